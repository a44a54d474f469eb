"""Sparse Kron reduction of a network to the internal nodes of its machines."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...models.basics.checks import Array
from ...models.buses import factorised

Phasors = NDArray[np.complex128]

# Sites are reduced this many at a time, so that no dense array grows with buses times sites.
_BLOCK = 32


class Links(NamedTuple):
    """Branches between numbered nodes, with the voltages that their impedances see.

    `sending` is the voltage at the start, divided by the branch's complex ratio.
    """

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    admittance: Phasors
    sending: Phasors
    receiving: Phasors
    nodes: int

    def matrix(self, forward: NDArray[Any], backward: NDArray[Any]) -> sparse.csr_array:
        return line_matrix(self.start, self.end, forward, backward, self.nodes)


def line_matrix(
    i: NDArray[np.intp], j: NDArray[np.intp], forward: Any, backward: Any, nodes: int
) -> sparse.csr_array:
    """The matrix with −forward at (i, j), −backward at (j, i), and rows that sum to zero."""
    values = np.concatenate([-forward, -backward, forward, backward])
    places = np.concatenate([i, j, i, j]), np.concatenate([j, i, i, j])
    return sparse.coo_array((values, places), shape=(nodes, nodes)).tocsr()


def lossless_laplacian(links: Links) -> sparse.csr_array:
    """Each branch weighs −Im(1/z)/tap · |V_i||V_j|·cos(θ_i − θ_j − shift)."""
    weights = -links.admittance.imag * (links.sending.conj() * links.receiving).real
    return links.matrix(weights, weights)


def conductance_laplacian(links: Links) -> sparse.csr_array:
    """Each branch weighs Re(1/z), or nothing where that is negative."""
    weights = np.maximum(links.admittance.real, 0.0)
    return links.matrix(weights, weights)


def scaled_admittance(links: Links) -> sparse.csr_array:
    """conj(V_i)·Y_ij·V_j.

    Kirchhoff's law at the operating point says that each bus's row of it sums to zero. That
    fixes the diagonal, and so turns whatever else the bus draws (loads, shunts, line charging,
    converters, DC links) into a constant impedance.
    """
    product = links.sending.conj() * links.receiving
    return links.matrix(links.admittance * product, links.admittance * product.conj())


def classical_stiffness(links: Links, sites: int) -> Array:
    """K_ij = Im(E_i·conj(Y_ij·E_j)), with Y reduced to the internal nodes."""
    return _zero_row_sums(-kron(scaled_admittance(links), sites)[0].imag)


def lossless_model(
    laplacian: sparse.csr_array, conductance: sparse.csr_array, sites: int
) -> tuple[Array, Array | None]:
    """The reduced Laplacian, and the reduced conductances unless there are none."""
    reduced = kron(laplacian, sites, conductance if conductance.count_nonzero() else None)
    first, *rest = (_zero_row_sums((matrix + matrix.T) / 2) for matrix in reduced)
    return first, rest[0] if rest else None


def kron(matrix: sparse.csr_array, n: int, carried: sparse.csr_array | None = None) -> list[Any]:
    """The Schur complement A_ss − A_sb·A_bb⁻¹·A_bs on the first n nodes.

    With `carried` = G and a symmetric A, also TᵀGT, where T = [I; −A_bb⁻¹·A_bs] maps the angles
    of those nodes to the angles of all. Raises LinAlgError where A_bb is singular.
    """
    if n == matrix.shape[0]:
        return [part.toarray() for part in (matrix, carried) if part is not None]
    factors = factorised(matrix[n:, n:])
    top, across, down = matrix[:n], matrix[:n, n:], matrix[n:, :n].tocsc()
    results = [np.empty((n, n), matrix.dtype) for _ in range(1 if carried is None else 2)]
    for first in range(0, n, _BLOCK):
        block = slice(first, min(first + _BLOCK, n))
        below = -factors.solve(down[:, block].toarray())
        angles = np.vstack([np.eye(n, below.shape[1], -first), below])
        results[0][:, block] = top @ angles
        if carried is not None:
            flows = carried @ angles
            results[1][:, block] = flows[:n] - across @ factors.solve(flows[n:])
    if not all(np.isfinite(result).all() for result in results):
        raise np.linalg.LinAlgError("the reduced matrix is not finite")
    return results


def _zero_row_sums(matrix: Array) -> Array:
    np.fill_diagonal(matrix, 0.0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix
