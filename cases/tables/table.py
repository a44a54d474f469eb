"""Tables as people save them: any separator, decimal mark or letter case, under any title."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing, unknown
from ..files.text import Source, fault, integer, real
from .cells import Cell, Sheet, Workbook, sheets

# Each column's name, with the other spellings of it, as `plain` writes them.
Columns = Mapping[str, Collection[str]]

BUS = ("bus", "busnumber", "busno", "busnum", "busid", "busi", "label", "site", "node")

_HEADER_WITHIN = 50
_LONGEST_LABEL = 200
_BLANKS = {"", "-", "–", "—", "na", "n/a", "none", "null"}
_UNIT = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[\s_]([MGk]W.?s|pu|%))", re.I | re.S)
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([.,'’\s])[0-9]{3})(?:\1[0-9]{3})*([.,][0-9]*)?")


def plain(text: str) -> str:
    """A heading or a unit without case, blanks or punctuation. X″d stays apart from X′d."""
    text = re.sub("''|\"|′′", "pp", unicodedata.normalize("NFKD", text).casefold())
    return re.sub(r"[^a-z0-9%/]", "", text)


class Row(NamedTuple):
    where: str
    cells: dict[str, Cell]

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def label(self, column: str) -> Label:
        """A bus number, even where a spreadsheet wrote 4.0, or else a name."""
        text = self.text(column)
        if not text:
            raise fault(self.where, f"the column {column} is empty. Fill it in, or remove the row.")
        if len(text) > _LONGEST_LABEL:
            raise fault(self.where, f"{column} has over {_LONGEST_LABEL} characters. Shorten it.")
        number = integer(re.sub(r"[.,]0{1,2}$", "", text))
        return text if number is None else number

    def bus(self, column: str, known: Collection[Label]) -> Label:
        """The known bus that a cell names, in any letter case."""
        label = self.label(column)
        for spelling in (self.text(column), label):
            if spelling in known:
                return spelling
        alike = [bus for bus in known if folded(bus) == folded(label)]
        if len(alike) != 1:
            raise fault(self.where, str(unknown("bus", label, known)))
        return alike[0]


def folded(label: Label) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


@dataclass
class Table:
    """`units` has the unit that each column's heading names, or "", for the columns found."""

    name: str
    where: str
    separator: str | None
    units: dict[str, str]
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    numeric: Collection[str] = ()

    def scale(self, column: str, factors: Mapping[str, float]) -> float:
        """The factor for the unit in the column's heading. `factors` has "" for no unit."""
        unit = self.units.get(column, "")
        known = {plain(name): factor for name, factor in factors.items()}
        if plain(unit) not in known:
            choices = listing(filter(None, factors))
            raise fault(
                self.where, f"the column {column} is in {unit!r}, but must be in {choices}."
            )
        return known[plain(unit)]

    def number(self, row: Row, column: str, scale: float = 1.0) -> float | None:
        """A cell's finite number times `scale`, or None if it is empty."""
        cell = row.cells.get(column, "")
        if isinstance(cell, str) and cell.casefold() in _BLANKS:
            return None
        value = self._parsed(row, column, cell) if isinstance(cell, str) else cell
        if value is None or not math.isfinite(value * scale):
            raise fault(
                row.where, f"{column} is {row.text(column)[:60]!r}, which is not a finite number."
            )
        if value and not 1e-100 < abs(value) < 1e100:
            raise fault(row.where, f"{column} is {value:g}, which cannot be right. Correct it.")
        return value * scale

    def fraction(self, row: Row, column: str) -> float | None:
        """A number per unit, which the cell or its heading may give in per cent."""
        scale = self.scale(column, {"": 1.0, "pu": 1.0, "%": 0.01})
        if row.text(column).endswith("%"):
            row, scale = Row(row.where, {column: row.text(column)[:-1].strip()}), 0.01
        return self.number(row, column, scale)

    def _parsed(self, row: Row, column: str, text: str) -> float | None:
        text = text.replace("−", "-")
        if not _EITHER.fullmatch(text):
            return _unambiguous(text)[0]
        mark, marks = text[-4], self._decimal_marks
        if marks == {mark} or (mark == "." and not marks and self.separator != ";"):
            return real(text.replace(",", "."))
        if len(marks) == 1:
            note = f"In {self.name}, '{mark}' is read as separating thousands."
            self.notes += [] if note in self.notes else [note]
            return real(text.replace(mark, ""))
        raise fault(
            row.where,
            f"{column} is {text!r}, which is ambiguous: the '{mark}' may be a decimal mark or "
            f"separate thousands. Write {text}0 or {text.replace(mark, '')}.",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the table's unambiguous numbers use."""
        cells = (row.cells.get(column) for row in self.rows for column in self.numeric)
        texts = (cell.rstrip("% ") for cell in cells if isinstance(cell, str))
        return {_unambiguous(text)[1] for text in texts if not _EITHER.fullmatch(text)} - {""}


def _unambiguous(text: str) -> tuple[float | None, str]:
    """The number, and the decimal mark that it shows."""
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[2] or " ")[0] != grouped[1].strip():
        text = text.replace(grouped[1], "")
    value = real(text.replace(",", "."))
    return value, "" if value is None else "," if "," in text else "." if "." in text else ""


