"""Among the bands that cost the same, those nearest to the bands as given.

A solver leaves a band with a constant cost at its `min_band`, which saves nothing and is harder to
make. Such bands are widened together towards their given values. Those in a row that becomes tight
stop there, and the others go on (progressive filling).
"""

from __future__ import annotations

import numpy as np

from tolopt.allocation.formulation import Candidate

_ROUNDS, _BISECTIONS = 20, 40


def with_widest_flat_bands(candidate: Candidate) -> Candidate:
    """Return the design of the same cost, with each such band as near the given one as can be."""
    formulation, columns, whole = candidate.formulation, candidate.plan.columns, candidate.conic
    is_flat = (whole.curves.coefficient == 0) & (whole.lower < whole.upper)
    if not (candidate.is_feasible and np.count_nonzero(is_flat[: len(formulation.table.options)])):
        return candidate
    conic, values = candidate.conic.take(columns), candidate.solution.bands
    count, step = len(formulation.model.variables), formulation.step[columns]
    given = np.append(formulation.model.design.bands, values[count:])
    leaders, ratios = formulation.leaders
    goal = np.minimum(given[leaders] * ratios, conic.upper)
    is_free = ~conic.curves.falls & (conic.curves.quadratic == 0) & ~conic.penalised
    is_free &= np.bincount(leaders, ~is_free)[leaders] == 0
    is_open = is_free & (goal > values)
    allowed = np.maximum(conic.margin, conic.left_side(values)) + 1e-12 * np.abs(conic.margin)
    for _ in range(_ROUNDS):
        if not is_open.any():
            break
        way, good, bad = np.where(is_open, goal - values, 0.0), 0.0, 1.0
        if np.all(conic.left_side(values + way) <= allowed):
            values = np.where(is_open, goal, values)
            break
        for _ in range(_BISECTIONS):
            holds = np.all(conic.left_side(values + (share := (good + bad) / 2) * way) <= allowed)
            good, bad = (share, bad) if holds else (good, share)
        is_tight = conic.left_side(values + bad * way) > allowed
        is_stopped = (is_tight * 1.0) @ conic.jacobian(values + bad * way) > 0
        values = values + way * (good if good > 1e-9 else 0.0)
        is_open &= np.bincount(leaders, is_stopped)[leaders] == 0
    on_grid = np.floor(values / np.where(step > 0, step, 1) + 1e-9) * step
    values = np.where(is_free & (step > 0) & (values > candidate.solution.bands), on_grid, values)
    is_sound = np.all(conic.left_side(values) <= allowed)  # A grid may undo what an anchor needs.
    return candidate.with_solution(bands=values) if is_sound else candidate
