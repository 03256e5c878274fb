"""A model's coefficients in every domain side by side, with their limits and covariances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.models.coefficients import Coefficients
from pd_surveyq.models.domains import ModelDomain, ModelReplicates
from pd_surveyq.models.perturbation import Curves
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Limits, critical_value, t_statistic
from pd_surveyq.variance.replication import Replicated


@dataclass(frozen=True)
class Fitted:
    """Arrays are (domains, k). The k estimates run by quantile, then by coefficient."""

    data: DomainSample
    domains: list[ModelDomain]
    models: list[list[Coefficients]]  # by quantile, then by domain
    replicates: ModelReplicates | None

    def gather(self, name: str) -> Floats:
        """Put a field of the `Coefficients` side by side."""
        return np.concatenate([[getattr(x, name) for x in each] for each in self.models], axis=-1)

    @cached_property
    def estimate(self) -> Floats:
        """The coefficients."""
        return self.gather("estimate")

    @cached_property
    def se(self) -> Floats:
        """Their standard errors."""
        variances = np.hstack([[x.covariance.diagonal() for x in each] for each in self.models])
        return np.where(np.isnan(self.estimate), np.nan, np.sqrt(variances.clip(min=0)))

    @cached_property
    def flags(self) -> dict[str, Bools]:
        """The reasons to distrust each."""
        none = np.zeros(len(self.models[0][0].estimate), bool)
        codes = dict.fromkeys(code for each in self.models for x in each for code in x.flags)
        return {
            code: np.hstack([[x.flags.get(code, none) for x in each] for each in self.models])
            for code in codes
        }

    @cached_property
    def replicated(self) -> Replicated | None:
        """The coefficients in each replicate, or their linear parts."""
        if self.replicates is None:
            return None
        values = self.gather("replicated").swapaxes(0, 1)
        return Replicated(values, self.estimate, self.replicates.totals, self.replicates.formula)

    def limits(self, level: float, dof: Floats) -> Limits:
        """Return the limits."""
        critical = np.broadcast_to(critical_value(level, dof), self.estimate.shape)
        low, high = self.estimate - critical * self.se, self.estimate + critical * self.se
        for place, each in self._with_curves():
            low[place], high[place] = each.limits(critical[place])
        return low, high

    def t_of_zero(self) -> Floats:
        """Return the least critical value at which the limits would hold 0."""
        t = t_statistic(self.estimate, self.se)
        for place, each in self._with_curves():
            t[place] = each.t_of_zero()
        return t

    def _with_curves(self) -> list[tuple[tuple[int, slice], Curves]]:
        p = len(self.models[0][0].estimate)
        return [
            ((domain, slice(number * p, (number + 1) * p)), each.curves)
            for number, by_domain in enumerate(self.models)
            for domain, each in enumerate(by_domain)
            if each.curves is not None
        ]

    def covariance(self) -> Covariance:
        """Return the covariances between all domains and quantiles."""
        if self.replicated is not None:
            return self.replicated.covariance()
        influences = np.zeros(
            (len(self.models), len(self.models[0][0].estimate), len(self.data.rows.rows))
        )
        for own, by_domain in zip(influences, self.models, strict=True):
            for domain, each, total in zip(
                self.domains, by_domain, self.data.rows.totals, strict=True
            ):
                own[:, domain.places] = each.slopes @ domain.basis.z.T * (each.scores() / total)
        return self.data.linearization.covariance(list(np.concatenate(influences)))
