"""Finding a solver by its name."""

import sys

import pytest

import gridinertia as gi


def test_without_ipopt_the_error_says_what_to_do_and_that_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    problem = gi.Problem(gi.load("three-region"), add="30%")
    assert not any("ipopt" in name for name in gi.solver_names())
    with pytest.raises(gi.InputError, match=r"conda-forge cyipopt.*slsqp"):
        problem.solve()
    assert problem.solve("slsqp", starts=1).status == "locally_optimal"
