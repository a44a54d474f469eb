"""A linear system with ports, which is all that the rest of the package knows of a model."""

from dataclasses import dataclass, replace

import numpy as np

from ..basics.checks import Array, Label


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """x' = a·x + rotor·p, for a power p at each site's rotor.

    angle·x and speed·x are the sites' angles and speeds. Angles are relative to a reference
    angle, whose rate is drift·x, so there is no zero mode and no state drifts after a step.
    """

    a: Array
    rotor: Array
    angle: Array
    speed: Array
    drift: Array
    sites: tuple[Label, ...]
    inertia: Array

    def with_inertia(self, inertia: Array) -> "System":
        """With another inertia at the rotors: the feedback p = −(m − m₀)·speed·x'."""
        lost = self.rotor * (self.inertia * (1 - self.inertia / inertia))
        rotor = self.rotor * (self.inertia / inertia)
        return replace(self, a=self.a - lost @ (self.speed @ self.a), rotor=rotor, inertia=inertia)


def swing(stiffness: Array, inertia: Array, damping: Array, sites: tuple[Label, ...]) -> System:
    """M θ'' + D θ' + K θ = p, in the state (θ_i − θ_n for i < n, then ω)."""
    n = len(inertia)
    angle, speed = np.eye(n, 2 * n - 1), np.eye(n, 2 * n - 1, n - 1)
    angle[-1] = 0.0
    power = np.hstack([stiffness[:, :-1], np.diag(damping)])
    a = np.vstack([speed[:-1] - speed[-1], -power / inertia[:, None]])
    return System(a, speed.T / inertia, angle, speed, speed[-1], sites, inertia)
