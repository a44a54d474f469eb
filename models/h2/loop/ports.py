"""The quadrature for a few candidates: the sites are eliminated once, which leaves only the ports.

At each node r = G·u + R·η, and the cost of the inputs η is that of the grid alone, and

    2·Re(uᴴ·Ψ·η) + uᴴ·Φ·u,    where u = −(I + K·Y·G)⁻¹·K·Y·R·η
"""

from copy import copy

import numpy as np
from scipy import linalg

from ...basics.checks import Array
from ...basics.lazy import lazy
from ...decisions.feedback import Loop
from ...systems.modes import Complex
from .nodes import Factors, Nodes, times
from .sites import Sites, Wiring


class Ports:
    """G, Φ, R and Ψ at each node. `alone` is the cost of each pattern with nothing built."""

    def __init__(self, sites: Sites, nodes: Nodes, wiring: Wiring, alone: Array) -> None:
        self.sites, self.nodes, self.loop, self.alone = sites, nodes, wiring.loop, alone
        self.admittance = self.loop.admittance(nodes.points)
        patterns, n, p = sites.setting.patterns, sites.size, len(wiring.spread)
        inputs = np.vstack([sites.force, wiring.felt])
        width = self.width(patterns, p)
        merged = width < inputs.shape[1]
        self.patterns = np.ones((1, p)) if merged else patterns
        covariance = inputs * patterns[0] @ inputs.T
        self.logs, self.g = np.zeros(len(nodes.points)), []
        self.blocks: list[tuple[Complex, Complex, Complex]] = []
        for k, s in enumerate(nodes.points):
            factors = Factors(sites.system.impedance(s))
            angles, self.logs[k] = factors.solve(wiring.shares), factors.log
            self.g.append(times(wiring.spread, angles) + wiring.direct)
            if k >= len(nodes.s):
                continue
            pull = factors.divide(sites.weighed(s, angles).conj().T)
            reads = np.vstack([factors.divide(wiring.spread).T, np.eye(p)])
            if merged:
                spread = times(covariance, reads.conj())
                r, psi = _merged(reads.T @ spread, pull @ spread[:n])
            else:
                r, psi = times(inputs.T, reads).T, times(sites.force.T, pull.T).T
            self.blocks.append((pull @ wiring.shares, r, psi))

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
    psi = linalg.solve_triangular(r, cross.conj().T, lower=True, check_finite=False)
    return np.asarray(r, complex), psi.conj().T


class PortPoint:
    """One allocation among the ports' entries."""

    def __init__(self, ports: Ports, x: Array) -> None:
        self._ports, self.x = ports, x
        self._gains, one = ports.loop.gain(x) * ports.admittance, np.eye(ports.admittance.shape[1])
        self._factors = [
            Factors(one + gains[:, None] * g) for gains, g in zip(self._gains, ports.g, strict=True)
        ]
        logs = ports.logs + [factors.log for factors in self._factors]
        self.error = ports.sites.error(ports.nodes, logs)

    @lazy
    def _solved(self) -> list[tuple[Complex, Complex]]:
        """u, and the cost's slope by it, Ψ + Φ·u."""
        solved = []
        for k, (phi, r, psi) in enumerate(self._ports.blocks):
            u = self._factors[k].solve(-self._gains[k, :, None] * r)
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
    def _slopes(self) -> Array:
        ports = self._ports
        slopes = np.zeros(ports.blocks[0][1].shape)
        for k, (u, pull) in enumerate(self._solved):
            read = ports.blocks[k][1] + ports.g[k] @ u
            pulled = self._factors[k].divide(pull.conj().T).T
            slopes += ((ports.nodes.weights[k] * ports.admittance[k])[:, None] * read * pulled).real
        return ports.loop.to_amounts(-2 * ports.patterns @ slopes.T)

    def jacobian(self, mixes: Array, wanted: object = None) -> Array:
        """The gradient of each mix of the patterns, in the ports' entries."""
        return mixes @ self._slopes
