"""The base class of the methods that give a quantile's standard error and limits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from pd_surveyq.distribution.points import Points, ShareError, Shares
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.pairs import Pairs
from pd_surveyq.options import Options
from pd_surveyq.schemes import as_scheme
from pd_surveyq.schemes.scheme import Scheme
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval

# What a method's numbers are for, besides quantiles' own intervals.
Use = Literal["share", "contrast", "independent", "imputations", "covariance"]


@dataclass(frozen=True, kw_only=True)
class Method(Options, ABC):
    """A way to turn the domains' distribution functions and their design into intervals.

    Its hooks start with an underscore: they serve the package, and are no promise to users.
    """

    @abstractmethod
    def _apply(self, quantiles: Quantiles) -> Interval:
        """Return the interval for each quantile."""

    def _view(self, data: DomainSample) -> DomainSample:
        """Return the domains with as much of their design as the method uses."""
        return data

    def _apply_to_shares(self, shares: Shares) -> Interval:
        """Return the interval for each share at or below a value."""
        raise ValueError(
            f"The method {self} is for quantiles alone. cdf_se takes method='woodruff', "
            "'replicate' or the name of a scheme."
        )

    def _covariance(self, points: Points, interval: Interval) -> Covariance:
        """Return a covariance that has the estimates' correlations.

        By Bahadur's representation, quantiles are correlated as F̂ is at them.
        """
        if interval.replicated is not None:
            return interval.replicated.covariance()
        return ShareError(points.data, points.values).covariance()

    def _pairs(self, quantiles: Quantiles, interval: Interval, always: bool) -> Pairs | None:
        """Return the method's own limits for gaps and ratios, or None for the delta method's.

        With `always` it returns them even if no estimate needs them, since its partner may.
        """
        return None

    def _follows_rule(self) -> bool:
        """Tell whether its error is that of the interpolated estimate, under bins or "mid"."""
        return False

    def _unused(self, use: Use) -> list[str]:
        """Name the options which, if they were given, would change nothing in this use."""
        return []

    def _share_interval(self) -> str:
        """Name its limits for a share, which a share pooled over imputations takes too."""
        return "wald"

    def _is_random(self) -> bool:
        """Tell whether the result depends on the seed."""
        return False


@dataclass(frozen=True, kw_only=True)
class SchemeMethod(Method):
    """A method that can take its variance from a scheme, in place of the design's own source."""

    scheme: Scheme | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scheme", self._scheme)

    @property
    def _scheme(self) -> Scheme | None:
        return None if self.scheme is None else as_scheme(self.scheme)

    def _is_random(self) -> bool:
        return self._scheme is not None and self._scheme._is_random()
