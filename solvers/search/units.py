"""Allocations in whole devices: every one if there are few, else rounding and then moves.

A price is known without an evaluation, so for the least price only cheaper plans are ever scored.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import FEASIBLE, Limits
from ...models.placement import Placement
from ..backend import Run
from ..threads import blas_threads
from .multistart import Search, progress
from .surrogate import Surrogate

# Enumeration is cheap while allocations × sites² stays under this.
_ENUMERATION = 500_000
_MOST_ENUMERATED = 6000
# Under a price, so many cheaper plans are tried for a proof. Each takes a run of every event.
_MOST_CHEAPER, _MOST_RUNS = 300, 60
# The constraints' tangents are trusted for so many devices more or fewer at each site.
_TRUSTED = 4


def rounded_down(placement: Placement, limits: Limits, x: Array) -> Array:
    """The whole devices that fit in an allocation, but no fewer than the limits need."""
    exact = (x - placement.decision.base) / (placement.device_size or 1.0)
    return np.clip(np.floor(exact + 1e-6), *placement.device_range(limits))


def _key(counts: Array) -> bytes:
    return (counts + 0.0).tobytes()


class DeviceSearch:
    """The search over the number of devices at each site, given the best continuous point."""

    def __init__(self, search: Search, relaxed: Run, limits: Limits) -> None:
        self._search, self._relaxed = search, relaxed
        self._placement = placement = search.placement
        self._limits = limits
        self._size = placement.device_size or 1.0
        self._fewest, self._most = placement.device_range(self._limits)
        self._n = len(self._fewest)
        self._open = np.flatnonzero(self._most > self._fewest)
        self._scores: dict[bytes, Run] = {}
        self._tries = 200 if placement.order <= 80 and not placement.dear else 10
        # The price of a device at each site, if that is the objective. The user may have edited it.
        spent = placement.unit_price @ (relaxed.amounts - placement.decision.base)
        priced = placement.price is not None and np.isclose(spent, relaxed.objective, atol=0)
        self._price = placement.unit_price * self._size if priced else None
        # What a plan must cost less than, to be worth scoring.
        self._to_beat = np.inf

    def run(self) -> None:
        """Leave the best allocation with the search."""
        search = self._search
        self._score(self._fewest)
        if self._price is not None:
            self._cheapen()
        else:
            for counts in self._roundings():
                self._improve(counts)
        if self._limits.bounded or np.isfinite(self._to_beat):
            self._enumerate()
        if (best := search.best) is not None and best.feasible:
            # A continuous answer that is whole to rounding becomes exactly so.
            exact = self._score(self._counts(best))
            if exact.feasible and not best.beats(exact, FEASIBLE):
                search.best = best.moved_to(exact)

    def _counts(self, run: Run) -> Array:
        return rounded_down(self._placement, self._limits, run.amounts)

    def _cheapen(self) -> None:
        """Find a plan that passes, by rounding up if that will do, and then cheaper ones."""
        search = self._search
        exact = (self._relaxed.amounts - self._placement.decision.base) / self._size
        if self._allowed(up := np.clip(np.ceil(exact - 1e-6), self._fewest, self._most)):
            self._score(up)
        self._follow_tangents()
        for counts in () if np.isfinite(self._to_beat) else self._roundings():
            self._improve(counts)
        if search.best is not None and search.best.feasible:
            self._improve(self._counts(search.best))

    def _follow_tangents(self) -> None:
        """Outer approximation: try the cheapest plan that the constraints' tangents allow.

        Each failure adds its own tangents, which rule it out. Where the limits are convex in the
        devices, as a nadir mostly is, the first plan that passes is the cheapest one nearby.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        backend, run, free = self._search.backend, self._relaxed, self._open
        base, centre, rows = self._placement.decision.base, self._counts(run), []
        low = np.maximum(centre - _TRUSTED, self._fewest)
        high = np.minimum(centre + 1 + _TRUSTED, self._most)
        if self._placement.max_sites is not None:
            high = np.minimum(high, self._placement.device_range(run.limits)[1]).clip(low)
        assert self._price is not None
        price = self._price[free] / (self._price[free].min(initial=np.inf) or 1.0)
        for _ in range(min(self._tries, 30) if free.size else 0):
            if not np.isfinite(run.objective):
                return
            with blas_threads(self._placement.order):
                linear = backend.linearise(run, self._limits, backend.measure)
            slopes = linear.jacobian[:, : self._n] * self._size
            fixed = self._fewest * (self._most <= self._fewest) - (run.amounts - base) / self._size
            # The solver's tolerances are absolute, so each row is put in devices.
            scale = np.abs(slopes[:, free]).max(axis=1).clip(1e-12 * np.abs(linear.values) + 1e-300)
            sides = np.array([linear.low, linear.high]) - linear.values - slopes @ fixed
            rows.append(LinearConstraint(slopes[:, free] / scale[:, None], *(sides / scale)))
            if not np.isfinite(slopes).all():
                return
            bounds, options = Bounds(low[free], high[free]), {"node_limit": 500}
            found = milp(price, integrality=1, bounds=bounds, constraints=rows, options=options).x
            if found is None:
                return
            counts = self._fewest.copy()
            counts[free] = found.round()
            if _key(counts) in self._scores or not self._allowed(counts):
                return
            if (run := self._score(counts)).feasible:
                return

    def _enumerate(self) -> None:
        """Score every allocation if there are few. Under a price, up to the first that passes."""
        search = self._search
        most = _MOST_ENUMERATED if self._price is None else _MOST_CHEAPER
        most = _MOST_RUNS if search.placement.dear else most
        most = min(_ENUMERATION // search.placement.order**2, most)
        if len(every := list(islice(self._all(self._fewest, 0), most + 1))) > most:
            return
        for counts in every if self._price is None else sorted(every, key=self._price.dot):
            if self._allowed(counts):
                self._score(counts)
        if self._limits is search.backend.limits:
            runs = self._scores.values()
            search.proved = min(run.objective if run.feasible else np.inf for run in runs)

    def _allowed(self, counts: Array) -> bool:
        """Whether it meets the limits that take no evaluation, and is cheap enough to matter."""
        placement, x = self._placement, self._placement.with_devices(counts)
        spent = float(placement.decision.price @ counts) * self._size if placement.spending else 0.0
        return (
            bool(((counts >= self._fewest) & (counts <= self._most)).all())
            and (self._price is None or float(self._price @ counts) < self._to_beat)
            and spent <= (placement.spending or 0.0) * (1 + FEASIBLE)
            and self._limits.violation(x) <= FEASIBLE / 10
            and not placement.too_many_sites(x)
        )

    def _score(self, counts: Array) -> Run:
        if (key := _key(counts)) not in self._scores:
            run = self._search.score(self._placement.with_devices(counts), self._limits)
            self._scores[key] = run
            if run.feasible and self._price is not None:
                self._to_beat = min(self._to_beat, float(self._price @ counts) * (1 - 1e-9))
        return self._scores[key]

    def _all(self, counts: Array, first: int) -> Iterator[Array]:
        """`counts`, and every allowed way of adding devices from site `first` on."""
        yield counts
        for site in self._open[self._open >= first]:
            more = counts.copy()
            more[site] += 1
            while self._allowed(more):
                yield from self._all(more, site + 1)
                more = more.copy()
                more[site] += 1

    def _roundings(self) -> list[Array]:
        """The continuous answer rounded down and topped up, and to the nearest where that fits."""
        exact = (self._relaxed.amounts - self._placement.decision.base) / self._size
        down = np.minimum(
            rounded_down(self._placement, self._limits, self._relaxed.amounts), self._most
        )
        counts = down if self._allowed(down) else self._fewest
        weights = Surrogate(self._search, self._relaxed)
        for site in np.argsort(self._changes(weights, counts, 1), kind="stable"):
            more = counts + np.eye(1, self._n, site)[0]
            if exact[site] > counts[site] + 1e-6 and self._allowed(more):
                counts = more
        nearest = np.clip(exact.round(), self._fewest, self._most)
        # Short of a ceiling, devices are added one by one where they do most, and no more.
        others = [nearest, down] if self._placement.ceilings else [nearest]
        return [counts, *filter(self._allowed, others)]

    def _changes(self, model: Surrogate, counts: Array, step: int) -> Array:
        """What the model expects of adding or taking a device at each site; inf where barred."""
        moved = np.clip(counts + step, self._fewest, self._most)
        change = model.terms(self._placement.with_devices(moved)) - model.terms(
            self._placement.with_devices(counts)
        )
        return np.where(moved == counts, np.inf, change)

    def _moves(self, counts: Array) -> Iterator[Array]:
        """Add a device, take one, or move one, most promising first. Then move a whole site's.

        Under a price, a few are taken too, and swapped for as many devices as still cost less.
        """
        model = Surrogate(self._search, self._score(counts))
        # The extra row and column stand for the store that devices come from and go back to.
        take, add = (np.append(self._changes(model, counts, step), 0.0) for step in (-1, 1))
        change = take[:, None] + add
        np.fill_diagonal(change, np.inf)
        order = np.argsort(change, axis=None, kind="stable")[: np.isfinite(change).sum()]
        for most in (1, np.inf, *(range(2, _TRUSTED + 1) if self._price is not None else ())):
            for source, target in zip(*np.unravel_index(order, change.shape), strict=True):
                moved = np.append(counts, 0.0)
                amount = min(moved[source], np.append(self._most - counts, np.inf)[target], most)
                if most > 1 and amount < 2:
                    continue
                taken = amount if most > 1 else 1
                moved[source] -= taken
                moved[target] += self._bought(moved[:-1], target, taken)
                if self._allowed(moved[:-1]):
                    yield moved[:-1]

    def _bought(self, counts: Array, site: int, taken: float) -> float:
        if self._price is None or np.isinf(self._to_beat) or site == self._n:
            return taken
        room, spare = self._most[site] - counts[site], self._to_beat - self._price @ counts
        return max(min(spare // self._price[site] if self._price[site] else taken, room), 0.0)

    def _improve(self, counts: Array) -> None:
        while np.isfinite((here := self._score(counts)).objective):
            progress.info("moving whole devices, objective %.7g", here.objective)
            moves = islice(self._moves(counts), self._tries)
            found = next((m for m in moves if self._score(m).beats(here, 1e-8)), None)
            if found is None:
                return
            counts = found
