"""The words on a table or plot: what each row is called, and what they all estimate."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.errors import listing, nearest
from pd_surveyq.results.frames import order, origin, structure
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.frames.texts import label_text
from pd_surveyq.results.words import spelling
from pd_surveyq.results.words.meanings import (
    FAMILIES,
    Meaning,
    percent,
    quantile_name,
    read_meanings,
)
from pd_surveyq.results.words.spelling import Glossary
from pd_surveyq.results.words.wording import joined, rule_name

_TITLES = {
    "column": "Variable",
    "q": "Percentile",
    "at": "Value",
    "spread": "Spread",
    "statistic": "Statistic",
    "category": "Category",
    "estimator": "Method",
    "reference": "Comparison",
    "ci_level": "Level",
    "rule": "Definition",
    "term": "Term",
    "fit": "Model",
    "standard": "Standard",
}
_POPULATION = "Population"  # what `size_se` counts
_WITH_A_VALUE = "With a value of "
_COMPARISONS = {"difference": "difference from", "ratio": "ratio to"}


@dataclass(frozen=True)
class RowLabels:
    """Each row's labels as text. No two rows have the same."""

    text: pd.DataFrame  # the keys, `column`, the statistic, `estimator`, and others that vary
    keys: list[Hashable]
    statistic: str  # the column of `text` that holds "Median", "≤ 15" or "P90 / P10"
    meanings: NDArray[np.object_]  # each row's Meaning, under the user's name for it
    totals: pd.DataFrame  # for each key, whether the row is its total
    titles: dict[Hashable, str]  # what each column of `text` is called
    glossary: Glossary  # for the headings that the package itself writes
    references: NDArray[np.object_]  # whom each row is compared with, or ""
    kinds: NDArray[np.object_]  # "difference", "ratio" or ""

    def take(self, rows: NDArray[Any]) -> Self:
        """Keep these rows."""
        return replace(
            self,
            text=self.text.iloc[rows].reset_index(drop=True),
            totals=self.totals.iloc[rows].reset_index(drop=True),
            meanings=self.meanings[rows],
            references=self.references[rows],
            kinds=self.kinds[rows],
        )

    def varying(self, names: Iterable[Hashable] | None = None) -> list[Hashable]:
        """Keep the names of the labels that are not the same in every row."""
        names = self.text.columns if names is None else names
        return [name for name in names if self.count([name]) > 1]

    def count(self, names: list[Hashable]) -> int:
        """Count the combinations of some labels."""
        return int(number_rows(self.text[names]).max()) + 1

    def common(self, name: Hashable) -> str:
        """Return the label that every row has, or nothing."""
        return "" if self.varying([name]) else str(self.text[name].iloc[0])

    def is_total(self, names: Iterable[Hashable]) -> NDArray[np.bool_]:
        """Tell which rows are a margin of any of these labels."""
        return np.asarray(self.totals[[n for n in names if n in self.keys]].any(axis=1), bool)

    def title(self, names: Iterable[Hashable]) -> str:
        """Name the keys among these labels."""
        return ", ".join(self.titles[name] for name in names if name in self.keys)

    def resolve(self, argument: str, given: Hashable | list[Hashable]) -> list[Hashable]:
        """Check the labels that the user named. "statistic" stands for `q` and its like too."""
        choices = list(self.text.columns)
        aliases: dict[Hashable, Hashable] = {title: name for name, title in self.titles.items()}
        aliases |= {"statistic": self.statistic} | {name: name for name in choices}
        names = given if isinstance(given, list) else [given]
        for name in names:
            if name not in aliases:
                raise ValueError(
                    f"{argument}={name!r} is not a label of this result.{nearest(name, choices)} "
                    f"The choices are {listing(choices, most=len(choices))}."
                )
        return list(dict.fromkeys(aliases[name] for name in names))

    @property
    def distinct(self) -> list[Meaning]:
        """The statistics, in order of appearance."""
        return list(dict.fromkeys(self.meanings))

    @property
    def family(self) -> str:
        """The family of all the statistics, or "other"."""
        families = {meaning.family for meaning in self.distinct}
        return families.pop() if len(families) == 1 else "other"

    @property
    def units(self) -> NDArray[np.object_]:
        """Each row's unit. A difference of shares is in "points", and any ratio is a "ratio"."""
        units = np.array([meaning.unit for meaning in self.meanings], object)
        units[(units == "share") & (self.kinds == "difference")] = "points"
        units[self.kinds == "ratio"] = "ratio"
        return units

    @property
    def mixes_kinds(self) -> bool:
        """Tell whether estimates stand beside comparisons."""
        return any(self.kinds) and not all(self.kinds)

    @property
    def comparison(self) -> str:
        """The comparison that all rows make, "difference from men", or nothing."""
        if self.kinds[0] == "" or len(set(zip(self.kinds, self.references, strict=True))) > 1:
            return ""
        return f"{_COMPARISONS.get(self.kinds[0], self.kinds[0])} {self.references[0]}"

    def subject(self) -> str:
        """Say what is estimated: `Median of wage`."""
        meanings, column = self.distinct, self.common("column")
        if self.family == "term":
            kind = self.common("fit")
            kind = "Quantile" if not kind and all(map(_is_percentile, self.text["fit"])) else kind
            kind = "" if kind.startswith("Model") else kind
            words = f"{kind} regression" if kind else "Regressions"
            return f"{words} of {column}" if column else words
        if len({m.name for m in meanings}) == 1:  # a boolean's mean beside a number's
            meanings = [m for m in meanings if m.family != "boolean"] or meanings
        if len(meanings) == 1:
            if meanings[0].unit == "count" and column.startswith(_WITH_A_VALUE):
                return f"{meanings[0].name} {column[0].lower()}{column[1:]}"
            if meanings[0].unit == "count" and column == _POPULATION:
                return "Estimated number" if meanings[0].name == "Number" else meanings[0].name
            if meanings[0].family == "boolean" and not column:
                return FAMILIES["boolean"]
            if meanings[0].family in ("at", "category") and not column:
                return f"Share {meanings[0].name}"
            return meanings[0].of(column)
        several = FAMILIES[self.family]
        if self.family == "other":
            is_quantile = [meaning.family == "quantile" for meaning in meanings]
            names = [m.name for m in meanings if m.family != "quantile" or sum(is_quantile) == 1]
            names = list(dict.fromkeys(names))
            if sum(is_quantile) > 1:
                names.append("percentiles")
            if len(names) <= 3 and all(m.phrase == Meaning.phrase for m in meanings):
                several = joined([names[0], *map(_in_a_sentence, names[1:])])
            elif not column:
                several = "Summary statistics"
        total = "total " if self.family == "group share" else ""
        return f"{several} of {total}{column}" if column else several


