"""The cost in the state space, from one Schur form of the closed loop at each point.

With A the closed loop less the discount, B its force under the disturbance and V the strengths:

    AᵀP + PA + Q = 0        AW + WAᵀ + BVBᵀ = 0        cost = tr(V·BᵀPB)

The gain of port j adds i_j·o_jᵀ to A and i_j·c_jᵀ to B (`into`, `out` and const), so

    ∂cost/∂K_j = 2·i_jᵀ·P·r_j,    where r_j = W·o_j + B·V·c_j is the covariance of x and y_j

An entry that is not built is driven by the closed loop and does not act on it. Its states stay out
of A: their covariance with the others solves a Sylvester equation with the same Schur form.
"""

from collections.abc import Iterator
from math import pi

import numpy as np

from ...basics.checks import Array
from ...basics.errors import UnstableError
from ...basics.lazy import lazy
from ...decisions.feedback import Index, Loop
from ..schur import Gramian, SchurForm, decompose
from .problem import H2Problem

# Refinement doubles the work, so it waits until fewer than nine digits would be left.
_REFINE_ABOVE = 1e7
# Entries that are not built are taken this many at a time, which bounds the memory.
_CHUNK = 400


class LyapunovPoint:
    """The entries `chosen` have their states in A. They include all that are built."""

    def __init__(self, problem: H2Problem, x: Array, chosen: Index) -> None:
        self.problem, self.x, self.loop = problem, x, problem.loop(chosen)
        self.closed, discount = self.loop.close(x), problem.system.discount
        self._a = self.closed.a
        self._a[np.diag_indices_from(self._a)] -= discount
        self._t, self._u, discounted, self._stiffness = decompose(self._a)
        self.eigenvalues = discounted + discount
        self._speed = self.loop.widened(problem.system.speed)

    @lazy
    def _form(self) -> SchurForm:
        if self._stiffness == np.inf:
            raise self._unstable()
        return SchurForm(self._a, self._t, self._u, self._stiffness > _REFINE_ABOVE)

    @lazy
    def _dual(self) -> SchurForm:
        return self._form.transposed()

    @lazy
    def _driven(self) -> tuple[Array, Array]:
        return self.closed.drive(self.problem)

    @lazy
    def _p(self) -> Gramian:
        system, weights = self.problem.system, self.problem.weights
        seen = np.flatnonzero(system.angle.any(axis=0) | system.speed.any(axis=0))
        angle, speed = system.angle[:, seen], system.speed[:, seen]
        frequency = self.problem.frequency_weight(self.loop, self.x)
        q = angle.T @ weights.angle @ angle + speed.T @ frequency @ speed
        return self._dual.gramian(seen, q)

    @lazy
    def _pull(self) -> Array:
        """P·i_j for each port."""
        return self._p @ self.closed.into

    @lazy
    def values(self) -> Array:
        return self.problem.patterns @ self._p.quadratic(self._driven[0])

    def _covariances(self, v: Array) -> tuple[Gramian, Array]:
        """W, and r_j for each port."""
        force, const = self._driven
        rows = np.flatnonzero(force.any(axis=1))
        w = self._form.gramian(rows, force[rows] * v @ force[rows].T)
        return w, w @ self.closed.out.T + force @ (const * v).T

    def jacobian(self, mixes: Array, wanted: Index) -> Array:
        """The gradient of each mix of the patterns, in the wanted entries at least."""
        kinetic, rest = self.problem.weights.kinetic, np.setdiff1d(wanted, self.loop.chosen)
        result = np.zeros((len(mixes), len(self.x)))
        # One chunk is kept for all the rows. More are made again, since they would be too large.
        kept = list(self._probes(rest)) if len(rest) <= _CHUNK else None
        for row, v in zip(result, mixes @ self.problem.patterns, strict=True):
            w, r = self._covariances(v)
            variance = w.quadratic(self._speed.T)
            row += self.loop.to_amounts(2 * np.vecdot(self._pull.T, r.T))
            row += self.loop.inertia_slopes(kinetic * variance) + variance @ self.problem.effort
            for probe in self._probes(rest) if kept is None else kept:
                row += probe.slopes(w, v) + probe.loop.inertia_slopes(kinetic * variance)
        return result

    def _probes(self, entries: Index) -> Iterator["_Probe"]:
        for start in range(0, len(entries), _CHUNK):
            yield _Probe(self, self.problem.loop(entries[start : start + _CHUNK]))

    def hessian(self, mix: Array) -> Array:
        """The exact Hessian in the chosen entries, from one solve for each P_k = ∂P/∂K_k.

        It is C + Cᵀ, where, with D̃ the closed loop's direct term between the ports,

            C_jk = 2·i_jᵀ·P_k·r_j + 2·D̃_jk·i_jᵀ·P·r_k + (i_jᵀ·P·i_k)·(c_jᵀ·V·c_k)
        """
        loop, closed, v = self.loop, self.closed, mix @ self.problem.patterns
        r, const, pull = self._covariances(v)[1], self._driven[1], self._pull
        between = closed.drive(loop)[1]
        ports = 2 * between * (pull.T @ r) + (pull.T @ closed.into) * (const * v @ const.T)
        cross = loop.to_amounts(loop.to_amounts(ports).T)
        heavier = np.array([loop.inertia_slopes(site) for site in np.eye(len(self._speed))])
        heavier = self.problem.weights.kinetic * heavier + self.problem.effort
        for entry in loop.chosen.tolist():
            own = loop.entries == entry
            half = loop.scale * pull[:, own] @ closed.out[own]
            direct = self._speed.T * heavier[:, entry] @ self._speed
            change = self._dual.gramian(np.arange(len(half)), half + half.T + direct)
            cross[entry] += loop.to_amounts(2 * np.vecdot((change @ closed.into).T, r.T))
        return cross + cross.T

    def _unstable(self) -> UnstableError:
        system = self.problem.system
        worst = self.eigenvalues[self.eigenvalues.real.argmax()]
        # One step of inverse iteration gives the mode's shape.
        near = worst - system.discount + 1e-8 * (1 + abs(worst))
        shape = np.linalg.solve(self._a - near * np.eye(len(self._a)), self._u.sum(axis=1))
        site = system.sites[int(np.abs(self._speed @ shape).argmax())]
        when, advice = "as it is", "Check the machines and their controls there."
        if len(self.problem.built(self.x)):
            when, advice = "with this allocation", "Add less near that bus."
        return UnstableError(
            f"The {system.name} model is unstable {when}: its mode of "
            f"{abs(worst.imag) / (2 * pi):.4g} Hz, largest at bus {site}, does not decay (growth "
            f"rate {worst.real:.3g}/s), so the cost is infinite. {advice}"
        )


