"""The notation `name(option=value)`, in which a result holds its methods, statistics and rules.

It is a stored format, and not words for a reader: it must pass through `pd.concat` and CSV files,
which keep nothing but text. `read` undoes `spell` exactly, whatever the values hold.
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

_OPENING, _CLOSING, _QUOTES = "([{", ")]}", "'\""


@dataclass(frozen=True)
class Named:
    """A name, and the options that differ from their defaults."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return spell(self.name, self.options)


def spell(name: str, options: Mapping[str, object]) -> str:
    """Return `name(option=value, ...)`, or the bare name. Text is quoted only where it must be."""
    inside = ", ".join(f"{option}={_spell_value(value)}" for option, value in options.items())
    return f"{name}({inside})" if inside else name


def read(text: str) -> Named:
    """Return what `spell` was given. Text that it did not write is a name without options."""
    name, _, inside = text.partition("(")
    pairs = [part.partition("=") for part in split(inside.removesuffix(")"))]
    if inside.endswith(")") and all(option.isidentifier() and sign for option, sign, _ in pairs):
        return Named(name, {option: _read_value(value) for option, _, value in pairs})
    return Named(text)


def split(text: str) -> Iterator[str]:
    """Split at each comma and space that is outside all brackets and quotes."""
    start, depth, quote, is_escaped = 0, 0, "", False
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote and not is_escaped else quote
            is_escaped = character == "\\" and not is_escaped
        elif character in _QUOTES:
            quote = character
        elif character in _OPENING + _CLOSING:
            depth += 1 if character in _OPENING else -1
        elif not depth and text.startswith(", ", place):
            yield text[start:place]
            start = place + 2
    yield text[start:]


def _spell_value(value: object) -> str:
    if not isinstance(value, str):
        return str(value)
    is_plain = value.isprintable() and not set(value) & {*_OPENING, *_CLOSING, *_QUOTES, ","}
    return value if is_plain and _read_value(value) == value else repr(str(value))


def _read_value(text: str) -> Any:
    if text in ("True", "False", "None") or text.startswith(tuple(_OPENING + _QUOTES)):
        try:
            return ast.literal_eval(text)
        except (SyntaxError, ValueError):
            return text
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    named = read(text)
    return named if named.options else text
