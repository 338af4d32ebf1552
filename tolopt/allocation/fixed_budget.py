"""The reverse question: the best quality that a sum of money buys.

The least cost rises with the strictness of a target, so the strictness is found by bracketing and
regula falsi on the logarithms of both.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from tolopt import checks
from tolopt.allocation.formulation import Candidate, Formulation
from tolopt.allocation.infeasibility import conflicts_of
from tolopt.allocation.process_search import cheapest
from tolopt.criteria.base import RequirementCriterion
from tolopt.criteria.capability import Cp
from tolopt.criteria.registry import criterion_of
from tolopt.criteria.scrap import MaxPpm
from tolopt.errors import Conflict, InfeasibleError, InputError, about
from tolopt.evaluation.cost import dimension_cost
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.interface import named_option
from tolopt.model.model import Model
from tolopt.views import numbers

_DOUBLINGS = 30


@dataclass(frozen=True)
class FixedBudget:
    """A sum, the requirement that it improves, and the measure of that: an index or a width."""

    budget: float
    requirement: str
    measure: Literal["cpk", "cp", "worst_case"]


def _chosen_requirement(model: Model, name: str | None) -> str:
    names = {response.name: 0 for response in model.responses}
    if name is not None:
        checks.index_of(name, names, "requirement")
        return name
    if len(names) != 1:
        listed = ", ".join(list(names)[:12])
        raise InputError(
            f"there are several requirements ({listed}); name one with "
            f"{named_option('requirement')}"
        )
    return model.responses[0].name


def best_within(
    formulation: Formulation, budget: float, name: str | None
) -> tuple[Candidate, FixedBudget]:
    """Return the strictest design that the budget buys. Other requirements keep their targets."""
    model = formulation.model
    name = _chosen_requirement(model, name)
    indices = [index for index, response in enumerate(model.responses) if response.name == name]
    response, own = model.responses[indices[0]], criterion_of(model, indices[0])
    if own.takes_value and not response.sides:
        raise InputError(f'requirement "{name}": Cpk needs a limit; give min or max')
    others = [
        criterion
        for criterion in formulation.criteria
        if not (isinstance(criterion, RequirementCriterion) and criterion.index in indices)
    ]
    with about(f'requirement "{name}"'):
        unit = own.graded(1.0, DesignEvaluator(model))

    # A narrow range may lie outside the limits, and a high Cpk may go with too much scrap.
    may_miss = isinstance(own, MaxPpm) and own in formulation.inexact
    may_miss |= not own.takes_value and bool(model.movable.any())
    if may_miss and cheapest(formulation, 4 * abs(budget)).cost <= budget:
        others = list(formulation.criteria)

    def at(strictness: float) -> Formulation:
        value = unit.value * strictness if own.takes_value else unit.value / strictness
        criteria = [*(replace(unit, index=index, value=value) for index in indices), *others]
        return Formulation(formulation.space, formulation.options, criteria)

    precision = 1e-4 if formulation.is_discrete else 1e-9
    is_rough = formulation.is_discrete or response.function.has_jumps
    precision = precision if at(1.0).is_exact else 3e-3 if is_rough else 3e-4
    best = _strictest(at, budget, precision)
    if best is None:
        raise InfeasibleError(_too_little(cheapest(at(2.0**-_DOUBLINGS)), budget, name))
    value = next(c.value for c in best.formulation.criteria if isinstance(c, RequirementCriterion))
    best = replace(best, strictness=value if own.takes_value else 1 / value)
    if not own.takes_value:
        return best, FixedBudget(budget, name, "worst_case")
    return best, FixedBudget(budget, name, "cp" if isinstance(own, Cp) else "cpk")


def _strictest(
    at: Callable[[float], Formulation], budget: float, precision: float
) -> Candidate | None:
    """Return the strictest design within the budget, to this share of the strictness."""
    low, high, best = 0.0, math.inf, None
    costs, strictness, was_within = {}, 1.0, None
    while high > low * (1 + precision) and abs(math.log2(strictness)) < _DOUBLINGS:
        formulation = at(strictness)
        if best and formulation.options.time_left == 0:
            return replace(best, reason="the time limit was reached")
        found = cheapest(formulation, 4 * abs(budget))
        is_within, costs[strictness] = found.cost <= budget, found.cost
        if is_within:
            low, best = strictness, found
        else:
            high = strictness
        if high == math.inf or not low:
            reach = 2.0 ** max(len(costs) - 2, 1)
            strictness = low * reach if low else high / reach
            continue
        share = 0.5
        if 0 < costs[low] < costs[high] < math.inf and (is_within != was_within or len(costs) % 3):
            share = math.log(budget / costs[low]) / math.log(costs[high] / costs[low])
        # Each trial keeps clear of the ends, so that the bracket closes from both sides.
        least = min(0.9 * math.log1p(precision) / max(math.log(high / low), 1e-300), 0.5)
        strictness, was_within = low * (high / low) ** min(max(share, least), 1 - least), is_within
    if best is None or best.formulation.is_exact:
        return best
    proven = cheapest(at(low))  # This run has no cutoff, and so gives a status and a bound.
    return (
        proven
        if proven.cost <= budget
        else replace(best, reason="the answer comes from a local search")
    )


def _too_little(loosest: Candidate, budget: float, name: str) -> list[Conflict]:
    if not loosest.is_feasible:
        return conflicts_of(loosest)
    model = loosest.model
    costs = {part: dimension_cost(model, index) for part, index in model.index.items()}
    largest = tuple(sorted(filter(costs.get, costs), key=lambda part: -(costs[part] or 0))[:3])
    least = numbers.toward(loosest.cost, numbers.decimals_for(loosest.cost, 5), 1)
    message = (
        f'a budget of {budget:g} is too little: however loose "{name}" is, the bands cost '
        f"{numbers.exact(least)}, most of all those of {', '.join(largest)}. Give more than that."
    )
    return [Conflict(name, largest, message)]
