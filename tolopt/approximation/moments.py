"""Cp, Cpk and quality loss on the true function, by sample-average approximation.

The mean and σ are taken over one fixed sample of parts, which is kept in units of the bands. They
are then smooth functions of the design, whose derivatives are averages of the function's own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tolopt.approximation.base import Approximation, Residuals
from tolopt.arrays import Floats
from tolopt.evaluation.cost import loss_weight, quality_loss
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.evaluation.sampling import Sampler, capped_count, mirrored_normals
from tolopt.model.model import Model
from tolopt.model.response import Response

_FEW_PARTS = 2**7  # A nearly linear function gets at least so many, and 8 for each coordinate.
_SEED = 1  # The accurate figures use other seeds, so they confirm a design on fresh samples.


class MomentBound(NamedTuple):
    """The inequality side·mean + sigmas·σ ≤ the distance to the limit, or half the width if side is
    0.
    """

    side: int
    sigmas: float

    def limit(self, response: Response) -> float:
        """Return the right-hand side."""
        ends = {-1: -response.lower, 1: response.upper}
        return ends[self.side] if self.side else (ends[-1] + ends[1]) / 2


def _whitened(sample: Floats) -> Floats:
    """Return the sample moved as little as need be to have no mean, unit σ and no correlation."""
    sample = np.asarray((sample.T - sample.mean(axis=1)) / sample.std(axis=1)).T
    if 3 * len(sample) > sample.shape[1]:
        return sample
    values, vectors = np.linalg.eigh(sample @ sample.T / sample.shape[1])
    return np.asarray(vectors / np.sqrt(values) @ vectors.T @ sample)


class MomentSample:
    """A fixed sample of one response's parts, whose first two moments are exact."""

    def __init__(self, model: Model, index: int) -> None:
        self.index, self._sampler = index, Sampler(model, [model.responses[index]])
        self._model = model
        self._parts: Floats = np.zeros((0, 0))

    def prepare(self, evaluator: ResponseEvaluator) -> None:
        """Draw the sample. It is exact for a linear function, so a nearly linear one needs few."""
        size = self._sampler.size
        count = capped_count(2**12, 8 * size, 2**11)
        if self._parts.shape[1] < count:
            few = max(_FEW_PARTS, 2 ** math.ceil(math.log2(8 * size)))
            count = few if few < count and evaluator.is_nearly_linear else count
            if self._parts.shape[1] < count:
                self._draw(count)

    def _draw(self, count: int) -> None:
        model, size = self._model, self._sampler.size
        self._parts = self._sampler.from_normal(_whitened(mirrored_normals(size, count, _SEED)))
        # Parts that are not normal have lost that exactness on the way.
        owners, linked = self._sampler.owners, model.correlation.members
        parts = {row: model.distributions[i] for row, i in enumerate(owners) if i not in linked}
        parts = {
            row: own
            for row, own in parts.items()
            if own.coordinates == 1 and self._parts[row].std()
        }
        if not all(own.is_normal for own in parts.values()):
            means, sigmas = np.array([(own.mean, own.sigma) for own in parts.values()]).T[
                :, :, None
            ]
            self._parts[list(parts)] = means + sigmas * _whitened(self._parts[list(parts)])

    def mean_and_sigma(self, model: Model, shifts: Floats) -> Floats:
        """Return the first result of `moments` alone."""
        values = self._sampler.values(model.responses[self.index].smoothed(), self._parts, shifts)
        kept = values[np.isfinite(values)]
        with np.errstate(all="ignore"):
            return np.array([kept.mean(), kept.std()]) if len(kept) else np.full(2, np.nan)

    def moments(self, model: Model, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean and σ, then their derivatives by the bands and by the middles."""
        response = model.responses[self.index].smoothed()
        values = self._sampler.values(response, self._parts, shifts)
        if not (kept := np.isfinite(values)).any():
            zeros = np.zeros((2, len(response.dimensions)))
            return np.full(2, np.nan), zeros, zeros
        with np.errstate(all="ignore"):
            mean, sigma = values[kept].mean(), values[kept].std()
            weights = np.array([kept, np.where(kept, values - mean, 0) / (sigma or 1)]) / kept.sum()
            slopes = self._sampler.slopes(response, self._parts, shifts, weights)
        return np.array([mean, sigma]), *slopes


class MomentBounds(Approximation):
    """Bounds on the mean and σ, under each combination of mean shifts that may be the worst."""

    precision, noise = 1e-8, 2e-5

    def __init__(self, model: Model, index: int, bounds: Sequence[MomentBound]) -> None:
        super().__init__(model, [index])
        self.index, self._sample = index, MomentSample(model, index)
        self._bounds, self._weights = bounds, np.array(bounds, dtype=float)
        self._shifts: dict[bytes, Floats] = {}
        self._offsets: dict[bytes, Floats] = {}

    def update(self, design: DesignEvaluator) -> None:
        self._sample.prepare(design[self.index])
        self.scale = design[self.index].scale
        self._shifts |= {shifts.tobytes(): shifts for shifts in design[self.index].shifts}
        self._offsets = {}

    def agree_with(self, design: DesignEvaluator) -> bool:
        evaluator, holds = design[self.index], True
        self._sample.prepare(evaluator)
        self._shifts |= {shifts.tobytes(): shifts for shifts in evaluator.shifts}
        limits = np.array([bound.limit(evaluator.response) for bound in self._bounds])
        for key, shifts in self._shifts.items():
            accurate = evaluator.moments(shifts)
            reach = self._weights @ accurate[:2]
            doubt = np.abs(self._weights).sum(axis=1) * accurate.error
            self._offsets[key] = (
                reach - self._weights @ self._sample.mean_and_sigma(design.model, shifts) + doubt
            )
            self.uncertainty = float(doubt.max()) / self.scale
            holds &= bool(np.all(reach + doubt / 2 <= limits))
        return holds

    def evaluate(self, model: Model) -> Residuals:
        found, count = (
            Residuals.zeros(len(self._shifts) * len(self._bounds), self),
            len(self._bounds),
        )
        limits = np.array([bound.limit(model.responses[self.index]) for bound in self._bounds])
        sides, weights = self._weights[:, :1], self._weights / self.scale
        for number, (key, shifts) in enumerate(self._shifts.items()):
            rows = slice(number * count, (number + 1) * count)
            moments, by_band, by_middle = self._sample.moments(model, shifts)
            offsets = self._offsets.get(key, 0.0)
            found.values[rows] = weights @ moments + (offsets - limits) / self.scale
            found.by_band[rows], found.by_middle[rows] = weights @ by_band, weights @ by_middle
            found.by_limit[rows, 0] = -(1 + sides * [-1, 1]) / (2 * self.scale)
        return found

    def bends_with_limits(self, model: Model) -> bool:
        return model.responses[self.index].function.has_jumps  # A shim aims at their middle.

    def values(self, model: Model) -> Floats:
        limits = np.array([bound.limit(model.responses[self.index]) for bound in self._bounds])
        reaches = [
            self._weights @ self._sample.mean_and_sigma(model, shifts) + self._offsets.get(key, 0.0)
            for key, shifts in self._shifts.items()
        ]
        return np.ravel((np.array(reaches) - limits) / self.scale)


class QualityLoss(Approximation):
    """The quality loss of a response. Its one row is a cost, and not a constraint."""

    precision, noise = 1e-8, 2e-5

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model, [index])
        self.index, self._sample = index, MomentSample(model, index)
        self._shifts: list[Floats] = []
        self._offset = 0.0

    def update(self, design: DesignEvaluator) -> None:
        self._sample.prepare(design[self.index])
        self._shifts, self._offset = design[self.index].opposed_shifts, 0.0

    def agree_with(self, design: DesignEvaluator) -> bool:
        self.update(design)
        self._offset = quality_loss(design[self.index]) - self.evaluate(design.model).values[0]
        return math.isfinite(self._offset)

    def evaluate(self, model: Model) -> Residuals:
        response, found = model.responses[self.index], Residuals.zeros(1, self)
        weight, half = (
            loss_weight(response) / len(self._shifts),
            (response.upper - response.lower) / 2,
        )
        for shifts in self._shifts:
            moments, by_band, by_middle = self._sample.moments(model, shifts)
            moments[0] -= response.lower + half
            found.values[0] += weight * moments @ moments
            found.by_band[0] += 2 * weight * moments @ by_band
            found.by_middle[0] += 2 * weight * moments @ by_middle
        found.values[0] += self._offset
        return found
