"""The modelling: topology, operating point and reduction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gridinertia as gi
from gridinertia.cases.network import reduction
from support import random_grid

ISLAND = {
    "bus": "21,'A',20,3,3,1,1,1,0\n22,'B',20,2,3,1,1,1,0",
    "generator": "21,'1',0,0,,,,,200\n22,'1',0,0,,,,,300",
    "branch": "21,22,'1',0,0.1",
}


def two_machines(samples, branches, angle=0.0, power=0.0, reactive=0.0, **options):
    """Two machines, each behind 0.2 per unit of the system base, and a third bus."""
    raw = f"""0,100,33,0,0,50\n\n\n1,'',20,3,1,1,1,1,{angle}\n2,'',20,2\n3,'',20,1\n0\n0\n0
    1,'1',{power},{reactive},,,,,200\n2,'1',{-power},{reactive},,,,,200\n0\n{branches}\n0\nQ"""
    return samples.load(raw, False, "bus,H,xd\n1,5,0.4\n2,5,0.4", **options)


@given(st.integers(0, 1000), st.integers(1, 70))
def test_sparse_reduction_equals_the_dense_formulas(seed, n):
    whole, losses = (random_grid(seed + i, n + 9).laplacian for i in (0, 1))
    carry = np.vstack([np.eye(n), -np.linalg.solve(whole[n:, n:], whole[n:, :n])])
    results = reduction.lossless_model(sparse.csr_array(whole), sparse.csr_array(losses), n)
    for result, matrix in zip(results, (whole, losses), strict=True):
        np.testing.assert_allclose(result, carry.T @ matrix @ carry, atol=1e-10)


def test_the_classical_stiffness_is_the_derivative_of_electrical_power(samples):
    parts, y = samples.sections(), np.zeros((15, 15), complex)
    v = np.array([float(b[7]) * np.exp(1j * np.radians(float(b[8]))) for b in parts["bus"]])
    series = [(int(b[0]), int(b[1]), *map(float, b[3:6])) for b in parts["branch"]]
    series += [(int(t[0]), int(t[1]), 0, 0.15 / 9, 0) for t in parts["transformer"][::4]]
    series += [(bus, 11 + bus, 0, 0.3 / 9, 0) for bus in range(1, 5)]
    for i, j, r, x, b in series:
        ends = np.ix_([i - 1, j - 1], [i - 1, j - 1])
        y[ends] += np.array([[1, -1], [-1, 1]]) / complex(r, x) + 0.5j * b * np.eye(2)
    y[6, 6] += (9.67 - 1j) / abs(v[6]) ** 2 + 2j
    y[8, 8] += (17.67 - 1j) / abs(v[8]) ** 2 + 3.5j
    reduced = y[11:, 11:] - y[11:, :11] @ np.linalg.solve(y[:11, :11], y[:11, 11:])
    output = np.array([complex(float(g[2]), float(g[3])) / 100 for g in parts["generator"]])
    internal = v[:4] + 0.3j / 9 * np.conj(output / v[:4])

    def power(angles):
        e = internal * np.exp(1j * angles)
        return (e * np.conj(reduced @ e)).real

    slopes = [(power(step) - power(-step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    stiffness = gi.load("kundur", network="classical").stiffness
    np.testing.assert_allclose(stiffness, np.transpose(slopes), atol=1e-5)


@pytest.mark.parametrize(
    ("branches", "reactance"),
    [
        ("1,2,'1',0,0.6", 0.6),
        ("1,2,'1',0,0.6\n1,2,'2',0,0.3", 0.2),
        ("1,2,'1',0,0.6\n1,2,'2',0,0.3,,,,,,,,,0", 0.6),
        ("1,3,'1',0,0.6\n3,2,'1',0,-0.25", 0.35),
        ("1,3,'1',0,0.6\n3,2,'1',0,0", 0.6),
        ("1,2,'1',0.01,0", 0.0),
    ],
)
def test_reactances_combine_as_in_a_circuit(samples, branches, reactance):
    grid = two_machines(samples, branches)
    assert grid.laplacian[0, 0] == pytest.approx(1 / (0.4 + reactance))
    np.testing.assert_allclose(grid.classical, grid.laplacian)
    np.testing.assert_allclose(grid.inertia, 2 * 5 * 200 / (100 * 100 * np.pi))
    assert grid.shares(1)[1] == pytest.approx(0.2 / (0.4 + reactance))


def test_losses_weigh_the_angle_across_the_line(samples):
    grid = two_machines(samples, "1,2,'1',0.3,0.4")
    conductance, x = 0.3 / 0.25, 0.25 / 0.4
    assert grid.conductance[0, 0] == pytest.approx(conductance * (x / (x + 0.4)) ** 2)
    assert two_machines(samples, "1,2,'1',0,0.4").conductance is None


@pytest.mark.parametrize(("angle", "power"), [(0, 80), (40, 5)])
def test_an_unsolved_case_is_said_to_be_so_and_taken_at_flat_voltage(samples, angle, power):
    grid = two_machines(samples, "1,2,'1',0,0.6", angle, power)
    assert grid.laplacian[0, 0] == pytest.approx(1.0)
    assert "unsolved" in " ".join(grid.assumptions)


def test_a_grid_that_is_unstable_in_the_classical_model_still_loads(samples):
    across = np.radians(70)
    flows = 100 * np.sin(across) / 0.6, 100 * (1 - np.cos(across)) / 0.6
    grid = two_machines(samples, "1,2,'1',0,0.6", 70, *flows, network="classical")
    e = np.array([np.exp(1j * across), 1]) + 0.2 / 0.6 * (np.exp(1j * across) - 1) * np.array(
        [1, -1]
    )
    assert grid.stiffness[0, 0] == pytest.approx((e[0] * e[1].conjugate()).real)
    assert grid.stiffness[0, 0] < 0


def test_a_network_that_pushes_its_machines_apart_names_the_branch(samples):
    with pytest.raises(gi.InputError, match=r"in step.*case.raw:13 \(branch from bus 1 to 2\)"):
        two_machines(samples, "1,2,'1',0,-0.6")


def test_a_machine_past_its_limit_of_stability_is_named(samples):
    raw = samples.raw.replace("185.0046", "-4000")
    with pytest.raises(gi.InputError, match=r"line 22: .*bus 1 absorb 4,000 Mvar"):
        samples.load(raw)
    assert "at no load" in " ".join(samples.load(raw, False, typical_h=4).assumptions)


def test_several_islands_are_described_and_one_is_chosen(samples):
    raw = samples.adding(**ISLAND)
    listed = r"2 islands.*bus 1 \(11 buses, 4 machines, 22,815 MW·s\).*bus 21 \(2 buses.*--island"
    with pytest.raises(gi.InputError, match=listed):
        samples.load(raw, typical_h=4)
    for choice in ("largest", 8, "8"):
        grid = samples.load(raw, typical_h=4, island=choice)
        samples.assert_same(grid)
        assert "Left out: the island of bus 21" in " ".join(grid.assumptions)
        assert len(grid.inventory.skipped) == 5
    assert samples.load(raw, typical_h=4, island=22).labels == (21, 22)
    with pytest.raises(gi.InputError, match="Unknown island"):
        samples.load(raw, typical_h=4, island=23)


def test_an_island_without_inertia_is_left_out_aloud(samples):
    grid = samples.load(samples.adding(**ISLAND))
    samples.assert_same(grid)
    assert "2 buses with no path to any machine (21, 22)" in " ".join(grid.assumptions)
    with pytest.raises(gi.InputError, match="island of bus 21 has no machine"):
        samples.load(samples.adding(**ISLAND), island=21)


def test_equipment_out_of_service_is_listed_and_has_no_effect(samples):
    raw = samples.adding(
        bus="12,'SPARE',20,4",
        generator="1,'2',50,0,,,,,200,,,,,,0\n12,'1',50,0,,,,,200",
        branch="5,11,'1',0,0.1,,,,,,,,,0\n5,12,'1',0,0.1",
    )
    grid = samples.load(raw, samples.dyr + "1 'GENCLS' 2 0 0 /\n12 'GENCLS' 1 3 0 /")
    samples.assert_same(grid)
    assert len(grid.inventory.skipped) == 7
    assert "1 generator in service at buses that the file marks" in " ".join(grid.assumptions)


def test_two_halves_of_a_machine_make_the_whole(samples):
    line = next(line for line in samples.raw.splitlines() if line.startswith(" 1, '1', 700"))
    half = line.replace("700.0000, 185.0046", "350.0, 92.5023").replace("900.0", "450.0")
    raw = samples.raw.replace(line, half + "\n" + half.replace("'1'", "'2'"))
    twins = [line.replace("' 1", "' 2").replace("'  1", "' 2") for line in samples.dyr.splitlines()]
    samples.assert_same(samples.load(raw, samples.dyr + "\n".join(twins[::4])))


def test_a_step_up_reactance_in_the_generator_record_adds_to_the_machines(samples):
    raw = samples.raw.replace("0.0025, 0.25, 0.0, 0.0,", "0.0025, 0.25, 0.0, 0.1,")
    samples.assert_same(samples.load(raw, samples.dyr.replace("1.7 0.3", "1.7 0.2")))


def test_the_floor_the_droop_and_the_frequency_are_options(samples):
    grid = gi.load("kundur", damping_floor=3, droop_as_damping=False, frequency=50)
    np.testing.assert_allclose(grid.damping, 3 * 900 / (100 * 100 * np.pi))
    np.testing.assert_allclose(grid.inertia, samples.grid.inertia * 1.2)
    np.testing.assert_allclose(grid.to_mws(grid.inertia).sum(), 22815)
    assert all(word in " ".join(grid.assumptions) for word in ("floor of 3", "left out", "50 Hz"))
    with pytest.raises(gi.InputError, match=r"bus 1 has no damping.*--damping-floor"):
        gi.load("kundur", damping_floor=0, droop_as_damping=False)


def test_default_machine_bases_are_no_ratings(samples):
    grid = samples.load(
        samples.raw.replace("0, 900.0, 0.0025", "0, 100.0, 0.0025"), False, typical_h=4
    )
    assert grid.ratings is None
    np.testing.assert_allclose(grid.to_mws(grid.inertia), 4 * 810)
    np.testing.assert_array_equal(samples.grid.ratings, 900)


def test_too_many_sites_are_refused_before_the_reduction(samples, monkeypatch):
    monkeypatch.setattr("gridinertia.models.basics.size.MAX_SITES", 3)
    monkeypatch.delattr(reduction, "kron")
    with pytest.raises(gi.InputError, match="4 sites, and the largest size supported is 3"):
        samples.load()
