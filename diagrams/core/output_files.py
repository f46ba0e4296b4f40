"""Writing a file so that a failure leaves the old one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from interturn.blocks.core.parameters import refusal


def file_format(owner: str, path: str | os.PathLike[str], formats: Collection[str]) -> str:
    """Return a path's ending, without the dot, if it is one of some formats."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in formats:
        endings = ", ".join(f".{each}" for each in formats)
        raise refusal(owner, "path", str(path), f"Give it one of the endings {endings}.")
    return ending


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a new file beside `path`, and move it into place once it is written."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise type(error)(f"Cannot write '{path}': {reason or error}.") from error
