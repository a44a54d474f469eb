"""Inertia and damping placed together: x is each site's inertia, and then each site's damping."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..basics import checks
from ..basics.checks import Array, Label
from ..basics.errors import InfeasibleError, InputError
from ..basics.lazy import lazy
from ..grid import Grid
from ..limits.region import Limits, Quota
from ..systems.modes import Complex
from ..systems.ports import System
from .allocation import Allocation
from .closed_loop import ClosedLoop
from .decision import Decision
from .feedback import Loop, RotorLoop, Source, rotor_loop
from .rotors import Rotors


class InertiaAndDamping(Rotors):
    """`total` is the budget of damping, what exists included."""

    def __init__(self, grid: Grid, total: float | None = None) -> None:
        super().__init__(grid)
        Decision.__init__(self, grid.labels * 2, np.append(grid.inertia, grid.damping))
        self.labels = (*grid.labels, *(f"damping {label}" for label in grid.labels))
        self.shown, existing = slice(len(grid)), grid.damping.sum()
        self.price = checks.frozen(np.repeat([1.0, 0.0], len(grid)))
        self.total = existing if total is None else checks.number("The damping budget", total)
        if self.total < existing * (1 - 1e-12):
            raise InfeasibleError(
                f"The damping budget of {self.total:.7g} is below the existing damping of "
                f"{existing:.7g}. It is a total, what exists included: raise it."
            )

    def vector(self, name: str, values: Any, missing: Any = None, **rules: bool) -> Array:
        """From the inertia and then the damping, or from the inertia alone."""
        if isinstance(values, list | tuple | np.ndarray) and np.size(values) == len(self.base):
            return checks.vector(name, np.ravel(values), self.labels, positive=True)
        return np.append(Rotors(self.grid).vector(name, values), self.grid.damping)

    def limits(self, make: Callable[[Any], Limits], eligible: Any) -> Limits:
        """Caps and areas bear on the inertia, and the eligible buses on both."""
        grid, own = self.grid, make(Rotors(self.grid))
        open_ = np.isin(np.arange(len(grid)), list(map(grid.index, eligible or grid.labels)))
        quotas = [replace(q, members=np.pad(q.members, (0, len(grid)))) for q in own.quotas]
        return Limits(
            np.append(own.lower, grid.damping),
            np.append(own.upper, np.where(open_, np.inf, grid.damping)),
            (*quotas, Quota(None, self.price == 0, self.total, "damping budget")),
        )

    def entries(self, bus: object) -> list[int]:
        return [self.grid.index(bus), len(self.grid) + self.grid.index(bus)]

    def damping(self, x: Array) -> Array:
        return x[len(self.grid) :]

    def rules(self, total: float | None, upper: Array) -> dict[str, Array]:
        """Each with the damping scaled up to its budget."""
        damping = self.grid.damping * self.total / self.grid.damping.sum()
        found = Rotors(self.grid).rules(total, upper[self.shown])
        return {name: np.append(inertia, damping) for name, inertia in found.items()}

    def columns(self, x: Array) -> dict[str, list[Any]]:
        more = {"damping": self.damping(x), "added_damping": self.damping(x - self.base)}
        return super().columns(x) | {key: values.tolist() for key, values in more.items()}

    def taken(self, other: Allocation) -> Array:
        return np.append(other.inertia(self.grid), other.decision.damping(other.amounts))

    def closed_loop(self, grid: Grid, x: Array) -> ClosedLoop:
        placed = grid.with_(inertia=self.inertia(grid, x), damping=self.damping(x))
        return ClosedLoop.of(placed.system)

    def added_inertia(self, x: Array, sites: Sequence[Label]) -> Array:
        raise InputError("Placed damping is the swing model's. Use that model, or devices.")

    def loop(self, system: System, chosen: Any = None) -> Loop:
        ports = rotor_loop(system, self.buses, self.base, chosen)
        return DampedRotorLoop(**vars(ports), inertial=ports.chosen < len(self.grid))


@dataclass(frozen=True, eq=False, repr=False)
class DampedRotorLoop(RotorLoop):
    """A port that is not `inertial` is damping, which takes power in proportion to the speed."""

    inertial: NDArray[np.bool_]

    @lazy
    def c(self) -> Array:
        return np.where(self.inertial[:, None], super().c, -self.system.speed[self.sites])

    def admittance(self, s: Complex) -> Complex:
        return s[:, None] ** (1 + self.inertial)

    def feel(self, source: Source) -> tuple[Array, Array]:
        own, felt = super().feel(source)
        return own, (felt.T * self.inertial).T

    def inertia(self, x: Array) -> Array:
        added = np.bincount(self.sites, self.gain(x) * self.inertial, len(self.system.sites))
        return self.system.inertia + added

    def inertia_slopes(self, by_site: Array) -> Array:
        return self.to_amounts(by_site[self.sites] * self.inertial)
