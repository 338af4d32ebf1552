"""The tolerances to put on the drawing: short numbers or ISO classes that meet the requirements.

Each free band has a list of roundings, best first: down and then up to two digits, then to three,
and so on to the band itself. Narrower is nearly always the safe side, but an anchored band can
carry the mean away from a limit as it widens. So the roundings are checked on the rows. A row is
convex, so if rounding breaks it, some band's change has a positive product with the row's gradient
at the rounded point. Those bands go on to their next roundings until every row holds. Where the
rows only approximate a requirement, its criterion has the last word.

A size that was given as an ISO 286 class is then offered the same letter with another grade. That
moves the middle of its band, which the rows do not see, so the criteria judge it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tolopt.allocation.design_space import grades_of
from tolopt.allocation.formulation import Candidate
from tolopt.allocation.rounding import to_digits
from tolopt.arrays import Floats, Ints
from tolopt.criteria.base import Criterion
from tolopt.errors import InputError
from tolopt.evaluation.cost import total_cost
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.model.limits import Limits, add
from tolopt.model.model import Model
from tolopt.model.variable import Variable
from tolopt.solvers.problem import FEASIBILITY_TOLERANCE
from tolopt.standards.drawing import parse_tolerance
from tolopt.views.numbers import decimals_for, difference, toward

DIGITS = 2  # A person writes a tolerance with this many significant digits at most.
_MOST_DIGITS = 6
_GRADES_TRIED = 3
_SEARCH_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class DrawnDesign:
    """An allocation as it goes on the drawing.

    Attributes
    ----------
    model
        The model at the rounded bands, with every middle where the allocation has it.
    classes
        By the index of a dimension, the limits of the ISO class that takes the place of its band.
    lost_classes
        The dimensions that were given as a class, and for which no class will do.
    extra_cost
        What the rounding adds to the cost.
    step
        A step of the bands on which the rounded lengths lie, or None if no length was rounded.
    """

    model: Model
    classes: Mapping[int, Limits]
    lost_classes: tuple[int, ...]
    extra_cost: float
    step: float | None

    def variable(self, index: int) -> Variable:
        """Return a dimension with the limits of its callout."""
        drawn = self.model.drawn(index)
        return replace(drawn, given_limits=self.classes[index]) if index in self.classes else drawn


def callouts_of(candidate: Candidate) -> tuple[Model, dict[int, Limits]]:
    """Round an allocation's bands for the drawing. Return the model there, and any ISO classes."""
    model = _rounded(candidate)
    classed = _reclassed(model)
    return model, _classes(candidate, model, classed) if classed else {}


def _reclassed(model: Model) -> list[int]:
    """Return the dimensions that were given as an ISO class, and now have another band."""
    return [
        index
        for index, own in enumerate(model.variables)
        if own.given_limits.iso_class and own.given_limits.band != model.design.bands[index]
    ]


def drawn_design(candidate: Candidate, model: Model, classes: Mapping[int, Limits]) -> DrawnDesign:
    """Return the result of `callouts_of` with what the rounding costs."""
    optimum, classed = candidate.model, _reclassed(model)
    costs = total_cost(optimum).total, total_cost(_with_classes(model, classes)).total
    moved = ~np.isclose(model.design.bands, optimum.design.bands, rtol=1e-8, atol=0)
    steps = [
        _step(model.variables[index], float(model.design.bands[index]))
        for index in np.flatnonzero(moved).tolist()
        if model.variables[index].unit == model.units
        and index not in classes
        and not model.relative[index]
    ]
    return DrawnDesign(
        model,
        classes,
        tuple(index for index in classed if index not in classes),
        0.0 if costs[0] is None or costs[1] is None else difference(costs[1], costs[0]),
        min(steps, default=None),
    )


