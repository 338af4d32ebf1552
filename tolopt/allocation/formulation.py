"""Rows and cost curves put together as a conic problem, and the solver's answer read back."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from tolopt.allocation.design_space import DesignSpace
from tolopt.allocation.loss import QuadraticLoss, first_order_loss
from tolopt.allocation.nominal_columns import NominalColumns
from tolopt.allocation.options import SolverOptions
from tolopt.allocation.rows import ConicRow, rows_of
from tolopt.approximation.base import Residuals
from tolopt.arrays import Flags, Floats, Ints
from tolopt.criteria.base import Criterion, has_fixed_slopes
from tolopt.criteria.constraint import Constraint
from tolopt.criteria.registry import criteria_of
from tolopt.criteria.same_band import SameBand
from tolopt.criteria.worst_case import MOST_CHOICES
from tolopt.errors import SolverError
from tolopt.evaluation.cost import tooling_cost
from tolopt.evaluation.linearization import ColumnTable
from tolopt.model.design import Design
from tolopt.model.model import Model
from tolopt.model.response import Response
from tolopt.model.variable import ProcessOption
from tolopt.solvers import continuous
from tolopt.solvers.cost_curves import CostCurves
from tolopt.solvers.linalg import Matrix
from tolopt.solvers.problem import ConicProblem, DiscreteProblem
from tolopt.solvers.solution import Plan, PlanInterrupted, Solution

_MOST_DENSE = 1000  # A continuous problem with no more entries than this has dense matrices.


class Formulation:
    """A design space as the columns of a conic problem, with the criteria that must be met.

    Attributes
    ----------
    space, options, criteria, model
        What it was made from. By default the criteria are the model's own.
    table
        The columns, one for each alternative of each dimension.
    nominals
        The columns of the free nominals, which follow those of the table.
    lower, upper, step, groups
        For each column of either kind: its bounds, its step or zero, and the variable that it is an
        alternative for. The variables are the bands, and then the free nominals.
    curves
        The cost of making the parts by each column, with its tooling.
    choosing
        The dimensions that have more than one process.
    is_discrete
        Whether any dimension has several columns or a step.
    inexact
        The criteria that no convex rows state exactly, or that were named as such.
    choices
        The rows of the other criteria: one list for each way to meet them all. There are several
        only where a worst case may be met on any one branch of a `min` or a `max`.
    losses, curved_losses
        The quality losses that are exactly convex, and the indices of the responses with others.
    """

    def __init__(
        self,
        space: DesignSpace,
        options: SolverOptions | None = None,
        criteria: Sequence[Criterion] | None = None,
        inexact: Sequence[Criterion] = (),
    ) -> None:
        self.space, self.options, self.model = space, options or SolverOptions(), space.model
        self.criteria = criteria_of(space.model) if criteria is None else criteria
        self.table = table = ColumnTable(space.model, space.alternatives)
        self.nominals = free = NominalColumns(table)
        rows = [(o.min_band, o.max_band, *_cost_terms(self.model, o)) for o in table.options]
        self.groups, self.step = table.dimension, np.array(space.steps)[table.dimension]
        if len(free.owners):
            rows += [
                (*ends, 0.0, 0.0, 0.0, 0.0)
                for ends in zip(free.lower.tolist(), free.upper.tolist(), strict=True)
            ]
            self.groups = np.append(self.groups, len(table.counts) + free.owners)
            self.step = np.append(self.step, free.step)
        self.lower, self.upper, fixed, coefficient, exponent, rate = np.array(
            list(zip(*rows, strict=True)), float
        )
        self.step *= self.lower < self.upper
        self.curves = CostCurves(fixed, coefficient, exponent, rate, np.zeros(len(rows)))
        groups = enumerate(space.alternatives)
        self.choosing = [index for index, group in groups if group[0].name != group[-1].name]
        self.is_discrete = len(self.groups) > self.groups[-1] + 1 or bool(
            np.count_nonzero(self.step)
        )
        self.inexact: list[Criterion] = []
        exact: list[list[list[ConicRow]]] = []
        combinations = 1
        # A band that is relative to a free nominal is a product of two variables.
        scaled = {at for at in free.dimensions.tolist() if self.model.relative[at]}
        for criterion in self.criteria:
            is_scaled = scaled and any(
                not scaled.isdisjoint(self.model.responses[at].dimensions.tolist())
                for at in criterion.responses
            )
            found = None if is_scaled or criterion in inexact else criterion.exact_choices(table)
            if found is None or combinations * len(found) > MOST_CHOICES:
                self.inexact.append(criterion)
            else:
                exact.append([self.rows_of(criterion, constraints) for constraints in found])
                combinations *= len(found)
        self.choices = [list(itertools.chain(*own)) for own in itertools.product(*exact)]
        lossy = {index: r for index, r in enumerate(self.model.responses) if r.loss}
        self.curved_losses = [
            index for index, r in lossy.items() if not has_fixed_slopes(self.model, r)
        ]
        self.losses = [self.loss_of(r) for i, r in lossy.items() if i not in self.curved_losses]
        self.is_exact = not (self.inexact or self.curved_losses or self.model.scrap_groups)

    def rows_of(
        self, criterion: Criterion, constraints: list[Constraint], about: Model | None = None
    ) -> list[ConicRow]:
        """Return as rows some constraints that were written at the given design, or at another."""
        nominals = (about or self.model).design.nominals
        rows = rows_of(criterion, constraints, self.table)
        return [self.nominals.in_row(row, row.by_middle, nominals) for row in rows]

    def loss_of(self, response: Response) -> QuadraticLoss:
        """Return a response's loss, to first order about the given design."""
        return self.nominals.in_loss(
            first_order_loss(self.table, response), self.model.design.nominals
        )

    def over(self, space: DesignSpace, options: SolverOptions | None = None) -> Formulation:
        """Return the formulation of the same criteria over another design space."""
        return Formulation(space, options or self.options, self.criteria)

    def within(self, space: DesignSpace) -> Formulation:
        """Return the formulation over part of its space or a relaxation, with the same choices."""
        return Formulation(space, self.options, self.criteria, self.inexact)

    def with_plan(self, processes: Sequence[str | None]) -> Formulation:
        """Return the formulation with each dimension held to one process, and the same choices."""
        if not self.choosing:
            return self
        return self.within(self.space.with_processes(dict(enumerate(processes))))

    @cached_property
    def relaxed(self) -> Formulation:
        """The formulation of one plan without its grid."""
        return self.within(self.space.without_grid()) if self.is_discrete else self

    @cached_property
    def on_grid(self) -> Flags:
        """The dimensions of one plan whose bands are steps or grades."""
        return np.asarray((self.table.counts > 1) | (self.step[self.table.starts] > 0))

    @cached_property
    def usual_bands(self) -> Floats:
        """The given bands, with a band of a fitting size in place of any that is zero."""
        bands, responses = self.model.design.bands, self.model.responses
        distances = [abs(limit - r.centre) for r in responses for _, limit in r.sides]
        return np.where(bands > 0, bands, bands.max() or min(filter(None, distances), default=1.0))

    @cached_property
    def leaders(self) -> tuple[Ints, Floats]:
        """For each variable, the one that it is in proportion to, or itself, and that ratio."""
        leaders, ratios = np.arange(self.groups[-1] + 1), np.ones(self.groups[-1] + 1)
        for tie in (criterion for criterion in self.criteria if isinstance(criterion, SameBand)):
            leaders[tie.follower], ratios[tie.follower] = tie.leader, tie.ratio(self.model)
        return leaders, ratios

    @cached_property
    def nominal_scales(self) -> Floats:
        """For each free nominal, a move that is neither small nor large."""
        widths = np.array([own.high - own.low for own in self.nominals.ranges])
        return np.asarray(
            np.clip(widths / 4, 1e-300, 10 * self.usual_bands[self.nominals.dimensions])
        )

    def values_at(self, bands: Floats, nominals: Floats | None = None) -> Floats:
        """Return the value of every variable, for these bands and these or the given nominals."""
        return np.append(
            bands,
            self.nominals.values(self.model.design.nominals if nominals is None else nominals),
        )

    @cached_property
    def least_cost(self) -> float:
        """The cost with every band as wide as it may be, below which no design lies."""
        curves, is_open = self.curves, np.isinf(self.upper)
        widest = curves.falling(np.where(is_open, 1.0, self.upper))
        costs = curves.fixed + np.where(is_open & curves.falls, 0.0, widest)
        return float(np.minimum.reduceat(costs[: len(self.table.options)], self.table.starts).sum())

    def first_order_rows(self) -> list[ConicRow]:
        """Return the rows of the inexact criteria, to first order about the given design."""
        return [r for c in self.inexact for r in self.rows_of(c, c.constraints(self.table))]

    def first_order_losses(self) -> list[QuadraticLoss]:
        """Return all the losses to first order, with a quadratic one in place of any scrap cost."""
        responses = self.model.responses
        priced = (responses[own[0]] for own in self.model.scrap_groups)
        stand_ins = [replace(r, loss=r.scrap_cost / 4) for r in priced if len(r.sides) == 2]
        return [self.loss_of(response) for response in (*responses, *stand_ins) if response.loss]

    def columns_at(self, values: Floats) -> Ints:
        """Return the columns of one plan that hold these values of the variables."""
        own, starts = values[self.groups], np.flatnonzero(np.diff(self.groups, prepend=-1))
        misses = np.maximum(self.lower - own, own - self.upper)
        return np.asarray(starts + [part.argmin() for part in np.split(misses, starts[1:])])

    def model_at(self, columns: Ints, values: Floats) -> Model:
        """Return the model with the processes of these columns, at these values."""
        model, options = self.model, self.model.design.options.copy()
        for index, variable in enumerate(model.variables):
            if len(variable.options) > 1:
                name = self.table.options[columns[index]].name
                options[index] = [option.name for option in variable.options].index(name)
        if not len(self.nominals.dimensions):
            return model.at(Design(values, model.design.nominals, options))
        nominals = self.nominals.nominals(values[len(options) :])
        return model.at(Design(values[: len(options)] * model.growth(nominals), nominals, options))

    def _matrix(self, columns: Sequence[Ints], values: Sequence[Floats], is_dense: bool) -> Matrix:
        if is_dense:
            dense = np.zeros((len(columns), len(self.lower)))
            for at, own in enumerate(columns):
                dense[at][own] = values[at]
            return dense
        starts = np.cumsum([0, *map(len, columns)])
        data = np.concatenate([np.zeros(0), *values]), np.concatenate([np.zeros(0, int), *columns])
        matrix = csr_array((*data, starts), shape=(len(columns), len(self.lower)))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def conic(
        self, rows: Sequence[ConicRow] = (), losses: Sequence[QuadraticLoss] = ()
    ) -> ConicProblem:
        """Return the conic problem with these rows, and with these losses in its objective."""
        curves, quadratic = self.curves, np.zeros(len(self.lower))
        for loss in losses:
            quadratic[loss.columns] += loss.quadratic
        constant = sum(loss.constant for loss in losses)
        if self.model.setup_cost and not self.is_discrete:
            constant += sum(self.setups.values())
        fixed = curves.fixed + constant * (self.groups == 0) if constant else curves.fixed
        squares = [(loss.columns, *square) for loss in losses for square in loss.squares]
        penalty = None
        # A sparse matrix takes longer to make than a small problem takes to solve.
        is_dense = not self.is_discrete and len(rows) * len(self.lower) <= _MOST_DENSE
        matrix = partial(self._matrix, is_dense=is_dense)
        if squares:
            where, weights, offsets = zip(*squares, strict=True)
            penalty = matrix(where, weights), np.array(offsets)
        columns = [row.columns for row in rows]
        return ConicProblem.of(
            CostCurves(fixed, curves.coefficient, curves.exponent, curves.rate, quadratic),
            self.lower,
            self.upper,
            matrix(columns, [row.linear for row in rows]),
            matrix(columns, [row.variance for row in rows]),
            np.array([row.margin for row in rows]),
            {
                index: matrix([row.columns] * len(row.coupled), list(row.coupled))
                for index, row in enumerate(rows)
                if row.coupled is not None
            },
            penalty,
        )

    @property
    def setups(self) -> dict[str, float]:
        """The set-up cost of each process that some column has."""
        costs = self.model.setup_cost
        names = {option.name for option in self.table.options} if costs else set()
        return {name: cost for name, cost in costs.items() if name in names}

    def discrete(self, conic: ConicProblem) -> DiscreteProblem:
        """Return the conic problem with its columns grouped into alternatives."""
        names = [option.name for option in self.table.options] + [None] * len(self.nominals.owners)
        processes = {name: number for number, name in enumerate(dict.fromkeys(names))}
        setups = {name: number for number, name in enumerate(self.setups)}
        return DiscreteProblem(
            conic,
            self.groups,
            np.array([processes[name] for name in names]),
            self.step,
            np.array([setups.get(name, -1) if name else -1 for name in names]),
            np.array(list(self.setups.values()), dtype=float),
        )

    def with_kept(self, conic: ConicProblem, columns: Flags, widening: Floats) -> ConicProblem:
        """Fix these columns at their dimensions' given bands, or at these multiples of them."""
        if not np.count_nonzero(columns):
            return conic
        bands = self.values_at(self.model.design.bands)[self.groups] * widening
        bands = np.clip(bands, self.lower, self.upper)
        stepped = self.step > 0
        bands[stepped] = np.ceil(bands[stepped] / self.step[stepped] - 1e-9) * self.step[stepped]
        bands = np.where(bands > self.upper * (1 + 1e-9), bands - self.step, bands)
        # A power curve has no cost at zero, so such a band must not stay in the objective.
        curves = conic.curves
        at_pole = columns & (bands == 0) & (curves.exponent < 0)
        curves = replace(
            curves,
            coefficient=np.where(at_pole, 0.0, curves.coefficient),
            exponent=np.where(at_pole, 0.0, curves.exponent),
        )
        lower, upper = (np.where(columns, bands, ends) for ends in (conic.lower, conic.upper))
        return replace(conic, curves=curves, lower=lower, upper=upper)

    def solve(
        self,
        rows: Sequence[ConicRow],
        losses: Sequence[QuadraticLoss],
        limits: tuple[Floats, Floats] | None = None,
        keep: Flags | bool = False,
    ) -> Candidate:
        """Solve the conic problem, within any further limits on the columns.

        A column that nothing bounds, or is in `keep`, keeps its band.
        """
        conic = self.conic(rows, losses)
        if limits is not None:
            lower, upper = (np.clip(end, conic.lower, conic.upper) for end in limits)
            conic = replace(conic, lower=lower, upper=upper)
        is_open = np.isinf(conic.upper) | (conic.curves.coefficient == 0)
        is_open = is_open if keep is False else is_open | keep
        kept = is_open & (conic.lower < conic.upper)
        if np.count_nonzero(kept):
            kept &= keep | ~bounded_columns(conic)
        unbounded, widening = np.zeros(len(kept), bool), np.ones(len(kept))
        while True:
            bounded = self.with_kept(conic, fixed := kept | unbounded, widening)
            found = partial(Candidate, self, tuple(rows), tuple(losses), bounded, fixed)
            try:
                plan = self._plan(bounded)
            except PlanInterrupted as interrupt:
                raise CandidateInterrupted(found(interrupt.plan)) from None
            self.options.record(plan.solution.stages)
            if plan.solution.status == "unbounded":
                unbounded |= _self_relieving(conic, plan, kept | unbounded)
            elif plan.solution.status == "infeasible" and unbounded.any() and widening.max() < 1e6:
                widening[unbounded] *= 2  # There was an answer before these were fixed.
            else:
                return found(plan)

    def _plan(self, conic: ConicProblem) -> Plan:
        options, is_pyomo = self.options, self.options.solver == "pyomo"
        if self.is_discrete:
            from tolopt.solvers.discrete.solve import solve

            problem, time_limit = self.discrete(conic), options.time_left
            return solve(problem, gap=options.gap, time_limit=time_limit, require_milp=is_pyomo)
        if options.procedure:
            solution = options.procedure(conic)
        else:
            solution = continuous.solve(conic, options.continuous_solver)
        return Plan(np.arange(len(self.lower)), solution)


