"""The H2 cost's data that does not depend on the allocation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from ...basics.checks import Array, Label
from ...basics.lazy import lazy
from ...decisions.decision import Decision
from ...decisions.feedback import Index, Loop, direct
from ...metric import Weights
from ...systems.ports import System
from ...systems.swing import Swing

_KEPT_LOOPS = 4


@dataclass(frozen=True, eq=False, repr=False)
class H2Problem:
    """White noise drives the rotors `rotors`, and then injects active power at `buses`.

    Each row of `patterns` gives the strengths of those inputs. It is their `Source`.
    """

    system: System
    decision: Decision
    weights: Weights
    patterns: Array
    rotors: Index
    buses: tuple[Label, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @lazy
    def force(self) -> Array:
        at_rotors = self.system.rotor[:, self.rotors]
        if not self.buses:
            return at_rotors
        return np.hstack([at_rotors, self.system.inputs(self.buses)[:, : len(self.buses)]])

    @lazy
    def shares(self) -> Array:
        """The power that each input brings to each rotor, where the system is a `Swing`."""
        at_rotors = np.eye(len(self.system.sites))[:, self.rotors]
        if not self.buses:
            return at_rotors
        at_buses = cast(Swing, self.system).shares(self.buses)[:, : len(self.buses)]
        return np.hstack([at_rotors, at_buses])

    def jump(self, buses: Sequence[Label]) -> Array:
        active = direct(self.system, buses, self.buses)[:, : len(self.buses)]
        return np.pad(active, ((0, 0), (len(self.rotors), 0)))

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
