"""The text for a drawing is short, follows its standard, and still meets the requirements."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.support import example, part, problem_of
from tolopt import Dimension, PowerCost, Problem, Requirement
from tolopt.model.drawing_form import callout_form
from tolopt.problem.problem import model_of
from tolopt.standards.drawing import parse_size


def callouts(allocation):
    return [dimension.callout for dimension in allocation.dimensions]


def as_drawn(allocation):
    """Read the callouts back as text, as whoever checks the drawing would."""
    changes = {}
    for dimension in allocation.dimensions:
        if not dimension.locked:
            size = parse_size(dimension.callout)
            changes[dimension.name] = {"nominal": size.nominal, "tolerance": size.tolerance}
    return allocation.problem.update(dimensions=changes)


@pytest.mark.parametrize(
    ("keys", "units", "text"),
    [
        ({"nominal": 2.5, "plus_minus": 0.0035}, "in", "2.5000 ±.0035"),
        ({"nominal": 0.4375, "tolerance": "0/-0.005"}, "in", ".4375 +.0000/−.0050"),
        ({"nominal": 1, "tolerance": "+0.012/0"}, "in", "1.000 +.012/−.000"),
        ({"nominal": 1, "tolerance": "+0.002/+0.0005"}, "in", "1.0000 +.0020/+.0005"),
        ({"nominal": -0.5, "plus_minus": 0.1}, "in", "−.50 ±.10"),
        ({"nominal": 0.75, "tolerance": "H7"}, "in", ".75 H7"),
        ({"characteristic": "flatness", "band": 0.002}, "in", "flatness .002"),
        ({"nominal": 0.5, "plus_minus": 0.01, "unit": "in"}, "mm", ".50 ±.01 in"),
        ({"nominal": 30, "plus_minus": 0.5, "unit": "deg"}, "in", "30° ±0.5°"),
        ({"nominal": 40, "band": 0.18}, "mm", "40 ±0.09"),
        ({"nominal": 17, "tolerance": "0/-0.12"}, "mm", "17 0/−0.12"),
        ({"nominal": 32, "tolerance": "+0.25/-0.1"}, "mm", "32 +0.25/−0.10"),
        ({"min": 0.1, "max": 0.1 + 0.2}, "mm", "0.2 ±0.1"),
        ({"nominal": 5, "band": 0}, "mm", "5 ±0"),
    ],
)
def test_a_size_is_written_as_its_standard_has_it(keys, units, text):
    (variable,) = model_of(Problem([Dimension("a", **keys)], units=units)).variables
    assert callout_form(variable, units) == text


def test_a_callout_has_two_digits_and_its_cost_is_stated():
    allocation = tolopt.allocate(problem_of(part("a", 40), plus_minus=0.0904, method="worst_case"))
    (entry,) = allocation.to_dict()["dimensions"]
    assert (entry["callout"], entry["drawing"]) == ("40 ±0.09", "40 ±0.0904")
    assert (entry["callout_band"], entry["band"]) == approx((0.18, 0.1808))
    assert allocation.rounding_cost == approx(1 / 0.18 - 1 / 0.1808)
    assert "Rounding adds 0.0246 (0.4%), for 5.56 as drawn" in repr(allocation)


def test_the_advised_grid_is_no_dearer_than_the_rounding():
    allocation = tolopt.allocate(example("gearbox"))
    step = float(re.search(r"step=([\d.]*\d)", repr(allocation))[1])
    on_grid = tolopt.allocate(example("gearbox"), step=step)
    assert allocation.cost < on_grid.cost <= allocation.cost + allocation.rounding_cost
    assert "Rounding" not in repr(on_grid)


def test_a_band_whose_anchor_helps_is_rounded_up():
    """The mean is 10 + a/2 and σ = √(a² + 0.3²)/12, so the band must not fall below the optimum."""
    helper = part("a", anchor="lower", cp=2, cost=PowerCost(0.001, -1))
    other = part("b", 0, band=0.3, cp=2, locked=True)
    needs = Requirement("least", stack={"a": 1, "b": 1}, min=10.1237)
    costs = Requirement("spread", stack={"a": 1}, min=8, max=12, loss=100)
    allocation = tolopt.allocate(Problem([helper, other], [needs, costs]))
    band = allocation.dimensions[0].callout_band
    assert band > allocation.dimensions[0].band and band == round(band, 2)
    assert 10 + band / 2 - math.hypot(band, 0.3) / 4 >= 10.1237


@pytest.mark.parametrize("seed", range(20))
def test_random_callouts_meet_the_requirements(seed):
    rng = np.random.default_rng(seed)
    parts = [
        part(
            f"d{n}",
            int(rng.integers(5, 90)),
            tolerance=str(rng.choice(["±0.05", "+0.1/0", "0/-0.125", "+0.07/-0.02", "H9", "f8"])),
            anchor=str(rng.choice(["middle", "lower", "upper"])),
            locked=False,
            cost=PowerCost(rng.uniform(1, 9), -0.7),
            min_band=rng.uniform(0.001, 0.02),
            max_band=rng.uniform(0.1, 0.5),
        )
        for n in range(5)
    ]
    targets = [{"method": "worst_case"}, {"cpk": 1.33}]
    stacks = [
        Requirement(
            f"r{n}", stack={p.name: int(rng.choice([-1, 1])) for p in parts}, band=0.7, **target
        )
        for n, target in enumerate(targets)
    ]
    allocation = tolopt.allocate(Problem(parts, stacks))
    drawn = tolopt.analyze(as_drawn(allocation))
    assert drawn.met
    assert drawn.cost == approx(allocation.cost + allocation.rounding_cost, rel=1e-5)
    assert max(map(len, callouts(allocation))) <= len("89 +0.0000/−0.0000")


@pytest.mark.parametrize("name", ["inclined_plane", "three_uniform"])
def test_callouts_meet_a_target_that_the_rows_only_approximate(name):
    allocation = tolopt.allocate(example(name))
    assert tolopt.analyze(as_drawn(allocation)).met


@pytest.mark.parametrize("anchor", ["middle", "lower"])
def test_bands_that_must_be_the_same_stay_so(anchor):
    parts = part("a"), part("b", same_band_as="a", anchor=anchor)
    allocation = tolopt.allocate(problem_of(*parts, max=20.1237, method="worst_case"))
    first, second = (dimension.callout_band for dimension in allocation.dimensions)
    assert first == second == round(first, 4) <= allocation.bands["a"]


def fit(anchor=None, **limits):
    hole = part("hole", 25, tolerance="H7", locked=False, cost=PowerCost(1, -1), anchor=anchor)
    shaft = Dimension("shaft", 25, tolerance="g6")
    stack = {"hole": 1, "shaft": -1}
    return Problem([hole, shaft], [Requirement("play", stack=stack, method="worst_case", **limits)])


@pytest.mark.parametrize("grades", [None, "iso"])
@pytest.mark.parametrize("anchor", [None, "lower"])
def test_a_hole_class_stays_one(anchor, grades):
    """At 25 mm, g6 is −7 to −20 µm and H6 is 0 to 13 µm, so they clear by 33 µm at most."""
    allocation = tolopt.allocate(fit(anchor, min=0.005, max=0.038), grades=grades)
    assert callouts(allocation) == ["25 H6", "25 g6"]
    assert allocation.cost + allocation.rounding_cost == approx(1 / 0.013)


def test_a_class_that_would_miss_the_requirement_is_not_written():
    """Every H hole starts at 25, and so clears by only 7 µm."""
    allocation = tolopt.allocate(fit(min=0.01, max=0.038))
    assert callouts(allocation)[0] == "25 +0.018/+0.003"
    assert "No ISO class of the same letter" in repr(allocation)


def test_no_float_noise():
    problem = tolopt.load(Path(__file__).with_name("float_noise.toml"))
    allocation = tolopt.allocate(problem, runners_up=True)
    text = repr(allocation)
    assert "was 3.45: no change" in text and "Rounding" not in text and "0000" not in text
    assert callouts(allocation) == ["20 ±0.02", "20.04 ±0.015"]
    assert "IT grades adds nothing" in repr(tolopt.allocate(problem, step=0.01))


def test_figures_have_units_and_no_gap_is_an_optimality_gap():
    text = repr(tolopt.allocate(example("gearbox")))
    assert "mm/deg" in repr(tolopt.analyze(example("inclined_plane")))
    assert "45.94 EUR/mm" in text and "0.09 to 0.31 mm" in text and "gap" not in text


def test_a_callout_keeps_all_that_changes_the_meaning_of_a_zone():
    bore = Dimension("bore", 30, tolerance="H7")
    zones = [
        Dimension("face", characteristic="profile", band=0.4, outside=0.75),
        Dimension("thread", characteristic="position", band=0.3, projected=15),
        Dimension(
            "slot", characteristic="position", band=0.2, datum_size="bore", datum_modifier="MMB"
        ),
    ]
    variables = model_of(Problem([*zones, bore])).variables[:3]
    expected = ["profile 0.4 Ⓤ 0.3", "position 0.3 Ⓟ 15", "position 0.2 to bore MMB"]
    assert [callout_form(variable, "mm") for variable in variables] == expected
    # A quarter of the zone lies below zero, so it may be 0.2 wide.
    face = part("face", None, characteristic="profile", band=0.4, outside=0.75)
    found = tolopt.allocate(problem_of(face, min=-0.05, method="worst_case"))
    assert callouts(found) == ["profile 0.2 Ⓤ 0.15"]


def test_a_class_that_is_resized_about_its_middle_is_told_its_anchor():
    parts = [
        part(name, 40, tolerance=own, locked=False, cost=PowerCost(1, -1))
        for name, own in [("a", "H8"), ("b", "f7")]
    ]
    problem = problem_of(*parts, stack={"a": 1, "b": -1}, min=0.025, max=0.07, method="worst_case")
    first, second = (own for own in tolopt.allocate(problem).notices if "anchor =" in own)
    assert re.search('of a .* anchor = "lower"', first) and re.search('of b .* "upper"', second)
    anchored = problem.update(dimensions={"a": {"anchor": "lower"}, "b": {"anchor": "upper"}})
    found = tolopt.allocate(anchored, grades="iso")
    assert not found.notices and sorted(found.bands) == approx([0.016, 0.025])


def test_tied_bands_with_different_anchors_share_one_rounding():
    parts = part("a", 20), part("b", 7, anchor="lower", same_band_as="a")
    found = tolopt.allocate(problem_of(*parts, min=26, max=27.1994, method="worst_case"))
    # The middle of b starts at 6.95 + t/2, so the sum reaches 26.95 + 1.5·t.
    assert list(found.bands) == approx([0.2494 / 1.5] * 2)
    assert [own.callout_band for own in found.dimensions] == [0.166, 0.166]


def test_a_round_optimum_of_a_search_is_not_cut_by_a_whole_step():
    found = tolopt.allocate(
        problem_of(part("a", 2), expression="a**2", max=4.41, method="worst_case")
    )
    assert callouts(found) == ["2 ±0.1"]


def test_a_class_that_lies_off_its_band_is_pointed_out():
    bore = part("bore", 30, tolerance="H7", locked=False, cost=PowerCost(1, -1))
    problem = problem_of(bore, min=29.99, max=30.035, method="worst_case")
    found = tolopt.allocate(problem, grades="iso")
    assert callouts(found) == ["30 H8"] and "has another middle" in " ".join(str(found).split())
