"""PowerWorld auxiliary files, with the field names of old releases and of new ones.

powerio drops the generators' ids and types, and takes a transformer's own base for the system's,
so the objects are read here.
"""

import re
from cmath import inf, rect
from math import radians

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ..files.text import Source, counted, fault, real
from ..machines import kinds
from ..network.equipment import Branch, Bus, Generator, Network, capacity, limit
from .blocks import Item, read_items

SIGN = r"^[ \t]*(DATA[ \t]*\w*[ \t]*\(\s*\w+\s*,\s*\[|Bus[ \t]*\(\s*(Number|BusNum)\b)"
_FROM, _TO = "BusNum BusNumFrom BusName_NomVolt", "BusNum:1 BusNumTo BusName_NomVolt:1"
_CIRCUIT = "LineCircuit Circuit"
_WINDINGS = (
    "BusIdentifier BusNum3W BusNumPri",
    "BusIdentifier:1 BusNum3W:1 BusNumSec",
    "BusIdentifier:2 BusNum3W:2 BusNumTer",
)
_KEYS = {
    "bus": ["BusNum Number"],
    "substation": ["SubNum Number"],
    "gen": [_FROM, "GenID ID"],
    "load": [_FROM, "LoadID ID"],
    "shunt": [_FROM, "ShuntID ID"],
    "branch": [_FROM, _TO, _CIRCUIT],
    "3wxformer": [*_WINDINGS, _CIRCUIT],
    "lineshunt": [_FROM, _TO, _CIRCUIT, "BusNum:2 BusNumLoc", "ShuntID ID"],
    "dctransmissionline": [_FROM + " BusNumRect", _TO + " BusNumInv", "DCLID Circuit"],
    "sim_solution_options_value": ["VariableName Option"],
}


def read_powerworld(source: Source) -> Network:
    items = read_items(source, _KEYS)
    for kind in ("bus", "gen", "branch"):
        if not items[kind]:
            raise source.error(
                len(source.lines),
                f"the file has no {kind} objects, so it is truncated or no whole case. In "
                "PowerWorld, save the complete case as an auxiliary file.",
            )
    network = Network(source.path.name, 100.0, None, has_ids=True, geographic=True)
    _set_base(source, items["sim_solution_options_value"], network)
    _Reader(network, items)
    network.doubt_default_bases()
    return network


def _set_base(source: Source, options: list[Item], network: Network) -> None:
    stated = [o for o in options if o.text("VariableName Option").lower() == "mvabase"]
    comment = re.search(r"^// baseMVA (\S+)", source.text[:1000], re.M | re.I)
    base = stated[0].number("ValueField Value") if stated else comment and real(comment[1])
    if base is None:
        network.notes.append(f"{network.name} gives no system base, so 100 MVA is assumed.")
    elif not 1e-9 < base < 1e9:
        raise fault(network.name, f"the system base is {base:g} MVA. Correct it.")
    network.base_mva = base or 100.0


