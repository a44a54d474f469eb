from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import gridinertia as gi

GRID = gi.load("three-region")
PROBLEM = gi.Problem(GRID, budget=405)


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_the_solver_gets_the_cost_and_its_derivatives_from_the_grey_box(disturbance):
    formulation = PROBLEM.with_(disturbance=disturbance).formulate("pyomo")
    box, called = formulation.model.h2.get_external_model(), set()
    names = {"evaluate_outputs", "evaluate_jacobian_outputs", "evaluate_hessian_outputs"}
    for name in names:
        own = getattr(box, name)
        setattr(box, name, lambda name=name, own=own: called.add(name) or own())
    formulation.solve("ipopt-exact", starts=1)
    assert called == names
    box.set_input_values(GRID.inertia)
    assert box.evaluate_jacobian_outputs().toarray().all()


def test_the_grey_box_keeps_one_sparsity_pattern():
    box = PROBLEM.formulate("pyomo").model.h2.get_external_model()
    for multiplier in (0.0, 1.0):
        box.set_output_constraint_multipliers([multiplier])
        hessian = box.evaluate_hessian_outputs()
        assert np.array_equal([hessian.row, hessian.col], np.tril_indices(9))
        assert hessian.data.any() == multiplier


@pytest.mark.parametrize("name", ["worst_case", "chi", "area_budget", "dual"])
def test_a_name_that_other_models_use_is_free_for_an_ordinary_constraint(name):
    formulation = PROBLEM.formulate("pyomo")
    formulation.model.add_component(name, pyo.Constraint(expr=formulation.inertia[1] <= 50))
    assert formulation.solve(starts=1).inertia[0] == pytest.approx(50)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
@pytest.mark.parametrize("power", [1, 2])
def test_equalities_that_follow_from_others_change_nothing(solver, power):
    def solve(pairs):
        formulation = PROBLEM.formulate("pyomo")
        m = formulation.inertia
        formulation.model.same = pyo.Constraint(pairs, rule=lambda _, i, j: m[i] == m[j])
        formulation.model.again = pyo.Constraint(
            range(len(pairs) // 4), rule=lambda *_: m[9] ** power == 40**power
        )
        return formulation.solve(solver, starts=1)

    every = solve(list(combinations([1, 2, 4, 5, 6], 2)))
    assert every.status == "locally_optimal"
    assert every.cost == pytest.approx(solve([(1, 2), (1, 4), (1, 5), (1, 6)]).cost, rel=1e-6)
