"""Recognize strata and clusters by their ids, whatever dtype now holds those."""

import re
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Ints, run_starts
from pd_surveyq.design.record.counts import ClusterSketch, Labels, as_ids

SKETCHED = 4096  # clusters
_HASH_BITS = 31
_NUMBER = re.compile(r"\s*[+-]?\d{1,300}(\.\d*)?\s*", re.ASCII)


def mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Spread each bit over all 64, with the finalizer of SplitMix64 (Steele et al. 2014).

    Stored designs hold these hashes, so neither this nor `_id_bits` may ever change.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def shorten(bits: NDArray[np.uint64]) -> Ints:
    """Keep as much of each hash as is stored."""
    return (bits >> np.uint64(64 - _HASH_BITS)).astype(np.int64)


def _untyped(label: Any) -> Any:
    """Read "7", "007" and "7.0" as the id 7."""
    if type(label) is not str or not (number := _NUMBER.fullmatch(label)):
        return label
    whole = number[1] is None or not number[1].strip(".0")
    return int(label.partition(".")[0]) if whole else float(label)


def _id_bits(ids: Labels) -> NDArray[np.uint64]:
    if ids.dtype != object:
        return ids.astype(np.int64, copy=False).view(np.uint64)
    plain = map(_untyped, ids.tolist())
    bits = (
        each % 2**64 if type(each) is int else crc32(str(each).encode(errors="replace"))
        for each in plain
    )
    return np.fromiter(bits, np.uint64, len(ids))


def hash_clusters(stratum: Ints, ids: Labels) -> Ints:
    """Hash each cluster's id together with its stratum's place in the record."""
    return shorten(mix(mix(stratum.astype(np.uint64) + np.uint64(1)) + _id_bits(ids)))


def sketch_clusters(hashes: Ints, rows: Ints) -> ClusterSketch:
    """Record the clusters with the smallest hashes. Those that share a hash pool their rows."""
    many = len(hashes) > SKETCHED
    limit = int(np.partition(hashes, SKETCHED - 1)[SKETCHED - 1]) if many else 2**_HASH_BITS
    kept = np.flatnonzero(hashes <= limit)
    kept = kept[np.argsort(hashes[kept])]
    firsts = run_starts(hashes[kept], np.array([0, len(kept)]))[:-1]
    return ClusterSketch(hashes[kept[firsts]], np.add.reduceat(rows[kept], firsts), limit)


def compare_clusters(sketch: ClusterSketch, hashes: Ints, rows: Ints) -> tuple[Bools, Bools]:
    """Mark the clusters that the sketch should know and does not, and those that have grown."""
    unknown, grown = np.zeros((2, len(hashes)), bool)
    covered = np.flatnonzero(hashes <= sketch.limit)
    place = np.searchsorted(sketch.hashes, hashes[covered]).clip(max=len(sketch.hashes) - 1)
    unknown[covered] = sketch.hashes[place] != hashes[covered]
    grown[covered] = rows[covered] > sketch.rows[place]
    return unknown, grown & ~unknown


def find_places(recorded: list[Labels], found: list[Labels]) -> Ints:
    """Return where each combination of ids stands among the recorded ones, or −1.

    Numbers that were turned to text are recognized, and the reverse, unless two ids then coincide.
    """
    places = _look_up(recorded, found)
    if (places < 0).any():
        again = _look_up(*([_without_type(ids) for ids in side] for side in (recorded, found)))
        known = again[again >= 0]
        if len(np.unique(known)) == len(known) > np.count_nonzero(places >= 0):
            return again
    return places


def _without_type(ids: Labels) -> Labels:
    return as_ids([_untyped(label) for label in ids.tolist()]) if ids.dtype == object else ids


def _look_up(recorded: list[Labels], found: list[Labels]) -> Ints:
    size = len(recorded[0])
    codes, span = np.zeros(size + len(found[0]), np.intp), 1
    for old, new in zip(recorded, found, strict=True):
        inner = np.concatenate([old, new])
        if inner.dtype == object or not -(2**30) < inner.min() <= inner.max() < 2**30:
            inner = pd.factorize(inner)[0]
        width = int(inner.max() - inner.min()) + 1
        if span * width >= 2**62:
            codes, span = pd.factorize(codes)[0], len(codes)
        codes, span = codes * width + (inner - inner.min()), span * width
    codes = pd.factorize(codes)[0]
    # Codes go by first appearance, so the record's are its places unless two of them coincide.
    known = (codes[size:] < size) & (codes[size - 1] == size - 1)
    return np.where(known, codes[size:], -1)
