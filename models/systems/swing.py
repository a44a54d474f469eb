"""Rotors that swing against each other, with or without governors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..basics.checks import Array, Label
from ..basics.errors import unknown
from ..basics.lazy import lazy
from ..buses import BusNetwork
from .governor import Governor
from .modes import Complex
from .ports import Infeed, System


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Swing(System):
    """Z(s)·θ = p, with Z(s) = s²M + s·(D + G(s)) + K and G the governors at each site.

    D = diag(friction + damper) − damper·damperᵀ/Σdamper. The state is θ_i − θ_n for i < n, then
    ω, then each governor's block. A `grounded` grid has an infinite bus, which is the reference
    of all n angles, and against which the dampers act.
    """

    name: str
    sites: tuple[Label, ...]
    stiffness: Array
    inertia: Array
    friction: Array
    grounded: bool = False
    damper: Array | None = None
    # Each governor, with the position of its site and the id of its machine.
    controls: tuple[tuple[int, str, Governor], ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def with_inertia(self, inertia: Array) -> Self:
        return replace(self, inertia=inertia)

    def shares(self, buses: Sequence[Label]) -> Array:
        """The power that reaches each rotor at once, from P at each bus and then from Q."""
        raise self._no_network()

    def inputs(self, buses: Sequence[Label]) -> Array:
        return self.driven(self.shares(buses))

    def driven(self, power: Array) -> Array:
        """rotor·power, without forming the matrix."""
        rates = np.zeros((self.size, *power.shape[1:]))
        rates[self.speeds] = (power.T / self.inertia).T
        return rates

    def impedance(self, s: complex) -> Complex:
        """Z(s), which is n by n however many states the governors have."""
        diagonal = s * s * self.inertia + 0j
        if self.controls:
            site, above, below = self._polynomials
            np.add.at(diagonal, site, s * polyval(s, above) / polyval(s, below))
        return np.asarray(self.stiffness + s * self.damping + np.diag(diagonal), complex)

    @lazy
    def _polynomials(self) -> tuple[list[int], Array, Array]:
        length = max(len(governor.denominator) for *_, governor in self.controls)
        above, below = np.zeros((2, length, len(self.controls)))
        for k, (*_, governor) in enumerate(self.controls):
            above[: len(governor.numerator), k] = governor.numerator
            below[: len(governor.denominator), k] = governor.denominator
        return [site for site, *_ in self.controls], above, below

    @lazy
    def damping(self) -> Array:
        """D."""
        if self.damper is None or not self.damper.any():
            return np.diag(self.friction)
        common = 0.0 if self.grounded else np.outer(self.damper, self.damper / self.damper.sum())
        return np.diag(self.friction + self.damper) - common

    @property
    def speeds(self) -> slice:
        """Where the speeds are in the state. The angles come before them."""
        first = len(self.sites) - (not self.grounded)
        return slice(first, first + len(self.sites))

    @lazy
    def blocks(self) -> list[slice]:
        """Where each governor's states are."""
        orders = [len(governor.denominator) - 1 for *_, governor in self.controls]
        ends = (self.speeds.stop + np.cumsum(orders, dtype=int)).tolist()
        return [slice(end - order, end) for end, order in zip(ends, orders, strict=True)]

    @property
    def size(self) -> int:
        """The number of states."""
        return (self.blocks[-1] if self.blocks else self.speeds).stop

    @lazy
    def states(self) -> tuple[str, ...]:
        own = zip(self.governors, self.blocks, strict=True)
        return super().states[: self.speeds.stop] + tuple(
            f"governor {bus}:{id} state {k + 1}"
            for (bus, id), block in own
            for k in range(block.stop - block.start)
        )

    @lazy
    def a(self) -> Array:  # type: ignore[override]
        speeds, angles = self.speeds, self.speeds.start
        a = np.zeros((self.size, self.size))
        a[:angles, speeds] = np.eye(angles, len(self.sites)) - self.drift[speeds]
        a[speeds, :angles] = -self.stiffness[:, :angles] / self.inertia[:, None]
        a[speeds, speeds] = -self.damping / self.inertia[:, None]
        for (site, _, governor), own in zip(self.controls, self.blocks, strict=True):
            block, speed = governor.block, angles + site
            a[own, own], a[own, speed] = block.a, block.b
            a[speed, own] = -block.c / self.inertia[site]
            a[speed, speed] -= block.d / self.inertia[site]
        return a

    @lazy
    def rotor(self) -> Array:  # type: ignore[override]
        return self.driven(np.eye(len(self.sites)))

    @lazy
    def angle(self) -> Array:  # type: ignore[override]
        angle = np.eye(len(self.sites), self.size)
        angle[self.speeds.start :] = 0.0
        return angle

    @lazy
    def speed(self) -> Array:  # type: ignore[override]
        return np.eye(len(self.sites), self.size, self.speeds.start)

    @lazy
    def drift(self) -> Array:  # type: ignore[override]
        return np.eye(1, self.size, self.speeds.stop - 1)[0] * (not self.grounded)

    @lazy
    def pickup(self) -> Array:  # type: ignore[override]
        rows = np.zeros((len(self.controls), self.size))
        for row, (site, _, governor), own in zip(rows, self.controls, self.blocks, strict=True):
            row[own], row[self.speeds.start + site] = -governor.block.c, -governor.block.d
        return rows

    @lazy
    def headroom(self) -> Array:  # type: ignore[override]
        return np.array([governor.headroom for *_, governor in self.controls])

    @lazy
    def governors(self) -> tuple[tuple[Label, str], ...]:  # type: ignore[override]
        return tuple((self.sites[site], id) for site, id, _ in self.controls)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reduced(Swing):
    """The paper's model. It has no voltages, so only active power at a bus reaches the rotors."""

    network: BusNetwork | None

    def shares(self, buses: Sequence[Label]) -> Array:
        known = {str(bus): bus for bus in (self.network.node if self.network else self.sites)}
        for bus in buses:
            if str(bus) not in known:
                raise unknown("bus", bus, known.values())
        found = [known[str(bus)] for bus in buses]
        if self.network:
            active = self.network.shares(found)
        else:
            active = np.array([[site == bus for bus in found] for site in self.sites], float)
        return np.hstack([active, np.zeros_like(active)])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tied(Reduced):
    """The paper's model with a bus at each site, which has that site's angle and a fixed |V|."""

    omega: float
    base_mva: float
    physical: bool
    generators: tuple[Infeed, ...] = ()

    @property
    def buses(self) -> tuple[Label, ...]:  # type: ignore[override]
        return self.sites

    def outputs(self, buses: Sequence[Label]) -> Array:
        return np.pad(self.angle[self.places(buses)], ((0, len(buses)), (0, 0)))

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        return np.zeros((2 * len(outputs_at), 2 * len(inputs_at)))

    def voltage(self, buses: Sequence[Label]) -> Array:
        return np.ones(len(self.places(buses)))
