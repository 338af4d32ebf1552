"""This module reads the nominal of each row, and the unit that the row is in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.columns.qualifiers import qualifiers
from tolopt.sheets.roles import LIMITS, SIZES, TOLERANCES
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.other_units import unit_of_tolerance
from tolopt.sheets.settings.labels import SheetSettings
from tolopt.sheets.words import meaning, unguarded, unit_named
from tolopt.standards.drawing import parse_size
from tolopt.tables.cells import Row, quoted
from tolopt.tables.headers import assignment, heading
from tolopt.tables.measures import base_unit, is_other, same_quantity, spelled_unit
from tolopt.tables.numbers import is_number
from tolopt.tables.other_units import units_in_cell
from tolopt.units import FINE_UNITS, is_angle
from tolopt.views.numbers import unit_word

_CLASS_E = re.compile(r"[\d.,]+e\d{1,2}")  # The text 25e6 is a shaft, not 25 million.
# "25 x6" is a class, so a whole number after the x counts only when it is set apart.
_SEVERAL = re.compile(
    r"(?i)\d+ ?[x×](?: +|(?=[Ø⌀R]))[Ø⌀R]? ?[.\d]|\d+ ?(?:×|[x] ?\d*\.\d|off\b|pcs\b)"
    r"|.*[ (]\d+ ?(?:[x×]|pl|plcs|places|off)\.?\)?$"
)
_NOMINAL_AND_REST = re.compile(r"(\D{0,5}[\d.]+) ?([±+].*|(?<= )[-0].*)")
_LAST_WORD = re.compile(r"(?<=[\d\s])(?:[^\W\d]+\.?|[\"″°])$")


@dataclass(frozen=True)
class WrittenSize:
    """What a row says of its size.

    `unit` is None if it follows the sheet. It is `trailing` if only the tolerance carries it.
    """

    nominal: float | None
    tolerance: str | None
    unit: str | None
    trailing: bool = False


def written_size(stack: StackContext, row: Row) -> WrittenSize:
    table = stack.table
    roles = [role for role in SIZES if stack.has(row, role)]
    if len(roles) > 1:
        roles = [role for role in roles if re.search("[1-9]", table.text(row, role))] or roles[:1]
    if len(roles) > 1:
        names = " and ".join(table.column_name(role) for role in roles)
        raise InputError(f"row {row.number}: has a size in both {names}; keep one")
    unit = _unit_column(stack, row)
    if not roles:
        limits = [table.text(row, role) for role in LIMITS]
        written = [*map(last_unit, limits), *(u for text in limits for u in units_in_cell(text))]
        return WrittenSize(None, None, unit or next(filter(None, written), None))
    cell, stated = table.cell(row, roles[0]), table.heading(roles[0]).unit
    with table.at(row, roles[0]):
        if isinstance(cell, str) and stack.numbers.other_units and any(units_in_cell(cell)):
            size = _with_other_unit(stack, cell, unit or stated)
        elif is_number(cell) and not _CLASS_E.fullmatch(table.text(row, roles[0])):
            found = stack.numbers.quantity(cell)
            if found.plus_minus:
                raise InputError(f'{quoted(cell)} has no nominal; write it like "0 ±0.1"')
            size = WrittenSize(found.value, None, found.unit)
        else:
            size = _drawn(stack.numbers.with_points(cell), unit or stated)
        # A cell's kΩ says more than its row's Ω.
        prefixed = unit and size.unit and is_other(unit) and same_quantity(unit, size.unit)
        if unit and size.unit and unit != size.unit and not prefixed:
            raise InputError(f"{quoted(cell)} is not in the row's unit, {unit}; correct one")
    return replace(size, unit=size.unit or unit or stated)


def _with_other_unit(stack: StackContext, cell: str, stated: str | None) -> WrittenSize:
    """Read a cell such as "12 V" or "4.7 kΩ ±5%"."""
    text, unit = stack.numbers.split(cell)
    trailing = (
        _NOMINAL_AND_REST.fullmatch(text) and not units_in_cell(stack.numbers.with_points(cell))[0]
    )
    if trailing and unit != stated and (stated or re.match("[muµn][VAWNJΩ]", unit or "")):
        raise InputError(f"the nominal of {quoted(cell)} may not be in {unit}; write its unit")
    size = _drawn(text, None)
    return WrittenSize(size.nominal, size.tolerance, unit)


def _drawn(text: str, stated: str | None) -> WrittenSize:
    """Parse a size that is written as on a drawing.

    In "50 ±20 µm" the unit may belong to the tolerance alone, so the nominal takes the unit of the
    column.
    """
    if _SEVERAL.match(text):
        raise InputError(
            f"{quoted(text)} may be two sizes, or a quantity and a size; give one size, and put "
            "any count in a Qty column"
        )
    last = last_unit(text)
    parts = _NOMINAL_AND_REST.fullmatch(text) if last in FINE_UNITS else None
    if parts and not stated:
        choices = "µm or mm" if last == "um" else f"{last} or a larger unit"
        raise InputError(f"the nominal of {quoted(text)} may be in {choices}; write its unit")
    if parts:
        size = parse_size(f"{parts[1]} mm {parts[2]}")
        return WrittenSize(size.nominal, size.tolerance, None)
    size = parse_size(text)
    trailing = _NOMINAL_AND_REST.fullmatch(text) and last_unit(size.tolerance or "")
    return WrittenSize(size.nominal, size.tolerance, size.unit, bool(trailing))


def _unit_column(stack: StackContext, row: Row) -> str | None:
    if not stack.has(row, "unit"):
        return None
    text = unguarded(stack.table.cell(row, "unit"))
    with stack.table.at(row, "unit"):
        counts = meaning("cell", text) == "count" and not stack.ours
        if counts or not (unit := unit_named(text, any_label=True)):
            raise InputError(
                f"{quoted(text)} is not a unit of size; use one such as mm, in, deg or N, or "
                f"leave the column out with {named_option('columns')} ({assignment('unit')})"
            )
    if unit in ("%", "ppm") and not stack.ours and "unit" not in stack.chosen:
        stack.findings.caveat(
            f"{unit} was taken for the unit of the size, not of its tolerance alone"
        )
    return unit


def option_unit(option: str | None) -> str | None:
    """Return the unit that the units option names."""
    wanted = unit_named(str(option), any_label=True) if option else None
    if option and not wanted:
        raise InputError(f'units "{option}" is unknown; use a unit such as mm, in or N')
    return wanted


def last_unit(text: str) -> str | None:
    word = _LAST_WORD.search(text[-20:])
    return spelled_unit(word[0]) if word else None


def stated_unit(stack: StackContext, settings: SheetSettings, option: str | None) -> str | None:
    """Return the unit that the sheet or the user states for sizes."""
    table = stack.table
    wanted = option_unit(option)
    titles = [table.heading(role) for role in (*SIZES, "min", "max") if role in table.roles]
    # The headings are taken as written, and not as a note on tolerances has changed them.
    headed = [
        title.unit
        if title.unit and is_other(title.unit)
        else qualifiers(title.text).unit or heading(title.text).unit
        for title in titles
    ]
    stated = settings.unit("units") or next(filter(None, headed), None)
    if wanted and stated and wanted != stated:
        own, asked = ("inches" if unit == "in" else unit for unit in (stated, wanted))
        raise InputError(
            f"the sheet is in {unit_word(own)}, not {unit_word(asked)}; leave out "
            f"{named_option('units')}"
        )
    return stated or wanted or settings.unit("title_units")


def _unit_of_rows(stack: StackContext, sizes: Sequence[tuple[Row, WrittenSize]]) -> str:
    """Return the first row's unit, for a sheet that has other units and states none as its own."""
    units = [size.unit or unit_of_tolerance(stack, row) for row, size in sizes]
    first = next(filter(None, units), "mm")
    for (row, size), unit in zip(sizes, units, strict=True):
        if not size.unit and len(set(units)) > 1:
            other = next(own for own in units if own and own != unit)
            raise InputError(
                f"row {row.number}: has no unit, and other cells are in {other}; write the unit, "
                f"or say what bare numbers are with {named_option('units')}"
            )
    return first


