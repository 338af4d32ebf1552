"""Shims, identical parts, scrap cost and tooling."""

import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import tolopt
from tests.support import example, figures, part, problem_of
from tolopt import InputError, PowerCost, Problem, Process, Requirement


def shimmed(shim=None, **requirement):
    return example("shimmed_bearing").update(
        dimensions={"shim": shim or {}}, requirements={"end_play": requirement}
    )


def test_the_shimmed_bearing():
    analysis = tolopt.analyze(shimmed())
    assert analysis.requirements[0].ppm == approx(32.69, rel=0.01)
    assert analysis.requirements[0].sigma == approx(0.014823, rel=2e-3)
    assert analysis.shims[0].shares[4] == approx(0.323, abs=1e-3)
    assert tolopt.verify(shimmed(), 100_000).requirements[0].sigma == approx(0.014823, rel=0.01)
    allocation = tolopt.allocate(shimmed())
    assert allocation.cost == approx(10.4405, rel=1e-3) and allocation.met
    assert list(allocation.bands) == approx([0.3168, 0.2188, 0.02], rel=0.01)
    assert sum(allocation.dimensions[2].shim_shares) == approx(1)
    assert tolopt.allocate(shimmed({"shim_sizes": None})).cost == approx(31.1656, abs=1e-4)


def test_a_shims_worst_case_is_exact():
    """The set reaches ±0.2, the limits are ±0.05, and the shim itself takes ±0.01."""
    found = figures(shimmed(method="worst_case"))
    assert (found.worst_min, found.worst_max, found.met) == (approx(0.04), approx(0.16), False)
    allocation = tolopt.allocate(shimmed(method="worst_case"))
    least = optimize.minimize_scalar(
        lambda t: 3 * t**-0.7 + 1.5 * (0.48 - t) ** -0.6, bounds=(0.1, 0.4), method="bounded"
    )
    assert (allocation.status, allocation.cost) == ("optimal", approx(least.fun))
    inner = figures(allocation.problem.update(bands={"housing": 0.2}))
    assert (inner.worst_min, inner.worst_max) == approx((0.065, 0.135))


def test_a_wide_step_in_the_set_bounds_the_worst_case():
    """The step from 0.45 to 0.6 is too wide, so the set is of use only up to 0.45."""
    problem = shimmed({"shim_sizes": [0.3, 0.35, 0.4, 0.45, 0.6]}, method="worst_case")
    assert figures(problem.update(bands={"housing": 0.1})).worst_max == approx(0.1 + 0.075 + 0.01)
    allocation = tolopt.allocate(problem)
    assert allocation.met and allocation.bands[["housing", "shaft"]].sum() == approx(2 * 0.09)


@pytest.mark.parametrize(
    "target", [{"method": "worst_case"}, {"max_ppm": 100}, {"cpk": 1}], ids=str
)
@pytest.mark.parametrize(
    ("sizes", "fault"),
    [([0.35, 0.4, 0.45], "too short"), ([0.1, 0.25, 0.4, 0.55, 0.7], "too coarse")],
)
def test_the_sizes_that_are_advised_mend_the_set(target, sizes, fault):
    analysis = tolopt.analyze(shimmed({"shim_sizes": sizes}, **target))
    assert not analysis.met and f"is {fault};" in analysis.notices[0]
    added = re.search("adding (.*) would", analysis.notices[0])[1].split(", ")
    assert tolopt.analyze(shimmed({"shim_sizes": [*sizes, *map(float, added)]}, **target)).met


def test_a_shim_under_a_capability_target():
    allocation = tolopt.allocate(shimmed(cpk=1.1))
    assert tolopt.verify(allocation.problem, 400_000).requirements[0].cpk == approx(1.1, rel=0.007)


