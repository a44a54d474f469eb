"""One solve from start to end: the search, tidying up, and the check, all within the time limit."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from ..models.basics.checks import Array
from ..models.limits.region import Limits
from .backend import INTERRUPT, Backend, Run, Stop
from .check.verdict import Verdict, check, independent
from .search.multistart import SAME, Search, progress
from .search.sites import SiteSearch
from .search.starts import Starts
from .search.units import DeviceSearch, rounded_down
from .threads import blas_threads
from .workers import Workers

# What ending a solve takes, in evaluations of the cost: with the tuned path, and by Schur form.
_ENDING, _SCHUR_ENDING = 8, 60


@dataclass(frozen=True, eq=False)
class Outcome:
    """The check's verdict, and what it took to get there."""

    verdict: Verdict
    continuous: Array | None
    starts: int
    starts_at_best: int
    iterations: int
    evaluations: int
    solve_time: float
    check_time: float


def solve(
    backend: Backend,
    workers: Workers,
    *,
    starts: int | None,
    seed: int,
    seeds: Sequence[Array],
    deadline: float,
) -> Outcome:
    """Search until done, or until the deadline or Ctrl-C, and check the best point."""
    began, placement = time.perf_counter(), backend.placement
    search = Search(backend, workers, seed=seed, starts=starts, seeds=seeds, deadline=math.inf)
    stopped, evaluation = "", 0.0
    try:
        backend.prepare()
        evaluation = _fall_back(search)
        search.deadline = deadline - _ENDING * evaluation
        _search(search)
    except (Stop, KeyboardInterrupt) as stop:
        stopped = str(stop) if isinstance(stop, Stop) else INTERRUPT
        if placement.device_size:
            _round_down(search)
    best = search.best or backend.score(_least(backend))
    searched = time.perf_counter()

    progress.info("checking the answer")
    hurried = stopped == INTERRUPT or time.time() + _SCHUR_ENDING * evaluation > deadline
    try:
        verdict = _finish(search, best, stopped, hurried)
    except KeyboardInterrupt:
        if stopped == INTERRUPT:
            raise
        # On a large grid the check takes long enough to be interrupted. The answer is still kept.
        verdict = _finish(search, best, stopped, hurried=True)
    aim = verdict.run if search.relaxed is None else search.relaxed[0]
    return Outcome(
        verdict=verdict,
        continuous=None if search.relaxed is None else aim.inertia,
        starts=len(search.runs),
        starts_at_best=sum(run.feasible and not aim.beats(run, SAME) for run in search.runs),
        iterations=sum(run.iterations for run in search.runs),
        evaluations=search.scored + sum(run.evaluations for run in search.runs),
        solve_time=searched - began,
        check_time=time.perf_counter() - searched,
    )


def _finish(search: Search, best: Run, stopped: str, hurried: bool) -> Verdict:
    backend, placement = search.backend, search.placement
    with blas_threads(len(placement.grid)):
        if best.converged and not placement.device_size:
            best = _tidy(backend, best, search.best_limits)
        oracle = backend.oracle.fresh()
        if oracle.own and not (hurried and len(placement.grid) > 100):
            oracle = independent(placement)
        return check(search, best, oracle, stopped)


def _least(backend: Backend) -> Array:
    """An allocation that needs no search: as little as the limits allow."""
    placement = backend.placement
    if not placement.device_size:
        return backend.fallback()
    return placement.with_devices(placement.device_range(backend.limits)[0])


def _fall_back(search: Search) -> float:
    """Give the search an answer to fall back on. Returns the seconds that an evaluation takes."""
    placement, limits = search.placement, search.backend.limits
    began = time.perf_counter()
    search.score(_least(search.backend), limits)
    seconds = time.perf_counter() - began
    alone = search.seeds and search.starts == 1
    for start in (
        search.seeds if alone else [*search.seeds, Starts(placement, limits).water_filling()]
    ):
        if placement.admits(start := limits.repair(start)):
            search.score(start, limits)
    return seconds


def _round_down(search: Search) -> None:
    """Keep what a search that was cut short has gained, in whole devices."""
    backend, placement = search.backend, search.placement
    best = min(search.runs, key=lambda run: run.rank, default=None)
    exact = Starts(placement, backend.limits).water_filling() if best is None else best.inertia
    inertia = placement.with_devices(rounded_down(placement, backend.limits, exact))
    search.keep(backend.score(inertia), backend.limits)


def _search(search: Search) -> None:
    placement, limits = search.placement, search.backend.limits
    if placement.max_sites is None:
        best = search.multistart(limits, search.count(), search.seeds)
        if best.converged and search.best is not None and not search.best.converged:
            # A point that no solve has set out from, such as the grid as it is, beats them all.
            search.solve([(search.best.inertia, limits)])
    else:
        best, limits = SiteSearch(search).run()
    if placement.device_size:
        search.relaxed, search.proved = (best, limits), None
        DeviceSearch(search, best).run()


def _tidy(backend: Backend, run: Run, limits: Limits) -> Run:
    """An interior method ends a little inside each limit. Move onto them where that is free."""
    run = backend.refine(run, limits)
    tried = [run.inertia]
    for tolerance in (1e-3, 1e-5, 1e-7):
        inertia = limits.snap(run.inertia, tolerance)
        if not (inertia == tried[-1]).all():
            tried.append(inertia)
            snapped = backend.score(inertia, run)
            if snapped.feasible and not run.beats(snapped, 2e-8):
                return run.moved_to(snapped)
    return run
