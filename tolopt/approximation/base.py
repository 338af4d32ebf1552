"""The interface of a smooth approximation to a target.

An accurate figure, such as a scrap rate from importance sampling, is slow to work out and is not a
smooth function of the design. A search works on a cheap, smooth approximation instead. `update`
prepares it for designs near a given one, and `calibrate` shifts it to agree with the accurate
figure there. Alternating the search with calibration leads to a design that truly meets the target.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tolopt.arrays import Flags, Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.model.functions.contacts import ContactGauge, ContactRange
from tolopt.model.functions.gauge import Gauge
from tolopt.model.model import Model
from tolopt.model.response import Response

NO_VALUE = 100.0  # This is the residual of a design whose parts do not assemble.
POLE = 8.0  # A residual beyond this, at the very design that set its scale, points to a pole.

_LEAST_BACK_OFF = 1e-8


@dataclass(frozen=True, eq=False)
class Residuals:
    """Constraints of the form value ≤ 0, with one row for each.

    A value is about a share of the distance from mid-band to the limit.

    Attributes
    ----------
    values
        The residuals.
    by_band, by_middle
        Their derivatives by the band and by the middle of each of the approximation's dimensions.
    by_limit
        Their derivatives as each response's lower and upper limit moves out.
    """

    values: Floats
    by_band: Floats
    by_middle: Floats
    by_limit: Floats

    @classmethod
    def zeros(cls, rows: int, approximation: Approximation) -> Residuals:
        """Return this many rows, to be filled in."""
        by_band, by_middle = np.zeros((2, rows, len(approximation.dimensions)))
        return cls(
            np.zeros(rows), by_band, by_middle, np.zeros((rows, len(approximation.indices), 2))
        )


class Approximation(ABC):
    """A smooth stand-in for a target on some responses.

    Attributes
    ----------
    indices, dimensions
        The responses, and the dimensions that they depend on.
    is_statistical
        Whether the bands add up as a root sum of squares does, and not as a worst case does.
    scale, uncertainty
        What one unit of a residual stands for, and the standard error of a calibrated one.
    precision, noise
        The share of the cost to which it is worth optimising, and that within which calibration
        cannot tell two designs apart.
    gauges
        By response, the gauge that stands in for a function that has a pole, or whose parts cease
        to assemble.
    """

    is_statistical = True
    scale, uncertainty = 1.0, 0.0
    precision, noise = 1e-9, 2e-6

    def __init__(self, model: Model, indices: Sequence[int]) -> None:
        self.indices = tuple(indices)
        own = [model.responses[index].dimensions for index in indices]
        self.dimensions = own[0] if len(own) == 1 else np.unique(np.concatenate(own))
        self.gauges: dict[int, Gauge] = {}
        self._back_off, self._failures = _LEAST_BACK_OFF, 0

    @abstractmethod
    def update(self, design: DesignEvaluator) -> None:
        """Prepare for designs near this one."""

    @abstractmethod
    def evaluate(self, model: Model) -> Residuals:
        """Return the residuals at the model's design."""

    def values(self, model: Model) -> Floats:
        """Return the values of `evaluate`, which a subclass may find without the derivatives."""
        return self.evaluate(model).values

    @abstractmethod
    def agree_with(self, design: DesignEvaluator) -> bool:
        """Agree with the accurate figures, and return whether they surely meet the target."""

    def calibrate(self, design: DesignEvaluator) -> bool:
        """Do as `agree_with`, and aim further inside if design after design has missed."""
        holds = self.agree_with(design)
        self._failures += not holds
        self._back_off = max(self._back_off / 4, _LEAST_BACK_OFF) if holds else self._back_off
        if not holds and self._failures > 2:
            excess = self.evaluate(design.model).values.max(initial=0)
            self._back_off = min(2 * self._back_off + excess / 2, 0.1)
        return holds

    def __call__(self, model: Model, moving: Flags | None = None) -> Residuals:
        """Return the residuals with their back-off.

        `by_middle` is complete only for the `moving` dimensions. Without them, every derivative is.
        """
        found = self.evaluate(model)
        if self.bends_with_middles(model):
            for position, index in enumerate(self.dimensions.tolist()):
                if moving is None or moving[index]:
                    found.by_middle[:, position] = self._by_middle(model, index)
        if moving is None and self.bends_with_limits(model):
            for number, index in enumerate(self.indices):
                for side, _ in model.responses[index].sides:
                    found.by_limit[:, number, int(side > 0)] = self._by_limit(model, index, side)
        values = np.nan_to_num(found.values, nan=NO_VALUE, posinf=NO_VALUE, neginf=-NO_VALUE)
        slopes = (found.by_band, found.by_middle, found.by_limit)
        return Residuals(values + self._back_off, *(np.where(np.isfinite(s), s, 0) for s in slopes))

    def bends_with_middles(self, model: Model) -> bool:
        """Return whether `evaluate` takes as constant a sensitivity that the middles move."""
        return any(model.responses[index].is_linearized for index in self.indices)

    def bends_with_limits(self, model: Model) -> bool:
        """Return whether `evaluate` takes as constant a function that the limits move."""
        return bool(self.gauges)

    def _by_middle(self, model: Model, index: int) -> Floats:
        step = 1e-3 * model.design.bands[index] or 1e-6 * abs(model.middles[index]) or 1e-6
        move = step * np.eye(1, len(model.middles), index)[0]
        above, below = (
            self.evaluate(model.at(replace(model.design, nominals=model.design.nominals + own)))
            for own in (move, -move)
        )
        return np.asarray((above.values - below.values) / (2 * step))

    def _by_limit(self, model: Model, index: int, side: int) -> Floats:
        response = model.responses[index]
        step = 1e-4 * abs(dict(response.sides)[side] - response.centre)
        above, below = (
            self.evaluate(model.with_responses({index: response.with_moved_limit(side, move)}))
            for move in (step, -step)
        )
        return np.asarray((above.values - below.values) / (2 * step))

    def use_gauge(self, model: Model, index: int) -> None:
        """Let the gauge about mid-band stand in for a response, if that point is within limits."""
        response = model.responses[index]
        if response.lower < response.centre < response.upper:
            kind = ContactGauge if isinstance(response.function, ContactRange) else Gauge
            self.gauges[index] = kind(response.function, response.middle, -np.inf, np.inf)

    def response(self, model: Model, index: int) -> Response:
        """Return a response, or its gauge with an upper limit of one."""
        response = model.responses[index]
        if index not in self.gauges:
            return response
        gauge = replace(self.gauges[index], lower=response.lower, upper=response.upper)
        return replace(response, true_function=gauge, lower=-np.inf, upper=1.0)