def test_another_requirement_gets_the_same_shim():
    problem = shimmed()
    others = [*problem.requirements, Requirement("thickness", stack={"shim": 1}, max=0.54)]
    with pytest.raises(InputError, match=r'"shim".*several requirements.*adjusts'):
        Problem(problem.dimensions, others)
    parts = shimmed({"adjusts": "end_play"}).dimensions
    beyond = stats.norm.sf(0.125, scale=math.hypot(0.3, 0.2) / 6)
    assert tolopt.analyze(Problem(parts, others)).requirements[1].ppm == approx(
        1e6 * beyond, rel=0.01
    )


def test_a_shim_is_picked_cold_and_then_loaded():
    found = figures(shimmed(elastic=0.02))
    assert found.mean == approx(0.12, abs=1e-4)


@pytest.mark.parametrize("distribution", ["normal", "uniform", "triangular"])
@pytest.mark.parametrize(
    "target",
    [{"method": "worst_case"}, {"method": "spotts"}, {"cpk": 1.33}, {"max_ppm": 50}],
    ids=str,
)
def test_a_quantity_is_that_many_parts(distribution, target):
    keys, limits = (
        {"distribution": distribution, "mean_shift": 0.1},
        {"min": 39.7, "max": 40.35, **target},
    )
    counted = problem_of(part("a", quantity=3, **keys), part("b"), **limits)
    listed = problem_of(*(part(name, **keys) for name in "xyz"), part("b"), **limits)
    for key in ("mean", "sigma", "worst_max", "spotts", "modified_rss"):
        assert getattr(figures(counted), key) == approx(getattr(figures(listed), key))
    first, second = tolopt.allocate(counted), tolopt.allocate(listed)
    assert first.cost == approx(second.cost, rel=2e-4)
    assert first.dimensions[0].cost == approx(3 / first.bands["a"])
    assert first.requirements[0].ppm == approx(second.requirements[0].ppm, rel=0.01, abs=1e-3)


def test_a_simulation_draws_each_of_several_parts():
    """Three uniform parts pass a distance d from their end with the probability d³/6."""
    problem = problem_of(
        part("a", 0, band=1, distribution="uniform", quantity=3), max=1, max_ppm=100
    )
    low, high = tolopt.verify(problem, 200_000).requirements[0].ppm_interval
    assert low < 1e6 / 48 < high and figures(problem).ppm == approx(1e6 / 48, rel=1e-3)


def test_only_a_stack_counts_a_quantity():
    parts = [part("a", quantity=2)]
    alone = Requirement("one", expression="a", band=0.3)
    assert "only a stack counts each" in Problem(parts, [alone]).notices[0]
    with pytest.raises(InputError, match="a stack counts all 2"):
        Problem(parts, [alone, Requirement("both", stack={"a": 1}, band=0.3)])


@pytest.mark.parametrize("options", [{}, {"step": 0.05}], ids=str)
@pytest.mark.parametrize("function", [{}, {"expression": "a + b + c + 1e-9*a*b"}], ids=str)
def test_two_dimensions_keep_the_same_band(function, options):
    """Together a and b cost 8/t for two shares of the limit, and c costs 4/t for one."""
    follower = tolopt.Dimension("b", 10, same_band_as="a", cost=PowerCost(7, -1))
    parts = part("a"), follower, part("c", cost=PowerCost(4, -1))
    problem = problem_of(*parts, band=0.600001, method="worst_case", **function)
    assert problem.dimension("b").band == 0.1
    allocation = tolopt.allocate(problem, **options)
    assert list(allocation.bands) == approx([0.2, 0.2, 0.2], rel=1e-4) and allocation.met
    assert allocation.bands["a"] == allocation.bands["b"]


def test_a_band_that_must_equal_a_locked_one():
    parts = part("a", locked=True), part("b", band=0.3, same_band_as="a"), part("c")
    problem = problem_of(*parts, band=0.5, method="worst_case")
    assert "analysed as given" in problem.notices[0]
    assert list(tolopt.allocate(problem).bands) == approx([0.1, 0.1, 0.3])
    with pytest.raises(InputError, match="must have the same band"):
        tolopt.allocate(problem.update(dimensions={"b": {"min_band": 0.2}}))


