"""Each governor against the nonlinear equations of its block diagram, and against ANDES."""

import numpy as np
import pytest
from scipy import optimize

import gridinertia as gi
from gridinertia.cases.load import DATA

S = 1j * np.array([0.003, 0.05, 0.4, 1.5, 6.0, 25.0])
MACHINES = "".join(f"{bus} 'GENCLS' 1 6.5 1.5 /\n" for bus in (1, 2, 3, 4))
STEAM = "0 0 20 0.2 0.05 0.3 1 -1 0.95 0 0.25 0.3 0 8 0.3 0.1 0.5 0.2 0 0.4 0.1 0"
RECORDS = {
    "TGOV1": "0.05 0.4 0.9 0 2 6 0.3",
    "GAST": "0.04 0.4 0.1 3 2 2 1 0 0.2",
    "IEEEG1": STEAM,
    "IEESGO": "0.1 0.05 0.3 0.25 7 0.5 18 0.7 0.4 1 0",
    "HYGOV": "0.05 0.4 5 0.06 0.5 0.2 1 0 1.3 1.2 0.5 0.08",
    "GGOV1": "1 0 0.04 1 0.05 -0.05 10 2 0.5 0.8 1 0.15 0.3 1.5 0.2 0.4 0.1 0 3 1 1 1 0 0.1 -0.1 "
    "0 0.01 10 0.1 0 0 4 5 99 -99",
    "IEEEG2": "20 30 4 0.5 1 0 1.2",
    "DEGOV1": "0 0.2 0.3 0.5 8 0.25 0.05 0.1 0.004 1.1 0 0.05 0.1",
    "PIDGOV": "1 0.05 0.4 2 0.5 0.3 0.05 0.3 0.5 0.08 0.4 0.3 0.7 0.65 1 1 0 1.1 1.2 0.2 -0.2",
    "WPIDHY": "0.4 -0.05 2 0.5 0.3 0.05 0.3 0.2 -0.2 1 0 1.2 1 0 0.5 0.08 0.4 0.3 0.7 0.65 1",
    "IEEEG3": "0.2 0.04 0.2 -0.2 1 0 0.05 0.3 5 1.2 0.5 1 1.5 1.1",
}


def load(tmp_path, records, **options):
    (tmp_path / "case.dyr").write_text(MACHINES + records)
    return gi.load(DATA / "kundur.raw", tmp_path / "case.dyr", model="governors", **options)


def transfer(grid, row=0, mva=900):
    """−ΔPm/Δω on the machine's base, from the system's own matrices."""
    system = grid.system
    own, speed = system.blocks[row], system.speeds.start + system.controls[row][0]
    a, b, c = system.a[own, own], system.a[own, speed], system.pickup[row]
    found = [c[own] @ np.linalg.solve(s * np.eye(len(a)) - a, b) + c[speed] for s in S]
    return -np.array(found) * system.omega * 100 / mva


# Each diagram maps its states, the speed's deviation and a set point to the rates and the power.
# Where the droop is on the electrical power, `gained` is what the rotor takes of the turbine's.
def ggov1(x, w, reference, gained=0):
    measured, integral, filtered, valve, lagged = x
    fuel = 1.5 * (valve - 0.2)
    power = lagged + 0.1 / 0.4 * (fuel - lagged)
    error = reference - w - 0.04 * measured
    derivative = (error - filtered) / 0.8
    demand = 10 * error + integral + 0.5 * derivative
    rates = (
        power - gained - measured,
        2 * error,
        derivative,
        (demand - valve) / 0.3,
        (fuel - lagged) / 0.4,
    )
    return rates, power


def hygov(x, w, reference):
    error, integral, gate, flow = x
    demand, head = integral + error / 0.4, (flow / gate) ** 2
    filtering = (reference - w - 0.05 * demand - error) / 0.06
    rates = filtering, error / (0.4 * 5), (demand - gate) / 0.5, (1 - head) / 1.3
    return rates, 1.2 * head * (flow - 0.08) - 0.5 * gate * w


def ieesgo(x, w, reference):
    first, second, high, middle, low = x
    valve = reference - second - 0.05 / 0.3 * (first - second)
    rates = (18 * w - first) / 0.1, (first - second) / 0.3, (valve - high) / 0.25
    rates += (0.7 * high - middle) / 7, (0.4 * middle - low) / 0.5
    return rates, 0.3 * high + 0.6 * middle + low


def ieeeg2(x, w, reference):
    slow, fast, water = x
    gate = reference - fast
    compensated = slow + 4 / 30 * (20 * w - slow)
    return (
        (20 * w - slow) / 30,
        (compensated - fast) / 0.5,
        (gate - water) / 0.6,
    ), 3 * water - 2 * gate


