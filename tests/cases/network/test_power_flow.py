"""Our power flow against pandapower's, and against the solutions that files hold."""

import re

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.cases.files.formats import read_case
from gridinertia.cases.load import DATA
from gridinertia.cases.network import power_flow, topology
from support import shared

KUNDUR = DATA / "kundur.raw"


def network_of(case):
    network = read_case(case, None)
    topology.drop_out_of_service(network)
    return network


def voltages(network):
    found = np.array([bus.voltage for bus in network.buses if not bus.hidden])
    return found * abs(found[0]) / found[0]


def flat(tmp_path, old="", new=""):
    text = re.sub(r"\d\.\d{8}, +-?\d+\.\d{7}$", "1.0, 0.0", KUNDUR.read_text(), flags=re.M)
    (tmp_path / "flat.raw").write_text(text.replace(old, new))
    return network_of(tmp_path / "flat.raw")


@pytest.mark.parametrize("solved_first", [True, False])
@pytest.mark.filterwarnings("ignore")
def test_an_outage_matches_pandapower(solved_first):
    pandapower = pytest.importorskip("pandapower")
    net = pytest.importorskip("pandapower.networks").case14()
    net.trafo.loc[0, "shift_degree"] = 5.0
    if solved_first:
        pandapower.runpp(net, numba=False)
    network = network_of(net)
    power_flow.solve(
        network, power_flow.find_branches(network, *net.line.loc[3, ["to_bus", "from_bus"]])
    )
    net.line.loc[3, "in_service"] = False
    pandapower.runpp(net, numba=False)
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    np.testing.assert_allclose(voltages(network), theirs, atol=1e-7)
    slack = complex(*net.res_ext_grid.loc[0, ["p_mw", "q_mvar"]]) / net.sn_mva
    assert network.generators[0].output == pytest.approx(slack, abs=1e-6)
    assert power_flow.is_solved(network) and "PYPOWER" in network.notes[-1]


def test_an_unsolved_case_finds_the_books_solution(tmp_path):
    network = flat(tmp_path)
    assert not power_flow.is_solved(network)
    power_flow.solve(network)
    np.testing.assert_allclose(voltages(network), voltages(network_of(KUNDUR)), atol=1e-6)
    assert "unsolved" in network.notes[-1]


@pytest.mark.parametrize("name", ["wecc240.raw", "raw/11BUS_KUNDUR_30.raw", "raw/case6_3w.raw"])
def test_a_solved_case_stays_where_it_is(name):
    network = network_of(shared(f"grids/{name}"))
    given = voltages(network)
    power_flow.solve(network)
    np.testing.assert_allclose(voltages(network), given, atol=2e-4)


def test_a_dispatch_far_from_the_load_is_shared_out_with_a_warning(tmp_path):
    network = flat(tmp_path, " 700.0000,", " 100.0000,")
    power_flow.solve(network)
    assert "changed by +1,7" in network.warnings[-1]
    first, second, _slack, last = (generator.output.real for generator in network.generators)
    lack, room = 2734 * 1.02 - 1019.0924, 3 * 710 + 810 - 719.0924
    assert [first, second, last] == pytest.approx([1 + 7.1 * lack / room] * 3)
    assert power_flow.is_solved(network)


def test_too_much_load_is_refused_with_the_cause(tmp_path):
    with pytest.raises(gi.InputError, match=r"no power flow for flat.raw.*18,637 MW of load"):
        power_flow.solve(flat(tmp_path, "1767.0", "17670.0"))


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ((1, 5), "falls apart: bus 1 is cut off"),
        ((7, 8), r"2 circuits \(1, 2\)\. Name one, as in 7-8:1"),
        ((7, 8, 3), "no circuit 3"),
        ((7, 9), "No branch in service"),
        ((7, 7), "No branch in service"),
        ((7, 80), "Unknown bus 80"),
    ],
)
def test_a_bad_outage_names_its_cause(ends, words):
    network = network_of(KUNDUR)
    with pytest.raises(gi.InputError, match=words):
        power_flow.solve(network, power_flow.find_branches(network, *ends))


def test_two_buses_of_a_three_winding_transformer_name_all_its_windings():
    network = network_of(shared("grids/raw/case6_3w.raw"))
    star = next(bus.label for bus in network.buses if bus.hidden)
    legs = [branch for branch in network.branches if branch.end == star]
    assert power_flow.find_branches(network, legs[2].start, legs[0].start) == legs
