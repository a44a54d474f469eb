"""A dense quasi-Newton estimate of the cost's Hessian, for grids where the exact one is too dear.

IPOPT's own limited-memory estimate starts from a multiple of the identity, and stalls here.
"""

import numpy as np

from ...models.basics.checks import Array

# No site is seeded with less than this share of the mean curvature, in relative terms.
_FLOOR = 1e-2


class QuasiNewton:
    """Powell's damped BFGS, seeded with diag(2|∇f|/m) and carried along as the curvature of 1/m."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array, Array] | None = None

    def hessian(self, inertia: Array, slopes: Array, mix: Array) -> Array:
        """The estimate for mixᵀ·costs at a new iterate, where `slopes` is the costs' Jacobian."""
        gradient = mix @ slopes
        if self._last is None or not self._last[2].any():
            size = np.abs(gradient) * inertia
            estimate = np.diag(
                2 * np.maximum(size, _FLOOR * size.sum() / max(len(size), 1)) / inertia**2
            )
        else:
            before, old_slopes, estimate = self._last
            # A term a/m curves as m⁻³. The secant holds midway, so half is applied on each side.
            half = (before / inertia) ** 0.75
            carry = np.outer(half, half)
            change = gradient - mix @ old_slopes
            estimate = _update(estimate * carry, inertia - before, change) * carry
        self._last = inertia, slopes, estimate
        return estimate


def _update(estimate: Array, step: Array, change: Array) -> Array:
    expected = estimate @ step
    curvature, seen = step @ expected, step @ change
    if not curvature > 0:
        return estimate
    if seen < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - seen)
        change = share * change + (1 - share) * expected
    return (
        estimate
        - np.outer(expected, expected / curvature)
        + np.outer(change, change / (step @ change))
    )
