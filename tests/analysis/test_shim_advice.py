"""The advice on a set of shims that is not enough."""

import re

import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.support import example

SHORT = [0.35, 0.4, 0.45]


def bearing(sizes=SHORT, housing=60.5, shim_band=0.02, min_yield=None, others=(), **target):
    """End play = housing − 60 − shim, within 0.05 to 0.15. The parts vary by ±0.25 in all."""
    problem = example("shimmed_bearing").update(
        dimensions={"shim": {"shim_sizes": sizes}, "housing": {"nominal": housing}},
        bands={"shim": shim_band},
        requirements={"end_play": target},
    )
    requirements = [*problem.requirements, *others]
    return tolopt.Problem(problem.dimensions, requirements, min_yield=min_yield)


def simulated_yield(sizes):
    housing, shaft, shim = np.random.default_rng(0).normal(size=(3, 200_000))
    gap, sizes = 0.5 + (0.3 * housing - 0.2 * shaft) / 6, np.array(sizes)
    picked = sizes[np.abs(gap[:, None] - sizes - 0.1).argmin(axis=1)]
    return np.mean(np.abs(gap - picked - 0.02 * shim / 6 - 0.1) <= 0.05)


def verify(problem):
    return tolopt.verify(problem, 20_000)


@pytest.mark.parametrize("check", [tolopt.analyze, verify])
@pytest.mark.parametrize(
    ("sizes", "fault"), [(SHORT, "too short"), ([0.1, 0.25, 0.4, 0.55, 0.7], "too coarse")]
)
def test_a_set_that_misses_only_the_yield(check, sizes, fault):
    (notice,) = check(bearing(sizes, min_yield=0.998, cpk=0.1)).notices
    added = re.search(f"is {fault}; adding (.*) would meet min_yield$", notice)[1].split(", ")
    assert simulated_yield(sizes) < 0.998 < simulated_yield([*sizes, *map(float, added)])


def test_verify_advises_on_a_missed_target():
    assert any("is too short" in notice for notice in verify(bearing()).notices)


def test_a_good_set_is_not_blamed_for_the_yield():
    other = tolopt.Requirement("length", stack={"shaft": 1}, min=59.95, cpk=0.1)
    problem = bearing(np.linspace(0.1, 0.7, 13).round(2).tolist(), min_yield=0.999, others=[other])
    analysis = tolopt.analyze(problem)
    assert not analysis.met and not any("shim" in notice for notice in analysis.notices)


@pytest.mark.parametrize(("housing", "way"), [(60.25, "raise"), (59.8, "raise"), (69, "lower")])
def test_a_stack_that_no_shim_can_close_needs_another_nominal(housing, way):
    """The set is centred on a housing of 60.5."""
    (notice,) = tolopt.analyze(bearing(housing=housing)).notices
    amount = re.search(f'a nominal must move; {way} "housing" by about (.*) mm', notice)[1]
    assert float(amount) == approx(abs(60.5 - housing), rel=0.01)


@pytest.mark.parametrize("housing", [60.5, 60.6])
def test_a_shim_wider_than_the_limits_must_be_tightened(housing):
    (notice,) = tolopt.analyze(bearing(housing=housing, shim_band=0.2)).notices
    assert "tighten the shim's own tolerance" in notice


def test_a_yield_that_cannot_be_met_names_the_sizes_that_would_meet_it():
    problem = bearing(min_yield=0.999, cpk=0.1)
    problem = problem.update(dimensions={own.name: {"locked": True} for own in problem.dimensions})
    with pytest.raises(tolopt.InfeasibleError, match="min_yield cannot be met") as error:
        tolopt.allocate(problem)
    added = re.search(r"too short; adding (.*) would meet", str(error.value))[1]
    assert simulated_yield(SHORT + list(map(float, re.findall(r"\d\.\d+", added)))) > 0.9988
