"""The event that an assembly fails some limit, and its probability by importance sampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tolopt.arrays import Floats
from tolopt.evaluation.design_point import design_point
from tolopt.evaluation.fit_failures import fit_regions, is_fit
from tolopt.evaluation.importance_sampling import Proposal, WeightedSample
from tolopt.evaluation.sampling import Sampler, capped_count, sobol_normals
from tolopt.evaluation.subset_simulation import FailureRegion, failure_region
from tolopt.model.model import Model
from tolopt.model.response import Response

PRECISION = 0.003  # A larger sample is taken if the standard error is over this share.

_REPLICATE, _REPLICATES = 2**12, 8
_PILOTS = 4
_RANDOM_SAMPLES = 2**17


class Probability(NamedTuple):
    """A share of scrap, with its standard error and the number of evaluations behind it."""

    share: float
    error: float = 0.0
    evaluations: int = 0


class FailureEvent:
    """The failure of any limit of some responses.

    A violation is the distance over a limit in units of the response's entry in `scales`, and is
    infinite for an assembly without a value. Mean shifts are given for each of `dimensions`.
    """

    def __init__(
        self, model: Model, responses: Sequence[Response], scales: Sequence[float]
    ) -> None:
        self.responses, self.scales = responses, scales
        self.sampler = Sampler(model, responses)
        self.dimensions = np.unique(self.sampler.owners)
        self.positions = [np.searchsorted(self.dimensions, r.dimensions) for r in responses]
        self.limits = [(member, *side) for member, r in enumerate(responses) for side in r.sides]
        self.evaluations = 0

    def violations(
        self, parts: Floats, shifts: Floats, responses: Sequence[Response] | None = None
    ) -> Floats:
        """Return one row for each of `limits`, at the event's own design or that of `responses`."""
        self.evaluations += parts.shape[1]
        rows = []
        for member, response in enumerate(responses or self.responses):
            values = self.sampler.values(response, parts, shifts[self.positions[member]])
            rows += [self._over(member, values, *side) for side in response.sides]
        return np.array(rows)

    def _over(self, member: int, values: Floats, side: int, limit: float) -> Floats:
        excess = (side * (values - limit) - self.responses[member].rounding_error) / self.scales[
            member
        ]
        return np.asarray(np.fmin(excess, np.inf))  # This turns NaN into infinity.

    def _limit_state(
        self,
        member: int,
        branch: Response,
        side: int,
        limit: float,
        shifts: Floats,
        normals: Floats,
    ) -> Floats:
        parts = self.sampler.from_normal(normals)
        values = self.sampler.values(branch, parts, shifts[self.positions[member]])
        return self._over(member, values, side, limit)

    def _regions(
        self, shifts: Floats, share: float | None, rng: np.random.Generator
    ) -> list[FailureRegion]:
        """Find where each branch fails each limit: at its design point, or by subset simulation."""
        size = self.sampler.size
        wide = 2 * sobol_normals(size, 1024, 0)
        parts = self.sampler.from_normal(wide)
        regions, scattered = [], []
        for response, scale, own in zip(self.responses, self.scales, self.positions, strict=True):
            if is_fit(response):
                regions += fit_regions(self.sampler, response, shifts[own], scale, share, rng)
        for member, side, limit in (
            own for own in self.limits if not is_fit(self.responses[own[0]])
        ):
            for branch in self.responses[member].branches(side):
                values = self.sampler.values(branch, parts, shifts[self.positions[member]])
                limit_state = partial(self._limit_state, member, branch, side, limit, shifts)
                violations = self._over(member, values, side, limit)
                if region := design_point(limit_state, wide, violations, share):
                    regions.append(region)
                else:
                    scattered.append(limit_state)
                if np.isnan(values).any() and len(branch.sides) == 1 and np.isfinite(values).any():
                    # The open side may be the way to where there is no value.
                    far = limit - side * 1e6 * self.scales[member]
                    scattered.append(partial(self._limit_state, member, branch, -side, far, shifts))
        for limit_state in scattered:
            negligible = 1e-4 * max((region.probability for region in regions), default=0)
            regions.append(failure_region(limit_state, size, rng, share, negligible))
        self.evaluations += len(self.limits) * 1024 + sum(r.evaluations for r in regions)
        return regions

    def proposal_at_quantile(self, shifts: Sequence[Floats], share: float, seed: int) -> Proposal:
        """Return a proposal about the worst `share` of the assemblies, at each limit alike."""
        rng = np.random.default_rng([seed, 2])
        regions = [region for own in shifts for region in self._regions(own, share, rng)]
        thresholds = np.minimum([region.threshold for region in regions], 10)
        portions = 0.05 + np.exp(5 * (thresholds - thresholds.max()))
        return Proposal([r.centres or r.points for r in regions], portions / portions.sum(), rng)

    def _proposal_at_limits(
        self, shifts: Floats, rng: np.random.Generator
    ) -> tuple[Proposal, float]:
        """Return a proposal about the limits, and the probability of the regions aimed at."""
        regions = self._regions(shifts, None, rng)
        clouds = [region.centres or region.points for region in regions]
        probabilities = np.array([region.probability for region in regions])
        portions = 0.95 * probabilities / probabilities.sum() + 0.05 / len(regions)
        proposal, missed = Proposal(clouds, portions, rng), list[Floats]()
        for _ in range(_PILOTS):
            pilot = proposal.sobol_sample(
                capped_count(2**12, self.sampler.size, 2**11), 100 + len(missed)
            )
            failing = pilot.weights * (self._violations_of(pilot, shifts).max(axis=0) > 0)
            if failing.sum() ** 2 >= 0.04 * len(failing) * (failing**2).sum():
                break  # The weights are even, so no way to fail has been given too few points.
            tempered = np.sqrt(failing)  # Untempered, a few heavy points would be all.
            picked = rng.choice(len(failing), 600, p=tempered / tempered.sum())
            missed.append(pilot.normals[:, picked])
            proposal = Proposal([*clouds, np.hstack(missed)], np.append(0.4 * portions, 0.6), rng)
        return proposal, float(probabilities.sum())

    def _violations_of(self, sample: WeightedSample, shifts: Floats) -> Floats:
        return self.violations(self.sampler.from_normal(sample.normals), shifts)

    def probability(self, shifts: Floats, boole: float | None = None) -> Probability:
        """Estimate the probability from independent replicates of randomised quasi-Monte Carlo.

        `boole` is the sum of the limits' own probabilities. If it is known, only their overlap is
        left to estimate.
        """
        proposal = self._proposal_at_limits(shifts, np.random.default_rng([0, 1]))[0]
        count = capped_count(_REPLICATE, 8 * self.sampler.size, 2**10)
        while True:
            sums = []
            for seed in range(10, 10 + _REPLICATES):
                sample = proposal.sobol_sample(count, seed)
                failed = (self._violations_of(sample, shifts) > 0).sum(axis=0)
                sums.append((sample.weights @ (failed > 0), sample.weights @ failed))
            unions, totals = np.array(sums).T
            share, error = _mean_or_ratio(unions, totals, boole)
            # Common scrap is also wanted as a yield, to the first decimal of a per cent.
            is_precise = error <= min(PRECISION * share, 2e-4) or share < 1e-12
            if is_precise or count > _REPLICATE or count * self.sampler.size > 2**18:
                return Probability(min(share, 1.0), error, self.evaluations)
            count *= 4

    def random_probability(self, shifts: Floats, seed: int) -> tuple[Probability, float]:
        """Estimate the probability from independent draws, whose standard error is exact.

        The second result is a ceiling on the probability, for when no failure is found.
        """
        rng, self.evaluations = np.random.default_rng([seed, 4]), 0
        proposal, ceiling = self._proposal_at_limits(shifts, rng)
        terms = []
        for _ in range(capped_count(_RANDOM_SAMPLES, self.sampler.size // 2) // _REPLICATE):
            sample = proposal.random_sample(_REPLICATE, rng)
            terms.append(sample.weights * (self._violations_of(sample, shifts).max(axis=0) > 0))
        scaled = _REPLICATE * np.concatenate(terms)
        error = float(scaled.std()) / math.sqrt(len(scaled))
        return Probability(min(float(scaled.mean()), 1.0), error, self.evaluations), ceiling


def _mean_or_ratio(unions: Floats, totals: Floats, boole: float | None) -> tuple[float, float]:
    """Return the estimate from the replicates, and its standard error."""
    if boole is not None:
        if not totals.any():
            return boole, 0.0
        overlap = unions.mean() / totals.mean()
        unions = boole * (overlap + (unions - overlap * totals) / totals.mean())
    return float(unions.mean()), float(unions.std(ddof=1)) / math.sqrt(len(unions))


def weighted_quantile(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    """Return the values that these amounts of the weight lie above."""
    order = np.argsort(-values)
    cumulative = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(shares, cumulative, np.minimum(values[order], 1e6)))
