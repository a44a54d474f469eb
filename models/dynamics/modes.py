"""The least damped modes of a large grid, by shift and invert along the imaginary axis.

The eigenvalues nearest to a shift are all that there are in a disc around it. Discs are added until
they cover every place where a mode could be less damped than the worst that has been found.
"""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..basics.checks import Array, Label
from ..components.component import Part
from ..systems.modes import Complex
from .equations import Equations
from .integrator import factorised

# Up to this many states, all the eigenvalues are found at once.
_DENSE = 400
# In rad/s: no regulator that we model rings faster, and a mode this slow is a free angle.
_FASTEST, _STILL = 200.0, 1e-5


class SmallSignal:
    """The modes of some equations at rest, and their derivatives."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._pencil = equations.pencil(equations.rest).copy()
        self._states = np.flatnonzero(equations.mass)

    def _factors(self, shift: complex) -> Any:
        matrix = self._pencil.astype(type(shift))
        matrix.setdiag(matrix.diagonal() + shift * self.equations.mass)
        return factorised(matrix)

    def _near(self, shift: complex, count: int | None) -> Complex:
        """So many eigenvalues nearest to the shift, or all of them."""
        factors, states, mass = self._factors(shift), self._states, self.equations.mass
        n = len(states)

        def inverted(vectors: Any) -> Any:
            whole = np.zeros((len(mass), *vectors.shape[1:]), type(shift))
            whole[states] = (mass[states] * vectors.T).T
            return factors.solve(whole)[states]

        if count is None:
            values = linalg.eigvals(inverted(np.eye(n)))
            return np.asarray(shift - 1 / values[abs(values) > 1e-7])
        operator = LinearOperator((n, n), inverted, dtype=type(shift))
        first = inverted(np.cos(np.arange(n) ** 2.0).astype(type(shift)))
        options = {"ncv": min(2 * count + 20, n), "tol": 1e-7, "maxiter": 12, "v0": first}
        try:
            return np.asarray(
                shift - 1 / eigs(operator, count, return_eigenvectors=False, **options)
            )
        except ArpackNoConvergence as stalled:
            return np.asarray(shift - 1 / stalled.eigenvalues)

    def eigenvalues(self, band: tuple[float, float], count: int = 1) -> Complex:
        """Those that grow, the `count` least damped in a band in Hz, and some more.

        One of each conjugate pair is given.
        """
        if len(self._states) <= _DENSE:
            found = self._near(0.77, None)
        else:
            found = self._sweep(2 * pi * band[0], 2 * pi * band[1], count)
        found = np.where(abs(found.imag) < _STILL, found.real, found)
        return np.asarray(found[(found.imag >= 0) & (abs(found) > _STILL)], complex)

    def _sweep(self, low: float, high: float, count: int) -> Complex:
        found = self._near(0.2 + 0j, 4)
        # A first look at the band bounds the worst ratio, which makes the strip to cover narrow.
        for speed in np.geomspace(2 * low, high, 5)[1:-1]:
            found = _joined(found, self._near(1j * speed, 3))
        reached, stride, wanted = low, low, 6
        while reached < _FASTEST:
            inside = found[(found.imag >= low) & (found.imag <= high)]
            ratios = np.sort(-inside.real / abs(inside))[:count]
            ratio = max(ratios[-1], 0.0) if len(ratios) == count else 0.7
            slope = ratio / np.sqrt(1 - ratio**2) if reached < high else 0.0
            centre = reached + stride
            half = slope * min(centre + stride, high) / 2
            near = self._near(complex(-half, centre), wanted)
            found = _joined(found, near)
            radius = abs(near - complex(-half, centre)).max(initial=0.0)
            span = np.sqrt(max(radius**2 - half**2, 0.0))
            if span >= stride:
                reached, stride = centre + min(span, 2 * stride if slope else span), 0.9 * span
            elif wanted >= min(200, len(self._states) // 4):
                return _joined(found, self._near(0.77, None))
            else:
                stride, wanted = max(0.9 * span, stride / 2), wanted + wanted // 2
        return found

    def vectors(self, mode: complex) -> tuple[Complex, Complex]:
        """A mode's right and left eigenvectors on z, scaled so that leftᵀ·mass·right = 1."""
        factors, mass = self._factors(complex(mode) * (1 + 1e-9) + 1e-10), self.equations.mass
        right = left = np.cos(np.arange(len(mass)) ** 2.0).astype(complex)
        for _ in range(3):
            right, left = factors.solve(mass * right), factors.solve(mass * left, "T")
            right, left = right / abs(right).max(), left / abs(left).max()
        return right, left / (left @ (mass * right))

    def participants(self, mode: complex) -> tuple[list[str], float]:
        """The units that take most part in a mode, and the share of it that the rotors have."""
        equations, bank = self.equations, self.equations.bank
        right, left = self.vectors(mode)
        share = np.append(abs(left * equations.mass * right), 0.0)
        share /= share.sum()
        by_unit = np.bincount(bank.owners, share[bank.rows])
        leading = np.argsort(-by_unit)[: (by_unit > by_unit.max() / 3).sum()]
        rotors = share[equations.angles].sum() + share[equations.speeds].sum()
        return [equations.units[i].title for i in leading], float(rotors)


def _joined(known: Complex, more: Complex) -> Complex:
    more = np.where(more.imag < 0, more.conj(), more)
    for value in more:
        if not (abs(known - value) < 1e-6 * (1 + abs(value))).any():
            known = np.append(known, value)
    return known


class ModeSensitivity:
    """∂λ of some modes, a row for each: leftᵀ·(∂J − λ·∂mass)·right."""

    def __init__(self, system: SmallSignal, modes: Complex) -> None:
        self.equations, self.modes = system.equations, modes
        self.right, self.left = map(np.array, zip(*map(system.vectors, modes), strict=True))

    def by_mva(self, candidates: Sequence[tuple[Label, Part]]) -> Array:
        """By the rating of each of these devices, each of which is an admittance at the mode."""
        model, slopes = self.equations.model, []
        for bus, device in candidates:
            unit = model.install(bus, [device], 0.0)
            a, b, c, d = unit.program.linearised()
            gains = c[:2] @ np.linalg.solve(self.modes[:, None, None] * np.eye(len(a)) - a, b[None])
            at = [unit.node, self.equations.nodes + unit.node]
            slopes.append(
                np.einsum("mi,mij,mj->m", self.left[:, at], gains + d[:2], self.right[:, at])
            )
        return np.reshape(slopes, (len(candidates), len(self.modes))).T / model.base_mva

    def by_inertia(self) -> Array:
        """By the inertia of each of the model's sites."""
        speeds = self.equations.speeds
        by_mass = -self.modes[:, None] * self.left[:, speeds] * self.right[:, speeds]
        return self.equations.to_sites(by_mass)
