"""Spell keys, columns, statistics, methods and references, in the words of `labels=`."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.results.frames import structure
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.frames.texts import (
    MISSING,
    TIMES,
    column_name,
    distinct_texts,
    label_text,
    plain_code,
    without_point,
)
from pd_surveyq.results.words.meanings import (
    Meaning,
    Term,
    rounded_texts,
)
from pd_surveyq.results.words.wording import method_name

LabelsArgument = Mapping[Any, str | Mapping[Any, str] | tuple[str, Mapping[Any, str]]] | None


@dataclass(frozen=True)
class Glossary:
    """Replacements, looked up by text, so that 1 finds 1.0 and the "1" of a netCDF file."""

    words: dict[str, str] = field(default_factory=dict)  # wherever they occur
    values: dict[str, dict[str, str]] = field(default_factory=dict)  # within one key or column

    @classmethod
    def read(cls, labels: LabelsArgument) -> Self:
        """Check the argument."""
        glossary = cls()
        if labels is not None and not isinstance(labels, Mapping):
            raise TypeError(f"labels must be a mapping, not {type(labels).__name__}. {_USAGE}")
        for old, new in (labels or {}).items():
            for part in new if isinstance(new, tuple | list) else [new]:
                if isinstance(part, str):
                    glossary.words[label_text(old)] = part
                elif hasattr(part, "items"):
                    pairs = {label_text(value): str(text) for value, text in part.items()}
                    glossary.values[label_text(old)] = pairs
                else:
                    raise TypeError(f"labels[{old!r}] is {new!r}, which is not text. {_USAGE}")
        return glossary

    def look_up(self, *spellings: object, within: Hashable = None) -> str:
        """Return the user's word for any of these spellings, or else the first of them."""
        texts = [label_text(spelling) for spelling in spellings]
        texts += map(without_point, list(texts))
        own = {} if within is None else self.values.get(label_text(within), {})
        found = (words[text] for words in (own, self.words) for text in texts if text in words)
        return next(found, texts[0])

    def without(self, taken: set[str]) -> Self:
        """Leave out some words: {"n": "No"} for a key's value must not rename the count, n."""
        return type(self)({old: new for old, new in self.words.items() if old not in taken})


_USAGE = (
    'Write labels={"wage": "Weekly pay"} for one word, {"sex": {1: "Men", 2: "Women"}} for a '
    'key\'s values, or {"sex": ("Sex", {1: "Men", 2: "Women"})} for its name too.'
)


def spell_methods(
    result: pd.DataFrame, subject: list[list[str]], meanings: NDArray[np.object_], words: Glossary
) -> list[str]:
    """Name the methods. If each statistic has but one, they are no label: a note names them."""
    used = result["estimator"]
    subjects = number_rows(pd.DataFrame(dict(enumerate(subject)), dtype=object))
    if used.groupby(subjects).nunique().max() <= 1:
        return [""] * len(result)
    requested = structure.requested_methods(
        result, np.array([m.is_from_quantiles for m in meanings])
    )
    names: dict[Hashable, str] = {}
    for method, own in used.groupby(requested.to_numpy(), sort=False).unique().items():
        ours = " / ".join(dict.fromkeys(method_name(str(each)) for each in own))
        theirs = words.look_up(ours, method, within="estimator")
        is_taken = theirs in names.values()
        names[method] = f"{theirs}, as for {method_name(str(method))}" if is_taken else theirs
    return [names.get(method, MISSING) for method in requested]


