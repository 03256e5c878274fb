"""The design as declared, and the string that carries it with the record of its sample."""

import json
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pd_surveyq.design.record.counts import ReplicateFingerprint, SampleCounts, require
from pd_surveyq.errors import DesignError

CHOICES = {
    "lonely": ("error", "certainty", "adjust", "average", "collapse"),
    "center": ("estimate", "mean"),
    "imputation_variance": ("mean", "first"),
}
STRUCTURE = ("strata", "clusters", "fpc", "imputation")  # the fields that the record counts by
KEY = "surveyq"  # in `DataFrame.attrs`
# Format 1 had plain lists only, and no cluster hashes, fingerprints or checksum. Format 3 adds
# `poll_options`, and a design without them is still written in format 2.
FORMAT = 3
_JSON_KEYS = {"replicate_fingerprint": "replicate_tie", "margin_fingerprint": "margin_tie"}


class Calibration(NamedTuple):
    """The margins to which the weights were calibrated, and how."""

    categories: tuple[Hashable, ...]  # the columns with a total for each value
    numbers: tuple[Hashable, ...]  # the columns with one total
    start: Hashable | None  # the starting weight, or None if the weights came calibrated
    kind: str
    bounds: tuple[float, float] | None

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The columns that the variance reads."""
        return (*self.categories, *self.numbers, *([] if self.start is None else [self.start]))


class PollOptions(NamedTuple):
    """The further options of a calibration, where any was used."""

    shares: bool
    missing: str
    trim: tuple[float, float] | None
    untrimmed: int = 0  # the replicate columns that reach the targets only without the trim


@dataclass(frozen=True, kw_only=True)
class Design:
    """A survey design, as `df.surveyq.metadata` reports it. Declare one with `design(...)`.

    Most fields are the arguments of `design`, with presets and patterns resolved.

    Attributes
    ----------
    weights, imputation : label or None
        The sampling weight, and the column that numbers stacked imputations.
    strata, clusters, fpc, replicates : tuple
        Column labels. Empty when not declared.
    replicate_type, preset : str or None
        As given to `design`.
    fay, dof : float or None
        Fay's factor, and the degrees of freedom that replace each domain's own.
    scale : float, tuple or None
        The multiplier of the replicates' squared deviations: one, or one for each.
    lonely, center, imputation_variance : str
        As given to `design`, or its defaults.
    poststrata : tuple
        The columns that `poststratify` crossed.
    calibration : Calibration or None
        What `calibrate` did, as `categories`, `numbers`, `start`, `kind` and `bounds`.
    poll_options : PollOptions or None
        Its `shares`, `missing` and `trim`, and how many replicates are `untrimmed`.
    superseded : tuple
        Weight columns that a later step replaced. `columns=None` leaves them out.

    See Also
    --------
    SurveyAccessor.summary : The same for a reader, with counts.

    Examples
    --------
    >>> import pd_surveyq as sq
    >>> df = sq.datasets.wage_sample().surveyq.design(
    ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
    >>> design = df.surveyq.add_replicates("bootstrap", n=4, seed=1).surveyq.metadata
    >>> design.strata, design.replicates, design.scale
    (('stratum',), ('rep1', 'rep2', 'rep3', 'rep4'), 0.25)
    """

    weights: Hashable | None = None
    strata: tuple[Hashable, ...] = ()
    clusters: tuple[Hashable, ...] = ()
    fpc: tuple[Hashable, ...] = ()
    lonely: str = "error"
    replicates: tuple[Hashable, ...] = ()
    replicate_type: str | None = None
    fay: float | None = None
    scale: float | tuple[float, ...] | None = None
    center: str = "estimate"
    dof: float | None = None
    imputation: Hashable | None = None
    imputation_variance: str = "mean"
    preset: str | None = None
    poststrata: tuple[Hashable, ...] = ()
    superseded: tuple[Hashable, ...] = ()
    calibration: Calibration | None = None  # never together with `poststrata`
    poll_options: PollOptions | None = None  # only together with `calibration`

    def __post_init__(self) -> None:
        if self.calibration is not None:  # JSON holds it as a plain list
            object.__setattr__(self, "calibration", Calibration(*self.calibration))
        options = self.calibration and self.poll_options and PollOptions(*self.poll_options)
        object.__setattr__(self, "poll_options", options)


def columns_by_role(design: Design) -> dict[str, tuple[Hashable, ...]]:
    """Return the columns that the design needs."""
    return {
        "weights": () if design.weights is None else (design.weights,),
        "strata": design.strata,
        "clusters": design.clusters,
        "fpc": design.fpc,
        "replicates": design.replicates,
        "imputation": () if design.imputation is None else (design.imputation,),
        "poststrata": design.poststrata,
        "calibration": design.calibration.columns if design.calibration else (),
    }


def describe(design: Design) -> str:
    """Spell the design in one line."""
    parts = {
        role: ", ".join(map(str, labels))
        for role, labels in columns_by_role(design).items()
        if labels
    }
    if design.replicates:
        parts["replicates"] = f"{len(design.replicates)} {design.replicate_type or 'columns'}"
    return "; ".join(f"{role}: {text}" for role, text in parts.items()) or "simple random sample"


def stage_count(design: Design) -> int:
    """A later stage adds variance only when the stage before it has an fpc."""
    declared = max(len(design.clusters), len(design.fpc), 1)
    return min(declared, len(design.fpc) + 1)


@dataclass(frozen=True, eq=False)
class StoredDesign:
    """All that a frame carries in `attrs`."""

    design: Design
    record: SampleCounts
    scheme: str | None = None  # what generated the replicate columns, with its options
    seed: int | None = None  # and with which seed
    inconsistent: bool = False  # true when their quantiles give an inconsistent variance
    replicate_fingerprint: ReplicateFingerprint | None = None
    margin_fingerprint: tuple[float, ...] | None = None  # see `fingerprints.of_margins`

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a new frame that carries this design and shares the data."""
        fields = {_JSON_KEYS.get(name, name): value for name, value in vars(self).items()}
        stored = {"version": FORMAT if self.design.poll_options else 2, **fields}
        text = json.dumps(stored, default=_plain, separators=(",", ":"))
        designed = frame.copy(deep=False)
        designed.attrs = {**frame.attrs, KEY: f'{text[:-1]},"checksum":{_checksum(text)}}}'}
        return designed

    @staticmethod
    def of(frame: pd.DataFrame) -> "StoredDesign":
        """Read the design that a frame carries."""
        if KEY not in frame.attrs:
            raise DesignError(
                "This frame has no survey design. Declare one, and keep the frame that it returns: "
                "df = df.surveyq.design(weights=..., strata=..., clusters=...). If a merge, join "
                "or concat dropped the design, restore it with df.surveyq.design(like=original), "
                "or merge with df.surveyq.merge(other)."
            )
        try:
            return _parse(frame.attrs[KEY])
        except DesignError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
            raise DesignError(
                f"The design in attrs[{KEY!r}] is damaged ({error}). Declare it again on the whole "
                "sample, with df.surveyq.design(..., replace=True)."
            ) from error


@lru_cache(maxsize=8)
def _parse(text: str) -> StoredDesign:
    stored = json.loads(text)
    version = stored["version"]
    require(type(version) is int and version > 0, f"its version is {version!r}")
    if version > FORMAT:
        raise DesignError(
            f"This frame's design has format version {version}, and this release reads versions up "
            f"to {FORMAT}. Upgrade pd-surveyq, or declare it again with design(..., replace=True)."
        )
    if version > 1:
        checksum, (body, _, _) = stored.pop("checksum"), text.rpartition(',"checksum":')
        intact = checksum == _checksum(body + "}") or (  # or a program spaced the JSON its own way
            checksum == _checksum(json.dumps(stored, separators=(",", ":")))
        )
        require(intact, "it does not match its checksum")
    del stored["version"]
    design = Design(**{name: _frozen(value) for name, value in stored.pop("design").items()})
    record = SampleCounts.from_json(stored.pop("record"))
    _validate(design, record)
    stored |= {name: stored.pop(key, None) for name, key in _JSON_KEYS.items()}
    fingerprint = stored.pop("replicate_fingerprint")
    others = {name: _frozen(value) for name, value in stored.items()}
    return StoredDesign(
        design,
        record,
        replicate_fingerprint=fingerprint and ReplicateFingerprint.from_json(fingerprint),
        **others,
    )


def _validate(design: Design, record: SampleCounts) -> None:
    """Check what format 1 has no checksum for."""
    hash(design)  # no label or option is a mapping
    for role, labels in columns_by_role(design).items():
        require(isinstance(labels, tuple), f"its {role} are no list")
    for name, choices in CHOICES.items():
        require(getattr(design, name) in choices, f"its {name} is unknown")
    require(design.dof is None or design.dof > 0, "its dof is not above 0")
    if design.replicates:
        scale = np.array(design.scale, float)
        fits = scale.shape in ((), (len(design.replicates),)) and (scale >= 0).all() and scale.any()
        require(fits and design.weights is not None, "its replicates lack a scale or a weight")
    id_columns = [len(design.strata)] + [1] * (stage_count(design) - 1)
    require([len(each.labels) for each in record.stages] == id_columns, "its stages do not fit")
    require(design.strata or len(record.stages[0].units) == 1, "it has strata without a column")
    require((design.imputation is None) == (not record.imputations), "its imputations do not fit")


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def _plain(value: Any) -> Any:
    if isinstance(value, SampleCounts | ReplicateFingerprint):
        return value.to_json()
    if isinstance(value, Design):
        return {name: x for name, x in vars(value).items() if x or name != "poll_options"}
    raise DesignError(
        f"A design cannot store the column label {value!r}. Rename the column to text or a number."
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
