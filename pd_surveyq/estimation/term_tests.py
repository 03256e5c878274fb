"""A model's p-values, once any imputations are pooled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.pooling import Pooling
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.statistics.statistic import Terms
from pd_surveyq.variance.intervals import t_statistic
from pd_surveyq.variance.wald import wald_test


def terms_by_group(estimates: Estimates) -> Terms | None:
    """Return a model's `Terms` with an entry for every group, and NaN for the empty ones."""
    if estimates.estimated is None or (terms := estimates.estimated.terms) is None:
        return None
    groups, size = estimates.estimated.data.rows.groups, len(estimates.rows.se)

    def spread(by_domain: Floats) -> Floats:
        by_group = np.full((size, *by_domain.shape[1:]), np.nan)
        by_group[groups] = by_domain
        return by_group

    return Terms(terms.sets, spread(terms.covariance), spread(terms.t))


def with_p_values(
    pooled: Rows, imputations: Sequence[Rows], terms: Sequence[Terms], pooling: Pooling
) -> Rows:
    """Add the test of each coefficient, and Wald's test of all the coefficients of its term."""
    t = terms[0].t if len(imputations) == 1 else t_statistic(pooled.estimate, pooled.se)
    p_value = np.where(np.isnan(pooled.se), np.nan, 2 * scipy.special.stdtr(pooled.dof, -t))
    estimates, together = np.array([each.estimate for each in imputations]), p_value.copy()
    within = pooling.within(lambda i: terms[i].covariance.copy(), len(terms))
    dof = np.min([each.dof for each in imputations], axis=0)
    for places in (each for each in terms[0].sets if len(each) > 1):
        for group, covariance in enumerate(within[:, places[:, None], places]):
            found = wald_test(estimates[:, group, places], covariance, dof[group, places].min())
            together[group, places] = (
                np.nan if np.isnan(pooled.se[group, places]).any() else found.p_value
            )
    return replace(pooled, further={"p_value": p_value, "term_p_value": together, **pooled.further})
