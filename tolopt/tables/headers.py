"""This module parses headings, and matches them to the roles that columns play."""

from __future__ import annotations

import functools
import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tolopt.errors import InputError, suggestion
from tolopt.interface import is_command_line, named_option, offer
from tolopt.tables.cells import column_letter, quoted
from tolopt.tables.measures import spelled_unit
from tolopt.tables.numbers import currency, plain_signs

Spellings = Mapping[str, Iterable[str]]
Columns = Mapping[str, str]

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORD = re.compile(r"(.*?\S)(?:\s+in\s+|[\s_,/]+)([^\s_,/]+)")
_LONGEST = 120

BILINGUAL = 2  # This is the distance of a match in one language of a heading that has several.

CJK = "[\u3005\u3040-\u30ff\u3400-\u9fff]"
# A run of Chinese, Japanese, Korean or Cyrillic letters is one language of a heading.
_OTHER_SCRIPT = re.compile(rf"((?:{CJK}|[\uac00-\ud7af\u0400-\u04ff])+)")
_BETWEEN_LANGUAGES = re.compile(r"\s+[/|–-]\s+|\s*[\r\n]\s*")


@dataclass(frozen=True)
class ColumnHeading:
    """A column's heading.

    `key` is the text without case, accents, spaces or unit, and `stem` also lacks what stands in
    brackets. `scale` is the fraction of the unit that the numbers count, as in "Tol (0.001 in)".
    """

    text: str
    key: str
    stem: str
    unit: str | None = None
    currency: str | None = None
    scale: float = 1

    @property
    def plus_minus(self) -> bool:
        return "±" in self.key


def listed(words: str) -> tuple[str, ...]:
    """Split a list of spellings at its commas."""
    return tuple(word.strip() for word in words.split(","))


def assignment(role: str, column: str = "", **more: str) -> str:
    """Return a value of the option `columns` as the reader types it.

    Examples
    --------
    >>> assignment("upper", "C", lower="D")
    '{"upper": "C", "lower": "D"}'
    """
    roles = {role: column} | more
    return ",".join(map("=".join, roles.items())) if is_command_line() else json.dumps(roles)


def key_of(text: str) -> str:
    """Return the text as spellings are compared. Signs count: "+tol" is not "-tol"."""
    if text.isascii() and text.isalnum() and "minus" not in text.lower():
        return text.lower()
    text = unicodedata.normalize("NFKD", plain_signs(text)).casefold()
    text = re.sub(r"(?<=\w)-(?=\w)|(?<=\w) - (?=\w)", "", text)
    key = "".join(letter for letter in text if letter.isalnum() or letter in "+-±#%")
    return re.sub(r"plus(?:or)?minus|\+-", "±", key)


@functools.lru_cache(maxsize=4096)
def heading(text: str) -> ColumnHeading:
    short = " ".join(plain_signs(unicodedata.normalize("NFKC", text[:_LONGEST])).split())
    unit = money = None

    def without_unit(match: re.Match[str]) -> str:
        nonlocal unit, money
        kept = []
        for word in re.findall(r"±|[^\s,;/±]+", re.sub(r"^in (?=\S)", "", match[1])):
            unit, money = spelled_unit(word) or unit, currency(word) or money
            if not spelled_unit(word):
                kept.append(word)
        return f"({' '.join(kept)})" if kept else ""

    short = _BRACKETS.sub(without_unit, short).strip(" :*")
    last = _LAST_WORD.fullmatch(short) or re.fullmatch(r"(.+)([°\"])", short)
    if last and unit is None and spelled_unit(last[2]):
        short, unit = last[1], spelled_unit(last[2])
    elif last and currency(last[2]) and last[1].lower().endswith(("cost", "price")):
        short, money = last[1], last[2]
    return ColumnHeading(text, key_of(short), key_of(_BRACKETS.sub("", short)), unit, money)


def languages(text: str) -> list[str]:
    """Split a heading such as "Nennmaß / Nominal" or "公差 Tolerance" into its languages."""
    text = _BRACKETS.sub("", unicodedata.normalize("NFKC", text[:_LONGEST]))
    pieces = [run for line in _BETWEEN_LANGUAGES.split(text) for run in _OTHER_SCRIPT.split(line)]
    return [piece.strip(" /|") for piece in pieces if re.search(r"[^\W\d]", piece)]


class HeadingMatch(NamedTuple):
    """A heading's role. `distance` is 0 for an exact spelling, and grows with looser matches."""

    role: str
    rank: int
    distance: int


def index_of(spellings: Spellings) -> dict[str, tuple[str, int]]:
    """Return the role and the rank of each spelling's key. A role is also known by its name."""
    roles: dict[str, tuple[str, int]] = {}
    for role, words in spellings.items():
        for rank, word in enumerate(words):
            roles.setdefault(key_of(word), (role, rank))
    for role in spellings:
        roles.setdefault(key_of(role), (role, 0))
    return roles


