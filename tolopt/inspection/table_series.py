"""Which cells of a table belong to each characteristic."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from tolopt.inspection.readings import MAX_CHARACTERISTICS, check_count
from tolopt.inspection.table_drawing import DrawingCell
from tolopt.inspection.table_header import label_column
from tolopt.inspection.table_layout import TableLayout, filled_down
from tolopt.inspection.table_words import (
    DRAWING,
    comparable,
    is_filled,
    names_magnitude,
    role_of,
    without_magnitude,
)
from tolopt.tables.cells import Row, column_letter


@dataclass
class TableSeries:
    """The cells of one characteristic: each reading's row and column, and its drawing.

    `kind` is the geometric deviation that a cell beside its name calls it, such as "Flatness".
    """

    name: str
    cells: list[tuple[Row, int]] = field(default_factory=list)
    drawing: dict[str, DrawingCell] = field(default_factory=dict)
    column: str | None = None
    kind: str = ""


def find_series(layout: TableLayout) -> list[TableSeries]:
    """Return the cells of each characteristic of the table."""
    if "name" in layout.roles:
        found = _by_row(layout)
    elif layout.subgroup_rows:
        found = [_of_columns(layout, layout.readings)]
    else:
        found = [_of_columns(layout, [column]) for column in layout.readings]
    if "balloon" in layout.roles:
        found = _split(layout, found, layout.roles["balloon"])
    if "by" in layout.roles:
        found = _split(layout, found, layout.roles["by"])
    check_count(len(found))
    return found


def _drawing_columns(layout: TableLayout, row: Row) -> dict[str, DrawingCell]:
    return {
        role: DrawingCell(row.cell(at), layout.headings[at].text, at > layout.readings[0])
        for role, at in layout.roles.items()
        if role in DRAWING and is_filled(row.cell(at))
    }


def _column_name(layout: TableLayout, column: int) -> str:
    title = layout.headings[column]
    name = re.sub(r"\s*[(\[（][^()\[\]]*[)\]）]$", "", title.text) if title.unit else title.text
    return name or f"column {column_letter(column)}"


def _of_columns(layout: TableLayout, columns: Sequence[int]) -> TableSeries:
    """Return the series that runs down these columns, row by row."""
    ends = dict.fromkeys(_column_name(layout, at) for at in (columns[0], columns[-1]))
    cells = [(row, column) for row in layout.rows for column in columns]
    drawing = _drawing_columns(layout, layout.rows[0])
    # Beside a plain tolerance, one in per cent gives the share of it that is used.
    for role, row in sorted(layout.labelled, key=lambda own: "%" in own[1].text(0)):
        label = label_column(row)
        rest = [at for at in row.filled() if at != label]
        # A line such as "USL, 10.05" above a single characteristic need not be aligned with it.
        for at in rest if len(rest) == 1 and len(columns) == len(layout.readings) else columns:
            if is_filled(row.cell(at)) and not (at == label and role_of(row.text(at))):
                is_below = row.number > layout.rows[0].number
                drawing.setdefault(role, DrawingCell(row.cell(at), row.text(label), is_below))
    letter = column_letter(columns[0]) if len(columns) == 1 else None
    return TableSeries(" to ".join(ends), cells, drawing, letter)


def _named_rows(layout: TableLayout) -> Iterator[tuple[tuple[str, ...], Row]]:
    """Yield each row with its names. A name holds until it, or one to its left, changes."""
    titled = (column for column in range(len(layout.headings)) if layout.role(column) == "name")
    taken = {*layout.roles.values(), *layout.readings}
    columns = sorted({layout.roles["name"], *(at for at in titled if at not in taken)})
    names = [""] * len(columns)
    for row in layout.rows:
        is_new = False
        for position, text in enumerate(map(row.text, columns)):
            if text or is_new:
                is_new |= text != names[position]
                names[position] = text
        yield tuple(names), row


def _by_row(layout: TableLayout) -> list[TableSeries]:
    """Return the series of a table in which the rows name the characteristics.

    Rows belong to one characteristic if they agree in all its names and in its drawing data.
    """
    found: dict[tuple[str, ...], list[TableSeries]] = {}
    is_long, unused = len(layout.readings) == 1, layout.unused()
    for names, row in _named_rows(layout):
        if not any(is_filled(row.cell(column)) for column in layout.readings):
            layout.skipped.append(row.number)
            continue
        drawing, alike = _drawing_columns(layout, row), found.setdefault(_spelling_key(names), [])
        same = (own for own in alike[-20:] if not drawing or _same(own.drawing, drawing))
        if (series := next(same, None) if is_long else None) is None:
            name = " ".join(filter(None, names)) or f"row {row.number}"
            kinds = (text for text in map(row.text, unused) if names_magnitude(text))
            kind = next((text for text in kinds if len(without_magnitude(text)) < 5), "")
            series = TableSeries(name, [], drawing, kind=kind)
            alike.append(series)
        series.cells += [(row, column) for column in layout.readings]
    return [series for alike in found.values() for series in alike]


@functools.lru_cache(maxsize=MAX_CHARACTERISTICS)
def _spelling_key(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names without what typing varies. Symbols such as d and D keep their case."""
    plain = (" ".join(unicodedata.normalize("NFKC", name).split()).rstrip(".") for name in names)
    return tuple(re.sub(r"[^\W\d]{3,}", lambda word: word[0].casefold(), name) for name in plain)


def _same(first: dict[str, DrawingCell], second: dict[str, DrawingCell]) -> bool:
    pairs = ((first.get(role), second.get(role)) for role in DRAWING if role != "unit")
    return all(
        one == two or (one and two and comparable(one.cell) == comparable(two.cell))
        for one, two in pairs
    )


def _split(layout: TableLayout, series: Sequence[TableSeries], column: int) -> list[TableSeries]:
    """Return a series for each label in the column, which is added to a name that recurs."""
    labels = dict(
        zip((row.number for row in layout.rows), filled_down(layout.rows, column), strict=True)
    )
    found: dict[tuple[int, str], TableSeries] = {}
    for position, own in enumerate(series):
        for row, at in own.cells:
            if (key := (position, labels[row.number])) not in found:
                found[key] = replace(own, cells=[])
            found[key].cells.append((row, at))
    uses = Counter(own.name for own in found.values())
    for (_, label), own in found.items():
        if uses[own.name] > 1:
            own.name += f" ({f'{layout.headings[column].text} {label}'.strip()})"
    return list(found.values())
