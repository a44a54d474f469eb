"""Each model with no curve from PSS/E, against a separate integration of its block diagram.

The plant runs on a bench in our simulator. Its measured inputs then drive the diagram as it is
written here, with true non-windup limits and true delays.
"""

import cmath
from math import sqrt

import numpy as np
import pytest

from gridinertia.models.components import RECORDS
from rig_support import OMEGA, TYPICAL, map_typical, recorded, replayed, typical


def saturation(k, e):
    """S·E = B·(E − A)², through the two points."""
    ratio = sqrt(k.SE1 * k.E1 / (k.SE2 * k.E2))
    a = (k.E1 - ratio * k.E2) / (1 - ratio)
    return k.SE2 * k.E2 * (max(e - a, 0) / (k.E2 - a)) ** 2


def fex(load):
    return 1 - 0.577 * load if load <= 0.433 else sqrt(0.75 - load**2)


def error(d, k, x, x0):
    return x0.vt - d.lag(x.vt, k.TR) + x.vs


def scrx(d, k, x, x0):
    reduced = d.lead_lag(x0.vt - x.vt + x0.efd / x0.vt / k.K, k.TA_TB * k.TB, k.TB)
    return x.vt * d.lag(k.K * reduced, k.TE, k.EMIN, k.EMAX)


def dc(d, k, x, x0):
    name, efd = type(k).__name__, d.state(x0.efd)
    vfe = k.KE * efd.x + saturation(k, efd.x)
    vr = d.state(vfe)
    if name == "IEEET2":
        feedback = d.lag(d.washout(vr.x, k.KF, k.TF1), k.TF2)
    else:
        feedback = d.washout(efd.x, k.KF, k.TF)
    u = d.first(vfe) / k.KA + error(d, k, x, x0) - feedback
    u = u if name.startswith("IEEET") else d.lead_lag(u, k.TC, k.TB)
    fed = x.vt if name in ("EXDC2", "ESDC2A") else 1
    old = d.move(vr, (k.KA * u - vr.x) / k.TA, k.VRMIN * fed, k.VRMAX * fed)
    return d.move(efd, (old - vfe) / k.TE)


def ac(d, k, x, x0):
    name, ve = type(k).__name__, d.state(x0.efd + 0.577 * k.KC * x0.ifd)
    vfe = k.KE * ve.x + saturation(k, ve.x) + k.KD * x.ifd
    vfe0, u = d.first(vfe), error(d, k, x, x0)
    if name == "ESAC6A":
        vh = d.lead_lag(min(max(k.KH * (vfe - k.VFELIM), 0), k.VHMAX), k.TJ, k.TH)
        va = d.lead_lag(d.lead_lag(k.KA * u + vfe0 + d.first(vh), k.TK, k.TA), k.TC, k.TB)
        vr = d.clip(d.clip(va, k.VAMIN, k.VAMAX) - vh, k.VRMIN * x.vt, k.VRMAX * x.vt)
    else:
        va0 = vfe0 * (k.KH + 1 / k.KB) if name == "EXAC2" else vfe0
        u = d.lead_lag(va0 + k.KA * (u - d.washout(vfe, k.KF, k.TF)), k.TC, k.TB)
        va = d.lag(u, k.TA, *((k.VRMIN, k.VRMAX) if name == "EXAC1" else (k.VAMIN, k.VAMAX)))
        if name == "EXAC2":
            va = k.KB * d.clip(va - k.KH * vfe, high=k.KL * (k.VLR - vfe))
        vr = d.clip(va, k.VRMIN, k.VRMAX)
    old = d.move(ve, (vr - vfe) / k.TE)
    return old * fex(k.KC * x.ifd / old)


def exst1(d, k, x, x0):
    vr = d.state(x0.efd)
    u = x0.efd / k.KA + error(d, k, x, x0) - d.washout(vr.x, k.KF, k.TF)
    old = d.move(vr, (k.KA * d.lead_lag(d.clip(u, k.VIMIN, k.VIMAX), k.TC, k.TB) - vr.x) / k.TA)
    return d.clip(old, k.VRMIN * x.vt - k.KC * x.ifd, k.VRMAX * x.vt - k.KC * x.ifd)


def esst1a(d, k, x, x0):
    va = d.state(x0.efd)
    vr = va.x - max(k.KLR * (x.ifd - k.ILR), 0)
    u = d.clip(x0.efd / k.KA + error(d, k, x, x0) - d.washout(vr, k.KF, k.TF), k.VIMIN, k.VIMAX)
    u = d.lead_lag(d.lead_lag(u, k.TC, k.TB), k.TC1, k.TB1)
    d.move(va, (k.KA * u - va.x) / k.TA, k.VAMIN, k.VAMAX)
    return d.clip(vr, k.VRMIN * x.vt, k.VRMAX * x.vt - k.KC * x.ifd)


