"""A requirement that is an arithmetic expression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tolopt.arrays import Floats
from tolopt.model.functions.base import Linear, ResponseFunction
from tolopt.model.functions.branches import branches_of
from tolopt.model.functions.expression import Expression


@dataclass(frozen=True, eq=False)
class ExpressionFunction(ResponseFunction):
    """An expression whose names are the coordinates, in order."""

    expression: Expression

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self.expression(list(points[: len(self.expression.names)])))

    def jacobian(self, points: Floats, bands: Floats) -> Floats:
        slopes = np.zeros(points.shape)
        arguments = list(points[: len(self.expression.names)])
        for row, slope in enumerate(self.expression.with_gradient(arguments)[1]):
            slopes[row] = slope
        return slopes

    def scaled(self, gain: Floats, scale: float, offset: float) -> ResponseFunction:
        is_same = scale == 1 and not offset and np.all(gain == 1)
        return self if is_same else super().scaled(gain, scale, offset)

    def branches(self, side: int) -> list[ResponseFunction]:
        found = branches_of(self.expression, side)
        return [self] if len(found) == 1 else [_function_of(branch) for branch in found]


def _function_of(expression: Expression) -> ResponseFunction:
    if not expression.is_linear:
        return ExpressionFunction(expression)
    constant, weights = expression.with_gradient([np.float64(0)] * len(expression.names))
    return Linear(np.array(weights, dtype=float), float(constant))
