"""Round nominals for a drawing, and advice on a nominal that the user has not freed."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tolopt.allocation import sensitivity
from tolopt.allocation.design_space import Restrictions, design_space
from tolopt.allocation.formulation import Candidate
from tolopt.allocation.process_search import cheapest
from tolopt.allocation.size_ranges import best_over_size_ranges
from tolopt.errors import InfeasibleError, InputError, SolverError
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.model.functions.shim import Shimmed
from tolopt.model.model import Model
from tolopt.problem.problem import Problem, model_of
from tolopt.views import numbers

_ROUNDING_COST = 2e-3  # Rounder nominals may cost this share more.
_FEW_NOMINALS = 3  # With more, to round them all the other way seldom helps.
_WORTH_SAYING = 0.02  # Advice must save this share of the cost.
_LEAST_SHARE = 0.1  # Advice leaves a part at least this share of its size.
_MOST_TRIED, _SECONDS = 3, 5.0


def with_round_nominals(best: Candidate) -> Candidate | None:
    """Return the best design at the roundest nominals that cost next to nothing.

    The result is None if not even the optimum's own nominals give such a design.
    """
    formulation = best.formulation
    if not len(formulation.nominals.dimensions):
        return best
    options = replace(formulation.options, deadline=time.monotonic() + 2 * _SECONDS, stages={})
    space = formulation.space.with_processes(dict(enumerate(best.processes)))
    tried = []
    for rounded in _roundings(best):
        if rounded not in tried:
            tried.append(rounded)
            held = formulation.over(space.with_nominals(rounded), options)
            try:
                found = cheapest(held, best.cost + 0.05 * abs(best.cost))
            except SolverError:
                continue
            if found.cost <= best.cost + _ROUNDING_COST * abs(best.cost):
                return found
    return None


def _roundings(best: Candidate) -> Iterator[dict[int, float]]:
    """Yield the free nominals to ever more digits: to the nearest value, and then the other way.

    An optimum often lies on a limit that the nearest value passes.
    """
    free, design = best.formulation.nominals, best.model.design
    given = best.formulation.model.design.nominals
    for digits, is_nearest in itertools.product((1, 2, 3, 4, 5, 7, 17), (True, False)):
        rounded = {}
        for index, own in zip(free.dimensions.tolist(), free.ranges, strict=True):
            nominal = float(design.nominals[index])
            size = min(design.bands[index], own.high - own.low) or abs(nominal) or 1
            short = round(nominal, decimals := numbers.decimals_for(size, digits))
            if not is_nearest:
                short = numbers.toward(nominal, decimals, 1 if short < nominal else -1)
            is_exact = own.is_discrete or nominal == given[index]
            rounded[index] = nominal if is_exact else min(max(short, own.low), own.high)
        if is_nearest or (len(rounded) <= _FEW_NOMINALS and digits > 1):
            yield rounded


@dataclass(frozen=True)
class NominalAdvice:
    """A move of one nominal that would lower the cost, with every requirement still met.

    Attributes
    ----------
    dimension, unit, requirement
        The dimension, its unit, and the requirement whose mean is off centre.
    nominal, move
        The better nominal, and its distance from the present one.
    cost, saving
        The least cost there, and how much less that is.
    """

    dimension: str
    unit: str
    requirement: str
    nominal: float
    move: float
    cost: float
    saving: float


def advice_on(
    best: Candidate, problem: Problem, restrictions: Restrictions
) -> NominalAdvice | None:
    """Return the move of one fixed nominal that saves most by centring a mean, if over 2%."""
    formulation, model = best.formulation, best.model
    options = replace(formulation.options, deadline=time.monotonic() + _SECONDS, stages={})
    advice = None

    def solve(own: Model) -> Candidate:
        return cheapest(formulation.over(design_space(own, restrictions), options), best.cost)

    for index, name, move in list(_centring_moves(best))[:_MOST_TRIED]:
        variable, nominal = model.variables[index], float(model.design.nominals[index])
        far = nominal + 4 * move  # Other nominals may follow, and make a longer move pay.
        far = _LEAST_SHARE * nominal if nominal and far / nominal < _LEAST_SHARE else far
        far = round(far, numbers.decimals_for(abs(move), 2))
        ends = {"min_nominal": min(nominal, far), "max_nominal": max(nominal, far)}
        try:
            freed = problem.update(dimensions={variable.name: ends})
            found = best_over_size_ranges(freed, model_of(freed), restrictions, solve)
            found = (found.is_feasible and with_round_nominals(found)) or found
        except (SolverError, InputError, InfeasibleError):
            continue
        if found.cost < (
            advice.cost - 0.005 * abs(advice.cost)
            if advice
            else best.cost - _WORTH_SAYING * abs(best.cost)
        ):
            better = float(found.model.design.nominals[index])
            move = float(f"{better - nominal:.10g}")
            advice = NominalAdvice(
                variable.name, variable.unit, name, better, move, found.cost, best.cost - found.cost
            )
    return advice


def _mean(evaluator: ResponseEvaluator) -> float:
    """Return a response's mean or, with a shim, its value with a size in the middle of the set."""
    response = evaluator.response
    if not isinstance(function := response.function, Shimmed):
        return evaluator.moments().mean
    selection, point = function.selection, response.middle[: function.count, None].copy()
    point[selection.row] += (selection.sizes[0] + selection.sizes[-1]) / 2 - selection.nominal
    return float(function.inner(point)[0])


def _centring_moves(best: Candidate) -> Iterator[tuple[int, str, float]]:
    """Yield the dimensions that could centre a binding requirement, the most promising first."""
    model, design = best.model, DesignEvaluator(best.model)
    binding = sensitivity.binding(best)
    offsets = {}
    for index, response in enumerate(model.responses):
        is_costly = (
            index in binding or response.loss or response.scrap_cost or best.formulation.is_discrete
        )
        if len(response.sides) == 2 and is_costly and not response.is_deviation:
            offset = (response.lower + response.upper) / 2 - _mean(design[index])
            if abs(offset) > 1e-3 * (response.upper - response.lower):
                offsets[index] = offset
    if not offsets:
        return
    slopes, moves = np.nan_to_num(sensitivity.by_nominal(best)), {}
    uses = np.bincount(np.concatenate([response.dimensions for response in model.responses]))
    tied = {name for variable in model.variables for name in variable.callout.sizes}
    for number, offset in offsets.items():
        response = model.responses[number]
        for index, slope in zip(
            response.dimensions.tolist(), design[number].linearization.slope.tolist(), strict=True
        ):
            variable, nominal = model.variables[index], float(model.design.nominals[index])
            if (
                not slope
                or not variable.may_move
                or variable.name in tied
                or variable.has_free_nominal
            ):
                continue
            move = offset / slope
            # The cost is convex in a nominal, so its slope bounds what a move can save.
            most = -slopes[index] * move / abs(best.cost or 1)
            if best.formulation.is_discrete or best.no_prices:
                most = max(most, 4 * abs(offset) / (response.upper - response.lower))
            if most > _WORTH_SAYING and (not nominal or 1 + move / nominal > _LEAST_SHARE):
                is_large, promise = abs(move) > abs(nominal) / 4 > 0, round(math.log(most), 1)
                rank = is_large, -promise, variable.locked, int(uses[index]), abs(nominal)
                moves[rank, index] = response.name, move
    yield from ((index, *moves[rank, index]) for rank, index in sorted(moves))
