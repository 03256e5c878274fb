"""Which estimates are withheld, which are marked, and the footnotes that say why."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.errors import warn
from pd_surveyq.results.frames import structure
from pd_surveyq.results.reliability import conditions, nchs
from pd_surveyq.results.words.labels import RowLabels

Rules = str | Sequence[str] | Mapping[str, str] | None
SUPPRESSED = "S"
_SYMBOLS = "†‡§¶"  # not asterisks, which would read as significance
# An unknown precision must earn the mark of `cv > 0.3`, where NaN would not.
_WORST = {"se": np.inf, "variance": np.inf, "cv": np.inf, "dof": 0}
_OPEN = {"ci_low": -np.inf, "ci_high": np.inf}
_SIZES = ("n", "n_clusters", "weight_sum")  # a comparison has its reference's too


@dataclass(frozen=True)
class Verdicts:
    """The fate of each row."""

    suppressed: Bools
    shown: Bools  # the rows that have an estimate, and keep it
    signs: dict[str, Bools]  # the rows that carry each mark
    notes: list[str]

    def marks(self) -> list[str]:
        """Spell each row's marks."""
        rows = range(len(self.shown))
        return [",".join(sign for sign, met in self.signs.items() if met[row]) for row in rows]


def judge(result: pd.DataFrame, labels: RowLabels, suppress: Rules, mark: Rules) -> Verdicts:
    """Apply the rules. A comparison meets a rule if either of its groups does."""
    known = result["estimate"].notna().to_numpy(bool)
    caveats: dict[str, Bools] = {}

    def meets(argument: str, rule: str) -> Bools:
        if _is_standard(result, rule):
            fails, found = _by_standard(result, labels, argument)
            caveats.update(found)
            return fails
        if argument == "mark":
            return _in_either_group(_at_worst(result), argument, rule, conditions.holds)
        return _in_either_group(result, argument, rule, conditions.may_hold)

    suppressed, notes = np.zeros(len(result), bool), []
    for rule, note in _with_notes(result, "suppress", suppress, "Suppressed"):
        met = meets("suppress", rule) & known
        suppressed |= met
        if met.any():
            notes.append(f"{SUPPRESSED}: {note}")

    shown, signs = known & ~suppressed, {}
    marked = [
        (n, meets("mark", r)) for r, n in _with_notes(result, "mark", mark, "Use with caution")
    ]
    marked += [(note, met) for note, met in caveats.items() if (met & shown).any()]
    for place, (note, met) in enumerate(marked):
        if (met & shown).any():
            symbol = _SYMBOLS[place % len(_SYMBOLS)] * (1 + place // len(_SYMBOLS))
            signs[symbol] = met & shown
            notes.append(f"{symbol}: {note}")
    return Verdicts(suppressed, shown, signs, list(dict.fromkeys(notes)))


def _is_standard(result: pd.DataFrame, rule: str) -> bool:
    return rule.lower() == nchs.NAME and rule not in result


def _by_standard(
    result: pd.DataFrame, labels: RowLabels, argument: str
) -> tuple[Bools, dict[str, Bools]]:
    """Judge the proportions, and leave the other rows of a mixed table alone."""
    rows = np.array([meaning.is_proportion for meaning in labels.meanings])
    if structure.is_comparison(result) or not rows.any():
        raise ValueError(
            f"{argument}='nchs' is a standard for proportions, as from proportion_se or cdf_se, "
            "and this result has none. For other estimates write a rule, such as "
            "'n < 30 or cv > 0.3'."
        )
    fails, caveats = nchs.judge(result[rows])

    def on_all_rows(met: Bools) -> Bools:
        everywhere = rows.copy()
        everywhere[rows] = met
        return everywhere

    return on_all_rows(fails), {note: on_all_rows(met) for note, met in caveats.items()}


def _at_worst(result: pd.DataFrame) -> pd.DataFrame:
    filled = {
        name: np.nan_to_num(result[name].to_numpy(float, na_value=np.nan), nan=x, posinf=np.inf)
        for name, x in (_WORST | _OPEN).items()
        if name in result and result[name].dtype.kind in "fiu" and result[name].hasnans
    }
    return result.assign(**filled)


def _in_either_group(
    result: pd.DataFrame, argument: str, rule: str, test: Callable[[pd.DataFrame, str, str], Bools]
) -> Bools:
    met = test(result, argument, rule)
    if not structure.is_comparison(result):
        return met
    sizes = {name: result.get(f"reference_{name}", np.nan) for name in _SIZES}
    by_reference = test(result.assign(**sizes), argument, rule) & result["kind"].notna().to_numpy(
        bool
    )
    if "reference_n" not in result and (by_reference & ~met).any():
        warn(
            f"This comparison does not say how large its reference group is, so {argument}="
            f"{rule!r} cannot clear it. Run compare() again, or add the column reference_n."
        )
    return np.asarray(met | by_reference)


def _with_notes(
    result: pd.DataFrame, argument: str, rules: Rules, opening: str
) -> list[tuple[str, str]]:
    if rules is None:
        return []
    listed = list(rules) if isinstance(rules, list | tuple | Mapping) else [rules]
    notes = rules.values() if isinstance(rules, Mapping) else []
    if not all(isinstance(text, str) for text in [*listed, *notes]):
        raise TypeError(
            f"{argument}= takes a condition such as 'n < 30 or cv > 0.3', a list of conditions, "
            "or a mapping from each condition to its footnote."
        )
    if isinstance(rules, Mapping):
        return list(rules.items())
    return [
        (rule, nchs.FAILS if _is_standard(result, rule) else f"{opening} ({rule}).")
        for rule in dict.fromkeys(map(str, listed))
    ]
