"""The asymptotic variance, with an estimate of the density."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import ClassVar, Literal

from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods import density_estimates, doubts
from pd_surveyq.methods.method import SchemeMethod
from pd_surveyq.methods.shares import without_limits
from pd_surveyq.methods.symmetric import about_estimate
from pd_surveyq.variance.intervals import Interval

_SPARSITIES = {
    "bloch-gastwirth": density_estimates.bloch_gastwirth,
    "histogram": density_estimates.histogram,
    "kernel": density_estimates.kernel,
    "adaptive-kernel": density_estimates.adaptive_kernel,
}


@dataclass(frozen=True, kw_only=True)
class Density(SchemeMethod):
    """Divide the standard error of the distribution function by the density at the estimate.

    Parameters
    ----------
    kind : {"bloch-gastwirth", "histogram", "kernel", "adaptive-kernel"}
        The estimate of the density.
    bandwidth : float, optional
        For "bloch-gastwirth" the share h. For the others it is in the column's units: the widest
        that a bin may be, or the kernel's standard deviation b.
    scheme : scheme or str, optional
        Take se(F̂) from this scheme's replicates. By default it comes from the design's replicates,
        or else from linearization.

    See Also
    --------
    Woodruff : The default, which needs no density.

    Notes
    -----
    se = se(F̂(θ̂)) / f̂(θ̂), and the limits are θ̂ ± t·se. With n = (Σw)²/Σw², f̂ is one of these:

    - "bloch-gastwirth": 2h / (F̂⁻¹(q + h) − F̂⁻¹(q − h)), with q ± h kept inside [0, 1]. Hall and
      Sheather's h is (1.5·z²·φ(x)² / ((2x² + 1)·n))^(1/3) at x = Φ⁻¹(q), rounded to a multiple
      of 1/n.
    - "histogram" (Wheeless and Shah): the weight's share in the bin that holds θ̂, over its width.
      Even bins, none wider than 2·IQR·n^(−1/3), cover the sample's range.
    - "kernel": Σ (w/W)·φ((y − θ̂)/b)/b, with b = 0.9·min(sd, IQR/1.34)·n^(−1/5).
    - "adaptive-kernel" (Silverman): the same with b·√(g/f̃(y)) for each row, where f̃ is the
      "kernel" estimate, computed on a grid of b/10, and g is its geometric mean.

    Heaped values have no density. A row is flagged `heaped` when a tied value within two se(F̂) of
    q holds more than one se(F̂) of the weight.

    This is also Gross's asymptotic variance. His Case II is the plain design, and his Case I is the
    design after `poststratify` by its strata.

    References
    ----------
    Dorfman and Valliant (1993), section 4, and Gross (1980), equations 3, 10, 14 and 18.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"y": range(1, 101)}).surveyq.design()
    >>> df.surveyq.median_se("y", method=sq.Density(kind="kernel"))["se"].round(2).tolist()
    [5.03]
    """

    name: ClassVar[str] = "density"
    choices: ClassVar = {"kind": tuple(_SPARSITIES)}

    kind: Literal["bloch-gastwirth", "histogram", "kernel", "adaptive-kernel"] = "bloch-gastwirth"
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        width: object = self.bandwidth
        if width is None:
            return
        if not (isinstance(width, Real) and 0 < float(width) < math.inf):
            raise ValueError(f"bandwidth must be a number above 0, and is {width!r}.")
        if self.kind == "bloch-gastwirth" and float(width) > 0.5:
            raise ValueError(
                f"The Bloch-Gastwirth bandwidth is a share, at most 0.5, and is {width!r}. For one "
                "in the column's units, pass kind='kernel' or kind='histogram'."
            )

    def _apply(self, quantiles: Quantiles) -> Interval:
        in_part = quantiles.pooled & self._follows_rule()
        error = without_limits(quantiles.error(self._scheme, in_part))
        found = about_estimate(
            quantiles, error.se * _SPARSITIES[self.kind](quantiles, self.bandwidth)
        )
        heaped = doubts.stuck_on_heap(quantiles, found) | doubts.near_heap(quantiles, error.se)
        certain = error.flags.get("certainty_only", quantiles.data.certainty_only)
        flags = {**error.flags, "heaped": heaped & ~certain}
        return replace(error, se=found.se, low=found.low, high=found.high, flags=flags)

    def _follows_rule(self) -> bool:
        return self.kind == "bloch-gastwirth"  # the others smooth the values themselves
