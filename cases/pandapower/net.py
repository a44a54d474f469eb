"""pandapower nets, with the user's own bus indices, switches and power-flow results.

powerio renumbers the buses, ignores open switches and takes static generators for machines, so
the element models are written out here.
"""

from cmath import rect
from collections import Counter
from collections.abc import Mapping
from math import asin, copysign, radians, sqrt
from typing import Any

from ...models.basics.checks import Label
from ..files.text import Source, counted, fault, integer
from ..network.equipment import Branch, Bus, Generator, Network, capacity, star_impedances
from .tables import Element, Tables

# Equipment that only draws or feeds power here, with its columns that name a bus.
_UNMODELLED = {
    "dcline": ("from_bus", "to_bus"),
    "vsc": ("bus",),
    "xward": ("bus",),
    "motor": ("bus",),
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
        self._add_generators()
        self._add_lines()
        for trafo in tables["trafo"].values():
            self._add_transformer(trafo)
        for trafo in tables["trafo3w"].values():
            self._add_three_windings(trafo)
        for table, columns in _UNMODELLED.items():
            for item in tables[table].values():
                buses = [self._bus(item, column) for column in columns]
                self.network.add_unmodelled(item.where, f"{table} {item.index}", buses)

    def _bus(self, item: Element, column: str = "bus") -> int:
        number = item.number(column)
        if number not in self.tables["bus"]:
            raise fault(item.where, f"{column} is {number:g}, which the bus table lacks.")
        return int(number)

    def _kv(self, bus: int) -> float:
        return self.tables["bus"][bus].positive("vn_kv")

    def _add_buses(self) -> None:
        for index, bus in self.tables["bus"].items():
            result = self.tables.result("bus", bus)
            voltage = rect(result.number("vm_pu", 0.0), radians(result.number("va_degree", 0.0)))
            self.voltage[index] = voltage
            zone = bus.text("zone")
            area = zone or None if integer(zone) is None else integer(zone)
            self.network.buses.append(
                Bus(index, voltage, bus.live, bus.where, bus.text("name"), area)
            )
            self.network.draw(index, result.number("p_mw", 0.0) / self.base)

    def _add_generators(self) -> None:
        position: Counter[int] = Counter()
        unrated = 0
        for table in ("ext_grid", "gen", "sgen", "storage"):
            for item in self.tables[table].values():
                bus, result = self._bus(item), self.tables.result(table, item)
                position[bus] += 1
                output = complex(result.number("p_mw", 0.0), result.number("q_mvar", 0.0))
                output *= (-1 if table == "storage" else 1) / self.base
                rating = max(item.number("sn_mva", 0.0), 0.0)
                limits = (item.number(key, 0.0) for key in ("max_p_mw", "max_q_mvar", "min_q_mvar"))
                size = rating or capacity(*limits) or abs(item.number("p_mw", 0.0))
                converter = table in ("sgen", "storage")
                unrated += item.live and not (rating or converter)
                self.network.generators.append(
                    Generator(
                        bus,
                        str(position[bus]),
                        output,
                        size or self.base,
                        item.live,
                        item.where,
                        converter=converter,
                        rated=rating > 0,
                        infinite=table == "ext_grid" and not size,
                    )
                )
                # The results hold each bus's demand net of its generators.
                self.network.draw(bus, output.real)
                if table == "ext_grid" and item.live and size:
                    self.network.notes.append(
                        f"The external grid at bus {bus} has power limits, so it is taken for a "
                        "generator, not an infinite bus."
                    )
        if unrated:
            self.network.notes.append(
                f"For {counted(unrated, 'generator')} without sn_mva, the largest power limit (or "
                "else the set point) is the machine's base, unless a machine table gives its MVA."
            )

    def _add(
        self, item: Element, kind: str, ends: tuple[int, int], z: complex, ratio: complex = 1
    ) -> None:
        code = {"line": "l", "transformer": "t"}.get(kind)
        closed = not any((code, item.index, bus) in self.opened for bus in ends)
        live = item.live and closed and item.flag("closed", True)
        self.network.branches.append(Branch(*ends, z, ratio, live, item.where, kind))

    def _add_lines(self) -> None:
        for table in ("line", "impedance", "tcsc"):
            for item in self.tables[table].values():
                ends = self._bus(item, "from_bus"), self._bus(item, "to_bus")
                per_ohm = self.base / self._kv(ends[0]) ** 2
                if table == "line":
                    z = complex(item.number("r_ohm_per_km"), item.number("x_ohm_per_km"))
                    z *= item.number("length_km") / item.positive("parallel", 1) * per_ohm
                elif table == "impedance":
                    z = self._impedance(item)
                else:
                    z = 1j * per_ohm * self._controlled_reactance(item)
                self._add(item, table, ends, z)
        for item in self.tables["switch"].values():
            if item.text("et") == "b":
                ends = self._bus(item), self._bus(item, "element")
                size = item.number("z_ohm", 0.0) * self.base / self._kv(ends[0]) ** 2
                direction = complex(_SWITCH_R_OVER_X, 1)
                self._add(item, "switch", ends, size * direction / abs(direction))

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
        ends = self._bus(trafo, "hv_bus"), self._bus(trafo, "lv_bus")
        high, low = (self._nominal(trafo, side) * _tap(trafo, side) for side in ("hv", "lv"))
        z = _short_circuit(trafo, "") * self.base / trafo.positive("sn_mva")
        z *= abs(low) ** 2 / trafo.positive("parallel", 1)
        shift = rect(1, radians(trafo.number("shift_degree", 0.0)))
        self._add(trafo, "transformer", ends, z, high / low * shift)
        self._draw_iron_losses(trafo, ends[0])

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
            bus, tap = self._bus(trafo, f"{side}_bus"), _tap(trafo, side)
            shift = rect(1, -radians(trafo.number(f"shift_{side}_degree", 0.0)))
            z /= abs(tap) ** 2 if trafo.flag("tap_at_star_point") else 1
            live = trafo.live and ("t3", trafo.index, bus) not in self.opened
            ratio = self._nominal(trafo, side) * tap * shift
            star = f"the star point of trafo3w {trafo.index}"
            legs.append(Branch(bus, star, z, ratio, live, trafo.where, "transformer winding"))
        self.network.add_star(legs, [self.voltage[leg.start] for leg in legs])
        self._draw_iron_losses(trafo, legs[0].start)

    def _draw_iron_losses(self, trafo: Element, bus: Label) -> None:
        if trafo.live:
            self.network.draw(bus, trafo.number("pfe_kw", 0.0) / 1e3 / self.base)

    def _nominal(self, trafo: Element, side: str) -> float:
        return trafo.positive(f"vn_{side}_kv") / self._kv(self._bus(trafo, f"{side}_bus"))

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
