"""Whatever its values, a component starts at rest or is refused in words."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridinertia as gi
from gridinertia.models.dynamics.equations import Equations
from gridinertia.models.dynamics.integrator import integrate
from rig_support import TYPICAL, bench, map_typical, typical

PLANTS = {
    "exciter": "GENROU",
    "governor": "GENROU",
    "stabiliser": "GENROU SEXS",
    "electrical control": "REGCA1",
    "plant control": "REGCA1 REECB1",
}
# Switches, codes and counts, and machines' reactances, which must stay in their order.
FIXED = ("ICS", "X", "Rselect", "JBUS", "IBLOCK", "VOS")


def started(record):
    return Equations(bench([*map_typical(PLANTS.get(record.family, "")), record]))


def is_time(record, key):
    return key[0] == "T" and key not in ("TMAX", "TMIN", "THETAP") and record.family != "machine"


@pytest.mark.parametrize("name", TYPICAL)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_a_component_starts_at_rest_with_any_time_constants_at_zero(name, seed):
    record, rng = typical(name), np.random.default_rng(seed)
    changes = {
        key: 0.0 if is_time(record, key) and rng.random() < 0.3 else value * rng.uniform(0.7, 1.4)
        for key, value in zip(record.parameters.split(), record.values, strict=True)
        if not (key.startswith(FIXED) or "flag" in key.lower() or key in ("M", "N"))
    }
    try:
        equations = started(record.replace(**changes))
    except gi.InputError as error:
        assert "has a lead and no lag" in str(error)
        return
    assert abs(equations.rates(equations.rest)).max() < 1e-7
    run = integrate(equations, np.linspace(0, 0.2, 11))
    assert run.failure is None and abs(run.z - equations.rest).max() < 1e-5


@pytest.mark.parametrize("name", TYPICAL)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_wild_values_give_a_start_or_an_input_error(name, seed):
    record, rng = typical(name), np.random.default_rng(seed)
    keys = rng.choice(record.parameters.split(), 3)
    wild = rng.choice([0, 0, -1, 1, 1e-30, 1e30, -1e9, 999, 1e308], 3)
    try:
        equations = started(record.replace(**dict(zip(keys, wild, strict=True))))
    except gi.InputError as error:
        assert "Correct its values" in str(error)
    else:
        assert np.isfinite(equations.rest).all()
