"""From an optimum with continuous nominals to one with stock sizes and steps.

Each such nominal in turn is held at the permitted values on either side, the search goes on, and
the best designs are carried forward (beam search). The same is done from the combinations that
`screening` ranks first. On a grid of bands, the other nominals are then rounded and held too.
"""

from __future__ import annotations

import math

import numpy as np

from tolopt.allocation.formulation import Formulation
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.screening import moves_from, promising_nominals
from tolopt.allocation.search.sqp import FEASIBLE
from tolopt.allocation.search.starts import rank
from tolopt.arrays import Floats
from tolopt.model.nominal_range import NominalRange
from tolopt.views.numbers import decimals_for

_BEAM, _SCREENED = 3, 6
_SAME_COST = 1e-6
_FAR_OUTSIDE = 0.5  # A value at mid-band that lies outside its limits gives a violation of about 1.


def with_permitted_nominals(
    formulation: Formulation, searches: list[LocalSearch]
) -> list[LocalSearch]:
    """Return searches whose nominals take only permitted values, given those of the relaxation."""
    ranges = _ranges(formulation)
    if searches and any(own.is_discrete for own in ranges.values()):
        best = min(searches, key=rank)
        searches = _held_in_turn([best])
        if formulation.options.time_left != 0:
            searches = _with_screened(formulation, best, searches)
    if formulation.on_grid.any() and ranges:
        return [_held(search, _rounded(search)) for search in searches]
    return searches


def _with_screened(
    formulation: Formulation, relaxed: LocalSearch, searches: list[LocalSearch]
) -> list[LocalSearch]:
    """Return the best of these searches, and of those from the most promising combinations."""
    ranges, given = _ranges(formulation), formulation.model.design.nominals
    optimum = relaxed.program.model_at(relaxed.bands)
    screened, rows = promising_nominals(optimum, ranges, given, _SCREENED)
    seeds = [_held(relaxed, {at: float(row[at]) for at in screened}, row) for row in rows]
    found = searches + _held_in_turn(seeds)
    if seeds and all(search.violation > _FAR_OUTSIDE for search in found):
        return _held_in_turn(seeds[:1])  # Such violations do not tell which design is nearest.

    def is_same(one: LocalSearch, other: LocalSearch) -> bool:
        are_feasible = max(one.violation, other.violation) <= FEASIBLE
        return are_feasible and math.isclose(one.cost, other.cost, rel_tol=_SAME_COST)

    # Of designs that cost the same, the one that moves the nominals least is kept.
    moves = moves_from(given, np.column_stack([_nominals(search) for search in found]), ranges)
    kept: list[LocalSearch] = []
    for search in (found[at] for at in np.argsort(moves, kind="stable")):
        if not any(is_same(search, other) for other in kept):
            kept.append(search)
    return sorted(kept, key=rank)[:_BEAM]


def _ranges(formulation: Formulation) -> dict[int, NominalRange]:
    free = formulation.nominals
    return dict(zip(free.dimensions.tolist(), free.ranges, strict=True))


def _nominals(search: LocalSearch) -> Floats:
    return search.program.model_at(search.bands).design.nominals


def _held(search: LocalSearch, held: dict[int, float], start: Floats | None = None) -> LocalSearch:
    """Search on with some nominals held. The others start from `start`, or from where they are."""
    own = search.formulation.within(search.formulation.space.with_nominals(held))
    design = search.program.model_at(search.bands).design
    bands = design.bands / own.model.growth(design.nominals)
    values = own.values_at(bands, design.nominals if start is None else start)
    return LocalSearch(own, search.program.choice, values).explore()


def _held_in_turn(beam: list[LocalSearch]) -> list[LocalSearch]:
    """Hold each discrete nominal that is still free in these searches, and keep the best."""
    for index, own in _ranges(beam[0].formulation).items() if beam else ():
        if own.is_discrete:
            width = 1 if beam[0].options.time_left == 0 else _BEAM
            found = [
                _held(search, {index: value})
                for search in sorted(beam, key=rank)[:_BEAM]
                for value in own.neighbours(float(_nominals(search)[index]))[:width]
            ]
            beam = sorted(found, key=rank)[:width]
    return beam


def _rounded(search: LocalSearch) -> dict[int, float]:
    """Return the free nominals, to about a thousandth of their bands."""
    nominals, rounded = _nominals(search), {}
    for index, own in _ranges(search.formulation).items():
        digits = decimals_for(min(search.bands[index], own.high - own.low) or 1, 3)
        rounded[index] = min(max(round(float(nominals[index]), digits), own.low), own.high)
    return rounded
