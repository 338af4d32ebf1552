"""This module reads which way each dimension counts in the stack, and by how much."""

from __future__ import annotations

from dataclasses import replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.findings import rows_without
from tolopt.sheets.roles import FACTORS, SIZES
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.geometric import is_zone_row
from tolopt.sheets.rows.tolerances import RowSize, StatedTolerance
from tolopt.sheets.words import NOT_IN_STACK, direction_of, factor_of
from tolopt.tables.cells import Row, column_letter, quoted
from tolopt.tables.headers import assignment
from tolopt.tables.numbers import plain_signs


def read_factor(stack: StackContext, row: Row, nominal: float | None) -> float | None:
    """Return the row's direction times its sensitivity, or None if it is not in the stack."""
    table = stack.table
    roles = [role for role in FACTORS if role in table.roles]
    if any(table.text(row, role) == NOT_IN_STACK for role in roles):
        return None
    _check_angle(stack, row)
    # A dash is a minus, but beside a direction column it only marks an empty sensitivity.
    signed = "direction" if "direction" in roles else next(iter(roles), "")
    filled = [r for r in roles if stack.has(row, r) or (r == signed and table.text(row, r))]
    # With a direction given, an empty sensitivity can only be 1.
    needed = ["direction"] if "direction" in roles else roles
    # A zone lies evenly about zero, so it needs no direction.
    optional = "added" in table.roles or (not nominal and is_zone_row(stack, row))
    if needed and not set(needed) & set(filled) and not optional:
        with table.at(row, needed[0]):
            raise InputError(
                "is empty; write + or -, label the row Total if it is one, or leave it out with "
                f"{rows_without(row.number)}"
            )
    if not nominal and plain_signs(table.text(row, "direction")) == "±":  # A float goes both ways.
        filled.remove("direction")
    values = [_factor(stack, row, role) for role in filled]
    if len([value for value in values if value < 0]) > 1 and "multiplier" not in filled:
        raise InputError(
            f"row {row.number}: both the direction and the sensitivity are negative, which may "
            f"mean one minus or two; keep one sign, or use {named_option('columns')} "
            f"({assignment('direction')} leaves the direction out, "
            f"{assignment('multiplier', column_letter(table.roles['sensitivity']))} keeps both)"
        )
    factor = 1.0
    for value in values:
        factor *= value
    subtracted = stack.has(row, "subtracted") and not _is_added(stack, row)
    return -factor if subtracted and (nominal or 0) >= 0 else factor


def _is_added(stack: StackContext, row: Row) -> bool:
    return any(digit in stack.table.text(row, "added") for digit in "123456789")


def _factor(stack: StackContext, row: Row, role: str) -> float:
    cell = stack.table.cell(row, role)
    if sign := direction_of(cell):
        return -sign if stack.table.text(row, role) in stack.reversed_directions else sign
    if role == "direction":
        letter = column_letter(stack.table.roles[role])
        with stack.table.at(row, role):
            stack.numbers.with_points(cell)
            raise InputError(
                f"{quoted(cell)} is not a direction; write +, -, add or subtract, or use "
                f"{named_option('columns')} ({assignment('sensitivity', letter)}) if the column "
                "holds factors"
            )
    operation = factor_of(cell)
    return stack.number(row, role) if operation is None else operation


def _check_angle(stack: StackContext, row: Row) -> None:
    projected = stack.table.roles.keys() & set(FACTORS[1:])
    if not projected and stack.has(row, "angle") and stack.table.text(row, "angle").strip("0.,° "):
        with stack.table.at(row, "angle"):
            raise InputError(
                "a sheet holds a linear stack, and this link lies at an angle; add a sensitivity "
                "column, use a chain in a problem file, or leave the column out with "
                f"{named_option('columns')} ({assignment('angle')})"
            )


def as_drawn(
    stack: StackContext, size: RowSize, zone: StatedTolerance | None, factor: float
) -> tuple[float | None, StatedTolerance | None, float]:
    """Return the nominal, tolerance and factor, with a minus turned into a direction."""
    nominal, row, table = size.nominal, size.row, stack.table
    below = zone is not None and zone.absolute and zone.high <= 0 and zone.low < 0
    literal = "multiplier" in table.roles or "signed_nominal" in stack.chosen
    if literal or not (below or (nominal or 0) < 0) or (below and nominal == 0):
        return nominal, zone, factor
    if below and nominal and nominal > 0 and factor < 0:  # The limits carry the row's direction.
        return nominal, _turned(zone), factor
    if factor == -1:
        role = next(role for role in (*FACTORS, "subtracted") if role in table.roles)
        raise InputError(
            f"row {row.number}: both the size and its direction are negative, which may mean one "
            f"minus or two; keep one sign, or use {named_option('columns')} ({assignment(role)} "
            "leaves the direction out, "
            f"{assignment('multiplier', column_letter(table.roles[role]))} keeps both)"
        )
    if zone and _is_lopsided(zone) and "signed_size" not in stack.chosen:
        letter = column_letter(table.roles[stack.first(row, SIZES) or "nominal"])
        raise InputError(
            f"row {row.number}: the size is negative and its tolerance is not symmetric, so the "
            "deviations may belong to the size or to the negative number; use a direction column, "
            f"or {named_option('columns')} ({assignment('signed_size', letter)} if they are as on "
            f"the drawing, {assignment('signed_nominal', letter)} if they are added to the "
            "negative number)"
        )
    return None if nominal is None else abs(nominal), _turned(zone) if below else zone, -factor


def _is_lopsided(zone: StatedTolerance) -> bool:
    named = zone.keys.get("tolerance", "")[:1].isalpha()  # A class can only belong to the size.
    return not (zone.absolute or named) and zone.low != -zone.high


def _turned(zone: StatedTolerance | None) -> StatedTolerance | None:
    if zone is None:
        return None
    low, high = abs(zone.high), abs(zone.low)
    return replace(zone, keys={"min": low, "max": high}, low=low, high=high)
