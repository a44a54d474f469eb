"""What a plan keeps to whatever the code says: no oscillation may grow. It is no option."""

from typing import Any

import numpy as np

from ..damping import ANY_BAND, graded
from .limit import ModeLimit

# The figure is a damping ratio plus this, so that it stays well above zero.
_LIFT = 0.05


class Stability(ModeLimit):
    """`excused` are modes that grow in the data as they stand, and that no plan has to mend."""

    name, noun, unit, sign = "stability", "margin of stability", "", -1
    implied = _LIFT + 0.002

    def __init__(self, excused: Any) -> None:
        self.excused = excused

    def level(self, value: float) -> str:
        return super().level(value - _LIFT)

    def value(self, modes: Any, band: tuple[float, float]) -> float:
        return float(self.graded(modes[modes.imag > 0], band)[0].min(initial=1.0))

    def graded(self, modes: Any, band: tuple[float, float]) -> tuple[Any, Any]:
        ratios, change = graded(modes, ANY_BAND)
        known = (abs(modes[:, None] - self.excused) < 0.02 * abs(self.excused)).any(axis=1)
        return np.where(known, 1.0, ratios + _LIFT), change