def _rounded(candidate: Candidate) -> Model:
    """Return the model at the shortest bands that meet the rows and the inexact criteria."""
    optimum, formulation = candidate.model, candidate.formulation
    inexact = formulation.inexact if candidate.is_approximate else []
    digits = np.full(len(optimum.variables), DIGITS)
    while True:
        # A search ends just inside its limits, and so just short of any round number there.
        slack = _SEARCH_ERROR if inexact and digits.max() == DIGITS else 0.0
        model = optimum.with_bands(_bands_within_rows(candidate, digits.tolist(), slack))
        missed = _missed(inexact, model, optimum)
        if not missed:
            return model
        involved = _dimensions_of(missed, model)
        if digits[involved].min() > _MOST_DIGITS:
            return optimum
        digits[involved] += 1


def _bands_within_rows(candidate: Candidate, digits: Sequence[int], slack: float) -> Floats:
    """Return each band's first rounding, to at least these digits, with which the rows hold.

    A band may grow by the share `slack` to reach a round number, and a fitted row gives that much.
    """
    conic, bands = candidate.conic.take(candidate.plan.columns), candidate.solution.bands
    allowed = np.maximum(conic.margin, conic.left_side(bands))
    allowed += FEASIBILITY_TOLERANCE / 10 * np.abs(conic.margin)
    if slack:
        is_fitted = [row.criterion in candidate.formulation.inexact for row in candidate.rows]
        allowed += is_fitted * np.abs(conic.left_side(bands * (1 + slack)) - conic.left_side(bands))
    leaders, ratios = candidate.formulation.leaders
    rounded, queues = bands.copy(), dict[int, Iterator[float]]()
    first = _first_roundings(candidate, np.array(digits), slack)
    is_known = ~np.isnan(first)
    rounded[: len(first)][is_known] = first[is_known]
    harmful, violated = np.flatnonzero(~is_known), None
    while violated is None or len(harmful):
        for index in harmful.tolist():
            if index not in queues:
                offers = _roundings(candidate, index, digits[index], slack)
                queues[index] = itertools.islice(offers, int(is_known[index]), None)
            rounded[index] = next(queues[index], bands[index])
        # A band that must equal another takes that one's rounding.
        rounded = np.where(leaders == np.arange(len(bands)), rounded, rounded[leaders] * ratios)
        violated = conic.left_side(rounded) > allowed
        harms = ((violated * 1.0) @ conic.jacobian(rounded)) * (rounded - bands)
        harmful = np.flatnonzero(np.bincount(leaders, harms, len(bands)) > 0)
    return bands if violated.any() else rounded


def _first_roundings(candidate: Candidate, digits: Ints, slack: float) -> Floats:
    """Return what `_roundings` yields first for each ordinary band, and NaN for any other."""
    model, columns = candidate.model, candidate.plan.columns[: len(digits)]
    bands, given = model.design.bands, candidate.formulation.model.design.bands
    lower, upper = candidate.conic.lower[columns], candidate.conic.upper[columns]
    is_ordinary = model.even_sizes & (lower < bands) & (bands < upper)
    is_ordinary &= (np.abs(bands - given) > 2e-9 * given) & (
        candidate.formulation.step[columns] == 0
    )
    first, halves = np.full(len(bands), np.nan), bands[is_ordinary] * (1 + 1e-9 + slack) / 2
    first[is_ordinary] = 2 * to_digits(halves, digits[is_ordinary], np.full(len(halves), -1))
    return np.where((first > lower) & (first < upper), first, np.nan)


def _roundings(
    candidate: Candidate, index: int, least_digits: int, slack: float
) -> Iterator[float]:
    """Yield the bands that could be written for one dimension, best first."""
    model = candidate.model
    variable, option = model.variables[index], model.options[index]
    band, given = float(model.design.bands[index]), variable.given_limits.band
    column = candidate.plan.columns[index]
    if band in (0, given) or option.is_fixed or candidate.formulation.step[column]:
        return
    if abs(band - given) <= 1e-9 * given:
        yield given
    is_stated = band in (candidate.conic.lower[column], candidate.conic.upper[column])
    if is_stated and float(f"{band:.3g}") == band:  # The user's own bound, or an IT grade.
        return
    for digits in range(least_digits, _MOST_DIGITS + 1):
        # A solver's band may fall short of a round number by its own error.
        for start, side in ((band * (1 + 1e-9 + slack), -1), (band, -1), (band, 1)):
            rounded = _written(variable, start, digits, side)
            if rounded > 0 and option.holds(rounded):
                yield rounded


