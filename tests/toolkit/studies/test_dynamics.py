import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import gridinertia as gi
from gridinertia.toolkit.studies.dynamics import simulate, spectrum
from support import random_grid, real_grid, reference, scipy_site_costs


def output(response):
    """θᵀLθ + ωᵀω at each sample."""
    angle = response.angle
    return ((angle @ response.grid.laplacian) * angle + response.speed**2).sum(axis=1)


def unstable_grid():
    """A ring whose one-way coupling feeds its oscillation faster than damping drains it."""
    ring = np.roll(np.eye(3), 1, axis=1)
    laplacian, classical = 2 * np.eye(3) - ring - ring.T, 2 * (np.eye(3) - ring)
    return gi.Grid(laplacian, np.ones(3), np.full(3, 0.1), network="classical", classical=classical)


@pytest.mark.parametrize("case", ["three-region", "two-area", "lossless", "classical"])
def test_impulse_energy_summed_over_the_buses_is_the_h2_cost(case):
    physical = case in ("lossless", "classical")
    grid = real_grid("kundur11", case) if physical else gi.load(case)
    rng = np.random.default_rng(0)
    m, v = grid.inertia * rng.uniform(1, 4, len(grid)), rng.random(len(grid))
    # An impulse at a bus of a file is shared among the sites, so these hit the sites themselves.
    bare = grid.with_(buses=None)
    energy = 0.0
    for bus, variance in zip(grid.labels, v, strict=True):
        response = simulate(bare, m, impulse={bus: np.sqrt(variance)})
        energy += integrate.simpson(output(response), x=response.time)
    assert energy == pytest.approx(v @ scipy_site_costs(grid, m), rel=1e-4)


@pytest.mark.parametrize("interval", [0.7, 40.0])
def test_output_variance_under_white_noise_is_the_h2_cost(interval):
    grid = gi.load("three-region")
    v = np.linspace(0, 1, 9)
    response = simulate(grid, noise=v, duration=200_000 * interval, samples=200_001)
    batches = output(response)[1:].reshape(50, -1).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(50)
    assert error < 0.01 * batches.mean()
    assert batches.mean() == pytest.approx(v @ scipy_site_costs(grid, grid.inertia), abs=3 * error)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_step_and_impulse_match_an_ode_solver(seed, n):
    grid = random_grid(seed, n)
    m, load, kick = grid.inertia, -2.0 * np.eye(n)[0], 0.5 * np.eye(n)[-1]

    def slope(_, x):
        return np.r_[x[n:], (load - grid.damping * x[n:] - grid.laplacian @ x[:n]) / m]

    response = simulate(grid, step={1: -2.0}, impulse={n: 0.5}, duration=6, samples=5)
    start = np.r_[np.zeros(n), kick / m]
    path = integrate.solve_ivp(
        slope, (0, 6), start, "DOP853", response.time, rtol=1e-10, atol=1e-12
    )
    angle, speed = path.y[:n].T, path.y[n:].T
    acceleration = np.array([slope(0, x)[n:] for x in path.y.T])
    assert response.angle == pytest.approx(angle - (angle @ m / m.sum())[:, None], abs=1e-7)
    assert response.frequency == pytest.approx(speed / (2 * np.pi), abs=1e-7)
    assert response.rocof == pytest.approx(acceleration / (2 * np.pi), abs=1e-7)
    assert response.power == pytest.approx(acceleration * m, abs=1e-7)


def test_a_loss_at_a_load_bus_is_met_by_inertia_at_first_and_by_damping_at_last():
    grid = real_grid("kundur11")
    table = simulate(grid, step={7: -200 / grid.base_mva}).to_pandas()
    first, last = table.iloc[0], table.iloc[-1]
    assert first["power (MW)"].sum() == pytest.approx(-200)
    # The planner's formula: RoCoF = f·ΔP / (2·stored energy).
    expected = grid.frequency * -200 * grid.shares(7) / (2 * grid.to_mws(grid.inertia))
    assert first["rocof (Hz/s)"].to_numpy() == pytest.approx(expected)
    settled = -200 / grid.base_mva / grid.damping.sum() / (2 * np.pi)
    assert last["frequency (Hz)"].to_numpy() == pytest.approx(settled, rel=1e-2)
    assert list(table["angle (rad)"].columns) == list(grid.labels)


def test_noise_follows_its_seed_and_adds_to_a_step():
    grid, times = random_grid(1), {"duration": 5, "samples": 51}
    noise = simulate(grid, noise={2: 1.0}, seed=3, **times)
    step = simulate(grid, step={1: 1.0}, **times)
    both = simulate(grid, noise={2: 1.0}, step={1: 1.0}, seed=3, **times)
    assert both.speed == pytest.approx(noise.speed + step.speed)
    assert both.power == pytest.approx(noise.power + step.power)
    assert noise.rocof.sum(axis=0) * 0.1 == pytest.approx(noise.frequency[-1])
    assert not np.allclose(noise.speed, simulate(grid, noise={2: 1.0}, seed=4, **times).speed)


