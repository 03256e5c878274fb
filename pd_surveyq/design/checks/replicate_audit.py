"""Hand the engine a frame's replicate columns, and watch that they fit the main weight."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design.checks import fingerprints
from pd_surveyq.design.checks.replicate_rows import SAME_ADJUSTMENT, ReplicateRows
from pd_surveyq.design.checks.replicate_scale import scale_complaint
from pd_surveyq.design.checks.rescaling import Rescaling
from pd_surveyq.design.metadata import StoredDesign
from pd_surveyq.design.record.counts import ReplicateFingerprint
from pd_surveyq.design.weights import replicate_columns
from pd_surveyq.errors import warn
from pd_surveyq.variance.replicate_weights import Columns, Formula

_GENERATE_AGAIN = "Call add_replicates() again in pandas, with another prefix="


@dataclass
class Audit(Rescaling):
    """One call's checks, none of which reads every replicate weight.

    A fingerprint shows exactly whether the main weight has changed. Without one, the replicates are
    judged on evenly spaced rows. Their totals, which each pass computes anyway, are checked too.
    """

    frame: pd.DataFrame
    declared: StoredDesign
    weights: Floats
    whole: bool
    new_fpc: bool = False  # true when the sampling fractions are not those of the record

    def replicates(self) -> Columns:
        """Return the declared replicates for the engine."""
        declared, design = self.declared, self.declared.design
        scale = np.broadcast_to(np.array(design.scale, float), len(design.replicates))
        return Columns(
            self.columns,
            Formula(scale, design.center),
            main_scale=self,
            inconsistent=declared.inconsistent or (design.replicate_type or "").startswith("jk"),
            kind=design.replicate_type,
            generated=declared.scheme is not None,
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

    def warn_of_scale(self, given: Collection[str]) -> None:
        """Hold newly declared replicates against their type. `given` names the user's arguments."""
        design = self.declared.design
        if replicate_columns.looks_like_fay(design, self.columns, self.weights):
            warn(replicate_columns.LOOKS_LIKE_FAY)
            return
        is_presets = design.preset and {"replicate_type", "fay", "scale"}.isdisjoint(given)
        message = "" if is_presets or self.complaint else scale_complaint(design, self._rows, given)
        if message:
            warn(message)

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

    def check(self, totals: Floats) -> None:
        """Refuse missing weights, and tell a rescaled main weight from one that does not fit."""
        design = self.declared.design
        for r in np.flatnonzero(~np.isfinite(totals)).tolist():
            column = self.columns[r]
            replicate_columns.refuse_missing(self.frame, design.replicates[r], column, self.weights)
            totals[r] = column[self.weights > 0].sum(dtype=float)
        super().check(totals)

    def _main(self) -> tuple[Hashable, float]:
        return self.declared.design.weights, float(self.weights.sum())

    def _exact_factor(self) -> float | None:
        return self._factor

    def _telling_rows(self) -> ReplicateRows | None:
        return None if self.complaint else self._rows

    def _hidden_factor(self) -> float | None:
        exact = self._factor is not None and (self.declared.scheme is not None or not self.whole)
        hidden = not exact and not self.complaint and self._rows.off_scale(self.whole)
        return self._rows.factor if hidden else None

    def _weighted_totals(self, totals: Floats) -> Floats:
        weighted = self.weights > 0
        if weighted.all() or self.complaint:
            return totals
        return np.array([column.sum(dtype=float, where=weighted) for column in self.columns])

    def _warn_of_totals(self, totals: Floats) -> None:
        if not self.complaint:  # which has warned already
            super()._warn_of_totals(totals)
