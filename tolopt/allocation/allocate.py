"""Least-cost bands for a problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from tolopt import checks
from tolopt.allocation.alternatives import with_plans, with_runners_up
from tolopt.allocation.design_space import DesignSpace, Forbidden, Restrictions, design_space
from tolopt.allocation.fixed_budget import FixedBudget, best_within
from tolopt.allocation.formulation import Candidate, CandidateInterrupted, Formulation
from tolopt.allocation.infeasibility import conflicts_of
from tolopt.allocation.options import SolverName, SolverOptions
from tolopt.allocation.process_search import cheapest
from tolopt.allocation.remarks import remarks_on
from tolopt.allocation.result import Allocation, AllocationDetails
from tolopt.allocation.size_ranges import best_over_size_ranges
from tolopt.analysis import verify as monte_carlo
from tolopt.criteria.registry import criteria_of
from tolopt.errors import InfeasibleError, InputError, Interrupted, SolverError
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.model.model import Model
from tolopt.problem.problem import Problem, model_with_requirements

_INTERRUPTED = "the search was interrupted"


def allocate(
    problem: Problem,
    *,
    verify: bool = False,
    samples: int | None = None,
    seed: int = 0,
    solver: SolverName = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    force: Mapping[str, str] | None = None,
    forbid: Forbidden = (),
    runners_up: bool = False,
    plans: int = 1,
    step: float | None = None,
    grades: Literal["iso"] | None = None,
    budget: float | None = None,
    requirement: str | None = None,
) -> Allocation:
    """Find the cheapest bands, processes and free nominals that meet every requirement.

    Locked dimensions keep their bands, and a nominal moves only if it has been given a range. If no
    free dimension has a cost, a generic curve is used and the result is labelled as indicative.

    Parameters
    ----------
    problem : Problem
        The dimensions, their costs and their requirements.
    verify : bool, default False
        Whether to check the answer by Monte Carlo, as `tolopt.verify` does.
    samples : int, optional
        The number of assemblies in that check.
    seed : int, default 0
        The seed of that check.
    solver : {"auto", "dual", "cvxpy", "pyomo"}, default "auto"
        The solver. Only "auto" and "pyomo" can choose processes or bands on a grid.
    gap : float, default 1e-4
        The optimality gap, as a share of the cost, at which a discrete search may stop.
    time_limit : float, optional
        The seconds after which a search returns the best design that it has found.
    force : dict, optional
        By the name of a dimension, the process that must make it.
    forbid : dict, str or collection of str, optional
        Processes that may not be used: by the name of a dimension, or for all of them.
    runners_up : bool, default False
        Whether to find, for each dimension with processes, the best design with another one.
    plans : int, default 1
        How many of the cheapest combinations of processes to list.
    step : float, optional
        A length, in the problem's units, of which every free band must be a multiple.
    grades : {"iso"}, optional
        With "iso", every free band must be an ISO 286 tolerance grade.
    budget : float, optional
        A sum of money. The answer is then the best that `requirement` can be made for that sum.
    requirement : str, optional
        The name of the requirement that a budget improves, if there are several.

    Returns
    -------
    Allocation
        The bands, their cost, a lower bound on it, and the analysis of the answer.

    Raises
    ------
    InfeasibleError
        If no permitted bands meet the requirements. Its `conflicts` say why, and what would work.
    InputError
        If an argument is not valid, or if only some of the free dimensions have a cost.
    SolverError
        If the search ends with neither an answer nor a proof that there is none.

    Examples
    --------
    >>> import tolopt
    >>> parts = [
    ...     tolopt.Dimension("a", 10, band=0.2, cost=tolopt.PowerCost(1, -1)),
    ...     tolopt.Dimension("b", 20, band=0.2, cost=tolopt.PowerCost(4, -1)),
    ... ]
    >>> length = tolopt.Requirement("length", stack={"a": 1, "b": 1}, band=0.3, method="worst_case")
    >>> allocation = tolopt.allocate(tolopt.Problem(parts, [length]))
    >>> allocation.status, round(allocation.cost, 6), allocation.bands.round(6).to_dict()
    ('optimal', 30.0, {'a': 0.1, 'b': 0.2})
    """
    model = model_with_requirements(problem)
    restrictions = Restrictions(force or {}, forbid, step, grades)
    plans = checks.whole("plans", plans, 1, 1000)
    options = SolverOptions.of(solver, gap, time_limit)
    allocation = allocate_model(problem, model, restrictions, options, budget, requirement)
    try:
        if plans > 1:
            allocation = with_plans(allocation, plans)
        if runners_up:
            allocation = with_runners_up(allocation)
        return with_verification(allocation, samples, seed) if verify else allocation
    except KeyboardInterrupt:
        raise Interrupted(allocation) from None


def allocate_model(
    problem: Problem,
    model: Model,
    restrictions: Restrictions,
    options: SolverOptions,
    budget: float | None = None,
    requirement: str | None = None,
) -> Allocation:
    """Allocate a model of the problem, whose cost curves may differ from the problem's own."""
    spending: FixedBudget | None = None
    solved: list[tuple[Candidate, DesignSpace]] = []

    def solve(own: Model, grid: Restrictions = restrictions) -> Candidate:
        nonlocal spending
        formulation = Formulation(design_space(own, grid), options)
        if formulation.is_discrete and options.solver not in ("auto", "pyomo"):
            raise InputError(
                f'solver "{options.solver}" cannot choose processes, steps or IT grades; use '
                '"auto" or "pyomo"'
            )
        if budget is None:
            found = cheapest(formulation)
        else:
            found, spending = best_within(formulation, checks.number("budget", budget), requirement)
        solved.append((found, formulation.space))
        return found

    try:
        best = best_over_size_ranges(problem, model, restrictions, solve)
    except CandidateInterrupted as interrupt:
        raise Interrupted(_best_so_far(problem, model, interrupt.candidate, restrictions)) from None
    if not best.is_feasible and best.is_approximate and options.time_left == 0:
        raise SolverError(
            "time ran out before any tolerances were found that meet the requirements; raise the "
            "time limit"
        )
    if not best.is_feasible:
        raise InfeasibleError(conflicts_of(best))
    allocation = _allocation(problem, model, best, restrictions, spending, solved)
    if restrictions.has_grid and budget is None:
        free = replace(restrictions, step=None, grades=None)
        smooth = best_over_size_ranges(problem, model, free, partial(solve, grid=free))
        allocation = replace(allocation, continuous_cost=min(smooth.cost, best.cost))
    return allocation