def test_the_same_band_chooses_both_processes():
    ways = [Process("fine", band=0.1, cost=3), Process("rough", band=0.3, cost=1)]
    parts = part("a", process=ways), part("b", process=ways, same_band_as="a")
    allocation = tolopt.allocate(problem_of(*parts, band=0.45, method="worst_case"))
    assert allocation.processes == {"a": "fine", "b": "fine"}


@pytest.mark.parametrize(
    ("volume", "process", "cost"),
    [(100, "turning", 3.94676), (1e4, "grinding", 3.08861), (1e6, "cold forming", 1.23346)],
)
def test_the_process_follows_the_volume(volume, process, cost):
    allocation = tolopt.allocate(example("process_by_volume").update(volume=volume))
    assert (allocation.processes["shaft"], allocation.cost) == (process, approx(cost, abs=1e-5))
    assert allocation.scrap_cost == approx(60e-6 * allocation.requirements[0].ppm)
    assert allocation.tooling_cost == approx({100: 0, 1e4: 0.4, 1e6: 0.09}[volume])
    assert allocation.making_cost == approx(allocation.dimensions[0].cost)
    assert allocation.met and allocation.requirements[0].met is None
    if process == "grinding":
        assert allocation.bands["shaft"] == approx(0.028237, abs=5e-6)
        assert allocation.requirements[0].ppm == approx(1355, abs=2)


def test_a_sweep_finds_every_break_even_between_two_volumes():
    result = tolopt.sweep(example("process_by_volume"), "volume", [100, 1e6])
    assert [change.after for change in result.changes] == ["grinding", "cold forming"]
    assert [change.break_even for change in result.changes] == approx([3179, 55658], abs=1)
    assert "55,658" in str(result)


def test_tooling_needs_a_volume(folder):
    with pytest.raises(InputError, match=r'"grinding" has tooling.*volume'):
        example("process_by_volume").update(volume=None)
    path = folder / "examples" / "process_by_volume.toml"
    path.write_text(path.read_text("utf-8").replace("volume = 10000", ""), "utf-8")
    assert tolopt.load(path, volume=100).volume == 100


@pytest.mark.parametrize("function", [{}, {"expression": "log(exp(a))"}], ids=str)
def test_scrap_finds_its_economic_rate(function):
    def least(lower=9.9, nominal=10.0):
        def total(band):
            return (
                1 / band
                + 500 * stats.norm.sf(np.array([nominal - lower, 10.12 - nominal]) * 6 / band).sum()
            )

        return optimize.minimize_scalar(total, bounds=(0.05, 0.5), method="bounded").fun

    allocation = tolopt.allocate(
        problem_of(part("a", max_band=1), min=9.9, max=10.12, scrap_cost=500, **function)
    )
    assert allocation.cost == approx(least(), rel=1e-3)
    assert allocation.limit_gradient.loc["y", "min"] == approx(
        (least(9.9001) - least(9.8999)) / 2e-4, rel=0.02
    )
    assert allocation.nominal_gradient["a"] == approx(
        (least(nominal=10.0001) - least(nominal=9.9999)) / 2e-4, rel=0.03
    )


def test_a_stated_target_still_holds_beside_a_scrap_cost():
    allocation = tolopt.allocate(problem_of(part("a"), band=0.2, scrap_cost=500, cpk=2))
    assert allocation.bands["a"] == approx(0.1, rel=1e-6) and allocation.requirements[0].met


def test_an_assembly_that_fails_in_two_load_cases_is_scrapped_once():
    top = {"cases": [{"name": "idle"}, {"name": "loaded"}]}
    keys = {"max": 10.05, "scrap_cost": 1000, "elastic": {"case": "loaded", "value": 0.01}}
    problem = problem_of(part("a"), top=top, **keys)
    assert tolopt.analyze(problem).cost == approx(10 + 1000 * stats.norm.sf(2.4), rel=1e-4)


def one_shim(*others, **requirement):
    shim = part("s", 1, band=0.01, cost=PowerCost(0.1, -1), shim_sizes=[0.8, 0.9, 1, 1.1, 1.2])
    play = Requirement("y", stack={"h": 1, "s": -1}, **requirement)
    return Problem([part("h", 20, band=0.3), shim], [play, *others])


