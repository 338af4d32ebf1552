"""What the headings, the labels and the cells of a table of measurements mean."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

from tolopt.tables.cells import Cell, cell_text
from tolopt.tables.headers import heading, index_of, listed
from tolopt.tables.numbers import is_number, plain_signs
from tolopt.tables.vocabulary import alternatives, keys, meanings

# These roles give a size. "least" and "greatest" stand for Min and Max, which may be limits or a
# summary of the readings. A "callout" is a size as a drawing writes it, such as "25 ±0.02".
SIZES = ("nominal", "callout", "target", "min", "max", "least", "greatest")
DEVIATIONS = ("lower", "upper", "tolerance")
DRAWING = (*SIZES, *DEVIATIONS, "unit")
IDENTIFIERS = ("identifier", "subgroup", "batch", "balloon")
# These are the roles that a user can give to a column.
ROLES = ("name", "value", "subgroup", "by", "nominal", "min", "max", *DEVIATIONS, "unit")
PLACEHOLDERS = frozenset({"", "-", "–", "—", "*", "n/a", "na", "n.a.", "nan", "#n/a", "null"})
VERDICTS = frozenset(
    listed(
        "ok, nok, not ok, ng, pass, passed, fail, failed, go, no go, no-go, nogo, accept, reject, "
        "accepted, rejected, conforms, io, nio, i.o., n.i.o., ✓, ✔, ✗, ✘"
    )
)

# These roles are finer than those of the shared vocabulary, and take precedence over them.
_FINER_ROLES = {
    "target": "target, target value, zielwert",
    "callout": "specification, spec, requirement, drawing requirement, drawing dim, "
    "drawing dimension, drawing spec, print dim, print dimension, print spec, vorgabe",
    "balloon": "balloon no, balloon #, balloon number, bubble, bubble no, char no, char #, "
    "char number, characteristic no, characteristic #, characteristic number, dim no, dim #, "
    "feature no, merkmal nr",
    "batch": "lot, lot no, batch no, charge, shift, shot",
    "lower": "min tol, tol min, min tolerance, tolerance min",
    "upper": "max tol, tol max, max tolerance, tolerance max",
    "time": "hour, week, month",
}
# "UT" is the lower deviation in German and the upper one in English, so only a pair has a meaning.
_UPPER_AND_LOWER = (("ot", "ut"), ("ut", "lt"), ("otol", "utol"), ("es", "ei"))

_MAGNITUDE = re.compile(
    alternatives("word.magnitude", "term.characteristic") + r"|\b(?:TP|Ra|Rz)\b|\bFLAT\d"
)
_WHOLE = re.compile(alternatives("qualifier.whole"))
_BARE = re.compile(r"[-+]?(?:\d{1,20}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?")
_DRAWING_TEXT = re.compile(r"(?:\W|[ØøR]|(?i:max|min|dia))*\d")
_CODE = re.compile(r"\s*[A-Z]{3}")


@functools.cache
def _roles() -> dict[str, str]:
    finer = index_of({role: listed(words) for role, words in _FINER_ROLES.items()})
    return meanings("inspection") | {key: role for key, (role, _) in finer.items()}


def role_of(text: str) -> str | None:
    """Return what a heading or a label stands for, or None for a characteristic's own name."""
    title, known = heading(text), _roles()
    if role := known.get(title.key) or known.get(title.stem):
        return role
    if title.key in keys("samples.summary"):
        return "summary"
    if (role := known.get(title.key.replace("%", ""))) in DEVIATIONS:
        return role
    is_whole = known.get(heading(_WHOLE.sub("", text[:120])).key) == "tolerance"
    return "tolerance" if is_whole else None


def paired_roles(texts: Sequence[str]) -> dict[str, str]:
    """Return the roles of those headings or labels that abbreviate a pair of deviations."""
    written = {heading(text).key: text for text in texts}
    for upper, lower in _UPPER_AND_LOWER:
        if upper in written and lower in written:
            return {written[upper]: "upper", written[lower]: "lower"}
    return {}


def says_whole(label: str) -> bool:
    """Return whether a tolerance under this heading is the full width, as in "Total Tol"."""
    return bool(_WHOLE.search(label[:120])) and not heading(label).plus_minus


def names_magnitude(name: str) -> bool:
    """Return whether the name is that of a geometric deviation, which is never negative."""
    return bool(_MAGNITUDE.search(name[:200]))


def without_magnitude(text: str) -> str:
    """Return the text without the name or the symbol of any geometric deviation."""
    return _MAGNITUDE.sub("", text[:200]).strip()


def without_numbers(text: str) -> str:
    """Return what a numbered heading shares with its fellows, as "part" is of "Part #3"."""
    return re.sub(r"[\d#]", "", heading(text).key)


def states_size(text: str) -> bool:
    """Return whether the text begins as a size or a tolerance on a drawing does."""
    return bool(_DRAWING_TEXT.match(without_magnitude(text)))


def is_filled(cell: Cell) -> bool:
    return cell_text(cell).lower() not in PLACEHOLDERS


def is_reading(cell: Cell) -> bool:
    """Return whether the cell is a number. A name such as "DIA1" is not an amount of money."""
    return is_number(cell) and not (isinstance(cell, str) and _CODE.match(cell))


def rough_number(cell: Cell) -> float | None:
    """Return a bare number, with either mark as the decimal one, for comparing cells."""
    text = plain_signs(cell_text(cell)).replace(",", ".")
    return float(text) if _BARE.fullmatch(text) else None


def comparable(cell: Cell) -> float | str:
    """Return what two cells share if they say the same, as "25" and "25.0" do."""
    return cell_text(cell) if (number := rough_number(cell)) is None else number


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
