"""The devices of a plan: from the JSON or CSV that was written for it, or from a table by bus."""

from collections.abc import Callable, Collection

from ...models.basics.checks import Label
from ..files.formats import open_file
from ..files.json_file import check_version, parse_json
from ..files.text import FilePath, Source, fault
from .by_bus import RESULT_VERSION, cell
from .candidates import Candidates, candidates_in, further_columns
from .table import BUS, Row, Table, read_table

_COLUMNS = {
    "bus": BUS,
    "kind": ("type", "device"),
    "technology": (),
    "mva": ("rating", "size"),
    "h": ("deviceh", "inertiaconstant"),
    "damping": ("d", "devicedamping"),
    "reactance": ("x", "xd", "devicereactance"),
    "added": ("addedinertia", "add"),
    "inertia": ("total", "totalinertia"),
}
_TERMS = ("mva", "h", "damping", "reactance")


def read_plan(path: FilePath, buses: Callable[[], Collection[Label]]) -> Candidates | None:
    """The devices that are built, each with its MVA as `cap`. None if the file holds inertia.

    `buses` gives those of the network, which a file of inertia can do without.
    """
    form, file = open_file(path)
    if form == "json" and isinstance(file, Source):
        table = _saved(file)
    else:
        needed, more = [["bus"], ["mva", "added", "inertia"]], further_columns()
        table = read_table(file, "a plan", _COLUMNS | more, needed, [*_TERMS, *more])
    if "mva" not in table.units:
        return None
    found = candidates_in(table, buses(), "mva")
    for row in found.rows:
        if row.cap is None:
            raise fault(row.where, f"bus {row.bus} has no MVA. Fill it in, or remove the row.")
    return Candidates(tuple(row for row in found.rows if row.cap), False, found.notes)


def _saved(source: Source) -> Table:
    result, name = parse_json(source), source.path.name
    if "format_version" in result:
        check_version(source, result, RESULT_VERSION)
    if "sites" in result and "devices" not in result:
        return Table(name, name, None, {})
    if not isinstance(devices := result.get("devices"), list):
        raise fault(
            name, "this is not a plan: it has no 'devices'. Give the .json that plan wrote."
        )
    keys = [*_TERMS, *further_columns()]
    table = Table(name, name, None, dict.fromkeys(["kind", *keys], ""))
    for i, device in enumerate(devices, 1):
        where = f"{name}, device {i}"
        if not isinstance(device, dict) or type(device.get("bus")) not in (int, str):
            raise fault(where, "a device needs a 'bus' and its 'mva'.")
        words = {key: str(device.get(key) or "") for key in ("kind", "technology")} | {
            "bus": str(device["bus"])
        }
        terms = {key: cell(device[key]) for key in keys if device.get(key) is not None}
        table.rows.append(Row(where, words | terms))
    return table
