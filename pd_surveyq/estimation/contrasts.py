"""Differences and ratios of two estimates: between groups, or within one."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.rules import as_rule
from pd_surveyq.core.threads import slices
from pd_surveyq.design.columns.groups import Groups, Key
from pd_surveyq.errors import check_choice, listing, nearest
from pd_surveyq.estimation.arguments import Arguments, read_q
from pd_surveyq.estimation.contrast_limits import with_limits
from pd_surveyq.estimation.driver import Result, layout, run
from pd_surveyq.estimation.estimates import Estimates, Rows
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.unused_options import warn_of_unused
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.methods.pairs import ContrastLimits, Contrasts, Pairs
from pd_surveyq.results import flags, tidy
from pd_surveyq.statistics import error_curves
from pd_surveyq.statistics.quantile import Quantile

# The contrast of a and b, and its derivatives by a and by b.
KINDS: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats | float, Floats | float]]] = {
    "difference": lambda a, b: (a - b, 1.0, -1.0),
    "ratio": lambda a, b: (divide(a, b), divide(1, b), divide(-a, b**2)),
}


_NO_ANSWER = ("empty", "no_dof", "at_maximum", "open_bin")


def _contrast(
    estimates: Estimates, first: Ints, second: Ints, kind: str, independent: bool = False
) -> Rows:
    """Contrast estimates, given as positions in the flattened rows. −1 is a group that is absent.

    The variance is the delta method's, from each estimate's standard error and their correlation,
    unless the method has limits of its own. The counts and diagnostics are the first estimate's.
    """
    rows, places = estimates.for_t_limits(), estimates.places()
    a = {name: values.take(first) for name, values in rows.items()}
    b = {name: values.take(second) for name, values in rows.items()}
    b["estimate"] = np.where(second < 0, np.nan, b["estimate"])
    b["flag"] = np.where(second < 0, flags.pack({"empty": np.array(True)}, ()), b["flag"])
    both = ~np.isnan(a["estimate"] + b["estimate"])
    first, second = places.take(first), places.take(second)

    pairs = estimates.pairs() if estimates.pairs else None
    if pairs and not pairs.suits_heaps and (independent or estimates.imputed):
        pairs = None
    covariance = pairs.covariance if pairs else estimates.covariance
    correlation = np.full(first.shape, 0.0 if independent else np.nan)
    if covariance is not None and not independent:
        correlation[both] = covariance().correlation(first[both], second[both])

    estimate, by_a, by_b = KINDS[kind](a["estimate"], b["estimate"])
    found = a | {
        "estimate": estimate,
        "se": _combined(by_a * a["se"], by_b * b["se"], correlation),
        "dof": np.where(both, _dof(a, b), np.nan),
        "flag": a["flag"] | b["flag"],
        "_own": np.zeros(first.shape, bool),
        **{name: np.full(first.shape, np.nan) for name in ("_low", "_high", "_p_value")},
    }
    if kind == "ratio":
        found |= _parts_of_ratio(a, b, correlation, found["dof"])
    if pairs is not None:
        asked = Contrasts(first, second, correlation, found["dof"], kind == "ratio")
        own = both & (pairs.needed.take(first) | pairs.needed.take(second))
        own &= ~flags.has(found["flag"], *_NO_ANSWER)
        found |= _by_method(found, pairs, asked, own, estimates.imputed)
    return found


def _combined(u: Floats, v: Floats, correlation: Floats) -> Floats:
    return np.asarray(np.sqrt((u**2 + v**2 + 2 * correlation * u * v).clip(min=0)))


def _dof(a: Rows, b: Rows) -> Floats:
    """Return the smaller degrees of freedom, among the sides that have a sampling error."""
    exact_a, exact_b = (flags.has(x["flag"], "certainty_only") & (x["se"] == 0) for x in (a, b))
    smaller = np.minimum(a["dof"], b["dof"])
    return np.where(exact_a == exact_b, smaller, np.where(exact_a, b["dof"], a["dof"]))


def _holds_zero(estimate: Floats, low: Floats, high: Floats) -> Bools:
    return (np.fmin(low, estimate) <= 0) & (np.fmax(high, estimate) >= 0)


def _parts_of_ratio(a: Rows, b: Rows, correlation: Floats, dof: Floats) -> Rows:
    """Return the working columns that Fieller's limits need."""
    gap = {
        "estimate": a["estimate"] - b["estimate"],
        "se": _combined(a["se"], -b["se"], correlation),
    }
    parts: Rows = {}
    for name, side in {"_top": a, "_bottom": b, "_gap": gap}.items():
        parts |= {name: side["estimate"], f"{name}_se": side["se"], f"{name}_dof": dof}
    for name, side in {"_top": a, "_bottom": b}.items():
        holds = _holds_zero(side["estimate"], side["ci_low"], side["ci_high"])
        parts[f"{name}_near_zero"] = 1.0 * (holds & ~np.isnan(gap["estimate"]))
    return parts


