"""Further starts of a local search, for a function that may have several optima.

Such a function is also started from the given bands, and from each branch of a `min` or `max`: the
bands of that branch are made narrow, and all the others wide. A band whose effect levels off is
also started wide, and free nominals are started from points that are scattered over their ranges.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.sqp import FEASIBLE
from tolopt.approximation.shim_bounds import ShimBounds, factors_to_changes
from tolopt.arrays import Flags, Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.evaluation.sampling import sobol_normals
from tolopt.model.response import Response

_MOST_BRANCHES, _MOST_PROBED = 12, 64
_FAR = 20  # To first order, a probe's band is this many times the distance to the limit.
_SCATTERED = 4  # So many starts are spread over the free nominals, and so many are started wide.


def rank(search: LocalSearch) -> tuple[float, float]:
    """Return the key that puts the most promising search first."""
    model, free = search.formulation.model, search.formulation.nominals
    given = free.values(model.design.nominals)
    moves = np.abs(search.bands[len(model.variables) :] - given) / search.formulation.nominal_scales
    # Of designs that cost the same, the one that moves the nominals least comes first.
    cost = search.cost + 2e-5 * abs(search.cost) * float(np.tanh(moves.sum() / 4))
    return search.violation if search.violation > FEASIBLE else 0.0, cost


def other_starts(searches: list[LocalSearch], *, is_scattered: bool) -> Iterator[Floats]:
    """Yield further starts for a problem that may have more than one local optimum."""
    first = searches[0]
    relaxed = first.program.formulation
    design, usual = DesignEvaluator(first.program.model_at(first.bands)), relaxed.usual_bands
    indices = {index for own in first.program.approximations for index in own.indices}
    curved = [design[index] for index in sorted(indices) if not design[index].response.is_linear]
    is_anchored = relaxed.model.anchor_rates.any()
    if any(own.curvature > 0.02 * own.scale for own in curved) or (
        is_anchored and first.violation > FEASIBLE
    ):
        yield relaxed.values_at(usual, design.model.design.nominals)
    count, widest = len(usual), relaxed.upper[: len(usual)]
    # Making the parts as cheaply as can be may pay for all the scrap.
    if relaxed.model.scrap_groups and np.any(first.bands[:count] < widest):
        yield np.append(np.where(np.isfinite(widest), widest, usual), first.bands[count:])
    if (
        is_scattered
        and len(first.bands) > count
        and (curved or (relaxed.model.relative & relaxed.model.movable).any())
    ):
        for shares in ndtr(sobol_normals(len(first.bands) - count, _SCATTERED, 7)).T:
            start = np.append(first.bands[:count], shares * relaxed.upper[count:])
            if first.program.model_at(start).is_defined:
                yield start
    for own in first.program.approximations:
        if isinstance(own, ShimBounds):
            is_band = np.isin(np.arange(len(first.bands)), own.dimensions)
            for factor in factors_to_changes(design[own.index].response):
                yield np.where(is_band, factor * first.bands, first.bands)
    for evaluator in curved:
        for index, band in _levelling_bands(evaluator, widest).items():
            yield np.where(np.arange(len(first.bands)) == index, band, first.bands)
    for response in (own.response for own in curved):
        for branch in branch_dimensions(response, usual[response.dimensions[response.owners]]):
            start = min(searches, key=rank).bands.copy()
            start[response.dimensions] = usual[response.dimensions] * np.where(branch, 0.3, 6)
            yield start


def _levelling_bands(evaluator: ResponseEvaluator, widest: Floats) -> dict[int, float]:
    """Return a wide band for each dimension whose effect levels off short of the limits."""
    response = evaluator.response
    if response.is_geometric or response.function.has_jumps or not response.sides:
        return {}
    slopes = np.abs(response.gradient)
    with np.errstate(all="ignore"):
        bands = np.minimum(widest[response.dimensions], _FAR * evaluator.scale / slopes)
        is_capped = np.isfinite(widest[response.dimensions])  # Any other would grow without end.
        wide = np.flatnonzero(is_capped & (slopes > 0) & (bands > 2 * response.bands))[
            :_MOST_PROBED
        ]
        if not len(wide):
            return {}
        moves = (np.arange(len(bands))[:, None] == wide) * bands[wide] / 2
        values = response.function(response.middle[:, None] + np.hstack([moves, -moves]))
    harm = np.max([side * (values - response.centre) for side, _ in response.sides], axis=0)
    harm = harm.reshape(2, -1).max(axis=0)
    found = wide[(harm < slopes[wide] * bands[wide] / 4) & (harm < evaluator.scale)][:_SCATTERED]
    return dict(zip(response.dimensions[found].tolist(), bands[found].tolist(), strict=True))


def branch_dimensions(response: Response, bands: Floats) -> list[Flags]:
    """Return which dimensions each branch depends on, if the function has more than one such set.

    Branches that the function does not declare are found from its gradients at scattered points.
    """
    if response.function.envelope or response.function.has_jumps:
        return []
    moves = bands[:, None] * np.random.default_rng(0).uniform(-2, 2, (len(bands), 64))
    with np.errstate(all="ignore"):
        slopes = response.function.jacobian(response.middle[:, None] + moves, bands).T
    branches = (
        own for s in (-1, 1) for branch in response.branches(s) for own in branch.branches(-s)
    )
    declared = [branch.gradient for branch in branches if branch is not response]
    every = np.vstack([*declared, slopes])
    usable = every[np.isfinite(every).all(axis=1) & every.any(axis=1)] != 0
    found = {own.tobytes(): own for own in usable}.values()
    firsts = np.flatnonzero(np.diff(response.owners, prepend=-1))
    distinct = {own.tobytes(): np.logical_or.reduceat(own, firsts) for own in found}
    partial = [own for own in distinct.values() if not own.all()]
    return partial[:_MOST_BRANCHES] if len(distinct) > 1 else []
