"""This module settles what a column means where the notes or the other columns decide it."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.roles import BOUNDS, LIMITS, PAIRS, SIZES, TOLERANCES
from tolopt.sheets.rows.classify import ClassifiedRows
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.pairs import BARE_LOWER
from tolopt.sheets.rows.sizes import WrittenSize
from tolopt.sheets.words import direction_of
from tolopt.tables.cells import Row, column_letter, quoted
from tolopt.tables.headers import assignment, describe
from tolopt.tables.notes import (
    NoteStatement,
    ToleranceNotes,
    check_not_grades,
    with_unit,
)
from tolopt.tables.numbers import plain_signs

_TOLERANCE_WORD = re.compile(r"tol|dev|abw|abmass|ecart|scost|desv|±")
_OTHER_WORD = re.compile(r"weight|mass|gewicht|kg|cost|price|%|percent|contrib|dens")
_ROUGHNESS = re.compile(r"r[az]$|rough|surface|finish")
_DRAWN = re.compile(r"± ?[.,]?\d.*|[-+]?[\d.,]+ ?/ ?[-+]?[\d.,]+|IT ?\d+|(?:[HhgfkpP]|js|JS)[5-9]")
_SMALL = 0.25  # A number looks like a tolerance only up to this share of its size.


def with_notes(
    stack: StackContext, notes: ToleranceNotes, sizes: list[tuple[Row, WrittenSize]]
) -> StackContext:
    """Return the stack with its tolerance columns read as the notes say."""
    if notes.unit:
        pairs = [role for pair in PAIRS if not _are_limits(stack, pair, sizes) for role in pair]
        table = with_unit(stack.table, (*TOLERANCES, *pairs, *BOUNDS), notes.unit)
        if table.headings != list(stack.table.headings):
            stack.findings.notices.append(
                f'{notes.unit}: the unit of bare tolerances is "{notes.unit.value}"'
            )
        stack = replace(stack, table=table)
    if notes.basis and set(stack.chosen).isdisjoint(TOLERANCES):
        stack = _with_basis(stack, notes.basis)
    for role in stack.table.roles.keys() & set(TOLERANCES):
        check_not_grades(stack.table, role, 'write them like "IT7"')
    return stack


def _with_basis(stack: StackContext, said: NoteStatement) -> StackContext:
    roles = dict(stack.table.roles)
    other = "plus_minus" if said.value == "band" else "band"
    if said.value in roles:
        return stack
    if "tolerance" in roles:
        meaning = "full widths" if said.value == "band" else "±"
        stack.findings.notices.append(f"{said}: bare tolerances are {meaning}")
        roles = {said.value if role == "tolerance" else role: at for role, at in roles.items()}
    elif other in roles:
        letter = column_letter(roles[other])
        raise InputError(
            f"{said} contradicts {stack.table.column_name(other)}; correct one, or use "
            f"{named_option('columns')} ({assignment('band', letter)} for full widths, "
            f"{assignment('plus_minus', letter)} for ±)"
        )
    return replace(stack, table=replace(stack.table, roles=roles))


def with_basis_of_limits(stack: StackContext, sizes: list[tuple[Row, WrittenSize]]) -> StackContext:
    """Read "Tol" as the full width if that is what the limits beside it show in every row."""
    roles = stack.table.roles
    if "tolerance" not in roles or "band" in roles or "tolerance" in stack.chosen:
        return stack
    for pair in PAIRS:
        columns = [roles[role] for role in ("tolerance", *pair) if role in roles]
        values = [[_magnitude(stack, row, column) for column in columns] for row, _ in sizes]
        whole = [
            math.isclose(width, abs(high - low) if pair[0] == "min" else high + low, rel_tol=1e-6)
            or (pair[0] == "lower" and math.isclose(width, abs(high - low), rel_tol=1e-6))
            for width, low, high in (own for own in values if len(own) == 3)
            if width and low is not None and high is not None
        ]
        if whole and all(whole):
            renamed = {"band" if role == "tolerance" else role: at for role, at in roles.items()}
            stack.meanings["band"] = "the band (the full width, as the limits show)"
            return replace(stack, table=replace(stack.table, roles=renamed))
    return stack


def _are_limits(
    stack: StackContext, pair: tuple[str, str], sizes: list[tuple[Row, WrittenSize]]
) -> bool:
    """Return whether two columns hold sizes, to which a note on tolerances does not apply."""
    if pair[0] not in stack.table.roles:
        return False
    if pair[0] == "lower" and stack.table.heading("lower").key not in BARE_LOWER:
        return False
    return all(
        abs(value - abs(size.nominal)) <= _SMALL * abs(size.nominal)
        for row, size in sizes
        for role in pair
        if size.nominal and (value := _magnitude(stack, row, stack.table.roles[role])) is not None
    )


def _magnitude(stack: StackContext, row: Row, column: int) -> float | None:
    try:
        return abs(stack.numbers.quantity(row.cell(column)).value)
    except InputError:
        return None


def check_drawn_units(
    stack: StackContext, said: NoteStatement | None, sizes: list[tuple[Row, WrittenSize]], unit: str
) -> None:
    """Refuse text such as "50 ±10" if a note gives tolerances another unit than sizes."""
    for row, size in sizes if said and said.value != unit else ():
        role = stack.first(row, SIZES)
        text = stack.table.text(row, role) if role else ""
        if size.tolerance and not re.search(r'\d ?(?:[^\W\d]|["″°%])', text):
            raise InputError(
                f"row {row.number}: the tolerance in {quoted(text)} may be in its size's unit or "
                f"in that of {said}; write the unit in the cell, or remove the note"
            )


def check_unused(stack: StackContext, sizes: list[tuple[Row, WrittenSize]]) -> None:
    """Refuse sizes without tolerances if a column with an unknown heading may hold them."""
    table = stack.table
    found = [role for role in (*TOLERANCES, *LIMITS, "sigma") if role in table.roles]
    if any(not re.search("fit|class|passung", table.heading(role).key) for role in found):
        return
    bare = [(row, s) for row, s in sizes if not s.tolerance and not stack.first(row, found)]
    columns = [column for column in table.unused() if _like_tolerances(stack, column, bare)]
    if columns:
        first, last = (column_letter(column) for column in (columns[0], columns[:2][-1]))
        both = f", or {assignment('upper', first, lower=last)}" if first != last else ""
        names = " and ".join(describe(table.headings, column) for column in columns[:4])
        raise InputError(
            f"no column is headed as the tolerance, but {names} may hold it; say so with "
            f"{named_option('columns')} ({assignment('plus_minus', first)} for ±, "
            f"{assignment('band', first)} for full widths{both}), or that none does "
            f"({assignment('tolerance')})"
        )


def _like_tolerances(
    stack: StackContext, column: int, sizes: list[tuple[Row, WrittenSize]]
) -> bool:
    title = stack.table.headings[column]
    filled = [(row, size) for row, size in sizes[:200] if row.text(column)]
    texts = [plain_signs(row.text(column)) for row, _ in filled]
    if all(map(direction_of, texts)) or _ROUGHNESS.match(title.key):
        return False
    if _TOLERANCE_WORD.search(title.key) or title.unit in ("um", "thou"):
        return any(re.search(r"\d", text) for text in texts)
    if _OTHER_WORD.search(title.key) or (not title.text and len(filled) < len(sizes[:200])):
        return False
    drawn = sum(bool(_DRAWN.fullmatch(text)) for text in texts)
    values = [(_magnitude(stack, row, column), abs(size.nominal or 0)) for row, size in filled]
    small = [v for v, size in values if v is not None and (v <= _SMALL * size or v < 1)]
    return bool(drawn or any(v % 1 for v in small)) and 2 * (drawn + len(small)) > len(filled)


def without_prices(stack: StackContext, rows: ClassifiedRows) -> StackContext:
    """Return the stack without the costs of a mere parts list.

    Such costs do not depend on the band, so they would give allocation nothing to trade.
    """
    table = stack.table
    if not any(entry.alternatives for entry in rows.entries) and "tooling" not in stack.chosen:
        # Without alternatives, tooling changes no decision, and would only ask for a volume.
        roles = {role: column for role, column in table.roles.items() if role != "tooling"}
        stack = replace(stack, table=(table := replace(table, roles=roles)))
    parts = [entry.row for entry in rows.entries]
    prices = [role for role in ("cost", "fixed") if role in table.roles]
    curves = any(stack.first(row, ("coefficient", "exponent", "rate")) for row in parts)
    ways = {(table.text(row, "name"), table.text(row, "process")) for row in parts}
    choices = any(e.alternatives for e in rows.entries) or len(ways) > len(dict(ways))
    if stack.ours or curves or choices or not set(prices).isdisjoint(stack.chosen):
        return stack
    for role in prices:
        if any(re.search(r"\d", table.text(row, role)) for row in parts):
            stack.findings.notices.append(
                f"{table.column_name(role)} is left out, because a cost that does not depend on "
                f"the band is not a cost curve; {named_option('columns')} "
                f"({assignment(role, column_letter(table.roles[role]))}) keeps it as a constant "
                "cost"
            )
    roles = {role: column for role, column in table.roles.items() if role not in prices}
    return replace(stack, table=replace(table, roles=roles))
