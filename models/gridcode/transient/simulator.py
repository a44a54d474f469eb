"""The simulator of the linear models."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...basics.checks import Array
from ...decisions.decision import Decision
from ...systems.ports import PostContingency, System
from ..code import Code
from ..events import Event
from ..response import Response
from ..rows import EventRows
from ..signals import Probe
from ..simulator import Simulator
from .response import STEP, LinearResponse


class LinearSimulator(Simulator):
    def run(self, decision: Decision, x: Array, event: Event) -> Response:
        after = event.post_contingency(self.system)
        loop = decision.loop(after.system, x != decision.base)
        lost_mw = event.lost(self.system) * self.system.base_mva
        response = LinearResponse(after, loop, x, lost_mw)
        response.find_growth()
        return response

    def event_rows(self, decision: Decision, code: Code, event: Event) -> EventRows:
        return LinearRows(self.system, decision, code, event)


class LinearRows(EventRows):
    """Unbuilt candidates join the run, in batches, so that the adjoint reaches their ports."""

    step = STEP

    def __init__(self, system: System, decision: Decision, code: Code, event: Event) -> None:
        super().__init__(system, decision, code, event)
        # A list, so that fresh copies share it.
        self._after: list[PostContingency] = []

    def direct(self) -> Self:
        """Nothing is reduced or iterated, so only the steps can differ: they are half as long."""
        other = super().direct()
        other.step = STEP / 2
        return other

    def _response(self, x: Array, chosen: Any, until: float, keep: bool) -> LinearResponse:
        after = self._after[0] if self._after else self.event.post_contingency(self.system)
        if keep:
            self._after[:] = [after]
        lost_mw = self.event.lost(self.system) * self.system.base_mva
        loop = self.loop(after.system, chosen, keep)
        return LinearResponse(after, loop, x, lost_mw, self.step, until)

    def run(self, x: Array, until: float, once: bool) -> Response:
        return self._response(x, next(self.batches(x, once)), until, not once)

    def slopes(self, x: Array, response: Any, probes: Sequence[Probe]) -> Array:
        slopes = np.zeros((len(probes), len(x)))
        until = max(probe.times.max() for probe in probes)
        for count, chosen in enumerate(self.batches(x)):
            if chosen.any():
                batch = self._response(x, chosen, until, False) if count else response
                slopes[:, chosen] = batch.slopes(self.code.at, probes)[:, chosen]
        return slopes
