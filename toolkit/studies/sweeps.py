"""The optimum against the sparsity penalty, the budget, the number of sites or retirements."""

import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ...models.basics import checks
from ...models.basics.errors import InfeasibleError, InputError
from ...models.gridcode.limits import LIMITS
from ...solvers.backend import Reason
from ...solvers.protocol import Solver
from ...solvers.search.multistart import default_starts, progress
from ...solvers.workers import Workers
from ..problem import Problem
from ..results import export
from ..results.solution import Solution
from ..views import viewer
from .futures import FirstFailure, first_failure, retired, shares_of

if TYPE_CHECKING:
    import pandas as pd


class Axis(NamedTuple):
    """The swept parameter for people: its values times `scale` are in `unit`.

    `title` names it in a sentence, and `noun` over a column.
    """

    title: str
    noun: str
    unit: str
    scale: float

    @property
    def heading(self) -> str:
        return f"{self.noun} ({self.unit})" if self.unit else self.noun


@dataclass(frozen=True, eq=False)
class Sweep:
    """One solution for each value of `parameter`, in rising order and in model units.

    A sweep of `max_sites` also holds the `unrestricted` solution, with no limit on sites. One of
    `retire` has the `unmet` shares, for which no plan was found, each with why; and the
    `first_failure`: the least `share` at which the bare grid breaks the code, and its `inertia`.
    """

    parameter: str
    values: tuple[float, ...]
    solutions: tuple[Solution, ...]
    unrestricted: Solution | None = None
    interrupted: bool = False
    unmet: Mapping[float, str] = field(default_factory=dict)
    first_failure: FirstFailure | None = None

    view: ClassVar = "sweep"

    @property
    def axis(self) -> Axis:
        decision = self.solutions[0].problem.decision
        unit, scale = decision.unit, decision.unit_scale
        return {
            "sparsity": Axis("penalty", "sparsity", f"cost per {unit}", 1 / scale),
            "budget": Axis("budget", "budget", unit, scale),
            "max_sites": Axis("number of sites", "max sites", "", 1),
            "retire": Axis("share retired", "retired", "% of the inertia", 100),
        }[self.parameter]

    @property
    def by_price(self) -> bool:
        """Whether each point is the least price that meets a code, and not the least cost."""
        return self.solutions[0].least_price is not None

    def gains(self) -> list[float]:
        """In a sweep of `max_sites`, each point's share of the unrestricted fall in cost."""
        if self.unrestricted is None:
            raise InputError("Shares of the gain need a sweep of max_sites.")
        base = self.unrestricted.base_cost
        full = base - self.unrestricted.cost
        return [(base - s.cost) / full if full > 1e-9 * base else 1.0 for s in self.solutions]

    def sites_for(self, share: float = 0.9) -> int | None:
        """The fewest sites swept that get this share of the unrestricted gain; None if none do."""
        enough = (
            k for k, gain in zip(self.values, self.gains(), strict=True) if gain >= share - 1e-9
        )
        return next(map(int, enough), None)

    def worst(self, limit: str) -> list[float]:
        """At each point, the worst "nadir" or "rocof" in the events of the problem's code."""
        checked = [solution.compliance for solution in self.solutions if solution.compliance]
        return [each.worst_figure(LIMITS[limit]) for each in checked]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the grid and of the searches. A solution checks itself on other models."""
        found = [w for s in self.solutions for w in (*s.problem.warnings, *s.findings)]
        if stopped := [s for s in self.solutions if s.status == "stopped"]:
            found.append(
                f"{len(stopped)} of {len(self.solutions)} points did not finish. "
                f"{stopped[0].message}"
            )
        found += [f"With {share:.0%} retired: {why}" for share, why in self.unmet.items()]
        return tuple(dict.fromkeys(found))

    def columns(self) -> dict[str, list[Any]]:
        problem = self.solutions[0].problem
        unit, unit_scale = problem.decision.unit, problem.decision.unit_scale
        table: dict[str, list[Any]] = {
            self.axis.heading: [value * self.axis.scale for value in self.values],
            "cost": [s.cost for s in self.solutions],
            "objective": [s.objective * s.objective_scale for s in self.solutions],
            f"added ({unit})": [float(s.added.sum() * unit_scale) for s in self.solutions],
            "sites": [len(set(s.sites)) for s in self.solutions],
        }
        for limit in problem.code.reported if problem.code else ():
            if limit.per_event:
                table[limit.heading] = self.worst(limit.name)
        if self.by_price:
            table["price"] = [s.price * unit_scale for s in self.solutions]
            table["passes"] = [s.compliance and s.compliance.passes for s in self.solutions]
        if self.parameter == "retire":
            inertias = (s.problem.grid.inertia.sum() for s in self.solutions)
            table[f"inertia ({problem.grid.unit})"] = [
                m * problem.grid.unit_scale for m in inertias
            ]
        if self.unrestricted is not None:
            table["share of the gain"] = self.gains()
        table["status"] = [s.status for s in self.solutions]
        table["buses"] = [" ".join(map(str, s.sites)) for s in self.solutions]
        return table

    def to_pandas(self) -> "pd.DataFrame":
        """One row per value, with amounts in the grid's unit."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with amounts in the grid's unit."""
        problem = self.solutions[0].problem
        decision, values = problem.decision, next(iter(self.columns().values()))
        points = [
            {
                "value": value,
                "cost": solution.cost,
                "objective": solution.objective * solution.objective_scale,
                "status": solution.status,
                "sites": solution.sites,
                "price": solution.price * decision.unit_scale,
                "added": _by_label(solution, decision.labels),
                "events": solution.compliance.rows() if solution.compliance else [],
            }
            for value, solution in zip(values, self.solutions, strict=True)
        ]
        free, first = self.unrestricted, self.first_failure
        return {
            "format_version": export.FORMAT_VERSION,
            "parameter": self.parameter,
            "unit": decision.unit,
            "model": problem.grid.model,
            "labels": list(decision.buses),
            "base_cost": self.solutions[0].base_cost,
            "unrestricted_cost": None if free is None else free.cost,
            "sites_for_90_percent": None if free is None else self.sites_for(0.9),
            "points": points,
            "unmet": [share * self.axis.scale for share in self.unmet],
            "first_failure": first and {"value": first.share * 100, "inertia": first.inertia},
            "assumptions": list(problem.assumptions),
            "warnings": list(self.warnings),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the cost or the price, and the number of sites, against the parameter."""
        return viewer(self, "plot")(self, ax)

    def save(
        self, path: str | os.PathLike[str], *, command: str | None = None, currency: str = ""
    ) -> None:
        """Write .json, .csv, a picture (.png, .svg, .pdf) or a report (.html), atomically."""
        export.save(self, path, export.Style(command, currency=currency))


