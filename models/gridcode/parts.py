"""The outputs of a grid code that are computed together: those of one event, or of one's modes.

Each limit is a maximum, which is not smooth where two peaks tie, and an optimum is often such a
tie. So each rival gets an output of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..decisions.feedback import Loop
from ..systems.ports import Aftermath, System
from . import damping
from .events import Code, Event
from .frequency import DURATION
from .response import Response

# Each span of time has its own peak. RoCoF often peaks at 0.5 s exactly, so no span ends there.
EDGES = (0.0, 0.75, 1.5, 2.25, 3.0, 4.0, 5.0, 6.0, 7.5, 9.0, 12.0, 16.0, 22.0, DURATION)
MODES = 6
# Unbuilt candidates change nothing, so their derivatives can be found this many at a time.
_BATCH = 150


class Part(ABC):
    """`limits` names the limit of each of several equal runs of outputs, each `width` long."""

    event: Event | None = None
    limits: tuple[str, ...]
    width: int

    def __init__(self, system: System, decision: Decision, code: Code) -> None:
        self.system, self.decision, self.code = system, decision, code
        self._free = np.ones(len(decision.base), bool)
        self.forget()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_point": None, "_loop": None, "_known": None}

    def forget(self) -> None:
        self._point: Array | None = None
        self._loop: tuple[Any, Loop] | None = None
        self._known: Any = None
        self._reached = 0.0

    def fresh(self, free: Any) -> Self:
        other = copy(self)
        other._free = np.ones_like(self._free) if free is None else np.asarray(free, bool)
        return other

    def values(self, x: Array, rows: Any, once: bool = False) -> Array:
        """These outputs. With `once`, nothing large is kept."""
        until = self._until(rows)
        if self._point is not None and until <= self._reached and np.array_equal(x, self._point):
            return self._known[0][rows]
        if once:
            return self._evaluate(x, x != self.decision.base, until, once)[0][rows]
        self._point = None
        self._known = self._evaluate(x, next(self._batches(x)), until, once)
        self._point, self._reached = np.array(x), until
        return self._known[0][rows]

    def jacobian(self, x: Array, rows: Any) -> Array:
        self.values(x, rows)
        jacobian = np.zeros((len(rows), len(x)))
        for count, chosen in enumerate(self._batches(x)):
            if chosen.any():
                jacobian[:, chosen] = self._slopes(x, rows, chosen, count == 0)[:, chosen]
        return jacobian

    def _until(self, rows: Any) -> float:
        """For how many seconds these outputs need the event to be followed."""
        return 0.0

    def _batches(self, x: Array) -> Iterator[Any]:
        """Masks that hold all that is built, and between them all that is free. At least one."""
        built = x != self.decision.base
        others = np.flatnonzero(self._free & ~built)
        size = max(_BATCH, int(built.sum()))
        # Values are wanted more often than derivatives, so a crowd does not slow the first.
        if len(others) > size or not len(others):
            yield built
        for first in range(0, len(others), size):
            yield built | np.isin(np.arange(len(x)), others[first : first + size])

    def _joined(self, system: System, chosen: Any, keep: bool) -> Loop:
        if self._loop and self._loop[1].system is system and np.array_equal(chosen, self._loop[0]):
            return self._loop[1]
        loop = self.decision.loop(system, chosen)
        if keep:
            self._loop = chosen, loop
        return loop

    @abstractmethod
    def _evaluate(self, x: Array, chosen: Any, until: float, once: bool) -> tuple[Any, ...]:
        """The outputs, and then whatever their derivatives need."""

    @abstractmethod
    def _slopes(self, x: Array, rows: Any, chosen: Any, first: bool) -> Array:
        """The rows' derivatives by the chosen entries. The `first` batch is the one evaluated."""


class Peaks(Part):
    """For each limit, span of time and frequency (the centre's, or each site's), the peak."""

    event: Event

    def __init__(
        self, system: System, decision: Decision, code: Code, event: Event, step: float
    ) -> None:
        super().__init__(system, decision, code)
        self.event, self.step = event, step
        self.limits = tuple(name for name in code.limits if name != "damping")
        self._signals = 1 if code.at == "centre" else len(system.sites)
        self.width = (len(EDGES) - 1) * self._signals
        # A list, so that fresh copies share it.
        self._aftermath: list[Aftermath] = []

    def _after(self, keep: bool) -> Aftermath:
        if self._aftermath:
            return self._aftermath[0]
        aftermath = self.event.aftermath(self.system)
        if keep:
            self._aftermath.append(aftermath)
        return aftermath

    def _until(self, rows: Any) -> float:
        return EDGES[1 + (rows % self.width).max(initial=0) // self._signals]

    def _evaluate(self, x: Array, chosen: Any, until: float, once: bool) -> tuple[Any, ...]:
        aftermath = self._after(not once)
        loop = self._joined(aftermath.system, chosen, not once)
        response = Response(aftermath, loop, x, self.step, until)
        rising, edges = self.event.lost(self.system) < 0, EDGES[: EDGES.index(until) + 1]
        peaks = np.array(
            [response.peaks(name, self.code.at, edges, rising) for name in self.limits]
        )
        # A site that has tripped keeps its outputs, at zero. Those after it move up.
        padded = np.zeros((*peaks.shape[:2], len(EDGES) - 1, self._signals))
        padded[:, :, : peaks.shape[2], : peaks.shape[3]] = peaks
        values, times, signs = padded.swapaxes(0, 1).reshape(3, -1)
        return values, times, signs, response

    def _slopes(self, x: Array, rows: Any, chosen: Any, first: bool) -> Array:
        _, times, signs, response = self._known
        if not first:
            aftermath = self._after(True)
            loop = self._joined(aftermath.system, chosen, False)
            response = Response(aftermath, loop, x, self.step, self._until(rows))
        slopes = np.zeros((len(rows), len(x)))
        signals = np.where(signs[rows] == 0, -1, rows % self._signals)
        rates = np.array(self.limits)[rows // self.width] == "rocof"
        for signal in np.unique(signals[signals >= 0]):
            own = signals == signal
            slopes[own] = response.slopes(self.code.at, signal, times[rows[own]], rates[own])
        return signs[rows, None] * slopes


class Modes(Part):
    """2·limit − ζ, or zero if that is more, for the least damped modes before any event.

    This is below the limit where ζ is above it, and its price is one per unit of ζ.
    """

    limits, width = ("damping",), MODES

    def _evaluate(self, x: Array, chosen: Any, until: float, once: bool) -> tuple[Any, ...]:
        modes = damping.eigenvalues(self._joined(self.system, chosen, not once).close(x))
        modes = modes[modes.imag > 0]
        shortfall = 2 * self.code.limits["damping"] - damping.graded(modes)[0]
        worst = np.argsort(-shortfall)[: min(MODES, (shortfall > 0).sum())]
        return np.pad(shortfall[worst], (0, MODES - len(worst))), modes[worst]

    def _slopes(self, x: Array, rows: Any, chosen: Any, first: bool) -> Array:
        slopes, live = np.zeros((len(rows), len(x))), rows < len(self._known[1])
        if live.any():
            modes = self._known[1][rows[live]]
            moves = damping.slopes(self._joined(self.system, chosen, False), x, modes)
            slopes[live] = -(damping.graded(modes)[1][:, None] * moves).real
        return slopes
