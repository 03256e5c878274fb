"""Notice replicate weights that contradict their declared type, Fay's factor or scale.

A row alone is a total with one term, whose standard error is the term itself. So under every
scheme Σ_r scale_r·(w_r/w − 1)², the row's *relative variance*, is about 1. It is 1 − n/N where the
replicates carry an fpc, and ½ or 2 in a stratum of three PSUs.
"""

from collections.abc import Collection

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design.checks.replicate_rows import ReplicateRows
from pd_surveyq.design.metadata import Design
from pd_surveyq.design.weights.replicate_columns import SCALES

_USUAL = [("brr", 0.0), ("bootstrap", 0.0), ("brr", 0.3), ("brr", 0.5), ("sdr", 0.0)]
_USUAL += [("jk1", 0.0), ("jk2", 0.0)]
_FEWEST_DRAWS = 10  # with fewer bootstrap replicates, chance explains any spread


def scale_complaint(design: Design, rows: ReplicateRows, given: Collection[str]) -> str:
    """Say why the replicates cannot be what was declared. `given` names the user's arguments."""
    weights = rows.replicates[:, : rows.even]
    weights = weights[
        :, np.isfinite(weights).all(axis=0) & (np.nan_to_num(weights).sum(axis=0) > 0)
    ]
    factors = weights / weights.mean(axis=0)
    factors = factors[:, np.ptp(factors, axis=0) > 0.02]  # a certainty's rows do not vary
    if not factors.size or (design.replicate_type == "bootstrap" and len(factors) < _FEWEST_DRAWS):
        return ""
    squares = np.square(factors - 1)
    variance = np.broadcast_to(np.array(design.scale, float), len(squares)) @ squares
    least, typical, most = np.quantile(variance, [0.1, 0.5, 0.9])
    too_large = least > 1.3 and typical > 1.7
    # Small deviations may be an fpc's doing, for which the user can vouch.
    vouched = "scale" in given or design.fay == 0 or bool(design.fpc)
    another_fay = bool(design.fay) and most < 0.6 and bool(_fitting(squares, 0.01))
    too_small = not vouched and (most < 0.4 or another_fay)
    if not (too_large or too_small) or typical == 0:
        return ""
    declared = [f"replicate_type={design.replicate_type!r}"] if design.replicate_type else []
    if "scale" in given or not declared:
        declared.append("this scale")
    elif design.fay:
        declared.append(f"fay={design.fay:g}")
    fitting = _fitting(squares, 0.15)
    return (
        f"The replicate weights vary too {'much' if too_large else 'little'} for "
        f"{' with '.join(declared)}, so the standard errors will be about {typical**0.5:.2g} times "
        "what they should be. "
        + (f"They would fit replicate_type={', or '.join(fitting)}. " if fitting else "")
        + "The survey's documentation gives the type and the scale."
        + (" If it bears yours out, pass scale= too." if too_small else "")
    )


def _fitting(squares: Floats, tolerance: float) -> list[str]:
    """Spell the usual schemes under which the typical row's relative variance is 1."""
    total = np.median(squares.sum(axis=0))
    return [
        f"{kind!r} with fay={fay}" if fay else repr(kind)
        for kind, fay in _USUAL
        if abs((SCALES[kind](len(squares), fay) or 0) * total - 1) < tolerance
    ]
