"""What feeds or draws power at the buses of a pandapower net."""

import re
from collections import Counter
from math import inf, sqrt

from ...models.basics.errors import listing
from ..files.text import counted
from ..network.equipment import Generator, Network, capacity, limit
from .tables import Element, Tables

_SOURCES = ("ext_grid", "gen", "sgen", "storage")
_CONVERTER_TYPE = re.compile(r"\b(pv|wp|wt)\b|solar|wind|photovolt|batter|\basyn", re.I)
_SYNCHRONOUS_TYPE = re.compile(r"\bsync", re.I)
_ENGINE_TYPE = re.compile(r"chp|diesel|hydro\b|steam|gas|biomass", re.I)


def add_injections(tables: Tables, network: Network) -> None:
    _add_generators(tables, network)
    _add_loads(tables, network)
    _add_shunts(tables, network)


def _add_generators(tables: Tables, network: Network) -> None:
    position: Counter[int] = Counter()
    held = {tables.bus(item) for table in _SOURCES[:2] for item in tables[table].values()}
    running = []
    for table in _SOURCES:
        for item in tables[table].values():
            bus = tables.bus(item)
            position[bus] += 1
            generator = _generator(tables, table, item, str(position[bus]), network.base_mva)
            generator = generator._replace(converter=not _is_synchronous(table, item, bus in held))
            if table != "storage" and item.number("min_p_mw", 0.0) < 0 == generator.p_max:
                network.add_flexible_load(generator)
                continue
            network.generators.append(generator)
            running += [(table, item, generator)] if item.live else []
    kinds = {g.bus: 2 for table, _, g in running if table == "gen"}
    kinds |= {g.bus: 3 for table, item, g in running if table == "ext_grid" or item.flag("slack")}
    network.buses = [bus._replace(kind=kinds.get(bus.label, 1)) for bus in network.buses]
    converted = all(map(_is_converted, tables["gen"].values()))
    if converted:
        network.doubt_default_bases()
    _report_guesses(running, network, converted and bool(tables["gen"]))


def _is_synchronous(table: str, item: Element, beside_machine: bool) -> bool:
    kind = item.text("type")
    if table == "storage" or _CONVERTER_TYPE.search(kind):
        return False
    # from_ppc writes an empty type, and create_sgen none. A spreadsheet loses that difference.
    further = _is_converted(item) and (beside_machine or item.values.get("type") == "")
    return table != "sgen" or further or bool(_SYNCHRONOUS_TYPE.search(kind))


def _is_converted(item: Element) -> bool:
    """Whether this looks like a row of MATPOWER's generators, after pandapower's from_ppc."""
    limits = all(item.text(column) for column in ("max_p_mw", "min_p_mw", "max_q_mvar"))
    return limits and item.flag("controllable") and not item.text("type")


def _report_guesses(
    running: list[tuple[str, Element, Generator]], network: Network, converted: bool
) -> None:
    def amount(group: list[Generator]) -> str:
        buses = listing(dict.fromkeys(generator.bus for generator in group), 5)
        mva = sum(generator.mva for generator in group)
        return f"{counted(len(group), 'static generator')} ({mva:,.0f} MVA, at bus {buses})"

    # In a net converted from MATPOWER, the external grid is known to be the slack generator.
    tell = network.notes.append if converted else network.warn
    for table, _, generator in running:
        if table == "ext_grid" and not generator.infinite:
            tell(
                f"The external grid at bus {generator.bus} has power limits, so it is taken for a "
                "generator. Clear them to make it an infinite bus."
            )
    if unrated := sum(not (g.rated or g.converter or g.infinite) for *_, g in running):
        network.notes.append(
            f"For {counted(unrated, 'generator')} without sn_mva, the largest power limit (or "
            "else the set point) is the machine's base, unless a machine table gives its MVA."
        )
    static = [(item.text("type"), g) for table, item, g in running if table == "sgen"]
    if restored := [g for kind, g in static if not (kind or g.converter)]:
        network.warn(
            f"Taken for machines, not converters: {amount(restored)} with no type, controllable "
            "and with power limits, as pandapower makes them from the generators of a MATPOWER "
            "case. Give any that is a converter a type, such as 'PV'."
        )
    if engines := [g for kind, g in static if g.converter and _ENGINE_TYPE.search(kind)]:
        network.warn(
            f"Taken for converters, though their type names an engine or a turbine: "
            f"{amount(engines)}. Give any that is a synchronous machine the type 'sync', or a row "
            "in a machine table."
        )


