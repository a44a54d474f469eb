"""The closed loop of one allocation as matrices, for use outside this package."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.checks import Array, frozen
from ..basics.errors import InputError
from ..basics.matrices import square_root
from .loop.problem import H2Problem


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace:
    """x′ = A·x + B·η and y = C·x + D·η, whose squared H2 norm is the problem's cost.

    - `states`: their names. Angles are relative to a reference angle, on the swing model that of
      the last site, so there is no rigid mode. A device that is not built has no states.
    - `inputs`: white noise of unit intensity for each disturbed bus. B holds V^½.
    - `outputs`: the rows of N^½·θ and then of S^½·ω, named by site, less those that are zero.
    - `discount`: what was taken off A's diagonal, on a model that drifts. Otherwise it is zero.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    discount: float = 0.0

    def __repr__(self) -> str:
        return f"StateSpace({len(self.A)} states, {len(self.inputs)} inputs, {len(self.C)} outputs)"

    def to_control(self) -> Any:
        """The same system as a `control.StateSpace`, which needs the `control` extra."""
        try:
            import control
        except ImportError:
            raise InputError(
                "python-control is not installed. Run: pip install 'gridinertia[control]'"
            ) from None
        # python-control keeps the dot for a subsystem's signals.
        names = {
            part: [name.replace(".", "_") for name in getattr(self, part)]
            for part in ("states", "inputs", "outputs")
        }
        return control.ss(self.A, self.B, self.C, self.D, **names)


def state_space(problem: H2Problem, x: Array) -> StateSpace:
    """The system at x, for a problem with one pattern of disturbance."""
    system, loop = problem.system, problem.loop(problem.built(x))
    closed = loop.close(x)
    b = closed.drive(problem)[0] * np.sqrt(problem.patterns[0])
    devices = [loop.buses[i] for i in getattr(loop, "owners", ())]
    angles = square_root(problem.weights.angle) @ system.angle
    c = loop.widened(
        np.vstack([angles, square_root(problem.frequency_weight(loop, x)) @ system.speed])
    )
    outputs = [f"{what} {site}" for what in ("angle", "speed") for site in system.sites]
    seen = np.flatnonzero(c.any(axis=1))
    struck = [*(system.sites[i] for i in problem.rotors), *problem.buses]
    return StateSpace(
        frozen(closed.a - system.discount * np.eye(len(b))),
        frozen(b),
        frozen(c[seen]),
        frozen(np.zeros((len(seen), len(struck)))),
        (*system.states, *(f"device state {k} at {bus}" for k, bus in enumerate(devices, 1))),
        tuple(f"power {bus}" for bus in struck),
        tuple(outputs[i] for i in seen),
        system.discount,
    )
