"""Choosing a reader, and files as people save them."""

import subprocess
import sys

import pytest

import gridinertia as gi

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "upper case": str.upper,
    "lower case": str.lower,
    "blank rows": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "trailing blanks": lambda text: text.replace("\n", " \n"),
    "no last line end": str.rstrip,
    "Ctrl-Z": lambda text: text + "\x1a",
}
TABLE_FORMS = FORMS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "title": lambda text: "H at each bus; from 2024, to 2025\n,,\n" + text,
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty cells": lambda text: text.replace("\n", ",,\n,,,\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_network_and_dyr_files_give_the_same_grid(samples, form):
    raw, matpower = (text.replace("'G1'", "'Zürich €'") for text in (samples.raw, samples.matpower))
    dyr = samples.write("case.dyr", FORMS[form](samples.dyr.replace("Kundur", "Kündür")))
    for name, text in (("case.raw", raw), ("case.m", matpower)):
        grid = gi.load(samples.write(name, FORMS[form](text)), dyr)
        samples.assert_same(grid)
        assert grid.names[0].lower() == "zürich €"
        assert ("Windows-1252" in " ".join(grid.assumptions)) == (form == "cp1252")


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_ordinary_tables_give_the_same_grid(samples, form):
    change = TABLE_FORMS[form]
    samples.assert_same(samples.load(dyr=False, machines=change(samples.machines)))
    grids = [
        gi.load(
            samples.write("s.csv", f(samples.sites)), lines=samples.write("l.csv", f(samples.lines))
        )
        for f in (change, str)
    ]
    samples.assert_same(*grids)
    assert grids[0].names[1].lower() == "genève"


@pytest.mark.parametrize("titles", [[], ["", ""], ["One"], ["0", "1, 2"], ["It's", "Q"]])
def test_any_raw_titles_are_passed_over(samples, titles):
    lines = samples.raw.split("\n")
    samples.assert_same(samples.load("\n".join([lines[0], *titles, *lines[3:]])))


def test_one_stray_byte_does_not_spoil_the_names_of_a_utf8_file(samples):
    grid = samples.load(samples.raw.replace("'G1'", "'Ørsted Åå'").encode() + b"\xff")
    assert grid.names[0] == "Ørsted Åå"
    assert "bytes that are not UTF-8" in " ".join(grid.assumptions)


def test_files_are_known_by_their_content(samples):
    dyr = samples.write("b.txt", samples.dyr)
    for text in (samples.raw, samples.matpower):
        samples.assert_same(gi.load(str(samples.write("a.txt", text)), str(dyr)))


def test_swapped_arguments_are_named(samples):
    raw, dyr = samples.write("case.raw", samples.raw), samples.write("case.dyr", samples.dyr)
    table = samples.write("machines.csv", samples.machines)
    for files, options, message in [
        ((dyr, raw), {}, r"case.dyr, line 1: this is a DYR file.*swapped"),
        ((table, raw), {}, r"machines.csv, line 1: .*give the network first"),
        ((raw, raw), {}, r"case.raw, line 1: this is a PSS/E RAW network"),
        ((raw,), {"machines": dyr}, r"case.dyr, line 1: .*--machines\) takes a CSV"),
        ((raw,), {}, r"no inertia.*--dynamics.*--typical-h"),
    ]:
        with pytest.raises(gi.InputError, match=message):
            gi.load(*files, **options)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("three-regoin", {}, "Did you mean 'three-region'"),
        ("nowhere.raw", {}, "Cannot read nowhere.raw"),
        (".", {}, "Cannot read"),
        (3, {}, "Expected the name of a file"),
        ("kundur", {"dynamics": "nowhere.dyr"}, "Cannot read nowhere.dyr"),
        ("kundur", {"network": "clasical"}, "Did you mean 'classical'"),
        ("kundur", {"typical_h": 0}, r"--typical-h\) is zero"),
        ("kundur", {"frequency": float("nan")}, r"--frequency\) must be a finite"),
        ("kundur", {"damping_floor": -1}, "negative"),
        ("kundur", {"island": 1.5}, "--island"),
        ("kundur", {"lines": "lines.csv"}, "--lines"),
        ("two-area", {"lines": "lines.csv"}, "--lines"),
        ("two-area", {"network": "classical"}, "needs the admittances"),
        ("two-area", {"dynamics": "case.dyr"}, "--dynamics"),
        ("two-area", {"machines": "machines.csv"}, "--machines"),
        ("two-area", {"typical_h": 4}, "--typical-h"),
        ("two-area", {"island": 1}, "--island"),
        ("two-area", {"damping_floor": 0}, "--damping-floor"),
        ("two-area", {"droop_as_damping": False}, "--no-droop-as-damping"),
        ("two-area", {"frequency": 50}, "--frequency"),
    ],
)
def test_a_bad_case_or_option_is_named(case, options, message):
    with pytest.raises(gi.InputError, match=message):
        gi.load(case, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"MATLAB 5.0 MAT-file\0\1\2\3", "binary"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        ("bus,H\n1,5".encode("utf-16")[:-1], "line 2: .*cut short"),
        (b"bus,H\n" + b"\n" * 200_001 + b"1,5", "too large for a table"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_text_is_named(samples, content, message):
    with pytest.raises(gi.InputError, match=f"machines.csv.*{message}"):
        samples.load(machines=content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.raw", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(gi.InputError, match="limit of 100 MB"):
        gi.load(tmp_path / "huge.raw")


def test_heavy_libraries_load_only_when_a_file_needs_them(samples):
    table = samples.write("machines.csv", samples.machines)
    code = f"""if True:
        import sys, gridinertia as gi
        gi.load("three-region")
        assert not {{"powerio", "pandas", "openpyxl"}} & set(sys.modules)
        gi.load("kundur", {str(table)!r})
        assert not {{"pandas", "openpyxl"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)
