import numpy as np
import pytest

import gridinertia as gi

OTHERS = "".join(f"{bus} 'GENCLS' 1 5 0 /\n" for bus in (2, 3, 4))


def record(model, count, **values):
    """A record at bus 1, filled with 9.0 but for the values at the positions `_N`."""
    return (
        f"1 '{model}' 1 "
        + " ".join(str(values.get(f"_{i + 1}", 9.0)) for i in range(count))
        + "/\n"
    )


def damping_per_unit(grid):
    return grid.damping[0] * 100 * 120 * np.pi / 900


@pytest.mark.parametrize(
    "text",
    [
        record("GENCLS", 2, _1=4, _2=2),
        record("GENROU", 14, _5=4, _6=2, _9=0.25),
        record("GENROE", 14, _5=4, _6=2, _9=0.25),
        record("GENSAL", 12, _4=4, _5=2, _8=0.25),
        record("GENSAE", 12, _4=4, _5=2, _8=0.25),
        record("GENTPJ1", 16, _5=4, _6=2, _9=0.25),
        record("GENQEC", 17, _6=4, _7=2, _10=0.25),
        record("USRMDL", 16, _5=4, _6=2, _9=0.25).replace("' 1", "' 1 'GENTPJU1' 1 1 0 16 6 1"),
    ],
)
def test_each_machine_model_gives_its_h_damping_and_reactance(samples, text):
    table = "bus,H,D,xd\n1,4,2,0.25\n"
    samples.assert_same(samples.load(dyr=text + OTHERS), samples.load(dyr=OTHERS, machines=table))


@pytest.mark.parametrize(
    ("text", "gain"),
    [
        (record("TGOV1", 7, _1=0.04), 25),
        (record("TGOV1", 7, _1=0), 0),
        (record("HYGOV", 12, _1=0.04), 25),
        (record("GAST", 9, _1=0.04), 25),
        (record("GGOV1", 35, _3=0.04, _30=0), 25),
        (record("GGOV1", 35, _3=0.04, _30=720), 20),
        (record("IEEEG1", 22, _1=0, _2="'B'", _3=25), 25),
        (record("IEESGO", 11, _7=25), 25),
        (record("IEESGO", 11, _7=0), 0),
        (record("GGOV1", 35, _1=0, _3=0.04), 0),
        (record("WSIEG1", 36, _1=0, _3=25), 25),
        (record("TGOV1D", 10, _1=0.04, _10=720), 20),
        (record("GASTD", 12, _1=0.04, _12=720), 20),
        (record("HYGOVD", 15, _1=0.04, _15=0), 25),
        (record("DEGOV", 10), 0),
        (record("DEGOV1", 13, _12=0.04), 25),
        (record("PIDGOV", 21, _2=0.04), 25),
        (record("WPIDHY", 21, _2=-0.04), 25),
        (record("IEEEG2", 7, _1=25), 25),
        (record("IEEEG3", 14, _7=0.04), 25),
    ],
)
def test_each_governor_adds_its_gain_to_the_damping(samples, text, gain):
    dyr = text + "1 'GENCLS' 1 5 2 /\n" + OTHERS
    assert damping_per_unit(samples.load(dyr=dyr)) == pytest.approx(2 + gain)
    assert damping_per_unit(samples.load(dyr=dyr, droop_as_damping=False)) == pytest.approx(2)


def test_a_cross_compound_turbine_is_shared_between_its_two_machines(samples):
    shares = {
        "_12": 0.3,
        "_15": 0.1,
        "_18": 0.2,
        "_21": 0,
        "_13": 0,
        "_16": 0.15,
        "_19": 0,
        "_22": 0.25,
    }
    dyr = record("IEEEG1", 22, _1=2, _2="'1'", _3=20, **shares) + "1 'GENCLS' 1 5 0 /\n" + OTHERS
    grid = samples.load(dyr=dyr)
    # A gain of 20 on both bases, split 0.6 to 0.4, above the floor of 1.
    np.testing.assert_allclose(grid.damping / grid.damping[3], [25, 17, 1, 1])


