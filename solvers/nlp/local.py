"""A cheap model of a dear measure near one point, and the curvature that it learns."""

from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.measure import Measure

# From here on φ is a parabola, so that it has no pole.
_POLE = 0.6


class Curvature:
    """A positive definite matrix: `level`·I plus a few outer products, which BFGS adds."""

    def __init__(self, size: int, level: float) -> None:
        self.level, self._vectors, self._signs = level, np.zeros((0, size)), np.zeros(0)

    def times(self, step: Array) -> Array:
        return np.asarray(
            self.level * step + (self._signs * (self._vectors @ step)) @ self._vectors
        )

    def dense(self) -> Array:
        return (
            self.level * np.eye(self._vectors.shape[1])
            + self._vectors.T * self._signs @ self._vectors
        )

    def scale(self, factor: float) -> None:
        self.level, self._signs = self.level * factor, self._signs * factor

    def learn(self, step: Array, change: Array) -> None:
        """Make times(step) the change in gradient, with Powell's damping."""
        own = self.times(step)
        if (along := step @ own) > 0:
            if (seen := step @ change) < 0.2 * along:
                change = own + 0.8 * along / (along - seen) * (change - own)
            self._vectors = np.vstack([self._vectors, own, change])
            self._signs = np.append(self._signs, [-1 / along, 1 / (step @ change)])


class LocalModel(Measure):
    """Each of `rows` is f·(φ(a·d) + d·B·d/2 + `margin`), where d = x − `point` and a = ∇f/f.

    φ(t) is 1/(1 − t), since a nadir goes as the inverse of the response that stops it. B is
    the `curvature`, which all rows share. The other outputs are zero.
    """

    has_hessian = True

    def __init__(
        self, point: Array, outputs: Array, rows: Any, slopes: Array, curvature: Curvature
    ) -> None:
        self.names, self.point, self.rows = tuple(range(len(outputs))), point, rows
        self.levels, self.curvature, self.margin = outputs[rows], curvature, 0.0
        self.relative = slopes / np.where(self.levels, self.levels, 1.0)[:, None]

    @property
    def quick_hessian(self) -> bool:
        return True

    def _shape(self, x: Array) -> tuple[Array, Array, Array]:
        """φ and its two derivatives."""
        t = self.relative @ (x - self.point)
        inverse, far = 1 / (1 - t.clip(max=_POLE)), (t - _POLE).clip(min=0)
        slope, bend = inverse**2, 2 * inverse**3
        return inverse + far * (slope + far * bend / 2), slope + far * bend, bend

    def _spread(self, own: Array, rows: Any) -> Array:
        whole = np.zeros((len(self.names), *own.shape[1:]))
        whole[self.rows] = own
        return whole if rows is None else whole[rows]

    def values(self, x: Array, rows: Any = None) -> Array:
        step = x - self.point
        more = step @ self.curvature.times(step) / 2 + self.margin
        return self._spread(self.levels * self._shape(x)[0] + abs(self.levels) * more, rows)

    def flat_slopes(self, x: Array) -> Array:
        """The gradients of `rows` over their levels, without the curvature's part."""
        return self._shape(x)[1][:, None] * self.relative

    def jacobian(self, x: Array, rows: Any) -> Array:
        bent = np.outer(abs(self.levels), self.curvature.times(x - self.point))
        return self._spread(self.levels[:, None] * self.flat_slopes(x) + bent, rows)

    def hessian(self, x: Array, mix: Array) -> Array:
        weights = mix[self.rows] * self.levels
        own = self.relative.T * (weights * self._shape(x)[2]) @ self.relative
        return np.asarray(own + weights.sum() * self.curvature.dense())
