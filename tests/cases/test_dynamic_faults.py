"""Dynamic data that changes the frequency is modelled or named; other oddities are no obstacle."""

import json
from unittest.mock import patch

import pytest
from pytest import approx

from cli_support import copy_kundur, run, scratch, write  # noqa: F401
from gridinertia.models.components import RECORDS
from gridinertia.models.components.governors.governor import Governor
from support import shared


def check(folder, raw="case", dyr="case", more=""):
    """The one event's row, and the warnings as one text."""
    files = (shared(f"faults/dynamic/{folder}/{name}") for name in (f"{raw}.raw", f"{dyr}.dyr"))
    found = json.loads(run("check {} --dynamics {} --trip 4 --json ".format(*files) + more).stdout)
    return found["events"][0] | found, " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("folder", "raw", "dyr", "nadir"),
    [
        ("exciters-ignored", "case", "case", approx(0.399, 0.01)),
        ("ggov1-stroke-droop", "case", "minus1", approx(0.328, 0.02)),
        ("ggov1-stroke-droop", "case", "minus2", approx(0.328, 0.02)),
        ("load-model-ignored", "case", "case", approx(0.626, abs=1e-3)),
        *(
            ("harmless-duplicates", "case", dyr, approx(0.514, abs=1e-3))
            for dyr in ("repeat", "off", "absent")
        ),
        ("baseload-flag", "case", "case", approx(0.920, abs=1e-3)),
        ("trailing-field", "bus", "twin", approx(0.527, abs=1e-3)),
        ("trailing-field", "twin", "gencls", approx(0.527, abs=1e-3)),
    ],
)
def test_the_nadir_is_the_right_one(folder, raw, dyr, nadir):
    assert check(folder, raw, dyr)[0]["nadir"] == nadir


def test_a_unit_at_its_load_limit_has_no_headroom():
    found, _ = check("ggov1-load-limit")
    room = {each["bus"]: each["headroom_mw"] for each in found["governors"]}
    assert [room[2], room[3]] == approx([0, 0], abs=1e-3) and "headroom" in found["flags"]


def test_a_stray_governor_is_named():
    found, warnings = check("stray-governor")
    assert found["nadir"] == approx(0.657, abs=1e-3)
    assert "TGOV1" in warnings and "match no generator" in warnings


def kundur_with(records, options="", code=0, keep=lambda line: True):
    copy_kundur("k")
    with open("k.dyr") as file:
        write("k.dyr", "".join(filter(keep, file)) + records)
    return run(f"check k.raw --step 7:200 {options}", code)


def test_a_grid_that_nothing_governs_says_so():
    done = kundur_with("", keep=lambda line: "TGOV1" not in line)
    assert "No machine has a governor" in done.stderr and "still falling at 30 s" in done.stdout


def test_a_model_that_we_lack_is_named_with_its_power_and_stands_in_the_verdict():
    exciters = "".join(f"{bus} 'SEXS' 1 0.1 10 100 0.1 0 5 /\n" for bus in (2, 3, 4))
    done = kundur_with(exciters + "1 'ESST7B' 1 0 1 2 3 /\n2 'PSS4B' 1 1 2 3 /\n")
    assert "ESST7B (1 unit, 700 MW: a typical exciter stands in)" in done.stderr
    assert "PSS4B (1 unit, 700 MW: left out)" in done.stderr
    assert "It lacks some of the DYR file's models." in " ".join(done.stdout.split())


@pytest.mark.parametrize(("hertz", "sheds"), [(59.8, True), (59.3, False)])
def test_the_first_threshold_of_load_shedding_is_watched(hertz, sheds):
    record = f"7 'LDSHBL' 1 {hertz} 0.1 0.1 59 0.1 0.1 0 0 0 0.05 /\n"
    found = json.loads(kundur_with(record, "--json").stdout)
    assert found["events"][0]["sheds_load"] is sheds
    assert f"Load shedding starts at {hertz} Hz, with 97 MW" in " ".join(found["assumptions"])


def test_an_infinite_bus_with_no_machine_beside_it_loads():
    raw, dyr = (shared(f"curves/genrou/case.{end}") for end in ("raw", "dyr"))
    write("lone.dyr", "/".join(r for r in dyr.read_text().split("/") if "GENCLS" not in r))
    found = json.loads(run(f"inspect {raw} --dynamics lone.dyr --json").stdout)
    assert [site["label"] for site in found["sites"]] == [102]


def test_a_new_class_is_all_that_a_new_model_needs():
    with patch.dict(RECORDS):

        class PLAIN(Governor):
            parameters, droop = "R T", "R"

            def ceiling(self):
                return 1.0

            def equations(self, b, s):
                return b.lag(s.start - s.speed / self.R, self.T)

        for model in ("governors", "detailed"):
            found = [
                kundur_with(
                    "".join(
                        f"{k} {record} /\n{k} 'SEXS' 1 0.1 10 100 0.1 0 5 /\n" for k in range(1, 5)
                    ),
                    f"--json --model {model} --load-exponent 2",
                    keep=lambda line: "TGOV1" not in line,
                )
                for record in ("'PLAIN' 1 0.05 0.5", "'TGOV1' 1 0.05 0.5 9 0 0 0 0")
            ]
            own, known = (json.loads(done.stdout)["events"][0]["nadir"] for done in found)
            assert own == approx(known, 1e-6)
