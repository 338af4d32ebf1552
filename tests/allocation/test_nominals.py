"""Free nominals, against closed forms, enumeration and a cvxpy model of their own."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.support import example, figures, part, problem_of
from tolopt import InputError, PowerCost, Problem, Requirement
from tolopt.cli.main import main

HELD = {"min_nominal": None, "max_nominal": None}


def centring(**keys):
    return example("end_play_centring").update(dimensions={"spacer": keys})


def test_centring():
    allocation = tolopt.allocate(centring())
    assert (allocation.status, allocation.cost) == ("optimal", approx(24.3443, abs=5e-5))
    assert allocation.nominals.to_dict() == {"housing": 2.5, "bearing": 0.4375, "spacer": 1.618}
    assert list(allocation.bands) == approx([0.012121, 0.005, 0.005405], abs=5e-7)
    spacer = allocation.dimensions[2]
    assert (spacer.nominal, spacer.initial_nominal, spacer.drawing) == (
        1.618,
        1.622,
        "1.618 ±0.0027",
    )
    assert allocation.met and allocation.advice is None
    assert allocation.problem.dimension("spacer").nominal == 1.618


def test_a_held_nominal_draws_advice_and_stays():
    allocation = tolopt.allocate(centring(**HELD))
    assert allocation.cost == approx(43.8144, abs=5e-5) and allocation.nominals["spacer"] == 1.622
    advice = allocation.advice
    assert (advice.dimension, advice.nominal, advice.move) == ("spacer", 1.618, -0.004)
    assert advice.cost == approx(24.3443, abs=5e-5)
    assert "spacer by -0.004 in" in " ".join(" ".join(str(allocation).splitlines()[:5]).split())


def test_advice_keeps_to_every_requirement():
    """The spacer would centre the first gap, but the second leaves it no room; the housing has
    some.
    """
    parts = [part("housing", 40), part("spacer", 10)]
    gap = Requirement(
        "gap", stack={"housing": 1, "spacer": -1}, min=29.9, max=30.5, method="worst_case"
    )
    size = Requirement("size", stack={"spacer": 1}, band=0.3, method="worst_case")
    advice = tolopt.allocate(Problem(parts, [gap, size])).advice
    assert (advice.dimension, advice.nominal, advice.cost) == ("housing", 40.2, approx(2 / 0.3))


def test_stock_sizes_and_steps():
    stock = tolopt.allocate(centring(**HELD, stock_sizes=[1.615, 1.62]))
    assert (stock.cost, stock.nominals["spacer"]) == (approx(30.0724, abs=5e-5), 1.62)
    stepped = tolopt.allocate(centring(nominal_step=0.005))
    assert (stepped.status, stepped.cost, stepped.nominals["spacer"]) == (
        "optimal",
        approx(30.0724, abs=5e-5),
        1.62,
    )


def test_the_command_line_frees_a_nominal(folder, capsys):
    tolopt.save(centring(**HELD), "held.toml")
    for flag in ("spacer", "spacer=1.61:1.62"):
        assert main(["allocate", "held.toml", "--free", flag, "--no-verify"]) == 0
        assert "24.34" in capsys.readouterr().out


def random_stacks(seed, stock=False):
    rng = np.random.default_rng(seed)
    count, parts, requirements = int(rng.integers(3, 7)), [], []
    for index in range(count):
        nominal, keys = round(rng.uniform(5, 90), 2), {}
        if index < 2 and stock:
            keys = {
                "stock_sizes": [
                    round(nominal + move, 2)
                    for move in rng.choice(np.arange(-8, 9) / 100, 3, False)
                ]
            }
        elif index == 0 or (rng.random() < 0.4 and not stock):
            keys = {
                "min_nominal": nominal - rng.uniform(0, 0.2),
                "max_nominal": nominal + rng.uniform(0, 0.2),
            }
        parts.append(
            part(
                f"d{index}",
                nominal,
                max_band=1,
                cost=PowerCost(rng.uniform(1, 5), -rng.choice([0.5, 1])),
                **keys,
            )
        )
    for index in range(int(rng.integers(1, 4))):
        stack = {
            d.name: float(rng.choice([1, -1, 0.5]))
            for d in parts
            if index == 0 or d is parts[0] or rng.random() < 0.7
        }
        middle = sum(weight * parts[int(name[1:])].nominal for name, weight in stack.items())
        target = {"method": "worst_case"} if rng.random() < 0.4 else {"cpk": 1.33}
        loss = {"loss": 20} if rng.random() < 0.3 else {}
        ends = {"min": middle - rng.uniform(0.15, 0.4), "max": middle + rng.uniform(0.15, 0.4)}
        requirements.append(Requirement(f"r{index}", stack=stack, **ends, **target, **loss))
    return Problem(parts, requirements)


def by_cvxpy(problem, nominals=None):
    parts = problem.dimensions
    bands, sizes = cp.Variable(len(parts), nonneg=True), cp.Variable(len(parts))
    cost = sum(
        d.cost.coefficient * cp.power(bands[i], d.cost.exponent) for i, d in enumerate(parts)
    )
    rows = [bands <= 1]
    for i, d in enumerate(parts):
        fixed = (nominals or {}).get(d.name, d.nominal)
        rows += [sizes[i] >= (d.min_nominal or fixed), sizes[i] <= (d.max_nominal or fixed)]
    for r in problem.requirements:
        weights = np.array([r.stack.get(d.name, 0) for d in parts])
        spread, mean = cp.multiply(weights, bands), weights @ sizes
        reach = (
            cp.norm1(spread) / 2 if r.method == "worst_case" else 3 * r.cpk * cp.norm2(spread) / 6
        )
        rows += [mean + reach <= r.max, mean - reach >= r.min]
        squares = cp.square(mean - (r.min + r.max) / 2) + cp.sum_squares(spread) / 36
        cost += r.loss * squares / ((r.max - r.min) / 2) ** 2
    return cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(12))
def test_free_nominals_reach_the_optimum_of_another_model(seed):
    problem = random_stacks(seed)
    allocation = tolopt.allocate(problem)
    assert allocation.status == "optimal" and allocation.met
    assert allocation.cost == approx(by_cvxpy(problem), rel=1e-5)
    drawn = {
        d.name: {"nominal": d.drawing_nominal, "band": d.drawing_band}
        for d in allocation.dimensions
    }
    assert tolopt.analyze(problem.update(dimensions=drawn)).met
    assert all(
        round(d.drawing_nominal, 6) == d.drawing_nominal
        or d.drawing_nominal in (p.min_nominal, p.max_nominal)
        for d, p in zip(allocation.dimensions, problem.dimensions, strict=True)
    )


@pytest.mark.parametrize("seed", range(5))
def test_stock_sizes_equal_enumeration(seed):
    problem = random_stacks(seed, stock=True)
    menus = {d.name: d.stock_sizes for d in problem.dimensions[:2]}
    least = min(
        by_cvxpy(problem, dict(zip(menus, sizes, strict=True)))
        for sizes in itertools.product(*menus.values())
    )
    allocation = tolopt.allocate(problem)
    assert (allocation.status, allocation.cost) == ("optimal", approx(least, rel=2e-4))
    assert all(allocation.nominals[name] in sizes for name, sizes in menus.items())


@pytest.mark.parametrize("keys", [{}, {"nominal_step": 0.05}], ids=str)
def test_nominals_move_no_more_than_they_must(keys):
    ranges = {"min_nominal": 1, "max_nominal": 90, **keys}
    parts = [
        part("a", 40, **ranges),
        part("b", 10, **ranges),
        part("idle", 7, max_band=1, **ranges),
    ]
    allocation = tolopt.allocate(problem_of(*parts, stack={"a": 1, "b": -2}, min=20, max=20.4))
    assert allocation.nominals.to_dict() == {"a": 40, "b": 9.9, "idle": 7}


def test_a_free_nominal_keeps_centred_limits_where_they_were():
    parts = [part("a", 10, min_nominal=9, max_nominal=11)]
    requirements = [
        Requirement("own", stack={"a": 1}, band=0.4),
        Requirement("high", stack={"a": 1}, min=10),
    ]
    allocation = tolopt.allocate(Problem(parts, requirements))
    assert (allocation.nominals["a"], allocation.bands["a"]) == approx((10.1, 0.2))
    assert allocation.met and allocation.requirements[0].max == approx(10.2)


def test_a_scrap_target_centres_its_mean():
    free = part("a", min_nominal=9, max_nominal=11)
    allocation = tolopt.allocate(problem_of(free, min=10.1, max=10.7, max_ppm=2699.796))
    assert (allocation.nominals["a"], allocation.bands["a"]) == approx((10.4, 0.6), rel=1e-4)


def test_the_divider():
    allocation = tolopt.allocate(example("divider"))
    assert allocation.met and allocation.cost == approx(28.5686, abs=1e-4)
    assert [d.relative_band / 2 for d in allocation.dimensions] == approx([0.070007] * 2, abs=2e-5)
    assert list(allocation.nominals) == approx([1.0100, 0.9899], abs=5e-4)
    assert allocation.dimensions[0].band == approx(0.140014 * allocation.nominals["R1"], rel=3e-4)
    held = tolopt.allocate(example("divider").update(dimensions={"R1": HELD, "R2": HELD}))
    assert held.cost == approx(33.3033, abs=1e-4)
    assert [d.relative_band / 2 for d in held.dimensions] == approx([0.05830, 0.06191], abs=2e-5)


def test_stock_sizes_of_a_nonlinear_function():
    series = [0.82, 0.91, 1.0, 1.1, 1.2]
    problem = example("divider").update(
        dimensions={name: {**HELD, "stock_sizes": series} for name in ("R1", "R2")},
        requirements={"ratio": {"min": 0.42, "max": 0.49}},
    )
    costs = []
    for pair in itertools.product(series, series):
        if 0.42 < pair[1] / sum(pair) < 0.49 and 1.85 < sum(pair) < 2.15:
            fixed = {
                n: {"stock_sizes": None, "nominal": v}
                for n, v in zip(("R1", "R2"), pair, strict=True)
            }
            costs.append(tolopt.allocate(problem.update(dimensions=fixed)).cost)
    assert tolopt.allocate(problem).cost == approx(min(costs), rel=1e-4)


def test_the_separator():
    problem = example("separator")
    assert tolopt.analyze(problem).cost == approx(3144, rel=4e-3)
    allocation = tolopt.allocate(problem)
    assert "".join(allocation.processes.values()) == "BBBCCBB"
    assert allocation.cost == approx(421.74, rel=1e-3)
    held = problem.update(dimensions={d.name: HELD for d in problem.dimensions})
    assert tolopt.allocate(held).cost == approx(2780, rel=4e-3)


def test_grades_and_classes_follow_the_nominal():
    """IT9 is 0.052 mm up to 30 mm, and 0.062 mm over it; H7 is 0.021 mm, and then 0.025 mm."""
    free = {"min_nominal": 29, "max_nominal": 32}
    limits = {"min": 30.965, "max": 31.035, "method": "worst_case"}
    graded = tolopt.allocate(problem_of(part("a", 29.5, **free), **limits), grades="iso")
    assert (graded.bands["a"], graded.dimensions[0].grade) == (0.062, "IT9") and graded.met
    bore = tolopt.Dimension("bore", 29.5, tolerance="H7", **free)
    classed = tolopt.allocate(problem_of(bore, part("b", 0), **limits))
    assert list(classed.bands) == approx([0.025, 0.045]) and classed.met
    assert classed.problem.dimension("bore").tolerance == "H7"


def test_library_costs_follow_the_nominal():
    def turned(nominal, **keys):
        return problem_of(part("a", nominal, process="turning", **keys), min=99.9, max=100.1)

    moved = tolopt.allocate(turned(20, min_nominal=10, max_nominal=150))
    assert moved.nominals["a"] == approx(100, abs=0.1)
    assert moved.cost == approx(tolopt.allocate(turned(100)).cost)
    assert tolopt.analyze(moved.problem).cost == approx(moved.cost)


def test_the_gradient_by_a_relative_nominal_lets_the_band_follow():
    """A share s of n fits where n·(1 + s/2) = 12, so the cost 1/s is n/(2·(12 − n))."""
    problem = problem_of(part("a", 10, band=0.1, relative=True), max=12, method="worst_case")
    allocation = tolopt.allocate(problem)
    assert (allocation.cost, allocation.nominal_gradient["a"]) == approx((2.5, 6 / 2**2))
    assert allocation.problem.dimension("a").band == approx(0.4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_nominal": 11, "max_nominal": 9}, "min_nominal 11"),
        ({"min_nominal": 9.1, "max_nominal": 9.2, "nominal_step": 0.5}, "no multiple"),
        ({"stock_sizes": []}, "stock_sizes has 0"),
        ({"stock_sizes": [8], "min_nominal": 9, "max_nominal": 11}, "none of stock_sizes"),
        ({"stock_sizes": [8], "shim_sizes": [8]}, "a shim"),
        ({"relative": True, "min_nominal": 0, "max_nominal": 11}, "zero"),
        ({"tolerance": "±1%", "min_nominal": 9}, "relative = true"),
        ({"tolerance": "H7/g6", "max_nominal": 11}, "a fit"),
        ({"quantity": 0}, "quantity"),
    ],
    ids=str,
)
def test_bad_keys(keys, words):
    with pytest.raises(InputError, match=f'dimension "a".*{words}'):
        part("a", **keys)


def test_a_relative_band_needs_a_nominal():
    with pytest.raises(InputError, match="share of the nominal, which must not be or reach zero"):
        part("a", 0, relative=True)


@pytest.mark.parametrize(
    "name", ["end_play_centring", "divider", "shimmed_bearing", "process_by_volume"]
)
def test_the_procedures_say_that_they_do_not_apply(name):
    methods = tolopt.compare(example(name), verify=False).methods
    assert methods[1].cost == approx(tolopt.allocate(example(name)).cost)
    assert all(method.cost is None and "it cannot" in method.reason for method in methods[2:])


@pytest.mark.parametrize("suffix", ["toml", "json", "xlsx"])
@pytest.mark.parametrize(
    "name", ["end_play_centring", "divider", "shimmed_bearing", "process_by_volume"]
)
def test_the_new_keys_are_saved(name, suffix, tmp_path):
    allocation = tolopt.allocate(example(name))
    tolopt.save(allocation.problem, path := tmp_path / f"saved.{suffix}")
    again = tolopt.analyze(tolopt.load(path))
    assert again.met and again.cost == approx(allocation.cost, rel=1e-6)
    assert math.isclose(
        figures(again.problem).sigma, allocation.requirements[0].sigma, rel_tol=1e-9
    )


def test_the_cost_does_not_depend_on_where_a_free_nominal_starts():
    parts = part("a", min_nominal=9.99, max_nominal=10.01), part("b")
    found = tolopt.allocate(problem_of(*parts, min=19.95, max=20.25, method="worst_case"))
    # The bands cost 4/w, where w = 2·(a + b − 19.95) is 0.12.
    assert list(found.nominal_gradient) == pytest.approx([0, -8 / 0.12**2])
