"""This module reads the tolerance of a row from whichever of its cells state one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.columns.qualifiers import qualifiers
from tolopt.sheets.roles import PAIRS, SIZES, TOLERANCES
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.pairs import PairMeaning
from tolopt.sheets.words import meaning
from tolopt.standards.drawing import is_fit, parse_tolerance
from tolopt.standards.iso286 import fit_clearance
from tolopt.tables.cells import Formatted, Row, Unreadable, quoted
from tolopt.tables.headers import assignment
from tolopt.tables.measures import base_unit, converted
from tolopt.tables.numbers import is_number, plain_signs

_BARE_AMOUNT = re.compile(r"[\d.]+ ?%|(?:\d+ ?° ?)?[\d.]+ ?['′]|\d+/(?:128|64|32|16)\"?")
_ONE_SIDED = re.compile(r"(?i)\s*(?:unilateral|one.sided|unequal|asymmetric|plus only|minus only)")


@dataclass(frozen=True)
class StatedTolerance:
    """One statement of a tolerance: its keys, and its deviations or (if `absolute`) its limits."""

    role: str
    keys: dict[str, Any]
    low: float
    high: float
    absolute: bool = False


@dataclass(frozen=True)
class RowSize:
    """A row's size, in the base unit of `unit`, and the tolerance in the same cell."""

    row: Row
    nominal: float | None
    tolerance: str | None
    unit: str


def has_pair(stack: StackContext, size: RowSize, roles: tuple[str, str]) -> bool:
    """Return whether the row fills either column, other than by sums that it can do without."""
    if not stack.first(size.row, roles):
        return False
    computed = any(isinstance(stack.table.cell(size.row, role), Unreadable) for role in roles)
    others = [role for role in (*TOLERANCES, "lower") if role not in roles]
    return not (computed and (size.tolerance or stack.first(size.row, others)))


def read_tolerance(
    stack: StackContext, size: RowSize, kinds: Mapping[str, PairMeaning], factor: float
) -> StatedTolerance | None:
    """Return the row's tolerance. Where it is stated twice, the statements must agree."""
    statements = list(_statements(stack, size, kinds))
    for other in statements[1:]:
        if not _agree(size, statements[0], other, factor):
            first, second = (stack.table.column_name(each.role) for each in (statements[0], other))
            raise InputError(
                f"row {size.row.number}: {first} gives {_shown(statements[0])} but {second} gives "
                f"{_shown(other)}; correct one, or leave one out with {named_option('columns')} "
                f"({assignment(other.role)})"
            )
    return statements[0] if statements else None


def _statements(
    stack: StackContext, size: RowSize, kinds: Mapping[str, PairMeaning]
) -> Iterator[StatedTolerance]:
    row, table = size.row, stack.table
    if size.tolerance and (role := stack.first(row, SIZES)):
        with table.at(row, role):
            stated = _drawn(role, size.tolerance, size, size.unit)
        # The marks were replaced by a ± in front of the zone's full width.
        framed = stack.marks_of(row).framed
        yield _whole_width(role, stated.high) if framed else stated
    roles = [role for role in TOLERANCES if stack.has(row, role)]
    typed = [role for role in roles if not isinstance(table.cell(row, role), Unreadable)]
    if not (typed or size.tolerance or any(has_pair(stack, size, pair) for pair in PAIRS)):
        typed = roles
    singles = [_single(stack, size, role) for role in typed if not _is_general(stack, row, role)]
    # A single width says nothing of where the zone lies, so it gives way to those that do.
    yield from (stated for stated in singles if "tolerance" in stated.keys)
    if has_pair(stack, size, PAIRS[0]):
        yield _from_pair(stack, size, PAIRS[0], kinds["lower"])
    yield from (
        stated for stated in singles if "plus_minus" in stated.keys and size.nominal is not None
    )
    if has_pair(stack, size, PAIRS[1]):
        yield _from_pair(stack, size, PAIRS[1], kinds["min"])
    yield from (
        stated for stated in singles if "plus_minus" in stated.keys and size.nominal is None
    )
    yield from (stated for stated in singles if "band" in stated.keys)


def _is_general(stack: StackContext, row: Row, role: str) -> bool:
    return meaning("cell", stack.table.text(row, role)) == "general_tolerance"


def _single(stack: StackContext, size: RowSize, role: str) -> StatedTolerance:
    row, cell = size.row, stack.table.cell(size.row, role)
    # tolopt writes drawing text behind an apostrophe.
    verbatim = isinstance(cell, str) and cell.startswith("'")
    percent = isinstance(cell, Formatted) and cell.after == "%"
    if percent or (is_number(cell) and qualifiers(stack.table.heading(role).text).percent):
        return _percentage(stack, size, role)
    if not is_number(cell) or (verbatim and "±" in plain_signs(str(cell))):
        with stack.table.at(row, role):
            text, unit = (str(cell)[1:], None) if verbatim else stack.numbers.split(cell)
            text = f"±{text}" if _BARE_AMOUNT.fullmatch(text) and role != "band" else text
            if not (unit and is_number(text)):
                return _drawn(role, text, size, unit or stack.column_unit(role, size.unit))
    value = stack.length(row, role, size.unit, plus_minus=True)
    sign = plain_signs(stack.table.text(row, role)).lstrip("'")[:1]
    if value and (value < 0 or sign == "+"):
        with stack.table.at(row, role):
            raise InputError(
                f"{quoted(cell)} may be one deviation or a ±; write both deviations, like "
                f'"{signed_text(value)}/0", or leave out the sign'
            )
    if sign != "±" and role not in stack.chosen:
        _check_not_one_sided(stack, row, role)
    marks = stack.marks_of(row)
    zone = marks.framed or (marks.kind == "zone" and role == "tolerance")
    if (role == "band" or zone) and sign != "±":
        return _whole_width(role, value)
    if role == "tolerance" and sign != "±":
        stack.meanings[role] = "the tolerance (a bare number is ±, as on a drawing)"
    return StatedTolerance(role, {"plus_minus": value}, -value, value)


