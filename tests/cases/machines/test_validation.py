"""What is skipped, guessed or beyond belief comes with a warning that says how to mend it."""

import re

import numpy as np
import pytest

OTHERS = "".join(f"{bus} 'GENCLS' 1 5 0 /\n" for bus in (2, 3, 4))
FIRST = "1 'GENCLS' 1 5 0 /\n"


def suggested(caplog):
    return "\n".join(re.search(r"header '(.*?)' and the row '(.*?)'", caplog.text).groups())


def test_a_sound_case_has_no_warning(samples, caplog):
    samples.load(dyr=samples.dyr + "1 'SEXS' 1 1 /\n1 'USRMDL' 1 'MYEXC' 4 0 0 1 0 0 1 /")
    assert not caplog.text


@pytest.mark.parametrize(
    ("record", "name", "h"),
    [
        ("1 'USRMDL' 1 'MYGEN' 1 1 0 2 0 0 7 7 /", "MYGEN", 4),
        ("1 'GENTRA' 1 6 3.25 0 1.8 1.7 0.3 0 0 0 /", "GENTRA", 3.25),
        ("1 'GENQEC' 1 1 2 3 /", "GENQEC", 4),
        ("1 'REGFMA1' 1 1 2 3 /", "REGFMA1", 8),
        ("", "for want of a machine record", 4),
    ],
)
def test_a_skipped_machine_is_named_with_its_mva_and_a_row_that_supplies_it(
    samples, caplog, record, name, h
):
    assert samples.load(dyr=OTHERS + record).labels == (2, 3, 4)
    assert re.search(rf"\(900 MVA, at bus 1\).*{name}", caplog.text)
    table = suggested(caplog)
    caplog.clear()
    grid = samples.load(dyr=OTHERS + record, machines=table)
    assert grid.to_mws(grid.inertia)[0] == pytest.approx(900 * h)
    assert not caplog.text


@pytest.mark.parametrize(
    "record",
    [
        "1 'TGOV1' 1 0 0.5 1 0 2 7 0 /",
        "1 'GAST2A' 1 1 2 /",
        "1 'USRMDL' 1 'MYGOV' 5 0 0 1 0 0 1 /",
        "1 'DEGOV' 1" + " 1" * 10 + "/",
    ],
)
def test_a_skipped_governor_is_named_with_a_row_that_supplies_it(samples, caplog, record):
    samples.assert_same(samples.load(dyr=FIRST + OTHERS + record), samples.load(dyr=FIRST + OTHERS))
    assert re.search(r"No droop .*\(900 MVA, at bus 1\).*(TGOV1|GAST2A|MYGOV|DEGOV)", caplog.text)
    table = suggested(caplog)
    caplog.clear()
    grid = samples.load(dyr=FIRST + OTHERS + record, machines=table)
    assert grid.damping[0] == pytest.approx(21 * grid.damping[1])
    assert not caplog.text


@pytest.mark.parametrize(
    ("column", "value", "finding"),
    [
        ("H", 5850, "H = 5,850 s"),
        ("H", 0.01, "so low"),
        ("xd", 30, "X′d = 30"),
        ("MVA", 0.9, "0.9 MVA for an output of 700 MW"),
    ],
)
def test_a_value_that_no_machine_has_is_named(samples, caplog, column, value, finding):
    samples.load(machines=f"bus,{column},D\n1,{value},0\n")
    assert re.search(
        f"machines.csv:2: generator 1 at bus 1 has .*{finding}",
        caplog.text.replace("has ", "has  "),
    )


def test_a_typical_h_is_not_put_on_a_base_far_below_the_output(samples, caplog):
    raw = samples.raw.replace("0, 900.0, 0.0025", "0, 100.0, 0.0025", 1)
    limit = float(samples.sections()["generator"][0][16])
    grid = samples.load(raw, False, typical_h=4)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), [4 * limit, 3600, 3600, 3600])
    assert "MBASE of 100 for 700 MW" in caplog.text
    # A machine record's H is on MBASE, whatever that is.
    grid = samples.load(raw, FIRST.replace("5", "45") + OTHERS)
    assert grid.to_mws(grid.inertia)[0] == pytest.approx(4500)
