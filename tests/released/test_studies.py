"""Sweeps, time responses and modes keep their members, and their meanings."""

import json
from pathlib import Path

import numpy as np
from pytest import approx

import gridinertia as gi


def test_a_sweep_of_sites(problem, table):
    spread = problem.with_(disturbance="uniform", metric="primary-control")
    curve = gi.sweep(spread, max_sites=[1, 4], starts=1)
    assert (curve.parameter, list(curve.values)) == ("max_sites", [1, 4])
    assert [len(solution.sites) for solution in curve.solutions] == [1, 4]
    assert curve.unrestricted.cost == approx(curve.solutions[1].cost)
    assert 0.5 < curve.gains()[0] < 0.9 and curve.gains()[1] == approx(1)
    assert (curve.sites_for(0.5), curve.sites_for(0.9)) == (1, 4)
    assert list(curve.to_pandas()["cost"]) == [solution.cost for solution in curve.solutions]
    ax = curve.plot()
    assert ax.has_data() and curve.plot(ax) is ax
    for ending in ("json", "csv", "svg"):
        curve.save(f"curve.{ending}")
    assert json.loads(Path("curve.json").read_text(encoding="utf-8")) == curve.to_dict()
    assert table("curve.csv")["status"] == ["optimal"] * 2 and Path("curve.svg").exists()


def test_sweeps_of_the_budget_and_the_penalty(problem, kundur):
    budgets = gi.sweep(problem, budget=[kundur.inertia.sum(), problem.budget], starts=1)
    penalties = gi.sweep(problem, sparsity=[0, 1e3], solver="slsqp", starts=1, jobs=1)
    assert (budgets.parameter, penalties.parameter) == ("budget", "sparsity")
    costs = [problem.cost(kundur.inertia), 2.158064]
    assert [solution.cost for solution in budgets.solutions] == approx(costs)
    assert [solution.cost for solution in penalties.solutions] == approx(costs[::-1])


def test_a_response_has_a_row_for_each_sample(kundur):
    m = 2 * kundur.inertia
    response = gi.simulate(kundur, m, step={7: -2.0}, duration=30, samples=31)
    assert response.time == approx(np.arange(31))
    assert response.angle @ m == approx(np.zeros(31), abs=1e-9)
    assert response.speed[-1] == approx(np.full(4, -2 / kundur.damping.sum()), rel=1e-3)
    assert response.frequency == approx(response.speed / (2 * np.pi))
    assert response.power[0] == approx(-2 * kundur.shares(7))
    assert response.rocof == approx(response.power / (2 * np.pi * m))
    assert response.to_pandas()["frequency (Hz)"].to_numpy() == approx(response.frequency)
    ax = response.plot()
    assert ax.has_data() and response.plot(ax, quantity="angle", buses=[1], relative_to=3) is ax


def test_impulses_and_seeded_noise(kundur):
    kick = gi.simulate(kundur, impulse={1: 1.0}, samples=5)
    assert kick.speed[0] @ kundur.inertia == approx(1)
    first, same, other = (
        gi.simulate(kundur, noise={1: 1.0}, duration=1, samples=5, seed=seed).speed.tolist()
        for seed in (1, 1, 2)
    )
    assert first == same != other


def test_a_spectrum_lists_the_modes_by_frequency(kundur):
    modes = gi.spectrum(kundur, {1: 2 * kundur.inertia[0]})
    roots = modes.eigenvalues
    assert len(roots) == len(modes.to_pandas()) == 4
    assert modes.frequency == approx(np.sort(roots.imag) / (2 * np.pi))
    assert modes.damping_ratio == approx(-roots.real / abs(roots))
    assert modes.stable and modes.asymptote == approx(roots.real.max())
    assert modes.participation.sum(axis=1) == approx(np.ones(4))
    assert list(modes.leading_sites) == list(1 + modes.participation.argmax(axis=1))
    ax = gi.spectrum(kundur).plot(label="before")
    assert ax.has_data() and modes.plot(ax, label="after") is ax