class Vocabulary:
    """The roles of a kind of table, their spellings, and the user's own choices.

    Two columns for one role are an error, but for the `ranked` roles, where the spelling listed
    first wins.
    """

    def __init__(
        self, spellings: Spellings, columns: Columns | None = None, ranked: Iterable[str] = ()
    ) -> None:
        self.ranked = frozenset(ranked)
        self.chosen = _checked(columns, spellings)
        self.roles = self._index(spellings)

    def _index(self, spellings: Spellings) -> dict[str, tuple[str, int]]:
        return index_of(spellings)

    def match(self, title: ColumnHeading) -> HeadingMatch | None:
        for distance, key in enumerate((title.key, title.stem)):
            if key in self.roles:
                return HeadingMatch(*self.roles[key], distance)
        return self._match_languages(title.text) if title.text else None

    def _match_languages(self, text: str) -> HeadingMatch | None:
        """Match a heading in several languages, if the languages that are known agree."""
        pieces = languages(text)
        # A bare slash may join two languages, as in "Teil/Part", but not in "Tol/side".
        joined = len(pieces) == 1 and "/" in pieces[0]
        pieces = pieces[0].split("/") if joined else pieces
        known = [found for piece in pieces if (found := self.roles.get(heading(piece).key))]
        if len(pieces) < 2 or not known or (joined and len(known) < len(pieces)):
            return None
        return self._agreed(known)

    def _agreed(self, known: list[tuple[str, int]]) -> HeadingMatch | None:
        return HeadingMatch(*min(known), BILINGUAL) if len(dict(known)) == 1 else None

    def role_of(self, title: ColumnHeading) -> str | None:
        found = self.match(title)
        return found.role if found else None

    def recognised(self, headings: Sequence[ColumnHeading]) -> set[str]:
        """Return the roles that these headings would fill."""
        named = {role for role, text in self.chosen.items() if _named(text, headings)}
        return named | set(filter(None, map(self.role_of, headings)))

    def assign(
        self, headings: Sequence[ColumnHeading], withheld: Collection[int] = ()
    ) -> dict[str, int]:
        """Return the column of each role. Only the user can give a role to a withheld column."""
        roles = {role: _column(role, text, headings) for role, text in self.chosen.items() if text}
        if len(set(roles.values())) < len(roles):
            raise InputError(f"{named_option('columns')} gives one column two roles; remove one")
        candidates: dict[str, list[tuple[tuple[int, int], int]]] = {}
        for column, title in enumerate(headings):
            match = None if column in withheld else self.match(title)
            if match and match.role not in self.chosen and column not in roles.values():
                rank = match.rank if match.role in self.ranked else 0
                # A name in two languages is as good as the same name in one.
                distance = (
                    0
                    if match.role in self.ranked and match.distance == BILINGUAL
                    else match.distance
                )
                candidates.setdefault(match.role, []).append(((distance, rank), column))
        for role, found in candidates.items():
            (rank_1, first), *others = sorted(found)
            if others and others[0][0] == rank_1:
                both = " and ".join(describe(headings, c) for c in (first, others[0][1]))
                example = f", as in {assignment(role, column_letter(first))}"
                remedy = offer("pick one with", "columns", example)
                raise InputError(
                    f"columns {both} could each be the {role}; {remedy or 'rename one of them'}"
                )
            roles[role] = first
        return dict(sorted(roles.items(), key=lambda item: item[1]))


def describe(headings: Sequence[ColumnHeading], column: int) -> str:
    """Return a column as messages name it."""
    text = headings[column].text if column < len(headings) else ""
    return column_letter(column) + (f" {quoted(text)}" if text else "")


def _checked(columns: Columns | None, spellings: Spellings) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}; give a mapping from role to heading")
    for role in columns or {}:
        if role not in spellings:
            raise InputError(f'columns: role "{role}" is unknown; {suggestion(role, spellings)}')
    return {role: str(text or "").strip() for role, text in (columns or {}).items()}


def _named(text: str, headings: Sequence[ColumnHeading]) -> list[int]:
    exact = [column for column, title in enumerate(headings) if text and title.text == text]
    key = heading(text).key
    return exact or [column for column, title in enumerate(headings) if key and title.key == key]


def _column(role: str, text: str, headings: Sequence[ColumnHeading]) -> int:
    letters = [column for column in range(len(headings)) if column_letter(column) == text.upper()]
    found = _named(text, headings) or letters
    if len(found) > 1:
        raise InputError(f'columns: several are headed "{text}"; give a letter for the {role}')
    if not found:
        titles = [title.text for title in headings if title.text]
        raise InputError(f'columns: none is headed "{text}"; {suggestion(text, titles)}')
    return found[0]
