"""A command's answer on standard output and in files, whose places are checked beforehand."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ....models.basics.errors import InputError
from ....models.basics.files import write_atomically
from ....models.grid import Grid
from ...results.casefiles import check_writable, write_plan
from ...results.export import json_text, save, suffix, worded, write_table
from ..given import Given, study
from .page import Page
from .progress import working
from .streams import tell, write

Result = dict[str, Any]
Rows = list[Result]

_INPUTS = (
    "case cases dynamics machines lines disturbance worst_per_bus worst_polytope scenario caps "
    "eligible allocation start_from plan candidates"
)


def check_outputs(given: Given, allowed: tuple[str, ...]) -> None:
    """Refuse an --out of an unknown kind, in a place that cannot be written, or over an input."""
    inputs: list[str] = []
    for name in _INPUTS.split():
        value = getattr(given, name, None) or ()
        inputs += filter(os.path.isfile, [value] if isinstance(value, str) else value)
    for path in given.out:
        try:
            suffix(path, allowed)
            taken = Path(path).exists()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        if os.path.isdir(path) or path.endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if taken and any(os.path.samefile(path, other) for other in inputs):
            raise InputError(f"--out {path} would overwrite an input file. Choose another name.")
        if not os.access(Path(path).parent, os.W_OK) or (taken and not os.access(path, os.W_OK)):
            raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def check_case_outputs(given: Given, grids: Sequence[Grid]) -> None:
    """Refuse an --out of RAW and DYR files that these grids cannot be written to."""
    for path in filter(_is_case, given.out):
        check_writable(grids, path)


def _is_case(path: str) -> bool:
    return Path(path).suffix.lower() == ".raw"


def save_all(given: Given, result: Any) -> None:
    """Write a result to each --out. A report holds the study that makes it again."""
    for path in dict.fromkeys(filter(_is_case, given.out)):
        with working(f"Writing {path}"):
            written = write_plan(result, path)
        tell(f"Wrote {', '.join(map(str, written))}")
    # A report can take long, so Ctrl-C must find the answer already saved.
    rest = sorted(
        (p for p in given.out if not _is_case(p)), key=lambda p: p.lower().endswith("html")
    )
    write_outputs(rest, lambda path: save(result, path, study()))


def write_outputs(paths: Iterable[str], write_one: Callable[[str], None]) -> None:
    """Write each file, and say so."""
    for path in dict.fromkeys(paths):
        with working(f"Writing {path}"):
            if Path(path).suffix.lower() not in (".json", ".csv"):
                import matplotlib

                # A command only writes pictures, and must not look for a screen.
                matplotlib.use("Agg")
            write_one(path)
        tell(f"Wrote {path}")


def show(given: Given, result: Result, page: Callable[[], Page]) -> None:
    """Print the result as one JSON object if that is asked for, and else its page."""
    write(_versioned(result) if given.json else page().text(), sys.stdout)


def write_result(path: str, result: Result, rows: Rows) -> None:
    """Write the whole result as JSON or its rows as CSV, by the path's ending."""
    if Path(path).suffix.lower() == ".json":
        write_atomically(path, _versioned(result))
    else:
        write_table(path, {key: [row[key] for row in rows] for key in rows[0]})


def _versioned(result: Result) -> str:
    return json_text(worded(result))


def headed(rows: Rows, headings: dict[str, str]) -> Rows:
    """The entries that have a heading, under it."""
    return [{name: row[key] for key, name in headings.items() if key in row} for row in rows]


def plain_rows(table: Any) -> Rows:
    """A DataFrame's rows as plain values, with None for whatever is missing or infinite."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [
        {str(k): None if isinstance(v, float) and math.isinf(v) else v for k, v in row.items()}
        for row in rows
    ]
