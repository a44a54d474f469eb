"""The H2 cost's data that does not depend on the allocation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, cast

import numpy as np

from ...basics.checks import Array, Label, frozen
from ...basics.lazy import lazy
from ...basics.matrices import square_root
from ...decisions.damping import InertiaAndDamping
from ...decisions.decision import Decision
from ...decisions.feedback import Index, Loop, direct
from ...disturbance import Disturbances
from ...metric import Weights
from ...systems.ports import System
from ...systems.swing import Swing

_KEPT_LOOPS = 4


@dataclass(frozen=True, eq=False, repr=False)
class H2Problem:
    """White noise drives the rotors `rotors`, and then injects active power at `buses`.

    These are the inputs, of which it is the `Source`. Where they are correlated, the inputs are the
    columns of `mixing`, which combine them. Each row of `patterns` gives the inputs' strengths.
    """

    system: System
    decision: Decision
    weights: Weights
    patterns: Array
    rotors: Index
    buses: tuple[Label, ...]
    mixing: Array | None = None

    @classmethod
    def of(
        cls, system: System, decision: Decision, weights: Weights, chosen: Disturbances
    ) -> "H2Problem":
        """The problem with inputs only where something is disturbed."""
        n, used = len(system.sites), np.flatnonzero(chosen.patterns.any(axis=0))
        buses = tuple(chosen.places[i] for i in used[used >= n].tolist())
        patterns, mixing = chosen.patterns[:, used], None
        if chosen.covariances is not None:
            mixing = np.hstack([square_root(v[np.ix_(used, used)]) for v in chosen.covariances])
            patterns = np.eye(len(patterns)).repeat(len(used), axis=1)
        return cls(system, decision, weights, frozen(patterns), used[used < n], buses, mixing)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def _inputs(self, at_rotors: Array, at_buses: Callable[[Sequence[Label]], Array]) -> Array:
        """The inputs' columns, from those of every rotor and those of P and Q at buses."""
        columns = at_rotors[:, self.rotors]
        if self.buses:
            columns = np.hstack([columns, at_buses(self.buses)[:, : len(self.buses)]])
        return columns if self.mixing is None else columns @ self.mixing

    @lazy
    def force(self) -> Array:
        return self._inputs(self.system.rotor, self.system.inputs)

    @lazy
    def shares(self) -> Array:
        """The power that each input brings to each rotor, where the system is a `Swing`."""
        return self._inputs(np.eye(len(self.system.sites)), cast(Swing, self.system).shares)

    def jump(self, buses: Sequence[Label]) -> Array:
        none = np.zeros((2 * len(buses), len(self.system.sites)))
        return self._inputs(none, partial(direct, self.system, buses))

    @lazy
    def effort(self) -> Array:
        """What a unit of each entry of x adds to the diagonal of S, as damping."""
        n, entries = len(self.system.sites), len(self.decision.base)
        joint = isinstance(self.decision, InertiaAndDamping)
        return self.weights.effort * np.eye(n, entries, n) if joint else np.zeros((n, entries))

    def frequency_weight(self, loop: Loop, x: Array) -> Array:
        """S at x."""
        added = np.diag(self.effort @ (x - self.decision.base))
        return self.weights.frequency_matrix(loop.inertia(x)) + added

    def built(self, x: Array) -> Index:
        """The entries of x that change the system."""
        return np.flatnonzero(x != self.decision.base)

    def loop(self, chosen: Index) -> Loop:
        """The loop of these entries. The last few are kept, with the matrices that they made."""
        kept, key = self._loops, chosen.tobytes()
        loop = kept.pop(key, None) or self.decision.loop(self.system, chosen)
        kept[key] = loop
        for old in list(kept)[:-_KEPT_LOOPS]:
            kept.pop(old, None)
        return loop

    @lazy
    def _loops(self) -> dict[bytes, Loop]:
        return {}
