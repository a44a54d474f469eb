"""The seeded global search, and the account of everything that it tried."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice, pairwise
from operator import attrgetter

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ..backend import Backend, Reason, Run, Stop, check_clock
from ..threads import blas_threads
from ..workers import Workers
from .crossing import crossed
from .screening import Descent, Screening
from .starts import Starts

progress = logging.getLogger("gridinertia.progress")

# Starts are drawn in rounds of a fixed size, so that no result depends on the number of workers.
_ROUND = 8
# Objectives this close, relatively, count as the same optimum.
SAME = 1e-6
# Descents run in batches, up to this order of model. So many take the time of one local solve.
_BATCH, _SCREENED_ORDER = 16, 160
# The most descents for each start of a full search, and those that each optimum seen adds.
_DESCENTS, _PER_OPTIMUM = 10, 12
# The flips in one party, and the size of grid on which a narrow optimum is often the best.
_FLIPS, _RUGGED_SITES = 12, 20
# A descent that settles this close to the best objective may yet lead to a better one.
_CLOSE = 1e-3
_LEVEL = attrgetter("objective")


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
        # Whether a point is so near a bound that no more starts are wanted.
        self.enough: Callable[[Run], bool] = lambda best: False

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
        """The most starts that a full search makes."""
        if self.backend.convex:
            return 1
        most = default_starts(self.placement.order, self.placement.aggregate.robust)
        return self.starts or most + len(self.seeds)

    def multistart(self, limits: Limits, count: int, seeds: Sequence[Array] = ()) -> Run:
        """The best of `count` starts: the seeds, water filling, then rounds of random ones.

        Where their number is ours to choose, it follows how many optima have been seen.
        """
        starts, plan = Starts(self.placement, limits), len(self.runs) + count
        first = [*seeds, starts.water_filling()][: max(count, len(seeds))]
        plain = count > len(first) and self._is_plain(starts.limits)
        screened = plain and self.placement.order <= _SCREENED_ORDER
        runs = self.solve([(start, limits) for start in first], 0 if screened else plan)
        if screened:
            return self._screen(starts, limits, runs, count)
        if plain:
            # Crossing makes up to one more solve for each of these but the first.
            count = max(count // 2 + 1, len(first))
        size = _ROUND if self.starts or not self._smooth else _ROUND // 2
        while len(runs) < count and (self.starts or len(runs) <= self._patience * _optima(runs)):
            best, drawn = _best(runs), len(runs) - len(first)
            if self.enough(best):
                break
            numbers = range(drawn, min(drawn + size, count - len(first)))
            around = best.amounts if best.feasible else None
            runs += self.solve([(starts.draw(k, self.rng, around), limits) for k in numbers], plan)
        return self._cross(limits, runs) if plain else _best(runs)

    def _cross(self, limits: Limits, runs: list[Run]) -> Run:
        """Let the best optimum take over the better parts of each other one in turn."""
        best, cost = _best(runs), self.backend.measure.fresh()
        for other in sorted((run for run in runs if run.success), key=_LEVEL):
            if not best.beats(other, SAME) or self.enough(best):
                continue
            check_clock(self.deadline)
            with blas_threads(self.placement.order):
                start, gain = crossed(self.placement, cost, limits, best.amounts, other.amounts)
            if gain > SAME * best.objective:
                best = _best([best, *self.solve([(start, limits)])])
        return best

    @property
    def _smooth(self) -> bool:
        """Devices bring their own damping, so their cost has had one optimum wherever tried."""
        return self.placement.decision.sparse

    @property
    def _patience(self) -> int:
        """The local solves that are made for each optimum seen."""
        if not self._smooth:
            return 2 * _ROUND
        return _ROUND if self.placement.ceilings else _ROUND // 2

    def _is_plain(self, limits: Limits) -> bool:
        """Descents and crossing know of one smooth cost of ours, bounds and quotas, and no more."""
        placement, side = self.placement, self.backend.side_limits()
        simple = not (placement.aggregate.robust or placement.ceilings or self._smooth)
        ours = self.starts is None and side is not None and side[1] and not len(side[0][1])
        room = bool((limits.reach > limits.lower).any())
        return simple and ours and room

    def _screen(self, starts: Starts, limits: Limits, runs: list[Run], count: int) -> Run:
        """Run batches of descents, and solve from those that end in the lead or close to it."""
        screening = Screening(self.placement, self.backend.measure, starts.limits)
        solved = {Descent(run.amounts, run.objective): run for run in runs if run.feasible}
        screening.ends += solved
        sent = gained = 0
        flips = starts.flips(_best(runs).amounts, self.rng)
        while sent < min(count * _DESCENTS, gained + _persistence(screening, self.placement.order)):
            if self.enough(before := _best(runs)):
                break
            bases = [end.x for end in screening.leaders(3)] if sent else []
            descents = [Descent(point) for point in _batch(starts, bases, flips, self.rng)]
            self._descend(screening, descents, limits)
            sent += len(descents)
            for descent in sorted(descents, key=_LEVEL):
                close = descent.objective < _best(runs).objective * (1 + _CLOSE)
                if close and descent.follows is None and not descent.hopeless:
                    self.scored += descent.evaluations
                    runs += self.solve([(descent.x, limits)])
                    if runs[-1].feasible:
                        descent.follows = Descent(runs[-1].amounts, runs[-1].objective)
                        screening.ends.append(descent.follows)
                        solved[descent.follows] = runs[-1]
                else:
                    self._abandon(descent, solved.get(descent.leader), limits)
            if _best(runs).beats(before, 10 * SAME):
                gained, flips = sent, starts.flips(_best(runs).amounts, self.rng)
            progress.info("start %s, best objective %.7g", len(self.runs), _best(runs).objective)
        return _best(runs)

    def _descend(self, screening: Screening, descents: list[Descent], limits: Limits) -> None:
        """Run the descents. If they are stopped, the best point that any has reached is kept."""
        try:
            with blas_threads():
                screening.descend(descents, self.deadline)
        except (Stop, KeyboardInterrupt):
            self.keep(self.backend.score(min(descents, key=_LEVEL).x), limits)
            raise

    def _abandon(self, descent: Descent, end: Run | None, limits: Limits) -> None:
        """Record a descent as a start, which reached the `end` of the solve that it came upon."""
        run = Run(descent.x, amounts=descent.x, objective=descent.objective, violation=0.0)
        run = run if end is None else run.moved_to(end)
        self.runs.append(
            replace(run, evaluations=descent.evaluations, unstable=descent.unstable, limits=limits)
        )


def _batch(
    starts: Starts, bases: list[Array], flips: Iterator[Array], rng: np.random.Generator
) -> Array:
    """Starts from anywhere, and once there are `bases`, some flips and some hops from those."""
    if not bases:
        return starts.spread(_BATCH, rng)
    flipped = list(islice(flips, _FLIPS))
    spread = starts.spread(max((_BATCH - len(flipped)) // 2, _BATCH // 4), rng)
    return np.vstack([*flipped, spread, starts.hops(np.resize(bases, spread.shape), rng)])


def _persistence(screening: Screening, order: int) -> int:
    """How many descents in a row may fail to gain before the search ends."""
    batches = 6 if order <= _RUGGED_SITES else 1
    if screening.unanimous():
        return _BATCH * max(batches, min(1 + screening.movable // _BATCH, 2))
    return max(batches * _BATCH, 5 * screening.movable // 2) + _PER_OPTIMUM * screening.optima()


def _best(runs: Sequence[Run]) -> Run:
    return reduce(lambda best, run: run if better(run, best) else best, runs)


def _optima(runs: Sequence[Run]) -> int:
    """How many different ends these solves came to."""
    ranked = sorted(runs, key=lambda run: run.rank)
    return 1 + sum(first.beats(second, SAME) for first, second in pairwise(ranked))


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
