"""The classical network's ports and events, against the nonlinear network written out afresh."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize

import gridinertia as gi
from gridinertia.models.systems.ports import System
from support import real_grid, reference, shared


class Nonlinear:
    """Kirchhoff's law in plain phasors, from the branches, shunts and loads of the file."""

    def __init__(self, grid, exponent):
        network, self.machines = grid.origin.network, grid.origin.machines
        self.at = at = {bus.label: i for i, bus in enumerate(network.buses)}
        self.rest = self.guess = v = np.array([bus.voltage for bus in network.buses])
        y = np.zeros((len(v), len(v)), complex)
        for branch in network.branches:
            ends, turns = [at[branch.start], at[branch.end]], np.array([1 / branch.ratio, -1])
            y[np.ix_(ends, ends)] += np.outer(turns.conj(), turns) / branch.impedance
        self.place = np.array([at[m.bus] for m in self.machines])
        self.x = np.array([m.reactance * network.base_mva / m.mva for m in self.machines])
        made = np.array([m.unit.generator.output for m in self.machines])
        self.e = v[self.place] + 1j * self.x * (made / v[self.place]).conj()
        self.load = np.array([network.loads.get(bus, 0).real for bus in at])
        others = -v * (y @ v).conj() - self.load
        np.add.at(others, self.place, made)
        self.y, self.exponent = y + np.diag(others.conj() / abs(v) ** 2), exponent

    def solve(self, angles=0.0, injected=0.0, running=1.0):
        """The buses' angles and voltages, and the machines' power."""

        def currents(v):
            return running * (self.e * np.exp(1j * angles) - v[self.place]) / (1j * self.x)

        def mismatch(z):
            v = z.view(complex)
            level = np.maximum(abs(v), 0.7)
            load = self.load * (level / abs(self.rest)) ** self.exponent * (abs(v) / level) ** 2
            excess = self.y @ v + ((load - injected) / v).conj()
            np.subtract.at(excess, self.place, currents(v))
            return excess.view(float)

        z = optimize.root(mismatch, self.guess.view(float), tol=1e-13).x
        assert np.abs(mismatch(z)).max() < 1e-8
        v = z.view(complex)
        return np.r_[np.angle(v / self.rest), abs(v), (v[self.place] * currents(v).conj()).real]

    def slopes(self, name, directions, **fixed):
        ends = [[self.solve(**fixed, **{name: h * d}) for d in directions] for h in (1e-5, -1e-5)]
        return np.subtract(*ends).T / 2e-5


@pytest.mark.parametrize("exponent", [0.0, 1.0, 2.0])
def test_the_ports_are_the_slopes_of_the_nonlinear_network(exponent):
    grid = gi.load("kundur", model="governors", load_exponent=exponent)
    system, exact = grid.system, Nonlinear(grid, exponent)
    by_angle = exact.slopes("angles", np.eye(4))
    by_power = exact.slopes("injected", np.vstack([np.eye(11), 1j * np.eye(11)]))
    np.testing.assert_allclose(system.stiffness, by_angle[22:], atol=1e-6)
    for buses in system.buses, [7]:
        rows = np.add.outer([0, 11], system.places(buses)).ravel()
        np.testing.assert_allclose(system.outputs(buses), by_angle[rows] @ system.angle, atol=1e-6)
        np.testing.assert_allclose(
            system.inputs(buses), -system.rotor @ by_power[22:, rows], atol=1e-5
        )
        np.testing.assert_allclose(system.direct(buses, system.buses), by_power[rows], atol=1e-6)
        np.testing.assert_allclose(
            system.direct(system.buses, buses), by_power[:22, rows], atol=1e-6
        )


