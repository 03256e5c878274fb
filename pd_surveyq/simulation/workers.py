"""Share calls out among worker processes.

The workers are fresh interpreters that import this package and nothing of the user's. Those of
`multiprocessing` would run the user's script again where processes are spawned, and may deadlock
where they are forked from a program that has threads, as a notebook does.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Self

from pd_surveyq.core.threads import cores
from pd_surveyq.errors import warn

_WORTH_STARTING = 4.0  # seconds of work left; a worker takes a second or two to import pandas
_ONE_THREAD = ("PD_SURVEYQ_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)

Job = Callable[[Any], Any]


@dataclass(frozen=True)
class _Failure:
    """Why a worker has no result."""

    reason: str
    in_job: bool = False  # false when the job never ran, or its result never came back

    @classmethod
    def of(cls, error: Exception, in_job: bool = False) -> Self:
        return cls(f"{type(error).__name__}: {error}", in_job)


class Workers:
    """Processes that start when there is work for them, and end with the `with` block."""

    def __init__(self, count: int | None) -> None:
        self._count = count
        self._started: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._started:
            worker.close()

    def map(self, job: Job, items: Sequence[Any]) -> Iterator[Any]:
        """Yield `job(item)` for each item, in order.

        The first item is run in this process. That shows an error at once, and tells how long
        the rest will take.
        """
        for done, item in enumerate(items, start=1):
            began = time.perf_counter()
            result = job(item)
            ahead = (time.perf_counter() - began) * (len(items) - done)
            yield result
            count = min(self._wanted(ahead), len(items) - done)
            if count > 1:
                yield from self._share(job, items[done:], count)
                return

    def _wanted(self, seconds: float) -> int:
        if getattr(sys, "frozen", False) or not sys.executable:  # there is no interpreter to start
            return 1
        if self._count is not None:
            return self._count
        return max(len(self._started), min(cores(), int(2 * seconds / _WORTH_STARTING)))

    def _share(self, job: Job, items: Sequence[Any], count: int) -> Iterator[Any]:
        while len(self._started) < count:
            self._started.append(_Worker())
            self._idle.put(self._started[-1])

        def ask(item: Any) -> Any:
            worker = self._idle.get()
            try:
                return worker.call(job, item)
            finally:
                self._idle.put(worker)

        threads = ThreadPoolExecutor(count)
        try:
            for item, answer in zip(items, threads.map(ask, items), strict=True):
                yield self._redo(job, item, answer) if isinstance(answer, _Failure) else answer
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _redo(self, job: Job, item: Any, failure: _Failure) -> Any:
        """Run a worker's failed item in this process, where an error shows its traceback."""
        if not failure.in_job:
            self._warn(
                f"A worker process could not take its share ({failure.reason}), so this process "
                "does it: the result is the same, but slower. Workers cannot load a class that is "
                "defined in a script or a notebook. Move it to a module, or pass workers=1."
            )
            return job(item)
        result = job(item)
        self._warn(
            f"A worker process met an error ({failure.reason}) that did not recur when this "
            "process did its share. If memory is short, pass a smaller workers=."
        )
        return result

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)


class _Worker:
    """One process, which is sent each job once, and then the items."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._failure: _Failure | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
        )

    def call(self, job: Job, item: Any) -> Any:
        """Return the job's result, or a `_Failure`."""
        asks, answers = self._process.stdin, self._process.stdout
        assert asks is not None and answers is not None
        if self._failure is not None:
            return self._failure
        try:
            message = pickle.dumps((None if job is self._job else job, item))
        except (pickle.PicklingError, AttributeError, TypeError) as error:  # pickle's refusals
            return _Failure.of(error)
        try:
            if self._job is None:
                pickle.dump(sys.path, asks)
            pickle.dump(message, asks)
            asks.flush()
            self._job, answer = job, pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            answer = _Failure(f"it ended early, with {type(error).__name__}")
        if isinstance(answer, _Failure) and not answer.in_job:
            self._failure = answer
            self._process.kill()
        return answer

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        with suppress(OSError), self._process:  # this closes the pipes, and waits
            pass
        self._process.wait()


def serve() -> None:
    """Answer calls until the pipe closes. This runs in the worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    job: Any = None
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        message, in_job = pickle.load(sys.stdin.buffer), False
        try:
            sent, item = pickle.loads(message)
            job, in_job = sent or job, True
            answer = pickle.dumps(job(item))
        except Exception as error:  # the parent raises it again, or warns of it
            answer = pickle.dumps(_Failure.of(error, in_job))
        answers.write(answer)
        answers.flush()
