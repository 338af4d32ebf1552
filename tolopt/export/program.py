"""A problem as the arrays that both exports write out, and their solution read back.

The columns, rows and cost curves are those that `allocate` gives its own solvers, with three
differences. A requirement keeps a row for each limit, since the user may move one alone. A free
nominal is measured from the nominal as given, so that the rows keep their digits. And the rows of
each way to meet a `min` or a `max` are listed once, not in every combination with other such rows.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tolopt.allocation.design_space import Restrictions, design_space
from tolopt.allocation.formulation import Formulation
from tolopt.allocation.rows import ConicRow
from tolopt.arrays import Floats, Ints
from tolopt.criteria.base import Criterion, RequirementCriterion
from tolopt.criteria.capability import Cpk
from tolopt.criteria.constraint import Constraint
from tolopt.criteria.same_band import SameBand
from tolopt.criteria.scrap import JointYield, MaxPpm
from tolopt.errors import InputError
from tolopt.export import refusals
from tolopt.export.limits import LimitArgument, UserLimit, limit_keys, user_limits
from tolopt.export.unbounded_bands import with_bounded_bands
from tolopt.problem.problem import Problem, model_with_requirements, with_design_of
from tolopt.solvers.presolve import typical_bands
from tolopt.solvers.problem import ConicProblem

_MOST_REFUSALS = 10
_STALE = 1e-2  # No solver's tolerance leaves a row violated by this share of its size.
_NARROWINGS = (0.0, *np.logspace(-9, -4, 11))  # Bands give this much to mend a solver's tolerance.


@dataclass(frozen=True, eq=False)
class ExportedProgram:
    """The arrays of an exported model.

    Attributes
    ----------
    problem, formulation
        The user's problem, and its columns.
    conic
        Every requirement's rows, with the cost of making the parts and the loss's variable terms.
    rows, ways
        The source of each row, and which way of meeting its criterion it belongs to, or −1 if
        there is only one.
    constant
        The part of the quality loss that no variable changes.
    origins
        For each free nominal, the value that its columns are measured from.
    limits
        The limits that the user's model sets.
    notices
        What was assumed or approximated.
    """

    problem: Problem
    formulation: Formulation
    conic: ConicProblem
    rows: tuple[ConicRow, ...]
    ways: tuple[int, ...]
    constant: float
    origins: Floats
    limits: tuple[UserLimit, ...]
    notices: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """The names of the dimensions."""
        return list(self.formulation.model.index)

    @property
    def nominal_names(self) -> list[str]:
        """The names of the dimensions whose nominals are free."""
        variables = self.formulation.model.variables
        return [variables[index].name for index in self.formulation.nominals.dimensions]

    @cached_property
    def rates(self) -> Floats:
        """The derivative of each row's margin with respect to each of the user's limits."""
        rates = [[limit.rate(row) for limit in self.limits] for row in self.rows]
        return np.array(rates, float).reshape(len(self.rows), len(self.limits))

    @cached_property
    def scales(self) -> Floats:
        """A typical size of each column, by which the exported model is scaled."""
        formulation, count = self.formulation, len(self.formulation.table.options)
        conic = self.conic.take(np.arange(count))
        usual = formulation.usual_bands[formulation.table.dimension]
        with np.errstate(all="ignore"):
            typical = typical_bands(replace(conic, lower=0 * usual).compacted())
        typical = np.where(typical > 0, np.clip(typical, usual / 1e3, usual * 1e3), usual)
        bands = np.where(conic.upper > 0, np.clip(typical, conic.lower, conic.upper), usual)
        free = formulation.nominals
        return np.append(bands, bands[formulation.table.starts[free.dimensions[free.owners]]])

    @cached_property
    def row_sizes(self) -> Floats:
        """A typical size of each row's left-hand side."""
        sizes = self.conic.magnitude @ self.scales + self.conic.root(self.scales)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def scaled(self) -> ConicProblem:
        """The conic problem in units of `scales` and `row_sizes`, with its cost still in money."""
        # The margins are left out of the scaling, since the user's limits may be anywhere.
        conic, scaling = replace(self.conic, margin=0 * self.conic.margin).rescaled(self.scales)
        curves, unit = conic.curves, scaling.cost
        return replace(
            conic,
            curves=replace(
                curves,
                fixed=self.conic.curves.fixed,
                coefficient=unit * curves.coefficient,
                quadratic=unit * curves.quadratic,
            ),
            margin=self.conic.margin / self.row_sizes,
            penalty=conic.penalty * unit**0.5,
            penalty_offset=self.conic.penalty_offset,
        )

    def problem_at(self, columns: Ints, values: Floats, limits: Floats) -> Problem:
        """Return the user's problem at a solution: the chosen columns, their values, the limits.

        A solver meets the rows only to its tolerance, so the bands are narrowed by that much.
        """
        formulation, count = self.formulation, len(self.formulation.model.variables)
        conic, step = self.conic.take(columns), formulation.step[columns]
        stepped = np.round(values / np.where(step > 0, step, 1)) * step
        values = np.where(step > 0, [float(f"{own:.13g}") for own in stepped], values)
        values, (leaders, ratios) = np.clip(values, conic.lower, conic.upper), formulation.leaders
        is_free = (np.arange(len(values)) < count) & (step == 0)
        margin = conic.margin + self.rates @ (limits - [limit.given for limit in self.limits])

        def narrowed(share: float) -> Floats:
            own = np.clip(values * (1 - share * is_free), conic.lower, conic.upper)
            return np.asarray(own[leaders] * ratios)

        def excess(share: float) -> Floats:
            return np.asarray((conic.left_side(narrowed(share)) - margin) / self.row_sizes)

        follows_limits = self.rates.any(axis=1) & (np.array(self.ways, int) < 0)
        unchanged = excess(0.0)
        if np.any(unchanged[follows_limits] > _STALE):
            raise InputError(
                "the model's solution does not meet its present limits, so the last solve failed "
                "or a limit has changed since; solve it again, and check its status"
            )
        can_hold = (unchanged <= 0) | (excess(_NARROWINGS[-1]) <= 0)
        share = next((own for own in _NARROWINGS if (excess(own)[can_hold] <= 0).all()), 0.0)
        values = narrowed(share)
        values[count:] += self.origins - formulation.nominals.origins
        problem = with_design_of(self.problem, formulation.model_at(columns, values))
        changes = limit_keys(formulation.model, self.limits, limits)
        return problem.update(requirements=changes) if changes else problem


