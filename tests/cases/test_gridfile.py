import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridinertia as gi
from gridinertia.cases.gridfile import save
from support import random_grid

VERSION_1 = Path(__file__).parent / "data" / "grid-v1.json"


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
        ({"format_version": 2}, "format version 2.*Upgrade"),
        ({"inertia": None}, "'inertia' is missing"),
        ({"inertia": [1, 2, -3, 4]}, "negative at bus 3"),
        ({"inertai": 1}, "Did you mean 'inertia'"),
        ({"labels": "abcd"}, "'labels' cannot be"),
        ({"laplacian": [[1], [2], [3], [4]]}, "Row 2"),
        ({"buses": {"nodes": []}}, "damaged"),
        ({"format": "other"}, "neither a saved grid nor a pandapower net"),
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
