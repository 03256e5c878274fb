"""Add many weight columns to a frame as one block, which is never copied."""

from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats
from pd_surveyq.errors import DesignError, listing

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def refuse_taken(frame: pd.DataFrame, names: Sequence[str], cure: str) -> None:
    """Refuse names that the frame already has."""
    present = {*frame.columns.tolist(), *frame.index.names}
    if taken := [name for name in names if name in present]:
        raise DesignError(
            f"The frame already has {listing(taken, 3)}, and nothing is overwritten. {cure}"
        )


def empty_block(count: int, n_rows: int, cure: str) -> Floats:
    """Return room for `count` columns, as (columns, rows), or refuse at once."""
    with memory.guard(8 * count * n_rows, f"{count:,} columns of {n_rows:,} rows", cure):
        return np.empty((count, n_rows))


def with_block(frame: pd.DataFrame, names: Sequence[str], block: Floats) -> pd.DataFrame:
    """Return a new frame that shares both the old columns and the block."""
    added = pd.DataFrame(block.T, index=frame.index, columns=names, copy=False)
    # pandas 2 copies in `concat`, or merges the blocks afterwards, unless it copies on write.
    with nullcontext() if _COPIES_ON_WRITE else pd.option_context("mode.copy_on_write", True):
        joined = pd.concat([frame, added], axis=1)
    joined.attrs = frame.attrs
    joined.columns.name = frame.columns.name
    return joined
