"""ANDES for the tests that need it. They skip where it is absent, but not in CI."""

import os
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.decisions.decision import Installed

_CASES = {"andes-kundur": "kundur/kundur", "andes-wecc179": "wecc/wecc"}


def andes():
    if find_spec("andes") is None:
        if os.environ.get("CI") == "true":
            pytest.fail("ANDES is missing, and CI must run this test")
        pytest.skip("needs ANDES: pip install '.[andes]'")
    import andes

    return andes


def andes_files(name):
    return tuple(andes().get_case(_CASES[name] + end) for end in (".raw", "_full.dyr"))


@cache
def andes_grid(name, model="detailed"):
    """One of the two cases of reference.json that come with ANDES."""
    return gi.load(*andes_files(name), model=model)


def native(raw, dyr):
    """The files as ANDES itself reads and solves them, with loads of constant current."""
    with np.errstate():
        case = andes().load(str(raw), addfile=str(dyr), default_config=True, no_output=True)
    case.PQ.config.p2i, case.PQ.config.p2z = 1.0, 0.0
    case.PFlow.config.tol = 1e-9
    assert case.PFlow.run()
    return case


def voltages(case):
    """By bus, with angles measured from the first."""
    phasors = case.Bus.v.v * np.exp(1j * (case.Bus.a.v - case.Bus.a.v[0]))
    return dict(zip(case.Bus.idx.v, phasors, strict=True))


def installed(*rows):
    """Grid-forming devices to export, each from its bus, MVA, h, damping and reactance."""
    return [
        Installed(k, bus, gi.GridForming(None, *terms), mva)
        for k, (bus, mva, *terms) in enumerate(rows)
    ]
