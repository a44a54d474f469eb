"""The direct path: one real Schur form of A serves every Lyapunov equation at a point."""

from functools import cache
from math import pi

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack

from ..basics.checks import Array
from ..basics.errors import UnstableError
from ..basics.lazy import lazy
from .statespace import Plant, on_sites, per_inertia

# LAPACK's triangular solver goes entry by entry, so larger blocks are split into matrix products.
_BLOCK = 40
# A solve loses about as many digits as the ratio of the fastest mode to the slowest decay has.
_REFINE_ABOVE = 1e4
_MOST_REFINEMENTS = 12
# Refinement ends with a step this small, or when the steps stop shrinking. The last is the error.
_SETTLED, _WORST_ERROR = 1e-9, 1e-5
_IMPRECISE = (
    "The cost cannot be computed in double precision: beside the grid's fastest mode, its {} "
    "hardly decays. Check the units of inertia, damping and line weights."
)
_EPSILON = float(np.finfo(float).eps)


class SchurForm:
    """A = U T Uᵀ, with T quasi-triangular."""

    def __init__(self, a: Array, t: Array, u: Array, refine: bool) -> None:
        self.a, self.t, self.u, self.refine = a, t, u, refine

    def transposed(self) -> "SchurForm":
        """The form of Aᵀ: reversing the order of the basis makes Tᵀ upper triangular again."""
        t, u = np.asfortranarray(self.t[::-1, ::-1].T), np.asfortranarray(self.u[:, ::-1])
        return SchurForm(self.a.T, t, u, self.refine)

    def solve(self, c: Array) -> Array:
        """The X of AX + XAᵀ + C = 0, for a symmetric C or a stack of them."""
        x = self._solve(c)
        if not self.refine:
            return x
        last = np.inf
        for _ in range(_MOST_REFINEMENTS):
            x = (x + x.mT) / 2
            half = self.a @ x
            step = self._solve(half + half.mT + c)
            x += step
            size = np.abs(step).max() / (np.abs(x).max() or 1.0)
            if size <= _SETTLED or size > last / 4:
                break
            last = size
        if not size <= _WORST_ERROR:
            raise UnstableError(_IMPRECISE.format("slowest mode"))
        return x

    def _solve(self, c: Array) -> Array:
        t, u = self.t, self.u
        if c.ndim == 2 and len(t) <= _BLOCK:
            # At this size the calls take longer than the arithmetic, so make the fewest.
            x, scale, _ = lapack.dtrsyl(t, t, u.T.dot(c).dot(u), "N", "T")
            return u.dot(x).dot(u.T) / -scale
        x = u.T @ c @ -u
        for one in x if x.ndim == 3 else (x,):
            _lyapunov(t, one)
        return u @ x @ u.T

    def gramian(self, support: NDArray[np.intp], c: Array) -> "Gramian":
        """As `solve`, for a C that is c in these rows and columns, and zero elsewhere."""
        if self.refine:
            whole = np.zeros_like(self.a)
            whole[np.ix_(support, support)] = c
            return Gramian(np.eye(len(whole)), self.solve(whole))
        part = self.u[support]
        x = part.T @ (-c @ part)
        _lyapunov(self.t, x)
        return Gramian(self.u, x)

    def sylvester(self, f: Array, c: Array) -> Array:
        """The X of AX + XFᵀ + C = 0, for a quasi-triangular F."""
        x = self.u.T @ -c
        if x.size:
            _sylvester(self.t, f, x)
        return self.u @ x


class Gramian:
    """X = basis·core·basisᵀ. Only its products with a few columns are wanted, so it stays so."""

    def __init__(self, basis: Array, core: Array) -> None:
        self._basis, self._core = basis, core

    def __matmul__(self, columns: Array) -> Array:
        rows = np.flatnonzero(columns.any(axis=1))
        part, columns = self._basis[rows].T, columns[rows]
        if len(rows) < columns.shape[1]:
            return self._basis @ (self._core @ part) @ columns
        return self._basis @ (self._core @ (part @ columns))

    def quadratic(self, columns: Array) -> Array:
        """bᵀXb for each column b."""
        rows = np.flatnonzero(columns.any(axis=1))
        part, columns = self._basis[rows], columns[rows].T
        return np.vecdot(columns @ (part @ self._core @ part.T), columns)


def _split(t: Array) -> int:
    """An index near the middle that does not cut a complex pair's 2×2 block."""
    k = len(t) // 2
    return k + 1 if t[k, k - 1] else k


def _lyapunov(t: Array, c: Array) -> None:
    """Overwrite the symmetric C with the X of TX + XTᵀ = C."""
    if len(t) <= _BLOCK:
        return _sylvester(t, t, c)
    k = _split(t)
    _lyapunov(t[k:, k:], c[k:, k:])
    c[:k, k:] -= t[:k, k:] @ c[k:, k:]
    _sylvester(t[:k, :k], t[k:, k:], c[:k, k:])
    c[k:, :k] = c[:k, k:].T
    half = t[:k, k:] @ c[k:, :k]
    c[:k, :k] -= half + half.T
    _lyapunov(t[:k, :k], c[:k, :k])


