"""The `expression` of a requirement: arithmetic on dimensions, or on the unknowns of a loop."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from tolopt import checks
from tolopt.errors import InputError, about
from tolopt.model.functions.chain import Link
from tolopt.model.functions.formula import ExpressionFunction
from tolopt.model.functions.loop import Loop
from tolopt.problem.entry import Keys
from tolopt.problem.expression_parser import parse
from tolopt.problem.forms.base import BoundFunction, Form, Scope
from tolopt.problem.forms.chain import parse_links
from tolopt.problem.forms.round_fit import (
    offset_directions,
    refuse_offset_direction,
    remarks_on_one_direction,
    round_fit,
)
from tolopt.units import factor, is_angle, unit_name
from tolopt.views.numbers import unit_word

_OPEN_LOOP = (
    "the loop does not close from these starting values, or its expression has no value there; "
    "check the nominals, or give unknowns nearer the answer"
)


def _check(keys: Keys) -> None:
    if not parse(keys["expression"]).is_linear or "unknowns" in keys:
        refuse_offset_direction(keys)


def _bind(keys: Keys, scope: Scope) -> BoundFunction:
    if "unknowns" in keys:
        loop = parse_loop(keys, scope.index, scope.units)
        return BoundFunction(loop, loop.names, no_value=_OPEN_LOOP)
    expression = parse(keys["expression"], scope.index)
    notices = tuple(
        f'"{name}" is in {unit_word(unit)} but is used as an angle, so it is taken as radians; '
        'give it unit = "deg" or "rad"'
        for name in expression.angles
        if not is_angle(unit := scope.variable(name).unit)
    )
    function = ExpressionFunction(expression)
    bound = BoundFunction(function, expression.names, expression.is_linear, notices=notices)
    if expression.is_linear and all(scope.variable(name).site is None for name in expression.names):
        constant, slopes = expression.with_gradient([np.float64(0)] * len(expression.names))
        weights = dict(zip(expression.names, map(float, slopes), strict=True))
        directions, remarks = offset_directions(keys, weights, scope)
        bound = replace(bound, notices=remarks)
        if directions:
            factors = {name: np.array([weight]) for name, weight in weights.items()}
            fit = replace(bound, is_affine=False)
            return round_fit(fit, factors, directions, scope, float(constant))
        return bound
    return replace(bound, notices=notices + remarks_on_one_direction(expression.names, scope))


def parse_loop(keys: Keys, known: Collection[str], units: str) -> Loop:
    """Return the function of a requirement that has `unknowns`."""
    given = checks.table("unknowns", keys["unknowns"])
    for name in given:
        if name in known:
            raise InputError(f'unknown "{name}" is also a dimension; rename one of them')
    names = {*known, *given}
    links = parse_links("loop", keys["loop"]) if "loop" in keys else ()
    texts = [_zeroed(text) for text in checks.listed("equations", keys.get("equations", []))]
    equations = tuple(parse(text, names) for text in [*_closures(links, names), *texts])
    if len(equations) != len(given) or not given:
        raise InputError(
            f"there are {len(given)} unknowns and {len(equations)} equations (a plane loop "
            "gives two, a spatial one three); give as many of one as of the other"
        )
    if not all(set(equation.names) & set(given) for equation in equations):
        raise InputError("an equation holds no unknown; remove it, or name the unknown in it")
    link_angles = [parse(_text(term, names), names) for link in links for term in link[1:]]
    angles = {name for formula in link_angles for name in formula.names}
    start = [_start(name, value, name in angles, units) for name, value in given.items()]
    measure = parse(keys["expression"], names)
    used = [name for formula in (*equations, measure) for name in formula.names]
    inputs = tuple(name for name in dict.fromkeys(used) if name not in given)
    return Loop(inputs, tuple(given), equations, measure, np.array(start))


def _start(name: str, given: object, is_link_angle: bool, units: str) -> float:
    with about(f'unknown "{name}"'):
        if not isinstance(given, Mapping):
            value = checks.number("start", given)
            return math.radians(value) if is_link_angle else value
        keys = checks.table("value", given, ("start", "unit"))
        unit = unit_name(keys.get("unit", units))
        scale = factor(unit, "rad" if is_angle(unit) else units)
        return checks.number("start", keys.get("start")) * scale


def _zeroed(equation: object) -> str:
    left, sign, right = checks.text("equation", equation).partition("=")
    return f"({left}) - ({right})" if sign else left


def _text(term: str | float, names: Collection[str]) -> str:
    return f"`{term}`" if term in names else f"({term})"


def _closures(links: tuple[Link, ...], names: Collection[str]) -> list[str]:
    """Return the sums of the links along each axis, which must be zero."""
    terms = [[_text(term, names) for term in link] for link in links]
    spatial = any(link[2] != 0 for link in links)
    flat = "{0}*cos({2})" if spatial else "{0}"
    forms = [flat + "*cos({1})", flat + "*sin({1})", *(["{0}*sin({2})"] if spatial else [])]
    return [" + ".join(form.format(*term) for term in terms) for form in forms] if links else []


EXPRESSION = Form(
    ("expression",),
    _check,
    _bind,
    {"unknowns": ("expression",), "loop": ("unknowns",), "equations": ("unknowns",)},
)
