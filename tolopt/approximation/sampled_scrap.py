"""The quantile of a chance constraint by sample-average approximation.

One importance sample of parts is fixed, and each assembly's failure is smoothed by a logistic step.
By implicit differentiation, the quantile then moves as the assemblies that lie near it do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from tolopt.approximation.base import NO_VALUE, POLE, Residuals
from tolopt.approximation.chance import ChanceConstraint, TailPoint
from tolopt.arrays import Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.failure import FailureEvent, weighted_quantile
from tolopt.evaluation.sampling import capped_count
from tolopt.model.functions.shim import Shimmed
from tolopt.model.model import Model
from tolopt.model.response import Response

_SEED = 1  # The accurate figures use other seeds, so they confirm a design on fresh samples.
_MANY_PARTS = 12


class SampledScrap(ChanceConstraint):
    """A chance constraint on any responses."""

    precision, noise = 1e-6, 1e-4

    def __init__(self, model: Model, indices: Sequence[int], share: float) -> None:
        super().__init__(model, indices, share)
        self._saw_no_value = False

    def response(self, model: Model, index: int) -> Response:
        response = super().response(model, index)
        # No derivative sees the parts that act only through the size that they call for.
        if isinstance(own := response.function, Shimmed) and own.serves_another(response.name):
            return response.smoothed()
        return response

    def prepare(self, design: DesignEvaluator) -> None:
        model = design.model
        is_stopped = self._saw_no_value and self.evaluate(model).values.max() < -0.02
        lost = self._draw(design)
        for number, index in enumerate(self.indices):
            is_curved = not model.responses[index].is_linear
            if index in self.gauges or (
                is_curved and (is_stopped or lost[number] > 0.1 * self.share)
            ):
                self.use_gauge(model, index)
        if self.gauges:
            self._draw(design)

    def refresh(self, design: DesignEvaluator) -> None:
        if self._saw_no_value and not self.gauges:
            self.prepare(design)

    def _draw(self, design: DesignEvaluator) -> Floats:
        """Fix the sample and the smoothing, and return the share that each response has no value
        in.
        """
        responses = [self.response(design.model, index) for index in self.indices]
        scales = [1.0 if index in self.gauges else design[index].scale for index in self.indices]
        self._event = event = FailureEvent(design.model, responses, scales)
        shifts, size = list(self.shifts.values()), event.sampler.size
        proposal = event.proposal_at_quantile(shifts[-4:], self.share, _SEED)
        count = (
            2**11 if self.gauges else capped_count(2**12 if size <= _MANY_PARTS else 2**14, size)
        )
        sample = proposal.sobol_sample(count, _SEED, is_paired=size > _MANY_PARTS)
        self._parts, self._weights = event.sampler.from_normal(sample.normals), sample.weights
        lost, widths = np.zeros(len(responses)), []
        for own in shifts:
            violations = event.violations(self._parts, own)
            shares = self.share / 1.5, min(1.5 * self.share, 0.9)
            ends = weighted_quantile(violations.max(axis=0), self._weights, shares)
            widths.append(float(np.ptp(ends)) / 6)
            members = [member for member, _, _ in event.limits]
            lost[members] = np.maximum(lost[members], (violations > POLE) @ self._weights)
        self._bandwidth = min(max(float(np.median(widths)), 2e-4), 0.05)
        return lost

    def tail(self, model: Model, shifts: Floats, share: float | None) -> TailPoint:
        from scipy.optimize import brentq

        event, width = self._event, self._bandwidth
        responses = [self.response(model, index) for index in self.indices]
        rows = np.clip(event.violations(self._parts, shifts, responses), -NO_VALUE, NO_VALUE)
        violations, found = rows.max(axis=0), Residuals.zeros(1, self)
        level = 0.0
        if share is not None:
            target = math.log(min(share, 0.99 * self._weights.sum()))

            def excess(level: float) -> float:
                beyond = self._weights @ expit((violations - level) / width)
                return math.log(beyond + 1e-300) - target

            ends = violations.min() - 9 * width, violations.max() + 40 * width
            level = brentq(excess, *ends, xtol=1e-11)
        self._saw_no_value |= level > NO_VALUE / 2
        steps = expit((violations - level) / width)
        density = self._weights * steps * (1 - steps)
        near = np.flatnonzero(density > 1e-4 * density.sum() / len(density))
        members, sides = np.array([own[:2] for own in event.limits])[rows[:, near].argmax(axis=0)].T
        shares, found.values[0] = density[near] / density[near].sum(), level
        for member, response in enumerate(responses):
            if np.any(own := members == member):
                weights, positions = shares[own] / event.scales[member], event.positions[member]
                parts, signed = self._parts.take(near[own], axis=1), sides[own] * weights
                by_band, by_middle = event.sampler.slopes(
                    response, parts, shifts[positions], signed[None]
                )
                found.by_band[:, positions] += by_band
                found.by_middle[:, positions] += by_middle
                found.by_limit[0, member] = -np.bincount(sides[own] > 0, weights, 2)
        return TailPoint(found, float(self._weights @ steps), float(density.sum()) / width)


class AssemblyRate(SampledScrap):
    """No more than `share` of the assemblies lack a value. It has no row until some are seen to."""

    def __init__(self, model: Model, index: int, share: float) -> None:
        super().__init__(model, [index], share / 4)  # The accurate figure is a small count.
        self.index, self._allowed, self.precision, self.noise = index, share, 0.0, 0.0

    def response(self, model: Model, index: int) -> Response:
        response = model.responses[index]
        return replace(response, true_function=self.gauges[index], lower=-np.inf, upper=1.0)

    def update(self, design: DesignEvaluator) -> None:
        evaluator = design[self.index]
        if not self.gauges and evaluator.is_nearly_linear:  # Even a wider probe had all its values.
            return
        probe = evaluator.sampler.values(evaluator.response, 1.5 * evaluator.pilot)
        if self.gauges or np.isnan(probe).any():
            unlimited = replace(evaluator.response, lower=-np.inf, upper=np.inf)
            self.use_gauge(design.model.with_responses({self.index: unlimited}), self.index)
        if self.gauges:
            self.precision = SampledScrap.precision
            order = np.argsort(evaluator.response.dimensions)
            self.shifts = {own.tobytes(): own[order] for own in evaluator.opposed_shifts}
            self._draw(design)

    def agree_with(self, design: DesignEvaluator) -> bool:
        evaluator = design[self.index]
        holds = all(evaluator.moments(own).lost <= self._allowed for own in evaluator.shifts)
        if not holds:
            self.update(design)
        return holds
