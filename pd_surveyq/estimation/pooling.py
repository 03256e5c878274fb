"""Rubin's rules for plausible values and stacked imputations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.results import flags
from pd_surveyq.variance.intervals import LimitRule

_COUNTS = ("n_category", "reference_n", "reference_n_clusters")  # they keep their smallest value


@dataclass(frozen=True)
class Pooling:
    """How a call combines its m imputations. The variance is T = Ū + (1 + 1/m)·B."""

    level: float
    imputation_variance: str  # Ū is the "mean" of the sampling variances, or the "first"

    def rows(self, imputations: Sequence[Rows]) -> Rows:
        """Combine the imputations' rows. Counts are the smallest."""
        if len(imputations) == 1:
            return imputations[0]
        each = [rows.columns() for rows in imputations]
        names = [name for name in each[0] if all(name in columns for columns in each)]
        stacked = {name: np.array([columns[name] for columns in each]) for name in names}
        estimate, se, dof = self.rubin(stacked["estimate"], stacked["se"], stacked["dof"])
        further = {
            name: stacked[name].min(axis=0) if name in _COUNTS else stacked[name].mean(axis=0)
            for name in imputations[0].further
            if name in stacked
        }
        pooled = Rows(
            estimate=estimate,
            se=se,
            ci_low=stacked["ci_low"].mean(axis=0),
            ci_high=stacked["ci_high"].mean(axis=0),
            ci_level=np.full(se.shape, float(self.level)),
            dof=dof,
            n=stacked["n"].min(axis=0),
            n_clusters=stacked["n_clusters"].min(axis=0),
            weight_sum=stacked["weight_sum"].mean(axis=0),
            flag=_flags(stacked["flag"], stacked["estimate"]),
            further=further,
        )
        return self._with_limits(pooled, _widest([rows.limit_rule for rows in imputations]))

    def _with_limits(self, rows: Rows, rule: LimitRule) -> Rows:
        """Where every imputation is at one end of the range, the mean of their limits stands."""
        low, high = rule.limits(rows.estimate, rows.se, self.level, rows.dof, rows.n * 1.0)
        inside = rule.inside(rows.estimate) & ~rows.has("empty")
        low = np.where(inside, low, rule.clip(rows.ci_low))
        high = np.where(inside, high, rule.clip(rows.ci_high))
        flag = np.where(np.isnan(low + high), rows.flag, flags.without(rows.flag, "open_limit"))
        return replace(rows, ci_low=low, ci_high=high, flag=flag, limit_rule=rule)

    def rubin(self, estimates: Floats, se: Floats, dof: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the pooled estimate, se and degrees of freedom. Imputations run along axis 0.

        With λ = (1 + 1/m)·B/T and ν the complete data's degrees of freedom, Barnard and Rubin's
        are 1 / (λ²/(m − 1) + (ν + 3) / ((ν + 1)·ν·(1 − λ))).
        """
        m, complete = len(estimates), np.fmin.reduce(dof)
        sampling = self.within(lambda i: se[i] ** 2, m)
        between = (1 + 1 / m) * _deviations(estimates).var(axis=0, ddof=1)
        lost = divide(between, sampling + between, 0)
        inverse = divide(1, complete)
        observed = divide(inverse * (1 + 3 * inverse) / (1 + inverse), 1 - lost)
        observed[sampling == 0] = 0  # a census has no sampling variance to be unsure of
        total = np.sqrt(sampling + between)
        dof = np.where(
            np.isnan(total + complete), complete, divide(1, lost**2 / (m - 1) + observed, np.inf)
        )
        return estimates.mean(axis=0), total, dof

    def covariance(self, estimates: Floats, sampling: Callable[[int], Floats]) -> Floats:
        """Return T for estimates of shape (m, k). `sampling(i)` is imputation i's covariance."""
        m = len(estimates)
        matrix = self.within(sampling, m)
        if m > 1:
            matrix += np.cov(np.sqrt(1 + 1 / m) * _deviations(estimates), rowvar=False)
        return matrix

    def within(self, sampling: Callable[[int], Floats], m: int) -> Floats:
        """Return Ū. It adds to the first new array of `sampling`, so that only two are held."""
        count = 1 if self.imputation_variance == "first" else m
        total = sampling(0)
        for imputation in range(1, count):
            total += sampling(imputation)
        total /= count
        return total


def _deviations(estimates: Floats) -> Floats:
    return without_noise(estimates - estimates[0], estimates[0])


def _flags(bits: NDArray[np.int32], estimates: Floats) -> NDArray[np.int32]:
    """Return the flags of any imputation, but for those that no longer hold once pooled."""
    some, every = np.bitwise_or.reduce(bits), np.bitwise_and.reduce(bits)
    pooled = flags.without(some, "empty", "no_variation", "certainty_only", "off_centre")
    alike = ~_deviations(estimates).any(axis=0)
    holding = {
        "empty": flags.has(every, "empty")
        | (flags.has(some, "empty") & np.isnan(estimates.sum(0))),
        "no_variation": flags.has(every, "no_variation") & alike,
        "certainty_only": flags.has(bits, "certainty_only", "empty").all(axis=0)
        & flags.has(some, "certainty_only"),
    }
    return pooled | flags.pack(holding, pooled.shape)


def _widest(rules: Sequence[LimitRule | None]) -> LimitRule:
    """Return the imputations' common rule, with a range that holds all of theirs."""
    known = [rule for rule in rules if rule is not None]
    if not known:
        return LimitRule()
    least, most, stretch = np.array([(x.least, x.most, x.stretch) for x in known]).swapaxes(0, 1)
    return LimitRule(
        known[0].kind,
        np.nan_to_num(np.fmin.reduce(least), nan=-np.inf, neginf=-np.inf),
        np.nan_to_num(np.fmax.reduce(most), nan=np.inf, posinf=np.inf),
        divide(np.nansum(stretch, axis=0), (~np.isnan(stretch)).sum(axis=0), 0),
    )
