"""The `stack` and `boundaries` of a requirement: a linear sum of dimensions."""

from __future__ import annotations

from typing import Any

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.errors import InputError
from tolopt.model.distributions import ZoneDistribution
from tolopt.model.functions.base import Linear
from tolopt.model.variable import Variable
from tolopt.problem.entry import Keys
from tolopt.problem.forms.base import BoundFunction, Form, Scope
from tolopt.problem.forms.fit_keys import zones_of
from tolopt.problem.forms.round_fit import KEY, offset_directions, round_fit
from tolopt.problem.requirement_units import stack_conversions, stack_unit
from tolopt.units import is_angle, is_label

_KEYS = ("stack", "boundaries")


def _check(keys: dict[str, Any]) -> None:
    for key in filter(keys.__contains__, _KEYS):
        keys[key] = checks.table(key, keys[key])
        if not keys[key]:
            raise InputError(f"{key} is empty; write it like {{ housing = 1, bearing = -1 }}")
        for name, weight in keys[key].items():
            if not (isinstance(weight, float) and abs(weight) < checks.LARGEST):
                checks.number(f"the factor of {checks.shown(name)}", weight)


def _bind(keys: Keys, scope: Scope) -> BoundFunction:
    weights = dict(keys.get("stack", {}))
    for name, weight in keys.get("boundaries", {}).items():
        weights[name] = weights.get(name, 0) + weight
        zone = _zone_of(name, scope)  # An offset of the axis counts twice in a diameter.
        weights[zone] = weights.get(zone, 0) + 2 * weight
    variables = list(map(scope.variable, weights))
    factors = np.array(list(weights.values()), dtype=float)
    unit = stack_unit(keys, variables, scope.units)
    factors *= [variable.quantity for variable in variables]
    remarks: list[str] = []
    if is_label(unit) or any(is_label(variable.unit) for variable in variables):
        conversions, remarks = stack_conversions(variables, weights.values(), unit, scope.units)
        factors *= conversions
    if not is_angle(unit):
        for position, variable in enumerate(variables):
            if is_angle(variable.unit):  # An angle's factor is per its own unit.
                factors[position] /= scope.to_working_unit(variable.unit)
    directions, notices = offset_directions(keys, weights, scope)
    if scope.features or directions:
        own = {v.name: weight * _offset(v) for weight, v in zip(factors, variables, strict=True)}
        factors = np.concatenate(list(own.values()))
    linear = BoundFunction(
        Linear(factors), list(weights), takes_zones=True, notices=(*remarks, *notices)
    )
    return round_fit(linear, own, directions, scope) if directions else linear


def _zone_of(size: str, scope: Scope) -> str:
    scope.variable(size)
    zones = zones_of(size, scope)
    if len(zones) != 1:
        raise InputError(
            f'boundaries needs one geometric tolerance with size = "{size}", and there are '
            f"{len(zones)}; put the size and the tolerance that governs in the stack"
        )
    return zones[0].name


def _offset(variable: Variable) -> Floats:
    """Return the weights on a dimension's coordinates that give what a stack means by it.

    For a zone on a feature, that is how far one end or corner is from the middle of the zone.
    """
    distribution = variable.options[0].distribution
    if isinstance(distribution, ZoneDistribution):
        return np.asarray(distribution.domain.facets(np.zeros(1))[0] / 2)
    return np.ones(1)


STACK = Form(_KEYS, _check, _bind, {KEY: (*_KEYS, "expression")})
