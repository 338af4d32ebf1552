"""The worst case of a linear stack whose shim is picked for another one, by Lagrangian duality.

The ideal size u = w·x + k is linear in the parts, and size j is picked while u lies in [a, b]. For
any λ, the greatest value of c·x over those assemblies is at most

    c·m + Σ |c − λ·w|·t/2 + λ·((b if λ > 0 else a) − w·m − k),

with m the middles and t the bands, and the best λ makes that exact. So each size that is picked
gives a linear row, with its best λ at the present design. Two more rows keep the other sizes out of
reach, and a search starts once for each number of sizes.
"""

from __future__ import annotations

import numpy as np

from tolopt.approximation.base import Approximation, Residuals
from tolopt.arrays import Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.model.functions.base import Linear
from tolopt.model.functions.shim import Shimmed
from tolopt.model.functions.shim_selection import Selection
from tolopt.model.model import Model
from tolopt.model.response import Response

_MOST_STARTS = 12


def has_linear_shim(response: Response) -> bool:
    """Return whether a response is a linear stack with the shim of another linear stack."""
    function = response.function
    return (
        isinstance(function, Shimmed)
        and function.serves_another(response.name)
        and isinstance(function.inner, Linear)
        and isinstance(function.selection.function, Linear)
        and not response.is_geometric
    )


def _ideal_size(selection: Selection, count: int) -> tuple[Floats, float, Floats]:
    """Return w and k, and the values of u at which the size changes, with infinite ends."""
    assert isinstance(selection.function, Linear)
    weights = np.zeros(count)
    weights[selection.rows] = selection.function.weights
    slope, weights[selection.row] = weights[selection.row], 0
    changes = np.concatenate([[-np.inf], selection.changes, [np.inf]])
    return -weights / slope, (selection.aim - selection.function.constant) / slope, changes


def factors_to_changes(response: Response) -> list[float]:
    """Return the factors on the bands that bring each further size almost within reach."""
    assert isinstance(response.function, Shimmed)
    slopes, constant, changes = _ideal_size(response.function.selection, len(response.middle))
    distances = np.unique(np.abs(changes[1:-1] - slopes @ response.middle - constant).round(12))
    reach = np.abs(slopes) @ response.bands / 2
    if not (reach and len(distances := distances[distances > 0][:_MOST_STARTS])):
        return []
    return list(np.append(0.99 * distances, 1.1 * distances[-1]) / reach)


class ShimBounds(Approximation):
    """Rows of the form by_middle·m + by_band·t ≤ margin, which imply the worst case."""

    is_statistical = False

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model, [index])
        self.index = index
        self._rows: list[tuple[int, Floats, float]] = []

    def update(self, design: DesignEvaluator) -> None:
        response, self.scale = design[self.index].response, design[self.index].scale
        function = response.function
        assert isinstance(function, Shimmed)
        slopes, constant, changes = _ideal_size(function.selection, len(response.middle))
        middle, reach = slopes @ response.middle + constant, np.abs(slopes) @ response.bands / 2
        first, last = np.searchsorted(changes, [middle - reach, middle + reach]) - 1
        ends = (-1, changes[first]), (1, changes[last + 1])
        # A row is held as its side or zero, its weights on the parts, and its constant.
        self._rows = [
            (0, side * slopes, side * (constant - end)) for side, end in ends if np.isfinite(end)
        ]
        for number in range(first, last + 1):
            stack = function.with_size(function.selection.sizes[number])
            for side, _ in response.sides:
                gains = side * np.pad(stack.weights, (0, len(slopes) - len(stack.weights)))
                prices = np.append(0.0, gains[slopes != 0] / slopes[slopes != 0])
                offsets = np.where(prices > 0, changes[number + 1], changes[number]) - constant
                offsets = prices * np.where(prices == 0, 0.0, offsets)
                weights = gains - prices[:, None] * slopes
                bounds = weights @ response.middle + np.abs(weights) @ response.bands / 2 + offsets
                best = int(np.argmin(bounds))
                self._rows.append((side, weights[best], offsets[best] + side * stack.constant))

    def agree_with(self, design: DesignEvaluator) -> bool:
        self.update(design)
        return bool(self.evaluate(design.model).values.max() <= 1e-9)

    def evaluate(self, model: Model) -> Residuals:
        response, found = model.responses[self.index], Residuals.zeros(len(self._rows), self)
        limits = {-1: -response.lower, 0: 0.0, 1: response.upper}
        for row, (side, weights, constant) in enumerate(self._rows):
            value = weights @ response.middle + np.abs(weights) @ response.bands / 2 + constant
            found.values[row] = (value - limits[side]) / self.scale
            found.by_band[row], found.by_middle[row] = np.abs(weights) / 2, weights
            found.by_limit[row, 0, int(side > 0)] = -abs(side)
        for slopes in (found.by_band, found.by_middle, found.by_limit):
            slopes /= self.scale
        return found
