"""Screening of the combinations of stock sizes and steps, by a first-order model of each.

A ratio or a product of nominals has a whole valley of equally good values, so the best combination
may lie far from any one optimum of the relaxed problem. All combinations, or a sample of them, are
therefore scored together. Continuous nominals first restore the values of the binding requirements
(Gauss–Newton). The score is then the sum over the requirements of

    max(1, first-order spread / distance to the nearer limit),

with the bands of the relaxed optimum, and with each term measured against its value there.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.criteria.registry import criterion_type
from tolopt.model.functions.base import Scaled
from tolopt.model.functions.fit import FitFunction
from tolopt.model.functions.formula import ExpressionFunction
from tolopt.model.model import Model
from tolopt.model.nominal_range import NominalRange
from tolopt.model.response import Response

_MOST_SCORED, _MOST_ENTRIES, _SIFTED_BATCHES = 2**16, 2**21, 64
_COARSE = 0.02  # A step is coarse if it moves a value by this share of its worst-case range.
_MOST_STEPS, _MOST_COARSE_STEPS = 100, 2000  # A nominal with more steps counts as continuous.
_NEWTON_STEPS = 4
_BINDING = 0.9  # A requirement that uses this share of the distance to its limit binds.
_OUTSIDE = 1e3  # This is about the score of a value that lies on a limit.


def promising_nominals(
    optimum: Model, ranges: dict[int, NominalRange], given: Floats, count: int
) -> tuple[list[int], Floats]:
    """Return the dimensions that were screened, and the best sets of all the nominals as rows.

    Of sets with the same score, those nearest to the `given` nominals come first.
    """
    responses = [r for r in optimum.responses if r.sides and optimum.movable[r.dimensions].any()]
    is_slow = any(r.is_geometric or isinstance(r.function, FitFunction) for r in responses)
    start = optimum.design.nominals[:, None]
    menus = {at: sizes for at, own in ranges.items() if (sizes := _permitted(own, at, responses))}
    if not menus or not responses or is_slow or len(ranges) < 2:
        return [], start.T[:0]
    others = {index: own for index, own in ranges.items() if index not in menus}
    most = min(_MOST_SCORED, _MOST_ENTRIES // len(start))
    with np.errstate(all="ignore"):
        usual = [float(_usage(optimum, r, start)[0]) for r in responses]
        is_priced = [bool(r.loss or r.scrap_cost or optimum.min_yield) for r in responses]
        triples = list(zip(responses, usual, is_priced, strict=True))
        binding = [r for r, usage, priced in triples if priced or usage > _BINDING]
        # A formula's value is so cheap that many more combinations can be sifted by it first.
        is_quick = not others and all(_is_formula(r) for r in responses)
        batches = _combinations(start, menus, most, _SIFTED_BATCHES if is_quick else 1)
        nominals = _sifted(optimum, responses, binding, batches, most)
        if binding and others:
            nominals = _restored(optimum, binding, nominals, others)
        scores = sum(
            np.maximum(_usage(optimum, r, nominals) / (usage if priced else max(usage, 1)), 1)
            for r, usage, priced in triples
        )
    moves = moves_from(given, nominals, ranges)
    order = np.lexsort((moves, np.round(np.nan_to_num(scores, nan=np.inf), 4)))
    rows = {row.tobytes(): row for row in nominals.T[order[: 4 * count]]}  # A sample may repeat.
    return list(menus), np.array(list(rows.values())[:count])


def moves_from(given: Floats, nominals: Floats, ranges: dict[int, NominalRange]) -> Floats:
    """Return how far each column of nominals lies from the given ones, in shares of the ranges."""
    widths = np.array([own.high - own.low or 1 for own in ranges.values()])
    return np.asarray(1 / widths @ np.abs(nominals - given[:, None])[list(ranges)])


def _permitted(own: NominalRange, index: int, responses: list[Response]) -> list[float]:
    """Return the values that a nominal may take, or none if it is as good as continuous."""
    count = round((own.high - own.low) / own.step) if own.step else 0
    is_coarse = any(
        own.step * np.abs(r.gradient[r.dimensions[r.owners] == index]).sum()
        > _COARSE * (np.abs(r.gradient) @ r.bands)
        for r in responses
    )
    if not own.step or count > (_MOST_COARSE_STEPS if is_coarse else _MOST_STEPS):
        return list(own.sizes)
    return [own.neighbours(own.low + number * own.step)[0] for number in range(count + 1)]


def _is_formula(response: Response) -> bool:
    function = response.function
    inner = function.inner if isinstance(function, Scaled) else function
    return inner.is_linear or isinstance(inner, ExpressionFunction)


def _combinations(
    start: Floats, menus: dict[int, list[float]], size: int, batches: int
) -> Iterator[Floats]:
    """Yield batches of all the nominals, with a column for each combination or for a sample."""
    shape, rng = list(map(len, menus.values())), np.random.default_rng(0)
    total = math.prod(shape)
    for first in range(0, min(total, size * batches), size):
        if total <= size * batches:
            picks = np.array(np.unravel_index(np.arange(first, min(first + size, total)), shape))
        else:
            picks = np.array([rng.integers(count, size=size) for count in shape])
        nominals = np.repeat(start, picks.shape[1], axis=1)
        for (index, sizes), own in zip(menus.items(), picks, strict=True):
            nominals[index] = np.array(sizes)[own]
        yield nominals


def _sifted(
    model: Model,
    responses: list[Response],
    binding: list[Response],
    batches: Iterator[Floats],
    count: int,
) -> Floats:
    """Return one batch as it is or, of several, the combinations with the best values."""
    first = next(batches)
    if (second := next(batches, None)) is None:
        return first
    kept = []
    for nominals in itertools.chain([first, second], batches):
        misses = np.zeros(nominals.shape[1])
        for response in responses:
            values = response.function(_points(model, response, nominals))
            aim = (
                response.centre
                if response in binding
                else values.clip(response.lower, response.upper)
            )
            misses += np.abs(values - aim) / (np.abs(response.gradient) @ response.bands or 1.0)
        share = min(count // _SIFTED_BATCHES, len(misses) - 1)
        kept.append(nominals[:, np.argpartition(misses, share)[: share + 1]])
    return np.hstack(kept)


def _points(model: Model, response: Response, nominals: Floats) -> Floats:
    own = response.dimensions
    return np.asarray(response.middle[:, None] + nominals[own] - model.design.nominals[own, None])


def _expansion(model: Model, response: Response, nominals: Floats) -> tuple[Floats, Floats]:
    """Return the value at mid-band and its gradient, for each column of nominals."""
    points = _points(model, response, nominals)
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
