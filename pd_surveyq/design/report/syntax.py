"""The lines that declare a design again, from a file that lost it: in Python, R and Stata."""

import json
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

from pd_surveyq.design.metadata import Design
from pd_surveyq.design.reading import SurveyFrame

_LONELY_IN_R = ("certainty", "adjust", "average")


def recipes(survey: SurveyFrame, dof: float) -> dict[str, str]:
    """Return the declaration in this package, in R's `survey` and in Stata."""
    design = survey.design
    if not design.replicates or design.scale is None:
        return {}
    count = len(design.replicates)
    scales = design.scale if isinstance(design.scale, tuple) else (design.scale,) * count
    runs = [(repr(scale), len(list(same))) for scale, same in groupby(scales)]
    recipe = _Recipe(survey, dof, _Numbered.find(design.replicates), runs)
    return {"In Python": recipe.python(), "In R": recipe.r(), "In Stata": recipe.stata()}


@dataclass(frozen=True)
class _Numbered:
    """Names that differ only in a number that counts up, as `WTREP01_filled` does."""

    before: str
    after: str
    numbers: range
    width: int  # to which zeros pad the number, or 0

    @classmethod
    def find(cls, labels: Sequence[Hashable]) -> Self | None:
        first = str(labels[0])
        if not re.fullmatch(r"[\w.]+", first):  # other characters would need escapes
            return None
        for digits in re.finditer(r"[0-9]+", first):
            numbers = range(int(digits[0]), int(digits[0]) + len(labels))
            before, after = first[: digits.start()], first[digits.end() :]
            for width in (0, len(digits[0])):
                if list(labels) == [f"{before}{r:0{width}}{after}" for r in numbers]:
                    return cls(before, after, numbers, width)
        return None

    def python(self) -> str:
        number = f"{{r:0{self.width}}}" if self.width else "{r}"
        return f'[f"{self.before}{number}{self.after}" for r in {self.numbers}]'

    def r(self) -> str:
        number = f"%0{self.width}d" if self.width else "%d"
        return f'sprintf("{self.before}{number}{self.after}", {self.numbers[0]}:{self.numbers[-1]})'


@dataclass(frozen=True)
class _Recipe:
    survey: SurveyFrame
    dof: float
    numbered: _Numbered | None
    runs: list[tuple[str, int]]  # each scale, and how many replicates in a row have it

    @property
    def design(self) -> Design:
        return self.survey.design

    @property
    def names(self) -> list[str]:
        return [str(label) for label in self.design.replicates]

    def python(self) -> str:
        design, runs, sample = self.design, self.runs, self.survey.samples[0]
        # With its strata and clusters, each domain keeps its own dof. A filtered frame lacks some.
        first = sample.stages[0]
        units = (first.clustered or len(first.sampled) > 1) and not self.survey.filtered
        fixed = sample.dof is not None or not (units or sample.only_replicates)
        dof = "float('inf')" if math.isinf(self.dof) else f"{self.dof:.12g}"
        several = " + ".join(f"[{scale}] * {count}" for scale, count in runs)
        arguments = {
            "weights": repr(design.weights),
            "strata": units and _labels(design.strata),
            "clusters": units and _labels(design.clusters),
            "fpc": units and _labels(design.fpc),
            "lonely": units and design.lonely != "error" and repr(design.lonely),
            "replicates": self.numbered.python() if self.numbered else _labels(design.replicates),
            "replicate_type": design.replicate_type and repr(design.replicate_type),
            "fay": design.fay is not None and repr(design.fay),
            "scale": runs[0][0] if len(runs) == 1 else several,
            "center": design.center != "estimate" and repr(design.center),
            "dof": fixed and self.dof > 0 and dof,
            "imputation": design.imputation is not None and repr(design.imputation),
            "imputation_variance": design.imputation_variance != "mean"
            and repr(design.imputation_variance),
        }
        given = ", ".join(f"{name}={value}" for name, value in arguments.items() if value)
        return f"df.surveyq.design({given})"

    def r(self) -> str:
        design = self.design
        listed = f"c({json.dumps(self.names, ensure_ascii=False)[1:-1]})"
        weights = f"df[[{json.dumps(str(design.weights), ensure_ascii=False)}]]"
        missing = self.survey.count_rows().missing
        scales, counts = (_vector(each) for each in zip(*self.runs, strict=True))
        return (
            (f"df <- df[!is.na({weights}), ]; " if missing else "")
            + f"design <- svrepdesign(data = df, weights = {weights}, "
            f"repweights = df[{self.numbered.r() if self.numbered else listed}], "
            f'type = "other", scale = 1, rscales = rep({scales}, {counts}), '
            f"combined.weights = TRUE, mse = {str(design.center == 'estimate').upper()})  "
            f"# pass df = {'Inf' if math.isinf(self.dof) else f'{self.dof:.12g}'} to svyquantile()"
            + self._imputations("; ")
        )

    def stata(self) -> str:
        names, runs = self.names, self.runs
        # Stata's a-b means the columns from a to b in the file, whatever their names.
        in_file = [str(label) for label in self.survey.frame.columns.tolist()]
        adjacent = in_file[in_file.index(names[0]) :][: len(names)] == names
        each = " ".join(scale for scale, count in runs for _ in range(count))
        return (
            f"svyset [pweight={self.design.weights}], "
            f"jkrweight({f'{names[0]}-{names[-1]}' if adjacent else ' '.join(names)}, "
            f"multiplier({runs[0][0] if len(runs) == 1 else each})) "
            f"vce(jackknife){' mse' * (self.design.center == 'estimate')}"
            + (f" dof({self.dof:.12g})" if 0 < self.dof < math.inf else "")
            + self._imputations("  // ")
        )

    def _imputations(self, lead: str) -> str:
        label = self.design.imputation
        if label is None:
            return ""
        first = ", with the first one's variance" * (self.design.imputation_variance == "first")
        return f"{lead}for one value of {label} at a time, then pool{first}"


