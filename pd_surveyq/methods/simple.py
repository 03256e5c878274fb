"""What the methods for samples of single rows ask of a design."""

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.rules import Step, reaches
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.domain_sample import DomainSample

_SAME_WEIGHT = 1e-6  # relative: what single precision or a text file leaves of equal weights


def refusal(method: object, needs: str, found: str, fits: str) -> DesignError:
    """Say why a method is not valid on this design, and which one is."""
    return DesignError(
        f"The method {method} is valid only for {needs}, and {found}. Pass method={fits} instead."
    )


def require_rows(data: DomainSample, method: object, needs: str) -> None:
    """Refuse a design that is more than rows drawn at random within strata."""
    sample = data.sample
    if sample.replicates is not None:
        raise refusal(method, needs, "this design has replicate weights", "'replicate'")
    if sample.stages[0].clustered or len(sample.stages) > 1:
        raise refusal(method, needs, "this design has clusters", "'woodruff' or 'bootstrap'")
    if sample.calibration is not None:
        raise refusal(method, needs, "this design is post-stratified or calibrated", "'woodruff'")


def row_strata(data: DomainSample) -> Ints:
    """Return the stratum of each sorted row."""
    stage = data.sample.stages[0]
    return stage.stratum.take(stage.unit.take(data.domains.rows))


def weights_differ(weights: Floats, starts: Ints) -> bool:
    """Tell whether the weights are unequal within some group."""
    least, most = (pick.reduceat(weights, starts[:-1]) for pick in (np.minimum, np.maximum))
    return bool((most > least * (1 + _SAME_WEIGHT)).any())


def simple_fraction(data: DomainSample, method: object) -> Floats:
    """Return each domain's sampling fraction, as a column, or refuse the design.

    A domain of a simple random sample is one too, and so is a domain inside one stratum.
    """
    needs = "a simple random sample"
    require_rows(data, method, needs)
    domains, strata = data.domains, row_strata(data)
    home = strata.take(domains.starts[:-1])
    if (strata != home.take(domains.domain)).any():
        found = "a group spans several of this design's strata"
        raise refusal(method, needs, found, "'woodruff' or 'hypergeometric'")
    if weights_differ(domains.weights, domains.starts):
        raise refusal(method, needs, "the weights are unequal", "'woodruff' or 'bootstrap'")
    return data.sample.stages[0].fraction[home][:, None]


def step_rule(quantiles: Quantiles) -> Step:
    """Return the call's rule if it always picks an order statistic by rank, else the default."""
    return quantiles.rule if isinstance(quantiles.rule, Step) else reaches


def rank(quantiles: Quantiles, size: Floats) -> Floats:
    """Return the rank of the quantile among `size` rows of equal weight, from 1."""
    ranks: Floats = np.clip(np.ceil((quantiles.q + step_rule(quantiles).margin) * size), 1, size)
    return ranks
