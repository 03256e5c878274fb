"""Quantiles, means and other statistics from complex surveys, with design-based standard errors.

Importing the package registers the `.surveyq` accessor on pandas' DataFrame. Start at
`help(df.surveyq.design)`.
"""

import importlib as _importlib
import typing as _typing

from pd_surveyq import docstrings as _docstrings
from pd_surveyq import old_paths as _old_paths  # noqa: F401
from pd_surveyq.accessor import SurveyAccessor
from pd_surveyq.core.rules import Binned
from pd_surveyq.design.metadata import Design
from pd_surveyq.errors import DesignError, SurveyWarning
from pd_surveyq.estimation.outcomes import Imputed
from pd_surveyq.methods.adjusted import Adjusted
from pd_surveyq.methods.density import Density
from pd_surveyq.methods.francisco_fuller import FranciscoFuller
from pd_surveyq.methods.hypergeometric import Hypergeometric
from pd_surveyq.methods.maritz_jarrett import MaritzJarrett
from pd_surveyq.methods.order_statistics import OrderStatistics
from pd_surveyq.methods.percentile_jackknife import PercentileJackknife
from pd_surveyq.methods.replicate import Replicate
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.schemes.bootstrap import Bootstrap
from pd_surveyq.schemes.brr import BRR
from pd_surveyq.schemes.jackknife import Jackknife
from pd_surveyq.schemes.random_groups import RandomGroups
from pd_surveyq.statistics.correlation import Correlation
from pd_surveyq.statistics.quantile_group import QuantileGroup
from pd_surveyq.statistics.ratio import Ratio
from pd_surveyq.statistics.regression import Regression
from pd_surveyq.statistics.share_below import ShareBelow
from pd_surveyq.statistics.share_ratio import ShareRatio

if _typing.TYPE_CHECKING:
    from pd_surveyq import datasets, simulation

__version__ = "0.3.0"

__all__ = [
    "BRR",
    "Adjusted",
    "Binned",
    "Bootstrap",
    "Correlation",
    "Density",
    "Design",
    "DesignError",
    "FranciscoFuller",
    "Hypergeometric",
    "Imputed",
    "Jackknife",
    "MaritzJarrett",
    "OrderStatistics",
    "PercentileJackknife",
    "QuantileGroup",
    "RandomGroups",
    "Ratio",
    "Regression",
    "Replicate",
    "ShareBelow",
    "ShareRatio",
    "SurveyAccessor",
    "SurveyWarning",
    "Woodruff",
    "datasets",
    "simulation",
]
_docstrings.shorten_signatures(globals())


def __getattr__(name: str) -> object:
    """Import the two subpackages on first use, which keeps this import quick."""
    if name in ("datasets", "simulation"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
