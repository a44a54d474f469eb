"""PSS/E's own results, each matched within 2% of its largest departure from the start."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gridinertia as gi
from gridinertia.models.dynamics.equations import Equations
from gridinertia.models.dynamics.integrator import integrate, schedule
from gridinertia.models.dynamics.model import Branches, NonlinearModel
from rig_support import OMEGA, Meter, typical, unit
from support import shared

FOLDERS = "genrou genroe gensal gensae esac1a sexs ieeest tgov1 hygov several-units renewable"


def grid_of(folder, tmp_path):
    raw, dyr = (shared(f"curves/{folder}/case.{end}") for end in ("raw", "dyr"))
    if folder == "renewable":
        # A grid needs a machine. One this heavy is still an infinite bus.
        (heavy := tmp_path / "heavy.csv").write_text("bus,id,H\n102,1,1e9\n")
        return gi.load(raw, dyr, machines=heavy, model="detailed", load_exponent=2)
    return gi.load(raw, dyr, model="detailed", load_exponent=2)


def as_psse(equations, times, step=0.005):
    """Our equations by the Adams-Bashforth rule at PSS/E's step.

    One case rings at 5 Hz, where that rule is itself 3% from the converged curve.
    """
    z, mass, path, earlier = equations.rest.copy(), equations.mass, [], None
    free, times = mass == 0, np.arange(0, times[-1] + step, step)
    for _ in times:
        while abs((rates := equations.rates(z))[free]).max() > 1e-9:
            z[free] += np.linalg.solve(equations.pencil(z).toarray()[free][:, free], rates[free])
        path.append(z)
        rates = rates * ~free / np.where(free, 1, mass)
        z, earlier = z + step * (1.5 * rates - 0.5 * (rates if earlier is None else earlier)), rates
    return SimpleNamespace(time=times, z=np.array(path))


def errors(folder, tmp_path):
    """For each column, the worst error over the largest departure."""
    theirs = pd.read_csv(shared(f"curves/{folder}/psse.csv"), index_col="t")
    system = grid_of(folder, tmp_path).system
    events = {"several-units": gi.Trip(102, "SW"), "renewable": gi.Open(101, 103)}
    model, event = system.model, events.get(folder, gi.Open(101, 102))
    after = Equations(model, event.contingency(system))
    times = schedule(theirs.index[-1], ((np.inf, 0.01),))
    run, found = (as_psse if folder == "renewable" else integrate)(after, times), {}
    for column in theirs:
        what, place = column.split()
        if what == "voltage":
            ours = run.z[:, after.nodes + model.node[int(place)]]
        else:
            (k,) = (
                k for k, u in enumerate(model.units) if u.trips and place in (u.title, str(u.bus))
            )
            ours = after.watched(k, run.z)[{"delta": "angle"}.get(what, what)]
            ours = np.degrees(ours) if what == "delta" else ours
        wanted = theirs[column]
        miss = np.interp(wanted.index[1:], run.time, ours) - wanted.iloc[1:]
        found[column] = abs(miss).max() / abs(wanted - wanted.iloc[0]).max()
    return found


@pytest.mark.parametrize("folder", FOLDERS.split())
def test_a_curve_of_psse(folder, tmp_path):
    found = errors(folder, tmp_path)
    assert max(found.values()) < 0.02, found


class Ramp:
    """A source of 1 per unit, so stiff that its bus follows its angle."""

    title, stage = "source", 0

    def connect(self, b, s):
        angle = b.state(s.angle.rest)
        b.integrate(angle, b.signal(0.0) * s.voltage)
        s.p = s.terminal.power.real + 1e5 * b.sin(angle - s.angle)
        s.q = s.terminal.power.imag + 1e5 * (s.voltage.rest - s.voltage)
        s.watched["angle"] = angle


def test_the_curve_of_regfm_a1():
    theirs = pd.read_csv(shared("curves/regfm-a1.csv"), index_col="t")
    power, line, near = 0.6 - 0.025474j, 0.001248 + 0.02497j, theirs.V.iloc[0]
    far = near - line * power.conjugate() / near
    units = (
        unit("source", [typical("REGFMA1"), Meter()], power, near, impedance=0.03 + 0.15j),
        unit("infinite bus", [Ramp()], -far * power / near, far, 1),
    )
    branch = Branches(np.array([[0, 1]]), np.array([[1, -1, -1, 1]]) / line, ((0, 1, "1"),))
    model = NonlinearModel({0: 0, 1: 1}, np.array([near, far]), branch, units, (), OMEGA, 100.0)

    class Slower(Equations):
        def rates(self, z):
            rates = super().rates(z)
            rates[self.variables([1], "angle")] -= 2 * np.pi * 0.2
            return rates

    after = Slower(model)
    run = integrate(after, schedule(theirs.index[-1] - 3, ((np.inf, 0.0006),)))
    ours = after.watched(0, run.z)
    ours["current"] = np.hypot(ours["p"], ours["q"]) / ours["voltage"]
    for column, name in {"P": "p", "Q": "q", "V": "voltage", "I": "current"}.items():
        wanted = theirs[column]
        miss = np.interp(wanted.index - 3, run.time, ours[name]) - wanted
        assert abs(miss).max() < 0.02 * abs(wanted - wanted.iloc[0]).max(), column
