"""The sentences below a table or plot, which the user can reword or leave out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from string import ascii_lowercase
from typing import Self

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.errors import check_choice
from pd_surveyq.results import flags
from pd_surveyq.results.frames.origin import DEFAULT_RULE, Origin, detail, read_estimator, row_rules
from pd_surveyq.results.frames.structure import number_rows, tested_rows
from pd_surveyq.results.reliability.verdicts import Verdicts
from pd_surveyq.results.tables.cells import Figure
from pd_surveyq.results.words import wording
from pd_surveyq.results.words.labels import RowLabels
from pd_surveyq.results.words.spelling import with_key

FootnotesArgument = Mapping[str, str | None] | None
_WHY_ABSENT = ("missing_cell", "undetermined", "separation", "no_convergence")
_RECOMPUTES = "replicate|bootstrap|brr|jackknife|random-groups"
_OWN = ("errors", "missing", "threshold", "totals", "standard", "test", "asymmetric", "method")


@dataclass(frozen=True)
class Footnotes:
    """The user's wording of our notes, by name. Nothing means that a note is left out."""

    given: Mapping[str, str | None]

    @classmethod
    def read(cls, footnotes: FootnotesArgument, result: pd.DataFrame) -> Self:
        """Check the argument."""
        given: object = {} if footnotes is None else footnotes
        if not isinstance(given, Mapping) or not all(
            isinstance(text, str | None) for text in given.values()
        ):
            raise TypeError(
                "footnotes= maps a note's name to your wording, or to None to leave it out: "
                "{'method': None, 'heaped': 'Rounded answers.'}. Add lines of your own with notes=."
            )
        for name in given:
            check_choice("footnote", name, dict.fromkeys([*_OWN, *flags.MEANINGS, *_codes(result)]))
        return cls(given)

    def lines(self, name: str, ours: list[str], sign: str = "") -> list[str]:
        """Return our lines, or the user's in their place. A note with no cause stays out."""
        ours = [line for line in ours if line]
        chosen = [self.given[name]] if ours and name in self.given else ours
        return [f"{sign}: {line}" if sign else line for line in chosen if line]


def _codes(result: pd.DataFrame) -> list[str]:
    texts = result["flag"].dropna().unique()
    return [code for code in dict.fromkeys(",".join(texts).split(",")) if code not in ("ok", "")]


def with_flags(
    result: pd.DataFrame,
    verdicts: Verdicts,
    footnotes: Footnotes,
    others: Mapping[str, tuple[Bools, str]],
) -> Verdicts:
    """Give a letter to each flag, and to some `others`: the rows and the note of each, by name.

    A withheld row's flags are withheld too: `at_maximum` is a hint.
    """
    caveats = [*flag_notes(result), *((name, *each) for name, each in others.items())]
    letters = (letter + prime for prime, letter in product(["", "'"], ascii_lowercase))
    lettered: dict[str, str] = {}  # each note's letter
    shown = verdicts.shown | tested_rows(result) if "estimate" in result else verdicts.shown
    explained = ~verdicts.suppressed  # a dash needs its reason too
    signs = dict(verdicts.signs)
    for name, rows, ours in caveats:
        rows = rows & (explained if name in _WHY_ABSENT else shown)
        for note in footnotes.lines(name, [ours] if rows.any() else []):
            letter = lettered[note] = lettered.get(note) or next(letters)
            signs[letter] = signs.get(letter, False) | rows
    notes = [f"{letter}: {note}" for note, letter in lettered.items()]
    return replace(verdicts, signs=signs, notes=[*verdicts.notes, *notes])


def flag_notes(result: pd.DataFrame) -> Iterator[tuple[str, Bools, str]]:
    """Yield each flag's code, its rows and its words."""
    found = _codes(result)
    padded = "," + result["flag"].astype(object).fillna("ok") + ","
    for code in dict.fromkeys([*flags.MEANINGS, *found]):
        if code in found:
            rows = padded.str.contains(f",{code},", regex=False).to_numpy(bool)
            if code == "heaped" and "se" in result and result["se"].dtype.kind == "f":
                unmoved = rows & (result["se"] == 0).to_numpy(bool)
                unmoved &= result["estimator"].astype(str).str.match(_RECOMPUTES).to_numpy(bool)
                yield code, unmoved, wording.UNMOVED
                rows = rows & ~unmoved
            yield code, rows, wording.footnote(code)


