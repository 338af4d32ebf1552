"""The unit of a requirement, and the check that its dimensions' units can be put together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from tolopt.errors import InputError
from tolopt.model.functions.expression import Expression
from tolopt.model.variable import Variable
from tolopt.problem.entry import Keys
from tolopt.problem.term_units import Term, TermCheck, named
from tolopt.units import (
    add_as_decibels,
    angular_factor,
    are_alike,
    are_same,
    as_force,
    can_convert,
    factor,
    have_other_zeros,
    is_angle,
    is_label,
    is_length,
    is_level,
    readings,
    unit_label,
    units_within,
)

_KEEP_UNIT = ("+", "-", "negative", "abs", "min", "max", "hypot")
_GIVE_ANGLE = ("asin", "acos", "atan", "atan2", "arcsin", "arccos", "arctan", "arctan2", "radians")

# The powers of length and of angle in a value. None stands for a constant, which may have any unit.
_Powers = tuple[float, float] | None


def stack_unit(keys: Keys, variables: Sequence[Variable], units: str) -> str:
    """Return the unit of a stack: the stated one, or else that of its dimensions."""
    if "unit" in keys:
        return unit_label(keys["unit"])
    # With any other factor, an angle may act through a lever on a length.
    if is_angle(first := variables[0].unit) and "elastic" not in keys:
        is_sum = all(abs(weight) == 1 for weight in keys.get("stack", {}).values())
        if is_sum and all(variable.unit == first for variable in variables):
            return first
    labels = [variable for variable in variables if is_label(variable.unit)]
    labels.sort(key=lambda variable: not is_level(variable.unit))  # dB and dBm add up to dBm.
    for variable in variables if labels else ():
        pair = variable.unit, labels[0].unit
        if not (are_alike(*pair) or add_as_decibels(*pair)):
            raise InputError(
                f'it adds "{labels[0].name}", in {named(labels[0].unit)}, to "{variable.name}", '
                f"in {named(variable.unit)}; if the factors convert them, give it a unit"
            )
    return labels[0].unit if labels else units


def stack_conversions(
    variables: Sequence[Variable], weights: Iterable[float], unit: str, units: str
) -> tuple[list[float], list[str]]:
    """Return the factors that put a stack's dimensions in its unit, and the notices on them.

    Only the dimensions of the stack's own quantity are converted.
    """
    check = TermCheck(units)
    conversions: list[float] = []
    others: list[Variable] = []
    plain: dict[str, Term] = {}  # One dimension stands for all that share its unit.
    for variable, weight in zip(variables, weights, strict=True):
        term, conversion = Term.in_unit(variable.name, variable.unit, units), None
        angular = angular_factor(variable.unit, unit)
        if is_label(variable.unit) and can_convert(variable.unit, unit):
            conversion = factor(variable.unit, unit)
            if conversion != 1 and math.isclose(abs(weight), conversion, rel_tol=1e-3):
                check.notices.append(
                    f'"{variable.name}" is converted to {named(unit)} before its factor of '
                    f"{weight:g} applies; check that this does not convert it twice"
                )
        elif angular and abs(weight) == 1:
            conversion, term = angular, Term.in_unit(variable.name, unit, units)
        elif angular and weight:  # Any other factor is taken to convert.
            check.give(term.times(Term.constant(weight), 1), unit)
        conversions.append(conversion or 1.0)
        if conversion is None:
            others.append(variable)
        if abs(weight) == 1:  # A factor of ±1 converts nothing.
            plain[term.unit] = term
    _refuse_mixed_scales({v.name: v.unit for v in others}, unit)
    for first, second in itertools.combinations(plain.values(), 2):
        if not (are_alike(first.unit, unit) and are_alike(second.unit, unit)):
            check.add(first, second)
    for term in plain.values():
        if not are_alike(term.unit, unit):
            check.give(term, unit)
    check.raise_fault()
    lengths = {v.unit for v in others} if is_label(unit) else {unit}
    is_mixed = is_label(unit) or any(is_label(v.unit) for v in others)
    if is_mixed and any(is_length(length) and length != units for length in lengths):
        check.notices.append(
            f"its factors must be for lengths in {named(units)}, the problem's units"
        )
    return conversions, check.notices


def check_function_units(
    variables: Sequence[Variable], expression: Expression | None, stated: str | None, units: str
) -> list[str]:
    """Refuse a function whose units do not fit together, and return the notices on the doubtful."""
    typed = {v.name: v.unit for v in variables}
    if not any(map(is_label, typed.values())) and (stated is None or not is_label(stated)):
        return _remarks_on_degrees(typed, expression, stated, units)
    checks = []
    for *labels, own in readings([*typed.values(), stated or ""]):
        unit_of, unit = dict(zip(typed, labels, strict=True)), stated and own
        check = TermCheck(units)
        result = check.result_of(expression, unit_of) if expression else None
        is_right = result is not None and unit is not None and check.give(result, unit)
        checks.append((check, is_right, unit_of, unit))
    # The labels are meant in the way that makes most of the quantities agree.
    check, is_right, unit_of, unit = min(checks, key=lambda own: own[0].unmatched)
    is_proven = is_right and not (check.unmatched or check.faults or check.notices)
    _refuse_mixed_scales(unit_of, None, is_converted=is_proven)
    check.raise_fault()
    _refuse_mixed_scales(unit_of, unit, is_converted=is_right)
    return check.notices or ([] if is_right else _remarks_on_labels(variables, stated, units))


def _remarks_on_degrees(
    unit_of: Mapping[str, str], expression: Expression | None, stated: str | None, units: str
) -> list[str]:
    """Remark on an expression that gives degrees, where its result is taken as radians."""
    if expression is None or stated is None or not is_angle(stated):
        return []
    result = TermCheck(units).result_of(expression, unit_of)
    if result is None or not result.is_in_degrees:
        return []
    return [
        f"its expression converts to degrees, but the result is taken as radians and shown in "
        f"{named(stated)}; check that it does not convert them twice"
    ]


def _remarks_on_labels(variables: Sequence[Variable], stated: str | None, units: str) -> list[str]:
    """Remark on each label that is built on another length or angle than the function works in."""
    owners = {v.unit: f'"{v.name}"' for v in variables}
    if stated is not None:
        owners.setdefault(stated, "the requirement")
    return [
        f"{owners[label]} is in {label}, but the function works with {kind} in {named(working)}, "
        f"and {label} is not converted; check that the function converts it"
        for kind, working in (("lengths", units), ("angles", "rad"))
        if any(not is_label(unit) and are_alike(unit, working) for unit in owners)
        for label in filter(is_label, owners)
        if any(own != working and are_alike(own, working) for own in units_within(label))
    ]


def _refuse_mixed_scales(
    unit_of: Mapping[str, str], unit: str | None, *, is_converted: bool = False
) -> None:
    """Refuse two units of one quantity, such as Ω and kΩ, where they are taken as typed.

    If the function's factors are known to convert them, only a difference of zeros is refused.
    """
    labels = {own: f'"{name}"' for name, own in unit_of.items() if is_label(own)}
    if labels and unit and unit != "%":  # A function may well work out a percentage.
        labels.setdefault(unit, "the requirement")
    for first, second in itertools.combinations(labels, 2):
        if is_converted and not have_other_zeros(first, second):
            continue
        for pair in ((first, second), (as_force(first), as_force(second))):
            if are_alike(*pair) and not are_same(*pair):
                raise InputError(
                    f"{labels[first]} is in {named(first)} and {labels[second]} is in "
                    f"{named(second)}, and tolopt cannot convert between these units; give them "
                    "the same unit"
                )


def function_unit(variables: Sequence[Variable], expression: Expression | None, units: str) -> str:
    """Return the unit of a function that states none: a length or radians if it may be, or else
    none.
    """
    labels = {variable.unit for variable in variables if is_label(variable.unit)}
    if expression is None:
        return "" if labels else units
    if labels:
        is_sum = expression.is_linear and all(
            are_same(own, variables[0].unit) for own in {v.unit for v in variables}
        )
        return variables[0].unit if is_sum else ""
    powers = _powers(expression, {v.name: v.unit for v in variables})
    return units if powers in (None, (1, 0)) else "rad" if powers == (0, 1) else ""


def _powers(expression: Expression, units: dict[str, str]) -> _Powers:
    """Work out an expression's dimension, taking its constant factors to be pure numbers."""
    found: list[_Powers] = []
    for step in expression.steps:
        if not isinstance(step, tuple):
            found.append(
                (is_length(units[step]), is_angle(units[step])) if isinstance(step, str) else None
            )
            continue
        name, known = step[0], [found[index] for index in step[1]]
        first, last = known[0] or (0, 0), known[-1] or (0, 0)
        exponent = 0.5 if name == "sqrt" else expression.steps[step[1][-1]]
        if name in _KEEP_UNIT:
            # Where terms differ, some constant carries a unit, and a length is the likeliest sum.
            found.append((1, 0) if (1, 0) in known else known[0] or known[-1])
        elif name in ("*", "/"):
            sign = 1 if name == "*" else -1
            length, angle = first[0] + sign * last[0], first[1] + sign * last[1]
            found.append((length, 0 if length else angle))  # An arc is a radius times an angle.
        elif name in ("**", "sqrt") and isinstance(exponent, float):
            found.append((first[0] * exponent, first[1] * exponent))
        else:
            found.append((0, 1) if name in _GIVE_ANGLE else (0, 0))
    return found[expression.result]