def exported_program(
    problem: Problem,
    restrictions: Restrictions,
    limits: LimitArgument | None,
    linearize: bool | Collection[str],
    *,
    takes_choices: bool,
) -> ExportedProgram:
    """Return a problem's arrays, or refuse by name all that they cannot state."""
    formulation = Formulation(design_space(model_with_requirements(problem), restrictions))
    writer = _RowWriter(
        formulation,
        user_limits(formulation.model, limits),
        refusals.linearized_names(formulation, linearize),
        takes_choices,
    )
    refused = [*refusals.outright_refusals(problem, formulation, restrictions)]
    refused += () if takes_choices else refusals.discrete_refusals(formulation)
    for criterion in formulation.criteria:
        if isinstance(criterion, RequirementCriterion):
            writer.add(criterion)
        elif not isinstance(criterion, SameBand | JointYield):  # These are dealt with elsewhere.
            refused.append(f"{criterion.label(formulation.model)} cannot be exported; remove it")
    writer.check_losses()
    if refused := list(dict.fromkeys(refused + writer.refused)):
        more = len(refused) - _MOST_REFUSALS
        raise InputError("\n".join(refused[:_MOST_REFUSALS] + [f"and {more} more"] * (more > 0)))

    losses = [formulation.loss_of(own) for own in formulation.model.responses if own.loss]
    conic = formulation.conic(writer.rows, losses)
    conic = replace(conic, curves=replace(formulation.curves, quadratic=conic.curves.quadratic))
    conic, origins = _about_given_nominals(formulation, conic)
    conic, remarks = with_bounded_bands(formulation, conic, writer.rows, writer.ways)
    notices = [*problem.notices, *formulation.space.notices, *writer.notices, *remarks]
    return ExportedProgram(
        problem,
        formulation,
        conic,
        tuple(writer.rows),
        tuple(writer.ways),
        sum(loss.constant for loss in losses),
        origins,
        tuple(writer.limits),
        tuple(dict.fromkeys(notices)),
    )


