"""The events that a grid must ride through."""

from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

from ..basics.checks import Label
from ..basics.errors import InputError
from ..systems.ports import Contingency, PostContingency, System, chosen

_CHOICES: dict[Label, str] = {"largest": "the largest machine", "all": "each machine in turn"}


@dataclass(frozen=True)
class Step:
    """A sudden rise of constant-power load at a bus, in MW. A negative one is a loss of load."""

    bus: Label
    mw: float

    def __post_init__(self) -> None:
        mw = self.mw
        if isinstance(mw, bool) or not isinstance(mw, Real) or not isfinite(mw) or mw == 0:
            raise InputError(f"A step must be a finite number of MW other than zero, not {mw!r}.")
        vars(self).update(bus=_label("The bus of a step", self.bus), mw=float(mw))

    def __str__(self) -> str:
        return f"step of {self.mw:,.7g} MW at bus {self.bus}"

    def on(self, system: System) -> list["Event"]:
        """The events that this stands for on one grid, with the bus as that grid names it."""
        return [Step(system.buses[system.places([self.bus])[0]], self.mw)]

    def lost(self, system: System) -> float:
        """The power that the grid must make up, per unit."""
        return self.mw / system.base_mva

    def post_contingency(self, system: System) -> PostContingency:
        return system.after_step(self.bus, self.lost(system))

    def contingency(self, system: System) -> Contingency:
        return Contingency(steps=((self.bus, self.lost(system)),))


@dataclass(frozen=True)
class Trip:
    """The loss of the unit with this id, or of all the machines at a bus.

    `Trip("largest")` is each grid's machine with the most output, and `Trip("all")` is each of
    its machines in turn.
    """

    bus: Label
    id: str | None = None

    def __post_init__(self) -> None:
        bus = _label("The bus of a trip", self.bus)
        if str(bus).lower() in _CHOICES:
            bus = str(bus).lower()
            if self.id is not None:
                raise InputError(f"Trip({bus!r}) chooses the machine, so it takes no id.")
        id = None if self.id is None else str(_label("The id of a trip", self.id))
        vars(self).update(bus=bus, id=id)

    def __str__(self) -> str:
        if self.id is not None:
            return f"trip of {self.bus}:{self.id}"
        return f"trip of {_CHOICES.get(self.bus, f'bus {self.bus}')}"

    def on(self, system: System) -> list["Event"]:
        """The events that this stands for on one grid, with the bus as that grid names it."""
        units = system.generators
        if self.bus not in _CHOICES:
            unit = units[chosen(units, self.bus, self.id)[0]]
            return [Trip(unit.bus, None if self.id is None else unit.id)]
        machines = [unit for unit in units if unit.machine]
        if self.bus == "largest":
            machines = [max(machines, key=lambda unit: unit.output)]
        return [Trip(unit.bus, unit.id) for unit in machines]

    def lost(self, system: System) -> float:
        """The power that the grid must make up, per unit."""
        units = system.generators
        return sum(units[i].output for i in chosen(units, self.bus, self.id))

    def post_contingency(self, system: System) -> PostContingency:
        return system.after_trip(self.bus, self.id)

    def contingency(self, system: System) -> Contingency:
        tripped = chosen(system.generators, self.bus, self.id)
        if all(i in tripped for i, unit in enumerate(system.generators) if unit.machine):
            raise InputError(f"Tripping bus {self.bus} leaves no machine. Choose another event.")
        return Contingency(tripped=tuple(tripped))


@dataclass(frozen=True)
class Open:
    """The opening of every circuit between two buses, or of the one named. It needs `detailed`."""

    start: Label
    end: Label
    circuit: str | None = None

    def __post_init__(self) -> None:
        start, end = (_label("A bus of an opening", bus) for bus in (self.start, self.end))
        circuit = None if self.circuit is None else str(_label("A circuit", self.circuit))
        vars(self).update(start=start, end=end, circuit=circuit)

    def __str__(self) -> str:
        return f"opening of {self.start}-{self.end}" + (f":{self.circuit}" if self.circuit else "")

    def on(self, system: System) -> list["Event"]:
        """The events that this stands for on one grid, with the buses as that grid names them."""
        self.contingency(system)
        start, end = (system.buses[i] for i in system.places([self.start, self.end]))
        return [Open(start, end, self.circuit)]

    def lost(self, system: System) -> float:
        """The grid as a whole loses nothing."""
        return 0.0

    def post_contingency(self, system: System) -> PostContingency:
        raise InputError("An opening has no linear response. Use the model 'detailed'.")

    def contingency(self, system: System) -> Contingency:
        return Contingency(opened=system.branches(self.start, self.end, self.circuit))


Event = Step | Trip | Open


def _label(name: str, value: Any) -> Label:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(f"{name} must be a whole number or a name, not {value!r}.")