@pytest.mark.parametrize(("exponent", "bus"), [(1.0, 1), (2.0, 4), (0.0, 2), (0.0, 4)])
def test_a_trip_is_the_nonlinear_network_without_the_machine(exponent, bus):
    grid = gi.load("kundur", model="governors", load_exponent=exponent)
    exact, running = Nonlinear(grid, exponent), np.arange(1, 5) != bus
    after, before = grid.system.after_trip(bus), exact.solve()
    if after.lowest_voltage < 0.7:
        # Newton's method does not cross a collapse, so it only confirms the point.
        exact.guess = after.voltages * np.exp(1j * (np.angle(exact.rest) + after.jumps[:11]))
    state = exact.solve(running=running)
    change, system = state - before, after.system
    assert system.sites == tuple(site for site in grid.labels if site != bus)
    assert [site for site, _ in system.governors] == list(system.sites)
    np.testing.assert_allclose(after.jump(system.buses), change[:22], atol=1e-8)
    np.testing.assert_allclose(after.force, -system.rotor @ change[22:][running], atol=1e-7)
    assert after.lowest_voltage == pytest.approx(state[11:22].min())
    slopes = exact.slopes("angles", np.eye(4)[running], running=running)
    np.testing.assert_allclose(system.stiffness, slopes[22:][running], atol=1e-5)
    # The dampers leave the common frequency of the remaining machines alone.
    np.testing.assert_allclose(system.damping.sum(axis=1), 9 / system.omega)


def h2(grid, system, inputs, weight):
    q = system.angle.T @ grid.laplacian @ system.angle + system.speed.T * weight @ system.speed
    return np.sum(inputs * (linalg.solve_continuous_lyapunov(system.a.T, -q) @ inputs))


def on_governors(name):
    return (gi.load(name) if name == "kundur" else real_grid(name)).with_(model="governors")


@pytest.mark.parametrize("name", ["kundur", "wecc240"])
def test_costs_damping_and_events_match_the_reference(name):
    grid, known = on_governors(name), reference()["models"][name]["governors"]
    system, root = grid.system, np.sqrt(grid.ratings / grid.ratings.sum())
    for key, factor in ("base_cost", 1.0), ("proportional_cost", 1.3):
        heavier = system.with_inertia(factor * grid.inertia)
        assert h2(grid, heavier, heavier.rotor * root, 1) == pytest.approx(known[key], rel=1e-6)
    modes = gi.spectrum(grid)
    least = modes.damping_ratio[(modes.frequency > 0.1) & (modes.frequency < 2.5)].min()
    assert least == pytest.approx(known["least_damping"], rel=1e-4)
    (known,) = (case for case in reference()["devices"]["placement"] if case["grid"] == name)
    buses, loads = zip(*grid.buses.loads.items(), strict=True)
    inputs = system.inputs(buses)[:, : len(buses)] * np.sqrt(np.divide(loads, sum(loads)))
    assert h2(grid, system, inputs, grid.inertia) == pytest.approx(known["base_cost"], rel=1e-6)
    for event in known["events"]:
        if "mw" in event:
            after = system.after_step(event["step_bus"], event["mw"] / 100)
        else:
            after = system.after_trip(event["trip_bus"])
        left = after.system
        final, advance = np.linalg.solve(left.a, -after.force), linalg.expm(0.01 * left.a)
        row, hertz = left.inertia @ left.speed / (2 * np.pi * left.inertia.sum()), []
        gap = after.start - final
        for _ in range(3001):
            hertz.append(row @ (final + gap))
            gap = advance @ gap
        assert -min(hertz) == pytest.approx(event["nadir"], rel=1e-4)
        rocof = 2 * np.abs(np.subtract(hertz[50:], hertz[:-50])).max()
        assert rocof == pytest.approx(event["rocof"], rel=1e-4)


def test_the_solve_in_the_sites_is_the_frequency_response_of_the_states():
    system, s = on_governors("wecc240").system, 0.02 + 3j
    states = np.linalg.solve(s * np.eye(len(system.a)) - system.a, system.inputs([1003, 5002]))
    angles = np.linalg.solve(system.impedance(s), system.shares([1003, 5002]))
    np.testing.assert_allclose(system.speed @ states, s * angles, rtol=1e-8, atol=1e-14)
    absolute = system.outputs([2000])[0] @ states + system.drift @ states / s
    np.testing.assert_allclose(absolute, system.spread([2000])[0] @ angles, rtol=1e-8)


