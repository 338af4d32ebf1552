"""Free nominals and shims in functions that are not linear, against enumeration."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import tolopt
from tests.support import figures, part, problem_of
from tolopt import Dimension, PowerCost, Problem, Requirement

WORST = {"method": "worst_case"}
E12 = [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
E12 += [round(10 * size) for size in E12]


def resistor(name, nominal, **keys):
    return part(name, nominal, band=0.02, unit="kohm", relative=True, **keys)


def divider(volts):
    parts = (resistor(name, 10, stock_sizes=E12) for name in ("a", "b"))
    limits = {"min": 0.98 * volts, "max": 1.02 * volts}
    return problem_of(*parts, expression="0.8 * (1 + a/b)", unit="V", **limits, **WORST)


@pytest.mark.parametrize(("volts", "nominals"), [(2.5, [10, 4.7]), (3.3, [4.7, 1.5])])
def test_a_ratio_of_stock_sizes_equals_enumeration(volts, nominals):
    first, least = np.geomspace(1e-4, 0.1, 4000), np.inf
    for a, b in itertools.product(E12, E12):
        low, high = ((share * volts / 0.8 - 1) * b / a for share in (0.98, 1.02))
        second = np.minimum(1 - (1 + first) / high, (1 - first) / low - 1)
        least = (0.5 / first + 0.5 / second)[second > 0].min(initial=least)
    found = tolopt.allocate(divider(volts))
    assert found.cost == approx(least, rel=1e-4) and list(found.nominals) == nominals


def test_stock_sizes_that_cannot_do_name_the_nearest_value():
    nearest = min((0.8 * (1 + a / b) for a in E12 for b in E12), key=lambda own: abs(own - 5))
    with pytest.raises(tolopt.InfeasibleError, match=f"its mean of {nearest:.4f}.*local search"):
        tolopt.allocate(divider(5))


def test_a_continuous_nominal_makes_up_for_the_stock_size_beside_it():
    """The product is 100, so the two bands cost least where the stock size is √(100·4) = 20."""
    sizes = [2, 5, 10, 20, 40, 80]
    parts = (
        part("a", 5, stock_sizes=sizes, cost=PowerCost(4, -1)),
        part("b", 20, min_nominal=1, max_nominal=60),
    )
    found = tolopt.allocate(problem_of(*parts, expression="a*b", min=99.9, max=100.1, **WORST))
    assert list(found.nominals) == approx([20, 5], rel=1e-3)
    assert found.cost == approx((2 * 20**0.5) ** 2 / 0.2, rel=1e-3)


@pytest.mark.parametrize("start", [2.2, 4.7])
def test_a_relative_band_follows_its_nominal_through_the_branches_of_a_worst_case(start):
    parts = resistor("a", 3.5), resistor("b", start, stock_sizes=[2.2, 3.5, 4.7])
    found = tolopt.allocate(problem_of(*parts, expression="abs(a - b)", max=0.1, **WORST))
    assert found.met and found.cost == approx(2 * 3.5 / 0.1, rel=1e-5)


def test_a_limit_that_the_nominals_alone_reach_does_not_stop_the_search():
    parts = [
        Dimension("bore", 30, tolerance="+0.03/0", anchor="lower", cost=PowerCost(1, -1)),
        Dimension("groove", 24, tolerance="0/-0.05", anchor="upper", cost=PowerCost(1, -1)),
    ]
    found = tolopt.allocate(
        problem_of(*parts, expression="groove/bore", min=0.79, max=0.8, **WORST)
    )
    # The lower limit is the row groove + 0.79·bore ≤ 0.3.
    assert found.cost == approx((1 + 0.79**0.5) ** 2 / 0.3, rel=1e-5)


def seal(**target):
    parts = (
        part("cord", 3.53, band=0.2, locked=True),
        part("g", 2.82, min_nominal=2.2, max_nominal=3.2),
    )
    return problem_of(*parts, expression="100 * (1 - g/cord)", unit="%", min=15, max=25, **target)


def test_a_cp_that_lets_the_mean_drift_to_a_limit_says_so():
    assert any("give cpk" in notice for notice in tolopt.allocate(seal(cp=1.33)).notices)
    assert not tolopt.allocate(seal(cpk=1.33)).notices


def test_a_budget_keeps_a_free_nominal_within_the_limits():
    found = tolopt.allocate(seal(**WORST), budget=20)
    assert found.met and found.cost == approx(20, rel=2e-3)


def test_the_worst_case_of_a_shim_in_a_product():
    """The stiffest spring is half a step from its aim, with the shim at one of its limits."""
    shim = Dimension("s", 2, band=0.02, shim_sizes=[size / 10 for size in range(41)])
    parts = part("k", 40, band=4, unit="N/mm"), part("l", 49.85, band=0.2), part("h", 42, band=0.2)
    found = figures(
        problem_of(*parts, shim, expression="k*(l - h + s)", unit="N", min=390, max=410)
    )
    assert (found.worst_min, found.worst_max) == approx((400 - 42 * 0.06, 400 + 42 * 0.06))


def shimmed(nominal, *others, **target):
    shim = Dimension(
        "s", 1, band=0.02, locked=True, shim_sizes=[0.8, 0.9, 1, 1.1, 1.2], adjusts="y"
    )
    play = Requirement("y", stack={"h": 1, "s": -1}, min=0.12, max=0.28, **target)
    return Problem([part("h", nominal), shim, part("t", 60, locked=True)], [play, *others])


def test_a_part_that_acts_only_through_the_size_that_it_calls_for():
    total = Requirement("z", stack={"s": 1, "t": 1}, min=60.85, max=61.15, max_ppm=1000)
    band = tolopt.allocate(shimmed(1.2, total, max_ppm=1000)).bands["h"]
    shares = np.diff(stats.norm.cdf([-9, -0.15, -0.05, 0.05, 0.15, 9], scale=band / 6))
    sizes, sigma = np.linspace(-0.2, 0.2, 5), np.hypot(0.1, 0.02) / 6
    assert 900 < 2e6 * shares @ stats.norm.sf(0.15 - sizes, scale=sigma) < 1010


def test_advice_centres_a_stack_on_its_set_of_shims():
    advice = tolopt.allocate(shimmed(1.28, **WORST)).advice
    # The set reaches ±0.2, and the limits leave ±0.07 beside the shim's own tolerance.
    assert (advice.move, advice.cost) == approx((-0.08, 1 / 0.54))


def test_a_train_of_gears_finds_its_tooth_counts_among_millions():
    teeth = {"band": 0, "locked": True, "unit": "", "min_nominal": 12, "max_nominal": 130}
    parts = [Dimension(name, 30, nominal_step=1, **teeth) for name in "abcd"] + [part("r")]
    found = tolopt.allocate(
        problem_of(*parts, expression="r*a*b/(c*d)", min=69.275, max=69.345, **WORST)
    )
    assert found.cost == approx(6.931 / 0.07, rel=5e-3)  # That is the cost at the ideal ratio.


SIZES = np.arange(2, 9) / 10


def two_stacks(count, seed):
    """The shim is picked for the first stack. Return the problem, and the second one's reach."""
    rng, names = np.random.default_rng(seed), [f"x{k}" for k in range(count)]
    first, second = rng.choice([-1, 1], count), rng.choice([-1, 0, 1], count)
    parts = [part(name, band=rng.choice([0.02, 0.04, 0.08]), max_band=0.5) for name in names]
    shim = Dimension("s", 0.5, band=0.01, locked=True, shim_sizes=SIZES.tolist(), adjusts="y")
    stacks = (dict(zip(names, own.tolist(), strict=True)) for own in (first, second))
    requirements = [
        Requirement(name, stack=stack | {"s": sign}, plus_minus=half, **WORST)
        for name, stack, sign, half in zip("yz", stacks, (-1, 1), (0.08, 0.3), strict=True)
    ]

    def reach(bands):
        """One linear program for each size, over the assemblies that get it."""
        box, ends = [(-t / 2, t / 2) for t in bands[:-1]], [-9, *(SIZES[1:] - 0.55), 9]
        found = (
            (
                side,
                size,
                optimize.linprog(-side * second, [first, -first], [high, -low], bounds=box),
            )
            for size, (low, high) in zip(SIZES, itertools.pairwise(ends), strict=True)
            for side in (-1, 1)
        )
        return max(side * (size - 0.5) + 0.005 - r.fun for side, size, r in found if r.success)

    return Problem([*parts, shim], requirements), reach


@pytest.mark.parametrize(("count", "seed"), [(4, 0), (9, 1), (15, 2), (15, 3)])
def test_the_worst_case_of_a_second_stack_with_the_shim(count, seed):
    problem, reach = two_stacks(count, seed)
    problem = problem.update(bands={"x0": 0.0537})  # No change of size then lies on a corner.
    found = tolopt.analyze(problem).requirements[1]
    expected = reach([own.band for own in problem.dimensions])
    assert found.worst_max - found.worst_min == approx(2 * expected)


@pytest.mark.parametrize(("count", "seed"), [(3, 1), (6, 2), (8, 3)])
def test_a_second_stack_with_the_shim_costs_no_more_than_equal_bands(count, seed):
    problem, reach = two_stacks(count, seed)
    found = tolopt.allocate(problem)
    assert found.met and reach(0.9999 * found.bands.to_numpy()) <= 0.3
    # The set of shims reaches ±0.3, and the first stack has ±0.075 more.
    widths = np.linspace(0.75 / count, 0.02, 12) * 0.999
    widest = next(band for band in widths if reach([band] * (count + 1)) <= 0.3)
    assert found.cost <= count / widest