def _self_relieving(conic: ConicProblem, plan: Plan, fixed: Flags) -> Flags:
    """Of the bands that grow without end, return those that would do so on their own.

    The anchor of such a band moves the mean away from every limit as fast as the band scatters.
    The others grow only because these make room for them.
    """
    is_infinite = np.zeros(len(fixed), bool)
    is_infinite[plan.columns[np.isinf(plan.solution.bands)]] = True
    growth = np.full(len(fixed), np.inf)
    for column in np.flatnonzero(is_infinite & ~fixed).tolist():
        growth[column] = conic.left_side(np.eye(1, len(fixed), column)[0]).max(initial=0)
    if growth.min() == np.inf:
        raise SolverError("the cost falls without limit; give the free dimensions a max_band")
    return np.asarray(growth <= max(growth.min(), 1e-12))


def bounded_columns(conic: ConicProblem) -> Flags:
    """Return the columns that some row or some loss grows with."""
    bounded = conic.curves.quadratic > 0
    for matrix in (conic.linear, conic.variance, conic.factor, conic.penalty):
        if matrix.shape[0]:
            bounded[matrix.nonzero()[1]] = True
    return bounded


def _cost_terms(model: Model, option: ProcessOption) -> tuple[float, float, float, float]:
    """Return the cost of all an option's parts, as fixed + c·band^exponent·exp(−rate·band)."""
    if option.cost is None:
        return 0.0, 0.0, 0.0, 0.0
    if option.quantity == option.cost_unit == 1 and not (option.tooling or option.is_fixed):
        return option.cost.terms()
    tooling = tooling_cost(model, option)
    if option.is_fixed and option.cost.flaw():  # Any curve will do for a band that is fixed.
        return tooling + option.price(option.min_band), 0.0, 0.0, 0.0
    fixed, coefficient, exponent, rate = option.cost.terms()
    coefficient *= option.quantity * option.cost_unit**-exponent
    return tooling + option.quantity * fixed, coefficient, exponent, rate / option.cost_unit


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design, with the conic problem that it solves.

    Attributes
    ----------
    formulation, rows, losses, conic
        The conic problem, and what it was built from.
    kept
        The columns that keep their given bands, because nothing bounds them.
    plan
        The chosen columns, and the solution over them.
    reason
        Why the conic problem's optimum may not be the true problem's, or None.
    is_approximate
        Whether any row or loss only approximates a requirement.
    no_prices
        Why the multipliers cannot be trusted as prices, or None.
    strictness
        Under a budget, the Cp or Cpk that it buys, or the reciprocal of the worst-case width.
    scrap_slopes
        For each cost of scrap: its responses, its dimensions, and its derivatives.
    """

    formulation: Formulation
    rows: tuple[ConicRow, ...]
    losses: tuple[QuadraticLoss, ...]
    conic: ConicProblem
    kept: Flags
    plan: Plan
    reason: str | None = None
    is_approximate: bool = False
    no_prices: str | None = None
    strictness: float | None = None
    scrap_slopes: tuple[tuple[tuple[int, ...], Ints, Residuals], ...] = ()

    @property
    def solution(self) -> Solution:
        """The solution over the chosen columns: one for each band and each free nominal."""
        return self.plan.solution

    @property
    def is_feasible(self) -> bool:
        """Whether the design meets the rows."""
        return self.solution.status != "infeasible"

    @property
    def options(self) -> list[ProcessOption]:
        """The chosen option of each dimension."""
        table = self.formulation.table
        return [table.options[column] for column in self.plan.columns[: len(table.counts)].tolist()]

    @property
    def processes(self) -> tuple[str | None, ...]:
        """The name of each dimension's process, or None for a dimension without any."""
        return tuple(option.name for option in self.options)

    @cached_property
    def column_bands(self) -> Floats:
        """The band of every column, which is zero in those that are not chosen."""
        bands = np.zeros(len(self.kept))
        bands[self.plan.columns] = self.solution.bands
        return bands

    @cached_property
    def model(self) -> Model:
        """The model at this design."""
        model = self.formulation.model_at(self.plan.columns, self.solution.bands)
        return model.redrawn() if len(self.formulation.nominals.dimensions) else model

    @property
    def active_rows(self) -> list[tuple[ConicRow, float]]:
        """The rows that hold the cost up, each with what a unit more of its margin would save."""
        pairs = zip(self.rows, self.solution.multipliers.tolist(), strict=True)
        return [(row, multiplier) for row, multiplier in pairs if multiplier > 0]

    @property
    def cost(self) -> float:
        """The cost, which is infinite if the design does not meet the rows."""
        return self.solution.cost

    @property
    def violation(self) -> float:
        """The greatest relative residual of a design that does not meet the rows, or else zero."""
        if self.is_feasible:
            return 0.0
        return float(self.conic.relative_residual(self.column_bands).max(initial=0))

    def with_plan(self, plan: Plan) -> Candidate:
        """Return another solution of the same conic problem."""
        return replace(self, plan=plan)

    def with_solution(self, **changes: Any) -> Candidate:
        """Return the same plan, with these fields of its solution changed."""
        return replace(self, plan=Plan(self.plan.columns, replace(self.solution, **changes)))


class CandidateInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search, with the best design that had been found."""

    def __init__(self, candidate: Candidate) -> None:
        super().__init__()
        self.candidate = candidate
