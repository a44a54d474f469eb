"""GMRES in single precision, refined in double, for the modal form of a Lyapunov equation.

The unknowns are a symmetric Z and a skew T. With Λ diagonal and Γ symmetric, they solve

    ΓZ + ZΓ + [Λ, T] = F        [Λ, Z] − ΛTΓ − ΓTΛ = G

The first equation is symmetric and the second skew, so one matrix Z + T holds the unknowns and one
matrix F + G the right-hand sides. With only the diagonal γ of Γ, each entry has its own system,

    (γ_i + γ_j) Z + (λ_i − λ_j) T = F        (λ_i − λ_j) Z − (λ_i γ_j + γ_i λ_j) T = G

and solving those is the preconditioner.
"""

from math import hypot, isfinite, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array

Single = NDArray[np.float32]

_RESTART = 30
# The steps that it takes to gain eight digits where the preconditioner is good.
_USUAL_STEPS = 25
# Vectors have this length, which keeps their products clear of both overflow and subnormals.
_LENGTH = 2.0**24


class NotConvergedError(ArithmeticError):
    """The iteration cannot vouch for its result, so the direct path has to take over."""


def workspace(order: int) -> Single:
    """Room for the basis of GMRES. Fresh memory is slow to touch, so it is worth keeping."""
    return np.empty((_RESTART + 1, order, order), np.float32)


class _Damping:
    """The terms in Γ of both equations, Γ(Z − TΛ) + (Z + TΛ)ᵀΓ, as one matrix product."""

    def __init__(self, damping: Array, dtype: type) -> None:
        n = len(damping)
        stack: NDArray[Any] = np.empty((3 * n, n), dtype)
        self.scratch, self.matrix, self._plus = stack.reshape(3, n, n)
        self._left, self._right = stack[n:].T, stack[: 2 * n]
        self.matrix[...] = damping

    def __call__(self, x: NDArray[Any], to_z: Any, to_t: Any, out: NDArray[Any]) -> NDArray[Any]:
        """Here Z is (X + Xᵀ)·to_z, and TΛ is (X − Xᵀ)·to_t."""
        plus = self._plus
        out[...] = x.T
        np.add(x, out, out=plus)
        plus *= to_z
        np.subtract(x, out, out=out)
        out *= to_t
        np.subtract(plus, out, out=self.scratch)
        plus += out
        return np.matmul(self._left, self._right, out=out)


class ModalEquation:
    """The operator and its preconditioner, for a Γ and a Λ that rises from zero to about 1.

    The iteration's own unknown is Z + T with each part scaled by the root of its own coefficient
    above. That makes the preconditioner of every entry a reflection, up to a factor. `basis` is a
    `workspace`, which only the latest iteration may use.
    """

    def __init__(self, values: Array, damping: Array, basis: Single) -> None:
        self.basis = basis
        self.values, self.gaps = values, values[:, None] - values
        self._exact = _Damping(damping, np.float64)
        self.coupling = _Damping(damping, np.float32)
        np.fill_diagonal(self.coupling.matrix, 0)
        # Steps in single precision drift from the true residual by about 1e-7 of the first, and by
        # more in slow modes. So they are trusted only until it has fallen by this factor.
        self.trusted_fall = max(2e-6, 2e-7 / sqrt(values[1:2].min(initial=1)))

        rates = damping.diagonal().astype(np.float32)
        on_z = np.sqrt(rates[:, None] + rates)
        on_t = values.astype(np.float32)[:, None] * rates
        on_t = np.sqrt(on_t + on_t.T)
        # T has no diagonal, so any scale serves there, and the zero mode needs one above zero.
        np.fill_diagonal(on_t, on_z.diagonal())
        self.to_z, self.to_t = 0.5 / on_z, 0.5 / on_t
        detuning = self.gaps.astype(np.float32) / (on_z * on_t)
        factor = 1 / (1 + detuning * detuning)
        total, difference = factor * (self.to_z + self.to_t), factor * (self.to_z - self.to_t)
        # The preconditioner takes R to straight·R + mirrored·Rᵀ.
        self.straight, self.mirrored = difference + detuning * total, total + detuning * difference

    def residual(self, rhs: Array, solution: Array) -> Array:
        """F + G less the left-hand sides, in double precision."""
        image = self._exact(solution, 0.5, self.values / 2, np.empty_like(rhs))
        image += np.multiply(self.gaps, solution, out=self._exact.scratch)
        return np.subtract(rhs, image, out=image)


