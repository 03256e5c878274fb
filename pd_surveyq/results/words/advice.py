"""A call's one warning about its rows, with the advice that fits them."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.errors import listing, warn
from pd_surveyq.results import flags

NO_ANSWER = (
    "empty",
    "no_dof",
    "open_limit",
    "at_maximum",
    "undefined",
    "open_bin",
    "zero_denominator",
    *("missing_cell", "undetermined", "separation", "no_convergence"),
)
_CURES = {
    "missing_cell": "A group needs rows in every cell of the standard: merge small cells.",
    "undetermined": "Drop a term that others imply, or choose a reference that every group has.",
    "separation": "Merge a category in which the outcome does not vary.",
    "open_bin": "A quantile in an open end bin needs edges that reach further.",
    "zero_denominator": "Where a denominator may be zero, use kind='difference'.",
}


def warn_of_rows(
    se: NDArray[Any],
    bits: NDArray[np.int32],
    estimators: list[str],
    adjustable: NDArray[np.bool_] | bool = True,
    are_contrasts: bool = False,
) -> None:
    """Warn of rows with no standard error, or an inconsistent one. The methods vary fastest."""
    if not bits.any():
        return
    missing = np.isnan(se)
    sentences = []
    if missing.any():
        among_missing = np.bitwise_or.reduce(bits[missing])
        reasons = [code for code in NO_ANSWER if flags.has(among_missing, code)]
        doubtful = (
            flags.has(bits, "few_clusters", "heaped", "certainty_only", "top_coded") & ~missing
        )
        sentences.append(
            f"{missing.sum():,} of {len(se):,} rows have no standard error ({', '.join(reasons)})"
            + (
                f", and {doubtful.sum():,} more have one that may be too small."
                if doubtful.any()
                else "."
            )
            + " The flag column says which."
        )
        sentences += [cure for code, cure in _CURES.items() if code in reasons]
        is_unadjusted = not any(name.startswith("adjusted") for name in estimators)
        if (missing & adjustable & _too_small(bits)).any() and is_unadjusted:
            sentences.append('method="adjusted" is made for small and clustered domains.')
            if "no_dof" in reasons:
                sentences.append("In one cluster it must borrow from other groups of by=.")
        on_top_code = (
            missing & flags.has(bits, "at_maximum") & flags.has(bits, "heaped", "top_coded")
        )
        if are_contrasts and (on_top_code & adjustable & ~_too_small(bits)).any() and is_unadjusted:
            sentences.append(
                'Rows are tied at the maximum, as at a top code. method="adjusted" gives limits '
                "for the capped values, and the true figure may be higher."
            )
    by_method = np.bitwise_or.reduce(bits.reshape(-1, len(estimators)))
    if names := list(compress(estimators, flags.has(by_method, "inconsistent_method"))):
        sentences.append(
            f"On this design {listing(names)} gives an inconsistent variance for a quantile."
        )
        sentences += dict.fromkeys(map(_sound_method, names))
    if sentences:
        warn(" ".join(sentences))


def warn_of_tests(p_value: NDArray[Any], bits: NDArray[np.int32]) -> None:
    """Warn of tests that have no answer."""
    if (missing := np.isnan(p_value)).any():
        among_missing = np.bitwise_or.reduce(bits[missing])
        reasons = [code for code in NO_ANSWER if flags.has(among_missing, code)]
        warn(
            f"{missing.sum():,} of {len(p_value):,} tests have no answer ({', '.join(reasons)}). A "
            "test needs two or more groups, each with a standard error, and as many degrees of "
            "freedom as differences. Merge the small groups, or leave them out with where=."
        )


def _too_small(bits: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Mark the rows that have too little data. A large domain at its maximum has a top code."""
    small = flags.has(bits, "no_dof", "open_limit", "few_clusters")
    return small & ~flags.has(bits, "empty", "undefined", *_CURES)


def _sound_method(estimator: str) -> str:
    """Jackknife and Fay's replicates fail only for the quantile itself. Others fail for F̂ too."""
    name = estimator.partition("(")[0]
    if name == "jackknife" or (
        name == "brr" and "fay=" in estimator and "grouped" not in estimator
    ):
        return 'method="woodruff" is sound, also on the same replicates.'
    if name == "replicate":
        return 'On a jackknife or on Fay\'s replicates, method="woodruff" is sound.'
    if name in ("woodruff", "adjusted", "francisco-fuller", "density"):
        return "The replicates are at fault: use a scheme with its default options, or none."
    return 'method="woodruff" needs no such scheme.'
