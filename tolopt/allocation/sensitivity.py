"""How the least cost moves with each limit and each nominal, by the envelope theorem.

At an optimum, the derivative of the least cost by any parameter is the partial derivative of the
Lagrangian, cost + Σ multiplier·residual, with the bands held where they are.
"""

from __future__ import annotations

import numpy as np

from tolopt.allocation.formulation import Candidate
from tolopt.allocation.rows import ConicRow
from tolopt.arrays import Floats
from tolopt.evaluation.cost import loss_weight, quality_loss
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.model.functions.shim import Shimmed


def binding(candidate: Candidate) -> set[int]:
    """Return the indices of the responses that lie on a limit."""
    bands, count = candidate.column_bands, len(candidate.formulation.table.options)
    sizes = np.abs(candidate.conic.margin)
    if len(bands) > count:  # A nominal's range is no measure of a row's size.
        sizes = np.abs(candidate.conic.left_side(bands * (np.arange(len(bands)) < count)))
    is_tight = candidate.conic.residual(bands) >= -1e-7 * sizes
    tight = [row for row, own in zip(candidate.rows, is_tight, strict=True) if own]
    rows = [*tight, *(row for row, _ in candidate.active_rows)]
    return {index for row in rows for index, _, rate in row.limit_rates if rate}


def savings(candidate: Candidate) -> Floats:
    """Return, by response, the cost saved per unit that its lower and its upper limit move out."""
    responses, design = candidate.model.responses, DesignEvaluator(candidate.model)
    saved = np.full((len(responses), 2), np.nan if candidate.no_prices else 0.0)
    for row, multiplier in candidate.active_rows:
        for index, side, rate in row.limit_rates:
            saved[index, int(side > 0)] += multiplier * rate
    for indices, _, found in candidate.scrap_slopes:
        saved[list(indices)] -= found.by_limit[0]
    for index, response in enumerate(responses):
        if response.loss:
            saved[index] += _loss_savings(design[index])
    return saved


def by_limit(candidate: Candidate) -> Floats:
    """Return, by response, the cost's derivative by its lower and by its upper limit."""
    slopes, responses = savings(candidate) * [1, -1] + 0.0, candidate.model.responses
    # One limit moves the aim of a shim, and what that does to any other requirement is not known.
    shared = {
        own.function.selection.requirement
        for own in responses
        if isinstance(own.function, Shimmed) and own.function.selection.requirement != own.name
    }
    slopes[[own.name in shared for own in responses]] = np.nan
    return np.asarray(slopes)


def _loss_savings(evaluator: ResponseEvaluator) -> Floats:
    """Return what a limit saves by flattening the loss, and by drawing its middle along."""
    response = evaluator.response
    half = (response.upper - response.lower) / 2
    mean = np.mean([evaluator.moments(shifts).mean for shifts in evaluator.opposed_shifts])
    pull = loss_weight(response) * (mean - response.lower - half)
    return np.asarray(quality_loss(evaluator) / half + np.array([-pull, pull]))


def by_nominal(candidate: Candidate) -> Floats:
    """Return the cost's derivative by each nominal, with the limits and the cost curves held."""
    slopes, model = _by_middle(candidate), candidate.formulation.model
    # A nominal that is chosen, by allocation or for each assembly, does not follow the given one.
    slopes[[own.has_free_nominal or bool(own.shim_sizes) for own in model.variables]] = 0
    return slopes


def _by_middle(candidate: Candidate) -> Floats:
    model = candidate.formulation.model
    slopes = np.full(len(model.variables), np.nan if candidate.no_prices else 0.0)
    is_linear = all(r.true_function.is_linear and not r.loss for r in model.responses)
    if is_linear and not (candidate.scrap_slopes or np.count_nonzero(model.relative)):
        for row, multiplier in candidate.active_rows:  # The design itself is not needed.
            if not all(model.responses[index].is_deviation for index in row.criterion.responses):
                owners = candidate.formulation.groups[row.columns[: len(row.by_middle)]]
                slopes[owners] += multiplier * row.by_middle
        return slopes
    model = candidate.model
    curved: list[tuple[ConicRow, float]] = []
    bands, owners = candidate.column_bands, candidate.formulation.groups
    per_nominal = np.divide(1, model.design.nominals, 0 * model.middles, where=model.relative)
    for row, multiplier in candidate.active_rows:
        own = [model.responses[index] for index in row.criterion.responses]
        if all(response.is_deviation for response in own):
            continue
        if row.origins and own[0].is_linearized:
            curved.append((row, multiplier))
            continue
        # The columns of one dimension have the same slope, which is added once.
        columns = row.columns[: len(row.by_middle)]
        slopes[owners[columns]] += multiplier * row.by_middle
        if per_nominal.any():
            growth = row.gradient(bands)[: len(columns)] * bands[columns]
            np.add.at(slopes, owners[columns], multiplier * growth * per_nominal[owners[columns]])
    for _, dimensions, found in candidate.scrap_slopes:
        slopes[dimensions] += (
            found.by_middle[0] + found.by_band[0] * (model.design.bands * per_nominal)[dimensions]
        )
    moving = [model.responses[index] for row, _ in curved for index in row.criterion.responses]
    moving += [response for response in model.responses if response.loss]
    for index in {index for response in moving for index in response.dimensions.tolist()}:
        if model.variables[index].callout.characteristic is None:
            step = (
                1e-3 * model.design.bands[index] or 1e-6 * abs(model.design.nominals[index]) or 1e-6
            )
            above, below = (_lagrangian(candidate, curved, index, s) for s in (step, -step))
            slopes[index] += (above - below) / (2 * step)
    return slopes


def _lagrangian(
    candidate: Candidate, rows: list[tuple[ConicRow, float]], index: int, move: float
) -> float:
    """Return the part of the Lagrangian that these rows and the loss make, one nominal moved."""
    design = candidate.model.design
    nominals = design.nominals.copy()
    nominals[index] += move
    model = candidate.model.at_nominals(nominals)
    evaluator = DesignEvaluator(model)
    table = evaluator.table
    total = sum(
        quality_loss(evaluator[i]) for i, response in enumerate(model.responses) if response.loss
    )
    for row, multiplier in rows:
        moved = row.criterion.constraints(table)
        total += multiplier * float(
            np.mean([moved[i].residual(model.design.bands) for i in row.origins])
        )
    return float(total)
