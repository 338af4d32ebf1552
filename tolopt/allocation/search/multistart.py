"""Local searches from several starts, for one choice of processes, and the best of them.

The first start is the optimum of the first-order model, and `starts` gives any others.
"""

from __future__ import annotations

import math

import numpy as np

from tolopt.allocation.flat_costs import with_widest_flat_bands
from tolopt.allocation.formulation import Formulation
from tolopt.allocation.least_move import with_least_move
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.permitted_nominals import with_permitted_nominals
from tolopt.allocation.search.sqp import FEASIBLE
from tolopt.allocation.search.starts import other_starts, rank
from tolopt.arrays import Floats

_SAME_COST = 1e-3  # Two samples put one design's cost about this far apart.


def explored(formulation: Formulation, like: LocalSearch | None = None) -> list[LocalSearch]:
    """Return the searches, each at an optimum of its approximations. Exact rows may allow none.

    `like` is a search of another plan, whose free nominals then take the place of scattered starts.
    """
    relaxed, searches = formulation.relaxed, []
    usual, count = relaxed.values_at(relaxed.usual_bands), len(relaxed.model.variables)
    for choice, rows in enumerate(relaxed.choices):
        first = relaxed.solve(
            [*rows, *relaxed.first_order_rows()], relaxed.first_order_losses(), _near_given(relaxed)
        )
        if not first.is_feasible and rows and not relaxed.solve(rows, ()).is_feasible:
            continue
        first = with_widest_flat_bands(first)
        first = with_least_move(first) if like is None else first
        is_usable = first.is_feasible and first.model.is_defined
        start = first.solution.bands.copy() if is_usable else usual
        start[:count] = np.maximum(start[:count], 0.01 * relaxed.usual_bands)
        if like is not None:
            start = relaxed.values_at(
                start[:count], like.program.model_at(like.bands).design.nominals
            )
        own = [LocalSearch(formulation, choice, start, may_be_infeasible=not is_usable).explore()]
        for other in (
            () if formulation.options.procedure else other_starts(own, is_scattered=like is None)
        ):
            if formulation.options.time_left != 0 and not np.array_equal(other, start):
                is_hard = min(search.violation for search in own) > FEASIBLE
                own.append(
                    LocalSearch(formulation, choice, other, may_be_infeasible=is_hard).explore()
                )
        searches += own
    return with_permitted_nominals(formulation, searches)


def _near_given(formulation: Formulation) -> tuple[Floats, Floats] | None:
    """Return limits that keep the nominals of nonlinear functions near where they were expanded."""
    free, count = formulation.nominals, len(formulation.model.variables)
    curved = [r.dimensions for r in formulation.model.responses if not r.true_function.is_linear]
    if not curved or not len(free.dimensions):
        return None
    given, is_curved = (
        formulation.values_at(np.zeros(count)),
        np.isin(free.dimensions, np.concatenate(curved)),
    )
    reach = np.append(np.full(count, np.inf), np.where(is_curved, free.upper / 3, np.inf))
    return given - reach, given + reach


def confirm_best(searches: list[LocalSearch], cutoff: float = math.inf) -> None:
    """Confirm every search that could be the best, and that could cost less than `cutoff`."""
    seen: list[tuple[LocalSearch, Floats, float]] = []
    for search in sorted(searches, key=rank):
        is_late = cutoff < math.inf and search.options.time_left == 0
        is_hopeless = search.violation > (0.03 if seen or cutoff < math.inf else math.inf)
        has_nominals = len(search.formulation.nominals.dimensions) > 0
        is_repeat = any(
            other.formulation is search.formulation
            and (
                np.allclose(bands, search.bands, 0.1, 0)
                # Free nominals often have a whole valley of equally cheap designs.
                or (
                    other.is_confirmed
                    and has_nominals
                    and math.isclose(search.cost, cost, rel_tol=_SAME_COST)
                )
            )
            for other, bands, cost in seen
        )
        if not (is_late or is_hopeless or is_repeat or search.cost > cutoff + 0.01 * abs(cutoff)):
            seen.append((search, search.bands, search.cost))
            search.confirm()
            cutoff = min(cutoff, search.cost) if search.is_confirmed else cutoff


def best_first(search: LocalSearch) -> tuple[float, ...]:
    """Return the sort key that puts confirmed searches first, and then finished ones."""
    return (not search.is_confirmed, not search.is_finished, *rank(search))


def best_of(searches: list[LocalSearch]) -> LocalSearch:
    """Return the cheapest confirmed search or, without one, the one that came nearest."""
    return min(searches, key=best_first)