def _by_method(found: Rows, pairs: Pairs, asked: Contrasts, own: Bools, imputed: bool) -> Rows:
    """Return the columns that change where the method gives its `own` limits."""
    first, second = asked.first, asked.second
    low, high = pairs.limits
    is_open = own & np.isnan((low + high).take(first) + (low + high).take(second))
    se, lower, upper, p_value = np.full((4, *own.shape), np.nan)
    answers = ContrastLimits(se, lower, upper, p_value, np.zeros(own.shape, bool))
    for batch in slices(own.size, error_curves.CURVES_AT_ONCE):
        chosen = batch.start + np.flatnonzero((own & ~is_open).ravel()[batch])
        if len(chosen):
            for column, new in zip(answers, pairs.contrast(asked.take(chosen)), strict=True):
                column.put(chosen, new)

    changed = {"_low": answers.low, "_high": answers.high, "_p_value": answers.p_value}
    if asked.ratio:
        near_zero = own & (low.take(second) <= 0) & (high.take(second) >= 0)
        changed["_bottom_near_zero"] = np.where(own, near_zero, found["_bottom_near_zero"])
        # A denominator that may take either sign leaves the ratio no limit at all.
        either = near_zero & (low.take(second) < 0) & (high.take(second) > 0)
        outward = np.sign(found["_top"] * found["_bottom"])
        changed["_low"][either | (near_zero & (outward <= 0))] = np.nan
        changed["_high"][either | (near_zero & (outward >= 0))] = np.nan
    if not pairs.suits_heaps:
        own = own & ~is_open & ~(changed.get("_bottom_near_zero", own & False) > 0)
        unbounded = flags.pack(
            {"open_limit": own & np.isnan(answers.low + answers.high)}, own.shape
        )
        return changed | {"_own": own, "flag": found["flag"] | unbounded}
    # Pooled limits are estimate ± t·se, so with imputations a heap's flag stays.
    kept = flags.without(found["flag"], "open_limit", "off_centre", *["heaped"] * (not imputed))
    marks = flags.pack({"heaped": answers.heaped, "open_limit": is_open}, own.shape)
    return changed | {
        "_own": own & (not imputed),
        "se": np.where(own, answers.se, found["se"]),
        "flag": np.where(own, kept | marks, found["flag"]),
    }


def spread(source: Source, column: object, q: object, kind: str, call: Arguments) -> Result:
    """Contrast a high quantile with a low one in each group."""
    check_choice("kind", kind, KINDS)
    points = read_q(q)
    if len(points) != 2 or points[0] <= points[1]:
        raise ValueError(f"q must be two quantiles, the higher first, as in (0.9, 0.1); got {q!r}.")
    request = source.read(column, call)
    labels = {"q_high": points[:1], "q_low": points[1:], "kind": [kind]}
    wanted = Wanted([Quantile(points, as_rule(call.rule))], labels)
    warn_of_unused(request, wanted.estimands, "contrast")
    shape = layout(request, wanted)

    def measure(estimates: Estimates, groups: Groups) -> Rows:
        high = 2 * np.arange(len(groups))[:, None]
        return _contrast(estimates, high, high + 1, kind)

    results = run(request, wanted.estimands, measure)
    limited = [[with_limits(rows, kind, call.level, False) for rows in each] for each in results]
    return tidy.result(shape, limited, call.output)


def compare(
    source: Source,
    column: object,
    wanted: Wanted,
    between: Any,
    reference: Hashable,
    kind: str,
    independent: bool,
    call: Arguments,
) -> Result:
    """Contrast each group of `between` with the reference, within each `by` group."""
    check_choice("kind", kind, KINDS)
    if between is None or isinstance(between, list):
        raise ValueError("between takes one column. Put the other keys in by=.")
    if independent not in (True, False):
        raise ValueError(f"independent is True or False, not {independent!r}.")
    request = source.read(column, call, between)
    level = _level_of(request.keys[-1], reference)
    warn_of_unused(request, wanted.estimands, "independent" if independent else "contrast")
    others = [groups.levels[groups.levels[:, -1] != level] for groups in request.groupings]
    shape = layout(request, wanted, np.concatenate(others))
    shape = replace(shape, attrs={**shape.attrs, "independent": 1}) if independent else shape

    def measure(estimates: Estimates, groups: Groups) -> Rows:
        is_reference = groups.levels[:, -1] == level
        within = np.unique(groups.levels[:, :-1], axis=0, return_inverse=True)[1].ravel()
        references = np.full(len(groups), -1)
        references[within[is_reference]] = np.flatnonzero(is_reference)
        group, k = np.flatnonzero(~is_reference)[:, None], estimates.rows["estimate"].shape[1]
        against = references[within[group]]
        second = np.where(against < 0, -1, against * k + np.arange(k))
        rows = _contrast(estimates, group * k + np.arange(k), second, kind, independent)
        counts = {
            f"reference_{name}": np.where(second < 0, 0, estimates.rows[name].take(second))
            for name in ("n", "n_clusters", "weight_sum")
        }
        return counts | rows

    # Separate samples have separate imputations too, so each side is pooled by itself.
    step = {"after" if independent and request.imputed else "before": measure}
    results = run(request, wanted.estimands, **step)
    limited = [[with_limits(rows, kind, call.level, True) for rows in each] for each in results]
    return tidy.result(shape, limited, call.output, {"reference": reference, "kind": kind})


def _level_of(key: Key, reference: Hashable) -> int:
    levels = pd.Index(key.levels, tupleize_cols=False).tolist()
    if reference not in levels:
        raise ValueError(
            f"reference={reference!r} is no value of {key.name!r}.{nearest(reference, levels)} "
            f"Its values are {listing(levels, 10)}."
        )
    return int(levels.index(reference))
