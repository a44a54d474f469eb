"""A grid's linear model with an allocation in place."""

from dataclasses import dataclass
from typing import Self

from ..basics.checks import Array, Label
from ..systems.ports import System
from .feedback import Closed, Loop


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop:
    """The matrices of `system`, as it names them, with the states of any devices after its own."""

    system: System
    a: Array
    rotor: Array
    angle: Array
    speed: Array
    inertia: Array
    closed: Closed | None = None

    @classmethod
    def of(cls, system: System) -> Self:
        """A system that holds its allocation already."""
        return cls(system, system.a, system.rotor, system.angle, system.speed, system.inertia)

    @classmethod
    def around(cls, loop: Loop, x: Array) -> Self:
        """The system of a loop whose ports stand at buses, under that loop's feedback."""
        system, closed = loop.system, loop.close(x)
        rotor, angle, speed = map(loop.widened, (system.rotor.T, system.angle, system.speed))
        return cls(system, closed.a, rotor.T, angle, speed, system.inertia, closed)

    def injected(self, bus: Label) -> Array:
        """What joins x' for each unit of active power put in at a bus."""
        if self.closed is None:
            return self.system.inputs([bus])[:, 0]
        return self.closed.drive(self.system.after_step(bus, -1.0))[0]
