"""This module holds what is needed to read a stack's cells: decimal mark, units and options."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from tolopt.errors import InputError
from tolopt.sheets.findings import Findings
from tolopt.sheets.roles import has
from tolopt.sheets.rows.annotations import NO_MARKS, RowMarks
from tolopt.tables.cells import Row, quoted
from tolopt.tables.measures import base_unit, converted, same_quantity, scaled_unit
from tolopt.tables.numbers import Numbers
from tolopt.tables.table import DataTable

_MONEY = ("cost", "fixed", "coefficient", "tooling")
_MEANINGS = {
    "min_nominal": "the least nominal that allocation may choose",
    "max_nominal": "the greatest nominal that allocation may choose",
    "relative": "whether the band is a share of the nominal",
    "band": "the band (the full width)",
    "plus_minus": "±",
    "added": "sizes that add",
    "subtracted": "sizes that subtract",
    "stack": "the names of stacks",
    "kind": "the kind of tolerance",
    "make_or_buy": "make or buy (bought parts are locked)",
    "bought": "bought (such parts are locked)",
    "part_number": "the part number",
}


@dataclass(frozen=True)
class StackContext:
    """The table of one stack, and the means to read its cells.

    Attributes
    ----------
    chosen, omitted
        The roles that the user named, and those that the user left out.
    ours
        tolopt wrote the sheet, so each row is a dimension and each name is only a name.
    meanings
        How each role was read, in the words of the notice.
    descriptive
        The rows whose process is only a remark.
    reversed_directions
        The cells, such as "left", to which the sheet's sign convention gives the other sign.
    """

    table: DataTable
    numbers: Numbers
    chosen: Collection[str]
    omitted: Collection[str]
    findings: Findings
    marks: Mapping[int, RowMarks]
    ours: bool
    meanings: dict[str, str] = field(default_factory=_MEANINGS.copy)
    descriptive: list[int] = field(default_factory=list)
    reversed_directions: Collection[str] = ()

    def marks_of(self, row: Row) -> RowMarks:
        return self.marks.get(row.number, NO_MARKS)

    def has(self, row: Row, role: str) -> bool:
        return has(self.table, row, role)

    def first(self, row: Row, roles: Sequence[str]) -> str | None:
        return next((role for role in roles if self.has(row, role)), None)

    def number(self, row: Row, role: str) -> float:
        """Return a number that has no unit."""
        cell = self.table.cell(row, role)
        with self.table.at(row, role):
            found = self.numbers.quantity(cell, money=role in _MONEY)
            if found.unit or found.plus_minus:
                raise InputError(f"{quoted(cell)} is not a plain number; correct it")
        return found.value

    def column_unit(self, role: str, row_unit: str) -> str:
        """Return the unit of a bare number in this column.

        A heading's mm does not apply to an angle.
        """
        title = self.table.heading(role)
        stated = title.unit
        fits = stated and same_quantity(stated, row_unit)
        return stated if stated and fits else scaled_unit(title.scale, row_unit)

    def length(self, row: Row, role: str, row_unit: str, plus_minus: bool = False) -> float:
        """Return a size or a deviation, in the base unit of its row."""
        cell = self.table.cell(row, role)
        with self.table.at(row, role):
            if not self.has(row, role):
                raise InputError("is empty; fill it in, with 0 if that is meant")
            found = self.numbers.quantity(cell)
            if found.plus_minus and not plus_minus:
                raise InputError(f"{quoted(cell)} has a ±, which this column cannot; correct it")
            own = found.unit or self.column_unit(role, row_unit)
            return converted(found.value, own, base_unit(row_unit))
