"""The simulator seam: all that a grid code asks of a model of one grid."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..systems.ports import System
from . import damping
from .code import Code
from .events import Event, Step
from .limits.limit import ModeLimit
from .metrics import EventMetrics, event_metrics
from .response import Response
from .rows import EventRows, ModeRows


class Growth(NamedTuple):
    """A mode that grows before any event, and the units that take most part in it, if known.

    One that is not `fatal` is a slow drift or a regulator's own, as public data often have.
    """

    mode: complex
    units: tuple[str, ...] = ()
    fatal: bool = True


class Simulator(ABC):
    """Runs events on one grid, with any allocation. `Grid.simulator` picks one for its model.

    `system` is the grid's linear model. It names the sites, buses and generators, and gives the
    modes unless `modes` and `mode_rows` are overridden. A simulator is sent to other processes.
    """

    # A linear simulator knows no limits, of governors or of devices.
    linear = True

    def __init__(self, system: System) -> None:
        self.system = system

    @property
    def seconds(self) -> float:
        """Roughly how long an event takes, or 0 if that is little."""
        return 0.0

    @abstractmethod
    def run(self, decision: Decision, x: Array, event: Event) -> Response:
        """One event from start to end. One that the grid does not survive has a `failure`."""

    @abstractmethod
    def event_rows(self, decision: Decision, code: Code, event: Event) -> EventRows:
        """The rows that a solver holds below the code's limits in one event."""

    def metrics(self, decision: Decision, x: Array, event: Event, code: Code) -> EventMetrics:
        return event_metrics(event, self.run(decision, x, event), code.reported)

    def modes(self, decision: Decision, x: Array) -> Any:
        """The eigenvalues before any event, one of each conjugate pair."""
        return damping.modes(self.system, decision, x)

    def growth(self, decision: Decision, x: Array, modes: Any) -> Growth | None:
        """The worst of these modes that grows."""
        mode = damping.growing(modes)
        return None if mode is None else Growth(mode)

    def exposure(self, decision: Decision, x: Array, code: Code, step: Step) -> Array | None:
        """Signs of the harm that a step does at each bus, as rows. None means to run them all."""
        return None

    def mode_rows(self, decision: Decision, code: Code, limit: ModeLimit) -> ModeRows:
        return ModeRows(self.system, decision, code, limit)
