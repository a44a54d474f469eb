"""The user's own cost and derivatives, as a measure."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError
from ..models.basics.functions import Checked, Function
from ..models.disturbance import Disturbances
from ..models.measure import Measure


@dataclass(frozen=True)
class Callbacks:
    """The user's own cost, without the penalty. Each takes the inertia m in site order.

    A fixed disturbance needs `cost` and `gradient`; `hessian` is optional. A worst case needs
    `site_costs`, which is g(m), and `jacobian`, whose entry [i, j] is ∂gᵢ/∂mⱼ. A cost may be
    infinite where its model is unstable, and the solver then steps back.

    The cost is taken to be the H2 cost, and is compared with ours. To minimise something else,
    name it in `objective`, such as "peak gain".
    """

    cost: Function | None = None
    gradient: Function | None = None
    hessian: Function | None = None
    _: KW_ONLY
    site_costs: Function | None = None
    jacobian: Function | None = None
    objective: str | None = None

    def __deepcopy__(self, memo: Any) -> Self:
        # The functions may keep state that their owner reads.
        return self


class CallbackCost(Measure):
    """`calls` are the callbacks by name. `ours` is our H2 cost, unless theirs is another one."""

    own = False

    def __init__(
        self, callbacks: Callbacks, buses: tuple[Label, ...], chosen: Disturbances, ours: Measure
    ) -> None:
        if not isinstance(callbacks, Callbacks):
            raise InputError("callbacks must be a gridinertia.Callbacks(cost=..., gradient=...).")
        if not isinstance(callbacks.objective, str | None):
            raise InputError("The callbacks' objective must be a name, such as 'peak gain'.")
        given = {name for name, part in vars(callbacks).items() if part is not None} - {"objective"}
        axes: dict[str, list[Any]] = {"cost": [], "gradient": [buses], "hessian": [buses, buses]}
        if chosen.robust:
            axes = {"site_costs": [chosen.places], "jacobian": [chosen.places, buses]}
            if chosen.covariances is not None:
                raise InputError(
                    "Site costs cannot give the worst of several covariances. Use one covariance, "
                    "or leave the callbacks out."
                )
        need = list(axes)[:2]
        if not set(need) <= given <= set(axes):
            kind = "worst-case" if chosen.robust else "fixed-disturbance"
            raise InputError(
                f"A {kind} problem needs the callbacks {' and '.join(sorted(need))}, "
                f"but got {', '.join(sorted(given)) or 'none'}."
            )
        self.calls: dict[str, Checked] = {}
        primal = None
        for name in filter(given.__contains__, axes):
            function = getattr(callbacks, name)
            primal = self.calls[name] = Checked(
                f"The callback {name}", function, axes[name], primal
            )
        self.callbacks, self._chosen, self._given = callbacks, chosen, (buses, chosen, ours)
        self.names, self.has_hessian = chosen.names, "hessian" in given
        self.ours = None if callbacks.objective else ours

    def fresh(self, free: Any = None) -> "CallbackCost":
        return CallbackCost(self.callbacks, *self._given)

    def leading(self) -> Array | None:
        return self._given[2].leading()

    def _outputs(self, fixed: str, worst: str, x: Array, rows: Any) -> Array:
        rows = slice(None) if rows is None else rows
        if self._chosen.robust:
            return self._chosen.patterns[rows] @ self.calls[worst](x)
        return self.calls[fixed](x)[None][rows]

    def values(self, x: Array, rows: Any = None) -> Array:
        return self._outputs("cost", "site_costs", x, rows)

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._outputs("gradient", "jacobian", x, rows)

    def hessian(self, x: Array, mix: Array) -> Array:
        return mix[0] * self.calls["hessian"](x) if self.has_hessian else super().hessian(x, mix)
