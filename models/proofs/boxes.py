"""Boxes of allocations under linear rows, and the proved least value of a separable bound in each.

For any prices ν ≥ 0 on the rows A·m ≤ b, weak duality gives

    optimum ≥ C − νᵀb + Σᵢ min over [lowerᵢ, upperᵢ] of (φᵢ(m) + (Aᵀν)ᵢ·m).

The minima are never taken from samples. φ − k/m is concave, so on each piece of an interval it
lies above its chord, and the chord plus k/m has its minimum in closed form.
"""

import numpy as np

from ..basics.checks import Array
from .certificate import Samples, SwingData, Terms


def spaced(lower: Array, upper: Array, count: int) -> Array:
    """Geometric points along a new first axis, with both ends exact."""
    points = lower * (upper / lower) ** np.linspace(0, 1, count)[:, None, None]
    points[-1] = upper
    return points


def tightened(lower: Array, upper: Array, rows: Array, sides: Array) -> tuple[Array, Array]:
    """Cut from each box what breaks a row, whatever the other sites hold.

    A box with nothing left has some lower > upper. The cuts fall short by a rounding error.
    """
    for row, side in zip(rows, sides, strict=True):
        least = row * np.where(row < 0, upper, lower)
        spare = side - least.sum(axis=1) + 1e-12 * np.abs(least).sum(axis=1)
        room = spare[:, None] / np.where(row == 0, 1.0, np.abs(row))
        lower, upper = (
            np.where(row < 0, np.fmax(lower, upper - room), lower),
            np.where(row > 0, np.fmin(upper, lower + room), upper),
        )
    return lower, upper


class Pieces:
    """A bound's terms on `count` pieces of each interval, less an allowance for rounding."""

    def __init__(
        self,
        swing: SwingData,
        terms: Terms,
        rounding: Array,
        lower: Array,
        upper: Array,
        count: int,
    ) -> None:
        samples = Samples(swing, spaced(lower, upper, count + 1))
        size = samples.evaluate(np.abs(terms.top), np.abs(terms.rest))[0]
        values = samples.evaluate(terms.top, terms.rest)[0] - rounding[:, None] * size
        self._constant = terms.constant - rounding * terms.size
        self._pole = terms.pole.clip(0)
        concave = values - self._pole / samples.m
        self._left, self._right, self._start = samples.m[:-1], samples.m[1:], concave[:-1]
        width = self._right - self._left
        self._slope = np.diff(concave, axis=0) / np.where(width > 0, width, 1.0)

    def least(self, price: Array) -> tuple[Array, Array]:
        """The least of φ(m) + price·m on each piece, and where it is."""
        slope = self._slope + price
        m = np.sqrt(self._pole / np.maximum(slope, 1e-200))
        m = np.where(slope > 0, m, np.inf).clip(self._left, self._right)
        return self._start + self._slope * (m - self._left) + self._pole / m + price * m, m

    def prove(self, price: Array, offset: Array, enough: float) -> tuple[Array, Array, Array]:
        """The least of C + offset + Σ(φ + price·m) in each box.

        Also the smallest box outside which it is at least `enough`.
        """
        values = self.least(price)[0]
        lowest = values.min(axis=0)
        bound = np.nan_to_num(self._constant + offset + lowest.sum(axis=1), nan=-np.inf)
        ruled_out = (values - lowest >= (enough - bound)[:, None]) & (values > lowest)
        lower = np.where(ruled_out, np.inf, self._left).min(axis=0)
        return bound, lower, np.where(ruled_out, -np.inf, self._right).max(axis=0)
