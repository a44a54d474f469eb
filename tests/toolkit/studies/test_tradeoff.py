from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import gridinertia as gi
from gridinertia.toolkit.studies.tradeoff import tradeoff

STEP, DEVICE = gi.Step(7, 400), gi.GridForming([7])


@cache
def grid():
    return gi.load("kundur", model="governors")


def nadir(mva):
    return gi.GridCode(STEP).assess(grid(), DEVICE, {7: mva}, jobs=1).worst.figure("nadir")


def planned(limit, **limits):
    code = gi.GridCode(STEP, nadir=limit, rocof=5.0)
    return gi.Problem(grid(), devices=DEVICE, code=code, **limits).solve(starts=1, jobs=1)


def test_each_price_just_meets_its_limit_until_the_cap_is_in_the_way():
    cap = brentq(lambda mva: nadir(mva) - 0.45, 0, 5000, xtol=1)
    curve = tradeoff(planned(0.5, upper=cap), patience=600)
    *found, beyond = curve.points
    assert (curve.limit.name, curve.cut_short, len(found)) == ("nadir", False, 6)
    assert [nadir(point.price) for point in found] == pytest.approx([p.limit for p in found], 1e-4)
    assert found[0].price == 0 and (np.diff([point.price for point in found]) > 0).all()
    assert beyond.price is None and beyond.limit < 0.45


def test_with_no_time_there_is_still_the_plan_and_what_it_reaches_when_scaled():
    plan = planned(0.5)
    curve, price = tradeoff(plan, patience=0), plan.least_price
    assert curve.cut_short and [point.price for point in curve.points] == [0, price]
    limits, prices = np.transpose(curve.scaled)
    assert prices / plan.price == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1.25])
    assert limits == pytest.approx(list(map(nadir, prices)))


def test_a_code_that_is_met_is_followed_into_stricter_limits():
    points = tradeoff(planned(1.0), patience=600).points
    assert [point.price for point in points[:2]] == [0, 0]
    assert points[1].limit == pytest.approx(nadir(0.0))
    assert nadir(points[-1].price) == pytest.approx(points[-1].limit, 1e-4) and points[-1].price > 0
