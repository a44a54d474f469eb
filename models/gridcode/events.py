"""The events that a grid must ride through."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite, prod
from numbers import Integral, Real
from typing import Any

from ..basics.checks import Label
from ..basics.errors import InputError
from ..systems.ports import Contingency, PostContingency, System, chosen

_CHOICES: dict[Label, str] = {"largest": "the largest infeed", "all": "each infeed in turn"}
ANYWHERE = "anywhere"
# The most events on one grid, once "all" and "anywhere" are spelt out.
MOST_EVENTS = 20_000
# A unit without inertia that gives less than this, per unit, is no infeed.
_IDLE = 1e-3


class Event(ABC):
    """Something that happens to a grid at time 0. `a + b` is both at once."""

    def __add__(self, other: "Event") -> "Together":
        if not isinstance(other, Event):
            return NotImplemented
        return Together(tuple(dict.fromkeys([*self.parts, *other.parts])))

    @property
    def parts(self) -> tuple["Event", ...]:
        return (self,)

    @property
    def roams(self) -> bool:
        """Whether only the worst of the events that this stands for is wanted."""
        return False

    @abstractmethod
    def on(self, system: System) -> Sequence["Event"]:
        """The single events that this stands for on one grid, with buses as that grid has them."""

    @abstractmethod
    def contingency(self, system: System) -> Contingency:
        """What a single event does to a nonlinear run."""

    def post_contingency(self, system: System) -> PostContingency:
        """What it does to a linear one."""
        raise InputError(
            f"The {system.name} model is linear, so it cannot run the {self}. Use the model "
            "'detailed'."
        )

    def lost(self, system: System) -> float:
        """The power that the grid as a whole must make up, per unit."""
        tripped, _, steps = self.contingency(system)
        return sum(system.generators[i].output for i in tripped) + sum(p for _, p in steps)


@dataclass(frozen=True)
class Step(Event):
    """A sudden rise of constant-power load at a bus, in MW. A negative one is a loss of load.

    `Step("anywhere", mw)` is at whichever bus is worst.
    """

    bus: Label
    mw: float

    def __post_init__(self) -> None:
        mw, bus = self.mw, _label("The bus of a step", self.bus)
        if isinstance(mw, bool) or not isinstance(mw, Real) or not isfinite(mw) or mw == 0:
            raise InputError(f"A step must be a finite number of MW other than zero, not {mw!r}.")
        vars(self).update(bus=ANYWHERE if str(bus).lower() == ANYWHERE else bus, mw=float(mw))

    def __str__(self) -> str:
        return f"step of {self.mw:,.7g} MW " + (ANYWHERE if self.roams else f"at bus {self.bus}")

    @property
    def roams(self) -> bool:
        return self.bus == ANYWHERE

    def on(self, system: System) -> list[Event]:
        buses = system.buses if self.roams else [system.buses[system.places([self.bus])[0]]]
        return [Step(bus, self.mw) for bus in buses]

    def contingency(self, system: System) -> Contingency:
        return Contingency(steps=((self.bus, self.mw / system.base_mva),))

    def post_contingency(self, system: System) -> PostContingency:
        return system.after_step(self.bus, self.lost(system))


@dataclass(frozen=True)
class Trip(Event):
    """The loss of the unit with this id, or of all the machines at a bus.

    `Trip("largest")` is each grid's infeed with the most output, and `Trip("all")` each in turn:
    machines, converters, retired units and imports by HVDC.
    """

    bus: Label
    id: str | None = None

    def __post_init__(self) -> None:
        bus = _label("The bus of a trip", self.bus)
        if str(bus).lower() in _CHOICES:
            bus = str(bus).lower()
            if self.id is not None:
                raise InputError(f"Trip({bus!r}) chooses the unit, so it takes no id.")
        id = None if self.id is None else str(_label("The id of a trip", self.id))
        vars(self).update(bus=bus, id=id)

    def __str__(self) -> str:
        if self.id is not None:
            return f"trip of {self.bus}:{self.id}"
        return f"trip of {_CHOICES.get(self.bus, f'bus {self.bus}')}"

    def on(self, system: System) -> list[Event]:
        if not (units := system.generators):
            raise InputError(
                "This grid has only sites, and so no unit to trip. Give a step at a site, or load "
                "a network file."
            )
        if self.bus not in _CHOICES:
            unit = units[chosen(units, self.bus, self.id)[0]]
            return [Trip(unit.bus, None if self.id is None else unit.id)]
        infeeds = [unit for unit in units if unit.machine or unit.output > _IDLE]
        if self.bus == "largest":
            infeeds = [max(infeeds, key=lambda unit: unit.output)]
        return [Trip(unit.bus, unit.id) for unit in infeeds]

    def contingency(self, system: System) -> Contingency:
        tripped = chosen(system.generators, self.bus, self.id)
        return _leaving_a_machine(self, system, Contingency(tripped=tuple(tripped)))

    def post_contingency(self, system: System) -> PostContingency:
        return system.after_trip(self.bus, self.id)


@dataclass(frozen=True)
class Open(Event):
    """The opening of every circuit between two buses, or of the one named. It needs `detailed`.

    `Open("all")` is each circuit in turn. Each island is judged at its own centre of inertia, by
    its largest deviation either way. One that is left with no machine is lost load.
    """

    start: Label
    end: Label | None = None
    circuit: str | None = None

    def __post_init__(self) -> None:
        if self.end is None and self.circuit is None and str(self.start).lower() == "all":
            vars(self)["start"] = "all"
            return
        start, end = (_label("Each end of an opening", bus) for bus in (self.start, self.end))
        circuit = None if self.circuit is None else str(_label("A circuit", self.circuit))
        vars(self).update(start=start, end=end, circuit=circuit)

    def __str__(self) -> str:
        if self.end is None:
            return "opening of each branch in turn"
        return f"opening of {self.start}-{self.end}" + (f":{self.circuit}" if self.circuit else "")

    def on(self, system: System) -> list[Event]:
        if self.end is None:
            return [Open(*names) for names in system.circuits()]
        self.contingency(system)
        start, end = (system.buses[i] for i in system.places([self.start, self.end]))
        return [Open(start, end, self.circuit)]

    def contingency(self, system: System) -> Contingency:
        return Contingency(opened=system.branches(self.start, self.end, self.circuit))


@dataclass(frozen=True)
class Together(Event):
    """Several events at the same instant. It needs `detailed`."""

    events: tuple[Event, ...]

    def __post_init__(self) -> None:
        if any(event.roams for event in self.events):
            raise InputError("A step anywhere cannot be joined to another event. Name its bus.")

    def __str__(self) -> str:
        names = [str(event) for event in self.events]
        for kind in ("trip of ", "opening of "):
            if all(name.startswith(kind) for name in names):
                return kind + " + ".join(name.removeprefix(kind) for name in names)
        return " + ".join(names)

    @property
    def parts(self) -> tuple[Event, ...]:
        return self.events

    def on(self, system: System) -> list[Event]:
        each = [event.on(system) for event in self.events]
        check_count(prod(map(len, each)))
        sets = {frozenset(parts): tuple(dict.fromkeys(parts)) for parts in product(*each)}
        singles = [Together(parts) if parts[1:] else parts[0] for parts in sets.values()]
        if system.name != "detailed":
            for single in singles:
                single.post_contingency(system)
        return singles

    def contingency(self, system: System) -> Contingency:
        columns = zip(*(event.contingency(system) for event in self.events), strict=True)
        tripped, opened, steps = (sum(column, ()) for column in columns)
        joined = Contingency(tuple(sorted(set(tripped))), tuple(sorted(set(opened))), steps)
        return _leaving_a_machine(self, system, joined)


@dataclass(frozen=True)
class Rest(Event):
    """Stands in where a code limits only the modes, on a grid that has nothing to trip."""

    def __str__(self) -> str:
        return "grid at rest"

    def on(self, system: System) -> list[Event]:
        return [self]

    def contingency(self, system: System) -> Contingency:
        return Contingency()

    def post_contingency(self, system: System) -> PostContingency:
        return system.after_step(system.buses[0], 0.0)


def check_count(events: int) -> None:
    if events > MOST_EVENTS:
        raise InputError(
            f"That is {events:,} events on one grid, and the most is {MOST_EVENTS:,}. Split the "
            "study, or name the events that matter."
        )


def _leaving_a_machine(event: Event, system: System, found: Contingency) -> Contingency:
    if all(i in found.tripped for i, unit in enumerate(system.generators) if unit.machine):
        raise InputError(
            f"The {event} takes the last machine, so no frequency is left to follow. Give a step "
            "of load instead."
        )
    return found


def _label(name: str, value: Any) -> Label:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(f"{name} must be a whole number or a name, not {value!r}.")
