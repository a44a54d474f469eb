"""The events that a grid must ride through, and the limits that it must keep to."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isfinite
from numbers import Integral, Real
from typing import Any, Self

from ..basics import checks
from ..basics.checks import Label
from ..basics.errors import InputError, unknown
from ..systems.ports import Aftermath, System, chosen

UNITS = {"nadir": "Hz", "rocof": "Hz/s", "damping": ""}
NOUNS = {"nadir": "nadir", "rocof": "RoCoF", "damping": "damping ratio"}
_PLACES = ("centre", "sites")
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

    def aftermath(self, system: System) -> Aftermath:
        return system.after_step(self.bus, self.lost(system))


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

    def aftermath(self, system: System) -> Aftermath:
        return system.after_trip(self.bus, self.id)


Event = Step | Trip


@dataclass(frozen=True, init=False)
class Code:
    """Events, and optional limits: nadir in Hz, RoCoF in Hz/s, and the least damping ratio.

    `at` is "centre" for the frequency of the centre of inertia, or "sites" for every site's.
    """

    events: tuple[Event, ...]
    nadir: float | None
    rocof: float | None
    damping: float | None
    at: str
    assumptions: tuple[str, ...] = field(repr=False)

    def __init__(
        self,
        events: Event | Iterable[Event] | None = None,
        *,
        nadir: float | None = None,
        rocof: float | None = None,
        damping: float | None = None,
        at: str = "centre",
    ) -> None:
        many = isinstance(events, Iterable) and not isinstance(events, str)
        given: tuple[Any, ...] = tuple(events) if many else () if events is None else (events,)  # type: ignore[arg-type]
        for event in given:
            if not isinstance(event, Event):
                raise InputError(
                    f"An event is a Step(bus, mw) or a Trip(bus), such as Trip('largest'), not "
                    f"{event!r}."
                )
        limits = {
            name: None
            if value is None
            else checks.number(f"The {name} limit", value, positive=True)
            for name, value in zip(UNITS, (nadir, rocof, damping), strict=True)
        }
        if (ratio := limits["damping"]) and ratio >= 1:
            raise InputError(
                f"The damping limit is a ratio below 1: give {ratio:g}% as {ratio / 100:g}."
            )
        place = str(at).lower().replace("center", "centre")
        if place not in _PLACES:
            raise unknown("place for the limits", at, _PLACES)
        assumed = "No event was given, so the machine with the most output is tripped."
        vars(self).update(
            limits,
            events=given or (Trip("largest"),),
            at=place,
            assumptions=() if given else (assumed,),
        )

    def with_(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        events = None if self.assumptions else self.events
        return type(self)(**{"events": events, "at": self.at, **self.limits, **changes})

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by name."""
        return {name: value for name in UNITS if (value := getattr(self, name)) is not None}

    def events_on(self, system: System, grid: str = "") -> list[Event]:
        """Each single event on one grid, in the order given. An error names the `grid`."""
        try:
            return [single for event in self.events for single in event.on(system)]
        except InputError as error:
            raise InputError(f"In {grid}: {error}" if grid else str(error)) from None


def _label(name: str, value: Any) -> Label:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(f"{name} must be a whole number or a name, not {value!r}.")
