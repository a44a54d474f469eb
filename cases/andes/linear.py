"""The `detailed` model: ANDES's Jacobians at the operating point, and after a trip."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from math import inf, pi
from typing import Any

import numpy as np
from scipy import sparse

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.grid import Grid
from ...models.systems.given import Equations, Given, Rotor
from ...models.systems.ports import Infeed
from . import library, records
from .equations import into_event, jacobian, mass, residual
from .library import AndesError, quietly
from .start import AndesUnit, Setup, Started, start

# After a trip, the model is linearised about this many seconds into the event.
_INTO_EVENT = 1.0


def detailed(grid: Grid) -> Given:
    """The full linearised model. Its `notes` say what ANDES substitutes or leaves out."""
    return _detailed(Setup.of(grid))


def obstacle(grid: Grid) -> str | None:
    """Why the grid has no detailed model, or None if it has. This may take `seconds(grid)`."""
    try:
        detailed(grid)
    except InputError as error:
        return str(error)
    return None


def seconds(grid: Grid) -> float:
    """Roughly how long the detailed model and one cost on it take, once ANDES has its code.

    It is infinite where ANDES is absent, or the grid is not from RAW and DYR files.
    """
    try:
        files = Setup.of(grid).files
    except AndesError:
        return inf
    if not library.installed():
        return inf
    # The public cases have five or six states to a record, and dense algebra goes as their cube.
    states = 5 * len(records.read(files))
    return 2 + 1.5 * (states / 1000) ** 3


@lru_cache(maxsize=2)
def _detailed(case: Setup) -> Given:
    with _at_rest(case) as started:
        equations = _equations(started, case, np.zeros(len(started.system.dae.xy)))
    try:
        system = Given(equations, case.sites, partial(_without, case), started.notes)
    except np.linalg.LinAlgError as error:
        raise AndesError(
            f"ANDES's model of {case.files.raw.path.name} has no state space: {error}. Look for "
            "time constants and gains of zero in the DYR file, or use the model 'governors'."
        ) from None
    system.find_discount()
    return system


@lru_cache(maxsize=1)
def _started(andes: Any, case: Setup) -> Started:
    return start(andes, case)


@contextmanager
def _at_rest(case: Setup) -> Iterator[Started]:
    """The case in ANDES. It is kept for the next trip, so it is left as it was found."""
    with quietly() as andes:
        started = _started(andes, case)
        rest = started.system.dae.xy.copy()
        try:
            yield started
        finally:
            residual(started.system, rest)


def _equations(
    started: Started, case: Setup, force: Array, lost: Sequence[Infeed] = ()
) -> Equations:
    system, network = started.system, started.network
    # The rotor of an infinite bus does not move.
    free = np.ones(len(force))
    for unit in started.units.values():
        if unit.infinite:
            free[[started.address(unit, "delta"), started.address(unit, "omega")]] = 0.0
    places = started.bus_places()
    left = {infeed: unit for infeed, unit in started.infeeds().items() if infeed not in lost}
    return Equations(
        mass(system) * free,
        sparse.diags_array(free) @ jacobian(system),
        force * free,
        tuple(places),
        np.array(list(places.values())).T,
        np.array([abs(bus.voltage) for bus in network.buses if not bus.hidden]),
        tuple(_rotor(started, unit) for unit in left.values() if unit.machine),
        tuple(left),
        not free.all(),
        2 * pi * case.frequency,
        network.base_mva,
    )


def _rotor(started: Started, unit: AndesUnit) -> Rotor:
    generator, governed = unit.generator, False
    top = generator.p_max or generator.mva / started.network.base_mva
    for model in started.system.TurbineGov.models.values():
        if unit.index in model.syn.v:
            governed, i = True, model.syn.v.index(unit.index)
            top = min([top, *(model.params[p].v[i] for p in ("VMAX", "PMAX") if p in model.params)])
    return Rotor(
        generator.bus,
        generator.id,
        started.starting_time(unit),
        started.address(unit, "delta"),
        started.address(unit, "omega"),
        started.address(unit, "tm") if governed else None,
        max(top - generator.output.real, 0.0),
    )


def _without(case: Setup, lost: tuple[Infeed, ...]) -> Equations:
    """The equations without these units, linearised where the event takes the grid.

    With T·z' = F(z), that point z₁ is one backward Euler step from the operating point z₀. Then
    T·z' = F(z₁) + J(z₁)·(z − z₁), which is exact at z₁. Linearising at z₀ instead can double
    the nadir, since a trip moves the voltages near it far. Where the voltage collapses there is no
    z₁, and z₀ has to serve.
    """
    with _at_rest(case) as started:
        system, infeeds = started.system, started.infeeds()
        rest, units = system.dae.xy.copy(), [infeeds[infeed] for infeed in lost]
        # A state that rests on a limit has a rate that is not zero, which the limit cancels.
        held = residual(system, rest)
        try:
            for unit in units:
                system.set_status(unit.model, unit.index, 0)
            point, found = into_event(system, rest, held, _INTO_EVENT)
            farthest, point = point - rest, point if found else rest
            force = residual(system, point) - held - jacobian(system) @ (point - rest)
            equations = _equations(started, case, force, lost)
            weakest = int(farthest[equations.places[1]].argmin())
            return equations if found else replace(equations, collapse=weakest)
        finally:
            for unit in units:
                system.set_status(unit.model, unit.index, 1)
