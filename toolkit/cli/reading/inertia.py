"""From the options to a problem of inertia. Here amounts pass into the model's units."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ....cases.builtin import PAPER_BUDGETS
from ....cases.files.formats import open_file
from ....cases.files.text import counted, fault
from ....cases.tables.by_bus import read_bus_values
from ....cases.tables.table import BUS, read_table
from ....models.basics.checks import Array, Label
from ....models.basics.errors import InfeasibleError, InputError, listing
from ....models.grid import Grid
from ....models.gridcode.events import Step
from ....models.gridcode.limits import LIMITS as CODE_LIMITS
from ....models.limits.amounts import Addition
from ....models.limits.feasibility import area_members
from ....models.limits.rocof import RocofLimit
from ...problem import Problem
from ...statement.gridcode import GridCode
from ..given import Options, once
from .code import read_code, states_code
from .disturbances import check_disturbance, disturbance, is_path
from .search import named_callbacks

_DEFAULT = Addition(0.3, "%")
_AMOUNTS = ("add", "budget", "cap_factor", "cap_add", "caps", "area_add", "area_budget")
INERTIA_ONLY = (*_AMOUNTS, "eligible", "rocof_limit", "damping_budget")
LIMITS = (*INERTIA_ONLY, "max_sites", "device_size", "sparsity")


def check_conflicts(given: Options) -> None:
    """Refuse options that contradict each other, or that lack their partner."""
    if given.add is not None and given.budget is not None:
        raise InputError(
            "--budget (the total) and --add (the addition) both set the budget. Keep one of them."
        )
    if given.rocof_limit is not None and not given.step:
        raise InputError("--rocof-limit needs at least one loss of power: give --step BUS:MW.")
    once("--step", "bus", given.step)
    once("--area-add or --area-budget", "area", given.area_add + given.area_budget)
    check_disturbance(given)


def _on_top(added: Addition, existing: Any, grid: Grid) -> Any:
    """The total, in the model's units."""
    return existing + added.of(existing, grid.unit, grid.unit_scale)


def budget_of(given: Options, grid: Grid) -> float | None:
    """The budget that --add or --budget gives."""
    if given.add is not None:
        return float(_on_top(given.add, grid.inertia.sum(), grid))
    return None if given.budget is None else given.budget / grid.unit_scale


def limited_problem(given: Options, case: str, grid: Grid, said: list[str]) -> Problem:
    """The problem, with limits that give it an optimum. A default budget is added to `said`."""
    budget, notes = _default_budget(given, case, grid)
    try:
        problem = make_problem(given, grid, budget, notes)
    except InfeasibleError:
        # The budget that falls short may be one that the user never gave.
        said += notes
        raise
    _check_limited(given, problem)
    said += notes
    return problem


def _default_budget(given: Options, case: str, grid: Grid) -> tuple[float | None, list[str]]:
    """The budget that stands in where no limit is given, and the note that says so."""
    if given.stated(*_AMOUNTS, *CODE_LIMITS) or given.sparsity:
        return None, []
    if case in PAPER_BUDGETS or (case.lower() in PAPER_BUDGETS and not os.path.isfile(case)):
        budget = PAPER_BUDGETS[case.lower()]
        what = f"the budget is the paper's, {grid.amount(budget)} in all"
    else:
        budget = float(_on_top(_DEFAULT, grid.inertia.sum(), grid))
        added = grid.amount(budget - grid.inertia.sum())
        what = f"it is --add {_DEFAULT.amount:.0%}: up to {added} on top of the existing inertia"
    return budget, [f"No limit was given, so {what}."]


def make_problem(
    given: Options, grid: Grid, budget: float | None = None, notes: Iterable[str] = ()
) -> Problem:
    """The problem that the options state. `budget` stands in where they give none."""
    scale, own = grid.unit_scale, budget_of(given, grid)
    upper, cap_notes = _caps(given, grid)
    if notes := [*notes, *cap_notes]:
        grid = grid.with_(assumptions=(*grid.assumptions, *notes))
    return Problem(
        grid,
        disturbance(given, grid),
        budget=budget if own is None else own,
        upper=upper,
        sparsity=(given.sparsity or 0.0) * scale,
        max_sites=given.max_sites,
        eligible=_eligible(given.eligible, grid),
        area_budgets=_area_budgets(given, grid),
        device_size=given.device_size and given.device_size / scale,
        rocof=_rocof(given, grid),
        code=shown_events(given, grid),
        callbacks=named_callbacks(getattr(given, "callbacks", None)),
        **given.stated("metric", "kernel", "damping_budget"),
    )


