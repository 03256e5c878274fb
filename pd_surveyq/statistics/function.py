"""A user's own statistic, whose variance comes from replicates."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.domains import Domains
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.errors import DesignError
from pd_surveyq.progress import Progress
from pd_surveyq.statistics.sampling_error import SamplingError
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic, StatisticError
from pd_surveyq.variance.domain_sample import DomainSample


@dataclass(frozen=True)
class Function(Statistic):
    """f(values, weights) of a domain's sorted values, under the weight and under each replicate.

    Rows that a replicate drops are there, with a weight of 0. A replicate that drops the whole
    domain is left out. A result that is not finite counts as no value.
    """

    name: ClassVar[str] = "function"
    _from_sums: ClassVar[bool] = False

    function: Callable[[Floats, Floats], float]

    def __str__(self) -> str:
        inner = getattr(self.function, "func", self.function)  # that of a functools.partial
        return str(getattr(self.function, "__name__", getattr(inner, "__name__", self.name)))

    def _apply(self, rows: Domains, where: str) -> Floats:
        found = np.full(len(rows), np.nan)
        for d, (first, stop) in enumerate(pairwise(rows.starts.tolist())):
            if not rows.totals[d]:
                continue
            try:  # on copies, which the function may change
                value = self.function(
                    rows.values[first:stop].copy(), rows.weights[first:stop].copy()
                )
            except Exception as error:
                message = f"{self}() raised {type(error).__name__}{where}: {error}"
                raise StatisticError(message, int(rows.groups[d])) from error
            number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if not isinstance(number, Real | np.bool_):
                message = f"{self}() must return one number, and returned a {type(value).__name__}."
                raise StatisticError(message, int(rows.groups[d]))
            found[d] = number
        return np.where(np.isfinite(found), found, np.nan)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        replication = data.replication(settings.scheme)
        if replication is None:
            raise DesignError(
                f"The function {self}() needs replicates, and this design has none. Declare them "
                "with design(replicates=...), or pass method='bootstrap', 'brr' or 'jackknife'."
            )
        replication.replicates.insist_on_scale()
        replication.totals()  # settles the scale before the function sees a replicate
        estimate = self._apply(data.domains, "")[:, None]
        progress, lock = (
            Progress(len(replication.replicates), f"{self}() in replicates"),
            threading.Lock(),
        )

        def one_at_a_time(rows: Domains) -> Floats:
            with lock:  # a user's code need not be safe in threads
                values = self._apply(rows, " in a replicate, where some weights may be 0 or less")
                progress.add(len(rows) // len(data))
            return values

        replicated = replication.of(estimate, *replication.recompute(one_at_a_time))
        error = SamplingError.from_replicates(data, replicated)
        return error.estimated(settings, {"no_variation": is_noise(error.se, estimate)})
