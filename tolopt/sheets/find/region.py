"""This module holds the rows that belong to one stack."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tolopt.sheets import words
from tolopt.sheets.find import outline
from tolopt.tables.cells import Row
from tolopt.tables.table import DataTable

# The digits of a value, as in "Target Cpk, 1.67", do not name "Stack 1".
_VALUE = re.compile(r"\d{0,9}[.,]\d+|(?:^|[:=<>≤≥±])[-+ ]*\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class StackRegion:
    """The rows of one stack.

    Attributes
    ----------
    table
        The stack's own rows, with those above it that belong to it alone.
    common
        The rows at the top of the sheet that apply to this stack and to others.
    aside
        The rows of other tables below the stack.
    is_axis
        The stack is one axis of the parts, so it shares no dimension with the other axes by name.
    """

    table: DataTable
    name: str | None = None
    common: Sequence[Row] = ()
    aside: Sequence[Row] = ()
    is_axis: bool = False


def named_in(row: Row, regions: Sequence[StackRegion]) -> int | None:
    """Return the index of the one stack whose name stands in the row, if there is one."""
    label = {word for at in row.filled() for word in words.words_of(_VALUE.sub("", row.text(at)))}
    names = [set(words.words_of(region.name or "")) - words.GAP for region in regions]
    named = [index for index, name in enumerate(names) if name and name <= label]
    return named[0] if len(named) == 1 and not outline.title_of(row) else None
