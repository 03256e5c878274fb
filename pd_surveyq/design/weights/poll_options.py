"""Check the options of `calibrate` that a poll needs: shares, missing answers and a trim."""

import numpy as np

from pd_surveyq.design.metadata import PollOptions
from pd_surveyq.errors import check_choice


def read_poll_options(given: PollOptions, bounds: object) -> PollOptions | None:
    """Return the options as a design stores them, or None where all have their defaults."""
    check_choice("missing", given.missing, ("error", "keep"))
    if given.shares not in (True, False):
        raise ValueError(f"shares is True or False, not {given.shares!r}.")
    if given.missing == "keep" and not given.shares:
        raise ValueError(
            'missing="keep" needs shares=True: the rows that lack a value have no total, so the '
            "targets can only be shares of the others."
        )
    if given.trim is None:
        return PollOptions(True, given.missing, None) if given.shares else None
    if bounds is not None:
        raise ValueError(
            "Pass trim= or bounds=, not both. trim limits the final weights, as multiples of "
            "their mean, and bounds limit each row's ratio of new to old weight."
        )
    trim = np.asarray(given.trim)
    if trim.shape != (2,) or trim.dtype.kind not in "fiu" or not 0 <= trim[0] < 1 < trim[1]:
        raise ValueError(
            "trim takes the lowest and the highest weight as multiples of the mean weight, one on "
            f"each side of 1, such as (0.2, 5); got {given.trim!r}."
        )
    return PollOptions(bool(given.shares), given.missing, (float(trim[0]), float(trim[1])))
