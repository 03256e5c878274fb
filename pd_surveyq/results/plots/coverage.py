"""A simulation's coverage, drawn as a result's intervals are."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import pandas as pd

from pd_surveyq.errors import check_choice
from pd_surveyq.results.convert.simulated import label_names
from pd_surveyq.results.plots import canvas
from pd_surveyq.results.plots.choose import Wishes
from pd_surveyq.results.plots.figure import plot_result
from pd_surveyq.results.plots.points import PlottedRows
from pd_surveyq.results.reliability.verdicts import judge
from pd_surveyq.results.words.labels import RowLabels
from pd_surveyq.results.words.meanings import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z = NormalDist().inv_cdf(0.975)


def as_result(simulation: pd.DataFrame) -> pd.DataFrame:
    """Give each coverage, in percent, the columns of an estimate."""
    low, high = _wilson(simulation)
    return simulation[label_names(simulation)].assign(
        estimate=100 * simulation["coverage"],
        ci_low=100 * low,
        ci_high=100 * high,
        ci_level=simulation["ci_level"],
        flag="ok",
    )


def plot_coverage(
    simulation: pd.DataFrame, labels: RowLabels, wishes: Wishes, given: Any
) -> "Axes":
    """Draw each coverage with its 95% Monte Carlo limits, and a line at the nominal level."""
    check_choice("kind for a simulation", wishes.kind, ("auto", "intervals"))
    result = as_result(simulation)
    rows = PlottedRows.of(result, labels, judge(result, labels, None, None))
    ax = plot_result(rows, replace(wishes, kind="intervals", panels=[], percent=False), [], given)
    nominal = simulation["ci_level"].mode().head(1).tolist()  # exact methods attain other levels
    if "level" in simulation.attrs:
        nominal = [float(simulation.attrs["level"])]
    for level in nominal:
        ax.axvline(100 * level, color=canvas.GREY, lw=1, ls="--", zorder=1, gid="nominal")
    subject = canvas.shortened(labels.subject(), 55)
    intervals = " ".join([*map(percent, nominal), "intervals"])
    ax.set_xlabel(canvas.plain(f"{subject}:\ncoverage of {intervals} (%), with Monte Carlo limits"))
    return ax


def _wilson(simulation: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return Wilson's limits, which have a width at a coverage of 0 or 1 too."""
    p, error = simulation["coverage"], simulation["coverage_mc"]
    implied = 1 + p * (1 - p) / error.where(error > 0) ** 2  # a concat or a CSV file loses attrs
    samples = implied.fillna(simulation.attrs.get("samples", implied.min()))
    pull = (_Z**2 / samples).fillna(0)
    centre = (p + pull / 2) / (1 + pull)
    margin = (pull * p * (1 - p) + pull**2 / 4) ** 0.5 / (1 + pull)
    return (centre - margin).clip(0, p), (centre + margin).clip(p, 1)
