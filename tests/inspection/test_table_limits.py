"""The limits that a table of measurements gives, however it writes them."""

import pytest

import tolopt

PARTS, READINGS = "P1,P2,P3", "25.003,25.005,25.004"


def one(study, headings, cells, **options):
    found = study(f"Feature,{headings},{PARTS} | OD,{cells},{READINGS}", **options)
    return found["OD"]


@pytest.mark.parametrize(
    ("headings", "cells", "limits"),
    [
        ("Nominal (mm),+Tol (µm),-Tol (µm)", "25,15,-5", (24.995, 25.015)),
        ("Nominal (in),Tol (thou)", "25,10", (24.99, 25.01)),
        ("Nominal,Tol", "25 mm,10 µm", (24.99, 25.01)),
        ("Nominal (mm),Tol (µm)", "25,+15/-5", (24.995, 25.015)),
        ("Nominal (mm),Tol (µm)", "25,H7", (25, 25.021)),
        ("Nominal,+Tol,-Tol", "25,+0.021,+0.008", (25.008, 25.021)),
        ("Nominal,Upper Tol,Lower Tol", "25,+0.028,+0.015", (25.015, 25.028)),
        ("Nominal,+Tol,-Tol", "25,0.05,0.02", (24.98, 25.05)),
        ("Nominal,+Tol,-Tol", "25,+0.05,+0.05", (24.95, 25.05)),
        ("Nominal,+Tol,Tol", "25,0.05,-0.02", (24.98, 25.05)),
        ("Nominal,Min Tol,Max Tol", "25,-0.02,0.05", (24.98, 25.05)),
        ("Nominal,OT,UT", "25,0.05,-0.02", (24.98, 25.05)),
        ("Nominal,UT,LT", "25,0.05,-0.02", (24.98, 25.05)),
        ("Nominal,Tolerance (total)", "25,0.1", (24.95, 25.05)),
        ("Nominal,Tolerance band", "25,0.1", (24.95, 25.05)),
        ("Nominal,Tol (%)", "25,1", (24.75, 25.25)),
        ("Nominal,Tol", "25,1%", (24.75, 25.25)),
        ("Nominal,+Tol %,-Tol %", "25,2,1", (24.75, 25.5)),
        ("Nominal,% Tol,Tol", "25,40,0.1", (24.9, 25.1)),
        ("Target,Nominal,+Tol,-Tol", "25.025,25,0.05,0", (25, 25.05)),
        ("Target,Tol", "25.01,0.05", (24.96, 25.06)),
        ("Specification", "25 ±0.02", (24.98, 25.02)),
        ("Requirement", "4X Ø25 +0.05/-0.02", (24.98, 25.05)),
        ("Spec", "24.9-25.1", (24.9, 25.1)),
        ("Spec", "25.1 max", (None, 25.1)),
        ("Spec", "≥24.9", (24.9, None)),
        ("Nominal", "Ø25 H7", (25, 25.021)),
        ("Spec,Tol", "Ø25,0.1", (24.9, 25.1)),
    ],
)
def test_limits(study, headings, cells, limits):
    found = one(study, headings, cells)
    assert (found.min, found.max, found.n, found.caveats) == (*limits, 3, ())


@pytest.mark.parametrize(
    ("headings", "cells", "limits", "caveat"),
    [
        ("Nominal,Tol (µm)", "25,10", (24.99, 25.01), "taken to be in mm"),
        ("Nominal,Upper Tol,Lower Tol", "25,0.015,0.002", (24.998, 25.015), "has no sign"),
        ("Specification", "25 per note 4", (None, None), "gives it no limits"),
        ("Specification", "25 ±5 µm", (None, None), "no unit on its nominal"),
    ],
)
def test_a_doubtful_drawing_gets_a_caveat(study, headings, cells, limits, caveat):
    found = one(study, headings, cells)
    assert (found.min, found.max) == limits and caveat in found.caveats[0]
    assert not one(study, headings, cells, min=24, max=26).caveats


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("Nominal,Tol (0.001 in)", "25,5", "has a scale"),
        ("Nominal,Tol (%)", "0,5", "needs a nominal"),
        ("Nominal,Tolerance,", "25,0.05,-0.02", "share one heading"),
        ("Nominal,Tol,Tol", "25,0.05,-0.02", "share one heading"),
    ],
)
def test_an_unclear_drawing_is_refused(study, headings, cells, message):
    with pytest.raises(tolopt.InputError, match=message):
        one(study, headings, cells)


@pytest.mark.parametrize("readings", ["25.001,25.002,25.003", "25.02,25.021,25.022"])
@pytest.mark.parametrize(("other", "low"), [("-0.1", 25.015), ("0.1", 24.985)])
def test_other_rows_settle_a_missing_sign_and_readings_do_not(study, readings, other, low):
    found = study(
        f"Feature,Nominal,Upper Tol,Lower Tol,{PARTS} | OD,25,0.028,0.015,{readings} | "
        f"L,12,0.1,{other},12.01,12.02,12"
    )
    assert found["OD"].min == low and not found.caveats


@pytest.mark.parametrize(
    "text",
    [
        "Part,a | LSL,N/A | USL,20 | 1,4 | 2,7 | 3,3",
        "Part,a,b | LSL,-,- | USL,20,30 | 1,4,14 | 2,7,17 | 3,3,13",
        "Part,a,b | Spec,20 max,15 ±5 | 1,4,14 | 2,7,17 | 3,3,13",
        "Part,a | Unit,N | USL,20 | 1,4 | 2,7 | 3,3",
        "Char No,Name,Requirement,1,2,3 | 7,a,Flatness 20 A,4,7,3",
        "plan,partnb,id,type,actual,nominal,uppertol,lowertol | "
        + " | ".join(
            f"P1,{n},a,Flatness,{a},0,20,0 | P1,{n},b,Diameter,25.0{n},25,0.1,-0.1"
            for n, a in enumerate([4, 7, 3], 1)
        ),
    ],
)
def test_an_upper_limit_alone(study, text):
    found = study(text)["a"]
    assert (found.min, found.max, found.pp, found.values.tolist()) == (None, 20, None, [4, 7, 3])


def test_a_specification_is_the_name_where_there_is_no_other(study):
    found = study(f"Requirement,1,2,3 | Ø25 ±0.05,{READINGS} | 12 ±0.1,12.01,12.02,12")
    assert (found["12 ±0.1"].min, found["Ø25 ±0.05"].max) == (11.9, 25.05)


def test_a_bare_specification_of_a_flatness_is_its_zone(study):
    found = study("Name,Spec,1,2,3 | Flatness,0.05,0.01,0.02,0.03 | X position,25,25.01,24.99,25")
    assert [own.max for own in found.characteristics] == [0.05, None]
