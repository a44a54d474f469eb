"""Machine tables, and the tables of sites and lines."""

import io

import numpy as np
import openpyxl
import pytest

import gridinertia as gi


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(samples, book):
    buffer = io.BytesIO()
    book.save(buffer)
    return samples.write("book.xlsx", buffer.getvalue())


def cells(text):
    return [
        [float(word) if word[0].isdigit() else word for word in line.split(",")]
        for line in text.splitlines()
    ]


def typed(samples, sites=None, lines=None):
    sites = samples.write("sites.csv", sites or samples.sites)
    return gi.load(sites, lines=samples.write("lines.csv", lines or samples.lines))


def test_a_table_gives_the_grid_of_the_dyr_file(samples):
    samples.assert_same(samples.load(dyr=False, machines=samples.machines))


def test_a_workbook_gives_the_same(samples):
    book = workbook(notes=[["Survey of 2024"]], data=[["Machines"], [], *cells(samples.machines)])
    book["data"]["G4"].number_format = "0%"
    raw = samples.write("case.raw", samples.raw)
    samples.assert_same(gi.load(raw, saved(samples, book)))
    book["data"]["E5"] = "=1+1"
    with pytest.raises(gi.InputError, match=r"book.xlsx\[data\], line 5: D .*no saved value"):
        gi.load(raw, saved(samples, book))
    with pytest.raises(gi.InputError, match="several sheets"):
        gi.load(raw, saved(samples, workbook(a=cells(samples.machines), b=cells(samples.machines))))


@pytest.mark.parametrize(
    "header", ["Bus No.,ID,H (s),MBASE [MVA],Damping,X'd (pu),R", "bus,id,H,MVA,D,X′d,droop (p.u.)"]
)
def test_usual_headings_are_understood(samples, header):
    table = header + "\n" + samples.machines.split("\n", 1)[1]
    samples.assert_same(samples.load(dyr=False, machines=table))


def test_droop_may_be_in_per_cent_if_it_says_so(samples):
    for old, new in (("0.05", "5 %"), ("droop", "droop (%)")):
        table = samples.machines.replace(old, new).replace("0.05", "5")
        samples.assert_same(samples.load(dyr=False, machines=table))


def test_a_table_overrides_only_the_cells_that_it_fills(samples):
    expected = samples.load(dyr=samples.dyr.replace("6.5 ", "2.0 ", 1))
    samples.assert_same(samples.load(machines="bus,H,xd\n1,2,\n"), expected)
    first = samples.write("first.csv", samples.machines)
    layered = gi.load("kundur", [first], machines=samples.write("second.csv", "bus,H\n1,2"))
    samples.assert_same(layered, expected)


def test_a_load_bus_and_a_converter_become_sites(samples):
    dyr = samples.dyr.replace("2 'GENROU'", "2 'REGCA1'")
    grid = samples.load(dyr=dyr, machines="bus,H,MVA,D\n7,2,50,10\n2,0.5,,20")
    assert grid.labels == (1, 2, 3, 4, 7)
    np.testing.assert_allclose(grid.to_mws(grid.inertia)[[1, 4]], [450, 100])
    assert grid.damping[4] == pytest.approx(10 * 50 / (100 * 120 * np.pi))
    assert grid.names[4] == "WEST LOAD"
    assert grid.inventory.totals["converters"] == 0


def test_rows_without_ids_at_a_bus_with_several_generators(samples):
    raw = samples.adding(generator="1,'B',0,0,,,,,100")

    def energy(table):
        grid = samples.load(raw, False, table)
        return grid.to_mws(grid.inertia)[0]

    assert energy("bus,H\n1,2\n1,3") == pytest.approx(2 * 900 + 3 * 100)
    assert energy("bus,H\n1,2") == pytest.approx(2 * 1000)
    assert energy("bus,H,MVA\n1,2,500") == pytest.approx(2 * 500)
    with pytest.raises(gi.InputError, match=r"line 2: .*Add a column id. The ids there are 1, B"):
        samples.load(raw, machines="bus,H\n1,2")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("bus,H\n1,5\n1,6", "line 3: .*duplicate"),
        ("bus,id,H\n1,1,5\n1,1.0,6", "line 3: .*duplicate"),
        ("bus,H\n99,5", "line 2: Unknown bus 99. Did you mean 11"),
        ("bus,id,H,MVA\n1,2,5,900", "line 2: bus 1 has no generator with id 2"),
        ("bus,H\n7,5", "line 2: .*column MVA"),
        ("bus,H\n1,0", "line 2: H is 0"),
        ("bus,H,D\n1,,2", "line 2: .*has no H"),
        ("bus,H\n1,five", "line 2: H is 'five'"),
        ("bus,H\n1,nan", "line 2: H is 'nan'"),
        ("bus,H\n1,6,5", "line 2: .*decimal comma"),
        ("bus,H,D\n1,6,0\n2,6", "line 3: .*truncated"),
        ('bus,H\n1,"6\n2,6', "line 2: .*quote"),
        ("bus;H\n1;6,175", "line 2: .*ambiguous.*6,1750 or 6175"),
        ("bus;H\n1;6.175", "line 2: .*ambiguous"),
        ("bus,H,droop\n1,5,5", "line 2: .*looks like per cent"),
        ("bus,H (MW·s)\n1,5", "line 1: .*'MW·s'"),
        ("bus,H,Xd,X'd\n1,5,1.8,0.3", "line 1: .*both give xd"),
        ("bus,inertia\n1,5", "line 1: .*needs a header.*'inertia'"),
        ("bus,H\n-,s\n1,5", "line 2: .*units"),
        ("bus,H\n", "line 1: .*no rows"),
    ],
)
def test_a_bad_machine_table_is_named_with_its_line(samples, table, message):
    with pytest.raises(gi.InputError, match=f"machines.csv, {message}"):
        samples.load(dyr=False, machines=table)


