"""What each column of a table of measurements holds, and which way round the table lies."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import groupby

import numpy as np

from tolopt.errors import InputError
from tolopt.inspection.table_layout import (
    SAMPLED_ROWS,
    TableLayout,
    bare_numbers,
    filled_down,
    is_closer_along,
    repeats,
)
from tolopt.inspection.table_parts import find_subgroup_rows, part_columns
from tolopt.inspection.table_rows import check_one_block, leave_out_unknown_rows, sorted_rows
from tolopt.inspection.table_words import (
    DRAWING,
    IDENTIFIERS,
    ROLES,
    has_digit,
    is_reading,
    paired_roles,
    role_of,
    states_size,
)
from tolopt.interface import offer
from tolopt.tables.cells import Grid, column_letter
from tolopt.tables.grid import NoTableError
from tolopt.tables.headers import Columns, Vocabulary, assignment, heading
from tolopt.tables.table import has_scale


def find_layout(grid: Grid, wanted: Collection[str], chosen: Columns | None) -> TableLayout:
    """Return the layout of the table on a sheet. `chosen` holds the user's own roles."""
    layout = sorted_rows(grid)
    chosen = {"value" if role == "size" else role: text for role, text in (chosen or {}).items()}
    own = Vocabulary(dict.fromkeys(ROLES, ()), dict.fromkeys(ROLES, "") | chosen)
    roles = layout.roles = own.assign(layout.headings)
    names = {heading(name).key for name in wanted}
    forced = {column for column, title in enumerate(layout.headings) if title.key in names}
    numeric, labels = _sort_columns(layout, chosen, forced, names)
    if "value" in roles:
        numeric = [roles.pop("value")]
    if not numeric:
        raise NoTableError(
            f"has no column of readings; {offer('name one with', 'columns') or 'add one'}"
        )
    if "name" not in chosen and (name := _name_column(layout, labels, numeric)) is not None:
        roles["name"] = name
    for column, role in labels:
        if role == "subgroup" and role not in chosen:
            if repeats(filled_down(layout.rows[:SAMPLED_ROWS], column)):
                roles.setdefault(role, column)
        elif role == "balloon" and "name" in roles and column != roles["name"]:
            roles.setdefault(role, column)
    if "name" in roles:
        layout.readings, layout.caveats = part_columns(layout, numeric)
    else:
        layout.readings = numeric
        leave_out_unknown_rows(layout)
        check_one_block(layout)
        # Unless they are the same all the way down, Min and Max sum up each row.
        for role in ("least", "greatest"):
            if role in roles and len(set(layout.texts(roles[role]))) > 1:
                del roles[role]
        is_picked = any(at in forced or column_letter(at) in wanted for at in numeric)
        if "name" not in chosen and not is_picked:
            find_subgroup_rows(layout)
    _check_headings(layout)
    return layout


def _sort_columns(
    layout: TableLayout, chosen: Columns, forced: Collection[int], names: Collection[str]
) -> tuple[list[int], list[tuple[int, str | None]]]:
    """Give the drawing's columns their roles, and return the columns of numbers and of labels."""
    numeric, labels, roles = [], [], layout.roles
    paired = paired_roles([title.text for title in layout.headings])
    for column, title in enumerate(layout.headings):
        role = None if column in forced else paired.get(title.text) or layout.role(column)
        if column in roles.values() or not layout.texts(column):
            continue
        is_picked = column in forced or column_letter(column).lower() in names
        if role == "callout" and not any(map(states_size, layout.texts(column))):
            role = None  # The column names the requirements, and does not state them.
        if role in DRAWING and role not in chosen:
            first = layout.headings[roles.setdefault(role, column)]
            if "%" in first.text and "%" not in title.text:
                roles[role] = column  # The other column gives the share of the tolerance used.
        elif not layout.is_numeric(column) or (not is_picked and _counts(layout, column, role)):
            labels.append((column, role))
        elif role not in ("summary", "time", *DRAWING):
            numeric.append(column)
    return numeric, labels


def _check_headings(layout: TableLayout) -> None:
    """Refuse headings that leave the meaning of their numbers open."""
    for column in layout.readings:
        if has_scale(layout.headings[column].text) and re.search(r"[(\[]", layout.title(column)):
            raise InputError(f"{layout.title(column)} has a scale; give the readings themselves")
    drawing = {column for role, column in layout.roles.items() if role in DRAWING}
    for other in filter(layout.is_numeric, layout.unused()):
        text = layout.headings[other].text
        for column in drawing:
            is_spanned = not text and other - 1 == column and layout.role(column) != "nominal"
            is_same = text == layout.headings[column].text
            if (is_spanned or is_same) and layout.texts(column) != layout.texts(other):
                raise InputError(
                    f"{layout.title(column)} and {layout.title(other)} share one heading; give "
                    "each its own, such as +Tol and -Tol"
                )


