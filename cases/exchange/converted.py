"""The formats that powerio converts for us: PowSyBl's IIDM, and PowerModels' JSON."""

import json
import re
from cmath import rect
from collections import Counter
from collections.abc import Sequence
from math import radians
from typing import Any

from ...models.basics.checks import Label
from ..files import powerio_bridge
from ..files.text import Source, fault, integer
from ..machines import kinds
from ..network.equipment import Branch, Bus, Generator, Network, capacity, limit, star_impedances
from . import iidm

# This JSON may repeat a key, so it is not told by its parsed content.
JIIDM_SIGN = r'\A\s*\{(?s:.{0,20000}?)"caseDate"\s*:'
XIIDM_SIGN = r"<(\w+:)?network\b[^>]{0,2000}/schema/iidm/"
_RANDOM_ID = re.compile(r"_?[0-9a-f]{8}-?([0-9a-f]{4}-?){3}[0-9a-f]{12}", re.I)

Item = dict[str, Any]


def read_xiidm(source: Source) -> Network:
    return _Reader(source.path.name, iidm.readable_xml(source), "xiidm").network


def read_jiidm(source: Source) -> Network:
    iidm.check_version(source, 17)
    return _Reader(source.path.name, source.text, "jiidm").network


def read_json(source: Source, content: dict[str, Any]) -> Network | None:
    if not ("baseMVA" in content and isinstance(content.get("bus"), dict)):
        return None
    units = content.get("gen")
    if isinstance(units, dict):
        # powerio keeps the keys' order, and a generator's id is its position at its bus.
        content["gen"] = dict(sorted(units.items(), key=lambda item: integer(item[0]) or 0))
    codes = [
        kinds.kind(_cell(content, "gentype", key), _cell(content, "genfuel", key))
        for key in (content["gen"] if isinstance(units, dict) else ())
    ]
    tidied = json.loads(json.dumps(content), parse_float=_whole, parse_constant=lambda _: None)
    return _Reader(source.path.name, json.dumps(tidied), "powermodels-json", codes).network


def _whole(text: str) -> float:
    """powerio wants 1 for an id or a status, where some programs write 1.0."""
    return int(text[:-2]) if text.endswith(".0") else float(text)


def _cell(content: dict[str, Any], table: str, key: str) -> str:
    """PowerModels keeps each of MATPOWER's cell arrays as a table with the one column col_1."""
    try:
        return str(content[table][key]["col_1"])
    except (KeyError, TypeError):
        return ""


