"""Turn the located stages into the engine's, and deal with strata that have one unit."""

from dataclasses import replace

import numpy as np

from pd_surveyq.core.arrays import divide, sum_by
from pd_surveyq.design.metadata import Design
from pd_surveyq.design.record.stages import Located, names
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.stage import Stage


def build_stages(located: list[Located], design: Design) -> tuple[Stage, ...]:
    """Return the engine's stages. Their `unit` covers the rows that are units."""
    stages = []
    reach = np.ones(len(located[0].fractions))
    for number, found in enumerate(located):
        # Later stages have no neighbours to join or to average over, so both act as "adjust".
        lonely = "adjust" if number and design.lonely in ("average", "collapse") else design.lonely
        sampled = np.array(found.record.units)
        stage = Stage(found.unit, sampled, found.fractions, reach, found.clustered, lonely)
        if number + 1 < len(located):
            reach = np.repeat(reach * found.fractions, sampled)
        if stage.alone.any():
            if lonely == "collapse":
                stage = _collapse(stage)
            elif lonely == "error" and found.record.labels and not design.replicates:
                raise DesignError(_lonely_message(found, stage, number))
        stages.append(stage)
    return tuple(stages)


def _lonely_message(found: Located, stage: Stage, number: int) -> str:
    alone = np.flatnonzero(stage.alone)
    several = len(alone) > 1
    what = ("Stratum", "Strata")[several] if number == 0 else ("Cluster", "Clusters")[several]
    unit = "PSU" if number == 0 else f"unit at stage {number + 1}"
    return (
        f"{what} {names(found.record.labels, alone)} {'each have' if several else 'has'} one "
        f"{unit}, so the variance there is unknown. Declare the design before filtering rows, or "
        'pass lonely="adjust" (conservative), "average", "collapse" or "certainty".'
    )


def _collapse(stage: Stage) -> Stage:
    """Join each one-PSU stratum to the next non-certainty stratum, or else to the one before."""
    sampling = int((stage.fraction < 1).sum())
    if stage.sampled[:sampling].sum() < 2:
        raise DesignError(
            'lonely="collapse" found no other stratum to join. Pass lonely="adjust" instead.'
        )
    opens = np.ones(len(stage.sampled), bool)
    for h in np.flatnonzero(stage.alone):
        if opens[h]:
            opens[h + 1 if h + 1 < sampling else h] = False
    merged = np.cumsum(opens) - 1
    size = int(merged[-1]) + 1
    sampled = np.bincount(merged, stage.sampled).astype(np.intp)
    listed = sum_by(merged, divide(stage.sampled, stage.fraction, np.inf), size)
    return replace(stage, sampled=sampled, fraction=sampled / listed, reach=np.ones(size))
