"""One placement problem, checked: the statement that every solver works from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .basics.checks import Array
from .disturbance import Disturbances
from .grid import Grid
from .limits.region import FEASIBLE, Limits
from .metric import Weights


@dataclass(frozen=True, eq=False)
class Placement:
    """Minimise max over the disturbances of vᵀg(m), plus sparsity·Σ(m − existing), in limits.

    `kernel` names the Lyapunov back end.
    """

    grid: Grid
    weights: Weights
    disturbances: Disturbances
    limits: Limits
    sparsity: float = 0.0
    max_sites: int | None = None
    device_size: float | None = None
    kernel: str = "auto"

    @cached_property
    def angle_trace(self) -> float:
        """tr(N·L⁺)."""
        n, angle, laplacian = len(self.grid), self.weights.angle, self.grid.laplacian
        if angle is laplacian or not angle.any():
            return n - 1.0 if angle.any() else 0.0
        lifted = laplacian + np.abs(laplacian).max() / n
        return float(np.trace(linalg.solve(lifted, angle, assume_a="pos")))

    def penalty(self, inertia: Array) -> float:
        """The ℓ1 penalty on what is added."""
        return self.sparsity * float((inertia - self.grid.inertia).sum())

    def used(self, inertia: Array) -> list[int]:
        """The positions of the sites that get inertia."""
        return np.flatnonzero(inertia > self.grid.inertia * (1 + FEASIBLE)).tolist()

    def too_many_sites(self, inertia: Array) -> bool:
        """Whether more sites get inertia than may."""
        return self.max_sites is not None and len(self.used(inertia)) > self.max_sites

    def split_devices(self, inertia: Array) -> list[int]:
        """The positions of the sites whose addition is no whole number of devices."""
        if self.device_size is None:
            return []
        count = (inertia - self.grid.inertia) / self.device_size
        off = np.abs(count - count.round()) * self.device_size
        return np.flatnonzero(off > FEASIBLE * inertia).tolist()

    def admits(self, inertia: Array) -> bool:
        """Whether the limits on the number of sites and on whole devices are met."""
        return not (self.too_many_sites(inertia) or self.split_devices(inertia))

    def with_devices(self, counts: Array) -> Array:
        """The inertia with so many devices at each site."""
        return self.grid.inertia + (self.device_size or 0.0) * counts

    def device_range(self, limits: Limits) -> tuple[Array, Array]:
        """The fewest and the most whole devices that each site can take within these limits."""
        size, existing = self.device_size or 1.0, self.grid.inertia
        fewest = np.ceil((limits.lower * (1 - FEASIBLE / 10) - existing).clip(0) / size)
        return fewest, np.floor((limits.reach * (1 + FEASIBLE / 10) - existing) / size)
