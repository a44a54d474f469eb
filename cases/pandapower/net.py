"""pandapower nets, with the user's own bus indices, switches and power-flow results.

powerio renumbers the buses, ignores open switches and takes static generators for machines, so
the element models are written out here.
"""

from cmath import rect
from collections import Counter
from collections.abc import Mapping
from math import asin, copysign, pi, radians, sqrt
from typing import Any

from ...models.basics.checks import Label
from ..files.text import Source, fault, integer
from ..network.equipment import Branch, Bus, Network, star_impedances
from .injections import add_injections
from .tables import Element, Tables

# Equipment that only draws or feeds power here, with its columns that name a bus.
_UNMODELLED = {
    "dcline": ("from_bus", "to_bus"),
    "vsc": ("bus",),
    "xward": ("bus",),
    "svc": ("bus",),
    "ssc": ("bus",),
}
_SIDES = ("hv", "mv", "lv")
# pandapower's default for a switch that has an impedance.
_SWITCH_R_OVER_X = 2.0


def read_pandapower(name: str, net: Mapping[str, Any]) -> Network:
    return _Reader(Tables(name, net)).network


def read_json(source: Source, content: dict[str, Any]) -> Network | None:
    ours = content.get("_class") == "pandapowerNet" and isinstance(content.get("_object"), dict)
    return read_pandapower(source.path.name, content["_object"]) if ours else None


class _Reader:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.base = tables.settings.positive("sn_mva")
        frequency = tables.settings.number("f_hz", 0.0) or None
        self.network = Network(tables.name, self.base, frequency)
        self.voltage: dict[Label, complex] = {}
        # (kind of element, its index, bus) of each open switch.
        self.opened = {
            (switch.text("et"), switch.number("element"), switch.number("bus"))
            for switch in tables["switch"].values()
            if not switch.flag("closed", True)
        }
        self._add_buses()
        self.network.guess_geographic()
        self.parallel: Counter[frozenset[Label]] = Counter()
        add_injections(tables, self.network)
        self._add_lines()
        for trafo in tables["trafo"].values():
            self._add_transformer(trafo)
        for trafo in tables["trafo3w"].values():
            self._add_three_windings(trafo)
        for table, columns in _UNMODELLED.items():
            for item in tables[table].values():
                buses = [self.tables.bus(item, column) for column in columns]
                title = f"{table} {item.index}"
                self.network.add_unmodelled(item.where, title, buses, item.live)

    def _add_buses(self) -> None:
        for index, bus in self.tables["bus"].items():
            result = self.tables.result("bus", bus)
            voltage = rect(result.number("vm_pu", 0.0), radians(result.number("va_degree", 0.0)))
            self.voltage[index] = voltage
            zone = bus.text("zone")
            area = zone or None if integer(zone) is None else integer(zone)
            position = self.tables.position(bus)
            self.network.buses.append(
                Bus(index, voltage, bus.live, bus.where, bus.text("name"), area, position=position)
            )

    def _add(
        self,
        item: Element,
        kind: str,
        ends: tuple[int, int],
        z: complex,
        shunts: tuple[complex, complex] = (0, 0),
        ratio: complex = 1,
    ) -> None:
        code = {"line": "l", "transformer": "t"}.get(kind)
        closed = [(code, item.index, bus) not in self.opened for bus in ends]
        self.parallel[frozenset(ends)] += 1
        circuit = str(self.parallel[frozenset(ends)])
        live = item.live and item.flag("closed", True)
        branch = Branch(*ends, z, ratio, live, item.where, kind, circuit)
        self.network.add_branch(branch.with_shunts(*shunts), *closed)

    def _add_lines(self) -> None:
        for table in ("line", "impedance", "tcsc"):
            for item in self.tables[table].values():
                ends = self.tables.bus(item, "from_bus"), self.tables.bus(item, "to_bus")
                per_ohm = self.base / self.tables.kv(ends[0]) ** 2
                shunts = [0j, 0j]
                if table == "line":
                    z = complex(item.number("r_ohm_per_km"), item.number("x_ohm_per_km"))
                    z *= item.number("length_km") / item.positive("parallel", 1) * per_ohm
                    shunts = [self._charging(item) / per_ohm / 2] * 2
                elif table == "impedance":
                    z, scale = self._impedance(item), item.positive("sn_mva") / self.base
                    shunts = [item.phasor(f"g{end}_pu", f"b{end}_pu") * scale for end in "ft"]
                else:
                    z = 1j * per_ohm * self._controlled_reactance(item)
                self._add(item, table, ends, z, (shunts[0], shunts[1]))
        for item in self.tables["switch"].values():
            if item.text("et") == "b":
                ends = self.tables.bus(item), self.tables.bus(item, "element")
                size = item.number("z_ohm", 0.0) * self.base / self.tables.kv(ends[0]) ** 2
                direction = complex(_SWITCH_R_OVER_X, 1)
                self._add(item, "switch", ends, size * direction / abs(direction))

    def _charging(self, line: Element) -> complex:
        """In siemens."""
        farads = line.number("c_nf_per_km", 0.0) * 1e-9
        omega = 2 * pi * (self.network.frequency or 50.0)
        per_km = complex(line.number("g_us_per_km", 0.0) * 1e-6, omega * farads)
        return per_km * line.number("length_km") * line.positive("parallel", 1)

    def _impedance(self, item: Element) -> complex:
        forth = complex(item.number("rft_pu"), item.number("xft_pu"))
        back = complex(item.number("rtf_pu", forth.real), item.number("xtf_pu", forth.imag))
        if forth != back and item.live:
            self.network.notes.append(
                f"Impedance {item.index} differs between its two directions; their mean is used."
            )
        return (forth + back) / 2 * self.base / item.positive("sn_mva")

    def _controlled_reactance(self, item: Element) -> float:
        ohms = self.tables.result("tcsc", item).number("x_ohm", 0.0)
        if item.live and not ohms:
            raise fault(item.where, "a TCSC's reactance comes from a power flow. Run one first.")
        return ohms

    def _add_transformer(self, trafo: Element) -> None:
        trafo = self._at_tap(trafo)
        ends = self.tables.bus(trafo, "hv_bus"), self.tables.bus(trafo, "lv_bus")
        high, low = (self._nominal(trafo, side) * _tap(trafo, side) for side in ("hv", "lv"))
        z = _short_circuit(trafo, "") * self.base / trafo.positive("sn_mva")
        z *= abs(low) ** 2 / trafo.positive("parallel", 1)
        shift = rect(1, radians(trafo.number("shift_degree", 0.0)))
        # pandapower's T circuit, with the magnetising branch in the middle, as its equal π.
        y = self._magnetising(trafo, "sn_mva") * trafo.positive("parallel", 1) / abs(low) ** 2
        factor = 1 + z * y / 4 or 1
        half = y / 2 / factor
        self._add(trafo, "transformer", ends, z * factor, (half, half), high / low * shift)

    def _add_three_windings(self, trafo: Element) -> None:
        trafo = self._at_tap(trafo)
        ratings = [trafo.positive(f"sn_{side}_mva") for side in _SIDES]
        # Each short-circuit voltage is to the next winding, on the smaller rating of the two.
        pairs = [
            _short_circuit(trafo, f"_{side}") * self.base / min(ratings[i], ratings[(i + 1) % 3])
            for i, side in enumerate(_SIDES)
        ]
        legs = []
        for side, z in zip(_SIDES, star_impedances(*pairs), strict=True):
            bus, tap = self.tables.bus(trafo, f"{side}_bus"), _tap(trafo, side)
            shift = rect(1, -radians(trafo.number(f"shift_{side}_degree", 0.0)))
            z /= abs(tap) ** 2 if trafo.flag("tap_at_star_point") else 1
            live = trafo.live and ("t3", trafo.index, bus) not in self.opened
            ratio = self._nominal(trafo, side) * tap * shift
            star = f"the star point of trafo3w {trafo.index}"
            legs.append(Branch(bus, star, z, ratio, live, trafo.where, "transformer winding"))
        legs[0] = legs[0].with_shunts(self._magnetising(trafo, "sn_hv_mva"), 0)
        self.network.add_star(legs, [self.voltage[leg.start] for leg in legs])

    def _magnetising(self, trafo: Element, rating: str) -> complex:
        losses = trafo.number("pfe_kw", 0.0) / 1e3
        size = trafo.number("i0_percent", 0.0) / 100 * trafo.positive(rating)
        return complex(losses, -sqrt(max(size * size - losses * losses, 0))) / self.base

    def _nominal(self, trafo: Element, side: str) -> float:
        return trafo.positive(f"vn_{side}_kv") / self.tables.kv(
            self.tables.bus(trafo, f"{side}_bus")
        )

    def _at_tap(self, trafo: Element) -> Element:
        """The transformer with the values that its characteristic gives for its tap."""
        if not trafo.flag("tap_dependency_table"):
            return trafo
        key = trafo.number("id_characteristic_table"), trafo.number("tap_pos")
        for row in self.tables["trafo_characteristic_table"].values():
            if (row.number("id_characteristic"), row.number("step")) == key:
                given = {column: value for column, value in row.values.items() if row.text(column)}
                return Element(trafo.where, trafo.index, {**trafo.values, **given})
        raise fault(trafo.where, "trafo_characteristic_table has no row for its tap. Add one.")


