"""This module finds the table in a grid: its header, the rows above it and the rows below."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import pairwise

from tolopt.errors import InputError, about
from tolopt.interface import offer
from tolopt.tables.cells import Cell, Grid, Row, column_letter, quoted
from tolopt.tables.grid import NoTableError
from tolopt.tables.headers import ColumnHeading, Vocabulary, assignment, describe, heading
from tolopt.tables.measures import spelled_unit
from tolopt.tables.numbers import currency, is_number
from tolopt.tables.other_units import LETTERS, other_unit

HEADER_SEARCH_ROWS = 200
_SURE = 4  # headings that a block of settings is unlikely to match

_NO_NUMBER = re.compile(r"(?i)[-+]?(?:nan|inf|infinity)|#?n/?a|#[A-Z/0]+[!?]")
_FRACTION = re.compile(r"^[x×]? ?0?[.,]0*1 ?(?=\D)")
_SCALE = re.compile(
    r"%|[x×*/] ?10|(?<![\d.,])0?[.,]0*1(?!\d)|1[eE]-?\d|\b10 ?[\^⁻]"
    r"|(?i:tenths|hundredths|thousandths)"
)

# A possible header has a count of roles, the indices at which it starts and stops, and headings.
_Candidate = tuple[int, int, int, list[ColumnHeading]]


@dataclass(frozen=True)
class DataTable:
    grid: Grid
    headings: Sequence[ColumnHeading]
    roles: dict[str, int]
    above: Sequence[Row]
    header: Sequence[Row]
    body: Sequence[Row]
    by_order: bool = False  # This is true if some roles come from the order of the columns.

    def cell(self, row: Row, role: str) -> Cell:
        return row.cell(self.roles.get(role))

    def text(self, row: Row, role: str) -> str:
        return row.text(self.roles.get(role))

    def heading(self, role: str) -> ColumnHeading:
        return self.headings[self.roles[role]]

    def cells(self, roles: Iterable[str]) -> list[Cell]:
        columns = [self.roles[role] for role in roles if role in self.roles]
        return [row.cell(column) for column in columns for row in self.body]

    def column_name(self, role: str) -> str:
        return f"column {describe(self.headings, self.roles[role])}"

    def at(self, row: Row, role: str) -> AbstractContextManager[None]:
        """Name the cell in any InputError that is raised inside the block."""
        return about(f"row {row.number}, {self.column_name(role)}")

    def beside(self, row: Row) -> Row:
        """Return the cells under no heading, where a sheet may keep its limits and notes."""
        cells = enumerate(zip(row.cells, self.headings, strict=False))
        used = self.roles.values()
        return Row(row.number, [c for at, (c, title) in cells if not title.text and at not in used])

    def unused(self) -> list[int]:
        """Return the columns that play no role."""
        return [c for c in range(len(self.headings)) if c not in self.roles.values()]

    def repeats_header(self, row: Row) -> bool:
        columns = self.roles.values()
        return any(all(row.text(c) == top.text(c) for c in columns) for top in self.header)

    def reading(self, meanings: dict[str, str] | None = None) -> str:
        """Return one line on how the columns were read."""
        read = [
            f"{self._title(column)} as {(meanings or {}).get(role, role)}"
            for role, column in self.roles.items()
        ]
        unused = [
            self._title(column)
            for column, title in enumerate(self.headings)
            if title.text and column not in self.roles.values()
        ]
        left = ", ".join(unused[:12]) + (", ..." if len(unused) > 12 else "")
        return "columns read: " + ", ".join(read) + (f"; not used: {left}" if unused else "")

    def _title(self, column: int) -> str:
        text = self.headings[column].text
        return quoted(text) if text else describe(self.headings, column)


def find_table(
    grid: Grid, vocabulary: Vocabulary, enough: Callable[[Collection[str]], bool], wanted: str
) -> DataTable:
    """Return the table under the first header that names enough roles. No column has a scale."""
    return _unscaled(table_at(grid, vocabulary, *find_header(grid, vocabulary, enough, wanted)))


def find_header(
    grid: Grid, vocabulary: Vocabulary, enough: Callable[[Collection[str]], bool], wanted: str
) -> tuple[int, int, list[ColumnHeading]]:
    """Return the indices at which the header's rows start and stop, and its headings."""
    by_letter = {role for role, text in vocabulary.chosen.items() if re.fullmatch("[A-Z]+", text)}
    best: _Candidate | None = None
    for start, stop, headings in _headers(grid.rows, vocabulary):
        # A weak match may be a block of limits above the real header, so the search goes on.
        sure = best and best[0] >= _SURE and start > best[1]
        if sure and any(map(is_number, grid.rows[start - 1].cells)):
            break
        headings = _without_settings(headings, vocabulary)
        roles = vocabulary.recognised(headings)
        if not roles or not enough(roles | by_letter) or _is_settings(headings, vocabulary):
            continue
        found = (len(roles), start, stop, headings)
        if not best or len(roles) > best[0] or _is_better(found, best, grid.rows, vocabulary):
            best = found
    if best is None and by_letter and enough(by_letter):
        best = _without_header(grid.rows, [vocabulary.chosen[role] for role in by_letter])
    if best is None:
        raise NoTableError(
            f"no row has headings for {wanted}{_nearest(grid.rows, vocabulary)}; add or rename "
            f"the headings{offer(', or name the columns with', 'columns')}"
        )
    return best[1:]


