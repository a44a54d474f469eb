"""Warnings about the machines of a grid: skipped models, and values that no machine has."""

from collections.abc import Sequence
from itertools import chain

from ...models.basics.errors import listing
from ..files.text import counted, option
from ..network.equipment import Network
from ..psse.models import GRID_FORMING, MACHINE
from .data import MachineData
from .loads import SCOPES, covered_loads, only_active_law, shedding_stages
from .machine import Machine
from .matching import Unit

# On a machine's true rating. Real ones have an H of 1 to 12 s, and an X′d of 0.1 to 0.6.
_LEAST_H, _MOST_H, _MOST_REACTANCE, _MOST_GAIN = 0.1, 30.0, 3.0, 500.0


def validate(
    network: Network,
    machines: Sequence[Machine],
    idle: Sequence[Unit],
    strays: Sequence[MachineData],
) -> None:
    """Warn of what may be wrong with the machines, the units without inertia, and stray records."""
    finite = [machine for machine in machines if not machine.infinite]
    found = _skipped_machines(idle, finite), _governors(finite), _strays(strays), _values(finite)
    for text in chain(*found):
        network.warn(text)


def omissions(
    network: Network, machines: Sequence[Machine], idle: Sequence[Unit], model: str
) -> list[str]:
    """What this model of the grid leaves out of the records, or lacks, that moves the frequency."""
    texts = [] if model == "detailed" else _converters(idle, model)
    own = [m.unit for m in machines if not (m.unit.row and m.unit.row.gain is not None)]
    steady = [unit for unit in own if unit.governor and unit.governor.isochronous]
    running = [unit for unit in steady if model == "detailed" and _integrates(unit.governor)]
    if left := [unit for unit in steady if unit not in running]:
        texts.append(
            f"No droop comes from {_amount(left)}, since these governors are isochronous, and "
            f"are left out: {_models([unit.governor for unit in left if unit.governor])}. "
            + _remedy(left[0], "droop", "0.05")
        )
    if model == "swing":
        return texts
    if not (running or any(machine.gain or machine.infinite for machine in machines)):
        texts.append(
            "No machine has a governor, so nothing but damping stops the frequency after a loss, "
            "and a nadir means little without a droop. "
            + _remedy(machines[0].unit, "droop", "0.05")
        )
    return texts + _loads(network, model)


def _integrates(data: MachineData | None) -> bool:
    return bool(data and getattr(data.component, "integrates", False))


def _strays(strays: Sequence[MachineData]) -> list[str]:
    """Real files keep whole units that have closed. A record on its own is more likely a slip."""
    closed = {(data.bus, data.id) for data in strays if data.role == "machine"}
    lone = [data for data in strays if (data.bus, data.id) not in closed]
    each = listing((f"{data.title} ({data.where})" for data in lone), 4)
    text = f"These records match no generator, and are left out: {each}. Check each bus and id."
    return [text] * bool(lone)


def _loads(network: Network, model: str) -> list[str]:
    def lost(data: MachineData) -> bool:
        if shedding_stages(data):
            return False
        part = data.component
        return part is None or (model != "detailed" and not only_active_law(part))

    records, mw = [], 0.0
    for family in dict.fromkeys(data.model[:4] for data in network.load_models):
        pairs = [pair for pair in covered_loads(network, family) if lost(pair[1])]
        records += [data for _, data in pairs]
        mw = max(mw, sum(load.power.real for load, _ in pairs) * network.base_mva)
    records += [data for data in network.load_models if data.model[4:6] not in SCOPES]
    if not records:
        return []
    kept = "" if model == "detailed" else ", except how an IEEL's active power follows |V|"
    return [
        f"The model '{model}' leaves out these records of loads or of their shedding{kept}: "
        f"{_models(records)}" + f", on {mw:,.0f} MW" * bool(mw) + "."
    ]


def _converters(idle: Sequence[Unit], model: str) -> list[str]:
    def responds(data: MachineData) -> bool:
        plant = data.component if model == "governors" else None
        return bool(GRID_FORMING.match(data.model) or (plant and vars(plant).get("Fflag")))

    units = [unit for unit in idle if any(map(responds, unit.records))]
    if not units:
        return []
    return [
        f"No inertia or damping comes from {_amount(units, 'converter')}, since the model "
        f"'{model}' leaves out {_models([d for u in units for d in u.records if responds(d)])}. "
        + _remedy(units[0], "H,MVA,D", f"8,{units[0].generator.mva:g},40")
    ]


def _amount(units: Sequence[Unit], noun: str = "generator") -> str:
    mva = sum(unit.generator.mva for unit in units)
    buses = listing(dict.fromkeys(unit.generator.bus for unit in units), 5)
    return f"{counted(len(units), noun)} ({mva:,.0f} MVA, at bus {buses})"