class _RowWriter:
    """The rows of the criteria so far, with what was refused and what was approximated."""

    def __init__(
        self,
        formulation: Formulation,
        limits: Sequence[UserLimit],
        linearized: Collection[str],
        takes_choices: bool,
    ) -> None:
        self.formulation, self.limits = formulation, limits
        self.linearized, self.takes_choices = linearized, takes_choices
        self.rows: list[ConicRow] = []
        self.ways: list[int] = []
        self.refused: list[str] = []
        self.notices: list[str] = []

    def add(self, criterion: RequirementCriterion) -> None:
        """Add the rows of a requirement's target."""
        formulation, table = self.formulation, self.formulation.table
        response = formulation.model.responses[criterion.index]
        ways, remedy = criterion.exact_choices(table), ""
        limits = [limit for limit in self.limits if limit.requirement == response.name]
        if ways is None:
            cause = refusals.cause_of(criterion, formulation)
        elif len(ways) > 1 and not self.takes_choices:
            cause, remedy = "it may be met in one of several ways", "use to_pyomo, or "
        elif not all(limit.is_affine_in(criterion, formulation) for limit in limits):
            cause, remedy = "its target is not linear in its limits", "hold them, or "
        else:
            for number, constraints in enumerate(ways):
                self._extend(criterion, constraints, number if len(ways) > 1 else -1)
            return
        if response.function.has_jumps:  # No first-order model says anything of a jump.
            self.refused.append(
                f'requirement "{response.name}": {cause}; {remedy}give the shim one size'
            )
        elif self._may_approximate(response.name, cause, remedy):
            stand_in: RequirementCriterion = criterion
            # Its tangent would err on the unsafe side.
            if limits and isinstance(criterion, MaxPpm):
                stand_in = Cpk(
                    criterion.index, MaxPpm.sigmas(criterion.value, len(response.sides)) / 3
                )
            self._extend(criterion, stand_in.constraints(table), -1)

    def check_losses(self) -> None:
        """Refuse or note each quality loss that is not a fixed quadratic function."""
        formulation = self.formulation
        for index in formulation.curved_losses:
            name = formulation.model.responses[index].name
            self._may_approximate(name, "its loss is that of a function which is not linear", "")
        for limit in self.limits:
            response = formulation.model.responses[limit.responses[0]]
            if response.loss:
                self.refused.append(
                    f'requirement "{response.name}": its loss is measured by its limits, so they '
                    "cannot vary; keep them fixed, or remove loss"
                )

    def _may_approximate(self, name: str, cause: str, remedy: str) -> bool:
        if name in self.linearized:
            self.notices.append(
                f'requirement "{name}" is approximated to first order about the design as given, '
                f"because {cause}; check the answer with tolopt.analyze"
            )
        else:
            self.refused.append(
                f'requirement "{name}" cannot be stated exactly, because {cause}; {remedy}pass '
                "linearize=True for its first-order model"
            )
        return name in self.linearized

    def _extend(self, criterion: Criterion, constraints: list[Constraint], way: int) -> None:
        # One at a time, so that the rows of two limits are not merged.
        for constraint in constraints:
            self.rows += self.formulation.rows_of(criterion, [constraint])
            self.ways.append(way)


def _about_given_nominals(
    formulation: Formulation, conic: ConicProblem
) -> tuple[ConicProblem, Floats]:
    """Measure each free nominal from the permitted value that is nearest to the given one."""
    free, count = formulation.nominals, len(formulation.table.options)
    given = formulation.model.design.nominals[free.dimensions].tolist()
    origins = np.array([r.neighbours(x)[0] for r, x in zip(free.ranges, given, strict=True)])
    moves = np.append(np.zeros(count), (origins - free.origins)[free.owners])
    # Only one of a nominal's stock sizes is used, so the rows move once for them all.
    moved = conic.translated(moves * (np.diff(formulation.groups, prepend=-1) > 0))
    return replace(moved, lower=conic.lower - moves, upper=conic.upper - moves), origins
