"""This module reads how many parts a row stands for. Each of them varies on its own."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.find.outline import RoughLoop
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.terms import StackTerm
from tolopt.tables.cells import Row, column_letter, quoted, row_list
from tolopt.tables.headers import assignment

MAX_QUANTITY = 1000


def read_quantity(stack: StackContext, row: Row, factor: float) -> int:
    """Return the count from the quantity column, or else from the name or the size."""
    marks = stack.marks_of(row)
    written = marks.count_in_name or marks.count_in_size
    if "quantity" in stack.omitted:
        return 1
    if stack.has(row, "quantity"):
        count = _in_column(stack, row)
        if written and written != count:
            stack.findings.caveat(
                f"row {row.number} gives the quantities {written} and {count}; {count} was used"
            )
        return count
    if not written or written == abs(factor):  # A factor of the same size already counts them.
        return 1
    return written


def with_plausible_counts(
    stack: StackContext, terms: list[StackTerm], unit: str
) -> list[StackTerm]:
    """Check the counts against the loop.

    A size may already be that of the whole pack, and a parts list also counts the parts that stand
    side by side. Then the loop closes only if each row is counted once.
    """
    rows = [term.row.number for term in terms if term.count > 1]
    if not rows:
        return terms
    once = [replace(term, count=1) for term in terms]
    counted, single = (_loop(each, unit) for each in (terms, once))
    if single.closes and not counted.closes and "quantity" not in stack.chosen:
        applied = "quantity" in stack.table.roles
        stack.findings.caveat(
            f"the quantity in {row_list(rows)} was {'applied, but' if applied else 'left out, as'} "
            "the loop closes only without it"
        )
        return terms if applied else once
    # On a drawing, "4X" also marks features of which only one lies in the stack.
    drawn = [t.row.number for t in terms if t.count > 1 and stack.marks_of(t.row).count_in_size]
    if drawn and "quantity" not in stack.table.roles and (single.closes or not counted.closes):
        stack.findings.caveat(f"the size in {row_list(drawn)} was counted as often as it is marked")
    stack.findings.notices.append(
        f"{row_list(rows)}: the quantity counts parts that each vary on their own"
    )
    return terms


def _loop(terms: Sequence[StackTerm], unit: str) -> RoughLoop:
    return RoughLoop([term.weight(unit) * term.nominal * term.count for term in terms])


def _in_column(stack: StackContext, row: Row) -> int:
    text = stack.table.text(row, "quantity")
    marked = re.fullmatch(r"(?i)[x×] ?(\d{1,4})|(\d{1,4}) ?(?:[x×]|off|pcs|ea)", text)
    count = float(marked[1] or marked[2]) if marked else stack.number(row, "quantity")
    if not count.is_integer() or not 1 <= count <= MAX_QUANTITY:
        letter = column_letter(stack.table.roles["quantity"])
        with stack.table.at(row, "quantity"):
            raise InputError(
                f"{quoted(text)} is not a count from 1 to {MAX_QUANTITY:,}; correct it, or use "
                f"{named_option('columns')} ({assignment('multiplier', letter)} for a factor, "
                f"{assignment('quantity')} to count one)"
            )
    return int(count)
