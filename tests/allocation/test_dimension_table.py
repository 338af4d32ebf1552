"""The columns that are worked out on arrays equal those worked out one dimension at a time."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np
import pandas as pd
import pytest

import tolopt
from tests.export.cases import random_problem
from tests.support import example, part, problem_of
from tolopt.allocation.rounding import to_digits
from tolopt.model.model import Model
from tolopt.views.numbers import decimals_for, toward

PROBLEMS = [random_problem(seed, seed > 8) for seed in range(12)]
PROBLEMS += [example(name) for name in ("gearbox", "material_mmc", "motor_gap")]
PROBLEMS += [problem_of(part("a", -3.5), part("b", 1e-7), band=0.4, method="worst_case")]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_table(problem, monkeypatch):
    allocation = tolopt.allocate(problem)
    found = allocation.to_frame()
    monkeypatch.setattr(
        Model, "even_sizes", property(lambda model: np.zeros(len(model.index), bool))
    )
    expected = pd.DataFrame(map(vars, tolopt.allocate(problem).dimensions)).set_index("name")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    for own, answer in zip(allocation.problem.dimensions, allocation.dimensions, strict=True):
        assert (answer.min, answer.max) == pytest.approx((own.min, own.max), rel=1e-13)
        if own.cost:
            assert answer.cost == pytest.approx(own.cost(own.band) * (own.quantity or 1), rel=1e-12)


@pytest.mark.parametrize("side", [-1, 1])
def test_rounding_in_floats_is_that_in_decimals(side):
    rng = np.random.default_rng(0)
    steps = rng.integers(1, 1000, 2000) / 10.0 ** rng.integers(0, 8, 2000)
    values = steps * (
        1 + rng.choice([0, 1e-16, 1e-13, 1e-11, 1e-3, 0.3], 2000) * rng.normal(size=2000) / 5
    )
    digits, expected = rng.integers(2, 11, 2000), []
    for value, own in zip(values.tolist(), digits.tolist(), strict=True):
        decimals, rule = decimals_for(value, own), ROUND_CEILING if side > 0 else ROUND_FLOOR
        expected.append(float(Decimal(f"{value:.13g}").quantize(Decimal(10) ** -decimals, rule)))
        assert toward(value, decimals, side) == expected[-1] == -toward(-value, decimals, -side)
    assert to_digits(values, digits, np.full(2000, side)).tolist() == expected
