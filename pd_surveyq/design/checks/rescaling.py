"""Find the factor by which the main weight was rescaled without its replicates."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design.checks.replicate_rows import ReplicateRows
from pd_surveyq.design.weights.replicate_columns import compare_totals, totals_agree
from pd_surveyq.errors import warn


class Rescaling(ABC):
    """One call's `MainScale`: what the replicates must be multiplied by, wherever they are read.

    A fingerprint gives the factor exactly. Otherwise it is estimated from the replicates' totals,
    which the first pass computes anyway, and from a few rows.
    """

    _settled: float | None = None
    _estimated = _matters = _looked_closely = False

    @abstractmethod
    def _main(self) -> tuple[Hashable, float]:
        """Return the main weight's name and total."""

    @abstractmethod
    def _exact_factor(self) -> float | None:
        """Return the fingerprint's factor: NaN if the rows differ in it, None if it is unknown."""

    @abstractmethod
    def _telling_rows(self) -> ReplicateRows | None:
        """Return some rows' weights, unless the replicates do not fit the main weight at all."""

    @abstractmethod
    def _hidden_factor(self) -> float | None:
        """Return a small factor that the rows show, where noisy totals hid it."""

    def _weighted_totals(self, totals: Floats) -> Floats:
        """Return the replicates' totals without the rows that have no main weight."""
        return totals

    def _warn_of_totals(self, totals: Floats) -> None:
        compare_totals(totals, self._main()[1])

    @property
    def factor(self) -> float:
        """The factor, as far as it is known."""
        if self._settled is not None:
            return self._settled
        exact = self._exact_factor()
        return exact if exact is not None and exact > 0 else 1.0

    def check(self, totals: Floats) -> None:
        """Settle the factor by the replicates' totals, as they stand in the frame."""
        if self._settled is None:
            self._settled = self._settle(totals)
            self._look_closely()

    def insist(self) -> None:
        """Note that a result depends on the weights' scale, so that an estimated factor warns."""
        self._matters = True
        self._look_closely()

    def _settle(self, totals: Floats) -> float:
        main = self._main()[1]
        if not main:
            return 1.0
        if factor := self._agreeing(totals, main):
            return factor
        totals = self._weighted_totals(totals)
        if factor := self._agreeing(totals, main):
            return factor
        factor, rows = main / totals.mean() if totals.mean() > 0 else np.nan, self._telling_rows()
        typical = rows.factor if rows else 0
        if typical > 0 and abs(np.log(typical / factor)) < min(abs(np.log(factor)) / 2, 0.2):
            self._estimated = True
            return factor
        self._warn_of_totals(totals)
        return 1.0

    def _agreeing(self, totals: Floats, main: float) -> float | None:
        return next((f for f in (self.factor, 1.0) if totals_agree(totals * f, main)), None)

    def _look_closely(self) -> None:
        if self._settled is None or not self._matters or self._looked_closely:
            return
        self._looked_closely = True
        if self._settled == 1 and (hidden := self._hidden_factor()):
            self._settled, self._estimated = hidden, True
        if self._estimated:
            warn(
                f"The weight {self._main()[0]!r} is about {self._settled:.4g} times its "
                "replicates, as when it alone was rescaled. The standard errors take that factor "
                "as exact, and may be off. Rescale the replicates too."
            )
