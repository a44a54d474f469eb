import numpy as np
import pytest
from scipy import sparse

import gridinertia as gi
from gridinertia.cases.generator import generate
from gridinertia.toolkit.report import network as report_network
from gridinertia.toolkit.report.maps import inertia_map
from gridinertia.toolkit.scored import score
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
    drawing, existing = inertia_map(score(gi.Problem(grid), 2 * grid.inertia), "{:.0f}".format)
    centres, radii = drawing.centres, drawing.radii
    assert (np.minimum(centres.real, report_network.WIDTH - centres.real) >= radii).all()
    assert (np.minimum(centres.imag, drawing.height - centres.imag) >= radii).all()
    apart = np.abs(centres[:, None] - centres) - radii[:, None] - radii
    assert (apart[~np.eye(len(grid), dtype=bool)] > 0).all()
    largest = grid.inertia.argmax()
    assert (radii / existing)[largest] ** 2 == pytest.approx(2)
    assert drawing.labels[0].text.split(":")[0] == str(grid.labels[largest])
