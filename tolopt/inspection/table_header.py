"""Where a table of measurements starts. Its headings are the user's own, so its shape must tell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from tolopt.inspection.table_words import (
    DRAWING,
    VERDICTS,
    is_filled,
    is_reading,
    role_of,
    states_size,
)
from tolopt.tables.cells import Row
from tolopt.tables.grid import NoTableError
from tolopt.tables.headers import heading
from tolopt.tables.measures import spelled_unit
from tolopt.tables.table import HEADER_SEARCH_ROWS
from tolopt.tables.vocabulary import keys

_ISO_CLASS = re.compile(r"[A-Za-z]{1,2}\d{1,2}")


def label_column(row: Row) -> int:
    """Return where a row's label would stand: first, or else after its numbers."""
    first = next((column for column in range(len(row.cells)) if row.text(column)), 0)
    if not row.text(first)[-1:].isdigit():
        return first
    return next(column for column in reversed(range(len(row.cells))) if row.text(column))


def row_role(row: Row) -> str | None:
    """Return what a row holds if it is not readings: part of the drawing, or a summary."""
    if row.text(0).startswith(("# ", "//", "```")):
        return "summary"
    column = label_column(row)
    if not (text := row.text(column)) or text[-1].isdigit():
        return None
    if not row.text(len(row.cells) - 1)[-1:].isdigit():
        texts = [row.text(at).strip("()[]") for at in row.filled()]
        if all(own == "%" or not is_filled(own) or spelled_unit(own) for own in texts):
            return "unit"
    role = role_of(text)
    # After the numbers, a word such as "low" or "error" is a remark on a reading.
    is_remark = any(map(row.text, range(column))) and heading(text).key not in keys(
        "samples.summary"
    )
    return role if role in (*DRAWING, "summary") and not is_remark else None


def split_at_header(rows: Sequence[Row]) -> tuple[Sequence[Row], Row, Sequence[Row]]:
    """Return the rows above the header, the header (empty if there is none), and the rest."""
    top = _with_joined_headings(rows[:HEADER_SEARCH_ROWS])
    rows = [*top, *rows[HEADER_SEARCH_ROWS:]]
    numeric = [_numeric(row) for row in top]
    plain = [at for at, row in enumerate(top) if not _is_labelled(row)]
    ends = Counter(numeric[at][-1] for at in plain if numeric[at])
    if not ends:
        raise NoTableError("holds no rows of readings; check the file")
    last = max(ends, key=lambda column: (ends[column], column))
    # A check by eye or by gauge, such as "Thread, OK, OK", has words where a header has them.
    plain = [at for at in plain if top[at].text(last).lower() not in VERDICTS]

    def starts_data(position: int) -> bool:
        """Return whether the readings start at this row.

        A line such as "Lot, 4711" has a number too, but stands alone.
        """
        run = plain[position : position + 2]
        if not run or not numeric[run[0]]:
            return False
        has_decimals = not all(top[run[0]].text(c).isdecimal() for c in numeric[run[0]])
        return has_decimals or all(numeric[at] for at in run)

    for position, at in enumerate(plain):
        row, columns = top[at], numeric[at]
        filled = row.filled()
        if _may_be_header(row, columns):
            # A row that names a feature may stand between the header and the readings.
            skip = len(filled) > 2 and any(
                len(top[below].filled()) == 1 and not numeric[below]
                for below in plain[position + 1 : position + 2]
            )
            if filled[-1] >= last and (starts_data(position + 1 + skip) or _names_drawing(row)):
                return rows[:at], row, rows[at + 1 :]
        elif columns and starts_data(position):
            alike = all(numeric[own] == columns for own in plain[position : position + 3])
            if columns == filled or (alike and columns[-1] >= last and len(columns) > 1):
                return rows[:at], Row(0, ()), rows[at:]
    raise NoTableError("has no row of headings over its numbers; add one that names each column")


def _numeric(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row.cells) if is_reading(cell)]


def _names_drawing(row: Row) -> bool:
    """Return whether the row heads columns of names and of their drawing, whatever follows it."""
    roles = [role_of(row.text(column)) for column in row.filled() if is_filled(row.cell(column))]
    return "name" in roles and any(
        first in DRAWING and second in DRAWING for first, second in pairwise(roles)
    )


def _is_labelled(row: Row) -> bool:
    """Return whether the row is a label with its values, which need not be numbers."""
    if not (role := row_role(row)):
        return False
    label, numeric = label_column(row), _numeric(row)
    after = row.text(label + 1)
    is_pair = is_filled(after) or (label > 0 and row.text(label) == "+")
    if is_pair and role_of(after) in DRAWING and _may_be_header(row, numeric):
        return False  # These are headings, such as "Nominal, Tol, 1, 2, 3".
    values = [row.text(at) for at in row.filled() if at != label and is_filled(row.cell(at))]
    if role == "callout" and values[:2] == ["1", "2"]:
        return False  # These are the numbers of the parts.
    if numeric or role == "unit":
        return True
    if role in ("min", "max") and not any(map(role_of, values)):
        return True  # A limit that is mistyped must not turn its row into the header.
    return all(
        states_size(text) or (role == "tolerance" and _ISO_CLASS.fullmatch(text)) for text in values
    )


def _with_joined_headings(rows: Sequence[Row]) -> list[Row]:
    """Return the rows, with each heading of two rows made into one row."""
    found: list[Row] = []
    for row in rows:
        if found and _continues(found[-1], row):
            found[-1] = _joined(found[-1], row)
        else:
            found.append(row)
    return found


def _continues(top: Row, below: Row) -> bool:
    """Return whether a row divides the headings above it, as + and - divide "Tolerance"."""
    upper, lower = top.filled(), below.filled()
    if min(len(upper), len(lower)) < 2 or lower[0] <= upper[0] or set(lower) <= set(upper):
        return False
    return all(_may_be_header(own, _numeric(own)) and not _is_labelled(own) for own in (top, below))


def _joined(top: Row, below: Row) -> Row:
    texts = [below.text(column) for column in range(max(len(top.cells), len(below.cells)))]
    cells, spanning = [], ""
    for column, text in enumerate(texts):
        spanning = top.text(column) or (spanning if text else "")
        both = [f"{spanning} {text}".strip(), f"{text} {spanning}".strip()]
        drawn = [own for own in both if role_of(own) in DRAWING]
        if spelled_unit(text.strip("()[]")) or (texts.count(text) > 1 and not role_of(text)):
            text = both[0]
        elif unit := heading(spanning).unit:
            text = f"{text} ({unit})" if text else ""
        cells.append(drawn[0] if drawn else text or spanning)
    return Row(below.number, cells)


def _may_be_header(row: Row, numeric: Sequence[int]) -> bool:
    """Return whether a row may be a header, whose only numbers are rising part numbers."""
    texts = [row.text(column) for column in numeric]
    if not texts:
        return bool(row.filled())
    if not all(text.isdecimal() for text in texts) or numeric[0] == 0 or len(texts) < 2:
        return False
    return all(float(first) < float(second) for first, second in pairwise(texts))
