"""A lower bound on the swing model's cost that is a sum over sites: f(m) ≥ C + Σ φᵢ(mᵢ).

Let L = FFᵀ, B = M^-½F and Γ = M⁻¹D. In the coordinates (Fᵀθ, M^½θ′) the dynamics are
A = [[0, Bᵀ], [−B, −Γ]]. For a symmetric block-diagonal p, let AΨ + ΨAᵀ = −2p and h(p) = tr(pΨ).
A is its own transpose but for signs, so tr(p′Ψ) is symmetric in p and p′, and for any α > 0

    f = h(p⁺) − h(p⁻),    p± = diag(α·FᵀHF, diag(a±/m)),    a± = α(s + c∘m) ± v/8α,    N = LHL.

Dirichlet's principle bounds h(p⁺) from below, and Thomson's bounds h(p⁻) from above. Together, for
any symmetric X, symmetric E with a zero diagonal, skew T, and Ω with sym(FᵀΩF) = −α·FᵀHF:

    C = 2α·tr(HLXL) − tr(DΩLΩᵀ)
    φᵢ(m) = max over y of (2a⁺y − dᵢy²)/m − m·EᵢDEᵢᵀ − rLrᵀ/dᵢ − tD⁻¹tᵀ/m
    r = m·Eᵢ + y·eᵢ − (LX)ᵢ        t = m·(ΩL)ᵢ + Tᵢ − a⁻·eᵢ

Such a choice is a certificate. Lowering s or c cannot raise f, so that is part of it too. At any
one m the best certificate is exact. Every array here has a leading axis, with one entry for each.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..basics.checks import Array
from .ascent import dot

# The share of each term's size that is given up for rounding, on a well-conditioned network.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class SwingData:
    """What the cost depends on, besides m and v: L, d, N, and S = diag(s + c·m)."""

    laplacian: Array
    damping: Array
    angle: Array
    frequency: Array
    kinetic: float


@dataclass(frozen=True, eq=False)
class Terms:
    """C, and φ(m) = (t₀/m + t₁ + t₂m)² / (d/m + Lᵢᵢ/d) + r₀/m + r₁ + r₂m + r₃m².

    `top` is t and `rest` is r, with the power first. `pole` is the k for which φ − k/m is concave:
    φ's other pole, at m = −d²/Lᵢᵢ, has a negative residue, and its m² has a negative coefficient
    since (EL)ᵢᵢ² ≤ Lᵢᵢ·(ELE)ᵢᵢ. `size` is that of the terms in C, before they cancel.
    """

    constant: Array
    top: Array
    rest: Array
    pole: Array
    size: Array


def _t(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("...ii->...i", matrices)


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros(np.broadcast_shapes(a.shape, b.shape)), where=b != 0)


class ModalBasis:
    """Coordinates for certificates, in which the bound near an inertia m₀ is about equally curved.

    With M₀^-½LM₀^-½ = UΛUᵀ, Φ = M₀^-½U and F = M₀ΦΛ^½, the matrices E, X and Ω are written in the
    basis Φ. Each entry is scaled by its curvature, which is small where two modes resonate. The
    coordinates are two n×n matrices: the symmetric and skew parts of the first give E and Ω, and
    those of the second what is left of X and T.
    """

    def __init__(self, swing: SwingData, centre: Array) -> None:
        self.swing, self.centre = swing, centre
        d, mass = swing.damping, centre[:, :, None]
        values, vectors = np.linalg.eigh(swing.laplacian / np.sqrt(mass * _t(mass)))
        values = np.maximum(values, 1e-16 * values[:, -1:])
        # The factors of L are good to this share of its smallest eigenvalue.
        self.rounding = _ROUNDING + 4e-16 * values[:, -1] / values[:, 1]
        values[:, 0] = 0.0
        self.basis = vectors / np.sqrt(mass)
        self.root = root = np.sqrt(values)[:, None, :]
        self.factor = mass * self.basis * root
        self._both = both = root * _t(root)
        self.angle = _ratio(_t(self.basis) @ swing.angle @ self.basis, both)
        self._pull = _ratio(self.angle, _t(root))

        # Each mode's own mean of d/m and of m/d stands in for Γ and for its inverse.
        rate = (d / centre)[:, None, :] @ vectors**2
        lag = (centre / d)[:, None, :] @ vectors**2
        value = values[:, None, :]
        apart, mean = (value - _t(value)) ** 2, (rate + _t(rate)) / 2
        stiff = value * lag + _t(value * lag)
        damped = _t(rate) * value + rate * _t(value)
        stiff[:, 0, 0], damped[:, 0, 0] = stiff[:, 0, 1], damped[:, 0, 1]
        self._e = (mean + lag * _t(lag) * apart / (2 * stiff)) ** -0.5 / 2
        self._xe = both * (lag + _t(lag)) / stiff * self._e
        self._x = np.sqrt(2 / stiff) * (both > 0) / 2
        self._w = (damped / 2 + apart / (4 * mean)) ** -0.5 * root / 2
        weight = mass * d
        self._share = weight / (weight + _t(weight))
        self._t = np.sqrt(2 * self._share * _t(weight)) / 2

    def single(self) -> "ModalBasis":
        """A copy whose `terms` work in single precision: twice as quick, and no proof."""
        other = copy(self)
        for name, array in vars(self).items():
            if isinstance(array, np.ndarray):
                # ModalBasis die away along a large grid, and products that underflow are slow.
                kept = np.abs(array) > 1e-12 * np.abs(array).max()
                setattr(other, name, array.astype(np.float32) * kept)
        return other

    def _matrices(self, z: Array, alpha: Array) -> tuple[Array, ...]:
        """E, EF, FᵀXF, ΩF, ΩL and T."""
        first, second = z[:, 0], z[:, 1]
        even, odd = first + _t(first), first - _t(first)
        half = self.basis @ (self._e * even)
        e = half @ _t(self.basis)
        ef = half * self.root - _diagonal(e)[:, :, None] * self.factor
        _diagonal(e)[:] = 0.0
        x = self._xe * even + self._x * (second + _t(second))
        of = self.basis @ (self._w * odd - alpha[:, None, None] * self._pull)
        ol = of @ _t(self.factor)
        return e, ef, x, of, ol, self._t * (second - _t(second)) + self._balance(ol)

    def _balance(self, ol: Array) -> Array:
        """The T that is best at m₀."""
        q = self.centre[:, :, None] * ol
        return self._share * (q + _t(q)) - q

    def guess(self, alpha: Array, v: Array) -> Array:
        """The certificate that would be exact at m₀ if damping did not couple the modes."""
        swing, m, a = self.swing, self.centre, alpha[:, None]
        z = np.zeros((len(m), 2, *swing.laplacian.shape))
        adjoint = self.terms(z, alpha, swing.frequency, np.full_like(m, swing.kinetic), v)[1]
        z = adjoint(np.zeros((3, *m.shape)), Samples(swing, m).powers)[0] / 2
        plus = a * (swing.frequency + swing.kinetic * m) + v / (8 * a)
        z[:, 0] += 2 * self._e * (_t(self.basis) @ (plus[:, :, None] * self.basis))
        return z

    def certificate(self, z: Array, alpha: Array) -> Array:
        """E, X, Ω and T, along the second axis. They mean the same in any coordinates."""
        e, _, x, of, _, t = self._matrices(z, alpha)
        left = _ratio(self.basis, self.root)
        return np.stack([e, left @ x @ _t(left), of @ _t(left), t], axis=1)

    def coordinates(self, certificate: Array, alpha: Array) -> Array:
        """The inverse of `certificate`."""
        e, x, omega, t = certificate.swapaxes(0, 1)
        inverse = _t(self.centre[:, :, None] * self.basis)
        even = inverse @ e @ _t(inverse) / self._e
        rest = _ratio(_t(self.factor) @ x @ self.factor - self._xe * even, self._x)
        of = omega @ self.factor
        odd = _ratio(inverse @ of + alpha[:, None, None] * self._pull, self._w)
        odd[:, :, 0] = -odd[:, 0, :]
        turn = (t - self._balance(of @ _t(self.factor))) / self._t
        return np.stack([even + odd, rest + turn], axis=1) / 2

    def terms(
        self, z: Array, alpha: Array, s: Array, c: Array, v: Array
    ) -> tuple[Terms, Callable[[Array, Array], tuple[Array, ...]]]:
        """The bound of these certificates, and its adjoint.

        The adjoint turns derivatives by `top` and `rest` into those of C + Σφ by the arguments.
        """
        kind = self.basis.dtype
        d, alpha, s, c, v = (np.asarray(x, kind) for x in (self.swing.damping, alpha, s, c, v))
        f, a, column = self.factor, alpha[:, None], d[:, None]
        e, ef, x, of, slope, level = self._matrices(np.asarray(z, kind), alpha)
        pf = f @ x
        # t = m·slope + level.
        _diagonal(slope)[:] -= a * c
        _diagonal(level)[:] = v / (8 * a) - a * s
        ed, slope_d, level_d, od = e * d, slope / d, level / d, of * column
        gain, loss = 2 * dot(self.angle, x).sum(1, float), dot(od, of).sum(1, float)
        top = [a * s + v / (8 * a), a * c + dot(pf, f) / d, -dot(ef, f) / d]
        rest = [
            -dot(level_d, level),
            -dot(pf, pf) / d - 2 * dot(slope_d, level),
            2 * dot(ef, pf) / d - dot(ed, e) - dot(slope_d, slope),
            -dot(ef, ef) / d,
        ]
        terms = Terms(
            constant=alpha * gain - loss,
            top=np.array(top, float),
            rest=np.array(rest, float),
            pole=top[0] ** 2 / d + rest[0],
            size=np.abs(alpha * gain) + loss,
        )

        def adjoint(by_top: Array, by_rest: Array) -> tuple[Array, ...]:
            by_top, by_rest = np.asarray(by_top, kind), np.asarray(by_rest, kind)
            _, y, ym = by_top[..., None] / column
            inverse, _, mean, square = 2 * by_rest[..., None]
            by_ef = mean / column * pf - square / column * ef - ym * f
            by_pf = mean / column * ef - 2 / column * pf + y * f
            by_e = -mean * ed
            by_level, by_slope = -2 * slope_d - inverse * level_d, -mean * slope_d - 2 * level_d
            on_level, on_slope = _diagonal(by_level).copy(), _diagonal(by_slope)
            by_s, by_c = by_top[0] - on_level, by_top[1] - on_slope
            by_v = (by_top[0] + on_level) / (8 * a)

            shared = self._share * by_level
            by_ol = by_slope + self.centre[:, :, None] * (shared + _t(shared) - by_level)
            by_w = _t(self.basis) @ (by_ol @ f - 2 * od)
            by_x = _t(f) @ by_pf + 2 * a[:, :, None] * self.angle
            _diagonal(by_e)[:] = -dot(by_ef, f)
            even = self._e * (_t(self.basis) @ (by_e @ self.basis + by_ef * self.root))
            even += self._xe * by_x
            odd, left, turn = self._w * by_w, self._x * by_x, self._t * by_level
            by_z = np.stack([even + odd + _t(even - odd), left + turn + _t(left - turn)], axis=1)
            by_alpha = gain + (by_s * s + by_c * c - by_v * v / a - dot(by_w, self._pull)).sum(1)
            return by_z, by_alpha, a * by_s, a * by_c, by_v

        return terms, adjoint


class Samples:
    """Points m, as (point, certificate, site), at which φ is wanted again and again."""

    def __init__(self, swing: SwingData, m: Array) -> None:
        self.m, d = m, swing.damping
        self.powers = np.array([1 / m, np.ones_like(m), m, m * m])
        self._give = 1 / (d / m + np.diag(swing.laplacian) / d)

    def evaluate(self, top: Array, rest: Array) -> tuple[Array, Array]:
        """φ at each point, and the best y there."""
        push = np.einsum("pkbi,pbi->kbi", self.powers[:3], top)
        y = push * self._give
        return push * y + np.einsum("pkbi,pbi->kbi", self.powers, rest), y
