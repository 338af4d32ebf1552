"""The round fit in a sum: diameters whose position tolerances count in any direction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.errors import InputError
from tolopt.geometry.domains import full_circle
from tolopt.model.callout import ZONES
from tolopt.model.functions.round_fit import RoundFit
from tolopt.model.variable import Variable
from tolopt.problem.entry import Keys
from tolopt.problem.forms.base import BoundFunction, Scope
from tolopt.problem.forms.fit_keys import limit_count, remarks_on_target
from tolopt.problem.forms.motions import axis_offsets
from tolopt.problem.zones import domain_of

KEY = "offset_direction"

_WORDS = {
    "any": "in any direction, as in a round fit",
    "either": "to either side, as for a key in a slot",
    "one": "in one direction, as in a wall's thickness",
}


def offset_directions(
    keys: Keys, weights: Mapping[str, float], scope: Scope
) -> tuple[dict[str, str], tuple[str, ...]]:
    """Return how each zone that enters with its size counts, and the notices that say so."""
    stated = checks.word(KEY, keys[KEY], _WORDS) if KEY in keys else None
    directions = {}
    for name, weight in weights.items():
        callout = (zone := scope.variable(name)).callout
        if callout.characteristic not in ZONES or not callout.sizes or not weight:
            continue
        size = callout.sizes[0]
        of_size = abs(keys.get("boundaries", {}).get(size) or weights.get(size, 0))
        if size in keys.get("boundaries", {}) or abs(weight) == 2 * of_size:
            directions[name] = _direction(zone, stated, is_diameter=of_size >= 1)
    if stated and not directions:
        raise InputError(f"{KEY} belongs to a size with its position tolerance; give boundaries")
    is_fit = set(directions.values()) - {"one"}
    if is_fit and (keys.get("linearize") or not limit_count(keys)):
        cause = "with linearize" if keys.get("linearize") else "without a limit"
        return {}, (
            f"{cause}, the offset of {', '.join(directions)} counts in one direction; a round fit "
            "has the same worst case, and more scrap",
        )
    notices = tuple(
        f"the offset of {', '.join(names)} counts {words}"
        + f"; {KEY} can say otherwise" * (not stated)
        for direction, words in _WORDS.items()
        if (names := [name for name, own in directions.items() if own == direction])
    )
    counted = {name: own for name, own in directions.items() if own != "one"}
    return counted, notices + (remarks_on_target(keys, is_range=True) if counted else ())


def refuse_offset_direction(keys: Keys) -> None:
    """Refuse the key in a requirement that is no linear sum."""
    if KEY in keys:
        raise InputError(f"{KEY} belongs to a sum of sizes and their zones; write a stack")


def remarks_on_one_direction(names: Sequence[str], scope: Scope) -> tuple[str, ...]:
    """Return the notice for a function that is no sum, and takes a size with its round zone."""
    callouts = ((name, scope.variable(name).callout) for name in names)
    zones = [name for name, own in callouts if own.is_round and set(own.sizes) & set(names)]
    notice = (
        f"the offset of {', '.join(zones)} counts in one direction; for a round fit, write a "
        "stack or contacts"
    )
    return (notice,) if zones else ()


def _direction(zone: Variable, stated: str | None, is_diameter: bool) -> str:
    is_flat = not zone.callout.is_round or bool(zone.site and zone.site.invariance == "planar")
    if stated == "any" and is_flat:
        raise InputError(f'the zone of "{zone.name}" is not round; use {KEY} = "either"')
    return stated or ("one" if not is_diameter else "either" if is_flat else "any")


def round_fit(
    linear: BoundFunction,
    factors: Mapping[str, Floats],
    directions: Mapping[str, str],
    scope: Scope,
    constant: float = 0.0,
) -> BoundFunction:
    """Return a stack with these zones counted as `directions` says, given its linear factors."""
    weights, offsets, round_zones = [], [], set()
    for name, own in factors.items():
        zone, direction = scope.variable(name), directions.get(name)
        if direction == "any" and zone.site is None:
            offsets.append(own[0] * np.eye(2)[None])
            round_zones.add(name)
        elif direction and zone.site:
            offsets.append(_on_feature(zone, own) * np.array([[1], [direction == "any"]]))
        else:
            offsets.append(np.array([[own * bool(direction), 0 * own]]))
        weights.append(np.zeros(offsets[-1].shape[2]) if direction else own)
    count = max(map(len, offsets))
    ends = np.concatenate([own[np.arange(count) % len(own)] for own in offsets], axis=2)
    function = RoundFit(np.concatenate(weights), constant, ends)
    return replace(linear, function=function, round_zones=frozenset(round_zones))


def _on_feature(zone: Variable, factors: Floats) -> Floats:
    """Return a zone's weighted offsets at the two ends of an axis, or round the edge of a plane."""
    domain = domain_of(zone)
    assert domain and zone.site and zone.site.tilt
    facets = domain.facets(full_circle(72)) / 2
    weight = float(factors @ facets[0] / (facets[0] @ facets[0]))
    if zone.site.invariance == "cylindrical":
        return weight * axis_offsets(zone, np.array([0.5, -0.5]) * zone.site.tilt.extent)
    return weight * np.stack([facets, 0 * facets], axis=1)
