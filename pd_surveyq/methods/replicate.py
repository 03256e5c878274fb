"""The quantile in each replicate."""

from dataclasses import dataclass
from math import ceil
from typing import ClassVar, Literal

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.distribution.points import Shares
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import DesignError
from pd_surveyq.methods.bootstrap_limits import BOOTSTRAP_LIMITS, BootstrapPairs
from pd_surveyq.methods.method import SchemeMethod, Use
from pd_surveyq.methods.pairs import Pairs
from pd_surveyq.methods.rescaled_values import rescaled_quantiles
from pd_surveyq.methods.shares import share_error, with_share_limits
from pd_surveyq.notation import spell
from pd_surveyq.schemes.bootstrap import Bootstrap
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval, Limits, critical_value
from pd_surveyq.variance.replicate_weights import Replicates, require_room
from pd_surveyq.variance.replication import STILL, Replicated, Replication

NO_REPLICATES = (
    "method='replicate' needs replicate weights, and this design has none. Declare them with "
    "design(replicates=...), or pass method='bootstrap' or 'brr'."
)
_MOST_DAMPING = 0.6  # Fay's factor; at 0.7 a median's se was 1.1 to 1.3 times too large
_MOST_QUANTILES = 200_000_000  # replicates × estimates, of which a few copies are held at once


