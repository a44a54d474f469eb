"""From the options for events and their limits to a grid code."""

from collections.abc import Sequence
from functools import reduce
from itertools import starmap
from operator import add

from ....models.basics.errors import InputError
from ....models.grid import Grid
from ....models.gridcode.events import Event, Open, Step, Trip
from ....models.gridcode.limits import LIMITS
from ...statement.gridcode import GridCode, grid_names
from ..given import Options

_NO_EVENT = "No event was given, so it is --trip largest: the infeed with the most output."
# A step of more than this many times the whole output is a slip of the unit.
_MOST_STEP = 10


def read_code(given: Options, said: list[str]) -> GridCode:
    """The events and limits. It needs no grid, so a slip shows before any file is read."""
    events: list[Event] = [reduce(add, starmap(Trip, units)) for units in given.trip]
    events += [reduce(add, starmap(Open, branches)) for branches in given.open]
    events += [Step(*step) for step in given.step]
    said += [] if events else [_NO_EVENT]
    return GridCode(list(dict.fromkeys(events)), **given.stated(*LIMITS, "at"))


def states_code(given: Options) -> bool:
    """Whether there is more than --step, which the commands on inertia only show."""
    return bool(given.stated("trip", "open", "at", *LIMITS))


def check_code(code: GridCode, grids: Sequence[Grid]) -> None:
    """Refuse, before any long work, a nadir that is no fall, or an event that cannot be."""
    nominal, nadir = grids[0].frequency, code.limits.get("nadir")
    if nadir and nominal and nadir > nominal / 2:
        fall = abs(nominal - nadir)
        raise InputError(
            f"--nadir is how far the frequency may fall, not the level that it falls to. For "
            f"{nadir:g} Hz on this {nominal:g} Hz grid, give --nadir {fall:.6g}."
        )
    for grid, name in zip(grids, grid_names(grids), strict=True):
        code.events_on(grid.bus_system, name if len(grids) > 1 else "")
    system = grids[0].bus_system
    output = sum(abs(unit.output) for unit in system.generators) * system.base_mva
    for event in code.events:
        if isinstance(event, Step) and 0 < _MOST_STEP * output < abs(event.mw):
            raise InputError(
                f"The {event} is far more than the {output:,.0f} MW that the grid generates. "
                "Give it in MW."
            )
