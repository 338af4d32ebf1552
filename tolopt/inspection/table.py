"""Measurements in a table, with a column or a row for each characteristic, reading or subgroup."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tolopt import checks
from tolopt.errors import InputError, about
from tolopt.inspection.readings import Inspection, Readings, distinct
from tolopt.inspection.table_account import account, grouping_columns, pooling, unread_parts
from tolopt.inspection.table_columns import find_layout
from tolopt.inspection.table_drawing import Conventions, with_drawing
from tolopt.inspection.table_layout import TableLayout, filled_down
from tolopt.inspection.table_series import TableSeries, find_series
from tolopt.inspection.table_words import has_digit, is_filled, role_of
from tolopt.tables.cells import Grid, cell_text, quoted
from tolopt.tables.grid import only_table
from tolopt.tables.headers import Columns, heading
from tolopt.tables.measures import scale, spelled_unit
from tolopt.tables.numbers import Numbers

_PLAIN = {mark: re.compile(rf"-?\d{{1,15}}(?:\{mark}\d+)?") for mark in ".,"}


def read_table(
    grids: Sequence[Grid], wanted: Collection[str], roles: Columns | None, decimal: str | None
) -> Inspection:
    """Return the characteristics on the one sheet that has any."""
    layout, notices = only_table(grids, partial(find_layout, wanted=wanted, chosen=roles))
    with about(layout.grid.label):
        series = find_series(layout)
        cells = [row.cell(column) for own in series for row, column in own.cells]
        cells += [entry.cell for own in series for entry in own.drawing.values()]
        numbers = Numbers.of(cells, layout.grid.delimiter, decimal)
        conventions = Conventions.of([own.drawing for own in series], numbers)
        found, unread = [], unread_parts(layout)
        keys = {heading(name).key for name in wanted}
        subgroups, groupings = _subgroups(layout), grouping_columns(layout)
        for name, own in zip(distinct([own.name for own in series]), series, strict=True):
            filled = [(row, column) for row, column in own.cells if is_filled(row.cell(column))]
            if not any(has_digit(row.text(column)) for row, column in filled):
                words = [f", only words such as {quoted(row.cell(at))}" for row, at in filled[:1]]
                unread.append(f"{name}: has no readings{''.join(words)}")
                continue
            try:
                readings = _readings(layout, replace(own, name=name, cells=filled), conventions)
            except InputError as error:
                names = (heading(name).key, heading(name).stem)
                if not wanted or keys.intersection(names) or own.column in wanted:
                    raise
                unread.append(str(error))
                continue
            if gaps := own.cells.index(filled[-1]) + 1 - len(filled):
                unread.append(f"{name}: {gaps} of its cells hold no reading")
            rows = [row for row, _ in filled]
            pooled, doubts = pooling(layout, groupings, rows, readings.values)
            readings = replace(
                readings,
                subgroups=[subgroups[row.number] for row in rows] if subgroups else None,
                notices=(*readings.notices, *pooled),
                caveats=(*readings.caveats, *layout.caveats, *doubts),
                lasting=frozenset((*pooled, *layout.caveats, *doubts)),
            )
            found.append(readings)
        if not found:
            raise InputError(f"holds no readings ({'; '.join(unread[:3])}); check the file")
    notices += (account(layout), *numbers.notices(cells))
    return Inspection(tuple(found), notices, tuple(unread))


def _subgroups(layout: TableLayout) -> dict[int, str]:
    """Return the subgroup of each row, by the row's number."""
    if layout.subgroup_rows:
        return {row.number: str(row.number) for row in layout.rows}
    if "subgroup" not in layout.roles:
        return {}
    labels = filled_down(layout.rows, layout.roles["subgroup"])
    return {row.number: label for row, label in zip(layout.rows, labels, strict=True)}


def _unit(layout: TableLayout, series: TableSeries) -> str | None:
    """Return the unit of a series' bare numbers, if the table states it."""
    entry = series.drawing.get("unit")
    text = cell_text(entry.cell).strip("()[]") if entry else ""
    # A lone capital, as in "Dim M", is a label and not a unit.
    named = heading(re.sub(r" [A-Z]$", "", series.name)).unit
    stated = named or layout.headings[series.cells[0][1]].unit
    above = (row for role, row in layout.labelled if role == "unit" and len(row.filled()) == 2)
    general = next((row.text(row.filled()[1]) for row in above if role_of(row.text(0))), "")
    return spelled_unit(text) or text or stated or spelled_unit(general)


def _readings(layout: TableLayout, series: TableSeries, conventions: Conventions) -> Readings:
    stated, numbers = _unit(layout, series), conventions.numbers
    plain, unit_column = _PLAIN.get(numbers.mark or ""), layout.roles.get("unit")
    values, units = [], []
    for row, column in series.cells:
        cell, unit = row.cell(column), None
        if plain and isinstance(cell, str) and plain.fullmatch(cell):
            value = float(cell.replace(",", "."))
        else:
            with about(f"row {row.number}, {layout.title(column)}"):
                value, unit, *_ = numbers.quantity(cell)
                checks.number("the reading", value)
        if unit is None and unit_column is not None:
            unit = spelled_unit(row.text(unit_column))
        values.append(value)
        units.append(unit or layout.headings[column].unit or stated)
    with about(quoted(series.name)):
        if None in units and len(set(units)) > 2:
            raise InputError("mixes units with bare numbers; put the unit in the heading")
        unit = stated or next(filter(None, units), None)
        factors = {own: scale(own, unit) for own in set(units)}
        converted = np.array(values) * [factors[own] for own in units]
        found = Readings(series.name, converted, unit, column=series.column)
        return with_drawing(found, series.drawing, conventions, series.kind)
