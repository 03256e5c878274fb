"""Standardized estimates: the standard's shares in one call, and what cannot be standardized."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats, Ints, cross, divide, sum_by
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.design.columns.groups import Groups
from pd_surveyq.design.columns.standard import Cells
from pd_surveyq.errors import warn
from pd_surveyq.methods.adjusted import Adjusted
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.replicate import Replicate
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.schemes.bootstrap import Bootstrap
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.standardization import Standardization, StandardizedReplicates

_LEAST_SUPPORT = 0.95
_MOST_UNSEEN = 0.15  # of the variance; benchmarks/groups.py measures the coverage on each side
_MOST_EMPTIED = 0.01  # of the standard, in one replicate


@dataclass(frozen=True)
class Composition:
    """The standard's shares, for each set of groups that are made alike."""

    cells: Cells
    shares: Floats  # (sets, cells), and all 0 where a set's groups have no cell in common
    sets: Ints  # (rows,) each row's set

    @classmethod
    def of(cls, cells: Cells, groups: Groups, values: Floats, weights: Floats) -> Self:
        """Take the given shares, or else those of the sample in the cells that all groups have."""
        if cells.shares is not None:
            return cls(cells, cells.shares[None], np.zeros(len(values), np.intp))
        n_sets, size = int(groups.within.max(initial=0)) + 1, cells.size
        memory.require(32 * n_sets * size, f"{size:,} cells in {n_sets:,} groups", "Merge cells.")
        sets = np.append(groups.within, -1 if groups.compared else 0).take(groups.codes)
        counted = (cells.codes >= 0) & (weights > 0) & ~np.isnan(values) & (sets >= 0)
        place, grouped = sets * size + cells.codes, counted & (groups.codes >= 0)
        totals = sum_by(place[counted], weights[counted], n_sets * size).reshape(n_sets, size)
        _, group, cell = cross(groups.codes[grouped], len(groups), cells.codes[grouped], size)
        holders = np.bincount(groups.within[group] * size + cell, minlength=totals.size)
        needed = np.bincount(groups.within[np.unique(group)], minlength=n_sets)
        totals *= holders.reshape(totals.shape) == needed[:, None]
        return cls(cells, divide(totals, totals.sum(axis=1, keepdims=True), 0), sets)

    def codes(self, groups: Groups) -> Ints:
        """Return each row's group, or −1 outside the standard's cells.

        A set with no common cell keeps its rows, so that its groups are not taken for empty.
        """
        if not self.cells.size:
            return np.full(len(groups.codes), -1)
        inside = (self.shares > 0) | ~self.shares.any(axis=1, keepdims=True)
        return np.where(
            (self.cells.codes >= 0) & inside[self.sets, self.cells.codes], groups.codes, -1
        )

    def apply(
        self, rows: DomainRows, groups: Groups, values: Floats, weights: Floats
    ) -> tuple[DomainRows, Standardization]:
        """Return the rows under their standardized weights."""
        whole = rows.totals
        if self.cells.shares is None:
            counted = (self.cells.codes >= 0) & (groups.codes >= 0) & ~np.isnan(values)
            whole = sum_by(groups.codes[counted], weights[counted], len(groups))[rows.groups]
        within = np.zeros(len(rows), np.intp)
        if len(self.shares) > 1:
            within[rows.domain] = rows.take(self.sets)
        # Where there is no standard, any weights will do: the estimates are blanked.
        shares = np.where(self.shares.any(axis=1, keepdims=True), self.shares, 1e-100)
        found = Standardization.of(rows, self.cells.codes, shares, within, whole)
        found = replace(found, support=found.support * (self.shares.sum(axis=1) > 0)[within])
        return replace(rows, weights=found.weights), found


def check_standardized(statistic: Statistic, method: Method) -> None:
    """Refuse what has no meaning once the weights are standardized."""
    if not statistic._can_be_standardized:
        raise ValueError(
            f"The statistic {statistic.name!r} cannot be standardized. A total or a size would "
            "count a population that does not exist, and a model takes the cells as a term. Use "
            "df.surveyq without standardize(), or ask for a mean or a proportion."
        )
    match method:
        case Replicate(scheme=Bootstrap(kind="rao-wu")):
            pass
        case Woodruff(variance="design" | "about-q") | Adjusted() | Replicate():
            return
    raise ValueError(
        f"The method {str(method)!r} cannot allow for standardized weights. Use the default, "
        "'adjusted', 'replicate' or a scheme such as 'bootstrap'."
    )


def with_standard(found: Estimated, settings: Settings) -> Estimated:
    """Add the standard's flags and `support`, and blank the groups that lack one of its cells."""
    data, interval = found.data, found.interval
    if (standard := data.standardization) is None:
        return found
    lacking, marks = standard.lacks_a_cell[:, None], dict(interval.flags)
    marks["thin_cells"] = (standard.unseen_variance() > _MOST_UNSEEN)[
        :, None
    ] & ~data.certainty_only
    replication = data.replication(settings.scheme)
    if replication and isinstance(replicates := replication.replicates, StandardizedReplicates):
        emptied = (replicates.emptied_share() > _MOST_EMPTIED)[:, None]
        marks["empty_replicates"] = marks.get("empty_replicates", False) | emptied
    marks = {code: mask & ~lacking for code, mask in marks.items()} | {"missing_cell": lacking}
    return replace(
        found,
        estimate=np.where(lacking, np.nan, found.estimate),
        interval=replace(interval, flags=marks),
        columns={**found.columns, "support": standard.support[:, None]},
    )


def warn_of_support(least: float) -> None:
    """Warn when the common cells hold much less than all of some group."""
    if least < _LEAST_SUPPORT:
        warn(
            f"The cells that all the groups have hold as little as {least:.0%} of one group's "
            "weight, and the standardized estimates describe those cells alone. The result's "
            "support column gives each group's share. Merge cells, or compare fewer groups."
        )
