"""The paper's case studies, computed afresh: a counterpart of each of its results figures."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import simpson

from ...cases.builtin import PAPER_BUDGETS, three_region, two_area
from ...models.basics import checks
from ...models.basics.files import make_folder
from ...models.h2.two_area import site_costs
from ...solvers.backend import Reason
from ..problem import Problem
from ..results.export import save_figure, write_table
from ..results.solution import Solution
from ..studies.dynamics import Response, Spectrum, simulate, spectrum
from ..studies.sweeps import sweep
from . import plots as pictures
from .paper import CAP_FACTOR, SCENARIOS, SPARSITY_PATHS, Scenario

_DISTURBED = 4


def reproduce(
    out: str | os.PathLike[str],
    *,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
    starts: int | None = None,
    points: int = 31,
) -> dict[str, pd.DataFrame]:
    """Write the pictures (PNG) and tables (CSV) into a folder. Gives the main tables by title.

    `starts` is the number of starts in each search, and `points` the length of each sweep.
    """
    points = checks.whole("points", points, 2)
    search: dict[str, Any] = {"seed": checks.whole("seed", seed), "jobs": jobs, "starts": starts}
    folder = make_folder(out)
    say = progress or (lambda _: None)

    say("Two areas: cost profiles and the moving disturbance")
    save_figure(pictures.two_area_profiles(_profiles()), folder / "two-area-profiles.png")
    solved, exact = _moving_disturbance(points, search)
    save_figure(pictures.two_area_sweep(solved, exact), folder / "two-area-sweep.png")
    _write(solved, folder / "two-area-sweep.csv")

    solutions = {}
    for scenario in SCENARIOS:
        say(f"Three regions: {scenario.name}")
        solutions[scenario] = _whole(
            _problem(scenario.disturbance, scenario.capped).solve(**search)
        )
    costs = _costs(solutions)
    _write(costs, folder / "costs.csv")
    _write(_allocations(solutions), folder / "allocations.csv")
    save_figure(pictures.allocations(solutions), folder / "allocations.png")

    paths = {}
    for disturbance in SPARSITY_PATHS:
        say(f"Three regions: sparsity, {disturbance}")
        paths[disturbance] = _sparsity(disturbance, points, search)
    _write(pd.concat([ours for ours, _ in paths.values()]), folder / "sparsity.csv")
    save_figure(pictures.sparsity(paths), folder / "sparsity.png")

    say("Three regions: impulse responses and spectra")
    dynamics = _study_dynamics(solutions, folder)
    return {
        "Cost on the three-region grid (model units)": costs,
        f"Modes, and the response to a unit impulse at bus {_DISTURBED}": dynamics,
    }


def _whole(solution: Solution) -> Solution:
    """A solve answers Ctrl-C with its best point so far, which must not pass for our result."""
    if solution.stopped is Reason.INTERRUPT:
        raise KeyboardInterrupt
    return solution


def _write(table: pd.DataFrame, path: Path) -> None:
    write_table(path, table.to_dict("list"))


def _profiles(total: float = 10.0) -> dict[tuple[float, float], tuple[Any, Any]]:
    """The closed-form cost along m₁ + m₂ = total, for equal and for unequal v/d."""
    problem = Problem(two_area())
    first = np.linspace(0.1, total - 0.1, 981)
    costs = site_costs(problem.grid, problem.weights, np.column_stack([first, total - first]))
    return {v: (first, costs @ v) for v in [(1 / 3, 2 / 3), (0.1, 0.9)]}


def _moving_disturbance(points: int, search: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    """The optimum as v goes from (0, 1) to (1, 0): by the solver, and by scanning the closed form.

    The scan gives rows of v₁, m₁ and m₂.
    """
    problem = Problem(two_area(), budget=PAPER_BUDGETS["two-area"])
    existing = problem.grid.inertia
    spare = PAPER_BUDGETS["two-area"] - existing.sum()
    added, share = (part.reshape(-1, 1) for part in np.mgrid[0:1:500j, 0:1:1000j])
    candidates = existing + spare * added * np.hstack([share, 1 - share])
    costs = site_costs(problem.grid, problem.weights, candidates)
    exact = [(v, *candidates[np.argmin(costs @ (v, 1 - v))]) for v in np.linspace(0, 1, 201)]
    rows = []
    for v in np.linspace(0, 1, points):
        solution = _whole(problem.with_(disturbance=[v, 1 - v]).solve(**search))
        rows.append((v, *solution.inertia, solution.cost, (costs @ (v, 1 - v)).min()))
    names = ("v1", "m1", "m2", "cost", "least cost in a scan of the closed form")
    return pd.DataFrame(rows, columns=[f"{name} (model units)" for name in names]), np.array(exact)


def _problem(disturbance: str, capped: bool) -> Problem:
    grid = three_region()
    if capped:
        return Problem(grid, disturbance=disturbance, upper=CAP_FACTOR * grid.inertia)
    return Problem(grid, disturbance=disturbance, budget=PAPER_BUDGETS["three-region"])


def _costs(solutions: dict[Scenario, Solution]) -> pd.DataFrame:
    rows = []
    for scenario, solution in solutions.items():
        problem = solution.problem
        rescored = problem.cost(scenario.inertia)
        rows.append(
            {
                "scenario": scenario.name,
                "existing": solution.base_cost,
                "simple rule": problem.cost(problem.rules()[scenario.rule]),
                "paper": scenario.cost,
                "paper, rescored": rescored,
                "ours": solution.cost,
                "ours below paper (%)": round(100 * (1 - solution.cost / rescored), 2) + 0.0,
            }
        )
    return pd.DataFrame(rows)


def _allocations(solutions: dict[Scenario, Solution]) -> pd.DataFrame:
    rows = [
        (scenario.name, *site)
        for scenario, solution in solutions.items()
        for grid in [solution.problem.grid]
        for site in zip(grid.labels, grid.inertia, scenario.inertia, solution.inertia, strict=True)
    ]
    amounts = [f"{name} (model units)" for name in ("existing", "paper", "ours")]
    return pd.DataFrame(rows, columns=["scenario", "bus", *amounts])


def _sparsity(disturbance: str, points: int, search: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    """Our path, and the paper's as rows of γ, sites and gain lost, both against our optimum."""
    problem, paper = _problem(disturbance, True), np.array(SPARSITY_PATHS[disturbance])
    penalties = np.linspace(0, paper[-1, 0], points)
    curve = sweep(problem, sparsity=penalties, **search)
    if curve.interrupted:
        raise KeyboardInterrupt
    solutions = curve.solutions
    best, base = solutions[0].cost, solutions[0].base_cost
    # The penalty also shrinks the amounts. The paper's losses depend on the chosen sites alone,
    # so their counterpart is a second solve on those sites without it.
    refitted: dict[tuple[Any, ...], float] = {}
    for solution in solutions:
        if (sites := tuple(solution.sites)) not in refitted:
            again = problem.with_(eligible=sites).solve(start=solution, **search)
            refitted[sites] = _whole(again).cost

    def lost(costs: Any) -> Any:
        return 100 * (np.array(costs) - best) / (base - best)

    theirs = next(s.cost for s in SCENARIOS if s.capped and s.disturbance == disturbance)
    paper[:, 2] = lost(theirs + paper[:, 2] / 100 * (base - theirs))
    columns = {
        "disturbance": disturbance,
        "penalty (cost per model unit)": penalties,
        "sites": [len(s.sites) for s in solutions],
        "gain lost (%)": lost([s.cost for s in solutions]),
        "gain lost, refitted (%)": lost([refitted[tuple(s.sites)] for s in solutions]),
        "cost (model units)": [s.cost for s in solutions],
        "objective (model units)": [s.objective for s in solutions],
        "added (model units)": [s.added.sum() for s in solutions],
    }
    return pd.DataFrame(columns), paper


