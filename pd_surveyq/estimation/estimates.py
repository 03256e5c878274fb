"""One statistic by one method, in every group: its rows, and the places of their covariances."""

from dataclasses import dataclass, replace

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.rules import as_rule
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.conventions import settle
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.estimation.standardized import with_standard
from pd_surveyq.methods.doubts import DIAGNOSTICS
from pd_surveyq.methods.method import Method
from pd_surveyq.results import flags
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule


@dataclass(frozen=True)
class Estimates:
    """The rows of all groups, beside what the statistic gave for those that have a domain."""

    rows: Rows
    estimated: Estimated | None = None  # None when every group is empty, or after pooling
    imputed: bool = False  # true for one of several imputations
    whole: "Estimates | None" = None  # of all the groups of `between` together, if it is asked for

    def for_t_limits(self) -> Rows:
        """Return the rows for a step that will set estimate ± t·se, flagging those on heaps."""
        if self.estimated is None or self.estimated.in_steps is None:
            return self.rows
        places, rows = self.places(), self.rows
        stepped = (places >= 0) & self.estimated.in_steps().take(places)
        return rows.flagged(heaped=stepped & ~rows.has("certainty_only") & ~np.isnan(rows.se))

    def places(self) -> Ints:
        """Return a (groups, k) array of each estimate's row in the covariance, or −1 if empty."""
        places = np.full(self.rows.estimate.shape, -1)
        if self.estimated is not None:
            shape = self.estimated.estimate.shape
            places[self.estimated.data.rows.groups] = np.arange(np.prod(shape)).reshape(shape)
        return places


def estimate(
    statistic: Statistic, data: DomainSample | None, method: Method, size: int, call: Arguments
) -> Estimates:
    """Estimate in `size` groups. Those without a domain are `empty`."""
    of_nobody, found = 0.0 if statistic._is_sum else np.nan, None
    rows = Rows.empty((size, len(statistic)), call.level, of_nobody)
    rows = replace(rows, further={name: np.zeros_like(rows.n) for name in statistic._counts})
    if data is not None:
        data = method._view(data)
        statistic._check(method, data.sample)
        settings = Settings(call.level, as_rule(call.rule), method, call.diagnostics)
        found = with_standard(statistic._estimate(data, settings), settings)
        rows = _filled(rows, found)
    if call.diagnostics:
        absent = [name for name in DIAGNOSTICS if name not in rows.further]
        unknown = {name: np.full(rows.se.shape, np.nan) for name in absent}
        rows = replace(rows, further={**rows.further, **unknown})
    return Estimates(rows, found)


def _filled(rows: Rows, found: Estimated) -> Rows:
    """Write the domains' estimates into the rows of their groups."""
    data, interval, size = found.data, settle(found), len(rows.se)
    present = slice(None) if len(data) == size else data.rows.groups
    further = {name: np.full(rows.se.shape, np.nan) for name in found.columns} | dict(rows.further)
    known = {
        "estimate": found.estimate,
        "se": interval.se,
        "ci_low": interval.low,
        "ci_high": interval.high,
        "ci_level": rows.ci_level[present] if interval.level is None else interval.level,
        "dof": interval.dof,
        "n": data.n,
        "n_clusters": data.n_clusters,
        "weight_sum": data.weight_sum,
        "flag": flags.pack(interval.flags, found.estimate.shape),
    }
    columns = rows.columns() | further
    for name, values in {**known, **found.columns}.items():
        columns[name][present] = values

    def by_group(by_domain: Floats | float, otherwise: float) -> Floats:
        column = np.full((size, 1), otherwise)
        column[present] = by_domain
        return column

    rule = found.limit_rule
    least, most = (by_group(end, np.nan) for end in (rule.least, rule.most))
    rule = LimitRule(rule.kind, least, most, by_group(rule.stretch, np.nan))
    return replace(rows, further=further, limit_rule=rule)
