"""Whatever is done to a file, reading it ends in a grid or an InputError."""

import os
import random
import re

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.cases.tables.by_bus import read_bus_values
from gridinertia.cases.tables.candidates import read_candidates
from support import ROOT

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 120))
WORDS = [
    *("0", "-1", "1", "2", "3", "4", "99", "0.0", "1e308", "-1e308", "1e-320", "1e999", "1e11"),
    *("1e-11", "nan", "inf", "Q", "null", "true", "²", "٣", "é", "", "9" * 5000, "[]", "{}"),
    *("...", "'GENROU'", "1,000", "1.000", "5%"),
    *"'\"/,;[]{}%=\n\t\0",
]
STATION = (
    "0 / BEGIN SUBSTATION DATA\n1,'YARD',47,8\n1,'',7,1\n2,'',7,1\n3,'',7,1\n0\n1,2,'1','',2,1\n"
    "1,3,'1','',2,0\n0\n7,2,'L','1'\n7,2,'B',6,'1'\n7,3,'B',8,'2'\n7,1,'B',8,'1'\n0\n0\nQ\n"
)
MORE = (
    f"1 'IEEEG1' 1 2 1 20{' 0.125' * 19} /\n3 'TGOV1D' 1{' 0.5' * 9} 800 /\n"
    "4 'USRMDL' 1 'MYGOV' 5 0 0 1 0 0 1 /\n7 'GENTRA' 1 5 3 /\n"
)


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        unit = rng.choice([r"[-\w.]+|[^-\w.]+", r"[-\w.]+|[^-\w.]", r".*\n?"])
        parts = re.findall(unit, text) or [""]
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        action = rng.randrange(10)
        if action < 6:
            parts[i] = rng.choice(WORDS)
        elif action == 6:
            parts[i], parts[j] = parts[j], parts[i]
        elif action == 7:
            parts.insert(i, parts[j])
        else:
            del parts[i : i + 1 if action == 8 else None]
        text = "".join(parts)
    data = text.encode(rng.choice(["utf-8"] * 9 + ["utf-16"]))
    return data if rng.random() < 0.95 else data.replace(rng.randbytes(1), rng.randbytes(1))


def readers(samples):
    """For each kind of file: its name, a sound text, and how to read a copy."""
    sites, lines = samples.write("s.csv", samples.sites), samples.write("l.csv", samples.lines)
    dyr, data = ROOT / "cases/data/kundur.dyr", ROOT / "tests/cases/data"
    rich = samples.adding(
        transformer="5,6,7,'3',2,3,2,9,0.1\n9,0.2,90,9,0.3,90,9,0.4,90\n"
        "230,230,1,0,0,0,0,0,0,0,0,0,33,1\n230,230\n230,230",
        impedance_correction="1,0.9,1.1,1.1,0.9",
    )
    result = '{"format_version": 1, "unit": "MW·s", "sites": [{"label": 1, "added": 5.5}]}'

    def allocation(path):
        values = read_bus_values(path, samples.grid, "allocation")
        return samples.grid.with_(inertia=samples.grid.per_site("m", values, 1.0))

    def candidates(path):
        assert read_candidates(path, range(12)).rows
        return samples.grid

    return {
        "case.raw": (rich, lambda path: gi.load(path, dyr)),
        "new.raw": (samples.revision(35), lambda path: gi.load(path, typical_h=4)),
        "old.raw": (samples.revision(30), lambda path: gi.load(path, dyr, island="largest")),
        "oldest.raw": (samples.revision(23), lambda path: gi.load(path, dyr)),
        "station.raw": (samples.revision(36) + STATION, lambda path: gi.load(path, dyr)),
        "case.rawx": (samples.rawx, lambda path: gi.load(path, dyr)),
        "case.aux": (samples.aux, lambda path: gi.load(path, typical_h=4)),
        **{
            f"case.{form}": (samples.converted(form), lambda path: gi.load(path, typical_h=4))
            for form in ("xiidm", "jiidm", "powermodels-json")
        },
        "newest.xiidm": (samples.newest_xiidm, lambda path: gi.load(path, typical_h=4)),
        "more.dyr": (
            samples.dyr.replace("TGOV1", "OTHER") + MORE,
            lambda path: gi.load("kundur", path),
        ),
        "candidates.csv": (
            "bus,kind,cap,h,x,price,lat,lon\n7,a,9,8,.2,1,4,5\n7,b,,,,,,\n",
            candidates,
        ),
        "case.dyr": (samples.dyr, lambda path: gi.load("kundur", path)),
        "case.m": (samples.matpower, lambda path: gi.load(path, typical_h=4)),
        "machines.csv": (samples.machines, lambda path: gi.load("kundur", machines=path)),
        "sites.csv": (samples.sites, lambda path: gi.load(path, lines=lines)),
        "lines.csv": (samples.lines, lambda path: gi.load(sites, lines=path)),
        "grid.json": ((data / "grid-v1.json").read_text(), gi.load),
        "net.json": ((data / "net.json").read_text(), lambda path: gi.load(path, typical_h=4)),
        "allocation.csv": ("bus;added;inertia\n1;0,5;5850,5\n2;;6000\n", allocation),
        "result.json": (result, allocation),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*thousands")
@pytest.mark.parametrize("number", range(22))
def test_a_damaged_file_gives_a_grid_or_an_input_error(samples, number):
    name, (text, read) = list(readers(samples).items())[number]
    read(samples.write(name, text))
    refused = 0
    for seed in range(ROUNDS):
        try:
            grid = read(samples.write(name, mutated(text, random.Random(seed))))
        except gi.InputError:
            refused += 1
        else:
            assert np.isfinite(grid.stiffness / grid.inertia).all(), seed
    assert 0 < refused < ROUNDS
