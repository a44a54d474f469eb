import re
from itertools import permutations

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.cases.files.formats import open_file
from gridinertia.cases.psse.raw import read_raw

STEP_UP = """ 1,  5, 0, '1', 1, 2, 1, 0.0, 0.0, 2, 'STEP-UP 1', 1, 1, 1.0
0.0, 0.15, 900.0
1.0, 0.0, 0.0, 900.0, 0.0, 0.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0
1.0, 0.0
"""
# Layouts, with labels under which they are read all the same.
ALIKE = [(35, 36), (30, 27)]


def step_up_as(samples, text):
    assert STEP_UP in samples.raw
    return samples.raw.replace(STEP_UP, text + "\n")


def test_kundur_is_a_solved_power_flow_with_the_textbooks_figures(samples):
    network = read_raw(open_file(samples.write("case.raw", samples.raw))[1])
    v = {bus.label: bus.voltage for bus in network.buses}
    parts = samples.sections()
    left = dict.fromkeys(v, 0j) | {g.bus: g.output for g in network.generators}
    for row in parts["load"]:
        left[int(row[0])] -= complex(float(row[5]), float(row[6])) / 100
    for row in parts["fixed shunt"]:
        left[int(row[0])] += 1j * float(row[4]) / 100 * abs(v[int(row[0])]) ** 2
    charging = [float(row[5]) for row in parts["branch"]] + [0] * 4
    for branch, b in zip(network.branches, charging, strict=True):
        for i, j in ((branch.start, branch.end), (branch.end, branch.start)):
            left[i] -= v[i] * np.conj((v[i] - v[j]) / branch.impedance + 0.5j * b * v[i])
    assert max(map(abs, left.values())) < 1e-5
    outputs = [100 * generator.output for generator in network.generators]
    np.testing.assert_allclose(outputs, [700 + 185j, 700 + 235j, 719 + 176j, 700 + 202j], atol=0.5)


@pytest.mark.parametrize("revision", range(23, 37))
def test_every_revision_gives_the_same_grid(samples, revision):
    grid = samples.load(samples.revision(revision))
    samples.assert_same(grid)
    assert (grid.names, grid.areas) == (("G1", "G2", "G3", "G4"), (1, 1, 2, 2))
    assert grid.assumptions == samples.grid.assumptions


@pytest.mark.parametrize("revision", [23, 30, 33, 34, 35, 36])
def test_a_header_without_revision_or_frequency_is_reported(samples, revision):
    grid = samples.load("0, 100.0\n" + samples.revision(revision).split("\n", 1)[1])
    samples.assert_same(grid)
    assert re.search(f"no revision.*{revision}.*60 Hz is assumed", " ".join(grid.assumptions))


@pytest.mark.parametrize(
    ("revision", "label"),
    [pair for pair in permutations((23, 27, 30, 33, 34, 35, 36), 2) if pair not in ALIKE],
)
def test_a_wrong_revision_label_is_named(samples, revision, label):
    with pytest.raises(
        gi.InputError, match=f"case.raw, line 1: .*says revision {label}.*{revision}"
    ):
        samples.load(samples.revision(revision, label))


def test_other_revisions_are_named(samples):
    with pytest.raises(gi.InputError, match=r"line 1: .*revision 37"):
        samples.load(samples.revision(36, 37))


def test_a_file_cut_anywhere_is_refused_or_whole(samples):
    last = samples.raw.index("0 / END OF SWITCHED SHUNT")
    for end in range(1, last, 13):
        with pytest.raises(gi.InputError, match=r"case.raw, line \d+: .*truncated"):
            samples.load(samples.raw[:end])
    samples.assert_same(samples.load(samples.raw.removesuffix("Q\n")))


