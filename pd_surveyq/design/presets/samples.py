"""Notice that a frame stacks separate samples, as the countries of PISA are."""

import re

import numpy as np

from pd_surveyq.core.arrays import Bools
from pd_surveyq.design import columns
from pd_surveyq.design.columns.groups import Key
from pd_surveyq.design.presets import PRESETS
from pd_surveyq.design.reading import SurveyFrame
from pd_surveyq.errors import warn


def warn_of_separate_samples(survey: SurveyFrame, between: Key, kept: Bools) -> None:
    """Warn if the groups of `between` are separate samples. Call it without `independent=True`."""
    if separates_samples(survey, between, kept):
        warn(
            f"The groups of {between.name!r} are separate samples of the {survey.design.preset!r} "
            "survey. Their replicates and imputations share numbers only by chance, which adds a "
            "false covariance between them. Pass independent=True."
        )


def separates_samples(survey: SurveyFrame, between: Key, kept: Bools) -> bool:
    """Tell whether each of the preset's samples lies within one of two or more groups."""
    preset = PRESETS.get(survey.design.preset or "")
    if preset is None or not preset.samples:
        return False
    rows = kept & (between.codes >= 0)
    group = between.codes[rows]
    if not len(group) or group.min() == group.max():
        return False
    names_samples = re.compile(preset.samples, re.IGNORECASE).fullmatch
    if names_samples(str(between.name)):
        return True
    if survey.tallied:  # on Dask the rows are not at hand
        return False
    for label, column in survey.frame.items():
        if names_samples(str(label)):
            codes, samples = columns.factorize(column)
            group_of = np.empty(len(samples) + 1, np.intp)
            group_of[codes[rows]] = group
            if np.array_equal(group_of[codes[rows]], group):
                return True
    return False
