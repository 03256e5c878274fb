"""Run independent pieces of array work on several cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

SLICE = 2**17  # elements

_state = threading.local()
_THREADS_FROM = 50_000  # elements in a piece; below this, starting threads costs more than it saves
_MOST_THREADS = 8  # the work is bound by memory, and each thread holds its own scratch arrays


def cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return `PD_SURVEYQ_THREADS` if it is set, else a number that suits the machine."""
    setting = os.environ.get("PD_SURVEYQ_THREADS")
    if not setting:
        return min(cores(), _MOST_THREADS)
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"PD_SURVEYQ_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
    return int(setting)


def map_threads(
    job: Callable[[_Item], _Result], items: Sequence[_Item], size: int
) -> list[_Result]:
    """Apply `job`, which handles about `size` elements, to each item, and keep the order.

    Callers cut the items without regard to the number of threads, so no result depends on it.
    """
    threads = min(thread_count(), len(items)) if size >= _THREADS_FROM else 1
    if threads <= 1 or getattr(_state, "sharing", False):  # no threads within threads
        return [job(item) for item in items]
    waiting, results = deque(enumerate(items)), {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        _state.sharing, place = True, 0
        try:
            while entry := _next(waiting):
                place, item = entry
                results[place] = job(item)
        except BaseException as error:  # an interrupt too: the others stop after their item
            errors[place] = error
            waiting.clear()
        finally:
            _state.sharing = False

    # The caller works too, so no time is lost while the others wake.
    others = [threading.Thread(target=work, name="pd-surveyq") for _ in range(threads - 1)]
    for thread in others:
        thread.start()
    work()
    for thread in others:
        thread.join()
    if errors:
        raise errors[min(errors)]
    return [results[place] for place in range(len(items))]


def _next(waiting: deque[_Item]) -> _Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def slices(size: int, step: int) -> list[slice]:
    """Cut `range(size)` into slices of `step` elements. The last may be shorter."""
    return [slice(first, min(first + step, size)) for first in range(0, size, step)]


def map_slices(job: Callable[[slice], _Result], size: int, least: int = 0) -> list[_Result]:
    """Apply `job` to slices of `range(size)` that stay in cache, or are `least` long."""
    step = max(SLICE, least)
    if size <= step:
        return [job(slice(0, size))]
    return map_threads(job, slices(size, step), step)
