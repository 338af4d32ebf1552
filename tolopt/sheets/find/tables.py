"""This module cuts a sheet into its tables, which may stand below or beside one another."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from tolopt.errors import InputError
from tolopt.sheets import words
from tolopt.sheets.columns.assign import assign_roles
from tolopt.sheets.columns.headings import AXIS, StackVocabulary, names_sizes
from tolopt.sheets.find import outline
from tolopt.sheets.find.merges import unmerged
from tolopt.sheets.roles import LIMITS, TOLERANCES
from tolopt.tables.cells import Grid, Row
from tolopt.tables.headers import ColumnHeading, heading
from tolopt.tables.numbers import is_number
from tolopt.tables.table import DataTable, find_header, table_at

Enough = Callable[[Collection[str]], bool]

_WANTED = "a nominal size and its tolerance, or for min and max"
_SIZE_ROLES = ("nominal", "dimension", "added", "min", "mmc")
_VALUE_ROLES = (*_SIZE_ROLES, *TOLERANCES, *LIMITS, "subtracted", "lmc")
_LOOK_AHEAD = 30


@dataclass(frozen=True)
class FoundTable:
    """A table of dimensions.

    `aside` holds the rows of other tables that stand below it, and `axis` is the X, Y or Z that the
    headings of its sizes carry.
    """

    table: DataTable
    aside: list[Row] = field(default_factory=list)
    axis: str | None = None


def find_tables(grid: Grid, vocabulary: StackVocabulary, enough: Enough) -> list[FoundTable]:
    """Return the tables of dimensions, from the top down and from left to right."""
    first, *others = _cut_below(grid, vocabulary, enough)
    found = _tables_across(first, vocabulary, enough)
    for part in others:
        try:
            tables = _tables_across(part, vocabulary, enough)
        except InputError:
            tables = []
        if tables and all(_is_stack(each.table, found[0].table) for each in tables):
            found += tables
        else:
            found[-1].aside.extend(part.rows)
    return found


def _is_stack(table: DataTable, first: DataTable) -> bool:
    """Tell a second stack from a list of other parts, or from the rest of the first stack."""
    own, other = (
        outline.RoughLoop.of(each, [row for row in each.body if outline.is_dimension(each, row)])
        for each in (table, first)
    )
    if any(words.names_stack(outline.title_of(row) or "") for row in table.above):
        return not own.only_subtracts
    return own.goes_both_ways and (own.closes or other.goes_both_ways)


def _cut_below(grid: Grid, vocabulary: StackVocabulary, enough: Enough) -> list[Grid]:
    """Cut above each header of dimensions that differs from the one before it."""
    rows = grid.rows
    start, stop, _ = find_header(grid, vocabulary, enough, _WANTED)
    headers = [
        index
        for index in range(len(rows))
        if index == start or (not start < index < stop and _heads_sizes(rows, index, vocabulary))
    ]
    cuts = [0]
    for previous, index in pairwise(headers):
        if _texts(rows[index]) != _texts(rows[previous]) and index > previous + 2:
            last = max(
                (at for at in range(previous + 1, index) if _is_part(rows[at], 2)), default=previous
            )
            cuts.append(
                last + 1 + outline.start_of_next(rows[last], rows[last + 1 : index], rows[index])
            )
    return [replace(grid, rows=rows[a:b]) for a, b in pairwise([*cuts, len(rows)])]


def _texts(row: Row) -> list[str]:
    return [row.text(column) for column in row.filled()]


def _is_text(row: Row) -> bool:
    return not any(isinstance(cell, float) or is_number(cell) for cell in row.cells)


def _is_part(row: Row, least: int = 1) -> bool:
    """Return whether the row has a label that is no result's, and `least` more cells."""
    label = outline.label_of(row)
    other = words.mentions_result(label) or words.is_demand(label) or words.is_remark(label)
    valued = any(re.match(r"\W*\d", text) for text in _texts(row))
    return bool(label) and valued and not other and len(row.filled()) > least


def _heads_sizes(rows: Sequence[Row], index: int, vocabulary: StackVocabulary) -> bool:
    if not _is_text(rows[index]) or len(rows[index].filled()) < 2:
        return False
    if any(re.match(r"\W*\d", text) for text in _texts(rows[index])):
        return False
    roles = vocabulary.recognised([heading(text) for text in _texts(rows[index])])
    return names_sizes(roles) and sum(map(_is_part, rows[index + 1 : index + 4])) >= 2


def _tables_across(grid: Grid, vocabulary: StackVocabulary, enough: Enough) -> list[FoundTable]:
    start, stop, headings = find_header(grid, vocabulary, enough, _WANTED)
    body = grid.rows[stop : stop + _LOOK_AHEAD]
    spans = _spans(headings, body, vocabulary)
    headings = [
        heading("") if column in spans.results else title for column, title in enumerate(headings)
    ]
    if len(spans.tables) < 2:
        return [_table(grid, vocabulary, start, stop, headings)]
    found = []
    for columns in spans.tables:
        rows = [_within(row, columns) for row in grid.rows]
        above = [row for row in rows[:start] if row.filled()]
        own = [*above, *rows[start:stop], *(row for row in rows[stop:] if row.filled())]
        titles = [title if at in columns else heading("") for at, title in enumerate(headings)]
        first = len(above)
        found.append(
            _table(replace(grid, rows=own), vocabulary, first, first + stop - start, titles)
        )
    return found


