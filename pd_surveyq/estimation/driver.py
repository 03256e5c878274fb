"""The one path of every call, in pandas and on Dask: read, estimate, measure, pool, lay out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product, repeat
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pd_surveyq import memory
from pd_surveyq.core.arrays import Ints
from pd_surveyq.design.columns.groups import Groups
from pd_surveyq.design.metadata import describe
from pd_surveyq.estimation import scales
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.details import details
from pd_surveyq.estimation.estimates import Estimates, estimate
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.pooling import Pooling
from pd_surveyq.estimation.request import Request, Source
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.estimation.standardized import check_standardized, warn_of_support
from pd_surveyq.estimation.tasks import Task, plan
from pd_surveyq.estimation.term_tests import terms_by_group, with_p_values
from pd_surveyq.estimation.unused_options import warn_of_unused
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.methods.method import Use
from pd_surveyq.results import tidy
from pd_surveyq.results.convert.dataset import to_xarray
from pd_surveyq.statistics.statistic import Statistic, StatisticError, Terms
from pd_surveyq.variance.domain_sample import DomainSample

Result: TypeAlias = pd.DataFrame | xr.Dataset
_Measured = TypeVar("_Measured")
_Pooled = TypeVar("_Pooled")


@dataclass(frozen=True)
class Driver:
    """A call that is ready to run. Calls differ only in what they `measure` and how they `pool`."""

    request: Request
    tasks: list[Task]
    with_whole: bool = False  # true to estimate all the groups of `between` together as well
    _supports: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, request: Request, wanted: Wanted, *uses: Use) -> Self:
        """Plan the tasks. `uses` say what else the estimates are for, to tell unused options."""
        warn_of_unused(request, list(wanted), *uses)
        for statistic, method in product(wanted if request.cells else (), request.methods):
            check_standardized(statistic, method)
        return cls(request, plan(request, wanted))

    @property
    def pooling(self) -> Pooling:
        """How the call combines imputations."""
        return Pooling(self.request.call.level, self.request.survey.design.imputation_variance)

    def run(
        self,
        measure: Callable[[Estimates, Groups], _Measured],
        pool: Callable[[list[_Measured], Groups], _Pooled],
    ) -> list[list[list[_Pooled]]]:
        """Return what is pooled, by method, task and grouping.

        `measure` takes what the call needs from one imputation's estimates, whose rows can then be
        let go. `pool` combines those of all imputations.
        """
        request = self.request
        found: list[list[list[_Pooled]]] = [[[] for _ in self.tasks] for _ in request.methods]
        sharing: dict[Outcome, list[int]] = {}
        for place, task in enumerate(self.tasks):
            sharing.setdefault(task.outcome, []).append(place)
        with memory.guard(0, "The estimates", tidy.ASK_LESS):
            for outcome, places in sharing.items():
                for groups in request.groupings:
                    measured = self._measure(outcome, places, groups, measure)
                    for (method, place), imputations in measured.items():
                        found[method][place].append(pool(imputations, groups))
        warn_of_support(min(self._supports, default=1))
        return found

    def _measure(
        self,
        outcome: Outcome,
        places: list[int],
        groups: Groups,
        measure: Callable[[Estimates, Groups], _Measured],
    ) -> dict[tuple[int, int], list[_Measured]]:
        """Measure the tasks of one outcome in each imputation, by method and task."""
        request, statistics = self.request, [self.tasks[place].statistic for place in places]
        imputed = request.n_imputations(outcome) > 1
        measured: dict[tuple[int, int], list[_Measured]] = {}

        def run(statistic: Statistic, data: DomainSample | None, m: int, own: Groups) -> Estimates:
            try:
                found = estimate(statistic, data, request.methods[m], len(own), request.call)
            except StatisticError as error:
                where = self._place(outcome, own, error.group)
                raise ValueError(f"{where}: {error}") from error.__cause__
            return replace(found, imputed=imputed)

        merged = groups.merged(len(request.keys[-1].levels)) if self.with_whole else None
        wholes = (
            repeat(None) if merged is None else request.samples(outcome, merged, statistics, groups)
        )
        for data, whole in zip(request.samples(outcome, groups, statistics), wholes, strict=False):
            if data and data.standardization:
                self._supports.append(data.standardization.support.min())
            for place, statistic in zip(places, statistics, strict=True):
                for m in range(len(request.methods)):
                    found = run(statistic, data, m, groups)
                    if merged is not None:
                        found = replace(found, whole=run(statistic, whole, m, merged))
                    measured.setdefault((m, place), []).append(measure(found, groups))
        return measured

    def _place(self, outcome: Outcome, groups: Groups, group: int | None) -> str:
        """Name a column, and one of the groups."""
        levels = () if group is None else zip(self.request.keys, groups.levels[group], strict=True)
        named = [f"{key.name}={key.levels[i]}" for key, i in levels if i < len(key.levels)]
        return f"In column {outcome.name!r}" + (f", group {', '.join(named)}" if named else "")

    def layout(self, levels: Ints | None = None) -> tidy.Layout:
        """Describe the result's rows. `levels` are the keys' levels, if not those of the groups."""
        request, call = self.request, self.request.call
        # A rule that changes nothing is recorded as the default, so that no table names it.
        uses_rule = any(task.statistic._uses_rule for task in self.tasks)
        # All kinds of result have the same attrs: `pd.concat` keeps them only where all agree.
        attrs: dict[str, Any] = {
            "rule": str(call.rule) if uses_rule else "inverted_cdf",
            "design": describe(request.survey.design),
            "population": _population(request),
        }
        blocks = [
            tidy.Block(
                t.outcome.name,
                t.labels,
                self._estimators(t.statistic),
                t.statistic._borrows,
                details(request, t),
            )
            for t in self.tasks
        ]
        if levels is None:
            levels = np.concatenate([groups.levels for groups in request.groupings])
        attrs = attrs if request.seed is None else {**attrs, "seed": request.seed}
        methods = [str(method) for method in request.methods]
        return tidy.Layout(request.keys, levels, call.by, blocks, methods, attrs)

    def _estimators(self, statistic: Statistic) -> list[str]:
        """Name each method as it applies to a statistic, keeping apart any that then agree."""
        methods, sample = self.request.methods, self.request.survey.samples[0]
        names = [statistic._estimator(method, sample) for method in methods]
        return [
            f"{name}, for {method}" if names.count(name) > 1 and name != str(method) else name
            for name, method in zip(names, methods, strict=True)
        ]


def _population(request: Request) -> str:
    """Say which rows the call keeps."""
    where, keepers = request.call.where, []
    if request.survey.filtered:
        keepers.append("the filter keeps")
    if where is not None and not isinstance(where, str):
        keepers.append("where= keeps")
    words = f" that {' and '.join(keepers)}" if keepers else ""
    if isinstance(where, str):
        words += f" where {where}"
    return f"the rows{words}" if words else "all rows"


def laid_out(
    layout: tidy.Layout,
    found: Sequence[Sequence[Sequence[Rows]]],
    output: str,
    constants: Mapping[str, Any] = {},
) -> Result:
    """Build the result from the rows that `Driver.run` returned."""
    by_method = [
        [tidy.one_below_another([rows.columns() for rows in groupings]) for groupings in tasks]
        for tasks in found
    ]
    return tidy.result(layout, by_method, output, constants)


def own_rows(estimates: Estimates, _: Groups) -> Rows:
    """Measure the estimates themselves. Pooled ones will get limits from their se."""
    return estimates.for_t_limits() if estimates.imputed else estimates.rows


def tabulate(source: Source, columns: object, wanted: Wanted, call: Arguments) -> Result:
    """Estimate, and lay the result out."""
    request, scale = scales.apply(source.read(columns, call, others=wanted.columns), wanted)
    driver = Driver.of(request, wanted)
    layout = driver.layout()

    def measure(estimates: Estimates, groups: Groups) -> tuple[Rows, Terms | None]:
        return own_rows(estimates, groups), terms_by_group(estimates)

    def pool(imputations: list[tuple[Rows, Terms | None]], _: Groups) -> Rows:
        rows, terms = [x[0] for x in imputations], [x[1] for x in imputations if x[1]]
        pooled = driver.pooling.rows(rows)
        return with_p_values(pooled, rows, terms, driver.pooling) if terms else pooled

    result = laid_out(layout, driver.run(measure, pool), "frame")
    result = result if scale is None else scale.restore(result)
    return to_xarray(result) if call.output == "xarray" else result
