"""The standard deviation of the values in the population."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.core.row_formula import RowFormula
from pd_surveyq.statistics import skew
from pd_surveyq.statistics.skew import Skew, square_about
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication

_TOP = 0.02  # the share of skewed values that makes most of their variance


@dataclass(frozen=True)
class StandardDeviation(Smooth):
    """S² = Σ w·e / N, with e = (y − ȳ)²·n/(n − 1), as R's `svyvar`.

    The influence of S is (e − S²) / 2NS. Replicates keep n. The limits are set on log S.
    """

    name: ClassVar[str] = "sd"
    _sorted: ClassVar[bool] = False

    def _value(self, data: DomainSample) -> Floats:
        squares = data.rows.mean(RowFormula(square_about, (_mean(data),)).on)
        return np.sqrt(_bessel(data) * squares * (data.rows.least < data.rows.most))

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        sd = np.nan_to_num(value)
        factor = divide(1, 2 * data.rows.totals * sd, 0)
        slope = np.nan_to_num(_bessel(data)) * factor
        return RowFormula(_line_in_square, (_mean(data), slope, sd**2 * factor))

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        centre = _mean(data)
        powers = RowFormula(np.subtract, (centre,)), RowFormula(square_about, (centre,))
        weights, (first, second) = replication.means(*powers)
        variance = without_noise(second - first**2, second).clip(min=0)
        return weights, np.sqrt(_bessel(data) * variance)

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule("log", least=0)

    def _skew(self, data: DomainSample, value: Floats) -> Skew:
        return Skew(np.abs(skew.of_values(data.rows, _mean(data)).side) ** 2, _TOP)

    def _doubts(
        self, data: DomainSample, estimate: Floats, influence: Influence, variance: Floats
    ) -> dict[str, Bools]:
        flags = super()._doubts(data, estimate, influence, variance)
        skewed = np.abs(skew.of_values(data.rows, _mean(data)).side) >= 1
        few = skewed & (_TOP / data.rows.mass_powers()[0] < skew.FEWEST_AT_TOP)
        return flags | {"few_at_top": few[:, None] & ~flags["no_variation"]}


def _mean(data: DomainSample) -> Floats:
    return data.rows.total(Piecewise.value(len(data))) / data.rows.totals


def _bessel(data: DomainSample) -> Floats:
    return divide(data.rows.sizes, data.rows.sizes - 1)


def _line_in_square(y: Floats, mean: Floats, slope: Floats, level: Floats) -> Floats:
    return slope * np.square(y - mean) - level
