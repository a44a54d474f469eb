"""One event in ANDES's nonlinear simulation."""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.gridcode.events import Event, Step
from ...models.gridcode.limits.limit import DURATION
from ...models.gridcode.response import Built, Failure, Response
from ...models.systems.ports import chosen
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
    with quietly() as andes:
        started = start(andes, case, event.bus if isinstance(event, Step) else None)
        system, rest = started.system, started.system.dae.xy.copy()
        held = residual(system, rest)
        machines, lost = _begin(started, devices, event)
        # After a large event, ANDES's own iteration does not find the network's new voltages.
        jumped, _ = into_event(system, rest, held, _FIRST_STEP)
        residual(system, np.concatenate([rest[: system.dae.n], jumped[system.dae.n :]]))
        added = [started.units[key] for key in devices]
        infinite = [unit for unit in started.units.values() if unit.infinite]
        time, rows, failure = _integrate(started, rest, machines + added + infinite, duration)
    sites = tuple(s for s in case.sites if any(unit.generator.bus == s for unit in machines))
    inertia = np.array([started.starting_time(unit) for unit in machines])
    weights = inertia * [[unit.generator.bus == site for unit in machines] for site in sites]
    hertz = (rows[:, [started.address(unit, "omega") for unit in machines]] - 1) * case.frequency
    places, base = started.bus_places(), started.network.base_mva
    return Response(
        time=time,
        sites=sites,
        frequency=hertz @ weights.T / weights.sum(axis=1),
        centres=hertz @ inertia[:, None] / inertia.sum(),
        inertia=weights.sum(axis=1) / (2 * pi * case.frequency),
        buses=tuple(places),
        voltages=rows[:, [v for _, v in places.values()]],
        built=tuple(Built(k, unit.generator.bus, None) for k, unit in enumerate(added)),
        injections=rows[:, [started.address(unit, "Pe") for unit in added]] * base,
        lost_mw=lost * base,
        failure=failure,
        notes=tuple(started.notes),
    )


def _begin(started: Started, devices: Sequence[Key], event: Event) -> tuple[list[AndesUnit], float]:
    """Apply the event. Returns the existing machines that are left, and the power that is lost."""
    units = {k: unit for k, unit in started.infeeds().items() if (k.bus, k.id) not in devices}
    if isinstance(event, Step):
        lost = event.mw / started.network.base_mva
        _add_load(started.system, lost)
    else:
        infeeds = list(units)
        tripped = [units.pop(infeeds[i]) for i in chosen(infeeds, event.bus, event.id)]
        for unit in tripped:
            started.system.set_status(unit.model, unit.index, 0)
        lost = sum(unit.generator.output.real for unit in tripped)
    machines = [unit for unit in units.values() if unit.machine]
    if not machines:
        raise InputError(f"The {event} leaves no machine. Choose another event.")
    return machines, lost


def _add_load(system: Any, power: float) -> None:
    """ANDES has one blend for all loads. So it goes into each one's constants, but the last's."""
    loads, config = system.PQ, system.PQ.config
    loads.Ppf.v *= config.p2p
    loads.Ipeq.v *= config.p2i
    loads.Req.v *= config.p2z
    config.p2p = config.p2i = config.p2z = 1.0
    loads.Ppf.v[-1] = power
    loads.get_inputs(refresh=True)


def _integrate(
    started: Started, rest: Array, machines: list[AndesUnit], duration: float
) -> tuple[Array, Array, Failure | None]:
    """The times, all the variables at each, and why the run failed if it did."""
    dae, solver = started.system.dae, started.system.TDS
    angles = [started.address(unit, "delta") for unit in machines]
    solver.config.linesearch, solver.config.tol = 0, _TOLERANCE
    # ANDES's own test of synchronism counts the machine that was tripped.
    solver.check_criteria = lambda: bool(np.ptp(dae.x[angles] - rest[angles]) < pi)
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