def _short_circuit(trafo: Element, side: str) -> complex:
    size, r = (trafo.number(f"{part}{side}_percent") / 100 for part in ("vk", "vkr"))
    if abs(r) > abs(size):
        raise fault(trafo.where, f"vkr{side}_percent exceeds vk{side}_percent. Correct them.")
    return complex(r, copysign(sqrt(size * size - r * r), size))


def _tap(trafo: Element, side: str) -> complex:
    """The complex factor that the tap changers put on one winding's voltage."""
    factor: complex = 1
    for tap in ("tap", "tap2"):
        if trafo.text(f"{tap}_side") != side:
            continue
        neutral = trafo.number(f"{tap}_neutral", 0.0)
        steps = trafo.number(f"{tap}_pos", neutral) - neutral
        size = steps * trafo.number(f"{tap}_step_percent", 0.0) / 100
        angle = radians(trafo.number(f"{tap}_step_degree", 0.0))
        kind = trafo.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in trafo.values:  # before pandapower 3
            kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
        if tap == "tap" and trafo.flag("tap_dependency_table"):
            factor *= rect(trafo.positive("voltage_ratio"), radians(trafo.number("angle_deg", 0.0)))
        elif kind == "Ideal":
            factor *= rect(1, steps * angle or 2 * asin(max(-1, min(size / 2, 1))))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + rect(size, angle)
    if not 1e-6 < abs(factor) < 1e6:
        raise fault(trafo.where, f"the tap makes a ratio of {abs(factor):g}. Correct its position.")
    return factor
