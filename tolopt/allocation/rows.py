"""The criteria's constraints as rows of the conic problem, each knowing where it came from."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from tolopt.criteria.base import Criterion
from tolopt.criteria.constraint import Constraint, LimitRate
from tolopt.evaluation.linearization import ColumnTable
from tolopt.records import record, values_of


@record()
class ConicRow(Constraint):
    """A constraint of a criterion.

    `origins` are its positions among the criterion's own constraints, and are empty for a row that
    was fitted.
    """

    criterion: Criterion = field(kw_only=True)
    origins: tuple[int, ...] = field(default=(), kw_only=True)


def rows_of(
    criterion: Criterion, constraints: list[Constraint], table: ColumnTable
) -> list[ConicRow]:
    """Return a criterion's constraints as rows.

    If both limits give the same one, the tighter serves.
    """
    rows = [
        ConicRow(*values_of(own), criterion=criterion, origins=(position,))
        for position, own in enumerate(constraints)
    ]
    if len(rows) < 2 or not _are_mirrored(rows[-2], rows[-1], table):
        return rows
    *others, lower, upper = rows
    tighter = lower if lower.margin <= upper.margin else upper
    rounding = 4 * table.model.responses[criterion.responses[0]].rounding_error
    if abs(lower.margin - upper.margin) > rounding + 1e-9 * abs(tighter.margin):
        return [*others, tighter]
    rates = lower.limit_rates + upper.limit_rates
    both = ConicRow(
        0,
        tighter.columns,
        tighter.linear,
        tighter.variance,
        tighter.coupled,
        tighter.margin,
        tuple([LimitRate(at, side, rate / 2) for at, side, rate in rates]),
        (lower.by_middle + upper.by_middle) / 2,
        criterion=criterion,
        origins=lower.origins + upper.origins,
    )
    return [*others, both]


def _are_mirrored(lower: Constraint, upper: Constraint, table: ColumnTable) -> bool:
    """Return whether two rows guard the two limits, and differ only in their margins."""
    return (
        (lower.side, upper.side) == (-1, 1)
        and lower.linear.tolist() == upper.linear.tolist()
        and lower.variance.tobytes() == upper.variance.tobytes()
        # The limits pull a free nominal opposite ways.
        and not np.count_nonzero(table.model.movable[table.dimension[upper.columns]])
    )
