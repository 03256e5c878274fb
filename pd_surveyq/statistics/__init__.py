"""What can be estimated. A new statistic is one file here, and one line in `STATISTICS`."""

from pd_surveyq.statistics.gini import Gini
from pd_surveyq.statistics.mean import GeometricMean, Mean
from pd_surveyq.statistics.proportion import Proportion
from pd_surveyq.statistics.share_below import ShareBelow
from pd_surveyq.statistics.share_ratio import ShareRatio
from pd_surveyq.statistics.standard_deviation import StandardDeviation
from pd_surveyq.statistics.statistic import Statistic
from pd_surveyq.statistics.total import Size, Total

__all__ = ["STATISTICS", "Statistic"]

STATISTICS: dict[str, Statistic] = {
    "mean": Mean(),
    "geometric-mean": GeometricMean(),
    "sd": StandardDeviation(),
    "proportion": Proportion(),
    "total": Total(),
    "size": Size(),
    "poverty-rate": ShareBelow(0.6),
    "low-pay": ShareBelow(2 / 3),
    "gini": Gini(),
    "s80/s20": ShareRatio(),
    "palma": ShareRatio(top=0.1, bottom=0.4),
}
