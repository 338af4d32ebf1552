"""This module settles the units of a stack whose sizes are not all lengths and angles."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.columns.qualifiers import qualifiers
from tolopt.sheets.roles import BOUNDS, FACTORS, NOMINALS, SIZES, TOLERANCES, VALUES
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.terms import StackTerm
from tolopt.tables.cells import Row, quoted, row_list
from tolopt.tables.measures import base_unit, is_other, same_quantity, scale, spelled_unit
from tolopt.tables.other_units import (
    LETTERS,
    USUAL_LETTERS,
    other_unit,
    unit_in_heading,
    units_in_cell,
)
from tolopt.tables.table import DataTable
from tolopt.tables.vocabulary import keys
from tolopt.units import is_length
from tolopt.views.numbers import unit_word

_MEASURED = (*VALUES, *BOUNDS, *NOMINALS, "sigma", "process_mean")
_LENGTH_WORDS = (keys("heading.extent") - {"nom", "size"}) | keys("role.dimension") | {"distance"}


def with_other_units(stack: StackContext, rows: Sequence[Row], stated: str | None) -> StackContext:
    """Return the stack with such units in its headings, and able to read them in its cells.

    `stated` is the unit that the user or a label gives the sheet. A stack without any such unit is
    returned as it is.
    """
    table = stack.table
    roles = [role for role in _MEASURED if role in table.roles]
    found = {role: unit_in_heading(table.heading(role).text, LETTERS).unit for role in roles}
    texts = [table.text(row, role) for row in rows for role in roles]
    known = [unit for text in texts if not _is_plain(text) for unit in units_in_cell(text) if unit]
    known += [unit for unit in found.values() if unit and unit not in LETTERS]
    column = {table.text(row, "unit") for row in rows if stack.has(row, "unit")}
    known += [unit for unit in (stated, *column) if unit and not spelled_unit(unit)]
    letters = {role: unit for role, unit in found.items() if unit and unit in LETTERS}
    if known:
        letters = {r: unit for r, unit in letters.items() if _is_among(unit, set(known))}
    elif stated or column or not _are_units(stack, letters, texts):
        return stack
    headings = list(table.headings)
    for role, unit in found.items():
        if unit and (role in letters or unit not in LETTERS):
            title = table.heading(role)
            if (fraction := qualifiers(title.text).scale) != 1:
                raise InputError(
                    f"{table.column_name(role)} counts {fraction:g} {unit}; give the values "
                    "themselves, or a unit with a prefix"
                )
            headings[table.roles[role]] = replace(title, unit=unit)
    numbers = replace(stack.numbers, other_units=True)
    return replace(stack, table=replace(table, headings=headings), numbers=numbers)


def _is_plain(text: str) -> bool:
    return not re.search(r"[^\W\d]", text)


def _is_among(letter: str, units: set[str]) -> bool:
    return letter in units or (letter != "K" and any(same_quantity(letter, u) for u in units))


def _are_units(stack: StackContext, letters: dict[str, str], texts: Sequence[str]) -> bool:
    """Tell newtons in "Nominal (N), Tol (N)" from the symbols in "Nominal (N), Tol (T)"."""
    table = stack.table
    titles = {role: table.heading(role) for role in VALUES if role in table.roles}
    lengths = any(title.unit for title in titles.values())
    if len(set(letters.values())) != 1 or lengths or any(map(_has_length, texts)):
        return False
    if len(letters) > 1:
        return True
    [(role, letter)] = letters.items()
    others = [qualifiers(title.text) for own, title in titles.items() if own != role]
    if any(re.search(r"[(\[][^\W\d]\w?[)\]]", marks.rest) for marks in others):
        return False
    stem = table.heading(role).stem
    is_initial = stem.startswith(letter.lower())
    if letter in USUAL_LETTERS and (not is_initial or any(marks.percent for marks in others)):
        return True
    if stem not in _LENGTH_WORDS:
        stack.findings.caveat(
            f"the {quoted(letter)} in {table.column_name(role)} was taken for a symbol and the "
            f"sizes for lengths; {named_option('units')} ({letter} or mm) settles it"
        )
    return False


def _has_length(text: str) -> bool:
    return any(map(spelled_unit, re.findall(r'[^\W\d]{2,}|["°]', text)))


def check_headings(table: DataTable) -> None:
    """Refuse a size and its tolerance that are headed with units of different quantities."""
    units = [(r, unit) for r in _MEASURED if r in table.roles and (unit := table.heading(r).unit)]
    for role, unit in units[1:]:
        first, own = units[0]
        if (is_other(unit) or is_other(own)) and not same_quantity(unit, own):
            raise InputError(
                f"{table.column_name(first)} is in {unit_word(own)} but {table.column_name(role)} "
                f"is in {unit_word(unit)}; correct one of them"
            )


def unit_of_tolerance(stack: StackContext, row: Row) -> str | None:
    """Return the unit that a row's tolerance or limits have, if it is no length or angle."""
    for role in (role for role in VALUES if role not in SIZES and stack.has(row, role)):
        written = next(filter(None, units_in_cell(stack.table.text(row, role))), None)
        unit = written or stack.table.heading(role).unit
        if unit and is_other(unit):
            is_fine = len(unit) > 1 and unit[0] in "muµn" and other_unit(unit[1:], LETTERS)
            if is_fine and role in (*TOLERANCES, "lower", "upper"):
                raise InputError(
                    f"row {row.number}: the nominal may be in {unit} or in {unit[1:]}; write its "
                    f"unit, or give it with {named_option('units')}"
                )
            return unit
    return None


