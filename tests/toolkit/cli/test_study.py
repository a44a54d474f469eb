"""A study file does what its options do on the line, and each report holds the one that made it."""

import html
import os
import re
from pathlib import Path

import pytest

from cli_support import QUICK, answer, copy_kundur, run, scratch, write  # noqa: F401


def test_paths_are_relative_to_the_file_and_the_line_overrides_it():
    os.mkdir("work")
    copy_kundur("work/day")
    write("work/p.csv", "bus,mva\n7,300\n")
    write(
        "work/s.toml",
        'case = "day.raw"\nstep = ["7:200", "9:50"]\nload_exponent = 1.5\nmva = "5%"\n'
        '[check]\nplan = "p.csv"\nnadir = 0.01\n[plan]\nnadir = 0.3\n',
    )
    line = "check work/day.raw --step 7:200 --step 9:50 --load-exponent 1.5 --plan work/p.csv"
    assert "no use for these keys of work/s.toml: mva" in run("check --study work/s.toml", 3).stderr
    assert answer("check --study work/s.toml --nadir 1") == answer(f"{line} --nadir 1")


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (f"plan kundur --step 7:200 --mva 10% --candidates 'é \"c\".csv' {QUICK}", ["devices"]),
        ("check kundur --step 7:200 --step 9:-50 --damping 3%", ["events", "limits"]),
        ("evaluate two-area --allocation a.csv --metric global", ["cost", "sites"]),
        ("sweep two-area --add 0..1 --points 2 --starts 1 --jobs 1", ["points"]),
    ],
)
def test_a_report_holds_the_study_that_makes_it_again(line, keys):
    write('é "c".csv', "bus,latitude,longitude\n7,45,7\n6,46,8\n")
    write("a.csv", "bus,added\n1,0.5\n")
    first = answer(f"{line} --out r.html")
    study = html.unescape(re.search("<pre>(.*?)</pre>", Path("r.html").read_text("utf-8"), re.S)[1])
    assert 'out = "r.html"' in study
    write("study.toml", study)
    again = answer(f"{line.split()[0]} --study study.toml --out again.json")
    assert [again[key] for key in keys] == [first[key] for key in keys]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("add = 30%", "is not TOML"),
        ("add = 5", "names no case"),
        ('case = "kundur"\nmax-site = 2', "Did you mean 'max-sites'"),
        ('case = "kundur"\n[solve]\nnadir = 1', "table [solve]: unknown key 'nadir'"),
        ('case = "kundur"\nadd = -5', "key 'add'"),
        ('case = "kundur"\nadd = [1, 2]', "one value here"),
        ('case = "kundur"\ncheck = "no"', "true or false"),
        ('case = "kundur"\nmax-sites = 1\nmax_sites = 2', "twice"),
        ('case = "kundur"\nsolver = "mine:Newton"', "can run code"),
    ],
)
def test_a_faulty_study_is_named(text, cause):
    write("s.toml", text)
    said = run("solve --study s.toml", code=2).stderr
    assert cause in said
    assert "s.toml" in said
