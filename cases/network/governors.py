"""Each governor model's transfer function G(s) = −ΔPm/Δω, without limits or dead bands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...models.basics.checks import Array, frozen
from ...models.components import RECORDS
from ...models.components.governors.governor import Governor as Component
from ...models.components.governors.steam import IEEEG1, TGOV1
from ...models.systems.governor import Governor
from ..files.text import fault
from ..machines.machine import Machine
from ..psse.models import GOVERNORS

# T1, T2 and T3 of the TGOV1 that stands in where only the droop is known, in seconds.
STAND_IN = 0.5, 2.1, 7.0

_Numbers = Sequence[float] | Array


@dataclass(frozen=True)
class _Ratio:
    """Two polynomials in s, by rising powers. (SciPy's would load all of its statistics.)"""

    above: _Numbers
    below: _Numbers = (1.0,)

    def __mul__(self, other: "_Ratio | float") -> "_Ratio":
        other = other if isinstance(other, _Ratio) else _Ratio([other])
        return _Ratio(np.convolve(self.above, other.above), np.convolve(self.below, other.below))

    def __add__(self, other: "_Ratio | float") -> "_Ratio":
        other = other if isinstance(other, _Ratio) else _Ratio([other])
        left, right = np.convolve(self.above, other.below), np.convolve(other.above, self.below)
        return _Ratio(polynomial.polyadd(left, right), np.convolve(self.below, other.below))

    def closed(self, feedback: "_Ratio") -> "_Ratio":
        """F / (1 + F·feedback)."""
        return _Ratio(np.convolve(self.above, feedback.below), (self * feedback + 1.0).above)


def _lag(time: float, lead: float = 0.0) -> _Ratio:
    return _Ratio([1.0, lead], [1.0, time])


def _pid(p: float, i: float, d: float, time: float) -> _Ratio:
    result = _Ratio([i, p], [0.0, 1.0]) if i else _Ratio([p])
    return result + _Ratio([0.0, d], [1.0, time]) if d else result


class _Model(NamedTuple):
    """A transfer function, and the most power that the valve allows, on the governor's base."""

    transfer: _Ratio
    ceiling: float = inf


# Each takes the record's values from position 1, the droop, and the output on the governor's base.
def _tgov1(v: Array, droop: float, output: float) -> _Model:
    t1, top, _, t2, t3, dt = v[2:8]
    return _Model(_lag(t1) * _lag(t3, t2) * (1 / droop) + dt, top)


def _gast(v: Array, droop: float, output: float) -> _Model:
    t1, t2, _, ambient, _, top, _, dt = v[2:10]
    return _Model(_lag(t1) * _lag(t2) * (1 / droop) + dt, min(top, ambient))


def _stages(times: _Numbers, shares: _Numbers) -> _Ratio:
    """Lags in a row, each of which gives a share of the power."""
    result = _Ratio([0.0])
    for time, share in zip(times[::-1], shares[::-1], strict=True):
        if share or np.any(result.above):
            result = (result + share) * _lag(time)
    return result


def _ieeeg1(v: Array, droop: float, output: float) -> _Model:
    """The droop is 1/K, so the turbine's shares scale the gain unless they sum to 1."""
    t1, t2, t3 = v[4:7]
    shares = np.add(v[12:23:3], v[13:23:3]).tolist()
    turbine = _stages(v[11:23:3], shares)
    return _Model(_lag(t1, t2) * _lag(t3) * turbine * (1 / droop), v[9] * sum(shares))


def _wsieg1(v: Array, droop: float, output: float) -> _Model:
    """An IEEEG1 with a curve from the valve's position to the steam's flow."""
    plain = _ieeeg1(v, droop, output)
    flow = output / (sum(v[12:23:3]) + sum(v[13:23:3]) or 1.0)
    return plain._replace(transfer=plain.transfer * _slope(v[26:36:2], v[27:36:2], flow))


def _ieesgo(v: Array, droop: float, output: float) -> _Model:
    t1, t2, t3, *times, _, k2, k3, top = v[1:11]
    turbine = _stages(times, [1 - k2, k2 * (1 - k3), k2 * k3])
    return _Model(_lag(t1, t2) * _lag(t3) * turbine * (1 / droop), top)


def _hygov(v: Array, droop: float, output: float) -> _Model:
    r, tr, tf, tg, _, top, _, tw, at, dturb, idle = v[2:13]
    gate = (max(output, 0.0) / at if at else 0.0) + idle
    control = _Ratio([1.0, tr], [droop, (r + droop) * tr, r * tr * tf])
    water = _lag(gate * tw / 2, -(gate - idle) * tw)
    return _Model(control * _lag(tg) * water * at + dturb * gate, at * (top - idle))


def _ggov1(v: Array, droop: float, output: float) -> _Model:
    top, _, actuator, turbine, idle, tb, tc = v[11:18]
    forward = _pid(*v[7:11]) * _lag(actuator) * _lag(tb, tc) * turbine
    return _Model(forward.closed(_lag(v[4]) * droop), turbine * (top - idle))


def _ieeeg2(v: Array, droop: float, output: float) -> _Model:
    t1, t2, t3, top, _, t4 = v[2:8]
    return _Model(_lag(t1, t2) * _lag(t3) * _lag(t4 / 2, -t4) * (1 / droop), top)


def _degov1(v: Array, droop: float, output: float) -> _Model:
    """The engine's dead time is a Padé fraction of the second order."""
    electrical, t1, t2, t3, k, t4, t5, t6, td, top, _, _, te = v[1:14]
    box = _Ratio([1.0, t3], [1.0, t1, t1 * t2])
    throttle = box * _lag(t5, t4) * _lag(t6) * _Ratio([k], [0.0, 1.0])
    engine = _Ratio([1.0, -td / 2, td**2 / 12], [1.0, td / 2, td**2 / 12])
    if electrical:
        return _Model((throttle * engine).closed(_lag(te) * droop), top)
    return _Model(throttle.closed(_Ratio([droop])) * engine, top)


def _ieeeg3(v: Array, droop: float, output: float) -> _Model:
    tg, tp, _, _, top, _, _, transient, tr, tw, a11, a13, a21, a23 = v[1:15]
    servo = _Ratio([1.0], [0.0, tg]) * _lag(tp)
    gate = servo.closed(_Ratio([0.0, transient * tr], [1.0, tr]) + droop)
    water = _Ratio([a23, (a11 * a23 - a13 * a21) * tw], [1.0, a11 * tw])
    return _Model(gate * water, a23 * top)


def _pidgov(v: Array, droop: float, output: float) -> _Model:
    by_gate, _, treg, kp, ki, kd, ta, tb, dturb, g0, g1, p1, g2, p2, p3, top, _, atw, tw = v[1:20]
    gates, powers = [g0, g1, g2, 1.0], [0.0, p1, p2, p3]
    gate = _pid(kp, ki, kd, 0.0) * _lag(ta) * _lag(ta) * _lag(tb)
    water = _lag(atw * tw / 2, -atw * tw) * _slope(gates, powers, output)
    feedback = _lag(treg) * droop
    transfer = gate.closed(feedback) * water if by_gate else (gate * water).closed(feedback)
    return _Model(transfer + dturb, float(np.interp(top, gates, powers)))


def _wpidhy(v: Array, droop: float, output: float) -> _Model:
    """A PIDGOV with its droop on the power, and a limit on that power too."""
    treg, _, *controller, _, _, widest, _, tw, top, _ = v[1:15]
    values = np.r_[0, 0, droop, treg, controller, v[15:22], widest, 0, 1, tw]
    plain = _pidgov(values, droop, output)
    return plain._replace(ceiling=min(plain.ceiling, top))


def _slope(openings: _Numbers, powers: _Numbers, power: float) -> float:
    """Of a broken line, where it reaches this power. One that never rises counts as straight."""
    runs, rises = np.diff(openings), np.diff(powers)
    rising = np.flatnonzero((runs > 0) & (rises > 0)).tolist()
    if not rising:
        return 1.0
    piece = next((i for i in rising if power < powers[i + 1]), rising[-1])
    return float(rises[piece] / runs[piece])


# A droop on electrical power is closed on the turbine's, which it equals in a steady state.
MODELS: dict[str, Callable[[Array, float, float], _Model]] = {
    "TGOV1": _tgov1,
    "TGOV1D": _tgov1,
    "GAST": _gast,
    "GASTD": _gast,
    "IEEEG1": _ieeeg1,
    "WSIEG1": _wsieg1,
    "IEESGO": _ieesgo,
    "HYGOV": _hygov,
    "HYGOVD": _hygov,
    "GGOV1": _ggov1,
    "IEEEG2": _ieeeg2,
    "IEEEG3": _ieeeg3,
    "DEGOV1": _degov1,
    "PIDGOV": _pidgov,
    "WPIDHY": _wpidhy,
}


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
    generator, record, row = machine.unit.generator, machine.unit.governor, machine.unit.row
    if machine.gain < 0:
        where = record.where if record else machine.where
        raise fault(where, f"the governor of {generator.title} has a negative droop. Correct it.")
    # A table's droop is on the machine's base, and a record's may be on a base of its own.
    overridden = row is not None and row.gain is not None
    gain = record.gain if record and record.gain and not overridden else machine.gain
    scale = machine.gain * machine.mva / gain / base_mva
    output, model = generator.output.real, None
    if record and record.model in MODELS:
        # The gain of a cross-compound unit already holds its shaft's share, but K does not.
        at = GOVERNORS[record.model].gain
        droop = 1 / (record.values[at] if at and not overridden else gain)
        with np.errstate(all="ignore"):
            model = MODELS[record.model](np.array(record.values), droop, output / scale)
    own = model is not None and _is_sound(model.transfer)
    if not (model and own):
        model = _Model(_lag(STAND_IN[0]) * _lag(STAND_IN[2], STAND_IN[1]) * gain)
    rating = machine.mva / base_mva if machine.rated else inf
    top = min(model.ceiling * scale, generator.p_max or inf)
    above, below = map(polynomial.polytrim, (model.transfer.above, model.transfer.below))
    headroom = max((rating if top == inf else top) - output, 0.0)
    return Governor(frozen(above * (scale / omega)), frozen(below), headroom), not own


def _is_sound(transfer: _Ratio) -> bool:
    """Whether it is proper and stable, and its numbers are within reason."""
    numbers = np.abs(np.r_[transfer.above, transfer.below])
    if not (np.isfinite(numbers) & ((numbers == 0) | (numbers > 1e-40)) & (numbers < 1e40)).all():
        return False
    above, below = map(polynomial.polytrim, (transfer.above, transfer.below))
    proper = below[0] != 0 and len(above) <= len(below)
    return bool(proper and (polynomial.polyroots(below).real < 0).all())
