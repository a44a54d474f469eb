"""One event in ANDES's nonlinear simulation."""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError
from ...models.gridcode.events import Event, Open, Step, Trip
from ...models.gridcode.limits.limit import DURATION
from ...models.gridcode.response import Failure, Response
from ...models.systems.ports import chosen
from ..network import power_flow, topology
from .equations import into_event, residual
from .library import quietly
from .records import Key
from .start import AndesUnit, Setup, Started, start

# The trapezoidal rule's step, in seconds. A first short one lets the network's voltages jump.
_STEP, _FIRST_STEP = 0.05, 1e-4
# Newton's method stops after a correction this small, and what is left is far smaller.
_TOLERANCE = 1e-3


def run(case: Setup, devices: Sequence[Key], event: Event, duration: float = DURATION) -> Response:
    """Follow one event on a case in which the generators `devices` are no existing machines."""
    steps = [part for part in event.parts if isinstance(part, Step)]
    with quietly() as andes:
        started = start(andes, case, [step.bus for step in steps])
        system, rest = started.system, started.system.dae.xy.copy()
        held = residual(system, rest)
        _add_loads(system, [step.mw / started.network.base_mva for step in steps])
        machines, lost = _trip(started, devices, event)
        island = _open(started, event)
        # After a large event, ANDES's own iteration does not find the network's new voltages.
        jumped, _ = into_event(system, rest, held, _FIRST_STEP)
        residual(system, np.concatenate([rest[: system.dae.n], jumped[system.dae.n :]]))
        infinite = [unit for unit in started.units.values() if unit.infinite]
        where = np.array([island[unit.generator.bus] for unit in machines + infinite], object)
        together = np.equal.outer(np.array(list(dict.fromkeys(where)), object), where)
        time, rows, failure = _integrate(started, rest, machines + infinite, together, duration)
    sites = tuple(s for s in case.sites if any(unit.generator.bus == s for unit in machines))
    inertia = np.array([started.starting_time(unit) for unit in machines])
    weights = inertia * [[unit.generator.bus == site for unit in machines] for site in sites]
    hertz = (rows[:, [started.address(unit, "omega") for unit in machines]] - 1) * case.frequency
    shares = together[:, : len(machines)] * inertia
    shares = np.array(sorted(shares[shares.any(axis=1)], key=sum, reverse=True))
    places = started.bus_places()
    return Response(
        time=time,
        sites=sites,
        frequency=hertz @ weights.T / weights.sum(axis=1),
        centres=hertz @ shares.T / shares.sum(axis=1),
        inertia=weights.sum(axis=1) / (2 * pi * case.frequency),
        buses=tuple(places),
        voltages=rows[:, [v for _, v in places.values()]],
        lost_mw=lost * started.network.base_mva + sum(step.mw for step in steps),
        both_ways=any(isinstance(part, Open) for part in event.parts),
        failure=failure,
        notes=tuple(started.notes),
        departures=tuple(started.departures),
    )


def _trip(started: Started, devices: Sequence[Key], event: Event) -> tuple[list[AndesUnit], float]:
    """Returns the existing machines that are left, and the power that is lost."""
    units = {k: unit for k, unit in started.infeeds().items() if (k.bus, k.id) not in devices}
    infeeds, trips = list(units), [part for part in event.parts if isinstance(part, Trip)]
    places = {i for trip in trips for i in chosen(infeeds, trip.bus, trip.id)}
    tripped = [units.pop(infeeds[i]) for i in sorted(places)]
    for unit in tripped:
        started.system.set_status(unit.model, unit.index, 0)
    machines = [unit for unit in units.values() if unit.machine]
    if not machines:
        raise InputError(f"The {event} leaves no machine. Choose another event.")
    return machines, sum(unit.generator.output.real for unit in tripped)


def _open(started: Started, event: Event) -> dict[Label, Any]:
    """Returns the island of each bus."""
    network, lines = started.network, started.system.Line
    closed = dict(zip(lines.idx.v, network.branches, strict=True))
    for part in (part for part in event.parts if isinstance(part, Open)):
        ends = {part.start, part.end}
        ids = [b.circuit for b in closed.values() if {b.start, b.end} == ends and not part.circuit]
        for circuit in ids or [part.circuit or ""]:
            found = power_flow.find_branches(network, part.start, part.end, circuit or None)
            for index in [index for index in closed if closed[index] in found]:
                started.system.set_status("Line", index, 0)
                del closed[index]
    return topology.groups(network, list(closed.values()))


def _add_loads(system: Any, powers: Sequence[float]) -> None:
    """ANDES has one blend for all loads. So it goes into each one's constants, but the last few."""
    loads, config = system.PQ, system.PQ.config
    if powers:
        loads.Ppf.v *= config.p2p
        loads.Ipeq.v *= config.p2i
        loads.Req.v *= config.p2z
        config.p2p = config.p2i = config.p2z = 1.0
        loads.Ppf.v[-len(powers) :] = powers
        loads.get_inputs(refresh=True)


def _integrate(
    started: Started, rest: Array, machines: list[AndesUnit], islands: Array, duration: float
) -> tuple[Array, Array, Failure | None]:
    """The times, all the variables at each, and why the run failed if it did."""
    dae, solver = started.system.dae, started.system.TDS
    angles = [started.address(unit, "delta") for unit in machines]
    solver.config.linesearch, solver.config.tol = 0, _TOLERANCE
    # ANDES's own test of synchronism counts the machine that was tripped.
    solver.check_criteria = lambda: all(
        np.ptp((dae.x[angles] - rest[angles])[own]) < 2 * pi for own in islands
    )
    # Without this it keeps the Jacobian from before the event.
    solver.custom_event = True
    for step, end in ((_FIRST_STEP, _FIRST_STEP), (_STEP, duration)):
        solver.config.tstep, solver.config.tf = step, end
        finished = not solver.busted and solver.run(no_summary=True)
    time = np.concatenate([[0.0], np.ravel(dae.ts.t)])
    rows = np.vstack([rest, np.reshape(dae.ts.xy, (-1, len(rest)))])
    if finished and np.isfinite(rows).all():
        return time, rows, None
    kind, cause = "loses synchronism", "the machines lose synchronism"
    if solver.check_criteria():
        kind, cause = "no solution", "ANDES finds no solution, as when the voltage collapses"
    if not started.system.Exciter.n:
        cause += ". No machine has an exciter to hold up its voltage"
    return (
        time,
        rows,
        Failure(kind, f"The run ends after {time[-1]:.2f} s of {duration:g}: {cause}."),
    )
