"""The factor between a Dask frame's main weight and its replicates."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from pd_surveyq.core.rounding import is_noise
from pd_surveyq.dask.attach import DaskFrame
from pd_surveyq.dask.declare import audit_replicates
from pd_surveyq.design.checks.replicate_audit import Audit
from pd_surveyq.design.checks.replicate_rows import ReplicateRows
from pd_surveyq.design.checks.rescaling import Rescaling
from pd_surveyq.design.reading import SurveyFrame


@dataclass
class PartitionedRescaling(Rescaling):
    """The totals are those of all the partitions. Rows are read from the first, if needed."""

    frame: DaskFrame
    survey: SurveyFrame

    @cached_property
    def _first(self) -> Audit:
        return audit_replicates(self.frame, self.survey)

    def _main(self) -> tuple[Hashable, float]:
        return self.survey.design.weights, float(self.survey.weights.sum())

    def _exact_factor(self) -> float | None:
        fingerprint = self.survey.declared.replicate_fingerprint
        if fingerprint is None:
            return None
        unchanged = is_noise(self._main()[1] - fingerprint.total, fingerprint.total)
        return 1.0 if unchanged else self._first._exact_factor()

    def _telling_rows(self) -> ReplicateRows | None:
        return self._first._telling_rows()

    def _hidden_factor(self) -> float | None:
        return self._first._hidden_factor()
