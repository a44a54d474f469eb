"""A drawing of the network. It stands on the buses' coordinates, or is laid out from its lines."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ...models.basics.checks import Array
from ...models.grid import Grid

WIDTH = 900
_MOST_HEIGHT = 600
_PIVOTS = 300
_MOST_LABELS = 12
# Up to this many sites, a lower drawing has room for them all, and for a label on each.
FEW = 12
_LETTER_WIDTH, _LETTER_HEIGHT = 7.6, 14.0


@dataclass(frozen=True)
class Tag:
    """A label, its centre, and the path that leads to it if it stands away from its disc."""

    text: str
    centre: complex
    leader: str


@dataclass(frozen=True)
class Drawing:
    """Coordinates for an SVG, as x + iy: a disc of some radius at each of the `centres`.

    `lines` is a path. `kind` says what they are: "buses", "sites" or "strongest". `located` of the
    buses stand on coordinates of their own.
    """

    height: float
    kind: str
    lines: str
    centres: np.ndarray
    radii: Array
    labels: list[Tag]
    located: int


def draw(grid: Grid, nodes: Any, radii: Array, texts: dict[int, str]) -> Drawing:
    """Lay out the grid, with a disc at each of these nodes, and labels for some of the discs.

    The first nodes are the sites, and `grid.buses.node` has those of the buses.
    """
    graph, kind = _graph(grid)
    places, known = layout(graph), coordinates(grid)
    margin, room = radii.max() + 26, _MOST_HEIGHT if len(grid) > FEW else 380
    places = _fit(
        pinned(graph, places, known) if known else _turned(places), margin, room, bool(known)
    )
    if not known:
        places[nodes] = _separate(places[nodes], radii + 0.8)
    places += 1j * (margin - places.imag.min())
    height = float(places.imag.max() + margin)
    start, end = sparse.triu(graph).nonzero()
    if min(nodes) >= len(grid):
        # With no disc at the sites, the lines to their rotors would lead nowhere.
        start, end = start[start >= len(grid)], end[start >= len(grid)]
    lines = "".join(map(_segment, places[start], places[end]))
    labels = _place_labels(places[nodes], radii, dict(islice(texts.items(), _MOST_LABELS)), height)
    details = grid.buses.details.values() if known and grid.buses else ()
    located = sum(own.position is not None for own in details)
    return Drawing(height, kind, lines, places[nodes], radii, labels, located)


def coordinates(grid: Grid) -> dict[int, complex]:
    """The nodes' own places, with north up the page. One place alone makes no map."""
    network = grid.buses
    if network is None:
        return {}
    given = {network.node[b]: own.position for b, own in network.details.items() if own.position}
    if len(set(given.values())) < 2:
        return {}
    x, y = np.array(list(given.values())).T
    if network.geographic:
        # Degrees east of the first bus, so that a grid may straddle the date line.
        x = ((x - x[0] + 180) % 360 - 180) * np.cos(np.radians(y.mean()))
    return dict(zip(given, (x - 1j * y).tolist(), strict=True))


def pinned(graph: sparse.csr_array, places: np.ndarray, known: dict[int, complex]) -> np.ndarray:
    """The known nodes at their own places, and the rest of the layout bent to follow them."""
    pins, targets = np.array(list(known)), np.array(list(known.values()))
    fits = []
    for side in places, places.conj():
        basis = np.column_stack([side, np.ones(len(side))])
        fits.append(basis @ np.linalg.lstsq(basis[pins], targets)[0])
    moved = min(fits, key=lambda fit: np.abs(fit[pins] - targets).sum())
    free = np.delete(np.arange(len(places)), pins)
    if len(free):
        # Each free node moves by the mean of what its neighbours move.
        rows = sparse.csr_array(csgraph.laplacian(graph) + 1e-9 * sparse.eye_array(len(places)))[
            free
        ]
        pull = rows[:, pins] @ (targets - moved[pins])
        moved[free] -= spsolve(sparse.csc_array(rows[:, free], dtype=complex), pull)
    moved[pins] = targets
    return moved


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


def _turned(places: np.ndarray) -> np.ndarray:
    """With the long axis across the page."""
    places = places - places.mean()
    return places * np.exp(-0.5j * np.angle((places**2).sum()))


def _fit(places: np.ndarray, margin: float, height: float, true_shape: bool) -> np.ndarray:
    """Scale to fill the page. A drawing that is no map may be stretched somewhat."""
    x, y = places.real, places.imag
    across = (WIDTH - 2 * margin - 40) / max(np.ptp(x), 1e-9)
    down = (height - 2 * margin) / max(np.ptp(y), 1e-9)
    across, down = min(across, down * (1 if true_shape else 1.7)), min(down, across)
    return WIDTH / 2 + (x - (x.min() + x.max()) / 2) * across + 1j * (y - y.min()) * down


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
    centres: np.ndarray, radii: Array, texts: dict[int, str], bottom: float
) -> list[Tag]:
    """Put each label by its disc, where it hides least. One with no room is left out."""
    ways = np.tile(np.exp(0.25j * np.pi * np.array([6, 2, 0, 4, 7, 5, 1, 3])), 4)
    away = np.repeat([3.0, 16.0, 32.0, 52.0], 8)
    tags: list[Tag] = []
    for i, text in texts.items():
        half = _half_size(text)
        ends = centres[i] + ways * (radii[i] + away)
        x, y = np.sign(ways.real.round(6)), np.sign(ways.imag.round(6))
        spots = ends + x * half.real + 1j * y * half.imag
        hidden = np.maximum(radii + 2 - _gap(spots[:, None] - centres, half), 0).sum(axis=1)
        badness = hidden + away / 8
        for other in tags:
            badness[_gap(spots - other.centre, half + _half_size(other.text)) < 3] = np.inf
        badness[np.minimum(spots.real, WIDTH - spots.real) < half.real] = np.inf
        badness[(spots.imag < half.imag) | (spots.imag > bottom - half.imag)] = np.inf
        k = badness.argmin()
        if np.isfinite(badness[k]):
            leader = _segment(centres[i] + ways[k] * radii[i], ends[k]) if k >= 8 else ""
            tags.append(Tag(text, spots[k], leader))
    return tags


def _half_size(text: str) -> complex:
    return complex(_LETTER_WIDTH * len(text), _LETTER_HEIGHT) / 2


def _gap(offsets: np.ndarray, half: complex) -> Array:
    """How far points lie outside a box, given their offsets from its centre."""
    x, y = np.abs(offsets.real) - half.real, np.abs(offsets.imag) - half.imag
    return np.hypot(np.maximum(x, 0), np.maximum(y, 0))


def _segment(start: complex, end: complex) -> str:
    return f"M{start.real:.0f} {start.imag:.0f}L{end.real:.0f} {end.imag:.0f}"
