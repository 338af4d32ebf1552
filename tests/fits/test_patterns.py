"""Patterns of fixed and floating fasteners."""

import math

import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.fits.helpers import (
    assemblies,
    assert_slopes_agree,
    best_margin,
    case,
    changed,
    extremes,
    scrap,
    single,
    size,
    zone,
)
from tests.support import example
from tolopt import Feature, InputError, PowerCost, Process

CORNERS = [[0, 0], [80, 0], [80, 50], [0, 50]]


def plates(
    at=CORNERS,
    *,
    is_floating=False,
    held=False,
    modifier="RFS",
    first=(),
    second=(),
    extra=(),
    features=(),
    **keys,
):
    other = "lower" if is_floating else "pin"
    dimensions = [
        size("upper", 6.6, 6.8, "internal"),
        size("lower", 6.5, 6.8, "internal"),
        size("pin", 5.9, 6, "external"),
        zone("first", 0.4, size="upper", modifier=modifier, **dict(first)),
        zone("second", 0.3, size=other, modifier=modifier, **dict(second)),
        *extra,
    ]
    holes = ["upper", "lower"] if is_floating else ["upper"]
    pattern = {"at": at, "holes": holes, "pin": "pin", "held": held}
    return single(dimensions, features, pattern=pattern, **{"min": 0, **keys})


def test_the_cover():
    """A separate simulation of 40 million covers gave 1,629 ± 13 ppm."""
    cover = case("cover_pattern")
    assert 1e6 * scrap(cover) == approx(1629, rel=0.03)
    held = changed(cover, pattern={**cover.requirements[0].pattern, "held": True})
    assert 1e6 * scrap(held) == approx(119_432, rel=0.01)
    assert tolopt.verify(held, 200_000).requirements[0].ppm == approx(119_432, rel=0.02)


def test_the_cover_is_allocated():
    allocation = tolopt.allocate(changed(case("cover_pattern"), method="worst_case"))
    assert (allocation.status, allocation.cost) == ("optimal", approx(9.85696, abs=1e-5))
    assert list(allocation.bands)[1::2] == approx([0.2112, 0.3888], abs=1e-4)
    allocation = tolopt.allocate(case("cover_pattern"))
    assert allocation.cost == approx(5.963, rel=0.006)
    assert list(allocation.bands)[1::2] == approx([0.458, 0.678], rel=0.02)


@pytest.mark.parametrize(("count", "band"), [(4, 0.28), (24, 0.33)])
def test_rare_scrap_of_held_parts_has_a_closed_form(count, band):
    """A Rayleigh offset against a normal clearance, at each hole independently."""
    rate, variance = 36 / (16 * band**2), (0.2**2 + 0.1**2) / 36
    widening = 1 + 2 * rate * variance
    one = math.exp(-rate * 0.75**2 / widening) / math.sqrt(widening)
    cover = case("cover_pattern").update(bands={"hole_position": band, "stud_position": band})
    pattern = {"at": [[k, 0] for k in range(count)], "holes": "hole", "pin": "stud", "held": True}
    assert scrap(changed(cover, pattern=pattern)) == approx(1 - (1 - one) ** count, rel=0.06)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(
    ("is_floating", "modifier", "least"),
    [
        (False, "RFS", 6.6 - 6 - 0.4 - 0.3),
        (False, "MMC", 6.6 - 6 - 0.4 - 0.3),
        (False, "LMC", 6.6 - 6 - 0.4 - 0.3 - 0.2 - 0.1),
        (True, "MMC", (6.6 - 0.4 + 6.5 - 0.3) / 2 - 6),
        (True, "LMC", (6.6 - 0.6 + 6.5 - 0.6) / 2 - 6),
    ],
)
def test_the_worst_case_is_the_fastener_formula(is_floating, modifier, least, held):
    problem = plates(is_floating=is_floating, modifier=modifier, held=held)
    assert extremes(problem) == approx((least, 0.9))


def test_one_free_hole_is_just_a_clearance():
    assert extremes(plates([[5, 5]])) == approx((0.6, 0.9))
    values, parts = assemblies(plates([[5, 5]]), 20)
    assert values == approx([own["upper"][0] - own["pin"][0] for own in parts], abs=1e-5)


def test_one_callout_for_both_plates_gives_the_floating_formula():
    position = zone("pos", 0.1, size="hole", modifier="MMC", cost=PowerCost(1, -1))
    parts = [size("hole", 6.6, 6.8, "internal"), size("bolt", 5.9, 6), position]
    pattern = {"at": CORNERS, "holes": ["hole", "hole"], "pin": "bolt"}
    problem = single(parts, pattern=pattern, min=0, method="worst_case")
    assert tolopt.allocate(problem).bands["pos"] == approx(0.6)


