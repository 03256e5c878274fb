"""What a design remembers of the whole sample, so that it can tell a filter from a mistake."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.design.record.packing import pack, unpack

Labels = NDArray[Any]  # ids: int64 when all are whole numbers, and else objects


def as_ids(labels: list[Any] | NDArray[Any]) -> Labels:
    """Hold ids, as `plain_label` spells them, in an array."""
    if isinstance(labels, np.ndarray):
        return labels
    whole = all(type(label) is int and -(2**63) <= label < 2**63 for label in labels)
    return np.fromiter(labels, np.int64 if whole else object, len(labels))


def require(holds: Any, what: str) -> None:
    """Reject a stored value that no release could have written."""
    if not holds:
        raise ValueError(what)


def _array(stored: Any, kinds: str) -> NDArray[Any]:
    values = np.asarray(unpack(stored))
    require(values.ndim == 1 and (values.dtype.kind in kinds or not len(values)), "not numbers")
    values = values.astype(float if "f" in kinds else np.int64, copy=False)
    values.flags.writeable = False  # every frame with the same string shares it
    return values


@dataclass(frozen=True, eq=False)
class ClusterSketch:
    """The hashes of a stage's clusters, and their numbers of rows.

    Of very many clusters, only those with the smallest hashes are kept. Any part of the sample
    can still be checked, on those of its clusters whose hashes are at most `limit`.
    """

    hashes: Ints  # ascending
    rows: Ints
    limit: int


@dataclass(frozen=True, eq=False)
class StageRecord:
    """One stage's strata, as they were when the design was declared.

    The strata of a later stage are the units of the stage before, in the same order.
    """

    labels: list[Labels]  # one array for each id column
    rows: Ints
    units: Ints
    fractions: Floats
    clusters: ClusterSketch | None = None  # at the last stage only, and never in format 1

    def to_json(self) -> dict[str, Any]:
        stored = {name: pack(getattr(self, name)) for name in ("rows", "units", "fractions")}
        if not isinstance(stored["rows"], list) and stored["rows"] == stored["units"]:
            del stored["rows"]
        if sketch := self.clusters:
            hashes, rows = pack(sketch.hashes), pack(sketch.rows)
            stored["clusters"] = {"hashes": hashes, "rows": rows, "limit": sketch.limit}
        return {"labels": [pack(column) for column in self.labels], **stored}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        labels = [as_ids(unpack(column)) for column in stored["labels"]]
        units, fractions = _array(stored["units"], "i"), _array(stored["fractions"], "fi")
        rows = _array(stored["rows"], "i") if "rows" in stored else units
        lengths = {len(each) for each in (*labels, rows, units, fractions)}
        require(len(lengths) == 1 and len(units), "its lists of strata differ in length")
        require(((units > 0) & (rows >= units)).all(), "a count of rows or units is impossible")
        require(((fractions >= 0) & (fractions <= 1)).all(), "a sampling fraction is impossible")
        for column in labels:
            kinds = set(map(type, column)) if column.dtype == object else set()
            require(kinds <= {int, float, str}, "an id is neither a number nor text")
        sketch = None
        if kept := stored.get("clusters"):
            hashes, sizes = _array(kept["hashes"], "i"), _array(kept["rows"], "i")
            sketch = ClusterSketch(hashes, sizes, kept["limit"])
        return cls(labels, rows, units, fractions, sketch)


@dataclass(frozen=True, eq=False)
class SampleCounts:
    """The sample's size when the design was declared, which a filter cannot change."""

    stages: list[StageRecord]
    index: list[str] | None = None  # the index's names and kind, if it had no repeats
    imputations: list[Any] = field(default_factory=list)

    @property
    def rows(self) -> int:
        """The number of rows, over all imputations."""
        return int(self.stages[0].rows.sum()) * max(len(self.imputations), 1)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "stages": [stage.to_json() for stage in self.stages]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        stages = [StageRecord.from_json(stage) for stage in stored["stages"]]
        for before, stage in pairwise(stages):
            require(before.units.sum() == len(stage.units), "its stages disagree on the clusters")
        require(isinstance(stored["imputations"], list), "its imputations are no list")
        return cls(stages, stored["index"], stored["imputations"])


@dataclass(frozen=True, eq=False)
class ReplicateFingerprint:
    """The main weight as it was when its replicates were made or declared."""

    weighted: int  # the number of rows that had a weight
    total: float
    squares: float  # the sum of the squared weights
    leading_total: float  # of the first few replicates
    leads: Ints  # for a few witness rows: a hash of the first replicates, to find the row by
    hashes: Ints  # a hash of all its replicates, to be sure of it
    weights: Floats  # and its main weight

    def to_json(self) -> dict[str, Any]:
        bits = self.weights.astype(np.float32).view(np.int32)
        arrays = {"leads": self.leads, "hashes": self.hashes, "weights": bits}
        return vars(self) | {name: pack(values) for name, values in arrays.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {
            name: _array(stored[name], "i") for name in ("leads", "hashes", "weights")
        }
        arrays["weights"] = arrays["weights"].astype(np.int32).view(np.float32).astype(float)
        return cls(**stored | arrays)
