"""Which machines a future takes away, or takes the governors from: by name, or by share."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing, unknown
from ...models.systems.ports import Infeed, chosen
from ..files.text import counted
from ..network.equipment import Network
from .data import MachineData
from .machine import Machine

_SHARE = re.compile(r"(?:(.+):)?\s*([^:]*?)\s*%")


class Choice(NamedTuple):
    """Some machines, and in words which they are and by what rule."""

    machines: list[Machine]
    words: str


def choose(
    network: Network, machines: Sequence[Machine], name: object, id: str | None, what: str
) -> Choice:
    """The machines at a bus, or a share "40%" or "AREA:60%" of `what`: "inertia" or "governors".

    A share takes the smallest machines first, so a larger one holds all that a smaller one does.
    """
    finite = [machine for machine in machines if not machine.infinite]
    if not (match := _SHARE.fullmatch(f"{name}" if id is None else f"{name}:{id}")):
        return _named(finite, name, id)
    area, share = match[1] and match[1].strip(), _share(match[2])
    pool = finite if area is None else _in_area(network, finite, area)
    sizes = {key(m): m.energy if what == "inertia" else m.gain * m.mva for m in pool}
    whole, taken, total = sum(sizes.values()), list[Machine](), 0.0
    for machine in sorted(pool, key=lambda m: (m.mva, m.energy, str(m.bus), key(m)[1])):
        if sizes[key(machine)] and total < share * whole * (1 - 1e-12):
            taken.append(machine)
            total += sizes[key(machine)]
    noun = "inertia" if what == "inertia" else "governors' response"
    where = "the grid" if area is None else f"area {area}"
    return Choice(
        taken,
        f"{counted(len(taken), 'machine')} with {total / (whole or 1):.1%} of the {noun} of "
        f"{where}, the smallest by MVA first until {share * 100:g}% was reached"
        + f" ({', '.join('{}:{}'.format(*key(m)) for m in taken)})"
        * bool(taken),
    )


def key(machine: Machine) -> tuple[Label, str]:
    return machine.bus, machine.unit.generator.id


def _named(machines: Sequence[Machine], bus: object, id: str | None) -> Choice:
    if all(str(machine.bus) != str(bus) for machine in machines):
        sites = listing(dict.fromkeys(machine.bus for machine in machines), 12)
        raise InputError(
            f"Bus {bus} has no machine. The sites are {sites}. For an area, give a share too, as "
            f"in {bus}:100%."
        )
    units = [Infeed(m.bus, m.unit.generator.id, 0.0, True) for m in machines]
    taken = [machines[i] for i in chosen(units, bus, id)]
    return Choice(
        taken,
        f"{counted(len(taken), 'machine')} at bus {taken[0].bus} (id "
        f"{listing(key(m)[1] for m in taken)}; {sum(m.energy for m in taken):,.0f} MW·s)",
    )


def _share(text: str) -> float:
    try:
        if 0 <= (share := float(text) / 100) <= 1:
            return share
    except ValueError:
        pass
    raise InputError(f"{text}% is no share of the machines. Give one from 0% to 100%.")


def _in_area(network: Network, machines: Sequence[Machine], name: str) -> list[Machine]:
    area = {bus.label: bus.area for bus in network.buses}
    known = dict.fromkeys(own for m in machines if (own := area[m.bus]) is not None)
    titles = {own: network.area_names.get(own, "") for own in known}
    found = {own for own in known if name.upper() in (str(own).upper(), titles[own].upper())}
    if not found:
        raise unknown("area with machines:", name, [*known, *filter(None, titles.values())])
    return [machine for machine in machines if area[machine.bus] in found]


def ungoverned(machine: Machine) -> Machine:
    """The machine with its turbine's power fixed."""
    unit = machine.unit
    records = [data for data in unit.records if data.role != "governor"]
    row = unit.row and replace(unit.row, gain=None)
    return machine._replace(gain=0.0, unit=replace(unit, governor=None, records=records, row=row))


def weakened(machine: Machine, factor: float) -> Machine:
    """The machine with so many times its governor's gain, as a row of a table would give it."""
    if not machine.gain:
        return machine
    unit, gain = machine.unit, machine.gain * factor
    row = unit.row or MachineData(machine.bus, unit.generator.id, machine.where, "")
    return machine._replace(gain=gain, unit=replace(unit, row=replace(row, gain=gain)))
