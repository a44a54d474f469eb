"""Exported RAW and DYR files: what changes, what does not, and that both programs read them."""

import difflib

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes_files, installed, native, voltages
from gridinertia.cases.load import DATA
from gridinertia.cases.psse import export
from support import shared

RAW, DYR = DATA / "kundur.raw", DATA / "kundur.dyr"
# At a load, beside a generator, twice at one bus, and not built.
DEVICES = installed((7, 200), (2, 90, 5, 1, 0.3), (7, 50, 2, 20, 0.25), (9, 0))


def flow(grid):
    buses = grid.origin.files.solved(grid.labels[0]).network.buses
    turn = buses[0].voltage / abs(buses[0].voltage)
    return np.array([bus.voltage / turn for bus in buses])


def changes(old, new):
    lines = difflib.ndiff(*(path.read_text().splitlines() for path in (old, new)))
    return [line for line in lines if line[0] in "+-"]


def test_devices_add_their_records_and_change_only_a_bus_type(tmp_path):
    grid = gi.load("kundur")
    raw, dyr = export.write(grid, DEVICES, tmp_path / "plan.raw")
    gone, now, *added = changes(RAW, raw)
    assert now[1:] == gone[1:].replace("230.0, 1,", "230.0, 2,") and "WEST LOAD" in now
    assert [line[:10] for line in added] == ["+ 7, '99',", "+ 2, '99',", "+ 7, '98',"]
    assert [line[0] for line in changes(DYR, dyr)] == ["+"] * 3
    again = gi.load(raw, dyr)
    added = again.to_mws(again.inertia) - [*grid.to_mws(grid.inertia), 0]
    np.testing.assert_allclose(added, [0, 90 * 5, 0, 0, 200 * 8 + 50 * 2], atol=1e-6)
    np.testing.assert_allclose(flow(again), flow(grid), atol=1e-7)


@pytest.mark.parametrize("changed", [False, True])
def test_andes_reads_the_same_power_flow(tmp_path, changed):
    """The outputs in this file are stale, so a device beside a generator would get a share."""
    grid = gi.load(*andes_files("andes-kundur"))
    if changed:
        grid = grid.without(machines=[1], branches=[(7, 8, 1)])
    case = native(*export.write(grid, DEVICES + installed((1, 80)), tmp_path / "plan.raw"))
    np.testing.assert_allclose(list(voltages(case).values()), flow(grid), atol=1e-6)
    case.TDS.init()
    assert case.TDS.test_ok and case.GENCLS.n == 4 and case.GENROU.n == 4 - changed
    assert not case.PV.u.v.any() and not case.Slack.u.v.any()
    assert abs(case.GENCLS.Pe.v).max() < 1e-5 and abs(case.GENCLS.Qe.v).max() < 1e-5


def test_retirements_and_outages_are_read_back(tmp_path):
    grid = gi.load("kundur").without(machines=[3], branches=[(8, 7, "2")])
    again = gi.load(*export.write(grid, [], tmp_path / "plan.raw"))
    assert again.labels == (1, 2, 4) and not any("solved" in note for note in again.assumptions)
    np.testing.assert_allclose(again.classical, grid.classical, rtol=1e-6)
    assert "3 'GEN" not in (tmp_path / "plan.dyr").read_text()


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("cp1252", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n"), ("utf-16-be", "\n")],
)
def test_encoding_and_line_ends_are_kept(tmp_path, encoding, end):
    def stored(path):
        text = path.read_text().replace("MIDPOINT", "MÜNSTER").replace("example", "exémple")
        return text.replace("\n", end).encode(encoding)

    plain = export.write(gi.load("kundur"), DEVICES, tmp_path / "plain.raw")
    given = [tmp_path / path.name for path in (RAW, DYR)]
    for path, original in zip(given, (RAW, DYR), strict=True):
        path.write_bytes(stored(original))
    written = export.write(gi.load(*given), DEVICES, tmp_path / "plan.raw")
    assert [path.read_bytes() for path in written] == list(map(stored, plain))


def test_inertia_goes_into_h_and_several_dyr_files_are_joined(tmp_path):
    lines = DYR.read_text().replace("0.05  6.5", "0.05\n, 6.5").splitlines()
    (tmp_path / "a.dyr").write_text("\n".join(lines[:2]))
    (tmp_path / "b.dyr").write_text("\n".join(lines[2:]), encoding="utf-16")
    grid = gi.load(RAW, [tmp_path / "a.dyr", tmp_path / "b.dyr"])
    inertia = grid.inertia * [1.5, 2, 1, 1.25]
    again = gi.load(*export.write(grid, [], tmp_path / "plan.raw", inertia))
    np.testing.assert_allclose(again.inertia, inertia)
    np.testing.assert_allclose(again.damping, grid.damping)


@pytest.mark.parametrize("name", ["11BUS_KUNDUR_30", "case25_v35_savnwb", "case6_3w"])
def test_other_revisions_keep_their_power_flow(tmp_path, name):
    raw = shared(f"grids/raw/{name}.raw")
    network = gi.load(raw, typical_h=5, island="largest").origin.network
    units = [g for g in network.generators if g.live and not g.converter]
    (tmp_path / "a.dyr").write_text("".join(f"{g.bus} 'GENCLS' {g.id} 5 1 /\n" for g in units))
    grid = gi.load(raw, tmp_path / "a.dyr", island="largest")
    buses = [grid.labels[0], next(iter(grid.buses.loads))]
    files = export.write(grid, installed(*((bus, 70) for bus in buses)), tmp_path / "plan.raw")
    again = gi.load(*files, island="largest")
    assert again.to_mws(again.inertia.sum() - grid.inertia.sum()) == pytest.approx(2 * 70 * 8)
    np.testing.assert_allclose(flow(again), flow(grid), atol=1e-5)


@pytest.mark.parametrize("name", ["case.raw", "dynamics.raw", "link.raw"])
def test_the_input_files_are_never_replaced(tmp_path, name):
    raw, dyr = tmp_path / "case.raw", tmp_path / "dynamics.dyr"
    raw.write_bytes(RAW.read_bytes())
    dyr.write_bytes(DYR.read_bytes())
    (tmp_path / "link.raw").symlink_to(raw)
    with pytest.raises(gi.InputError, match="would replace"):
        export.write(gi.load(raw, dyr), DEVICES, tmp_path / name)
    assert (raw.read_bytes(), dyr.read_bytes()) == (RAW.read_bytes(), DYR.read_bytes())
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("case", "device", "words"),
    [
        ("three-region", (7, 200), "read from a RAW file"),
        ("kundur", (70, 10), "Unknown bus 70"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, case, device, words):
    with pytest.raises(gi.InputError, match=words):
        export.write(gi.load(case), installed(device), tmp_path / "plan.raw")
    assert not list(tmp_path.iterdir())
