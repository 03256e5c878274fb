"""Try the likely cause of each of McCarthy's figures that his text does not lead to."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

import pd_surveyq as sq
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.variance.intervals import Interval

from . import published
from .compare import pair
from .lab import Case, Lab
from .mccarthy import KNOWN_SHAPES, PAPER, TABLES, methods
from .page import Parts, table

SAMPLES = 2000
RATIO, STABILITY, MISSES_5, MISSES_10 = TABLES
TITLES = dict(zip(TABLES, ("1", "2", "3, at 5%", "3, at 10%"), strict=True))
POPULATIONS = 2000


@dataclass(frozen=True, kw_only=True)
class AboutBootstrapMean(sq.Replicate):
    """The normal interval, centred on the mean of the replicates in place of the estimate."""

    def _apply(self, quantiles: Quantiles) -> Interval:
        found = super()._apply(quantiles)
        bias = found.diagnostics["bias"]
        return replace(found, low=found.low + bias, high=found.high + bias)


def _trials():
    """Yield the change, his table and column, the (shape, N, n), the method and its level."""
    bound = replace(methods("normal-scores", 5)["Wood"], lower_bound=-3.5)
    yield "Wood, with y₍₀₎ = −3.5", RATIO, "Wood", ("normal-scores", 25, 5), bound, 0.95
    level = 1 - published.MCCARTHY_ORDER.loc[(81, 45, 19), "theory"] / 100
    for shape in KNOWN_SHAPES:
        yield "Order, with k = 19", STABILITY, "Order", (shape, 81, 45), "order-statistics", level
    for shape in KNOWN_SHAPES:
        for size, n in [(25, 15), (81, 27), (81, 45)]:
            centred = AboutBootstrapMean(scheme=methods(shape, n)["RW"])
            for name in (MISSES_5, MISSES_10):
                change = "RW, about the bootstrap's mean"
                yield change, name, "RW", (shape, size, n), centred, TABLES[name][1]
    sitter = methods("normal-scores", 45)["Sitter"]
    yield "Sitter, on other samples", MISSES_10, "Sitter", ("normal-scores", 81, 45), sitter, 0.9


def parts(lab: Lab) -> Parts:
    cases = {
        (change, name, column, (shape, size, n)): Case(
            sq.simulation.mccarthy_population(shape, size=size),
            "y",
            sq.simulation.Plan(n=n),
            {column: method},
            SAMPLES,
            SAMPLES if TABLES[name][2] == "misses" else 20 * SAMPLES,
            {"level": level, "dof": math.inf},
        )
        for change, name, column, (shape, size, n), method, level in _trials()
    }
    rows = []
    for (change, name, column, setting), result in lab.run(cases).items():
        figures, _, measure, spelling = TABLES[name]
        found = pair(figures.loc[setting, column], result.loc[column], measure, PAPER)
        rows.append([change, TITLES[name], *setting, found.spell(*spelling)])
    return {
        "causes": table(["Change", "Table", "Population", "N", "n", "Paper / ours"], rows, 5),
        "causes-chi-square": _rarity(lab),
    }


def _rarity(lab: Lab) -> str:
    """Find MJ's stability in many populations. At n = n* = 9 its equation 2.3 is one line."""
    his = published.MCCARTHY_STABILITY.loc[("chi-square-10", 81, 9), "MJ"]
    rng = np.random.default_rng(lab.seed_for("rarity"))
    ranks = np.sort(rng.random((lab.scaled(5000), 81)).argsort(axis=1)[:, :9], axis=1)
    chances = np.diff(stats.beta(5, 5).cdf(np.arange(10) / 9))
    found = []
    for population in np.sort(rng.chisquare(10, (lab.scaled(POPULATIONS), 81)), axis=1):
        samples = population[ranks]
        se = np.sqrt((samples - samples[:, [4]]) ** 2 @ chances)
        found.append(se.std() / np.sqrt(np.mean((samples[:, 4] - population[40]) ** 2)))
    return (
        f"Over {len(found):,} populations of 81 such values, MJ's stability at n = 9 runs from "
        f"{min(found):.2f} to {max(found):.2f}, and {np.mean(np.array(found) >= his):.1%} of them "
        f"reach his {his}."
    )
