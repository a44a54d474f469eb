"""One solve from start to end: the search, tidying up, and the check, all within the time limit."""

import time
from dataclasses import replace

import numpy as np

from ..models.basics.checks import Array
from .backend import Backend, Reason, Run, Stop, reason
from .check.proof import Prover
from .check.verdict import Verdict, check
from .search.multistart import Search, progress
from .search.pool import needs_working_set, working_set
from .search.sites import SiteSearch
from .search.starts import Starts
from .search.units import DeviceSearch, rounded_down
from .threads import blas_threads

# What ending a solve takes, in evaluations of the cost: with the tuned path, and the direct one.
_ENDING, _DIRECT_ENDING = 8, 60


def solve(search: Search, deadline: float, gap: float | None = None) -> Verdict:
    """Search until done or within the gap, or until the deadline or Ctrl-C, and check the best."""
    began, backend = time.perf_counter(), search.backend
    stopped, evaluation, prover = None, 0.0, Prover(search, gap, deadline)
    search.enough = prover.suffices
    try:
        backend.prepare()
        backend.watch(None)
        if search.placement.dear:
            # Water filling would put a device at every bus, which makes a run slow.
            search.seeds, search.starts = search.seeds or [backend.fallback()], search.starts or 1
        evaluation = _fall_back(search)
        search.deadline = deadline - (2 if search.placement.dear else _ENDING) * evaluation
        _search(search)
        while _broke_more(search):
            _search(search)
        prover.close()
    except (Stop, KeyboardInterrupt) as stop:
        stopped = reason(stop)
        if search.placement.device_size:
            _round_down(search)
        search.deadline = np.inf
        _broke_more(search)
    best = search.best or search.keep(backend.score(_least(backend)), backend.limits)
    searched = time.perf_counter()

    progress.info("checking the answer")
    hurried = stopped is Reason.INTERRUPT or time.time() + _DIRECT_ENDING * evaluation > deadline
    try:
        verdict = _finish(search, prover, best, stopped, hurried)
    except KeyboardInterrupt:
        if stopped is Reason.INTERRUPT:
            raise
        # On a large grid the check takes long enough to be interrupted. The answer is still kept.
        verdict = _finish(search, prover, best, stopped, hurried=True)
        verdict = replace(verdict, stopped=Reason.INTERRUPT, deferred=None)
    return replace(verdict, solve_time=searched - began, check_time=time.perf_counter() - searched)


def _finish(
    search: Search, prover: Prover, best: Run, stopped: Reason | None, hurried: bool
) -> Verdict:
    backend, placement = search.backend, search.placement
    with blas_threads(placement.order):
        if best.success and not (placement.device_size or placement.dear):
            best = _tidy(backend, best)
        quick = hurried and placement.order > 100 and not backend.measure.approximate
        measure = backend.measure.fresh() if quick else backend.measure.direct()
        return check(search, prover, best, measure, stopped)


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
    # Where that is a nonlinear run, a start that is given will do to fall back on.
    given = placement.dear and search.seeds and placement.admits(search.seeds[0])
    search.score(limits.repair(search.seeds[0]) if given else _least(search.backend), limits)
    seconds = time.perf_counter() - began
    # Water filling would build every one of many candidates, which is dear to score.
    alone = (search.seeds and search.starts == 1) or needs_working_set(placement, limits)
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
    exact = Starts(placement, backend.limits).water_filling() if best is None else best.amounts
    x = placement.with_devices(rounded_down(placement, backend.limits, exact))
    search.keep(backend.score(x), backend.limits)


def _broke_more(search: Search) -> bool:
    """Whether the best point breaks ceilings that were not watched. The search then begins anew."""
    best = search.best
    if best is None or not best.feasible or not search.backend.watch(best):
        return False
    progress.info("more limits bind; solving again with them")
    search.seeds, search.best, search.proved = [best.amounts, *search.seeds[1:]], None, None
    for run in [best, *sorted(search.runs, key=lambda run: run.rank)[:3]]:
        search.score(run.amounts, run.limits, run)
    search.scored += sum(run.evaluations for run in search.runs)
    search.runs.clear()
    return True


def _search(search: Search) -> None:
    placement = search.placement
    if placement.price is not None and search.best and search.best.rank <= (0, 0):
        return
    limits, found = working_set(search)
    search.seeds = found or search.seeds
    plain = not (search.starts or placement.ceilings or placement.aggregate.robust)
    if placement.max_sites is not None and placement.dear:
        best = SiteSearch(search, limits).narrow(search.multistart(limits, 1, search.seeds))
    elif placement.max_sites is not None:
        best = SiteSearch(search, limits).run()
    elif found and (plain or search.starts == 1) and search.best and search.best.success:
        # The working set was the one start, and a plain cost has had one optimum wherever tried.
        best = search.best
    else:
        best = search.multistart(limits, search.count(), search.seeds)
        if best.success and search.best and not (search.best.success or placement.dear):
            # A point that no solve has set out from, such as the grid as it is, beats them all.
            search.solve([(search.best.amounts, limits)])
    if placement.device_size:
        search.relaxed, search.proved = best, None
        DeviceSearch(search, best, limits).run()


def _tidy(backend: Backend, run: Run) -> Run:
    """An interior method ends a little inside each limit. Move onto them where that is free."""
    run = backend.refine(run, run.limits)
    tried = [run.amounts]
    for tolerance in (1e-3, 1e-5, 1e-7):
        x = run.limits.snap(run.amounts, tolerance)
        if not (x == tried[-1]).all():
            tried.append(x)
            snapped = backend.score(x, run)
            if snapped.feasible and not run.beats(snapped, 2e-8) and not backend.watch(snapped):
                return run.moved_to(snapped)
    return run
