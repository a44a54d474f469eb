"""All that is reported of one event: the figures of its response, without the samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from ..basics.checks import Label
from .events import Event
from .limits.limit import FrequencyLimit, Limit
from .response import PLACES, Failure, Response

_SECONDS_PER_HOUR = 3600
# The frequency is still falling if the last so many seconds deepen the nadir by this share.
_LAST, _STILL = 5.0, 0.02
# Swings grow if they are so many times larger in the last third of a run than in the second.
_GROWTH = 1.3
# In Hz: a change below this is of no account.
_QUIET = 1e-3


class Extreme(NamedTuple):
    """A figure at the centre of inertia of the worst island, and at the worst site with its bus."""

    centre: float
    sites: float
    bus: Label | None


class Duty(NamedTuple):
    """What one entry of the allocation does: its largest power, and the most energy it has given
    or taken at any time. `loading` is that power over its rating, where it has a rating.
    `held_mw` is the power that it has settled at: its mean over the last seconds.
    """

    entry: int
    bus: Label
    peak_mw: float
    mwh: float
    loading: float | None
    limited: bool
    held_mw: float


class Pickup(NamedTuple):
    """The most that a governor raises its machine's power, and how far it could, in MW."""

    bus: Label
    id: str
    mw: float
    headroom_mw: float


@dataclass(frozen=True, eq=False)
class EventMetrics:
    """`extremes` has each limit on frequency by name. See `Response` for the rest.

    `deepest` is the largest fall at any site, in Hz. `unfinished` names what is still under way
    when the run ends, and `rises` says that the nadir is above nominal. After a `failure` the
    extremes are NaN, and there are no duties or pickups.
    """

    event: Event
    lost_mw: float
    extremes: dict[str, Extreme]
    duties: tuple[Duty, ...]
    pickups: tuple[Pickup, ...]
    lowest_voltage: float
    lowest_bus: Label
    growing: complex | None
    failure: Failure | None
    lost_load_mw: float
    islands: int
    deepest: float
    unfinished: tuple[str, ...]
    rises: bool


def event_metrics(event: Event, response: Response, limits: Iterable[Limit]) -> EventMetrics:
    """Measure a response by each of the limits that concern frequency."""
    failed = response.failure is not None
    extremes = {
        limit.name: Extreme(nan, nan, None) if failed else _extreme(limit, response)
        for limit in limits
        if isinstance(limit, FrequencyLimit)
    }
    return EventMetrics(
        event,
        response.lost_mw,
        extremes,
        () if failed or not response.built else _duties(response),
        () if failed or not response.governors else _pickups(response),
        *response.lowest_voltage(),
        response.growing,
        response.failure,
        response.lost_load_mw,
        1 if failed else response.signals("centres").at(np.zeros(1)).shape[1],
        nan if failed else float(response.signals("frequency").scaled(-1).largest().max()),
        () if failed or response.growing else _unfinished(response),
        not failed and _rises(response),
    )


def _rises(response: Response) -> bool:
    if response.direction:
        return response.direction > 0
    centres = response.signals("centres")
    return bool(centres.largest().max() > centres.scaled(-1).largest().max())


def _unfinished(response: Response) -> tuple[str, ...]:
    centres, sites = (response.signals(name) for name in PLACES.values())
    end = centres.end
    early, late = centres.furthest([0, end - _LAST, end], response.direction).values.max(axis=1)
    # The second differences leave the swings, and take the slow drift away.
    bends = abs(np.diff(sites.at(np.linspace(end / 3, end, 101)), 2, axis=0)).max(axis=1)
    before, after = bends[:50].max(), bends[50:].max()
    found = {
        "still falling": late > (1 + _STILL) * early + _QUIET,
        "swings grow": after > _GROWTH * before + _QUIET,
    }
    return tuple(name for name in found if found[name])


def _extreme(limit: FrequencyLimit, response: Response) -> Extreme:
    whole = limit.edges[0], limit.edges[-1]
    centres, sites = (
        limit.probes(response.signals(name), whole, response.direction).values[0].clip(0)
        for name in PLACES.values()
    )
    return Extreme(float(centres.max()), float(sites.max()), response.sites[sites.argmax()])


def _duties(response: Response) -> tuple[Duty, ...]:
    power = response.signals("injections")
    peaks = power.largest(True).tolist()
    energies = (power.running_integral().largest(True) / _SECONDS_PER_HOUR).tolist()
    held = abs(power.at(np.linspace(power.end - _LAST, power.end, 51)).mean(axis=0)).tolist()
    return tuple(
        Duty(entry, bus, peak, mwh, peak / mva if mva else None, limited, last)
        for (entry, bus, mva, limited), peak, mwh, last in zip(
            response.built, peaks, energies, held, strict=True
        )
    )


def _pickups(response: Response) -> tuple[Pickup, ...]:
    rises = response.signals("pickups").largest().clip(0).tolist()
    pairs = zip(response.governors, rises, strict=True)
    return tuple(Pickup(bus, id, rise, room) for (bus, id, room), rise in pairs)