class Iteration:
    """One solve, which can be taken further. Its `solution` is a correction to a symmetric `base`.

    GMRES minimises the preconditioned residual, which estimates the error, with entry (i, j)
    weighted by `grading` at i and at j.
    """

    def __init__(
        self,
        equation: ModalEquation,
        base: Array,
        rhs: Array,
        grading: Array,
        guess: Single | None,
        most_steps: int,
    ) -> None:
        self._equation, self.base, self._rhs = equation, base, rhs
        self.steps, self._most_steps = 0, most_steps
        grades = (grading / grading.max()).astype(np.float32)
        weight = grades[:, None] * grades
        self._straight, self._mirrored = equation.straight * weight, equation.mirrored * weight
        self._to_z, self._to_t = equation.to_z / weight, equation.to_t / weight
        self._to_force = self._to_t * equation.values.astype(np.float32)
        self._basis = equation.basis
        self._work = np.empty(rhs.shape, np.float32)
        self.solution = np.zeros(rhs.shape) if guess is None else guess.astype(float)
        self._begin(rhs)
        bulk = np.linalg.norm(base.diagonal() / (2 * self._to_z.diagonal()))
        self._whole = hypot(bulk, self._size) or 1.0
        if guess is not None:
            self._begin(equation.residual(rhs, self.solution))

    @property
    def _doubt(self) -> float:
        """How far the estimate may fall short of the error. It is further if progress is slow."""
        return max(1.0, self.steps / _USUAL_STEPS) ** 2

    @property
    def error(self) -> float:
        """The estimated size of the error, relative to the base and its correction."""
        return self._doubt * self._size / self._whole

    def deviation(self) -> tuple[Single, float]:
        """The estimated error of Z + T, as a matrix and a factor on it."""
        return self._unscaled(self._basis[0]), self._doubt * self._size / _LENGTH

    def until(self, tolerance: float) -> None:
        """Bring `error` within the tolerance, or raise NotConvergedError."""
        while not self.error <= tolerance:
            # Give up early where the pace so far would not come near the tolerance in time.
            due = tolerance ** (0.6 * self.steps / self._most_steps)
            late = self.steps >= _RESTART and self._size > due * self._whole
            if late or self.steps >= self._most_steps or not isfinite(self._size):
                raise NotConvergedError
            self._cycle(tolerance * self._whole, min(_RESTART, self._most_steps - self.steps))
            if self._size <= self._trusted or self.error > tolerance:
                self._begin(self._equation.residual(self._rhs, self.solution))

    def _unscaled(self, x: Single) -> Single:
        mirror = x.T.copy()
        result = x + mirror
        result *= self._to_z
        mirror -= x
        mirror *= self._to_t
        result -= mirror
        return result

    def _precondition(self, residual: Single, out: Single) -> None:
        out[...] = residual.T
        out *= self._mirrored
        residual *= self._straight
        out += residual

    def _begin(self, residual: Array) -> None:
        """Make a true residual the start of the next cycle."""
        unit = sqrt(np.vdot(residual, residual)) / _LENGTH or 1.0
        np.multiply(residual, 1 / unit, out=self._work, casting="same_kind")
        self._precondition(self._work, self._basis[0])
        self._size = unit * _normalise(self._basis[0])
        self._trusted = self._equation.trusted_fall * self._size

    def _cycle(self, target: float, most_steps: int) -> None:
        """Improve the solution, and leave its residual as the start of the next cycle."""
        basis, work = self._basis, self._work
        rows, flat = basis.reshape(len(basis), -1), work.ravel()
        hessenberg = np.zeros((most_steps + 1, most_steps), order="F")
        # The residual lies along the left null vector of the Hessenberg matrix.
        null, square = np.zeros(most_steps + 1), 1.0
        null[0] = 1
        for k in range(1, most_steps + 1):
            # The preconditioned operator is the identity plus this, the effect of the rest of Γ.
            self._equation.coupling(basis[k - 1], self._to_z, self._to_force, work)
            self._precondition(work, basis[k])
            overlaps = rows[:k] @ rows[k]
            overlaps *= _LENGTH**-2
            rows[k] -= np.matmul(overlaps, rows[:k], out=flat)
            column = hessenberg[:, k - 1]
            column[:k] = overlaps
            column[k - 1] += 1
            height = _normalise(basis[k]) / _LENGTH or 1e-30
            null[k] = entry = -float(null @ column) / height
            column[k] = height
            square += entry * entry
            self.steps += 1
            if self._size <= sqrt(square) * max(0.98 * target / self._doubt, self._trusted):
                break
        if not isfinite(square):
            raise NotConvergedError
        left = null[: k + 1] / square
        try:
            weights = np.linalg.solve(hessenberg[:k, :k], np.eye(1, k)[0] - left[:k])
        except np.linalg.LinAlgError:
            raise NotConvergedError from None
        np.matmul(weights.astype(np.float32), rows[:k], out=flat)
        self.solution += np.multiply(self._unscaled(work), self._size / _LENGTH, dtype=float)
        rows[0] = np.matmul(left.astype(np.float32), rows[: k + 1], out=flat)
        self._size *= _normalise(basis[0]) / _LENGTH


def _normalise(vector: Single) -> float:
    """Scale to the standard length, and give the length that it had."""
    length = sqrt(np.vdot(vector, vector))
    if length:
        vector *= _LENGTH / length
    return length
