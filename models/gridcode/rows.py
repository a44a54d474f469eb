"""The rows of a grid code that are computed together: those of an event, or of a grid's modes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from ..basics.checks import Array
from ..basics.errors import UnstableError
from ..decisions.decision import Decision
from ..decisions.feedback import Loop
from ..systems.ports import System
from . import damping
from .code import Code
from .events import Event
from .limits.limit import FrequencyLimit, Limit, ModeLimit
from .response import PLACES, Response
from .signals import Probe

# Unbuilt candidates change nothing, so their derivatives can be found this many at a time.
_BATCH = 150
_RIVALS = 6


class Rows(ABC):
    """A run of rows for each limit in `widths`, as long as it says. The last point is remembered.

    `free` marks the entries of x whose derivatives will be used. `dear` is as for a `Measure`.
    """

    dear = False

    event: Event | None = None
    widths: dict[Limit, int]

    def __init__(self, system: System, decision: Decision, code: Code) -> None:
        self.system, self.decision, self.code = system, decision, code
        self.free = np.ones(len(decision.base), bool)
        self.forget()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_point": None, "_loop": None, "_known": None}

    def forget(self) -> None:
        """Drop what was kept of the last point."""
        self._point: Array | None = None
        self._loop: tuple[Any, Loop] | None = None
        self._known: Any = None
        self._reached = 0.0

    def fresh(self, free: Any) -> Self:
        other = copy(self)
        other.free = np.ones_like(self.free) if free is None else np.asarray(free, bool)
        return other

    def of(self, decision: Decision) -> Self:
        other = copy(self)
        other.decision, other.free = decision, np.ones(len(decision.base), bool)
        return other

    def direct(self) -> Self:
        """A fresh copy for the final check, which may take finer steps."""
        return self.fresh(None)

    def values(self, x: Array, rows: Any, once: bool = False) -> Array:
        """These rows. With `once` no derivative will follow, and nothing large is kept."""
        until = self._until(rows)
        if self._point is not None and until <= self._reached and np.array_equal(x, self._point):
            return self._known[0][rows]
        if once:
            return self._evaluate(x, until, once)[0][rows]
        self._point = None
        self._known = self._evaluate(x, until, once)
        self._point, self._reached = np.array(x), until
        return self._known[0][rows]

    @abstractmethod
    def jacobian(self, x: Array, rows: Any) -> Array: ...

    def rivals(self, values: Array) -> Any:
        """Of one limit's rows, the places of those that are or may soon be the largest."""
        return np.argsort(-values, kind="stable")[:_RIVALS]

    def _until(self, rows: Any) -> float:
        """For how many seconds these rows need the event to be followed."""
        return 0.0

    @abstractmethod
    def _evaluate(self, x: Array, until: float, once: bool) -> tuple[Any, ...]:
        """The rows' values, and then whatever their derivatives need."""

    def batches(self, x: Array, once: bool = False) -> Iterator[Any]:
        """Masks that hold all that is built, and between them all that is free. At least one."""
        built = x != self.decision.base
        others = np.flatnonzero(self.free & ~built)
        size = max(_BATCH, int(built.sum()))
        # Values are wanted more often than derivatives, so many candidates do not slow the first.
        if once or len(others) > size or not len(others):
            yield built
        for first in range(0, len(others), size):
            yield built | np.isin(np.arange(len(x)), others[first : first + size])

    def loop(self, system: System, chosen: Any, keep: bool) -> Loop:
        """The decision's loop around a linear system. With `keep`, the next call may reuse it."""
        if self._loop and self._loop[1].system is system and np.array_equal(chosen, self._loop[0]):
            return self._loop[1]
        loop = self.decision.loop(system, chosen)
        if keep:
            self._loop = chosen, loop
        return loop