class _Reader:
    def __init__(self, network: Network, items: dict[str, list[Item]]) -> None:
        self.network, self.base = network, network.base_mva
        self.buses = {int(item.number("BusNum Number")): item for item in items["bus"]}
        self.named = {item.text("BusName_NomVolt"): bus for bus, item in self.buses.items()}
        self.named.pop("", None)
        for item in items["gen"]:
            self._add_generator(item)
        self._add_buses({item.text("SubNum Number"): item for item in items["substation"]})
        for item in items["load"]:
            self._add_load(item)
        for item in items["shunt"]:
            if item.closed("SSStatus ShuntStatus Status"):
                power = self._power(item, "SSNMW MWNom ShuntMW", "SSNMVR MvarNom ShuntMVR")
                network.add_shunt(self._bus(item), power)
        network.branches = [self._branch(item) for item in items["branch"]]
        self._check_star_points(items["3wxformer"])
        for item in items["lineshunt"]:
            if item.closed("SSStatus Status") and item.text("BusNumLoc"):
                network.add_shunt(
                    self._bus(item, "BusNumLoc"), self._power(item, "MWNom", "MvarNom")
                )
        for item in items["dctransmissionline"]:
            ends = [self._bus(item, names) for names in _KEYS["dctransmissionline"][:2]]
            network.add_unmodelled(item.where, f"DC line from bus {ends[0]} to {ends[1]}", ends)
        if corrected := [
            i.where for i in items["branch"] if i.number("XFTableNum ImpCorrTable", 0)
        ]:
            network.warn(
                f"The impedance correction tables of {counted(len(corrected), 'transformer')} are "
                f"not applied ({listing(corrected, 3)}). Export the case as RAW to apply them."
            )

    def _bus(self, item: Item, names: str = _FROM) -> int:
        text = item.text(names)
        bus = self.named[text] if text in self.named else item.number(names)
        if bus not in self.buses:
            raise fault(item.where, f"this names bus {text}, which the file lacks. Correct it.")
        return int(bus)

    def _check_star_points(self, transformers: list[Item]) -> None:
        """A three-winding transformer is read only as three branches to a bus of its own."""
        neighbours: dict[object, set[Label]] = {bus: set() for bus in self.buses}
        for branch in self.network.branches:
            neighbours[branch.start].add(branch.end)
            neighbours[branch.end].add(branch.start)
        for item in transformers:
            ends = [self.named.get(text) or real(text) for text in map(item.text, _WINDINGS)]
            around = [neighbours[bus] for bus in ends if bus in neighbours]
            if len(around) == 3 and not set.intersection(*around):
                raise fault(
                    item.where,
                    "this three-winding transformer has no star bus and windings among the file's "
                    "buses and branches. Save those too, or export the case as RAW.",
                )

    def _power(self, item: Item, active: str, reactive: str) -> complex:
        return complex(item.number(active, 0.0), item.number(reactive, 0.0)) / self.base

    def _add_buses(self, stations: dict[str, Item]) -> None:
        regulating = {generator.bus for generator in self.network.generators if generator.live}
        for label, item in self.buses.items():
            states = item.text("BusCat").lower(), item.text("BusStatus Status").lower()
            slack = "slack" in states or item.text("BusSlack Slack").lower() == "yes"
            angle = radians(item.number("BusAngle Vangle", 0.0))
            voltage = rect(item.number("BusPUVolt Vpu", 1.0), angle)
            place = item
            if not item.text("Latitude Latitude:1"):
                place = stations.get(item.text("SubNum SubNumber"), item)
            x, y = (real(place.text(f"{axis} {axis}:1")) for axis in ("Longitude", "Latitude"))
            bus = Bus(
                label,
                voltage,
                "disconnected" not in states,
                item.where,
                item.text("BusName Name"),
                int(item.number("AreaNum AreaNumber", 1)),
                kind=3 if slack else 2 if label in regulating else 1,
                position=(x, y) if x and y else None,
            )
            self.network.buses.append(bus)
            self.network.add_shunt(label, self._power(item, "BusG:1 NomG", "BusB:1 NomB"))

    def _add_generator(self, item: Item) -> None:
        bus, mva = self._bus(item), item.number("GenMVABase MVABase", 0.0)
        p_max, q_max = item.number("GenMWMax MWMax", inf), item.number("GenMVRMax MvarMax", inf)
        q_min = item.number("GenMVRMin MvarMin", -inf)
        regulated = int(item.number("GenRegNum RegBusNum", 0))
        kind = kinds.kind(
            item.text("GenUnitType UnitTypeCode UnitType"),
            item.text("GenFuelType FuelTypeCode FuelType"),
        )
        wind = item.text("GenWindControlMode WindContMode").lower() not in ("", "none")
        generator = Generator(
            bus,
            item.text("GenID ID").upper() or "1",
            self._power(
                item, "GenMW MW GenMWSetPoint MWSetPoint", "GenMVR Mvar GenMvrSetPoint MvarSetPoint"
            ),
            mva if mva > 0 else self.base,
            item.closed("GenStatus Status"),
            item.where,
            capacity(p_max, q_max, q_min),
            reactance=item.number("GenZX GenX", 0.0) or None,
            step_up=item.number("GenStepX StepX", 0.0),
            converter=wind or kinds.is_converter(kind),
            rated=mva > 0,
            setpoint=item.number("GenVoltSet VoltSet", 0.0) or None,
            regulated=regulated if regulated not in (0, bus) else None,
            p_max=limit(p_max, self.base),
            q_limits=(q_min / self.base, q_max / self.base),
        )
        if kinds.is_load(kind, item.number("GenMWMin MWMin", 0.0), p_max):
            self.network.add_flexible_load(generator)
        else:
            self.network.generators.append(generator)

    def _add_load(self, item: Item) -> None:
        bus = self._bus(item)
        if not item.closed("LoadStatus Status"):
            self.network.skip(item.where, f"load at bus {bus}", "out of service")
            return
        v = abs(self.buses[bus].number("BusPUVolt Vpu", 1.0)) or 1.0
        power = self._power(item, "LoadMW MW", "LoadMVR Mvar")
        if item.text("LoadSMW SMW"):
            power = sum(
                self._power(item, f"Load{part}MW {part}MW", f"Load{part}MVR {part}Mvar") * v**n
                for n, part in enumerate("SIZ")
            )
        if item.closed("DistStatus"):
            power -= self._power(item, "DistMWInput", "DistMvarInput")
        self.network.add_load(bus, power)

    def _branch(self, item: Item) -> Branch:
        ends = self._bus(item), self._bus(item, _TO)
        if item.text("LineX:1 Xxfbase"):
            z, y, tap, magnetising = self._on_system_base(item, ends)
        else:
            z = complex(item.number("LineR R", 0.0), item.number("LineX X"))
            y = complex(item.number("LineG G", 0.0), item.number("LineC B", 0.0))
            tap = item.number("LineTap Tap LineXFRatio", 1.0) or 1.0
            magnetising = complex(*(item.number(f"XfrmerMagnetizing{x}", 0.0) for x in "GB"))
        bypassed = item.text("SeriesCapStatus ByPass").lower() in ("bypassed", "yes")
        branch = Branch(
            *ends,
            0 if bypassed else z,
            rect(tap, radians(item.number("LinePhase Phase", 0.0))),
            item.closed("LineStatus Status"),
            item.where,
            circuit=item.text(_CIRCUIT) or "1",
        )
        return branch.with_shunts(y / 2 + magnetising * tap**2, y / 2)

    def _on_system_base(
        self, item: Item, ends: tuple[int, int]
    ) -> tuple[complex, complex, float, complex]:
        """A transformer's impedance, charging, ratio and magnetising, from its own bases."""

        def nominal(bus: int, names: str) -> float:
            kv = self.buses[bus].number("BusNomVolt NomkV", 0.0)
            return (item.number(names, 0.0) or kv) / kv if kv else 1.0

        first = item.number("LineTap:1 Tapxfbase", 1.0) + item.number(
            "XFFixedTap TapFixedFrom", 1.0
        )
        first = (first - 1) * nominal(ends[0], "XFNominalKV XFNomkVbaseFrom")
        second = item.number("XFFixedTap:1 TapFixedTo", 1.0) or 1.0
        second *= nominal(ends[1], "XFNominalKV:1 XFNomkVbaseTo")
        size = (item.number("XFMVABase", 0.0) or self.base) / self.base
        z = complex(item.number("LineR:1 Rxfbase", 0.0), item.number("LineX:1 Xxfbase"))
        y = complex(item.number("LineG:1 Gxfbase", 0.0), item.number("LineC:1 Bxfbase", 0.0))
        magnetising = complex(
            *(item.number(f"XfrmerMagnetizing{x}:1 {x}magxfbase", 0.0) for x in "GB")
        )
        return z * second**2 / size, y * size / second**2, first / second, magnetising * size
