"""Writing files safely: whole or not at all, and with users' text kept as text."""

import csv
import io
import os
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

from .errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` in one step, so that no reader ever sees half a file."""
    if isinstance(content, str):
        # A file name that is not UTF-8 reaches us as text that cannot be encoded.
        content = content.encode(errors="backslashreplace")
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose a file in a folder that exists "
            "and that you may write to."
        ) from None


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_guarded(cell) for cell in row] for row in rows)
    return buffer.getvalue()


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell


def unguarded(cell: str) -> str:
    """The text of a cell that `csv_text` wrote, without the apostrophe that it added."""
    return cell[1:] if cell.startswith("'") and _guarded(cell[1:]) == cell else cell


def make_folder(path: str | os.PathLike[str]) -> Path:
    """The folder, made with its parents if need be."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose one that you may write to."
        ) from None
    return folder
