"""An answer as a table and as JSON."""

from dataclasses import asdict
from typing import Any

from ..models.basics.checks import Array
from ..models.grid import Grid
from .answer import Answer
from .export import FORMAT_VERSION


def site_amounts(grid: Grid, inertia: Array) -> dict[str, list[Any]]:
    """Each site's bus, name and inertia, in the grid's unit, under their JSON keys."""
    scale = grid.unit_scale
    return {
        "label": list(grid.labels),
        "name": list(grid.names),
        "existing": (grid.inertia * scale).tolist(),
        "added": ((inertia - grid.inertia) * scale).tolist(),
        "inertia": (inertia * scale).tolist(),
    }


def headings(unit: str) -> dict[str, str]:
    """The table of sites: the heading of each JSON key that it shows, in order."""
    return {
        "label": "bus",
        "name": "name",
        **{key: f"{key} ({unit})" for key in ("existing", "added", "inertia")},
        "limit": "limit",
        **{f"value_{when}": f"value {when} (cost per {unit})" for when in ("before", "after")},
    }


def _fields(solution: Answer) -> dict[str, list[Any]]:
    grid = solution.problem.grid
    return site_amounts(grid, solution.inertia) | {
        "limit": list(solution.binding),
        "value_before": (solution.value_before / grid.unit_scale).tolist(),
        "value_after": (solution.value_after / grid.unit_scale).tolist(),
    }


def columns(solution: Answer) -> dict[str, list[Any]]:
    """The table of sites, under headings that name their unit."""
    fields = _fields(solution)
    return {name: fields[key] for key, name in headings(solution.problem.grid.unit).items()}


def as_dict(solution: Answer) -> dict[str, Any]:
    """Everything about a solution, as JSON can hold it. Prices and values are per `unit`."""
    problem, classical = solution.problem, solution.classical
    scale = problem.grid.unit_scale
    sites = _fields(solution) | {"disturbance": solution.disturbance.tolist()}
    if problem.device_size:
        sites["devices"] = (solution.added / problem.device_size).round().astype(int).tolist()
    if problem.rocof is not None:
        sites["rocof_hz_per_s"] = problem.rocof.rates(problem.grid, solution.inertia).tolist()
    plain = (
        "status message solver cost objective base_cost lower_bound continuous_cost residual "
        "violation seed starts starts_at_best iterations evaluations build_time solve_time "
        "check_time rocof_price"
    )
    warnings = list(solution.warnings)
    if classical is not None and not classical.carries_over:
        warnings.append(classical.summary)
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(solution, name) for name in plain.split()},
        "unit": problem.grid.unit,
        "problem": problem.describe(),
        "sites": [dict(zip(sites, row, strict=True)) for row in zip(*sites.values(), strict=True)],
        "budget_price": solution.budget_price / scale,
        "prices": {name: price / scale for name, price in solution.prices.items()},
        "rules": solution.rule_costs,
        "classical": None if classical is None else asdict(classical),
        "assumptions": list(solution.assumptions),
        "warnings": warnings,
    }
