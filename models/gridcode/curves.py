"""Functions of time that are a polynomial on each of several equal steps."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..basics.checks import Array

# This degree follows a mode of 5 rad per step to 1e-6, and costs the steps five digits of rounding.
# It is even, so that their shifts come in conjugate pairs.
DEGREE = 10

_PLACES = np.linspace(-1, 1, 19)[1:-1]
_AT_PLACES = chebyshev.chebvander(_PLACES, DEGREE)
_DERIVATIVE = chebyshev.chebder(np.eye(DEGREE + 1))
_NODES, _WEIGHTS = legendre.leggauss(DEGREE + 1)


@dataclass(frozen=True, eq=False)
class Curves:
    """Several signals from t = 0. `coefficients[k, j, i]` weighs Chebyshev's Tⱼ in step k of i."""

    step: float
    coefficients: Array

    def __getitem__(self, signals: Any) -> "Curves":
        return Curves(self.step, self.coefficients[:, :, signals])

    def mixed(self, matrix: Any, constant: Any = 0.0) -> "Curves":
        """matrix·signals + constant. The matrix may be sparse, and span only the first signals."""
        flat = self.coefficients.reshape(-1, self.coefficients.shape[2])[:, : matrix.shape[1]]
        mixed = np.ascontiguousarray(flat @ matrix.T).reshape(*self.coefficients.shape[:2], -1)
        mixed[:, 0] += constant
        return Curves(self.step, mixed)

    def scaled(self, factor: Any) -> "Curves":
        """Each signal times a number, or times its own."""
        return Curves(self.step, self.coefficients * factor)

    def rate(self, window: float) -> "Curves":
        """(y(t) − y(t − window))/window, with y = 0 before t = 0. The window is whole steps."""
        lag = round(window / self.step)
        change = self.coefficients.copy()
        change[lag:] -= self.coefficients[:-lag]
        return Curves(self.step, change / window)

    def at(self, times: Array) -> Array:
        """The signals, with a row for each time."""
        piece = np.clip(times // self.step, 0, len(self.coefficients) - 1).astype(int)
        basis = chebyshev.chebvander(2 * (times / self.step - piece) - 1, DEGREE)
        return np.einsum("tj,tji->ti", basis, self.coefficients[piece])

    def error(self) -> float:
        """The largest last coefficient, over the signals' size. The true error is smaller."""
        size = np.abs(self.coefficients).max(initial=0.0)
        return float(np.abs(self.coefficients[:, -1]).max() / size) if size else 0.0

    def running_integral(self) -> "Curves":
        """∫₀ᵗ of each signal."""
        integral = chebyshev.chebint(self.coefficients, lbnd=-1, scl=self.step / 2, axis=1)
        gained = integral.sum(axis=1)
        integral[:, 0] += np.cumsum(gained, axis=0) - gained
        return Curves(self.step, integral[:, :-1])

    def peaks(self, edges: Any, both_ways: bool = False) -> tuple[Array, Array]:
        """Each signal's highest value between each pair of edges, and its time: spans × signals.

        With `both_ways` it is the value furthest from zero. The edges are whole steps.
        """
        values, places = _highest(self.coefficients)
        if both_ways:
            lowest, where = _highest(-self.coefficients)
            lower = lowest > values
            values, places = np.where(lower, -lowest, values), np.where(lower, where, places)
        heights = np.abs(values) if both_ways else values
        pieces = np.rint(np.divide(edges, self.step)).astype(int)
        best = np.array([a + heights[a:b].argmax(axis=0) for a, b in pairwise(pieces)])
        signals = np.arange(values.shape[1])
        return values[best, signals], (best + (places[best, signals] + 1) / 2) * self.step

    def largest(self, both_ways: bool = False) -> Array:
        """Each signal's highest value over the whole time, or its largest size."""
        values = self.peaks([0, self.step * len(self.coefficients)], both_ways)[0][0]
        return np.abs(values) if both_ways else values


def convolution(first: Curves, second: Curves, time: float) -> Array:
    """∫₀ᵗ first(t − τ)·second(τ) dτ, signal by signal, by Gauss's rule on each step of `second`."""
    edges = np.append(np.arange(0, time, second.step), time)
    halves = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
    return (halves * _WEIGHTS).ravel() @ (first.at(time - times) * second.at(times))


def _highest(coefficients: Array) -> tuple[Array, Array]:
    """The maximum of each polynomial on [−1, 1] and its place: the best sample, then Newton."""
    series = np.ascontiguousarray(coefficients.swapaxes(0, 1))
    slope = np.tensordot(_DERIVATIVE, series, 1)
    bend = np.tensordot(_DERIVATIVE[:-1, :-1], slope, 1)
    first = place = _PLACES[np.tensordot(_AT_PLACES, series, 1).argmax(axis=0)]
    reach = _PLACES[0] + 1
    for _ in range(4):
        rise, curve = (chebyshev.chebval(place, c, tensor=False) for c in (slope, bend))
        move = np.divide(rise, -curve, out=np.zeros_like(rise), where=curve < 0)
        place = np.clip(place + move, first - reach, first + reach).clip(-1, 1)
    places = np.stack([place, -np.ones_like(place), np.ones_like(place)])
    values = np.stack([chebyshev.chebval(where, series, tensor=False) for where in places])
    return values.max(axis=0), np.take_along_axis(places, values.argmax(axis=0)[None], 0)[0]