@pytest.mark.parametrize(
    "table",
    [
        "bus;H;MVA\n1;2,5;1.200",
        "bus;H;MVA\n1;2,500;1 200,0",
        "bus;H;MVA\n1;2,5;1.200,00",
        'bus,H,MVA\n1,2.5,"1,200"',
        "bus;H;MVA\n1;2.5;1'200",
    ],
)
def test_other_numbers_settle_what_a_mark_means(samples, table):
    grid = samples.load(dyr=False, machines=table)
    assert grid.to_mws(grid.inertia) == pytest.approx([3000])


def test_columns_that_are_not_used_are_reported(samples):
    grid = samples.load(dyr=False, machines="bus,H,X''d,dorp\n1,5,0.2,0.05")
    assert "not used: \"X''d\", 'dorp'" in " ".join(grid.assumptions)


def test_sites_and_lines_make_a_grid(samples):
    grid = typed(samples, lines=samples.lines + "2,1,0.5\n")
    np.testing.assert_array_equal(grid.laplacian, [[4, -4, 0], [-4, 5.25, -1.25], [0, -1.25, 1.25]])
    np.testing.assert_array_equal([grid.inertia, grid.damping], [[2.5, 1.5, 4], [1, 0.5, 2]])
    assert (grid.names, grid.unit) == (("Zürich", "Genève", "Bern"), "model units")
    book = saved(samples, workbook(sites=cells(samples.sites), lines=cells(samples.lines)))
    samples.assert_same(gi.load(book, lines=book), typed(samples))


def test_a_bus_without_inertia_is_reduced_away(samples):
    sites = "bus,inertia,damping,area,rating\nhub,,,,\nNorth,1,1,N,50\n'=1+1,2,1,S,70"
    grid = typed(samples, sites, "from,to,x,conductance\nnorth,HUB,0.1,8\nhub,=1+1,0.3,")
    assert (grid.labels, grid.areas) == (("North", "=1+1"), ("N", "S"))
    assert grid.laplacian[0, 0] == pytest.approx(2.5)
    assert grid.conductance[0, 0] == pytest.approx(8 / 16)
    np.testing.assert_allclose(grid.shares("hub"), [0.75, 0.25])


@pytest.mark.parametrize(
    ("sites", "lines", "message"),
    [
        ("3,,1,1", "", "sites.csv, line 5: bus 3 is a duplicate"),
        ("4,,1,1", "", "sites.csv, line 5: .*disconnected.*bus 4"),
        ("4,,0,1", "3,4,1", "sites.csv, line 5: inertia is 0 at bus 4"),
        ("4,,1,", "3,4,1", "sites.csv, line 5: damping is empty at bus 4"),
        ("", "3,4,1", "lines.csv, line 4: Unknown bus 4"),
        ("", "3,3,1", "lines.csv, line 4: .*itself"),
        ("", "1,3,", "lines.csv, line 4: weight is empty"),
        ("", "1,3,-9", "lines.csv: .*not positive semidefinite"),
    ],
)
def test_bad_sites_and_lines_are_named(samples, sites, lines, message):
    with pytest.raises(gi.InputError, match=message):
        typed(samples, samples.sites + sites, samples.lines + lines)


def test_areas_that_differ_only_in_letter_case_are_one(samples):
    sites = samples.write("s.csv", "bus,area,m,d\n1,West,1,1\n2,WEST ,1,1\n3,east,1,1\n")
    grid = gi.load(sites, lines=samples.write("l.csv", samples.lines))
    assert grid.areas == ("West", "West", "east")
    assert "'WEST' is read as 'West'" in " ".join(grid.assumptions)
