"""Profile, runout and the rest, projected zones, datum shift and refinement, against hand sums."""

import math

import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.fits.helpers import (
    assemblies,
    assert_slopes_agree,
    changed,
    evaluator,
    extremes,
    single,
    size,
    zone,
)
from tolopt import Dimension, Feature, InputError, PowerCost

BASIC = Dimension("basic", 10, band=0, locked=True)
FEATURES = [
    Feature("floor", "plane"),
    Feature("journal", "axis", length=40),
    Feature("top", "plane", at=[0, 0, 20], size=[40, 20]),
    Feature("shoulder", "plane", at=[0, 0, 20], diameter=50),
    Feature("pin", "axis", at=[0, 0, 30], length=20),
]


def in_space(*dimensions, **measure):
    feature, datum = dimensions[0].feature, dimensions[0].datum
    return single(dimensions, FEATURES, feature=feature, datum=datum, measure=measure)


@pytest.mark.parametrize(
    ("characteristic", "keys", "low", "high"),
    [
        ("profile", {}, 9.8, 10.2),
        ("profile", {"outside": 0.75}, 9.9, 10.3),
        ("profile", {"outside": 0}, 9.6, 10),
        ("runout", {}, 9.8, 10.2),
        ("total_runout", {}, 9.8, 10.2),
        ("concentricity", {}, 9.8, 10.2),
        ("symmetry", {}, 9.8, 10.2),
        ("circularity", {}, 10, 10.4),
        ("cylindricity", {}, 10, 10.4),
    ],
)
def test_in_a_stack(characteristic, keys, low, high):
    problem = single([BASIC, zone("t", 0.4, characteristic, **keys)], stack={"basic": 1, "t": 1})
    assert extremes(problem) == approx((low, high))
    assert evaluator(problem).moments()[:2] == approx(((low + high) / 2, 0.4 / 6))


@pytest.mark.parametrize(
    ("characteristic", "feature", "datum", "measure", "reach"),
    [
        # A face within ±0.05 at x = ±20 rocks to ±0.25 at x = 100.
        ("profile", "top", "floor", {"displacement": [0, 0, 1], "at": [100, 0, 20]}, 0.25),
        ("symmetry", "top", "floor", {"displacement": [0, 0, 1]}, 0.05),
        # An axis within 0.05 at z = 20 and 40 leans to 0.15 at z = 60.
        ("runout", "pin", "journal", {"displacement": [1, 0, 0], "at": [0, 0, 60]}, 0.15),
        ("total_runout", "pin", "journal", {"rotation": [1, 0, 0]}, 0.1 / 20),
        ("concentricity", "pin", "journal", {"displacement": [0, 1, 0]}, 0.05),
        # A face of diameter 50 whose indicator moves by 0.1 leans by 0.1 in 50.
        ("runout", "shoulder", "journal", {"rotation": [1, 0, 0]}, 0.1 / 50),
        (
            "total_runout",
            "shoulder",
            "journal",
            {"displacement": [0, 0, 1], "at": [25, 0, 20]},
            0.05,
        ),
    ],
)
def test_on_a_feature(characteristic, feature, datum, measure, reach):
    problem = in_space(zone("t", 0.1, characteristic, feature=feature, datum=datum), **measure)
    assert extremes(problem) == approx((-reach, reach))


@pytest.mark.parametrize("form", ["circularity", "cylindricity"])
def test_form_adds_to_the_reading_of_a_runout(form):
    parts = zone("t", 0.1, "coaxiality", feature="pin", datum="journal"), zone("form", 0.02, form)
    assert extremes(in_space(*parts, zone="runout", form="form"))[1] == approx(0.12)


def test_an_unequal_profile_keeps_its_shares_as_it_is_allocated():
    keys = {"outside": 0.8, "cost": PowerCost(1, -1)}
    stacked = single(
        [zone("t", 0.1, "profile", **keys)], stack={"t": 1}, min=-1, max=0.4, method="worst_case"
    )
    allocated = tolopt.allocate(stacked).problem.dimension("t")
    assert (allocated.min, allocated.max, allocated.outside) == approx((-0.1, 0.4, 0.8))
    assert [p.cost for p in tolopt.sweep(stacked, "t.outside", [0.5, 1]).points] == approx(
        [1.25, 2.5]
    )
    face = zone("t", 0.1, "profile", feature="top", datum="floor", **keys)
    problem = in_space(face, displacement=[0, 0, 1], at=[100, 0, 20])
    assert extremes(problem) == approx((0.03 - 0.25, 0.03 + 0.25))
    assert tolopt.allocate(changed(problem, max=0.56, method="worst_case")).bands["t"] == approx(
        0.2
    )
    assert extremes(in_space(face, rotation=[0, 1, 0])) == approx((-0.0025, 0.0025))
    corner = assemblies(in_space(face, displacement=[0, 0, 1], at=[20, 10, 20]), 4000)[0]
    assert (corner.mean(), corner.std()) == approx((0.03, 0.1 / 6), rel=0.04)


