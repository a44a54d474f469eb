"""The modal path agrees with the Schur path, or hands over to it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridinertia as gi
from gridinertia.cases.builtin import line_laplacian
from gridinertia.cases.generator import generate
from gridinertia.models.h2 import krylov
from gridinertia.models.h2.kernel import Kernel
from gridinertia.models.metric import weights
from support import real_grid

N = 48


def assert_agrees(point, grid, metric="local"):
    m, n = point.inertia, len(grid)
    exact = Kernel(grid, weights(metric, grid), "schur").at(m)
    assert_allclose(point.site_costs, exact.site_costs, rtol=1e-8)
    for v in (np.ones(n), grid.inertia, np.eye(n)[m.argmax()], np.cos(np.arange(n))):
        expected = exact.gradient(v)
        for unit in (1, m):
            allowed = 1e-6 * np.abs(expected * unit).max()
            assert_allclose(point.gradient(v) * unit, expected * unit, rtol=0, atol=allowed)


def at_rest(grid, method="auto", metric="local", scale=1.0):
    return Kernel(grid, weights(metric, grid), method).at(grid.inertia * scale)


def spread(grid, orders):
    """The grid with d/m spread evenly over that many orders of magnitude."""
    powers = np.random.default_rng(0).permutation(np.linspace(-orders, 0, len(grid)))
    return grid.with_(damping=grid.inertia * 10 * 10**powers)


@pytest.fixture
def steps(monkeypatch):
    """A list that grows by one with each product in single precision."""
    made, product = [], krylov._Damping.__call__

    def counted(self, x, *rest):
        made.extend([1] * (x.dtype == np.float32))
        return product(self, x, *rest)

    monkeypatch.setattr(krylov._Damping, "__call__", counted)
    return made


@given(
    st.integers(0, 10**6),
    st.sampled_from(["typical", "light"]),
    st.sampled_from(["local", "global", "frequency", "primary-control", "kinetic"]),
    st.sampled_from([1e-3, 1, 1e3, 1e6]),
)
def test_generated_grids_take_the_modal_path_at_every_scale(seed, damping, metric, scale):
    grid = generate(N, seed=seed, damping=damping)
    point = at_rest(grid, metric=metric, scale=scale)
    assert_agrees(point, grid, metric)
    assert point.backend == "modal"


@pytest.mark.parametrize("name", ["wecc240", "texas2000"])
def test_real_grids_take_the_modal_path(name):
    grid = real_grid(name)
    point = at_rest(grid, scale=np.where(grid.inertia < np.median(grid.inertia), 4, 1))
    assert_agrees(point, grid)
    assert point.backend == "modal"


@pytest.mark.parametrize("method", ["auto", "modal"])
@pytest.mark.parametrize("orders", [2, 3, 5])
def test_a_wide_spread_of_damping_loses_no_accuracy(orders, method):
    grid = spread(generate(N), orders)
    point = at_rest(grid, method)
    assert_agrees(point, grid)
    total = (N - 1 + (1 / grid.inertia).sum()) / 2
    assert point.cost(grid.damping) == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("factor", [1e-2, 1e-4])
def test_very_light_damping_loses_no_accuracy(factor):
    grid = generate(N, damping="light")
    grid = grid.with_(damping=grid.damping * factor)
    point = at_rest(grid)
    assert_agrees(point, grid)
    assert point.backend == "modal"


@pytest.mark.parametrize(
    "damping", [np.full(N, 0.1), np.linspace(0.05, 0.2, N), 1e-4 * np.linspace(1, 3, N)]
)
@pytest.mark.parametrize("shape", ["ring", "star"])
def test_repeated_eigenvalues_lose_no_accuracy(shape, damping):
    lines = [(i, i - 1 if shape == "ring" else 0, 1.0) for i in range(1, N)]
    lines += [(0, N - 1, 1.0)] * (shape == "ring")
    grid = gi.Grid(line_laplacian(range(N), lines), np.ones(N), damping)
    point = at_rest(grid)
    assert_agrees(point, grid)
    assert point.backend == "modal"


def test_a_nearly_split_grid_goes_to_the_schur_path():
    lines = [(i, i - 1, 1e-9 if i == N // 2 else 1.0) for i in range(1, N)]
    grid = gi.Grid(line_laplacian(range(N), lines), np.ones(N), np.linspace(0.5, 1, N))
    point = at_rest(grid)
    assert point.backend == "schur"
    assert point.cost(grid.damping) == pytest.approx(N - 0.5, rel=1e-9)


@pytest.mark.parametrize("size", [1e-60, 1e60])
def test_the_size_of_the_disturbance_does_not_matter(size):
    point, v = at_rest(generate(N)), np.linspace(0, 1, N)
    assert_allclose(point.gradient(v * size) / size, point.gradient(v), rtol=1e-6)
    assert point.backend == "modal"


def test_a_faulty_single_precision_product_is_caught_by_the_residual(monkeypatch):
    product = krylov._Damping.__call__

    def faulty(self, x, *rest):
        out = product(self, x, *rest)
        out *= 1.001 if x.dtype == np.float32 else 1
        return out

    grid = generate(N, damping="light")
    expected = at_rest(grid, "schur").site_costs
    monkeypatch.setattr(krylov._Damping, "__call__", faulty)
    assert_allclose(at_rest(grid).site_costs, expected, rtol=1e-6)


def test_a_nearby_point_takes_fewer_steps_and_is_as_accurate(steps):
    grid = generate(N)
    kernel, v = Kernel(grid, weights("local", grid)), np.ones(N)
    kernel.at(grid.inertia).gradient(v)
    cold = len(steps)
    point = kernel.at(grid.inertia * (1 + 1e-4 * np.cos(np.arange(N))))
    point.gradient(v)
    assert len(steps) - cold < 0.6 * cold
    assert_agrees(point, grid)


def test_a_grid_that_defeats_the_iteration_is_seldom_tried_again(steps):
    grid = spread(generate(N), 5)
    kernel, tries = Kernel(grid, weights("local", grid)), 0
    for k in range(20):
        before = len(steps)
        assert kernel.at(grid.inertia * (1 + k / 100)).backend == "schur"
        tries += len(steps) > before
    assert 2 <= tries <= 4


def test_threads_and_older_points_may_share_a_kernel():
    grid = generate(N)
    kernel = Kernel(grid, weights("local", grid))
    points = [kernel.at(grid.inertia * (1 + np.cos(k * np.arange(N)) / 50)) for k in range(6)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda point: point.gradient(grid.inertia), points))
    for point in points:
        assert_agrees(point, grid)
        assert point.backend == "modal"


@pytest.mark.parametrize("damping", ["typical", "light"])
@pytest.mark.parametrize("metric", ["local", "kinetic"])
def test_a_rough_cost_takes_fewer_steps_and_keeps_its_promise(steps, damping, metric):
    grid = generate(N, seed=3, damping=damping)
    cost = gi.Problem(grid, "uniform", metric=metric, kernel="modal").placement.cost
    m, mix, counts = grid.inertia * np.linspace(1, 3, N), np.ones(1), []
    for path in (cost.fresh(), cost.rough()):
        steps.clear()
        value, gradient = path.values(m), path.gradient(m, mix)
        counts.append(len(steps))
    assert counts[1] < 0.8 * counts[0]
    expected = cost.direct().gradient(m, mix)
    assert_allclose(value, cost.direct().values(m), rtol=1e-5)
    assert_allclose(gradient, expected, rtol=0, atol=1e-3 * np.abs(expected).max())
