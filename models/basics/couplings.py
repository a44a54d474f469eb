"""The matrices that couple the sites: from a graph, and their checks."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from . import checks
from .checks import Array, Label
from .errors import InputError, listing
from .size import check_size

_GROUND = "(infinite)"


def is_graph(value: Any) -> bool:
    """Whether this is a networkx graph, which we need not import."""
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def graph_laplacian(graph: Any, labels: Sequence[Label]) -> Array:
    """Each edge weighs its `weight`, else 1. Parallel edges add up."""
    check_size(len(labels))
    if graph.is_directed():
        raise InputError(
            "A line has no direction, but this graph does. Give graph.to_undirected()."
        )
    place = {str(label): i for i, label in enumerate(labels)}
    if odd := place.keys() ^ set(map(str, graph.nodes)):
        raise InputError(
            f"The labels must be the graph's nodes, which fails at {listing(sorted(odd))}. Leave "
            "them out, or relabel the graph."
        )
    laplacian = np.zeros((len(labels), len(labels)))
    for start, end, weight in graph.edges(data="weight", default=1.0):
        if not isinstance(weight, Real):
            raise InputError(f"The weight from bus {start} to {end} is {weight!r}, not a number.")
        i, j = place[str(start)], place[str(end)]
        np.add.at(laplacian, ([i, i, j, j], [i, j, i, j]), float(weight) * np.r_[1, -1, -1, 1])
    return laplacian


def unweighted(graph: Any) -> list[str]:
    """A warning if some edges have a weight and others have none."""
    bare = [f"{a}–{b}" for a, b, weight in graph.edges(data="weight") if weight is None]
    warning = (
        f"The edge {listing(bare)} has no weight, though others have, so it is given 1. "
        "Set its `weight`."
    )
    return [warning] if 0 < len(bare) < len(graph.edges) else []


def checked(
    name: str, values: Any, labels: Sequence[Label], grounded: bool, symmetric: bool = True
) -> Array:
    """As `checks.coupling`. A `grounded` matrix's rows sum to their ties to the infinite bus."""
    matrix, n = checks.floats(name, values), len(labels)
    if not grounded or matrix.shape != (n, n):
        return checks.coupling(name, matrix, labels, symmetric=symmetric)
    checks.coupling(name, _bordered(matrix), (*labels, _GROUND), symmetric=False)
    if symmetric:
        checks.coupling(name, matrix - np.diag(matrix.sum(axis=1)), labels)
    return checks.frozen((matrix + matrix.T) / 2) if symmetric else matrix


def _bordered(matrix: Array) -> Array:
    """With a row and a column for the infinite bus."""
    ties = matrix.sum(axis=1, keepdims=True)
    return np.block([[matrix, -ties], [-ties.T, ties.sum()]])


def check_connected(laplacian: Array, labels: Sequence[Label], grounded: bool) -> None:
    """L must be positive semidefinite with one zero eigenvalue. Negative weights may occur."""
    from scipy.linalg import eigh, lapack
    from scipy.sparse.csgraph import connected_components

    if grounded:
        laplacian, labels = _bordered(laplacian), (*labels, _GROUND)
    n = len(labels)
    if n == 1:
        return
    size = np.abs(laplacian).max()
    # Lifting the zero mode leaves a definite matrix exactly when all is well.
    lifted = laplacian + size / n
    if size > 0 and lapack.dpotrf(lifted - 1e-13 * size * np.eye(n))[1] == 0:
        return
    count, island = connected_components(np.abs(laplacian) > 1e-13 * size, directed=False)
    if count > 1:
        apart = np.flatnonzero(island != np.bincount(island).argmax()).tolist()
        raise InputError(
            f"The grid is disconnected: it has {count} islands, and no line joins bus "
            f"{listing(labels[i] for i in apart)} to the largest. Add the missing lines, or "
            "study one island at a time."
        )
    value, mode = eigh(lifted, subset_by_index=(0, 0))
    raise InputError(
        f"The Laplacian is not positive semidefinite with one zero eigenvalue: it has the "
        f"eigenvalue {value[0]:.3g}, mostly at bus {labels[int(np.abs(mode).argmax())]}. Check the "
        "signs of the lines there: an entry off the diagonal is minus the line's weight."
    )