def _sylvester(s: Array, t: Array, c: Array) -> None:
    """Overwrite C with the X of SX + XTᵀ = C."""
    if max(c.shape) <= _BLOCK:
        x, scale, _ = lapack.dtrsyl(s, t, c, "N", "T")
        c[...] = x if scale == 1 else x / scale
    elif len(s) >= len(t):
        k = _split(s)
        _sylvester(s[k:, k:], t, c[k:])
        c[:k] -= s[:k, k:] @ c[k:]
        _sylvester(s[:k, :k], t, c[:k])
    else:
        k = _split(t)
        _sylvester(s, t[k:, k:], c[:, k:])
        c[:, :k] -= c[:, k:] @ t[:k, k:].T
        _sylvester(s, t[:k, :k], c[:, :k])


def _unsorted(real: float, imaginary: float) -> None:
    """LAPACK wants a function that sorts the eigenvalues, even when it is told not to sort."""


@cache
def _workspace(order: int) -> int:
    return int(lapack.dgees(_unsorted, np.empty((order, order)), lwork=-1)[-2][0])


def decompose(a: Array) -> tuple[Array, Array, NDArray[np.complex128], float]:
    """T, U, the eigenvalues, and the ratio of the fastest mode to the slowest decay.

    The ratio is infinite where a mode does not decay, as far as double precision can tell.
    """
    t, _, real, imaginary, u, _, info = lapack.dgees(_unsorted, a, lwork=_workspace(len(a)))
    decay, fastest = -max(real.tolist()), lapack.dlange("M", t)
    decays = not info and decay > 4 * _EPSILON * fastest
    return t, u, real + 1j * imaginary, fastest / decay if decays else np.inf


class SchurSolver:
    """The site costs and adjoint gradients at one point, for any stiffness matrix."""

    name = "schur"

    def __init__(self, plant: Plant, inertia: Array) -> None:
        self.plant, self.inertia = plant, inertia
        a = plant.dynamics(inertia)
        t, u, _, stiffness = decompose(a)
        if stiffness == np.inf:
            raise _no_decay(plant, inertia, a)
        self.form = SchurForm(a, t, u, refine=stiffness > _REFINE_ABOVE)
        self.dual = self.form.transposed()
        self._last: tuple[bytes, Array] | None = None

    @lazy
    def _p(self) -> Array:
        return self.dual.solve(self.plant.output_weight(self.inertia))

    @lazy
    def site_costs(self) -> Array:
        return self._p.diagonal()[len(self.inertia) - 1 :] / self.inertia

    @lazy
    def cost_matrix(self) -> Array:
        """P̃₂₂, whose diagonal is the site costs."""
        k = len(self.inertia) - 1
        return per_inertia(self._p[k:, k:], self.inertia)

    @lazy
    def forcing(self) -> Array:
        """The vectors y_j, as rows."""
        return self.plant.forcing(self.inertia, self.form.a, self._p)

    def covariance(self, v: Array) -> Array:
        """The sites' rows of the W of AW + WAᵀ + BBᵀ = 0."""
        if self._last is None or self._last[0] != v.tobytes():
            w = self.form.solve(on_sites(per_inertia(v, self.inertia)))
            self._last = v.tobytes(), w[len(v) - 1 :]
        return self._last[1]

    def gradient(self, v: Array, damping: bool = False) -> Array:
        """From ∂f/∂u_j = 2 e_jᵀ W y_j. With `damping`, ∂f/∂d_j = (c·W − 2PW)_jj/m_j follows."""
        w, k = self.covariance(v), len(v) - 1
        slopes = -2 * np.vecdot(w, self.forcing) / self.inertia
        if not damping:
            return slopes
        direct = self.plant.weights.effort * w.diagonal(k)
        return np.append(slopes, (direct - 2 * np.vecdot(w, self._p[k:])) / self.inertia)


def _no_decay(plant: Plant, inertia: Array, a: Array) -> UnstableError:
    """The error for the mode that decays least."""
    values, modes = linalg.eig(a)
    worst = values.real.argmax()
    speed = np.abs(modes[len(inertia) - 1 :, worst]) / np.sqrt(inertia)
    mode = (
        f"mode of {abs(values[worst].imag) / (2 * pi):.4g} Hz, largest at bus "
        f"{plant.grid.labels[speed.argmax()]},"
    )
    if plant.symmetric:
        return UnstableError(_IMPRECISE.format(mode))
    return UnstableError(
        f"The classical model is unstable at this inertia: its {mode} does not decay (growth rate "
        f"{values[worst].real:.3g}/s), so the cost is infinite. Add damping there, check the "
        "file's power flow, or use the lossless model."
    )
