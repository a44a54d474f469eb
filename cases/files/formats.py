"""The formats that are read, and telling which a file is in: by its content, then by its name."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...models.basics.errors import InputError
from ...models.grid import Grid
from .. import gridfile, matpower
from ..exchange import converted, powerworld
from ..machines.data import MachineData
from ..network.equipment import Network
from ..pandapower import net
from ..psse import dyr, raw, rawx
from ..tables.cells import Workbook
from ..tables.machines import read_machine_table
from ..tables.sites import read_site_tables
from .json_file import parse_json
from .text import FilePath, Source, decode, fault, option, read_bytes

_SEARCHED = 100_000
_OFFERED = (
    "Save the case as PSS/E RAW or RAWX, MATPOWER, PowerWorld AUX, PowSyBl IIDM, or the JSON of "
    "pandapower or PowerModels. The library powerio can make a RAW file from PSLF, PowerWorld "
    "PWB, CGMES, UCTE, IEEE CDF, Egret, Surge, PyPSA, GridFM, GO Challenge 3 or OPFData, which "
    "are not read here, so check what it makes."
)
# Against PowSyBl's reading of one grid, powerio 0.11.6 was 10% out on such transformers.
_CGMES = (
    "this is a CGMES model, which cannot be read: powerio misreads a transformer whose rated "
    "voltage is not its bus's. Convert it to XIIDM, as with pypowsybl.network.load('set.zip')"
    ".save('case.xiidm'), and give that file."
)
# Formats that are not read, by their suffixes or their signs.
_BINARY = {
    ".sav": "a PSS/E or PSLF saved case",
    ".pwb": "a PowerWorld binary case",
    ".pfd": "a PowerFactory project",
    ".mat": "a MATLAB data file",
}
_OTHERS = {
    "a PSLF EPC case": r"^bus data\s*\[",
    "a UCTE case": r"^##(C 20\d\d|N\s*$)",
    "an IEEE CDF case": r"^BUS DATA FOLLOWS",
    "an OpenDSS circuit": r"^[ \t]*new\s+\S{0,8}circuit\.",
    "a PSLF DYD file": r'^gen\w+\s+\d+\s+"',
}


class Format(NamedTuple):
    """`sign` is a pattern that the start of such a file shows. Only a case has `read`."""

    title: str
    suffixes: str
    sign: str
    read: Callable[[Source], Grid | Network] | None = None


# Each takes the content of a JSON file, and returns None if it is of another format.
JSON_READERS = (gridfile.read_grid, net.read_json, rawx.read_rawx, converted.read_json)


def _read_json(source: Source) -> Grid | Network:
    content = parse_json(source)
    for read in JSON_READERS:
        if (found := read(source, content)) is not None:
            return found
    raise source.error(1, f"this JSON is neither a saved grid nor a known network. {_OFFERED}")


FORMATS = {
    "jiidm": Format("a PowSyBl network", ".jiidm", converted.JIIDM_SIGN, converted.read_jiidm),
    "json": Format("a JSON file", ".json .rawx", r"\A\s*\{", _read_json),
    "raw": Format("a PSS/E RAW network", ".raw", raw.SIGN, raw.read_raw),
    "matpower": Format("a MATPOWER network", ".m", matpower.SIGN, matpower.read_matpower),
    "powerworld": Format(
        "a PowerWorld network", ".aux", powerworld.SIGN, powerworld.read_powerworld
    ),
    "xiidm": Format("a PowSyBl network", ".xiidm", converted.XIIDM_SIGN, converted.read_xiidm),
    "dyr": Format("a DYR file of dynamic data", ".dyr", dyr.SIGN),
    "table": Format("a table", ".csv", r"(?!)"),
}


def open_file(path: FilePath) -> tuple[str, Source | Workbook]:
    """The file's format, a key of FORMATS, and its content."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"Expected the name of a file, but got {type(path).__name__}.")
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        if b"xl/" not in data and re.search(rb"_(EQ|SSH)[\w.-]{0,60}\.(xml|zip)", data, re.I):
            raise fault(path.name, _CGMES)
        return "table", Workbook(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path.name, "this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    suffix = path.suffix.lower()
    if suffix in _BINARY and b"\0" in data[:1000]:
        raise _not_read(path, _BINARY[suffix])
    source = decode(path, data)
    start = source.text[:_SEARCHED]
    # A table without its header would pass for the first line of a RAW file.
    for form in ["json"] if suffix in (".csv", ".tsv") else FORMATS:
        if re.search(FORMATS[form].sign, start, re.I | re.M):
            return form, source
    if re.search(r"<rdf:RDF\b", start):
        raise source.error(1, _CGMES)
    for title, sign in _OTHERS.items():
        if re.search(sign, start, re.I | re.M):
            raise _not_read(path, title)
    return next(
        (form for form in FORMATS if suffix in FORMATS[form].suffixes.split()), "table"
    ), source


def _not_read(path: Path, title: str) -> InputError:
    return fault(f"{path.name}:1", f"this is {title}, which cannot be read. {_OFFERED}")


def _misplaced(form: str, file: Source | Workbook, advice: str) -> InputError:
    """The error for a file of the wrong kind."""
    return fault(f"{file.path.name}:1", f"this is {FORMATS[form].title}, but {advice}")


def no_use_for_lines(name: object) -> InputError:
    return InputError(
        f"{option('lines')} goes with a table of sites, but {name} has its own lines. "
        "Leave the option out."
    )


def read_case(case: Any, lines: FilePath | None) -> Grid | Network:
    if isinstance(case, Mapping) and "bus" in case:
        if lines is not None:
            raise no_use_for_lines("a pandapower net")
        return net.read_pandapower("net", case)
    form, file = open_file(case)
    if form == "table" or isinstance(file, Workbook):
        if lines is None:
            raise fault(
                f"{file.path.name}:1",
                "this is not a RAW, MATPOWER or other network. If it is a table of sites, give "
                f"its lines with {option('lines')}. If it is a machine table, give the network "
                f"first and the table with {option('dynamics')}.",
            )
        return read_site_tables(file, open_table(lines, f"{option('lines')} takes"))
    read = FORMATS[form].read
    if read is None:
        raise _misplaced(
            form,
            file,
            "the case must be the network. Are the two swapped? Give the network first, and "
            f"this file with {option('dynamics')}.",
        )
    if lines is not None:
        raise no_use_for_lines(file.path.name)
    found = read(file)
    if isinstance(found, Network):
        found.notes += file.notes
    return found


def open_table(path: FilePath, role: str) -> Source | Workbook:
    form, file = open_file(path)
    if form != "table":
        raise _misplaced(form, file, f"{role} a CSV or xlsx table.")
    return file


def read_dynamics(
    network: Network, dynamics: Sequence[FilePath], machines: Sequence[FilePath]
) -> tuple[list[dyr.DyrFile], list[list[MachineData]]]:
    """The DYR files, and the rows of each machine table. Notes on them go to `network`."""
    dyr_files, table_files = [], []
    for form, file in map(open_file, dynamics):
        if form == "dyr" and isinstance(file, Source):
            dyr_files.append(dyr.read_dyr(file))
            network.notes += file.notes
        elif form == "table":
            table_files.append(file)
        else:
            advice = f"{option('dynamics')} takes a DYR file or a machine table."
            raise _misplaced(form, file, advice)
    tables = []
    for file in table_files + [
        open_table(path, f"{option('machines')} takes") for path in machines
    ]:
        rows, notes = read_machine_table(file)
        tables.append(rows)
        network.notes += notes
    return dyr_files, tables
