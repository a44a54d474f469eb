"""The simulator of the `detailed` model: a grid code's events as nonlinear runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..gridcode import damping
from ..gridcode.code import Code
from ..gridcode.events import Event, Step
from ..gridcode.limits.limit import DURATION, FrequencyLimit, ModeLimit
from ..gridcode.response import Built, Response
from ..gridcode.rows import EventRows, ModeRows
from ..gridcode.signals import Probe
from ..gridcode.simulator import Growth, Simulator
from ..systems.ports import Contingency
from .adjoint import Adjoint
from .equations import Equations
from .integrator import INSTANT, Trajectory, factorised, integrate, schedule
from .linearisation import LinearisedDAE
from .modes import ModeSensitivity, SmallSignal

# Growth slower than this, in 1/s, is rounding. Of the rest, so many modes are traced to units.
_SLOWEST, _NAMED = 1e-4, 6
# A mode is the machines' swing, and not a regulator's own, if the rotors have this share of it.
_SWINGING = 0.1
# The runs that are kept: of a grid, and in a search of each event.
_KEPT = 3


@dataclass(eq=False, repr=False, kw_only=True)
class NonlinearResponse(Response):
    """With the steps of the run, where an adjoint may follow, and the slopes found so far."""

    trajectory: Trajectory | None = None
    slopes: dict[Any, tuple[Any, Array]] = field(default_factory=dict)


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


def _remembered(
    system: LinearisedDAE,
    decision: Decision,
    x: Array,
    event: Event | None,
    work: Callable[[Equations], Any],
) -> Any:
    """A run, or with no event the modes. The stages of a plan come back to the same few points."""
    built = tuple(installed[1:] for installed in decision.installed(x))
    key, known = (built, decision.added_inertia(x, system.sites).tobytes(), event), system.recent
    known[key] = known.pop(key) if key in known else work(equations(system, decision, x, event))
    # With nothing built, and with something, there are so many runs and so many sets of modes.
    alike = [k for k in known if (not k[0], k[2] is None) == (not built, event is None)]
    for old in alike[:-_KEPT]:
        del known[old]
    return known[key]


def respond(system: LinearisedDAE, decision: Decision, x: Array, event: Event) -> NonlinearResponse:
    """Run one event to its end."""
    run: Trajectory = _remembered(
        system, decision, x, event, lambda after: integrate(after, schedule(DURATION))
    )
    after, model = run.equations, system.model
    frequency, installed = run.frequency, decision.installed(x)
    lit = [bus for bus, node in model.node.items() if after.energised[node]]
    duties = [run.duty(len(model.units) + i) for i in range(len(installed))]
    pairs = list(zip(installed, duties, strict=True))
    powers = [device.mva * power for device, (power, _) in pairs]
    dark = [after.units[i] for i in after.darkened]
    contingency = event.contingency(system)
    return NonlinearResponse(
        time=run.time,
        sites=after.sites,
        frequency=frequency,
        centres=frequency @ after.centres.T,
        inertia=after.inertia,
        angle=(run.z[:, after.angles] - after.rest[after.angles]) @ after.site_shares.T,
        buses=tuple(lit),
        voltages=run.z[:, [after.nodes + model.node[bus] for bus in lit]],
        built=tuple(Built(d.entry, d.bus, d.mva, limited) for d, (_, limited) in pairs),
        injections=np.reshape(powers, (len(powers), len(run.time))).T,
        lost_mw=event.lost(system) * model.base_mva,
        lost_load_mw=-sum(unit.output for unit in dark if unit.kind == "load") * model.base_mva,
        both_ways=bool(contingency.opened),
        failure=run.failure,
        trajectory=run,
    )


class NonlinearSimulator(Simulator):
    system: LinearisedDAE
    linear = False

    @property
    def seconds(self) -> float:
        return 0.1 + self.system.order / 3000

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
        return _remembered(
            self.system, decision, x, None, lambda own: SmallSignal(own).eigenvalues(damping.BAND)
        )

    def growth(self, decision: Decision, x: Array, modes: Any) -> Growth | None:
        growing = sorted(modes[modes.real > _SLOWEST], key=lambda mode: -mode.real)[:_NAMED]
        if not growing:
            return None
        system, found = SmallSignal(equations(self.system, decision, x)), []
        for mode in growing:
            units, rotors = system.participants(mode)
            fatal = rotors > _SWINGING and damping.growing(np.array([mode])) is not None
            found.append(Growth(complex(mode), tuple(units), fatal))
        return max(found, key=lambda growth: growth.fatal)

    def exposure(self, decision: Decision, x: Array, code: Code, step: Step) -> Array | None:
        """Each figure's slope by the load at each bus, by the adjoint; and each bus's weakness."""
        model = self.system.model
        nodes = np.array(list(model.node.values()))
        weakness = _weakness(equations(self.system, decision, x), nodes)
        strongest = Step(self.system.buses[weakness[0].argmin()], step.mw)
        response = respond(self.system, decision, x, strongest)
        if response.failure:
            return weakness
        probes = [
            limit.probes(response.signals("centres"), (0, DURATION), response.direction).one(0, 0)
            for limit in code.reported
            if isinstance(limit, FrequencyLimit)
        ]
        slopes = _figures(response, probes, "centre").by_load(nodes)
        return np.vstack([np.sign(step.mw) * slopes, weakness])

    def mode_rows(self, decision: Decision, code: Code, limit: ModeLimit) -> ModeRows:
        return SparseModeRows(self.system, decision, code, limit)


def _weakness(equations: Equations, nodes: np.ndarray) -> Array:
    """What load at each node does at once: to its angle, its |V|, and the fastest site."""
    factors = factorised(equations.pencil(equations.rest, 2 / INSTANT))
    found = np.empty((3, len(nodes)))
    for k, node in enumerate(nodes):
        moved = factors.solve(np.eye(1, equations.size, node)[0])
        local = moved[node], moved[equations.nodes + node]
        found[:, k] = *local, abs(equations.frequency @ moved).max()
    return found


class NonlinearRows(EventRows):
    """Only what is built is in the run. The adjoint then reaches every candidate.

    A run depends on nothing but x, so all the copies of these rows share the last few.
    """

    system: LinearisedDAE
    dear = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._runs: dict[bytes, NonlinearResponse] = {}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_runs": {}}

    def fresh(self, free: Any) -> Self:
        other = super().fresh(free)
        other._runs = self._runs
        return other

    def _until(self, rows: Any) -> float:
        """A late loss of synchronism must show, and the last seconds take few steps."""
        return DURATION

    def run(self, x: Array, until: float, once: bool) -> Response:
        key = x.tobytes()
        known = self._runs.pop(key) if key in self._runs else None
        self._runs[key] = known or respond(self.system, self.decision, x, self.event)
        for old in list(self._runs)[:-_KEPT]:
            del self._runs[old]
        return self._runs[key]

    def slopes(self, x: Array, response: Any, probes: Sequence[Probe]) -> Array:
        keys = [(probe.signal, probe.times.tobytes(), probe.weights.tobytes()) for probe in probes]
        known = response.slopes
        new = {
            key: probe
            for key, probe in zip(keys, probes, strict=True)
            if key not in known or (self.free & ~known[key][0]).any()
        }
        if new:
            figures = _figures(response, list(new.values()), self.code.at)
            found = self.decision.slopes(x, self.free, self.system.sites, figures)
            known.update({key: (self.free, row) for key, row in zip(new, found, strict=True)})
        return np.array([known[key][1] for key in keys])


def _figures(response: NonlinearResponse, probes: Sequence[Probe], at: str) -> Adjoint:
    run = response.trajectory
    assert run is not None
    shares = run.equations.centres if at == "centre" else np.eye(len(run.equations.kept))
    weights = np.array([probe.on(run.time) for probe in probes])
    return _Figures(run, weights, shares[[probe.signal for probe in probes]])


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
    dear = True

    def eigenvalues(self, x: Array, once: bool) -> Any:
        system = SmallSignal(equations(self.system, self.decision, x))
        return system.eigenvalues(damping.BAND, self.limit.width)

    def slopes(self, x: Array, modes: Any) -> Any:
        sensitivity = ModeSensitivity(SmallSignal(equations(self.system, self.decision, x)), modes)
        return self.decision.slopes(x, self.free, self.system.sites, sensitivity)