def _is_better(
    found: _Candidate, best: _Candidate, rows: Sequence[Row], vocabulary: Vocabulary
) -> bool:
    """Choose between a header of one row and one of two rows that names as many roles."""
    count, start, stop, headings = found
    if count != best[0]:
        return False
    if start == best[1]:  # The second row gives units, or the same headings in another language.
        return _only_units(rows[stop - 1]) or _known(rows[stop - 1], vocabulary) > 1
    if (start, stop) == (best[1] + 1, best[2]):  # The first row is a title that adds nothing.
        same_units = [each.unit for each in headings] == [each.unit for each in best[3]][
            : len(headings)
        ]
        top = rows[best[1]]
        titled = top.filled() == [0] or (same_units and not _known(top, vocabulary))
        return titled and not any(_SCALE.search(top.text(column)) for column in top.filled()[1:])
    return False


def _without_header(rows: Sequence[Row], letters: Collection[str]) -> _Candidate | None:
    """Return where the table starts, if the user's column letters are all there is to go by."""
    for first, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        texts = [row.text(c) for c in range(len(row.cells)) if column_letter(c) in letters]
        if sum(map(bool, texts)) == len(letters) and any(re.match(r"\W*\d", t) for t in texts):
            return 0, first, first, []
    return None


def find_numbers(grid: Grid, vocabulary: Vocabulary, count: int) -> DataTable:
    """Return the first block with `count` numbers to a row, under unknown headings or none."""
    rows = grid.rows[: HEADER_SEARCH_ROWS + 1]
    numeric = [[c for c, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
    for first, (row, columns) in enumerate(zip(rows, numeric, strict=True)):
        # A title such as "Lot, 4711" has a number too, but the row after it differs.
        like_next = numeric[first + 1 : first + 2] in ([], [columns])
        if len(columns) >= count and (like_next or columns == row.filled()):
            break
    else:
        raise NoTableError(f"no row holds {count} or more numbers; check the file")
    while first and _is_spoiled_number(rows[first - 1], columns, titled=first > 1):
        first -= 1
    for start, stop, headings in _headers(rows[:first]):
        alone = stop - start == 1 or _only_units(rows[stop - 1])
        titled = all(rows[start].text(column) for column in columns)
        if stop == first and alone and titled:
            return _unscaled(table_at(grid, vocabulary, start, stop, headings))
    return table_at(grid, vocabulary, first, first, [])


def _is_spoiled_number(row: Row, columns: list[int], titled: bool) -> bool:
    """Return whether a row is data with a bad cell, so that it is not taken for the header."""
    texts = [row.text(column) for column in columns]
    if any(_NO_NUMBER.fullmatch(text) for text in texts):
        return True
    if len(columns) > 1:
        return row.filled() == columns and 2 * sum(map(is_number, texts)) >= len(texts)
    return titled and bool(re.fullmatch(r"[a-z~<>? ]*\d+[.,]\d+\S?", texts[0]))


def _headers(
    rows: Sequence[Row], vocabulary: Vocabulary | None = None
) -> Iterator[tuple[int, int, list[ColumnHeading]]]:
    """Yield each row as a header, and then joined with the next, as "Tolerance" is with "+"."""
    for start, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if is_number(row.cell(0)):
            continue
        top = [row.text(column) for column in range(len(row.cells))]
        yield start, start + 1, [heading(text) for text in top]
        below = rows[start + 1] if start + 1 < len(rows) else None
        texts = [below.text(column) for column in below.filled()] if below else []
        # A row such as "Min, 0.1" is no header.
        labelled = len(row.filled()) == 2 and is_number(row.cell(row.filled()[1]))
        if (
            below
            and not labelled
            and (_only_units(below) or not any(re.search(r"\d", text) for text in texts))
        ):
            yield start, start + 2, list(_joined(row, below))
            if vocabulary and min(_known(row, vocabulary), _known(below, vocabulary)) > 1:
                # Each row has the headings in one language.
                both = (f"{text}\n{below.text(column)}".strip() for column, text in enumerate(top))
                yield start, start + 2, [heading(text) for text in both]


def _known(row: Row, vocabulary: Vocabulary) -> int:
    return len(vocabulary.recognised([heading(row.text(column)) for column in row.filled()]))


def _joined(top: Row, below: Row) -> Iterator[ColumnHeading]:
    spanning, units = "", _only_units(below)
    for column in range(max(len(top.cells), len(below.cells))):
        upper, lower = top.text(column), below.text(column)
        if units:
            lower = lower.strip("()[] ")
            yield heading(f"{upper} ({lower})" if lower not in ("", "-", "–") else upper)
            continue
        # A merged cell keeps its text in its first column only.
        spanning = (upper or spanning) if lower else ""
        lower = f"({lower})" if spelled_unit(lower) or other_unit(lower) else lower
        yield heading(f"{upper or spanning} {lower}".strip())


def _without_settings(headings: list[ColumnHeading], vocabulary: Vocabulary) -> list[ColumnHeading]:
    """Return the headings, less any label with its value that stands beside them, as "Spec min,
    0.4".
    """
    kept = list(headings)
    for column, (label, value) in enumerate(pairwise(headings)):
        if column and label.text and is_number(value.text) and not is_number(label.text):
            apart = not kept[column - 1].text
            if not apart and not vocabulary.recognised([label]):
                continue
            if len(vocabulary.recognised(kept[:column])) < (2 if apart else 3):
                break
            kept[column : column + 2] = [heading("")] * 2
    return kept


def _is_settings(headings: Sequence[ColumnHeading], vocabulary: Vocabulary) -> bool:
    """Return whether the row is labels and their values, such as "Min, 0.05, Max, 0.5"."""
    return any(
        is_number(value.text) and vocabulary.recognised([label])
        for label, value in pairwise(headings)
    )


def _only_units(row: Row) -> bool:
    """Return whether the row gives each column its unit, with a dash for a column that has none."""
    texts = [_FRACTION.sub("", row.text(column).strip("()[]± ")) for column in row.filled()]
    # Letters that differ are symbols, and one that stands alone may be a title.
    letters = frozenset(text for text in texts if text in LETTERS)
    letters = letters if len(letters) == 1 < len(texts) else frozenset()
    return all(
        text in ("-", "–", "%") or spelled_unit(text) or currency(text) or other_unit(text, letters)
        for text in texts
    )


def _nearest(rows: Sequence[Row], vocabulary: Vocabulary) -> str:
    """Return the headings of the row that comes closest to a header, for a message."""
    start, _, headings = max(
        (header for header in _headers(rows) if header[1] - header[0] == 1),
        key=lambda header: (
            not any(map(is_number, rows[header[0]].cells)),
            len(vocabulary.recognised(header[2])),
            len(header[2]),
        ),
        default=(0, 0, []),
    )
    texts = [quoted(title.text) for title in headings if title.text][:12]
    return f" (row {rows[start].number} has {', '.join(texts)})" if texts else ""


def table_at(
    grid: Grid, vocabulary: Vocabulary, start: int, stop: int, headings: list[ColumnHeading]
) -> DataTable:
    """Return the table whose header is the grid's rows from `start` up to `stop`."""
    header, body = grid.rows[start:stop], grid.rows[stop:]
    if grid.delimiter and body:
        check_widths(body, len(headings) or len(body[0].cells), grid.delimiter)
    width = max((len(row.cells) for row in body), default=0)
    headings = headings + [heading("")] * (width - len(headings))
    return DataTable(grid, headings, vocabulary.assign(headings), grid.rows[:start], header, body)


def has_scale(text: str) -> bool:
    """Return whether a heading gives its numbers in per cent or in a fraction of a unit."""
    return bool(_SCALE.search(text))


def _unscaled(table: DataTable) -> DataTable:
    for role in table.roles:
        if role not in ("name", "cost") and has_scale(table.heading(role).text):
            instead = offer(", or leave the column out with", "columns", f" ({assignment(role)})")
            raise InputError(
                f"{table.column_name(role)} is in per cent or has a scale; give the values "
                f"themselves{instead}"
            )
    return table


def check_widths(body: Sequence[Row], width: int, delimiter: str) -> None:
    """Refuse a row with too many cells, as a delimiter inside a cell shifts those after it."""
    longer = [row for row in body if len(row.cells) > width and not row.text(0).startswith("#")]
    for row in longer:
        texts = [row.text(column) for column in range(len(row.cells))]
        split_number = len(longer) < len(body) and any(
            re.search(r"(?<![\d.])\d+$", left) and right.isdigit()
            for left, right in pairwise(texts)
        )
        if any(texts[width:]) or (delimiter == "," and split_number):
            raise InputError(
                f"row {row.number} has {len(texts)} cells where the table has {width} columns; "
                f"put quotation marks round any cell that holds {delimiter!r}, or add a heading"
            )
