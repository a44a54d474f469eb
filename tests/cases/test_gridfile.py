import json
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridinertia as gi
from gridinertia.cases.gridfile import save
from gridinertia.cases.machines.loads import covered_loads
from support import random_grid

VERSION_1 = Path(__file__).parent / "data" / "grid-v1.json"
VERSION_2 = VERSION_1.with_name("grid-v2.json")


def assert_round_trip(grid, path):
    save(grid, path)
    loaded = gi.load(path)
    for field in fields(grid):
        ours, theirs = getattr(loaded, field.name), getattr(grid, field.name)
        if isinstance(theirs, np.ndarray):
            assert ours.tobytes() == theirs.tobytes()
        elif field.name == "buses" and theirs:
            assert (ours.node, ours.sites) == (theirs.node, theirs.sites)
            assert (ours.laplacian != theirs.laplacian).nnz == 0
            assert ours.details == theirs.details
        elif field.name == "origin" and theirs:
            assert (ours.network, ours.machines) == (theirs.network, theirs.machines)
            assert (ours.others, ours.complete) == (theirs.others, theirs.complete)
            assert (ours.retired, ours.opened) == (theirs.retired, theirs.opened)
        else:
            assert ours == theirs


@given(st.integers(0, 1000), st.lists(st.text(), min_size=1, max_size=6, unique=True))
def test_any_grid_comes_back_bit_for_bit(samples, seed, labels):
    grid = random_grid(seed, len(labels)).with_(labels=labels)
    assert_round_trip(grid, samples.folder / "grid.json")


def test_a_grid_from_files_comes_back_with_its_buses_inventory_and_network_model(samples):
    grid = samples.load(dyr=samples.dyr + "1 'SEXS' 1 /", network="classical")
    assert grid.inventory.skipped
    assert_round_trip(grid, samples.folder / "grid.json")
    assert gi.load(samples.folder / "grid.json", network="lossless").network == "lossless"


def test_a_changed_grid_comes_back_with_its_model_and_its_files(tmp_path):
    grid = gi.load("kundur", model="governors", load_exponent=0.5, damper=0.7)
    grid = grid.without(machines=[2], branches=[(7, 8, 1)])
    assert_round_trip(grid, tmp_path / "grid.json")
    loaded = gi.load(tmp_path / "grid.json")
    assert np.array_equal(loaded.system.a, grid.system.a)
    assert loaded.origin.files.raw.data == grid.origin.files.raw.data
    assert loaded.without(machines=[1]).labels == (3, 4)
    text = (tmp_path / "grid.json").read_text()
    assert str(grid.origin.files.raw.path.parent) not in text
    json.loads(text, parse_constant=pytest.fail)


def test_a_file_of_version_2_still_opens():
    grid, fresh = gi.load(VERSION_2, model="governors"), gi.load("kundur", model="governors")
    np.testing.assert_allclose(grid.system.a, fresh.system.a, atol=1e-9)
    assert grid.buses.loads == pytest.approx({7: 9.67, 9: 17.67})


def test_a_grid_saved_on_the_detailed_model_opens_without_andes(samples, monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    notes = {"assumptions": ["Mine.", "Its."], "simulator_notes": ["Its."], "model": "detailed"}
    path = samples.write("grid.json", json.dumps(json.loads(VERSION_2.read_text()) | notes))
    grid = gi.load(path)
    assert grid.model == "detailed"
    assert "Mine." in grid.assumptions and "Its." not in grid.assumptions


def test_every_record_comes_back_with_its_words(samples):
    dyr = samples.dyr.replace("4 'GENROU'", "5 'GENROU'").replace("4 'TGOV1'", "/") + (
        "1 'MINE' 1 2.5 'AB' 3 /\n4 'REGCA1' 1 1 0.02 /\n0 'IEELAL' * 1 0 0 /\n"
    )
    grid = samples.load(dyr=dyr.replace("5 'GENROU'", "/"))
    assert_round_trip(grid, samples.folder / "grid.json")
    case = gi.load(samples.folder / "grid.json").origin
    mine = case.machines[0].unit.records[-1]
    assert (mine.model, mine.values, mine.text(2)) == ("MINE", (0, 2.5, 0, 3), "AB")
    assert case.others[0].records[0].values == (0, 1, 0.02)
    assert [load.bus for load, _ in covered_loads(case.network, "IEEL")] == [7, 9]


def test_version_2_gets_its_exciters_from_the_text_that_it_holds_or_says_so(samples):
    content, full = json.loads(VERSION_2.read_text()), gi.load("kundur-full").origin
    content["origin"]["files"]["dyr"][0]["data"] = full.files.dyr[0].data.decode()
    unit = gi.load(samples.write("grid.json", json.dumps(content))).origin.machines[0].unit
    assert [data.model for data in unit.records] == ["GENROU", "TGOV1", "EXST1", "IEEEST"]
    assert unit.records[2].values[6] == 200
    content["origin"]["files"] = None
    path = samples.write("grid.json", json.dumps(content))
    assert gi.load(path, model="governors").labels == (1, 2, 3, 4)
    with pytest.raises(gi.InputError, match=r"version 2, which kept no exciters"):
        gi.load(path, model="detailed")


def test_version_1_has_no_governors_and_says_to_save_again():
    with pytest.raises(gi.InputError, match=r"version 1.*save the grid again"):
        gi.load(VERSION_1, model="governors")


@given(st.data(), st.sampled_from([None, "x", -1, 0, 1e300, "nan", [], {}, True]))
def test_a_damaged_origin_ends_in_a_system_or_an_input_error(samples, data, junk):
    content = holder = json.loads(VERSION_2.read_text())
    key = "origin"
    while holder[key] and isinstance(holder[key], dict | list):
        holder = holder[key]
        key = data.draw(
            st.sampled_from(list(holder if type(holder) is dict else range(len(holder))))
        )
    holder[key] = junk
    with suppress(gi.InputError):
        grid = gi.load(samples.write("grid.json", json.dumps(content)), model="governors")
        assert np.isfinite(grid.system.a).all()


def test_a_file_of_version_1_still_opens(samples):
    grid = gi.load(VERSION_1)
    samples.assert_same(grid)
    assert (grid.names, grid.areas, grid.unit) == (samples.grid.names, (1, 1, 2, 2), "MW·s")
    np.testing.assert_allclose(grid.shares(8), samples.grid.shares(8))
    assert grid.inventory.totals["buses read"] == 11
    assert grid.inventory.skipped[0].where == "kundur.dyr:9"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "format version 4.*Upgrade"),
        ({"inertia": None}, "'inertia' is missing"),
        ({"inertia": [1, 2, -3, 4]}, "negative at bus 3"),
        ({"inertai": 1}, "Did you mean 'inertia'"),
        ({"labels": "abcd"}, "'labels' cannot be"),
        ({"laplacian": [[1], [2], [3], [4]]}, "Row 2"),
        ({"buses": {"nodes": []}}, "damaged"),
        ({"format": "other"}, "neither a saved grid nor a known network"),
    ],
)
def test_a_bad_grid_file_is_named(samples, change, message):
    path = samples.write("grid.json", json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(gi.InputError, match=f"grid.json.*{message}"):
        gi.load(path)


def test_a_truncated_grid_file_is_named_with_its_line(samples):
    with pytest.raises(gi.InputError, match=r"grid.json, line \d+: .*truncated"):
        gi.load(samples.write("grid.json", VERSION_1.read_text()[:900]))


def test_saving_never_replaces_a_network_file(samples):
    with pytest.raises(gi.InputError, match=r"ends in \.json"):
        save(samples.grid, samples.write("case.raw", samples.raw))
