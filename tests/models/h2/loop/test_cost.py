"""The cost of rotors and of devices on each model, against independent references."""

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.basics.errors import UnstableError
from loop_support import case, scipy_cost, slope
from support import reference

MODELS = ["swing", "governors", "detailed"]
AGREEMENT = {"governors": 1e-4, "detailed": 1e-3}
KINDS = [
    gi.GridForming([5, 7, 9], h={7: 3.0}, name="battery"),
    gi.GridForming([1, 9], h=6, damping=2, reactance=0.15, name="condenser"),
]
MVA = np.array([120.0, 0.0, 80.0, 0.0, 50.0])
STRUCK = {7: 0.3, 8: 0.5, 9: 0.2}


def placed(model, what):
    """A problem, and an allocation in which some entries add nothing."""
    grid = case("kundur", model)
    if what == "devices":
        return gi.Problem(grid, STRUCK, devices=KINDS), MVA
    return gi.Problem(grid, STRUCK, "kinetic"), grid.inertia * [1.5, 1, 1.1, 1]


def published(name):
    return next(one for one in reference()["devices"]["placement"] if one["grid"] == name)


@pytest.mark.parametrize("name", ["kundur", "wecc240"])
def test_the_costs_of_inertia_match_the_reference(name):
    ((model, known),) = reference()["models"][name].items()
    grid = case(name, model)
    costs = [gi.Problem(grid).cost(factor * grid.inertia) for factor in (1, 1.3)]
    assert costs == pytest.approx(
        [known["base_cost"], known["proportional_cost"]], AGREEMENT[model]
    )


@pytest.mark.parametrize("name", ["kundur", "wecc240"])
def test_the_costs_of_devices_match_the_reference(name):
    known = published(name)
    devices, model = gi.GridForming(known["candidates"]), known["model"]
    problem = gi.Problem(case(name, model), devices=devices, budget=known["mva"])
    costs = [problem.cost({}), problem.cost(problem.rules()["even"])]
    assert costs == pytest.approx([known["base_cost"], known["even_cost"]], AGREEMENT[model])


@pytest.mark.parametrize("name", ["kundur", "wecc240", "andes-kundur"])
def test_the_best_known_plan_is_reached(name):
    known = published(name)
    devices = gi.GridForming(known["candidates"])
    problem = gi.Problem(case(name, known["model"]), devices=devices, budget=known["mva"])
    found = problem.solve(starts=1, jobs=1)
    assert found.cost <= known["best_known_cost"] * (1 + 1e-5)
    assert found.cost == pytest.approx(scipy_cost(problem, found.amounts), rel=1e-7)
    assert found.status == "locally_optimal"


@pytest.mark.parametrize("what", ["rotors", "devices"])
@pytest.mark.parametrize("model", MODELS)
def test_the_cost_and_its_derivatives_match_scipy_and_finite_differences(model, what):
    problem, x = placed(model, what)

    def peer(x):
        return scipy_cost(problem, x, STRUCK)

    assert problem.cost(x) == pytest.approx(peer(x), rel=1e-8)
    step = 3e-4 * x.max()
    for exact, function in (problem.gradient(x), peer), (problem.hessian(x), problem.gradient):
        differences = np.array([slope(function, x, h) for h in step * np.eye(len(x))]) / step
        assert exact == pytest.approx(differences, abs=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("what", ["rotors", "devices"])
def test_each_place_has_its_own_cost_and_gradient(what):
    problem, x = placed("governors", what)
    alone = [problem.with_(disturbance={bus: 1.0}) for bus in STRUCK]
    assert problem.site_costs(x)[-3:] == pytest.approx([one.cost(x) for one in alone])
    assert problem.site_jacobian(x)[-3:] == pytest.approx(np.array([o.gradient(x) for o in alone]))


@pytest.mark.parametrize(
    ("name", "model"), [*(("kundur", model) for model in MODELS), ("wecc240", "governors")]
)
def test_no_device_is_exactly_the_grid_alone(name, model):
    grid = case(name, model, **({"network": "classical"} if model == "swing" else {}))
    alone = gi.Problem(grid, "loads", "kinetic").cost(grid.inertia)
    assert gi.Problem(grid, devices=gi.GridForming()).cost({}) == alone


@pytest.mark.parametrize("kernel", ["schur", "quadrature"])
def test_an_unstable_point_has_no_cost_and_is_not_returned(kernel):
    grid = case("andes-wecc179", damper=0.3)
    x = grid.inertia * np.random.default_rng(0).uniform(1, 4, (4, len(grid)))[-1]
    problem = gi.Problem(grid, budget=x.sum(), upper=x, kernel=kernel)
    assert np.linalg.eigvals(grid.system.with_inertia(x).a).real.max() > 0
    with pytest.raises(UnstableError, match="with this allocation"):
        problem.cost(x)
    if kernel == "schur":
        found = problem.solve(start=[x, grid.inertia], starts=1, jobs=1)
        assert np.linalg.eigvals(grid.system.with_inertia(found.inertia).a).real.max() < 0
        assert found.cost < found.base_cost


def test_the_detailed_model_has_no_quadrature():
    with pytest.raises(gi.InputError, match="no quadrature"):
        gi.Problem(case("kundur", "detailed"), kernel="quadrature")
