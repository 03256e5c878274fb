"""The linear, logistic and Poisson models, each with its canonical link.

With η = x′b, the log-likelihood is y·η − ψ(η), the mean is μ = ψ′(η) and v = ψ″(η) is the
variance, but for a factor (McCullagh and Nelder 1989, section 2.2).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats

_LARGEST = 600  # of η in a Poisson model; only a step that will be undone gets so far


@dataclass(frozen=True)
class Family:
    """A link, and the moments that go with it."""

    link: Callable[[Floats], Floats]  # η, from μ
    moments: Callable[[Floats], tuple[Floats, Floats, Floats]]  # ψ, μ and v, from η
    least: float = -np.inf  # μ lies strictly between these two
    most: float = np.inf


def _linear(eta: Floats) -> tuple[Floats, Floats, Floats]:
    return eta * eta / 2, eta, np.ones_like(eta)


def _logistic(eta: Floats) -> tuple[Floats, Floats, Floats]:
    odds = np.exp(-np.abs(eta))  # of the less likely outcome
    likelier = 1 / (1 + odds)
    mean = 0.5 + np.copysign(likelier - 0.5, eta)
    return np.maximum(eta, 0) - np.log(likelier), mean, odds * likelier * likelier


def _poisson(eta: Floats) -> tuple[Floats, Floats, Floats]:
    mean = np.exp(np.minimum(eta, _LARGEST))
    return mean, mean, mean


LINEAR = Family(np.asarray, _linear)
FAMILIES = {
    "linear": LINEAR,
    "logistic": Family(lambda mean: scipy.special.logit(mean), _logistic, 0, 1),
    "poisson": Family(np.log, _poisson, 0),
}
