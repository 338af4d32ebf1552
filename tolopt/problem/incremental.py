"""Compilation that does only the work which is needed, and gives the model that a full one would.

In most problems no dimension bears on another, so a requirement depends on nothing but its own keys
and its own dimensions. Its response can then be kept while those stay the same, and that of a plain
stack can be written straight from arrays. The lists below name the keys for which that is known.
Any other key, such as one that is added later, sends the whole problem to `compile_model`, and so
does anything that could be an error.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tolopt import checks
from tolopt.criteria.registry import criterion_type
from tolopt.model.design import Design
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.model.functions.base import Linear
from tolopt.model.model import Model
from tolopt.model.response import Response
from tolopt.model.variable import Variable
from tolopt.problem.compiler import compile_model
from tolopt.problem.dimension_parser import ParsedDimension
from tolopt.problem.document import DOCUMENT_KEYS
from tolopt.problem.entry import Keys
from tolopt.problem.limits import LIMIT_KEYS
from tolopt.problem.requirement_parser import ParsedRequirement
from tolopt.records import replaced, values_of

_PROBLEM_KEYS = frozenset(
    {"dimensions", "requirements", "name", "units", "currency", "general_tolerance", "library"}
    | {"setup_cost", "volume", *DOCUMENT_KEYS}
)
_DIMENSION_KEYS = frozenset(
    {"name", "nominal", *LIMIT_KEYS, "unit", "locked", "min_band", "max_band", "anchor", "weight"}
    | {"min_nominal", "max_nominal", "nominal_step", "stock_sizes", "relative", "part_number"}
    | {"distribution", "cp", "mean_shift", "sigma_shift", "cost", "process", "chosen"}
)
_STACK_KEYS = frozenset(
    {"name", "stack", "min", "max", "band", "plus_minus", "method", "cp", "cpk", "max_ppm"}
    | {"linearize", "loss", "scrap_cost"}
)
_REQUIREMENT_KEYS = _STACK_KEYS | {"unit", "expression", "chain", "measure"}
_NOTHING: tuple[object, ...] = ((), [])


class Compiled(NamedTuple):
    """A model, with what it was compiled from and what the user was told."""

    keys: Keys
    dimensions: Sequence[ParsedDimension]
    requirements: Sequence[ParsedRequirement]
    model: Model
    notices: Sequence[str]


def compile_incrementally(
    keys: Keys,
    units: str,
    dimensions: Sequence[ParsedDimension],
    requirements: Sequence[ParsedRequirement],
    features: Mapping[str, FeatureGeometry],
    last: Compiled | None,
) -> tuple[Model, list[str]]:
    """Do as `compile_model`. `last` is the problem before a change, which has the same entries."""
    variables = [dimension.variable for dimension in dimensions]
    if not _is_separable(keys, dimensions, requirements):
        return compile_model(keys, units, variables, requirements, features)
    if last and not _is_separable(last.keys, last.dimensions, last.requirements):
        last = None
    changed = [
        at for at, own in enumerate(variables) if last and own is not last.model.variables[at]
    ]
    model = last and _with_limits_of(last, keys, variables, changed)
    model = model or _without_responses(keys, units, variables, features)
    kept = _unaffected(last, requirements, changed) if last else {}
    others = {variable.name for variable in variables if variable.unit != units}
    responses = [
        kept.get(at) or _stack_response(requirement, model, others)
        for at, requirement in enumerate(requirements)
    ]
    rest = [own for own, response in zip(requirements, responses, strict=True) if not response]
    notices: list[str] = []
    if rest:
        model, notices = compile_model(keys, units, variables, rest, features)
    compiled = iter(model.responses)
    return replaced(model, responses=tuple(own or next(compiled) for own in responses)), notices


def _is_separable(
    keys: Keys, dimensions: Sequence[ParsedDimension], requirements: Sequence[ParsedRequirement]
) -> bool:
    """Return whether the problem has only keys by which no entry bears on another."""
    return (
        all(map(_NOTHING.__contains__, map(keys.get, keys.keys() - _PROBLEM_KEYS)))
        and all(map(_DIMENSION_KEYS.issuperset, [own.keys for own in dimensions]))
        and all(map(_REQUIREMENT_KEYS.issuperset, [own.keys for own in requirements]))
    )


def _without_responses(
    keys: Keys, units: str, variables: Sequence[Variable], features: Mapping[str, FeatureGeometry]
) -> Model:
    """Return the model of the dimensions alone. Without processes, one is compiled for them all."""
    if "setup_cost" in keys or any(variable.options[0].name for variable in variables):
        return compile_model(keys, units, variables, (), features)[0]
    limits = [variable.given_limits for variable in variables]
    bands, nominals = (
        np.array([own.band for own in limits]),
        np.array([own.nominal for own in limits]),
    )
    return replaced(
        compile_model(keys, units, variables[:1], (), features)[0],
        variables=tuple(variables),
        index={variable.name: at for at, variable in enumerate(variables)},
        design=Design(bands, nominals, np.zeros(len(variables), int)),
        middles=np.array([own.middle for own in limits]),
        anchor_rates=np.array([variable.anchor_rate for variable in variables]),
        movable=np.array([variable.nominals is not None for variable in variables]),
        relative=np.array([variable.is_relative for variable in variables]),
    )


def _with_limits_of(
    last: Compiled, keys: Keys, variables: Sequence[Variable], changed: Sequence[int]
) -> Model | None:
    """Return the last model with these variables, or None unless only their limits have changed."""
    model, design = last.model, last.model.design
    if keys.keys() != last.keys.keys() or any(
        own is not last.keys[key] for key, own in keys.items()
    ):
        return None
    bands, nominals, options = design.bands.copy(), design.nominals.copy(), design.options.copy()
    middles = model.middles.copy()
    for at in changed:
        new, limits = variables[at], variables[at].given_limits
        moved = {"given_limits": limits, "drawn_nominal": new.drawn_nominal}
        if values_of(new) != values_of(replaced(model.variables[at], **moved)):
            return None
        bands[at], nominals[at], middles[at] = limits.band, limits.nominal, limits.middle
        options[at] = new.given_option_index
    design = Design(bands, nominals, options)
    return replaced(model, variables=tuple(variables), design=design, middles=middles)


def _unaffected(
    last: Compiled, requirements: Sequence[ParsedRequirement], changed: Sequence[int]
) -> dict[int, Response]:
    """Return the last responses that no change reaches, and that came with no notice."""
    moved, triples = (
        set(changed),
        zip(requirements, last.requirements, last.model.responses, strict=True),
    )
    return {
        at: response
        for at, (new, old, response) in enumerate(triples)
        if new is old
        and moved.isdisjoint(response.dimensions.tolist())
        and not any(notice.startswith(new.label) for notice in last.notices)
    }


def _stack_response(
    requirement: ParsedRequirement, model: Model, others: set[str]
) -> Response | None:
    """Return the response of a plain stack, or None. `others` are not in the problem's units."""
    keys = requirement.keys
    if not ("stack" in keys and _STACK_KEYS.issuperset(keys) and others.isdisjoint(keys["stack"])):
        return None
    try:
        dimensions = np.array(list(map(model.index.__getitem__, keys["stack"])))
    except KeyError:
        return None
    function = Linear(np.array(list(keys["stack"].values()), dtype=float))
    middle = model.middles[dimensions]
    centre = float(function(middle[:, None])[0])
    lower = -math.inf if requirement.min is None else requirement.min
    upper = math.inf if requirement.max is None else requirement.max
    if requirement.band is not None:
        lower, upper = centre - requirement.band / 2, centre + requirement.band / 2
    response = Response(
        requirement.name,
        None,
        model.units,
        requirement.target,
        lower,
        upper,
        requirement.loss,
        function,
        None,
        dimensions,
        np.arange(len(dimensions)),
        middle,
        model.design.bands[dimensions],
        model.design.nominals[dimensions],
        scrap_cost=requirement.scrap_cost,
    )
    # These cached properties are known already.
    vars(response).update(centre=centre, gradient=function.weights, function=function)
    criterion_type(requirement.target.kind).check_function(response)
    return response if abs(centre) < checks.LARGEST else None
