"""This module says what a label or a word in a cell means, such as a total, a gap or a sign."""

from __future__ import annotations

import functools
import re
import unicodedata

from tolopt.tables.cells import Cell, cell_text
from tolopt.tables.headers import CJK, key_of, languages
from tolopt.tables.measures import UNITLESS, spelled_unit
from tolopt.tables.numbers import plain_signs
from tolopt.tables.other_units import LETTERS, other_unit
from tolopt.tables.vocabulary import keys, meanings
from tolopt.units import unit_label

NOT_IN_STACK = "not in stack"
PLACEHOLDERS = frozenset({"", "-", "--", "–", "—", "−", "n/a", "N/A"})

GAP = keys("word.gap") | keys("word.beside_gap")
DEMANDS = keys("word.demand")
METHODS = keys("word.worst_case") | keys("word.rss")
_CLOSING = keys("word.closing")
_OPENING = keys("word.gap")
_WHERE = keys("word.axis") | {"the"}
_TOTAL = keys("word.total")
_STATISTIC = keys("word.statistic") | METHODS - {"root"}
_BESIDE = keys("word.beside_result")
_PARTS = keys("word.part")
_FILLERS = keys("word.filler")  # These parts are often named after the gap that they fill.
_EXTENTS = keys("word.extent")
INTERFERENCE = keys("word.interference")
_BESIDE_INTERFERENCE = DEMANDS.union(
    *(
        keys(f"word.{entry}")
        for entry in ("min", "max", "part", "beside_limit", "beside_interference")
    )
)
_REMARK = re.compile(
    r"(?i)#\s|(?:notes?|comments?|remarks?|date|rev|revision|author|source|page"
    r"|(?:prepared|checked|approved|drawn|created|exported|generated)(?: by| on)?)\s*(?::|$)"
)
_NOT_TEXT = re.compile(
    r"(?i)[=+\-@\s]|[($€£]?[\d.,][\d\s.,:/%e+\-)]*$|(?:true|false)$|#[a-z/0]+[!?]?$"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ \-/]?\d+$"
)
_SIGNED_AXIS = re.compile(r"(?i)([-+]) ?([xyz])|([xyz]) ?([-+])")
_OPERATION = re.compile(
    r"([-+]?) ?(?:[x×*] ?(?P<times>-?\d*\.?\d+)|(?P<above>\d+)? ?[/÷] ?(?P<below>\d*\.?\d+)"
    r"|(?P<percent>\d*\.?\d+) ?%|(?P<before>\d*\.?\d+) ?[x×])"
)


def meaning(section: str, text: str) -> str | None:
    """Return the entry of a vocabulary section that the text spells, in one language or several."""
    known = meanings(section)
    if found := known.get(key_of(text[:120]) or text):
        return found
    pieces = [] if text.isascii() and " / " not in text else languages(text)
    entries = {known[key] for piece in pieces if (key := key_of(piece)) in known}
    return entries.pop() if len(entries) == 1 and len(pieces) > 1 else None


def flag(cell: Cell) -> bool | None:
    """Return the yes or no that a cell says, or None if it says neither."""
    said = meaning("flag", cell_text(cell).removesuffix(".0"))
    return None if said is None else said == "yes"


def unit_named(text: str, any_label: bool = False) -> str | None:
    """Return the unit that a text names. With `any_label`, that may be any that a problem takes."""
    if unit := spelled_unit(text) or other_unit(text, LETTERS):
        return unit
    if not text or meaning("cell", text) == "unitless":
        return UNITLESS if text or any_label else None
    return unit_label(text) if any_label and not re.match(r"[-+.,\d]+$", text) else None


def direction_of(cell: Cell) -> float | None:
    """Return 1 or -1 for a cell such as "+", "subtract", "-X" or "closes (-)", and else None."""
    return _direction(cell_text(cell)[:60])


