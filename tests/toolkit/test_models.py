"""Rotor inertia on the governors model and on ANDES's, and disturbances at buses."""

import numpy as np
import pytest
from scipy import optimize

import gridinertia as gi


@pytest.fixture(scope="module", params=["governors", "detailed"])
def problem(request):
    if request.param == "detailed":
        pytest.importorskip("andes")
    grid = gi.load("kundur", model=request.param)
    return gi.Problem(grid, add="30%", upper=1.4 * grid.inertia)


def test_the_optimum_is_scipys_and_claims_no_proof(problem):
    m = problem.grid.inertia
    peer = optimize.minimize(
        lambda share: problem.cost(share * m),
        np.full(4, 1.2),
        method="SLSQP",
        bounds=[(1, 1.4)] * 4,
        constraints={"type": "ineq", "fun": lambda share: 1.3 - share @ m / m.sum()},
        options={"ftol": 1e-12},
    )
    found = problem.solve(starts=3)
    assert found.cost == pytest.approx(peer.fun, rel=1e-6)
    assert (found.status, found.lower_bound) == ("locally_optimal", None)
    with pytest.raises(gi.InputError):
        problem.formulate("cvxpy")


def test_a_worst_case_is_the_worst_site(problem):
    found = problem.with_(disturbance="worst").solve(starts=2)
    assert found.cost == pytest.approx(problem.site_costs(found.inertia).max(), rel=1e-8)
    assert found.cost < problem.site_costs(1.3 * problem.grid.inertia).max()


def test_one_site_is_the_best_of_the_four(problem):
    m = problem.grid.inertia
    found = problem.with_(max_sites=1).solve(starts=1)
    assert found.cost <= min(problem.cost(m * (1 + 0.4 * at)) for at in np.eye(4)) * (1 + 1e-8)
    assert len(found.sites) == 1


@pytest.mark.parametrize("model", ["swing", "governors"])
def test_loads_strike_in_proportion_to_their_power(model):
    grid = gi.load("kundur", model=model)
    cost = {v: gi.Problem(grid, v).cost(grid.inertia) for v in ("loads", "bus:7", "bus:9")}
    mixed = (967 * cost["bus:7"] + 1767 * cost["bus:9"]) / (967 + 1767)
    assert cost["loads"] == pytest.approx(mixed, rel=1e-4)


def test_a_disturbance_at_a_bus_costs_the_energy_of_its_impulse():
    grid = gi.load("kundur", model="governors")
    kick = gi.simulate(grid, impulse={8: 1.0}, duration=150, samples=30_001)
    energy = np.trapezoid((kick.speed**2).sum(axis=1), kick.time)
    cost = gi.Problem(grid, {8: 1.0}, "frequency").cost(grid.inertia)
    assert cost == pytest.approx(energy, rel=1e-4)


def test_loads_need_a_network():
    with pytest.raises(gi.InputError, match="network"):
        gi.Problem(gi.load("three-region"), "loads")
