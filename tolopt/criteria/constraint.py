"""One row of the conic problem, as a criterion writes it."""

from __future__ import annotations

from dataclasses import field
from typing import NamedTuple

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.evaluation.linearization import Linearization
from tolopt.records import record

_NO_SLOPES = np.zeros(0)


class LimitRate(NamedTuple):
    """How much a constraint's margin gains for each unit that one limit of a response moves out."""

    response: int
    side: int
    rate: float


@record()
class Constraint:
    """The inequality Σ linear·t + √(Σ variance·t² + ‖coupled·t‖²) ≤ margin, over some columns.

    Attributes
    ----------
    side
        The limit that it guards: −1 for the lower, 1 for the upper, or 0 for both.
    columns, linear, variance, coupled, margin
        The terms of the inequality. `coupled` may be None.
    limit_rates
        How the margin depends on the limits, from which the shadow prices follow.
    by_middle
        The derivative of the left-hand side by the middle of each column's dimension.
    """

    side: int
    columns: Ints
    linear: Floats
    variance: Floats
    coupled: Floats | None
    margin: float
    limit_rates: tuple[LimitRate, ...] = ()
    by_middle: Floats = field(default_factory=lambda: _NO_SLOPES)

    @classmethod
    def of(
        cls, terms: Linearization, side: int, linear: Floats, sigmas: float, margin: float
    ) -> Constraint:
        """Return the constraint Σ linear·t + sigmas·σ ≤ margin, with the σ of a linearization."""
        coupled = None if terms.coupled is None or not sigmas else sigmas * terms.coupled
        return cls(side, terms.columns, linear, sigmas * sigmas * terms.variance, coupled, margin)

    def _root(self, own: Floats) -> Floats:
        square = self.variance @ own**2
        if self.coupled is not None:
            square += np.sum((self.coupled @ own) ** 2, axis=0)
        return np.asarray(np.sqrt(square))

    def residual(self, bands: Floats) -> float:
        """Return the left-hand side less the margin, at bands for all the columns."""
        return float(self.residuals(bands))

    def residuals(self, designs: Floats) -> Floats:
        """Return the residual of each design, given as a column of bands."""
        own = designs[self.columns]
        return np.asarray(self.linear @ own + self._root(own) - self.margin)

    def gradient(self, bands: Floats) -> Floats:
        """Return the derivative of the residual by each of the constraint's own columns."""
        own = bands[self.columns]
        slopes = self.variance * own
        if self.coupled is not None:
            slopes += (self.coupled @ own) @ self.coupled
        return self.linear + slopes / (self._root(own) or 1.0)
