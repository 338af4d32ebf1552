"""This module reads columns of numbers, such as point clouds and measured samples."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tolopt.arrays import Floats
from tolopt.errors import InputError, about
from tolopt.interface import named_option
from tolopt.tables.cells import Cell, Grid, Row, row_list
from tolopt.tables.grid import NoTableError, Source, only_table, read_grids
from tolopt.tables.headers import Columns, Spellings, Vocabulary, assignment, describe
from tolopt.tables.measures import base_unit, scale
from tolopt.tables.numbers import Numbers, is_number
from tolopt.tables.table import DataTable, find_numbers, find_table
from tolopt.tables.vocabulary import alternatives

_SUMMARY = re.compile(rf"{alternatives('samples.summary')}[ .:=]*")
_PLAIN = re.compile(r"[-+0-9eE. \n]*")


@dataclass(frozen=True)
class NumericTable:
    """One array for each role that was found, all of one length, and their stated units.

    `by_order` says that a required column had no known heading and was taken by its position.
    """

    values: Mapping[str, Floats]
    units: Mapping[str, str | None]
    notices: tuple[str, ...] = ()
    by_order: bool = False


def read_columns(
    source: Source,
    required: Spellings,
    optional: Spellings | None = None,
    *,
    sheet: str | int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> NumericTable:
    """Return the columns that play these roles.

    Under unknown headings or none, a table with as many columns of numbers as there are required
    roles (and perhaps one that counts the rows) is read in their order.
    """
    vocabulary = Vocabulary({**required, **(optional or {})}, columns)
    grids = read_grids(source, sheet=sheet, encoding=encoding, decimal=decimal)
    table, notices = locate(grids, vocabulary, list(required))
    with about(table.grid.label):
        table, skipped = data_rows(table, list(table.roles))
        cells = {role: table.cells([role]) for role in table.roles}
        every = [cell for column in cells.values() for cell in column]
        numbers = Numbers.of(every, table.grid.delimiter, decimal)
        read = {role: _column(table, role, cells[role], numbers) for role in table.roles}
    return NumericTable(
        {role: values for role, (values, _) in read.items()},
        {role: unit for role, (_, unit) in read.items()},
        (*notices, table.reading(), *skipped, *numbers.notices(every)),
        table.by_order,
    )


def locate(
    grids: Sequence[Grid], vocabulary: Vocabulary, required: Sequence[str]
) -> tuple[DataTable, tuple[str, ...]]:
    """Return the table with the required roles, found by heading or else by column order."""
    wanted = ", ".join(required)

    def by_heading(grid: Grid) -> tuple[DataTable, tuple[str, ...]]:
        table = find_table(grid, vocabulary, set(required).issubset, wanted)
        if not set(required) <= set(table.roles):
            raise NoTableError(
                f"needs columns for {wanted}; name them with {named_option('columns')}"
            )
        return table, ()

    def by_order(grid: Grid) -> tuple[DataTable, tuple[str, ...]]:
        return _in_order(find_numbers(grid, vocabulary, len(required)), required)

    (table, guessed), notices = only_table(grids, by_heading, by_order)
    return table, notices + guessed


def _in_order(table: DataTable, required: Sequence[str]) -> tuple[DataTable, tuple[str, ...]]:
    missing = [role for role in required if role not in table.roles]
    if not missing:
        return table, ()
    free = [
        column
        for column in range(len(table.headings))
        if column not in table.roles.values()
        and any(is_number(row.cell(column)) for row in table.body[:20])
    ]
    if free and len(free) != len(missing) and _counts_rows(table.body, free[0]):
        del free[0]
    if len(free) != len(missing):
        found = ", ".join(describe(table.headings, column) for column in free[:12]) or "none"
        raise NoTableError(
            f"no column is headed as the {' or '.join(missing)} (other columns of numbers: "
            f"{found}); add the heading, or use {named_option('columns')}, as in "
            f"{assignment(missing[0], 'B')}"
        )
    roles = dict(sorted((table.roles | dict(zip(missing, free, strict=True))).items(), key=_second))
    notice = (
        f"no heading names the {' or '.join(missing)}, so the columns of numbers were taken in "
        f"order; {named_option('columns')} changes that"
    )
    return replace(table, roles=roles, by_order=True), (notice,)


def _second(pair: tuple[str, int]) -> int:
    return pair[1]


def _counts_rows(rows: Sequence[Row], column: int) -> bool:
    texts = [row.text(column) for row in rows[:20] if is_number(row.cell(column))]
    return any(texts == [str(start + n) for n in range(len(texts))] for start in (0, 1))


def data_rows(table: DataTable, roles: Sequence[str]) -> tuple[DataTable, list[str]]:
    """Return the table without comments, repeated headers and summaries, and notices."""
    columns = [table.roles[role] for role in roles]
    labels = table.unused()
    kept, skipped = [], [row.number for row in table.above]
    for row in table.body:
        first = row.text(columns[0])
        ordinary = first[-1:].isdigit() and first[0] != "#" and not labels
        if ordinary or not _is_aside(table, row, columns, labels):
            kept.append(row)
        else:
            skipped.append(row.number)
    if not kept:
        raise InputError("has no rows of numbers under its headings; check the file")
    notices = [f"{row_list(skipped)}: a title, note or summary, not read as data"]
    return replace(table, body=kept), notices if skipped else []


def _is_aside(table: DataTable, row: Row, columns: list[int], labels: list[int]) -> bool:
    if not any(row.text(column) for column in columns):
        return True
    if any(_SUMMARY.fullmatch(row.text(column)) for column in [*labels, columns[0]]):
        return True
    if row.text(columns[0])[-1:].isdigit() and not row.text(0).startswith("#"):
        return False
    # A comment starts with #, but #N/A and #12 are none.
    comment = re.match(r"#(?![A-Z\d/]+[!?]?$)|//|```", row.text(0))
    return bool(comment) or table.repeats_header(row)


def _column(
    table: DataTable, role: str, cells: list[Cell], numbers: Numbers
) -> tuple[Floats, str | None]:
    stated = table.heading(role).unit
    unit = stated and base_unit(stated)
    values = _plain_column(cells, numbers)
    if values is not None:
        return values * scale(stated, unit), unit
    found = []
    for row, cell in zip(table.body, cells, strict=True):
        try:
            found.append(numbers.quantity(cell))
        except InputError:
            with table.at(row, role):
                raise
    written = {quantity.unit for quantity in found}
    with about(table.column_name(role)):
        if unit is None and written != {None}:
            if None in written and len(written) > 2:
                raise InputError("mixes units with bare numbers; put the unit in the heading")
            stated = next(quantity.unit for quantity in found if quantity.unit)
            unit = base_unit(stated)
        return np.array([q.value * scale(q.unit or stated, unit) for q in found]), unit


def _plain_column(cells: list[Cell], numbers: Numbers) -> Floats | None:
    """Return the whole column at once, if it holds nothing but ordinary numbers."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not texts:
        plain = all(isinstance(cell, float) for cell in cells)
        values = np.array(cells if plain else [np.nan], dtype=float)
        return values if np.isfinite(values).all() else None
    joined = "\n".join(texts).replace("−", "-")
    if len(texts) < len(cells) or (numbers.mark != "." and "." in joined):
        return None
    joined = joined.replace(",", ".") if numbers.mark == "," else joined
    try:
        values = np.array(joined.split("\n") if _PLAIN.fullmatch(joined) else [], dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None
