"""The best allocation on at most k sites: every subset if that is cheap, else greedy and swaps."""

from itertools import combinations
from math import comb

import numpy as np

from ...models.limits.region import Limits
from ..backend import Run
from .multistart import Search, better
from .starts import Starts
from .surrogate import Surrogate

Subset = frozenset[int]

# Enumeration is cheap while subsets × sites stays under this.
_ENUMERATION = 2500
# The best few subsets get a search of their own, since each can have several optima.
_FINALISTS = 4


class SiteSearch:
    """The search over subsets. `found` holds the best run on each one that has been solved."""

    def __init__(self, search: Search, limits: Limits) -> None:
        self._search, placement = search, search.placement
        self._limits = limits
        self._site_of = placement.site_of
        self._forced = placement.used(limits.lower)
        self._open = [i for i in placement.used(limits.reach) if i not in self._forced]
        self._slots = max((placement.max_sites or 0) - len(self._forced), 0)
        self._n = n = len(self._open) if placement.decision.sparse else len(limits.lower)
        # How many of the model's best moves are scored, and how many of those are solved.
        self._screened, self._solved = (64, 6) if n <= 80 else (12, 2)
        if placement.dear:
            self._screened, self._solved = 3, 1
        self.found: dict[Subset, Run] = {}

    def within(self, subset: Subset) -> Limits:
        """The limits when only these sites, and those that must, get any."""
        return self._limits.only(np.flatnonzero(np.isin(self._site_of, [*self._forced, *subset])))

    def run(self) -> Run:
        """The best run on any subset."""
        search = self._search
        if self._slots >= len(self._open):
            return search.multistart(self._limits, search.count(), search.seeds)
        seeded = [(self._largest(seed), seed) for seed in search.seeds]
        if seeded and search.starts == 1:
            self._solve(seeded)
        elif comb(len(self._open), self._slots) * self._n <= _ENUMERATION:
            self._enumerate()
            self._solve(seeded, again=True)
        else:
            self._solve(seeded)
            self._greedy()
            self._swap()
        if not search.backend.convex:
            finalists = _FINALISTS if self._n <= 80 else 1
            for subset in self._ranking()[:finalists]:
                count = max(search.count() // _FINALISTS, 1)
                if count > 1:
                    seeds = [self.found[subset].amounts]
                    self._note(subset, search.multistart(self.within(subset), count + 1, seeds))
        return self.found[self._ranking()[0]]

    def narrow(self, free: Run) -> Run:
        """The same with few solves, from the best run on any number of sites."""
        search, placement = self._search, self._search.placement
        if not (self._slots and placement.too_many_sites(free.amounts)):
            return (
                free if self._slots else search.solve([(free.amounts, self.within(frozenset()))])[0]
            )
        used = [i for i in placement.used(free.amounts) if i not in self._forced]
        few = comb(len(used), self._slots) <= _FINALISTS
        subsets = map(frozenset, combinations(used, self._slots)) if few else []
        for subset in dict.fromkeys([self._largest(free.amounts), *subsets]):
            kept = np.minimum(free.amounts, self.within(subset).upper) - self._limits.lower
            scale = (free.amounts - self._limits.lower).sum() / kept.sum()
            self._solve([(subset, self._limits.lower + scale * kept)])
        self._swap()
        return self.found[self._ranking()[0]]

    def _ranking(self) -> list[Subset]:
        return sorted(self.found, key=lambda subset: self.found[subset].rank)

    def _note(self, subset: Subset, run: Run) -> None:
        if subset not in self.found or better(run, self.found[subset]):
            self.found[subset] = run

    def _largest(self, x: np.ndarray) -> Subset:
        """The sites that a starting point favours most, as many as there is room for."""
        lower = self._limits.lower
        growth = np.bincount(self._site_of, (x - lower) / self._limits.size(lower))
        used = [i for i in self._open if growth[i] > 0]
        return frozenset(sorted(used, key=lambda i: -growth[i])[: self._slots])

    def _solve(self, jobs: list[tuple[Subset, np.ndarray]], again: bool = False) -> None:
        jobs = [(subset, start) for subset, start in jobs if again or subset not in self.found]
        if jobs:
            runs = self._search.solve([(start, self.within(subset)) for subset, start in jobs])
            for (subset, _), run in zip(jobs, runs, strict=True):
                self._note(subset, run)

    def _enumerate(self) -> None:
        search = self._search
        subsets = [frozenset(sites) for sites in combinations(self._open, self._slots)]
        starts = [Starts(search.placement, self.within(subset)) for subset in subsets]
        self._solve([(s, start.water_filling()) for s, start in zip(subsets, starts, strict=True)])
        if search.backend.convex:
            bounds = [search.backend.lower_bound(self.found[s], self.within(s)) for s in subsets]
            known = [bound for bound in bounds if bound is not None]
            search.proved = min(known) if len(known) == len(bounds) else None
        elif search.count() > 1:
            # Water filling goes to the caps. A second start comes from the other end.
            self._solve([(subset, self._limits.lower) for subset in subsets], again=True)

    def _try(self, subsets: list[Subset], near: Run) -> None:
        """Rank subsets by the model, score the best at the model's optimum, and solve a few."""
        search = self._search
        fresh = [subset for subset in subsets if subset not in self.found]
        options = [self.within(subset) for subset in fresh]
        ranked = Surrogate(search, near).ranked(options)[: self._screened]
        ranked.sort(key=lambda item: search.score(item[1], options[item[0]], near).rank)
        self._solve([(fresh[k], start) for k, start in ranked[: self._solved]])

    def _greedy(self) -> None:
        subset: Subset = frozenset()
        self._solve([(subset, self._limits.lower)])
        for _ in range(self._slots):
            larger = [subset | {i} for i in self._open if i not in subset]
            self._try(larger, self.found[subset])
            subset = min((s for s in larger if s in self.found), key=lambda s: self.found[s].rank)

    def _swap(self) -> None:
        """Exchange one site for another, from the best few subsets, until nothing improves."""
        explored: set[Subset] = set()
        breadth = 3 if self._n <= 80 and not self._search.placement.dear else 1
        while pending := [s for s in self._ranking()[:breadth] if s not in explored]:
            subset = pending[0]
            explored.add(subset)
            rests = (
                [subset] if len(subset) < self._slots else [subset - {i} for i in sorted(subset)]
            )
            swaps = [rest | {j} for rest in rests for j in self._open if j not in subset]
            self._try(swaps, self.found[subset])
