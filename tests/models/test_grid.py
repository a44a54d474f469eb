import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gridinertia as gi
from support import random_grid

CHAIN = np.array([[1.0, -1, 0], [-1, 3, -2], [0, -2, 2]])
GOOD = {"laplacian": CHAIN, "inertia": [1, 2, 3], "damping": [1, 1, 1], "labels": [10, 20, 30]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"laplacian": [[1, -1, 0], [-1, 1, 0], [0, 0, 0]]}, "disconnected.*bus 30"),
        ({"laplacian": np.zeros((3, 3))}, "disconnected"),
        ({"laplacian": [[1, -1, 0], [-2, 4, -2], [0, -2, 2]]}, "not symmetric.*bus 10 to bus 20"),
        ({"laplacian": CHAIN + np.diag([0, 1, 0])}, "sum to zero.*bus 20"),
        ({"laplacian": -CHAIN}, "not positive semidefinite.*bus 20"),
        ({"laplacian": CHAIN * [1, 1, np.nan]}, "NaN.*bus 10 and bus 30"),
        ({"laplacian": CHAIN[:2]}, "square"),
        ({"laplacian": CHAIN * 1j}, "real numbers"),
        ({"laplacian": [[1, 2], [3]]}, "real numbers"),
        ({"inertia": [1, 0, 1]}, "Inertia is zero at bus 20"),
        ({"inertia": [1, 1, -1]}, "Inertia is negative at bus 30"),
        ({"inertia": [np.nan, 1, 1]}, "Inertia is NaN at bus 10"),
        ({"inertia": [1, 1]}, "2 values.*3 sites"),
        ({"damping": [1, 0, 1]}, "Damping is zero at bus 20"),
        ({"damping": [1, np.inf, 1]}, "Damping is infinite at bus 20"),
        ({"labels": [1, "1", 2]}, "Bus 1 is given twice"),
        ({"labels": [1, 2]}, "2 entries.*3 sites"),
        ({"network": "clasical"}, "Did you mean 'classical'"),
        ({"network": "classical"}, "needs the admittances"),
    ],
)
def test_a_bad_grid_is_refused_with_the_bus_and_the_cause(change, message):
    with pytest.raises(gi.InputError, match=message):
        gi.Grid(**GOOD | change)


def test_a_series_capacitor_is_ordinary():
    laplacian = CHAIN + 0.1 * np.array([[-1, 0, 1], [0, 0, 0], [1, 0, -1]])
    assert gi.Grid(**GOOD | {"laplacian": laplacian}).laplacian[0, 2] == 0.1


def test_a_sparse_laplacian_gives_the_same_grid():
    grid = gi.Grid(**GOOD | {"laplacian": sparse.csr_matrix(CHAIN)})
    assert np.array_equal(grid.stiffness, CHAIN)