def _models(records: Sequence[MachineData]) -> str:
    return f"{listing(sorted({data.model for data in records}))} ({records[0].where})"


def _remedy(unit: Unit, columns: str, cells: str) -> str:
    return (
        f"Supply it in a machine table, with {option('machines')}: for example the header "
        f"'bus,id,{columns}' and the row '{unit.generator.bus},{unit.generator.id},{cells}'."
    )


def _inertia_remedy(unit: Unit) -> str:
    h = next((data.h for data in unit.unread if data.h), 4)
    return _remedy(unit, "H,MVA", f"{h:g},{unit.generator.mva:g}")


def _skipped_machines(idle: Sequence[Unit], machines: Sequence[Machine]) -> list[str]:
    texts = []
    bare = [unit for unit in idle if not unit.converter]
    guessed = [machine.unit for machine in machines if "h" in machine.assumed]
    for units, outcome in ((bare, "No inertia comes from"), (guessed, "The typical H is used for")):
        if unread := [unit for unit in units if unit.unread]:
            records = [data for unit in unread for data in unit.unread]
            texts.append(
                f"{outcome} {_amount(unread)}, since these models cannot be read: "
                f"{_models(records)}. {_inertia_remedy(unread[0])}"
            )
    if silent := [unit for unit in bare if not unit.unread]:
        texts.append(
            f"No inertia comes from {_amount(silent)}, for want of a machine record. "
            f"{_inertia_remedy(silent[0])}"
        )
    return texts


def _governors(machines: Sequence[Machine]) -> list[str]:
    texts = []
    units = [m.unit for m in machines if not (m.unit.row and m.unit.row.gain is not None)]
    unread = [
        (unit, data)
        for unit in units
        for data in unit.unread
        if not unit.governor and data.may_govern and not MACHINE.match(data.model)
    ]
    if unread:
        group = list({id(unit): unit for unit, _ in unread}.values())
        texts.append(
            f"No droop comes from {_amount(group)}, since these models, which may be governors, "
            f"cannot be read: {_models([data for _, data in unread])}. They govern "
            f"{sum(unit.output_mw for unit in group):,.0f} MW. "
            + _remedy(group[0], "droop", "0.05")
        )
    if fixed := [unit for unit in units if unit.governor and unit.baseloaded]:
        texts.append(
            f"No droop comes from {_amount(fixed)}, since the RAW file's baseload flag, BASLOD, "
            "bars them from raising their output. Set it to 0 where the governor does respond."
        )
    return texts


def _values(machines: Sequence[Machine]) -> list[str]:
    def share(machine: Machine) -> float:
        """The machine's base over its size. Many files put every machine on 100 MVA."""
        generator = machine.unit.generator
        return machine.mva / max(machine.mva, machine.unit.output_mw, generator.capacity or 0)

    # A table may well give a converter, or a whole neighbouring system, any H.
    real = [m for m in machines if not (m.unit.converter or m.unit.generator.infinite)]
    rotors = [m for m in real if not m.unit.added]
    findings = [
        (
            [(m, f"H = {m.h:,g} s") for m in real if m.h * share(m) > _MOST_H],
            "No single machine has so high an H. Unless this stands for a whole system, check "
            "that it is in seconds on the machine's base, not in MW·s.",
        ),
        (
            [(m, f"H = {m.h:g} s") for m in rotors if m.h < _LEAST_H],
            "No machine has so low an H. Check that it is in seconds on the machine's base.",
        ),
        (
            [(m, f"X′d = {m.reactance:g}") for m in rotors if m.reactance > _MOST_REACTANCE],
            "No machine has so high a reactance. Check that it is per unit, not per cent or ohms.",
        ),
        (
            [
                (m, f"a droop of {1 / m.gain:g}")
                for m in rotors
                if 0 < m.gain <= 0.5 or m.gain * share(m) > _MOST_GAIN
            ],
            "No governor has such a droop. Check that it is per unit on the machine's base.",
        ),
        (
            [
                (m, f"{m.mva:g} MVA for an output of {m.unit.output_mw:,.0f} MW")
                for m in rotors
                if m.unit.row and m.unit.row.mva and m.unit.overloaded(m.mva) and m.h < _MOST_H / 2
            ],
            "That cannot be the rating. Check the column MVA.",
        ),
        (
            [
                (m, f"an MBASE of {m.unit.generator.mva:g} for {m.unit.output_mw:,.0f} MW")
                for m in rotors
                if "outgrown" in m.assumed
            ],
            "That cannot be the rating, so the typical H is taken on the largest power limit or "
            "the output. A column MVA in a machine table sets another base.",
        ),
    ]
    texts = []
    for found, advice in findings:
        if found:
            (first, value), others = found[0], len(found) - 1
            more = f", and {counted(others, 'other')} the like" if others else ""
            texts.append(f"{first.where}: {first.unit.generator.title} has {value}{more}. {advice}")
    return texts
