"""Problems whose answer lies where a coarse search, a local model or a table would miss it."""

import re

import numpy as np
import pytest
from scipy import stats

import tolopt
from tolopt import Dimension, PowerCost, Problem, Process, Requirement

RECIPROCAL = PowerCost(1, -1)
WORST = {"method": "worst_case"}


def test_the_worst_mean_shift_sits_on_the_widest_step_of_a_shim_set():
    sizes = np.array([0.2, 0.25, 0.3, 0.35, 0.4, 0.47, 0.52, 0.57, 0.62])
    parts = [
        Dimension("h", 60.5, band=0.3, mean_shift=0.9, cp=1.33),
        Dimension("s", 60, band=0.01),
        Dimension("k", 0.4, band=0.01, shim_sizes=sizes.tolist()),
    ]
    play = Requirement("y", stack={"h": 1, "s": -1, "k": -1}, min=0.064, max=0.136, max_ppm=2000)
    problem = Problem(parts, [play])
    # By quadrature over the ideal size, with its mean halfway between 0.4 and 0.47.
    ideal, step = np.linspace(0.39, 0.48, 20001, retstep=True)
    misses = ideal - np.where(ideal < 0.435, 0.4, 0.47)
    fails = sum(stats.norm.sf(0.036 + side * misses, scale=0.01 / 6) for side in (-1, 1))
    density = stats.norm.pdf(ideal, 0.435, np.hypot(0.03 / 6 / 1.33, 0.01 / 6))
    for result in (tolopt.analyze(problem), tolopt.verify(problem, 100_000)):
        assert result.requirements[0].ppm == pytest.approx(1e6 * step * density @ fails, rel=0.06)


def test_advice_on_a_shim_set_names_the_requirement_that_it_would_break():
    parts = [
        Dimension("h", 60.5, band=0.3),
        Dimension("s", 60, band=0.2),
        Dimension("k", 0.4, band=0.02, shim_sizes=[0.3, 0.4, 0.5], adjusts="y"),
    ]
    play = Requirement("y", stack={"h": 1, "s": -1, "k": -1}, min=0.05, max=0.15, **WORST)
    room = Requirement("z", stack={"k": 1}, min=0.27, max=0.53, **WORST)
    assert '"z" would then not be met' in tolopt.analyze(Problem(parts, [play, room])).notices[0]


def test_the_cost_of_scrap_alone_bounds_a_band():
    parts = [Dimension(name, 5, band=0.05, cost=RECIPROCAL) for name in "ab"]
    length = Requirement("y", stack={"a": 1, "b": 1}, band=0.2, scrap_cost=20)
    bands = np.geomspace(0.1, 1, 4000)
    least = np.min(2 / bands + 40 * stats.norm.sf(0.6 / bands / 2**0.5))
    assert tolopt.allocate(Problem(parts, [length])).cost == pytest.approx(least, rel=1e-4)


def test_one_uniform_part_with_a_cost_of_scrap_fills_its_limits():
    part = Dimension("a", 10, band=0.05, max_band=1, distribution="uniform", cost=RECIPROCAL)
    length = Requirement("y", stack={"a": 1}, band=0.2, scrap_cost=20)
    assert tolopt.allocate(Problem([part], [length])).cost == pytest.approx(5, rel=1e-3)


def test_a_band_whose_effect_levels_off_is_made_wide():
    parts = [
        Dimension("a", 0, band=0.02, max_band=20, cost=PowerCost(0.35, -0.2)),
        Dimension("b", 5, band=0.3, cost=PowerCost(1, -0.7)),
    ]
    stop = Requirement("y", expression="b + 0.05 * tanh(a / 0.05)", max=5.2, **WORST)
    found, least = tolopt.allocate(Problem(parts, [stop])), 0.35 * 20**-0.2 + 0.3**-0.7
    assert found.cost == pytest.approx(least, rel=1e-5) and found.lower_bound <= least


@pytest.mark.parametrize(("family", "shape"), [("t", {"df": 3}), ("pareto", {"b": 3})])
@pytest.mark.parametrize("limit", [40.3, 60])
def test_a_quantity_of_heavy_tailed_parts_equals_those_parts_listed(family, shape, limit):
    scatter = {"name": "scipy", "family": family, "parameters": shape | {"loc": 10, "scale": 0.02}}

    def scrap(names, **keys):
        parts = [Dimension(name, 10, band=0.2, distribution=scatter, **keys) for name in names]
        length = Requirement("y", stack=dict.fromkeys(names, 1), max=limit, max_ppm=1000)
        return tolopt.analyze(Problem(parts, [length])).requirements[0].ppm

    assert scrap("a", quantity=4) == pytest.approx(scrap("abcd"), rel=0.05)


def test_advice_across_a_step_of_the_iso_sizes_costs_what_it_says():
    parts = [
        Dimension("a", 30.1, band=0.05, cost=RECIPROCAL),
        Dimension("b", 0.01, band=0.1, locked=True),
    ]
    problem = Problem(
        parts, [Requirement("y", stack={"a": 1, "b": 1}, min=29.6, max=30.2, **WORST)]
    )
    advice = tolopt.allocate(problem, grades="iso").advice
    moved = problem.update(dimensions={advice.dimension: {"nominal": advice.nominal}})
    assert advice.cost == pytest.approx(tolopt.allocate(moved, grades="iso").cost)


