"""This module names the conditions that a sheet sets outside its table and that were not applied.

A condition is a method, a target, a temperature, a sign convention or a limit in words. It is found
by what its row says, whatever the row's label is.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from tolopt.sheets import words
from tolopt.sheets.account.remarks import lengths_in
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.settings.labels import labelled_cells
from tolopt.tables.cells import Row
from tolopt.tables.measures import is_other
from tolopt.tables.vocabulary import alternatives, keys

_BOUND = re.compile(
    rf"[<>≤≥]|{alternatives('word.min', 'word.max', 'word.demand', 'condition.bound')}"
)
_RATE = alternatives("condition.rate")
_TARGET = re.compile(
    r"(?i)\b(?:cpk?|ppk)\b[^\d.;-]{0,30}\.?\d(?!\d)|\b(?:ppm|dp[mp][mo])\b[^\d.;/]{0,30}\.?\d"
    rf"|\d ?(?:ppm|dp[mp][mo]|[cp]pk)\b(?! ?/)|{_RATE}.{{0,30}}\d ?%|\d ?%.{{0,20}}{_RATE}"
)
# In "PPM > USL" and "Out of spec", the limit only says what is counted.
_COUNTED = re.compile(r"(?i)(?:[<>]|below|above|out of|outside|within|\bin) ?(?:[lu]sl|spec|limit)")
_SIGMAS = re.compile(r"(?i)(?<![\d.,])(?:[124-9]|\d[.,]\d+) ?-?(?:σ|sigma)")
_DEGREES = re.compile(r"(?i)([-−]?\d+)(?:[.,]\d+)? ?((?:[°º]|deg(?:rees?|\.)?) ?[CF]\b|[℃℉])")
_BARE_DEGREES = re.compile(r"(?i:\btemp\w*|\bat\b).{0,30}?([-−]?\d+) ?([CF])\b")
_ROOM_TEMPERATURE = {"C": range(18, 26), "F": range(65, 78)}
_INTERFERENCE = alternatives("word.interference")
_REVERSED = re.compile(
    rf"(?i)(?:\bpositive|\bplus|(?<!\S)\+)[^,;\d−-]{{1,25}}(?<!\bno ){_INTERFERENCE}"
    r"|\b(?:minus|negative)\b[^,;\d+]{1,25}\b(?:adds|opens|increases)\b"
    r"|\b(?:signs?|directions?)\b.{0,15}\b(?:reversed|inverted|flipped|swapped)\b"
)
_NO_CONTACT = re.compile(
    rf"(?i)\b(?:not?|never)\b.{{0,12}}{alternatives('condition.contact')}|\bbe positive\b"
)
_OTHER_METHOD = re.compile(alternatives("condition.method"))
_INSISTS = re.compile(alternatives("condition.insists"))
_OUTCOME = re.compile(alternatives("condition.outcome", "word.calculated"))


def unapplied_condition(
    stack: ParsedStack, row: Row, labels: Collection[str], is_input: bool
) -> str | None:
    """Return the end of a caveat on the row, with its remedy, or None if it sets no condition.

    `labels` are the texts that name numbers. `is_input` says that the row stands above the table
    and among no results, so that a bare value in it is a demand.
    """
    cells = [row.text(column)[:300] for column in row.filled()]
    text, requirement = " ".join(cells), stack.requirement
    unknown = any(words.meaning("setting", label) == "method" for label, _ in labelled_cells(row))
    if "method" not in requirement and (
        (unknown and is_input) or _asks_for_method(stack, cells, labels, is_input)
    ):
        return 'may set the method, but RSS was used; state it as in "Method, Worst case"'
    target = _TARGET.search(text) or any(_SIGMAS.search(c) for c in cells if c not in labels)
    read = any(setting.row == row.number for setting in stack.settings.criteria())
    if target and not read and (is_input or _BOUND.search(_COUNTED.sub("", text))):
        return 'may set a target, but was not read; state it as "Target Cpk" or "Max ppm"'
    if not is_other(requirement["unit"]) and _is_hot_or_cold(text):
        return "gives a temperature that was not applied; add any expansion as a row"
    limited = (words.names_interference(each.label) for each in stack.settings.found.values())
    if _REVERSED.search(text) and not any(limited):
        return "may reverse the signs, but was not applied; write + for what increases the sum"
    if "max" in requirement and "min" not in requirement and _NO_CONTACT.search(text):
        return 'may set a lower limit, but was not read; state it as in "Min, 0"'
    return None


def _asks_for_method(
    stack: ParsedStack, cells: list[str], labels: Collection[str], is_input: bool
) -> bool:
    """Tell "Use worst case" from a title that names both methods, and from a result's label."""
    text = " ".join(cells)
    limits = {stack.requirement.get(side) for side in ("min", "max")}
    ticked = "[x]" in text.lower() or any(words.flag(cell) for cell in cells if cell != "1")
    for cell in cells:
        said = set(words.words_of(cell))
        initials = len(cell) <= 3 and words.meaning("harmless", cells[0])
        if cell in labels or initials or not limits.issuperset(lengths_in(cell)):
            continue
        if _OTHER_METHOD.search(cell):
            return not words.is_summary(cell) or cell != cells[0]
        if said & keys("word.worst_case"):
            named = words.is_summary(cell) or words.method_named(cell)
            labelled = any(words.meaning("setting", other) == "method" for other in cells)
            heads = named and cell == cells[0] and not (is_input or labelled)
            shown = heads or len(words.methods_in(text)) > 1
            asked = ticked or _INSISTS.search(cell) or not shown
            return bool(said & words.DEMANDS or (asked and not _OUTCOME.search(text)))
    return False


def _is_hot_or_cold(text: str) -> bool:
    """Return whether the text has a temperature other than that at which parts are measured."""
    return any(
        int(value.replace("−", "-")) not in _ROOM_TEMPERATURE["F" if unit[-1] in "Ff℉" else "C"]
        for value, unit in (*_DEGREES.findall(text), *_BARE_DEGREES.findall(text))
    )
