"""A decision that the package does not have, damping at the sites, goes through the search."""

from itertools import combinations

import numpy as np
import pytest
from scipy import optimize

from gridinertia.models.aggregate import Aggregate
from gridinertia.models.decisions.decision import Decision
from gridinertia.models.limits.feasibility import make_limits
from gridinertia.models.measure import Measure
from gridinertia.models.placement import Placement
from gridinertia.solvers import driver
from gridinertia.solvers.nlp.backend import NlpBackend
from gridinertia.solvers.nlp.bridge import Bridge
from gridinertia.solvers.nlp.model import LiveModel
from gridinertia.solvers.registry import find_solver
from gridinertia.solvers.search.multistart import Search
from gridinertia.solvers.workers import Workers
from support import random_grid, scipy_site_costs

GRID = random_grid(3, 4)


class AddedDamping(Decision):
    name = noun = "damping"

    def __init__(self):
        super().__init__(GRID.labels, base=np.zeros(4), offset=GRID.damping)


def cost(x):
    return scipy_site_costs(GRID.with_(damping=GRID.damping + x), GRID.inertia).mean()


class Cost(Measure):
    names = ("cost",)

    def values(self, x, rows=None):
        return np.array([cost(x)])

    def jacobian(self, x, rows):
        return np.array([[(cost(x + h) - cost(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)]])


def solve(budget, max_sites):
    decision, once = AddedDamping(), Aggregate("fixed", np.eye(1), np.ones(1))
    placement = Placement(decision, Cost(), once, make_limits(decision, budget), 0.0, max_sites)
    bridge = Bridge(LiveModel(placement, placement.cost))
    program, ipopt = bridge.program, find_solver("ipopt")
    backend = NlpBackend(placement, program, program, bridge.boxes, ipopt, {})
    return driver.solve(Search(backend, Workers(1), seed=0, starts=1, seeds=[]), np.inf)


def slsqp(budget, sites):
    return optimize.minimize(
        cost,
        np.zeros(4),
        method="SLSQP",
        bounds=[(0, budget * (i in sites)) for i in range(4)],
        constraints=optimize.LinearConstraint(np.ones(4), ub=budget),
        tol=1e-12,
    )


@pytest.mark.parametrize("max_sites", [None, 2])
def test_the_answer_and_its_price_are_those_of_slsqp(max_sites):
    found = solve(3.0, max_sites)
    peers = {sites: slsqp(3.0, sites) for sites in combinations(range(4), max_sites or 4)}
    sites = min(peers, key=lambda sites: peers[sites].fun)
    assert (found.status, found.lower_bound) == ("locally_optimal", None)
    assert found.cost == pytest.approx(peers[sites].fun, rel=1e-7)
    assert found.run.amounts == pytest.approx(peers[sites].x, abs=1e-3)
    slope = (slsqp(2.99, sites).fun - slsqp(3.01, sites).fun) / 0.02
    assert found.prices["budget"] == pytest.approx(slope, rel=1e-3)
