"""What the cost weighs: the integral of θᵀNθ + ωᵀSω, with S = frequency + kinetic·M."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .basics import checks, couplings, matrices
from .basics.checks import Array
from .basics.errors import InputError, unknown
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Metric:
    """A metric of the user's own. Parts left out are zero.

    `angle` is N: positive semidefinite, with rows that sum to zero. `frequency` is S: a
    positive semidefinite matrix, or its diagonal as a number, an array or {label: weight}.
    `kinetic=c` adds cM to S.
    """

    angle: Any = None
    frequency: Any = None
    kinetic: float = 0.0


@dataclass(frozen=True, eq=False)
class Weights:
    """A metric checked against one grid.

    `frequency` is the diagonal of S, and `cross` the rest of it, if there is any. Damping that is
    added to the grid adds `effort` times as much to the diagonal.
    """

    angle: Array
    frequency: Array
    kinetic: float = 0.0
    cross: Array | None = None
    effort: float = 0.0

    def frequency_at(self, inertia: Array) -> Array:
        """The diagonal of S."""
        return self.frequency + self.kinetic * inertia

    def frequency_matrix(self, inertia: Array) -> Array:
        """S."""
        diagonal = np.diag(self.frequency_at(inertia))
        return diagonal if self.cross is None else diagonal + self.cross

    def with_damping(self, added: Array) -> "Weights":
        """The weights once this damping is added at the sites."""
        return replace(self, frequency=self.frequency + self.effort * added)


def _losses(grid: Grid) -> Metric:
    if grid.conductance is None or not grid.conductance.any():
        raise InputError(
            "The metric 'losses' needs line resistances, and this grid has none. "
            "Load a network file that has them, or choose another metric."
        )
    return Metric(angle=grid.conductance)


METRICS: dict[str, Callable[[Grid], Metric]] = {
    "local": lambda grid: Metric(grid.laplacian, 1.0),
    "global": lambda grid: Metric(np.eye(len(grid)) - 1 / len(grid), 1.0),
    "losses": _losses,
    "frequency": lambda grid: Metric(frequency=1.0),
    "primary-control": lambda grid: Metric(frequency=grid.damping),
    "kinetic": lambda grid: Metric(grid.laplacian, kinetic=1.0),
}


def weights(metric: str | Metric, grid: Grid) -> Weights:
    """Check a metric, or look one up by name, and give its matrices on this grid."""
    effort, cross = float(isinstance(metric, str) and metric == "primary-control"), None
    if not isinstance(metric, Metric):
        if not isinstance(metric, str) or metric not in METRICS:
            raise unknown("metric", metric, METRICS)
        metric = METRICS[metric](grid)
    frequency = 0.0 if metric.frequency is None else metric.frequency
    if np.isscalar(frequency):
        frequency = np.full(len(grid), checks.number("The frequency weight", frequency))
    elif matrices.is_matrix(frequency):
        full = matrices.semidefinite("The frequency weight S", frequency, grid.labels)
        frequency, cross = full.diagonal(), matrices.off_diagonal(full)
    result = Weights(
        _angle_weight(metric.angle, grid),
        grid.per_site("The frequency weight", frequency),
        checks.number("The kinetic weight", metric.kinetic),
        cross,
        effort,
    )
    if not (result.angle.any() or result.frequency.any() or result.kinetic):
        raise InputError("The metric is zero everywhere. Give an angle or a frequency weight.")
    return result


def _angle_weight(angle: Any, grid: Grid) -> Array:
    if angle is grid.laplacian:
        return grid.laplacian
    if angle is None or (np.isscalar(angle) and angle == 0):
        return checks.frozen(np.zeros_like(grid.laplacian))
    matrix = couplings.checked("the angle weight N (N·1 = 0)", angle, grid.labels, grid.grounded)
    return matrices.semidefinite("The angle weight N", matrix, grid.labels)