def test_the_forms_of_real_files_are_read(samples):
    dyr = """// exported by hand
    1,'genrou ','1 ',8.0,3D-2,0.4,0.05
        0.65E+01\t0 1.8 1.7
        .3 0.55 0.25 0.2 0 0 / it's unit 1/2
    Line 'Toggle' Line_8 2.0 /
    1 'USRMDL' 1 'MY/MODEL' 4 0 1 2 /
    1 'SEXS' 1 0.1 10 100 0.1 0 5 /
    """ + samples.dyr.split("\n", 1)[1]
    grid = samples.load(dyr=dyr)
    samples.assert_same(grid)
    assert [item.where for item in grid.inventory.skipped] == [f"case.dyr:{n}" for n in (5, 6, 7)]


def test_ids_that_are_letters_match_in_any_case(samples):
    raw = samples.raw.replace(" 1, '1', 700", " 1, 'gt', 700")
    dyr = samples.dyr.replace("1 'GENROU' 1", "1 'GENROU' Gt").replace(
        "1 'TGOV1'  1", "1 TGOV1 'GT'"
    )
    samples.assert_same(samples.load(raw, dyr))


@pytest.mark.parametrize("line", range(1, 10))
def test_a_missing_slash_is_named_on_any_line(samples, line):
    lines = ["1 'SEXS' 1 0.1 10 100 0.1 0 5 /", *samples.dyr.splitlines()]
    lines[line - 1] = lines[line - 1].split("/")[0]
    with pytest.raises(gi.InputError, match=f"case.dyr, line {line}: .*no closing slash"):
        samples.load(dyr="\n".join(lines))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 'GENCLS' 1 6 0 /", "duplicate: line 1"),
        ("1 'GENCLS' 1 5 /", "has 1 values, but that model has 2"),
        ("1 'GENCLS' 1 5,5 0 /", "has 3 values"),
        ("1 'GENCLS' 1 five 0 /", "'five' where a number belongs"),
        ("1 'GENCLS' 1 -5 0 /", "H of generator 1 at bus 1 is -5"),
        ("l 'GENCLS' 1 5 0 /", "must start with its bus number"),
        ("1 'GENCLS 1 5 0 /", "quote"),
        ("1 'GENCLS' 1 5 0 / 1 'TGOV1' 1 .05 1 1 1 1 1 1 /", "second record follows the slash"),
    ],
)
def test_a_bad_record_is_named_with_its_line(samples, text, message):
    with pytest.raises(gi.InputError, match=f"case.dyr, line 4: .*{message}"):
        samples.load(dyr=OTHERS + text)


@pytest.mark.parametrize("model", ["'REGCA1' 1", "'DERA1' 1", "'USRMDL' 1 'REGCAU1'"])
def test_a_converter_never_gets_the_typical_h(samples, model):
    grid = samples.load(dyr=f"1 {model} 1 2 3 /\n" + OTHERS, typical_h=4)
    assert grid.labels == (2, 3, 4)
    assert grid.inventory.totals["converter capacity (MVA)"] == 900


def test_a_generator_without_a_record_is_reported_unless_a_typical_h_is_asked_for(samples):
    grid = samples.load(dyr=OTHERS)
    assert grid.inventory.totals["generators with no dynamics"] == 1
    assert "1 generator without dynamic data (900 MVA, at bus 1)" in " ".join(grid.assumptions)
    grid = samples.load(dyr=OTHERS, typical_h=3)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), [2700, 4500, 4500, 4500])


def test_a_record_of_a_retired_machine_is_reported(samples):
    grid = samples.load(dyr=samples.dyr + "4 'GENCLS' 2 5 0 /")
    samples.assert_same(grid)
    assert grid.inventory.skipped[0].where == "case.dyr:9"
    assert "no generator in the network (bus 4)" in " ".join(grid.assumptions)