def _is_plus_minus(variable: Variable) -> bool:
    """Return whether the drawing shows half of the band. A zone or a one-sided size shows all."""
    return variable.anchor == "middle" and not variable.callout.characteristic


def _written(variable: Variable, band: float, digits: int, side: int) -> float:
    """Return the nearest band on one side whose written number has this many digits."""
    if variable.is_relative:
        share = band / 2 / variable.band_unit
        return 2 * variable.band_unit * toward(share, decimals_for(share, digits), side)
    if not _is_plus_minus(variable):
        return toward(band, decimals_for(band, digits), side)
    limits = variable.given_limits
    offset = abs(add(limits.lower, limits.upper)) / 2
    farther = toward(offset + band / 2, decimals_for(band / 2, digits), side)
    return 2 * add(farther, -offset)


def _step(variable: Variable, band: float) -> float:
    parts = 2 if _is_plus_minus(variable) else 1
    return float(f"{parts}e-{decimals_for(band / parts, DIGITS)}")


def _missed(criteria: Sequence[Criterion], model: Model, optimum: Model) -> list[Criterion]:
    """Return the criteria that the optimum meets and this design does not."""
    new, old = DesignEvaluator(model), DesignEvaluator(optimum)
    return [c for c in criteria if not (model.is_defined and c.is_met(new)) and c.is_met(old)]


def _dimensions_of(criteria: Sequence[Criterion], model: Model) -> list[int]:
    responses = (model.responses[index] for criterion in criteria for index in criterion.responses)
    return sorted({index for response in responses for index in response.dimensions.tolist()})


def _classes(candidate: Candidate, model: Model, indices: Sequence[int]) -> dict[int, Limits]:
    """Return an ISO class for as many of these dimensions as the requirements allow."""
    offers = {index: found for index in indices if (found := _offers(candidate.model, index))}
    criteria = [(c, set(_dimensions_of([c], model))) for c in candidate.formulation.criteria]

    def are_safe(classes: Mapping[int, Limits], new: set[int]) -> bool:
        affected = [criterion for criterion, own in criteria if own & new or not own]
        return not _missed(affected, _with_classes(model, classes), candidate.model)

    # The classes of a hole and its shaft may do together what neither does alone.
    together = {index: found[0] for index, found in offers.items()}
    if are_safe(together, set(offers)):
        return together
    classes: dict[int, Limits] = {}
    for index, found in offers.items():
        safe = (limits for limits in found if are_safe(classes | {index: limits}, {index}))
        if limits := next(safe, None):
            classes[index] = limits
    return classes


def _offers(model: Model, index: int) -> list[Limits]:
    """Return the widest classes of a size's own letter that are no wider than its new band."""
    variable, option = model.variables[index], model.options[index]
    given, band = variable.given_limits, float(model.design.bands[index])
    if variable.callout.feature:  # A chain in space takes a size's middle from its given limits.
        return []
    letters, nominal = str(given.iso_class).rstrip("0123456789"), model.drawn(index).drawn_nominal
    offers = []
    for grade, width in reversed(grades_of(variable).items()):
        if width <= band * (1 + 1e-9) and option.holds(width):
            with suppress(InputError):  # The standard lacks some grades of some letters.
                found = parse_tolerance(letters + grade.removeprefix("IT"), nominal, variable.unit)
                offers.append(Limits(nominal, found.lower, found.upper, found.iso_class))
    return offers[:_GRADES_TRIED]


def _with_classes(model: Model, classes: Mapping[int, Limits]) -> Model:
    """Return the model with the bands and the middles of these classes."""
    bands = model.design.bands.copy()
    for index, limits in classes.items():
        bands[index] = limits.band
    model = model.with_bands(bands)
    nominals = model.design.nominals.copy()
    for index, limits in classes.items():
        nominals[index] += limits.middle - model.middles[index]
    return model.at(replace(model.design, nominals=nominals))
