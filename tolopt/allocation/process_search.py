"""The cheapest design that holds, and the plans that come next.

A plan is a choice of process for each dimension. If convex rows state the problem exactly, the
solvers choose the plan. Otherwise each plan gets a local search: all of them if they are few, and
if not, those that the rows fitted at the best design so far rank first.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tolopt.allocation.flat_costs import with_widest_flat_bands
from tolopt.allocation.formulation import Candidate, CandidateInterrupted, Formulation
from tolopt.allocation.least_move import with_least_move
from tolopt.allocation.search import multistart
from tolopt.allocation.search.answer import candidate_of
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.lower_bound import with_lower_bound
from tolopt.allocation.search.starts import rank
from tolopt.analysis.tables import listing
from tolopt.errors import SolverError

_MOST_PLANS, _MOST_CATALOGUE_PLANS = 12, 256  # So many are all tried; a catalogue fixes the bands.
_RIVALS = 4  # A model that is fitted to one plan may misjudge the others, so this many are tried.
_MOST_SWAPS = 16
_MOST_BANDS_MOVED = 1e4

Processes = tuple[str | None, ...]


def cheapest(formulation: Formulation, cutoff: float = math.inf) -> Candidate:
    """Return the cheapest design or, marked as infeasible, the one that comes nearest.

    A design that would cost more than `cutoff` may be reported as infeasible.
    """
    if formulation.is_exact:
        return _cheapest_of_choices(formulation)
    search = _PlanSearch(formulation, 1, cutoff)
    if not (ranked := search.run()):
        return formulation.solve(formulation.choices[0], formulation.losses)
    best = candidate_of(ranked[0])
    if formulation.choosing:
        best = best.with_solution(solver="enumeration" if search.is_catalogue else "pyomo")
    if not best.is_feasible or formulation.options.procedure or cutoff < math.inf:
        return best
    if search.is_catalogue and formulation.options.time_left != 0:  # Every cheaper plan has failed.
        return replace(best, is_approximate=False).with_solution(
            status="optimal", lower_bound=best.cost
        )
    return with_lower_bound(best, ranked[0], formulation)


def _cheapest_of_choices(formulation: Formulation) -> Candidate:
    """Solve the convex problem of each way to meet the criteria, and return the best design."""
    found = [formulation.solve(rows, formulation.losses) for rows in formulation.choices]
    best = min(found, key=lambda own: (own.cost, own.violation))
    best = with_least_move(with_widest_flat_bands(best))
    if not best.is_feasible:
        return _near_given_nominals(formulation) or best
    leaders, ratios = formulation.leaders
    if np.count_nonzero(leaders != np.arange(len(leaders))):  # They are made equal to the last bit.
        best = best.with_solution(bands=best.solution.bands[leaders] * ratios)
    if len(found) == 1:
        return best
    bound = min(own.solution.lower_bound for own in found)
    for own in (own for own in found if own.is_feasible):
        # A band that only this way leaves unbounded was kept, and a wider one would cost less.
        is_open = (own.kept & ~best.kept)[own.plan.columns]
        falling = own.conic.curves.take(own.plan.columns).falling(own.solution.bands)
        least = own.solution.lower_bound - float(falling[is_open].sum())
        if is_open.any() and least < best.cost - formulation.options.gap * abs(best.cost):
            names = listing(
                [formulation.model.variables[at].name for at in np.flatnonzero(is_open)]
            )
            reason = (
                f"a requirement may be met in another way, which does not bound {names}, and a "
                "wide enough band would then cost less; give a max_band"
            )
            best, bound = replace(best, reason=reason), min(bound, least)
    if best.reason or any(own.solution.status == "feasible" for own in found):
        return best.with_solution(lower_bound=bound, status="feasible")
    return best.with_solution(lower_bound=bound)


def _near_given_nominals(formulation: Formulation) -> Candidate | None:
    """Return a design within narrower ranges, where a solver has lost the limits in a vast one."""
    model, space, free = formulation.model, formulation.space, formulation.nominals
    for index, own in zip(free.dimensions.tolist(), free.ranges, strict=True):
        reach = _MOST_BANDS_MOVED * float(formulation.usual_bands[index])
        nominal = own.neighbours(float(model.design.nominals[index]))[0]
        if own.high - own.low > 4 * reach > 0:
            space = space.with_range(index, own.within(nominal - reach, nominal + reach) or own)
    if space is formulation.space or not (found := cheapest(formulation.over(space))).is_feasible:
        return None
    found = replace(found, reason="the nominals were sought only near their given values")
    return found.with_solution(status="feasible", lower_bound=formulation.least_cost)


class _PlanSearch:
    """Local searches on the plans that may be among the cheapest `count`."""

    def __init__(self, formulation: Formulation, count: int, cutoff: float = math.inf) -> None:
        self.formulation, self.count, self.cutoff = formulation, count, cutoff
        alternatives = formulation.space.alternatives
        self.menus = [list(dict.fromkeys(option.name for option in own)) for own in alternatives]
        plans = math.prod(map(len, self.menus))
        is_fixed = np.all(formulation.lower == formulation.upper) and plans == math.prod(
            map(len, alternatives)
        )
        self.is_catalogue = (
            bool(is_fixed)
            and not formulation.model.movable.any()
            and plans <= _MOST_CATALOGUE_PLANS
        )
        self.tries_all = self.is_catalogue or plans <= _MOST_PLANS
        self.searches: dict[Processes, list[LocalSearch]] = {}

    def ranked(self) -> list[LocalSearch]:
        """Return the best search of each plan: first those that hold, by cost."""
        bests = [multistart.best_of(own) for own in self.searches.values() if own]
        return sorted(bests, key=multistart.best_first)

    def run(self) -> list[LocalSearch]:
        """Search, and return `ranked`."""
        try:
            if self.tries_all:
                self.formulation.options.record(
                    ["enumeration"] if self.formulation.choosing else []
                )
                self._explore(itertools.product(*self.menus))
            best = None
            while not self.tries_all and (
                best is not (best := next(iter(self.ranked()), None)) or not self.searches
            ):
                self._explore(self._suggested(best))
                self._explore(self._swaps())
            self._confirm()
        except KeyboardInterrupt:
            if held := [own for own in self.ranked() if own.is_confirmed]:
                found = candidate_of(held[0])
                raise CandidateInterrupted(
                    found.with_solution(lower_bound=self.formulation.least_cost)
                ) from None
            raise KeyboardInterrupt from None
        return self.ranked()

    def _cutoff(self) -> float:
        costs = [own.cost for own in self.ranked() if own.is_confirmed]
        return min(costs[self.count - 1] if len(costs) >= self.count else math.inf, self.cutoff)

    def _explore(self, plans: Iterable[Processes]) -> None:
        whole, like = self.formulation, None if self.tries_all else next(iter(self.ranked()), None)
        own = {plan: whole.with_plan(plan) for plan in plans if plan not in self.searches}
        for plan in sorted(own, key=lambda plan: own[plan].least_cost):
            found = [search for searches in self.searches.values() for search in searches]
            costs = [
                s.cost for s in found if s.violation < 1e-5 and not s.formulation.on_grid.any()
            ]
            least = min([self.cutoff, *costs])
            is_dear = self.count == 1 and own[plan].least_cost > least + 0.05 * abs(least)
            if not found or not (
                whole.options.time_left == 0 or (is_dear and not self.is_catalogue)
            ):
                self.searches[plan] = multistart.explored(own[plan], like)

    def _confirm(self) -> None:
        plans = sorted(filter(None, self.searches.values()), key=lambda own: min(map(rank, own)))
        if self.count == 1:
            multistart.confirm_best([search for own in plans for search in own], self.cutoff)
        for searches in plans:
            if self.count > 1 or (self.is_catalogue and not searches[0].is_finished):
                multistart.confirm_best(searches, self._cutoff())

    def _suggested(self, best: LocalSearch | None) -> list[Processes]:
        """Return the cheapest plans of the rows fitted at a search's design, or of the first-order
        rows.
        """
        whole = self.formulation
        if best is not None and len(whole.nominals.dimensions):
            design = best.program.model_at(best.bands).design
            held = {
                index: float(design.nominals[index]) for index in whole.nominals.dimensions.tolist()
            }
            whole = whole.within(whole.space.with_nominals(held))
            own = whole.with_plan(
                [options[0].name for options in best.formulation.space.alternatives]
            )
            best = LocalSearch(own, best.program.choice, design.bands).explore()
        if best is None:
            rows, losses = whole.first_order_rows(), whole.first_order_losses()
        else:
            rows = best.program.fitted_rows(whole, best.bands)
            losses = best.program.fitted_losses(whole, best.bands)
        exact = whole.choices[best.program.choice if best else 0]
        try:
            found = whole.solve([*exact, *rows], losses)
        except SolverError:
            if best is None:
                raise
            return []
        others = _next_best(found, self.count - 1 + _RIVALS) if best and found.is_feasible else []
        return [own.processes for own in (found, *others)]

    def _swaps(self) -> list[Processes]:
        """Return the plans that give one dimension of the best a process that the rows misjudge.

        That is one of another shape or, if scrap has a cost or nominals are free, any other.
        """
        if not (ranked := self.ranked()):
            return []
        plan, swaps = tuple(own[0].name for own in ranked[0].formulation.space.alternatives), []
        model = self.formulation.model
        for index, options in enumerate(self.formulation.space.alternatives):
            shapes = {option.name: option.distribution for option in options}
            for name, shape in shapes.items():
                chosen = shapes[plan[index]]
                is_alike = shape == chosen or (shape.is_normal and chosen.is_normal)
                if name != plan[index] and (
                    model.scrap_groups or model.movable.any() or not is_alike
                ):
                    swaps.append((*plan[:index], name, *plan[index + 1 :]))
        return swaps[:_MOST_SWAPS]


def _next_best(candidate: Candidate, count: int) -> list[Candidate]:
    """Return the cheapest plans of the candidate's own convex problem."""
    from tolopt.solvers.discrete.solve import best_plans

    options, choice = candidate.formulation.options, candidate.formulation.discrete(candidate.conic)
    try:
        plans = best_plans(choice, count, gap=options.gap, time_limit=options.time_left)
    except SolverError:  # Time ran out before there was any.
        return []
    return [with_least_move(candidate.with_plan(plan)) for plan in plans]


