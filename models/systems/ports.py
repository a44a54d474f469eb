"""A linear system with ports, which is all that the rest of the package knows of a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..basics.checks import Array, Label
from ..basics.errors import InputError, listing, unknown
from ..basics.lazy import lazy


class Infeed(NamedTuple):
    """A unit that can be tripped, with its active output."""

    bus: Label
    id: str
    output: float
    machine: bool


class Contingency(NamedTuple):
    """At time 0 generators trip and branches open, by their places, and load steps up."""

    tripped: tuple[int, ...] = ()
    opened: tuple[int, ...] = ()
    steps: tuple[tuple[Label, float], ...] = ()


class System:
    """x' = a·x + rotor·p + inputs·u, per unit, for powers p at the rotors and u at the buses.

    angle·x and speed·x are the sites' angles and speeds. Angles are relative to a reference
    angle, whose rate is drift·x, so there is no zero mode and no state drifts after a step.
    pickup·x is the rise in mechanical power of each of the `governors`, named by bus and id.
    """

    a: Array
    rotor: Array
    angle: Array
    speed: Array
    drift: Array
    sites: tuple[Label, ...]
    inertia: Array
    pickup: Array
    headroom: Array
    governors: tuple[tuple[Label, str], ...]
    name: str
    # Only a system with a network has these: the nominal speed in rad/s, and the power base.
    omega: float
    base_mva: float
    buses: tuple[Label, ...]
    generators: tuple[Infeed, ...]
    # Whether time is in seconds and power in MW, so that Hz and inertia constants mean something.
    physical: bool = True
    # The H2 cost is that of a − discount·I.
    discount: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def order(self) -> int:
        """About how many states there are, found without making the matrices."""
        return len(self.drift)

    @lazy
    def states(self) -> tuple[str, ...]:
        """A name for each state. Those that are a site's own angle or speed say so."""
        names = [f"state {k}" for k in range(1, len(self.drift) + 1)]
        for what, rows in ("angle", self.angle), ("speed", self.speed):
            for site, row in zip(self.sites, rows, strict=True):
                if np.count_nonzero(row) == 1:
                    names[np.abs(row).argmax()] = f"{what} {site}"
        return tuple(names)

    def inputs(self, buses: Sequence[Label]) -> Array:
        """The columns of P injected at each bus, then those of Q."""
        raise self._no_network()

    def outputs(self, buses: Sequence[Label]) -> Array:
        """The rows of each bus's angle, then those of its |V|."""
        raise self._no_network()

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        """What those outputs take from those inputs at once."""
        raise self._no_network()

    def voltage(self, buses: Sequence[Label]) -> Array:
        """|V| at the operating point."""
        raise self._no_network()

    def after_trip(self, bus: Label, id: str | None = None) -> "PostContingency":
        """The loss of one unit, or of all the machines at a bus."""
        raise self._no_network()

    def branches(self, start: object, end: object, circuit: str | None = None) -> tuple[int, ...]:
        """The places of the branches that open between two buses."""
        raise self._no_branches()

    def circuits(self) -> list[tuple[Label, Label, str]]:
        """The two buses and the id of each circuit that can be opened."""
        raise self._no_branches()

    def _no_branches(self) -> InputError:
        return InputError(
            f"The {self.name} model is linear, so it cannot open a branch. Use the model "
            "'detailed'."
        )

    def after_step(self, bus: Label, power: float) -> "PostContingency":
        """A sudden rise of constant-power load."""
        force = -power * self.inputs([bus])[:, 0]
        jumps = -power * self.direct(self.buses, [bus])[:, 0]
        after = self.voltage(self.buses) + jumps[len(self.buses) :]
        return PostContingency(self, force, np.zeros_like(force), jumps, after)

    def with_inertia(self, inertia: Array) -> "System":
        """The same system with another inertia at the rotors."""
        return _Heavier(self, inertia)

    def places(self, buses: Sequence[object]) -> list[int]:
        """Where these are among `buses`. A bus number may be given as text."""
        for bus in buses:
            if str(bus) not in self._places:
                raise unknown("bus", bus, self.buses)
        return [self._places[str(bus)] for bus in buses]

    @lazy
    def _places(self) -> dict[str, int]:
        return {str(bus): i for i, bus in enumerate(self.buses)}

    def _no_network(self) -> InputError:
        return InputError(f"The {self.name} model has no bus voltages.")


