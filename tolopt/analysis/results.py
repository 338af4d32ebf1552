"""One requirement's worst case, statistics and contributors, and whether it is met."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tolopt.analysis.play_shares import governing_side, with_clearances, with_play
from tolopt.arrays import Floats
from tolopt.criteria.registry import criterion_of
from tolopt.evaluation import capability
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.fit_extremes import worst_case_method
from tolopt.evaluation.linearization import worst_case_terms
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.evaluation.sobol_indices import total_effects
from tolopt.model.functions.fit import FitFunction
from tolopt.model.response import Response
from tolopt.views.result import Frozen

SOBOL = "Sobol total effects"


@dataclass(frozen=True)
class RequirementSpec:
    """What a requirement asks, in one load case.

    Attributes
    ----------
    name, case, unit
        The requirement's name, the load case or None, and the unit of every figure.
    min, max
        The limits, or None where there is none.
    target, target_value
        The kind of target, such as "worst_case" or "cpk", and its value if it takes one.
    """

    name: str
    case: str | None
    unit: str
    min: float | None
    max: float | None
    target: str
    target_value: float | None

    @property
    def label(self) -> str:
        """The name, with the load case if there is one."""
        return self.name if self.case is None else f"{self.name} ({self.case})"

    @property
    def is_judged(self) -> bool:
        """Whether there is a target to meet.

        There is none without limits, or if scrap is only priced.
        """
        return (self.min, self.max) != (None, None) and self.target != "scrap_cost"

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes by name."""
        return dict(vars(self))


def spec_of(response: Response) -> dict[str, Any]:
    """Return the fields of a response's `RequirementSpec`."""
    limits = dict(response.sides)
    named = response.name, response.case, response.unit
    return RequirementSpec(*named, limits.get(-1), limits.get(1), *response.target).to_dict()


@dataclass(frozen=True)
class RequirementResult(RequirementSpec):
    """The analysis of one requirement, in one load case.

    Attributes
    ----------
    nominal, middle
        The value at the nominals, and at mid-band.
    mean, sigma
        The mean and σ with any mean shifts at their worst.
    worst_min, worst_max
        The least and the greatest value that parts within tolerance can give.
    cp, cpk, ppm
        The capability indices and the scrap, or None if the limits do not define them.
    ppm_error
        The standard error of `ppm` if it is sampled, and otherwise None.
    met
        Whether the target is met, or None if there is none.
    load
        What deflection and thermal growth add to the value.
    modified_rss, spotts
        Two rules of thumb, as ± about the value at mid-band.
    sensitivities, contributions
        By dimension, the derivative of the value, and the share of the worst case or the variance.
    methods
        How the worst case, σ, the scrap and the contributions were worked out.
    """

    nominal: float
    mean: float
    worst_min: float
    worst_max: float
    sigma: float
    cp: float | None
    cpk: float | None
    ppm: float | None
    ppm_error: float | None
    met: bool | None
    load: float
    modified_rss: float | None
    spotts: float | None
    sensitivities: Mapping[str, float]
    contributions: Mapping[str, float]
    methods: Mapping[str, str]
    middle: float


def requirement_result(design: DesignEvaluator, index: int) -> RequirementResult:
    """Analyse one response of a design."""
    evaluator, criterion = design[index], criterion_of(design.model, index)
    response, moments = evaluator.response, evaluator.moments(worst_for_cpk(evaluator))
    scrap = design.scrap(index).worst if response.sides else None
    names = [design.model.variables[index].name for index in response.dimensions]
    slopes, spans, lean = _slopes_and_spans(evaluator)
    sigma = max(evaluator.moments(shifts).sigma for shifts in evaluator.shifts)
    shares, shares_method = _shares(evaluator, spans, is_statistical=criterion.takes_value)
    return RequirementResult(
        **spec_of(response),
        nominal=response.nominal,
        middle=response.centre + lean,
        mean=moments.mean,
        worst_min=evaluator.extreme(-1).value,
        worst_max=evaluator.extreme(1).value,
        sigma=moments.sigma,
        cp=capability.cp(response, sigma),
        cpk=capability.cpk(response, moments.mean, moments.sigma),
        ppm=None if scrap is None else scrap.share * 1e6,
        ppm_error=None if scrap is None else scrap.error * 1e6 or None,
        met=criterion.is_met(design) if response.is_judged else None,
        load=response.load,
        **_rules_of_thumb(evaluator, spans, is_target=criterion.name == "spotts"),
        sensitivities=Frozen(zip(names, slopes.tolist(), strict=True)),
        contributions=Frozen(zip(names, shares.tolist(), strict=True)),
        methods=_methods(evaluator, design.scrap(index).method, shares_method),
    )


