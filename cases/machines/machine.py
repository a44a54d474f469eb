"""From generators and their dynamic data to machines with inertia, damping and a reactance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ..files.text import counted, fault, option
from .matching import Unit

# Per unit on the machine's base, for a machine whose data has none.
TYPICAL_REACTANCE = 0.3
# The least reactance before an infinite bus, for files that give it none at all.
_STIFFEST = 1e-6


@dataclass(frozen=True)
class Modelling:
    """The user's choices on how a network file becomes a grid."""

    typical_h: float | None = None
    island: Label | None = None
    damping_floor: float = 1.0
    droop_as_damping: bool = True
    frequency: float | None = None


class Machine(NamedTuple):
    """H, damping, governor gain and reactance are on the base `mva`; output on the system's."""

    unit: Unit
    mva: float
    h: float
    damping: float
    gain: float
    reactance: float
    where: str
    # Whether `mva` is a true rating, and what had to be assumed.
    rated: bool
    assumed: frozenset[str]

    @property
    def bus(self) -> Label:
        return self.unit.generator.bus

    @property
    def infinite(self) -> bool:
        """Whether this is an infinite bus: a fixed voltage behind its reactance, and no site."""
        return "infinite" in self.assumed

    @property
    def energy(self) -> float:
        """Stored kinetic energy, in MW·s."""
        return self.h * self.mva

    def total_damping(self, modelling: Modelling) -> float:
        """In MW per unit of speed."""
        gain = self.gain if modelling.droop_as_damping else 0.0
        return (max(self.damping, modelling.damping_floor) + gain) * self.mva


def make_machines(units: Sequence[Unit], typical_h: float | None) -> list[Machine]:
    """The units that have inertia, with any infinite buses."""
    machines = [
        _machine(unit, typical_h)
        for unit in units
        if unit.machine or unit.row or unit.generator.infinite or (typical_h and not unit.converter)
    ]
    if machines and all(machine.infinite for machine in machines):
        first, unread = machines[0].unit.generator, {d.model for u in units for d in u.unread}
        rest = counted(sum(unit.converter for unit in units), "converter")
        rest += f", and models that cannot be read ({listing(sorted(unread))})" if unread else ""
        raise fault(
            machines[0].where,
            f"{first.title} is an infinite bus, whose frequency is fixed, and there is no "
            f"synchronous machine with inertia beside it ({rest}), so there is no site. Give it, "
            f"or another bus, an H and an MVA in a machine table, with {option('machines')}: for "
            f"example the header 'bus,id,H,MVA' and the row '{first.bus},{first.id},5,1000'.",
        )
    return machines


def _machine(unit: Unit, typical_h: float | None) -> Machine:
    generator, row = unit.generator, unit.row
    sources = [data for data in (row, unit.machine, unit.governor) if data]
    where = sources[0].where if sources else generator.where

    def stated(name: str) -> float | None:
        return next((v for data in sources if (v := getattr(data, name)) is not None), None)

    assumed = set()
    h, mva, reactance = stated("h"), stated("mva"), stated("reactance")
    rated = generator.rated or mva is not None
    if generator.infinite and h is not None and mva is None:
        raise fault(where, f"{generator.title} is an external grid, so its H needs an MVA too.")
    if h is None if generator.infinite else h == 0 and _is_classical(unit):
        return _infinite_bus(unit, where, reactance, mva or generator.mva)
    if h is None:
        if typical_h is None or unit.converter or unit.added:
            raise fault(where, f"{generator.title} has no H. Fill it in, or remove the row.")
        h = typical_h
        assumed.add("h")
        if not rated and generator.capacity:
            mva = generator.capacity
            assumed.add("size")
        if stated("mva") is None and unit.overloaded(mva or generator.mva):
            mva = max(generator.capacity or 0.0, unit.output_mw)
            assumed.add("outgrown")
    mva = mva or generator.mva
    # ZX is the reactance of a GENCLS machine. Otherwise its default of 1 only means 'not given',
    # and for a converter it is no physical reactance.
    if reactance is None and unit.machine:
        reactance = generator.reactance
    elif reactance is None and rated and not unit.converter and 0 < (generator.reactance or 0) < 1:
        reactance = generator.reactance
        assumed.add("zx")
    if reactance is None:
        reactance = TYPICAL_REACTANCE
        assumed.add("reactance")
    gain = stated("gain") or 0.0
    if unit.governor and unit.governor.gain_mva and not (row and row.gain is not None):
        gain *= unit.governor.gain_mva / mva
    reactance += generator.step_up * mva / generator.mva
    damping = stated("damping") or 0.0
    return Machine(unit, mva, h, damping, gain, reactance, where, rated, frozenset(assumed))


