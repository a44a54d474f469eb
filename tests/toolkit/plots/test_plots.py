import io
from functools import cache
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import gridinertia as gi
from gridinertia.cases.generator import generate
from gridinertia.toolkit.plots import allocation as plots
from gridinertia.toolkit.results.export import save_figure
from report_support import CODE, HOSTILE, plan
from support import random_grid, scipy_site_costs


def axes():
    return Figure((8.5, 4.2), layout="constrained").subplots()


@cache
def solved(sites):
    grid = generate(sites)
    limits = {"budget": 1.3 * grid.inertia.sum(), "upper": 4 * grid.inertia}
    return gi.Problem(grid, metric="primary-control", **limits).solve()


def texts(ax):
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer, format="svg")
    return [node.text for node in ElementTree.fromstring(buffer.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("sites", [6, 300])
def test_each_labelled_bar_shows_its_own_bus_in_mws(sites):
    solution = solved(sites)
    grid, ax = solution.problem.grid, plots.plot_allocation(solution, axes())
    existing, added = ax.containers
    assert len(added) == sites
    assert "MW·s" in ax.get_ylabel()
    for place, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True):
        i = grid.index(label.get_text())
        assert existing[place].get_height() == pytest.approx(grid.to_mws(grid.inertia[i]))
        assert added[place].get_height() == pytest.approx(grid.to_mws(solution.added[i]), abs=1e-6)


@pytest.mark.parametrize("plot", [plots.plot_allocation, plots.plot_site_costs])
@pytest.mark.parametrize("sites", [50, 300])
def test_bus_labels_never_overlap(plot, sites):
    ax = plot(solved(sites), axes())
    ax.figure.draw_without_rendering()
    boxes = sorted((text.get_window_extent() for text in ax.get_xticklabels()), key=lambda b: b.x0)
    assert len(boxes) > 20
    assert all(left.x1 <= right.x0 for left, right in pairwise(boxes))


def test_site_costs_are_drawn_before_and_after():
    grid = random_grid(3)
    solution = gi.Problem(grid, budget=2 * grid.inertia.sum()).solve(starts=1)
    ax = plots.plot_site_costs(solution, axes())
    drawn = {marks.get_label(): np.asarray(marks.get_offsets())[:, 1] for marks in ax.collections}
    assert drawn["before"] == pytest.approx(scipy_site_costs(grid, grid.inertia))
    assert drawn["after"] == pytest.approx(scipy_site_costs(grid, solution.inertia))


def test_sweeps_are_drawn_in_mws():
    problem = solved(6).problem
    grid = problem.grid
    budgets = grid.inertia.sum() * np.array([1.1, 1.5, 2.0])
    path = gi.sweep(problem, budget=budgets)
    x, cost = path.plot(axes()).lines[0].get_data()
    assert x == pytest.approx(grid.to_mws(budgets))
    assert cost == pytest.approx([solution.cost for solution in path.solutions])

    path = gi.sweep(problem, sparsity=[0, 1e-3, 1e-2, 1.0])
    ax = path.plot(axes())
    assert ax.lines[0].get_xdata()[-1] * grid.to_mws(1.0) == pytest.approx(1.0)
    assert ax.get_xscale() == "symlog"
    assert -ax.get_xlim()[0] < ax.lines[0].get_xdata()[1]

    path = gi.sweep(problem, max_sites=range(1, 7), starts=1)
    shown = texts(path.plot(axes()))
    assert any(f"90% of the gain: {path.sites_for(0.9)} site" in text for text in shown)


def test_labels_that_look_like_mathematics_stay_text():
    labels = [r"$\oops$", "_a$b$", "<b>"]
    grid = random_grid(0, 3).with_(labels=labels)
    solution = gi.Problem(grid, metric="primary-control", budget=20).solve()
    for plot in (plots.plot_allocation, plots.plot_site_costs):
        assert set(labels) <= set(texts(plot(solution, axes())))
    response = gi.simulate(grid, impulse={"<b>": 1.0})
    assert {f"bus {label}" for label in labels} <= set(texts(response.plot(axes())))
    assert any(labels[0] in text for text in texts(gi.spectrum(grid).plot(axes(), label=labels[0])))


def test_a_large_response_shows_the_sites_that_move_most():
    grid = generate(40)
    bus = grid.labels[grid.inertia.argmin()]
    response = gi.simulate(grid, step={bus: -1.0}, duration=3)
    ax = response.plot(axes(), quantity="power")
    assert [len(ax.lines), ax.lines[0].get_label()] == [4, f"bus {bus}"]
    assert ax.lines[0].get_ydata()[0] == pytest.approx(-grid.base_mva)
    assert ax.get_ylabel() == "inertial power (MW)"


def test_angles_can_be_drawn_against_one_bus():
    response = gi.simulate(gi.load("two-area"), step={1: 3.0}, duration=40)
    ax = response.plot(axes(), quantity="angle", buses=[1], relative_to=2)
    # At rest the second site's damping takes two thirds of the step, over a line of weight 1.
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(2.0)
    with pytest.raises(gi.InputError, match="Did you mean 'frequency'"):
        response.plot(quantity="frequencies")


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_a_figure_is_saved_in_the_format_of_its_ending(tmp_path, name, start):
    figure = gi.spectrum(gi.load("three-region")).plot().figure
    save_figure(figure, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(gi.InputError, match=r"\.png, \.svg, \.pdf"):
        save_figure(figure, tmp_path / "a.doc")
    assert [path.name for path in tmp_path.iterdir()] == [name]
    pyplot.close(figure)


def test_a_plans_picture_has_its_mva_and_its_frequency_against_the_limit():
    found = plan()
    bars, course = found.plot().figure.axes
    heights = [bar.get_height() for bar in bars.containers[0]]
    assert heights == pytest.approx(sorted(found.mva[found.sites], reverse=True))
    before, after, limit = (min(line.get_ydata()) for line in course.lines[:3])
    assert 60 - before == pytest.approx(CODE.check(found.problem.grid).nadir.max(), rel=1e-3)
    assert 60 - after == pytest.approx(CODE.check(found).nadir.max(), rel=1e-3)
    assert limit == pytest.approx(59.5) and before < limit <= after + 1e-6
    assert HOSTILE[2] in [text.strip() for text in texts(bars)]
    pyplot.close(bars.figure)
