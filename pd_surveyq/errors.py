"""The package's error and warning, and the phrases that its messages share."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from types import ModuleType

_BETWEEN = (__name__.partition(".")[0], "functools")  # the user's line lies beyond these


class DesignError(ValueError):
    """The design is missing, is inconsistent, or cannot serve the request.

    It is a `ValueError`. Its message names the cause and the cure.

    See Also
    --------
    SurveyWarning : A doubt that does not stop the call.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> try:
    ...     pd.DataFrame({"weight": [2, 3]}).surveyq.design(weights="wieght")
    ... except sq.DesignError as error:
    ...     print(error)
    There is no column 'wieght' for weights. Did you mean 'weight'?
    """


class SurveyWarning(UserWarning):
    """A result or a design deserves a second look.

    It is a `UserWarning`. A call warns once of its flagged rows. Silencing the warning leaves the
    `flag` column as it is.

    See Also
    --------
    DesignError : A fault that stops the call.

    Examples
    --------
    >>> import warnings, pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"y": [1, 2, 3]}).surveyq.design()
    >>> with warnings.catch_warnings(action="ignore", category=sq.SurveyWarning):
    ...     print(df.surveyq.median_se("y")[["estimate", "flag"]])
       estimate                     flag
    0       2.0  open_limit,few_clusters
    """


def warn(message: str) -> None:
    """Issue a `SurveyWarning` that points at the user's own line."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _BETWEEN:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, SurveyWarning, stacklevel=depth)


def listing(items: Collection[object], most: int = 5) -> str:
    """Spell the first few items: `'a', 'b' and 3 more`."""
    shown = [
        repr(str(item)) if isinstance(item, str) else str(item) for item in islice(items, most)
    ]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def nearest(name: object, names: Iterable[object]) -> str:
    """Return a sentence that offers the closest name, or nothing when none is close."""
    plain = {str(other).strip("\ufeffï»¿ \t\xa0").casefold(): other for other in names}
    close = difflib.get_close_matches(str(name).strip().casefold(), plain, n=1)
    return f" Did you mean {plain[close[0]]!r}?" if close else ""


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"Unknown {argument} {value!r}.{nearest(value, choices)} "
            f"The choices are {listing(choices, most=len(choices))}."
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        needed = module.partition(".")[0]
        raise ImportError(
            f"This needs {needed}, which is part of pd-surveyq's [{extra}] extra. Run "
            f'`pip install ".[{extra}]"` in the pd-surveyq folder, or `pip install {needed}`.'
        ) from error
