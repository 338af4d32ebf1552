"""Functions with branches, mean shifts, the joint yield, prices and remedies."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import tolopt
from tests.support import example, figures, part, problem_of
from tolopt import PowerCost, Problem, Requirement


def given(name):
    return tolopt.load(Path(__file__).parent / "inputs" / f"{name}.toml")


def second_gap_scrap(bands):
    """Half of each ± is a shift, so each part takes t/4 off the mean, and has a σ of t/12."""
    mean, sigma = 0.6 - sum(bands) / 4, math.hypot(*bands) / 12
    return 1e6 * stats.norm.cdf(0.3, mean, sigma)


def test_shifts_reach_the_branch_that_is_not_the_least_at_mid_band():
    problem, alone = given("shift_min_analyze"), second_gap_scrap([0.4, 0.4])
    assert alone == approx(16_947, abs=1)
    analysed, simulated = figures(problem), tolopt.verify(problem, 200_000).requirements[0]
    assert analysed.met is False and simulated.met is False
    assert analysed.ppm == approx(alone + 62, rel=0.015)
    assert simulated.ppm_interval[0] < alone + 62 < simulated.ppm_interval[1]


def test_allocation_holds_under_the_shifts_of_every_branch():
    allocation = tolopt.allocate(given("shift_min_allocate"))
    first = allocation.bands[["h1", "s1"]]
    scrap = second_gap_scrap(allocation.bands[["h2", "s2"]])
    scrap += 1e6 * stats.norm.cdf(0.3, 0.5 - first.sum() / 4, math.hypot(*first) / 12)
    assert 97 < scrap <= 100


def test_a_shift_inside_its_range_can_be_the_worst():
    """At either end the offset is far from zero, but it passes through zero between them."""
    parts = part("a", 0.05, band=0.4, mean_shift=0.9), part("b", 0, band=0, locked=True)
    problem = problem_of(*parts, expression="abs(a - b)", min=0.06, max_ppm=100)
    assert figures(problem).ppm > 990_000 and tolopt.verify(problem, 2000).requirements[0].ppm > 9e5


def test_a_shift_inside_its_range_can_give_the_lowest_cpk():
    """The greater of a fixed 0 and a part of σ 1, whose mean may lie anywhere from −3 to 3."""

    def cpk(mean):
        first = mean * stats.norm.cdf(mean) + stats.norm.pdf(mean)
        second = (mean**2 + 1) * stats.norm.cdf(mean) + mean * stats.norm.pdf(mean)
        return (first + 1) / (3 * math.sqrt(second - first**2))

    parts = part("a", 0, band=6, sigma_shift=3), part("b", 0, band=0, locked=True)
    least = optimize.minimize_scalar(cpk, bounds=(-3, 3), method="bounded").fun
    assert least < 0.6 * min(cpk(-3), cpk(3))
    assert figures(problem_of(*parts, expression="max(a, b)", min=-1)).cpk == approx(
        least, rel=0.01
    )


def test_one_set_of_shifts_acts_on_all_the_requirements_of_a_yield():
    """The shift that harms one limit helps the other, so their scrap does not simply add."""
    requirements = [
        Requirement("low", stack={"a": 1}, min=-3.5, cpk=0.1),
        Requirement("high", stack={"a": 1, "b": 1}, max=4.5, cpk=0.1),
    ]
    parts = [part("a", 0, band=6, sigma_shift=1.5), part("b", 0, band=6)]

    def good(shift):
        return integrate.quad(
            lambda a: stats.norm.pdf(a, shift) * stats.norm.cdf(4.5 - a), -3.5, 9
        )[0]

    problem, least = Problem(parts, requirements, min_yield=0.9), min(good(-1.5), good(1.5))
    assert tolopt.analyze(problem).joint_yield == approx(least, abs=2e-5)
    low, high = tolopt.verify(problem, 300_000).yield_interval
    assert low < least < high


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("branch_upper_min", 22.5),
        ("branch_two_gaps", 7.93),
        ("position_hypot", 40.56),
        ("linear_yield", 17.54),
        ("yield_200_20", 1351.99),
    ],
)
def test_costs_that_a_multistart_search_of_its_own_found(name, cost):
    allocation = tolopt.allocate(given(name))
    assert allocation.met and allocation.cost == approx(cost, rel=3e-3)


@pytest.mark.parametrize("expression", ["min(a, b)", "-max(-a, -b)", "min(2*a, 2*b) / 2"])
def test_a_choice_among_linear_branches_is_proven(expression):
    parts = part("a", cost=PowerCost(10, -1), max_band=1), part("b", 10.01, max_band=1)
    allocation = tolopt.allocate(
        problem_of(*parts, expression=expression, max=10.05, method="worst_case")
    )
    assert (allocation.status, allocation.bound_model) == ("optimal", "the problem")
    assert allocation.cost == approx(22.5)


def test_a_python_function_gets_a_start_on_each_branch():
    parts = part("a", cost=PowerCost(10, -1), max_band=1), part("b", 10.01, max_band=1)
    problem = problem_of(
        *parts, function=lambda a, b: np.minimum(a, b), max=10.05, method="worst_case"
    )
    allocation = tolopt.allocate(problem)
    assert allocation.status == "feasible" and allocation.cost == approx(22.5, rel=1e-4)
    assert "bound" not in str(allocation).lower() and allocation.lower_bound <= 22.5


def test_a_budget_and_a_target_on_a_grid():
    bought = tolopt.allocate(given("budget_on_grid"), step=0.02, budget=20.8)
    assert bought.requirements[0].cpk == approx(1.934, abs=2e-3) and bought.cost <= 20.8
    stricter = given("budget_on_grid").update(requirements={"y": {"cpk": 1.85}})
    assert tolopt.allocate(stricter, step=0.02).cost <= 19.46


def test_the_bound_allows_for_the_models_error():
    """The two bands are 2p·R, and the ratio's extreme is (1 + q)/(2 + q − p)."""
    parts = [part(name, 1, band=0.02, cost=PowerCost(2, -1)) for name in ("R1", "R2")]
    problem = problem_of(
        *parts, expression="R2 / (R1 + R2)", min=0.46, max=0.53, method="worst_case"
    )
    least = optimize.minimize_scalar(
        lambda p: 1 / p + 0.47 / (0.06 - 0.53 * p), bounds=(0.01, 0.11), method="bounded"
    ).fun
    allocation = tolopt.allocate(problem)
    assert least == approx(33.3033, abs=1e-4)
    assert allocation.lower_bound <= least <= allocation.cost <= least * (1 + 1e-5)


