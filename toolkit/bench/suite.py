"""The benchmark's cases, and what is known of each before any solver runs."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cases.builtin import three_region
from ...cases.generator import generate
from ...models.basics.checks import Array
from ...models.basics.errors import InputError, unknown
from ...models.proofs.exact import closed_form
from ...solvers.backend import no_limit
from ...solvers.search.starts import Starts
from ..problem import Problem

KINDS = ("exact", "general", "sparse", "worst-case")
# The number of starts that every NLP solver gets, on a case that is not convex.
STARTS = 5

# Each grid is three-region or (sites, damping), with the kinds of problem that are set on it.
_SUITES: dict[str, list[tuple[tuple[int, str] | None, tuple[str, ...]]]] = {
    "quick": [(None, KINDS)],
    "default": [
        (None, KINDS),
        ((15, "typical"), KINDS),
        ((20, "light"), KINDS),
        ((40, "typical"), KINDS),
        ((120, "typical"), KINDS[:3]),
    ],
}


def suite_cases(suite: str, seed: int) -> dict[str, Problem]:
    """The problems of a suite, smallest first: 30% more inertia, and caps of four times."""
    if not isinstance(suite, str) or suite not in _SUITES:
        raise unknown("suite", suite, _SUITES)
    cases = {}
    for recipe, kinds in _SUITES[suite]:
        name = "three-region" if recipe is None else "{1}-{0}".format(*recipe)
        grid = generate(recipe[0], seed=seed, damping=recipe[1]) if recipe else three_region()
        general = Problem(grid, budget=1.3 * grid.inertia.sum(), upper=4 * grid.inertia)
        # At this price, about a quarter of the sites are worth their first unit of inertia.
        price = abs(np.quantile(general.gradient(grid.inertia), 0.25))
        strengths = np.random.default_rng(seed).dirichlet(np.ones(len(grid)))
        changes: dict[str, dict[str, Any]] = {
            "exact": {"metric": "primary-control", "disturbance": strengths},
            "general": {},
            "sparse": {"budget": None, "sparsity": price},
            "worst-case": {"disturbance": "worst"},
        }
        cases.update({f"{kind}/{name}": general.with_(**changes[kind]) for kind in kinds})
    return cases


@dataclass(frozen=True, eq=False)
class Case:
    """A problem under its name in the benchmark."""

    name: str
    problem: Problem

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"Each case needs a name as its key, not {self.name!r:.60}.")
        if not isinstance(self.problem, Problem):
            raise InputError(
                f"The case {self.name!r} must be a gridinertia.Problem, not {self.problem!r:.60}."
            )
        placement = self.problem._placement
        if not (placement.limits.bounded or placement.sparsity):
            raise InputError(f"Case {self.name!r}: {no_limit(placement, placement.limits)}")

    @property
    def exact(self) -> bool:
        """Whether the cost has a closed form, so that CVXPY's solvers apply."""
        return self.problem._is_exact()

    @property
    def discrete(self) -> bool:
        """Whether sites or devices are counted, which takes a search around the solver."""
        return self.problem.max_sites is not None or self.problem.device_size is not None

    @property
    def kind(self) -> str:
        """The first of exact, worst-case and sparse that applies, or else general."""
        if self.exact:
            return "exact"
        if self.problem.robust:
            return "worst-case"
        return "sparse" if self.problem.sparsity or self.problem.max_sites else "general"

    def objective(self, inertia: Array) -> float:
        """The cost by the Schur form, which shares nothing with the tuned path, and the penalty."""
        cost = self.problem.with_(kernel="schur").cost(inertia)
        return cost + self.problem._placement.penalty(inertia)

    def optimum(self, time_limit: float) -> float | None:
        """The true optimum of an exact case: by water filling, or else proved by a duality gap."""
        if not self.exact:
            return None
        placement = self.problem._placement
        if self.problem.robust or self.discrete:
            solution = self.problem.solve(time_limit=time_limit, jobs=1)
            return self.objective(solution.inertia) if solution.status == "optimal" else None
        weights = closed_form(placement).weights[0]
        return self.objective(placement.limits.fill(weights, placement.sparsity))

    def starts(self, seed: int) -> list[Array]:
        """Where every solver begins. Water filling would solve an exact case, so it gets none."""
        placement, rng = self.problem._placement, np.random.default_rng(seed)
        starts = Starts(placement, placement.limits)
        if self.exact:
            lower, reach = starts.limits.lower, starts.limits.reach
            return [starts.limits.repair(rng.uniform(lower, reach))]
        return [starts.water_filling(), *(starts.draw(k, rng, None) for k in range(STARTS - 1))]

    def fingerprint(self) -> str:
        """A digest of the mathematical problem, blind to the last bits, which vary with BLAS."""
        placement = self.problem._placement
        grid, weights, limits = self.problem.grid, self.problem.weights, placement.limits
        chosen, kernel = self.problem._disturbances, self.problem._arguments["kernel"]
        digest = hashlib.sha256(repr((kernel, placement.max_sites, chosen.kind)).encode())
        for part in [
            *(grid.stiffness, grid.inertia, grid.damping),
            *(weights.angle, weights.frequency, weights.kinetic),
            *(chosen.patterns, chosen.G, chosen.h),
            *(limits.lower, limits.upper, placement.sparsity, placement.device_size or 0.0),
            *(np.append(quota.members, quota.total) for quota in limits.quotas),
        ]:
            array = np.asarray(part, np.float32)
            digest.update(repr(array.shape).encode() + array.tobytes())
        return digest.hexdigest()[:16]
