"""The cost by quadrature. At one frequency the whole grid is an n × n system in the sites:

    Z(s)·θ = E·u + F·η        r = C·θ + D·u + J·η        u = −K·Y(s)·r

Each port reads r and injects u. With Q(s) = N + |s|²·S, the cost of an input is the integral of
θᴴ·Q·θ. E, C, D and J are `shares`, `spread`, `direct` and `felt`, and F is the grid's `force`.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.polynomial.polynomial import polyroots

from ...basics.checks import Array
from ...basics.lazy import lazy
from ...decisions.feedback import Index, Loop, RotorLoop
from ...systems.classical import Classical
from ...systems.modes import Complex
from ...systems.swing import Swing
from .nodes import SINGLE, Factors, Nodes, closed, times
from .problem import H2Problem

_KEPT_BYTES = 600e6
# The ports' admittances differ in a few parameters, so a few functions of s span them this well.
_SPAN = 1e-7
_BATCH = 8


class Wiring:
    """A loop's ports, as the sites see them."""

    def __init__(self, problem: H2Problem, loop: Loop) -> None:
        self.loop, system = loop, cast(Classical, problem.system)
        if loop.buses:
            self.shares, self.spread = system.shares(loop.buses), system.spread(loop.buses)
            self.felt = problem.jump(loop.buses)
        else:
            self.spread = np.eye(len(system.sites))[
                loop.sites if isinstance(loop, RotorLoop) else []
            ]
            self.shares = self.spread.T
            self.felt = np.zeros((len(self.spread), problem.patterns.shape[1]))

    @lazy
    def direct(self) -> Array:
        return self.loop.jump(self.loop.buses)


class Wirings:
    """Makes them. That of all the entries is kept, since it takes many solves of the network."""

    def __init__(self, problem: H2Problem) -> None:
        self.problem, self.everyone = problem, problem.decision.loop(problem.system, None)
        self.at_buses = bool(self.everyone.buses)

    def of(self, chosen: Index) -> Wiring:
        if len(chosen) == len(self.everyone.chosen):
            return self._all
        return Wiring(self.problem, self.problem.decision.loop(self.problem.system, chosen))

    @lazy
    def _all(self) -> Wiring:
        return Wiring(self.problem, self.everyone)


class Sites:
    """The grid at one allocation's inertia, with its disturbance and its metric."""

    def __init__(self, wirings: Wirings, x: Array) -> None:
        problem, inertia = wirings.problem, wirings.everyone.inertia(x)
        self.wirings, self.problem, self.system = wirings, problem, cast(Swing, problem.system)
        if not np.array_equal(inertia, self.system.inertia):
            self.system = self.system.with_inertia(inertia)
        self.force, self.size = problem.shares, len(inertia)
        self._frequency = problem.weights.frequency_at(inertia)

    def weighed(self, s: complex, angles: Complex) -> Complex:
        """Q(s)·θ."""
        result = times(self.problem.weights.angle, angles)
        result += (abs(s) ** 2 * self._frequency).astype(angles.real.dtype)[:, None] * angles
        if (cross := self.problem.weights.cross) is not None:
            result += abs(s) ** 2 * times(cross, angles)
        return result

    def error(self, nodes: Nodes, logs: Array) -> float:
        """From log|det| of the closed loop's Z. Its root at zero, if it has one, is no mode."""
        return nodes.error(logs, 2 * self.size - (not self.system.grounded))

    def poles(self) -> Complex:
        """Roughly where the modes are, with room for them to move."""
        scale = self.system.inertia**-0.5
        stiffness = scale[:, None] * self.system.stiffness * scale
        squares, shapes = np.linalg.eigh(stiffness + stiffness.T)
        shapes *= scale[:, None]
        decay = np.vecdot(shapes.T, shapes.T @ self.system.damping) / 2
        swings = squares > 1e-9 * squares[-1]
        # The other modes lie among the governors' poles and zeros, or at the common frequency's.
        governors = [governor for *_, governor in self.system.controls]
        parts = {tuple(part) for g in governors for part in (g.numerator, g.denominator)}
        common = self.system.friction.sum() / self.system.inertia.sum()
        rates = np.abs(np.concatenate([[common, 1.0], *map(polyroots, parts)]))
        rates = np.geomspace(rates[rates > 0].min() / 2, 2 * rates.max(), 20)
        slow = np.geomspace(0.05, 2, 8) * np.exp(0.62j * np.pi)
        return np.concatenate([spaced(decay[swings], squares[swings] / 2), -rates, slow])


