"""Complete cases load despite harmless quirks, and only what runs is a machine."""

import json
import re

import numpy as np
import pytest

import gridinertia as gi


def test_a_whole_case_loads_with_ic_1_and_a_list_of_changes_does_not(samples):
    raw = samples.raw.replace("0, 100.0, 33", "1, 100.0, 33")
    grid = samples.load(raw)
    samples.assert_same(grid)
    assert "IC = 1" in " ".join(grid.assumptions)
    with pytest.raises(gi.InputError, match=r"line 1: IC = 1 .*no record of bus 7"):
        samples.load(re.sub(r" 7, 'WEST LOAD'.*\n", "", raw))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'O'HARE   '", "O'HARE"),
        ("'O''HARE'", "O'HARE"),
        ('"O\'HARE"', "O'HARE"),
        ("'L'ISLE D'OR'", "L'ISLE D'OR"),
        ("'ST JOHN'S 2'", "ST JOHN'S 2"),
    ],
)
def test_a_bus_name_may_hold_apostrophes(samples, written, name, separator):
    grid = samples.load(samples.raw.replace(",", separator).replace("'G1'", written))
    samples.assert_same(grid)
    assert grid.names[0] == name


def test_parallel_lines_that_share_an_id_are_both_kept_with_a_warning(samples, caplog):
    raw = samples.raw.replace(" 7,  8, '2'", " 8,  7, '1'")
    samples.assert_same(samples.load(raw))
    assert "duplicate id is on 1 branch record: case.raw:30" in caplog.text
    circuits = [b.circuit for b in samples.network(raw).branches if {b.start, b.end} == {7, 8}]
    assert circuits == ["1", "2"]


def test_a_generator_in_service_keeps_an_id_that_an_idle_one_has_too(samples):
    idle = "1,'1',0,0,0,0,1,0,50,0,0.3,0,0,1,0\n"
    samples.assert_same(samples.load(samples.raw.replace(" 1, '1', 700", idle + " 1, '1', 700")))


def test_a_generator_at_a_load_bus_runs_only_if_the_power_flow_has_its_output(samples, caplog):
    dyr = samples.dyr + "6 'GENCLS' 1 5 0 /"
    samples.assert_same(samples.load(samples.adding(generator="6,'1',80,0,50,-50,1,0,100"), dyr))
    assert re.search(r"Left out.*100 MVA.*type 1 \(bus 6\)", caplog.text)
    samples.assert_same(samples.load(re.sub(r"('G2', *20.0, *)2", r"\g<1>1", samples.raw)))
    assert re.search(r"Kept.*900 MVA.*type 1 \(bus 2\)", caplog.text)


@pytest.mark.parametrize(
    ("x", "threshold", "joined"), [(1e-4, 1e-4, True), (2e-4, 1e-4, False), (2e-4, 1e-3, True)]
)
def test_a_line_below_the_threshold_joins_its_buses(samples, x, threshold, joined):
    raw = samples.revision(35).replace("THRSHZ=0.0001", f"THRSHZ={threshold}")
    network = samples.network(raw.replace("5,6,'1',0.0025,0.025", f"5,6,'1',0,{x}"))
    assert network.branches[0].impedance == (0 if joined else 1j * x)


def test_loads_are_taken_at_the_files_voltage_and_apart_from_shunts(samples):
    raw = samples.adding(
        load="6,'1',1,1,1,10,1,20,2,30,-3\n6,'2',0,1,1,99,99",
        switched_shunt="6,1,0,1,1.1,0.9,0,100,'',25.0\n5,1,0,0,1.1,0.9,0,100,'',25.0",
    )
    network = samples.network(raw)
    v = abs(network.buses[5].voltage)
    assert network.loads[6] == pytest.approx((0.1 + 0.01j) * (1 + 2 * v + 3 * v * v))
    assert network.shunts == {6: 0.25j, 7: 2j, 9: 3.5j}


def station(samples, bus, nodes, breakers, terminals, raw=None):
    blocks = (
        ["1,'YARD',47.5,8.25"] + [f"{i},'',{bus},1" for i in range(1, nodes + 1)],
        [f"{i},{j},'1','',2,{status}" for i, j, status in breakers],
        [f"{bus},{text}" for text in terminals],
    )
    body = "".join("".join(f"{line}\n" for line in block) + "0\n" for block in blocks)
    return (raw or samples.revision(35)) + "0\n0\n" + body + "0\nQ\n"