def degov1(x, w, reference):
    box, slope, first, second, throttle = x
    signal = box + 0.5 * slope
    bend = (reference - w - 0.05 * throttle - box - 0.2 * slope) / (0.2 * 0.3)
    led = first + 0.25 / 0.05 * (signal - first)
    return (slope, bend, (signal - first) / 0.05, (led - second) / 0.1, 8 * second), throttle


def pidgov(x, w, reference):
    droop, integral, first, washed, second, gate, water = x
    error = droop - w
    derivative = (error - washed) / 0.05
    steady = np.interp(gate, [0.08, 0.4, 0.7, 1], [0, 0.3, 0.65, 1])
    rates = (0.05 * (reference - gate) - droop) / 0.4, 0.5 * error
    rates += (2 * error + integral - first) / 0.05, derivative
    rates += (
        (first + 0.3 * derivative - second) / 0.05,
        (second - gate) / 0.3,
        (steady - water) / 0.66,
    )
    return rates, 3 * water - 2 * steady - 0.5 * w


def wpidhy(x, w, reference, gained=0):
    droop, integral, first, second, gate, water = x
    steady = np.interp(gate, [0.08, 0.4, 0.7, 1], [0, 0.3, 0.65, 1])
    power, error = 3 * water - 2 * steady, droop - w
    # The derivative passes through the first lag, which leaves a direct share of the error.
    filtered = first + 0.3 / 0.05 * error
    rates = (-0.05 * (power - 0.5 * w - gained - reference) - droop) / 0.4, 0.5 * error
    rates += (2 * error + integral - filtered) / 0.05, (filtered - second) / 0.05
    return (*rates, (second - gate) / 0.3, (steady - water) / 0.6), power - 0.5 * w


def ieeeg3(x, w, reference):
    speed, gate, dashpot, head = x
    error = reference - w - 0.05 * gate - 0.3 * (gate - dashpot)
    # The flow is 0.5·head + gate, and the head falls as the water gains speed.
    rates = (error / 0.2 - speed) / 0.04, speed, (gate - dashpot) / 5, (-head / 1.2 - speed) / 0.5
    return rates, 1.5 * head + 1.1 * gate


def linearised(diagram, order, output):
    def at(x, *inputs):
        return np.append(*diagram(x, *inputs))

    def unsteady(z):
        return at(z[:-1], 0, z[-1]) - np.r_[np.zeros(order), output]

    *rest, reference = optimize.root(unsteady, np.full(order + 1, 0.7), tol=1e-13).x
    steps = 1e-6 * np.eye(order + 1)
    j = (
        np.transpose(
            [
                at(rest + h[:-1], h[-1], reference) - at(rest - h[:-1], -h[-1], reference)
                for h in steps
            ]
        )
        / 2e-6
    )
    a, b, c, d = j[:-1, :-1], j[:-1, -1], j[-1, :-1], j[-1, -1]
    taken = np.zeros(order)
    if diagram.__defaults__:
        taken = 2 * 6.5 * (at(rest, 0, reference, 1) - at(rest, 0, reference))[:-1]
    return -np.array([c @ np.linalg.solve(s * np.eye(order) - a, b + s * taken) + d for s in S])


@pytest.mark.parametrize(
    ("diagram", "order"),
    {ggov1: 5, hygov: 4, ieesgo: 5, ieeeg2: 3, ieeeg3: 4, degov1: 5, pidgov: 7, wpidhy: 6}.items(),
)
def test_a_governor_matches_its_block_diagram(tmp_path, diagram, order):
    model = diagram.__name__.upper()
    grid = load(tmp_path, f"1 '{model}' 1 {RECORDS[model]} /")
    expected = linearised(diagram, order, grid.system.generators[0].output / 9)
    if model == "DEGOV1":
        # The engine gives a torque, after its dead time.
        expected = expected * np.exp(-0.004 * S) - grid.system.generators[0].output / 9
    np.testing.assert_allclose(transfer(grid), expected, rtol=1e-6)
    assert not any("stands in for the governor" in note for note in grid.assumptions)