def best_plans_of(candidate: Candidate, formulation: Formulation, count: int) -> list[Candidate]:
    """Return the answer, and then the cheapest plans that differ from it in some process."""
    if not formulation.choosing:
        return [candidate]
    if formulation.is_exact:
        starts = (formulation.solve(rows, formulation.losses) for rows in formulation.choices)
        found = (
            [candidate] if len(formulation.choices) == 1 else [c for c in starts if c.is_feasible]
        )
        ranked = sorted(
            (own for c in found for own in _next_best(c, count)), key=lambda own: own.cost
        )
    else:
        searches = _PlanSearch(formulation, count).run()
        ranked = [candidate_of(own) for own in searches if own.is_confirmed]
    distinct = {candidate.processes: candidate}
    for other in ranked:
        distinct.setdefault(other.processes, other)
    return list(distinct.values())[:count]


def runners_up_of(candidate: Candidate, formulation: Formulation) -> dict[int, Candidate | None]:
    """Return, by dimension, the best design that makes it another way, or None if there is none.

    A dimension is left out if time ran out first.
    """
    from tolopt.solvers.discrete.solve import runners_up

    options, space = formulation.options, formulation.space
    if formulation.is_exact and len(formulation.choices) == 1:
        choice = formulation.discrete(candidate.conic)
        plans = runners_up(choice, candidate.plan, gap=options.gap, time_limit=options.time_left)
        return {at: candidate.with_plan(plan) if plan else None for at, plan in plans.items()}
    found: dict[int, Candidate | None] = {}
    for index, process in enumerate(candidate.processes):
        if index in formulation.choosing and options.time_left != 0:
            try:
                other = cheapest(formulation.over(space.without_process(index, process)))
            except SolverError:
                continue
            found[index] = other if other.is_feasible else None
    return found
