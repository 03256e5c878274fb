"""Arrays as JSON values: a plain list when short, and compressed text when long."""

import json
import zlib
from base64 import b64decode, b64encode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_PLAIN_UP_TO = 64  # elements
_COMPRESSED_FROM, _COMPARED_FROM = 1_100, 20_000  # bytes; fewer are not worth compressing


def pack(values: NDArray[Any]) -> Any:
    """Return a JSON value from which `unpack` restores every element exactly."""
    if len(values) <= _PLAIN_UP_TO:
        return values.tolist()
    if values.dtype.kind == "f":
        codes, distinct = pd.factorize(values)
        return {"distinct": distinct.tolist(), "codes": pack(codes)}
    if values.dtype.kind == "O":
        return {"text": _compress(json.dumps(values.tolist(), separators=(",", ":")).encode())}
    values = values.astype(np.int64, copy=False)
    ascending = np.count_nonzero(values[1:] > values[:-1]) > 0.6 * len(values)
    numbers = np.diff(values) if ascending else values
    least = numbers.min()
    offsets = (numbers - least).view(np.uint64)  # any overflow wraps around, and back in `unpack`
    width = np.min_scalar_type(offsets.max()).itemsize
    # All the lowest bytes come first, then all the next: the higher ones are mostly runs of zeros.
    planes = offsets.astype(f"<u{width}").view(np.uint8).reshape(-1, width).T
    packed = {"least": int(least), "width": width, "bytes": _compress(planes.tobytes())}
    return packed | {"first": int(values[0])} if ascending else packed


def unpack(stored: Any) -> list[Any] | NDArray[Any]:
    """Undo `pack`."""
    if isinstance(stored, list):
        return stored
    if "distinct" in stored:
        return np.array(stored["distinct"], float).take(unpack(stored["codes"]))
    if "text" in stored:
        return list(json.loads(_expand(stored["text"])))
    width = stored["width"]
    planes = np.frombuffer(_expand(stored["bytes"]), np.uint8).reshape(width, -1)
    offsets = np.ascontiguousarray(planes.T).view(f"<u{width}").ravel()
    numbers: NDArray[Any] = offsets.astype(np.int64) + stored["least"]
    return np.append(stored["first"], numbers).cumsum() if "first" in stored else numbers


def _compress(raw: bytes) -> str:
    if len(raw) < _COMPRESSED_FROM:
        return b64encode(zlib.compress(raw, 0)).decode()
    runs = zlib.compressobj(strategy=zlib.Z_RLE)  # better for counts, and worse for patterns
    packed = runs.compress(raw) + runs.flush()
    if len(raw) > _COMPARED_FROM:
        packed = min(packed, zlib.compress(raw, 1), key=len)
    return b64encode(packed).decode()


def _expand(text: str) -> bytes:
    try:
        return zlib.decompress(b64decode(text))
    except zlib.error as error:
        raise ValueError(str(error)) from error
