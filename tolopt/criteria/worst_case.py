"""The worst-case target: no combination of parts within their tolerances passes a limit.

A `max` of linear branches stays under an upper limit just where each branch does, so it gives one
row for each. A `min` stays under it where any one branch does, provided that one combination of
parts is the worst for them all. That is a choice among rows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from tolopt.approximation.base import Approximation
from tolopt.approximation.scenarios import Scenarios
from tolopt.approximation.shim_bounds import ShimBounds, has_linear_shim
from tolopt.criteria.base import Figures, RequirementCriterion, relative
from tolopt.criteria.constraint import Constraint
from tolopt.criteria.facet_rows import FacetRows
from tolopt.criteria.shim_worst_case import shim_choices
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.linearization import ColumnTable, Linearization, linearize
from tolopt.model.model import Model
from tolopt.model.response import Response

MOST_CHOICES = 64  # With more combinations of branches than this, a local search takes over.


class WorstCase(RequirementCriterion):
    """The target min ≤ f(x) ≤ max for every x in the tolerance box."""

    name = "worst_case"

    def linear_constraints(self, terms: Linearization, response: Response) -> Iterator[Constraint]:
        for side, limit in response.sides:
            linear = side * terms.anchor + (terms.rise if side > 0 else terms.fall)
            yield Constraint.of(terms, side, linear, 0, side * (limit - terms.base))

    def is_exact(self, table: ColumnTable) -> bool:
        envelope = table.model.responses[self.index].function.envelope
        return envelope.is_polyhedral if envelope else super().is_exact(table)

    def exact_choices(self, table: ColumnTable) -> list[list[Constraint]] | None:
        response = table.model.responses[self.index]
        is_fit = self.facet_rows(table.model) is not None
        if response.is_linear or response.function.envelope or self.takes_value or is_fit:
            return super().exact_choices(table)
        if (runs := shim_choices(table, response, self.rows_of)) is not None:
            return runs if len(runs) <= MOST_CHOICES else None
        clauses = []
        for side, _ in response.sides:
            for branch in response.branches(side):
                choices = branch.branches(-side)
                if not all(choice.is_linear for choice in choices):
                    return None
                signs = np.sign([choice.gradient for choice in choices])
                if np.ptp(signs, axis=0).max() > 1 or (len(choices) > 1 and response.is_geometric):
                    return None
                rows = (row for own in choices for row in self.rows_of(linearize(table, own), own))
                clauses.append([row for row in rows if row.side == side])
        if math.prod(map(len, clauses)) > MOST_CHOICES:
            return None
        return [list(rows) for rows in itertools.product(*clauses)]

    def approximations(self, design: DesignEvaluator) -> list[Approximation]:
        response = design[self.index].response
        if response.is_linear or response.function.envelope or self.facet_rows(design.model):
            return super().approximations(design)
        if has_linear_shim(response) and not self.takes_value:
            return [ShimBounds(design.model, self.index)]
        return [Scenarios(design.model, self.index, self.value if self.takes_value else None)]

    def graded(self, strictness: float, design: DesignEvaluator) -> RequirementCriterion:
        width = design[self.index].extreme(1).value - design[self.index].extreme(-1).value
        return WorstCaseRange(self.index, (width if 0 < width < math.inf else 1.0) / strictness)

    def violation(self, design: DesignEvaluator) -> float:
        evaluator = design[self.index]
        return max(
            relative(evaluator, side, side * (evaluator.extreme(side).value - limit))
            for side, limit in evaluator.response.sides
        )

    @classmethod
    def describe(cls, value: float | None) -> str:
        return "worst case"

    @classmethod
    def extent(cls, figures: Figures, side: int) -> float:
        return figures.worst_max if side > 0 else figures.worst_min


class WorstCaseRange(WorstCase):
    """The target that the worst case be no wider than `value`, wherever it lies.

    A fixed budget narrows this in place of a worst-case requirement's own limits.
    """

    takes_value = True

    def facet_rows(self, model: Model) -> FacetRows | None:
        rows = WorstCase(self.index).facet_rows(model)
        return rows and FacetRows(rows.index, rows.rule, self.value)

    def linear_constraints(self, terms: Linearization, response: Response) -> Iterator[Constraint]:
        if response.function.envelope:  # The least width of a zone is zero.
            yield Constraint.of(terms, 0, terms.anchor + terms.rise, 0, self.value - terms.base)
        else:
            yield Constraint.of(terms, 0, terms.rise + terms.fall, 0, self.value)

    def is_exact(self, table: ColumnTable) -> bool:
        return not table.model.responses[self.index].function.envelope and super().is_exact(table)

    def violation(self, design: DesignEvaluator) -> float:
        evaluator = design[self.index]
        width = evaluator.extreme(1).value - evaluator.extreme(-1).value
        return (width - evaluator.response.rounding_error) / self.value - 1