def _labels(labels: tuple[Hashable, ...]) -> str:
    return repr(labels[0] if len(labels) == 1 else list(labels)) if labels else ""


def _vector(values: Sequence[object]) -> str:
    return str(values[0]) if len(values) == 1 else f"c({', '.join(map(str, values))})"


def calibration_in_r(survey: SurveyFrame) -> dict[str, str]:
    """Return the summary's line, or nothing for a design that `svydesign` cannot declare as it is.

    R starts from the starting weights, and calibrates them to the totals of the final ones.
    """
    design, calibration = survey.design, survey.design.calibration
    if calibration is None or design.weights is None or design.poll_options or not _fits_r(survey):
        return {}
    final = _column(design.weights)
    start = final if calibration.start is None else _column(calibration.start)
    arguments = {
        "ids": _formula(design.clusters[: len(design.fpc) or 1]) or "~1",
        "strata": design.strata and f"~paste({', '.join(map(_name, design.strata))})",
        "fpc": _formula(design.fpc),
        "weights": start,
    }
    given = ", ".join(f"{name} = {value}" for name, value in arguments.items() if value)
    terms = [f"factor({_name(label)})" for label in calibration.categories] or ["0"]
    bounds = ""
    if calibration.bounds:
        bounds = ", bounds = c({!r}, {!r})".format(*calibration.bounds).replace("inf", "Inf")
    lonely = f'options(survey.lonely.psu = "{design.lonely}"); ' * (design.lonely in _LONELY_IN_R)
    line = (
        f"{lonely}margins <- ~{' + '.join([*terms, *map(_name, calibration.numbers)])}; "
        f"design <- calibrate(svydesign({given}, nest = TRUE, data = df), margins, "
        f'colSums(model.matrix(margins, df) * {final}), calfun = "{calibration.kind}"{bounds})'
    )
    if design.imputation is not None:
        line += f"  # for one value of {design.imputation} at a time, then pool"
    return {"In R": line}


def _fits_r(survey: SurveyFrame) -> bool:
    """R needs every row, a weight in each, and ids for each stage that has an fpc."""
    design = survey.design
    stages_match = len(design.fpc) in (0, max(len(design.clusters), 1))
    usable = bool(survey.weights.all()) and not survey.filtered
    return usable and stages_match and design.lonely != "collapse"


def _name(label: Hashable) -> str:
    escaped = str(label).replace("\\", "\\\\").replace("`", "\\`")
    return f"`{escaped}`"


def _column(label: Hashable) -> str:
    return f"df[[{json.dumps(str(label), ensure_ascii=False)}]]"


def _formula(labels: Iterable[Hashable]) -> str:
    terms = " + ".join(map(_name, labels))
    return terms and f"~{terms}"