@pytest.mark.parametrize("seed", range(6))
def test_random_patterns_agree_with_a_solver_call_for_each_assembly(seed):
    """The other solver turns the part exactly, and places each floating bolt itself."""
    rng, is_floating = np.random.default_rng(seed), seed % 2
    at = rng.uniform(-400, 400, (2 + seed // (1 + is_floating), 2)) * [1, seed != 4]
    problem = plates(at.tolist(), is_floating=is_floating, modifier=["RFS", "MMC", "LMC"][seed % 3])
    values, parts = assemblies(problem, 20, seed)
    for value, own in list(zip(values, parts, strict=True))[:4]:
        true = (at - at.mean(axis=0)) @ [1, 1j]
        first, second = (own[name].reshape(-1, 2) @ [1, 1j] + true for name in ("first", "second"))

        def slacks(y, first=first, second=second, own=own, true=true):
            moved = first * np.exp(1j * y[2] / 400) + y[0] + 1j * y[1]
            if not is_floating:
                return own["upper"] - own["pin"] - 2 * abs(moved - second)
            bolts = true + y[3::2] + 1j * y[4::2]
            holes = own["upper"] - 2 * abs(moved - bolts), own["lower"] - 2 * abs(second - bolts)
            return np.ravel(holes - own["pin"])

        assert value == approx(best_margin(slacks, 3 + 2 * len(at) * is_floating), abs=3e-4)
    assert_slopes_agree(problem)


def test_each_point_has_the_bonus_of_its_own_size():
    rng, shape = np.random.default_rng(0), (4, 300_000)
    hole, pin = rng.normal(6.7, 0.2 / 6, shape), rng.normal(5.95, 0.1 / 6, shape)
    sigma = np.hypot(0.4 + np.clip(6.8 - hole, 0, 0.2), 0.3 + np.clip(pin - 5.9, 0, 0.1)) / 6
    passes = -np.expm1(-(((hole - pin) / 2) ** 2) / (2 * sigma**2))
    problem = plates(held=True, modifier="LMC")
    assert scrap(problem) == approx(1 - passes.prod(axis=0).mean(), rel=0.02)


@pytest.mark.parametrize(("held", "shift"), [(True, 0.08), (False, 0)])
def test_datum_shift_moves_the_pattern_as_a_whole(held, shift):
    datum = {"datum_size": "pilot", "datum_modifier": "MMB"}
    problem = plates(held=held, first=datum, extra=[size("pilot", 20, 20.08, "internal")])
    assert extremes(problem)[0] == approx(-0.1 - shift)
    assert "as a whole" in problem.notices[0]
    assert_slopes_agree(problem)


@pytest.mark.parametrize(("projected", "growth"), [(None, 1 + 2 * 12 / 10), (12, 1)])
def test_a_stud_tilts_through_the_cover_unless_its_zone_is_projected(projected, growth):
    """ASME Y14.5 gives H = F + T₁ + T₂·(1 + 2P/D) for a thread of depth D under a part P thick."""
    features = [
        Feature("face", "plane"),
        Feature("thread", "axis", at=[0, 0, -5], length=10),
        Feature("through", "axis", at=[0, 0, 6], length=12),
    ]
    second = {"feature": "thread", "datum": "face", "projected": projected}
    problem = plates(
        first={"feature": "through", "datum": "face"}, second=second, features=features
    )
    assert extremes(problem)[0] == approx(0.6 - 0.4 - 0.3 * growth)


def test_processes_and_a_grid():
    """The two zones share 0.6, so every way to split it in steps can be priced."""
    ways = [
        Process("drill", min_band=0.35, max_band=1, cost=PowerCost(0.5, -1)),
        Process("bore", min_band=0.05, max_band=0.35, cost=PowerCost(0.8, -1)),
    ]
    problem = plates(
        held=True, first={"process": ways}, second={"cost": PowerCost(2, -1)}, method="worst_case"
    )
    costs = [(0.5 if k >= 7 else 0.8) / (0.05 * k) + 2 / (0.6 - 0.05 * k) for k in range(1, 12)]
    allocation = tolopt.allocate(problem, step=0.05)
    assert (allocation.status, allocation.cost) == ("optimal", approx(min(costs)))
    statistical = tolopt.allocate(changed(problem, max_ppm=1000), step=0.05)
    assert statistical.cost < min(costs)
    assert tolopt.verify(statistical.problem, 400_000).requirements[0].ppm < 1100


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ({"holes": []}, "pattern: holes is missing"),
        ({"pin": None}, "pattern: pin is missing"),
        ({"pin": 6}, "6 is not the name of a size"),
        ({"pin": "studd"}, '"studd" is not a dimension'),
        ({"holes": ["hole_position"]}, '"hole_position" is not a size'),
        ({"holes": ["stud"], "pin": "hole"}, '"stud" is external'),
        ({"holes": ["hole"] * 4}, "holes names 4 sizes"),
        ({"at": []}, "at has 0 points"),
        ({"at": [[0, 0], [0, 0]]}, "listed twice"),
        ({"held": "yes"}, "neither true nor false"),
    ],
)
def test_mistakes_are_named(pattern, message):
    cover = case("cover_pattern")
    with pytest.raises(InputError, match=f'"cover goes on".*{message}'):
        changed(cover, pattern={**cover.requirements[0].pattern, **pattern})


def test_the_page_draws_the_placements_that_fail():
    problem = plates(held=True, min=0.3)
    figure = tolopt.plot(problem, "pattern")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    (failing,) = (label for label in labels if label.startswith("assemblies that fail"))
    assert float(failing.split()[-1].rstrip("%")) == approx(100 * scrap(problem), rel=0.08)
    assert any("first" in label for label in labels)


@pytest.mark.parametrize("name", ["bolted_cover", "dowelled_plate"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_the_examples_are_saved_whole(name, suffix, tmp_path):
    tolopt.save(example(name), tmp_path / f"saved.{suffix}")
    assert tolopt.load(tmp_path / f"saved.{suffix}") == example(name)


def test_a_workbook_holds_a_pattern(tmp_path):
    tolopt.save(plates(held=True), tmp_path / "saved.xlsx")
    assert tolopt.load(tmp_path / "saved.xlsx") == plates(held=True)


def test_one_datum_shift_cannot_serve_both_parts():
    parts = [
        size("bore", 30, 30.2, "internal"),
        size("hole", 9, 9.3, "internal"),
        size("pin", 8.4, 8.5, "external"),
        zone("at", 0.4, size="hole", datum_size="bore", datum_modifier="MMB"),
    ]
    pattern = {"at": [[0, 0], [70, 10]], "holes": ["hole", "hole"], "pin": "pin", "held": True}
    with pytest.raises(InputError, match="give each part its own hole"):
        single(parts, pattern=pattern, min=0)