class EventRows(Rows):
    """A row for each limit on frequency, span of time and signal: an island's centre, or a site.

    A model gives `run` and `slopes`, and need know nothing of the limits.
    """

    event: Event

    def __init__(
        self, system: System, decision: Decision, code: Code, event: Event, islands: int = 1
    ) -> None:
        super().__init__(system, decision, code)
        self.event = event
        self._signals = islands if code.at == "centre" else len(system.sites)
        self._limits = [limit for limit in code.bounds if isinstance(limit, FrequencyLimit)]
        self.widths = {limit: (len(limit.edges) - 1) * self._signals for limit in self._limits}
        self._spans = [
            (k, span, end)
            for k, limit in enumerate(self._limits)
            for span, end in enumerate(limit.edges[1:])
        ]

    @abstractmethod
    def run(self, x: Array, until: float, once: bool) -> Response:
        """The event, for at least `until` seconds. With `once`, `slopes` will not follow."""

    @abstractmethod
    def slopes(self, x: Array, response: Response, probes: Sequence[Probe]) -> Array:
        """∂/∂x of each probe, as a row, for the response that `run` gave at x.

        A probe's signal is a column of `centres`, or where `code.at` is "sites" of `frequency`.
        """

    def rivals(self, values: Array) -> Any:
        """Each signal has one peak that counts. The spans beside it hold only its flanks."""
        spans = values.reshape(-1, self._signals)
        peaks = spans.argmax(axis=0) * self._signals + np.arange(self._signals)
        return peaks[super().rivals(values[peaks])]

    def _until(self, rows: Any) -> float:
        return max((self._spans[k][2] for k in np.unique(rows // self._signals)), default=0.0)

    def _evaluate(self, x: Array, until: float, once: bool) -> tuple[Any, ...]:
        response = self.run(x, until, once)
        if response.failure:
            raise UnstableError(f"After the {self.event}: {response.failure.detail}")
        frequency, found, blocks = response.signals(PLACES[self.code.at]), {}, []
        for k, limit in enumerate(self._limits):
            # A site that has tripped keeps its rows, at zero. Those after it move up.
            blocks.append(np.zeros((len(limit.edges) - 1, self._signals)))
            if len(edges := [edge for edge in limit.edges if edge <= until]) > 1:
                found[k] = probes = limit.probes(frequency, edges, response.direction)
                blocks[k][: len(probes.values), : probes.values.shape[1]] = probes.values
        return np.concatenate(blocks).ravel(), found, response

    def jacobian(self, x: Array, rows: Any) -> Array:
        self.values(x, rows)
        _, found, response = self._known
        jacobian, probes = np.zeros((len(rows), len(x))), {}
        for place, row in enumerate(rows):
            (k, span, _), signal = self._spans[row // self._signals], row % self._signals
            if signal < found[k].values.shape[1]:
                probes[place] = found[k].one(span, signal)
        if probes:
            jacobian[list(probes)] = self.slopes(x, response, list(probes.values()))
        return jacobian


class ModeRows(Rows):
    """A row for each of the modes that are worst for one limit, or zero where there are fewer."""

    def __init__(self, system: System, decision: Decision, code: Code, limit: ModeLimit) -> None:
        super().__init__(system, decision, code)
        self.limit, self.widths = limit, {limit: limit.width}

    def eigenvalues(self, x: Array, once: bool) -> Any:
        """One of each conjugate pair."""
        loop = self.loop(self.system, next(self.batches(x, once)), not once)
        return damping.eigenvalues(loop.close(x))

    def slopes(self, x: Array, modes: Any) -> Any:
        """∂λ/∂x of these eigenvalues, as rows."""
        slopes = np.zeros((len(modes), len(x)), complex)
        for chosen in filter(np.any, self.batches(x)):
            moves = damping.slopes(self.loop(self.system, chosen, False), x, modes)
            slopes[:, chosen] = moves[:, chosen]
        return slopes

    def _evaluate(self, x: Array, until: float, once: bool) -> tuple[Any, ...]:
        limit, modes = self.limit, self.eigenvalues(x, once)
        modes = modes[modes.imag > 0]
        values = limit.mirrored(
            limit.graded(modes, damping.band_of(self.system))[0], self.code.bound(limit)
        )
        worst = np.argsort(-values)[: min(limit.width, (values > 0).sum())]
        return np.pad(values[worst], (0, limit.width - len(worst))), modes[worst]

    def jacobian(self, x: Array, rows: Any) -> Array:
        self.values(x, rows)
        jacobian, live = np.zeros((len(rows), len(x))), rows < len(self._known[1])
        if live.any():
            modes = self._known[1][rows[live]]
            change = self.limit.graded(modes, damping.band_of(self.system))[1][
                :, None
            ] * self.slopes(x, modes)
            jacobian[live] = self.limit.sign * change.real
        return jacobian