def read_table(
    file: Source | Workbook,
    kind: str,
    columns: Columns,
    required: Sequence[Sequence[str]],
    numeric: Collection[str],
) -> Table:
    """The rows under the first header that has one column from each group of `required`."""
    names = {spelling: name for name, more in columns.items() for spelling in (plain(name), *more)}
    found: list[tuple[Sheet, int, list[Cell]]] = []
    nearest: tuple[int, int, list[Cell]] = (-1, 1, [])
    failures = []
    for sheet in sheets(file):
        try:
            for line, cells in islice(sheet.rows, _HEADER_WITHIN):
                present = {names.get(_heading(cell)[0]) for cell in cells}
                score = sum(bool(present.intersection(group)) for group in required)
                if score == len(required) and not _is_title(sheet, cells, names):
                    found.append((sheet, line, cells))
                    break
                if score > nearest[0] and any(cells) and sheet.separator != " ":
                    nearest = score, line, cells
        except InputError as error:
            # Cut at the wrong separator, sound quotes may look unbalanced.
            failures.append(error)
        if found and sheet.separator:
            break
    if len(found) > 1:
        raise InputError(
            f"{file.path.name} has {kind} on several sheets "
            f"({listing(sheet.name for sheet, _, _ in found)}). Keep one of them."
        )
    if failures and not found:
        raise failures[0]
    if not found:
        need = ", ".join(" or ".join(group) for group in required)
        raise fault(
            f"{file.path.name}:{nearest[1]}",
            f"{kind} needs a header row with these columns: {need}. This row has "
            f"{listing(repr(str(cell)[:40]) for cell in nearest[2]) or 'none'}.",
        )
    table = _table(*found[0], names)
    table.numeric = numeric
    _check_first_row(table)
    if isinstance(file, Source):
        table.notes += file.notes
    return table


def _check_first_row(table: Table) -> None:
    first = table.rows[0]
    texts = [first.text(column) for column in table.numeric]
    if first.text(next(iter(first.cells), "")).casefold() not in _BLANKS:
        return
    if any(texts) and not any(character.isdigit() for text in texts for character in text):
        raise fault(
            first.where,
            "this row has no numbers, and seems to give units. Remove it; a unit goes in its "
            "column's heading, as in 'H (s)'.",
        )


def _is_title(sheet: Sheet, cells: list[Cell], names: Mapping[str, str]) -> bool:
    """Cut at blanks, any sentence with the right words would pass for a header."""
    return sheet.separator == " " and any(_heading(cell)[0] not in names for cell in cells)


def _heading(cell: Cell) -> tuple[str, str]:
    text = str(cell)[:200]
    match = _UNIT.fullmatch(text)
    return (plain(match[1]), match[2] or match[3] or "") if match else (plain(text), "")


def _table(sheet: Sheet, line: int, header: list[Cell], names: Mapping[str, str]) -> Table:
    table = Table(sheet.name, f"{sheet.name}:{line}", sheet.separator, {})
    positions: dict[str, int] = {}
    for i, cell in enumerate(header):
        spelling, unit = _heading(cell)
        if spelling not in names:
            continue
        name = names[spelling]
        if positions.setdefault(name, i) != i:
            raise fault(
                table.where,
                f"the columns {header[positions[name]]!r} and {cell!r} both give {name}. Keep one.",
            )
        table.units[name] = unit
    unused = [repr(cell) for i, cell in enumerate(header) if cell and i not in positions.values()]
    if unused:
        table.notes.append(f"These columns of {sheet.name} are not used: {listing(unused)}.")
    width = max(i for i, cell in enumerate(header) if cell != "") + 1
    for line, cells in sheet.rows:
        filled = [cell for cell in cells if cell != ""]
        comment = len(filled) > 0 and re.match(r"#(\s|$)", str(cells[0]))
        if not filled or comment or cells == header:
            continue
        where = f"{sheet.name}:{line}"
        if sheet.separator:
            _check_width(where, cells, width, sheet.separator)
        table.rows.append(Row(where, {n: cells[i] for n, i in positions.items() if i < len(cells)}))
    if not table.rows:
        raise fault(table.where, "the table has no rows under this header.")
    return table


def _check_width(where: str, cells: list[Cell], width: int, separator: str) -> None:
    if any(cells[width:]):
        hint = "A decimal comma needs quotes, or semicolons between cells."
        raise fault(
            where,
            f"this row has {len(cells)} cells, but the header has {width}. "
            + (hint if separator == "," else "Remove the extra ones, or name their columns."),
        )
    if len(cells) < width:
        raise fault(
            where,
            f"this row has {len(cells)} of the header's {width} cells, so the file may be "
            "truncated. Complete the row; an empty cell needs its separator too.",
        )
