import numpy as np
import pytest
from scipy import linalg, sparse

import gridinertia as gi
from gridinertia.models.gridcode.signals import Samples
from gridinertia.models.gridcode.transient.curves import convolution
from gridinertia.models.gridcode.transient.stepping import Stepper
from gridinertia.models.systems.responses import discretise, march


def governed(n, seed=0):
    """Machines all coupled together, each with a chain of up to three lags, some very fast."""
    rng = np.random.default_rng(seed)
    lines = rng.uniform(0, 60 / n, (n, n))
    lines = (lines + lines.T) / 2
    swing = gi.Grid(np.diag(lines.sum(1)) - lines, rng.uniform(0.3, 2, n), np.ones(n)).system.a
    lags = [1 / rng.choice([0.002, 0.3, 5], rng.integers(1, 4)) for _ in range(n)]
    a = linalg.block_diag(swing, *(np.diag(rate[1:], -1) - np.diag(rate) for rate in lags))
    first = len(swing)
    for site, rate in enumerate(lags):
        a[first, n - 1 + site], a[n - 1 + site, first + len(rate) - 1] = rate[0], -0.5
        first += len(rate)
    force = np.zeros(len(a))
    force[n - 1 : 2 * n - 1] = rng.normal(size=n)
    return a, force


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize("transposed", [False, True])
def test_steps_follow_the_matrix_exponential_between_their_ends(n, transposed):
    a, force = governed(n)
    stepper = Stepper(sparse.csr_array(a), 0.25)
    if transposed:
        a, stepper = a.T, stepper.transposed()
    transition, push = discretise(a, force, 0.07)
    start = 0.1 * np.roll(force, 1 - n) * (np.arange(len(a)) < n - 1)
    exact = march(transition, start, np.tile(push, (400, 1)))[:, : 2 * n - 1]
    found = stepper.run(start, force, 30.0).at(0.07 * np.arange(401))[:, : 2 * n - 1]
    assert np.abs(found - exact).max() < 1e-5 * np.abs(exact).max()


def ringing(rate=-0.3, speed=7.0):
    """exp(rate·t) times the cosine and the sine of speed·t."""
    a = sparse.csr_array(np.array([[rate, -speed], [speed, rate]]))
    return Stepper(a, 0.25).run(np.array([1.0, 0.0]), 0.0, 30.0)


def test_peaks_are_found_at_their_exact_times():
    values, times = ringing()[[1]].peaks([0, 0.5, 1.0, 30], both_ways=True)
    crests = (np.arctan(7 / 0.3) + np.pi * np.arange(3)) / 7
    assert times[:, 0] == pytest.approx(crests, abs=1e-7)
    assert values[:, 0] == pytest.approx(np.exp(-0.3 * crests) * np.sin(7 * crests), rel=1e-8)


def test_a_span_without_a_crest_peaks_at_its_edge():
    values, times = ringing(speed=0.05).peaks([1.0, 4.0])
    assert times[0] == pytest.approx([1.0, np.arctan(0.05 / 0.3) / 0.05])
    assert values[0, 0] == pytest.approx(np.exp(-0.3) * np.cos(0.05))


def test_integrals_match_their_closed_forms():
    curves, t = ringing(rate=0.0), 3.37
    assert convolution(curves[[0]], curves[[1]], t) == pytest.approx(t * np.sin(7 * t) / 2)
    running = curves.running_integral().at(np.array([t]))[0]
    assert running == pytest.approx([np.sin(7 * t) / 7, (1 - np.cos(7 * t)) / 7])


def test_an_unevenly_sampled_trace_gives_the_figures_of_its_curve():
    curves = ringing()[[1]]
    time = np.sort(np.append(np.random.default_rng(0).uniform(0, 30, 50_000), 0.0))
    samples, edges = Samples(time, curves.at(time)), [0, 2.25, 30]
    for probed in (
        lambda signals: signals.furthest(edges, -1),
        lambda signals: signals.furthest(edges, 0),
        lambda signals: signals.steepest(edges, 0.5),
        lambda signals: signals.weighted([3.0, 7.1], [0.5, -2.0]),
    ):
        found = probed(samples)
        assert found.values == pytest.approx(probed(curves).values, rel=1e-3)
        assert found.one(0, 0).on(time) @ samples.values == pytest.approx(found.values[0])
    energy = curves.running_integral().largest(True)
    assert samples.running_integral().largest(True) == pytest.approx(energy, rel=1e-4)


def test_a_trace_is_measured_between_its_edges_and_is_at_rest_before_the_event():
    trace = Samples(np.array([0.0, 0.1, 0.3, 30.0, 31.0]), np.c_[[0.0, -0.2, 0.0, -0.1, -9.0]])
    assert trace.furthest([0, 30], -1).values == 0.2
    assert trace.steepest([0, 30], 0.5).values == pytest.approx(0.4)
