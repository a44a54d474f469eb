"""All that is reported of one event, or of one grid's modes, with a given allocation."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..basics.checks import Array, Label
from ..basics.errors import UnstableError
from ..decisions.decision import Decision
from ..systems.ports import System
from . import damping
from .events import Event
from .frequency import DURATION
from .response import Response
from .transient.shifted import compressed

# Up to this many states every eigenvalue after an event costs no more than the event itself.
_FEW_STATES = 250
# A mode that grows faster than this, in 1/s, grows a hundredfold while the event is followed.
_RUNAWAY = 0.15
_SECONDS_PER_HOUR = 3600


class Extreme(NamedTuple):
    """A nadir or a RoCoF at the centre of inertia, and at the worst site with its bus."""

    centre: float
    sites: float
    bus: Label


class Duty(NamedTuple):
    """What one entry of the allocation does: its largest power, and the most energy it has given
    or taken at any time. `loading` is that power over its rating, where it has a rating.
    """

    entry: int
    bus: Label
    peak_mw: float
    mwh: float
    loading: float | None


class Pickup(NamedTuple):
    """The most that a governor raises its machine's power, and how far it could, in MW."""

    bus: Label
    id: str
    mw: float
    headroom_mw: float


@dataclass(frozen=True, eq=False)
class Figures:
    """`lowest_voltage` is that just after the event, without the devices' support.

    `growing` is a mode that makes the grid unstable after it, as an eigenvalue. Where the
    frequency runs away with it, the nadir and the RoCoF are infinite, and there are no duties.
    """

    event: Event
    lost_mw: float
    nadir: Extreme
    rocof: Extreme
    duties: tuple[Duty, ...]
    pickups: tuple[Pickup, ...]
    lowest_voltage: float
    lowest_bus: Label
    growing: complex | None


@dataclass(frozen=True, eq=False)
class Trace:
    """An event in time, with a row for each sample.

    `centre` and `frequency` (a column for each of `sites`) are deviations in Hz. `power` is in MW,
    with a column for each of `buses`, where something is built.
    """

    time: Array
    centre: Array
    frequency: Array
    sites: tuple[Label, ...]
    power: Array
    buses: tuple[Label, ...]


def modes(system: System, decision: Decision, x: Array) -> Any:
    """The eigenvalues before any event, one of each conjugate pair."""
    return damping.eigenvalues(decision.loop(system, x != decision.base).close(x))


def figures(system: System, decision: Decision, x: Array, event: Event) -> Figures:
    aftermath, lost = event.aftermath(system), event.lost(system)
    after = aftermath.system
    loop = decision.loop(after, x != decision.base)
    try:
        response = Response(aftermath, loop, x)
        growing = _growing(response)
    except UnstableError:
        response, growing = None, damping.growing(linalg.eigvals(loop.close(x).a))
    state = aftermath.lowest_voltage, aftermath.lowest_bus, growing
    if response is None or (growing is not None and growing.real > _RUNAWAY):
        endless = Extreme(inf, inf, after.sites[0])
        return Figures(event, lost * system.base_mva, endless, endless, (), (), *state)

    def extreme(limit: str) -> Extreme:
        centre, sites = (
            response.peaks(limit, at, (0, DURATION), lost < 0)[0][0].clip(0)
            for at in ("centre", "sites")
        )
        return Extreme(float(centre[0]), float(sites.max()), after.sites[sites.argmax()])

    power, scale = response.ports[loop.power], response.gain[loop.power] * system.base_mva
    peaks, energies = power.largest(True), power.running_integral().largest(True)
    duties = [
        Duty(
            entry,
            decision.buses[entry],
            float(peaks[k] * abs(scale[k])),
            float(energies[k] * abs(scale[k]) / _SECONDS_PER_HOUR),
            float(peaks[k]) if loop.buses else None,
        )
        for k, entry in enumerate(loop.chosen.tolist())
    ]
    rises = response.states.mixed(compressed(after.pickup)).largest().clip(0)
    pickups = [
        Pickup(bus, id, float(rise * system.base_mva), float(room * system.base_mva))
        for (bus, id), rise, room in zip(after.governors, rises, after.headroom, strict=True)
    ]
    return Figures(
        event,
        lost * system.base_mva,
        extreme("nadir"),
        extreme("rocof"),
        tuple(duties),
        tuple(pickups),
        *state,
    )


def trace(system: System, decision: Decision, x: Array, event: Event, samples: int) -> Trace:
    aftermath = event.aftermath(system)
    response = Response(aftermath, decision.loop(aftermath.system, x != decision.base), x)
    time, loop = np.linspace(0, DURATION, samples), response.loop
    power = response.ports[loop.power].scaled(response.gain[loop.power] * system.base_mva)
    return Trace(
        time,
        response.centre.at(time)[:, 0],
        response.sites.at(time),
        aftermath.system.sites,
        power.at(time),
        tuple(decision.buses[i] for i in loop.chosen.tolist()),
    )


def _growing(response: Response) -> complex | None:
    """On a large grid the modes are found only if the sites move more in the last third of the
    time than in the third before. So a mode that the event hardly stirs can be missed there.
    """
    if response.a.shape[0] > _FEW_STATES:
        # The coefficient of T₁ is a step's slope, and that of T₂ its bend.
        motion = np.abs(response.sites.coefficients[:, 1:3]).sum(axis=1).max(axis=1)
        early, middle, late = (third.max() for third in np.array_split(motion, 3))
        if late < max(0.9 * middle, 1e-9 * early):
            return None
    return damping.growing(linalg.eigvals(response.a.toarray()))
