import json

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.cases.pandapower.net import read_pandapower


def frame(rows):
    """A table as pandapower's to_json writes it, from {index: {column: value}}."""
    columns = sorted({column for row in rows.values() for column in row})
    data = [[row.get(column) for column in columns] for row in rows.values()]
    split = {"columns": columns, "index": list(rows), "data": data}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}


def load(samples, **changes):
    """Two machines behind 0.1 per unit each, and two lines of 0.4 per unit between them."""
    line = {"from_bus": 0, "to_bus": 70, "length_km": 100, "r_ohm_per_km": 0, "x_ohm_per_km": 0.4}
    tables = {
        "bus": {0: {"vn_kv": 100, "name": "Nord"}, 70: {"vn_kv": 100}, 5: {"vn_kv": 100}},
        "line": {0: line, 4: line},
        "gen": {0: {"bus": 0, "sn_mva": 300}, 1: {"bus": 70, "sn_mva": 300}},
        "sgen": {0: {"bus": 70, "sn_mva": 40}},
    } | changes
    net = {name: frame(rows) for name, rows in tables.items()} | {"sn_mva": 100, "f_hz": 50.0}
    net["controller"] = {"_module": "module_that_must_not_be_imported", "_class": "X"}
    content = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": net}
    return gi.load(samples.write("net.json", json.dumps(content)), typical_h=4)


def test_the_users_indices_are_the_labels_and_static_generators_are_converters(samples):
    grid = load(samples)
    assert (grid.labels, grid.names, grid.frequency) == ((0, 70), ("Nord", ""), 50)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), 1200)
    assert grid.laplacian[0, 0] == pytest.approx(1 / 0.4)
    assert grid.inventory.totals["converter capacity (MVA)"] == 40
    assert "unsolved" in " ".join(grid.assumptions)


def test_switches_open_lines_and_join_buses(samples):
    switches = {
        0: {"et": "l", "bus": 70, "element": 4, "closed": False},
        1: {"et": "b", "bus": 70, "element": 5, "closed": True},
        2: {"et": "b", "bus": 0, "element": 5, "closed": False},
    }
    grid = load(samples, switch=switches)
    assert grid.laplacian[0, 0] == pytest.approx(1 / 0.6)
    np.testing.assert_array_equal(grid.shares(5), grid.shares(70))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gen": {2: {"bus": 9}}}, "gen 2: bus is 9"),
        ({"line": {6: {"from_bus": 0, "to_bus": 70}}}, "line 6: r_ohm_per_km is None"),
    ],
)
def test_a_bad_element_is_named(samples, changes, message):
    with pytest.raises(gi.InputError, match=f"net.json, {message}"):
        load(samples, **changes)


