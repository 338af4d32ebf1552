"""Requirements bound to the dimensions that they name, with units, limits and load cases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.criteria.registry import criterion_type
from tolopt.errors import InputError, about, suggestion
from tolopt.model.design import Design
from tolopt.model.functions.base import Linear
from tolopt.model.functions.formula import ExpressionFunction
from tolopt.model.load_case import LoadCase
from tolopt.model.response import Response
from tolopt.problem.coordinates import Coordinates
from tolopt.problem.forms.base import BoundFunction, Scope
from tolopt.problem.forms.stack import STACK
from tolopt.problem.identical_parts import remarks_on_quantities
from tolopt.problem.remarks import check_loads, remarks_on
from tolopt.problem.requirement_parser import ParsedRequirement
from tolopt.problem.requirement_units import check_function_units, function_unit, stack_unit
from tolopt.units import is_angle, is_length
from tolopt.views.numbers import unit_word


@dataclass(frozen=True, eq=False)
class Binder:
    """A builder of the responses of a problem whose dimensions are already compiled."""

    scope: Scope
    coordinates: Coordinates
    cases: Sequence[LoadCase]
    design: Design
    middles: Floats

    @cached_property
    def _gains(self) -> Floats:
        return np.array([self.scope.to_working_unit(v.unit) for v in self.scope.variables])

    def bind(
        self, requirement: ParsedRequirement, bound: BoundFunction
    ) -> tuple[list[Response], list[str]]:
        """Return one response, or one for each load case if any bears on it, and the notices."""
        with about(requirement.label):
            unit, remarks = self._unit(requirement, bound)
            if bound.is_angle is not None and not (is_angle if bound.is_angle else is_length)(unit):
                kind = "an angle" if bound.is_angle else "a length"
                raise InputError(
                    f"it measures {kind}, which cannot be in {unit_word(unit)}; change unit"
                )
            unloaded = self._response(requirement, bound, unit, None, 0.0)
            if requirement.band is not None:
                low, high = (unloaded.centre + side * requirement.band / 2 for side in (-1, 1))
                unloaded = replace(unloaded, lower=low, upper=high)
            criterion_type(requirement.target.kind).check_function(unloaded)
            loads, notices = self._loads(requirement, unloaded)
            check_loads(unloaded, requirement.deflections, loads, self.scope.variables)
            loaded = [
                replace(
                    self._response(requirement, bound, unit, case, elastic),
                    lower=unloaded.lower,
                    upper=unloaded.upper,
                    loss=requirement.loss / len(loads),
                    unloaded_function=unloaded.true_function,
                )
                for case, elastic in loads
            ]
        notices = [*bound.notices, *remarks, *notices, *remarks_on(unloaded, self.scope.variables)]
        return loaded or [unloaded], [f"{requirement.label}: {notice}" for notice in notices]

    def _unit(self, requirement: ParsedRequirement, bound: BoundFunction) -> tuple[str, list[str]]:
        """Return the requirement's unit, and the notices on how it takes its dimensions."""
        units, stated = self.scope.units, requirement.unit
        variables = [self.scope.variables[self.scope.index[name]] for name in bound.names]
        if requirement.form is STACK:
            return stack_unit(requirement.keys, variables, units), []
        function = bound.function
        expression = function.expression if isinstance(function, ExpressionFunction) else None
        notices = check_function_units(variables, expression, stated, units)
        if stated is None and bound.is_angle is None and not requirement.deflections:
            stated = function_unit(variables, expression, units)
        unit = ("rad" if bound.is_angle else units) if stated is None else stated
        remarks = remarks_on_quantities(variables)
        return unit, notices + (remarks if len(set(bound.names)) == len(variables) else [])

    def _response(
        self,
        requirement: ParsedRequirement,
        bound: BoundFunction,
        unit: str,
        case: LoadCase | None,
        elastic: float,
    ) -> Response:
        function, dimensions, counts, shifts, is_affine = self.coordinates.lay_out(bound)
        has_bonus = not self.coordinates.bonuses.keys().isdisjoint(dimensions.tolist())
        owners = np.repeat(np.arange(len(dimensions)), counts)
        rows = dimensions[owners]
        gain, middle = self._gains[rows], self.middles[rows]
        middle[shifts] = 0
        if case:
            gain = gain * [case.growth(self.scope.variables[row]) for row in rows]
        function = function.scaled(gain, 1 / self.scope.to_working_unit(unit), elastic)
        name = case.name if case else None
        response = Response(
            requirement.name,
            name,
            unit,
            requirement.target,
            -math.inf if requirement.min is None else requirement.min,
            math.inf if requirement.max is None else requirement.max,
            requirement.loss,
            function.centred_at(middle),
            None,
            dimensions,
            owners,
            middle,
            self.design.bands[rows],
            self.design.nominals[rows],
            tuple(d for d in requirement.deflections if d.case in (None, name)),
            is_linearized=requirement.linearize and not (is_affine or function.is_linear),
            is_geometric=has_bonus or len(owners) > len(dimensions),
            is_deviation=bound.is_deviation,
            datum_shifts=tuple(shifts.tolist()),
            scrap_cost=requirement.scrap_cost,
        )
        if not abs(response.centre) < checks.LARGEST:
            raise InputError(
                bound.no_value
                or f"its value at mid-band is {response.centre}; check the nominals, and any root, "
                "power, division or inverse sine or cosine"
            )
        gradient = response.gradient  # A Python function that cannot take arrays fails here.
        if is_affine:
            linear = Linear(gradient, response.centre - float(gradient @ middle))
            return replace(response, true_function=linear)
        return response

    def _loads(
        self, requirement: ParsedRequirement, unloaded: Response
    ) -> tuple[list[tuple[LoadCase | None, float]], list[str]]:
        """Return each load case that bears on the requirement with its deflection, and notices."""
        deflections, unit, notices = requirement.deflections, unloaded.unit, list[str]()
        names = [case.name for case in self.cases]
        for deflection in deflections:
            if deflection.case not in (None, *names):
                raise InputError(
                    f'elastic: "{deflection.case}" is not a load case; add a case of that name, '
                    "or " + suggestion(deflection.case, names)
                )
            if result := deflection.result(unit):
                notices += result.notices

        def elastic(case: str | None) -> float:
            return sum(d.amount(unit) for d in deflections if d.case in (None, case))

        variables = self.scope.variables
        heated = any(c.growth(variables[i]) != 1 for c in self.cases for i in unloaded.dimensions)
        if heated or any(deflection.case for deflection in deflections):
            return [(case, elastic(case.name)) for case in self.cases], notices
        return [(None, elastic(None))] if deflections else [], notices
