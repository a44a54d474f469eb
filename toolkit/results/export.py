"""The kinds of file that a result is written to. A new kind is a writer and a line in WRITERS."""

import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...models.basics.diagnostic import for_command_line
from ...models.basics.errors import InputError
from ...models.basics.files import csv_text, write_atomically
from ..views import VIEWS, viewer

FilePath = str | os.PathLike[str]

FORMAT_VERSION = 1
PICTURES = (".png", ".svg", ".pdf")


class Style(NamedTuple):
    """The study file that makes a result again, and the user's choices for files and prices."""

    command: str | None = None
    forming: str = "GENCLS"
    currency: str = ""


def suffix(path: FilePath, allowed: tuple[str, ...]) -> str:
    """The kind of file that a path asks for. It can be called before any long work."""
    target = Path(path)
    if target.suffix.lower() not in allowed:
        raise InputError(f"Cannot tell how to write {target}. End it in {', '.join(allowed)}.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {target}: there is no folder {target.parent}. Make it first."
        )
    return target.suffix.lower()


def json_text(content: dict[str, Any]) -> str:
    """Strict JSON, which reads the same in any encoding."""
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def write_table(path: FilePath, table: dict[str, list[Any]]) -> None:
    """Write columns as CSV. The byte-order mark lets a spreadsheet read the units' symbols."""
    write_atomically(path, "\ufeff" + csv_text([list(table), *zip(*table.values(), strict=True)]))


def worded(content: dict[str, Any]) -> dict[str, Any]:
    """A result's JSON as the command line gives it: with its version, and remedies as options."""
    found = {"format_version": FORMAT_VERSION, **content}
    return found | {key: list(map(for_command_line, found[key])) for key in {"warnings"} & {*found}}


def _json(path: FilePath, result: Any, style: Style) -> None:
    content = result.to_dict()
    write_atomically(path, json_text(content if style.command is None else worded(content)))


def _page(path: FilePath, result: Any, style: Style) -> None:
    write_atomically(path, viewer(result, "page")(result, style))


def _case(path: FilePath, result: Any, style: Style) -> None:
    from .casefiles import write_plan

    write_plan(result, path, style.forming)


def save_figure(figure: Any, path: FilePath) -> None:
    """Write a figure as PNG, SVG or PDF, by the file's ending."""
    ending = Path(path).suffix.lower()
    if ending not in PICTURES:
        raise InputError(f"Cannot write a plot to {path}. End its name in {', '.join(PICTURES)}.")
    write_atomically(path, figure_bytes(figure, ending[1:]))


def figure_bytes(figure: Any, kind: str, dpi: int = 150) -> bytes:
    """A figure as the bytes of a file. They hold no date, so a rerun gives the same file."""
    import matplotlib as mpl

    metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "gridinertia"}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def _picture(path: FilePath, result: Any, style: Style) -> None:
    from matplotlib import pyplot

    figure = viewer(result, "plot")(result).figure
    try:
        save_figure(figure, path)
    finally:
        pyplot.close(figure)


# By ending: the member or the view that a result must have, and the writer of path, result and
# style.
WRITERS: dict[str, tuple[str, Callable[[FilePath, Any, Style], None]]] = {
    ".json": ("to_dict", _json),
    ".csv": ("columns", lambda path, result, _: write_table(path, result.columns())),
    ".html": ("page", _page),
    ".raw": ("allocation", _case),
    **dict.fromkeys(PICTURES, ("plot", _picture)),
}


def kinds(result: type) -> tuple[str, ...]:
    """The endings that a class of result can be saved under."""
    has = {*dir(result), *getattr(result, "__dataclass_fields__", ())}
    has |= {*VIEWS.get(getattr(result, "view", ""), ())}
    return tuple(ending for ending, (needed, _) in WRITERS.items() if needed in has)


def save(result: Any, path: FilePath, style: Style | None = None) -> None:
    """Write a result in the form that the path's ending names."""
    WRITERS[suffix(path, kinds(type(result)))][1](path, result, style or Style())
