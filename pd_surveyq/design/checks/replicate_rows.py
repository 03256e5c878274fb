"""Compare replicate weights with the main weight, row by row, on a limited sample of rows.

A row's replicate weights average about its main weight. In real files a few rows stray far, so
each check asks for a pattern among many rows.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints, divide
from pd_surveyq.design.metadata import Design
from pd_surveyq.design.weights.replicate_columns import gather
from pd_surveyq.errors import listing

EVEN_ROWS, HEAVY_ROWS = 192, 64  # rows
_FEWEST_ROWS, _FEWEST_REPLICATES = 30, 10  # with fewer, chance explains any pattern
_GOLDEN = (5**0.5 - 1) / 2
_RANKED_UP_TO = 50_000  # rows
_OFF = 0.02  # a smaller relative difference does not count
SAME_ADJUSTMENT = "Any trimming or adjustment of the main weight must be repeated in each replicate"


@lru_cache(maxsize=16)
def evenly_spaced_rows(size: int, count: int) -> Ints:
    """Choose `count` of `size` positions, evenly but in step with no period of the rows."""
    # One position in each of `count` equal stretches, moving on within them by the golden ratio.
    count = min(size, count)
    edges = np.arange(count + 1) * size // max(count, 1)
    chosen: Ints = edges[:-1] + (np.arange(count) * _GOLDEN % 1 * np.diff(edges)).astype(np.intp)
    chosen.flags.writeable = False
    return chosen


def heaviest(weights: Floats) -> Ints:
    """Return rows with the largest weights, largest first. Trimming changes those."""
    if len(weights) > _RANKED_UP_TO:  # the heaviest of each stretch, which needs no sorting
        step = len(weights) // HEAVY_ROWS
        rows = weights[: step * HEAVY_ROWS].reshape(HEAVY_ROWS, step).argmax(
            axis=1
        ) + step * np.arange(HEAVY_ROWS)
    else:
        count = min(HEAVY_ROWS, len(weights) // 4)
        rows = np.argpartition(weights, -count)[len(weights) - count :]
    rows = rows[weights[rows] > 0]
    return np.asarray(rows[np.argsort(-weights[rows], kind="stable")])


@dataclass(frozen=True)
class ReplicateRows:
    """The weights of some rows: first the evenly spaced ones, then the heaviest."""

    main: Floats  # (rows,) all above 0
    replicates: Floats  # (replicates, rows)
    even: int  # the number of evenly spaced rows
    frame_rows: int

    @classmethod
    def choose(cls, read: Sequence[NDArray[Any]], weights: Floats) -> Self:
        """Read the rows that stand for the frame."""
        even = evenly_spaced_rows(len(weights), EVEN_ROWS)
        even = even[weights[even] > 0]
        if 2 * len(even) < min(EVEN_ROWS, len(weights)):  # most rows have no weight
            weighted = np.flatnonzero(weights > 0)
            even = weighted[evenly_spaced_rows(len(weighted), EVEN_ROWS)]
        rows = np.append(even, heaviest(weights)) if len(even) else even
        return cls(weights[rows], gather(read, rows), len(even), len(weights))

    @cached_property
    def _mean(self) -> Floats:
        return np.asarray(self.replicates.mean(axis=0))

    @cached_property
    def factor(self) -> float:
        """The main weight over the mean of its replicates, in a typical row."""
        ratios = divide(self.main, self._mean, np.inf)[: self.even]
        return float(np.sort(ratios)[self.even // 2]) if self.even else 1.0

    def off_scale(self, whole: bool) -> bool:
        """Tell whether nearly all rows put the main weight on one side of their replicates."""
        mean, main = self._mean[: self.even], self.main[: self.even]
        gap = (main - mean) * np.sign(self.factor - 1)
        if not self.even or len(self.replicates) < _FEWEST_REPLICATES:
            return False
        if whole and self.even >= EVEN_ROWS / 2:
            return bool(np.mean(gap > 1e-3 * main) > 0.9)
        noise = self.replicates[:, : self.even].std(axis=0) / np.sqrt(len(self.replicates))
        return bool(np.mean(gap > 4 * noise + _OFF * main) > 0.5)

    def complaint(self, design: Design, whole: bool) -> str:
        """Say why these do not look like the main weight's replicates, if they do not."""
        if self.even < _FEWEST_ROWS or not np.isfinite(self._mean).all():
            return ""
        doubt = "so the standard errors are in doubt"
        if whole and (strays := self._strays(design.replicates)):
            return (
                f"{listing(strays)} among the replicates look{'s' * (len(strays) == 1)} unlike the "
                f"other columns, and unlike the weight {design.weights!r}, {doubt}. Pass only "
                "replicate weights as replicates=."
            )
        if len(self.replicates) < _FEWEST_REPLICATES or not 0 < self.factor < np.inf:
            return ""
        if self._are_multipliers():
            return (
                f"The replicates average 1 in every row, whatever its weight {design.weights!r}, "
                "so they look like multipliers, and the standard errors are wrong. Multiply each "
                "column by the main weight before declaring them."
            )
        if self._most_rows_stray(design, whole):
            return (
                f"Row by row, the replicates disagree with the weight {design.weights!r}, {doubt}. "
                "They may belong to another weight, or be merged to the wrong rows. "
                f"{SAME_ADJUSTMENT}."
            )
        if whole and self.even >= EVEN_ROWS / 2 and self._is_trimmed():
            return (
                f"The largest weights in {design.weights!r} are well below their replicates, as if "
                f"that weight alone was trimmed, {doubt}. {SAME_ADJUSTMENT}."
            )
        return ""

    def _strays(self, labels: Sequence[Hashable]) -> list[Hashable]:
        """Find the few columns that are constant, or of quite another size than the rest."""
        totals = self.replicates.sum(axis=1)
        middle = np.sort(totals)[len(totals) // 2]
        distance = np.abs(totals - middle)
        far = distance > 10 * np.sort(distance)[len(totals) * 3 // 4]
        strays = far & ((totals < middle / 5) | (totals > middle * 5))
        for r in np.flatnonzero(strays):  # leaving out one very heavy row also changes a total
            ratios = divide(self.replicates[r], self._mean, 1)
            unlike = (ratios != 0) & ((ratios < 1 / 3) | (ratios > 3))
            strays[r] = unlike.mean() > 0.6
        if np.ptp(self.main) > _OFF * self.main[0]:
            first = self.replicates[:, 0]
            strays |= (first != 0) & (self.replicates == first[:, None]).all(axis=1)
        few = 8 * np.count_nonzero(strays) <= len(labels) + 1 and middle > 0
        return [labels[r] for r in np.flatnonzero(strays).tolist()] if few else []

    def _are_multipliers(self) -> bool:
        mean, main = self._mean[: self.even], self.main[: self.even]
        from_main = np.square(mean - main * (mean.sum() / main.sum())).mean()
        return bool(2 * np.square(mean - 1).mean() + _OFF**2 < from_main)

    def _most_rows_stray(self, design: Design, whole: bool) -> bool:
        mean, main = self._mean[: self.even], self.main[: self.even]
        replicates, count = self.replicates[:, : self.even], len(self.replicates)
        with np.errstate(divide="ignore", invalid="ignore"):
            off = np.abs(np.log(mean * self.factor / main))
            # The standard error of a row's mean, which is raised for few replicates as t would be.
            noise = replicates.std(axis=0) / mean / np.sqrt(count) * (1 + 5 / count)
            rounding = 0.5 * ((main % 1 == 0).all() / main + (replicates[0] % 1 == 0).all() / mean)
            z = (off - np.maximum(rounding * (np.ptp(main) > 2), _OFF)) / noise
        if not whole or self.even < EVEN_ROWS / 2:  # these may be a few clusters that all stray
            return bool(np.mean(z > 3.5) > 0.5)
        # Balanced replicates have no such error. In one small region of a survey they still stray.
        balanced = design.replicate_type in ("brr", "sdr") and self.frame_rows >= 1_000
        return bool(np.mean(z > 3.5) > 0.3 or (balanced and np.mean(z > 1.2) > 0.5))

    def _is_trimmed(self) -> bool:
        """Compare the heaviest rows' weight, relative to the others', with each replicate's."""
        even, count = self.even, len(self.replicates)
        with np.errstate(divide="ignore", invalid="ignore"):
            main = self.main[even:].cumsum() / self.main[:even].sum()
            heavy = self.replicates[:, even:].cumsum(axis=1)[:, 7::8] / main[7::8]
            rest = self.replicates[:, :even].sum(axis=1, keepdims=True)
            ratios = (heavy - rest) / rest.mean()
        allowed = (0.3 + 4.5 / np.sqrt(count)) * ratios.std(axis=0) + _OFF
        below = (self.main < self._mean * self.factor)[even:]
        mostly = (below.cumsum() >= 0.75 * np.arange(1, len(below) + 1))[7::8]
        return bool((mostly & (ratios.mean(axis=0) > allowed)).any())
