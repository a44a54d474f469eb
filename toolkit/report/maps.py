"""What is drawn on the network: the inertia at each site, or what a device is worth at each bus."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex

from ...models.basics.checks import Array
from ..formatting import quantity
from ..results.evaluation import Evaluation
from ..studies.sensitivity import Sensitivity
from .network import FEW, Drawing, draw, short

_HELPS, _HARMS = mpl.colormaps["YlGnBu"], mpl.colormaps["Oranges"]
# The palest part of a scale would vanish against the page.
_PALEST = 0.1


def inertia_map(
    evaluated: Evaluation[Any], amount: Callable[[float], str]
) -> tuple[Drawing, Array]:
    """Discs whose areas are the sites' total inertia, and the radii of what exists."""
    grid, n = evaluated.problem.grid, len(evaluated.problem.grid)
    totals = np.maximum(evaluated.inertia, grid.inertia)
    largest = float(np.clip(260 / np.sqrt(n), 8, 30))
    before, after = (
        np.maximum(largest * np.sqrt(m / totals.max()), 1.2) for m in (grid.inertia, totals)
    )
    added, used, texts = evaluated.added * grid.unit_scale, set(evaluated.sites), {}
    for i in np.argsort(-added, kind="stable").tolist():
        chosen = grid.labels[i] in used
        if chosen or n <= FEW:
            texts[i] = short(grid.labels[i]) + f": +{amount(added[i])}" * (chosen and n <= FEW)
    return draw(grid, np.arange(n), after, texts), before


@dataclass(frozen=True)
class Shades:
    """Each bus's colour, and the scale: `stops` run evenly from `low` to `high`."""

    colours: list[str]
    stops: list[str]
    low: float
    high: float


def shades(values: Array) -> Shades:
    """Blue deepens with the gain, and orange with the harm."""
    low, high = float(values.min()), float(values.max())
    start = 0.0 if low < 0 or np.isclose(low, high) else low

    def colour(value: float) -> str:
        share = abs(value - start) / (max(high - start, -low) or 1.0)
        return to_hex((_HARMS if value < 0 else _HELPS)(_PALEST + (1 - _PALEST) * share))

    return Shades([*map(colour, values)], [*map(colour, np.linspace(low, high, 33))], low, high)


def worth_map(evaluated: Evaluation[Any], worth: Sensitivity) -> tuple[Drawing, dict[int, float]]:
    """A disc for each bus, larger where devices are built, and the MVA at those."""
    grid, mva = evaluated.problem.grid, evaluated.mva
    place = {bus: i for i, bus in enumerate(worth.buses)}
    built = {place[bus]: mva[bus] for bus in sorted(evaluated.sites, key=lambda bus: -mva[bus])}
    radii = np.full(len(place), np.clip(105 / np.sqrt(len(place)), 2.8, 14))
    for i, size in built.items():
        radii[i] += 2 + 8 * np.sqrt(size / mva.max())
    texts = {i: f"{short(worth.buses[i])}: {quantity(size)} MVA" for i, size in built.items()}
    if len(place) <= FEW:
        texts |= {i: short(bus) for bus, i in place.items() if i not in built}
    return draw(grid, [grid.buses.node[bus] for bus in worth.buses], radii, texts), built