class _Probe:
    """Entries that are not built: z′ = F·z + G·x + H·η and y = Cz·z + Cx·x + Dy·η."""

    def __init__(self, point: LyapunovPoint, loop: Loop) -> None:
        closed, order = point.closed, len(point.problem.system.a)
        self.loop, self._form, (self._force, const) = loop, point._form, point._driven
        self._pull = point._p @ closed.drive(loop)[0]
        self._f = loop.own[:, order:] - point.problem.system.discount * np.eye(len(loop.own))
        self._cz = loop.c[:, order:]
        fed = np.vstack(loop.feel(point.loop)) * closed.gain
        by_state = point.loop.widened(np.vstack([loop.own, loop.c])[:, :order]) + fed @ closed.out
        self._by_state, self._by_input = by_state, np.vstack(loop.feel(point.problem)) + fed @ const

    def slopes(self, w: Gramian, v: Array) -> Array:
        rows, states = np.flatnonzero(self._force.any(axis=1)), len(self._f)
        both = w @ self._by_state.T
        both[rows] += self._force[rows] * v @ self._by_input.T
        r = both[:, states:] + self._form.sylvester(self._f, both[:, :states]) @ self._cz.T
        return self.loop.to_amounts(2 * np.vecdot(self._pull.T, r.T))