def test_a_grid_cannot_be_changed_in_place():
    inertia = np.ones(3)
    grid = gi.Grid(**GOOD | {"inertia": inertia})
    inertia[0] = 5
    assert grid.inertia[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        grid.inertia[0] = 2
    with pytest.raises(AttributeError):
        grid.inertia = inertia


def test_too_large_a_grid_is_refused_before_it_is_made_dense():
    n = 200_000
    with pytest.raises(gi.InputError, match=r"200,000 sites.*GB"):
        gi.Grid(sparse.eye_array(n), np.ones(n), np.ones(n))


def test_one_machine_of_known_energy_converts_both_ways():
    grid = gi.Grid(**GOOD, base_mva=100, frequency=50)
    m = 2 * 6.5 * 900 / (100 * 2 * np.pi * 50)
    assert grid.to_mws(m) == pytest.approx(6.5 * 900)
    assert grid.from_mws(6.5 * 900) == pytest.approx(m)
    with pytest.raises(gi.InputError, match="no power base"):
        random_grid(0).to_mws(1.0)


def test_what_came_from_the_old_network_does_not_outlive_it():
    grid = gi.load("kundur")
    weaker = grid.with_(laplacian=grid.laplacian / 2)
    assert weaker.classical is weaker.conductance is weaker.buses is None
    assert grid.with_(laplacian=grid.laplacian.copy()).buses is grid.buses
    assert grid.with_(labels=[4, 3, 2, 1]).shares(1).argmax() == 3
    with pytest.raises(gi.InputError, match="new Laplacian"):
        grid.with_(network="classical").with_(laplacian=grid.laplacian / 2)


def test_labelled_values_go_to_their_own_sites():
    table = pd.DataFrame(CHAIN, list("abc"), list("abc"))
    values = pd.Series({"c": 3, "a": 1, "b": 2})
    grid = gi.Grid(table.iloc[::-1], values, values, ratings=values, areas=values)
    assert grid.labels == ("a", "b", "c")
    assert np.array_equal(grid.laplacian, CHAIN)
    for found in grid.inertia, grid.damping, grid.ratings, grid.areas:
        assert list(found) == [1, 2, 3]
    assert np.array_equal(gi.Grid(table, values, values, list("cba")).laplacian, CHAIN[::-1, ::-1])
    assert list(grid.with_(damping=2 * values).damping) == [2, 4, 6]
    with pytest.raises(gi.InputError, match="fails at bus b"):
        gi.Grid(table, values.drop("b"), values)


def test_the_numbering_that_pandas_adds_is_no_label():
    grid = gi.Grid(pd.DataFrame(CHAIN), pd.Series([3, 2, 1]), [1, 1, 1])
    assert (grid.labels, list(grid.inertia)) == ((1, 2, 3), [3, 2, 1])


def test_a_solution_or_some_sites_will_do_for_an_inertia():
    grid = gi.load("three-region")
    problem = gi.Problem(grid, metric="primary-control", budget=405)
    solution = problem.solve()
    assert problem.cost(solution) == pytest.approx(solution.cost)
    for found in (
        gi.spectrum(grid, solution),
        gi.simulate(grid, solution, step={4: -1}),
        grid.with_(inertia=solution),
    ):
        assert np.array_equal(found.inertia, solution.inertia)
    assert np.flatnonzero(grid.with_(inertia={4: 50}).inertia - grid.inertia) == [grid.index(4)]
    with pytest.raises(gi.InputError, match="Unknown bus 10"):
        gi.spectrum(random_grid(0, 9), solution)


def test_a_bus_that_is_no_site_is_not_called_unknown():
    with pytest.raises(gi.InputError, match=r"makes it one\. The sites are 1, 2, 3, 4\.$"):
        gi.load("kundur").index(7)


def test_a_graph_with_values_by_bus_and_one_damping_is_a_grid():
    nx = pytest.importorskip("networkx")
    graph = nx.MultiGraph([("a", "b"), ("b", "c", {"weight": 0.5}), ("b", "c", {"weight": 1.5})])
    grid = gi.Grid(graph, {"c": 3, "a": 1, "b": 2}, 0.5)
    assert (grid.labels, list(grid.inertia)) == (("a", "b", "c"), [1, 2, 3])
    assert np.array_equal(grid.laplacian, CHAIN) and list(grid.damping) == [0.5] * 3
    assert "edge a–b has no weight" in gi.Problem(grid, budget=9).solve(starts=1).warnings[0]
    assert gi.Grid(nx.path_graph(3), [1, 2, 3], 1).warnings == ()
    assert np.array_equal(gi.Grid(graph, [1, 2, 3], 1, list("cba")).laplacian, CHAIN[::-1, ::-1])
    assert gi.Grid(CHAIN, {7: 1, 5: 2, 6: 3}, 1).labels == (7, 5, 6)
    assert list(gi.Grid(CHAIN, {3: 1, 2: 2, 1: 3}, 1).inertia) == [3, 2, 1]
    for bad, message in (
        (nx.DiGraph([(1, 2)]), "to_undirected"),
        (nx.Graph([(1, 2, {"weight": "high"})]), "from bus 1 to 2"),
        (nx.grid_2d_graph(1, 2), "nodes must be whole numbers or text"),
    ):
        with pytest.raises(gi.InputError, match=message):
            gi.Grid(bad, [1, 1], 1)


def test_a_grid_in_a_notebook_is_a_table_whose_text_stays_text():
    page = gi.load("kundur").with_(name="<i>", names=["<script>", "b", "c", "d"])._repr_html_()
    assert "<td>&lt;script&gt;</td><td>1</td><td>900</td><td>5,850</td>" in page
    assert "<i>" not in page
    assert gi.generate(60)._repr_html_().count("<tr>") == 21