def read_labels(result: pd.DataFrame, glossary: Glossary | None = None) -> RowLabels:
    """Spell the labels of a result."""
    if result.empty:
        raise ValueError("This result has no rows to show. Was it filtered down to nothing?")
    words = glossary or Glossary()
    keys, kinds = structure.key_names(result), list(structure.rows_by_kind(result))
    meanings = read_meanings(result)
    statistic = kinds[0] if len(kinds) == 1 else "statistic"
    if statistic in keys:
        raise ValueError(f"Rename the key {statistic!r}, which is also the name of the statistic.")

    text: dict[Hashable, Any] = {key: spelling.spell_values(result[key], words) for key in keys}
    text["column"] = spelling.spell_values(result["column"], words, spelling.column_names)
    _set_counts_apart(result, text["column"], meanings, words)
    meanings = spelling.spell_statistics(meanings, result["column"], words)
    is_brief = len({m.family for m in set(meanings)}) == 1 and len(set(meanings)) > 1
    is_brief &= "term" not in kinds
    text[statistic] = [(is_brief and meaning.brief) or meaning.name for meaning in meanings]
    if "term" in kinds:
        text["fit"] = _model_names(result, [*keys, "column"], words)
    text["estimator"] = spelling.spell_methods(
        result,
        [text[name] for name in ("column", statistic, "fit") if name in text],
        meanings,
        words,
    )
    titles = {name: words.look_up(_TITLES.get(str(name), name), name) for name in _TITLES}
    titles |= {key: words.look_up(key) for key in keys}  # type: ignore[misc]

    references, contrasts = np.full((2, len(result)), "", object)
    if structure.is_comparison(result):
        compares = result["kind"].notna().to_numpy(bool)  # estimates may be stacked among them
        references[compares] = spelling.spell_references(result[compares], keys, words)
        contrasts[compares] = result["kind"][compares]
        pairs = list(zip(contrasts, references, strict=True))
        if len(set(pairs)) > 1:
            text["reference"] = [f"{_COMPARISONS.get(x, x)} {who}".strip() for x, who in pairs]
    frame = pd.DataFrame(dict(enumerate(text.values())), dtype=object)
    frame.columns = pd.Index(list(text), dtype=object, tupleize_cols=False)
    if len(set(cells := origin.detail(result, "standardized_by"))) > 1:
        names = [f"Standardized by {words.look_up(x)}" if x else "Crude" for x in cells]
        standards = pd.Series([*map(words.look_up, names)], dtype=object)
        # A key of the user's may say the same, and two such labels leave half the cells empty.
        if not any(_go_together(frame[key], standards) for key in keys):
            frame["standard"] = standards
    if len(set(rules := origin.row_rules(result))) > 1 and frame.duplicated().any():
        frame["rule"] = pd.Series([words.look_up(rule_name(x)) for x in rules], dtype=object)
    # An exact method attains another level in each row, which makes no label of it.
    if result["ci_level"].nunique() > 1 and frame.duplicated().any():
        frame["ci_level"] = pd.Series([percent(x) for x in result["ci_level"]], dtype=object)
    structure.check_distinct(frame, list(frame.columns))

    totals = frame[keys].astype(bool)
    for key in keys:
        totals[key] = order.total_rows(result, key)
    in_data = {
        label_text(x)
        for name in [*keys, "column"]
        for x in structure.distinct_values(result[name])[1]
    }
    in_data |= {label_text(m.given) for m in set(meanings) if m.family == "category"}
    return RowLabels(
        text=frame,
        keys=keys,
        statistic=statistic,
        meanings=meanings,
        totals=totals,
        titles={name: titles[name] for name in frame.columns},
        glossary=words.without(in_data),
        references=references,
        kinds=contrasts,
    )


