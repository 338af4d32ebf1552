"""What the user is told of how a table of measurements was read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from tolopt.arrays import Floats
from tolopt.inspection.table_layout import SAMPLED_ROWS, TableLayout, filled_down, repeats
from tolopt.inspection.table_words import is_reading
from tolopt.interface import offer
from tolopt.tables.cells import Row, column_letter, row_list
from tolopt.tables.headers import assignment

_SIGNIFICANCE = 0.001  # A table has many characteristics, so a false alarm must be rare.
_ROLE_WORDS = {"least": "min", "greatest": "max", "callout": "specification"}


def account(layout: TableLayout) -> str:
    """Return one line on how the table was read."""
    places = [(layout.title(at), role) for role, at in layout.roles.items()]
    if "name" in layout.roles:
        shape = "a row for each " + ("reading" if len(layout.readings) == 1 else "characteristic")
    else:
        places += [(f"row {row.number}", role) for role, row in layout.labelled]
        shape = (
            "a row for each subgroup"
            if layout.subgroup_rows
            else "a column for each characteristic"
        )
    read = [f"{place} as {_ROLE_WORDS.get(role, role)}" for place, role in places]
    return f"the table was read with {shape}" + (f": {', '.join(read)}" if read else "")


def unread_parts(layout: TableLayout) -> list[str]:
    """Return the columns of numbers and the rows that were not read."""
    unread = [
        f"{layout.title(column)}, which was not taken for readings"
        for column in layout.unused()
        if any(map(is_reading, layout.texts(column)))
    ]
    labelled = [row.number for role, row in layout.labelled if role != "unit"]
    skipped = sorted(layout.skipped + labelled * ("name" in layout.roles))
    return unread + [f"{row_list(skipped)}: a title, note or summary"] * bool(skipped)


def grouping_columns(layout: TableLayout) -> list[int]:
    """Return the unused columns of labels, such as a cavity, that sort the rows into groups."""
    return [
        column
        for column in layout.unused()
        if layout.role(column) not in ("time", "summary", "value")
        and repeats(filled_down(layout.rows[:SAMPLED_ROWS], column))
        and (texts := layout.texts(column))
        and all(text.isdecimal() or not is_reading(text) for text in texts)
    ]


def pooling(
    layout: TableLayout, columns: Sequence[int], rows: Sequence[Row], values: Floats
) -> tuple[list[str], list[str]]:
    """Return a notice for each of the columns whose groups these readings run across.

    If the groups plainly differ, a caveat takes the place of the notice. The caveats come second.
    """
    notices, caveats = [], []
    for column in columns:
        labels = filled_down(rows, column)
        if not repeats(labels) or "" in labels:
            continue
        remedy = offer(
            "; to study each separately, give",
            "columns",
            f" {assignment('by', column_letter(column))}",
        )
        text = f"its readings are pooled over the labels of {layout.title(column)}"
        if _groups_differ(labels, values):
            caveats.append(f"{text}, whose means differ{remedy}")
        else:
            notices.append(text + remedy)
    return notices, caveats


def _groups_differ(labels: Sequence[str], values: Floats) -> bool:
    """Return whether the F test of a one-way analysis of variance finds the means to differ."""
    if not (spread := np.ptp(values)):
        return False
    scaled = (values - values.mean()) / spread
    group = np.unique(labels, return_inverse=True)[1]
    means = (np.bincount(group, scaled) / np.bincount(group))[group]
    between, within = int(group.max()), len(values) - int(group.max()) - 1
    error = np.sum((scaled - means) ** 2) / within
    return not error or bool(
        fdtrc(between, within, np.sum(means**2) / between / error) < _SIGNIFICANCE
    )
