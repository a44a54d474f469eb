"""From differential and algebraic equations, T·z' = J·z + B·u, to a state space.

T is diagonal and singular, and so may J's algebraic block be, since a time constant of zero turns
a filter into a constraint on a state. With R = (T − J)⁻¹, the block of R·T on the states has an
eigenvalue 1/(1 − λ) for each mode λ, and zeros for those constraints. Where it is V·H·W on its
other eigenvalues, ξ = W·z obeys

    ξ' = (I − H⁻¹)·ξ + H⁻¹·W·R·B·u        z = R·T·V·H⁻¹·ξ + (R − R·T·V·H⁻¹·W·R)·B·u
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import SuperLU, splu

from ..basics.checks import Array
from ..basics.lazy import lazy

# A mode faster than this, in 1/s, is taken for a constraint.
_FASTEST = 1e6


class Descriptor:
    """The state space of T = diag(`mass`) and J, with ports formed as they are asked for.

    Only the variables that both act on the variable `anchor` and follow it are kept. Where all
    angles may turn together, `reference` is the row that gives one angle from z: that turning is
    taken out, and angles are relative to it. Ports are sparse matrices on the whole of z.
    """

    def __init__(self, mass: Array, jacobian: Any, anchor: int, reference: Any = None) -> None:
        jacobian = sparse.csr_array(jacobian)
        # A variable that has no equation stays where it is.
        jacobian = jacobian - sparse.diags_array(1.0 * (abs(jacobian).sum(axis=1) + mass == 0))
        whole = sparse.diags_array(mass).tocsr()
        self._rows, self._columns = _coupled(abs(jacobian) + abs(whole), anchor)
        kept = whole[self._rows][:, self._columns]
        self._pencil = (kept - jacobian[self._rows][:, self._columns]).tocsc()
        self._states = np.flatnonzero(abs(kept).sum(axis=0))
        self._mass = kept[:, self._states]
        block = self._factors.solve(self._mass.toarray())[self._states]
        inverse, self._right, self._left, self._through = _finite_part(block)
        self.a = np.eye(len(inverse)) - inverse
        self.drift = np.zeros(len(inverse))
        if reference is not None:
            self._hold(self.outputs(reference)[0])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @lazy
    def _factors(self) -> SuperLU:
        try:
            return splu(self._pencil)
        except RuntimeError:
            raise np.linalg.LinAlgError("the equations are singular") from None

    def _hold(self, angle: Array) -> None:
        """Write ξ = E·η + v·ρ, where A·v = 0, ρ = angle·ξ and angle·E = 0, and keep η."""
        unit = np.eye(1, len(angle) + 1, len(angle))[0]
        turning = linalg.lstsq(np.vstack([self.a, angle]), unit, lapack_driver="gelsy")[0]
        pivot = int(abs(angle).argmax())

        def columns(matrix: Array) -> Array:
            return np.delete(matrix - np.outer(matrix[:, pivot], angle / angle[pivot]), pivot, 1)

        def rows(matrix: Array) -> Array:
            return np.delete(matrix - np.outer(turning, angle @ matrix), pivot, 0)

        held = columns(self.a)
        self.a, self.drift = rows(held), angle @ held
        self._left, self._right = rows(self._left), columns(self._right)

    def _solved(self, into: Any) -> Array:
        return self._factors.solve(sparse.csr_array(into)[self._rows].toarray())

    def _seen(self, out: Any) -> Array:
        rows = sparse.csr_array(out)[:, self._columns].toarray()
        return (self._mass.T @ self._factors.solve(rows.T, "T")).T

    def inputs(self, into: Any) -> Array:
        """The input matrix of the state space, for B = `into`."""
        return self._left @ self._solved(into)[self._states]

    def outputs(self, out: Any) -> Array:
        """The rows that give `out`·z from the state."""
        return self._seen(out) @ self._right

    def direct(self, out: Any, into: Any) -> Array:
        """The part of `out`·z that follows the inputs at once."""
        solved = self._solved(into)
        lagging = self._seen(out) @ (self._through @ solved[self._states])
        return sparse.csr_array(out)[:, self._columns] @ solved - lagging


def _coupled(pattern: Any, anchor: int) -> tuple[np.ndarray, np.ndarray]:
    """The equations and the variables in the anchor's block of the block triangular form.

    That leaves out idle integrators, whose modes lie at zero, and most constraints on states.
    """
    pattern = sparse.csr_array(pattern)
    pattern.eliminate_zeros()
    equation = csgraph.maximum_bipartite_matching(pattern, "row")
    if (equation < 0).any():
        raise np.linalg.LinAlgError("the equations leave a variable undetermined")
    block = csgraph.connected_components(pattern[equation], connection="strong")[1]
    variables = np.flatnonzero(block == block[anchor])
    return equation[variables], variables


def _finite_part(block: Array) -> tuple[Array, Array, Array, Array]:
    """H⁻¹, V·H⁻¹, H⁻¹·W and V·H⁻¹·W. Without constraints, V = W = I."""
    balanced, (scale, _) = linalg.matrix_balance(block, permute=False, separate=True)
    factors, pivots, singular = linalg.lapack.dgetrf(balanced)
    if not singular and linalg.lapack.dgecon(factors, 1.0)[0] > 1 / _FASTEST:
        inverse = linalg.lu_solve((factors, pivots), np.diag(1 / scale)) * scale[:, None]
        return inverse, inverse, inverse, inverse
    form, basis, k = linalg.schur(balanced, sort=lambda re, im: np.hypot(re, im) > 1 / _FASTEST)
    dual = basis.T[:k]
    if k < len(block):
        coupling, size, _ = linalg.lapack.dtrsyl(form[:k, :k], form[k:, k:], form[:k, k:], isgn=-1)
        dual = dual + coupling / size @ basis.T[k:]
    inverse = linalg.inv(form[:k, :k])
    right = scale[:, None] * basis[:, :k] @ inverse
    return inverse, right, inverse @ dual / scale, right @ dual / scale
