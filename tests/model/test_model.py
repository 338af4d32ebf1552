"""Arguments can be read back, and a model moves to another design without its problem."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tolopt
from tests.support import EXAMPLES, example, part, problem_of
from tolopt.problem.problem import model_of

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def test_arguments_read_back_as_they_were_given():
    cost, scatter = tolopt.PowerCost(1, -1), {"name": "beta", "alpha": 2, "beta": 5}
    turning = tolopt.Process("turning", cost=cost, max_band=0.4, cp=1.33)
    assert (turning.cost, turning.max_band, turning.cp, turning.band) == (cost, 0.4, 1.33, None)
    shaft = tolopt.Dimension("a", 10, plus_minus=0.1, distribution=scatter, mean_shift=0.2)
    assert (shaft.plus_minus, shaft.distribution, shaft.mean_shift) == (0.1, scatter, 0.2)
    bore = tolopt.Dimension("b", 10, band=0.1, process=[turning])
    assert bore.process == [turning]
    gap = tolopt.Requirement(
        "y", function=np.subtract, inputs=("b", "a"), plus_minus=1, elastic=0.1
    )
    assert (gap.function, gap.inputs, gap.plus_minus, gap.elastic) == (
        np.subtract,
        ("b", "a"),
        1,
        0.1,
    )
    keys = {"cases": [{"name": "cold"}], "setup_cost": {"turning": 2}, "general_tolerance": "m"}
    problem = tolopt.Problem([shaft, bore], [gap], **keys)
    assert {key: getattr(problem, key) for key in keys} == keys
    problem.cases.clear()
    with pytest.raises(TypeError):
        shaft.distribution["alpha"] = 3
    assert problem.cases == keys["cases"]


@pytest.mark.parametrize("name", NAMES)
def test_every_argument_is_an_attribute(name):
    problem = example(name)
    for entry in (problem, *problem.dimensions, *problem.requirements, *problem.features):
        for argument in inspect.signature(type(entry).__init__).parameters.keys() - {"self"}:
            assert hasattr(entry, argument), argument


def test_a_model_follows_bands_anchors_and_nominals():
    parts = part("a", 2, tolerance="+0.2/0", anchor="lower"), part("b", 3)
    model = model_of(problem_of(*parts, expression="a * b", band=1))
    design = replace(model.design, bands=np.array([0.6, 0.1]), nominals=np.array([2.0, 4.0]))
    (response,) = model.at(design).responses
    assert (response.centre, response.nominal) == approx((2.3 * 4, 2 * 4))
    assert response.gradient == approx([4, 2.3])
    assert (response.lower, response.upper) == approx((5.8, 6.8))


@pytest.mark.parametrize("name", NAMES)
def test_a_moved_model_equals_one_that_is_compiled_there(name):
    problem = example(name)
    bands = {d.name: 0.7 * d.band for d in problem.dimensions if not (d.locked or d.process)}
    compiled = model_of(problem.update(bands=bands))
    moved = model_of(problem).at(compiled.design)
    assert moved.middles == approx(compiled.middles)
    for first, second in zip(moved.responses, compiled.responses, strict=True):
        assert (first.centre, first.load) == approx((second.centre, second.load))
        assert first.gradient == approx(second.gradient)


def test_centred_limits_stay_however_the_value_at_mid_band_moves():
    follower = tolopt.Dimension("b", 30, same_band_as="a", anchor="lower")
    problem = problem_of(part("a"), follower, stack={"b": 1, "a": -1}, band=0.4)
    for change in ({"bands": {"a": 0.2}}, {"dimensions": {"a": {"quantity": 2}}}):
        found = tolopt.analyze(problem.update(**change)).requirements[0]
        assert (found.min, found.max) == pytest.approx((19.85, 20.25))
