"""Tuning of the separable bound on a batch of boxes. It affects tightness only, never truth.

Each site's minimum is replaced by a soft one, −ε·log Σ exp(−(φ + price·m)/ε) over a few points,
and the result is raised by L-BFGS in the certificate, the rows' prices and the disturbance.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..basics.checks import Array
from .ascent import ascend, dot
from .boxes import Pieces, spaced, tightened
from .certificate import ModalBasis, Samples, SwingData, Terms

# The units of the variables outside the certificate, found by trying grids of 4 to 295 sites.
_LOWERING, _PRICING, _MIXING = 5.0, 1.0, 0.3
# From so many sites on, the time goes to arithmetic on matrices, which single precision halves.
_SINGLE_FROM = 100


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Minimise the largest cost over the hull of `corners`, plus sparsity·Σ(m − existing).

    The limits are rows·m ≤ sides, and a box.
    """

    swing: SwingData
    corners: Array
    rows: Array
    sides: Array
    sparsity: float
    existing: Array


@dataclass(frozen=True, eq=False)
class Boxes:
    """A batch of boxes, each with its proved bound and the tuning that it has had so far.

    `centre` is where the bound is least, on average. `lowered` is what was taken off s and c.
    `mix` weighs the corners. `strain` is how sharply the certificate worsens as each site's inertia
    moves. `alpha` is NaN before any tuning.
    """

    lower: Array
    upper: Array
    bound: Array
    centre: Array
    certificate: Array
    alpha: Array
    lowered: Array
    mix: Array
    prices: Array
    strain: Array

    @classmethod
    def untuned(cls, lower: Array, upper: Array, centre: Array, mix: Array) -> "Boxes":
        """One box, of which nothing is proved yet."""
        none = np.full(1, np.nan)
        bound = np.full(1, -np.inf)
        return cls(
            lower[None], upper[None], bound, centre[None], none, none, none, mix[None], none, none
        )

    @classmethod
    def joined(cls, parts: Sequence["Boxes"]) -> "Boxes":
        """Several batches as one."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def without_certificate(self) -> "Boxes":
        """The same boxes and bounds, to be tuned from the beginning."""
        return replace(self, alpha=np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, which: Any) -> "Boxes":
        return Boxes(*(array[which] for array in vars(self).values()))


@dataclass(frozen=True)
class Stage:
    """One round of tuning. `softness` is ε, as a share of a site's cost.

    A first round starts with the weights lowered by the share `lowering`. `points` sample each
    interval for the tuning, and `pieces` cover it for the proof.
    """

    softness: float
    evaluations: int
    lowering: float = 0.0
    points: int = 33
    pieces: int = 512


def tune(
    problem: Relaxation, boxes: Boxes, stage: Stage, enough: float, deadline: float = math.inf
) -> Boxes:
    """Raise each box's bound, and cut off the parts where the objective is at least `enough`.

    The bound is on what is left, so what holds for the box as given is the lesser of the two.
    """
    with np.errstate(all="ignore"):
        dual = _Dual(problem, boxes, stage)
        steps = ascend(dual.smoothed, dual.start, 0.3)
        for _ in range(stage.evaluations):
            z, value = next(steps)
            if time.time() > deadline or (dual.expected(value) >= enough).all():
                break
        return dual.proved(z, enough)


def _first_prices(problem: Relaxation, boxes: Boxes, weights: Array) -> Array:
    """Roughly the prices of the rows if the cost were Σ weights/m, found one after another."""
    price = np.full_like(weights, problem.sparsity)
    prices = np.zeros((len(boxes), len(problem.rows)))
    for k, (row, side) in enumerate(zip(problem.rows, problem.sides, strict=True)):
        top = (weights / boxes.lower**2).max(axis=1) / np.abs(row).max()
        tried = top * np.geomspace(1e-12, 1, 200)[:, None]
        slope = price + tried[:, :, None] * row
        m = np.where(slope > 0, np.sqrt(weights / slope), np.inf).clip(boxes.lower, boxes.upper)
        prices[:, k] = np.where(m @ row <= side, tried, top).min(axis=0)
        price += prices[:, [k]] * row
    return prices


class _Dual:
    """The bound as a function of one vector z per box, whose entries are all of about one size.

    z holds the certificate's coordinates, log α, and the square roots of what must not be negative.
    """

    def __init__(self, problem: Relaxation, boxes: Boxes, stage: Stage) -> None:
        self.problem, self.boxes, self.stage = problem, boxes, stage
        swing, m = problem.swing, boxes.centre.clip(boxes.lower, boxes.upper)
        count, n = m.shape
        self.modes = modes = ModalBasis(swing, m)
        self.samples = Samples(swing, spaced(boxes.lower, boxes.upper, stage.points))

        # The cost's leading term, Σ v·u/(2d·m), gives everything its scale.
        spread = np.einsum("bii->b", modes.angle)[:, None] / (n - 1)
        u = swing.frequency + (swing.kinetic + spread) * m
        v, dm = boxes.mix @ problem.corners, swing.damping * m
        u += 1e-3 * u.mean(axis=1, keepdims=True) * (u == 0)
        shares = v * u / (2 * dm)
        self.unit = shares.sum(axis=1)
        self._epsilon = stage.softness * (shares + self.unit[:, None] / n) / 2
        self._certificate_unit = np.sqrt(self.unit)[:, None, None, None]
        # Lowering a site's weights costs the less, the smaller its share.
        weights, share = np.stack([u, u / m], axis=1), (n * shares / self.unit[:, None])[:, None]
        self._lowered_unit = _LOWERING * weights / (share + 0.03)
        self._price_unit = _PRICING * self.unit[:, None] / (m @ np.abs(problem.rows).T)
        self._cuts = np.cumsum([2 * n * n, 1, 2 * n, len(problem.rows)]).tolist()

        self._alpha, lowered, prices = boxes.alpha, boxes.lowered, boxes.prices
        if np.isnan(boxes.alpha).any():
            self._alpha = (dot(v, v / dm) / (64 * dot(u, u / dm))) ** 0.25
            z = modes.guess(self._alpha, v) / self._certificate_unit
            lowered, prices = (
                stage.lowering * weights / (share + 0.01),
                _first_prices(problem, boxes, shares * m),
            )
        else:
            z = modes.coordinates(boxes.certificate, boxes.alpha) / self._certificate_unit
        # At zero a square has no slope, so each is lifted off it.
        lift = 1e-3 * stage.softness
        parts = [
            z,
            np.zeros(count),
            np.sqrt(np.maximum(lowered, lift * weights) / self._lowered_unit),
            np.sqrt(np.maximum(prices / self._price_unit, lift)),
            _MIXING * np.sqrt(boxes.mix + 10 * lift / len(problem.corners)),
        ]
        self.start = np.hstack([part.reshape(count, -1) for part in parts])
        self._tuning, self._latest = modes, (np.zeros(count), np.zeros(count))
        if n >= _SINGLE_FROM:
            self._try_single()

    def _try_single(self) -> None:
        """Tune in single precision, unless the terms cancel too far or are out of its range."""
        certificate, alpha, *roots = self._split(self.start)
        lowered, prices, mix = self._settings(*roots)
        single, values = self.modes.single(), []
        for modes in (self.modes, single):
            terms = self._terms(modes, certificate, alpha, lowered, mix)[0]
            values.append(terms.constant + self._soft(terms, self._linear(prices)[0])[0])
        if (np.abs(values[1] - values[0]) < 0.01 * self.stage.softness * self.unit).all():
            self._tuning, self.start = single, self.start.astype(np.float32)

    def _split(self, z: Array) -> tuple[Array, ...]:
        n, (a, b, c, d) = self.boxes.lower.shape[1], self._cuts
        certificate = self._certificate_unit.astype(z.dtype) * z[:, :a].reshape(-1, 2, n, n)
        alpha, lowering, pricing, mixing = np.hsplit(z[:, a:].astype(float), [b - a, c - a, d - a])
        return (
            certificate,
            self._alpha * np.exp(alpha[:, 0]),
            lowering.reshape(-1, 2, n),
            pricing,
            mixing,
        )

    def _settings(self, lowering: Array, pricing: Array, mixing: Array) -> tuple[Array, ...]:
        mix = mixing**2 / dot(mixing, mixing)[:, None]
        return self._lowered_unit * lowering**2, self._price_unit * pricing**2, mix

    def _terms(
        self, modes: ModalBasis, certificate: Array, alpha: Array, lowered: Array, mix: Array
    ) -> tuple[Terms, Any]:
        swing = self.problem.swing
        s, c = swing.frequency - lowered[:, 0], swing.kinetic - lowered[:, 1]
        return modes.terms(certificate, alpha, s, c, mix @ self.problem.corners)

    def _linear(self, prices: Array) -> tuple[Array, Array]:
        """What the rows and the penalty add: a price on each site's inertia, and a constant."""
        problem = self.problem
        offset = -prices @ problem.sides - problem.sparsity * problem.existing.sum()
        return prices @ problem.rows + problem.sparsity, offset

    def _soft(self, terms: Terms, price: Array) -> tuple[Array, Array, Array, Array]:
        """The sums of the sites' soft and least values, and each point's weight and best y."""
        values, y = self.samples.evaluate(terms.top, terms.rest)
        values += price * self.samples.m
        least = values.min(axis=0)
        weights = np.exp(np.maximum((least - values) / self._epsilon, -50.0))
        total = weights.sum(axis=0)
        hard = least.sum(axis=1)
        return hard - dot(self._epsilon, np.log(total)), hard, weights / total, y

    def smoothed(self, z: Array) -> tuple[Array, Array]:
        """The soft bound in units of the leading term, and its gradient."""
        problem, powers = self.problem, self.samples.powers
        certificate, alpha, lowering, pricing, mixing = self._split(z)
        lowered, prices, mix = self._settings(lowering, pricing, mixing)
        terms, adjoint = self._terms(self._tuning, certificate, alpha, lowered, mix)
        price, offset = self._linear(prices)
        soft, hard, weights, y = self._soft(terms, price)
        by_rest = np.einsum("pkbi,kbi->pbi", powers, weights)
        by_top = 2 * np.einsum("pkbi,kbi->pbi", powers[:3], weights * y)
        by_certificate, by_alpha, by_s, by_c, by_v = adjoint(by_top, by_rest)
        by_mix = by_v @ problem.corners.T
        parts = [
            by_certificate * self._certificate_unit.astype(z.dtype),
            by_alpha * alpha,
            -2 * self._lowered_unit * lowering * np.stack([by_s, by_c], axis=1),
            2 * self._price_unit * pricing * (by_rest[2] @ problem.rows.T - problem.sides),
            2 * mixing * (by_mix - dot(by_mix, mix)[:, None]) / dot(mixing, mixing)[:, None],
        ]
        gradient = np.hstack([part.reshape(len(z), -1) for part in parts], dtype=z.dtype)
        gradient /= self.unit[:, None].astype(z.dtype)
        value = (terms.constant + offset + soft) / self.unit
        self._latest = value, hard - soft
        return value, gradient

    def expected(self, value: Array) -> Array:
        """About what could be proved at this value. Softness hides a part, known at the latest."""
        latest, hidden = self._latest
        return value * self.unit + np.where(value == latest, 0.98 * hidden, 0.0)

    def proved(self, z: Array, enough: float) -> Boxes:
        """The boxes, with what z proves of them."""
        problem, boxes, modes = self.problem, self.boxes, self.modes
        certificate, alpha, *roots = self._split(z.astype(float))
        lowered, prices, mix = self._settings(*roots)
        terms = self._terms(modes, certificate, alpha, lowered, mix)[0]
        price, offset = self._linear(prices)
        pieces = Pieces(
            problem.swing, terms, modes.rounding, boxes.lower, boxes.upper, self.stage.pieces
        )
        bound, *box = pieces.prove(price, offset - modes.rounding * np.abs(offset), enough)
        lower, upper = tightened(box[0], box[1], problem.rows, problem.sides)
        centre = (self._soft(terms, price)[2] * self.samples.m).sum(axis=0)
        centre = np.where(np.isfinite(centre), centre, modes.centre)
        matrices = modes.certificate(certificate, alpha)
        slope = matrices[:, 2] @ problem.swing.laplacian
        return replace(
            boxes,
            lower=lower,
            upper=upper,
            bound=np.where((lower > upper).any(axis=1), np.inf, np.fmax(bound, boxes.bound)),
            centre=centre,
            certificate=matrices,
            alpha=alpha,
            lowered=lowered,
            mix=mix,
            prices=prices,
            strain=dot(slope / problem.swing.damping, slope) / centre - terms.rest[3],
        )