def sheet_unit(
    stack: StackContext,
    settings: SheetSettings,
    sizes: Sequence[tuple[Row, WrittenSize]],
    option: str | None,
) -> str:
    """Return the unit of the limits, and of every size that states none."""
    table = stack.table
    if unit := stated_unit(stack, settings, option):
        return unit
    if stack.numbers.other_units:
        return "mm" if stack.ours else _unit_of_rows(stack, sizes)
    # A tolerance in µm says nothing about its nominal; one in mm or inches does.
    hints = {}
    for row, size in sizes:
        roles = [role for role in (*TOLERANCES, *LIMITS) if stack.has(row, role)]
        seen = [last_unit(table.text(row, role)) or table.heading(role).unit for role in roles]
        told = (base_unit(unit) for unit in seen if unit and base_unit(unit) != "um")
        hints[row.number] = size.unit or next(told, None)
    lengths = {unit for unit in hints.values() if unit and not is_angle(base_unit(unit))}
    bare = [row.number for row, size in sizes if not size.unit]
    inches = any(base_unit(unit) == "in" for unit in lengths)
    if inches and bare and (len(lengths) > 1 or None in hints.values()):
        raise InputError(
            f"row {bare[0]}: has no unit, and other cells are in inches; write the unit, or say "
            f"what bare numbers are with {named_option('units')}"
        )
    if len(lengths) == 1 and (inches or not bare):
        return lengths.pop()
    if not any(hints.values()):
        stack.findings.notices.append(
            "the sheet states no unit, so mm is assumed; if that is wrong, give "
            f"{named_option('units')}"
        )
    elif not lengths and None not in hints.values():
        return next(filter(None, hints.values()))
    return "mm"
