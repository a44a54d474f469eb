"""The paper's cost as a measure, with an output for each pattern of disturbance."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..basics.checks import Array
from ..disturbance import Disturbances
from ..measure import Measure
from .kernel import Kernel


@dataclass(eq=False)
class SwingCost(Measure):
    """x is the inertia. With `joint`, the same cost in the state space, the damping follows it."""

    kernel: Kernel
    disturbances: Disturbances
    joint: Measure | None = None
    has_hessian: bool = field(default=True, init=False)

    def __post_init__(self) -> None:
        self.grid, self.weights = self.kernel.grid, self.kernel.weights
        self.names, self._patterns = self.disturbances.names, self.disturbances.intensities

    def values(self, x: Array, rows: Any = None) -> Array:
        patterns = self._patterns if rows is None else self._patterns[rows]
        point = self.kernel.at(x)
        if patterns.ndim == 3:
            return np.array([point.cost(covariance) for covariance in patterns])
        return patterns @ point.site_costs

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self.kernel.at(x).jacobian(self._patterns[rows])

    def gradient(self, x: Array, mix: Array) -> Array:
        return self.kernel.at(x).gradient(self._mixed(mix))

    def hessian(self, x: Array, mix: Array) -> Array:
        if self.joint:
            return self.joint.fresh().hessian(x, mix)
        return self.kernel.at(x).hessian(self._mixed(mix))

    def _mixed(self, mix: Array) -> Array:
        patterns = self._patterns
        return mix @ patterns if patterns.ndim == 2 else np.tensordot(mix, patterns, 1)

    def fresh(self, free: Any = None) -> "SwingCost":
        return replace(self, kernel=self.kernel.fresh())

    def rough(self, free: Any = None) -> "SwingCost":
        return replace(self, kernel=self.kernel.fresh(slack=1e3))

    def direct(self) -> "SwingCost":
        return replace(self, kernel=Kernel(self.grid, self.weights, "schur"))

    def leading(self) -> Array:
        """On real grids a unit disturbance at site i costs about sᵢ/(2·dᵢ·mᵢ)."""
        s = self.weights.frequency
        lead = (s if s.any() else np.ones(len(s))) / (2 * self.grid.damping)
        if self.disturbances.by_site:
            # The worst case levels these costs, which is water filling on their squares.
            lead = self.disturbances.h.max() * lead**2 / lead.sum()
        else:
            lead = self.disturbances.patterns.mean(axis=0) * lead
        if not self.joint:
            return lead
        return np.append(lead, lead * self.grid.damping / self.grid.inertia)

    @cached_property
    def angle_trace(self) -> float:
        """tr(N·L⁺)."""
        n, angle, laplacian = len(self.grid), self.weights.angle, self.grid.laplacian
        if angle is laplacian or not angle.any():
            return n - 1.0 if angle.any() else 0.0
        lifted = laplacian + np.abs(laplacian).max() / n
        return float(np.trace(linalg.solve(lifted, angle, assume_a="pos")))


# What `lossless` stands for, in words.
LOSSLESS = (
    "the swing model of one grid, with the symmetric stiffness matrix of the lossless network "
    "model, inertia alone and uncorrelated disturbances at its rotors only, a diagonal S, and no "
    "infinite bus, grid code or callbacks"
)


def lossless(measure: Measure) -> SwingCost | None:
    """The measure, if the closed forms and the bounds cover it: see `LOSSLESS`."""
    if not isinstance(measure, SwingCost) or measure.joint:
        return None
    diagonal = measure.weights.cross is None and measure.disturbances.covariances is None
    return measure if diagonal and measure.grid.network == "lossless" else None
