"""This module names the signs, in a stack as it was read, that its author meant something else."""

from __future__ import annotations

import re

from tolopt.sheets import words
from tolopt.sheets.columns.contents import rough_number
from tolopt.sheets.find.outline import RoughLoop
from tolopt.sheets.roles import FACTORS, SIZES, VALUES, has_any
from tolopt.sheets.rows.classify import NOTE
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.rows.terms import RunningSums
from tolopt.tables.cells import quoted, row_list
from tolopt.tables.headers import describe, key_of
from tolopt.tables.measures import spelled_unit
from tolopt.tables.vocabulary import keys

# If the largest size is this near to the sum of the others, they probably subtract from it.
_NEARLY_CLOSED = 0.05
# A band of at least this many units that is wider than its size looks like µm or thousandths.
_SUSPECT_BAND = 2


def check_plausibility(stack: ParsedStack) -> None:
    checks = (
        _directions,
        _reversed,
        _scale,
        _diameters,
        _counts,
        _weights,
        _angles,
        _obscured,
        _empty_parts,
        _words_above,
    )
    for check in checks:
        if doubt := check(stack):
            stack.context.findings.caveat(doubt)


def _signed_sizes(stack: ParsedStack) -> list[float]:
    return [term.nominal * term.weight(stack.unit) * term.count for term in stack.terms]


def _directions(stack: ParsedStack) -> str | None:
    table, sizes = stack.context.table, sorted(_signed_sizes(stack))
    if has_any(table, *FACTORS, "added") or sizes[0] < 0 or "direction" in stack.context.omitted:
        return None
    if any(table.headings[column].key in ("from", "to", "fromto") for column in table.unused()):
        return "all sizes were added, whichever way their From and To run"
    gap = sizes[-1] - sum(sizes[:-1])
    if 1e-9 * sizes[-1] < gap <= _NEARLY_CLOSED * sizes[-1]:
        return "with no directions, all sizes were added, but the largest nearly equals the rest"
    return None


def _reversed(stack: ParsedStack) -> str | None:
    """Name a negative sum whose limits are those of a positive one."""
    requirement = stack.requirement
    middle = RunningSums.of(stack.terms, requirement["unit"]).middle
    low, high = requirement.get("min"), requirement.get("max", 0)
    fits = low is None or 0 <= low <= -middle <= high
    if middle < -1e-9 * high and high > 0 and fits:
        return (
            f"the sum is {middle:.6g} but its upper limit is positive, so the signs may be "
            'reversed; reverse them, or give a negative "Min" too'
        )
    return None


def _scale(stack: ParsedStack) -> str | None:
    sized = [term for term in stack.terms if term.nominal and term.band]
    wide = [term.row.number for term in sized if term.band > max(abs(term.nominal), _SUSPECT_BAND)]
    if 2 * len(wide) >= len(sized) > 0:
        return (
            f"the tolerance in {row_list(wide)} is wider than its size, so it may have another unit"
        )
    return None


def _diameters(stack: ParsedStack) -> str | None:
    """Name diameters among lengths if the loop closes only on their radii."""
    table, sizes = stack.context.table, _signed_sizes(stack)
    marked = [
        abs(term.factor or 0) == 1
        and any(re.match("[-−]? ?[Ø⌀øφΦ]", table.text(term.row, role)) for role in SIZES)
        for term in stack.terms
    ]
    radii = [size / 2 if own else size for size, own in zip(sizes, marked, strict=True)]
    if not RoughLoop(radii).closes or RoughLoop(sizes).closes:
        return None
    rows = [term.row.number for term, own in zip(stack.terms, marked, strict=True) if own]
    return f"the diameter in {row_list(rows)} was counted whole, but the loop closes on its radius"


def _counts(stack: ParsedStack) -> str | None:
    """Name a column such as "No." if the loop closes only with its numbers as quantities."""
    table, sizes = stack.context.table, _signed_sizes(stack)
    if RoughLoop(sizes).closes:
        return None
    for column in table.unused():
        texts = [term.row.text(column) for term in stack.terms]
        if all(re.fullmatch(r"[0-9]{1,3}", text) for text in texts):
            counted = [size * int(text) for size, text in zip(sizes, texts, strict=True)]
            if RoughLoop(counted).is_gap and column > min(table.roles.values()):
                name = describe(table.headings, column)
                return (
                    f"the loop closes only if column {name} holds quantities, which was not assumed"
                )
    return None


def _words_above(stack: ParsedStack) -> str | None:
    """Name a unit or a basis that stands directly above a heading."""
    table = stack.context.table
    if not table.above or not table.header or table.above[-1].number + 1 < table.header[0].number:
        return None
    row = table.above[-1]
    for role in (role for role in VALUES if role in table.roles):
        text = row.text(table.roles[role]).strip("()[] ")
        unit = spelled_unit(text) not in (None, table.heading(role).unit or stack.unit)
        whole = role == "tolerance" and key_of(text) in keys("qualifier.whole")
        if (unit or whole) and row.number not in stack.settings.used_rows - _title_rows(stack):
            return f"the {quoted(text)} above {table.column_name(role)} was not applied"
    return None


def _title_rows(stack: ParsedStack) -> set[int]:
    return {each.row for each in stack.settings.found.values() if each.label == "title"}


def _weights(stack: ParsedStack) -> str | None:
    table = stack.context.table
    if "weight" not in table.roles or "weight" in stack.context.chosen:
        return None
    weights = {term.keys.get("weight", 1) for term in stack.terms}
    if 0.5 in weights and weights <= {0.5, 1, 2} and "sensitivity" not in table.roles:
        return f"{table.column_name('weight')} only weights the allocation, but may hold factors"
    return None


def _angles(stack: ParsedStack) -> str | None:
    table = stack.context.table
    rows = [
        term.row.number
        for term in stack.terms
        if abs(term.factor or 0) == 1 and (rough_number(table.text(term.row, "angle")) or 0) % 90
    ]
    return f"the angle in {row_list(rows)} was not applied, as its factor is 1" if rows else None


def _obscured(stack: ParsedStack) -> str | None:
    obscured = stack.context.table.grid.obscured
    read = {term.row.number for term in stack.terms} | stack.settings.used_rows
    rows = sorted(read & obscured.keys())
    states = " or ".join(sorted({obscured[row] for row in rows}))
    verb = "are" if len(rows) > 1 else "is"
    return f"{row_list(rows)} {verb} {states}, but counted like any other" if rows else None


def _empty_parts(stack: ParsedStack) -> str | None:
    """Name a part with no numbers. Where the first row is such a one, they are section titles."""
    table, numbers = stack.context.table, {term.row.number for term in stack.terms}
    first = stack.terms[0].row.number
    rows = [
        row.number
        for row in stack.rows.left_out.get(NOTE, [])
        if words.names_part(table.text(row, "name"))
        if row.number - 1 in numbers or row.number < first
    ]
    if rows and rows[0] > first:
        return f"the part in {row_list(rows)} has no size and was left out"
    return None
