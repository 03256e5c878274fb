"""The reasons to distrust a row, and their spelling in the `flag` column."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

MEANINGS = {
    "empty": "No observation has a value and a weight.",
    "no_dof": "Too few clusters to estimate a variance.",
    "open_limit": "A confidence limit lies beyond the observed values.",
    "at_maximum": "The estimate is the largest observed value.",
    "certainty_only": "Seen only in certainty clusters, which show no sampling error.",
    "few_clusters": "Rests on few clusters, so the interval may be too short.",
    "heaped": "Many values are tied near the estimate, so the interval may be too short.",
    "empty_replicates": "Some replicates have no weight here, or in a cell of the standard.",
    "inconsistent_method": "This variance estimator is not consistent for a quantile.",
    "undefined": "The statistic has no value here, as when a total is not above zero.",
    "no_variation": "The values do not vary, so the sample shows no sampling error.",
    "few_at_top": "Few high values were sampled, so the interval may be too short.",
    "outlier": "One observation makes most of the variance.",
    "top_coded": "The estimate rests on values tied at the maximum, which may be a top code.",
    "open_bin": "The quantile lies in an open end bin, and the estimate is that bin's edge.",
    "zero_denominator": "The ratio's denominator is zero, or may be.",
    "off_centre": "The interval does not hold its own estimate.",
    "missing_cell": "The group has no row in some cell of the standard.",
    "thin_cells": "The standard's cells hold few rows here, so the interval may be too short.",
    "undetermined": "The rows do not determine this coefficient.",
    "separation": "The predictors separate the outcome, so this coefficient is infinite.",
    "no_convergence": "The fit did not converge, in the sample or in some replicate.",
}
_BITS = {code: 1 << place for place, code in enumerate(MEANINGS)}


def bit(code: str) -> np.int32:
    """Return one flag's bit."""
    return np.int32(_BITS[code])


def pack(flags: Mapping[str, NDArray[np.bool_]], shape: tuple[int, ...]) -> NDArray[np.int32]:
    """Hold each row's flags as the bits of one integer. The masks broadcast to `shape`."""
    bits = np.zeros(shape, np.int32)
    for code, mask in flags.items():
        bits |= mask * bit(code)
    return bits


def has(bits: NDArray[np.int32], *codes: str) -> NDArray[np.bool_]:
    """Tell which rows carry any of these codes."""
    return (bits & sum(_BITS[code] for code in codes)).astype(bool)


def without(bits: NDArray[np.int32], *codes: str) -> NDArray[np.int32]:
    """Return the bits with these codes cleared."""
    return bits & ~np.int32(sum(_BITS[code] for code in codes))


def spell(bits: int) -> str:
    """Return `"ok"`, or the codes joined by commas."""
    return ",".join(code for code, bit in _BITS.items() if bits & bit) or "ok"
