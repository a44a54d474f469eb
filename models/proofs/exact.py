"""The cases in which the cost has a closed form, recognised from the data."""

from dataclasses import dataclass

import numpy as np

from ..basics.checks import ROUNDING, Array
from ..basics.errors import InputError
from ..h2.swing import LOSSLESS, lossless
from ..placement import Placement


class NotExactError(InputError):
    """The problem is none of the exact cases. The message says which conditions fail."""


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The cost of each disturbance pattern, as constant + weights·(1/m)."""

    case: str
    constant: Array
    weights: Array

    def costs(self, inertia: Array) -> Array:
        """One cost per pattern."""
        return self.constant + self.weights @ (1 / inertia)


def closed_form(placement: Placement) -> ClosedForm:
    """The closed form of the cost.

    With N = 0 and S = cD it is c/2·Σ vᵢ/mᵢ. With v = λd it is λ/2·(tr(NL⁺) + Σ Sᵢᵢ/mᵢ).
    """
    if (cost := lossless(placement.cost)) is None or placement.ceilings:
        raise NotExactError(
            f"CVXPY solves only the exact cases, which need {LOSSLESS}. Use solver='auto'."
        )
    if placement.constraints:
        raise NotExactError(
            "CVXPY cannot call a Constraint's functions. Use solver='auto', or write it as a "
            "constraint of formulate('cvxpy')."
        )
    grid, weights, patterns = cost.grid, cost.weights, cost.disturbances.patterns

    def uneven(name: str, ratio: Array) -> str:
        if np.ptp(ratio) <= ROUNDING * ratio.max():
            return ""
        low, high = ratio.argmin(), ratio.argmax()
        return (
            f"{name} is {ratio[low]:.10g} at bus {grid.labels[low]} but {ratio[high]:.10g} at "
            f"bus {grid.labels[high]}"
        )

    effort = weights.frequency / grid.damping
    not_primary = (
        ("the angle weight N is not zero" if weights.angle.any() else "")
        or ("S has a kinetic part" if weights.kinetic else "")
        or uneven("s/d", effort)
    )
    if not not_primary:
        return ClosedForm(
            "primary-control effort", np.zeros(len(patterns)), effort.mean() / 2 * patterns
        )
    ratios = patterns / grid.damping
    not_uniform = next(filter(None, (uneven("v/d", ratio) for ratio in ratios)), "")
    if not not_uniform:
        half = ratios.mean(axis=1) / 2
        return ClosedForm(
            "a uniform ratio of disturbance to damping",
            half * (cost.angle_trace + weights.kinetic * len(grid)),
            np.outer(half, weights.frequency),
        )
    if cost.disturbances.by_site:
        not_uniform = "the worst case lets v vary"
    raise NotExactError(
        "CVXPY solves only the exact cases, and this problem is neither. Primary-control effort "
        f"needs N = 0 and S = cD, but {not_primary}. A uniform ratio needs v = λd, but "
        f"{not_uniform}. Use solver='auto'."
    )
