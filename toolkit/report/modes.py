"""The section on modes, from the eigenvalues that are at hand or quick to find."""

from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from ...models.basics.checks import Label
from ...models.gridcode import damping
from ...models.gridcode.limits import LIMITS
from ..plots.dynamics import plot_damping
from ..results.evaluation import Evaluation
from ..statement.compliance import Compliance
from ..studies.dynamics import spectrum
from .charts import Chart, chart

# The modes of more states than this take longer than the rest of the report.
_MOST_STATES = 1500


@dataclass(frozen=True, eq=False)
class Oscillations:
    """One of each conjugate pair of `eigenvalues`, with the site that leads each if that is known.

    With `banded`, only the oscillations that a grid code limits count.
    """

    eigenvalues: Any
    banded: bool = True
    leaders: tuple[Label, ...] = ()

    @property
    def oscillations(self) -> Any:
        hertz = self.eigenvalues.imag / (2 * pi)
        low, high = damping.BAND if self.banded else (0, np.inf)
        return self.eigenvalues[(hertz > 0) & (low <= hertz) & (hertz <= high)]

    def row(self) -> dict[str, Any]:
        """The slowest and the least damped oscillation; None where there is none."""
        values = self.oscillations
        if not len(values):
            return dict.fromkeys(("slowest", "ratio", "frequency", "leader"))
        weakest = values[damping.ratios(values).argmin()]
        place = self.eigenvalues.tolist().index(weakest)
        return {
            "slowest": values.imag.min() / (2 * pi),
            "ratio": damping.ratios(weakest),
            "frequency": weakest.imag / (2 * pi),
            "leader": self.leaders[place] if self.leaders else None,
        }


@dataclass(frozen=True, eq=False)
class Spectra:
    """The modes of the grid `name`. `before` is None where nothing is added."""

    name: str
    before: Oscillations | None
    after: Oscillations
    limit: float | None = None

    def chart(self) -> Chart:
        before = self.before.oscillations if self.before else None
        return chart(plot_damping, before, self.after.oscillations, self.limit)


def checked_spectra(after: Compliance) -> Spectra:
    """Those of the least damped of the grids that were checked."""
    limit = LIMITS["damping"]
    worst = after.extreme(limit)
    was = Oscillations(after.beside(worst, after.before).case.modes) if after.before else None
    return Spectra(
        worst.case.name, was, Oscillations(worst.case.modes), after.code.bounds.get(limit)
    )


def spectra_of(evaluated: Evaluation[Any]) -> Spectra | None:
    """None where the grid is too large."""
    if evaluated.compared is not None:
        return checked_spectra(evaluated.compared)
    problem, grid = evaluated.problem, evaluated.problem.grid
    if grid.model != "swing" and 2 * problem.placement.order > _MOST_STATES:
        return None
    # Devices stand on the network with bus voltages, so that is the one to compare with.
    found = [
        spectrum(grid, evaluated.allocation.bare),
        spectrum(grid, evaluated),
    ]
    before, after = (Oscillations(s.eigenvalues, grid.physical, s.leading_sites) for s in found)
    return Spectra(grid.name, before if evaluated.added.any() else None, after)
