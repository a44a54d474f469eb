"""Generated grids are valid, repeatable, and like the grids that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import gridinertia as gi
from gridinertia.cases.generator import generate
from gridinertia.models.basics.size import MAX_SITES
from support import real_grid, scipy_site_costs


def modes(grid):
    """The undamped frequencies, and the damping ratio that each has to first order."""
    squares, shapes = linalg.eigh(grid.laplacian, np.diag(grid.inertia))
    frequencies = np.sqrt(squares[1:])
    return frequencies, grid.damping @ shapes[:, 1:] ** 2 / (2 * frequencies)


def assert_spread_alike(found, expected, factor):
    ratio = np.quantile(found, [0.1, 0.5, 0.9]) / np.quantile(expected, [0.1, 0.5, 0.9])
    assert_allclose(np.log(ratio), 0, atol=np.log(factor))


@given(st.integers(1, 40), st.integers(0, 2**70), st.sampled_from(["typical", "light"]))
def test_any_size_and_seed_gives_the_same_connected_grid_twice(sites, seed, damping):
    grid, again = (generate(sites, seed=seed, damping=damping) for _ in range(2))
    assert len(grid) == sites
    assert np.linalg.matrix_rank(grid.laplacian) == sites - 1
    assert (np.triu(grid.laplacian, 1) <= 0).all()
    for name in ("laplacian", "inertia", "damping", "areas"):
        assert_array_equal(getattr(grid, name), getattr(again, name))
    assert not np.array_equal(grid.inertia, generate(sites, seed=seed + 1, damping=damping).inertia)


def test_a_typical_grid_has_physical_units_and_areas():
    grid = generate(100)
    seconds = grid.to_mws(grid.inertia) / grid.ratings
    assert 1 < seconds.min() < 4 < seconds.max() < 11
    assert 3 <= len(set(grid.areas)) <= 8


@pytest.mark.parametrize("seed", range(3))
def test_a_typical_grid_is_spread_like_the_texas_one(seed):
    texas = real_grid("texas2000")
    grid = generate(len(texas), seed=seed)
    assert_spread_alike(grid.inertia, texas.inertia, 3)
    assert_spread_alike(grid.damping, texas.damping, 3)
    assert_spread_alike(grid.damping / grid.inertia, texas.damping / texas.inertia, 1.25)
    for ours, theirs in zip(modes(grid), modes(texas), strict=True):
        assert_spread_alike(ours, theirs, 1.25)


@pytest.mark.parametrize("sites", [50, 300])
def test_a_light_grid_is_damped_like_three_region(sites):
    grid, paper = generate(sites, damping="light"), gi.load("three-region")
    assert_spread_alike(grid.inertia, paper.inertia, 1.6)
    assert np.median(modes(grid)[1]) == pytest.approx(np.median(modes(paper)[1]), rel=0.3)


def test_the_network_matters_on_a_light_grid_and_hardly_on_a_typical_one():
    """An uncoupled site would cost (1 + 1/m) / 2d, which is all that water filling knows."""
    gaps = {}
    for damping in ("typical", "light"):
        grid = generate(60, damping=damping)
        uncoupled = (1 + 1 / grid.inertia) / (2 * grid.damping)
        gaps[damping] = abs(scipy_site_costs(grid, grid.inertia).sum() / uncoupled.sum() - 1)
    assert gaps["typical"] < 0.02 < 0.1 < gaps["light"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sites": 0}, "1 or more"),
        ({"sites": 2.5}, "whole number"),
        ({"sites": MAX_SITES + 1}, "largest size"),
        ({"sites": 5, "seed": -1}, "seed"),
        ({"sites": 5, "damping": "lite"}, "Did you mean 'light'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(gi.InputError, match=message):
        generate(**arguments)
