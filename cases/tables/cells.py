"""The cells of a CSV file or an xlsx workbook, in each way that the file can be cut into them."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...models.basics.errors import InputError
from ...models.basics.files import unguarded
from ..files.text import Source, fault

MAX_TABLE_BYTES = 20_000_000
MAX_ROWS = 200_000
_MAX_COLUMNS = 200

# A number from a workbook needs no guess at its decimal mark, so it stays a number.
Cell = str | float


class Sheet(NamedTuple):
    """Rows with their line numbers. `separator` is None for a sheet of a workbook."""

    name: str
    separator: str | None
    rows: Iterator[tuple[int, list[Cell]]]


class Workbook(NamedTuple):
    path: Path
    data: bytes


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path.name} is too large for a table: the limit is {MAX_ROWS:,} rows and "
        f"{MAX_TABLE_BYTES / 1e6:g} MB. Check that it is the right file."
    )


def sheets(file: Source | Workbook) -> list[Sheet]:
    if isinstance(file, Workbook):
        return _workbook_sheets(file)
    if len(file.text) > MAX_TABLE_BYTES or len(file.lines) > MAX_ROWS:
        raise _too_large(file.path)
    return [Sheet(file.path.name, mark, _text_rows(file, mark)) for mark in ",;\t| "]


def _text_rows(source: Source, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    lines = (line.strip() + "\n" if separator == " " else line + "\n" for line in source.lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num == len(source.lines) and cells and cells[-1].endswith("\n"):
                raise csv.Error("a quote is not closed")
            yield line, [unguarded(cell).strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(line, f"this row cannot be read: {error}. Check its quotes.") from None


def _workbook_sheets(file: Workbook) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive, warnings.catch_warnings():
            # A cell takes several times as much room in a workbook's XML as in CSV.
            if sum(item.file_size for item in archive.infolist()) > 5 * MAX_TABLE_BYTES:
                raise _too_large(file.path)
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            found = []
            for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
                name = file.path.name + (f"[{sheet.title}]" if len(values.worksheets) > 1 else "")
                found.append(Sheet(name, None, iter(_sheet_rows(file.path, sheet, written))))
            return found
    except InputError:
        raise
    # A damaged workbook fails in the zip, XML or openpyxl layer, each with errors of its own.
    except Exception as error:
        raise fault(
            file.path.name,
            f"this is not a readable xlsx workbook ({error}). Save it again, as xlsx or CSV.",
        ) from None


def _sheet_rows(path: Path, sheet: Any, written: Any) -> list[tuple[int, list[Cell]]]:
    rows = []
    # Some programs record a wrong size for the sheet, which would hide its last rows.
    sheet.reset_dimensions()
    written.reset_dimensions()
    for line, pair in enumerate(zip(sheet.iter_rows(), written.iter_rows(), strict=True), 1):
        cells = [_cell(*both) for both in zip(*(row[:_MAX_COLUMNS] for row in pair), strict=True)]
        if any(cell != "" for cell in cells):
            rows.append((line, cells))
        if len(rows) > MAX_ROWS:
            raise _too_large(path)
    return rows


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        pending = written.data_type == "f" and cell.data_type != "str"
        return f"{written.value} (a formula with no saved value)" if pending else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return unguarded(str(value)).strip()
    return f"{value * 100:.15e}%" if "%" in cell.number_format else float(value)
