"""A drawing of the network. Grid files hold no coordinates, so it is laid out from its lines."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from .models.checks import Array
from .models.grid import Grid

WIDTH = 900
_MOST_HEIGHT = 600
_PIVOTS = 300
_MOST_LABELS = 16
_LETTER_WIDTH, _LETTER_HEIGHT = 7.6, 14.0


@dataclass(frozen=True)
class Drawing:
    """Coordinates for an SVG, as x + iy. Each disc's area is in proportion to its inertia.

    `lines` is a path. `kind` says what they are: "buses", "sites" or "strongest". `labels` maps
    the position of a site to the centre of its label.
    """

    height: float
    kind: str
    lines: str
    centres: np.ndarray
    before: Array
    after: Array
    labels: dict[int, complex]


def draw(grid: Grid, inertia: Array) -> Drawing:
    """Lay out the grid, with room for a disc at each site."""
    n = len(grid)
    graph, kind = _graph(grid)
    places = layout(graph)
    largest = float(np.clip(260 / np.sqrt(n), 8, 30))
    before, after = (largest * np.sqrt(m / inertia.max()) for m in (grid.inertia, inertia))
    before, after = np.maximum(before, 1.2), np.maximum(after, 1.2)
    margin = largest + 26
    places = _fit(places, margin, _MOST_HEIGHT if n > 12 else 380)
    places[:n] = _separate(places[:n], after + 0.8)
    places += 1j * (margin - places.imag.min())
    height = float(places.imag.max() + margin)
    start, end = sparse.triu(graph).nonzero()
    lines = "".join(
        f"M{a.real:.0f} {a.imag:.0f}L{b.real:.0f} {b.imag:.0f}"
        for a, b in zip(places[start], places[end], strict=True)
    )
    added = inertia - grid.inertia
    wanted = [int(i) for i in np.argsort(-added, kind="stable") if added[i] > 0 or n <= 12]
    widths = {i: _LETTER_WIDTH * len(short(grid.labels[i])) for i in wanted[:_MOST_LABELS]}
    labels = _place_labels(places[:n], after, widths)
    return Drawing(height, kind, lines, places[:n], before, after, labels)


def short(label: object) -> str:
    """A label cut to the room that the drawing has for it."""
    return str(label) if len(str(label)) <= 16 else str(label)[:15] + "…"


def _graph(grid: Grid) -> tuple[sparse.csr_array, str]:
    """The lines to draw, each of length 1. The first nodes are the sites."""
    kind = "sites" if grid.buses is None else "buses"
    weights = abs(sparse.csr_array(grid.laplacian if grid.buses is None else grid.buses.laplacian))
    lines, n = sparse.csr_array(sparse.triu(weights, 1)), len(grid)
    lines.eliminate_zeros()
    if kind == "sites" and lines.nnz > 3 * n:
        # A reduced network joins every pair. Keep a tree of the closest ties, and two per site.
        scale = np.sqrt(grid.laplacian.diagonal())
        ties = np.abs(grid.laplacian) / np.outer(scale, scale) * (1 - np.eye(n))
        keep = csgraph.minimum_spanning_tree(sparse.csr_array(-ties)).toarray() != 0
        keep[np.arange(n)[:, None], np.argsort(-ties, axis=1)[:, :2]] = True
        lines, kind = sparse.csr_array(keep & (ties > 0), dtype=float), "strongest"
    return sparse.csr_array((lines + lines.T) != 0, dtype=float), kind


def layout(graph: sparse.csr_array) -> np.ndarray:
    """Places x + iy whose distances follow the number of lines between the nodes.

    This is the sparse stress model of Ortmann, Klimenta and Brandes: a node keeps its distance
    to its near neighbours and to a few hundred pivots, so the work grows linearly with size.
    """
    size = graph.shape[0]
    if size <= 2:
        return np.arange(size).astype(complex)
    pivots, rows, nearest = [0], [], np.full(size, np.inf)
    for _ in range(min(size, _PIVOTS, max(30, 300_000 // size))):
        rows.append(csgraph.shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    hops, pivots = np.array(rows).T, pivots[:-1]

    # Classical scaling gives the outline, and a little noise parts nodes that it puts together.
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, spread, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    places = axes[:, :2] * np.sqrt(spread[:2]) @ [1, 1j]
    places *= hops.mean() / np.abs(places[:, None] - places[pivots]).mean()
    places += np.random.default_rng(0).normal(0, 0.1, (size, 2)) @ [1, 1j]

    # Each pivot stands for the nodes that are nearest to it.
    far = np.where(hops > 2, np.bincount(hops.argmin(axis=1)) / np.maximum(hops, 1) ** 2, 0.0)
    near = sparse.coo_array(graph + 2 * (((graph @ graph) != 0) > (graph != 0)))
    node, other, length = (part[near.row != near.col] for part in (near.row, near.col, near.data))
    pull = sparse.csr_array((length**-2.0, (node, np.arange(len(node)))), (size, len(node)))
    total = far.sum(axis=1) + pull.sum(axis=1)
    for _ in range(150):
        by_pivot = places[pivots] + hops * _direction(places[:, None] - places[pivots])
        by_neighbour = places[other] + length * _direction(places[node] - places[other])
        places = 0.2 * places + 0.8 * ((far * by_pivot).sum(axis=1) + pull @ by_neighbour) / total
    return places


def _direction(offsets: np.ndarray) -> np.ndarray:
    return offsets * (1 / np.maximum(np.abs(offsets), 1e-12))


def _fit(places: np.ndarray, margin: float, height: float) -> np.ndarray:
    """Turn the long axis across the page, and scale to fill it."""
    places = places - places.mean()
    places = places * np.exp(-0.5j * np.angle((places**2).sum()))
    x, y = places.real, places.imag
    across = (WIDTH - 2 * margin - 40) / max(np.ptp(x), 1e-9)
    down = (height - 2 * margin) / max(np.ptp(y), 1e-9)
    # The drawing is no map, so it may be stretched somewhat.
    across, down = min(across, 1.7 * down), min(down, across)
    return WIDTH / 2 + (x - (x.min() + x.max()) / 2) * across + 1j * y * down


def _separate(centres: np.ndarray, radii: Array) -> np.ndarray:
    """Nudge discs apart until they no longer overlap."""
    centres = centres.copy()
    for _ in range(200):
        tree = KDTree(np.column_stack([centres.real, centres.imag]))
        i, j = tree.query_pairs(2 * radii.max(), output_type="ndarray").T
        overlap = np.maximum(radii[i] + radii[j] - np.abs(centres[i] - centres[j]), 0)
        if overlap.max(initial=0) < 0.2:
            break
        push = 0.4 * overlap * _direction(centres[i] - centres[j])
        np.add.at(centres, i, push)
        np.add.at(centres, j, -push)
        centres.real = np.clip(centres.real, radii, WIDTH - radii)
    return centres


def _place_labels(
    centres: np.ndarray, radii: Array, widths: dict[int, float]
) -> dict[int, complex]:
    """Put each label beside its disc, where it hides least. One with no room is left out."""
    placed: dict[int, complex] = {}
    for i, width in widths.items():
        half, options = complex(width / 2, _LETTER_HEIGHT / 2), []
        for way in np.exp(0.25j * np.pi * np.array([6, 2, 0, 4, 7, 5, 1, 3])):
            corner = (
                np.sign(way.real.round(6)) * half.real + 1j * np.sign(way.imag.round(6)) * half.imag
            )
            spot = centres[i] + way * (radii[i] + 3) + corner
            clash = any(
                abs((spot - other).real) < (width + widths[k]) / 2 + 4
                and abs((spot - other).imag) < _LETTER_HEIGHT
                for k, other in placed.items()
            )
            if not clash and half.real <= spot.real <= WIDTH - half.real:
                dx, dy = np.abs((centres - spot).real), np.abs((centres - spot).imag)
                gap = np.hypot(np.maximum(dx - half.real, 0), np.maximum(dy - half.imag, 0))
                options.append((np.maximum(radii + 2 - gap, 0).sum(), len(options), spot))
        if options:
            placed[i] = complex(min(options)[2])
    return placed
