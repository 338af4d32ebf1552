"""Which rows of a table of measurements hold readings, part of the drawing, or neither."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from tolopt.errors import InputError
from tolopt.inspection.table_header import label_column, row_role, split_at_header
from tolopt.inspection.table_layout import SAMPLED_ROWS, TableLayout, repeats
from tolopt.inspection.table_words import (
    DRAWING,
    comparable,
    has_digit,
    is_filled,
    is_reading,
    paired_roles,
    role_of,
    rough_number,
)
from tolopt.tables.cells import Grid, Row, quoted, row_list
from tolopt.tables.headers import ColumnHeading, heading
from tolopt.tables.measures import spelled_unit
from tolopt.tables.table import check_widths

_ONE_BLOCK = "put each block in a file or on a sheet of its own"


def sorted_rows(grid: Grid) -> TableLayout:
    """Return a layout that has the table's headings and rows, but no roles of columns yet."""
    above, header, body = split_at_header(grid.rows)
    if grid.delimiter and body:
        check_widths(body, len(header.cells) or len(body[0].cells), grid.delimiter)
    width = max(len(row.cells) for row in [header, *body])
    units = body[0] if body and row_role(body[0]) == "unit" else Row(0, ())
    layout = TableLayout(grid, [_heading(header.text(at), units.text(at)) for at in range(width)])
    # Where each row is a characteristic, one may well be called "Total" or "Range".
    drawing = [at for at in range(1, width) if layout.role(at) in DRAWING]
    paired = {} if drawing else paired_roles([row.text(0) for row in [*above, *body[:10]]])
    statements = [own for row in above for own in _statements(row)]
    for position, row in enumerate([*statements, *body]):
        is_above = position < len(statements)
        is_drawn = not is_above and any(has_digit(row.text(at)) for at in drawing)
        role = paired.get(row.text(0)) or (None if is_drawn else row_role(row))
        if not is_above and _repeats_header(row, header):
            layout.skipped.append(row.number)
        elif role in DRAWING:
            if any(map(is_filled, row.cells)):
                layout.labelled.append((str(role), row))
        elif role or is_above:
            layout.skipped.append(row.number)
        else:
            layout.rows.append(row)
    while layout.rows and (_is_footnote(layout.rows[-1]) or _is_sum(layout.rows)):
        layout.skipped.append(layout.rows.pop().number)
    return layout


def _heading(text: str, below: str) -> ColumnHeading:
    """Return a heading, with the unit that a row of units gives it."""
    unit = below.strip("()[]")
    is_added = (unit == "%" or spelled_unit(unit)) and not heading(text).unit
    return heading(f"{text} ({unit})" if is_added else text)


def _statements(row: Row) -> list[Row]:
    """Split a row above the table, such as "LSL, 9.9, USL, 10.1", into one for each label."""
    pairs = [
        Row(row.number, (row.cell(label), row.cell(value)))
        for label, value in pairwise(row.filled())
        if is_reading(row.cell(value))
        and is_filled(row.cell(label))
        and role_of(row.text(label)) in DRAWING
    ]
    return pairs if len(pairs) > (row_role(row) in DRAWING) else [row]


def _repeats_header(row: Row, header: Row) -> bool:
    """Return whether the row is the header again. Other headings under its first are an error."""
    if not header.text(0) or row.text(0) != header.text(0):
        return row.cells == header.cells
    if any(row.text(column) != header.text(column) for column in row.filled()):
        raise InputError(f"row {row.number} starts a block with other headings; {_ONE_BLOCK}")
    return True


def _is_footnote(row: Row) -> bool:
    texts = [row.text(column) for column in row.filled()]
    return not any(map(is_reading, texts)) and bool(re.match(r"\W*[^\W\d]{3}", "".join(texts)))


def _is_sum(rows: Sequence[Row]) -> bool:
    """Return whether the last row is labelled as a summary, and adds up the rows above it."""
    last = rows[-1]
    if row_role(last) != "summary":
        return False
    return all(
        math.isclose(
            total, sum(rough_number(row.cell(column)) or 0 for row in rows[:-1]), abs_tol=1e-9
        )
        for column in last.filled()
        if (total := rough_number(last.cell(column))) is not None
    )


def leave_out_unknown_rows(layout: TableLayout) -> None:
    """Leave out the rows that have a word where the others have the number of their part."""
    column = min([*layout.unused(), layout.roles.get("subgroup", layout.readings[0])])
    if column >= layout.readings[0]:
        return
    numbered = list(filter(has_digit, layout.texts(column)))
    is_serial = 2 * len(numbered) > len(layout.rows[:SAMPLED_ROWS]) and not repeats(numbered)
    if not (is_serial or layout.is_numeric(column)):
        return
    worded = {
        row.number: row
        for row in layout.rows
        if is_filled(row.cell(column)) and not has_digit(row.text(column))
    }
    layout.rows = [row for row in layout.rows if row.number not in worded]
    layout.skipped += worded
    unknown = [row for row in worded.values() if any(map(row.text, layout.readings))]
    if unknown:
        layout.caveats.append(
            f"{row_list([row.number for row in unknown])}: a label such as "
            f"{quoted(unknown[0].cell(column))} is no part's number, so the row was left out; "
            "number it, delete it, or label it Nominal, LSL, USL, +Tol or -Tol"
        )


def check_one_block(layout: TableLayout) -> None:
    """Refuse rows of limits that contradict each other, or that hold for some readings only."""
    first, last = layout.rows[0].number, layout.rows[-1].number
    stated: dict[str, Row] = {}
    for role, row in layout.labelled:
        earlier = stated.setdefault(role, row)
        if earlier is not row and _values(earlier) == _values(row):
            continue
        label = row.text(label_column(row))
        if first < row.number < last and (role != "unit" or earlier is not row):
            raise InputError(
                f"row {row.number} gives a new {quoted(label)} among the readings; {_ONE_BLOCK}"
            )
        is_summary = role in ("least", "greatest") and row.number > last
        if earlier is not row and label == earlier.text(label_column(earlier)) and not is_summary:
            raise InputError(
                f"rows {earlier.number} and {row.number} disagree on {quoted(label)}; keep one"
            )


def _values(row: Row) -> dict[int, float | str]:
    columns = (column for column in row.filled() if column != label_column(row))
    return {at: comparable(row.cell(at)) for at in columns}
