"""The simulator of the `detailed` model: a grid code's events as nonlinear runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..gridcode import damping
from ..gridcode.code import Code
from ..gridcode.events import Event
from ..gridcode.limits.limit import DURATION, ModeLimit
from ..gridcode.response import Built, Response
from ..gridcode.rows import EventRows, ModeRows
from ..gridcode.signals import Probe
from ..gridcode.simulator import Simulator
from ..systems.ports import Contingency
from .adjoint import Adjoint
from .equations import Equations
from .integrator import Trajectory, integrate, schedule
from .linearisation import LinearisedDAE
from .modes import ModeSensitivity, SmallSignal


@dataclass(eq=False, repr=False, kw_only=True)
class NonlinearResponse(Response):
    """With the steps of the run, where an adjoint may follow."""

    trajectory: Trajectory | None = None


def equations(
    system: LinearisedDAE, decision: Decision, x: Array, event: Event | None = None
) -> Equations:
    """A grid with an allocation: after an event, or with none for its modes."""
    model = system.model
    devices = [
        model.install(bus, [device], mva / model.base_mva)
        for _, bus, device, mva in decision.installed(x)
    ]
    contingency = event.contingency(system) if event else Contingency()
    inertia = system.inertia + decision.added_inertia(x, system.sites)
    return Equations(model, contingency, devices, inertia, small_signal=event is None)


def respond(
    system: LinearisedDAE, decision: Decision, x: Array, event: Event, until: float = DURATION
) -> NonlinearResponse:
    """Run one event for so many seconds."""
    after, model = equations(system, decision, x, event), system.model
    times = schedule(DURATION)
    run = integrate(after, times[: 1 + np.searchsorted(times, until - 1e-9)])
    frequency, installed = run.frequency, decision.installed(x)
    lit = [bus for bus, node in model.node.items() if after.energised[node]]
    powers = [mva * run.power(len(model.units) + i) for i, (*_, mva) in enumerate(installed)]
    return NonlinearResponse(
        time=run.time,
        sites=after.sites,
        frequency=frequency,
        centres=frequency @ after.centres.T,
        inertia=after.inertia,
        angle=(run.z[:, after.angles] - after.rest[after.angles]) @ after.site_shares.T,
        buses=tuple(lit),
        voltages=run.z[:, [after.nodes + model.node[bus] for bus in lit]],
        built=tuple(Built(entry, bus, mva) for entry, bus, _, mva in installed),
        injections=np.reshape(powers, (len(powers), len(run.time))).T,
        lost_mw=event.lost(system) * model.base_mva,
        both_ways=bool(event.contingency(system).opened),
        failure=run.failure,
        trajectory=run,
    )


class NonlinearSimulator(Simulator):
    system: LinearisedDAE

    def run(self, decision: Decision, x: Array, event: Event) -> Response:
        response = respond(self.system, decision, x, event)
        response.trajectory = None
        return response

    def event_rows(self, decision: Decision, code: Code, event: Event) -> EventRows:
        opens = event.contingency(self.system).opened
        islands = (
            len(equations(self.system, decision, decision.base, event).centres) if opens else 1
        )
        return NonlinearRows(self.system, decision, code, event, islands)

    def modes(self, decision: Decision, x: Array) -> Any:
        return SmallSignal(equations(self.system, decision, x)).eigenvalues(damping.BAND)

    def mode_rows(self, decision: Decision, code: Code, limit: ModeLimit) -> ModeRows:
        return SparseModeRows(self.system, decision, code, limit)


class NonlinearRows(EventRows):
    """Only what is built is in the run. The adjoint then reaches every candidate."""

    system: LinearisedDAE

    def run(self, x: Array, until: float, once: bool) -> Response:
        return respond(self.system, self.decision, x, self.event, until)

    def slopes(self, x: Array, response: Any, probes: Sequence[Probe]) -> Array:
        run: Trajectory = response.trajectory
        after, signals = run.equations, [probe.signal for probe in probes]
        weights = np.array([probe.on(run.time) for probe in probes])
        shares = (after.centres if self.code.at == "centre" else np.eye(len(after.kept)))[signals]
        adjoint = _Figures(run, weights, shares)
        return self.decision.slopes(x, self.free, self.system.sites, adjoint)


class _Figures(Adjoint):
    """Inertia also moves a centre of inertia, towards the frequency of its own site."""

    def __init__(self, run: Trajectory, weights: Array, shares: Array) -> None:
        super().__init__(run, weights, shares)
        self.weights, self.shares = weights, shares

    def by_inertia(self) -> Array:
        after, slopes = self.run.equations, super().by_inertia()
        own = self.weights @ self.run.frequency
        gap = own - (own * self.shares).sum(axis=1, keepdims=True)
        slopes[:, after.kept] += gap * self.shares * after.inertia_slope / after.inertia
        return slopes


class SparseModeRows(ModeRows):
    system: LinearisedDAE

    def eigenvalues(self, x: Array, once: bool) -> Any:
        system = SmallSignal(equations(self.system, self.decision, x))
        return system.eigenvalues(damping.BAND, self.limit.width)

    def slopes(self, x: Array, modes: Any) -> Any:
        sensitivity = ModeSensitivity(SmallSignal(equations(self.system, self.decision, x)), modes)
        return self.decision.slopes(x, self.free, self.system.sites, sensitivity)