def _is_classical(unit: Unit) -> bool:
    return unit.machine is not None and unit.machine.model == "GENCLS"


def _infinite_bus(unit: Unit, where: str, reactance: float | None, mva: float) -> Machine:
    generator = unit.generator
    own = generator.reactance or 0.0 if reactance is None else reactance
    total = max(own + generator.step_up * mva / generator.mva, _STIFFEST)
    return Machine(unit, mva, 0.0, 0.0, 0.0, total, where, True, frozenset({"infinite"}))


def check_machine(machine: Machine, modelling: Modelling) -> None:
    title, where = machine.unit.generator.title, machine.where
    table = f"a machine table, with {option('machines')}"
    if machine.infinite:
        return
    if machine.gain < 0 and modelling.droop_as_damping and machine.unit.governor:
        raise fault(
            machine.unit.governor.where,
            f"the governor of {title} has a negative droop or gain. Correct it.",
        )
    if not abs(machine.damping) + abs(machine.gain) < 1e12:
        raise fault(where, f"the damping or droop of {title} is out of all range. Correct it.")
    values = ("H", machine.h), ("rating", machine.mva), ("transient reactance", machine.reactance)
    for name, value in values:
        if not 1e-12 < value < 1e12:
            cause = "must be above zero" if value <= 0 else "is out of all range"
            raise fault(
                where,
                f"the {name} of {title} is {value:g}, and {cause}. Correct it, or override it "
                f"in {table}.",
            )


def machine_notes(machines: Sequence[Machine], modelling: Modelling) -> list[str]:
    """What was assumed about these machines."""

    def some(assumed: str) -> list[Machine]:
        return [machine for machine in machines if assumed in machine.assumed]

    machines = [machine for machine in machines if not machine.infinite]
    floor = modelling.damping_floor
    governed = [machine for machine in machines if machine.gain]
    added = [machine for machine in machines if machine.unit.added]
    sentences = [
        (some("h"), f"A typical H of {modelling.typical_h or 0:g} s is assumed for {{}}."),
        (some("size"), "H is taken on the largest power limit of {}, for want of a rating."),
        (some("zx"), "The RAW file's ZX stands in for the transient reactance of {}."),
        (
            some("reactance"),
            f"A transient reactance of {TYPICAL_REACTANCE} per unit is assumed for {{}}.",
        ),
        (
            [machine for machine in machines if machine.unit.generator.step_up],
            "The step-up reactance XT of the generator record is added to that of {}, at a ratio "
            "of 1 whatever GTAP is.",
        ),
        (
            [machine for machine in machines if machine.damping < floor],
            f"Damping D is raised to a floor of {floor:g} per unit on {{}}.",
        ),
        (
            governed,
            "Governor droop counts as damping, without its delay, on {}."
            if modelling.droop_as_damping
            else "Governor droop is left out of the damping of {}.",
        ),
        (
            [machine for machine in machines if machine.unit.row and machine.unit.machine],
            "The machine table overrides the DYR data of {}.",
        ),
    ]
    notes = [text.format(counted(len(group), "machine")) for group, text in sentences if group]
    if modelling.typical_h and not some("h"):
        notes.append("The typical H is not used, since every machine has its own.")
    if added:
        notes.append(
            f"The machine table adds {counted(len(added), 'machine')} that the network lacks, "
            f"with no output (bus {listing(machine.bus for machine in added)})."
        )
    if not all(machine.rated for machine in machines):
        notes.append(
            "The network's machine bases are defaults or missing, so the sites have no ratings. "
            "A column MVA in a machine table supplies them."
        )
    return notes
