"""What `help()` shows: parameters that many calls share, written once, and short signatures."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SHARED = """
columns : label, Imputed or list, optional
    What to estimate from. By default, every numeric column outside the design and the `by` keys.
column : label, Imputed or list
    What to estimate from.
q : float or list of float, default 0.5
    The quantiles, from 0 to 1.
by : label, list or other key, optional
    Whatever `DataFrame.groupby` takes. Each group is a domain of the whole sample.
where : str, boolean mask or function, optional
    Keep these rows, as in ``"age >= 25"``. It gives the same as filtering the frame after
    `design`, and it is the only way to filter a calibrated frame.
method : str, method object or list, default "woodruff"
    How to get the standard error. The default uses the design's replicates if it has any, and
    else linearization, as R's `survey` does. "adjusted" is for small or clustered domains.
    "replicate" computes the statistic again in each replicate, and "bootstrap", "brr" and
    "jackknife" make the replicates too. The other methods are for quantiles alone.
rule : str or Binned, default "inverted_cdf"
    The definition of a weighted quantile: one of numpy's names for Hyndman and Fan's nine rules,
    "exceeds", "gross", "mid", "pooled_linear" (as SAS) or ``sq.Binned(width)``.
level : float, default 0.95
    The confidence level.
dof : float, optional
    Degrees of freedom in place of each domain's own. ``float("inf")`` gives the normal z.
seed : int, optional
    For random schemes. Without one, the seed that was drawn is in ``result.attrs["seed"]``.
output : {"frame", "xarray"}, default "frame"
    A tidy DataFrame, or a Dataset of the same variables.
diagnostics : bool, default False
    Append the columns that explain the flags.
"""
_HEADING = "Parameters\n----------\n"


def _entries(section: str) -> dict[str, str]:
    return {entry.partition(" :")[0]: entry for entry in re.split(r"\n(?=\S)", section.strip())}


def with_shared_parameters(function: _Function) -> _Function:
    """Complete the Parameters section, in the signature's order. The function's own entries win."""
    if function.__doc__ is None:  # under python -OO
        return function
    text = inspect.cleandoc(function.__doc__)
    before, heading, rest = text.partition(_HEADING)
    if heading:
        own, _, after = rest.partition("\n\n")
    else:
        before, heading, after = text.partition("Returns\n-------\n")
        own, after = "", heading + after
    entries = _entries(_SHARED) | _entries(own)
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    section = "\n".join(entries[name] for name in names)
    function.__doc__ = f"{before}{_HEADING}{section}\n\n{after}\n"
    return function


class _ShortSignature(inspect.Signature):
    """A signature that has its types, but leaves them out of the text that `help()` prints.

    The types of one call run to a thousand characters, and its docstring gives them in words.
    """

    def _without_types(self) -> inspect.Signature:
        plain = [each.replace(annotation=each.empty) for each in self.parameters.values()]
        return inspect.Signature(plain)

    def __str__(self) -> str:
        return str(self._without_types())

    def format(self, **layout: Any) -> str:
        """Return the text that `help()` prints from Python 3.13 on."""
        return str(getattr(self._without_types(), "format")(**layout))  # noqa: B009

    def __repr__(self) -> str:
        parameters = list(self.parameters.values())
        return repr(inspect.Signature(parameters, return_annotation=self.return_annotation))


def shorten_signatures(namespace: Mapping[str, Any]) -> None:
    """Make `help()` show short signatures for a module's `__all__`."""
    for name in namespace["__all__"]:
        public = namespace.get(name)  # None for a subpackage that is not yet imported
        members = inspect.getmembers(public) if inspect.isclass(public) else [(name, public)]
        for member, function in members:
            if inspect.isfunction(function) and (member == "__init__" or member[0] != "_"):
                vars(function)["__signature__"] = _ShortSignature.from_callable(function)
