"""This module rearranges a table of quotes that has a column for each tolerance."""

from __future__ import annotations

import re
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.tables.cells import Grid, Row, column_letter, quoted
from tolopt.tables.headers import Vocabulary, heading
from tolopt.tables.numbers import is_number, plain_signs
from tolopt.tables.table import HEADER_SEARCH_ROWS

_BAND = re.compile(r"± ?[.,]?\d|\+[\d.,]+ ?/ ?-?[.,]?\d|0 ?/ ?-[.,]?\d|\d?[.,]\d")
_NO_QUOTE = ("", "-", "–", "—", "n/a", "no quote", "no bid")


def one_quote_a_row(grid: Grid, vocabulary: Vocabulary) -> Grid:
    """Return a table headed like "Part, ±0.01, ±0.05" with a row for each price.

    Any other table is returned as it is. The columns of labels keep their letters.
    """
    top = grid.rows[:HEADER_SEARCH_ROWS]
    roles = [vocabulary.recognised([heading(row.text(at)) for at in row.filled()]) for row in top]
    if any({"band", "cost"} <= own for own in roles) or vocabulary.chosen.keys() & {"band", "cost"}:
        return grid
    for start, header in enumerate(top):
        bands = [at for at in header.filled() if _BAND.match(plain_signs(header.text(at)))]
        is_signed = "±" in plain_signs(header.text(bands[0])) if bands else False
        has_corner = roles[start] & {"part", "process"} or (is_signed and not header.text(0))
        if len(bands) > 1 and has_corner and not roles[start] & {"band", "cost"}:
            return _rearranged(grid, start, bands)
        if bands and len(header.filled()) > 2:
            break  # The rows of numbers have begun.
    return grid


def _rearranged(grid: Grid, start: int, bands: list[int]) -> Grid:
    header, body = grid.rows[start], grid.rows[start + 1 :]
    width = max(len(row.cells) for row in [header, *body])

    def labels(row: Row) -> list[str]:
        return ["" if column in bands else row.text(column) for column in range(width)]

    titles = labels(header)
    rows = [Row(header.number, [titles[0] or "Part", *titles[1:], "Tolerance", "Cost"])]
    for row in body:
        priced = [column for column in bands if row.text(column).lower() not in _NO_QUOTE]
        for column in priced:
            if not is_number(row.cell(column)):
                raise InputError(
                    f"{grid.label}: row {row.number}, column {column_letter(column)}: "
                    f"{quoted(row.cell(column))} is not a price; correct it or leave it empty"
                )
            rows.append(Row(row.number, [*labels(row), header.cell(column), row.cell(column)]))
        if not priced:
            rows.append(Row(row.number, labels(row)))
    notice = f"row {header.number} gives the tolerances, and each number under it is a cost"
    return replace(grid, rows=[*grid.rows[:start], *rows], notices=(*grid.notices, notice))
