"""Local searches from several starts, for one choice of processes, and the answer that they give.

The first start is the optimum of the first-order model. A function that is far from linear may have
other optima, so it is also started from the given bands, and from each branch of a `min` or `max`:
the bands of that branch are made narrow, and all the others wide. A band whose effect levels off is
also started wide, and free nominals are started from points that are scattered over their ranges.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from tolopt.allocation.formulation import Candidate, Formulation
from tolopt.allocation.least_move import with_least_move
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.sqp import FEASIBLE
from tolopt.approximation.scrap_cost import ScrapExpense
from tolopt.arrays import Flags, Floats
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.response import ResponseEvaluator
from tolopt.evaluation.sampling import sobol_normals
from tolopt.model.response import Response
from tolopt.solvers import linalg
from tolopt.solvers.problem import ConicProblem
from tolopt.solvers.solution import Plan, Solution
from tolopt.views.numbers import decimals_for

_MOST_BRANCHES, _MOST_PROBED = 12, 64
_FAR = 20  # To first order, a probe's band is this many times the distance to the limit.
_SCATTERED, _BEAM = 4, 3  # So many starts are spread over the free nominals, and carried forward.
_SAME_COST = 1e-3  # Two samples put one design's cost about this far apart.
_ACTIVE = 3e-3  # A fitted row with less slack than this binds.
_KKT_ERROR = 0.1  # Multipliers must balance the savings to within this share.
_NOT_SMOOTH = (
    "the cost is not a smooth function of the limits here, so the saving from wider limits is not "
    "given"
)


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
            () if formulation.options.procedure else _other_starts(own, is_scattered=like is None)
        ):
            if formulation.options.time_left != 0 and not np.array_equal(other, start):
                is_hard = min(search.violation for search in own) > FEASIBLE
                own.append(
                    LocalSearch(formulation, choice, other, may_be_infeasible=is_hard).explore()
                )
        searches += own
    return _with_permitted_nominals(formulation, searches)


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


def _with_permitted_nominals(
    formulation: Formulation, searches: list[LocalSearch]
) -> list[LocalSearch]:
    """Hold the nominals that take only some values at those beside the best optimum, and search on.

    Each is tried both ways in turn, and the best designs are carried forward (beam search). On a
    grid of bands, the other nominals are rounded and held.
    """
    free, beam = formulation.nominals, sorted(searches, key=rank)[:1]

    def held(search: LocalSearch, nominals: dict[int, float]) -> LocalSearch:
        own = search.formulation.within(search.formulation.space.with_nominals(nominals))
        design = search.program.model_at(search.bands).design
        bands = design.bands / own.model.growth(design.nominals)
        return LocalSearch(
            own, search.program.choice, own.values_at(bands, design.nominals)
        ).explore()

    def nominal(search: LocalSearch, index: int) -> float:
        return float(search.program.model_at(search.bands).design.nominals[index])

    def rounded(search: LocalSearch, index: int) -> float:
        value, own = nominal(search, index), free.ranges[free.dimensions.tolist().index(index)]
        digits = decimals_for(min(search.bands[index], own.high - own.low) or 1, 3)
        return min(max(round(value, digits), own.low), own.high)

    for index, own in zip(free.dimensions.tolist(), free.ranges, strict=True):
        if own.is_discrete:
            width = 1 if formulation.options.time_left == 0 else _BEAM
            found = [
                held(s, {index: value})
                for s in beam
                for value in own.neighbours(nominal(s, index))[:width]
            ]
            searches = beam = sorted(found, key=rank)[:width]
    if formulation.on_grid.any() and len(free.dimensions):
        return [
            held(s, {i: rounded(s, i) for i in s.formulation.nominals.dimensions.tolist()})
            for s in searches
        ]
    return searches


def rank(search: LocalSearch) -> tuple[float, float]:
    """Return the key that puts the most promising search first."""
    model, free = search.formulation.model, search.formulation.nominals
    given = free.values(model.design.nominals)
    moves = np.abs(search.bands[len(model.variables) :] - given) / search.formulation.nominal_scales
    # Of designs that cost the same, the one that moves the nominals least comes first.
    cost = search.cost + 2e-5 * abs(search.cost) * float(np.tanh(moves.sum() / 4))
    return search.violation if search.violation > FEASIBLE else 0.0, cost


def _other_starts(searches: list[LocalSearch], *, is_scattered: bool) -> Iterator[Floats]:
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
        wide = np.flatnonzero((slopes > 0) & (bands > 2 * response.bands))[:_MOST_PROBED]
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


def best_of(searches: list[LocalSearch]) -> LocalSearch:
    """Return the cheapest confirmed search or, without one, the one that came nearest."""
    return min(searches, key=lambda own: (not own.is_confirmed, not own.is_finished, *rank(own)))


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
    multipliers = _multipliers(
        conic.take(columns), bands, np.where(is_free, units, 0.0), ends, exact
    )
    if multipliers is None:
        return replace(found, no_prices=_NOT_SMOOTH)
    return found.with_solution(multipliers=multipliers)


def _multipliers(
    conic: ConicProblem, bands: Floats, units: Floats, ends: Floats, exact: int
) -> Floats | None:
    """Solve the Karush–Kuhn–Tucker conditions for the multipliers, or return None if none fit.

    `units` holds a usual move of each variable, and zero for one that is fixed. `ends` is −1 for
    one on its lower bound and 1 for one on its upper.    The first `exact` rows are exact, and the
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
