"""Hand the engine a frame's replicate columns, and watch that they fit the main weight."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design.checks import fingerprints
from pd_surveyq.design.checks.replicate_rows import SAME_ADJUSTMENT, ReplicateRows
from pd_surveyq.design.metadata import StoredDesign
from pd_surveyq.design.record.counts import ReplicateFingerprint
from pd_surveyq.design.weights import replicate_columns
from pd_surveyq.design.weights.replicate_columns import compare_totals, totals_agree
from pd_surveyq.errors import warn
from pd_surveyq.variance.replicate_weights import Columns, Formula

_GENERATE_AGAIN = "Call add_replicates() again in pandas, with another prefix="


@dataclass
class Audit:
    """One call's checks, none of which reads every replicate weight.

    A fingerprint shows exactly whether the main weight has changed. Without one, the replicates are
    judged on evenly spaced rows. Their totals, which each pass computes anyway, are checked too.
    """

    frame: pd.DataFrame
    declared: StoredDesign
    weights: Floats
    whole: bool
    new_fpc: bool = False  # true when the sampling fractions are not those of the record
    _total_factor: float | None = field(default=None, init=False)
    _must_warn_of_estimated_factor: bool = field(default=False, init=False)

    def replicates(self) -> Columns:
        """Return the declared replicates for the engine."""
        declared, design = self.declared, self.declared.design
        scale = np.broadcast_to(np.array(design.scale, float), len(design.replicates))
        return Columns(
            self.columns,
            Formula(scale, design.center),
            audit=self._check_totals,
            inconsistent=declared.inconsistent or (design.replicate_type or "").startswith("jk"),
            kind=design.replicate_type,
            generated=declared.scheme is not None,
            rescaling=self._factor_for_totals,
        )

    def fingerprint(self) -> ReplicateFingerprint | None:
        """Return the fingerprint of the main weight and its replicates, as they stand."""
        if not self._rows.even:
            return None
        return fingerprints.of_replicates(self.columns, self.weights, self._rows)

    @cached_property
    def complaint(self) -> str:
        """Why the replicates do not fit the main weight or the design, if they do not."""
        declared, design = self.declared, self.declared.design
        generated = declared.scheme is not None
        if self.new_fpc and generated and declared.replicate_fingerprint:
            return (
                "The fpc has changed since the replicates were generated, and they still have the "
                f"old one, so the standard errors are wrong. {_GENERATE_AGAIN}."
            )
        if self._factor is None:
            return self._rows.complaint(design, self.whole)
        if np.isnan(self._factor):
            cure = f"{SAME_ADJUSTMENT}. If it is their own, declare them again with replace=True"
            return (
                f"The weight {design.weights!r} is not the one that the replicates were "
                f"{'made from' if generated else 'declared with'}, nor a multiple of it, so the "
                f"standard errors are wrong. {_GENERATE_AGAIN if generated else cure}."
            )
        return ""

    @cached_property
    def columns(self) -> Sequence[NDArray[Any]]:
        """The replicate columns."""
        return replicate_columns.arrays(self.frame, self.declared.design.replicates)

    @cached_property
    def _rows(self) -> ReplicateRows:
        return ReplicateRows.choose(self.columns, self.weights)

    @cached_property
    def _factor(self) -> float | None:
        fingerprint = self.declared.replicate_fingerprint
        return (
            fingerprints.weight_factor(self.columns, self.weights, fingerprint, self.whole)
            if fingerprint
            else None
        )

    def _check_totals(self, totals: Floats) -> None:
        """Refuse missing weights, and tell a rescaled main weight from one that does not fit."""
        design = self.declared.design
        for r in np.flatnonzero(~np.isfinite(totals)).tolist():
            column = self.columns[r]
            replicate_columns.refuse_missing(self.frame, design.replicates[r], column, self.weights)
            totals[r] = column[self.weights > 0].sum(dtype=float)
        if self._total_factor is not None:
            return
        self._total_factor, main = 1.0, float(self.weights.sum())
        if not main or self.complaint or self._settle(totals, main):
            return
        weighted = self.weights > 0
        if not weighted.all():  # a row without a main weight is in no estimate
            totals = np.array([column.sum(dtype=float, where=weighted) for column in self.columns])
            if self._settle(totals, main):
                return
        factor = main / totals.mean() if totals.mean() > 0 else np.nan
        typical = self._rows.factor
        if typical > 0 and abs(np.log(typical / factor)) < min(abs(np.log(factor)) / 2, 0.2):
            self._total_factor, self._must_warn_of_estimated_factor = factor, True
        else:
            compare_totals(totals, main)

    def _settle(self, totals: Floats, main: float) -> bool:
        """Take the first exactly known factor under which the totals agree, if there is one."""
        for factor in (self._factor or 1.0, 1.0):
            if totals_agree(totals * factor, main):
                self._total_factor = factor
                return True
        return False

    def _factor_for_totals(self) -> float:
        if self._total_factor is None:
            self._check_totals(np.array([column.sum(dtype=float) for column in self.columns]))
        exact = self._factor is not None and self.declared.scheme is not None
        # Totals that vary much between replicates hide a small factor, which the rows still show.
        unnoticed = self._total_factor == 1 and not exact and not self.complaint
        if unnoticed and (self.whole or self._factor is None) and self._rows.off_scale(self.whole):
            self._total_factor, self._must_warn_of_estimated_factor = self._rows.factor, True
        if self._must_warn_of_estimated_factor:
            self._must_warn_of_estimated_factor = False
            warn(
                f"The weight {self.declared.design.weights!r} is about {self._total_factor:.4g} "
                "times its replicates, as when it alone was rescaled. The standard errors of "
                "totals take that factor as exact, and may be off. Rescale the replicates too."
            )
        return self._total_factor or 1.0