def supply(k, x):
    own = vars(k)
    kp = cmath.rect(k.KP, np.radians(own.get("THETAP", 0)))
    current = complex(x.p, -x.q) / x.vt
    ve = abs(kp * x.vt + 1j * (k.KI + kp * own.get("XL", 0)) * current)
    return min(ve * fex(k.KC * x.ifd / ve), own.get("VBMAX", 99))


def esst3a(d, k, x, x0):
    vm = d.state(x0.efd / supply(k, x0))
    efd, vr0 = vm.x * supply(k, x), d.first(vm.x / k.KM + k.KG * x0.efd)
    u = d.lead_lag(d.clip(vr0 / k.KA + error(d, k, x, x0), k.VIMIN, k.VIMAX), k.TC, k.TB)
    vr = d.lag(k.KA * u, k.TA, k.VRMIN, k.VRMAX)
    d.move(vm, (k.KM * (vr - min(k.KG * efd, k.VGMAX)) - vm.x) / k.TM, k.VMMIN, k.VMMAX)
    return efd


def esst4b(d, k, x, x0):
    vr = d.lag(d.pi(error(d, k, x, x0), k.KPR, k.KIR, k.KG * x0.efd, k.VRMIN, k.VRMAX), k.TA)
    integral, vb = d.state(x0.efd / supply(k, x0)), supply(k, x)
    efd = vb * (k.KPM * vr + integral.x) / (1 + vb * k.KPM * k.KG)
    d.move(integral, k.KIM * (vr - k.KG * efd))
    return efd


def expic1(d, k, x, x0):
    efd = d.state(x0.efd)
    vfe = k.KE * efd.x + saturation(k, efd.x)
    vr = d.state(vfe / supply(k, x0))
    u = error(d, k, x, x0) - d.lag(d.washout(vr.x, k.KF, k.TF1), k.TF2)
    va = d.pi(u, k.KA * k.TA1, k.KA, vr.x, k.VR2, k.VR1)
    vr.x = d.clip(d.lead_lag(d.lag(va, k.TA2), k.TA3, k.TA4), k.VRMIN, k.VRMAX)
    return d.move(efd, (d.clip(vr.x * supply(k, x), k.EFDMIN, k.EFDMAX) - vfe) / k.TE)


def sensed(k, x):
    band = vars(k).get("DBH") or vars(k).get("db1", 0)
    return x.speed - min(max(x.speed, -band), band)


def servo(d, demand, time, slowest, fastest, low, high):
    valve = d.state(demand)
    return d.move(valve, d.clip((demand - valve.x) / time, slowest, fastest), low, high)


def tgov1(d, k, x, x0):
    valve = d.lag(x0.pm - sensed(k, x) / k.R, k.T1, k.VMIN, k.VMAX)
    return d.lead_lag(valve, k.T2, k.T3) - k.Dt * x.speed


def ieesgo(d, k, x, x0):
    relay = d.lag(d.lead_lag(k.K1 * sensed(k, x), k.T2, k.T1), k.T3)
    high = d.lag(d.clip(x0.pm - relay, k.PMIN, k.PMAX), k.T4)
    middle = d.lag(k.K2 * high, k.T5)
    return (1 - k.K2) * high + (1 - k.K3) * middle + d.lag(k.K3 * middle, k.T6)


def ieeeg1(d, k, x, x0):
    own = vars(k)
    curve = [[own.get(f"{name}{i}", i / 2 - 1) for i in range(1, 6)] for name in ("GV", "PGV")]
    demand = np.interp(x0.pm, *curve[::-1]) - d.lead_lag(k.K * sensed(k, x), k.T2, k.T1)
    high = d.lag(np.interp(servo(d, demand, k.T3, k.Uc, k.Uo, k.PMIN, k.PMAX), *curve), k.T4)
    middle = d.lag(high, k.T5)
    return k.K1 * high + k.K3 * middle + k.K5 * d.lag(middle, k.T6)


def gast(d, k, x, x0):
    fuel = d.state(x0.pm)
    demand = d.clip(x0.pm - sensed(k, x) / k.R, high=k.AT + k.KT * (k.AT - d.lag(fuel.x, k.T3)))
    valve = d.lag(demand, k.T1, k.VMIN, k.VMAX)
    return d.move(fuel, (valve - fuel.x) / k.T2) - k.Dturb * x.speed


