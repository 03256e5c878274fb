"""Describe a frame's design, as text and as HTML."""

import html
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design.metadata import Calibration, PollOptions
from pd_surveyq.design.reading import SurveyFrame
from pd_surveyq.design.report.syntax import calibration_in_r, recipes
from pd_surveyq.variance.sample import Sample

_TITLE = "Survey design"


class Summary(str):
    """The description of a design. It is text, and shows as a table in a notebook."""

    _lines: dict[str, str]

    @classmethod
    def _of(cls, lines: dict[str, str]) -> Self:
        width = max(map(len, lines))
        text = (f"  {name:{width}}  {value}" for name, value in lines.items())
        summary = cls("\n".join([_TITLE, *text]))
        summary._lines = lines
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(value)}</td></tr>"
            for name, value in self._lines.items()
        )
        return f'<table class="tex2jax_ignore"><caption {left}>{_TITLE}</caption>{rows}</table>'


class WeightSpread(NamedTuple):
    """How some weights above 0 vary."""

    least: float
    most: float
    powers: Floats  # their count, sum and sum of squares

    @classmethod
    def of(cls, weights: Floats, repeats: Floats | float = 1) -> Self:
        """Describe weights, each of which may stand for several rows."""
        w, times = weights[weights > 0], np.broadcast_to(repeats, len(weights))[weights > 0]
        powers = np.array([times.sum(), times @ w, times @ w**2])
        return cls(w.min(initial=np.inf), w.max(initial=0), powers)

    @classmethod
    def of_survey(cls, survey: SurveyFrame) -> Self:
        """Describe the weights of a frame, or those that follow from a tally of its units."""
        repeats = 1 if survey.tallied is None else survey.tallied.units
        return cls.of(survey.samples[0].weights / repeats, repeats)


def _spread(parts: Sequence[WeightSpread]) -> str:
    least, most = min(x.least for x in parts), max(x.most for x in parts)
    if least >= most:
        return ""
    count, total, squares = np.sum([x.powers for x in parts], axis=0)
    ends = " to ".join(f"{x:,.0f}" if x >= 1000 else f"{x:.4g}" for x in (least, most))
    return f"weights from {ends}; Kish's design effect {count * squares / total**2:.2f}"


def summarize(survey: SurveyFrame, spreads: Sequence[WeightSpread] = ()) -> Summary:
    """Describe the design, and the frame as it stands under it.

    Where the weights are not at hand, `spreads` describe those of each part of the frame.
    """
    design, record, sample = survey.design, survey.declared.record, survey.samples[0]
    first, rows = sample.stages[0], int(survey.count_rows().units.sum())
    recorded = record.rows
    lines = {
        "Preset": design.preset,
        "Rows": f"{rows:,}"
        + (f" of {recorded:,}: a domain of the whole sample" if survey.filtered else ""),
        "Weights": _weights(survey),
        "Spread": _spread(spreads or [WeightSpread.of_survey(survey)]),
        "Strata": _strata(survey) if design.strata else "none",
        "Clusters": f"{_names(design.clusters, ' > ')}: {first.sampled.sum():,} PSUs"
        if design.clusters
        else "none",
        "fpc": _fpc(survey) if design.fpc else "none",
        "Post-strata": _names(design.poststrata, " × "),
        "Calibration": design.calibration and _calibration(design.calibration, design.poll_options),
        "Imputations": record.imputations
        and f"{design.imputation}: {len(record.imputations)} stacked",
        "Replicates": design.replicates and _replicates(survey),
        "Variance": "none: a census" if sample.census else _variance(sample),
    }
    shown = {name: str(text) for name, text in lines.items() if text}
    return Summary._of(
        shown | (recipes(survey, sample.degrees_of_freedom) or calibration_in_r(survey))
    )


def _names(labels: Iterable[Hashable], between: str) -> str:
    return between.join(map(str, labels))


def _weights(survey: SurveyFrame) -> str:
    design = survey.design
    total = f"total {survey.samples[0].weights.sum():,.10g}"
    if design.weights is None:
        return f"{'from the fpc' if design.fpc else 'all 1'}: {total}"
    rows = survey.count_rows()
    counts = {"missing": rows.missing, "zero": rows.zero}
    others = (f"{count:,} {what}" for what, count in counts.items() if count)
    return f"{design.weights}: {', '.join([total, *others])}"


def _strata(survey: SurveyFrame) -> str:
    design, record = survey.design, survey.declared.record.stages[0]
    units, certain = np.array(record.units), np.array(record.fractions) >= 1
    notes = [f"{len(units):,}"]
    if certain.any():
        notes.append(f"{certain.sum():,} taken with certainty")
    if lonely := ((units == 1) & ~certain).sum():
        notes.append(f"{lonely:,} with one PSU (lonely={design.lonely!r})")
    return f"{_names(design.strata, ' × ')}: {', '.join(notes)}"


def _fpc(survey: SurveyFrame) -> str:
    design, sample = survey.design, survey.samples[0]
    fraction = sample.stages[0].fraction
    span = " to ".join(dict.fromkeys(f"{f:.3g}" for f in (fraction.min(), fraction.max())))
    text = f"{_names(design.fpc, ', ')}: sampling fraction {span}"
    member = survey.is_unit if survey.imputation is None else survey.imputation == 0
    chance = sample.chance(len(design.fpc))[member]
    if not chance.all():
        return text
    total = (survey.count_rows().units[member] / chance).sum()
    return f"{text}; it implies a total weight of {total:,.10g}"


def _calibration(calibration: Calibration, poll: PollOptions | None) -> str:
    each = "mean" if poll and poll.shares else "sum"
    margins = [
        *map(str, calibration.categories),
        *(f"the {each} of {c}" for c in calibration.numbers),
    ]
    notes = [
        f"{calibration.kind} to {', '.join(margins)}",
        "the weights came calibrated" if calibration.start is None else f"from {calibration.start}",
        calibration.bounds and "ratios {:g} to {:g}".format(*calibration.bounds),
        poll
        and poll.shares
        and "as shares" + " of those who have a value" * (poll.missing == "keep"),
        poll and poll.trim and "trimmed to {:g} to {:g} times the mean weight".format(*poll.trim),
        poll and poll.untrimmed and f"{poll.untrimmed:,} replicates could not keep the trim",
    ]
    return "; ".join(str(note) for note in notes if note)


def _replicates(survey: SurveyFrame) -> str:
    declared, design = survey.declared, survey.design
    scale = np.unique(np.array(design.scale, float))
    notes = [
        declared.scheme or design.replicate_type,
        design.fay and f"Fay's factor {design.fay:g}",  # may be above the one that was asked for
        declared.seed is not None and f"seed {declared.seed}",
        f"scale {scale[0]:.6g}" + (f" to {scale[-1]:.6g}" if len(scale) > 1 else ""),
        f"deviations from the {design.center}",
    ]
    labels = design.replicates
    described = ", ".join(str(note) for note in notes if note)
    return f"{labels[0]} to {labels[-1]}: {len(labels):,} columns, {described}"


def _variance(sample: Sample) -> str:
    source = "from the replicates" if sample.replicates else "linearized"
    dof = f"{sample.degrees_of_freedom:,.10g} degrees of freedom"
    return f"{source}, with {dof}" + (" (fewer in a small domain)" if sample.dof is None else "")