def unit_of_factors(stack: StackContext, terms: Sequence[StackTerm]) -> str | None:
    """Return the unit of the sum under a heading such as "Sensitivity (N/mm)"."""
    for role in (role for role in FACTORS[1:] if role in stack.table.roles):
        ratio = unit_in_heading(stack.table.heading(role).text).unit or ""
        above, _, below = (spelled_unit(piece) or piece for piece in ratio.partition("/"))
        if not below:
            continue
        if others := [term for term in terms if term.factor and term.unit != below]:
            raise InputError(
                f"{stack.table.column_name(role)} is for sizes in {below}, but row "
                f"{others[0].row.number} is read in {others[0].unit}; correct one of them"
            )
        return above
    return None


def unit_of_sum(
    stack: StackContext, terms: Sequence[StackTerm], sheet: str, stated: str | None
) -> str:
    """Return the unit of the requirement, and refuse rows that cannot be added in it."""
    terms = [term for term in terms if term.factor is not None] or terms
    unit = stated or sheet
    if not stated and not any(same_quantity(term.unit, sheet) for term in terms):
        scaled = any(term.factor and abs(term.factor) != 1 for term in terms)
        unit = sheet if scaled and not stack.ours else terms[0].unit
    unlike = [term for term in terms if not same_quantity(term.unit, unit)]
    if not unlike or stack.ours:
        return unit
    first = unlike[0]
    if not stack.table.roles.keys() & set(FACTORS[1:]) or (not stated and _are_summed(unlike)):
        raise InputError(
            f"row {first.row.number}: is in {unit_word(first.unit)}, which cannot be added to a "
            f"stack in {unit_word(unit)}; correct its unit, or give a sensitivity that converts "
            'it and a "Requirement unit" above the table'
        )
    # The problem converts lengths to its own units before a factor applies.
    working = "in" if base_unit(sheet) == "in" else "mm"
    for own in (base_unit(unit), *(term.unit for term in unlike)):
        if is_length(own) and own != working:
            raise InputError(
                f"a sensitivity between {own} and another quantity could be read in two ways; "
                f"give the lengths in {working}, or state their unit with {named_option('units')}"
            )
    if not stated:
        stack.findings.caveat(
            f"{row_list([term.row.number for term in unlike])}: the factor was taken to convert "
            f'{unit_word(first.unit)} to {unit_word(unit)}, as there is no "Requirement unit" '
            "above the table"
        )
    return unit


def _are_summed(terms: Sequence[StackTerm]) -> bool:
    return any(abs(term.factor or 0) == 1 for term in terms)


def account_for_units(
    stack: StackContext, rows: Sequence[Row], unit: str, letters: frozenset[str] = USUAL_LETTERS
) -> None:
    """Name a note or a remark that has another unit of the stack's quantity, as in "Tol in mV"."""
    for row in rows:
        text = ", ".join(row.text(column)[:300] for column in row.filled())
        for word in re.findall(r"(?<![\w.°])(?<!\d )°?[^\W\d]+", text):
            named = other_unit(word, letters)
            if named and same_quantity(named, unit) and not _is_same(named, unit):
                stack.findings.caveat(f"row {row.number} names {named}, which was not applied")


def _is_same(first: str, second: str) -> bool:
    try:
        return scale(first, second) == 1
    except InputError:
        return False