def test_a_runner_up_may_lie_in_another_range_of_sizes():
    ways = [
        Process("ground", min_band=0.005, max_band=0.03, cost=PowerCost(0.1, -1)),
        Process("turned", min_band=0.04, max_band=0.105, cost=PowerCost(0.5, -1)),
    ]
    parts = [
        Dimension("a", 9, band=0.02, min_nominal=5, max_nominal=60, process=ways),
        Dimension("b", 20, band=0.02, locked=True, min_nominal=10, max_nominal=80),
    ]
    problem = Problem(parts, [Requirement("y", stack={"b": 1, "a": -1}, band=0.2, **WORST)])
    found = tolopt.allocate(problem, grades="iso", runners_up=True, plans=2)
    # IT10 is 0.1 from 30 to 50 mm, and no grade of another size is nearer to 0.105.
    assert [found.runners_up[0].cost, found.plans[1].cost] == pytest.approx([0.5 / 0.1] * 2)


def off_centre(low, high, **limits):
    parts = [
        Dimension("a", 10, band=0.01, min_nominal=low, max_nominal=high, cost=RECIPROCAL),
        Dimension("b", 5, band=0.01, cost=RECIPROCAL),
    ]
    return Problem(parts, [Requirement("y", stack={"a": 1, "b": -1}, **limits, **WORST)])


def test_a_budget_moves_a_free_nominal_to_within_the_limits():
    result = tolopt.allocate(off_centre(9, 11, min=5.2, max=5.6), budget=20).requirements[0]
    assert result.met and result.worst_max - result.worst_min == pytest.approx(4 / 20, rel=1e-5)


def test_a_vast_range_of_nominals_does_not_hide_narrow_limits():
    found = tolopt.allocate(off_centre(-1e6, 1e6, min=5.013, max=5.015))
    assert found.cost == pytest.approx(4 / 0.002, rel=1e-6)


def test_a_stack_refuses_to_add_a_unit_that_it_cannot_convert():
    parts = [Dimension("a", 2, band=0.1, unit="kcps"), Dimension("b", 1, band=0.1, unit="Hz")]
    with pytest.raises(tolopt.InputError, match=r'"a".* kcps.* Hz'):
        Problem(parts, [Requirement("y", stack={"a": 1, "b": 1}, unit="Hz", max=5000)])


def test_scrap_on_a_curved_function_of_many_parts():
    parts = [Dimension(f"x{k}", 1, band=0.01, cost=RECIPROCAL) for k in range(24)]
    product = Requirement("y", expression="*".join(p.name for p in parts), band=0.02, max_ppm=100)
    # To first order, the parts share equally a σ of 0.01 / z.
    band = 6 * 0.01 / stats.norm.isf(50e-6) / 24**0.5
    assert tolopt.allocate(Problem(parts, [product])).cost == pytest.approx(24 / band, rel=0.01)


def test_a_suggested_scrap_target_allows_for_its_sampling_error():
    parts = [
        Dimension("x", 0, band=0.16, locked=True),
        Dimension("y", 0, band=0.13, min_band=0.013, anchor="upper", cost=RECIPROCAL),
    ]
    problem = Problem(parts, [Requirement("r", expression="2*hypot(x, y)", max=0.15, max_ppm=500)])
    with pytest.raises(tolopt.InfeasibleError) as caught:
        tolopt.allocate(problem)
    target = float(re.search(r"max_ppm = (\d+)", caught.value.conflicts[0].message)[1])
    assert tolopt.allocate(problem.update(requirements={"r": {"max_ppm": target}})).met


def test_a_way_that_leaves_a_band_unbounded_is_not_passed_over_in_silence():
    parts = [
        Dimension("a", 10, band=0.1, cost=RECIPROCAL, min_nominal=9.8, max_nominal=10.1),
        Dimension("b", 10.05, band=0.1, cost=PowerCost(2, -1), anchor="upper"),
        Dimension("c", 20.4, band=0.1, cost=PowerCost(3, -1)),
    ]
    gap = Requirement("y", expression="c - 2*max(a, b)", min=0.1, max=0.5, **WORST)
    problem = Problem(parts, [gap])
    by_hand = problem.update(nominals={"a": 10.05}, bands={"a": 0.1, "b": 1, "c": 0.2})
    assert tolopt.analyze(by_hand).met  # It costs 10 + 2 + 15.
    found = tolopt.allocate(problem)
    assert found.status == "feasible" and found.lower_bound <= 27
    assert "does not bound b" in found.reason


def test_advice_lets_the_free_nominals_follow():
    parts = [
        Dimension("a", 10, band=0.1, cost=RECIPROCAL),
        Dimension("s", 5, band=0.1, cost=RECIPROCAL, min_nominal=4, max_nominal=6),
        Dimension("b", 20, band=0.1, cost=RECIPROCAL),
    ]
    first = Requirement("first", stack={"a": 1, "s": 1}, min=14.9, max=15.1, **WORST)
    second = Requirement("second", stack={"b": 1, "s": -1}, min=15, max=15.2, **WORST)
    advice = tolopt.allocate(Problem(parts, [first, second])).advice
    # With both centred, 2/(0.2 − s) + 1/s is least at (1 + √2)²/0.2.
    assert advice.cost == pytest.approx((1 + 2**0.5) ** 2 / 0.2, rel=2e-3)
    assert abs(advice.move) == pytest.approx(0.1, abs=1e-3)


def test_advice_may_move_a_small_part_far():
    parts = [
        Dimension(name, size, band=0.1, cost=RECIPROCAL) for name, size in [("a", 0.5), ("b", 0.2)]
    ]
    gap = Requirement("y", stack={"a": 1, "b": -1}, min=0.25, max=0.65, **WORST)
    advice = tolopt.allocate(Problem(parts, [gap])).advice
    assert (abs(advice.move), advice.cost) == pytest.approx((0.15, 4 / 0.4))