def solved_net(**tap):
    """Every kind of branch in one meshed net, without the shunts that branches may have."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=50)
    for index, kv in {3: 220, 8: 220, 10: 110, 11: 110, 12: 110, 20: 20, 21: 20}.items():
        pp.create_bus(net, kv, index=index)
    pp.create_gen(net, 3, 0, sn_mva=200, slack=True)
    pp.create_gen(net, 20, 30, sn_mva=60)
    pp.create_sgen(net, 11, 10, sn_mva=15)
    pp.create_load(net, 12, 90, 20)
    pp.create_line_from_parameters(net, 3, 8, 80, 0.05, 0.4, 0, 1, parallel=2)
    opened = pp.create_line_from_parameters(net, 10, 12, 5, 0.05, 0.4, 0, 1)
    pp.create_switch(net, 12, opened, "l", closed=False)
    pp.create_switch(net, 11, 12, "b", z_ohm=3)
    pp.create_impedance(net, 10, 11, 0.01, 0.08, 100)
    pp.create_line_from_parameters(net, 20, 21, 2, 0.1, 0.3, 0, 1)
    tap = {"tap_neutral": 1, "tap_pos": 4, "tap_changer_type": "Ratio"} | tap
    pp.create_transformer3w_from_parameters(
        *(net, 8, 10, 21, 225, 112, 21, 120, 100, 40, 12, 9, 15, 0.3, 0.25, 0.4, 0, 0),
        shift_mv_degree=2,
        shift_lv_degree=30,
        **tap,
    )
    tap.pop("tap_at_star_point", None)
    tap["tap_side"] = tap["tap_side"].replace("mv", "lv")
    pp.create_transformer_from_parameters(
        net, 3, 12, 60, 230, 108, 0.4, 13, 0, 0, shift_degree=-3, parallel=2, **tap
    )
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return pp, net


@pytest.mark.parametrize(
    "tap",
    [
        {"tap_side": "hv", "tap_step_percent": 1.5},
        {"tap_side": "lv", "tap_step_percent": 1.5, "tap_step_degree": 40},
        {
            "tap_side": "mv",
            "tap_step_percent": 1.5,
            "tap_at_star_point": True,
            "tap_step_degree": 0,
        },
        {"tap_side": "hv", "tap_step_degree": 2, "tap_changer_type": "Ideal"},
        {"tap_side": "mv", "tap_step_percent": 2, "tap_changer_type": "Ideal"},
    ],
)
def test_our_branches_carry_the_power_of_pandapowers_own_solution(tap):
    _, net = solved_net(**tap)
    network = read_pandapower("net", net)
    v = {bus.label: bus.voltage for bus in network.buses}
    left = dict.fromkeys(v, 0j)
    for bus, row in net.res_bus.iterrows():
        left[bus] = complex(row.p_mw, row.q_mvar) / net.sn_mva
    for branch in filter(lambda branch: branch.live, network.branches):
        sending = v[branch.start] / branch.ratio
        current = np.conj((sending - v[branch.end]) / branch.impedance)
        left[branch.start] += sending * current
        left[branch.end] -= v[branch.end] * current
    assert max(map(abs, left.values())) < 1e-8


def test_a_live_net_and_its_file_give_the_same_solved_grid(samples):
    pp, net = solved_net(tap_side="hv", tap_step_percent=1.5)
    pp.to_json(net, str(samples.folder / "saved.json"))
    live = gi.load(net, typical_h=4)
    samples.assert_same(gi.load(samples.folder / "saved.json", typical_h=4), live)
    assert live.labels == (3, 20)
    assert "solved" not in " ".join(live.assumptions)


def test_loads_shunts_and_charging_balance_pandapowers_own_solution():
    pp, net = solved_net(tap_side="hv", tap_step_percent=1.5)
    net.line["c_nf_per_km"], net.line["g_us_per_km"] = 200.0, 1.0
    net.trafo["pfe_kw"], net.trafo["i0_percent"] = 300.0, 2.0
    pp.create_shunt(net, 10, -12, 1, vn_kv=100, step=2, max_step=2)
    pp.create_ward(net, 11, 3, 1, 2, -4)
    pp.create_motor(net, 21, 2, 0.8, efficiency_percent=90)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    network = read_pandapower("net", net)
    v = {bus.label: bus.voltage for bus in network.buses}
    left = {
        b: network.loads.get(b, 0) + np.conj(network.shunts.get(b, 0)) * abs(v[b]) ** 2 for b in v
    }
    for generator in network.generators:
        left[generator.bus] -= generator.output
    for branch in filter(lambda branch: branch.live, network.branches):
        sending = v[branch.start] / branch.ratio
        current = np.conj((sending - v[branch.end]) / branch.impedance)
        left[branch.start] += (
            sending * current + np.conj(branch.shunts[0]) * abs(v[branch.start]) ** 2
        )
        left[branch.end] += (
            np.conj(branch.shunts[1]) * abs(v[branch.end]) ** 2 - v[branch.end] * current
        )
    assert max(map(abs, left.values())) < 1e-8


def test_a_net_converted_from_matpower_keeps_every_machine(caplog):
    converter = pytest.importorskip("pandapower.converter.pypower")
    bus = [[i, kind, 50, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9] for i, kind in ((1, 3), (2, 2))]
    gen = [
        [i, 10, 0, 9, -9, 1, mva, 1, mva, 0] + [0] * 11 for i, mva in ((1, 300), (2, 200), (2, 50))
    ]
    branch = [[1, 2, 0, 0.4, 0, 100, 0, 0, 0, 0, 1, -360, 360]]
    matrices = {"bus": bus, "gen": gen, "branch": branch}
    net = converter.from_ppc(
        {"baseMVA": 100} | {k: np.array(m, float) for k, m in matrices.items()}
    )
    assert len(net.sgen) == 1
    grid = gi.load(net, typical_h=4)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), [1200, 1000])
    assert "Taken for machines, not converters: 1 static generator (50 MVA" in caplog.text
    net.sgen["type"] = "PV"
    grid = gi.load(net, typical_h=4)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), [1200, 800])


def test_an_external_grid_is_an_infinite_bus_behind_its_short_circuit_reactance(samples):
    """Bus 0's machine, behind 0.1, sees 0.2 of lines and then 0.05 in parallel with 0.1."""
    grid = load(samples, ext_grid={0: {"bus": 70, "s_sc_max_mva": 2000}})
    assert grid.labels == (0, 70)
    assert grid.stiffness[0, 0] == pytest.approx(1 / (0.3 + 1 / 30))


def test_a_net_fed_only_by_an_external_grid_is_refused_for_that(samples):
    with pytest.raises(gi.InputError, match=r"ext_grid 0: .*infinite bus.*1 converter.*no site"):
        load(samples, gen={}, ext_grid={0: {"bus": 0}})


@pytest.mark.parametrize(
    ("table", "fields", "machine", "warning"),
    [
        ("sgen", {"type": "sync"}, True, ""),
        ("sgen", {"type": "CHP diesel"}, False, "names an engine"),
        ("sgen", {"controllable": 1, "min_p_mw": 0, "max_p_mw": 40, "max_q_mvar": 9}, False, ""),
        ("gen", {"type": "async"}, False, ""),
    ],
)
def test_the_type_tells_a_synchronous_machine(samples, table, fields, machine, warning):
    tables = {"gen": {0: {"bus": 0, "sn_mva": 300}}, "sgen": {}}
    tables[table][1] = {"bus": 70, "sn_mva": 40, **fields}
    grid = load(samples, **tables)
    np.testing.assert_allclose(grid.to_mws(grid.inertia), [1200, 160][: 1 + machine])
    assert [warning in text for text in grid.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("limit", "energy"), [(14218.6, 56874.4), (9999, 0), (1e9, 0)])
def test_a_large_limit_is_a_size_unless_it_stands_for_none(samples, limit, energy):
    grid = load(samples, ext_grid={0: {"bus": 70, "max_p_mw": limit}})
    assert grid.grounded == (not energy) == (not grid.warnings)
    assert grid.to_mws(grid.inertia)[1] == pytest.approx(1200 + energy)
