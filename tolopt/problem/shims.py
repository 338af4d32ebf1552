"""Shims linked to the requirements that they adjust, and to any others that they enter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.criteria.registry import criterion_type
from tolopt.errors import InputError, about
from tolopt.model.functions.base import Linear, ResponseFunction
from tolopt.model.functions.fit import FitFunction
from tolopt.model.functions.shim import Shimmed
from tolopt.model.functions.shim_selection import Selection
from tolopt.model.response import Response
from tolopt.model.variable import Variable


def with_shims(responses: Sequence[Response], variables: Sequence[Variable]) -> list[Response]:
    """Return the responses with each shim's size picked for each assembly."""
    shims = {index: variable for index, variable in enumerate(variables) if variable.shim_sizes}
    found = list(responses)
    for index, shim in shims.items():
        with about(shim.label):
            users = [number for number, r in enumerate(responses) if index in r.dimensions]
            if not users:
                continue
            adjusted = _adjusted([responses[number] for number in users], shim, index, set(shims))
            for number in users:
                found[number] = _shimmed(found[number], adjusted, shim, index)
                criterion_type(found[number].target.kind).check_function(found[number])
    return found


def _adjusted(users: list[Response], shim: Variable, index: int, shims: set[int]) -> Response:
    names = {response.name: position for position, response in enumerate(users)}
    if shim.adjusts is None and len(names) > 1:
        raise InputError(
            f"the shim is in several requirements ({', '.join(list(names)[:8])}); give adjusts, "
            "with the name of the one that its size is picked for"
        )
    adjusted = users[
        checks.index_of(shim.adjusts or users[0].name, names, "requirement that it is in")
    ]
    if len(adjusted.sides) < 2:
        raise InputError(
            f'a shim is picked to reach the middle of the limits, and "{adjusted.name}" does not '
            "have two; give it min and max"
        )
    if len(shims.intersection(adjusted.dimensions.tolist())) > 1:
        raise InputError(f'"{adjusted.name}" holds two shims; give one of them a single size')
    if not adjusted.gradient[adjusted.dimensions[adjusted.owners] == index].any():
        raise InputError(f'the shim does not change "{adjusted.name}"; check its factor')
    if any(response.is_linearized or response.function.envelope for response in users):
        raise InputError(
            "a shim cannot be picked in a linearized function or a zone; remove it there"
        )
    if any(isinstance(response.function, FitFunction) for response in users):
        raise InputError("a shim cannot be picked in a fit; give it a single size there")
    return adjusted


def _shimmed(response: Response, adjusted: Response, shim: Variable, index: int) -> Response:
    """Extend a response by the dimensions that the size is picked by, and pick it."""
    own, others = (r.dimensions[r.owners] for r in (response, adjusted))
    extra = ~np.isin(others, own)
    coordinates = np.concatenate([own, others[extra]])
    dimensions = np.array(list(dict.fromkeys(coordinates.tolist())))
    firsts = {
        dimension: int(np.argmax(coordinates == dimension)) for dimension in dimensions.tolist()
    }
    within = np.arange(len(others)) - np.searchsorted(adjusted.owners, adjusted.owners)
    plain = adjusted.unloaded_function or adjusted.true_function
    selection = Selection(
        plain,
        np.array([firsts[dimension] for dimension in others.tolist()]) + within,
        firsts[index],
        shim.drawn_nominal,
        np.sort(shim.shim_sizes),
        adjusted.name,
        (adjusted.lower + adjusted.upper) / 2,
    )

    def extended(key: str) -> Floats:
        return np.concatenate([getattr(response, key), getattr(adjusted, key)[extra]])

    def picked(function: ResponseFunction) -> Shimmed:
        point = response.middle[:, None]
        is_same = (
            isinstance(function, Linear)
            and isinstance(plain, Linear)
            and response.name == adjusted.name
        )
        return Shimmed(
            function, len(own), selection, is_same and function(point)[0] == plain(point)[0]
        )

    return replace(
        response,
        true_function=picked(response.true_function),
        unloaded_function=response.unloaded_function and picked(response.unloaded_function),
        dimensions=dimensions,
        owners=np.cumsum(np.diff(coordinates, prepend=coordinates[0]) != 0),
        middle=extended("middle"),
        bands=extended("bands"),
        nominals=extended("nominals"),
        is_geometric=response.is_geometric or adjusted.is_geometric,
    )
