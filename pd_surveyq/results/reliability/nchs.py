"""The US National Center for Health Statistics' standard for presenting proportions.

Parker, Talih, Malec et al. (2017), Vital and Health Statistics 2(175), the table on page 2.
"""

import numpy as np
import pandas as pd
import scipy

from pd_surveyq.core.arrays import Bools, Floats, divide

NAME = "nchs"
FAILS = "Does not meet the NCHS presentation standards for proportions (Parker et al. 2017)."
_FEWEST = 30  # observations, and effective observations
_NARROW, _WIDE = 0.05, 0.30  # widths of the 95% interval
_WIDEST_RELATIVE = 1.3
_FEWEST_DOF = 8


def judge(result: pd.DataFrame) -> tuple[Bools, dict[str, Bools]]:
    """Mark the proportions that fail, and by footnote those that pass with a caveat.

    The standard's interval is Korn and Graubard's at 95%, whichever the result shows.
    """
    p, se, n, dof = result[["estimate", "se", "n", "dof"]].to_numpy(float, na_value=np.nan).T
    p = p.round(12)
    no_events = (p == 0) | (p == 1)
    effective = np.where(no_events, n, divide(p * (1 - p), se**2, np.inf))
    effective[np.isnan(se) & ~no_events] = np.nan
    width = _korn_graubard_width(p, effective, n, dof, no_events)

    def is_precise(share: Floats) -> Bools:
        # A share of 0 has no relative width, and NCHS's own programs send it to review.
        is_close = (width <= _WIDEST_RELATIVE * share) | (share == 0)
        return np.asarray((width <= _NARROW) | ((width < _WIDE) & is_close))

    passes = (n >= _FEWEST) & (effective >= _FEWEST) & is_precise(p)
    caveats = {
        "The complement of this percentage may be unreliable.": ~is_precise(1 - p),
        "Based on fewer than 8 degrees of freedom; NCHS asks for a review.": ~(dof >= _FEWEST_DOF),
        "None or all of the sample have this characteristic; NCHS asks for a review.": no_events,
    }
    return ~passes, {note: rows & passes for note, rows in caveats.items()}


def _korn_graubard_width(
    p: Floats, effective: Floats, n: Floats, dof: Floats, no_events: Bools
) -> Floats:
    """Clopper and Pearson's interval, on a size that is cut for few dof and is at most n."""
    t_of_rows, t_of_design = scipy.special.stdtrit([n - 1, dof], 0.975)
    size = np.where(no_events, n, np.minimum(n, effective * (t_of_rows / t_of_design) ** 2))
    events = size * p
    low = np.where(p == 0, 0, scipy.special.betaincinv(events, size - events + 1, 0.025))
    high = np.where(p == 1, 1, scipy.special.betaincinv(events + 1, size - events, 0.975))
    return np.asarray(high - low)
