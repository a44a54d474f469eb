"""The separable bound of one solve: used to end the search, or left until it is asked for."""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ...models.placement import Placement
from ...models.proofs.separable import Rows, covered, relax, separable_bound, tuned
from ...models.proofs.tuning import Boxes, Relaxation
from ..backend import Backend, Reason, Run, check_clock
from ..search.branching import branch
from ..search.multistart import SAME, Search, progress
from ..threads import blas_threads
from . import kkt

# `optimal` needs a proved lower bound this close to the objective, relatively.
PROVED = 1e-6
# Above so many sites, a search that is told neither its gap nor its starts ends at this gap.
_LARGE, _LARGE_GAP = 160, 1e-3
# Up to so many sites, a gap that is asked for is closed by branching.
_SMALL = 20
# With no time limit, branching tunes this many boxes over the square of the number of sites.
_BRANCHING = 3e6


def saddle(backend: Backend, duals: dict[str, float], costs: Array, worst: Array) -> Array:
    """The dual's multipliers, if they are a worst disturbance: no allocation does better on it."""
    mix = backend.placement.aggregate.stretch(
        np.array([duals.get(name, 0.0) for name in backend.dual_rows])
    )
    return mix if mix is not None and mix @ costs >= (1 - SAME / 10) * (worst @ costs) else worst


def _within(objective: float, gap: float) -> float:
    """The bound that proves a gap, even if tidying the answer raises its objective by a hair."""
    return objective * (1 - max(0.999 * gap - 5e-8, gap / 2))


@dataclass(frozen=True, eq=False)
class Deferred:
    """A bound that is tuned when first read, since most solves of a study never are.

    Tuning ends at the bound `enough`, or after the `seconds` that the solve left of its limit.
    """

    placement: Placement
    limits: Limits
    rows: Rows
    point: Array
    mix: Array
    enough: float
    seconds: float

    @cached_property
    def bound(self) -> float | None:
        with blas_threads(self.placement.order):
            return separable_bound(
                self.placement,
                self.limits,
                self.rows,
                point=self.point,
                mix=self.mix,
                enough=self.enough,
                deadline=time.time() + self.seconds,
            )


class Prover:
    """Proves a `gap` for a search. `asked` is the user's, and `bound` what is proved so far."""

    def __init__(self, search: Search, asked: float | None, deadline: float) -> None:
        self._search, self.asked, self.deadline = search, asked, deadline
        self._placement = placement = search.placement
        self._sides = search.backend.side_limits() if covered(placement) else None
        self._usual_gap = _LARGE_GAP * (len(placement.decision.base) > _LARGE)
        self.gap = asked if asked is not None else self._usual_gap * (search.starts is None)
        self.bound: float | None = None
        self._root: tuple[Relaxation, Boxes] | None = None
        self._tuned_for = math.inf

    def _enough(self, run: Run) -> float:
        return _within(run.objective, self.gap)

    def suffices(self, run: Run) -> bool:
        """Whether the gap is proved for this point. A clearly better one earns a new tuning."""
        if not self.gap or self._sides is None or not run.feasible:
            return False
        enough = self._enough(run)
        # A tuning proves no more than it aims at, which is too little once devices are made whole.
        too_low = run is self._search.best and enough > self._tuned_for
        if not self._proves(run) and (too_low or enough < 0.998 * self._tuned_for):
            progress.info("proving a lower bound")
            with blas_threads(self._placement.order):
                self._tune(run, self._sides[0], enough)
        return self._proves(run)

    def _proves(self, run: Run) -> bool:
        return self.bound is not None and self.bound >= self._enough(run)

    def _tune(self, run: Run, rows: Rows, enough: float) -> None:
        backend, chosen = self._search.backend, self._placement.aggregate
        self._tuned_for, mix = enough, None
        if chosen.robust:
            linear = backend.linearise(run, run.limits, backend.measure)
            duals = dict(zip(linear.names, kkt.multipliers(linear).rows.tolist(), strict=True))
            costs = backend.measure.values(run.amounts, np.arange(len(backend.dual_rows)))
            mix = saddle(backend, duals, costs, chosen.maximise(costs)[0])
        self._raise(backend.lower_bound(run, backend.limits), math.inf)
        if self._proves(run):
            return
        if found := relax(self._placement, backend.limits, rows, run.amounts, mix, enough):
            self._root = found[0], tuned(*found, enough, self._search.deadline)
            self._raise(float(self._root[1].bound[0]), enough)

    def _raise(self, bound: float | None, most: float) -> None:
        if bound is not None:
            self.bound = max(min(bound, most), self.bound or 0.0)

    def close(self) -> None:
        """On a small grid, branch until the gap that was asked for is proved."""
        search, n = self._search, len(self._placement.decision.base)
        exhausted = search.proved is not None
        if not self.asked or exhausted or search.best is None or self.suffices(search.best):
            return
        check_clock(search.deadline)
        if self._root is None or not self._branches:
            return
        most = math.inf if math.isfinite(self.deadline) else _BRANCHING / n**2
        with blas_threads(n):
            for bound in branch(*self._root, self._placement, self.gap, self._target, most):
                self._raise(bound, math.inf)
                progress.info("branching, lower bound %.7g", bound)
                # A better point may have come within the gap of a bound that was proved earlier.
                if self._proves(search.best):
                    break
                check_clock(search.deadline)

    def _target(self, points: Array) -> float:
        """Score points, solve from the first that beats the best, and say what bound is needed."""
        search, placement = self._search, self._placement
        assert search.best is not None
        for point in points:
            before, limits, base = search.best, search.backend.limits, placement.decision.base
            if placement.max_sites is not None:
                limits = limits.only(np.argsort(base / point)[: placement.max_sites])
            x = limits.repair(point)
            if size := placement.device_size:
                x = placement.with_devices(np.round((x - base) / size))
            if search.score(x, limits, before).objective < before.objective * (1 - SAME):
                if not size:
                    search.solve([(x, limits)])
                break
        return min(self._enough(search.best), self._tuned_for)

    @property
    def _branches(self) -> bool:
        # With a limit left out of the bound, no amount of branching need close its gap.
        whole = self._sides is not None and self._sides[1]
        return whole and len(self._placement.decision.base) <= _SMALL

    def shortfall(self, objective: float, bound: float | None, stopped: Reason | None) -> list[str]:
        """A warning, if the gap that was asked for is not proved."""
        if not self.asked or (
            bound is not None and objective - bound <= self.asked * abs(objective)
        ):
            return []
        if bound is None:
            why = "no lower bound is known for this problem"
        else:
            share = (objective - bound) / abs(objective or 1)
            why = f"the lower bound is {100 * share:.3g}% below the objective"
            if stopped or self._branches:
                why += ". A long time limit lets the proof go on"
        return [f"The gap of {100 * self.asked:.3g}% is not proved: {why}."]

    def deferred(self, x: Array, mix: Array, objective: float) -> Deferred | None:
        """The bound for later, unless it has been tuned already or there is no time left."""
        seconds = self.deadline - time.time()
        if self._sides is None or self._root is not None or seconds <= 0:
            return None
        # The status has been given, so the bound stops just short of contradicting it.
        gap = max(self._usual_gap if self.asked is None else self.asked, 3 * PROVED)
        limits, enough = self._search.backend.limits, _within(objective, gap)
        return Deferred(self._placement, limits, self._sides[0], x, mix, enough, seconds)
