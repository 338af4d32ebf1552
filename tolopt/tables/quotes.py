"""This module reads tables of cost against tolerance."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from tolopt.errors import InputError, about
from tolopt.interface import named_option
from tolopt.standards.drawing import parse_tolerance
from tolopt.tables.cells import Cell, Row, cell_text, column_letter, quoted, row_list
from tolopt.tables.grid import Source, read_grids
from tolopt.tables.headers import ColumnHeading, Columns, Vocabulary
from tolopt.tables.measures import base_unit, converted, spelled_unit
from tolopt.tables.merged import filled_down
from tolopt.tables.notes import (
    NoteStatement,
    check_not_grades,
    size_unit,
    tolerance_notes,
    with_unit,
)
from tolopt.tables.numbers import CellNumber, Numbers, is_number
from tolopt.tables.numeric import data_rows, locate
from tolopt.tables.table import DataTable
from tolopt.tables.vocabulary import section
from tolopt.tables.wide_quotes import one_quote_a_row

_NO_GRADES = "a grade's width depends on the size, so give the bands themselves"


@dataclass(frozen=True)
class Quotes:
    """The costs of one process, for one part, at several bands, which are full widths."""

    process: str | None
    bands: tuple[float, ...]
    costs: tuple[float, ...]
    part: str | None = None


@dataclass(frozen=True)
class QuoteTable:
    """The series of quotes in a table.

    `part_column` names the column of the parts. `labels` holds the text of the unused columns, with
    the rows in the order of the series.
    """

    series: tuple[Quotes, ...]
    unit: str | None = None
    notices: tuple[str, ...] = ()
    part_column: str | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def read_quotes(
    source: Source,
    *,
    sheet: str | int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    basis: str | None = None,
    by: str | None = None,
) -> QuoteTable:
    """Read a table of tolerances and costs.

    A bare number is the band, unless its heading, a note or `basis` says that it is ±.

    `by` is the heading or the letter of the column that names the parts.
    """
    if basis not in (None, "band", "plus_minus"):
        raise InputError(f'basis "{basis}" is unknown; use "band" or "plus_minus"')
    grids = read_grids(source, sheet=sheet, encoding=encoding, decimal=decimal)
    chosen = columns if by is None else {**(columns or {}), "part": by}
    vocabulary = Vocabulary(section("quote"), chosen, ranked=["part"])
    table, notices = locate(
        [one_quote_a_row(g, vocabulary) for g in grids], vocabulary, ["band", "cost"]
    )
    with about(table.grid.label):
        table, noted, applied = _with_notes(filled_down(table), basis)
        table, skipped = data_rows(table, ["band", "cost"])
        check_not_grades(table, "band", _NO_GRADES)
        cells = table.cells(["band", "cost"])
        numbers = Numbers.of(cells, table.grid.delimiter, decimal)
        widths = list(_quantities(table, "band", numbers))
        halves = _are_halves(table, widths, basis or noted)
        bands, unit = _bands(table, widths, halves)
        costs = _costs(table, numbers)
        processes, parts = list(_names(table, "process")), list(_names(table, "part"))
    groups: dict[tuple[str | None, str | None], list[int]] = {}
    for at, names in enumerate(zip(processes, parts, strict=True)):
        groups.setdefault(names, []).append(at)
    series = tuple(
        Quotes(process, tuple(bands[at] for at in own), tuple(costs[at] for at in own), part)
        for (process, part), own in groups.items()
    )
    rows = [table.body[at] for own in groups.values() for at in own]
    labels = {_title(table, c): tuple(row.text(c) for row in rows) for c in table.unused()}
    meaning = "± (half the band, so doubled)" if halves else "the band (the full width, not ±)"
    if not all(map(is_number, table.cells(["band"]))):
        meaning = "drawing text (the band lies between its deviations)"
    notices += (table.reading({"band": meaning}), *applied, *skipped, *numbers.notices(cells))
    for role, first in (("process", processes[0]), ("part", parts[0])):
        if first and "" in table.cells([role]):
            notices += (f"rows that name no {role} were given the one above them",)
    part_column = _title(table, table.roles["part"]) if parts[0] else None
    return QuoteTable(series, unit, notices, part_column, labels)


def _title(table: DataTable, column: int) -> str:
    return table.headings[column].text or column_letter(column)


def _with_notes(table: DataTable, basis: str | None) -> tuple[DataTable, str | None, list[str]]:
    """Return the table with the unit that its notes give, the basis that they give, and notices."""
    priced = [row for row in table.body if is_number(table.cell(row, "cost"))]
    numbers = {row.number for row in priced}
    last = max(numbers, default=math.inf)
    texts = [row for row in table.body if row.number not in numbers]
    rows = [*table.above, *texts, *map(table.beside, priced)]
    notes, notices = tolerance_notes(rows), []
    if not table.heading("band").unit and (unit := notes.unit or _general_unit(rows)):
        table = with_unit(table, ["band"], unit)
        notices.append(f'{unit}: the unit of bare tolerances is "{unit.value}"')
    noted = None if basis else notes.basis
    if noted:
        title = table.heading("band")
        halves = noted.value == "plus_minus"
        if re.search("total|full|band|width" if halves else "±", title.key) and (
            _says_half(title) != halves
        ):
            raise InputError(
                f"{noted} contradicts {table.column_name('band')}; correct one, or give "
                f'{named_option("basis")} ("band" or "plus_minus")'
            )
        notices.append(f"{noted}: bare tolerances are {'±' if halves else 'full widths'}")
    below = {row.number for row in texts if len(row.filled()) == 1} & (
        notes.rows() | {row.number for row in texts if _general_unit([row])}
    )
    footnotes = [row.number for row in texts if row.number > last and _is_footnote(row)]
    if unread := sorted(set(footnotes) - below):
        notices.append(f"{row_list(unread)}: a note, not read as data")
    below.update(footnotes)
    body = [row for row in table.body if row.number not in below]
    return replace(table, body=body), noted.value if noted else None, notices


def _is_footnote(row: Row) -> bool:
    """Return whether the row has only words that say nothing of the tolerances."""
    [column, *others] = row.filled() or [0]
    text = row.text(column)[:300]
    words = re.findall(r"[^\W\d]+", text)
    about_bands = re.search(r"(?i)tol|band|half|±|\+/?-", text) or any(
        spelled_unit(word) for word in words if word.lower() != "in"
    )
    return not others and bool(re.match(r"\W*[^\W\d]{3}", text)) and not about_bands


def _general_unit(rows: list[Row]) -> NoteStatement | None:
    for row in rows:
        text = " ".join(row.text(column)[:300] for column in row.filled())
        labelled = re.fullmatch(r"(?i)units?:? (\S+)", text)
        if unit := spelled_unit(size_unit(text) or (labelled[1] if labelled else "")):
            return NoteStatement(unit, row.number, text)
    return None


def _says_half(title: ColumnHeading) -> bool:
    return title.plus_minus or "half" in title.key or "semi" in title.key


def _drawn_width(cell: Cell, numbers: Numbers) -> CellNumber:
    """Return drawing text such as "+0.01/0", as the ± of the same band."""
    text = numbers.with_points(cell)
    if re.fullmatch(r"(?i)IT ?\d+|[a-z]{1,2}\d{1,2}", text):
        raise InputError(f"{quoted(cell)} is an ISO grade or class; {_NO_GRADES}")
    written = [spelled_unit(word) for word in re.findall(r'[^\W\d]+|["%]', text)]
    if None in written or not re.search(r"\d", text):
        return numbers.quantity(cell)
    unit = base_unit(written[-1]) if written and written[-1] else None
    zone = parse_tolerance(text, 0, unit or "mm")
    return CellNumber(float(f"{zone.upper - zone.lower:.12g}") / 2, unit, plus_minus=True)


def _quantities(table: DataTable, role: str, numbers: Numbers) -> Iterator[CellNumber]:
    for row in table.body:
        with table.at(row, role):
            cell = table.cell(row, role)
            if role == "band" and cell_text(cell) and not is_number(cell):
                found = _drawn_width(cell, numbers)
            else:
                found = numbers.quantity(cell, money=role == "cost")
            if found.value < 0 or (role == "band" and found.value == 0):
                least = "above 0" if role == "band" else "of 0 or more"
                raise InputError(f"the {role} is {found.value:g}; give a number {least}")
        yield found


def _are_halves(table: DataTable, widths: list[CellNumber], basis: str | None) -> bool:
    """Return whether the bare numbers are ±."""
    title = table.heading("band")
    if all(width.plus_minus for width in widths):
        return True
    if basis:
        return basis == "plus_minus"
    if _says_half(title):
        return True
    if any(width.plus_minus for width in widths):
        row = next(row for row, w in zip(table.body, widths, strict=True) if not w.plus_minus)
        with table.at(row, "band"):
            raise InputError(
                f"{quoted(table.cell(row, 'band'))} has no ± where other rows have signs; add it, "
                f'or give {named_option("basis")} ("band" or "plus_minus") for the numbers '
                "without a sign"
            )
    return False


def _bands(
    table: DataTable, widths: list[CellNumber], halves: bool
) -> tuple[list[float], str | None]:
    units = []
    for row, width in zip(table.body, widths, strict=True):
        text = table.text(row, "unit")
        if text and not spelled_unit(text):
            with table.at(row, "unit"):
                raise InputError(f"{quoted(text)} is not a unit; use mm, um, in, deg or rad")
        units.append(width.unit or spelled_unit(text) or table.heading("band").unit)
    first = table.heading("band").unit or next(filter(None, units), None)
    unit = first and base_unit(first)
    bands = []
    for row, width, own in zip(table.body, widths, units, strict=True):
        with table.at(row, "band"):
            if unit and not own:
                raise InputError("has no unit where other rows have one; put it in the heading")
            bands.append(
                converted(width.value, own, unit) * (2 if halves or width.plus_minus else 1)
            )
    return bands, unit


def _costs(table: DataTable, numbers: Numbers) -> list[float]:
    costs = list(_quantities(table, "cost", numbers))
    currencies = sorted({cost.currency for cost in costs if cost.currency})
    if len(currencies) > 1:
        raise InputError(
            f"{table.column_name('cost')} mixes {' and '.join(currencies)}; use one currency"
        )
    return [cost.value for cost in costs]


def _names(table: DataTable, role: str) -> Iterator[str | None]:
    """Yield each row's process or part. An empty cell takes the name from the row above."""
    name = None
    named = any(table.text(row, role) for row in table.body)
    for row in table.body:
        name = table.text(row, role) or name
        if named and not name:
            with table.at(row, role):
                raise InputError(f"is empty where other rows name a {role}; fill it in")
        yield name
