"""The numbers behind one of Woodruff's intervals, for its picture."""

import pandas as pd

from pd_surveyq.core.rules import as_rule
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.estimation.arguments import Arguments, read_q
from pd_surveyq.estimation.estimates import estimate
from pd_surveyq.estimation.request import InMemory
from pd_surveyq.methods.shares import share_error
from pd_surveyq.results import flags
from pd_surveyq.results.plots.woodruff import Construction
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.variance.intervals import critical_value


def construction(frame: pd.DataFrame, column: object, q: object, call: Arguments) -> Construction:
    """Estimate one quantile of one domain, and keep the steps."""
    points, request = read_q(q), InMemory(frame).read(column, call)
    if len(points) > 1 or len(request.outcomes) > 1:
        raise ValueError("The picture is of one column and one q. Draw each on its own ax=.")
    (outcome,), (groups,) = request.outcomes, request.groupings
    quantile = Quantile(points)
    data, *others = request.samples(outcome, groups, [quantile])
    if others:
        raise ValueError(
            "Imputations have one CDF each, so there is no single picture. Pass one plausible "
            "value, or declare the design on the rows of one imputation."
        )
    if data is None:
        raise ValueError(f"No row of this domain has a weight and a value of {outcome.name!r}.")
    rows = estimate(quantile, data, request.methods[0], len(groups), call).rows
    found = Quantiles.of(data, points, as_rule(call.rule), call.level)
    return Construction(
        column=str(outcome.name),
        values=data.domains.cdf.values,
        shares=data.domains.cdf.shares,
        q=points.item(),
        share=found.share.item(),
        share_se=share_error(found, None).se.item(),
        t=critical_value(call.level, data.dof).item(),
        estimate=rows.estimate.item(),
        low=rows.ci_low.item(),
        high=rows.ci_high.item(),
        se=rows.se.item(),
        level=call.level,
        flag=flags.spell(rows.flag.item()),
    )