@pytest.mark.parametrize("start", [" 7, 'WEST LOAD'", " 9, '1', 1, 2", " 2, '1', 700"])
def test_a_duplicate_record_names_both_lines(samples, start):
    at = samples.raw.index(start)
    record = samples.raw[at : samples.raw.index("\n", at + len(start) - 1) + 1]
    first = samples.raw.count("\n", 0, at) + 1
    second = first + record.count("\n")
    with pytest.raises(gi.InputError, match=f"line {second}: .*duplicate of line {first}\\b"):
        samples.load(samples.raw.replace(record, record * 2))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 9, 10, '1'", " 9, 99, '1'", "line 33: .*bus 99"),
        ("0.0025, 0.025,", "0.0025, abc,", "line 27: .*'abc' for X"),
        ("0.0025, 0.025,", "0.0025, nan,", "line 27: .*'nan' for X"),
        ("0, 900.0, 0.0025", "0, 0.0, 0.0025", "line 22: .*MBASE = 0"),
        ("'G2'", "'G2", "line 5: .*quote"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", "line 20: .*fixed shunt"),
        ("0 / END OF BRANCH", "Q\n0 / END OF BRANCH", "line 35: Q ends"),
    ],
)
def test_a_bad_record_is_named_with_its_line(samples, old, new, message):
    assert old in samples.raw
    with pytest.raises(gi.InputError, match=message):
        samples.load(samples.raw.replace(old, new, 1))


@pytest.mark.parametrize(
    "record",
    [
        f"1,5,0,'1'\n0,{0.15 / 9!r}\n1\n1",
        "1,5,0,'1',2,2\n0,0.15,900\n20\n230",
        "1,5,0,'1',3,3\n0,0.15,900\n0.8,25\n1,230",
        f"1,-5,0,'1',1,2\n0,{0.15 / 1.21!r},900\n1.1\n1.1",
        # Three windings, the third out of service.
        "1,5,8,'1',1,2,1,0,0,2,'',3\n0,0.15,900,0,0.2,300,0,0.3,100\n1\n1\n1",
    ],
)
def test_one_transformer_written_in_other_ways(samples, record):
    samples.assert_same(samples.load(step_up_as(samples, record)))


@pytest.mark.parametrize("x23", [0.1, 0.15, 0.45, 0.6])
def test_an_idle_third_winding_changes_nothing_whatever_the_signs_of_the_legs(samples, x23):
    raw = step_up_as(samples, f"1,5,12,'1',1,2\n0,0.15,900,0,{x23},900,0,0.3,900\n1\n1\n1")
    v1, v5 = (
        float(row[7]) * np.exp(1j * np.radians(float(row[8])))
        for row in samples.sections()["bus"][0:5:4]
    )
    star = v1 + (v5 - v1) * (0.45 - x23) / 2 / 0.15
    grid = samples.load(
        samples.adding(raw, bus=f"12,'',11,1,1,1,1,{abs(star)},{np.angle(star, 1)}")
    )
    np.testing.assert_allclose(grid.classical, samples.grid.classical, atol=1e-9)
    # The lossless weights are not exact under a change of the circuit.
    np.testing.assert_allclose(grid.laplacian, samples.grid.laplacian, rtol=0.02)
    assert set(grid.buses.node) == set(range(1, 13))


def test_a_phase_shift_that_the_angles_follow_changes_nothing(samples):
    raw = step_up_as(samples, "1,5,0,'1',1,2\n0,0.15,900\n1,0,150\n1")
    samples.assert_same(samples.load(raw.replace(" 20.27015", "170.27015")))


def test_an_impedance_correction_table_scales_the_reactance(samples):
    raw = step_up_as(samples, "1,5,0,'1',1,2\n0,0.1,900\n1,0,0,0,0,0,0,0,0,0,0,0,33,7\n1")
    grid = samples.load(samples.adding(raw, impedance_correction="7, 0.9,1.0, 1.1,2.0, 0,0"))
    samples.assert_same(grid)
    assert "lacks impedance correction table 7" in " ".join(samples.load(raw).assumptions)


def test_blanks_may_separate_fields_and_names_may_hold_slashes_and_commas(samples):
    grid = samples.load(samples.raw.replace(",", " ").replace("'G1'", "'A/B, 0 \"x\"'"))
    samples.assert_same(grid)
    assert grid.names[0] == 'A/B, 0 "x"'


def test_dc_lines_are_listed_and_their_power_is_no_mismatch(samples):
    raw = samples.raw.replace(" 9, '1', 1, 2, 1, 1767.0", " 9, '1', 0, 2, 1, 1767.0")
    grid = samples.load(raw.replace("0 / END OF TWO-", "'EXPORT',1,5\n9,1\n8,1\n0 / END OF TWO-"))
    samples.assert_same(grid)
    records = [item.record for item in grid.inventory.skipped]
    assert records == ["load 1 at bus 9", "two-terminal DC line EXPORT"]
    notes = " ".join(samples.load(raw).assumptions)
    assert re.search(r"unsolved \(1,76\d.\d MW do not balance, most at bus 9\)", notes)
