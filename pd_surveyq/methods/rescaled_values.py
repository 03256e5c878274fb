"""Rao and Wu's bootstrap of rescaled values: Kovar (1987), equation 14; McCarthy (1993), 2.5."""

from dataclasses import replace

import numpy as np

from pd_surveyq.core.arrays import sum_by
from pd_surveyq.core.sorting import sort_rows
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import DesignError
from pd_surveyq.schemes.bootstrap import Bootstrap
from pd_surveyq.variance.quantile_search import replicate_quantiles
from pd_surveyq.variance.replicate_weights import Replicates
from pd_surveyq.variance.replication import Replicated


def rescaled_quantiles(scheme: Bootstrap, quantiles: Quantiles) -> tuple[Replicates, Replicated]:
    """Apply a naive bootstrap to ỹ = ȳ_h + λ_h·(y − ȳ_h), which is the same in every replicate."""
    sample, domains, members = quantiles.data.sample, quantiles.data.domains, quantiles.data.members
    first, *later = sample.stages
    if any((stage.multiplier != 0).any() for stage in later):
        raise DesignError(
            "The Rao-Wu bootstrap of values is for one stage of sampling, and this design has "
            "more. The default sq.Bootstrap() serves every stage."
        )
    naive = Bootstrap(kind="naive", n=scheme.n, draws=scheme.draws or "n-1")
    replicates = naive.generate(sample, quantiles.data.seed)
    drawn = (first.sampled > 1) & (first.fraction < 1)
    n, f = first.sampled[drawn], first.fraction[drawn]
    pull = np.ones(len(drawn))
    pull[drawn] = np.sqrt((naive._sizes(n, f) * (1 - f) / (n - 1)).round(12))

    part, size = members.part[members.pair], len(members.part_stratum)
    totals = sum_by(part, domains.weights * domains.values, size)
    means = totals / sum_by(part, domains.weights, size)
    values = domains.values + (pull[members.part_stratum] - 1)[part] * (
        domains.values - means[part]
    )
    order = sort_rows(domains.domain, len(domains), values)[0]
    moved = replace(
        domains, rows=domains.rows[order], values=values[order], weights=domains.weights[order]
    )
    replicated = replicate_quantiles(
        replicates, moved, quantiles.rule, quantiles.q, quantiles.estimate
    )
    return replace(replicates, inconsistent=bool((pull != 1).any())), replicated