def test_governors_match_the_linearisation_of_andes(tmp_path):
    andes = pytest.importorskip("andes")
    # Its HYGOV is another model: the integrator lacks 1/(r·Tr), and the flow is on the system base.
    models = "TGOV1", "GAST", "IEEEG1", "IEESGO"
    # ANDES would drive a second machine with the even shares.
    records = RECORDS | {"IEEEG1": STEAM.replace("0.3 0.1 0.5", "0.4 0 0.5")}
    text = "".join(f"{i} '{model}' 1 {records[model]} /\n" for i, model in enumerate(models, 1))
    grid = load(tmp_path, text)
    files = {"case": str(DATA / "kundur.raw"), "addfile": str(tmp_path / "case.dyr")}
    case = andes.load(**files, no_output=True, default_config=True)
    case.PFlow.run()
    case.TDS.init()
    case.j_update(case.exist.pflow_tds)
    dae, dense = case.dae, lambda m: np.array(andes.shared.matrix(m))
    whole = np.block([[dense(dae.fx), dense(dae.fy)], [dense(dae.gx), dense(dae.gy)]])
    mass = np.diag(np.r_[dae.Tf, np.zeros(dae.m)])
    for row, name in enumerate(models):
        model = getattr(case, name)
        own = [v.a[0] for v in model.states.values()]
        own += [dae.n + v.a[0] for v in model.algebs.values()]
        power, inner = own.index(dae.n + model.pout.a[0]), np.ix_(own, own)
        drive = whole[own, model.omega.a[0]]
        expected = [-np.linalg.solve(s * mass[inner] - whole[inner], drive)[power] / 9 for s in S]
        # ANDES takes IEESGO's K1 on the system base.
        found = transfer(grid, row) / (9 if name == "IEESGO" else 1)
        np.testing.assert_allclose(found, expected, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("model", "plain", "more", "factor"),
    [
        ("TGOV1D", "TGOV1", "0.001 -0.001 450", 0.5),
        ("GASTD", "GAST", "0.001 -0.001 0", 1),
        ("HYGOVD", "HYGOV", "0.001 -0.001 900", 1),
        ("WSIEG1", "IEEEG1", "0 " * 14, 1),
        ("WSIEG1", "IEEEG1", "0 0 0 0 0 0.4 0.7 0.6 0.85 1 1 0 0 0", 0.75),
    ],
)
def test_a_variant_is_its_plain_model_on_its_own_base(tmp_path, model, plain, more, factor):
    grid = load(tmp_path, f"1 '{model}' 1 {RECORDS[plain]} {more} /")
    expected = transfer(load(tmp_path, f"1 '{plain}' 1 {RECORDS[plain]} /"))
    np.testing.assert_allclose(transfer(grid), factor * expected, rtol=1e-9)


def test_the_shafts_of_a_cross_compound_unit_add_up_to_the_whole_turbine(tmp_path):
    grid = load(tmp_path, f"1 'IEEEG1' 1 2 1 {STEAM[4:]} /")
    whole = transfer(load(tmp_path, f"1 'IEEEG1' 1 {STEAM} /"))
    np.testing.assert_allclose(transfer(grid, 0, 1800) + transfer(grid, 1, 1800), whole, rtol=1e-9)


@pytest.mark.parametrize(
    "record",
    [
        "'TGOV1' 1 0.05 -0.4 1 0 2 6 0",
    ],
)
def test_a_stand_in_keeps_the_droop_and_is_reported(tmp_path, record):
    grid = load(tmp_path, f"1 {record} /")
    np.testing.assert_allclose(transfer(grid), 20 * (1 + 2.1 * S) / ((1 + 0.5 * S) * (1 + 7 * S)))
    assert any("stands in for the governor of 1 machine (900 MVA" in n for n in grid.assumptions)


@pytest.mark.parametrize(
    ("record", "steady"),
    [
        ("'TGOV1' 1 0.05 0 1 0 0 0 0", 20),
        ("'GGOV1' 1 " + RECORDS["GGOV1"].replace("10 2 0.5", "10 0 0"), 15 / 1.6),
    ],
)
def test_blocks_that_are_switched_off_leave_no_zero_mode(tmp_path, record, steady):
    grid = load(tmp_path, f"1 {record} /")
    assert transfer(grid)[0].real == pytest.approx(steady, rel=1e-3)
    assert np.abs(gi.spectrum(grid).eigenvalues).min() > 0.01


def test_a_tables_droop_keeps_the_records_shape(tmp_path):
    (tmp_path / "table.csv").write_text("bus,H,droop\n1,6.5,0.1\n")
    record = "1 'TGOV1' 1 0.05 0.4 1 0 2 6 0 /"
    changed = load(tmp_path, record, machines=tmp_path / "table.csv")
    np.testing.assert_allclose(transfer(changed), transfer(load(tmp_path, record)) / 2)


def test_headroom_ends_at_the_valves_limit(tmp_path):
    system = load(tmp_path, f"2 'TGOV1' 1 {RECORDS['TGOV1']} /").system
    assert system.governors == ((2, "1"),)
    assert system.headroom == pytest.approx([0.9 * 9 - 7])
