"""Starts made of two optima."""

import numpy as np
import pytest
from scipy import linalg

import gridinertia as gi
from gridinertia.solvers.search.crossing import crossed
from support import limited, real_grid, scipy_site_costs


def test_each_half_of_a_grid_is_taken_from_the_point_that_suits_it():
    pair = np.array([[1.0, -1.0], [-1.0, 1.0]])
    laplacian = linalg.block_diag(20 * pair, 90 * pair)
    laplacian[1:3, 1:3] += 1e-3 * pair
    grid = gi.Grid(laplacian, [5.0, 8.0, 6.0, 7.0], [1.0, 2.0, 1.5, 1.0])
    strengths = np.array([0.5, 0.0, 0.5, 0.0])
    placement = gi.Problem(grid, strengths, upper=2 * grid.inertia).placement
    first, second = grid.inertia * [2, 1, 1, 1], grid.inertia * [1, 1, 2, 1]

    start, gain = crossed(placement, placement.cost.fresh(), placement.limits, first, second)

    assert start == pytest.approx(grid.inertia * [2, 1, 2, 1])
    before, after = (strengths @ scipy_site_costs(grid, m) for m in (first, start))
    assert gain == pytest.approx(before - after, rel=0.02)


def test_crossing_beats_every_random_start_on_a_large_grid():
    solution = limited(real_grid("texas2000"), "uniform").solve(gap=0, jobs=1)
    assert 4 < solution.starts <= 7
    assert solution.cost < min(run.objective for run in solution.runs[:4]) * (1 - 1e-6)
