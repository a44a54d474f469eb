import json

import pytest

import gridinertia as gi
from gridinertia.cases.tables.by_bus import read_bus_values
from gridinertia.models.basics.files import csv_text


def read(samples, text, kind, grid=None, name="values.csv"):
    return read_bus_values(samples.write(name, text), grid or samples.grid, kind)


def result(version=1, unit="MW·s", **site):
    return json.dumps({"format_version": version, "unit": unit, "sites": [{"label": 2, **site}]})


def test_a_disturbance_is_taken_as_given(samples):
    assert read(samples, "Bus;V\n4;0,5\n1.0;2", "disturbance") == {4: 0.5, 1: 2}
    assert read(samples, "bus,disturbance (%)\n4,50", "disturbance") == {4: 0.5}


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("caps", "bus,cap\n2,6850"),
        ("caps", "bus,max added\n2,1000"),
        ("caps", "bus,Max_Added [GWs]\n2,1"),
        ("allocation", "bus,inertia (MW·s)\n2,6850"),
        ("allocation", "bus,added MWs\n2,1000"),
        ("allocation", "bus,added,inertia\n2,,6850"),
        ("allocation", f"bus,inertia (model units)\n2,{6850 / 18849.55592153876}"),
        ("allocation", result(existing=5850, added=1000, inertia=6850)),
    ],
)
def test_totals_and_additions_come_back_as_totals_in_model_units(samples, kind, text):
    assert read(samples, text, kind) == {2: pytest.approx(samples.grid.from_mws(6850))}


@pytest.mark.parametrize("physical", [True, False])
def test_the_csv_of_a_solve_reads_back_with_formulas_kept_as_text(samples, physical):
    labels = ["=1+1", "'quoted", "-4", "007"]
    grid = samples.grid.with_(labels=labels, frequency=60 if physical else None, buses=None)
    u, existing = grid.unit, grid.inertia * grid.unit_scale
    header = f"bus,name,existing ({u}),added ({u}),inertia ({u}),limit,value after (cost per {u})"
    rows = [
        [b, "@x", m, m / 2, 1.5 * m, "cap", -1e-5] for b, m in zip(labels, existing, strict=True)
    ]
    text = csv_text([header.split(","), *rows])
    assert "\n'=1+1," in text
    values = read(samples, text.encode("utf-8-sig"), "allocation", grid)
    assert values == pytest.approx(dict(zip(labels, 1.5 * grid.inertia, strict=True)))


def test_nothing_added_is_exactly_the_existing_inertia(samples):
    for text in ("bus,inertia\n3,5557.4999999", "bus,added\n3,0"):
        assert read(samples, text, "allocation") == {3: samples.grid.inertia[2]}


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("allocation", "bus,added,inertia\n2,500,6850", "line 2: inertia and added disagree"),
        ("allocation", "bus,added\n2,1\n2,1", "line 3: bus 2 is a duplicate"),
        ("allocation", "bus,added\n7,1", "line 2: Bus 7 is in the network but is not a site"),
        ("allocation", "bus,added\n70,1", "line 2: Unknown bus 70"),
        ("allocation", "bus,added\n2,", "line 2: .*empty"),
        ("allocation", "bus,added (s)\n2,1", "line 1: .*must be in model units, MW·s"),
        ("allocation", result(2, inertia=1), "format version 2"),
        ("allocation", result(inertia="much"), "site 1: inertia is"),
        ("allocation", '{"unit": 3}', "not the result of a solve"),
        ("caps", "bus,limit\n2,1", "line 1: .*cap or max added"),
        ("disturbance", "bus,v\n2,-1", "line 2: .*negative"),
    ],
)
def test_a_bad_file_is_named(samples, kind, text, message):
    with pytest.raises(gi.InputError, match=message):
        read(samples, text, kind)


def test_mws_are_refused_on_a_grid_that_has_none(samples):
    with pytest.raises(gi.InputError, match="is in 'MW·s', but must be in model units"):
        read(samples, result(inertia=50), "allocation", gi.load("three-region"))
