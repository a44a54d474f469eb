import os
import shutil
from dataclasses import replace

import pytest

import gridinertia as gi
from gridinertia.toolkit.report.page import render_check, render_report
from gridinertia.toolkit.results.evaluation import evaluate
from gridinertia.toolkit.results.export import Style
from report_support import CODE, HOSTILE, chart_words, is_clean, plan, plan_page
from support import random_grid

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
STUDY = "# <b>\ncase = 'kundur'"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        if os.environ.get("CI") == "true":
            pytest.fail("chromium is not on PATH, and CI must run this test")
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report, and checks what must hold of every one."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(text, images):
        file = tmp_path / "report.html"
        file.write_text(text, encoding="utf-8")
        page.goto(file.as_uri())
        assert is_clean(text)
        assert complaints == []
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
        assert page.locator("script, b").count() == 0
        assert page.locator("h1").inner_text() == HOSTILE[1]
        assert page.locator("pre").inner_text() == STUDY
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * images
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        return page

    yield open_report
    page.close()


def hostile_problem():
    grid = random_grid(0, 4).with_(
        labels=HOSTILE, names=HOSTILE[::-1], name=HOSTILE[1], assumptions=["<script>x()</script>"]
    )
    return gi.Problem(grid, budget=4 * grid.inertia.sum())


def test_a_solution_opens_offline_and_shows_hostile_names_as_text(opened):
    text = render_report(hostile_problem().solve(starts=1), Style(STUDY))
    page = opened(text, 5)
    assert "<script>" in page.locator("#answer td:first-child").all_inner_texts()
    assert any(t.startswith("<script>") for t in page.locator("svg text").all_text_contents())
    assert {"<script>", r"$\oops$"} <= chart_words(text)[0]


def test_an_evaluated_allocation_does_and_says_what_it_breaks(opened):
    problem = hostile_problem()
    inertia = problem.grid.inertia * [20, 0.5, 1, 1]
    page = opened(render_report(evaluate(problem, inertia), Style(STUDY)), 5)
    assert page.locator(".answer").inner_text().startswith("This allocation changes the inertia")
    assert page.locator("#answer .warning li").count() == len(problem.violations(inertia)) > 1


def test_a_sweep_does(opened, tmp_path):
    sweep = gi.sweep(hostile_problem(), max_sites=[1, 4], starts=1, jobs=1)
    sweep.save(tmp_path / "sweep.html", command=STUDY)
    page = opened((tmp_path / "sweep.html").read_text(encoding="utf-8"), 3)
    costs = page.locator("#answer td:nth-child(4)").all_inner_texts()
    assert list(map(float, costs)) == pytest.approx([s.cost for s in sweep.solutions], rel=1e-3)
    assert "<script>" in page.locator("#answer td:last-child").last.inner_text()


def test_a_plan_does_and_its_map_switches_without_a_script(opened):
    page = opened(plan_page(), 5)
    assert page.locator("#answer td:nth-child(2)").first.inner_text() in HOSTILE
    assert HOSTILE[1] in "".join(page.locator("#worth svg title").all_text_contents())
    fills = "[...document.querySelectorAll('.bus')].map(bus => getComputedStyle(bus).fill)"
    with_plan = page.evaluate(fills)
    page.get_by_label("With nothing built").check()
    assert len(with_plan) == 11 and page.evaluate(fills) != with_plan
    assert page.locator(".scale.before").is_visible() and page.locator(".scale.after").is_hidden()


def test_a_check_does(opened):
    grids = [plan().problem.grid, plan().problem.grid]
    events = [gi.Step(bus, 50 * bus) for bus in range(4, 11)]
    found = CODE.with_(events=events).assess(grids, gi.GridForming([7]), {7: 50.0}, jobs=1)
    page = opened(render_check(replace(found, findings=HOSTILE[:1]), Style(STUDY)), 6)
    assert page.locator(".warning").first.inner_text() == "Warning. <script>"
    assert page.locator("#every-event tbody tr").count() == 14
    assert page.locator("#events td:nth-child(2)").first.inner_text().startswith(HOSTILE[1])


def test_a_plan_on_the_detailed_model_prints_its_decision_on_the_first_page(opened):
    grid = gi.load("kundur-full", model="detailed").with_(name=HOSTILE[1])
    code, devices = gi.GridCode(gi.Trip(2), nadir=0.6), gi.GridForming([7], price=350_000)
    found = gi.Problem(grid, devices=devices, code=code).solve(margin=0)
    page = opened(render_report(found, Style(STUDY, currency="<b>")), 6)
    assert page.locator(".answer").inner_text().endswith("million <b>. That meets the grid code.")
    assert page.locator("#variants tbody tr").count() == 3
    assert page.locator("#models tbody td:last-child").all_inner_texts() == ["simulated"] * 4
    # A4, less the margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 673, "height": 994})
    assert page.evaluate("document.querySelector('#answer').getBoundingClientRect().bottom") < 994
