"""Find ids and labels that were probably meant to be the same."""

import re
from typing import Any
from unicodedata import normalize

from pd_surveyq.design.columns import may_be_text

_INVISIBLE = re.compile("[\x00\xad\u200b\u200e\u200f\u2060\ufeff]")


def lookalikes(ids: Any) -> list[list[object]]:
    """Find ids or labels that differ only in case, padding, type or Unicode form."""
    if not may_be_text(ids.dtype):
        return []
    labels = ids.tolist()
    spellings = [_spelling(str(label)) for label in labels]
    if len(set(spellings)) == len(labels):
        return []
    alike: dict[str, list[object]] = {}
    for spelling, label in zip(spellings, labels, strict=True):
        alike.setdefault(spelling, []).append(label)
    return [twins for twins in alike.values() if len(twins) > 1]


def spell_lookalikes(found: list[list[object]]) -> str:
    """List sets of lookalikes, with escapes for those that would print the same."""

    def spelt(twins: list[object]) -> str:
        printed = {normalize("NFC", repr(twin)) for twin in twins}
        return repr(twins) if len(printed) == len(twins) else ascii(twins)

    more = f" and {len(found) - 5:,} more" * (len(found) > 5)
    return ", ".join(map(spelt, found[:5])) + more


def _spelling(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = _INVISIBLE.sub("", normalize("NFKC", text))
    return " ".join(text.casefold().split())
