import numpy as np
import pytest
from scipy import sparse

import gridinertia as gi
from gridinertia.cases.generator import generate
from gridinertia.toolkit.report import network as report_network
from gridinertia.toolkit.report.maps import inertia_map, shades
from gridinertia.toolkit.results.evaluation import evaluate
from report_support import with_details
from support import random_grid, real_grid


def test_a_ring_is_laid_out_as_a_circle():
    ring = np.roll(np.eye(24), 1, axis=1)
    places = report_network.layout(sparse.csr_array(ring + ring.T))
    radius = np.abs(places - places.mean())
    assert radius == pytest.approx(radius.mean(), rel=0.02)
    turns = np.angle((np.roll(places, 1) - places.mean()) / (places - places.mean()))
    assert np.abs(turns) == pytest.approx(2 * np.pi / 24, rel=0.05)


@pytest.mark.parametrize("case", [1, 2, 3, 12, "generated", "wecc240"])
def test_discs_lie_apart_on_the_page_with_areas_in_proportion(case):
    if isinstance(case, int):
        grid = random_grid(case, case)
    else:
        grid = generate(120) if case == "generated" else real_grid(case)
    drawing, existing = inertia_map(evaluate(gi.Problem(grid), 2 * grid.inertia), "{:.0f}".format)
    centres, radii = drawing.centres, drawing.radii
    assert (np.minimum(centres.real, report_network.WIDTH - centres.real) >= radii).all()
    assert (np.minimum(centres.imag, drawing.height - centres.imag) >= radii).all()
    apart = np.abs(centres[:, None] - centres) - radii[:, None] - radii
    assert (apart[~np.eye(len(grid), dtype=bool)] > 0).all()
    largest = grid.inertia.argmax()
    assert (radii / existing)[largest] ** 2 == pytest.approx(2)
    assert drawing.labels[0].text.split(":")[0] == str(grid.labels[largest])


def bus_places(grid):
    buses = list(grid.buses.details)
    drawing = report_network.draw(grid, [grid.buses.node[b] for b in buses], np.ones(11), {})
    return dict(zip(buses, drawing.centres, strict=True)), drawing


@pytest.mark.parametrize("east", [10.0, 179.5])
def test_coordinates_keep_their_shape_with_north_up(east):
    # At 60° north, two degrees east are as far as one degree north.
    far_east = (east + 2 + 180) % 360 - 180
    given = {7: (east, 59.5), 9: (far_east, 59.5), 1: (east, 60.5), 3: (far_east, 60.5)}
    at, drawing = bus_places(with_details(gi.load("kundur"), True, position=given))
    assert drawing.located == 4
    assert (at[1] - at[7]) / (at[9] - at[7]) == pytest.approx(-1j)
    assert (at[9] - at[7]).real > 100 and (at[9] - at[7]).imag == pytest.approx(0)
    # Bus 8 has no coordinates, and lies on the line from 7 to 9.
    assert abs(at[8] - (at[7] + at[9]) / 2) < 0.1 * abs(at[9] - at[7])


def test_one_place_alone_makes_no_map():
    grid = gi.load("kundur")
    at, drawing = bus_places(with_details(grid, position={7: (1.0, 2.0), 9: (1.0, 2.0)}))
    assert drawing.located == 0 and at == bus_places(grid)[0]


def test_gain_is_blue_and_harm_is_orange_and_both_deepen():
    colours = shades(np.array([-2.0, -1.0, 1.0, 2.0])).colours
    red, _, blue = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    assert (red > blue).tolist() == [True, True, False, False]
    assert red[0] < red[1] and red[3] < red[2]
