"""The sentences below a table or plot, which the user can reword or leave out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from string import ascii_lowercase
from typing import Self

import numpy as np
import pandas as pd

from pd_surveyq.errors import check_choice
from pd_surveyq.results import flags
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.reliability.verdicts import Verdicts
from pd_surveyq.results.tables.cells import Figure
from pd_surveyq.results.words import wording
from pd_surveyq.results.words.labels import RowLabels

FootnotesArgument = Mapping[str, str | None] | None
_OWN = ("errors", "missing", "threshold", "method")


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


def with_flags(result: pd.DataFrame, verdicts: Verdicts, footnotes: Footnotes) -> Verdicts:
    """Give each flag a letter. A withheld row's flags are withheld too: `at_maximum` is a hint."""
    found = _codes(result[verdicts.shown])
    codes = [code for code in dict.fromkeys([*flags.MEANINGS, *found]) if code in found]
    codes = [code for code in codes if footnotes.given.get(code, code)]
    padded = "," + result["flag"].astype(object).fillna("ok") + ","
    signs, notes = dict(verdicts.signs), list(verdicts.notes)
    for (prime, letter), code in zip(product(["", "'"], ascii_lowercase), codes, strict=False):
        has_it = padded.str.contains(f",{code},", regex=False).to_numpy(bool)
        signs[letter + prime] = has_it & verdicts.shown
        notes += footnotes.lines(code, [wording.footnote(code)], letter + prime)
    return replace(verdicts, signs=signs, notes=notes)


def threshold_notes(result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts) -> list[str]:
    """Say what each share is below, and whose median that is."""
    is_below = np.array([meaning.family == "below" for meaning in labels.meanings])
    subjects = number_rows(labels.text[["column", labels.statistic]])
    population = wording.population_phrase(str(result.attrs.get("population", "")))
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
    decimals = 0 if abs(value) >= 1000 or value.is_integer() else 2 if abs(value) >= 1 else 4
    return str(Figure(value, decimals))


def method_note(result: pd.DataFrame, labels: RowLabels) -> str:
    """Say how the estimates and their errors were made, as far as the result remembers."""
    attrs = result.attrs
    design = wording.design_phrase(str(attrs.get("design", "")))
    methods = "" if labels.varying(["estimator"]) else _methods(result, labels)
    clauses = list(filter(None, [f"are from {methods}" if methods else "", design]))
    sentences = [f"Sampling errors {', and '.join(clauses)}."] if clauses else []
    if attrs.get("independent"):
        sentences.append("The groups compared are taken to be independent samples.")
    if "seed" in attrs:
        sentences.append(f"Replicates were drawn with the seed {attrs['seed']}.")
    ruled = {"quantile", "spread"} | ({"below"} if attrs.get("rule") != "inverted_cdf" else set())
    if "rule" in attrs and any(meaning.family in ruled for meaning in labels.distinct):
        sentences.append(wording.rule_sentence(str(attrs["rule"])))
    return " ".join(sentences)


def _methods(result: pd.DataFrame, labels: RowLabels) -> str:
    """Name the methods. Where they differ, say what each serves."""
    estimators = np.array([str(x).partition(", for ")[0] for x in result["estimator"]], object)
    # In a share's row "woodruff" stands for the design's own variance.
    is_plain = np.array([m.family == "at" for m in labels.meanings]) & (estimators == "woodruff")
    design = str(result.attrs.get("design", ""))
    own = "replicate" if "replicates: " in design else "linearized"
    estimators[is_plain] = own if design else "the survey's design"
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
        parts.append(f"{names[estimator]} for {wording.joined(list(dict.fromkeys(subjects)))}")
    return wording.joined([*parts, f"{names[most]} for the rest"])