def ggov1(d, k, x, x0):
    valve, speed, load = (d.state(x0.pm / k.Kturb + k.Wfnl) for _ in range(3))
    fuel = valve.x * (1 + x.speed)
    u = d.clip(k.R * (x0.p - d.lag(x.p, k.Tpelec)) - sensed(k, x), k.minerr, k.maxerr)
    derivative = d.washout(u, k.Kdgov, k.Tdgov)
    cool = k.Ldref / k.Kturb + k.Wfnl - d.lag(d.lead_lag(fuel, k.Tsa, k.Tsb), k.Tfload)
    most = min(k.Kpload * cool + load.x, 1, k.Vmax)
    stroke = d.clip(k.Kpgov * u + derivative + speed.x, k.Vmin, most)
    d.move(speed, (stroke - derivative - speed.x) * k.Kigov / k.Kpgov)
    d.move(load, (stroke - load.x) * k.Kiload / k.Kpload)
    d.move(valve, d.clip((stroke - valve.x) / k.Tact, k.Rclose, k.Ropen))
    return d.lead_lag(d.delay(k.Kturb * (fuel - k.Wfnl), k.Teng), k.Tc, k.Tb)


def hygov(d, k, x, x0):
    asked, flow = (d.state(x0.pm / k.At + k.qNL) for _ in range(2))
    u, e = k.R * (d.first(asked.x) - asked.x) - sensed(k, x), d.state(0.0)
    rate = (u - e.x) / k.Tf
    speed = d.clip((rate + d.move(e, rate) / k.Tr) / k.r, -k.VELM, k.VELM)
    gate = d.lag(d.move(asked, speed, k.GMIN, k.GMAX), k.Tg)
    head = (flow.x / gate) ** 2
    return k.At * head * (d.move(flow, (1 - head) / k.TW) - k.qNL) - k.Dturb * gate * x.speed


def ieeeg2(d, k, x, x0):
    gate = d.clip(x0.pm - d.lag(d.lead_lag(k.K * x.speed, k.T2, k.T1), k.T3), k.PMIN, k.PMAX)
    return d.lead_lag(gate, -k.T4, k.T4 / 2)


def ieeeg3(d, k, x, x0):
    gate = d.state(x0.pm / k.a23)
    u = k.sigma * (x0.pm / k.a23 - gate.x) - sensed(k, x) - d.washout(gate.x, k.delta * k.TR, k.TR)
    old = d.move(gate, d.lag(u / k.TG, k.TP, k.Uc, k.Uo), k.PMIN, k.PMAX)
    return k.a23 * d.lead_lag(old, (k.a11 - k.a13 * k.a21 / k.a23) * k.TW, k.a11 * k.TW)


def pid(d, k, x, x0):
    curve, woodward = ([k.G0, k.G1, k.G2, 1], [0, k.P1, k.P2, k.P3]), hasattr(k, "Pmax")
    u, first = abs(k.R) * (x0.p - d.lag(x.p, k.Treg)) - sensed(k, x), np.interp(x0.pm, *curve[::-1])
    if woodward:
        rate = d.lag(k.Ki * d.second_order(u, 2 * k.Ta, k.Ta**2, k.Kp / k.Ki, k.Kd / k.Ki), k.Tb)
        gate = d.move(d.state(first), d.clip(rate, k.Velmin, k.Velmax), k.Gmin, k.Gmax)
    else:
        demand = d.lag(d.lag(d.pi(u, k.Kp, k.Ki, first), k.Ta) + d.washout(u, k.Kd, k.Ta), k.Ta)
        gate = servo(d, demand, k.Tb, k.Velmin, k.Velmax, k.Gmin, k.Gmax)
    water = d.lead_lag(np.interp(gate, *curve), -k.Tw, k.Tw / 2)
    return water - (k.D if woodward else k.Dturb) * x.speed


def degov(d, k, x, x0):
    throttle = d.state(x0.pm)
    u = vars(k).get("DROOP", 0) * (x0.pm - throttle.x) - sensed(k, x)
    rate = k.K * d.lag(d.lead_lag(d.second_order(u, k.T1, k.T1 * k.T2, k.T3), k.T4, k.T5), k.T6)
    return d.delay(d.move(throttle, rate, k.TMIN, k.TMAX), k.TD) * (1 + x.speed)


def ieeest(d, k, x, x0):
    u = d.lead_lag(
        d.lead_lag(d.second_order(x.speed, k.A1, k.A2, k.A5, k.A6), k.T1, k.T2), k.T3, k.T4
    )
    return d.clip(k.KS * d.washout(u, k.T5, k.T6), k.LSMIN, k.LSMAX)


def st2cut(d, k, x, x0):
    u = d.washout(d.lag(k.K1 * x.speed, k.T1) + d.lag(k.K2 * x.p, k.T2), k.T3, k.T4)
    u = d.lead_lag(d.lead_lag(d.lead_lag(u, k.T5, k.T6), k.T7, k.T8), k.T9, k.T10)
    return d.clip(u, k.LSMIN, k.LSMAX)


