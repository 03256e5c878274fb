"""The default method by the name that a mean's result gives it, on a design with no replicates."""

from dataclasses import dataclass
from typing import ClassVar

from pd_surveyq.errors import DesignError
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.variance.domain_sample import DomainSample


@dataclass(frozen=True, kw_only=True)
class Linearized(Woodruff):
    """Take every variance from the strata and clusters, even if the design has replicates."""

    name: ClassVar[str] = "linearized"

    def _view(self, data: DomainSample) -> DomainSample:
        if data.sample.only_replicates:
            raise DesignError(
                "method='linearized' needs the strata or clusters, and this design has replicate "
                "weights alone. Leave method= out, to use those."
            )
        return data if data.sample.replicates is None else data.linearized()
