import pytest

import gridinertia as gi
from gridinertia.cases.tables.candidates import read_candidates


def read(samples, text):
    return read_candidates(samples.write("sites.csv", text), range(1, 12))


def test_each_row_gives_its_terms_in_the_models_units(samples):
    found = read(
        samples,
        "Sites for 2030\nBus;Type;Max (GVA);H (s);D;xd;Price (EUR/MVA);Lat;Lon\n"
        "7;Battery;0,5;6;30;15%;2,5;47,1;8,2\n7;condenser;;;;;;;\n9.0;BATTERY;0;;;;;;\n",
    )
    first, second, third = found.rows
    assert (first.cap, first.terms["h"], first.terms["damping"], first.price) == (500, 6, 30, 2.5)
    assert (first.terms["reactance"], first.position, found.geographic) == (0.15, (8.2, 47.1), True)
    assert (second.bus, second.kind, second.cap, second.position) == (7, "condenser", None, None)
    assert (third.bus, third.kind, third.cap) == (9, "Battery", 0)


def test_x_is_a_reactance_unless_it_has_a_y(samples):
    (alone,), (paired,) = (read(samples, t).rows for t in ("bus,x\n7,0.3", "bus,x,y\n7,0.3,2"))
    assert (alone.terms["reactance"], alone.position) == (0.3, None)
    assert (paired.terms, paired.position) == ({}, (0.3, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus\n7\n7", "line 3: bus 7 is a duplicate"),
        ("bus\n70", "line 2: .*bus.*70"),
        ("bus,price\n7,0", "line 2: price is 0"),
        ("bus,cap (MW·s)\n7,1", "must be in MVA"),
        ("bus,lat,lon\n7,120,40", "swapped"),
        ("bus,lat,lon\n7,40,", "needs both"),
    ],
)
def test_a_bad_row_is_named(samples, text, message):
    with pytest.raises(gi.InputError, match=message):
        read(samples, text)
