"""A machine's governor: as a component, and as that component's transfer function."""

from math import inf

import numpy as np
from numpy.polynomial import polynomial

from ...models.basics.checks import Array, frozen
from ...models.components import RECORDS
from ...models.components.governors.governor import Governor as Component
from ...models.components.governors.linear import transfer_function
from ...models.components.governors.steam import IEEEG1, TGOV1
from ...models.systems.governor import Governor
from ..files.text import fault
from ..machines.machine import Machine

# T1, T2 and T3 of the TGOV1 that stands in where only the droop is known, in seconds.
STAND_IN = 0.5, 2.1, 7.0


def component(machine: Machine, base_mva: float) -> Component | None:
    """A machine's governor, with the droop of its table's row if that has one."""
    record, row = machine.unit.governor, machine.unit.row
    if machine.gain < 0:
        title, where = machine.unit.generator.title, record.where if record else machine.where
        raise fault(where, f"the governor of {title} has a negative droop. Correct it.")
    if not record:
        return _stand_in(machine, base_mva) if machine.gain else None
    part = RECORDS[record.model](record.values[1:], record.where)
    assert isinstance(part, Component)
    base = record.gain_mva or machine.mva
    if isinstance(part, IEEEG1):
        # A cross-compound set is on the bases of its two machines summed.
        part = part.scaled(base / part.rating(machine.mva))
    if not (row and row.gain is not None):
        return part if machine.gain or (part.isochronous and part.integrates) else None
    if not machine.gain:
        return None
    if not (part.droop or part.inverse_droop):
        return _stand_in(machine, base_mva)
    # The gain of such a set's shaft holds its share of the turbine.
    share = record.gain / part.gain if record.gain and part.gain else 1.0
    return part.with_gain(machine.gain * machine.mva / base / share)


def _stand_in(machine: Machine, base_mva: float) -> Component:
    """Its valve opens as far as the generator's limit, or else its rating."""
    generator, (t1, t2, t3) = machine.unit.generator, STAND_IN
    top = (generator.p_max or 0.0) * base_mva / machine.mva or (1.0 if machine.rated else inf)
    return TGOV1(
        (1 / machine.gain, t1, top, 0.0 if generator.output.real >= 0 else -inf, t2, t3, 0)
    )


def governor(machine: Machine, base_mva: float, omega: float) -> tuple[Governor, bool]:
    """The governor of a machine with a droop, and whether the stand-in's shape had to do."""
    part, stand_in = component(machine, base_mva), _stand_in(machine, base_mva)
    assert part is not None
    own = _linearised(part, machine, base_mva, omega)
    found = own or _linearised(stand_in, machine, base_mva, omega)
    if not found:
        title = machine.unit.generator.title
        raise fault(machine.where, f"the droop of {title} is out of all range. Correct it.")
    return found, not (own and part.where)


def _linearised(
    part: Component, machine: Machine, base_mva: float, omega: float
) -> Governor | None:
    """None if its values give no sound transfer function."""
    generator, rating = machine.unit.generator, part.rating(machine.mva)
    scale, output = rating / base_mva, generator.output.real
    try:
        with np.errstate(all="ignore"):
            above, below = transfer_function(part, output / scale, 2 * machine.energy / rating)
    except (ArithmeticError, ValueError):
        return None
    if not _is_sound(above, below):
        return None
    headroom = max(min(part.ceiling() * scale, generator.p_max or inf) - output, 0.0)
    return Governor(frozen(above * (scale / omega)), frozen(below), headroom)


def _is_sound(above: Array, below: Array) -> bool:
    """Whether it is proper and stable, and its numbers are within reason."""
    numbers = np.abs(np.r_[above, below])
    if not (np.isfinite(numbers) & ((numbers == 0) | (numbers > 1e-40)) & (numbers < 1e40)).all():
        return False
    proper = below[0] != 0 and len(above) <= len(below)
    return bool(proper and (polynomial.polyroots(below).real < 0).all())