def worst_for_cpk(evaluator: ResponseEvaluator) -> Floats:
    """Return the mean shifts that give the lowest Cpk, or none if there are no limits."""
    response = evaluator.response
    if not response.sides or not evaluator.max_shifts.any():
        return np.zeros(len(evaluator.bands))
    return min(
        reversed(evaluator.shifts),
        key=lambda own: round(capability.cpk(response, *evaluator.moments(own)[:2]) or 0, 9),
    )


def _slopes_and_spans(evaluator: ResponseEvaluator) -> tuple[Floats, Floats, float]:
    """Return each dimension's sensitivity, and its part of the first-order worst-case range.

    A zone's sensitivity is the widest that one unit of it can spread the value. The third result is
    how far a bonus takes the middle of that range from the value at mid-band.
    """
    model, response = evaluator.model, evaluator.response
    weights = evaluator.extreme(governing_side(evaluator)).weights
    slope, rise, fall = worst_case_terms(model, response, weights)
    is_zone = np.array([model.variables[index].coordinates > 1 for index in response.dimensions])
    if response.function.envelope:  # A width has one side, and form rises from zero.
        anchor = slope * model.anchor_rates[response.dimensions]
        return np.where(is_zone, rise, slope), (rise + anchor) * evaluator.bands, 0.0
    lean = float((rise - fall) @ evaluator.bands) / 2
    is_one_sided = isinstance(response.function, FitFunction) and response.function.is_one_sided
    return (
        np.where(is_zone, rise if is_one_sided else rise + fall, slope),
        (rise + fall) * evaluator.bands,
        lean,
    )


def _shares(
    evaluator: ResponseEvaluator, spans: Floats, is_statistical: bool
) -> tuple[Floats, str]:
    """Return the shares of the variance or of the worst-case range, and how they were found."""
    response, terms, method = evaluator.response, evaluator.linearization, "sensitivities"
    parts = terms.variance_parts(evaluator.bands) if is_statistical else spans
    parts = with_play(evaluator, parts, is_statistical)
    has_facets = response.function.envelope or isinstance(response.function, FitFunction)
    if not response.is_linear and (is_statistical or not has_facets):
        sigma = evaluator.moments().sigma
        if (
            abs(terms.sigma(evaluator.bands) - sigma) > 0.05 * sigma
            or evaluator.curvature > sigma / 4
        ):
            parts, method = with_clearances(evaluator, total_effects(evaluator)), SOBOL
    total = parts.sum()
    return np.asarray(parts / total) if 0 < total < math.inf else np.zeros(len(parts)), method


def _rules_of_thumb(evaluator: ResponseEvaluator, spans: Floats, is_target: bool) -> dict[str, Any]:
    """Return modified RSS and Spotts's rule, two compromises between the worst case and RSS."""
    counts = np.broadcast_to(evaluator.linearization.quantities, spans.shape)[spans > 0].astype(int)
    halves = np.repeat(spans[spans > 0] / 2 / counts, counts)
    function = evaluator.response.function
    is_lopsided = isinstance(function, FitFunction) and not (function.is_symmetric or is_target)
    if not len(halves) or function.envelope or is_lopsided:
        return {"modified_rss": None, "spotts": None}
    worst, rss = float(halves.sum()), math.hypot(*halves)
    extra = (worst - rss) / 2 / (math.sqrt(len(halves)) - 1) if len(halves) > 1 else 0.0
    # The sensitivities of a stepped or a curved function can promise more than it ever does.
    true_worst = (evaluator.extreme(1).value - evaluator.extreme(-1).value) / 2
    spotts = (worst + rss) / 2
    return {
        "modified_rss": min(rss + extra, worst, true_worst),
        "spotts": spotts if is_target else min(spotts, true_worst),
    }


def _methods(evaluator: ResponseEvaluator, of_scrap: str, of_shares: str) -> Frozen[str, str]:
    response = evaluator.response
    closed = "first-order model" if response.is_linearized else "closed form"
    searched = "support functions" if response.function.envelope else "search"
    if isinstance(response.function, FitFunction):
        searched = worst_case_method(evaluator.model, response)
    return Frozen(
        worst_case=closed if response.is_linear else searched,
        sigma=closed if response.is_linear else "quasi-Monte Carlo",
        ppm=of_scrap,
        contributions=of_shares,
    )
