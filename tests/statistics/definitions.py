"""Each statistic from its definition, on plain arrays, and its influence by finite differences."""

import numpy as np
import pandas as pd

import pd_surveyq as sq
from tests import plain


def lowest(y, w, p):
    """The total of the lowest share p: walk up the values, and take part of the last row."""
    order = np.argsort(y)
    left, total = p * w.sum(), 0.0
    for value, weight in zip(y[order], w[order], strict=True):
        taken = min(weight, left)
        total, left = total + taken * value, left - taken
    return total


def gini(y, w):
    return w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))


def correlation(y, w, x):
    a, b = (each - w @ each / w.sum() for each in (y, x))
    return w @ (a * b) / np.sqrt((w @ a**2) * (w @ b**2))


def apply(definition, rows, w):
    """A definition with a third argument also reads the column x."""
    others = [rows["x"].to_numpy()] * (definition.__code__.co_argcount - 2)
    return definition(rows["y"].to_numpy(), w, *others)


DEFINITIONS = {
    "mean": lambda y, w: w @ y / w.sum(),
    "geometric-mean": lambda y, w: np.prod(y ** (w / w.sum())),
    "total": lambda y, w: w @ y,
    "size": lambda y, w: w.sum(),
    "gini": gini,
    "s80/s20": lambda y, w: (w @ y - lowest(y, w, 0.8)) / lowest(y, w, 0.2),
    "palma": lambda y, w: (w @ y - lowest(y, w, 0.9)) / lowest(y, w, 0.4),
    sq.ShareRatio(top=0.7, bottom=0.6): lambda y, w: (
        (w @ y - lowest(y, w, 0.3)) / lowest(y, w, 0.6)
    ),
    sq.QuantileGroup(0, 0.5): lambda y, w: lowest(y, w, 0.5) / (w @ y),
    sq.QuantileGroup(0.9, 1): lambda y, w: 1 - lowest(y, w, 0.9) / (w @ y),
    sq.QuantileGroup(0.2, 0.45, "mean"): lambda y, w: (
        (lowest(y, w, 0.45) - lowest(y, w, 0.2)) / (0.25 * w.sum())
    ),
    "sd": lambda y, w: np.sqrt(w @ (y - w @ y / w.sum()) ** 2 / w.sum() * len(y) / (len(y) - 1)),
    sq.Ratio("x"): lambda y, w, x: w @ y / (w @ x),
    sq.Correlation("x"): correlation,
}


def incomes(seed, **options):
    """A two-stage sample of positive, heaped incomes, whose weights never sum to a round share."""
    df = plain.random_sample(seed, **options).reset_index(drop=True)
    jitter = np.random.default_rng(seed).uniform(0.9, 1.1, len(df))
    weights = [name for name in df if name[0] in "wr"]
    return df.assign(
        y=df["y"] + 4,
        x=df["y"].fillna(0) + 9 * jitter**9,
        **{name: df[name] * jitter for name in weights},
    )


def value(definition, df, inside, weight="w"):
    own = df[plain.members(df, inside)]
    return apply(definition, own, own[weight].to_numpy())


def weighted_influence(definition, df, inside):
    """Each row's weight times the central difference by that weight."""
    own = df[plain.members(df, inside)]
    w, found = own["w"].to_numpy(), pd.Series(0.0, df.index)
    for row, step in zip(own.index, np.diag(1e-6 * w), strict=True):
        found[row] = (apply(definition, own, w + step) - apply(definition, own, w - step)) / 2e-6
    return found
