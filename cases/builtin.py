"""The small grids of Poolla, Bolognani and Dörfler's paper."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..models.basics.checks import Array, Label
from ..models.grid import Grid

# The total inertia that the paper allows on each of its grids.
PAPER_BUDGETS = {"three-region": 405.0, "two-area": 25.0}


def line_laplacian(labels: Sequence[Label], lines: Iterable[tuple[Label, Label, float]]) -> Array:
    """The Laplacian of (bus, bus, weight) lines. Parallel lines add up."""
    position = {label: i for i, label in enumerate(labels)}
    laplacian = np.zeros((len(labels), len(labels)))
    for start, end, weight in lines:
        ends = [position[start], position[end]]
        laplacian[np.ix_(ends, ends)] += [[weight, -weight], [-weight, weight]]
    return laplacian


def three_region() -> Grid:
    """The 12-bus case study, reduced to its nine sites.

    Inertias are the paper's. Damping and line weights are from its authors' public data
    (bpoolla/VirtualInertiaPlacement).
    """
    sites = {
        1: (37.24225668, 1.9465),
        2: (12.41408556, 3.3423),
        4: (7.219268219, 2.7072),
        5: (35.38014385, 2.2886),
        6: (35.38014385, 1.1141),
        8: (12.73239545, 4.7746),
        9: (37.24225668, 2.2282),
        10: (37.24225668, 2.2282),
        12: (19.98986085, 7.4962),
    }
    lines = [
        (1, 2, 7.8189),
        (1, 4, 12.3995),
        (2, 4, 30.9979),
        (4, 8, 7.8123),
        (4, 12, 7.6848),
        (5, 6, 7.8096),
        (5, 8, 12.7412),
        (6, 8, 32.6743),
        (8, 12, 8.4457),
        (9, 10, 7.8049),
        (9, 12, 11.9867),
        (10, 12, 30.5668),
    ]
    labels = list(sites)
    inertia, damping = zip(*sites.values(), strict=True)
    laplacian = line_laplacian(labels, lines)
    areas = [1, 1, 1, 2, 2, 2, 3, 3, 3]
    return Grid(laplacian, inertia, damping, labels, areas=areas, name="three-region")


def two_area() -> Grid:
    """Two sites and one line, with the damping of the paper's two-area sweep."""
    note = "The paper gives no existing inertia for this grid; each site has 0.1."
    laplacian = line_laplacian([1, 2], [(1, 2, 1.0)])
    return Grid(laplacian, [0.1, 0.1], [1.0, 2.0], name="two-area", assumptions=[note])
