"""How a table of measurements is laid out, and the tests of its content that tell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tolopt.arrays import Floats
from tolopt.inspection.table_words import VERDICTS, is_filled, is_reading, role_of, rough_number
from tolopt.tables.cells import Grid, Row
from tolopt.tables.headers import ColumnHeading, describe

SAMPLED_ROWS = 300  # So many rows show what kind of thing a column holds.


@dataclass
class TableLayout:
    """How a table is to be read.

    Attributes
    ----------
    headings, rows
        The columns' headings, and the rows that hold readings.
    labelled
        The rows that hold part of the drawing, each with its role.
    skipped
        The numbers of the rows that are titles, notes or summaries.
    roles, readings
        The column of each role, and the columns of readings. With the role "name", each row
        belongs to the characteristic that it names; without it, each column is one.
    subgroup_rows
        Whether all the columns of readings are one characteristic, and each row a subgroup of it.
    caveats
        What puts the choice of the readings in doubt.
    """

    grid: Grid
    headings: Sequence[ColumnHeading]
    rows: list[Row] = field(default_factory=list)
    labelled: list[tuple[str, Row]] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    roles: dict[str, int] = field(default_factory=dict)
    readings: list[int] = field(default_factory=list)
    subgroup_rows: bool = False
    caveats: list[str] = field(default_factory=list)

    def role(self, column: int) -> str | None:
        """Return what the column's heading stands for."""
        return role_of(self.headings[column].text)

    def unused(self) -> list[int]:
        """Return the columns that hold neither readings, nor names, nor anything with a role."""
        used, by_row = {*self.roles.values(), *self.readings}, "name" in self.roles
        columns = (column for column in range(len(self.headings)) if column not in used)
        return [column for column in columns if not (by_row and self.role(column) == "name")]

    def title(self, column: int) -> str:
        """Return a column as messages name it."""
        return f"column {describe(self.headings, column)}"

    def texts(self, column: int) -> list[str]:
        """Return what the column holds in a sample of the rows, other than OK and the like."""
        texts = (row.text(column) for row in self.rows[:SAMPLED_ROWS])
        return [text for text in texts if is_filled(text) and text.lower() not in VERDICTS]

    def is_numeric(self, column: int) -> bool:
        """Return whether the column holds mostly numbers."""
        texts = self.texts(column)
        return bool(texts) and 2 * sum(map(is_reading, texts)) >= len(texts)


def repeats(labels: Sequence[str]) -> bool:
    """Return whether the labels sort their rows into groups."""
    return 1 < len(set(labels)) <= 0.6 * len(labels)


def filled_down(rows: Sequence[Row], column: int) -> list[str]:
    """Return each row's label, which may be written on the first row of its group only."""
    label = ""
    return [label := row.text(column) or label for row in rows]


def bare_numbers(layout: TableLayout, columns: Sequence[int]) -> Floats:
    """Return the sampled rows whose cells are all bare numbers."""
    rows = ([rough_number(row.cell(at)) for at in columns] for row in layout.rows[:SAMPLED_ROWS])
    bare = [row for row in rows if None not in row]
    return np.array(bare, dtype=float).reshape(-1, len(columns))


def is_closer_along(layout: TableLayout, numeric: Sequence[int], axis: int) -> bool:
    """Return whether the numbers lie much closer together along this axis than across it.

    Readings of one characteristic lie far closer together than those of several.
    """
    cells = bare_numbers(layout, numeric)
    if min(cells.shape) < 2:
        return False
    return bool(10 * cells.std(axis=axis).mean() < cells.std(axis=1 - axis).mean())
