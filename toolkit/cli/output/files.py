"""A command's answer on standard output and in files, whose places are checked beforehand."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ....models.basics.errors import InputError
from ....models.basics.files import write_atomically
from ....models.grid import Grid
from ...results.casefiles import check_writable, write_plan
from ...results.export import Style, json_text, save, suffix, worded, write_table
from ..given import Options, own_options, study
from .page import Page
from .progress import working
from .streams import tell, write

Result = dict[str, Any]
Rows = list[Result]

_INPUTS = (
    "case cases dynamics machines lines disturbance worst_per_bus worst_polytope scenario caps "
    "eligible allocation start_from plan candidates"
)


def check_outputs(given: Options, allowed: tuple[str, ...]) -> None:
    """Refuse an --out of an unknown kind, in a place that cannot be written, or over an input."""
    inputs: list[str] = []
    for name in _INPUTS.split():
        value = getattr(given, name, None) or ()
        for each in (value, *(own.get(name, ()) for own in own_options())):
            inputs += filter(os.path.isfile, [each] if isinstance(each, str) else each)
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


def check_case_outputs(given: Options, grids: Sequence[Grid]) -> None:
    """Refuse an --out of RAW and DYR files that these grids cannot be written to."""
    for path in filter(_is_case, given.out):
        check_writable(grids, path)


def _is_case(path: str) -> bool:
    return Path(path).suffix.lower() == ".raw"


def finish(given: Options, plain: Result, page: Callable[[], Page], result: Any) -> None:
    """Print a result, and write it to each --out. A report holds the study that makes it again."""
    style = Style(study(), given.stated("forming_as").get("forming_as", "GENCLS"))
    style = style._replace(**given.stated("currency"))

    def write_one(path: str) -> Sequence[Any] | None:
        if _is_case(path):
            return write_plan(result, path, style.forming)
        save(result, path, style)
        return None

    deliver(given, plain, page, write_one)


def deliver(
    given: Options, plain: Result, page: Callable[[], Page], write_one: Callable[[str], Any]
) -> None:
    """Print, and write each file. One that fails loses no other, and is an error at the end.

    `write_one` may return the paths that it wrote, where they are not just the one.
    """
    failures = []
    # A report can take long, so Ctrl-C must find the answer already saved.
    paths = sorted(dict.fromkeys(given.out), key=lambda path: path.lower().endswith("html"))
    for path in [None, *paths]:
        try:
            show(given, plain, page) if path is None else _write(path, write_one)
        except InputError as error:
            failures.append(str(error))
        except OSError as error:
            failures.append(f"Cannot write {error.filename or path}: {error.strerror}.")
    if failures:
        raise InputError(" ".join(failures))


def _write(path: str, write_one: Callable[[str], Any]) -> None:
    with working(f"Writing {path}"):
        if Path(path).suffix.lower() not in (".json", ".csv", ".raw"):
            import matplotlib

            # A command only writes pictures, and must not look for a screen.
            matplotlib.use("Agg")
        written = write_one(path) or [path]
    tell(f"Wrote {', '.join(map(str, written))}")


def show(given: Options, result: Result, page: Callable[[], Page]) -> None:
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
