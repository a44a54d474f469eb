"""The paper's cost as a measure: an output for each pattern of disturbance, x being the inertia."""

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
    kernel: Kernel
    disturbances: Disturbances
    has_hessian: bool = field(default=True, init=False)

    def __post_init__(self) -> None:
        self.grid, self.weights = self.kernel.grid, self.kernel.weights
        self.names, self._patterns = self.disturbances.names, self.disturbances.patterns

    def values(self, x: Array, rows: Any = None) -> Array:
        patterns = self._patterns if rows is None else self._patterns[rows]
        return patterns @ self.kernel.at(x).site_costs

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self.kernel.at(x).jacobian(self._patterns[rows])

    def gradient(self, x: Array, mix: Array) -> Array:
        return self.kernel.at(x).gradient(mix @ self._patterns)

    def hessian(self, x: Array, mix: Array) -> Array:
        return self.kernel.at(x).hessian(mix @ self._patterns)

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
            return self.disturbances.h.max() * lead**2 / lead.sum()
        return self._patterns.mean(axis=0) * lead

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
    "model, inertia and disturbances at its rotors only, and no infinite bus or grid code"
)


def lossless(measure: Measure) -> SwingCost | None:
    """The measure, if it is the swing model's with a symmetric K. The paper's proofs need both."""
    return (
        measure if isinstance(measure, SwingCost) and measure.grid.network == "lossless" else None
    )