@dataclass(frozen=True, eq=False, repr=False)
class PostContingency:
    """After an event x' = system.a·x + force, from x = start.

    `jumps` joins the outputs of all the system's buses, and `voltages` is their first |V|.
    """

    system: System
    force: Array
    start: Array
    jumps: Array
    voltages: Array

    def jump(self, buses: Sequence[Label]) -> Array:
        """The constant that joins the angle of each of these buses, then its |V|."""
        return self.jumps.reshape(2, -1)[:, self.system.places(buses)].ravel()

    @property
    def lowest_voltage(self) -> float:
        return float(self.voltages.min())

    @property
    def lowest_bus(self) -> Label:
        return self.system.buses[int(self.voltages.argmin())]


def chosen(units: Sequence[Infeed], bus: object, id: object = None) -> list[int]:
    """The unit with this id; or the bus's machines; or, where it has none, its other units."""
    here = [i for i, unit in enumerate(units) if str(unit.bus) == str(bus)]
    if not here:
        known = dict.fromkeys(unit.bus for unit in units)
        raise InputError(
            f"Bus {bus} has no generator in service. Those that have one are {listing(known, 12)}."
        )
    if id is None:
        return [i for i in here if units[i].machine] or here
    found = [i for i in here if units[i].id.upper() == str(id).strip().upper()]
    if not found:
        raise InputError(
            f"Bus {bus} has no generator in service with id {id}. The ids there are "
            f"{listing((units[i].id for i in here), 20)}."
        )
    return found


class _Heavier(System):
    """A system under the feedback p = −(m − m₀)·speed·x', where speed·rotor = diag(1/m₀)."""

    def __init__(self, light: System, inertia: Array) -> None:
        self.light, self.inertia = light, inertia
        self.discount, self.notes = light.discount, light.notes
        self.a, self.rotor = self._slowed(light.a), light.rotor * (light.inertia / inertia)

    def __getattr__(self, name: str) -> Any:
        if name == "light" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.light, name)

    def _slowed(self, rates: Array) -> Array:
        light = self.light
        lost = light.rotor * (light.inertia * (1 - light.inertia / self.inertia))
        return rates - lost @ (light.speed @ rates)

    def inputs(self, buses: Sequence[Label]) -> Array:
        return self._slowed(self.light.inputs(buses))

    def outputs(self, buses: Sequence[Label]) -> Array:
        return self.light.outputs(buses)

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        return self.light.direct(outputs_at, inputs_at)

    def voltage(self, buses: Sequence[Label]) -> Array:
        return self.light.voltage(buses)

    def after_trip(self, bus: Label, id: str | None = None) -> PostContingency:
        after = self.light.after_trip(bus, id)
        system = _Heavier(after.system, remaining_inertia(self.light, self.inertia, after.system))
        return PostContingency(
            system, system._slowed(after.force), after.start, after.jumps, after.voltages
        )


def remaining_inertia(before: Any, inertia: Array, after: Any) -> Array:
    """The inertia of the sites that outlast a change, given the machines' own before and after.

    What was added stays with its site. What was taken away was taken from each machine alike.
    """
    place = {site: i for i, site in enumerate(before.sites)}
    kept = [place[site] for site in after.sites]
    return surviving_inertia(before.inertia[kept], inertia[kept], after.inertia)[0]


def surviving_inertia(own: Array, given: Array, left: Array) -> tuple[Array, Array]:
    """What is left of a given inertia when the machines' own falls to `left`, and its slope."""
    slope = np.where(given >= own, 1.0, left / own)
    return left + slope * (given - own), slope
