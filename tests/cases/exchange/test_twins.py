"""Kundur's case, written in each other format, is the grid of its RAW file."""

import io
import json
import zipfile

import numpy as np
import pytest

import gridinertia as gi

TABLE = (
    "bus,H,MVA,xd,droop\n1,6.5,900,.3,.05\n2,6.5,900,.3,.05\n3,6.175,900,.3,.05\n4,6.175,900,.3,.05"
)


def load(samples, text, name="case.txt", table=TABLE):
    return gi.load(samples.write(name, text), samples.write("machines.csv", table))


@pytest.mark.parametrize("form", ["powerworld", "xiidm", "jiidm", "powermodels-json"])
def test_what_powerio_writes_gives_the_same_grid(samples, form):
    samples.assert_same(load(samples, samples.converted(form)), tolerance=1e-8)


def test_powerworld_ids_match_a_dyr_file_and_transformers_are_on_their_own_base(samples):
    samples.assert_same(samples.load(samples.aux))
    network = samples.network(samples.aux)
    assert network.buses[0].position == (8.5, 47.5)
    assert network.loads == samples.network(samples.raw).loads


def test_powerworld_rated_voltages_and_fixed_taps_enter_the_ratio(samples):
    text = samples.aux.replace("900 20 230 0 0.15 1 1 1", "900 21 253 0 0.15 1.05 1 1.02", 1)
    branch = samples.network(text).branches[-4]
    assert branch.ratio == pytest.approx(1.05 * 1.05 / (1.1 * 1.02))
    assert branch.impedance == pytest.approx(0.15j / 9 * (1.1 * 1.02) ** 2)


def test_a_powerworld_wind_farm_gets_no_typical_h(samples):
    text = samples.aux.replace('"ST (Steam Turbine)"', '"W4 (Wind Turbine, Type 4)"', 1)
    assert samples.load(text, False, typical_h=4).labels == (2, 3, 4)


def test_a_powerworld_file_cut_inside_a_block_is_refused(samples):
    for end in range(samples.aux.index("Bus (") + 40, len(samples.aux), 37):
        if not samples.aux[:end].rstrip().endswith("}"):
            with pytest.raises(gi.InputError, match=r"truncated|quote"):
                samples.load(samples.aux[:end])


def test_iidm_is_read_in_ohms_and_kilovolts_under_its_own_ids(samples):
    """Two machines behind 0.1 per unit each, with 0.4 per unit between them."""
    levels = "".join(
        f"""<n:substation id="S{bus}"><n:voltageLevel id="V{bus}" nominalV="100"
        topologyKind="BUS_BREAKER"><n:busBreakerTopology><n:bus id="{bus}"/></n:busBreakerTopology>
        """
        + "".join(
            f"""<n:generator id="{bus}-{source}" energySource="{source}" minP="0" maxP="250"
            ratedS="300" voltageRegulatorOn="true" targetP="0" targetV="100" bus="{bus}"
            connectableBus="{bus}"><n:minMaxReactiveLimits minQ="-9" maxQ="9"/></n:generator>"""
            for source in ("HYDRO", "WIND")
        )
        + "</n:voltageLevel></n:substation>"
        for bus in ("north", "south")
    )
    text = f"""<?xml version="1.0" encoding="UTF-8"?>
    <n:network xmlns:n="http://www.powsybl.org/schema/iidm/1_12" id="two" forecastDistance="0"
    caseDate="2020-01-01T00:00:00Z" sourceFormat="test"
    minimumValidationLevel="STEADY_STATE_HYPOTHESIS">{levels}
    <n:line id="L" r="0" x="40" g1="0" b1="0" g2="0" b2="0" bus1="north" connectableBus1="north"
    voltageLevelId1="Vnorth" bus2="south" connectableBus2="south" voltageLevelId2="Vsouth"/>
    </n:network>"""
    grid = gi.load(samples.write("two.xml", text.encode("utf-16")), typical_h=4)
    assert grid.labels == ("north", "south")
    np.testing.assert_allclose(grid.to_mws(grid.inertia), 1200)
    assert grid.laplacian[0, 0] == pytest.approx(1 / 0.6)


@pytest.mark.parametrize(
    ("form", "message"), [("pslf", "PSLF EPC"), ("ucte", "UCTE case"), ("egret-json", "Egret")]
)
def test_a_format_that_is_not_read_is_named(samples, form, message):
    with pytest.raises(gi.InputError, match=message):
        load(samples, samples.converted(form))


def test_cgmes_is_refused_with_the_way_round(samples):
    profile, packed = '<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="r"></rdf:RDF>', io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("grid_EQ_001.xml", profile)
    for content in (profile, packed.getvalue()):
        with pytest.raises(gi.InputError, match=r"CGMES.*Convert it to XIIDM"):
            load(samples, content)


def test_a_powermodels_solar_farm_gets_no_typical_h(samples):
    content = json.loads(samples.converted("powermodels-json"))
    content["gen"] = dict(reversed(content["gen"].items()))
    content["genfuel"] = {key: {"col_1": "solar" if key == "2" else "ng"} for key in "1234"}
    assert samples.load(json.dumps(content), False, typical_h=4).labels == (1, 3, 4)


def test_a_powerworld_three_winding_transformer_needs_its_star_bus(samples):
    block = "3WXFormer (BusNumPri, BusNumSec, BusNumTer, Circuit)\n{\n%s 1\n}\n"
    samples.assert_same(samples.load(samples.aux + block % "2 5 7"))
    with pytest.raises(gi.InputError, match="no star bus"):
        samples.load(samples.aux + block % "1 7 9")


@pytest.mark.parametrize("unlimited", [None, float("inf")])
def test_powermodels_is_read_per_unit_and_in_radians(samples, unlimited):
    """Two machines behind 0.1 per unit each, whose angles follow a phase shift at no load."""
    unit = {"pg": 0, "qg": 0, "mbase": 300, "gen_status": 1.0, "qmax": unlimited, "pmax": 2.5}
    content = {
        "baseMVA": 100,
        "per_unit": True,
        "bus": {
            str(i): {"index": i, "bus_i": float(i), "bus_type": 4 - i, "vm": 1.0, "va": -0.5 * i}
            for i in (1, 2)
        },
        "gen": {str(i): {"index": i, "gen_bus": float(i), **unit} for i in (1, 2)},
        "branch": {
            "1": {"index": 1, "f_bus": 1, "t_bus": 2, "br_r": 0, "br_x": 0.4, "br_status": 1}
            | {"tap": 1.0, "shift": 0.5, "transformer": True}
        },
    }
    text = json.dumps(content)
    grid = samples.load(text, False, typical_h=4)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), 1200)
    assert grid.laplacian[0, 0] == pytest.approx(1 / 0.6)
    assert not any("solved" in note for note in grid.assumptions)
    assert samples.network(text).generators[0].capacity == 250


def test_iidm_1_18_keeps_the_voltage_control_and_a_later_version_is_named(samples):
    text = samples.newest_xiidm
    assert text.count("<iidm:voltageRegulation") == 4
    samples.assert_same(load(samples, text), tolerance=1e-8)
    setpoints = [generator.setpoint for generator in samples.network(text).generators]
    assert setpoints == pytest.approx([1.03, 1.01, 1.03, 1.01])
    for newer in (
        text.replace("/1_18", "/1_19"),
        samples.converted("jiidm").replace("1.17", "1.18"),
    ):
        with pytest.raises(gi.InputError, match=r"IIDM 1.1[89].*Write an older one"):
            load(samples, newer)
