"""An answer as a table and as JSON."""

from dataclasses import asdict
from typing import Any

from ...models.basics.checks import Array
from ...models.grid import Grid
from ..wording import UNITS
from .answer import Answer
from .export import FORMAT_VERSION
from .scored import Scored
from .summary import DEVICE_HEADINGS, headings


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


def _values(scored: Scored[Any]) -> dict[str, list[Any]]:
    scale = scored.problem._decision.unit_scale
    return {
        "limit": list(scored.binding),
        "value_before": (scored.value_before / scale).tolist(),
        "value_after": (scored.value_after / scale).tolist(),
    }


def _sites(scored: Scored[Any]) -> dict[str, list[Any]]:
    problem, grid = scored.problem, scored.problem.grid
    sites = site_amounts(grid, scored.inertia) | _values(scored)
    sites["disturbance"] = scored.disturbance[: len(grid)].tolist()
    if problem.rocof is not None:
        sites["rocof_hz_per_s"] = problem.rocof.rates(grid, scored.inertia).tolist()
    return sites


def _candidates(scored: Scored[Any]) -> dict[str, list[Any]]:
    devices, details = scored.problem._decision, scored.problem.grid.buses.details
    found = {
        "bus": list(devices.buses),
        "name": [details[bus].name for bus in devices.buses],
        "kind": list(devices.kinds),
        "mva": scored.amounts.tolist(),
        **{key: getattr(devices, key).tolist() for key in ("h", "damping", "reactance")},
        "price": (devices.price * scored.amounts).tolist(),
        **_values(scored),
    }
    if scored.compliance:
        duties = {duty["entry"]: duty for duty in scored.compliance.devices()}
        for key in ("peak_mw", "mwh"):
            found[key] = [
                duties[i][key] if i in duties else 0.0 for i in range(len(scored.amounts))
            ]
    return found


def columns(scored: Scored[Any]) -> dict[str, list[Any]]:
    """The table of sites, or of candidates, under headings that name their unit."""
    problem = scored.problem
    fields = _candidates(scored) if problem.devices else _sites(scored)
    names = DEVICE_HEADINGS if problem.devices else headings(problem.grid.unit)
    return {name: fields[key] for key, name in names.items() if key in fields}


def as_rows(fields: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Columns as one object for each row."""
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def essentials(scored: Scored[Any]) -> dict[str, Any]:
    """The allocation, its cost and its warnings. Amounts are in `unit`, and values per `unit`."""
    problem = scored.problem
    fields = _candidates(scored) if problem.devices else _sites(scored)
    if problem.device_size:
        fields["devices"] = (scored.added / problem.device_size).round().astype(int).tolist()
    rows: dict[str, Any] = {"sites": as_rows(fields)}
    if problem.devices:
        used = set(scored.sites)
        built = [row for row in rows["sites"] if row["bus"] in used and row["mva"] > 0]
        rows = {"devices": sorted(built, key=lambda row: -row["mva"]), "candidates": rows["sites"]}
    return {
        "format_version": FORMAT_VERSION,
        "cost": scored.cost,
        "base_cost": scored.base_cost,
        "unit": problem._decision.unit,
        **rows,
        "warnings": list(scored.warnings),
    }


def scored_dict(scored: Scored[Any]) -> dict[str, Any]:
    """What JSON holds of any allocation."""
    problem, classical, compliance = scored.problem, scored.classical, scored.compliance
    decision, places = problem._decision, problem._disturbances.places
    before = scored.compliance_before
    struck = list(zip(places, scored.disturbance.tolist(), strict=True))[len(problem.grid) :]
    return {
        **essentials(scored),
        "unit_scale": decision.unit_scale,
        "model": problem.grid.model,
        "problem": problem.describe(),
        "bus_disturbances": [{"bus": bus, "disturbance": v} for bus, v in struck if v],
        "price": scored.price * decision.unit_scale,
        "passes": compliance.passes if compliance else None,
        "events": compliance.rows() if compliance else [],
        "events_before": before.rows() if before else [],
        "crosscheck": asdict(scored.crosscheck) | {"warnings": list(scored.crosscheck.warnings)},
        "rules": scored.rule_costs,
        "classical": None if classical is None else asdict(classical),
        "assumptions": list(scored.assumptions),
    }


def as_dict(solution: Answer[Any]) -> dict[str, Any]:
    """Everything about a solution. The prices of a code's limits are per Hz, Hz/s or ratio."""
    plain = (
        "status message solver objective lower_bound gap continuous_cost residual violation seed "
        "starts starts_at_best iterations evaluations build_time solve_time check_time rocof_price"
    )
    scale, least = solution.problem._decision.unit_scale, solution.least_price
    runs = solution.verification
    # With the price as the objective, it is an amount too.
    worth = 1.0 if least is None else scale
    prices = {k: v * worth / (1 if k in UNITS else scale) for k, v in solution.prices.items()}
    return {
        **scored_dict(solution),
        **{name: getattr(solution, name) for name in plain.split()},
        "objective": solution.objective * worth,
        "least_price": None if least is None else least * scale,
        "verified": runs.passes if runs else None,
        "nonlinear": runs.rows() if runs else [],
        **({"passes": runs.passes} if runs else {}),
        "budget_price": prices.get("budget", 0.0),
        "prices": prices,
    }
