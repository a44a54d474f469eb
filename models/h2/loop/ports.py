"""The quadrature for a few candidates: the sites are eliminated once, which leaves only the ports.

At each node r = G·u + R·η, and the cost of the inputs η is that of the grid alone, and

    2·Re(uᴴ·Ψ·η) + uᴴ·Φ·u,    where u = −(I + K·Y·G)⁻¹·K·Y·R·η
"""

from copy import copy

import numpy as np

from ...basics.checks import Array
from ...basics.lazy import lazy
from ...decisions.feedback import Index, Loop
from ...systems.modes import Complex
from .nodes import SINGLE, closed, times
from .sites import Inverses, Wiring


class Ports:
    """G, Φ, R and Ψ at each node. `alone` is the cost of each pattern with nothing built."""

    def __init__(self, inverses: Inverses, wiring: Wiring, alone: Array) -> None:
        sites, nodes, self.logs = inverses.sites, inverses.nodes, inverses.logs
        self.sites, self.nodes, self.loop, self.alone = sites, nodes, wiring.loop, alone
        self.admittance = self.loop.admittance(nodes.points)
        patterns, n, p = sites.problem.patterns, sites.size, len(wiring.spread)
        inputs = np.vstack([sites.force, wiring.felt])
        width = self.width(patterns, p)
        merged = width < inputs.shape[1]
        self.patterns = np.ones((1, p)) if merged else patterns
        covariance = inputs * patterns[0] @ inputs.T
        self.g: list[Complex] = []
        self.blocks: list[tuple[Complex, Complex, Complex]] = []
        for k, s in enumerate(nodes.points):
            inverse = inverses[k]
            read = times(wiring.spread, inverse)
            self.g.append(times(wiring.shares.T, read.T).T + wiring.direct)
            if k >= len(nodes.s):
                continue
            pull = sites.weighed(s, times(wiring.shares.T, inverse.T).T).conj().T @ inverse
            reads = np.vstack([read.T, np.eye(p)])
            if merged:
                spread = times(covariance, reads.conj())
                r, psi = _merged(reads.T @ spread, pull @ spread[:n])
            else:
                r, psi = times(inputs.T, reads).T, times(sites.force.T, pull.T).T
            self.blocks.append((times(wiring.shares.T, pull.T).T, r, psi))

    @staticmethod
    def width(patterns: Array, ports: int) -> int:
        """The columns of R. To the ports, one pattern's inputs are as many as they are."""
        return min(patterns.shape[1], ports) if len(patterns) == 1 else patterns.shape[1]

    def restricted(self, loop: Loop) -> "Ports":
        """The ports of a loop whose entries are among these."""
        kept = np.flatnonzero(np.isin(self.loop.entries, loop.chosen))
        if len(kept) == len(self.loop.entries):
            return self
        part, square = copy(self), np.ix_(kept, kept)
        part.loop, part.admittance = loop, self.admittance[:, kept]
        part.g = [g[square] for g in self.g]
        part.blocks = [(phi[square], r[kept], psi[kept]) for phi, r, psi in self.blocks]
        if self.width(self.patterns, len(kept)) < self.patterns.shape[1]:
            v, part.patterns = self.patterns[0], np.ones((1, len(kept)))
            part.blocks = [
                (phi, *_merged(r * v @ r.conj().T, psi * v @ r.conj().T))
                for phi, r, psi in part.blocks
            ]
        return part


def _merged(gram: Complex, cross: Complex) -> tuple[Complex, Complex]:
    """The square R and Ψ for which R·Rᴴ is `gram`, and Ψ·Rᴴ is `cross`."""
    # Ports at one bus read the same, which makes the matrix singular.
    gram[np.diag_indices_from(gram)] = gram.diagonal().real * (1 + 1e-11) + 1e-300
    r = np.linalg.cholesky(gram)
    psi = np.linalg.solve(r, cross.conj().T)
    return np.asarray(r, complex), np.asarray(psi.conj().T, complex)


class PortPoint:
    """One allocation among the ports' entries."""

    def __init__(self, ports: Ports, x: Array) -> None:
        self._ports, self.x = ports, x
        self._gains = ports.loop.gain(x) * ports.admittance
        self._closed, logs = closed(self._gains, ports.g, len(ports.blocks))
        self.error = ports.sites.error(ports.nodes, ports.logs + logs)

    def covers(self, entries: Index) -> bool:
        """Whether it has the derivatives by these entries."""
        return bool(np.isin(entries, self._ports.loop.chosen).all())

    @lazy
    def _solved(self) -> list[tuple[Complex, Complex]]:
        """u, and the cost's slope by it, Ψ + Φ·u."""
        solved = []
        for k, (phi, r, psi) in enumerate(self._ports.blocks):
            u = self._closed[k] @ (-self._gains[k, :, None] * r)
            solved.append((u, psi + phi @ u))
        return solved

    @lazy
    def values(self) -> Array:
        ports = self._ports
        changes = [
            np.vecdot(u.T, (pull + psi).T).real
            for (u, pull), (*_, psi) in zip(self._solved, ports.blocks, strict=True)
        ]
        return ports.alone + ports.patterns @ (ports.nodes.weights @ changes)

    @lazy
    def _adjoint(self) -> list[tuple[Complex, Complex]]:
        """ρ = Y·r and λ = Nᵀ·conj(Ψ + Φ·u), where N = (I + K·Y·G)⁻¹."""
        ports = self._ports
        return [
            (
                ports.admittance[k, :, None] * (ports.blocks[k][1] + ports.g[k] @ u),
                self._closed[k].T @ pull.conj(),
            )
            for k, (u, pull) in enumerate(self._solved)
        ]

    @lazy
    def _slopes(self) -> Array:
        """∂cost/∂K_j = −2·Re ∫ ρ_j·λ_j."""
        ports = self._ports
        terms = zip(ports.nodes.weights, self._adjoint, strict=True)
        slopes = sum(weight * (read * pulled).real for weight, (read, pulled) in terms)
        return ports.loop.to_amounts(-2 * ports.patterns @ np.transpose(slopes))

    def jacobian(self, mixes: Array, wanted: object = None) -> Array:
        """The gradient of each mix of the patterns, in the ports' entries."""
        return mixes @ self._slopes

    def hessian(self, mix: Array) -> Array:
        """C + Cᵀ in single precision, where, summed over the inputs,

        C_jk = Re ∫ (Nᴴ·Φ·N)_jk·conj(ρ_j)·ρ_k + 2·(Y·G·N)_jk·λ_j·ρ_k
        """
        ports = self._ports
        v, half = mix @ ports.patterns, np.zeros(ports.g[0].shape)
        for k, (read, pulled) in enumerate(self._adjoint):
            left = np.vstack([read.conj(), 2 * ports.admittance[k, :, None] * pulled])
            pairs = left.astype(SINGLE) @ (ports.nodes.weights[k] * v * read).astype(SINGLE).T
            n = self._closed[k].astype(SINGLE)
            through = np.vstack([ports.blocks[k][0], ports.g[k]], dtype=SINGLE) @ n
            through[: len(n)] = n.conj().T @ through[: len(n)]
            half += (through * pairs).real.reshape(2, *half.shape).sum(axis=0)
        return ports.loop.to_amounts(ports.loop.to_amounts(half + half.T).T)