def _within(row: Row, columns: Collection[int]) -> Row:
    """Blank the other cells, so that the columns keep their letters."""
    return Row(row.number, [cell if at in columns else "" for at, cell in enumerate(row.cells)])


@dataclass(frozen=True)
class _Spans:
    """The columns of each table under one header, and those of a box of results beside them."""

    tables: list[set[int]]
    results: set[int]


def _spans(
    headings: Sequence[ColumnHeading], body: Sequence[Row], vocabulary: StackVocabulary
) -> _Spans:
    roles = [vocabulary.role_of(title) for title in headings]
    width = max(len(headings), *(len(row.cells) for row in body), 0)
    empty = [c for c, t in enumerate(headings) if not t.text and not any(r.text(c) for r in body)]
    starts, results = [0], set[int]()
    for left, right in pairwise([*empty, len(headings)]):
        before, own = set(roles[starts[-1] : left]), set(roles[left + 1 : right])
        labels = [row.text(left + 1) for row in body if row.text(left + 1)]
        if not names_sizes(_known(before)) or not labels:
            continue
        if all(words.mentions_result(label) or words.is_demand(label) for label in labels):
            results.update(range(left + 1, right))
        elif names_sizes(_known(own)) and not before.isdisjoint(own & set(_SIZE_ROLES)):
            starts.append(left + 1)
    if len(starts) > 1:
        return _Spans([set(range(a, b)) for a, b in pairwise([*starts, width])], results)
    return _Spans(_repeats(headings, roles, width), results)


def _known(roles: Collection[str | None]) -> set[str]:
    return {role for role in roles if role}


def _repeats(
    headings: Sequence[ColumnHeading], roles: Sequence[str | None], width: int
) -> list[set[int]]:
    """Find a run of headings that comes again. The columns before it belong to every table."""
    keys = [heading(AXIS.sub("", title.text)).key for title in headings]
    for first, key in enumerate(keys):
        starts = [column for column, other in enumerate(keys) if other == key]
        if not key or len(starts) < 2:
            continue
        length = starts[1] - first
        runs = {tuple(filter(None, keys[start : start + length])) for start in starts}
        own = _known(roles[first : first + length])
        if len(runs) == 1 and names_sizes(own) and not set(roles[:first]) & set(_VALUE_ROLES):
            shared = {*range(first), *range(starts[-1] + length, width)}
            return [shared | set(range(start, start + length)) for start in starts]
        break
    return []


def _table(
    grid: Grid, vocabulary: StackVocabulary, start: int, stop: int, headings: list[ColumnHeading]
) -> FoundTable:
    roles = vocabulary.assign(headings) if headings else {}
    aside = _other_tables(grid.rows[start:stop], grid.rows[stop:], roles)
    numbers = {row.number for row in aside}
    own = replace(grid, rows=[row for row in grid.rows if row.number not in numbers])
    table = table_at(own, vocabulary, start, stop, headings)
    table = unmerged(assign_roles(table, set(vocabulary.chosen)))
    axis = AXIS.search(table.heading("nominal").text) if "nominal" in table.roles else None
    return FoundTable(table, aside, axis[0].strip("()[] _") if axis else None)


def _other_tables(header: Sequence[Row], body: Sequence[Row], roles: dict[str, int]) -> list[Row]:
    """Return the rows of tables with other headings. Each runs to an empty row or to a title."""
    aside: list[Row] = []
    inside = False
    for above, row, below in zip(body, body[1:], [*body[2:], None], strict=False):
        apart = row.number > above.number + 1
        if inside:
            ended = (apart and not _is_text(above)) or outline.title_of(row)
            inside = not (ended or _is_among(row, header))
        if not inside and below and _is_other_header(row, header, roles):
            inside = not _is_text(below) and (apart or not _is_part(above))
        if inside:
            aside.append(row)
    return aside


def _is_among(row: Row, header: Sequence[Row]) -> bool:
    return any(_texts(row) == _texts(top) for top in header)


def _is_other_header(row: Row, header: Sequence[Row], roles: dict[str, int]) -> bool:
    """Return whether the row has words, and no numbers, where the table has its values."""
    if not _is_text(row) or words.direction_of(row.cell(roles.get("direction"))):
        return False
    values = [roles[role] for role in _VALUE_ROLES if role in roles and role != "dimension"]
    columns = values or [roles[role] for role in ("dimension",) if role in roles]
    texts = _texts(row)
    if len(texts) < 2 or any(re.match(r"\W*\d", text) for text in texts):
        return False
    worded = any(re.match(r"[^\W\dØøΦφ]", row.text(column)) for column in columns)
    note = outline.title_of(row) or words.is_remark(texts[0])
    method = words.method_named(texts[1]) and not words.methods_in(texts[0])
    setting = len(texts) == 2 and (method or words.meaning("setting", texts[0]) == "units")
    return worded and not (note or setting) and not _is_among(row, header)
