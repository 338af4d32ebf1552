"""The compilation of parsed entries into a model, with every check that involves several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from tolopt import checks
from tolopt.errors import InputError, about
from tolopt.interface import option
from tolopt.model.design import Design
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.model.model import Model
from tolopt.model.response import Response
from tolopt.model.variable import Variable
from tolopt.problem.binding import Binder
from tolopt.problem.conditions import parse_correlation, parse_load_cases
from tolopt.problem.coordinates import Coordinates
from tolopt.problem.entry import Keys
from tolopt.problem.forms.base import BoundFunction, Scope
from tolopt.problem.forms.spatial import joints_between
from tolopt.problem.identical_parts import average_stacked, link_bands
from tolopt.problem.requirement_parser import ParsedRequirement
from tolopt.problem.shims import with_shims
from tolopt.problem.zones import link_zones, remarks_on_zones
from tolopt.records import replaced


def compile_model(
    keys: Keys,
    units: str,
    variables: Sequence[Variable],
    requirements: Sequence[ParsedRequirement],
    features: Mapping[str, FeatureGeometry],
) -> tuple[Model, list[str]]:
    """Return the model at the design as given, and what the user should be told about it."""
    index = {variable.name: position for position, variable in enumerate(variables)}
    volume = _volume(keys, variables)
    variables = [
        replaced(own, volume=volume) if any(option.tooling for option in own.options) else own
        for own in variables
    ]
    variables, notices = link_bands(variables, index)
    variables, bonuses = link_zones(variables, index, features, units)
    variables = average_stacked(variables, requirements, keys)
    cases = parse_load_cases(keys["cases"], variables, index)
    scope = Scope(variables, index, features, joints_between(features, variables), units)
    bounds = [_bound(requirement, scope) for requirement in requirements]
    coordinates = Coordinates(scope, bonuses, bounds)
    variables, bonuses = coordinates.variables, coordinates.bonuses
    notices += remarks_on_zones(scope.variables)
    limits = [variable.given_limits for variable in variables]
    bands, nominals, middles = np.array([(x.band, x.nominal, x.middle) for x in limits]).T.copy()
    design = Design(bands, nominals, np.array([v.given_option_index for v in variables]))
    binder = Binder(scope, coordinates, cases, design, middles)
    responses = list[Response]()
    for requirement, bound in zip(requirements, bounds, strict=True):
        own, remarks = binder.bind(requirement, bound)
        responses += own
        notices += remarks
    responses, min_yield = with_shims(responses, variables), _min_yield(keys, responses)
    model = Model(
        variables=tuple(variables),
        index=index,
        responses=tuple(responses),
        bonuses=bonuses,
        setup_cost=_setup_cost(keys, variables),
        correlation=parse_correlation(keys["correlations"], variables, index),
        load_cases=tuple(cases),
        min_yield=min_yield,
        volume=volume,
        units=units,
        currency=keys.get("currency", ""),
        design=design,
        middles=middles,
        anchor_rates=np.array([variable.anchor_rate for variable in variables]),
        movable=np.array([variable.nominals is not None for variable in variables]),
        relative=np.array([variable.is_relative for variable in variables]),
    )
    coordinates.check_independent(model.correlation)
    return model, notices


def _bound(requirement: ParsedRequirement, scope: Scope) -> BoundFunction:
    with about(requirement.label):
        return requirement.form.bind(requirement.keys, scope)


def _setup_cost(keys: Keys, variables: Sequence[Variable]) -> dict[str, float]:
    if "setup_cost" not in keys:
        return {}
    with about("setup_cost"):
        names = {option.name: 0 for v in variables for option in v.options if option.name}
        costs = checks.table("it", keys["setup_cost"])
        for name in costs:
            checks.index_of(name, names, "process of any dimension")
        return {name: checks.non_negative(name, cost) for name, cost in costs.items()}


def _volume(keys: Keys, variables: Sequence[Variable]) -> float | None:
    if "volume" in keys:
        return checks.positive("volume", keys["volume"])
    for variable in variables:
        for process in variable.options:
            if process.tooling:
                raise InputError(
                    f'{variable.label}: process "{process.name}" has tooling, which is spread over '
                    f"the production run; give the number of assemblies as {option('volume')}"
                )
    return None


def _min_yield(keys: Keys, responses: Sequence[Response]) -> float | None:
    if "min_yield" not in keys:
        return None
    share = checks.number("min_yield", keys["min_yield"])
    if not 0.5 < share <= 1 - 1e-10:
        raise InputError(
            f"min_yield {share:g} must be a fraction above 0.5 and below 1; write 99% as 0.99"
        )
    if not any(response.sides for response in responses):
        raise InputError("min_yield needs a requirement with limits; give one")
    return share
