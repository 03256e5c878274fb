"""From a statistic's variance to its limits and flags: the last step of all but the quantiles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.core.threads import slices
from pd_surveyq.methods import effective_size
from pd_surveyq.progress import Progress
from pd_surveyq.statistics.statistic import Estimated, Settings
from pd_surveyq.variance import concentration
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval, LimitRule, Limits
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import STILL, Replicated

_T_LIMITS = LimitRule()
_INFLUENCES_AT_ONCE = 200


@dataclass(frozen=True)
class SamplingError:
    """Estimates with their variances, as (domains, k) arrays."""

    data: DomainSample
    estimate: Floats
    variance: Floats
    covariance: Callable[[], Covariance]
    replicated: Replicated | None = None
    dof: Floats | None = None  # where they are not the domains' own

    @classmethod
    def linearized(
        cls, data: DomainSample, estimate: Floats, influences: Sequence[Influence]
    ) -> Self:
        """Take the variances from the k estimates' influences."""
        source, variances = data.linearization, []
        progress = Progress(len(influences), "Standard errors")  # each takes a pass over the rows
        for some in slices(len(influences), _INFLUENCES_AT_ONCE):
            variances.append(source.variance(influences[some]))
            progress.add(some.stop - some.start)
        return cls(data, estimate, np.hstack(variances), partial(source.covariance, influences))

    @classmethod
    def from_replicates(cls, data: DomainSample, replicated: Replicated) -> Self:
        """Take the variances from the estimates in each replicate."""
        estimate, variance = replicated.estimate, replicated.variance()
        variance = np.where(is_noise(np.sqrt(variance), estimate), 0, variance)
        return cls(data, estimate, variance, replicated.covariance, replicated)

    def exact(self, still: Bools | None) -> Self:
        """Clear the rounding errors of the estimates that no row moves."""
        if still is None or not still.any():
            return self
        # A long sum of equal terms drifts by more than other sums do.
        least = self.data.rows.least[:, None]
        is_least = still & np.isclose(self.estimate, least, rtol=1e-9, atol=0)
        estimate = np.where(is_least, least, self.estimate)
        return replace(self, estimate=estimate, variance=self.variance * ~still)

    @property
    def se(self) -> Floats:
        """The standard errors."""
        return np.sqrt(self.variance)

    def estimated(
        self,
        settings: Settings,
        flags: Mapping[str, Bools],
        rule: LimitRule = _T_LIMITS,
        limits: Callable[[Floats], Limits] | None = None,
        columns: Mapping[str, NDArray[Any]] = {},
        simple: Callable[[], Floats] | None = None,
    ) -> Estimated:
        """Add the limits, and the design's doubts to the statistic's own `flags`.

        `limits` takes the degrees of freedom. It is for a statistic that can do better than `rule`.
        `simple` gives the variance in a simple random sample of as many rows, with replacement.
        """
        data, estimate, se = self.data, self.estimate, self.se
        if data.sample.census:
            interval = Interval(se, estimate, estimate, {"undefined": np.isnan(estimate)})
        else:
            effective = concentration.effective_dof(data, self.replicated)
            dof = data.dof if self.dof is None else self.dof
            if settings.adjusted:
                dof = np.minimum(dof, effective_size.interval_dof(data, effective))
            if limits is None:
                low, high = rule.limits(estimate, se, settings.level, dof, data.n * 1.0)
            else:
                low, high = limits(dof)
            interval = Interval(se, low, high, self._flags(settings, flags, effective), dof)
        columns = {**columns, **self._diagnostics(simple)} if settings.diagnostics else columns
        return Estimated(data, estimate, interval, self.covariance, rule, columns)

    def _flags(
        self, settings: Settings, own: Mapping[str, Bools], effective_dof: Floats
    ) -> dict[str, Bools]:
        data, undefined, marks = self.data, np.isnan(self.estimate), dict(own)
        certain = data.certainty_only | marks.pop("certainty_only", False)
        no_dof = marks.pop("no_dof", False) | (np.isnan(self.se) & ~undefined)
        if replication := data.replication(settings.scheme):
            assert self.replicated is not None
            unsound = np.array(replication.replicates.unsound)
            marks["empty_replicates"] = np.asarray(np.isnan(self.replicated.values).any(axis=0))
            marks["inconsistent_method"] = marks.get("inconsistent_method", False) | unsound
            if data.sample.only_replicates:
                # The replicates may move all of a domain's rows together, or not at all.
                still = self.se <= STILL * np.abs(self.estimate)
                hidden = still & ~marks.get("no_variation", np.ones((), bool))
                fixed = self.replicated.fixed_size
                certain = certain | (hidden & fixed)
                no_dof = no_dof | (hidden & ~fixed & (effective_dof < 1))
        few = effective_dof < settings.fewest_dof
        marks["few_clusters"] = marks.get("few_clusters", False) | few
        # An estimate with no value, or with no sampling error, has no interval to doubt.
        marks = {code: mask & ~certain & ~undefined for code, mask in marks.items()}
        return marks | {"certainty_only": certain, "no_dof": no_dof, "undefined": undefined}

    def _diagnostics(self, simple: Callable[[], Floats] | None) -> dict[str, Floats]:
        """Return those columns of `diagnostics=True` that have a meaning for any statistic."""
        return {
            "effective_dof": concentration.effective_dof(self.data, self.replicated),
            "largest_cluster_share": concentration.largest_share(self.data),
            "design_effect": divide(self.variance, simple() if simple else np.array(0)),
            "size_cv": np.sqrt(concentration.size_variance(self.data, self.replicated)),
        }
