"""`gridinertia reproduce`: the paper's figures and tables in a folder, and the main tables."""

from typing import Any

from ...formatting import figure
from ..given import Options
from ..output.files import Rows, plain_rows, show
from ..output.page import Page
from ..output.progress import working
from ..output.streams import tell


def run(given: Options) -> None:
    """Solve, write the folder, and print."""
    with working("Reproducing the paper") as status:
        from ...reproduce.studies import reproduce

        settings = given.stated("seed", "jobs", "starts", "points")
        found = reproduce(given.out, progress=status.stage, **settings)
    tables = {title: plain_rows(table) for title, table in found.items()}
    show(given, {"folder": given.out, "tables": tables}, lambda: _page(tables))
    tell(f"Wrote the pictures and tables to {given.out}")


def _page(tables: dict[str, Rows]) -> Page:
    page = Page()
    for title, rows in tables.items():
        page.heading(title)
        columns = {_stacked(name): [_cell(row[name], name) for row in rows] for name in rows[0]}
        page.table(columns, words=list(rows[0])[:1])
    return page


def _cell(value: Any, name: str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:z.2f}" if value is not None and "%" in name else figure(value, 5)


def _stacked(heading: str) -> str:
    """A heading in short lines, with its unit on a line of its own."""
    words, bracket, unit = heading.partition(" (")
    return "\n".join([*words.split(), *(bracket.strip() + unit).split()])
