"""Quasi-Newton ascent of many functions at once.

Branching tunes thousands of small bounds, and a large grid one with 10⁵ variables. SciPy's
L-BFGS-B would spend the time in Python for the first, and in its own book-keeping for the second.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..basics.checks import Array

_MEMORY = 8


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.vecdot(a, b) if a.shape[-1] > 16 else np.einsum("...i,...i->...", a, b)


def ascend(
    function: Callable[[Array], tuple[Array, Array]], z: Array, reach: float
) -> Iterator[tuple[Array, Array]]:
    """L-BFGS on each row of z. Yields the best rows and their values after each evaluation.

    `function` gives a value and a gradient for each row. `reach` is a guess of the inverse
    curvature, and values are about 1 in size. A row whose step fails stays put and tries a shorter
    one, so none waits for another.
    """
    value, slope = function(z)
    scale, length = np.minimum(reach, 2 / dot(slope, slope)), np.ones(len(z))
    pairs: deque[tuple[Array, Array, Array]] = deque(maxlen=_MEMORY)
    while True:
        yield z, value
        step = _direction(slope, pairs, scale)
        step *= length[:, None].astype(z.dtype)
        moved = z + step
        new_value, new_slope = function(moved)
        sane = np.isfinite(new_value + new_slope.sum(axis=1))
        good = sane & (new_value >= value)
        change = slope - new_slope
        change[~sane] = step[~sane] = 0.0
        curvature, size = dot(step, change), dot(change, change)
        # A step that overshot by far says little of the curvature here.
        useful = (curvature > 1e-10 * size) & (new_value > value - 10 * dot(step, slope))
        if useful.any():
            pairs.append((step, change, useful / np.where(useful, curvature, 1)))
            np.divide(curvature, size, out=scale, where=useful & (size > 0))
        length = np.where(good, np.minimum(length * 4, 1.0), length * np.where(useful, 0.5, 0.1))
        scale[good & ~useful] *= 2
        moved[~good], new_slope[~good] = z[~good], slope[~good]
        z, value, slope = moved, np.where(good, new_value, value), new_slope


def _direction(slope: Array, pairs: deque[tuple[Array, Array, Array]], scale: Array) -> Array:
    """The two-loop recursion."""
    step, shares = slope.copy(), []
    for s, y, rho in reversed(pairs):
        shares.append(rho * dot(s, step))
        step -= shares[-1][:, None] * y
    step *= scale[:, None]
    for s, y, rho in pairs:
        step += (shares.pop() - rho * dot(y, step))[:, None] * s
    return step
