import pytest

import gridinertia as gi


def load(samples, text=None, **options):
    case = samples.write("case.m", text or samples.matpower)
    return gi.load(case, samples.write("machines.csv", samples.machines), **options)


def test_matpower_gives_the_grid_of_raw(samples):
    grid = load(samples)
    samples.assert_same(grid)
    assert (grid.names, grid.areas) == (samples.grid.names, samples.grid.areas)
    assert "60 Hz is assumed" in " ".join(grid.assumptions)
    assert "60 Hz" not in " ".join(load(samples, frequency=60).assumptions)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\t", ", "),
        (";\n", "\n"),
        (";\n", "; "),
        (";\n", "; % it's a comment ]\n"),
        ("\t900.0", " ...\n 900.0"),
        ("450.0\t-450.0", "Inf\t-Inf"),
        ("mpc.gen =", "%{\nmpc.gen = [];\n%}\nmpc.gen ="),
        ("mpc.", ""),
        ("'G1'", "'100% o''clock];'"),
    ],
)
def test_other_matlab_spellings_are_read(samples, old, new):
    samples.assert_same(load(samples, samples.matpower.replace(old, new)))


def test_a_file_cut_anywhere_before_its_last_matrix_ends_is_refused(samples):
    text = samples.matpower
    for end in range(1, text.rindex("];"), 7):
        with pytest.raises(gi.InputError, match=r"case.m, line \d+: "):
            load(samples, text[:end])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n6\t1\t", "\n5\t1\t", "line 11: bus 5 is a duplicate of line 10"),
        ("\n9\t10\t", "\n9\t12\t", "line 31: .*bus 12"),
        ("\t0.0025\t", "\t", "line 25: .*10 columns"),
        ("\t0.0025\t", "\tNaN\t", "line 25: column 3 .*'NaN'"),
        ("];\nmpc.gen", "mpc.gen", "line 17: .*no closing bracket"),
        ("= 100;", "= 50 * 2;", "line 4: .*savecase"),
        ("mpc.bus_name", "mpc.branch(:, 4) = 2 * mpc.branch(:, 4);\nx", "line 38: this is code"),
        ("mpc.bus_name", "mpc.gen = [];\nx", "line 38: .*set twice"),
    ],
)
def test_a_bad_file_is_named_with_its_line(samples, old, new, message):
    assert old in samples.matpower
    with pytest.raises(gi.InputError, match=message):
        load(samples, samples.matpower.replace(old, new, 1))


def test_wind_and_solar_get_no_typical_h(samples):
    text = samples.matpower + "mpc.genfuel = {'wind'; 'coal'; 'hydro'; 'Solar'};"
    assert gi.load(samples.write("case.m", text), typical_h=4).labels == (2, 3)


def test_a_dyr_file_serves_only_where_no_id_is_needed(samples):
    dyr = samples.write("case.dyr", samples.dyr)
    samples.assert_same(gi.load(samples.write("case.m", samples.matpower), dyr))
    twice = samples.matpower.replace("mpc.gen = [", "mpc.gen = [1 0 0 9 -9 1 50 1 40 0;")
    with pytest.raises(gi.InputError, match=r"case.dyr, line 1: bus 1 has several generators"):
        gi.load(samples.write("case.m", twice), dyr)


def with_typical_h(samples, text):
    return gi.load(samples.write("case.m", text), typical_h=4)


def test_a_dispatchable_load_is_a_load(samples):
    row = "7\t-967\t-100\t0\t-100\t1\t100\t1\t0\t-967;\n"
    text = samples.matpower.replace("967.0\t100.0", "0\t0").replace(
        "];\nmpc.branch", row + "];\nmpc.branch"
    )
    samples.assert_same(with_typical_h(samples, text), with_typical_h(samples, samples.matpower))
    assert samples.network(text).loads[7] == pytest.approx(9.67 + 1j)


@pytest.mark.parametrize(
    ("types", "fuels", "sites"),
    [("ST PV W3 BA", "", (1,)), ("ST UN PS OT", "solar wind ess ng", (1, 3, 4))],
)
def test_a_units_type_and_then_its_fuel_tell_a_converter(samples, types, fuels, sites):
    text = samples.matpower
    for name, codes in (("gentype", types), ("genfuel", fuels)):
        text += f"mpc.{name} = {{{';'.join(map(repr, codes.split()))}}};\n"
    assert with_typical_h(samples, text).labels == sites


def test_matpowers_own_statements_of_kilowatts_and_ohms_are_read_as_units(samples):
    text = samples.matpower + (
        "fixed = 0;\nif fixed\nmpc.gen(1, 9) = 0;\nend\n"
        "Vbase = mpc.bus(1, BASE_KV) * 1e3;\nSbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    )
    network = samples.network(text)
    assert network.branches[0].impedance == pytest.approx((0.0025 + 0.025j) / (20**2 / 100))
    assert network.loads[7] == pytest.approx((9.67 + 1j) / 1000)
    with pytest.raises(gi.InputError, match="code that changes the case"):
        samples.network(text.replace("fixed = 0", "fixed = 1"))


@pytest.mark.parametrize(("kind", "sites"), [("SC", 5), ("PS", 5), ("UN", 4)])
def test_a_condenser_or_a_pump_that_draws_power_is_a_machine(samples, kind, sites):
    row = "7\t-1\t0\t50\t-50\t1\t60\t1\t0\t-1;\n"
    text = samples.matpower.replace("];\nmpc.branch", row + "];\nmpc.branch")
    text += f"mpc.gentype = {{'ST'; 'ST'; 'ST'; 'ST'; '{kind}'}};"
    assert len(with_typical_h(samples, text)) == sites


def test_a_fraction_is_a_number(samples):
    text = samples.matpower.replace("\t0.025\t", "\t1/40\t").replace("= 100;", "= 300 / 3;")
    samples.assert_same(with_typical_h(samples, text), with_typical_h(samples, samples.matpower))
    with pytest.raises(gi.InputError, match="'1/0', not a finite number"):
        with_typical_h(samples, text.replace("1/40", "1/0"))