def _study_dynamics(solutions: dict[Scenario, Solution], folder: Path) -> pd.DataFrame:
    grid = three_region()
    allocations = {"existing": grid.inertia}
    allocations |= {s.rule: ours.problem.rules()[s.rule] for s, ours in solutions.items()}
    allocations |= {f"ours: {s.name}": ours.inertia for s, ours in solutions.items()}
    spectra = {name: spectrum(grid, m) for name, m in allocations.items()}
    responses = {
        name: simulate(grid, m, impulse={_DISTURBED: 1.0}, samples=20_001)
        for name, m in allocations.items()
    }
    table = pd.DataFrame([_indicators(name, spectra[name], responses[name]) for name in spectra])
    _write(table, folder / "dynamics.csv")
    shown = ("existing", "uniform", "ours: bus 4, budget")
    save_figure(pictures.impulses({k: responses[k] for k in shown}), folder / "impulse.png")
    save_figure(pictures.spectra({k: spectra[k] for k in shown}), folder / "spectrum.png")
    return table


def _indicators(name: str, modes: Spectrum, response: Response) -> dict[str, Any]:
    """The control effort is the paper's: the inertial power m·θ'' at the disturbed bus."""
    effort = response.power[:, response.grid.index(_DISTURBED)]
    return {
        "allocation": name,
        "damping asymptote (1/s)": modes.asymptote,
        "least damping ratio": modes.damping_ratio.min(),
        "frequency overshoot (Hz)": np.abs(response.frequency).max(),
        "peak control effort (model units)": np.abs(effort).max(),
        "control energy (model units)": simpson(effort**2, x=response.time),
    }