def threshold_notes(result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts) -> list[str]:
    """Say what each share is below, and whose median that is."""
    is_below = np.array([meaning.family == "below" for meaning in labels.meanings])
    subjects = number_rows(labels.text[["column", labels.statistic]])
    population = wording.population_phrase(Origin.read(result.attrs))
    # The threshold is a multiple of a quantile, so it would give a withheld one away.
    is_safe = not any(m.family == "quantile" for m in labels.meanings[verdicts.suppressed])
    notes = []
    for subject in pd.unique(subjects[is_below]):
        rows = np.flatnonzero(subjects == subject)
        meaning, column = labels.meanings[rows[0]], labels.text["column"].iloc[rows[0]]
        whose = "each group itself" if meaning.is_own and labels.keys else population
        note = f"{meaning.name}: the share with {column} {meaning.threshold} of {whose}"
        amounts = result["threshold"].iloc[rows].dropna() if "threshold" in result else pd.Series()
        if amounts.nunique() == 1 and is_safe and verdicts.shown[rows].any() and not meaning.is_own:
            note += f" (a threshold of {_amount(float(amounts.iloc[0]))})"
        notes.append(note + ".")
    return notes


def _amount(value: float) -> str:
    is_whole = is_noise(value - round(value), value)
    decimals = 0 if abs(value) >= 1000 or is_whole else 2 if abs(value) >= 1 else 4
    return str(Figure(value, decimals))


def standard_notes(result: pd.DataFrame, labels: RowLabels) -> list[str]:
    """Name each standard, and say whom it leaves out."""
    cells, shares = detail(result, "standardized_by"), detail(result, "standard")
    notes = []
    for by, standard in dict.fromkeys(zip(cells[cells != ""], shares[cells != ""], strict=True)):
        rows, name = (cells == by) & (shares == standard), labels.glossary.look_up(by)
        if standard == "common cells":
            note = f"Standardized by {name}, to the sample's make-up in the groups' common cells."
        else:
            note = f"Standardized by {name}, to a standard population ({standard})."
        supports = result.loc[rows].filter(["support", "reference_support"]).to_numpy(float)
        if (least := np.fmin.reduce(supports, axis=None, initial=1)) < 0.9995:
            note += f" Those cells hold {least:.1%} or more of each group."
        if count := int(detail(result, "n_without_cell")[rows].max()):
            note += (
                f" It leaves out {count:,} observation{'s' * (count > 1)} with a missing {name}."
            )
        notes.append(note)
    return notes


def totals_note(result: pd.DataFrame, labels: RowLabels) -> str:
    """Say how many rows the totals leave out, because a key is missing in them."""
    counts = pd.Series(detail(result, "n_left_out") * labels.is_total(labels.keys))
    by_column = counts.groupby(labels.text["column"].to_numpy(), sort=False).max()
    most = by_column[by_column > 0].round().clip(lower=1).astype(int)
    if most.empty:
        return ""
    if len(most) == len(by_column) and most.nunique() == 1:
        many = f"{most.iloc[0]:,} observation{'s' * bool(most.iloc[0] > 1)}"
        return f"Totals leave out {many} with a missing {_either_key(labels)}."
    each = wording.joined([f"{count:,} for {column}" for column, count in most.items()])
    return f"Totals leave out the observations with a missing {_either_key(labels)}: {each}."


def _either_key(labels: RowLabels) -> str:
    keys = [key for key in labels.keys if labels.is_total([key]).any()]
    return " or ".join(labels.titles[key] for key in keys)


