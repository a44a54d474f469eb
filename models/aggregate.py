"""The aggregate seam: how the outputs of a measure become an objective and rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .basics.checks import Array
from .measure import Measure


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The most of uᵀ·outputs over {u ≥ 0, G·u ≤ h}. The rows of G have a largest entry of 1.

    `kind` is "fixed" (G = I, so that h weighs the outputs), "simplex" or "hull" (G is one row of
    ones), or "polytope".
    """

    kind: str
    G: Array
    h: Array

    @property
    def robust(self) -> bool:
        """Whether an adversary chooses."""
        return self.kind != "fixed"

    def maximise(self, costs: Array) -> tuple[Array, Array]:
        """The u that gives the most, and the y that solves the dual: min hᵀy with Gᵀy ≥ costs."""
        if not self.robust:
            return self.h, costs
        if self.kind != "polytope":
            worst = int(np.argmax(costs))
            return self.h[0] * np.eye(1, len(costs), worst)[0], costs[[worst]]
        unit = np.abs(costs).max() or 1.0
        size = np.abs(self.h).max()
        result = linear_program(-costs / unit, self.G, self.h / size)
        return np.maximum(result.x, 0) * size, np.maximum(-result.ineqlin.marginals, 0) * unit

    def value(self, costs: Array) -> float:
        """The outputs as one cost."""
        return float(self.maximise(costs)[0] @ costs)

    def leading_mix(self, costs: Array) -> Array:
        """Weights that favour the costliest outputs. Unlike the worst, they see its rivals."""
        worst = self.maximise(costs)[0]
        if not self.robust:
            return worst
        rivals = (np.abs(costs) / (np.abs(costs).max() or 1.0)) ** 4
        return (worst + rivals * worst.sum() / (rivals.sum() or 1.0)) / 2

    def stretch(self, direction: Array) -> Array | None:
        """The largest multiple of these weights that is in the set, if any is."""
        use = self.G @ direction.clip(0) if len(direction) else np.zeros(1)
        if not (use > 0).any():
            return None
        u = direction.clip(0) * np.min(self.h[use > 0] / use[use > 0])
        inside = (u >= 0).all() and (self.G @ u <= self.h + 1e-12 * np.abs(self.h).max()).all()
        return u if inside else None


def mean(parts: Sequence[Aggregate]) -> Aggregate:
    """The mean of several aggregates, over their outputs one after another."""
    if len(parts) == 1:
        return parts[0]
    h = np.concatenate([part.h for part in parts]) / len(parts)
    kind = "polytope" if parts[0].robust else "fixed"
    return Aggregate(kind, block_diag(*(part.G for part in parts)), h)


@dataclass(frozen=True, eq=False)
class Ceilings:
    """A row for each output of a measure, which may be no more than its entry of `most`."""

    measure: Measure
    most: Array

    def excess(self, values: Array) -> Array:
        """By how much each output is over, relatively. Negative means slack."""
        return (values - self.most) / np.abs(self.most)

    def relative(self, rows: Any) -> Measure:
        """These outputs as a measure in which each ceiling is 1."""
        return _Scaled(self.measure, rows, 1 / self.most[rows])


class _Scaled(Measure):
    def __init__(self, whole: Measure, rows: Any, scale: Array) -> None:
        self._whole, self._rows, self._scale = whole, rows, scale
        self.names, self.dear = tuple(whole.names[row] for row in rows), whole.dear

    def rivals(self, values: Array, held: Any) -> Any:
        every = np.zeros(len(self._whole.names))
        every[self._rows] = values / self._scale
        found = self._whole.rivals(every, np.zeros(len(every), bool))[self._rows] | held
        found[values.argmax()] = True
        return found

    def values(self, x: Array, rows: Any = None) -> Array:
        rows = slice(None) if rows is None else rows
        return self._scale[rows] * self._whole.values(x, self._rows[rows])

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._scale[rows, None] * self._whole.jacobian(x, self._rows[rows])

    def fresh(self, free: Any = None) -> Measure:
        return _Scaled(self._whole.fresh(free), self._rows, self._scale)


def linear_program(cost: Array, G: Array, h: Array, upper: float | None = None) -> Any:
    """SciPy's answer to min costᵀu over {0 ≤ u ≤ upper, G·u ≤ h}."""
    from scipy.optimize import linprog

    tight = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    return linprog(cost, A_ub=G, b_ub=h, bounds=(0, upper), method="highs-ds", options=tight)
