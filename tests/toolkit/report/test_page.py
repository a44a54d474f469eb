import base64
import html
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.toolkit.report.amounts import number, percent
from gridinertia.toolkit.report.page import render_report
from support import random_grid, real_grid, scipy_site_costs

HOSTILE = ["<script>", "</title><img src=x onerror=alert(1)>", r"$\oops$", "{{ 7*7 }}\x0b"]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def section(page, name):
    """The words of one section."""
    body = re.search(f'<section id="{name}">(.*?)</section>', page, re.S)[1]
    body = re.sub("</?(strong|code)>", "", body)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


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


def test_the_page_opens_offline_and_shows_hostile_names_as_text(browser, tmp_path):
    grid = random_grid(0, 4).with_(
        labels=HOSTILE, names=HOSTILE[::-1], name=HOSTILE[1], assumptions=["<script>x()</script>"]
    )
    solution = gi.Problem(grid, budget=4 * grid.inertia.sum()).solve(starts=1)
    file = tmp_path / "report.html"
    solution.save(file, command="gridinertia solve <b>.raw")

    page, complaints, requests = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())

    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert page.locator("script, b").count() == 0
    assert page.locator("h1").inner_text() == HOSTILE[1]
    assert "<script>" in page.locator("#answer td:first-child").all_inner_texts()
    assert any(t.startswith("<script>") for t in page.locator("svg text").all_text_contents())
    assert page.locator("pre").inner_text() == "gridinertia solve <b>.raw"
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
    chart = base64.b64decode(page.locator("img").first.get_attribute("src").partition(",")[2])
    assert {"<script>", r"$\oops$"} <= {node.text for node in ElementTree.fromstring(chart).iter()}
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_answer_comes_first_and_accounts_for_every_mws():
    grid = real_grid("wecc240")
    limits = {"budget": 1.3 * grid.inertia.sum(), "upper": 4 * grid.inertia}
    solution = gi.Problem(grid, **limits).solve(starts=1)
    page = render_report(solution)
    assert re.findall('<section id="(.*?)"', page) == [
        *("answer", "network", "rules", "responses", "modes", "certainty"),
        *("assumptions", "reproduce", "appendix"),
    ]
    cost = grid.ratings @ scipy_site_costs(grid, solution.inertia) / grid.ratings.sum()
    assert section(page, "answer").startswith(
        f"Add 238,888 MW·s of inertia at {len(solution.sites)} sites. That lowers the cost of "
        f"disturbances by {1 - cost / 1.391404:.1%}, from 1.391 to {cost:.4f}."
    )
    *rows, total = (int(x.replace(",", "")) for x in re.findall(r'"n strong">([\d,]+)<', page)[:14])
    assert sum(rows) == pytest.approx(total, abs=7)
    assert "Proportional (every site scaled up alike) 238,888 1.128 −18.9%" in section(
        page, "rules"
    )
    assert f"Budget {solution.budget_price / grid.to_mws(1):.2e}".replace("-", "−") in section(
        page, "rules"
    )
    assert solution.classical.summary in section(page, "certainty")
    assert all(note in section(page, "assumptions") for note in solution.assumptions)
    assert f"numpy {np.__version__}" in section(page, "reproduce")
    assert all(f" {label} " in section(page, "appendix") for label in grid.labels)


def test_the_simulated_loss_is_the_rocof_limits_and_meets_it():
    grid = gi.load("kundur")
    rocof = gi.RocofLimit({1: 0.01, 7: 4.0, 9: 3.0}, 0.7)
    problem = gi.Problem(grid, "worst", budget=1.3 * grid.inertia.sum(), rocof=rocof)
    page = render_report(problem.solve(starts=1))
    assert "lowers the worst-case cost" in section(page, "answer")
    assert re.search(r"Bus 7 \(.*?\) 400 0\.99\d → 0\.700 .* Bus 9", section(page, "responses"))


def test_whole_devices_are_counted_and_priced():
    grid = gi.load("kundur")
    size = grid.from_mws(500)
    problem = gi.Problem(grid, budget=grid.inertia.sum() + 3.2 * size, device_size=size)
    page = render_report(problem.solve(starts=1))
    assert re.search(r"Together [\d,]+ 1,500 3 ", section(page, "answer"))
    assert "Without rounding to devices of 500 MW·s" in section(page, "certainty")


@pytest.mark.parametrize("sites", [1, 3])
def test_a_penalty_too_high_for_any_inertia_is_said_plainly(sites):
    page = render_report(gi.Problem(random_grid(1, sites), sparsity=1e3).solve(starts=1))
    assert section(page, "answer").startswith("Add no inertia. Within these limits, no addition")
    assert not re.search(r"\b(nan|inf|None)\b(?! of)", re.sub('src=".*?"', "", page))


def test_a_users_own_cost_scores_the_rules_too():
    grid = gi.load("two-area")
    callbacks = gi.Callbacks(cost=lambda m: (50 / m).sum(), gradient=lambda m: -50 / m**2)
    page = render_report(gi.Problem(grid, budget=25).solve(starts=1, callbacks=callbacks))
    assert "user's own callbacks" in section(page, "answer")
    assert "(the same total at every site) 24.80 8.000" in section(page, "rules")


def test_numbers_keep_their_significant_digits():
    values = [1234567.8, 0.0123456, -5.0, 3e-9, 0.0, np.inf]
    assert list(map(number, values)) == ["1,234,568", "0.01235", "−5.000", "3.000e−09", "0", "–"]
    assert [percent(x, True) for x in (-0.535, 2e-4, -1e-12)] == ["−53.5%", "+0.020%", "+0.0%"]
