"""From the options for the disturbance to what `Problem` takes."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ....cases.files.formats import open_file
from ....cases.files.text import fault
from ....cases.tables.by_bus import read_bus_values
from ....cases.tables.table import BUS, read_table
from ....models.basics.checks import Array
from ....models.basics.errors import InputError, unknown
from ....models.disturbance import WorstCase
from ....models.grid import Grid
from .. import values
from ..given import Options, flag

_NAMES = ("uniform", "rating", "loads", "worst")
_SETS = ("worst_total", "worst_per_bus", "worst_polytope", "scenario")
_POLYTOPE = {
    "constraint": ("row", "name", "group"),
    "coefficient": ("weight", "factor", "g"),
    "limit": ("bound", "max", "h"),
}


def check_disturbance(given: Options) -> None:
    """Refuse options that contradict each other."""
    sets = [flag(name) for name in given.stated(*_SETS)]
    if sets and given.disturbance is not None and given.disturbance.lower() != "worst":
        raise InputError(
            f"{sets[0]} asks for a worst case, but --disturbance {given.disturbance} is a fixed "
            "one. Keep one of them."
        )
    if given.scenario and len(sets) > 1:
        raise InputError(f"Scenarios are taken as given, so {sets[0]} cannot go with --scenario.")
    if any(scenario.lower() == "worst" for scenario in given.scenario):
        raise InputError(
            "A --scenario is a fixed disturbance: uniform, rating, loads, bus:4 or a file."
        )


def disturbance(given: Options, grid: Grid) -> Any:
    """A name, strengths by bus, a `WorstCase`, or None for the default."""
    if given.scenario:
        return WorstCase(scenarios=[_fixed(text, grid) for text in given.scenario])
    if given.stated(*_SETS):
        return WorstCase(
            given.worst_total,
            upper=None if given.worst_per_bus is None else _per_bus(given.worst_per_bus, grid),
            polytope=None
            if given.worst_polytope is None
            else _polytope(given.worst_polytope, grid),
        )
    return None if given.disturbance is None else _fixed(given.disturbance, grid)


def is_path(text: str) -> bool:
    """Whether a file is there, or the text looks so much like one that its absence is the fault."""
    return os.path.isfile(text) or Path(text).suffix[1:].isalpha() or os.sep in text


def _fixed(text: str, grid: Grid) -> Any:
    if text.lower() in _NAMES:
        return text.lower()
    if text.lower().startswith("bus:"):
        return "bus:" + text[4:]
    if is_path(text):
        return read_bus_values(text, grid, "disturbance", anywhere=True)
    if text in map(str, grid.buses.node if grid.buses else grid.labels):
        raise InputError(f"For a disturbance at bus {text}, write bus:{text}.")
    raise unknown("disturbance", text, (*_NAMES, f"bus:{grid.labels[0]}", "a file"))


def _per_bus(text: str, grid: Grid) -> Any:
    if is_path(text):
        return read_bus_values(text, grid, "disturbance")
    try:
        return values.number(text)
    except ValueError as error:
        raise InputError(f"--worst-per-bus takes a number or a file: {error}") from None


def _polytope(path: str, grid: Grid) -> tuple[Array, Array]:
    """G and h from a table with a row for each entry of G. A limit need be written only once."""
    table = read_table(
        open_file(path)[1],
        "a table of constraints on the disturbance",
        {"bus": BUS, **_POLYTOPE},
        [["constraint"], ["bus"], ["limit"]],
        ["coefficient", "limit"],
    )
    entries: dict[Any, dict[Any, float]] = {}
    limits: dict[Any, float] = {}
    for row in table.rows:
        name, bus = str(row.label("constraint")).casefold(), row.bus("bus", grid.labels)
        weight = table.fraction(row, "coefficient") if "coefficient" in table.units else 1.0
        limit = table.fraction(row, "limit")
        if weight is None:
            raise fault(row.where, "the coefficient is empty. Fill it in, or remove the row.")
        if bus in entries.setdefault(name, {}):
            raise fault(row.where, f"constraint {name} has bus {bus} twice. Keep one row.")
        if limit is not None and limits.setdefault(name, limit) != limit:
            raise fault(
                row.where,
                f"constraint {name} has the limits {limits[name]:g} and {limit:g}. Keep one.",
            )
        entries[name][bus] = weight
    for name in entries:
        if name not in limits:
            raise fault(table.name, f"constraint {name} has no limit. Give one in any of its rows.")
    for note in table.notes:
        # A misspelled column of coefficients would otherwise pass for a column of ones.
        warnings.warn(note, stacklevel=1)
    G = [[weights.get(bus, 0.0) for bus in grid.labels] for weights in entries.values()]
    return np.array(G), np.array([limits[name] for name in entries])
