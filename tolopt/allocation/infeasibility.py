"""Why a problem cannot be met."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tolopt.allocation.formulation import Candidate
from tolopt.allocation.redundant_limits import unreachable_sides
from tolopt.allocation.remedies import KEYS, remedies_for
from tolopt.analysis import tables
from tolopt.analysis.results import RequirementResult, requirement_result
from tolopt.analysis.shims import shim_advice
from tolopt.criteria.base import RequirementCriterion
from tolopt.criteria.scrap import JointYield
from tolopt.errors import Conflict
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.model.model import Model
from tolopt.views import numbers

_NAMED_SHARE = 0.8  # The largest contributors are named until they make up this much.


def conflicts_of(candidate: Candidate) -> list[Conflict]:
    """Return the conflicts of an infeasible answer, whose bands are those that violate least."""
    # A free band is taken just off zero, so that the figures are ones that can be reached.
    formulation, columns = candidate.formulation, candidate.plan.columns
    count, (leaders, ratios) = len(formulation.model.variables), formulation.leaders
    least = np.minimum(1e-5 * formulation.usual_bands, formulation.upper[columns[:count]])
    bands = candidate.solution.bands.copy()
    bands[:count] = np.maximum(bands[:count], least * (formulation.lower[columns[:count]] == 0))
    np.maximum.at(bands, leaders, bands / ratios)
    bands = bands[leaders] * ratios
    design = DesignEvaluator(candidate.with_solution(bands=bands).model)
    flagged = {row.criterion for row, _ in candidate.active_rows}
    suspects = [c for c in formulation.criteria if not c.is_met(design)]
    suspects = suspects or [c for c in formulation.criteria if c in flagged or not flagged]
    missed = {c: _figures(design, c) for c in suspects if isinstance(c, RequirementCriterion)}
    remedies = remedies_for(formulation.criteria, missed, design, formulation.is_exact)
    shims = shim_advice(design)
    conflicts = [
        _conflict(
            figures,
            design[criterion.index],
            remedies.get(figures.name, []),
            shims.get(figures.name),
        )
        for criterion, figures in missed.items()
    ]
    for joint in (c for c in suspects if isinstance(c, JointYield)):
        if None in remedies or not conflicts:
            told = {figures.name for figures in missed.values()}
            advice = [text for name, text in shims.items() if name not in told]
            conflicts.append(_of_yield(design, joint, remedies.get(None, []), advice))
    if not conflicts:  # No processes or grades allow the bands that must be the same.
        names = [v.name for v in design.model.variables if v.same_band_as]
        message = f"same_band_as cannot be met: no permitted band suits {tables.listing(names)}."
        conflicts.append(Conflict(design.model.responses[0].name, tuple(names), message))
    if candidate.is_approximate and any(own.has_free_nominal for own in design.model.variables):
        doubt = " A local search chose the nominals, so others may exist that would do."
        conflicts[-1] = replace(conflicts[-1], message=conflicts[-1].message + doubt)
    return conflicts


def _figures(design: DesignEvaluator, criterion: RequirementCriterion) -> RequirementResult:
    figures = requirement_result(design, criterion.index)
    value = criterion.value if criterion.name != "worst_case" and criterion.takes_value else None
    return replace(figures, met=False, target=criterion.name, target_value=value)


def _contributors(figures: RequirementResult, model: Model) -> tuple[tuple[str, ...], str]:
    """Return the names of the largest contributors, and a sentence about them."""
    ranked = sorted(figures.contributions.items(), key=lambda pair: -pair[1])
    named: list[tuple[str, float]] = []
    for name, share in ranked:
        enough = sum(part for _, part in named) >= _NAMED_SHARE and share < 0.999 * named[-1][1]
        if enough or share <= 0:
            break
        named.append((name, share))
    locked = {variable.name for variable in model.variables if variable.locked}
    notes = [
        f"{name} ({share:.0%}, {'locked' if name in locked else 'at its tightest'})"
        for name, share in named
    ]
    sentence = f" Most of the variation comes from {tables.listing(notes)}." if named else ""
    return tuple(name for name, _ in named), sentence


def _offer(remedies: list[str]) -> str:
    return f" It would hold with {', or with '.join(remedies)}." if remedies else ""


def _conflict(
    figures: RequirementResult, evaluator: ResponseEvaluator, remedies: list[str], shims: str | None
) -> Conflict:
    model, response = evaluator.model, evaluator.response
    names, contributors = _contributors(figures, model)
    advice = _offer(remedies) + (f" {shims[0].upper()}{shims[1:]}." if shims else "")
    if figures.worst_max - figures.worst_min == math.inf:
        advice += " Some parts would not assemble; check min_band and the locked bands."
    for side in unreachable_sides(model, response) if len(response.sides) == 2 else ():
        advice += f" Its value never passes zero, so it may be better to remove its {KEYS[side]}."
    cause = _cause(figures, evaluator)
    message = f'requirement "{figures.label}" cannot be met: {cause}.{contributors}{advice}'
    return Conflict(figures.name, names or tuple(figures.sensitivities), message)


def _cause(figures: RequirementResult, evaluator: ResponseEvaluator) -> str:
    response = evaluator.response
    mean, limits = figures.mean, tables.limits(figures)
    scale = max(abs(limit - response.centre) for _, limit in response.sides) or evaluator.scale
    if not (mean < response.lower or mean > response.upper):
        bands = "tightest bands" if response.is_linear else "best bands found"
        wanted = tables.target(figures) if tables.is_statistical(figures) else limits
        return f"the {bands} give {tables.achieved(figures)}, against {wanted}"
    beyond = max(response.lower - mean, mean - response.upper)
    outside = f"{numbers.beside(beyond, scale)} outside its limits ({limits})"
    if response.lower <= mean - response.load <= response.upper:
        load = numbers.beside(response.load, scale)
        return f"deflection and thermal growth alone, {load}, take it {outside}"
    anchored = evaluator.model.anchor_rates[response.dimensions].any()
    lead = "with the best bands that were found, " if anchored else ""
    return f"{lead}its mean of {numbers.beside(mean, scale)} lies {outside}"


def _of_yield(
    design: DesignEvaluator, joint: JointYield, remedies: list[str], shims: list[str]
) -> Conflict:
    worst = requirement_result(
        design, max(joint.indices, key=lambda i: design.scrap(i).worst.share)
    )
    names, contributors = _contributors(worst, design.model)
    share = numbers.percent(1 - design.scrap(*joint.indices).worst.share)
    return Conflict(
        worst.name,
        names,
        f"min_yield cannot be met: the best bands found yield {share}, and requirement "
        f'"{worst.label}" makes the most scrap.{contributors}{_offer(remedies)}'
        + "".join(f" {text[0].upper()}{text[1:]}." for text in shims),
    )
