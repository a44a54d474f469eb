"""Plans that are run in ANDES, and designed to those runs."""

import json
import sys
from functools import partial

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes_grid
from gridinertia.cases.andes import nonlinear
from gridinertia.toolkit.solving.verification import verification

DEVICES = gi.GridForming([6])


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """Every peak here comes in the first seconds."""
    monkeypatch.setattr(nonlinear, "run", partial(nonlinear.run, duration=7.0))


def problem(code, grid=None, **limits):
    grid = grid or andes_grid("andes-kundur", "governors")
    return gi.Problem(grid, devices=DEVICES, code=code, **limits)


def test_a_plan_is_corrected_until_its_run_just_meets_the_code():
    code = gi.GridCode(gi.Step(7, 200), nadir=0.3)
    first = problem(code).solve(starts=1, jobs=1)
    found = first.problem.solve(starts=1, jobs=1, verify=True)
    (row,) = found.verification.rows()
    assert row["passes"] and 0.97 * 0.3 <= row["nadir"] <= 0.3
    assert found.price != pytest.approx(first.price, rel=0.03)


def test_a_run_that_ends_early_fails_and_is_printed_first():
    code = gi.GridCode([gi.Step(7, 50), gi.Trip(4)], nadir=5.0)
    found = problem(code).solve(starts=1, jobs=1, verify=True, check=False)
    table = found.verification.to_pandas()
    assert not found.compliance.passes and list(table.passes) == [True, False]
    assert np.isnan(table.nadir[1]) and "lose synchronism" in table.failure[1]
    assert "nonlinear run of the trip of bus 4 fails" in found.warnings[0]
    assert "ended early" in str(found.verification).splitlines()[2]
    saved = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert saved["passes"] is saved["verified"] is False


def test_without_andes_the_plan_comes_back_and_is_not_verified(monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    grid = gi.load("kundur", model="governors", load_exponent=1.01)
    found = problem(gi.GridCode(gi.Step(7, 200), nadir=0.3), grid).solve(starts=1, verify=True)
    assert found.verification is None and not found.compliance.passes and found.price > 0
    assert any("not verified" in text and "pip install" in text for text in found.warnings)
    with pytest.raises(gi.InputError, match="pip install"):
        gi.verify(found)


def test_cases_events_and_runs_give_the_same_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    grid = andes_grid("andes-kundur", "governors")
    code = gi.GridCode(gi.Step(7, 100), nadir=0.17)
    both = problem(code, [grid, grid.without(machines=[3])])
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = both.solve(starts=2, scheduler=cluster.scheduler_address)
        table = gi.verify(remote, scheduler=cluster.scheduler_address)
        done = {name.split("-")[0] for name in cluster.scheduler.task_prefixes}
    local = both.solve(starts=2, jobs=1)
    assert done and remote.amounts.tolist() == local.amounts.tolist()
    assert table.equals(verification(local.compliance, jobs=1).to_pandas())
