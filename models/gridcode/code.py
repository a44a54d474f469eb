"""A grid code: events, and the limits that a grid must keep to in them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from ..basics import checks
from ..basics.errors import InputError, unknown
from ..systems.ports import System
from .events import Event, Rest, Trip, check_count
from .limits import LIMITS
from .limits.limit import Limit
from .response import PLACES


@dataclass(frozen=True, init=False)
class Code:
    """Events, and a bound on any of the limits in `LIMITS`, each of which is an attribute too.

    `at` is "centre" for the frequency of the centre of inertia, or "sites" for every site's.
    `reported` are the limits that tables show: those with a bound, and those that always are.
    """

    events: tuple[Event, ...]
    limits: dict[str, float] = field(hash=False)
    at: str
    assumptions: tuple[str, ...] = field(repr=False)
    reported: tuple[Limit, ...] = field(repr=False, compare=False)

    def __init__(
        self,
        events: Event | Iterable[Event] | None = None,
        *,
        nadir: float | None = None,
        rocof: float | None = None,
        damping: float | None = None,
        at: str = "centre",
        **others: float | None,
    ) -> None:
        many = isinstance(events, Iterable) and not isinstance(events, str)
        given: tuple[Any, ...] = tuple(events) if many else () if events is None else (events,)  # type: ignore[arg-type]
        check_count(len(given))
        for event in given:
            if not isinstance(event, Event):
                raise InputError(
                    f"An event is a Step(bus, mw), a Trip(bus) or an Open(bus, bus), such as "
                    f"Trip('largest'), not {event!r}."
                )
        if odd := others.keys() - LIMITS.keys():
            raise TypeError(f"A grid code has no limit {min(odd)!r}. It has {', '.join(LIMITS)}.")
        bounds, limits = {"nadir": nadir, "rocof": rocof, "damping": damping, **others}, {}
        for name, limit in LIMITS.items():
            if bounds.get(name) is not None:
                limits[name] = checks.number(f"The {name} limit", bounds[name], positive=True)
                limit.check(limits[name])
        place = str(at).lower().replace("center", "centre")
        if place not in PLACES:
            raise unknown("place for the limits", at, PLACES)
        assumed = "No event was given, so the infeed with the most output is tripped."
        vars(self).update(
            dict.fromkeys(LIMITS) | limits,
            limits=limits,
            reported=tuple(each for each in LIMITS.values() if each.always or each.name in limits),
            events=given or (Trip("largest"),),
            at=place,
            assumptions=() if given else (assumed,),
        )

    def with_(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        events = None if self.assumptions else self.events
        return type(self)(**{"events": events, "at": self.at, **self.limits, **changes})

    @property
    def bounds(self) -> dict[Limit, float]:
        """The limits that are set, each with its bound. `limits` has the same by name."""
        return {each: self.limits[each.name] for each in self.reported if each.name in self.limits}

    @property
    def limits_modes(self) -> bool:
        """Whether any limit is on the grid's eigenvalues, and not on an event."""
        return not all(limit.per_event for limit in self.bounds)

    def bound(self, limit: Limit) -> float:
        return self.limits.get(limit.name) or limit.implied

    def limit(self, name: str) -> Limit:
        """One of the `reported` limits."""
        return next(limit for limit in self.reported if limit.name == name)

    def events_on(self, system: System, grid: str = "") -> list[Event]:
        """Each single event on one grid, in the order given. An error names the `grid`."""
        modal = self.bounds and not any(limit.per_event for limit in self.bounds)
        if self.assumptions and modal and not system.generators:
            return [Rest()]
        try:
            singles = [single for event in self.events for single in event.on(system)]
            check_count(len(singles))
            return singles
        except InputError as error:
            raise InputError(f"In {grid}: {error}" if grid else str(error)) from None
