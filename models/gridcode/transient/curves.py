"""Functions of time that are a polynomial on each of several equal steps."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...basics.checks import Array
from ..signals import Signals

# This degree follows a mode of 5 rad per step to 1e-6, and costs the steps five digits of rounding.
# It is even, so that their shifts come in conjugate pairs.
DEGREE = 10

_PLACES, _SPACING = np.linspace(-1, 1, 19, retstep=True)
_AT_PLACES = chebyshev.chebvander(_PLACES, DEGREE)
_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(DEGREE + 1)), ((0, 1), (0, 0)))
# How far each Tⱼ can rise between two samples: spacing²/8 times its greatest bend, Tⱼ″(1).
_OVERSHOOT = _SPACING**2 / 8 * (_DERIVATIVE @ _DERIVATIVE).sum(axis=0)
_NODES, _WEIGHTS = legendre.leggauss(DEGREE + 1)


@dataclass(frozen=True, eq=False)
class Curves(Signals):
    """Several signals from t = 0. `coefficients[k, j, i]` weighs Chebyshev's Tⱼ in step k of i."""

    step: float
    coefficients: Array

    def __getitem__(self, signals: Any) -> "Curves":
        return Curves(self.step, self.coefficients[:, :, signals])

    @property
    def end(self) -> float:
        return self.step * len(self.coefficients)

    def mixed(self, matrix: Any, constant: Any = 0.0) -> "Curves":
        """matrix·signals + constant. The matrix may be sparse, and span only the first signals."""
        flat = self.coefficients.reshape(-1, self.coefficients.shape[2])[:, : matrix.shape[1]]
        mixed = np.ascontiguousarray(flat @ matrix.T).reshape(*self.coefficients.shape[:2], -1)
        mixed[:, 0] += constant
        return Curves(self.step, mixed)

    def scaled(self, factor: Any) -> "Curves":
        return Curves(self.step, self.coefficients * factor)

    def rate(self, window: float) -> "Curves":
        """The window is whole steps."""
        lag = round(window / self.step)
        change = self.coefficients.copy()
        change[lag:] -= self.coefficients[:-lag]
        return Curves(self.step, change / window)

    def at(self, times: Array) -> Array:
        piece = np.clip(times // self.step, 0, len(self.coefficients) - 1).astype(int)
        basis = _basis(2 * (times / self.step - piece) - 1)
        return (basis[:, None] @ self.coefficients[piece])[:, 0]

    def error(self) -> float:
        """The largest last coefficient, over the signals' size. The true error is smaller."""
        size = np.abs(self.coefficients).max(initial=0.0)
        return float(np.abs(self.coefficients[:, -1]).max() / size) if size else 0.0

    def running_integral(self) -> "Curves":
        integral = chebyshev.chebint(self.coefficients, lbnd=-1, scl=self.step / 2, axis=1)
        gained = integral.sum(axis=1)
        integral[:, 0] += np.cumsum(gained, axis=0) - gained
        return Curves(self.step, np.asarray(integral[:, :-1], float))

    def peaks(self, edges: Any, both_ways: bool = False) -> tuple[Array, Array]:
        """The edges are whole steps."""
        pieces = np.rint(np.divide(edges, self.step)).astype(int)
        series = self.coefficients[pieces[0] : pieces[-1]]
        starts, signs = pieces[:-1] - pieces[0], np.ones(series.shape[::2])
        samples = _AT_PLACES @ series
        heights = samples.max(axis=1)
        if both_ways:
            depths = -samples.min(axis=1)
            signs[depths > heights], heights = -1.0, np.maximum(heights, depths)
        # Only a step that could hold its span's peak between two samples is looked at closely.
        best = np.repeat(np.maximum.reduceat(heights, starts), np.diff(pieces), axis=0)
        near = np.nonzero(heights + _OVERSHOOT @ np.abs(series) >= best)
        places = np.zeros_like(heights)
        heights[near], places[near] = _highest(series[near[0], :, near[1]].T * signs[near])
        spans = pairwise(pieces - pieces[0])
        top = np.array([a + heights[a:b].argmax(axis=0) for a, b in spans]), np.arange(len(best.T))
        return (signs * heights)[top], (pieces[0] + top[0] + (places[top] + 1) / 2) * self.step


def convolution(first: Curves, second: Curves, time: float) -> Array:
    """∫₀ᵗ first(t − τ)·second(τ) dτ, signal by signal, by Gauss's rule on each step of `second`."""
    edges = np.append(np.arange(0, time, second.step), time)
    halves = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
    return (halves * _WEIGHTS).ravel() @ (first.at(time - times) * second.at(times))


def _highest(series: Array) -> tuple[Array, Array]:
    """The maximum on [−1, 1] of each column's polynomial, and its place, by Newton's method."""
    samples = _AT_PLACES @ series
    slope = _DERIVATIVE @ series
    bend = _DERIVATIVE @ slope
    first = place = _PLACES[1 + samples[1:-1].argmax(axis=0)]
    low, high = np.maximum(first - _SPACING, -1), np.minimum(first + _SPACING, 1)
    for _ in range(4):
        basis = _basis(place).T
        rise, curve = (basis * slope).sum(axis=0), (basis * bend).sum(axis=0)
        move = np.divide(rise, -curve, out=np.zeros_like(rise), where=curve < 0)
        place = np.clip(place + move, low, high)
    values = np.stack([(_basis(place).T * series).sum(axis=0), samples[0], samples[-1]])
    return values.max(axis=0), np.choose(values.argmax(axis=0), [place, -1.0, 1.0])


def _basis(places: Array) -> Array:
    """A row of Tⱼ for each place."""
    return np.cos(np.arccos(np.clip(places, -1, 1))[:, None] * np.arange(DEGREE + 1))