def spaced(decay: Array, squares: Array) -> Complex:
    """The roots of s² + 2·decay·s + squares, a little less damped, and their neighbours."""
    decay = 0.9 * decay
    return (np.sqrt(decay**2 - np.outer([0.9, 1.0, 1.1], squares) + 0j) - decay).ravel()


class Inverses:
    """Z⁻¹ and log|det Z| at each of the nodes' points. As many are kept as there is room for."""

    def __init__(self, sites: Sites, nodes: Nodes) -> None:
        self.sites, self.nodes, self.logs = sites, nodes, np.zeros(len(nodes.points))
        # The test of the nodes needs only the factors, which are the cheap part.
        self._factors: list[Factors] = []
        for k in range(len(self.logs)):
            factors = self._factored(k)
            self.logs[k] = factors.log
            if k < _KEPT_BYTES / (16 * sites.size**2):
                self._factors.append(factors)

    def _factored(self, k: int) -> Factors:
        return Factors(self.sites.system.impedance(self.nodes.points[k]))

    @lazy
    def _kept(self) -> list[Complex]:
        return [factors.inverse() for factors in self._factors]

    def __getitem__(self, k: int) -> Complex:
        return self._kept[k] if k < len(self._kept) else self._factored(k).inverse()


class SitePoint:
    """One allocation. The readings of the built devices join the sites, to make m unknowns.

    A disturbance acts on them through Î = [F; J]. Then u = U·Î·η and θ = Θ·Î·η, where

        U = −(I + K·Y·G)⁻¹·K·Y·[C·Z⁻¹, I]        Θ = [Z⁻¹, 0] + Z⁻¹·E·U        G = C·Z⁻¹·E + D
    """

    def __init__(self, inverses: Inverses, x: Array) -> None:
        sites, nodes, logs = inverses.sites, inverses.nodes, inverses.logs.copy()
        # Inertia at the rotors is in Z already.
        built = sites.wirings.of(sites.problem.built(x)[: None if sites.wirings.at_buses else 0])
        self._sites, self._nodes, self._built, self.x = sites, nodes, built, x
        self.inverses, self._inputs = inverses, np.vstack([sites.force, built.felt])
        self._gains = built.loop.gain(x) * built.loop.admittance(nodes.points)
        self._last: tuple[object, Array] | None = None
        self._reads: list[Complex] = []
        self._closed: list[Complex] = []
        if built.loop.buses:
            self._reads = [times(built.spread, inverses[k]) for k in range(len(logs))]
            gs = [times(built.shares.T, reads.T).T + built.direct for reads in self._reads]
            self._closed, more = closed(self._gains, gs, len(nodes.s))
            logs += more
        self.error = sites.error(nodes, logs)

    def _responses(self, kind: Any = complex) -> Iterator[tuple[complex, float, Complex]]:
        """s, its weight and [Θ; U] at each node, in this precision."""
        n, m = self._sites.size, len(self._inputs)
        for k, (s, weight) in enumerate(zip(self._nodes.s, self._nodes.weights, strict=True)):
            if m == n:
                yield s, weight, self.inverses[k].astype(kind, copy=False)
                continue
            response, gain = np.empty((m, m), kind), self._closed[k] * -self._gains[k]
            response[n:, :n], response[n:, n:] = gain @ self._reads[k], gain
            inverse = self.inverses[k].astype(kind, copy=False)
            np.matmul(times(self._built.shares.T, inverse.T).T, response[n:], out=response[:n])
            response[:n, :n] += inverse
            yield s, weight, response

    @lazy
    def values(self) -> Array:
        gram = np.zeros((len(self._inputs),) * 2)
        for s, weight, response in self._responses():
            angles = response[: self._sites.size]
            gram += weight * (_stacked(angles).T @ _stacked(self._sites.weighed(s, angles)))
        return self._sites.problem.patterns @ np.vecdot(self._inputs.T @ gram, self._inputs.T)

    def jacobian(self, mixes: Array, entries: Index) -> Array:
        """The last is kept, since every search asks for that of the grid alone."""
        key = mixes.tobytes(), entries.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._jacobian(mixes, entries)
        return self._last[1]

    def _jacobian(self, mixes: Array, entries: Index) -> Array:
        """∂cost/∂K_j = −2·Re ∫ Y_j·r_j·conj(μ_j), where μ_j = (θ from port j)ᴴ·Q·θ."""
        wanted = self._sites.wirings.of(entries)
        loop, built, strengths = wanted.loop, self._built, mixes @ self._sites.problem.patterns
        reads, feeds = wanted.spread, wanted.shares
        if built.loop.buses:
            reads = np.hstack([reads, built.loop.jump(loop.buses)])
            feeds = np.vstack([feeds, loop.jump(built.loop.buses)])
        used = np.flatnonzero(strengths.any(axis=0))
        admittance, size = loop.admittance(self._nodes.s), len(self._inputs)
        if len(used) * (len(reads) + size) < 2 * size**2 * len(mixes):
            slopes, variance = self._by_input(used, reads, feeds, wanted.felt, admittance)
            slopes, variance = strengths[:, used] @ slopes.T, strengths[:, used] @ variance.T
        else:
            parts = [self._mixed(v, reads, feeds, wanted.felt, admittance) for v in strengths]
            slopes, variance = map(np.array, zip(*parts, strict=True))
        kinetic = self._sites.problem.weights.kinetic
        return loop.to_amounts(-2 * slopes) + [loop.inertia_slopes(kinetic * v) for v in variance]

    def _by_input(
        self, used: Index, reads: Array, feeds: Array, felt: Array, admittance: Complex
    ) -> tuple[Array, Array]:
        """The integral above and the variance of each site's speed, for each input alone."""
        inputs, felt, n = self._inputs[:, used].T, felt[:, used], self._sites.size
        slopes, variance = np.zeros(felt.shape), np.zeros((n, len(used)))
        for y, (s, weight, response) in zip(admittance, self._responses(), strict=True):
            driven = times(inputs, response.T).T
            angles, read = driven[:n], times(reads, driven) + felt
            pull = times(feeds.T, response[:n].T @ self._sites.weighed(s, angles).conj())
            slopes += ((weight * y)[:, None] * read * pull).real
            variance += weight * abs(s) ** 2 * (angles.real**2 + angles.imag**2)
        return slopes, variance

    def _mixed(
        self, v: Array, reads: Array, feeds: Array, felt: Array, admittance: Complex
    ) -> tuple[Array, Array]:
        """The same for the strengths v, at a cost for each node that no port adds to.

        Over the inputs, r_j·conj(μ_j) sums to (reads_j·[θ; u]·Î·V·Îᵀ + J_j·V·Îᵀ)·Θᴴ·Q·Θ·feeds_j.
        The matrices in the middle are integrated against a basis of the Y_j, in single precision.
        """
        size, n, unit = len(self._inputs), self._sites.size, np.abs(v).max() or 1.0
        covariance, shared = (rows * (v / unit) @ self._inputs.T for rows in (self._inputs, felt))
        basis, parts = _span(admittance)
        basis = (basis.T * self._nodes.weights).astype(SINGLE)
        sums, variance = np.zeros((len(basis), 2 * size**2)), np.zeros(n)
        batch, covariance = np.empty((_BATCH, 2 * size, size), SINGLE), covariance.astype("f")
        for k, (s, weight, response) in enumerate(self._responses(SINGLE)):
            angles, spread = response[:n], times(covariance, response.T).T
            own, h = np.split(batch[k % _BATCH], 2)
            np.matmul(angles.conj().T, self._sites.weighed(s, angles), out=h)
            np.matmul(spread, h, out=own)
            variance += weight * abs(s) ** 2 * np.vecdot(angles, spread[:n]).real
            if (k + 1) % _BATCH == 0 or k + 1 == basis.shape[1]:
                done = batch.reshape(_BATCH, -1)[: k % _BATCH + 1]
                sums += (basis[:, k + 1 - len(done) : k + 1] @ done).real
        left = np.hstack([reads, shared])
        terms = [np.vecdot(left @ total.reshape(-1, size), feeds.T) for total in sums]
        return unit * (parts * terms).sum(axis=0), unit * variance


def _stacked(matrix: Complex) -> Array:
    return np.vstack([matrix.real, matrix.imag])


def _span(admittance: Complex) -> tuple[Complex, Array]:
    """Complex columns and real rows whose product is the admittance."""
    size = np.abs(admittance).max(axis=1, keepdims=True)
    columns, values, rows = np.linalg.svd(_stacked(admittance / size), full_matrices=False)
    kept = values > _SPAN * values[0]
    real, imaginary = np.split(columns[:, kept] * values[kept], 2)
    return size * (real + 1j * imaginary), rows[kept]
