"""This module applies a sign convention, such as "Left is positive", to a column of directions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.sheets.roles import FACTORS
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.words import direction_of
from tolopt.tables.cells import Row, quoted
from tolopt.tables.numbers import plain_signs
from tolopt.tables.vocabulary import alternatives, keys, section

_AXES = {word: axis for axis, words in section("way").items() for word in words}
_WAY = re.compile(alternatives(*(f"way.{axis}" for axis in section("way"))))
_SIGN = re.compile(rf"\+(?![-/]| ?\.?\d)|{alternatives('convention.sign')}")
_WARDS = re.compile(r"(?i)(?<!for)(?<!back)wards?\b|(?<=ward)s\b")
_ENDS = {"top": "up", "bottom": "down"}


def with_convention(
    stack: StackContext, parts: Sequence[Row], notes: Sequence[Row]
) -> tuple[StackContext, set[int]]:
    """Return the stack with the words that count the other way, and the rows that say so."""
    table = stack.table
    roles = [role for role in FACTORS if role in table.roles]
    cells = {table.text(row, role) for row in parts for role in roles}
    ways = {cell: _AXES[way[0]] for cell in cells if (way := _way_in(_plain(cell)))}
    texts = [(row.number, " ".join(row.text(c)[:300] for c in row.filled())) for row in notes]
    texts += [(row.number, table.text(row, role)) for row in table.header for role in roles]
    reverses: dict[str, bool] = {}
    applied = set()
    for number, text in (each for each in texts if _WAY.search(_plain(each[1]))):
        said = list(_statements(text))
        if ways and any(reverses.setdefault(axis, own) != own for axis, own in said):
            raise InputError(
                f"row {number}: {quoted(text)} contradicts the sign convention; write + or - as "
                "each direction"
            )
        if said:
            applied.add(number)
        elif ways and _SIGN.search(_plain(text)):
            stack.findings.caveat(
                f"row {number} ({quoted(text)}) may say which way is positive, but was not "
                'applied; word it as in "Left is positive"'
            )
    turned = frozenset(cell for cell, axis in ways.items() if reverses.get(axis))
    if turned:
        listed = " and ".join(map(quoted, sorted(turned)))
        stack.findings.notices.append(f"the signs of {listed} follow the sheet's own convention")
    return replace(stack, reversed_directions=turned), applied - {
        row.number for row in table.header
    }


def _plain(text: str) -> str:
    return _WARDS.sub("", unicodedata.normalize("NFKC", plain_signs(text)).lower())


def _way_in(cell: str) -> re.Match[str] | None:
    """Return the word for a way in a cell, unless the cell also has a sign, as "right (+)" has."""
    way = _WAY.search(cell)
    known = way and way[0] in _AXES
    return way if known and direction_of(cell) and not re.search("[-+]", cell) else None


def _statements(text: str) -> Iterator[tuple[str, bool]]:
    """Yield each axis that the text gives a sign, and whether that reverses the usual one.

    The text counts only if it has no other words, so "Left cover - rev 1" says nothing.
    """
    text = _plain(text)
    text = re.sub(r"^\W*(?:note )?\d+[.):]", "", text)
    text = re.sub(
        r"\b(?:left|right|top|bottom)[ -]to[ -](\w+)", lambda m: _ENDS.get(m[1], m[1]), text
    )
    tokens = re.findall(r"[-+](?:1|ve)\b|[^\W_]+|[-+←→↑↓]", text)
    tokens = [token for token in tokens if token not in keys("convention.filler")]
    ways = [token for token in tokens if token in _AXES]
    signs = [direction_of(token) for token in tokens if token not in _AXES]
    if len(ways) == len(signs) and all(signs):
        for way, sign in zip(ways, signs, strict=True):
            yield _AXES[way], sign != direction_of(way)