def _whole_width(role: str, band: float) -> StatedTolerance:
    return StatedTolerance(role, {"band": band}, -band / 2, band / 2)


def _percentage(stack: StackContext, size: RowSize, role: str) -> StatedTolerance:
    cell = stack.table.cell(size.row, role)
    with stack.table.at(size.row, role):
        found = stack.numbers.quantity(cell.value if isinstance(cell, Formatted) else cell)
        if found.unit or found.value < 0:
            raise InputError(f"{quoted(cell)} is not a percentage of the size; correct it")
        share = found.value / (2 if role == "band" else 1)
        return _drawn(role, f"±{signed_text(share).lstrip('+')}%", size, size.unit)


def _check_not_one_sided(stack: StackContext, row: Row, role: str) -> None:
    """Refuse a single number as the tolerance if the row says that it is one-sided."""
    if stack.first(row, (*PAIRS[0], *PAIRS[1])):
        return
    for column, cell in enumerate(row.cells):
        if (
            isinstance(cell, str)
            and _ONE_SIDED.match(cell)
            and column != stack.table.roles.get("name")
        ):
            with stack.table.at(row, role):
                raise InputError(
                    f"is one number, but the row says {quoted(cell)}; "
                    'write both deviations, like "+0.1/0"'
                )


def _drawn(role: str, text: str, size: RowSize, written_in: str) -> StatedTolerance:
    unit = base_unit(size.unit)
    if is_fit(text):
        # A fit stands for its clearance, so its limits do not lie about its size.
        least, most = fit_clearance(text, converted(abs(size.nominal or 0), unit, "mm"))
        least, most = (converted(end, "mm", unit) for end in (least, most))
        return StatedTolerance(role, {"tolerance": text}, least, most)
    zone = parse_tolerance(text, abs(size.nominal or 0), unit)
    if written_in == unit or re.search(r'[^\W\deE]|[%"°]|^[eE]', text):
        return StatedTolerance(role, {"tolerance": text}, zone.lower, zone.upper)
    low, high = (converted(end, written_in, unit) for end in (zone.lower, zone.upper))
    return _deviations(role, low, high)


def _from_pair(
    stack: StackContext, size: RowSize, roles: tuple[str, str], kind: PairMeaning
) -> StatedTolerance:
    low, high = (stack.length(size.row, role, size.unit) for role in roles)
    if kind == "magnitude":
        low = -low
    # Negative limits may stand in the order of their magnitudes.
    if kind == "limits" and high < low <= 0:
        low, high = high, low
    if kind == "limits" and 0 <= high < low and _may_swap(stack, size, low, high):
        low, high = high, low
    if low > high:
        with stack.table.at(size.row, roles[0]):
            raise InputError(f"{low:g} is above the upper value, {high:g}; correct or swap them")
    if kind != "limits":
        return _deviations(roles[0], low, high)
    return StatedTolerance(roles[0], {"min": low, "max": high}, low, high, absolute=True)


def _may_swap(stack: StackContext, size: RowSize, first: float, second: float) -> bool:
    """Return whether limits that stand in the wrong order can only be meant as limits."""
    if "min" not in stack.table.roles:
        return False
    if meaning("role", stack.table.heading("min").stem) == "mmc":  # A shaft's MMC is its largest.
        stack.meanings.update(min="one limit", max="the other limit")
        return True
    if not second <= abs(size.nominal or second) <= first:
        return False
    exchanged = f"row {size.row.number} has its min above its max, so the two were exchanged"
    if second < first / 2:  # Limits that lie so far apart may hold a typing error.
        stack.findings.caveat(exchanged)
    else:
        stack.findings.notices.append(exchanged)
    return True


def _deviations(role: str, low: float, high: float) -> StatedTolerance:
    if low == -high:
        return StatedTolerance(role, {"plus_minus": abs(high)}, low, high)
    return StatedTolerance(
        role, {"tolerance": f"{signed_text(high)}/{signed_text(low)}"}, low, high
    )


def signed_text(value: float) -> str:
    return np.format_float_positional(value, sign=True, trim="-") if value else "0"


def _shown(stated: StatedTolerance) -> str:
    if stated.absolute:
        return f"{stated.low:g} to {stated.high:g}"
    return f"a band of {stated.high - stated.low:g}"


def _agree(size: RowSize, first: StatedTolerance, other: StatedTolerance, factor: float) -> bool:
    """Derived columns may be rounded, and may have the sensitivity multiplied in."""
    if is_fit(first.keys.get("tolerance", "")):
        return True
    band, width = first.high - first.low, other.high - other.low
    digits = min(int(Decimal(f"{end:.12g}").as_tuple().exponent) for end in (other.low, other.high))
    slack = min(10.0**digits, band / 4) + 1e-9 * max(abs(other.low), abs(other.high))
    middle = (first.low + first.high) / 2
    if not first.absolute:
        middle += abs(size.nominal or 0)
    for scale in (1, abs(factor)):
        placed = abs(abs(other.low + other.high) / 2 - abs(middle) * scale) <= slack
        unplaced = not other.absolute or (size.nominal or 0) < 0
        if abs(width - band * scale) <= slack and (placed or unplaced):
            return True
    return False
