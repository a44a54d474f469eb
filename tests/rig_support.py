"""Units on a test bench, and block diagrams integrated by Euler's rule with none of our code."""

from collections import deque
from math import inf, pi
from types import SimpleNamespace

import numpy as np

from gridinertia.models.components import RECORDS
from gridinertia.models.components.component import Terminal, start
from gridinertia.models.components.loads import StaticLoad
from gridinertia.models.dynamics.equations import Equations
from gridinertia.models.dynamics.integrator import integrate, schedule
from gridinertia.models.dynamics.model import Branches, Injection, NonlinearModel
from gridinertia.models.systems.ports import Contingency

OMEGA = 120 * pi
SIGNALS = ("vt", "speed", "p", "q", "ifd", "efd", "pm", "vs", "vd", "vq", "id", "iq", "voltage")

# Plausible values of every record, whose limits are tight enough for the bench to reach them.
_DC = "0.02 50 0.05 0.5 0.3 3.2 -3 1 0.4 0.05 1 0 2 0.05 3 0.2"
_STEAM = "20 0.1 0.05 0.2 0.03 -0.1 0.72 0.1 0.3 0.3 0 5 0.4 0 0.5 0.3 0 0 0 0"
_ROUND = "8 0.03 0.4 0.05 6.5 0 1.8 1.7 0.3 0.55 0.25"
_REEC = "-99 99 0.02 -0.01 0.01 2 1.1 -1.1 0"
_ORDERS = "0.02 0.4 -0.4 1.1 0.9 0.1 0.5 1 10"
_POWER, _TABLES = "0.02 99 -99 1 0 0.63 0.05", " ".join(["0 1 0.5 1 1 0.9 2 0.9"] * 2)
TYPICAL = {
    "GENCLS": "5 2",
    **dict.fromkeys(("GENROU", "GENROE"), f"{_ROUND} 0.2 0.05 0.3"),
    **dict.fromkeys(("GENSAL", "GENSAE"), "8 0.03 0.05 4 0 1.2 0.7 0.3 0.25 0.15 0.05 0.3"),
    "SEXS": "0.2 5 100 0.1 0 2.4",
    "SCRX": "0.2 5 100 0.2 0 2.4 0 10",
    "IEEET1": "0.02 50 0.05 3.2 -3 1 0.4 0.05 1 0 2 0.05 3 0.2",
    "IEEET2": "0.02 50 0.05 3.2 -3 1 0.4 0.03 0.8 0.3 2 0.05 3 0.2",
    **dict.fromkeys(("IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), _DC),
    "EXAC1": "0.02 0.5 0.3 200 0.05 5 -5 0.6 0.03 1 0.2 0.3 1 3 0.03 4 0.1",
    "ESAC1A": "0.02 0.5 0.3 200 0.05 7 -7 0.6 0.03 1 0.2 0.3 1 3 0.03 4 0.1 5 -5",
    "EXAC2": "0.02 0.5 0.3 200 0.05 8 -8 5 20 -20 0.6 4 1 0.03 1 0.2 0.3 1 4.2 3 0.03 4 0.1",
    "ESAC6A": "0.02 200 0.2 0.1 5 2 99 -99 5 -5 0.6 3.4 5 10 0.1 0.03 0.2 0.3 1 3 0.03 4 0.1",
    "EXST1": "0.02 0.05 -0.05 1 5 100 0.05 2.7 -3 0.1 0.005 1",
    "ESST1A": "0 1 0.02 0.1 -0.1 1 5 0.1 0.2 100 0.05 3 -3 2.7 -3 0.1 0.005 1 2 2.2",
    "ESST3A": "0.02 0.05 -0.05 8 1 5 100 0.05 2.4 -3 1 5 0.5 6 0.2 0.1 4 10 0.5 1 0",
    "ESST4B": "0.02 5 5 2.3 -1 0.05 0.2 1 1 -1 1 5 0.5 6 0.2 0.1 10",
    "EXPIC1": "0.02 5 1 0.6 -0.5 0.05 0.1 0.2 0.55 -1 0.01 0.5 0.1 5 -5 1 0.3 2 0.05 3 0.2 5 1 0.1",
    "TGOV1": "0.05 0.4 0.72 0.1 2 6 0.5",
    "IEESGO": "0.1 0.05 0.2 0.3 5 0.5 20 0.7 0.4 0.72 0.1",
    "IEEEG1": f"0 0 {_STEAM}",
    "WSIEG1": f"0 0 {_STEAM} 0.0005 0 0 0 0 0.4 0.45 0.65 0.7 0.8 0.85 1 1 0",
    "GAST": "0.05 0.4 0.1 3 0.66 2 0.75 0.1 0.3",
    "GGOV1": "1 1 0.05 1 0.02 -0.02 10 2 1 0.5 1 0.15 0.5 1.5 0.2 0.3 0.1 0.1 3 2 0.7 0.72 0 0.03 "
    "-0.1 0 0 0 0.1 0 0 4 5 99 -99",
    "HYGOV": "0.05 0.4 5 0.05 0.4 0.02 0.7 0 1 1.2 0.5 0.08",
    "IEEEG2": "20 15 3 0.4 0.72 0 1",
    "IEEEG3": "0.3 0.05 0.02 -0.1 0.72 0 0.05 0.4 5 1 0.5 1 1.5 1",
    "PIDGOV": "0 0.05 0.5 2.5 0.5 0.5 0.1 0.2 0.3 0.05 0.4 0.45 0.7 0.8 1 0.66 0 1 1 0.02 -0.1",
    "WPIDHY": "0.5 -0.05 2.5 0.5 0.5 0.1 0.2 0.02 -0.1 0.66 0 1 1 0 0.3 0.05 0.4 0.45 0.7 0.8 1",
    "DEGOV": "0.2 0.1 0.5 8 1 0.1 0.2 0.05 0.68 0",
    "DEGOV1": "0 0.2 0.1 0.5 8 1 0.1 0.2 0.05 0.68 0 0.05 0.1",
    "IEEEST": "1 0 0.05 0.002 0 0 0.01 0.001 0.3 0.1 0.3 0.1 5 5 10 0.02 -0.02 0 0",
    "ST2CUT": "1 0 3 0 10 -0.1 0.05 0.1 5 5 0.3 0.1 0.3 0.1 0.2 0.1 0.02 -0.02 0 0",
    "PSS2A": "1 0 3 0 2 2 5 5 0.05 5 0 5 0.4 1 0.2 0.1 10 0.3 0.1 0.3 0.1 0.02 -0.02",
    "STAB2A": "1 3 1 1 1 0.7 0.1 0.02",
    "REGCA1": "0 0.02 10 0.9 0.4 1.22 1.2 0.5 0.1 -1.3 0.02 0.7 99 -99 0.7",
    "REECB1": f"0 0 1 1 0 {_REEC} {_ORDERS} {_POWER}",
    "REECA1": f"0 0 1 1 0 0 {_REEC} 0 0 0 {_ORDERS} 0 {_POWER} {_TABLES}",
    "REECC1": f"0 0 1 0 0 {_REEC} {_ORDERS} {_POWER} {_TABLES} 999 0.5 0.9 0.1",
    "REPCA1": "0 0 0 0 0 1 1 0.02 2 2 0 0.1 0 0 0 0.02 0.3 -0.3 0 0 0.4 -0.4 0.5 1 0.1 -0.0005 "
    "0.0005 0.1 -0.1 0.7 0 0.1 20 20",
    "REGFMA1": "1 1 0.01 0.01 0.01 2 1.15 0 0.9 0 0.44 -0.44 0.01 0.05 0.01 0.1 3 20 0 5.86",
    "IEELBL": "0.3 0.3 0.4 0.2 0.3 0.5 1.5 -1 0 1 2 0 1 2",
}
TYPICAL |= {
    f"{name}D": f"{TYPICAL[name].removeprefix('0 0 ')} 0.002 -0.002" + " 1.1" * (name != "GGOV1")
    for name in "TGOV1 IEESGO IEEEG1 GAST GGOV1 HYGOV IEEEG3 PIDGOV WPIDHY DEGOV1".split()  # noqa: SIM905
}


def typical(name, **changes):
    return RECORDS[name](list(map(float, TYPICAL[name].split()))).replace(**changes)


class Meter:
    """Reports every signal of a plant."""

    title, stage = "meter", 9

    def connect(self, b, s):
        s.watched |= {
            name: 1.0 * getattr(s, name) for name in SIGNALS if hasattr(s, name)
        } | s.watched


def unit(kind, parts, power, voltage=1.0, node=0, impedance=0.25j):
    terminal = Terminal(complex(voltage), power, OMEGA, impedance=impedance)
    program = start(sorted(parts, key=lambda part: part.stage), terminal).program
    inertia = 2 * parts[0].H / OMEGA if kind == "machine" else 0.0
    return Injection(node, "1", kind, node, 1.0, program, power.real, inertia)


def bench(parts, lost=0.15 + 0.1j):
    """A plant at one bus, beside a load and a source that trips. A converter gets a machine too."""
    units = [unit("source", [StaticLoad((2, 2))], lost)]
    if parts[0].family == "machine":
        units.append(unit("machine", [*parts, Meter()], 0.6 + 0.1j))
    else:
        units.append(unit("source", [*parts, Meter()], 0.6 + 0.1j))
        units.append(unit("machine", map_typical("GENROU SEXS TGOV1"), 0.3 + 0.1j))
    demand = sum(each.program.current.conjugate() for each in units)
    units.append(unit("load", [StaticLoad((1, 2))], -demand))
    none = Branches(np.zeros((0, 2), int), np.zeros((0, 4), complex), ())
    return NonlinearModel({0: 0}, np.ones(1, complex), none, tuple(units), (0,), OMEGA, 100.0)


def map_typical(names):
    return [typical(name) for name in names.split()]


def recorded(parts, seconds=10.0, **settings):
    """The plant's signals after the trip. The first sample is at rest."""
    equations = Equations(bench(parts, **settings), Contingency(tripped=(0,)))
    run = integrate(equations, schedule(seconds, ((1.0, 0.004), (inf, 0.02))), 1e-7)
    assert run.failure is None
    z = np.vstack([equations.rest, run.z])
    return np.r_[-1e-9, run.time], equations.watched(1, z) | {"angle": z[:, 0]}


class Euler:
    """Blocks, each known by its place in the order of the calls. Each starts at rest."""

    def __init__(self, step, limited):
        self.step, self.limited, self.cells, self.place = step, limited, [], 0

    def state(self, first):
        """Its `x` is this step's value."""
        if self.place == len(self.cells):
            self.cells.append(SimpleNamespace(x=first))
        self.place += 1
        return self.cells[self.place - 1]

    def first(self, value):
        return self.state(value).x

    def clip(self, u, low=-inf, high=inf):
        return min(max(u, low), high) if self.limited else u

    def move(self, state, rate, low=-inf, high=inf):
        old, state.x = state.x, self.clip(state.x + self.step * rate, low, high)
        return old

    def lag(self, u, time, low=-inf, high=inf):
        state = self.state(u)
        return self.move(state, (u - state.x) / time, low, high) if time else u

    def lead_lag(self, u, lead, lag):
        return lead / lag * u + (1 - lead / lag) * self.lag(u, lag)

    def washout(self, u, gain, time):
        return gain / time * (u - self.lag(u, time))

    def second_order(self, u, a1, a2, b1=0.0, b2=0.0):
        """(1 + b1·s + b2·s²)/(1 + a1·s + a2·s²)."""
        y, rate = self.state(u), self.state(0.0)
        bend = (u - y.x - a1 * rate.x) / a2
        return self.move(y, rate.x) + b1 * self.move(rate, bend) + b2 * bend

    def pi(self, error, kp, ki, first, low=-inf, high=inf):
        """IEEE's: the integral stands still while the output is at a limit."""
        state = self.state(first)
        output = self.clip(wanted := kp * error + state.x, low, high)
        self.move(state, ki * error * (output == wanted))
        return output

    def delay(self, u, time):
        line = self.first(deque([u] * round(time / self.step)) if self.fresh else None)
        line.append(u)
        return line.popleft()

    @property
    def fresh(self):
        return self.place == len(self.cells)


def replayed(diagram, record, time, signals, limited=True, step=0.001):
    """`diagram(blocks, record, signals, signals at rest)`, driven by recorded signals."""
    times = np.r_[time[0], np.arange(0, time[-1], step)]
    columns = [np.interp(times, time, signal).tolist() for signal in signals.values()]
    rows = [
        SimpleNamespace(**dict(zip(signals, row, strict=True)))
        for row in zip(*columns, strict=True)
    ]
    blocks, found = Euler(step, limited), []
    for row in rows:
        blocks.place = 0
        found.append(diagram(blocks, record, row, rows[0]))
    return np.interp(time, times, found)
