"""Each form of the quadrature against SciPy's Lyapunov solver, and its test against the truth."""

import pickle

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.h2.loop import sites
from gridinertia.models.h2.loop.low_rank import LowRankPoint
from gridinertia.models.h2.loop.nodes import design
from gridinertia.models.h2.loop.ports import PortPoint
from gridinertia.models.h2.loop.quadrature import TOLERANCE
from gridinertia.models.h2.loop.sites import Inverses, SitePoint
from loop_support import case, scipy_cost

KINDS = [
    gi.GridForming([5, 7, 9], h={7: 3.0}, name="battery"),
    gi.GridForming([1, 9], h=6, damping=10, reactance=0.15, name="condenser"),
]
MVA = np.array([120.0, 0.0, 80.0, 0.0, 50.0])
EVERY = np.arange(len(MVA))
FORMS = {
    "sites": lambda shared, nodes, x: SitePoint(Inverses(shared.sites, nodes), x),
    "ports": lambda shared, nodes, x: PortPoint(shared.ports(nodes, EVERY), x),
    "low rank": lambda shared, nodes, x: LowRankPoint(shared.sites, nodes, x),
}
# The ports merge more inputs than there are ports, unless the patterns are several.
DISTURBANCES = {
    "two buses": "loads",
    "every bus": dict.fromkeys(range(1, 12), 1 / 11),
    "scenarios": gi.WorstCase(scenarios=[{7: 1.0}, {1: 0.5, 9: 0.5}]),
}


def both(problem):
    """The quadrature, and the state space that the cost's own tests compare with SciPy."""
    cost = problem.with_(kernel="quadrature").placement.cost
    return cost._quadrature, cost.direct()


def close(found, exact, share=1e-4):
    return found == pytest.approx(exact, abs=share * np.abs(exact).max())


def test_the_nodes_integrate_a_resonance_as_well_as_they_aim_to():
    poles = np.array([-0.05 + 4j, -0.8 + 9j, -0.2])
    for aim in 1e-2, 1e-5, 1e-9:
        nodes = design(poles, aim, 1000)
        for pole in poles:
            response = 1 / ((nodes.s - pole) * (nodes.s - pole.conjugate()))
            energy = 1 / (-4 * pole.real * abs(pole) ** 2)
            assert nodes.weights @ np.abs(response) ** 2 == pytest.approx(energy, rel=100 * aim)
    assert design(poles, 1e-9, 8) is None
    assert design(-poles, 1e-2, 1000) is None


@pytest.mark.parametrize(
    ("unforeseen", "least"), [(-1e-3 + 6j, 0.01), (0.03 + 4.1j, 0.5), (0.01, 0.5)]
)
def test_a_peak_between_the_nodes_and_an_unstable_mode_both_show(unforeseen, least):
    poles = np.array([-0.05 + 4j, -0.8 + 9j])
    nodes = design(poles, 1e-6, 1000)

    def error(roots):
        roots = np.concatenate([roots, roots.conj()])
        return nodes.error(np.log(np.abs(nodes.points[:, None] - roots)).sum(axis=1), len(roots))

    assert error(poles) < 1e-5
    assert error(np.append(poles, unforeseen)) > least


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("model", ["swing", "governors"])
def test_the_error_estimate_covers_the_error(model, form):
    problem = gi.Problem(case("kundur", model), devices=KINDS)
    shared, exact = both(problem)[0], scipy_cost(problem, MVA)
    estimates = []
    for aim in 3, 0.3, 1e-2, 1e-4, 1e-7:
        point = FORMS[form](shared, design(shared._poles, aim, 2000), MVA)
        assert abs(point.values[0] / exact - 1) <= max(10 * point.error, 1e-6)
        estimates.append(point.error)
    assert estimates[0] > TOLERANCE > estimates[-1]


@pytest.mark.parametrize("form", ["sites", "ports"])
@pytest.mark.parametrize("disturbance", DISTURBANCES)
def test_values_and_derivatives_are_those_of_the_state_space(disturbance, form):
    shared, exact = both(gi.Problem(case("kundur"), DISTURBANCES[disturbance], devices=KINDS))
    point, each = FORMS[form](shared, shared.nodes(2), MVA), np.eye(len(exact.names))
    assert point.values == pytest.approx(exact.values(MVA), rel=1e-6)
    assert close(point.jacobian(each, EVERY), exact.jacobian(MVA, None))
    if form == "ports":
        mix = np.linspace(0.7, 0.3, len(each))
        assert close(point.hessian(mix), exact.hessian(MVA, mix))


def test_ports_cut_down_from_more_are_those_made_afresh():
    shared, exact = both(gi.Problem(case("kundur"), DISTURBANCES["every bus"], devices=KINDS))
    nodes, built = shared.nodes(2), np.flatnonzero(MVA)
    shared.ports(nodes, EVERY)
    point = PortPoint(shared.ports(nodes, built), MVA)
    assert point.values == pytest.approx(exact.values(MVA), rel=1e-6)
    assert close(point.jacobian(np.eye(1))[:, built], exact.jacobian(MVA, None)[:, built])


@pytest.mark.parametrize("name", ["kundur", "infinite-bus", "wecc240"])
def test_inertia_at_the_rotors_is_as_in_the_state_space(name):
    grid = case(name)
    metric = gi.Metric(grid.laplacian, 1.0, kinetic=2.0)
    quick, exact = (gi.Problem(grid, None, metric, kernel=k) for k in ("quadrature", "schur"))
    x = grid.inertia * np.random.default_rng(0).uniform(1, 3, len(grid))
    assert quick.cost(x) == pytest.approx(exact.cost(x), rel=1e-7)
    assert close(quick.gradient(x), exact.gradient(x))
    assert quick._last[1].backend(x) == "quadrature"


def test_a_real_grid_agrees_with_scipy_from_a_few_devices_to_one_at_every_load():
    problem = gi.Problem(case("wecc240"), devices=gi.GridForming(), kernel="quadrature")
    few = np.where(np.arange(len(problem.upper)) % 20 == 0, 700.0, 0.0)
    for x, form in (np.linspace(10, 60, len(few)), LowRankPoint), (few, SitePoint):
        assert problem.cost(x) == pytest.approx(scipy_cost(problem, x), rel=1e-5)
        assert isinstance(problem._last[1]._last, form)
    assert close(problem.gradient(few), problem.with_(kernel="schur").gradient(few))


def test_a_mode_that_no_nodes_resolve_is_left_to_the_state_space():
    devices = gi.GridForming([7], h=50, damping=1e-5)
    problem, x = gi.Problem(case("kundur"), devices=devices, kernel="quadrature"), np.array([0.01])
    assert problem.cost(x) == pytest.approx(scipy_cost(problem, x), rel=1e-6)


def test_too_little_room_for_the_inverses_changes_nothing(monkeypatch):
    problem = gi.Problem(case("kundur"), devices=KINDS, kernel="quadrature")
    cost, gradient = problem.cost_and_gradient(MVA)
    monkeypatch.setattr(sites, "_KEPT_BYTES", 2000)
    assert problem.with_().cost(MVA) == pytest.approx(cost, rel=1e-12)
    assert close(problem.with_().gradient(MVA), gradient, 1e-6)


def test_a_copy_for_a_worker_is_small_and_gives_the_same():
    problem = gi.Problem(case("kundur"), devices=KINDS, kernel="quadrature")
    cost = problem.placement.cost
    before, values = len(pickle.dumps(cost)), cost.values(MVA)
    assert len(pickle.dumps(cost)) <= 1.01 * before
    assert np.array_equal(pickle.loads(pickle.dumps(cost)).values(MVA), values)
