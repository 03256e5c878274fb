"""What a statistic is: it names its columns, and gives k estimates with their covariance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.core.rules import Rule
from pd_surveyq.errors import DesignError
from pd_surveyq.methods import doubts, effective_size
from pd_surveyq.methods.adjusted import Adjusted
from pd_surveyq.methods.linearized import Linearized
from pd_surveyq.methods.method import Method, SchemeMethod
from pd_surveyq.methods.pairs import Pairs
from pd_surveyq.methods.replicate import NO_REPLICATES, Replicate
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.options import Options
from pd_surveyq.schemes.scheme import Scheme
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval, LimitRule
from pd_surveyq.variance.sample import Sample


def check_column(owner: str, given: object) -> None:
    """Refuse what cannot name one column."""
    if given is None or not isinstance(given, Hashable):
        raise TypeError(
            f"{owner} takes the name of one column, as in sq.{owner}('income'), or an sq.Imputed. "
            f"It was given a {type(given).__name__}."
        )


class StatisticError(ValueError):
    """A statistic cannot be computed. The driver adds the names of the column and the group."""

    def __init__(self, message: str, group: int | None = None) -> None:
        super().__init__(message)
        self.group = group


@dataclass(frozen=True)
class Settings:
    """What a call asks of a statistic, under one of its methods."""

    level: float
    rule: Rule  # for any quantile that the statistic needs
    method: Method
    diagnostics: bool = False

    @property
    def scheme(self) -> Scheme | None:
        """The replicates to make, in place of the design's own source of variance."""
        return self.method._scheme if isinstance(self.method, SchemeMethod) else None

    @property
    def recompute(self) -> bool:
        """Tell whether every step is to be redone in each replicate."""
        return isinstance(self.method, Replicate)

    @property
    def adjusted(self) -> bool:
        """Tell whether the limits are to allow for few clusters."""
        return isinstance(self.method, Adjusted)

    @property
    def fewest_dof(self) -> float:
        """The effective degrees of freedom under which an estimate is flagged `few_clusters`."""
        return effective_size.FEWEST_DOF if self.adjusted else doubts.FEWEST_DOF


class Terms(NamedTuple):
    """What it takes to test that estimates are 0, one by one and in sets."""

    sets: list[Ints]  # places among the k estimates
    covariance: Floats  # (domains, k, k)
    t: Floats  # (domains, k) the least critical value at which the limits would hold 0


@dataclass(frozen=True)
class Estimated:
    """A statistic's k estimates in every domain, with their errors. Arrays are (domains, k)."""

    data: DomainSample
    estimate: Floats  # NaN where the statistic is undefined
    interval: Interval  # the se, limits and flags, before `settle` blanks those with no answer
    covariance: Callable[[], Covariance]  # it gives the correlations, and `interval.se` the scale
    limit_rule: LimitRule = field(default_factory=LimitRule)  # for pooled imputations
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # more for the result
    pairs: Callable[[bool], Pairs | None] | None = None  # as `Method._pairs` gives them
    in_steps: Callable[[], Bools] | None = None  # marks the errors that ± t·se does not fit
    terms: Terms | None = None  # of a model


@dataclass(frozen=True)
class Statistic(Options, ABC):
    """A function of a domain's values and weights. `len` is its number of estimates, k.

    Its hooks start with an underscore: they serve the package, and are no promise to users.
    """

    _sorted: ClassVar[bool] = True  # false when the rows need not be sorted
    _from_sums: ClassVar[bool] = True  # false when totals and quantiles do not give it
    _is_sum: ClassVar[bool] = False  # true when a group of nobody has exactly 0
    _uses_rule: ClassVar[bool] = False
    _borrows: ClassVar[bool] = False  # true when "adjusted" can fill a missing se

    def __len__(self) -> int:
        return 1

    @property
    def _columns(self) -> tuple[Any, ...]:
        """The columns that it needs beside the call's own. They come as `data.rows.others`."""
        return ()

    @property
    def _reads_other_groups(self) -> bool:
        """Tell whether one group's estimate depends on the rows of the others."""
        return False

    @property
    def _can_be_standardized(self) -> bool:
        return not self._is_sum

    @property
    def _counts(self) -> tuple[str, ...]:
        """Those of its further columns that count rows, and are 0 in an empty group."""
        return ()

    def _labels(self) -> dict[str, Any]:
        """Return the result's columns that the data label its estimates with, k values in each."""
        return {}

    def _details(self) -> dict[str, Any]:
        """Return what a table needs to describe them: one value, or a list of k, by name."""
        return {}

    @abstractmethod
    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        """Estimate it in every domain."""

    def _check(self, method: Method, sample: Sample) -> None:
        """Refuse a method that has no meaning for it."""
        match method:
            case Replicate(interval="t", scheme=None) if sample.replicates is None:
                raise DesignError(NO_REPLICATES)
            case Woodruff() | Adjusted() | Replicate(interval="t"):
                return
        raise ValueError(
            f"The method {str(method)!r} is for quantiles alone, and this call has {str(self)!r}. "
            "Ask for that in a call of its own, with the default method, 'adjusted', 'replicate' "
            "or a scheme such as 'bootstrap'."
        )

    def _estimator(self, method: Method, sample: Sample) -> str:
        """Name a method as it applies here: the default one inverts nothing."""
        if not isinstance(method, Woodruff) or isinstance(method, Linearized):
            return str(method)
        if method.scheme is not None:
            return str(Replicate(scheme=method.scheme))
        return "linearized" if sample.replicates is None else "replicate"
