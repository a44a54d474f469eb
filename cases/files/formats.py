"""Telling what kind of file a user gave, by its content first and its name second."""

import re
from pathlib import Path

from ...models.basics.errors import InputError
from ..tables.cells import Workbook
from .text import FilePath, Source, decode, fault, read_bytes

DESCRIPTIONS = {
    "raw": "a PSS/E RAW network",
    "matpower": "a MATPOWER network",
    "json": "a JSON file",
    "dyr": "a DYR file of dynamic data",
    "table": "a table",
}
_SUFFIXES = {".raw": "raw", ".m": "matpower", ".dyr": "dyr", ".json": "json"}
_SIGNS = {
    "json": re.compile(r"\A\s*\{"),
    "raw": re.compile(r"\A(?:\s*@!.*\n)*\s*[01][ \t,]+[0-9.]+[0-9., \t]*(/.*)?$", re.M),
    "matpower": re.compile(r"^[ \t]*(\w+\.)?(baseMVA|bus)[ \t]*=", re.I | re.M),
    "dyr": re.compile(
        r"""^[ \t]*\d+[ \t,]+['"] *(GEN(CLS|RO[UE]|SA[LE]|TPJ1)|REGC\w+) *['"][^/]{0,999}/""",
        re.I | re.M,
    ),
}
_SEARCHED = 100_000


def open_file(path: FilePath) -> tuple[str, Source | Workbook]:
    """The file's kind, a key of DESCRIPTIONS, and its content."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"Expected the name of a file, but got {type(path).__name__}.")
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return "table", Workbook(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path.name, "this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    source = decode(path, data)
    suffix, start = path.suffix.lower(), source.text[:_SEARCHED]
    for form, sign in _SIGNS.items():
        # A table without its header would pass for the first line of a RAW file.
        if sign.search(start) and (form == "json" or suffix not in (".csv", ".tsv")):
            return form, source
    return _SUFFIXES.get(suffix, "table"), source


def misplaced(form: str, file: Source | Workbook, advice: str) -> InputError:
    """The error for a file of the wrong kind."""
    return fault(f"{file.path.name}:1", f"this is {DESCRIPTIONS[form]}, but {advice}")
