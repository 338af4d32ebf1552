"""The worst case of a linear stack with a shim, as a choice among sets of rows.

A run of neighbouring sizes is enough if its two ends bring the two extremes of the other parts
within the limits, and if half its widest step fits there too, beside the shim's own tolerance.
Picking from the whole set is then no worse, so the worst case holds just where it does for some
run.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tolopt.arrays import Floats
from tolopt.criteria.constraint import Constraint, LimitRate
from tolopt.evaluation.linearization import ColumnTable, Linearization, linearize
from tolopt.model.functions.shim import Shimmed
from tolopt.model.response import Response

RowWriter = Callable[[Linearization, Response], list[Constraint]]


def shim_choices(
    table: ColumnTable, response: Response, rows_of: RowWriter
) -> list[list[Constraint]] | None:
    """Return the rows of each run that need be tried, or None if the stack is not of this kind."""
    function = response.function
    if not isinstance(function, Shimmed) or not function.is_adjusted:
        return None
    selection = function.selection
    row, sizes, shim = (
        selection.row,
        selection.sizes,
        response.dimensions[response.owners[selection.row]],
    )
    is_even = response.middle[row] == selection.nominal and not table.model.anchor_rates[shim]
    if not is_even or not np.isclose(
        selection.aim, (response.lower + response.upper) / 2, 1e-14, 0
    ):
        return None
    slope = float(function.with_size(0).weights[row])
    steps = np.diff(sizes).round(12)

    def rows(own: Response, side: int) -> list[Constraint]:
        return [found for found in rows_of(linearize(table, own), own) if found.side == side]

    # Where nothing moves the mean, a run is of use only if it holds the size picked at mid-band.
    moves = (table.model.anchor_rates != 0) | table.model.movable
    picked, choices = int(selection.picks(response.middle[:, None])[0]), []
    for first, last in _runs(steps):
        if not (
            first <= picked <= last or moves[response.dimensions].any() or response.is_geometric
        ):
            continue
        found = []
        for side in (-1, 1):
            size = sizes[first if side * slope > 0 else last]
            found += rows(replace(response, true_function=function.with_size(size)), side)
            if first < last:  # The other parts are then wherever two sizes do equally badly.
                alone = function.with_size(selection.nominal)
                weights = np.where(np.arange(len(alone.weights)) == row, slope, 0.0)
                worst = selection.aim + side * abs(slope) * steps[first:last].max() / 2
                midway = replace(alone, weights=weights, constant=worst - slope * selection.nominal)
                found += map(_about_aim, rows(replace(response, true_function=midway), side))
        choices.append(found)
    return choices


def _about_aim(row: Constraint) -> Constraint:
    """Return a row whose value moves with the middle of the limits, so that both count alike."""
    index = row.limit_rates[0].response
    return replace(row, limit_rates=(LimitRate(index, -1, 0.5), LimitRate(index, 1, 0.5)))


def _runs(steps: Floats) -> list[tuple[int, int]]:
    """Return the first and the last size of each longest run with no step over some width."""
    runs: dict[tuple[int, int], None] = {}
    for widest in [*np.unique(steps)[::-1], 0]:
        ends = [-1, *np.flatnonzero(steps > widest).tolist(), len(steps)]
        runs |= dict.fromkeys((before + 1, last) for before, last in pairwise(ends))
    return list(runs)
