"""This module shows each column without a role to be harmless, or names it in a caveat.

A column of numbers is harmless if its heading names something that no stack depends on, if it
numbers the rows, or if it is arithmetic on the other columns. A column of text is harmless unless
it sorts the rows into kinds, which may be directions, stacks or states.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from tolopt.arrays import Floats
from tolopt.errors import InputError
from tolopt.sheets import words
from tolopt.sheets.account.arithmetic import UsualFormulas
from tolopt.sheets.columns.contents import kind_of
from tolopt.sheets.roles import FACTORS, VALUES, has_any
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.rows.terms import StackTerm
from tolopt.tables.cells import (
    Cell,
    Formatted,
    Row,
    Unreadable,
    cell_text,
    decimals_shown,
    quoted,
    row_list,
)
from tolopt.tables.headers import ColumnHeading, describe, languages
from tolopt.tables.measures import spelled_unit
from tolopt.tables.numbers import is_number
from tolopt.tables.vocabulary import keys

_MASS_UNITS = frozenset({"g", "kg", "lb", "lbs", "oz", "each", "per", "unit", "total"})
_VALUE = re.compile(r"[-+−±Ø⌀/÷x×<>≤≥~ ]*[.,]?\d[\d.,]*(?: ?[-+−±/%]+ ?[\d.,]*)* ?[^\W\d]{0,4}")


def account_for_columns(stack: ParsedStack) -> list[int]:
    """Add a caveat for each unexplained column, and return the columns that hold free text."""
    context, table = stack.context, stack.context.table
    terms = [term for term in stack.terms if not term.from_column]
    formulas, remarks = UsualFormulas(terms), []
    for column in table.unused():
        title = table.headings[column]
        cells = [term.row.cell(column) for term in terms]
        texts = [text for cell in cells if (text := cell_text(cell)) not in words.PLACEHOLDERS]
        if not texts or (not title.text and not is_unheaded_column(stack, column)):
            continue
        name = f"column {describe(table.headings, column)}"
        valued = [
            c for c in cells if isinstance(c, Unreadable) or _VALUE.fullmatch(cell_text(c)[:60])
        ]
        numeric = any(re.search("[.,]", cell_text(cell)) for cell in valued)
        if title.key in keys("kind.reference") and any(words.flag(t) and t != "1" for t in texts):
            context.findings.caveat(f"{name} may mark reference sizes, but all rows were counted")
        if is_harmless(title) or (is_label(title) and not numeric):
            continue
        if valued and (2 * len(valued) > len(texts) or not _is_remark(title)):
            if not _are_explained(stack, column, cells, formulas):
                context.findings.caveat(f"{name} holds numbers that were not used")
        elif not (_is_remark(title) or is_label(title)) and _sorts_rows(stack, terms, column):
            shown = ", ".join(map(quoted, list(dict.fromkeys(texts))[:3]))
            context.findings.caveat(f"{name} marks rows as {shown}, which was not used")
        else:
            remarks.append(column)
    _account_for_values(stack, terms)
    return remarks + [table.roles[role] for role in ("process",) if context.descriptive]


def is_unheaded_column(stack: ParsedStack, column: int) -> bool:
    """Tell a column without a heading from labels and their values beside the table."""
    table = stack.context.table
    if any(row.text(column) for row in table.header):
        return False
    if any(title.text for title in table.headings[column:]) or column < max(table.roles.values()):
        return True

    texts = [term.row.text(column) for term in stack.terms]
    if all(texts) and len(set(texts)) < len(texts):  # Labels beside a table do not repeat.
        return True

    def is_worded(row: Row, at: int) -> bool:
        free = not table.headings[at].text and at not in table.roles.values()
        return free and bool(row.text(at)) and not is_number(row.cell(at))

    for row in (term.row for term in stack.terms if term.row.text(column)):
        text = row.text(column)
        if any(is_worded(row, left) for left in range(max(column - 3, 0), column)):
            return False
        note = stack.settings.is_label(text) or words.mentions_result(text) or ":" in text
        if is_worded(row, column) and (note or len(text) > 30 or row.text(column + 1)):
            return False
    return True


def _heading_words(title: ColumnHeading) -> set[str]:
    """Return the heading's words, without its unit or currency."""
    found = set(words.words_of(title.text)) - {(title.currency or "").lower()}
    return {word for word in found if not spelled_unit(word)}


def is_harmless(title: ColumnHeading) -> bool:
    """Return whether the heading names an identifier, or a property such as a mass."""
    harmless = keys("harmless.identifier") | keys("harmless.property")
    if title.key in ("pos", "datum", "step") or "%" in title.text:
        return False
    pieces = [title.text, *(languages(title.text) if not title.text.isascii() else ())]
    if title.stem in harmless or any(
        words.meaning("harmless", piece) in ("identifier", "property") for piece in pieces
    ):
        return not (title.unit and title.stem in keys("harmless.identifier"))
    own = _heading_words(title) - _MASS_UNITS - {"part", "component", "name", "of"}
    return bool(own) and own <= harmless


