import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridinertia as gi
from support import random_grid, reference, scipy_site_costs

METRICS = ["local", "global", "frequency", "primary-control", "kinetic"]
seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 8), st.sampled_from([*METRICS, "own"]), st.booleans())
def test_the_bounds_enclose_the_cost_and_ours_are_tighter(seed, n, metric, robust):
    grid, rng = random_grid(seed, n), np.random.default_rng(seed)
    if metric == "own":
        metric = gi.Metric(random_grid(seed + 1, n).laplacian, rng.random(n), rng.random())
    problem = gi.Problem(grid, gi.WorstCase(2.0) if robust else rng.random(n), metric)
    m = grid.inertia * rng.uniform(1, 4, n)
    b = problem.bounds(m)
    chain = np.array([b.paper_lower, b.lower, problem.cost(m), b.upper, b.paper_upper])
    assert (np.diff(chain) >= -1e-10 * chain[2]).all()


def test_the_bounds_are_the_papers_and_at_least_the_ratio_bounds():
    grid = gi.load("three-region")
    total, d = (8 + (1 / grid.inertia).sum()) / 2, grid.damping
    b = gi.Problem(grid).bounds(grid.inertia)
    assert (b.paper_lower, b.paper_upper) == pytest.approx(total / 9 / np.array([d.max(), d.min()]))
    assert b.lower > total / 9 / d.max()
    assert b.upper <= total / 9 / d.min() * (1 + 1e-12)
    assert gi.Problem(grid, "worst").bounds(grid.inertia).lower >= total / d.sum() * (1 - 1e-12)


@given(seeds, st.sampled_from(METRICS), st.booleans(), st.sampled_from([0.0, 0.01]))
def test_no_feasible_point_beats_the_proved_bound(seed, metric, robust, sparsity):
    grid, rng = random_grid(seed, 4), np.random.default_rng(seed)
    v = "worst" if robust else rng.random(4)
    problem = gi.Problem(grid, v, metric, 2 * grid.inertia.sum(), 3 * grid.inertia, sparsity)
    solution = problem.solve(starts=1)
    assert not problem.violations(solution.inertia)
    assert solution.lower_bound <= solution.objective
    for m in grid.inertia * rng.uniform(1, 2, (10, 4)):
        objective = problem.cost(m) + sparsity * (m - grid.inertia).sum()
        assert objective >= solution.lower_bound * (1 - 1e-12)


@given(seeds, st.sampled_from(METRICS))
def test_each_named_metric_is_the_one_documented(seed, metric):
    grid = random_grid(seed, 5)
    m, zero = 2 * grid.inertia, np.zeros((5, 5))
    angle, frequency = {
        "local": (grid.laplacian, np.ones(5)),
        "global": (np.eye(5) - 0.2, np.ones(5)),
        "frequency": (zero, np.ones(5)),
        "primary-control": (zero, grid.damping),
        "kinetic": (grid.laplacian, m),
    }[metric]
    expected = scipy_site_costs(grid, m, angle, frequency).mean()
    assert gi.Problem(grid, metric=metric).cost(m) == pytest.approx(expected, rel=1e-9)


def test_three_region_has_the_papers_eigenvalues():
    modes = gi.spectrum(gi.load("three-region")).eigenvalues
    for real, imaginary in reference()["three-region"]["eigenvalues_in_paper"]:
        assert np.abs(modes - complex(real, imaginary)).min() < 2e-5