def test_gradients_by_the_nominals_of_both_branches():
    """Each gap g has two bands of g − 0.3, so it costs 2/(g − 0.3)."""
    slopes = tolopt.allocate(given("gradient_min")).nominal_gradient
    assert list(slopes) == approx([-2 / 0.2**2, 2 / 0.2**2, -2 / 0.3**2, 2 / 0.3**2])


def slope(problem, change, step):
    above, below = (tolopt.allocate(problem.update(**change(h))).cost for h in (step, -step))
    return (above - below) / (2 * step)


def test_the_gradient_under_a_joint_yield():
    problem = given("gradient_sign")
    nominal = problem.dimension("x0").nominal
    expected = slope(problem, lambda h: {"nominals": {"x0": nominal + h}}, 2e-4)
    assert tolopt.allocate(problem).nominal_gradient["x0"] == approx(expected, rel=0.02)
    assert expected > 0


def test_a_sampled_shadow_price():
    assert (
        0.98 * 689
        <= tolopt.allocate(given("shadow_price")).requirements[0].shadow_price
        <= 1.02 * 733
    )


def test_a_price_that_cannot_be_trusted_is_null():
    """The scrap comes from b passing a pole, so the cost does not follow the limit smoothly."""
    parts = part("a", 1, band=0.02), part("b", 0.05, band=0.02)
    allocation = tolopt.allocate(problem_of(*parts, expression="a / b", min=-23.75, max_ppm=100))
    assert allocation.met and allocation.to_dict()["requirements"][0]["shadow_price"] is None
    assert (
        allocation.nominal_gradient.isna().all()
        and "saving from wider limits is not given" in allocation.notices[-1]
    )


def with_remedy(problem, name, text):
    keys = {key: float(value) for key, value in re.findall(r"(\w+) = (\S+)", text)}
    if "min_yield" in keys:
        return problem.update(**keys)
    if "moved by" in text:
        own, move = problem.requirement(name), float(text.split()[-1])
        keys = {k: getattr(own, k) - move for k in ("min", "max") if getattr(own, k) is not None}
    return problem.update(requirements={name: keys})


@pytest.mark.parametrize(
    ("name", "options"),
    [("remedy_499_ppm", {}), ("remedy_with_yield", {"step": 0.02}), ("slow_linear", {})],
)
def test_every_choice_of_remedies_works(name, options):
    problem = given(name)
    with pytest.raises(tolopt.InfeasibleError) as caught:
        tolopt.allocate(problem, **options)
    offers = {}
    for conflict in caught.value.conflicts:
        texts = re.search(r"It would hold with (.*?)\.(?: |$)", conflict.message)[1]
        offers[conflict.requirement, texts] = texts.split(", or with ")
    for texts in list(itertools.product(*offers.values()))[:: len(offers) + 1]:
        changed = problem
        for (requirement, _), text in zip(offers, texts, strict=True):
            changed = with_remedy(changed, requirement, text)
        assert tolopt.allocate(changed, **options).met