def is_label(title: ColumnHeading) -> bool:
    """Return whether the heading is one that a column of names could have."""
    named = words.meaning("role", title.stem) or words.meaning("role", title.text)
    own = set(words.words_of(title.text))
    composed = own and own <= keys("role.name") | keys("heading.label")
    return bool(composed) or named in ("name", "process") or title.key in ("pos", "datum", "step")


def _is_remark(title: ColumnHeading) -> bool:
    return not keys("heading.remark").isdisjoint((*words.words_of(title.text), title.key))


def _are_explained(
    stack: ParsedStack, column: int, cells: Sequence[Cell], formulas: UsualFormulas
) -> bool:
    table = stack.context.table
    title = table.headings[column]
    calculated = _suggests_formula(title)
    if any(isinstance(cell, Unreadable) for cell in cells):
        return calculated and all(cell_text(c)[:1] in ("=", "") for c in cells)
    try:
        values, rounding, percent = _values(stack, cells)
    except InputError:
        return False
    given = values[~np.isnan(values)]
    counted = len(given) > 2 or column < min(table.roles[r] for r in VALUES if r in table.roles)
    steps = np.diff(given)
    serial = counted and len(given) == len(values) and (given % 1 == 0).all() and not title.unit
    if serial and (steps > 0).all() and (column < min(table.roles.values()) or (steps == 1).all()):
        return True
    if (given == 0).all() or ((given == 1).all() and len(given) == len(values) and not title.unit):
        return True
    # A few round numbers match some formula by chance, unless the heading suggests one.
    telling = calculated or len(set(given)) > 2
    converted = calculated or title.unit not in (None, stack.unit)
    return telling and formulas.explain(values, rounding, percent, converted)


def _suggests_formula(title: ColumnHeading) -> bool:
    """Return whether the heading has only words for what a sheet calculates, as "Tol²" has."""
    own = _heading_words(title)
    limit = own & words.GAP and own & (keys("word.min") | keys("word.max"))
    numbered = re.search(r"[a-z] \d$", title.text)  # "Tol 2" is a second tolerance, not a square.
    if limit or numbered or own & words.DEMANDS:
        return False
    known = keys("heading.arithmetic") | keys("qualifier.harmless") | words.GAP
    role = words.meaning("role", title.key) in (*VALUES, "mmc", "lmc", "cp")
    worded = {word.rstrip("2") for word in own if len(word) > 2}
    symbolic = re.search(r"[%²^±σ∑+]|[^\W\d]2", title.text) or own & known
    return role or (worded <= known and bool(worded or symbolic))


def _values(stack: ParsedStack, cells: Sequence[Cell]) -> tuple[Floats, Floats, bool]:
    """Return the numbers, how much each may be rounded, and whether they are percentages."""
    values, percent = [], False
    for cell in cells:
        text = cell_text(cell)
        percent |= text.endswith("%")
        if isinstance(cell, Formatted):
            values.append(float(cell.value))
        elif text in words.PLACEHOLDERS:
            values.append(np.nan)
        else:
            plain = cell if isinstance(cell, float) else text.removesuffix("%")
            values.append(stack.context.numbers.quantity(plain).value)
    rounding = [0.51 * 10.0 ** -decimals_shown(cell) for cell in cells]
    return np.array(values), np.array(rounding), percent


def _sorts_rows(stack: ParsedStack, terms: Sequence[StackTerm], column: int) -> bool:
    texts = [term.row.text(column) for term in terms]
    filled = [text for text in texts if text not in words.PLACEHOLDERS]
    signs = [words.direction_of(text) for text in texts]
    if all(sign == np.sign(term.factor or 0) for sign, term in zip(signs, terms, strict=True)):
        return False
    if all(words.flag(text) is False for text in filled):
        return False
    if all(words.flag(text) is not None or words.direction_of(text) for text in filled):
        return True
    prose = all(len(text.split()) > 2 for text in filled) and 2 * len(set(filled)) > len(filled)
    if len(set(texts)) == 1 or prose:
        return False
    directed = has_any(stack.context.table, *FACTORS, "added") or any(
        (term.factor or 0) < 0 for term in terms
    )
    codes = all(re.search(r"\d|\w-\w|>", text) or len(text) == 1 for text in filled)
    distinct = len(set(filled)) == len(texts)
    return not (distinct and (len(texts) > 3 or (codes and directed)))


def _account_for_values(stack: ParsedStack, terms: Sequence[StackTerm]) -> None:
    """Name the values that a column with a role holds but the reader does not know."""
    context, table = stack.context, stack.context.table
    known: dict[str, Callable[[str], object]] = {
        "status": lambda text: words.meaning("status", text) or words.flag(text),
        "make_or_buy": lambda text: words.meaning("sourcing", text),
        "include": words.flag,
        "kind": kind_of,
    }
    for role, is_known in known.items():
        if role not in table.roles:
            continue
        texts = {term.row.number: table.text(term.row, role) for term in terms}
        ticked = role == "include" and any(texts.values())
        odd = {n: text for n, text in texts.items() if not is_known(text) and (text or ticked)}
        if odd:
            value = quoted(first) if (first := next(iter(odd.values()))) else "empty"
            context.findings.caveat(
                f"{table.column_name(role)} is {value} in {row_list(list(odd))}, which was read "
                "like any other"
            )