def _generator(tables: Tables, table: str, item: Element, name: str, base: float) -> Generator:
    result = tables.result(table, item)
    output = item.phasor("p_mw", "q_mvar") * item.number("scaling", 1.0)
    output = result.phasor("p_mw", "q_mvar") if result.text("p_mw") else output
    rating = max(item.number("sn_mva", 0.0), 0.0)
    p_max, q_max = item.number("max_p_mw", inf), item.number("max_q_mvar", inf)
    q_min = item.number("min_q_mvar", -inf)
    size = rating or capacity(p_max, q_max, q_min) or abs(item.number("p_mw", 0.0))
    infinite = table == "ext_grid" and not size
    # Only its short-circuit power says how stiff an external grid is.
    strength = item.number("s_sc_max_mva", 0.0)
    return Generator(
        tables.bus(item),
        name,
        output * (-1 if table == "storage" else 1) / base,
        size or base,
        item.live,
        item.where,
        capacity(p_max, q_max, q_min),
        reactance=(base / strength if strength > 0 else 0.0) if infinite else None,
        rated=rating > 0,
        infinite=infinite,
        setpoint=item.number("vm_pu", 0.0) or None,
        p_max=None if table == "storage" else limit(p_max, base),
        q_limits=(q_min / base, q_max / base),
    )


def _add_loads(tables: Tables, network: Network) -> None:
    """A power flow's results hold a load's power at its voltage; its own row, at 1 per unit."""
    for table in ("load", "motor", "asymmetric_load", "asymmetric_sgen"):
        for item in tables[table].values():
            result = tables.result(table, item)
            if not item.live:
                network.skip(item.where, f"{table} {item.index}", "out of service")
                continue
            power = result.phasor("p_mw", "q_mvar") if result.text("p_mw") else _nominal(item)
            sign = -1 if table == "asymmetric_sgen" else 1
            network.add_load(tables.bus(item), sign * power / network.base_mva)


def _nominal(item: Element) -> complex:
    power = sum(item.phasor(f"p{x}_mw", f"q{x}_mvar") for x in ("", "_a", "_b", "_c"))
    if item.text("pn_mech_mw"):
        active = item.number("pn_mech_mw") * item.number("loading_percent", 100.0)
        cosine = min(item.positive("cos_phi"), 1.0)
        power = active / item.positive("efficiency_percent", 100.0)
        power *= complex(1, sqrt(1 - cosine**2) / cosine)
    return power * item.number("scaling", 1.0)


def _add_shunts(tables: Tables, network: Network) -> None:
    base = network.base_mva
    for item in tables["shunt"].values():
        bus, result = tables.bus(item), tables.result("shunt", item)
        if not item.live:
            continue
        power = item.phasor("p_mw", "q_mvar") * item.number("step", 1.0)
        power *= (tables.kv(bus) / item.positive("vn_kv", tables.kv(bus))) ** 2
        if result.number("vm_pu", 0.0) > 1e-3:
            power = result.phasor("p_mw", "q_mvar") / result.number("vm_pu") ** 2
        network.add_shunt(bus, power.conjugate() / base)
    for item in (*tables["ward"].values(), *tables["xward"].values()):
        if item.live:
            network.add_load(tables.bus(item), item.phasor("ps_mw", "qs_mvar") / base)
            network.add_shunt(tables.bus(item), item.phasor("pz_mw", "qz_mvar").conjugate() / base)