def test_closed_breakers_change_nothing_and_a_station_places_its_bus(samples, caplog):
    raw = station(samples, 1, 3, [(1, 2, 1), (1, 3, 1)], ["2,'M','1'", "3,'2',5,'1'"])
    samples.assert_same(samples.load(raw))
    assert samples.network(raw).buses[0].position == (8.25, 47.5)
    assert not caplog.text
    with pytest.raises(gi.InputError, match="truncated"):
        samples.load(raw[: raw.rindex("1,3,'2'")])


def test_a_generator_behind_an_open_breaker_is_no_machine(samples, caplog):
    raw = station(samples, 1, 3, [(1, 2, 0), (1, 3, 1)], ["2,'M','1'", "3,'2',5,'1'"])
    assert samples.load(raw).labels == (2, 3, 4)
    assert "cut off 1 record marked as in service: generator at bus 1" in caplog.text


def test_a_line_behind_an_open_breaker_is_out_of_service(samples):
    terminals = ["1,'B',6,'1'", "1,'B',8,'1'", "2,'B',8,'2'"]
    twin = re.sub(r"(\n7,8,'2',(?:[^,]*,){20})1", r"\g<1>0", samples.revision(35))
    assert twin != samples.revision(35)
    samples.assert_same(
        samples.load(station(samples, 7, 2, [(1, 2, 0)], terminals)), samples.load(twin)
    )


def test_an_open_coupler_splits_a_bus_and_its_machine_keeps_its_record(samples, caplog):
    """Bus 2 is drawn as a second section of bus 1, each with its machine and transformer."""
    raw = re.sub(r"\n2,'G2'.*", "", samples.revision(35))
    raw = raw.replace("\n2,'1',700", "\n1,'2',700").replace("\n2,6,0", "\n1,6,0")
    terminals = ["1,'M','1'", "1,'2',5,'1'", "2,'M','2'", "2,'2',6,'1'"]
    voltage = ",".join(samples.sections()["bus"][1][7:9])
    raw = station(samples, 1, 2, [(1, 2, 0)], terminals, raw).replace(
        "2,'',1,1\n", f"2,'',1,1,{voltage}\n"
    )
    grid = samples.load(raw, re.sub(r"(?m)^ *2 ('\w+') +1", r"1 \1 2", samples.dyr))
    assert grid.labels == (1, 3, 4, 12)
    order = np.ix_([0, 3, 1, 2], [0, 3, 1, 2])
    np.testing.assert_allclose(grid.laplacian[order], samples.grid.laplacian, atol=1e-9)
    assert "bus 12 from bus 1" in caplog.text


def test_revision_36_finds_the_status_by_its_heading(samples):
    rates = ",".join(f"RATE{i}" for i in range(1, 13))
    heading = f"@! I,J,'CKT',R,X,B,'NAME',{rates},GI,BI,GJ,BJ,BP,STAT\n"
    raw = samples.revision(36)
    moved = re.sub(r"('LINE'(?:,[^,]*){16}),1,", r"\1,0,1,", raw)
    assert moved != raw
    samples.assert_same(samples.load(moved.replace("5,6,'1'", heading + "5,6,'1'")))


def test_rawx_goes_by_its_fields_in_any_order_and_letter_case(samples):
    content = json.loads(samples.rawx)
    samples.assert_same(samples.load(samples.rawx))
    for name, table in content["network"].items():
        table["fields"] = [field.upper() for field in reversed(table["fields"])]
        table["data"] = (
            table["data"][::-1] if name == "caseid" else [r[::-1] for r in table["data"]]
        )
    grid = samples.load(json.dumps(content))
    samples.assert_same(grid)
    assert (grid.names, grid.areas) == (samples.grid.names, samples.grid.areas)


def test_rawx_has_open_breakers_too(samples):
    content = json.loads(samples.rawx)
    tables = {
        "subnode": ("isub inode ibus stat", [[1, 1, 1, 1], [1, 2, 1, 1]]),
        "subswd": ("isub inode jnode swdid stat", [[1, 1, 2, "1", 0]]),
        "subterm": (
            "isub inode type eqid ibus jbus",
            [[1, 1, "2", "1", 1, 5], [1, 2, "M", "1", 1, 0]],
        ),
    }
    content["network"] |= {k: {"fields": f.split(), "data": d} for k, (f, d) in tables.items()}
    assert samples.load(json.dumps(content)).labels == (2, 3, 4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"xpu"', '"other"', "acline row 1: the field xpu is missing"),
        ('"vm", ', "", "table bus has 8 fields, but its row 1"),
        ("0.025,", '"x",', "acline row 1: xpu is 'x'"),
    ],
)
def test_a_bad_rawx_row_is_named(samples, old, new, message):
    with pytest.raises(gi.InputError, match=message):
        samples.load(samples.rawx.replace(old, new, 1))