def pss2a(d, k, x, x0):
    speed = d.lag(d.washout(d.washout(x.speed, k.TW1, k.TW1), k.TW2, k.TW2), k.T6)
    power = k.KS2 * d.lag(d.washout(x.p, k.TW3, k.TW3), k.T7)
    u = speed + k.KS3 * power
    for _ in range(2):
        u = d.lag(d.lead_lag(u, k.T8, k.T9), k.T9)
    u = k.KS1 * d.lead_lag(d.lead_lag(u - power, k.T1, k.T2), k.T3, k.T4)
    return d.clip(u, k.VSTMIN, k.VSTMAX)


def stab2a(d, k, x, x0):
    u = -x.p
    for _ in range(3):
        u = d.washout(u, k.K2 * k.T2, k.T2)
    u = d.lag(k.K5 * d.lag(k.K5 * (k.K3 * d.lag(u, k.T3) + k.K4 * u), k.T5), k.T5)
    return d.clip(u, -k.HLIM, k.HLIM)


def converter(d, k, x, x0):
    """The active path of REPCA1, an electrical control with priority for Q, and REGCA1."""
    plant, fall = typical("REPCA1"), -d.washout(x.angle, 1 / OMEGA, 0.05)
    droop = plant.Dup * (fall - min(max(fall, plant.fdbd1), plant.fdbd2))
    u = d.clip(x0.p - d.lag(x.p, plant.Tp) + droop, plant.femin, plant.femax)
    order = d.lag(d.lag(d.pi(u, plant.Kpg, plant.Kig, x0.p, 0, plant.Pmax), plant.Tg), k.Tpord)
    left = sqrt(max(k.Imax**2 - (x.q / x.voltage) ** 2, 0))
    return x.voltage * d.lag(d.clip(order / d.lag(x.voltage, k.Trv), 0, left), 0.02)


def ieelbl(d, k, x, x0):
    law = k.a1 + k.a2 * x.voltage + k.a3 * x.voltage**2
    return x0.p * law * (1 + k.a7 * d.washout(x.angle, 1 / OMEGA, 0.05))


DIAGRAMS = {
    **dict.fromkeys(("IEEET1", "IEEET2", "IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), dc),
    **dict.fromkeys(("EXAC1", "ESAC1A", "EXAC2", "ESAC6A"), ac),
    **dict.fromkeys(("PIDGOV", "WPIDHY"), pid),
    **dict.fromkeys(("REECA1", "REECB1", "REECC1"), converter),
    "WSIEG1": ieeeg1,
    "DEGOV1": degov,
    **{
        diagram.__name__.upper(): diagram
        for diagram in (
            *(scrx, exst1, esst1a, esst3a, esst4b, expic1, tgov1, ieesgo, ieeeg1, gast, ggov1),
            *(hygov, ieeeg2, ieeeg3, degov, ieeest, st2cut, pss2a, stab2a, ieelbl),
        )
    },
}
DIAGRAMS |= {f"{name}D": DIAGRAMS[name] for name in DIAGRAMS if f"{name}D" in TYPICAL}
# By family: the output, the other records of the plant, and the seconds to follow.
BENCHES = {
    "exciter": ("efd", "GENROU TGOV1", 6),
    "governor": ("pm", "GENROU SEXS", 15),
    "stabiliser": ("vs", "GENROU SEXS TGOV1", 6),
    "electrical control": ("p", "REGCA1 REPCA1", 6),
    "load": ("p", "", 6),
}


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_model_follows_its_block_diagram_through_its_limits(name):
    record = typical(name)
    output, others, seconds = BENCHES[record.family]
    lost = 0.02 + 0.45j if record.family == "exciter" else 0.18 + 0.1j
    time, signals = recorded([*map_typical(others), record], seconds, lost=lost)
    for key in ("p", "pm") if record.family == "governor" else ():
        signals[key] = signals[key] / (vars(record).get("Trate") or 1.0)
    ours = signals[output]

    def distance(limited):
        theirs = replayed(DIAGRAMS[name], record, time, signals, limited)
        return sqrt(np.trapezoid((ours - theirs) ** 2, time) / seconds) / np.ptp(ours)

    assert distance(True) < 0.01
    assert record.family == "load" or distance(False) > 0.03, "no limit was reached"


def test_every_model_is_validated_here_or_by_a_curve():
    curves = {
        "GENCLS",
        "GENROU",
        "GENROE",
        "GENSAL",
        "GENSAE",
        "SEXS",
        "REGCA1",
        "REPCA1",
        "REGFMA1",
    }
    left = {kind for kind in RECORDS.values() if kind.__name__ not in {*DIAGRAMS, *curves}}
    # Other machines get GENROU's equations, and say so.
    assert all(issubclass(kind, RECORDS["GENROU"]) for kind in left), left
