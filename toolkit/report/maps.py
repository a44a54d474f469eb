"""What is drawn on the network: the inertia at each site, or what a device is worth at each bus."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex

from ...models.basics.checks import Array
from ..phrases import quantity
from ..scored import Scored
from ..studies.worth import Worth
from .network import FEW, Drawing, draw, short

_HELPS, _HARMS = mpl.colormaps["YlGnBu"], "#d55e00"
# The palest part of the scale would vanish against the page.
_PALEST = 0.08


def inertia_map(scored: Scored[Any], amount: Callable[[float], str]) -> tuple[Drawing, Array]:
    """Discs whose areas are the sites' total inertia, and the radii of what exists."""
    grid, n = scored.problem.grid, len(scored.problem.grid)
    totals = np.maximum(scored.inertia, grid.inertia)
    largest = float(np.clip(260 / np.sqrt(n), 8, 30))
    before, after = (
        np.maximum(largest * np.sqrt(m / totals.max()), 1.2) for m in (grid.inertia, totals)
    )
    added, used, texts = scored.added * grid.unit_scale, set(scored.sites), {}
    for i in np.argsort(-added, kind="stable").tolist():
        chosen = grid.labels[i] in used
        if chosen or n <= FEW:
            texts[i] = short(grid.labels[i]) + f": +{amount(added[i])}" * (chosen and n <= FEW)
    return draw(grid, np.arange(n), after, texts), before


@dataclass(frozen=True)
class Shades:
    """Each bus's colour, and the scale: `stops` run from `low` to `high`. Harm has its own."""

    colours: list[str]
    stops: list[str]
    low: float
    high: float
    harms: bool


def shades(values: Array) -> Shades:
    harmful = values < -1e-9 * np.abs(values).max()
    low, high = max(values.min(), 0.0), max(values.max(), 0.0)

    def colour(share: float) -> str:
        return to_hex(_HELPS(_PALEST + (1 - _PALEST) * share))

    shares = np.clip((values - low) / ((high - low) or 1.0), 0, 1)
    colours = [_HARMS if bad else colour(s) for s, bad in zip(shares, harmful, strict=True)]
    return Shades(colours, list(map(colour, np.linspace(0, 1, 9))), low, high, bool(harmful.any()))


def worth_map(scored: Scored[Any], worth: Worth) -> tuple[Drawing, dict[int, float]]:
    """A disc for each bus, larger where devices are built, and the MVA at those."""
    grid, mva = scored.problem.grid, scored.mva
    place = {bus: i for i, bus in enumerate(worth.buses)}
    built = {place[bus]: mva[bus] for bus in sorted(scored.sites, key=lambda bus: -mva[bus])}
    radii = np.full(len(place), np.clip(105 / np.sqrt(len(place)), 2.8, 14))
    for i, size in built.items():
        radii[i] += 2 + 8 * np.sqrt(size / mva.max())
    texts = {i: f"{short(worth.buses[i])}: {quantity(size)} MVA" for i, size in built.items()}
    if len(place) <= FEW:
        texts |= {i: short(bus) for bus, i in place.items() if i not in built}
    return draw(grid, [grid.buses.node[bus] for bus in worth.buses], radii, texts), built
