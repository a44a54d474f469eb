"""The seeded global search, and the account of everything that it tried."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ..backend import Backend, Reason, Run, Stop, check_clock
from ..threads import blas_threads
from ..workers import Workers
from .starts import Starts

progress = logging.getLogger("gridinertia.progress")

# Starts are drawn in rounds of a fixed size, so that no result depends on the number of workers.
_ROUND = 8
# Objectives this close, relatively, count as the same optimum.
SAME = 1e-6


# Up to so many sites: the starts for a fixed disturbance, and for a worst case. Small grids have
# cheap solves and rugged costs; on large ones water filling is already close.
_STARTS = [(1, 1, 1), (3, 9, 9), (20, 25, 41), (80, 49, 49), (160, 17, 9), (500, 7, 3)]


def default_starts(sites: int, robust: bool) -> int:
    """The most starts that the search makes, unless told."""
    return next((worst if robust else fixed for n, fixed, worst in _STARTS if sites <= n), 1)


class Search:
    """Runs local solves, and keeps the best point that meets every limit, whenever it is stopped.

    `starts` is the user's number of starts, or None. `seeds` are the user's own starting points.
    """

    def __init__(
        self,
        backend: Backend,
        workers: Workers,
        *,
        seed: int,
        starts: int | None,
        seeds: Sequence[Array],
    ) -> None:
        self.backend, self.placement = backend, backend.placement
        self.starts, self.seeds, self.deadline = starts, list(seeds), math.inf
        self.rng = np.random.default_rng(seed)
        self._workers = workers
        self.runs: list[Run] = []
        self.scored = 0
        self.best: Run | None = None
        # The best point without regard to whole devices.
        self.relaxed: Run | None = None
        # A bound on the optimum that an exhaustive search has proved.
        self.proved: float | None = None

    def keep(self, run: Run, limits: Limits) -> Run:
        """Remember a point if it is the best yet. At a tie, a converged one is preferred."""
        run = replace(run, limits=limits)
        if self.placement.admits(run.amounts) and (self.best is None or better(run, self.best)):
            self.best = run
        return run

    def score(self, x: Array, limits: Limits, near: Run | None = None) -> Run:
        """Score one allocation."""
        check_clock(self.deadline)
        self.scored += 1
        with blas_threads(self.placement.order):
            return self.keep(self.backend.score(x, near), limits)

    def solve(self, jobs: Sequence[tuple[Array, Limits]], plan: int = 0) -> list[Run]:
        """Solve locally from each (start, limits). `plan` is how many solves are foreseen."""
        check_clock(self.deadline)
        tasks = [(self.backend, start, limits, self.deadline) for start, limits in jobs]
        runs: list[Run] = []
        if not self.runs:
            # The first solve runs here, on every core if it is large, and shows what they cost.
            began = time.perf_counter()
            with blas_threads(self.placement.order):
                runs.append(self._record(_run(*tasks[0]), jobs[0][1], plan))
            self._workers.expect((time.perf_counter() - began) * (max(plan, len(jobs)) - 1))
        if not (runs and runs[0].stopped):
            for run in self._workers.map(_run, tasks[len(runs) :]):
                runs.append(self._record(run, jobs[len(runs)][1], plan))
                if run.stopped and time.time() < self.deadline:
                    break
        if stopped := next((run.stopped for run in runs if run.stopped), None):
            raise Stop(stopped)
        return runs

    def _record(self, run: Run, limits: Limits, plan: int) -> Run:
        if run.evaluations:
            self.runs.append(run := self.keep(run, limits))
            count = f"{len(self.runs)} of {plan}" if len(self.runs) <= plan else len(self.runs)
            best = min(self.runs, key=lambda run: run.rank) if self.best is None else self.best
            progress.info("start %s, best objective %.7g", count, best.objective)
        return run

    def count(self) -> int:
        """How many starts a full search makes."""
        if self.backend.convex:
            return 1
        robust = self.placement.aggregate.robust
        return self.starts or default_starts(len(self.backend.limits.lower), robust) + len(
            self.seeds
        )

    def multistart(self, limits: Limits, count: int, seeds: Sequence[Array] = ()) -> Run:
        """The best of `count` starts: the seeds, water filling, then rounds of random ones."""
        starts, plan = Starts(self.placement, limits), len(self.runs) + count
        first = [*seeds, starts.water_filling()][: max(count, len(seeds))]
        best, *others = self.solve([(start, limits) for start in first], plan)
        drawn, begun = 0, len(self.runs) - len(first)
        while True:
            for run in others:
                best = run if better(run, best) else best
            size = min(_ROUND, count - len(first) - drawn)
            if size <= 0 or (self.starts is None and _agree(self.runs[begun:], best)):
                return best
            around = best.amounts if best.feasible else None
            batch = [starts.draw(drawn + k, self.rng, around) for k in range(size)]
            others = self.solve([(start, limits) for start in batch], plan)
            drawn += size


def _agree(runs: Sequence[Run], best: Run) -> bool:
    """Whether two whole rounds have found one optimum and no other."""
    return len(runs) > 2 * _ROUND and not any(best.beats(run, SAME) for run in runs)


def _run(backend: Backend, start: Array, limits: Limits, deadline: float) -> Run:
    """One local solve. Out of time, it says so quietly, lest other workers' results be lost."""
    if time.time() > deadline:
        return Run(start, amounts=start, stopped=Reason.TIME_LIMIT)
    return backend.run(start, limits, deadline)


def better(run: Run, best: Run) -> bool:
    """Whether `run` should replace `best`."""
    if run.success != best.success:
        settled, other = (run, best) if run.success else (best, run)
        return other.beats(settled, SAME / 10) != run.success
    return run.beats(best)
