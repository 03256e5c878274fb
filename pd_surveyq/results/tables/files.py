"""Write an export so that a failure leaves the old file as it was."""

import os
import shutil
import uuid
from pathlib import Path
from typing import IO

Target = str | os.PathLike[str] | IO[str] | None


def deliver(content: str, target: Target, encoding: str) -> str | None:
    """Return the text, or write it to a path or an open file."""
    if target is None:
        return content
    if isinstance(target, str | os.PathLike):
        replace_file(target, content.replace("\n", os.linesep).encode(encoding))
    else:
        target.write(content)
    return None


def replace_file(target: str | os.PathLike[str], content: bytes) -> None:
    """Write a new file beside the old one, and then give it the old one's name."""
    given = Path(target).expanduser()
    path = given.resolve()  # so that a link stays a link
    is_replaceable = given.is_file() and all(os.access(p, os.W_OK) for p in (path, path.parent))
    if not is_replaceable:
        given.write_bytes(content)
        return
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.touch()
        shutil.copymode(path, draft)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
