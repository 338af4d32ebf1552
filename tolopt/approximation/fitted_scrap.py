"""The quantile of a chance constraint on nearly linear functions of many parts.

A search over many bands would fit the noise of an importance sample. But such a function is close
to normal, so its tails are taken from its sampled mean and σ, and calibration mends the difference.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr

from tolopt.approximation.base import NO_VALUE, Residuals
from tolopt.approximation.chance import ChanceConstraint, TailPoint
from tolopt.approximation.moments import MomentSample
from tolopt.arrays import Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.model.model import Model

_MANY_PARTS = 20
_TOO_MANY_PARTS = 60  # With more, even a poor fit steers better than an importance sample does.


def is_nearly_normal(evaluator: ResponseEvaluator) -> bool:
    """Return whether a response has many parts and one branch, and is not far from normal."""
    response, model = evaluator.response, evaluator.model
    if len(response.owners) <= _MANY_PARTS or any(len(response.branches(s)) > 1 for s in (-1, 1)):
        return False
    if len(response.owners) > _TOO_MANY_PARTS:
        return True
    parts = evaluator.linearization.variance_parts(evaluator.bands)
    others = parts[[not model.distributions[index].is_normal for index in response.dimensions]]
    return bool(evaluator.curvature**2 <= 0.05 * parts.sum() >= others.max(initial=0) / 4)


class FittedScrap(ChanceConstraint):
    """A chance constraint on Boole's bound for fitted normal distributions."""

    precision, noise = 1e-7, 1e-4

    def __init__(self, model: Model, indices: Sequence[int], share: float) -> None:
        super().__init__(model, indices, share)
        self._samples = [MomentSample(model, index) for index in indices]

    def prepare(self, design: DesignEvaluator) -> None:
        scrap = design.scrap(*self.indices)
        self._positions, self._scales = scrap.positions, [own.scale for own in scrap.members]
        for sample, member in zip(self._samples, scrap.members, strict=True):
            sample.prepare(member)

    def tail(self, model: Model, shifts: Floats, share: float | None) -> TailPoint:
        from scipy.optimize import brentq

        responses, found = [model.responses[i] for i in self.indices], Residuals.zeros(1, self)
        fits = [
            own.moments(model, shifts[p])
            for own, p in zip(self._samples, self._positions, strict=True)
        ]
        limits = [(member, *side) for member, r in enumerate(responses) for side in r.sides]
        scales = np.array([self._scales[member] for member, _, _ in limits])
        means = [side * (fits[member][0][0] - limit) for member, side, limit in limits] / scales
        sigmas = np.maximum([fits[member][0][1] for member, _, _ in limits] / scales, 1e-9)
        if not np.isfinite(means + sigmas).all():
            found.values[0] = NO_VALUE
            return TailPoint(found, 1.0, 0.0)
        if share is not None:
            found.values[0] = brentq(
                lambda own: np.logaddexp.reduce(log_ndtr((means - own) / sigmas)) - np.log(share),
                np.max(means - 9 * sigmas),
                np.max(means + 9 * sigmas),
            )
        scores = (found.values[0] - means) / sigmas
        densities = np.exp((np.min(scores**2) - scores**2) / 2) / sigmas
        for (member, side, _), score, weight in zip(
            limits, scores, densities / densities.sum() / scales, strict=True
        ):
            (_, by_band, by_middle), own = fits[member], weight * np.array([side, score])
            found.by_band[0, self._positions[member]] += own @ by_band
            found.by_middle[0, self._positions[member]] += own @ by_middle
            found.by_limit[0, member, int(side > 0)] = -weight
        density = densities.sum() * np.exp(-np.min(scores**2) / 2) / np.sqrt(2 * np.pi)
        return TailPoint(found, float(ndtr(-scores).sum()), float(density))
