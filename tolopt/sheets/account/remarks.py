"""This module searches free text for whatever could change how a row or a sheet is read.

The text is that of names, remarks, cell comments and notes. It is never applied.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.account.columns import is_label
from tolopt.sheets.columns.contents import kind_of
from tolopt.sheets.roles import VALUES
from tolopt.sheets.rows.geometric import has_bonus
from tolopt.sheets.rows.sizes import last_unit
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.rows.terms import StackTerm
from tolopt.sheets.words import meaning
from tolopt.tables.cells import quoted, row_list
from tolopt.tables.headers import describe
from tolopt.tables.measures import spelled_unit
from tolopt.tables.numbers import plain_signs
from tolopt.tables.vocabulary import alternatives, spellings

_SUBJECT = r"all|this|row|dim\w*|sizes?|nominals?|tol\w*|dev\w*|values?|units?"
_STATEMENT = re.compile(rf"(?i)\W*(?:(?:{_SUBJECT}|is|are|and|given|in)\W+)*([^\W\d]+)\W*")
_WORD = re.compile(r"(\d[ -]?)?([^\W\d]+)")
_ORDINARY_WORDS = ("in", "m", "rad")

_FACTOR = re.compile(rf"{alternatives('warning.factor')}|(?<![\d.,] )(?<![\d.,])[/÷] ?2(?![\d.,])")
_SEVERAL = r"(?:[2-9]|[1-9]\d|two|three|four|five|six|eight|ten|twelve|both)"
_COUNT = re.compile(
    rf"(?i)(?<![\w.,#-])(?<!\d )(?:(?:[x×]|qty\W*) ?{_SEVERAL}|pair"
    rf"|(?:stack|pack|set) of {_SEVERAL}"
    rf"|{_SEVERAL} ?(?:[x×]|{alternatives('word.pieces')}))(?![\w.,]| \d)"
    rf"|^{_SEVERAL} (?:(?:per|used|in the)\b|(?:[a-z]+ )?[a-z]{{3,}}(?<!s)s\b)"
    rf"|[a-z]{{3}}(?<!s)s \({_SEVERAL}\)|\(each\)|\b{_SEVERAL} (?:of these|per [a-z]{{3}})"
    rf"|\b{_SEVERAL} (?:{'|'.join(spellings('word.part'))})s\b"
)
_VARIANT = re.compile(r"(?i)[ ,(-]{1,3}(?:rev\.? ?\w{1,2}|v\d|variant \w+|old|new|proposed)\)?$")
_SIGMAS = re.compile(r"(?i)(?<![\d.,])(?!3 ?-?(?:σ|sigma))(?:\d[\d.,]*|one|two|six) ?-?(?:σ|sigma)")
_WITHDRAWN, _REMARK, _WIDTH, _BONUS, _SUBTRACTS = (
    re.compile(alternatives(f"warning.{entry}"))
    for entry in ("withdrawn", "remark", "width", "bonus", "subtracts")
)
_MINUS_IN_NAME = re.compile(r"^[-−] ?\D|[(\[] ?[-−]1? ?[)\]]|(?i:\((?:subtract|minus|neg\w*)\))")
_CROSSED_OUT = re.compile(r"(?:#|//) ?[^\W\d]|~~")
_ABOUT_TOLERANCES = re.compile(
    rf"{alternatives('note.tolerances')}.{{0,30}}\b(?i:are|sind|sont|son|sono)\b|公差.{{0,3}}[:：为は]"
)
_REFERENCE_IN_NAME = re.compile(r"(?i)\((?:ref|old|alt)\.?\)|\bREF$")
# The numbers of documents, dates, threads and steels are no lengths.
_REFERENCE = re.compile(
    r"(?i)\d+([-/.])\d\d?\1\d+|\b(?:rev|revision|issue|version|v|section|clause|para|fig|figure"
    r"|table|sheet|page|eq|item|no|class|grade|step|req|srs|ra|rz)\.? ?[\d.]+|\bM\d+ ?[x×] ?[\d.]+"
    r"|\b(?:ISO|DIN|EN|ASME|ANSI|BS|JIS|GB|Y)\W{0,3}[\d.:-]+|\b1\.[0-7]\d{3}\b(?! ?(?:in|mm|±))"
)
_LENGTH = re.compile(
    r"(?<![\w.,-])(?P<sign>±|\+/-)? ?(?P<number>\d*[.,]\d+|\d+)(?![.,]?\d)"
    r"(?P<unit> ?(?:mm\b|[µμu]m\b|microns?\b|thou\b|mils?\b|%))?"
    r"(?! ?(?:[kM]?N|[kMG]?Pa|k?g|V|bar|rpm|Nm|°[CF]|[kM]?Hz|k?W|L|[x×] ?\d)(?![a-z]))"
)


def lengths_in(text: str, decimals: bool = True) -> Iterator[float]:
    """Yield the numbers in a text that have a ± or a unit, and with `decimals` those with any."""
    for match in _LENGTH.finditer(_REFERENCE.sub(" ", text[:500])):
        number = match["number"].replace(",", ".")
        if match["sign"] or match["unit"] or (decimals and "." in number):
            yield float(number)


def has_warning(text: str, unit: str) -> bool:
    """Return whether a note on a whole stack in `unit` has words that could change its reading."""
    patterns = (_FACTOR, _SIGMAS, _WITHDRAWN, _REMARK, _WIDTH, _BONUS, _SUBTRACTS, _COUNT)
    found = any(pattern.search(text[:500]) for pattern in (*patterns, _ABOUT_TOLERANCES))
    return found or bool(_named_units(text[:500]) - {unit, "deg"})


def account_for_remarks(stack: ParsedStack, columns: Sequence[int]) -> None:
    """Check the name of each row, its comments, and its cells in these columns of free text."""
    context, table = stack.context, stack.context.table
    comments: dict[int, list[str]] = {}
    for (number, _), comment in table.grid.comments.items():
        comments.setdefault(number, []).append(comment)
    labels = [column for column in table.unused() if is_label(table.headings[column])]
    doubtful: dict[int, str] = {}
    # Two versions of one part are seldom both in the assembly.
    versions = Counter(_VARIANT.sub("", term.name[:300]) for term in stack.terms)
    for term in (term for term in stack.terms if not term.from_column):
        row = term.row
        for column in table.unused():
            _check_not_unit(stack, term, column)
        name = table.text(row, "name")[:300]
        names = [name, *(row.text(column)[:300] for column in labels)]
        remarks = [*(row.text(column) for column in columns), *comments.get(row.number, ())]
        marked = [row.text(column)[:300] for column in table.unused() if column not in columns]
        found = [text for text in names if text and _name_matters(stack, term, text)]
        found += [name] if _VARIANT.search(name) and versions[_VARIANT.sub("", name)] > 1 else []
        found += [text for text in remarks if text and _remark_matters(stack, term, text[:500])]
        found += [text for text in marked if meaning("status", text) == "withdrawn"]
        if found:
            doubtful[row.number] = found[0]
    if doubtful:
        first = quoted(next(iter(doubtful.values())))
        context.findings.caveat(
            f"the wording in {row_list(list(doubtful))} ({first}) may change the stack, but was "
            "not applied"
        )
    for row in table.header:
        for comment in comments.get(row.number, ()):
            if has_warning(comment, stack.unit) or any(lengths_in(comment)):
                context.findings.caveat(
                    f"the comment {quoted(comment)} on a heading was not applied"
                )


def _name_matters(stack: ParsedStack, term: StackTerm, name: str) -> bool:
    whole = abs(term.factor or 0) == 1
    counted = stack.context.marks_of(term.row).count_in_name or term.count > 1
    return bool(
        _WITHDRAWN.search(name)
        or _CROSSED_OUT.match(name)
        or (term.band and _REFERENCE_IN_NAME.search(name))
        or (
            whole and term.nominal and not counted and (_FACTOR.search(name) or _COUNT.search(name))
        )
        or ((term.factor or 0) > 0 and _MINUS_IN_NAME.search(name))
        or _named_units(" ".join(re.findall(r"[(\[](.*?)[)\]]", name))) - _units_read(stack, term)
        or (re.search(r"(?i)\(in\)", name) and term.unit != "in")
    )


def _remark_matters(stack: ParsedStack, term: StackTerm, text: str) -> bool:
    whole = abs(term.factor or 0) == 1
    # The row has allowed for a zone if it is read as a width, has a ±, or has half the number.
    written = "".join(stack.context.table.text(term.row, role) for role in VALUES)
    halved = "band" in term.keys or "±" in plain_signs(written) or term.band in lengths_in(text)
    own = [term.nominal, term.middle, term.low, term.high, term.band, term.band / 2]
    own += [term.high - term.nominal, term.nominal - term.low]
    # A remark may show the sizes behind a zone or a float that the row has already worked out.
    worked_out = not term.nominal and re.search("[=/]", text)
    other_length = not worked_out and any(
        not any(math.isclose(value, abs(each), abs_tol=1e-9) for each in own)
        for value in lengths_in(text)
    )
    return bool(
        other_length
        or any(pattern.search(text) for pattern in (_WITHDRAWN, _SIGMAS))
        or (whole and _REMARK.search(text))
        or (
            whole
            and term.count == 1
            and not worked_out
            and (_FACTOR.search(text) or _COUNT.search(text))
        )
        or (not halved and (_WIDTH.search(text) or meaning("kind", text) == "zone"))
        or (not halved and not term.nominal and not worked_out and kind_of(text) == "zone")
        or (_BONUS.search(text) and not worked_out and not has_bonus(stack.context, stack.terms))
        or (term.band and meaning("kind", text) in ("basic", "reference"))
        or ((term.factor or 0) > 0 and _SUBTRACTS.search(text))
        or _named_units(text) - _units_read(stack, term)
    )


def _check_not_unit(stack: ParsedStack, term: StackTerm, column: int) -> None:
    """Refuse a remark that says nothing but another unit for its row."""
    table, text = stack.context.table, term.row.text(column)[:300]
    title = table.headings[column]
    remark = not title.text or meaning("heading", title.stem) == "remark"
    if (
        text
        and remark
        and _STATEMENT.fullmatch(text)
        and _named_units(text) - _units_read(stack, term)
    ):
        raise InputError(
            f"row {term.row.number}, column {describe(table.headings, column)}: {quoted(text)} "
            f"may give the row's unit, which is otherwise {term.unit}; write the unit beside each "
            f"number or in a Unit column, or set the column aside with {named_option('ignore')}"
        )


def _named_units(text: str) -> set[str]:
    """Return the units that the text names, except those of its own numbers, as in "5 µm"."""
    words = [word for number, word in _WORD.findall(text) if not number]
    units = (spelled_unit(w) for w in words if w.lower() not in _ORDINARY_WORDS and w != "MIL")
    return set(filter(None, units))


def _units_read(stack: ParsedStack, term: StackTerm) -> set[str | None]:
    table = stack.context.table
    roles = [role for role in VALUES if stack.context.has(term.row, role)]
    written = {last_unit(table.text(term.row, role)) or table.heading(role).unit for role in roles}
    return written | {term.unit}
