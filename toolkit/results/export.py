"""The kinds of file that a result is written to. A new kind is a writer and a line in WRITERS."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...models.basics.errors import InputError
from ...models.basics.files import csv_text, write_atomically

FilePath = str | os.PathLike[str]

FORMAT_VERSION = 1
PICTURES = (".png", ".svg", ".pdf")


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


def write_picture(path: FilePath, result: Any) -> None:
    """Write the plot of anything that has `plot()`."""
    from matplotlib import pyplot

    from ..plots.look import save_figure

    figure = result.plot().figure
    try:
        save_figure(figure, path)
    finally:
        pyplot.close(figure)


# By ending: the method that a result must have, and how to write it, given the user's command.
WRITERS: dict[str, tuple[str, Callable[[FilePath, Any, str | None], None]]] = {
    ".json": ("to_dict", lambda path, it, _: write_atomically(path, json_text(it.to_dict()))),
    ".csv": ("_columns", lambda path, it, _: write_table(path, it._columns())),
    ".html": ("_page", lambda path, it, command: write_atomically(path, it._page(command))),
    ".raw": ("_write_case", lambda path, it, _: it._write_case(path)),
    **dict.fromkeys(PICTURES, ("plot", lambda path, it, _: write_picture(path, it))),
}


def kinds(result: Any) -> tuple[str, ...]:
    """The endings that a result, or its class, can be saved under."""
    return tuple(ending for ending, (method, _) in WRITERS.items() if hasattr(result, method))


def save(result: Any, path: FilePath, command: str | None = None) -> None:
    """Write a result in the form that the path's ending names."""
    WRITERS[suffix(path, kinds(result))][1](path, result, command)