class _Reader:
    def __init__(self, name: str, content: str, form: str, codes: Sequence[str] = ()) -> None:
        """`codes` are the generators' kinds in order, where powerio drops them."""
        self.case = case = powerio_bridge.parse(name, content, form)
        if not hasattr(case, "branches") or not case.buses:
            raise fault(name, "this holds no single transmission network. Export one snapshot.")
        details = case.detailed_connectivity or {}
        self.about = {
            _key(item["component"]): item for item in details.get("component_metadata", ())
        }
        self.terminals = {_key(t["equipment"]): t for t in details.get("terminals", ())}
        self.boundaries = {_key(b["component"])[1] for b in details.get("boundary_lines", ())}
        # PowerModels numbers its buses and generators; the others give them ids and names.
        self.has_ids = form != "powermodels-json"
        self.base = case.base_mva
        if not 1e-9 < self.base < 1e9:
            raise fault(name, f"the system base is {self.base:g} MVA. Correct it.")
        # These formats state no frequency, though powerio fills one in.
        self.network = Network(name, self.base, None, has_ids=self.has_ids)
        self._add_buses()
        self._add_generators(codes)
        self._add_demand()
        self._add_branches()

    def _where(self, kind: str, item: Item) -> str:
        return f"{self.network.name}, {kind} {item.get('uid')}"

    def _name(self, kind: str, item: Item) -> str:
        return " ".join((self.about.get((kind, item["uid"]), {}).get("name") or "").split())

    def _ids(self, kind: str, items: list[Item]) -> list[str]:
        """Each one's id, or its name where the id is a random one and the name is its own."""
        names = [self._name(kind, item) for item in items]
        count = Counter([*names, *(item["uid"] for item in items), ""])
        return [
            name if count[name] == 1 and _RANDOM_ID.fullmatch(item["uid"]) else item["uid"]
            for name, item in zip(names, items, strict=True)
        ]

    def _drawn(self, kind: str, item: Item, planned: complex) -> complex:
        """What a power flow found at its terminal, or else its set point, per unit."""
        kind = "boundary_line" if item["uid"] in self.boundaries and kind == "load" else kind
        terminal = self.terminals.get((kind, item["uid"]), {})
        p, q = terminal.get("active_power_mw"), terminal.get("reactive_power_mvar")
        return (
            complex(planned.real if p is None else p, planned.imag if q is None else q) / self.base
        )

    def _add_buses(self) -> None:
        buses = self.case.buses
        ids = self._ids("bus", buses) if self.has_ids else [str(bus["id"]) for bus in buses]
        self.label: dict[int, Label] = {
            bus["id"]: int(text) if str(integer(text)) == text else text
            for bus, text in zip(buses, ids, strict=True)
        }
        for item in buses:
            kind = {"PV": 2, "REF": 3, "PQ": 1}.get(item["kind"], 4)
            known = abs(item["vm"]) + abs(item["va"]) < 1e12
            voltage = rect(item["vm"], radians(item["va"])) if known else 0j
            label, where = self.label[item["id"]], self._where("bus", item)
            bus = Bus(label, voltage, kind != 4, where, self._name("bus", item), item["area"])
            self.network.buses.append(bus._replace(kind=kind))
        self.voltage = {bus.label: bus.voltage for bus in self.network.buses}

    def _add_generators(self, codes: Sequence[str]) -> None:
        units, position = self.case.generators, Counter[Label]()
        if len(codes) != len(units):
            codes = [item["energy_source"] for item in units]
        for item, name, kind in zip(units, self._ids("generator", units), codes, strict=True):
            bus, planned = self.label[item["bus"]], -complex(item["pg"], item["qg"])
            position[bus] += 1
            classes = self.about.get(("generator", item["uid"]), {}).get("properties", {}).values()
            # PowSyBl notes what a generator was in the CGMES model that it came from.
            external = "ExternalNetworkInjection" in classes
            rated = 0 < item["mbase"] < 9000
            generator = Generator(
                bus,
                name.upper() if self.has_ids else str(position[bus]),
                -self._drawn("generator", item, planned),
                item["mbase"] if rated else self.base,
                item["in_service"],
                self._where("generator", item),
                capacity(item["pmax"], item["qmax"], item["qmin"]),
                converter=kinds.is_converter(kind),
                rated=rated,
                infinite=external,
                setpoint=item["vg"] if item["voltage_regulation_on"] else None,
                regulated=self.label.get(item["regulated_bus"]),
                p_max=limit(item["pmax"], self.base),
                q_limits=(item["qmin"] / self.base, item["qmax"] / self.base),
            )
            equivalent = "EquivalentInjection" in classes or item["uid"] in self.boundaries
            if equivalent or (kinds.is_load(kind, item["pmin"], item["pmax"]) and not external):
                self.network.add_flexible_load(generator)
            else:
                self.network.generators.append(generator)
        self.network.doubt_default_bases()

    def _add_demand(self) -> None:
        case, network = self.case, self.network
        for item in case.loads:
            if item["in_service"]:
                power = self._drawn("load", item, complex(item["p"], item["q"]))
                network.add_load(self.label[item["bus"]], power)
        for item in case.shunts:
            if item["in_service"]:
                network.add_shunt(
                    self.label[item["bus"]], complex(item["g"], item["b"]) / self.base
                )
        others = ("DC line", case.hvdc), ("storage", case.storage)
        for kind, items in (*others, ("static compensator", case.static_var_compensators)):
            for item in items:
                buses = [self.label[item[end]] for end in ("from", "to", "bus") if end in item]
                network.add_unmodelled(self._where(kind, item), f"{kind} {item.get('uid')}", buses)

    def _add_branches(self) -> None:
        parallel: Counter[frozenset[Label]] = Counter()
        for item in self.case.branches:
            ends = self.label[item["from_id"]], self.label[item["to_id"]]
            parallel[frozenset(ends)] += 1
            z, ratio = complex(item["r"], item["x"]), powerio_bridge.ratio(item)
            branch = Branch(*ends, z, ratio, item["in_service"], self._where("branch", item))
            shunts = (complex(item[f"g_{end}"], item[f"b_{end}"]) for end in ("fr", "to"))
            circuit = str(parallel[frozenset(ends)])
            self.network.branches.append(branch.with_shunts(*shunts)._replace(circuit=circuit))
        for item in self.case.switches:
            ends = self.label[item["from_id"]], self.label[item["to_id"]]
            where = self._where("switch", item)
            self.network.branches.append(Branch(*ends, 0, 1, item["closed"], where, "switch"))
        for item in self.case.transformers_3w:
            star, where = f"the star point of {item['uid']}", self._where("transformer", item)
            impedances = star_impedances(*(complex(z["r"], z["x"]) for z in item["z"]))
            legs = [
                Branch(
                    self.label[w["bus"]],
                    star,
                    z,
                    powerio_bridge.ratio(w),
                    item["in_service"],
                    where,
                    "transformer winding",
                )
                for w, z in zip(item["windings"], impedances, strict=True)
            ]
            legs[0] = legs[0].with_shunts(complex(item["mag_g"], item["mag_b"]), 0)
            self.network.add_star(legs, [self.voltage[leg.start] for leg in legs])


def _key(component: Item) -> tuple[str, str]:
    return component["component_type"], component["local_id"]
