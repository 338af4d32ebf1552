"""A search's design as a candidate, with the multipliers that give its prices."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tolopt.allocation.formulation import Candidate
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.approximation.scrap_cost import ScrapExpense
from tolopt.arrays import Floats
from tolopt.solvers import linalg
from tolopt.solvers.problem import ConicProblem
from tolopt.solvers.solution import Plan, Solution

_ACTIVE = 3e-3  # A fitted row with less slack than this binds.
_KKT_ERROR = 0.1  # Multipliers must balance the savings to within this share.
_NOT_SMOOTH = (
    "the cost is not a smooth function of the limits here, so the saving from wider limits is not "
    "given"
)


def candidate_of(search: LocalSearch) -> Candidate:
    """Return a search's design, with the rows fitted there and the multipliers that they give."""
    formulation, bands, program = search.formulation, search.bands, search.program
    rows = [
        *formulation.choices[program.choice],
        *program.fitted_rows(formulation, bands, is_final=True),
    ]
    losses = program.fitted_losses(formulation, bands)
    columns, kept = formulation.columns_at(bands), search.kept[formulation.groups]
    conic = formulation.conic(rows, losses)
    named = formulation.options.solver in ("cvxpy", "clarabel")
    solver, exact = (
        "pyomo" if formulation.is_discrete else "cvxpy" if named else "dual",
        len(formulation.choices[program.choice]),
    )
    solution = Solution("feasible", bands, search.cost, -math.inf, np.zeros(len(rows)), solver)
    found = Candidate(
        formulation, (*rows,), (*losses,), conic, kept, Plan(columns, solution), is_approximate=True
    )
    if not search.is_confirmed:
        return found.with_solution(status="infeasible", cost=math.inf, lower_bound=math.inf)
    model, priced = (
        program.model_at(bands),
        (own for own in program.losses if isinstance(own, ScrapExpense)),
    )
    found = replace(
        found, scrap_slopes=tuple((own.indices, own.dimensions, own(model)) for own in priced)
    )
    is_free = search.lower < search.upper
    is_free[: len(formulation.on_grid)] &= ~formulation.on_grid
    if formulation.options.procedure or not is_free.any():
        return found
    units = np.append(bands[: len(model.variables)], formulation.nominal_scales)
    ends = (search.upper - bands < 1e-5 * units) * 1.0 - (bands - search.lower < 1e-5 * units)
    own, units = conic.take(columns), np.where(is_free, units, 0.0)
    multipliers = _multipliers(own, bands, units, ends, exact)
    is_anchored = np.append(
        model.anchor_rates != 0, np.zeros(len(formulation.nominal_scales), bool)
    )
    if (
        multipliers is None
        and units[is_anchored].any()
        and np.count_nonzero(units[~is_anchored]) > 1
    ):
        # The cost bends sharply in a band that centres the mean, so its slope is the least settled.
        multipliers = _multipliers(own, bands, units * ~is_anchored, ends, exact)
    if multipliers is None:
        return replace(found, no_prices=_NOT_SMOOTH)
    return found.with_solution(multipliers=multipliers)


def _multipliers(
    conic: ConicProblem, bands: Floats, units: Floats, ends: Floats, exact: int
) -> Floats | None:
    """Solve the Karush–Kuhn–Tucker conditions for the multipliers, or return None if none fit.

    `units` holds a usual move of each variable, and zero for one that is fixed. `ends` is −1 for
    one on its lower bound and 1 for one on its upper. The first `exact` rows are exact, and the
    others are in shares of the distance to the limit.
    """
    from scipy.optimize import nnls

    is_active = conic.residual(bands) > -_ACTIVE
    is_active[:exact] = conic.relative_residual(bands)[:exact] > -1e-6
    inner = units > 0
    savings = units[inner] * conic.curves.saving(bands)[inner]
    savings = np.where(
        conic.curves.falls[inner], savings, savings.sum() + 0.1 * abs(conic.cost(bands))
    )
    weights = units[inner] / np.sqrt(savings + 1e-3 * savings.sum() + 1e-300)
    slopes = linalg.stored(conic.jacobian(bands), True)[np.ix_(is_active, inner)] * weights
    wanted, multipliers = -conic.gradient(bands)[inner] * weights, np.zeros(len(is_active))
    slopes = np.vstack([slopes, np.diag(ends[inner])[ends[inner] != 0]])
    missed = float(np.linalg.norm(wanted))
    if slopes.size:
        lengths = np.linalg.norm(slopes, axis=1) + 1e-300
        scaled, missed = nnls(slopes.T / lengths, wanted, maxiter=100 * len(lengths))
        multipliers[is_active] = (scaled / lengths)[: is_active.sum()]
    return (
        multipliers
        if missed**2 <= _KKT_ERROR**2 * savings.sum() + 1e-7 * abs(conic.cost(bands))
        else None
    )
