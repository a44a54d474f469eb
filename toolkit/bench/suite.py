"""The benchmark's cases, and what is known of each before any solver runs."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...cases.builtin import three_region
from ...cases.generator import generate
from ...models.basics.checks import Array
from ...models.basics.errors import InputError, unknown
from ...models.proofs.exact import closed_form
from ...solvers.backend import no_limit
from ...solvers.search.pool import needs_working_set
from ...solvers.search.starts import Starts
from ..problem import Problem
from .devices import device_cases, plan_cases
from .entrant import pickled, source_digest
from .rugged import joint_cases, rugged_cases

KINDS = ("exact", "general", "sparse", "worst-case")
# The number of starts that every NLP solver gets on a case that is not convex, in most suites.
STARTS = 5
# A fingerprint builds about this many of the candidates, since each makes the model larger.
_PROBED = 32

# A grid is three-region or (sites, damping), with the kinds of problem that are set on it.
_Recipe = tuple[tuple[int, str] | None, tuple[str, ...]]
_DEFAULT: list[_Recipe] = [
    (None, KINDS),
    ((15, "typical"), KINDS),
    ((20, "light"), KINDS),
    ((40, "typical"), KINDS),
    ((120, "typical"), KINDS[:3]),
]


@dataclass(frozen=True)
class Suite:
    """Problems by name for a seed, and the `solvers` that run on them unless others are named.

    Each NLP solver gets so many `starts`: like the search's own, or if `blind`, uniform ones.
    """

    problems: Callable[[int], dict[str, Problem]]
    starts: int = STARTS
    blind: bool = False
    solvers: tuple[str, ...] | None = None


def _of_each_kind(recipes: list[_Recipe], seed: int) -> dict[str, Problem]:
    """Smallest first: 30% more inertia, and caps of four times."""
    cases = {}
    for recipe, kinds in recipes:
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


SUITES = {
    "default": Suite(partial(_of_each_kind, _DEFAULT)),
    "quick": Suite(partial(_of_each_kind, _DEFAULT[:1])),
    "devices": Suite(device_cases, solvers=("default", "ipopt", "slsqp")),
    "plans": Suite(plan_cases, starts=1, solvers=("default", "ipopt", "slsqp")),
    "rugged": Suite(rugged_cases, starts=40, blind=True, solvers=("default", "slsqp")),
    "joint": Suite(joint_cases, starts=40, blind=True, solvers=("default", "slsqp")),
}


def find_suite(name: str | None) -> Suite:
    """A suite by name. None is one with no problems of its own."""
    if name is None:
        return Suite(lambda seed: {})
    if not isinstance(name, str) or name not in SUITES:
        raise unknown("suite", name, SUITES)
    return SUITES[name]


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem under its name in the benchmark, with `count` starts that may be `blind`."""

    name: str
    problem: Problem
    count: int = STARTS
    blind: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"Each case needs a name as its key, not {self.name!r:.60}.")
        if not isinstance(self.problem, Problem):
            raise InputError(
                f"The case {self.name!r} must be a gridinertia.Problem, not {self.problem!r:.60}."
            )
        placement = self.problem.placement
        if not (placement.limits.bounded or placement.unit_price.any() or placement.constraints):
            raise InputError(f"Case {self.name!r}: {no_limit(placement, placement.limits)}")

    @property
    def _code(self) -> list[Any]:
        """The user's own callbacks and constraints."""
        given = self.problem.arguments
        return [one for one in (given["callbacks"], *(given["constraints"] or ())) if one]

    def sent(self) -> tuple[bytes, ...]:
        """This case, pickled without what its problem has worked out so far."""
        bare = replace(self, problem=self.problem.with_())
        return pickled(f"The case {self.name!r}", bare, *self._code)

    @property
    def exact(self) -> bool:
        """Whether the cost has a closed form, so that CVXPY's solvers apply."""
        return self.problem.is_exact()

    @property
    def discrete(self) -> bool:
        """Whether sites or devices are counted, which takes a search around the solver."""
        return self.problem.max_sites is not None or self.problem.device_size is not None

    @property
    def searched(self) -> bool:
        """Whether a local solve is not enough, so that each solver runs inside our search."""
        placement = self.problem.placement
        return (
            self.discrete
            or bool(placement.ceilings)
            or needs_working_set(placement, placement.limits)
        )

    @property
    def kind(self) -> str:
        """The first of least-price, exact, worst-case and sparse that applies, or else general."""
        if self.problem.placement.price is not None:
            return "least-price"
        if self.exact:
            return "exact"
        if self.problem.robust:
            return "worst-case"
        return "sparse" if self.problem.sparsity or self.problem.max_sites else "general"

    def objective(self, amounts: Array) -> float:
        """The price, or the cost by a path that shares nothing with the tuned one."""
        placement, cost = self.problem.placement, 0.0
        if placement.price is None:
            cost = placement.aggregate.value(placement.cost.direct().values(amounts))
        return placement.objective(amounts, cost)

    def optimum(self, time_limit: float) -> float | None:
        """The true optimum of an exact case: by water filling, or else proved by a duality gap."""
        if not self.exact:
            return None
        placement = self.problem.placement
        if self.problem.robust or self.discrete:
            solution = self.problem.solve(time_limit=time_limit, jobs=1)
            return self.objective(solution.inertia) if solution.status == "optimal" else None
        weights = closed_form(placement).weights[0]
        return self.objective(placement.limits.fill(weights, placement.sparsity))

    def starts(self, seed: int) -> list[Array]:
        """Where every solver begins. Water filling would solve an exact case, so it gets none."""
        placement, rng = self.problem.placement, np.random.default_rng(seed)
        starts = Starts(placement, placement.limits)
        if self.exact or self.blind:
            shape = 1 if self.exact else self.count, len(starts.limits.lower)
            points = rng.uniform(starts.limits.lower, starts.limits.reach, shape)
            return [starts.limits.repair(point) for point in points]
        drawn = [starts.draw(k, rng, None) for k in range(self.count - 1)]
        return [starts.water_filling(), *drawn]

    def fingerprint(self) -> str:
        """A digest of the mathematical problem, blind to the last bits, which vary with BLAS."""
        placement = self.problem.placement
        grid, weights, limits = self.problem.grid, self.problem.weights, placement.limits
        chosen, kernel = self.problem.disturbances, self.problem.arguments["kernel"]
        digest = hashlib.sha256(repr((kernel, placement.max_sites, chosen.kind)).encode())
        for part in [
            *(grid.stiffness, grid.inertia, grid.damping),
            *(weights.angle, weights.frequency, weights.kinetic),
            *(chosen.patterns, chosen.G, chosen.h),
            *(limits.lower, limits.upper, placement.sparsity, placement.device_size or 0.0),
            *(np.append(quota.members, quota.total) for quota in limits.quotas),
            *(full for full in (weights.cross, chosen.covariances) if full is not None),
            *self._beyond_swing(),
        ]:
            array = np.asarray(part, np.float32)
            digest.update(repr(array.shape).encode() + array.tobytes())
        marks = [source_digest(one) for one in self._code] + ["price"] * (
            placement.price is not None
        )
        digest.update("".join(marks).encode())
        return digest.hexdigest()[:16]

    def _beyond_swing(self) -> list[Array]:
        """Devices, other models, more grids and a code are known by what they do at one point."""
        placement, limits = self.problem.placement, self.problem.placement.limits
        if self.problem.is_papers() and not placement.ceilings:
            return []
        probed = np.arange(len(limits.lower)) % max(len(limits.lower) // _PROBED, 1) == 0
        x = limits.lower + probed * limits.size(limits.lower) / 10
        parts = [placement.cost.direct().values(x), placement.decision.price]
        return parts + ([placement.ceilings.most, placement.idle] if placement.ceilings else [])
