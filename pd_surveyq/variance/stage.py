"""One stage of selection as arrays, and each stratum's factors in the variance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide, gather, owners


@dataclass(frozen=True)
class Stage:
    """One stage of selection. The strata of a later stage are the units of the one before.

    Units are numbered stratum by stratum, in the order of their labels, or of the rows where
    each row is a unit. Units that a filter removed keep a number, and hold no row.
    """

    unit: Ints  # (rows,) each row's unit; a row outside the sample has unit 0 and weight 0
    sampled: Ints  # (strata,) n_h
    fraction: Floats  # (strata,) n_h / N_h, and 0 without an fpc
    reach: Floats  # (strata,) the product of the earlier stages' fractions
    clustered: bool  # false when each row is a unit
    lonely: str = "error"  # how a stratum of one unit counts: "certainty", "adjust" or "average"
    numbered: bool = True  # false when the units are rows, too many to number: see `by_stratum`

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each unit."""
        return owners(self.sampled) if self.numbered else np.arange(len(self.sampled))

    def stratum_of(self, units: Ints) -> Ints:
        """Return the stratum of each of these units, as an array that must not be changed."""
        if len(self.sampled) == 1:
            return np.broadcast_to(np.intp(0), len(units))
        return gather(self.stratum, units)

    def by_stratum(self) -> "Stage":
        """Where the units are rows, return the stage with each row's stratum as its `unit`."""
        if self.clustered:
            return self
        stratum = self.sampled.cumsum().searchsorted(self.unit, side="right")
        return replace(self, unit=stratum, numbered=False)

    @cached_property
    def alone(self) -> Bools:
        """Mark the strata of one unit that is not a certainty."""
        return np.equal(self.sampled, 1) & (self.fraction < 1) & (self.reach > 0)

    @cached_property
    def certain(self) -> Bools:
        """Mark the strata whose units were, or count as, all taken."""
        return (self.fraction >= 1) | (self.alone & (self.lonely == "certainty"))

    @cached_property
    def multiplier(self) -> Floats:
        """Each stratum's factor on its sum of squares: (1 − f)·n/(n − 1) × earlier stages' f."""
        lone = {"adjust": 1.0, "error": np.nan}.get(self.lonely, 0.0)
        bessel = np.where(self.alone, lone, divide(self.sampled, self.sampled - 1, 0))
        return self.reach * (1 - self.fraction) * bessel

    @cached_property
    def centring(self) -> Floats:
        """1/n_h, which turns a stratum's total into its mean. It is 0 for a lone unit."""
        return np.where(self.sampled > 1, 1 / np.maximum(self.sampled, 1), 0.0)

    @cached_property
    def averaging(self) -> float:
        """The factor under `lonely="average"` for an estimate to which every stratum adds."""
        if self.lonely != "average":
            return 1.0
        return np.nan if self.alone.all() else 1 / (1 - float(self.alone.mean()))

    def sum_by_stratum(self, by_unit: Any) -> Any:
        """Add up, by stratum, the columns of a sparse matrix that has one for each unit."""
        units = len(self.stratum)
        indicator = (np.ones(units), self.stratum, np.arange(units + 1))
        return by_unit @ scipy.sparse.csr_array(indicator, (units, len(self.sampled)))