def test_the_gradients_of_a_shims_worst_case():
    """The set reaches the lower limit if h + s = 0.48, and a step fits if s = max − min − 0.1."""

    def cost(low, high):
        shim = high - low - 0.1
        return 1 / (2 * (19.2 - low) - shim) + 0.1 / shim

    found = tolopt.allocate(one_shim(min=18.96, max=19.1, method="worst_case"))
    assert found.cost == approx(cost(18.96, 19.1))
    slopes = optimize.approx_fprime([18.96, 19.1], lambda limits: cost(*limits))
    assert list(found.limit_gradient.loc["y"]) == approx(slopes, rel=1e-4)
    assert found.nominal_gradient["s"] == 0


def test_a_cpk_with_a_shim_reaches_its_optimum():
    scores = np.linspace(-8, 8, 40001)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()

    def cost(band):
        housing = 20 + band / 6 * scores
        play = housing - np.clip(np.round(housing - 19.04, 1), 0.8, 1.2)
        mean = weights @ play
        left = ((0.1 - abs(mean - 19.04)) / 3) ** 2 - weights @ (play - mean) ** 2
        return 1 / band + 0.1 / (6 * math.sqrt(left))

    found = tolopt.allocate(one_shim(min=18.94, max=19.14, cpk=1))
    assert found.cost == approx(min(map(cost, np.linspace(0.4, 0.56, 33))), rel=3e-3)
    # To move both limits is to move the housing the other way.
    assert found.limit_gradient.loc["y"].sum() == approx(-found.nominal_gradient["h"], rel=0.05)


def test_no_limit_gradient_is_given_where_a_shim_serves_two_requirements():
    other = Requirement("z", stack={"h": 1, "s": 1}, max=22, method="worst_case")
    problem = one_shim(min=18.96, max=19.1, method="worst_case")
    problem = problem.update(dimensions={"s": {"adjusts": "y"}})
    found = tolopt.allocate(Problem(problem.dimensions, [*problem.requirements, other]))
    assert found.limit_gradient.loc["y"].isna().all() and not found.limit_gradient.loc["z"].any()


def test_a_shim_without_time_to_search_gets_a_design_of_ordinary_cost():
    problem = one_shim(min=18.94, max=19.14, max_ppm=100)
    problem = problem.update(dimensions={"h": {"band": 0.4, "locked": True}, "s": {"band": 0.2}})
    hasty = tolopt.allocate(problem, time_limit=0)
    assert hasty.met and hasty.cost < 3 * tolopt.allocate(problem).cost


def test_the_design_as_given_counts_tooling_when_it_picks_a_process():
    processes = [Process("turn", band=0.1, cost=3), Process("form", band=0.1, cost=1, tooling=900)]
    problem = problem_of(part("a", process=processes), top={"volume": 100}, band=1)
    for volume, process, cost in [(100, "turn", 3), (900, "form", 2), (10, "turn", 3)]:
        problem = problem.update(volume=volume)
        assert problem.dimension("a").chosen == process
        assert tolopt.allocate(problem).initial_cost == approx(cost)


@pytest.mark.parametrize("form", [{}, {"expression": "a + b + c + 1e-9*a*b"}])
def test_bands_of_constant_cost_are_narrowed_no_more_than_need_be(form):
    """The two in the tight stack give up half of their way to min_band, and the third nothing."""
    flat = {"band": 0.1, "min_band": 0.02, "cost": 3}
    parts = [part("a", **flat), part("b", **flat), part("c", locked=True), part("d", **flat)]
    tight = Requirement(
        "y", **(form or {"stack": dict.fromkeys("abc", 1)}), band=0.22, method="worst_case"
    )
    loose = Requirement("z", stack={"d": 1}, band=0.3, method="worst_case")
    assert list(tolopt.allocate(Problem(parts, [tight, loose])).bands) == approx(
        [0.06, 0.06, 0.1, 0.1], rel=1e-5
    )