def test_a_projected_zone_holds_the_axis_above_its_feature():
    tip = {"displacement": [1, 0, 0], "at": [0, 0, 70]}
    plain, projected = (
        zone("t", 0.1, feature="pin", datum="floor", projected=p) for p in (None, 30)
    )
    assert extremes(in_space(plain, **tip))[1] == approx(0.05 * (1 + 2 * 30 / 20))
    assert extremes(in_space(projected, **tip))[1] == approx(0.05)


HOLE = size("hole", 10, 10.2, "internal")


@pytest.mark.parametrize(
    ("modifier", "kind", "low", "high"),
    [
        ("RMB", "external", 0, 0),
        # The stack holds the datum's radius, so the shift comes with one limit of it or the other.
        ("MMB", "external", 0.1, 0),
        ("LMB", "external", 0, 0.1),
        ("MMB", "internal", 0, 0.1),
    ],
)
def test_datum_shift_comes_with_the_datums_departure(modifier, kind, low, high):
    position = zone(
        "t", 0.3, size="hole", modifier="MMC", datum_size="datum", datum_modifier=modifier
    )
    parts = [HOLE, size("datum", 40, 40.2, kind), position]
    reach = (0.3 + 0.2) / 2
    shifted = reach + max(low, high)
    assert extremes(single(parts, stack={"t": 1})) == approx((-shifted, shifted))
    problem = single(parts, stack={"t": 1, "datum": 0.5})
    assert extremes(problem) == approx((20 - reach - low, 20.1 + reach + high))


def test_datum_shift_scatters_by_itself_and_counts_the_datums_own_tolerance():
    parts = [
        size("datum", 40, 40.2, "external", distribution="uniform"),
        zone("t", 0.3, "profile", outside=1, datum_size="datum", datum_modifier="MMB"),
        zone("square", 0.06, "perpendicularity", size="datum", modifier="MMC"),
    ]
    problem = single(parts, stack={"t": 1}, max=1)
    assert extremes(problem) == approx((-0.13, 0.43))
    sigma = math.sqrt(0.3**2 + 0.16**2 + 0.2**2 / 12) / 6
    simulated = tolopt.verify(problem, 200_000).requirements[0]
    assert evaluator(problem).moments()[:2] == approx((0.15, sigma), rel=1e-4)
    assert (simulated.mean, simulated.sigma) == approx((0.15, sigma), rel=0.006)
    assert_slopes_agree(changed(problem, stack=None, expression="t + t^2"))


def test_datum_shift_moves_a_feature_without_tilting_it():
    position = zone(
        "t", 0.1, feature="pin", datum="journal", datum_size="hole", datum_modifier="MMB"
    )
    assert extremes(in_space(position, HOLE, displacement=[1, 0, 0], at=[0, 0, 60]))[1] == approx(
        0.25
    )
    assert extremes(in_space(position, HOLE, rotation=[1, 0, 0]))[1] == approx(0.1 / 20)


def refined(feature, characteristic, **keys):
    between = {"feature": feature, "datum": "floor", **keys}
    return zone("place", 0.2, **between), zone("tilt", 0.05, characteristic, **between)


@pytest.mark.parametrize(
    ("feature", "characteristic", "measure", "reach"),
    [
        ("pin", "perpendicularity", {"displacement": [1, 0, 0]}, 0.1),
        ("pin", "perpendicularity", {"displacement": [1, 0, 0], "at": [0, 0, 80]}, 0.1 + 0.05 * 2),
        ("pin", "perpendicularity", {"rotation": [1, 0, 0]}, 0.05 / 20),
        ("pin", "perpendicularity", {"zone": "position"}, 0.2),
        ("top", "parallelism", {"displacement": [0, 0, 1], "at": [100, 0, 20]}, 0.1 + 0.05 * 2),
        ("top", "parallelism", {"zone": "parallelism"}, 0.05),
    ],
)
def test_an_orientation_refines_a_position(feature, characteristic, measure, reach):
    """One end is on the edge of the position zone, and the feature leans on from there."""
    assert extremes(in_space(*refined(feature, characteristic), **measure))[1] == approx(reach)