def _counts(layout: TableLayout, column: int, role: str | None) -> bool:
    """Return whether a column of numbers only identifies the rows."""
    texts = list(filter(has_digit, layout.texts(column)))
    if layout.headings[column].unit or not all(text.isdecimal() for text in texts):
        return role == "balloon"
    runs = [text for text, _ in groupby(texts)]
    counts = len(runs) > 2 and any(
        runs == [str(start + step) for step in range(len(runs))] for start in (0, 1)
    )
    return counts or role in ("name", *IDENTIFIERS)


def _is_serial(texts: Sequence[str]) -> bool:
    """Return whether the texts differ only in their numbers, as P1 and P2 do."""
    stems = {re.sub(r"[\d\W_]+", "", text) for text in texts}
    return len(stems) == 1 and len(set(texts)) > 1


def _name_column(
    layout: TableLayout, labels: Sequence[tuple[int, str | None]], numeric: Sequence[int]
) -> int | None:
    """Return the column that names each row's characteristic, or None if the headings do."""
    if any(sum(map(is_reading, row.cells)) > 1 for _, row in layout.labelled):
        return None  # A row such as "Nominal" gives each column a drawing of its own.
    words = [(column, role) for column, role in labels if not layout.is_numeric(column)]
    named = [c for c, role in words if role == "name"] + [c for c, r in labels if r == "name"]
    of_parts = ("time", "summary", "subgroup", "batch")
    others = [column for column, role in words if role not in of_parts]
    balloons = [column for column, role in labels if role == "balloon"]
    drawing = {role: layout.texts(at) for role, at in layout.roles.items() if role in DRAWING}
    headings = [layout.headings[column].text for column in numeric]
    is_single = len(numeric) == 1 or any(role_of(text) == "value" for text in headings)
    varying = {role for role, texts in drawing.items() if len(set(texts)) > 1}
    if named and (is_single or drawing):
        names = layout.texts(named[0])
        numbers_parts = is_single and _is_serial(names) and len(set(names)) == len(names)
        return None if numbers_parts and not varying else named[0]
    if balloons or varying - {"least", "greatest"} or (varying and is_single):
        # With a column for each part, a number such as "Item" can only be the characteristic's.
        numbers = [] if is_single else [c for c, role in labels if role in ("identifier", None)]
        callouts = [column for role, column in layout.roles.items() if role == "callout"]
        if not (candidates := others + balloons or numbers or callouts):
            remedy = offer(", or pick one with", "columns", f" {assignment('name', 'A')}")
            raise InputError(
                f"its limits vary from row to row; add a column that names the rows{remedy}"
            )
        return max(candidates, key=lambda column: _fitness_as_name(layout, column, is_single))
    if len(numeric) == 1:
        return next((column for column in others if _separates(layout, column, numeric[0])), None)
    if not others:
        return None
    column = next((own for own in named if own in others), others[0])
    parts, _ = part_columns(layout, numeric)
    return column if _rows_are_characteristics(layout, column, parts) else None


def _fitness_as_name(layout: TableLayout, column: int, is_single: bool) -> tuple[bool, bool, int]:
    """Rank a column by whether each label has one drawing, recurs, and tells rows apart."""
    rows = layout.rows[:SAMPLED_ROWS]
    labels = filled_down(rows, column)
    drawing = [at for role, at in layout.roles.items() if role in DRAWING]
    drawn = {(own, *map(row.text, drawing)) for own, row in zip(labels, rows, strict=True)}
    count = len(set(labels))
    return len(drawn) == count, is_single and repeats(labels), count


def _rows_are_characteristics(layout: TableLayout, column: int, numeric: Sequence[int]) -> bool:
    """Go by which of the labels and the headings number the parts, and else by the readings."""
    role = role_of(layout.headings[column].text)
    headings = [layout.headings[own].text for own in numeric]
    if repeats(layout.texts(column)) and role != "name":
        return False
    if _is_serial(headings):
        stem = re.sub(r"[\d\W_]+", "", headings[0])
        if role == "name" or not stem or role_of(stem) in ("identifier", "subgroup"):
            return True
    if _is_serial(layout.texts(column)) and (role == "identifier" or not _is_serial(headings)):
        return False
    return is_closer_along(layout, numeric, axis=1) or (
        role == "name" and not is_closer_along(layout, numeric, axis=0)
    )


def _separates(layout: TableLayout, column: int, values: int) -> bool:
    """Return whether the column's labels sort the readings into plainly different sizes."""
    cells = bare_numbers(layout, [values]).ravel()
    labels = [row.text(column) for row in layout.rows[:SAMPLED_ROWS]]
    if len(cells) < len(labels) or not repeats(layout.texts(column)):
        return False
    group = np.unique(labels, return_inverse=True)[1]
    within = cells - (np.bincount(group, cells) / np.bincount(group))[group]
    return bool(20 * within.std() < cells.std())