@functools.lru_cache(maxsize=1024)
def _direction(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", plain_signs(text)).removeprefix("'").casefold()
    text = re.sub(r"^([+-]?) ?1[.,]0+$", r"\g<1>1", text.removesuffix("."))
    if axis := _SIGNED_AXIS.fullmatch(text):
        text = axis[1] or axis[4]
    words = re.findall(rf"{CJK}+|[-+]?[\d.,]+|[-+]ve|[^\W\d]+|[^\s()/]", text)
    said = [
        meanings("direction").get(key_of(word) or word)
        for word in words
        if word not in ("the", "gap")
    ]
    if len(set(said)) != 1 or None in said or re.search(r"\d[.,]|[.,]\d|[-+] ?[-+]|1.*1", text):
        return None
    return 1.0 if said[0] == "adds" else -1.0


def axis_of(text: str) -> str | None:
    """Return the axis of a direction such as "+X"."""
    axis = _SIGNED_AXIS.fullmatch(plain_signs(text).removeprefix("'"))
    return (axis[2] or axis[3]).upper() if axis else None


def factor_of(cell: Cell) -> float | None:
    """Return the factor that an operation such as "/2", "×3", "1/2" or "50%" stands for."""
    text = plain_signs(cell_text(cell)[:30]).removeprefix("'").replace(",", ".")
    match = _OPERATION.fullmatch(text.lower().replace("½", "1/2"))
    if not match or float(match["below"] or 1) == 0:
        return None
    size = float(match["times"] or match["before"] or match["above"] or match["percent"] or 1)
    size /= 100 if match["percent"] else float(match["below"] or 1)
    return -size if match[1] == "-" else size


@functools.cache
def _unspaced_words() -> re.Pattern[str]:
    known = sorted((key for key in meanings("word") if re.match(CJK, key)), key=len, reverse=True)
    return re.compile(f"({'|'.join(known)})")


@functools.lru_cache(maxsize=1024)
def words_of(label: str) -> tuple[str, ...]:
    """Split a label into words. Chinese and Japanese are split at the words that are known."""
    words = [key_of(word) or word for word in re.findall(r"[^\W_]+|∑", label[:200])]
    if label.isascii():
        return tuple(words)
    return tuple(piece for word in words for piece in _unspaced_words().split(word) if piece)


def is_subtotal(label: str) -> bool:
    return not keys("word.subtotal").isdisjoint(words_of(label))


def mentions_result(label: str) -> bool:
    """Return whether a label that names no part has a word for a total, a statistic or a gap."""
    words = set(words_of(label))
    return bool(words & (_TOTAL | _STATISTIC | _OPENING | METHODS)) and not names_part(label)


def names_stack(title: str) -> bool:
    """Return whether a title names a stack, as "Radial gap" and "Loop 2" do."""
    return not (_OPENING | keys("word.stack") | keys("word.axis")).isdisjoint(words_of(title))


def is_total(label: str) -> bool:
    return is_summary(label) and not _TOTAL.isdisjoint(words_of(label))


def is_summary(label: str) -> bool:
    """Return whether the label names a result, as "Total" and "Worst case gap" do."""
    words = set(words_of(label))
    core = words & _TOTAL or words & _STATISTIC
    return bool(core) and not words - _TOTAL - _STATISTIC - GAP - _BESIDE


def may_be_total(label: str) -> bool:
    """Return whether the label could name a result or a part, as "Gap" and "Total length" could."""
    words = set(words_of(label))
    return (bool(words & (_TOTAL | _CLOSING)) and not names_part(label)) or names_closure(label)


def names_closure(label: str) -> bool:
    """Return whether the label has only words for what a stack closes on, as "Closing dimension"
    has.
    """
    words = set(words_of(label))
    return bool(words - _WHERE) and words <= GAP | _BESIDE | _WHERE


def names_part(label: str) -> bool:
    """Return whether the label ends in a common part, as "Gap pad" does and "Ring gap" does not."""
    words = [word for word in words_of(label) if len(word) > 1 and not word.isdigit()]
    nouns = [word for word in words if word not in _EXTENTS]
    if not nouns or nouns[-1] not in _PARTS:
        return False
    # "Gap to cover", "Required shim" and "Total shaft length" may all be results.
    asked = _TOTAL | DEMANDS | {"overall", "to", "at", "between", "under", "over", "for", "of"}
    fills = nouns[-1] in _FILLERS and re.fullmatch(r"[\w ]+", label)
    return asked.isdisjoint(words) and (_OPENING.isdisjoint(words) or bool(fills))


def may_name_result(label: str) -> bool:
    """Return whether the label is empty, speaks of a gap or a total, or is a symbol for one."""
    if names_part(label):
        return False
    symbol = key_of(label) in ("", "y", "z", "r", "g")
    return symbol or mentions_gap(label) or may_be_total(label)


def mentions_gap(label: str) -> bool:
    return not _OPENING.isdisjoint(words_of(label))


def is_gap(label: str) -> bool:
    """Return whether the label names a gap and no part, as "Axial end play" does."""
    return mentions_gap(label) and set(words_of(label)) <= GAP | _WHERE


def names_interference(label: str) -> bool:
    """Return whether the label names a negative gap, as "Max overlap" and "Seal squeeze" do."""
    words = set(words_of(label))
    return bool(words & INTERFERENCE) and words <= INTERFERENCE | _BESIDE_INTERFERENCE


def methods_in(text: str) -> set[str]:
    """Return which of "worst_case" and "rss" the text mentions."""
    words = set(words_of(text))
    return {method for method in ("worst_case", "rss") if words & keys(f"word.{method}")}


def method_named(text: str) -> str | None:
    """Return the method if the text names one and nothing else, as "Worst-case analysis" does."""
    if method := meaning("method", text):
        return method
    methods, words = methods_in(text), set(words_of(text))
    plain = words <= (METHODS - keys("word.modified")) | keys("word.beside_method")
    return methods.pop() if plain and len(methods) == 1 else None


def is_demand(label: str) -> bool:
    """Return whether the label names what is required, as "Spec" and "Target gap" do."""
    words = set(words_of(label))
    return bool(words & DEMANDS) and words <= DEMANDS | GAP | _BESIDE | _STATISTIC


def is_remark(label: str) -> bool:
    return bool(_REMARK.match(label))


def guarded(text: str) -> str:
    """Return the text for a CSV cell, behind an apostrophe if it would be run or misread."""
    return f"'{text}" if _needs_guard(text) else text


def unguarded(cell: Cell) -> str:
    return str(cell)[1:] if is_guarded(cell) else cell_text(cell)


def is_guarded(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("'") and _needs_guard(cell[1:])


def _needs_guard(text: str) -> bool:
    text = text.lstrip("'")
    return (
        text in PLACEHOLDERS
        or text != cell_text(text)
        or bool(_NOT_TEXT.match(text))
        or is_summary(text)
        or is_demand(text)
        or is_remark(text)
    )
