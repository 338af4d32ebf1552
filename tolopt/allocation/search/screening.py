"""Screening of the combinations of stock sizes and steps, by a first-order model of each.

A ratio or a product of nominals has a whole valley of equally good values, so the best combination
may lie far from any one optimum of the relaxed problem. All combinations, or a sample of them, are
therefore scored together. Continuous nominals first restore the values of the binding requirements
(Gauss–Newton). The score is then the sum over the requirements of

    max(1, first-order spread / distance to the nearer limit),

with the bands of the relaxed optimum, and with each term measured against its value there.
"""

from __future__ import annotations

import math

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.criteria.registry import criterion_type
from tolopt.model.functions.fit import FitFunction
from tolopt.model.model import Model
from tolopt.model.nominal_range import NominalRange
from tolopt.model.response import Response

_MOST_COMBINATIONS, _MOST_ENTRIES = 2**16, 2**21
_MOST_STEPS = 100  # A nominal with more steps than this counts as continuous.
_NEWTON_STEPS = 4
_BINDING = 0.9  # A requirement that uses this share of the distance to its limit binds.
_OUTSIDE = 1e3  # This is about the score of a value that lies on a limit.


def promising_nominals(
    optimum: Model, ranges: dict[int, NominalRange], given: Floats, count: int
) -> tuple[list[int], Floats]:
    """Return the dimensions that were screened, and the best sets of all the nominals as rows.

    Of sets with the same score, those nearest to the `given` nominals come first.
    """
    menus = {index: sizes for index, own in ranges.items() if (sizes := _permitted(own))}
    responses = [r for r in optimum.responses if r.sides and optimum.movable[r.dimensions].any()]
    is_slow = any(r.is_geometric or isinstance(r.function, FitFunction) for r in responses)
    start = optimum.design.nominals[:, None]
    if not menus or not responses or is_slow or len(ranges) < 2:
        return [], start.T[:0]
    nominals = _combinations(start, menus)
    with np.errstate(all="ignore"):
        usual = [float(_usage(optimum, r, start)[0]) for r in responses]
        is_priced = [
            bool(r.loss or r.scrap_cost) or optimum.min_yield is not None for r in responses
        ]
        binding = [
            r for r, u, p in zip(responses, usual, is_priced, strict=True) if p or u > _BINDING
        ]
        if binding and (others := {i: own for i, own in ranges.items() if i not in menus}):
            nominals = _restored(optimum, binding, nominals, others)
        scores = sum(
            np.maximum(_usage(optimum, r, nominals) / (u if p else max(u, 1)), 1)
            for r, u, p in zip(responses, usual, is_priced, strict=True)
        )
    moves = moves_from(given, nominals, ranges)
    order = np.lexsort((moves, np.round(np.nan_to_num(scores, nan=np.inf), 4)))
    return list(menus), nominals.T[order[:count]]


def moves_from(given: Floats, nominals: Floats, ranges: dict[int, NominalRange]) -> Floats:
    """Return how far each column of nominals lies from the given ones, in shares of the ranges."""
    widths = np.array([own.high - own.low or 1 for own in ranges.values()])
    return np.asarray(1 / widths @ np.abs(nominals - given[:, None])[list(ranges)])


def _permitted(own: NominalRange) -> list[float]:
    """Return the values that a nominal may take, or none if they are too many to list."""
    if not own.step or own.high - own.low > _MOST_STEPS * own.step:
        return list(own.sizes)
    steps = range(round((own.high - own.low) / own.step) + 1)
    return [own.neighbours(own.low + number * own.step)[0] for number in steps]


def _combinations(start: Floats, menus: dict[int, list[float]]) -> Floats:
    """Return all the nominals, with a column for each combination."""
    shape, most = (
        list(map(len, menus.values())),
        min(_MOST_COMBINATIONS, _MOST_ENTRIES // len(start)),
    )
    if math.prod(shape) <= most:
        picks = np.indices(shape).reshape(len(shape), -1)
    else:
        picks = np.unique(
            np.random.default_rng(0).integers(shape, size=(most, len(shape))), axis=0
        ).T
    nominals = np.repeat(start, picks.shape[1], axis=1)
    for (index, sizes), own in zip(menus.items(), picks, strict=True):
        nominals[index] = np.array(sizes)[own]
    return nominals


def _expansion(model: Model, response: Response, nominals: Floats) -> tuple[Floats, Floats]:
    """Return the value at mid-band and its gradient, for each column of nominals."""
    own = response.dimensions
    points = response.middle[:, None] + nominals[own] - model.design.nominals[own, None]
    return response.function(points), response.function.jacobian(points, response.bands)


def _usage(model: Model, response: Response, nominals: Floats) -> Floats:
    """Return the share of the distance to the nearer limit that the spread takes up."""
    own, (values, slopes) = response.dimensions, _expansion(model, response, nominals)
    growth = np.where(model.relative[own, None], nominals[own] / response.nominals[:, None], 1)
    effects = np.abs(slopes * response.bands[:, None] * growth)
    target = response.target
    if sigmas := criterion_type(target.kind).sigmas(target.value, len(response.sides)):
        scatter = np.array([[model.distributions[index].sigma] for index in own])
        spread = sigmas * np.linalg.norm(effects * scatter, axis=0)
    else:
        spread = effects.sum(axis=0) / 2
    room = np.min([side * (limit - values) for side, limit in response.sides], axis=0)
    room = room / np.maximum(spread, 1e-300)
    return np.asarray(np.where(room > 1 / _OUTSIDE, 1 / room, _OUTSIDE - room))


def _restored(
    model: Model, responses: list[Response], nominals: Floats, ranges: dict[int, NominalRange]
) -> Floats:
    """Move these continuous nominals as little as will give the responses their present values."""
    free: Ints = np.array(list(ranges))
    low, high = np.array([(own.low, own.high) for own in ranges.values()]).T[:, :, None]
    for _ in range(_NEWTON_STEPS):
        misses, rows = [], []
        for response in responses:
            values, slopes = _expansion(model, response, nominals)
            size = np.abs(response.gradient) @ response.bands or 1.0
            misses.append((response.centre - values) / size)
            rows.append((free[:, None] == response.dimensions) @ slopes * (high - low) / size)
        matrices = np.nan_to_num(np.transpose(rows, (2, 0, 1)), posinf=0, neginf=0)
        steps = np.einsum("nfr,rn->fn", np.linalg.pinv(matrices), np.nan_to_num(misses))
        nominals[free] = np.clip(nominals[free] + steps * (high - low), low, high)
    return nominals