def _go_together(first: "pd.Series[Any]", second: "pd.Series[Any]") -> bool:
    """Tell whether each value of one label always stands beside the same value of the other."""
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def _model_names(result: pd.DataFrame, others: list[Hashable], words: Glossary) -> list[str]:
    """Name each row's model by its quantile or its family. Several of one kind get numbers."""
    q = result["q"] if "q" in result else np.full(len(result), np.nan)
    families = origin.detail(result, "model_family")
    names = [
        x.capitalize() if pd.isna(p) else quantile_name(p) for x, p in zip(families, q, strict=True)
    ]
    formulas = pd.Series(pd.factorize(origin.detail(result, "formula"))[0] + 1)
    if formulas.groupby(number_rows(result[others].assign(fit=names))).nunique().max() > 1:
        kinds = [f" ({name})" if len(set(names)) > 1 else "" for name in names]
        names = [f"Model {number}{kind}" for number, kind in zip(formulas, kinds, strict=True)]
    return [*map(words.look_up, names)]


def _set_counts_apart(
    result: pd.DataFrame, columns: list[str], meanings: NDArray[np.object_], words: Glossary
) -> None:
    """Reword the sizes in place, so that none is read in a column's unit, such as dollars."""
    is_count = np.array([meaning.unit == "count" for meaning in meanings])
    of_all = (result["column"].astype(object) == "rows").to_numpy(bool)
    are_named = len(set(columns)) > 1
    for row in np.flatnonzero(is_count):
        if of_all[row]:
            columns[row] = words.look_up(_POPULATION, "rows")
        elif are_named:
            columns[row] = _WITH_A_VALUE + columns[row]
        elif not is_count.all() and words.look_up("Number") == "Number":
            meanings[row] = replace(meanings[row], name="Number with a value")


def _is_percentile(name: str) -> bool:
    return name == "Median" or name[1:2].isdigit()


def _in_a_sentence(name: str) -> str:
    is_ours = name.startswith(("Ratio to ", "Correlation with "))
    return (
        name[0].lower() + name[1:]
        if is_ours or name in ("Mean", "Median", "Geometric mean", "Sum", "Standard deviation")
        else name
    )
