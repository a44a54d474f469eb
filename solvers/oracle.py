"""The cost of each disturbance pattern and its derivatives, from our kernel or the user's."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError, UnstableError
from ..models.h2.kernel import Kernel
from ..models.placement import Placement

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


class Oracle:
    """Our own costs. It counts the points visited, and the unstable ones among them."""

    own = True
    has_hessian = True

    def __init__(self, placement: Placement, kernel: Kernel | None = None) -> None:
        self.placement = placement
        self.patterns = placement.disturbances.patterns
        self.kernel = kernel or Kernel(placement.grid, placement.weights, placement.kernel)
        self.evaluations = self.unstable = 0
        self._seen = b""

    def fresh(self) -> "Oracle":
        """A copy that remembers no earlier point, so that no start depends on another."""
        return Oracle(self.placement, self.kernel.fresh())

    def _visit(self, inertia: Array) -> None:
        if (key := inertia.tobytes()) != self._seen:
            self._seen = key
            self.evaluations += 1

    def costs(self, inertia: Array) -> Array:
        """One cost per pattern."""
        self._visit(inertia)
        try:
            return self.patterns @ self.kernel.at(inertia).site_costs
        except UnstableError:
            self.unstable += 1
            raise

    def worst(self, inertia: Array) -> tuple[float, Array]:
        """The cost under the worst disturbance, and that disturbance's weights on the patterns."""
        costs = self.costs(inertia)
        mix = self.placement.disturbances.maximise(costs)[0]
        return float(mix @ costs), mix

    def gradient(self, inertia: Array, mix: Array) -> Array:
        """The gradient of mixᵀ·costs."""
        self._visit(inertia)
        return self.kernel.at(inertia).gradient(mix @ self.patterns)

    def jacobian(self, inertia: Array, rows: Any) -> Array:
        """The gradients of the chosen patterns' costs."""
        self._visit(inertia)
        return self.kernel.at(inertia).jacobian(self.patterns[rows])

    def hessian(self, inertia: Array, mix: Array) -> Array:
        """The Hessian of mixᵀ·costs."""
        return self.kernel.at(inertia).hessian(mix @ self.patterns)


class CallbackOracle(Oracle):
    """The user's costs. What each callback returns is checked, and kept for the same point."""

    own = False

    def __init__(self, placement: Placement, callbacks: Callbacks) -> None:
        if not isinstance(callbacks, Callbacks):
            raise InputError("callbacks must be a gridinertia.Callbacks(cost=..., gradient=...).")
        self.robust = placement.disturbances.robust
        need = {"site_costs", "jacobian"} if self.robust else {"cost", "gradient"}
        given = {name for name, function in vars(callbacks).items() if function is not None}
        if given - (set() if self.robust else {"hessian"}) != need:
            kind = "worst-case" if self.robust else "fixed-disturbance"
            raise InputError(
                f"A {kind} problem needs the callbacks {' and '.join(sorted(need))}, "
                f"but got {', '.join(sorted(given)) or 'none'}."
            )
        for name in sorted(given):
            if not callable(getattr(callbacks, name)):
                raise InputError(f"The callback {name} must be a function of the inertia.")
        super().__init__(placement)
        self.callbacks = callbacks
        self.has_hessian = "hessian" in given
        self._kept: dict[str, tuple[bytes, Array]] = {}

    def fresh(self) -> "CallbackOracle":
        return CallbackOracle(self.placement, self.callbacks)

    def call(self, name: str, inertia: Array) -> Array:
        """What one callback returns, checked for shape and for NaN."""
        self._visit(inertia)
        if name not in self._kept or self._kept[name][0] != self._seen:
            result = getattr(self.callbacks, name)(inertia.copy())
            self._kept[name] = self._seen, _checked(name, result, self.placement.grid.labels)
        return self._kept[name][1]

    def costs(self, inertia: Array) -> Array:
        if self.robust:
            return self.patterns @ self.call("site_costs", inertia)
        return self.call("cost", inertia)[None]

    def gradient(self, inertia: Array, mix: Array) -> Array:
        return mix @ self.jacobian(inertia, slice(None))

    def jacobian(self, inertia: Array, rows: Any) -> Array:
        if self.robust:
            return self.patterns[rows] @ self.call("jacobian", inertia)
        return self.call("gradient", inertia)[None][rows]

    def hessian(self, inertia: Array, mix: Array) -> Array:
        return mix[0] * self.call("hessian", inertia)


def _checked(name: str, result: Any, labels: tuple[Label, ...]) -> Array:
    order = {"cost": 0, "gradient": 1, "site_costs": 1}.get(name, 2)
    shape = (len(labels),) * order
    if hasattr(result, "toarray"):
        result = result.toarray()
    array = np.asarray(result)
    if array.dtype.kind not in "fiu":
        raise InputError(f"The callback {name} returned {result!r:.60}, not real numbers.")
    if array.shape != shape:
        need = f"shape {shape}" if order else "a single number"
        raise InputError(f"The callback {name} returned shape {array.shape}; it must give {need}.")
    if not np.isfinite(array).all():
        where = [f"bus {labels[i]}" for i in np.argwhere(~np.isfinite(array))[0]]
        raise InputError(
            f"The callback {name} returned {'NaN' if np.isnan(array).any() else 'infinity'}"
            f"{' for ' if where else ''}{' and '.join(where)}. It must give finite numbers "
            "everywhere within the bounds."
        )
    return array.astype(float)
