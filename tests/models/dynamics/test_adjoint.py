"""Gradients of nonlinear runs, against finite differences of those runs."""

from functools import partial

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.decisions.tuned import Tuned, TunedMeasure
from gridinertia.models.dynamics import integrator, simulator
from support import detailed


@pytest.fixture(autouse=True)
def tight_runs(monkeypatch):
    """Differences need more digits than a verdict does."""
    monkeypatch.setattr(simulator, "integrate", partial(integrator.integrate, tolerance=1e-9))
    monkeypatch.setattr(detailed("kundur-full").system, "recent", {})


def assert_slopes(measure, x, steps, free=None):
    """Of the leading row of each limit. No difference is taken below x."""
    values = measure.values(x)
    rows = [c.rows.start + values[c.rows].argmax() for c in getattr(measure, "conditions", ())]
    rows = rows or [values.argmax()]
    exact = measure.jacobian(x, rows)
    for k in range(len(x)) if free is None else free:
        one, two = (measure.values(x + n * steps[k] * np.eye(len(x))[k])[rows] for n in (1, 2))
        slope = (4 * one - two - 3 * values[rows]) / (2 * steps[k])
        assert exact[:, k] == pytest.approx(slope, rel=5e-3, abs=1e-9 / steps[k])


@pytest.mark.parametrize(
    ("devices", "mva", "at", "limited"),
    [
        (gi.GridForming([7, 9]), [300, 0], "centre", False),
        (gi.GridForming([6, 9], damping=200), [150, 60], "sites", True),
        (gi.GridFollowing([7, 9], damping=150, dead_band=0.02), [100, 0], "centre", True),
        (gi.Condenser([7, 9]), [100, 0], "centre", False),
    ],
)
def test_by_the_rating_of_what_is_built_and_of_what_is_not(devices, mva, at, limited):
    code = gi.GridCode(gi.Trip(2), nadir=0.5, rocof=0.5, at=at)
    problem, x = (
        gi.Problem(detailed("kundur-full"), devices=devices, code=code),
        np.array(mva, float),
    )
    assert problem.assess(x).devices()[0]["limited"] == limited
    assert_slopes(problem.code_measure.fresh(), x, [0.02, 0.02])


def test_by_the_inertia_of_rotors_in_each_island():
    grid = detailed("kundur-full")
    problem = gi.Problem(grid, code=gi.GridCode([gi.Open(7, 8)], rocof=0.5, settling=0.5))
    assert_slopes(problem.code_measure.fresh(), 1.2 * grid.inertia, 1e-4 * grid.inertia, [0, 3])


def test_of_the_damping_ratio():
    code = gi.GridCode(gi.Step(7, 1), damping=0.2)
    problem = gi.Problem(detailed("kundur-full"), devices=gi.GridForming([7, 9]), code=code)
    assert_slopes(problem.code_measure.fresh(), np.array([200.0, 100.0]), [0.02, 0.02])


@pytest.mark.parametrize("most", [60, 300])
def test_by_h_and_damping(most):
    devices = gi.GridForming([7], h=(2, 16), damping=(20, most))
    code = gi.GridCode(gi.Trip(2), nadir=0.5)
    problem = gi.Problem(detailed("kundur-full"), devices=devices, code=code)
    tuned = Tuned(problem.decision, problem.decision, np.array([250.0]))
    measure = TunedMeasure(tuned, problem.code_measure, problem.code_measure.of)
    assert_slopes(measure.fresh(), tuned.start * [1, 1, 0.9], 1e-4 * tuned.start)


def test_a_gradient_takes_one_run_whatever_the_number_of_candidates(monkeypatch):
    runs, run = [], simulator.integrate
    monkeypatch.setattr(simulator, "integrate", lambda *given: runs.append(1) or run(*given))
    code = gi.GridCode(gi.Trip(2), nadir=0.5)
    problem = gi.Problem(detailed("kundur-full"), devices=gi.GridForming(range(1, 12)), code=code)
    measure, x = problem.code_measure.fresh(), np.eye(11)[6] * 100
    del runs[:]
    assert measure.jacobian(x, [measure.values(x).argmax()]).all() and len(runs) == 1
