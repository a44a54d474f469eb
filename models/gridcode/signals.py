"""Functions of time, and the linear probes that a limit reads and an adjoint differentiates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..basics.checks import Array


class Probe(NamedTuple):
    """Σ weights·y(times), where y is the signal in column `signal`."""

    signal: int
    times: Array
    weights: Array

    def on(self, time: Array) -> Array:
        """The same sum as a weight on each sample at `time`, with straight lines between them."""
        places = np.interp(self.times, time, np.arange(len(time)))
        left = np.minimum(places.astype(int), len(time) - 2)
        weights = np.zeros(len(time))
        np.add.at(weights, left, self.weights * (1 + left - places))
        np.add.at(weights, left + 1, self.weights * (places - left))
        return weights


class Probes(NamedTuple):
    """`values` is spans × signals. `times` and `weights` have a third axis, of the sums' terms."""

    values: Array
    times: Array
    weights: Array

    def one(self, span: int, signal: int) -> Probe:
        return Probe(signal, self.times[span, signal], self.weights[span, signal])


class Signals(ABC):
    """Several signals from an event at t = 0. A deviation is zero before it."""

    @property
    @abstractmethod
    def end(self) -> float: ...

    @abstractmethod
    def at(self, times: Array) -> Array:
        """The signals, with a row for each time."""

    @abstractmethod
    def scaled(self, factor: Any) -> "Signals":
        """Each signal times a number, or times its own."""

    @abstractmethod
    def rate(self, window: float) -> "Signals":
        """(y(t) − y(t − window))/window."""

    @abstractmethod
    def running_integral(self) -> "Signals":
        """∫₀ᵗ of each signal."""

    @abstractmethod
    def peaks(self, edges: Any, both_ways: bool = False) -> tuple[Array, Array]:
        """Each signal's highest value between each pair of edges, and its time: spans × signals.

        With `both_ways` it is the value furthest from zero.
        """

    def largest(self, both_ways: bool = False) -> Array:
        """Each signal's highest value over the whole time, or its largest size."""
        values = self.peaks([0, self.end], both_ways)[0][0]
        return np.abs(values) if both_ways else values

    def furthest(self, edges: Any, direction: int) -> Probes:
        """How far each signal goes in each span: down (−1), up (1) or either way (0)."""
        values, times = self.scaled(direction or 1).peaks(edges, both_ways=not direction)
        signs = np.full(values.shape, float(direction)) if direction else np.sign(values)
        return Probes(values if direction else np.abs(values), times[..., None], signs[..., None])

    def steepest(self, edges: Any, window: float) -> Probes:
        """Each signal's largest mean rate, either way, over a window that ends in each span."""
        values, ends, signs = self.rate(window).furthest(edges, 0)
        return Probes(values, (ends - [0, window]).clip(0), signs * [1 / window, -1 / window])

    def weighted(self, times: Any, weights: Any) -> Probes:
        """The size of Σ weights·y(times) for each signal, as a single span."""
        times, weights = np.asarray(times, float), np.asarray(weights, float)
        sums = (weights @ self.at(times))[None]
        signed = np.sign(sums)[..., None] * weights
        return Probes(np.abs(sums), np.broadcast_to(times, signed.shape), signed)


@dataclass(frozen=True, eq=False)
class Samples(Signals):
    """Straight lines between samples, which need not be evenly spaced. A column is a signal."""

    time: Array
    values: Array

    @property
    def end(self) -> float:
        return float(self.time[-1])

    def at(self, times: Array) -> Array:
        places = np.interp(times, self.time, np.arange(len(self.time)))
        left = places.astype(int)
        low, high = self.values[left], self.values[np.minimum(left + 1, len(self.time) - 1)]
        return low + (places - left)[:, None] * (high - low)

    def scaled(self, factor: Any) -> "Samples":
        return Samples(self.time, self.values * factor)

    def rate(self, window: float) -> "Samples":
        # Between straight lines, the largest change has a sample at one end of its window.
        ends = np.union1d(self.time, self.time + window)
        ends = ends[ends <= self.end]
        return Samples(ends, (self.at(ends) - self.at(ends - window)) / window)

    def running_integral(self) -> "Samples":
        areas = np.diff(self.time)[:, None] * (self.values[1:] + self.values[:-1]) / 2
        return Samples(self.time, np.pad(np.cumsum(areas, axis=0), ((1, 0), (0, 0))))

    def peaks(self, edges: Any, both_ways: bool = False) -> tuple[Array, Array]:
        found = []
        for start, end in pairwise(edges):
            times = np.r_[start, self.time[(self.time > start) & (self.time < end)], end]
            values = self.at(times)
            top = (np.abs(values) if both_ways else values).argmax(axis=0)
            found.append((values[top, np.arange(len(top))], times[top]))
        values, times = np.swapaxes(found, 0, 1)
        return values, times