def _by_label(solution: Solution, labels: Iterable[Any]) -> list[float]:
    """What is added at each of these. A machine that has been retired gets nothing."""
    decision = solution.problem.decision
    added = dict(
        zip(decision.labels, (solution.added * decision.unit_scale).tolist(), strict=False)
    )
    return [added.get(label, 0.0) for label in labels]


def sweep(
    problem: Problem,
    *,
    sparsity: Iterable[float] | None = None,
    budget: Iterable[float] | None = None,
    max_sites: Iterable[int] | None = None,
    retire: Iterable[float | str] | None = None,
    solver: str | Solver = "auto",
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    gap: float | None = None,
) -> Sweep:
    """Solve for each value of one parameter. The other arguments are those of `Problem.solve`.

    Each point first gets a search of its own, with `starts` starts. Then neighbours seed each
    other, both ways, until none improves. No point is left worse than another's allocation would
    make it, so the curve is monotone.

    `retire` has shares of the inertia to retire, such as 0.2, "20%" or "NORTH:20%", by the rule of
    `Grid.without`. It gives the least price of meeting the problem's code at each.
    """
    given = {"sparsity": sparsity, "budget": budget, "max_sites": max_sites, "retire": retire}
    chosen = {name: values for name, values in given.items() if values is not None}
    if len(chosen) != 1:
        raise InputError(
            "Give the values of exactly one of sparsity, budget, max_sites and retire."
        )
    ((parameter, listed),) = chosen.items()
    if not np.iterable(listed) or isinstance(listed, str) or not (items := list(listed)):
        raise InputError(f"{parameter} must be a list of at least one value to sweep over.")
    by_value: dict[Any, Problem] = {}
    if retire is not None:
        area, shares = shares_of(items, problem)
        by_value = {share: problem.with_(grid=retired(problem, area, share)) for share in shares}
    else:
        changed = (problem.with_(**{parameter: item}) for item in items)
        by_value = {getattr(point, parameter): point for point in changed}
    values = sorted(by_value)
    problems = [by_value[value] for value in values]
    if parameter == "max_sites":
        problems.append(problem.with_(max_sites=None))
    elif starts is None and retire is None and not problem.placement.dear:
        # Neighbours share what they find, so each point needs only a part of a full search.
        full = default_starts(len(problem.upper), problem.robust)
        starts = max(full // min(len(values), 4), 1)
    deadline = math.inf
    if time_limit is not None:
        deadline = time.time() + checks.number("The time limit", time_limit, positive=True)
    settings: dict[str, Any] = {"solver": solver, "options": options, "gap": gap}
    settings |= {} if retire is None else {"margin": 0.0}
    path = _Path(problems, settings, deadline, alike=retire is None)
    with Workers(jobs, scheduler) as workers:
        found = path.trace(workers, starts, checks.whole("seed", seed))
    points = dict(zip(values, found, strict=False))
    failed = (v for v, s in points.items() if retire is not None and not _meets(s))
    unmet = {v: str(getattr(points[v], "message", points[v])) for v in failed}
    if not (met := {v: s for v, s in points.items() if v not in unmet}):
        raise InfeasibleError(unmet[values[0]])
    first = None
    if retire is not None and not path.interrupted:
        first = first_failure(problem, area, values, (jobs, scheduler))
    free: Any = found[-1] if parameter == "max_sites" else None
    return Sweep(parameter, tuple(met), tuple(met.values()), free, path.interrupted, unmet, first)


def _meets(found: Solution | InfeasibleError) -> bool:
    return isinstance(found, Solution) and bool(found.compliance and found.compliance.passes)


def _solve(problem: Problem, settings: dict[str, Any], deadline: float, alike: bool) -> Any:
    left = None if math.isinf(deadline) else max(deadline - time.time(), 1e-9)
    try:
        return problem.solve(**settings, time_limit=left, jobs=1)
    except InfeasibleError as error:
        if alike:
            raise
        return error


class _Path:
    """The problems of one sweep, and the best solution so far of each.

    Unless they are `alike` but for a limit, they share nothing, and one may have no solution.
    """

    def __init__(
        self, problems: list[Problem], settings: dict[str, Any], deadline: float, alike: bool
    ) -> None:
        self._alike = alike
        self._problems, self._settings, self._deadline = problems, settings, deadline
        self._best: dict[int, Any] = {}
        self.interrupted = False
        self._offered: set[tuple[int, bytes]] = set()

    def trace(self, workers: Workers, starts: int | None, seed: int) -> list[Any]:
        try:
            first = [(k, {"starts": starts, "seed": seed + k}) for k in range(len(self._problems))]
            self._run(workers, first, "point")
            while self._alike and time.time() < self._deadline and (offers := self._offers()):
                self._run(workers, offers, "seeding from neighbours:")
        except KeyboardInterrupt:
            self._finish_interrupted()
        return [self._best[k] for k in range(len(self._problems))]

    def _run(self, workers: Workers, jobs: list[tuple[int, dict[str, Any]]], what: str) -> None:
        tasks = [
            (self._problems[k], self._settings | own, self._deadline, self._alike)
            for k, own in jobs
        ]
        for done, ((k, _), found) in enumerate(zip(jobs, workers.map(_solve, tasks), strict=True)):
            progress.info("%s %d of %d", what, done + 1, len(jobs))
            if isinstance(found, InfeasibleError):
                self._best[k] = found
                continue
            if k not in self._best or self._improves(k, found.objective):
                problem: Any = found.problem if found.tuned else self._problems[k]
                self._best[k] = replace(found, problem=problem)
            if found.stopped is Reason.INTERRUPT:
                raise KeyboardInterrupt

    def _improves(self, k: int, objective: float) -> bool:
        return objective < self._best[k].objective * (1 - 1e-8)

    def _offers(self) -> list[tuple[int, dict[str, Any]]]:
        """For each point, its neighbours' allocations and the best of anyone's that it can take."""
        jobs = []
        for k, problem in enumerate(self._problems):
            if self._best[k].status == "optimal" or self._best[k].tuned:
                continue
            better = {
                j: objective
                for j, other in self._best.items()
                if self._improves(
                    k, objective := problem.placement.objective(other.amounts, other.cost)
                )
                and not problem.violations(other.amounts)
            }
            sources = sorted(better, key=better.__getitem__)[:1]
            if problem.max_sites is None and problem.device_size is None:
                sources += [j for j in (k - 1, k + 1) if j in self._best]
            fresh = {}
            for j in sources:
                # Rounding keeps a neighbour that only moved in its last digits from offering again.
                x = self._best[j].amounts
                key = k, np.log(problem.placement.limits.size(x)).round(3).tobytes()
                if key not in self._offered:
                    fresh[key] = x
            self._offered.update(fresh)
            if fresh:
                jobs.append((k, {"starts": 1, "start": list(fresh.values())}))
        return jobs

    def _finish_interrupted(self) -> None:
        """Give each point that was never reached its best feasible allocation, without a search."""
        self.interrupted, why = True, Reason.INTERRUPT
        for k, problem in enumerate(self._problems):
            if k not in self._best:
                found = _solve(problem, self._settings, time.time(), self._alike)
                stopped = isinstance(found, Solution) and found.status == "stopped"
                self._best[k] = (
                    replace(found, message=why.message, stopped=why) if stopped else found
                )
