"""Allocations in whole devices: every one if there are few, else rounding and then moves."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import FEASIBLE, Limits
from ...models.placement import Placement
from ..backend import Run
from .multistart import Search, progress
from .surrogate import Surrogate

# Enumeration is cheap while allocations × sites² stays under this.
_ENUMERATION = 500_000
_MOST_ENUMERATED = 6000


def rounded_down(placement: Placement, limits: Limits, x: Array) -> Array:
    """The whole devices that fit in an allocation, but no fewer than the limits need."""
    exact = (x - placement.decision.base) / (placement.device_size or 1.0)
    return np.clip(np.floor(exact + 1e-6), *placement.device_range(limits))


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

    def run(self) -> None:
        """Leave the best allocation with the search."""
        search = self._search
        self._score(self._fewest)
        for counts in self._roundings():
            self._improve(counts)
        if self._limits.bounded:
            self._enumerate()
        if (best := search.best) is not None and best.feasible:
            # A continuous answer that is whole to rounding becomes exactly so.
            exact = self._score(rounded_down(self._placement, self._limits, best.amounts))
            if exact.feasible and not best.beats(exact, FEASIBLE):
                search.best = best.moved_to(exact)

    def _enumerate(self) -> None:
        search = self._search
        most = min(_ENUMERATION // search.placement.order**2, _MOST_ENUMERATED)
        if len(every := list(islice(self._all(self._fewest, 0), most + 1))) <= most:
            runs = [self._score(counts) for counts in every]
            if self._limits is search.backend.limits:
                search.proved = min(run.objective if run.feasible else np.inf for run in runs)

    def _allowed(self, counts: Array) -> bool:
        x = self._placement.with_devices(counts)
        return (
            bool(((counts >= self._fewest) & (counts <= self._most)).all())
            and self._limits.violation(x) <= FEASIBLE / 10
            and not self._placement.too_many_sites(x)
        )

    def _score(self, counts: Array) -> Run:
        key = (counts + 0.0).tobytes()
        if key not in self._scores:
            self._scores[key] = self._search.score(
                self._placement.with_devices(counts), self._limits
            )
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
        """Add a device, take one, or move one, most promising first. Then move a whole site's."""
        model = Surrogate(self._search, self._score(counts))
        # The extra row and column stand for the store that devices come from and go back to.
        take, add = (np.append(self._changes(model, counts, step), 0.0) for step in (-1, 1))
        change = take[:, None] + add
        np.fill_diagonal(change, np.inf)
        order = np.argsort(change, axis=None, kind="stable")[: np.isfinite(change).sum()]
        for whole in (False, True):
            for source, target in zip(*np.unravel_index(order, change.shape), strict=True):
                moved = np.append(counts, 0.0)
                amount = min(moved[source], np.append(self._most - counts, np.inf)[target])
                if whole and amount < 2:
                    continue
                moved[source] -= amount if whole else 1
                moved[target] += amount if whole else 1
                if self._allowed(moved[:-1]):
                    yield moved[:-1]

    def _improve(self, counts: Array) -> None:
        tries = 200 if self._placement.order <= 80 else 10
        while np.isfinite((here := self._score(counts)).objective):
            progress.info("moving whole devices, objective %.7g", here.objective)
            moves = islice(self._moves(counts), tries)
            found = next((m for m in moves if self._score(m).beats(here, 1e-8)), None)
            if found is None:
                return
            counts = found