def test_refined_parts_lie_in_both_zones_and_share_a_bonus():
    parts = refined("pin", "perpendicularity", distribution="uniform")
    for kind, width in (("position", 0.2), ("perpendicularity", 0.05)):
        assert 0.9 * width < assemblies(in_space(*parts, zone=kind), 4000)[0].max() <= width
    parts = refined("pin", "perpendicularity", size="hole", modifier="MMC")
    tip = in_space(*parts, HOLE, displacement=[1, 0, 0], at=[0, 0, 80])
    assert extremes(tip)[1] == approx(0.2 + 0.25 * 2)
    assert evaluator(tip).moments().sigma == approx(np.std(assemblies(tip, 20_000)[0]), rel=0.02)
    assert extremes(single([*parts, HOLE], FEATURES, boundaries={"hole": 1})) == approx((9.8, 10.6))


def test_a_position_and_its_refinement_are_allocated_together():
    """The tip moves by place/2 + 2·tilt, so with equal costs the position is twice the tilt."""
    parts = refined("pin", "perpendicularity", cost=PowerCost(1, -1))
    problem = changed(
        in_space(*parts, displacement=[1, 0, 0], at=[0, 0, 80]), max=0.3, method="worst_case"
    )
    allocation = tolopt.allocate(problem)
    assert (allocation.status, list(allocation.bands)) == ("optimal", approx([0.2, 0.1]))


def test_the_new_keys_are_saved_or_refused(tmp_path):
    parts = [
        HOLE,
        zone("t", 0.3, "profile", outside=0.2, datum_size="hole", datum_modifier="LMB"),
        zone("p", 0.1, size="hole", projected=12),
    ]
    problem = single(
        parts, stack={"t": 1}, boundaries={"hole": 1}, offset_direction="either", min=9
    )
    for suffix in ("toml", "json", "xlsx"):
        tolopt.save(problem, tmp_path / f"saved.{suffix}")
        assert tolopt.load(tmp_path / f"saved.{suffix}") == problem
    with pytest.raises(InputError, match="CSV cannot hold"):
        tolopt.save(single(parts, stack={"t": 1}), tmp_path / "saved.csv")


@pytest.mark.parametrize(
    ("characteristic", "keys", "message"),
    [
        ("position", {"outside": 0.3}, "outside belongs to"),
        ("profile", {"outside": 1.2}, "give from 0 to 1"),
        ("flatness", {"projected": 5}, "projected belongs to"),
        ("position", {"projected": 5, "feature": "top", "datum": "floor"}, '"top" is not an axis'),
        ("runout", {"size": "hole", "modifier": "MMC"}, "regardless of size"),
        ("position", {"datum_modifier": "MMB"}, "datum_size ="),
        ("position", {"datum_size": "basic", "datum_modifier": "MMB"}, "feature_of_size"),
        ("position", {"datum_size": "nothing"}, '"nothing" is not a dimension'),
        ("concentricity", {"feature": "top", "datum": "journal"}, "is for axes"),
    ],
)
def test_mistakes_are_named(characteristic, keys, message):
    with pytest.raises(InputError, match=f'dimension "t".*{message}'):
        single([HOLE, BASIC, zone("t", 0.1, characteristic, **keys)], FEATURES, stack={"t": 1})


def test_a_bonus_that_outgrows_the_refined_position_is_noted():
    features = [Feature("base", "plane", size=[100, 100]), Feature("bore", "axis", length=10)]
    own = {"feature": "bore", "datum": "base", "size": "hole"}

    def notices(**modifier):
        tilt = zone("tilt", 0.05, "perpendicularity", modifier="MMC", **own)
        parts = [size("hole", 9, 9.3, "internal"), zone("at", 0.2, **own, **modifier), tilt]
        return tolopt.Problem(parts, features=features).notices

    assert 'its bonus can make it wider than "at"' in notices()[0]
    assert not notices(modifier="MMC")