def _check_limited(given: Options, problem: Problem) -> None:
    """Refuse limits that leave some site free to take any amount."""
    if problem.budget is None and not problem.sparsity and problem.placement.price is None:
        free = np.isinf(problem.upper[problem.decision.shown])
        for area, _ in given.area_add + given.area_budget:
            free &= ~area_members(problem.grid, area)
        if free.any():
            buses = listing(problem.grid.labels[i] for i in np.flatnonzero(free))
            raise InputError(
                f"There is no limit on the inertia at bus {buses}, so there is no optimum. Give "
                "--add, --budget, --cap-factor or --cap-add, or leave them out of --eligible."
            )


def _caps(given: Options, grid: Grid) -> tuple[Array | None, list[str]]:
    caps, notes = [], []
    if given.cap_factor is not None:
        caps.append(given.cap_factor * grid.inertia)
    if given.cap_add is not None:
        caps.append(_on_top(given.cap_add, grid.inertia, grid))
    if given.caps is not None:
        listed = read_bus_values(given.caps, grid, "caps")
        caps.append(grid.per_site("The cap", listed, np.inf, infinite=True))
        if len(caps) == 1 and len(listed) < len(grid):
            rest = counted(len(grid) - len(listed), "site")
            notes.append(f"There is no cap on the {rest} that {given.caps} leaves out.")
    if len(caps) > 1:
        notes.append("Several kinds of cap were given, so the lowest holds at each site.")
    return (np.min(caps, axis=0) if caps else None), notes


def _area_budgets(given: Options, grid: Grid) -> dict[Label, float] | None:
    if grid.areas is None and (given.area_add or given.area_budget):
        raise InputError(f"{grid.name or 'This grid'} has no areas. Use --caps or --eligible.")
    budgets = {area: total / grid.unit_scale for area, total in given.area_budget}
    for area, added in given.area_add:
        existing = grid.inertia[area_members(grid, area)].sum()
        budgets[area] = float(_on_top(added, existing, grid))
    return budgets or None


def _rocof(given: Options, grid: Grid) -> RocofLimit | None:
    if given.rocof_limit is None:
        return None
    base = grid.base_mva if grid.physical and grid.base_mva else 1.0
    known = {str(bus): bus for bus in (grid.buses.node if grid.buses else grid.labels)}
    steps = {known.get(bus, bus): power / base for bus, power in given.step}
    return RocofLimit(steps, given.rocof_limit)


def shown_events(given: Options, grid: Grid) -> GridCode | None:
    """Steps alone are a code that asks for nothing. A grid with no network then has none."""
    if states_code(given):
        return read_code(given, [])
    if not given.step or given.rocof_limit is not None or grid.origin is None:
        return None
    code = GridCode([Step(*step) for step in given.step])
    code.events_on(grid.bus_system)
    return code


def _eligible(lists: tuple[str, ...], grid: Grid) -> list[Label] | None:
    if not lists:
        return None
    buses, files = buses_and_files(lists, grid.labels)
    return [*buses, *(bus for path in files for bus in _listed_buses(path, grid))]


def buses_and_files(lists: Iterable[str], known: Iterable[Label]) -> tuple[list[str], list[str]]:
    """The buses that are listed as 4,6,9, apart from the tables that are named."""
    buses: list[str] = []
    files, labels = [], set(map(str, known))
    for text in lists:
        parts = [text] if text in labels else [part.strip() for part in text.split(",")]
        if labels.issuperset(parts) or not is_path(text):
            buses += filter(None, parts)
        else:
            files.append(text)
    return buses, files


def _listed_buses(path: str, grid: Grid) -> list[Label]:
    table = read_table(open_file(path)[1], "a table of eligible buses", {"bus": BUS}, [["bus"]], ())
    buses = []
    for row in table.rows:
        try:
            buses.append(row.bus("bus", grid.labels))
        except InputError:
            label = row.label("bus")
            try:
                # The grid knows whether this is a bus without a machine, or no bus at all.
                buses.append(grid.labels[grid.index(label)])
            except InputError as error:
                raise fault(row.where, str(error)) from None
    return buses