def spell_statistics(
    meanings: NDArray[np.object_], columns: pd.Series, words: Glossary
) -> NDArray[np.object_]:
    """Give statistics and categories the user's names."""

    def rename(meaning: Meaning, column: Hashable) -> Meaning:
        if meaning.family == "category":
            within = column if label_text(column) in words.values else "category"
            return replace(meaning, name=words.look_up(meaning.name, within=within))
        if meaning.family == "term":
            return replace(meaning, name=spell_term(meaning.given, words))
        spellings = [meaning.name, meaning.brief or meaning.name]
        if isinstance(meaning.given, str):
            spellings.append(meaning.given)
        name = words.look_up(*spellings, within="statistic")
        for within in ("q", "at"):
            name = words.values.get(within, {}).get(label_text(meaning.given), name)
        if name == meaning.name and meaning.other:
            other = words.look_up(meaning.other)
            return replace(meaning, name=name.removesuffix(meaning.other) + other, other=other)
        if name == meaning.name:
            return meaning
        phrase = meaning.phrase if "{name}" in meaning.phrase else Meaning.phrase
        return replace(meaning, name=name, brief="", phrase=phrase, other="")

    if not words.words and not words.values and all(m.family != "term" for m in set(meanings)):
        return meanings
    pairs = list(zip(meanings, columns, strict=True))
    renamed = {pair: rename(*pair) for pair in set(pairs)}
    return np.array([renamed[pair] for pair in pairs], object)


def spell_term(term: Term, words: Glossary) -> str:
    """Spell `Sex: Female`, `Age`, or `Sex: Female × Age`."""
    if term.name in words.words and term.name != term.variable:
        return words.words[term.name]
    variables = term.variable.split(TIMES)
    levels = term.level.split(TIMES) if term.level else variables
    if len(levels) != len(variables):  # a category's own name holds the sign
        variables, levels = [term.variable], [term.level]
    parts = []
    for variable, level in zip(variables, levels, strict=True):
        name = words.look_up(plain_code(variable), variable)
        name = (
            name.capitalize() if name == variable and name.islower() and "(" not in name else name
        )
        parts.append(
            name if level == variable else f"{name}: {words.look_up(level, within=variable)}"
        )
    return TIMES.join(parts)


def spell_references(
    result: pd.DataFrame, keys: list[Hashable], words: Glossary
) -> NDArray[np.object_]:
    """Spell the reference as a value of `between`, the last key."""
    between = keys[-1] if keys else None
    texts = spell_values(result["reference"].rename(between), words)
    title = words.look_up(between) if keys else ""
    return np.array([with_key(title, text) for text in texts], object)


def with_key(title: str, value: str) -> str:
    """Spell a value that stands alone: `women`, but `state 11`."""
    return f"{title} {value}".strip() if re.fullmatch(r"-?[\d.]+|True|False", value) else value


def spell_values(
    label: pd.Series, words: Glossary, spell: Callable[[pd.Series], list[str]] | None = None
) -> list[str]:
    """Spell each row's value of one label, in the user's word if there is one."""
    codes, distinct = structure.distinct_values(label)
    pairs = zip((spell or _value_names)(distinct), distinct, strict=True)
    texts = [words.look_up(text, value, within=label.name) for text, value in pairs]
    if words.words or words.values:
        repeated = [text for text, uses in Counter(texts).items() if uses > 1]
        if repeated:
            raise ValueError(
                f"labels= gives several values of {label.name!r} the name {repeated[0]!r}. To pool "
                "groups, recode the column before estimating."
            )
    return [texts[code] for code in codes]


def _value_names(values: pd.Series) -> list[str]:
    if values.dtype.kind == "f" and not values.hasnans and values.abs().max() < 1e12:
        return rounded_texts(values, 5, grouping="")  # a year takes no comma
    texts = distinct_texts(values)
    codes = [without_point(text) for text in texts]
    is_from_csv = sum(map(str.__eq__, texts, codes)) == 1  # "1.0" and "2.0" beside "Total"
    return codes if is_from_csv and len(set(codes)) == len(texts) > 2 else texts


def column_names(columns: pd.Series) -> list[str]:
    """Spell the estimated columns, as briefly as keeps them apart."""
    given = distinct_texts(columns)
    names = list(map(column_name, given))
    return names if len(set(names)) == len(names) else given
