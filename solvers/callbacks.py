"""The user's own cost and derivatives, as a measure."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError
from ..models.disturbance import Disturbances
from ..models.measure import Measure

Function = Callable[[Array], Any]


@dataclass(frozen=True)
class Callbacks:
    """The user's own H2 cost, without the penalty. Each takes the inertia m in site order.

    A fixed disturbance needs `cost` and `gradient`; `hessian` is optional. A worst case needs
    `site_costs`, which is g(m), and `jacobian`, whose entry [i, j] is ∂gᵢ/∂mⱼ.
    """

    cost: Function | None = None
    gradient: Function | None = None
    hessian: Function | None = None
    _: KW_ONLY
    site_costs: Function | None = None
    jacobian: Function | None = None


class CallbackCost(Measure):
    """The user's costs. What each callback returns is checked, and kept for the same point."""

    own = False

    def __init__(self, callbacks: Callbacks, buses: tuple[Label, ...], chosen: Disturbances):
        if not isinstance(callbacks, Callbacks):
            raise InputError("callbacks must be a gridinertia.Callbacks(cost=..., gradient=...).")
        need = {"site_costs", "jacobian"} if chosen.robust else {"cost", "gradient"}
        given = {name for name, function in vars(callbacks).items() if function is not None}
        if given - (set() if chosen.robust else {"hessian"}) != need:
            kind = "worst-case" if chosen.robust else "fixed-disturbance"
            raise InputError(
                f"A {kind} problem needs the callbacks {' and '.join(sorted(need))}, "
                f"but got {', '.join(sorted(given)) or 'none'}."
            )
        for name in sorted(given):
            if not callable(getattr(callbacks, name)):
                raise InputError(f"The callback {name} must be a function of the allocation.")
        self.callbacks, self.buses, self._chosen = callbacks, buses, chosen
        self.names, self.has_hessian = chosen.names, "hessian" in given
        self._kept: dict[str, tuple[bytes, Array]] = {}

    def fresh(self, free: Any = None) -> "CallbackCost":
        return CallbackCost(self.callbacks, self.buses, self._chosen)

    def call(self, name: str, x: Array) -> Array:
        """What one callback returns, checked for shape and for NaN."""
        if name not in self._kept or self._kept[name][0] != x.tobytes():
            result = getattr(self.callbacks, name)(x.copy())
            self._kept[name] = x.tobytes(), _checked(name, result, self.axes(name))
        return self._kept[name][1]

    def axes(self, name: str) -> list[tuple[Label, ...]]:
        """The buses along each axis of what a callback returns."""
        x, struck = self.buses, self._chosen.places
        shapes = {"cost": [], "gradient": [x], "site_costs": [struck], "jacobian": [struck, x]}
        return shapes.get(name, [x, x])

    def _outputs(self, fixed: str, worst: str, x: Array, rows: Any) -> Array:
        rows = slice(None) if rows is None else rows
        if self._chosen.robust:
            return self._chosen.patterns[rows] @ self.call(worst, x)
        return self.call(fixed, x)[None][rows]

    def values(self, x: Array, rows: Any = None) -> Array:
        return self._outputs("cost", "site_costs", x, rows)

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._outputs("gradient", "jacobian", x, rows)

    def hessian(self, x: Array, mix: Array) -> Array:
        return mix[0] * self.call("hessian", x) if self.has_hessian else super().hessian(x, mix)


def _checked(name: str, result: Any, axes: list[tuple[Label, ...]]) -> Array:
    shape = tuple(map(len, axes))
    if hasattr(result, "toarray"):
        result = result.toarray()
    array = np.asarray(result)
    if array.dtype.kind not in "fiu":
        raise InputError(f"The callback {name} returned {result!r:.60}, not real numbers.")
    if array.shape != shape:
        need = f"shape {shape}" if axes else "a single number"
        raise InputError(f"The callback {name} returned shape {array.shape}; it must give {need}.")
    if not np.isfinite(array).all():
        where = [f"bus {axes[k][i]}" for k, i in enumerate(np.argwhere(~np.isfinite(array))[0])]
        raise InputError(
            f"The callback {name} returned {'NaN' if np.isnan(array).any() else 'infinity'}"
            f"{' for ' if where else ''}{' and '.join(where)}. It must give finite numbers "
            "everywhere within the bounds."
        )
    return array.astype(float)
