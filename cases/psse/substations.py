"""A case's substations: what their open breakers cut off, and where their buses lie."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from scipy.cluster.hierarchy import DisjointSet

from ...models.basics.errors import listing
from ..files.text import counted, fault
from ..network.equipment import Network
from .layout import RawFile, Record

# A substation's number, and the node's number in it.
Node = tuple[int, int]

_SERIES = {"B": ("branch", "switching device"), "2": ("transformer",), "3": ("transformer",)}
_SECTIONS = _SERIES | {"M": ("generator",), "L": ("load",), "F": ("fixed shunt",)}
_SECTIONS |= {"S": ("switched shunt",)}


def positions(raw: RawFile) -> dict[int, tuple[float, float]]:
    """Longitude and latitude by bus. A station that has none is written at (0, 0)."""
    places = {
        station["IS"]: (station["LONG"], station["LATI"]) for station in raw.records["station"]
    }
    found = ((node["I"], places.get(node["IS"], (0, 0))) for node in raw.records["node"])
    return {bus: (x, y) for bus, (x, y) in found if (x or y) and abs(x) <= 360 and abs(y) <= 90}


def apply_breakers(raw: RawFile, network: Network) -> None:
    """Change the records so that they describe the buses that the closed breakers make.

    Nodes that closed breakers join are a section of their bus. The best connected section keeps
    the bus. Equipment on another is out of service if the section leads nowhere, and is otherwise
    moved to a new bus. A record that is open at some ends only lists them under "open".
    """
    nodes = {(node["IS"], node["NI"]): node for node in raw.records["node"]}
    joined = _joined(raw, nodes)
    equipment = _equipment(raw, nodes)
    on: defaultdict[Node, list[tuple[str, Record]]] = defaultdict(list)
    for node, section, record in equipment:
        on[joined[node]].append((section, record))
    series = Counter(joined[node] for node, _, record in equipment if "J" in record)
    parts: defaultdict[int, list[Node]] = defaultdict(list)
    for key in sorted(nodes):
        if joined[key] not in parts[nodes[key]["I"]]:
            parts[nodes[key]["I"]].append(joined[key])
    buses = {record["I"]: record for record in raw.records["bus"]}
    spare, cut, split = max(buses) + 1, [], []
    for bus, roots in parts.items():
        alive = [root for root in roots if nodes[root]["STAT"]]
        main = max(alive, key=lambda root: (series[root], joined.subset_size(root)), default=None)
        for root in roots:
            if root == main or bus not in buses:
                continue
            if root in alive and series[root] and len(on[root]) > 1:
                _move(raw, on[root], buses[bus], nodes[root], spare)
                split.append(f"bus {spare} from bus {bus}")
                spare += 1
                continue
            for section, record in on[root]:
                if "J" in record:
                    record.setdefault("open", set()).add(bus)
                else:
                    record["STAT"] = 0
                cut.append(f"{section} at bus {bus} ({record['where']})")
    if cut:
        network.warn(
            f"Open breakers in the substations cut off {counted(len(cut), 'record')} marked as in "
            f"service: {listing(cut, 5)}."
        )
    if split:
        network.warn(
            f"Open breakers in the substations split {counted(len(split), 'section')} from their "
            f"buses, which get new numbers: {listing(split, 5)}."
        )


def _node(nodes: dict[Node, Record], record: Record, field: str = "NI") -> Node:
    key = record["IS"], record[field]
    if key not in nodes:
        raise fault(
            record["where"],
            f"this record names node {key[1]}, which substation {key[0]} lacks. Correct it.",
        )
    return key


def _joined(raw: RawFile, nodes: dict[Node, Record]) -> DisjointSet:
    joined = DisjointSet(nodes)
    for breaker in raw.records["breaker"]:
        ends = _node(nodes, breaker), _node(nodes, breaker, "NJ")
        start, end = (nodes[key] for key in ends)
        if not (breaker["STAT"] and start["STAT"] and end["STAT"]):
            continue
        if start["I"] == end["I"]:
            joined.merge(*ends)
        else:
            tie = {"I": start["I"], "J": end["I"], "X": 0.0, "STAT": 1, "nodes": ends}
            raw.records["switching device"].append(breaker | tie)
    return joined


def _equipment(raw: RawFile, nodes: dict[Node, Record]) -> list[tuple[Node, str, Record]]:
    """Each terminal of equipment in service: its node, and its record with that one's section."""

    def key(section: str, record: Record) -> tuple[object, ...]:
        ends: Iterable[int] = filter(None, (record.get(end) for end in "IJK"))
        name = record["CKT" if record.get("J") else "ID"] if "ID" in record else record["CKT"]
        return section, frozenset(map(abs, ends)), name.upper()

    if not nodes:
        return []
    known = {
        key(section, record): record
        for section in dict.fromkeys(name for names in _SECTIONS.values() for name in names)
        for record in raw.records[section]
    }
    found = [
        (node, "switching device", record)
        for record in raw.records["switching device"]
        for node in record.get("nodes", ())
    ]
    for terminal in raw.records["terminal"]:
        for section in _SECTIONS.get(terminal["TYPE"].upper(), ()):
            record = known.get(key(section, terminal))
            if record and record["STAT"]:
                found.append((_node(nodes, terminal), section, record))
                break
    return found


def _move(
    raw: RawFile, equipment: list[tuple[str, Record]], bus: Record, node: Record, number: int
) -> None:
    """Make a new bus of a section, at its node's voltage where the file has one."""
    voltage = {"VM": node["NVM"], "VA": node["NVA"]} if node["NVM"] else {}
    kind = 2 if bus["IDE"] == 3 else bus["IDE"]
    raw.records["bus"].append(bus | voltage | {"I": number, "IDE": kind, "where": node["where"]})
    raw.records["node"].append(node | {"I": number})
    for _, record in equipment:
        record.update({end: number for end in "IJK" if record.get(end) == bus["I"]})
        record["filed at"] = bus["I"]
