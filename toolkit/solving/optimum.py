"""What a solve is given, and what it finds."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import repeat
from numbers import Real
from typing import Any

from ...models.basics import checks
from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...solvers.check.verdict import Verdict
from ...solvers.protocol import Solver
from ..statement.compliance import HOLD, Verification
from ..statement.data import Pool


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of a solve, checked. Its clock runs from `began`."""

    solver: str | Solver
    starts: int | None
    seed: int
    time_limit: float | None
    start: Any
    options: Mapping[str, Any] | None
    jobs: int | None
    scheduler: str | None
    gap: float | None
    check: bool | None = None
    began: float = field(default_factory=lambda: time.time())

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed)
        if self.starts is not None:
            checks.whole("starts", self.starts, 1)
        if self.time_limit is not None:
            checks.number("The time limit", self.time_limit, positive=True)
        if self.gap is not None and checks.number("The gap", self.gap) >= 1:
            raise InputError(
                f"The gap is a ratio below 1: give {self.gap:g}% as {self.gap / 100:g}."
            )
        if self.options is not None and not isinstance(self.options, Mapping):
            raise InputError("options must be a dictionary of the solver's options.")
        start = list(self.start) if isinstance(self.start, Iterator) else self.start
        several = isinstance(start, list | tuple) and not any(map(isinstance, start, repeat(Real)))
        vars(self)["start"] = [] if start is None else list(start) if several else [start]

    @property
    def deadline(self) -> float:
        return math.inf if self.time_limit is None else self.began + self.time_limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Verdict):
    """The solver's checked verdict, with what else a `Solution` is made of.

    `measure` is the cost that was minimised, and `limits` are those that were in force. `check`
    and `workers` are for the checks that run later.
    """

    amounts: Array
    measure: Measure
    limits: Limits
    check: bool | None
    workers: Pool
    seed: int
    build_time: float
    least_price: float | None = None
    verification: Verification | None = None
    unverified: bool = False
    hold: float = HOLD
    tuned: bool = False
