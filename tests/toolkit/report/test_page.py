import re

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.toolkit import formatting
from gridinertia.toolkit.report.amounts import number, percent
from gridinertia.toolkit.report.page import render_check, render_report
from gridinertia.toolkit.results.evaluation import evaluate
from report_support import CODE, chart_words, is_clean, plan, plan_page, section, sections
from support import random_grid, real_grid, scipy_site_costs


def test_the_answer_comes_first_and_accounts_for_every_mws():
    grid = real_grid("wecc240")
    limits = {"budget": 1.3 * grid.inertia.sum(), "upper": 4 * grid.inertia}
    solution = gi.Problem(grid, **limits).solve(starts=1)
    page = render_report(solution)
    assert sections(page) == [
        *("answer", "network", "rules", "events", "modes", "certainty"),
        *("assumptions", "reproduce", "appendix"),
    ]
    cost = grid.ratings @ scipy_site_costs(grid, solution.inertia) / grid.ratings.sum()
    assert section(page, "answer").startswith(
        f"Add 238,888 MW·s of inertia at {len(solution.sites)} sites. That lowers the cost of "
        f"disturbances by {1 - cost / 1.391404:.1%}, from 1.391 to {cost:.4f}."
    )
    top = section(page, "answer")
    assert formatting.proof(solution) in top and "Checked on the governors model" in top
    assert all(top.index(warning) < top.index("Together") for warning in solution.warnings)
    largest = max(unit.output for unit in grid.bus_system.generators if unit.machine)
    assert f"a loss of {100 * largest:,.0f} MW, on the governors model" in section(page, "events")
    *rows, total = (int(x.replace(",", "")) for x in re.findall(r'"n strong">([\d,]+)<', page)[:14])
    assert sum(rows) == pytest.approx(total, abs=7)
    rules = section(page, "rules")
    assert "Proportional (to the existing inertia) 238,888 1.128 −18.9%" in rules
    assert f"Budget 1,000 MW·s {solution.budget_price * grid.from_mws(1000) / cost:.3%}" in rules
    assert solution.classical.summary in section(page, "certainty")
    assert all(note in section(page, "assumptions") for note in solution.assumptions)
    assert f"numpy {np.__version__}" in section(page, "reproduce")
    assert all(f" {label} " in section(page, "appendix") for label in grid.labels)


def test_the_simulated_loss_is_the_rocof_limits_and_meets_it():
    grid = gi.load("kundur")
    rocof = gi.RocofLimit({1: 0.01, 7: 4.0, 9: 3.0}, 0.7)
    problem = gi.Problem(grid, "worst", budget=1.3 * grid.inertia.sum(), rocof=rocof)
    page = render_report(problem.solve(starts=1, check=False))
    assert "lowers the worst-case cost" in section(page, "answer")
    assert re.search(r"Bus 7 \(.*?\) 400 0\.99\d → 0\.700 .* Bus 9", section(page, "responses"))


def test_whole_devices_are_counted_and_priced():
    grid = gi.load("kundur")
    size = grid.from_mws(500)
    problem = gi.Problem(grid, budget=grid.inertia.sum() + 3.2 * size, device_size=size)
    page = render_report(problem.solve(starts=1, check=False))
    assert re.search(r"Together [\d,]+ 1,500 3 ", section(page, "answer"))
    assert "Without rounding to devices of 500 MW·s" in section(page, "certainty")


@pytest.mark.parametrize("sites", [1, 3])
def test_a_penalty_too_high_for_any_inertia_is_said_plainly(sites):
    page = render_report(gi.Problem(random_grid(1, sites), sparsity=1e3).solve(starts=1))
    assert section(page, "answer").startswith("Add no inertia. Within these limits, no addition")
    assert is_clean(page)


def test_a_users_own_cost_scores_the_rules_too():
    grid = gi.load("two-area")
    callbacks = gi.Callbacks(cost=lambda m: (50 / m).sum(), gradient=lambda m: -50 / m**2)
    page = render_report(gi.Problem(grid, budget=25).solve(starts=1, callbacks=callbacks))
    assert "user's own callbacks" in section(page, "answer")
    assert "(the same total at each site) 24.80 8.000" in section(page, "rules")


def test_a_plan_opens_with_its_verdict_and_its_devices():
    page, found = plan_page(), plan()
    assert sections(page)[:6] == ["answer", "events", "modes", "tradeoff", "worth", "rules"]
    top = section(page, "answer")
    assert re.match(rf"Build {found.mva.sum():.0f} MVA at .*\. That meets the grid code\.", top)
    assert f"{found.mva.max():.0f}" in top.partition("Rating MVA")[2]
    assert f"An even spread takes {found.alternatives.even:.0f} MVA" in top
    assert "Judged on the linear governors model" in top and "cost" not in top
    before, after = (CODE.check(subject).nadir[1] for subject in (found.problem.grid, found))
    events = section(page, "events")
    assert "This is the step of 400 MW at bus 7" in events
    assert 0 < events.index(f"400 {before:.3f} → {after:.3f}") < events.index("Step of 100 MW")
    assert {"before", "after", "limit"} <= chart_words(page)[0]
    even = dict.fromkeys([7, 9], found.mva.sum() / 2)
    cost = number(found.problem.cost(even))
    nadir = CODE.check(found.problem.grid, found.problem.devices, even).nadir[1]
    row = rf"Even spread {found.mva.sum():.0f} {cost} \S+ {nadir:.3f} Spread by load"
    assert re.search(row, section(page, "rules"))


def test_a_check_opens_with_its_verdict_and_lays_the_run_in_andes_over_ours():
    pytest.importorskip("andes")
    from gridinertia.toolkit.solving.verification import verified

    grid, code = gi.load("kundur", model="governors"), gi.GridCode(gi.Step(7, 50), nadir=0.01)
    found = verified(code.assess(grid), 1, None)
    page = render_check(found)
    assert section(page, "answer").startswith("The grid code is not met on a linear model")
    assert "It fails 1 of 1 run in ANDES" in section(page, "answer")
    seen, ours = (each.worst.figure("nadir") for each in (found.verification, found))
    assert f"{seen:.4f} ({ours:.4f})" in section(page, "events")
    assert {"as it is", "ANDES", "limit"} <= chart_words(page)[0]


def test_where_no_machine_can_trip_the_largest_site_is_lost():
    grid = real_grid("infinite-bus")
    page = render_report(evaluate(gi.Problem(grid), 2 * grid.inertia, check=False))
    loss = f"(the rating of the largest site, if its machines have H = 4 s) {617.5 / 4:.0f} "
    assert loss in section(page, "responses") and is_clean(page)


def test_numbers_keep_their_significant_digits():
    values = [1234567.8, 0.0123456, -5.0, 3e-9, 0.0, np.inf]
    assert list(map(number, values)) == ["1,234,568", "0.01235", "−5.000", "3.000e−09", "0", "–"]
    assert [percent(x, "+") for x in (-0.535, 2e-4, -1e-12)] == ["−53.5%", "+0.020%", "+0.0%"]
