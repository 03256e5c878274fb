"""Spell a label's value the same way before and after a trip through a file."""

import re
from collections import Counter

import numpy as np
import pandas as pd

MISSING = "(missing)"
TIMES = " × "  # parts the variables of an interaction
_NUMBERS_IN_PATTERN = re.compile(r"_?\(?(\\d|\[[\d-]+\])([+*]|\{[\d,]+\})?\)?|\.[+*]")


def label_text(value: object) -> str:
    """Spell a label. Codes that became floats beside a missing value lose their `.0`."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if isinstance(value, pd.Timestamp) and value.tz is None and value == value.normalize():
        return str(value.date())
    if isinstance(value, float | np.floating):
        return str(code_as_typed(value)).removesuffix(".0")
    return str(value)


def code_as_typed(code: float | np.floating) -> float:
    """Turn 1.100000023841858 back into 1.1: stacking and most files widen a float32 code."""
    if not 1e-30 < abs(float(code)) < 1e30:
        return float(code)
    single = np.float32(code)
    short = float(str(single))
    is_widened = float(single) == float(code) and float(f"{code:.12g}") != float(code)
    return short if is_widened or isinstance(code, np.float32) else float(code)


def without_point(text: str) -> str:
    """Spell "1.0" as "1". A CSV file turns codes into text where they stand beside words."""
    return text.removesuffix(".0") if re.fullmatch(r"-?\d+\.0", text) else text


def distinct_texts(values: pd.Series) -> list[str]:
    """Spell distinct labels so that they stay distinct, as 1 and "1" would not."""
    texts = [label_text(value) for value in values]
    uses = Counter(texts)
    return [
        repr(value) if uses[spelt] > 1 and isinstance(value, str | bytes) else spelt
        for value, spelt in zip(values, texts, strict=True)
    ]


def plain_code(text: str) -> str:
    """Spell a formula's `np.log(wage)` as `log(wage)`."""
    return re.sub(r"\bnp\.(?=\w+\()|`", "", text)


def column_name(text: str) -> str:
    r"""Plausible values without a name are called PVLIT, and not PVLIT\d+ or PVLIT1..PVLIT10."""
    ends = {re.sub(r"_?\d+", "", end) for end in text.split("..")}
    is_range = ".." in text and len(ends) == 1
    is_pattern = "\\d" in text or re.search(r"\[[01]-\d\]|\.[+*]", text)
    stem = _NUMBERS_IN_PATTERN.sub("", text).strip("^$") if is_pattern else text
    return plain_code((ends.pop() if is_range else stem) or text)
