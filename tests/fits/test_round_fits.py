"""Sizes with their position tolerances in a stack, and pins that float or bind."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import tolopt
from tests.fits.helpers import (
    assert_slopes_agree,
    case,
    changed,
    extremes,
    scrap,
    single,
    size,
    zone,
)
from tests.support import example, figures
from tolopt import Dimension, Feature, InputError, PowerCost, Requirement

HOLE, PIN = size("hole", 6.1, 6.1, "internal"), size("pin", 6, 6, "external")


def bolt_circle_yield(band):
    """Each radial offset is Rayleigh, and must be under half the clearance of uniform sizes."""
    passing = integrate.dblquad(
        lambda h, p: -math.expm1(-(((h - p) / 2) ** 2) / (2 * (band / 6) ** 2)), 5.98, 6, 6.1, 6.15
    )
    return (passing[0] / (0.02 * 0.05)) ** 4


def test_the_bolt_circle():
    problem = case("bolt_circle")
    assert bolt_circle_yield(0.15) == approx(0.86967, abs=1e-5)
    assert 1 - scrap(problem) == approx(0.86967, abs=0.0015)
    assert tolopt.verify(problem, 400_000).joint_yield == approx(0.86967, abs=0.002)
    assert "in any direction" in problem.notices[0]


def test_the_bolt_circle_is_allocated_to_its_true_yield():
    allocation = tolopt.allocate(case("bolt_circle").update(min_yield=0.99))
    bands = allocation.bands.filter(like="pos")
    assert allocation.cost == approx(3.672, rel=0.004)
    assert list(bands) == approx([0.1089] * 4, rel=0.02)
    assert math.prod(bolt_circle_yield(band) ** 0.25 for band in bands) > 0.9899


def test_two_offsets_add_as_vectors_with_their_bonus():
    rng, count = np.random.default_rng(0), 1_000_000
    hole, screw = rng.normal(6.7, 0.2 / 6, count), rng.normal(5.91, 0.03, count)
    sigma = np.hypot(0.6 + np.clip(hole - 6.6, 0, 0.2), 0.6) / 6
    expected = np.mean(np.exp(-(((hole - screw) / 2) ** 2) / (2 * sigma**2)))
    assert expected == approx(0.0378, rel=0.01)
    assert scrap(case("fixed_fastener")) == approx(expected, rel=0.015)
    assert_slopes_agree(case("fixed_fastener"))


@pytest.mark.parametrize(
    ("keys", "expected", "words"),
    [
        ({}, math.exp(-2), "any direction"),
        ({"offset_direction": "either"}, 2 * stats.norm.sf(2), "either side"),
        ({"offset_direction": "one"}, stats.norm.sf(2), "one direction"),
        ({"boundaries": {"hole": 0.5}, "stack": {"pin": -0.5}}, stats.norm.sf(2), "one direction"),
        ({"boundaries": None, "stack": {"hole": 1, "pos": -2, "pin": -1}}, math.exp(-2), "any dir"),
        ({"linearize": True}, stats.norm.sf(2), "with linearize"),
        ({"max": 0.18}, math.exp(-(1.6**2) / 2), "any direction"),
    ],
)
def test_which_directions_count(keys, expected, words):
    """The radial clearance is 2σ of the offset."""
    keys = {"boundaries": {"hole": 1}, "stack": {"pin": -1}, "min": 0, "max_ppm": 1, **keys}
    problem = single([HOLE, PIN, zone("pos", 0.15, size="hole")], **keys)
    assert scrap(problem) == approx(expected, rel=0.01)
    assert words in problem.notices[0]


@pytest.mark.parametrize(("distribution", "inside"), [("uniform", 1 / 4), ("triangular", 1 / 2)])
def test_scatter_in_a_circle(distribution, inside):
    position = zone("pos", 0.2, size="hole", distribution=distribution)
    problem = single([HOLE, position], boundaries={"hole": 1}, min=6)
    assert 1 - scrap(problem) == approx(inside, abs=0.004)


def test_either_end_of_an_axis_may_foul():
    features = [Feature("face", "plane"), Feature("bore", "axis", length=30)]
    position = zone("pos", 0.15, size="hole", feature="bore", datum="face")
    problem = single([HOLE, position], features, boundaries={"hole": 1}, min=6)
    assert scrap(problem) == approx(1 - (1 - math.exp(-2)) ** 2, rel=0.01)
    assert extremes(problem) == approx((5.95, 6.25))


def test_a_round_zone_is_still_one_offset_elsewhere():
    requirements = [
        Requirement("side", expression="abs(pos + 1) - 1", max=0.05),
        Requirement("wall", boundaries={"hole": -0.5}, min=-3.1),
        Requirement("fit", boundaries={"hole": 1}, min=6),
    ]
    problem = tolopt.Problem([HOLE, zone("pos", 0.15, size="hole")], requirements)
    side, wall, _ = tolopt.analyze(problem).requirements
    assert (side.worst_min, side.worst_max) == approx((-0.075, 0.075))
    assert [side.ppm, wall.ppm] == approx([1e6 * stats.norm.sf(2)] * 2, rel=0.01)


SHIFT = Dimension("play", assembly_shift={"hole": "hole", "pin": "pin"})


def test_play_has_its_own_share():
    sizes = [Dimension("hole", 25, tolerance="H7"), Dimension("pin", 25, tolerance="h6")]
    parts = [*sizes, SHIFT, Dimension("a", 5, band=0.034)]
    problem = single(parts, stack={"play": 1, "a": 1}, band=0.1, method="worst_case")
    assert dict(figures(problem).contributions) == approx(
        {"play": 0.5, "a": 0.5, "hole": 0, "pin": 0}
    )
    play = (0.017**2 + (0.021**2 + 0.013**2) / 36) / 12
    shares = figures(changed(problem, cpk=1)).contributions
    assert shares["play"] == approx(play / (play + (0.034 / 6) ** 2), rel=0.002)


def test_a_pin_that_may_bind_is_scrap():
    sizes = [size("hole", 10, 10.06), size("pin", 9.97, 10.03)]
    problem = single([*sizes, SHIFT], stack={"play": 1}, plus_minus=0.1, max_ppm=1000)
    binding = stats.norm.cdf(-0.03 / math.hypot(0.01, 0.01))
    assert scrap(problem) == approx(binding, rel=0.02)
    assert tolopt.verify(problem, 200_000).requirements[0].unevaluable == approx(
        2e5 * binding, rel=0.06
    )
    assert extremes(problem) == (-math.inf, math.inf)
    assert_slopes_agree(changed(problem, stack={"play": 1, "hole": 0.1}))
    tight = problem.update(dimensions={"pin": {"min": 10.01, "max": 10.07}})
    assert scrap(tight) == approx(stats.norm.cdf(0.01 / math.hypot(0.01, 0.01)), rel=0.02)
    with pytest.raises(InputError, match='"play" is never smaller'):
        problem.update(dimensions={"pin": {"min": 10.1, "max": 10.2}})


@pytest.mark.parametrize(("limit", "total"), [(0.1, 0.08), (0.03, 0.04)])
def test_allocation_keeps_a_pin_from_binding(limit, total):
    """The clearance is 0.04 ± half the sum of the bands, and the shift is half of that."""
    cost = PowerCost(1, -1)
    sizes = [
        Dimension("hole", 10.04, band=0.01, cost=cost),
        Dimension("pin", 10, band=0.01, cost=cost),
    ]
    problem = single([*sizes, SHIFT], stack={"play": 1}, plus_minus=limit, method="worst_case")
    allocation = tolopt.allocate(problem)
    assert (allocation.status, allocation.met) == ("optimal", True)
    assert list(allocation.bands)[:2] == approx([total / 2] * 2)


def test_a_joint_in_space_has_the_same_figures_however_its_sizes_are_anchored():
    anchored = example("spindle")
    centred = anchored.update(dimensions={"socket_size": {"anchor": "middle"}})
    for old, new in zip(
        *(tolopt.analyze(own).requirements for own in (anchored, centred)), strict=True
    ):
        assert (new.worst_max, new.sigma) == approx((old.worst_max, old.sigma), rel=0.003)
        assert new.contributions["play"] == approx(old.contributions["play"], abs=0.01)


def test_a_round_fit_may_be_written_as_an_expression_or_as_contacts():
    """The offset is Rayleigh with σ = 0.025, and must be under half the clearance of 0.1."""
    parts, expected = [HOLE, PIN, zone("at", 0.15, size="hole")], math.exp(-2)
    written = single(parts, expression="hole - pin - 2*at + 1", min=1)
    assert scrap(written) == approx(expected, rel=0.01) and "any direction" in written.notices[0]
    assert scrap(changed(written, offset_direction="one")) == approx(stats.norm.sf(2))
    contacts = ["hypot(x - at_x, y - at_y) <= (hole - pin) / 2", "abs(x) <= 0", "abs(y) <= 0"]
    held = single(parts, gaps=["x", "y"], contacts=contacts, min=0)
    assert scrap(held) == approx(expected, rel=0.02)
    curved = single(parts, expression="(hole - 2*at)**2 - pin**2", min=0)
    assert "counts in one direction" in curved.notices[0]
    with pytest.raises(InputError, match="offset_direction belongs to a sum"):
        changed(curved, offset_direction="any")
