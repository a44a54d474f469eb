"""The suite, the summary and the performance profiles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gridinertia as gi
from gridinertia.toolkit.bench.results import report
from gridinertia.toolkit.bench.suite import KINDS, SUITES, Instance
from support import random_grid


def record(case, solver, objective, seconds):
    found = {"case": case, "solver": solver, "objective": objective, "time_s": seconds}
    return found | {
        "outcome": "converged" if objective else "hung",
        "evaluations": 10,
        "settings": {},
    }


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    records = [
        *(record("a", "quick", 1.0, 1.0), record("a", "_$sure$", 1.0, 4.0)),
        *(record("b", "quick", 2.2, 0.25), record("b", "_$sure$", 2.0, 4.0)),
        *(record("c", "quick", None, None), record("c", "_$sure$", -3.0, 0.5)),
        *(record("d", "quick", None, None), record("d", "_$sure$", None, None)),
    ]
    return report(tmp_path_factory.mktemp("report"), records)


def test_the_summary_counts_and_averages_the_rows(result):
    quick, sure = (row for _, row in result.summary.iterrows())
    assert (quick.cases, quick.solved, quick.suboptimal, quick.errors) == (4, 1, 1, 2)
    assert (quick.worst_gap, quick.mean_time_s) == pytest.approx((0.1, 0.5))
    assert (sure.solved, sure.worst_gap, sure.mean_time_s) == pytest.approx((3, 0, 2))


def test_a_profile_is_the_share_of_cases_solved_within_a_factor_of_the_quickest(result):
    ax = result.plot(Figure().subplots())

    def share(line, factor):
        return line.get_ydata()[np.searchsorted(line.get_xdata(), factor, side="right") - 1]

    quick, sure = ax.lines
    # A quick wrong answer sets no record, so case b is won by the slower solver.
    assert [share(quick, factor) for factor in (1, 3.9, 4)] == [0.25, 0.25, 0.25]
    assert [share(sure, factor) for factor in (1, 3.9, 4)] == [0.5, 0.5, 0.75]
    assert [text.get_text() for text in ax.get_legend().texts] == ["quick", r"_\$sure\$"]
    with pytest.raises(gi.InputError, match="Did you mean 'time'"):
        result.plot(measure="times")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", [None, 1.0])
def test_a_benchmark_with_nothing_to_draw_still_reports(tmp_path, objective):
    only = record("a", "conic", objective, objective) | {"evaluations": None}
    summary = report(tmp_path, [only]).summary
    assert summary.solved[0] == bool(objective) and np.isnan(summary.mean_evaluations[0])
    assert (tmp_path / "profiles.png").exists()


def test_the_default_suite_has_each_kind_at_several_sizes_and_follows_its_seed():
    def digests(seed):
        return [Instance(*item).fingerprint() for item in SUITES["default"].problems(seed).items()]

    cases = [Instance(*item) for item in SUITES["default"].problems(0).items()]
    assert all(case.name.startswith(f"{case.kind}/") for case in cases)
    for kind in KINDS:
        assert len({len(case.problem.grid) for case in cases if case.kind == kind}) >= 3
    assert digests(0) == digests(0) != digests(1)
    assert len(set(digests(0))) == len(cases)


@given(st.integers(0, 10**6), st.sampled_from(["local", "primary-control"]), st.booleans())
def test_starts_are_feasible_and_none_gives_away_an_exact_optimum(seed, metric, priced):
    grid = random_grid(seed)
    limit = {"sparsity": 1e-3} if priced else {"budget": 1.5 * grid.inertia.sum()}
    case = Instance("case", gi.Problem(grid, metric=metric, **limit))
    starts = case.starts(seed)
    assert not any(case.problem.violations(start) for start in starts)
    assert np.array_equal(starts, case.starts(seed))
    if case.exact:
        assert case.objective(starts[0]) > case.optimum(10) * (1 + 1e-4)


def test_the_optimum_of_an_exact_worst_case_is_the_level_of_the_valley():
    grid = random_grid(0)
    level = 2 * grid.inertia.max()
    problem = gi.Problem(grid, "worst", "primary-control", budget=len(grid) * level)
    assert Instance("case", problem).optimum(60) == pytest.approx(0.5 / level, rel=1e-6)
