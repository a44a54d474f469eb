"""The blocked triangular solver, on matrices large enough to be split."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import gridinertia as gi
from gridinertia.models.h2.schur import SchurForm, SchurSolver
from gridinertia.models.h2.statespace import Plant
from gridinertia.models.metric import weights
from support import random_grid


@pytest.mark.parametrize("order", [1, 40, 41, 83, 170])
@pytest.mark.parametrize("refine", [False, True])
def test_one_form_solves_both_equations_as_scipy_does(order, refine):
    rng = np.random.default_rng(order)
    a = rng.normal(size=(order, order)) / order**0.5 - 3 * np.eye(order)
    c = rng.normal(size=(2, order, order))
    c = c + c.mT
    form = SchurForm(a, *linalg.schur(a), refine)
    assert_allclose(form.solve(c)[1], linalg.solve_continuous_lyapunov(a, -c[1]), atol=1e-12)
    expected = linalg.solve_continuous_lyapunov(a.T, -c[0])
    assert_allclose(form.transposed().solve(c[0]), expected, atol=1e-12)


def test_refinement_recovers_the_digits_that_a_stiff_grid_loses():
    """Under primary control g = 1/2m. Here d/m spans eleven orders of magnitude."""
    grid = random_grid(0, 20)
    m = grid.inertia * np.random.default_rng(0).permutation(np.logspace(-11, 0, 20))
    plant = Plant(grid, weights("primary-control", grid))
    assert_allclose(SchurSolver(plant, m).site_costs, 0.5 / m, rtol=1e-10)
    unrefined = SchurSolver(plant, m)
    unrefined.dual.refine = False
    assert np.abs(unrefined.site_costs * 2 * m - 1).max() > 1e-9


def test_a_solve_that_refinement_cannot_settle_is_refused():
    a = -np.diag([1.0, 2.0])
    wrong = SchurForm(a, 3 * a, np.eye(2), refine=True)
    with pytest.raises(gi.InputError, match="double precision"):
        wrong.solve(np.eye(2))
