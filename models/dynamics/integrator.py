"""Trapezoidal steps on states and voltages together, with one sparse LU kept over many steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.linalg import SuperLU, splu

from ..basics.checks import Array
from ..gridcode.response import Failure
from .equations import Equations
from .failure import Watch

# Until each time, the step, both in seconds. The first swings decide whether machines stay in step,
# and what is left later is slow.
STEPS = ((3.0, 0.02), (12.0, 0.05), (np.inf, 0.1))
TOLERANCE = 1e-4
# The event is a step so short that no state moves.
INSTANT = 1e-10
_HALVINGS = 5
# The most that one Newton iteration may move a bus's angle or |V|.
_STRIDE = 0.4


def schedule(duration: float, steps: Sequence[tuple[float, float]] = STEPS) -> Array:
    """The times of a run, from 0."""
    times = [0.0]
    for until, step in steps:
        end = min(until, duration)
        times += np.linspace(times[-1], end, 1 + int(np.ceil((end - times[-1]) / step - 1e-9)))[
            1:
        ].tolist()
    return np.array(times)


def factorised(matrix: Any) -> SuperLU:
    """These matrices are nearly symmetric in pattern, and too sparse for supernodes to pay."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, relax=1, panel_size=1)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A run: z at each time, from just after the event, and the failure that ended it, if any."""

    equations: Equations
    time: Array
    z: Array
    failure: Failure | None

    @property
    def frequency(self) -> Array:
        """Time by site, in Hz off nominal."""
        equations = self.equations
        return np.asarray(self.z[:, equations.speeds] @ equations.frequency[:, equations.speeds].T)

    def duty(self, unit: int) -> tuple[Array, bool]:
        """A unit's active power, per unit of its rating, and whether a limit of its own acted."""
        equations = self.equations
        voltage = self.z[:, equations.nodes + equations.units[unit].node] * equations.live[unit]
        watched = equations.watched(unit, self.z)
        return watched["active"] * voltage, bool(np.max(watched.get("limited", 0.0)) > 1e-6)


class _Newton:
    """Solves shift·mass·z − F(z) = known, and keeps its LU for as long as that converges fast."""

    def __init__(self, equations: Equations, tolerance: float) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.factors: SuperLU | None = None
        self.shift, self.inertia = 0.0, equations.mass
        # Regulators' inner states are large, and errors in them reach the grid only through lags.
        self.weights = 0.1 / np.maximum(abs(equations.rest), 1.0)
        self.weights[: 2 * equations.nodes] = self.weights[equations.angles] = 1.0
        self.weights[equations.speeds] = 30.0

    def solve(self, z: Array, shift: float, known: Array) -> Array | None:
        if abs(shift - self.shift) > 1e-6 * shift:
            self.factors = None
        self.shift, self.inertia = shift, shift * self.equations.mass
        equations, last, slow = self.equations, np.inf, 0
        for count in range(25):
            if fresh := self.factors is None:
                try:
                    self.factors = factorised(equations.pencil(z, shift))
                except RuntimeError:
                    return None
            assert self.factors is not None
            change = self.factors.solve(known + equations.rates(z) - self.inertia * z)
            size = np.abs(change * self.weights).max()
            if size < self.tolerance:
                return np.asarray(z + change)
            if not size < last and not fresh:
                self.factors = None
                continue
            if not size < np.inf:
                break
            if size > _STRIDE:
                change *= _STRIDE / max(np.abs(change[: 2 * equations.nodes]).max(), _STRIDE)
            # Newton's method can hop between the two sides of a limit for ever.
            slow += fresh and size > 0.9 * last
            z = z + change * (0.5 if slow > 1 and count % 2 else 1.0)
            if size > 0.5 * last or count % 6 == 5:
                self.factors = None
            last = size
        self.factors = None
        return None


def integrate(equations: Equations, times: Array, tolerance: float = TOLERANCE) -> Trajectory:
    """Run from rest through these times. A step that cannot be solved is halved."""
    newton, watch, mass = _Newton(equations, tolerance), Watch(equations), equations.mass
    with np.errstate(all="ignore"):
        z = newton.solve(equations.rest, 2 / INSTANT, 2 / INSTANT * mass * equations.rest)
        if z is None or (z[equations.nodes : 2 * equations.nodes] <= 0).any():
            return Trajectory(equations, np.zeros(1), equations.rest[None], watch.at_event())
        time, path, rates = [0.0], [z], equations.rates(z) * (mass > 0)
        ahead = [(end, 0) for end in times[:0:-1].tolist()]
        failure = None
        while ahead and not failure:
            end, halved = ahead.pop()
            shift = 2 / (end - time[-1])
            known = shift * mass * path[-1] + rates
            z = newton.solve(path[-1] if halved else _predicted(time, path, end), shift, known)
            if z is not None and z[equations.nodes : 2 * equations.nodes].min() > 0:
                time.append(end)
                path.append(z)
                rates = newton.inertia * z - known
                failure = watch.after_step(end, z)
            elif halved < _HALVINGS:
                ahead += [(end, halved + 1), ((time[-1] + end) / 2, halved + 1)]
            else:
                failure = watch.no_solution(end, path[-1])
    return Trajectory(equations, np.array(time), np.array(path), failure)


def _predicted(time: list[float], path: list[Array], end: float) -> Array:
    """The parabola through the last three points, in Newton's form."""
    if len(path) < 3 or any(b - a < (end - time[-1]) / 3 for a, b in pairwise(time[-3:])):
        return path[-1]
    t0, t1, t2 = time[-3:]
    bend = (end - t2) * (end - t1) / (t2 - t0)
    late, early = (end - t2 + bend) / (t2 - t1), bend / (t1 - t0)
    return (1 + late) * path[-1] - (late + early) * path[-2] + early * path[-3]
