"""A regression whose formula has been read: its fit in every domain, with errors and flags."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.methods import effective_size
from pd_surveyq.methods.density import Density
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.replicate import is_inconsistent
from pd_surveyq.models.domains import ModelReplicates, model_domains
from pd_surveyq.models.families import FAMILIES
from pd_surveyq.models.fitted import Fitted
from pd_surveyq.models.of_means import fit_means
from pd_surveyq.models.of_quantiles import ErrorMethod, QuantileModels
from pd_surveyq.models.predictors import Coefficient, Predictors
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic, Terms
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval
from pd_surveyq.variance.sample import Sample

_NO_ESTIMATE = ("undetermined", "separation", "no_convergence")


@dataclass(frozen=True, eq=False)
class Model(Statistic):
    """The k estimates run by quantile, and then by coefficient."""

    name: ClassVar[str] = "regression"
    _sorted: ClassVar[bool] = False
    _from_sums: ClassVar[bool] = False

    formula: str
    family: str  # a key of `FAMILIES`, or "quantile"
    q: tuple[float, ...]
    predictors: list[Predictors]  # for each plausible value
    coefficients: list[Coefficient]
    event: str  # the outcome's category that counts as 1, if it has categories

    def __len__(self) -> int:
        return len(self._each)

    def __str__(self) -> str:
        return self.name

    @property
    def _each(self) -> list[Coefficient]:
        return self.coefficients * max(len(self.q), 1)

    def _labels(self) -> dict[str, Any]:
        quantiles = {"q": np.repeat(self.q, len(self.coefficients))} if self.q else {}
        return {"term": [each.term for each in self._each], **quantiles}

    def _details(self) -> dict[str, Any]:
        names = ("variable", "level", "reference")
        terms = {f"term_{name}": [getattr(x, name) for x in self._each] for name in names}
        return {"formula": self.formula, "model_family": self.family, "event": self.event, **terms}

    def _check(self, method: Method, sample: Sample) -> None:
        if not (self.q and method == Density()):
            super()._check(method, sample)

    def _estimator(self, method: Method, sample: Sample) -> str:
        return str(method) if self.q else super()._estimator(method, sample)

    def _fit(self, data: DomainSample, settings: Settings) -> Fitted:
        replication = data.replication(settings.scheme)
        replicates = ModelReplicates.of(replication) if replication else None
        domains = model_domains(data, self.predictors[data.imputation])
        if not self.q:
            models = [fit_means(domains, FAMILIES[self.family], replicates)]
            return Fitted(data, domains, models, replicates)
        how: ErrorMethod = "density" if isinstance(settings.method, Density) else "perturbation"
        how = "replicate" if settings.recompute else how
        fitter = QuantileModels(domains, replicates, how, settings.level, data.dof[:, 0])
        return Fitted(data, domains, fitter.fit(self.q), replicates)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        fitted = self._fit(data, settings)
        effective, dof = (fitted.gather("clusters") - 1).clip(min=0), data.dof
        if settings.adjusted:
            dof = np.minimum(dof, effective_size.interval_dof(data, effective))
        flags = self._flags(fitted, settings, effective)
        interval = Interval(fitted.se, *fitted.limits(settings.level, dof), flags, dof)
        numbers = np.array([each.number for each in self._each])
        numbers += np.arange(len(self)) // len(self.coefficients) * (numbers.max() + 1)
        by_domain = zip(*fitted.models, strict=True)
        terms = Terms(
            [np.flatnonzero(numbers == number) for number in np.unique(numbers)],
            np.array([scipy.linalg.block_diag(*(x.covariance for x in own)) for own in by_domain]),
            fitted.t_of_zero(),
        )
        return Estimated(
            data,
            fitted.estimate,
            interval,
            fitted.covariance,
            columns={"effective_dof": effective} if settings.diagnostics else {},
            in_steps=(lambda: fitted.gather("in_steps") > 0) if self.q else None,
            terms=terms,
        )

    def _flags(self, fitted: Fitted, settings: Settings, effective: Floats) -> dict[str, Bools]:
        data, marks, known = fitted.data, dict(fitted.flags), ~np.isnan(fitted.estimate)
        reasons = {code: marks.pop(code) for code in _NO_ESTIMATE if code in marks}
        if data.sample.census:
            return reasons
        few = effective < settings.fewest_dof
        marks["few_clusters"] = marks.get("few_clusters", False) | few
        if fitted.replicated is not None and fitted.replicates is not None:
            given = fitted.replicates.replication.replicates
            marks["empty_replicates"] = np.asarray(np.isnan(fitted.replicated.values).any(axis=0))
            refitted = bool(self.q) and settings.recompute and is_inconsistent(given)
            marks["inconsistent_method"] = np.array(given.unsound or refitted)
        certain = data.certainty_only
        # A term that lies wholly in one cluster, such as its dummy, can show no error at all.
        unseen = np.isnan(fitted.se) | ((fitted.se == 0) & ~marks["no_variation"] & ~certain)
        marks = {code: mask & known & ~certain for code, mask in marks.items()}
        return marks | reasons | {"certainty_only": certain & known, "no_dof": unseen & known}
