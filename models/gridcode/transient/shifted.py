"""Solves with s·I − A that use a grid's structure: only the speeds are coupled to everything."""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# A state that depends on more states than this, or whose block is larger, is solved for densely.
_FEW = 16
# Below this many states a dense inverse is quicker than several sparse products.
_SMALL = 100


class Shifted:
    """(s·I − A)⁻¹ at several complex s.

    The states with few neighbours (angles, governors) form small separate blocks, which are
    inverted one by one. What is left is a dense matrix in the other states, the core.
    """

    def __init__(self, a: sparse.csr_array, shifts: Any) -> None:
        self._core, self._rest = core, rest = _split(a)
        self._blocks: Any = None
        if not len(rest):
            self._inverse = np.linalg.inv(shifts[:, None, None] * np.eye(len(core)) - a.toarray())
            return
        top, bottom = a[core], a[rest]
        up, down = top[:, rest], bottom[:, core]
        blocks = _block_inverses(bottom[:, rest], shifts)
        schur = shifts[:, None, None] * np.eye(len(core)) - top[:, core].toarray()
        for k, block in enumerate(blocks):
            schur[k] -= (up @ (block @ down)).toarray()
        self._inverse = np.linalg.inv(schur)
        self._blocks = sparse.block_diag(blocks, "csr")
        self._up, self._down = up, down

    @property
    def whole(self) -> Any:
        """The inverse for each shift, if every state is in the core. Otherwise None."""
        return self._inverse if self._blocks is None else None

    def transposed(self) -> "Shifted":
        """The same for Aᵀ, from the same factors."""
        other = copy(self)
        other._inverse = self._inverse.swapaxes(1, 2)
        if self._blocks is not None:
            other._up, other._down, other._blocks = self._down.T, self._up.T, self._blocks.T
        return other

    def solve(self, right: Any) -> Any:
        """A row for each shift. `right` is one vector for all of them, or has a row for each."""
        if self._blocks is None:
            return (self._inverse @ right[..., None])[..., 0]
        count = len(self._inverse)
        solution = np.empty((count, right.shape[-1]), complex)
        solution[:] = right
        own = solution[:, self._rest]
        alone = (self._blocks @ own.ravel()).reshape(count, -1)
        core = solution[:, self._core] + _real_product(self._up, alone)
        solution[:, self._core] = core = (self._inverse @ core[..., None])[..., 0]
        own += _real_product(self._down, core)
        solution[:, self._rest] = (self._blocks @ own.ravel()).reshape(count, -1)
        return solution


def compressed(matrix: Any) -> sparse.csr_array:
    """A dense matrix as a sparse one. SciPy's own conversion takes several times as long."""
    places = np.flatnonzero(matrix != 0)
    height, width = matrix.shape
    starts = np.searchsorted(places, np.arange(height + 1) * width)
    return sparse.csr_array((matrix.ravel()[places], places % width, starts), matrix.shape)


def _real_product(matrix: Any, rows: Any) -> Any:
    """A real sparse matrix times each complex row, which SciPy would first make complex."""
    return (matrix @ np.ascontiguousarray(rows.T).view(float)).view(complex).T


def _split(a: sparse.csr_array) -> tuple[Any, Any]:
    """The states of the core, and the rest."""
    dense = (np.diff(a.indptr) > _FEW) | (a.shape[0] < _SMALL)
    rest = np.flatnonzero(~dense)
    if len(rest) < len(dense) / 4:
        return np.arange(len(dense)), rest[:0]
    block = connected_components(a[rest][:, rest], directed=False)[1]
    dense[rest[np.bincount(block)[block] > _FEW]] = True
    return np.flatnonzero(dense), np.flatnonzero(~dense)


def _block_inverses(a: sparse.csr_array, shifts: Any) -> list[sparse.csr_array]:
    """(s·I − A)⁻¹ for each s, where A falls into small blocks. Those of one size go together."""
    block = connected_components(a, directed=False)[1]
    order = np.argsort(block, kind="stable")
    sizes = np.bincount(block)[block[order]]
    rows, columns, entries = [], [], []
    for size in np.unique(sizes):
        members = order[sizes == size].reshape(-1, size)
        rows.append(np.repeat(members, size, axis=1).ravel())
        columns.append(np.tile(members, size).ravel())
        blocks = a[rows[-1], columns[-1]].reshape(-1, size, size)
        inverses = np.linalg.inv(shifts[:, None, None, None] * np.eye(size) - blocks)
        entries.append(inverses.reshape(len(shifts), -1))
    places = np.concatenate(rows), np.concatenate(columns)
    return [sparse.csr_array((values, places), a.shape) for values in np.hstack(entries)]
