"""The one place where a frame's columns are read: as numbers, labels, groups or a filter."""

from pd_surveyq.design.columns.labels import (
    as_code,
    by_cell,
    categories,
    factorize,
    identifiers,
    plain_label,
    warn_of_blanks,
    wholly_empty,
)
from pd_surveyq.design.columns.lookup import (
    as_labels,
    get,
    has_column,
    native_arrays,
    rows_phrase,
)
from pd_surveyq.design.columns.numeric import (
    count_numbers,
    is_measured,
    is_numeric,
    may_be_text,
    numbers,
    refuse_stata_missing,
    within,
)

__all__ = [
    "as_code",
    "as_labels",
    "by_cell",
    "categories",
    "count_numbers",
    "factorize",
    "get",
    "has_column",
    "identifiers",
    "is_measured",
    "is_numeric",
    "may_be_text",
    "native_arrays",
    "numbers",
    "plain_label",
    "refuse_stata_missing",
    "rows_phrase",
    "warn_of_blanks",
    "wholly_empty",
    "within",
]