def test_a_slider_on_a_grid_and_a_limit_at_the_tightest_bands_have_answers():
    assert tolopt.allocate(given("remedy_then_error")).met
    assert tolopt.allocate(given("slow_slider"), step=0.005).met


@pytest.mark.parametrize("name", ["yield_200_20", "position_hypot", "shift_min_allocate"])
def test_no_time_at_all_still_gives_a_design_that_holds(name):
    allocation = tolopt.allocate(given(name), time_limit=0)
    assert allocation.met and allocation.status == "feasible" and "time limit" in allocation.reason


def test_identical_parts_of_a_stepped_function_share_alike():
    def play(a, b, c, d):
        gap = a + b - c - d + 0.001
        return gap - 0.004 * np.round(gap / 0.004)

    parts = [part(name, 1, plus_minus=0.005) for name in "abcd"]
    analysis = tolopt.analyze(problem_of(*parts, function=play, min=-0.003, max=0.003))
    found = analysis.requirements[0]
    assert list(found.contributions.values()) == approx([0.25] * 4, abs=0.005)
    assert found.methods["contributions"] == "Sobol total effects" and "Sobol" in str(analysis)
    assert max(found.modified_rss, found.spotts) <= (found.worst_max - found.worst_min) / 2


def test_total_effects_of_a_product():
    """For x·y + z with unit normal parts, each total effect is one."""
    parts = [part(name, 0, band=6) for name in "xyz"]
    shares = figures(problem_of(*parts, expression="x * y + z")).contributions
    assert list(shares.values()) == approx([1 / 3] * 3, abs=0.01)


def test_the_check_of_a_scrap_target_convolves_where_it_can():
    problem = tolopt.allocate(example("three_uniform")).problem
    found = tolopt.verify(problem, 1000, rare=True).requirements[0]
    assert (found.ppm_method, found.met) == ("convolution", True) and found.ppm == approx(
        3.4, rel=1e-3
    )


def random_gaps(seed, scale=1.0, unit="mm"):
    rng = np.random.default_rng(seed)
    scatters = [{}, {"distribution": "uniform"}, {"mean_shift": 0.3}, {"sigma_shift": 1.5}]
    return [
        part(
            name,
            scale * (nominal + rng.uniform(0, 0.05)),
            band=scale * (band := rng.uniform(0.08, 0.25)),
            max_band=5 * scale * band,
            cost=PowerCost(rng.uniform(1, 4) * scale**0.8, -0.8),
            unit=unit,
            **scatters[rng.integers(4)],
        )
        for name, nominal in (("h1", 30.5), ("s1", 30), ("h2", 30.5), ("s2", 30))
    ]


def gaps_problem(parts, expression="min(h1 - s1, h2 - s2)", **keys):
    return problem_of(*parts, expression=expression, **{"min": 0.33, **keys})


@pytest.mark.parametrize("seed", range(8))
def test_a_min_fails_at_least_as_often_as_any_of_its_arguments(seed):
    whole = figures(gaps_problem(random_gaps(seed)))
    each = [figures(gaps_problem(random_gaps(seed), gap)).ppm for gap in ("h1 - s1", "h2 - s2")]
    slack = 4 * (whole.ppm_error or 0) + 2e-3 * whole.ppm + 1e-6
    assert max(each) - slack <= whole.ppm <= sum(each) + slack


TARGETS = [{"cpk": 1.33}, {"max_ppm": 500}, {"method": "worst_case"}]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("expression", ["min(h1 - s1, h2 - s2)", "max(h1 - s1, h2 - s2)"])
def test_order_and_units_change_nothing_and_freedom_never_costs_more(seed, expression):
    parts, target = random_gaps(seed), TARGETS[seed % 3]
    problem = gaps_problem(parts, expression, **target)
    cost = tolopt.allocate(problem).cost
    for other in (parts[::-1], random_gaps(seed, 1000, "um")):
        assert tolopt.allocate(gaps_problem(other, expression, **target)).cost == approx(
            cost, rel=3e-3
        )
    wider = {d.name: {"max_band": 2 * d.max_band} for d in parts}
    assert tolopt.allocate(problem.update(dimensions=wider)).cost <= cost * 1.003
    assert tolopt.allocate(problem, step=0.02).cost >= cost * 0.997


def test_a_band_that_centres_the_mean_does_not_hide_the_shadow_price():
    problem, step = given("anchored_yield"), 0.002
    own = problem.requirements[0]

    def cost(move):
        limits = {"min": own.min - move / 2, "max": own.max + move / 2}
        return tolopt.allocate(problem.update(requirements={own.name: limits})).cost

    price = tolopt.allocate(problem).requirements[0].shadow_price
    assert price == pytest.approx((cost(-step) - cost(step)) / (2 * step), rel=0.03)
