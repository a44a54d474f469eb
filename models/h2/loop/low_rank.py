"""The quadrature with more devices than sites, as for an even spread over every bus. Values only.

The devices add T(s) = E·M(s)·[C, J] to [−Z, F]. Their modes are few in kind and well damped, so T
at every node is a combination of its exact values at about a dozen. Those are chosen one by one,
and the combinations found, on a sketch: the devices' response to two random readings.
"""

import numpy as np

from ...basics.checks import Array
from ...systems.modes import Complex
from .nodes import SINGLE, Factors, Nodes, times
from .sites import Sites, Wiring

_TOLERANCE = 1e-6
_MOST_EXACT = 40
_SKETCH = 48
_BATCH = 16


class LowRankPoint:
    def __init__(self, sites: Sites, nodes: Nodes, x: Array) -> None:
        built = sites.wirings.of(sites.problem.built(x))
        self.x, self.error, n = x, np.inf, sites.size
        gains = built.loop.gain(x) * built.loop.admittance(nodes.points)
        static, *rest = _without_reactive(built, gains[0].real)
        found = _interpolated(gains[:, built.loop.power], nodes, *rest)
        if found is None:
            return
        exact, combinations, hidden = found
        # Z needs double precision, since at low frequencies it is nearly singular.
        to_z, to_force = exact[:, :, :n].copy(), exact[:, :, n:].mT.astype(SINGLE, order="C")
        force = (sites.force + static[:, n:]).T.astype(SINGLE, order="C")
        logs, costs = np.zeros(len(nodes.points)), np.zeros(len(force))
        for k, s in enumerate(nodes.points):
            if k % _BATCH == 0:
                mixes = combinations[k : k + _BATCH]
                zs, forces = (
                    np.tensordot(mixes, to_z, 1),
                    np.tensordot(mixes.astype(SINGLE), to_force, 1),
                )
                forces += force
            factors = Factors(sites.system.impedance(s) - static[:, :n] - zs[k % _BATCH])
            logs[k] = factors.log
            if k < len(nodes.s):
                angles, own = factors.inverse(), forces[k % _BATCH]
                h = angles.T.astype(SINGLE) @ sites.weighed(s, angles).conj().astype(SINGLE)
                costs += nodes.weights[k] * np.vecdot(own, own @ h).real
        self.values = sites.problem.patterns @ costs
        self.error = sites.error(nodes, logs) + hidden


def _without_reactive(built: Wiring, gains: Array) -> tuple[Array, Array, Array, Array]:
    """Close the reactive ports, whose gains are constant. Gives their T, and E, D and [C, J]."""
    k = len(built.loop.power)
    gains, d, reads = gains[k:, None], built.direct, np.hstack([built.spread, built.felt])
    feeds = np.vstack([built.shares, d[:k]])
    through = np.linalg.solve((np.eye(k) + gains * d[k:, k:]).T, feeds[:, k:].T).T * gains.T
    shares, direct = np.split(feeds[:, :k] - through @ d[k:, :k], [len(built.shares)])
    static, seen = np.split(-through @ reads[k:], [len(built.shares)])
    return static, shares, direct, seen + reads[:k]


def _interpolated(
    gains: Complex, nodes: Nodes, shares: Array, direct: Array, reads: Array
) -> tuple[Complex, Complex, float] | None:
    """T at some points, each point's combination of those, and the test of the devices' own modes.

    Those modes are poles of the sites' determinant, where an unstable one could cancel its root.
    """
    random = np.random.default_rng(0)
    readings, view = (
        random.normal(size=(len(direct), 2)),
        random.normal(size=(len(direct), _SKETCH)),
    )

    def sketch(rows: Complex) -> Complex:
        return np.hstack([gains * column @ view for column in rows.T])

    target = sketch(readings.astype(complex))
    exact = np.zeros((_MOST_EXACT, len(shares), reads.shape[1]), complex)
    columns, sketched = [], []
    combinations, misses = np.zeros((len(gains), 0), complex), np.linalg.norm(target, axis=1)
    for count in range(_MOST_EXACT):
        worst = int(misses.argmax())
        factors = Factors(np.eye(len(direct)) + gains[worst, :, None] * direct)
        exact[count] = times(reads.T, (factors.divide(shares) * -gains[worst]).T).T
        miss = np.linalg.norm(exact[count] - np.tensordot(combinations[worst], exact[:count], 1))
        z = factors.solve(gains[worst, :, None] * readings)
        sketched.append((z.T @ view).ravel())
        columns.append(sketched[-1] + sketch(times(direct, z)))
        q, r = np.linalg.qr(np.stack(columns, axis=2))
        projected = q.conj().mT @ target[:, :, None]
        misses = np.linalg.norm(target - (q @ projected)[:, :, 0], axis=1)
        combinations = (np.linalg.pinv(r, 1e-13) @ projected)[:, :, 0]
        # That was the worst point, and it was foreseen before its exact value joined the rest.
        if miss <= _TOLERANCE * np.linalg.norm(exact[0]):
            responses = combinations @ np.array(sketched)
            hidden = np.abs(nodes.imbalance(responses.real)).max() / np.abs(responses).max()
            return exact[: count + 1], combinations, float(hidden)
    return None