def method_note(result: pd.DataFrame, labels: RowLabels) -> str:
    """Say how the estimates and their errors were made, as far as the result remembers."""
    origin = Origin.read(result.attrs)
    methods = "" if labels.varying(["estimator"]) else _methods(result, labels, origin)
    clauses = [f"are from {methods}" if methods else "", wording.design_phrase(origin)]
    sentences = [f"Sampling errors {', and '.join(filter(None, clauses))}."] if any(clauses) else []
    for event in dict.fromkeys(filter(None, detail(result, "event"))):
        sentences.insert(0, f"The event is {labels.glossary.look_up(str(event))}.")
    if origin.independent:
        sentences.append("The groups compared are taken to be independent samples.")
    if origin.seed is not None:
        sentences.append(f"Replicates were drawn with the seed {origin.seed}.")
    return " ".join([*sentences, *_rules(result, labels), *_imputations(result, labels)])


def _rules(result: pd.DataFrame, labels: RowLabels) -> list[str]:
    """Say how the percentiles are defined, and which of them where they differ."""
    rules, is_pooled = row_rules(result), detail(result, "imputations") > 1
    families = np.array([meaning.family for meaning in labels.meanings])
    is_named = ~np.isin(rules, ["", DEFAULT_RULE])
    follows = np.isin(families, ["quantile", "spread"]) | ((families == "below") & is_named)
    sentences = []
    for rule in filter(None, pd.unique(rules[follows])):
        rows = follows & (rules == rule)
        phrase = wording.rule_phrase(rule, bool(is_pooled[rows].any()))
        sentences.append(f"Percentiles{_which(labels, rows, follows)} {phrase}.")
    return [] if "rule" in labels.varying() and "rule" not in labels.keys else sentences


def _imputations(result: pd.DataFrame, labels: RowLabels) -> list[str]:
    counts, every_row = detail(result, "imputations"), np.ones(len(result), bool)
    return [
        f"Estimates{_which(labels, counts == count, every_row)} are pooled over {count:.0f} "
        "imputations by Rubin's rules."
        for count in pd.unique(counts[counts > 1])
    ]


def _which(labels: RowLabels, rows: Bools, among: Bools) -> str:
    """Name some rows by the first label that sets them apart from the others: ` of wage`."""
    if np.array_equal(rows, among):
        return ""
    for name in ["column", *labels.keys, labels.statistic, "estimator"]:
        own, others = (dict.fromkeys(labels.text[name][each]) for each in (rows, among & ~rows))
        if not own.keys() & others.keys():
            values = wording.joined([with_key(labels.title([name]), text) for text in own])
            return f" of {values}" if name == "column" else f" ({values})"
    return " in some cells"


def _methods(result: pd.DataFrame, labels: RowLabels, origin: Origin) -> str:
    """Name the methods. Where they differ, say what each serves."""
    used = {label: str(read_estimator(label)[0]) for label in result["estimator"].unique()}
    estimators = result["estimator"].map(used).to_numpy(object, copy=True)
    # In a share's row "woodruff" stands for the design's own variance.
    is_plain = np.array([m.family == "at" for m in labels.meanings]) & (estimators == "woodruff")
    own = "replicate" if origin.replicates else "linearized"
    estimators[is_plain] = "the survey's design" if origin.roles is None else own
    rows = result.groupby(estimators, sort=False).indices
    names = {estimator: wording.method_name(estimator, in_a_sentence=True) for estimator in rows}
    if len(rows) == 1:
        return next(iter(names.values()))
    is_quantile = np.array([m.family in ("quantile", "spread") for m in labels.meanings])
    *fewer, most = sorted(rows, key=lambda estimator: (~is_quantile[rows[estimator]]).sum())
    parts = []
    for estimator in fewer:
        served = labels.take(rows[estimator])
        subjects = [m.of(c) for m, c in zip(served.meanings, served.text["column"], strict=True)]
        if np.array_equal(rows[estimator], np.flatnonzero(is_quantile)):
            subjects = ["percentiles"]
        elif served.family == "term":
            subjects = list(served.text["fit"])
        parts.append(f"{names[estimator]} for {wording.joined(list(dict.fromkeys(subjects)))}")
    return wording.joined([*parts, f"{names[most]} for the rest"])
