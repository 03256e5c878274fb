"""A design as arrays: weights, the stages of selection, calibration and replicates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.calibration import Calibrated
from pd_surveyq.variance.replicate_weights import Replicates
from pd_surveyq.variance.residuals import Residuals
from pd_surveyq.variance.stage import Stage


@dataclass(frozen=True)
class Sample:
    """All that the estimators know of the design."""

    weights: Floats  # (rows,) 0 where the weight is missing
    stages: tuple[Stage, ...]  # the first, and each later one that adds variance
    replicates: Replicates | None = None  # the declared columns
    calibration: Calibrated | None = None  # post-strata too
    dof: float | None = None  # declared, in place of the computed ones
    filtered: bool = False  # true when rows left the frame after the design was declared

    @cached_property
    def census(self) -> bool:
        """Tell whether every unit was taken at every stage."""
        return all((stage.fraction >= 1).all() for stage in self.stages)

    @cached_property
    def residuals(self) -> Residuals | None:
        """What the calibration, if there is one, does to linearized variances."""
        if self.calibration is None:
            return None
        self.require_every_row("the variance")
        return Residuals(self.calibration, self.weights, self.stages)

    def require_every_row(self, step: str) -> None:
        """Refuse a calibrated sample that has lost rows."""
        if self.filtered:
            raise DesignError(
                f"This frame was filtered after poststratify() or calibrate(), and {step} then "
                "needs every row. Use the whole frame and pass the filter as where=."
            )

    def chance(self, stages: int) -> Floats:
        """Return each row's product of the sampling fractions of the first few stages."""
        chance = np.ones(len(self.weights))
        for stage in self.stages[:stages]:
            chance *= stage.fraction[stage.stratum[stage.unit]]
        return chance

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the whole sample. A small domain has fewer."""
        if self.dof is not None:
            return self.dof
        if self.replicates and self.only_replicates:
            return len(self.replicates) - 1
        return float((self.stages[0].sampled - 1).sum())

    @property
    def only_replicates(self) -> bool:
        """Tell whether the design has replicates that come without clusters or strata."""
        first = self.stages[0]
        given = self.replicates is not None and not self.replicates.generated
        return given and not first.clustered and len(first.sampled) == 1