def test_spectrum_is_the_papers():
    found = spectrum(gi.load("three-region"))
    published = sorted(reference()["three-region"]["eigenvalues_in_paper"], key=lambda z: z[1])
    assert found.eigenvalues == pytest.approx([complex(*z) for z in published], abs=2e-5)
    assert found.stable


def test_two_equal_machines_have_the_textbook_frequency_and_damping_ratio():
    grid = gi.Grid([[8.0, -8.0], [-8.0, 8.0]], [4.0, 4.0], [1.6, 1.6])
    table = spectrum(grid).to_pandas()
    assert list(table["frequency (Hz)"]) == pytest.approx([0, 2 * np.sqrt(0.99) / (2 * np.pi)])
    assert list(table["damping ratio"]) == pytest.approx([1, 0.1])
    assert list(table["real part (1/s)"]) == pytest.approx([-0.4, -0.2])


def test_the_lightest_machine_leads_the_fastest_mode():
    found = spectrum(gi.load("three-region"), {9: 0.5})
    assert found.leading_sites[-1] == 9
    assert found.participation.sum(axis=1) == pytest.approx(1)


def test_an_unstable_grid_grows_at_the_rate_of_its_spectrum():
    grid = unstable_grid()
    found = spectrum(grid)
    assert not found.stable
    assert found.damping_ratio.min() < 0
    assert 10 < np.abs(simulate(grid, impulse={1: 1.0}).speed).max() < 200
    response = simulate(grid, impulse={1: 1.0}, duration=100, samples=3)
    size = np.linalg.norm(response.speed, axis=1)
    assert np.log(size[2] / size[1]) / 50 == pytest.approx(found.asymptote, rel=1e-6)


@pytest.mark.parametrize("event", [{"impulse": {1: 1.0}}, {"noise": {1: 1.0}}])
@pytest.mark.parametrize("samples", [3, 101, 2001])
def test_a_response_that_overflows_is_an_error(event, samples):
    with pytest.raises(gi.InputError, match="shorter duration"):
        simulate(unstable_grid(), duration=1e5, samples=samples, **event)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to simulate"),
        ({"step": {3: 1.0}}, "Unknown bus 3"),
        ({"step": {}}, "at least one bus"),
        ({"step": 4}, "at least one bus"),
        ({"impulse": {4: np.nan}}, "impulse at bus 4 must be a finite"),
        ({"impulse": {4: "much"}}, "impulse at bus 4"),
        ({"noise": {4: -1.0}}, "negative at bus 4"),
        ({"step": {4: 1}, "inertia": [1, 2]}, "9 sites"),
        ({"step": {4: 1}, "duration": 0}, "duration is zero"),
        ({"step": {4: 1}, "samples": 1}, "2 or more"),
        ({"step": {4: 1}, "samples": 10**9}, "at most 2,222,222"),
        ({"noise": {4: 1}, "seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(gi.InputError, match=message):
        simulate(gi.load("three-region"), **arguments)


def test_modes_need_neither_pandas_nor_matplotlib():
    code = (
        "import sys, gridinertia as gi; from gridinertia import spectrum;"
        "spectrum(gi.load('two-area')); print({'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_on_governors_a_step_has_the_known_nadir_and_inertia_softens_it():
    grid = gi.load("kundur", model="governors")
    plain, heavier = (gi.simulate(grid, m, step={7: -2.0}) for m in (None, 2 * grid.inertia))
    centre = [r.frequency @ r.inertia / r.inertia.sum() for r in (plain, heavier)]
    assert plain.time[-1] == 30
    assert -centre[0].min() == pytest.approx(0.32978, rel=1e-4)
    assert centre[1].min() > centre[0].min()
    np.testing.assert_allclose(heavier.rocof[0], plain.rocof[0] / 2)
    slope = np.gradient(plain.frequency, plain.time, axis=0)
    np.testing.assert_allclose(plain.rocof[1:-1], slope[1:-1], atol=2e-3)


@pytest.mark.parametrize("model", ["swing", "governors"])
def test_a_plans_devices_join_the_modes_and_the_response(model):
    grid = gi.load("kundur", model=model)
    plan = gi.Problem(grid, devices=gi.GridForming([7, 9]), budget=300, max_sites=1).solve(starts=1)
    assert len(gi.spectrum(grid, plan).eigenvalues) == len(gi.spectrum(grid).eigenvalues) + 1
    assert np.array_equal(gi.spectrum(grid, plan).inertia, grid.inertia)
    # The H2 cost is the energy of the responses to an impulse at each load.
    loads, energy = grid.buses.loads, 0.0
    for bus, load in loads.items():
        r = gi.simulate(grid, plan, impulse={bus: 1.0}, duration=80, samples=16001)
        density = np.sum(r.angle @ grid.laplacian * r.angle + grid.inertia * r.speed**2, axis=1)
        energy += np.trapezoid(density, r.time) * load / sum(loads.values())
    assert energy == pytest.approx(plan.cost, rel=2e-3)
