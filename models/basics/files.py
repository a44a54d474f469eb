"""Writing files safely: whole or not at all, and with users' text kept as text."""

import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from .errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` in one step, so that no reader ever sees half a file."""
    if isinstance(content, str):
        # A file name that is not UTF-8 reaches us as text that cannot be encoded.
        content = content.encode(errors="backslashreplace")
    write_together({Path(path): content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Replace all of these files, each in one step, or else leave all as they were."""
    drafts = {target: target.parent / f".{uuid.uuid4().hex}.tmp" for target in files}
    try:
        with ExitStack() as tidy, ExitStack() as undo:
            for target, draft in drafts.items():
                tidy.callback(draft.unlink, missing_ok=True)
                draft.write_bytes(files[target])
            for count, (target, draft) in enumerate(drafts.items(), 1):
                if count < len(drafts) and target.exists():
                    old = Path(shutil.copy2(target, draft.with_suffix(".old")))
                    tidy.callback(old.unlink, missing_ok=True)
                    undo.callback(old.replace, target)
                elif count < len(drafts):
                    undo.callback(target.unlink, missing_ok=True)
                draft.replace(target)
            undo.pop_all()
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