def test_the_swing_model_takes_the_classical_network_for_its_bus_ports():
    grid = gi.load("kundur").with_(damping={1: 2.0}, inertia={2: 1.0})
    expected = grid.with_(network="classical").system.a
    np.testing.assert_allclose(grid.bus_system.a, expected, atol=1e-10)


def test_added_inertia_is_the_same_feedback_on_any_system_and_outlasts_a_trip():
    system = on_governors("wecc240").system
    inertia = system.inertia * np.linspace(0.5, 3, len(system.sites))
    own, general = system.with_inertia(inertia), System.with_inertia(system, inertia)
    general = pickle.loads(pickle.dumps(general))
    for event in (lambda s: s.after_step(5002, 3.0), lambda s: s.after_trip(4031, "G")):
        ours, theirs = event(own), event(general)
        np.testing.assert_allclose(ours.system.a, theirs.system.a, atol=1e-9)
        np.testing.assert_allclose(ours.force, theirs.force, atol=1e-12)
    added = ours.system.inertia - system.after_trip(4031, "G").system.inertia
    site = system.sites.index(4031)
    assert added[site] == pytest.approx(inertia[site] - system.inertia[site])


def test_a_converter_that_trips_takes_only_its_output():
    system = on_governors("wecc240").system
    system = replace(system, circuit=replace(system.circuit, exponent=0.0))
    unit = min(
        (u for u in system.generators if not u.machine and u.output > 1), key=lambda u: u.output
    )
    after = system.after_trip(unit.bus, unit.id)
    assert (after.system.sites, after.system.governors) == (system.sites, system.governors)
    assert -system.inertia @ system.speed @ after.force == pytest.approx(unit.output, rel=0.15)


def test_a_collapse_shows_in_the_lowest_voltage():
    after = on_governors("wecc240").system.after_trip("1333")
    assert after.lowest_voltage < 0.7
    assert after.system.voltage([after.lowest_bus]) == [after.lowest_voltage]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (lambda system: system.after_trip(7), "Bus 7 has no generator.*are 1, 2, 3, 4"),
        (lambda system: system.after_trip(1, "B"), "id B. The ids there are 1"),
        (lambda system: system.after_step(12, 1.0), "Unknown bus 12"),
    ],
)
def test_a_bad_event_is_named(event, message):
    with pytest.raises(gi.InputError, match=message):
        event(on_governors("kundur").system)


def test_an_infinite_bus_is_a_fixed_angle_and_no_site():
    grid = gi.load(shared("grids/infinite-bus.raw"), shared("grids/infinite-bus.dyr"))
    assert (grid.labels, grid.grounded) == ((102,), True)
    m, d = 2 * 6.175 / (120 * np.pi), 1 / (120 * np.pi)
    for options, exponent, damping in (
        ({"network": "classical"}, 2.0, d),
        ({"model": "governors"}, 1.0, d + m),
    ):
        k = Nonlinear(grid, exponent).slopes("angles", np.array([[0, 1.0]]))[-1, 0]
        expected = max(np.roots([m, damping, k]), key=np.imag)
        assert gi.spectrum(grid.with_(**options)).eigenvalues == pytest.approx([expected], rel=1e-6)
    exact = Nonlinear(grid, 2.0)
    v, e = exact.rest, exact.e

    def weight(start, end, z):
        return -(1 / z).imag * (start * end.conjugate()).real

    def series(*weights):
        return 1 / sum(1 / w for w in weights)

    direct, first, second = (weight(v[i], v[j], 0.01 + 0.12j) for i, j in ((0, 1), (0, 2), (1, 2)))
    k = series(weight(e[0], v[0], 1e-5j), direct + series(first, second), weight(e[1], v[1], 0.3j))
    assert gi.spectrum(grid).eigenvalues == pytest.approx([max(np.roots([m, d, k]), key=np.imag)])
    response = gi.simulate(grid, step={102: -0.1}, duration=1000, samples=3)
    assert response.angle[-1] == pytest.approx(-0.1 * grid.shares(102) / k)
    with pytest.raises(gi.InputError, match="last machine"):
        grid.bus_system.after_trip(102)