def with_verification(allocation: Allocation, samples: int | None, seed: int) -> Allocation:
    """Return the allocation with its Monte Carlo check."""
    return replace(allocation, verification=monte_carlo.verify(allocation.problem, samples, seed))


def _allocation(
    problem: Problem,
    model: Model,
    best: Candidate,
    restrictions: Restrictions,
    spending: FixedBudget | None = None,
    solved: Sequence[tuple[Candidate, DesignSpace]] = (),
) -> Allocation:
    space, options, solution = best.formulation.space, best.formulation.options, best.solution
    unproven = (
        "the time limit was reached"
        if options.deadline
        else "the lower bound did not come within the optimality gap of the cost"
    )
    reason = best.reason or (None if solution.status == "optimal" else unproven)
    return Allocation(
        status="feasible" if reason else "optimal",
        reason=reason,
        cost=best.cost,
        lower_bound=min(solution.lower_bound, best.cost),
        bound_model="the last convex model"
        if best.is_approximate and not reason
        else "the problem",
        solver=solution.solver,
        solver_stages=tuple(options.stages),
        indicative=space.indicative,
        initial_problem=problem,
        notices=(*problem.notices, *space.notices, *remarks_on(best)),
        _details=AllocationDetails(
            problem,
            model,
            best,
            restrictions,
            options.time_left == 0 or reason == _INTERRUPTED,
            tuple(solved),
        ),
        spending=spending,
    )


def _best_so_far(
    problem: Problem, model: Model, best: Candidate, restrictions: Restrictions
) -> Allocation | None:
    """Return the design of an interrupted search, if it meets the problem's own requirements."""
    if not (best.is_feasible and np.isfinite(best.solution.bands).all()):
        return None
    design = DesignEvaluator(best.model)
    if not all(criterion.is_met(design) for criterion in criteria_of(best.model)):
        return None
    best.formulation.options.record(best.solution.stages)
    return _allocation(problem, model, replace(best, reason=_INTERRUPTED), restrictions)
