"""A component is one DYR model: its parameters by name, and its equations.

A plant is the components of one unit, such as a machine with its stabiliser, exciter and governor.
They are connected in the order of their `stage`, through the signals of a `Plant`.
"""

from cmath import polar
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, Self

from ..basics.errors import InputError
from .blocks import Blocks
from .program import Program
from .signals import Signal

# Every component, by the name of its DYR record. A class enters by being defined.
RECORDS: dict[str, type["Component"]] = {}


class Terminal(NamedTuple):
    """Where a unit starts. `power` is what it injects, and all is per unit on its own `mva`."""

    voltage: complex
    power: complex
    # The nominal speed, in rad/s.
    omega: float
    mva: float = 1.0
    # The RAW file's ZSORCE, and the reactance of a step-up transformer in the same record.
    impedance: complex = 0
    step_up: float = 0.0
    base_mva: float = 100.0


@dataclass
class Plant:
    """The signals that a unit's components share, per unit on its own base."""

    terminal: Terminal
    # Its bus's angle and |V|, and the power that it injects there.
    angle: Signal
    voltage: Signal
    p: Signal = field(init=False)
    q: Signal = field(init=False)
    # A machine's speed deviation, the |V| at its terminals, and its stator's voltages and currents.
    speed: Signal = field(init=False)
    vt: Signal = field(init=False)
    vd: Signal = field(init=False)
    vq: Signal = field(init=False)
    id: Signal = field(init=False)
    iq: Signal = field(init=False)
    # Its field current and voltage, its turbine's power, and its stabiliser's output.
    ifd: Signal = field(init=False)
    efd: Signal = field(init=False)
    pm: Signal = field(init=False)
    vs: Signal = field(init=False)
    # Feedbacks that one component opens and a later one closes, such as a converter's commands.
    commands: dict[str, Signal] = field(default_factory=dict)
    # Signals that a run can report, by name.
    watched: dict[str, Signal] = field(default_factory=dict)


class Part(Protocol):
    """A component or a device."""

    @property
    def title(self) -> str: ...

    def connect(self, b: Blocks, s: Plant) -> None: ...

    def __hash__(self) -> int: ...


class Component:
    """A subclass names its record's values in order, as `parameters`, and has them as attributes.

    It takes its record's name from the class. A plant has at most one component of each `family`.
    """

    parameters: ClassVar[str] = ""
    # Other spellings of the record's name.
    aliases: ClassVar[tuple[str, ...]] = ()
    family: ClassVar[str]
    stage: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        if cls.parameters and cls.__name__.isupper() and not cls.__name__.startswith("_"):
            RECORDS.update(dict.fromkeys((cls.__name__, *vars(cls).get("aliases", ())), cls))

    def __init__(self, values: Sequence[float], where: str = "") -> None:
        vars(self).update(zip(self.parameters.split(), map(float, values), strict=True))
        self.where = where

    @classmethod
    def of(cls, **values: float) -> Self:
        """A record with these values, and 0 for all the others."""
        return cls(list((dict.fromkeys(cls.parameters.split(), 0.0) | values).values()))

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"{type(self).__name__} has no parameter {name}")

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(vars(self)[name] for name in self.parameters.split())

    @property
    def title(self) -> str:
        return f"{self.where}: {type(self).__name__}" if self.where else type(self).__name__

    def replace(self, **changes: float) -> Self:
        """A copy with other values of some parameters."""
        return type(self)(
            [changes.get(n, vars(self)[n]) for n in self.parameters.split()], self.where
        )

    def omissions(self) -> list[str]:
        """What the equations leave out of this record, each as a short clause."""
        return []

    def connect(self, b: Blocks, s: Plant) -> None:
        raise NotImplementedError


class Exciter(Component):
    """Its equations give the field voltage, which must be `s.efd.rest` at rest."""

    family, stage = "exciter", 2

    def equations(self, b: Blocks, s: Plant) -> Signal:
        raise NotImplementedError

    def connect(self, b: Blocks, s: Plant) -> None:
        b.close(s.efd, self.equations(b, s))


class Stabiliser(Component):
    """Its equations give the signal that joins the exciter's voltage error."""

    family, stage = "stabiliser", 1

    def equations(self, b: Blocks, s: Plant) -> Signal:
        raise NotImplementedError

    def connect(self, b: Blocks, s: Plant) -> None:
        s.vs = self.equations(b, s)


class Started(NamedTuple):
    """A plant's program, and those of its parts whose limits had to be widened.

    The inputs are its bus's angle and |V|. The outputs are its active and its reactive current, and
    then the watched signals.
    """

    program: Program
    widened: tuple[Part, ...]


def start(parts: Sequence[Part], terminal: Terminal) -> Started:
    """Connect these parts in order, at rest."""
    b, widened = Blocks(), []
    voltage, angle = polar(terminal.voltage)
    plant = Plant(terminal, b.input(angle), b.input(voltage))
    part = parts[0]
    try:
        for part in parts:
            before = b.widened
            part.connect(b, plant)
            widened += [part] * (b.widened > before)
        if not abs(complex(plant.p.rest, plant.q.rest) - terminal.power) < 1e-6:
            raise ValueError("it does not give the power that it should at rest")
        currents = {"active": plant.p / plant.voltage, "reactive": plant.q / plant.voltage}
        return Started(b.program(**currents, **plant.watched), tuple(widened))
    except (ArithmeticError, ValueError) as error:
        raise cannot_start(part, error) from None


def cannot_start(part: Part, error: Exception) -> InputError:
    """The error for parameters with which the equations make no sense."""
    cause = str(error)
    if isinstance(error, ZeroDivisionError):
        cause = "a gain, a reactance or a time constant that it divides by is 0"
    elif isinstance(error, ArithmeticError) or cause.startswith("math "):
        cause = "its values are out of all range"
    return InputError(f"{part.title} cannot start: {cause}. Correct its values.")