@dataclass(frozen=True, kw_only=True)
class Replicate(SchemeMethod):
    """Compute the quantile again in each replicate, and take the spread of the answers.

    Parameters
    ----------
    scheme : scheme or str, optional
        Generate the replicates by this scheme. By default they are the design's columns.
    interval : {"t", "percentile", "bca", "bootstrap-t"}
        The limits. All but "t" need bootstrap replicates, and make no use of the degrees of
        freedom. The standard error is the same under all four.

        - "t": θ̂ ± t·se.
        - "percentile": the α/2 and 1 − α/2 points of the replicates.
        - "bca": those points, moved for bias and skewness. The acceleration is a sixth of the
          skewness of −F̂(θ̂) over the replicates.
        - "bootstrap-t": θ̂ − t·σ̂, at the replicates' points of t = (θ̂_r − θ̂)/σ̂_r. Each σ̂ is
          Woodruff's, from that replicate's distribution function and the whole sample's se(F̂).

    See Also
    --------
    Woodruff : Use the replicates for the variance of F̂ alone.
    Bootstrap, BRR, Jackknife, RandomGroups : The schemes.

    Notes
    -----
    The variance is Σ_r scale_r·(θ̂_r − θ̂)². With bootstrap replicates, `diagnostics=True` adds
    `bias`, their mean less the estimate. Fay's factor above 0.6 makes the se of a quantile too
    large, and is flagged `inconsistent_method`.

    References
    ----------
    Kovar (1987), equations 7, 13 and 25; McCarthy (1993), equations 2.15 and 2.16; Gross (1980),
    section 4.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"y": range(1, 102)}).surveyq.design()
    >>> method = sq.Replicate(scheme=sq.Bootstrap(n=5000), interval="percentile")
    >>> df.surveyq.median_se("y", method=method, seed=1)[["estimate", "ci_low", "ci_high"]]
       estimate  ci_low  ci_high
    0      51.0    41.0     60.0
    """

    name: ClassVar[str] = "replicate"
    choices: ClassVar = {"interval": ("t", *BOOTSTRAP_LIMITS)}

    interval: Literal["t", "percentile", "bca", "bootstrap-t"] = "t"

    def __str__(self) -> str:
        if self._scheme is None:
            return super().__str__()
        own = {option: value for option, value in self._changed().items() if option != "scheme"}
        return spell(self._scheme.name, self._scheme._changed() | own)

    def _source(self, data: DomainSample) -> Replication:
        source = data.replication(self._scheme)
        if source is None:
            raise DesignError(NO_REPLICATES)
        return source

    def _quantiles(self, quantiles: Quantiles) -> tuple[Replicates, Replicated]:
        scheme = self._scheme
        rescales = isinstance(scheme, Bootstrap) and scheme.kind == "rao-wu"
        if isinstance(scheme, Bootstrap) and rescales and self.interval in ("t", "percentile"):
            _refuse_many(scheme.n, quantiles)
            return rescaled_quantiles(scheme, quantiles)
        replicates = self._source(quantiles.data).replicates
        _refuse_many(len(replicates), quantiles)
        return replicates, quantiles.data.quantiles_in(
            replicates, quantiles.rule, quantiles.q, quantiles.estimate
        )

    def _apply(self, quantiles: Quantiles) -> Interval:
        replicates, replicated = self._quantiles(quantiles)
        se = without_noise(np.sqrt(replicated.variance()), quantiles.estimate)
        limits: Limits
        if self.interval == "t" or quantiles.data.sample.census:
            margin = critical_value(quantiles.level, quantiles.data.dof) * se
            limits = quantiles.estimate - margin, quantiles.estimate + margin
        else:
            self._check_bootstrap(replicates, quantiles.level)
            source = Replication(replicates, quantiles.data.rows)
            limits = BOOTSTRAP_LIMITS[self.interval](quantiles, source, replicated)
        flags = {
            "empty_replicates": replicated.has_empty,
            "inconsistent_method": np.array(is_inconsistent(replicates)),
        }
        if (
            quantiles.data.sample.only_replicates
            and (se <= STILL * np.abs(quantiles.estimate)).any()
        ):
            # F̂ tells a heap of ties from a domain in one cluster, whose zero is no answer.
            flags = {**share_error(quantiles, None).flags, **flags}
        extra = {"bias": _bias(replicated)} if replicates.kind == "bootstrap" else {}
        low, high = limits
        return Interval(se, low, high, flags, replicated=replicated, diagnostics=extra)

    def _pairs(self, quantiles: Quantiles, interval: Interval, always: bool) -> Pairs | None:
        if self.interval not in ("percentile", "bca") or interval.replicated is None:
            return None
        bca = self.interval == "bca"
        return BootstrapPairs(
            needed=np.ones(quantiles.q.shape, bool),
            limits=quantiles.within_bins(interval.low, interval.high),
            covariance=interval.replicated.covariance,
            quantiles=quantiles,
            replicated=interval.replicated,
            shares=self._source(quantiles.data).shares(quantiles.estimate) if bca else None,
        )

    def _follows_rule(self) -> bool:
        return True

    def _unused(self, use: Use) -> list[str]:
        used = use == "share" or (use == "contrast" and self.interval != "bootstrap-t")
        return [] if used else ["interval"]

    def _check_bootstrap(self, replicates: Replicates, level: float) -> None:
        if replicates.kind != "bootstrap":
            raise DesignError(
                f"interval={self.interval!r} reads its limits off a bootstrap distribution, and "
                "these replicates are not known to be one. Use interval='t', or "
                "scheme='bootstrap', or declare bootstrap columns with replicate_type='bootstrap'."
            )
        needed = ceil(2 / (1 - level) - 1e-6)
        if len(replicates) < needed:
            raise DesignError(
                f"interval={self.interval!r} at level={level} needs at least {needed:,} replicates "
                f"to see its tails, and there are {len(replicates)}. Use more, or interval='t'."
            )

    def _apply_to_shares(self, shares: Shares) -> Interval:
        if self.interval != "t":
            raise ValueError(
                f"interval={self.interval!r} is for quantiles. For a share use interval='t', or "
                "sq.Woodruff(interval='beta') for limits that are not symmetric."
            )
        self._source(shares.data)
        return with_share_limits(shares, share_error(shares, self._scheme), shares.share, "wald")


def is_inconsistent(replicates: Replicates) -> bool:
    """Tell whether a quantile in each of these replicates gives a wrong variance."""
    return replicates.inconsistent or _too_damped(replicates)


def _too_damped(replicates: Replicates) -> bool:
    """Tell whether the weights move so little that a quantile jumps by a row or two, or not at all.

    With Fay's factor ρ the scales sum to 1/(1 − ρ)². A jackknife has a test of its own.
    """
    jackknife = (replicates.kind or "").startswith("jk")
    return not jackknife and bool(replicates.formula.scale.sum() * (1 - _MOST_DAMPING) ** 2 > 1.001)


def _refuse_many(count: int, quantiles: Quantiles) -> None:
    if count * quantiles.estimate.size > _MOST_QUANTILES:
        raise DesignError(
            f"{quantiles.estimate.size:,} estimates in each of {count:,} replicates are more than "
            f"the {_MOST_QUANTILES:,} that can fit. Ask for fewer groups or quantiles at a time."
        )
    require_room(count, quantiles.estimate.size, copies=3)


def _bias(replicated: Replicated) -> Floats:
    deviations = replicated.values - replicated.estimate
    return divide(np.nansum(deviations, axis=0), (~np.isnan(deviations)).sum(axis=0))
