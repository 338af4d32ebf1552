"""Which columns of a table hold one part each, as "Part 1" and "X2" do."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from tolopt.inspection.table_header import label_column
from tolopt.inspection.table_layout import TableLayout, bare_numbers
from tolopt.inspection.table_words import (
    DRAWING,
    comparable,
    has_digit,
    is_filled,
    role_of,
    without_numbers,
)
from tolopt.interface import offer
from tolopt.tables.cells import quoted
from tolopt.tables.vocabulary import alternatives

_STATISTIC = re.compile(alternatives("samples.summary") + r"|(?i:^\W*[1-6] ?(?:s|sd|stdev)$)")
_OF_A_PART = ("identifier", "subgroup", "value")
# A control chart's form has these over its readings, but a characteristic may have them too.
_CHART_STEMS = ("", "x", "n", "s", "obs", "observation", "pc")
_ONE_PART = re.compile(r"(?i)part|piece|serial|s/?n\b|teil")


def _families(layout: TableLayout, columns: Sequence[int]) -> dict[str, list[int]]:
    """Return the columns whose headings differ only in their numbers, by what they share."""
    found: dict[str, list[int]] = {}
    for column in columns:
        found.setdefault(without_numbers(layout.headings[column].text), []).append(column)
    return {stem: own for stem, own in found.items() if len(own) > 1}


def _is_derived(text: str) -> bool:
    """Return whether a heading is that of a calculated figure, as "Mean+3s" and "Dev 1" are."""
    stem = without_numbers(text)
    is_known = len(stem) > 1 and role_of(stem) in ("summary", *DRAWING)
    return is_known or bool(_STATISTIC.search(text[:120]))


def part_columns(layout: TableLayout, numeric: Sequence[int]) -> tuple[list[int], list[str]]:
    """Return the columns of readings where the rows name the characteristics, and any caveat."""
    texts = {column: layout.headings[column].text for column in numeric}
    columns = [column for column in numeric if not _is_derived(texts[column])] or list(numeric)
    if any(texts[column] for column in columns[1:]) and not texts[columns[0]]:
        columns = columns[1:]  # This column stands under the heading to its left.
    families = _families(layout, columns)
    known = [own for stem, own in families.items() if not stem or role_of(stem) in _OF_A_PART]
    values = [column for column in columns if layout.role(column) == "value"]
    if values and not known:
        return values, []
    numbered = [column for column in columns if has_digit(texts[column]) or not texts[column]]
    parts = sorted(column for own in known for column in own)
    parts = parts or (numbered if 2 * len(numbered) > len(columns) else columns)
    # Two sets of columns that take turns, as X1, Y1, X2, Y2 do, are seldom the same thing.
    return parts, [
        f"{layout.title(first[0])} and {layout.title(second[0])} were both taken for its readings; "
        "if they hold different things, delete one set of columns"
        for first, second in pairwise(known or families.values())
        if second[0] < first[-1]
    ]


def find_subgroup_rows(layout: TableLayout) -> None:
    """Mark the layout if each row is a subgroup of one characteristic, as on an X̄–R chart."""
    families = _families(layout, layout.readings)
    if len(families) != 1:
        return
    [(stem, columns)] = families.items()
    columns.sort(key=lambda at: (len(layout.headings[at].key), layout.headings[at].key))
    texts = [layout.headings[column].text for column in columns]
    counts = [[*map(int, re.findall(r"\d{1,9}", text))] for text in texts]
    is_worded = role_of(stem) in ("subgroup", "value") or bool(_ONE_PART.match(stem))
    if (
        not (is_worded or stem in _CHART_STEMS)
        or counts != [[count + 1] for count in range(len(columns))]
        or 2 * len(columns) <= len(layout.readings)
        or not _are_alike(layout, columns)
    ):
        return
    others = [column for column in range(len(layout.headings)) if column not in columns]
    is_chart = "subgroup" in layout.roles or any(
        layout.role(column) in ("subgroup", "summary") and layout.is_numeric(column)
        for column in others
    )
    is_of_parts = any(_ONE_PART.match(layout.headings[column].text) for column in others)
    if is_of_parts and not is_chart:
        return  # Each row is one part, so its numbers are not a sample of several.
    layout.readings, layout.subgroup_rows = columns, True
    # Under bare numbers, a table that is wider than long may have a column for each subgroup.
    is_turned = not stem and len(columns) > len(layout.rows)
    if is_turned or not (is_chart or is_worded):
        remedy = offer("; if each column is a characteristic, give", "columns", " name=")
        layout.caveats.append(
            f"each row was taken for a subgroup, with its readings under {quoted(texts[0])} to "
            f"{quoted(texts[-1])}{remedy}"
        )


def _are_alike(layout: TableLayout, columns: Sequence[int]) -> bool:
    """Return whether the columns have one drawing, and readings of one size."""
    for _, row in layout.labelled:
        stated = [at for at in row.filled() if at != label_column(row) and is_filled(row.cell(at))]
        if len({comparable(row.cell(at)) for at in stated if at in columns}) > 1:
            return False
    cells = bare_numbers(layout, columns)
    return len(cells) > 1 and bool(cells.mean(axis=0).std() <= 2 * cells.std(axis=0, ddof=1).mean())
