"""The system of a given set of linear equations, such as a simulator's Jacobians."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..basics.checks import Array, Label
from ..basics.errors import InputError
from .descriptor import Descriptor
from .ports import Infeed, PostContingency, System, chosen

# A real mode that grows faster than this, in 1/s, is an instability rather than a drift.
SLOW_GROWTH = 0.02
# A mode this near to zero is at zero, and is discounted as though it grew at 100 times this rate.
_MARGINAL = 1e-6


class Rotor(NamedTuple):
    """A machine. `angle`, `speed` (per unit) and its governor's `power` are places in z.

    `starting_time` is 2H on the system base, and `power` is None where it has no governor.
    """

    bus: Label
    id: str
    starting_time: float
    angle: int
    speed: int
    power: int | None
    headroom: float


@dataclass(frozen=True, eq=False, repr=False)
class Equations:
    """mass·z' = jacobian·z + force, for the deviations z from the operating point.

    `places` has a row for the buses' angles and one for their |V|. The equations there are the
    active and the reactive power that leaves each bus. `grounded` marks an infinite bus.
    """

    mass: Array
    jacobian: Any
    force: Array
    buses: tuple[Label, ...]
    places: np.ndarray
    voltages: Array
    rotors: tuple[Rotor, ...]
    generators: tuple[Infeed, ...]
    grounded: bool
    omega: float
    base_mva: float
    # The place among the buses of one whose voltage collapses, which no linear model shows.
    collapse: int | None = None


class Given(System):
    """A site's angle and speed are the means of its machines', weighted by inertia.

    `without` gives the equations that hold once some of the generators have been tripped.
    """

    name = "detailed"

    def __init__(
        self,
        equations: Equations,
        sites: Sequence[Label],
        without: Callable[[tuple[Infeed, ...]], Equations],
        notes: Sequence[str] = (),
    ) -> None:
        self._equations, self._without, self.notes = equations, without, tuple(notes)
        self.omega, self.base_mva = equations.omega, equations.base_mva
        self.buses, self.generators = equations.buses, equations.generators
        rotors = equations.rotors
        self.sites = tuple(site for site in sites if any(rotor.bus == site for rotor in rotors))
        weights = np.array([[r.starting_time * (r.bus == s) for r in rotors] for s in self.sites])
        self.inertia = weights.sum(axis=1) / self.omega
        mean = sparse.csr_array(weights / weights.sum(axis=1, keepdims=True))
        angle = mean @ self._pick([rotor.angle for rotor in rotors])
        speed = mean @ self._pick([rotor.speed for rotor in rotors])
        reference = None if equations.grounded else angle[[-1]]
        space = Descriptor(equations.mass, equations.jacobian, rotors[0].speed, reference)
        self._space, self.a, self.drift = space, space.a, space.drift
        self.rotor, self.angle = space.inputs(speed.T), space.outputs(angle)
        self.speed = self.omega * space.outputs(speed)
        governed = [rotor for rotor in rotors if rotor.power is not None]
        self.governors = tuple((rotor.bus, rotor.id) for rotor in governed)
        self.pickup = space.outputs(self._pick([rotor.power for rotor in governed]))
        self.headroom = np.array([rotor.headroom for rotor in governed])

    def find_discount(self) -> None:
        """Discount the cost if, and only if, all that grows is a slow drift."""
        modes = linalg.eigvals(self.a)
        growing = modes[modes.real > -_MARGINAL]
        if not growing.size or (abs(growing.imag) > _MARGINAL).any():
            return
        growth = float(growing.real.max())
        if growth <= SLOW_GROWTH:
            self.discount = 2 * max(growth, 100 * _MARGINAL)
            self.notes += (
                f"The detailed model has a slow real mode that does not decay, at {growth:+.3g}/s. "
                f"So the cost is discounted at {self.discount:.3g}/s. Events and damping ratios "
                "are not.",
            )

    def _pick(self, places: Any) -> sparse.csr_array:
        """The rows that give these entries of z."""
        count, size = len(places), len(self._equations.mass)
        entries = np.ones(count), (np.arange(count), np.asarray(places, int))
        return sparse.csr_array(entries, shape=(count, size))

    def _ports(self, buses: Sequence[Label]) -> sparse.csr_array:
        return self._pick(self._equations.places[:, self.places(buses)].ravel())

    def inputs(self, buses: Sequence[Label]) -> Array:
        return self._space.inputs(-self._ports(buses).T)

    def outputs(self, buses: Sequence[Label]) -> Array:
        return self._space.outputs(self._ports(buses))

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        return self._space.direct(self._ports(outputs_at), -self._ports(inputs_at).T)

    def voltage(self, buses: Sequence[Label]) -> Array:
        return self._equations.voltages[self.places(buses)]

    def after_trip(self, bus: Label, id: str | None = None) -> PostContingency:
        lost = tuple(self.generators[i] for i in chosen(self.generators, bus, id))
        if sum(unit.machine for unit in lost) == len(self._equations.rotors):
            raise InputError(f"Tripping bus {bus} leaves no machine. Choose another event.")
        equations = self._without(lost)
        system = Given(equations, self.sites, _no_second_trip, self.notes)
        push = equations.force[:, None]
        force = system._space.inputs(push)[:, 0]
        jumps = system._space.direct(system._ports(self.buses), push)[:, 0]
        voltages = equations.voltages + jumps[len(self.buses) :]
        if equations.collapse is not None:
            voltages[equations.collapse] = 0.0
        return PostContingency(system, force, np.zeros_like(force), jumps, voltages)


def _no_second_trip(lost: tuple[Infeed, ...]) -> Equations:
    raise InputError("One trip cannot follow another. Retire the first machine instead.")
