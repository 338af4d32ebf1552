"""This module accounts for the rows above, below and beside a stack that were not read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from tolopt.sheets import words
from tolopt.sheets.account.columns import is_harmless, is_unheaded_column
from tolopt.sheets.account.conditions import unapplied_condition
from tolopt.sheets.account.labelled import LabelledNumber, split_rows
from tolopt.sheets.account.remarks import has_warning, lengths_in
from tolopt.sheets.account.results import NOMINAL, RSS, WORST_CASE, StackResults
from tolopt.sheets.roles import FACTORS, VALUES, has_any
from tolopt.sheets.rows.classify import NOTE, REFERENCE, TOTAL
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.settings.limits import Setting
from tolopt.tables.cells import Row, cell_text, quoted, row_list
from tolopt.tables.headers import heading
from tolopt.tables.measures import converted
from tolopt.tables.vocabulary import keys

# These settings are found inside a longer text, whose other words still need an account.
_FOUND_IN_TEXT = ("units", "title", "ISO 2768")
_EXCEPTION = re.compile(r"(?i)\b(?:except|excluding|add|per side)\b|[124-9] ?(?:σ|sigma)")
_BOUNDED = re.compile(r"(?i)(?:[<>≤≥]|\b(?:least|most|than|under|over|above|below|min|max)) ?[.\d]")
_MOST_NAMED = 5
_MOST_NEIGHBOURS = 20
# A limit that lies more worst cases than this from the stack points to a misread stack.
_FARTHEST_LIMIT = 20


@dataclass
class _Tally:
    """The rows that agree with each kind of figure, and what differs or is unexplained."""

    agreed: dict[str, set[int]] = field(default_factory=dict)
    differing: dict[LabelledNumber, str] = field(default_factory=dict)
    unexplained: dict[int, str] = field(default_factory=dict)


class OutsideAccount:
    """Goes through what stands round one stack. `stacks` has the results of all on the sheet."""

    def __init__(self, results: StackResults, stacks: Sequence[StackResults]) -> None:
        self.results, self.stack = results, results.stack
        self.others = [each for each in stacks[:_MOST_NEIGHBOURS] if each is not results]
        self.findings, self.table = self.stack.context.findings, self.stack.context.table
        left_out = self.stack.rows.left_out
        self.totals = {row.number for row in left_out.get(TOTAL, [])}
        self.references = {row.number for row in left_out.get(REFERENCE, [])}
        self.parts = {term.row.number for term in self.stack.terms}
        self.first_part, self.last_part = min(self.parts), max(self.parts)
        self.limits = [self.stack.requirement.get(side) for side in ("min", "max")]
        everyone = [self.stack, *(each.stack for each in self.others)]
        self.applied = {row for each in everyone for row in each.note_rows}
        self.settings: dict[int, list[Setting]] = {}
        for setting in (setting for each in everyone for setting in each.settings.found.values()):
            self.settings.setdefault(setting.row, []).append(setting)

    def run(self) -> set[int]:
        """Add the notices and the caveats, and return the rows that were taken as limits."""
        rows = self._rows()
        numbers, prose = split_rows(rows, self.stack.context.numbers)
        tally = _Tally()
        for _, group in groupby(numbers, key=lambda shown: shown.row):
            row = list(group)
            for shown in row:
                if not (self._was_read(shown) or self._is_harmless(shown)):
                    self._compare(shown, row, tally)
        labelled = {shown.row - bool(shown.heading) for shown in numbers} | {n.row for n in numbers}
        for number, text in prose:
            if self._prose_matters(number, text, number in labelled):
                tally.unexplained.setdefault(number, text)
        self._name_conditions(rows, numbers, tally)
        limits = _take_as_limits(self.results, list(tally.differing))
        if limits:
            tally.differing.clear()
        self._report(tally)
        return limits

    def _rows(self) -> list[Row]:
        stack, table = self.stack, self.table
        free = {
            column
            for column in table.unused()
            if not table.headings[column].text and not is_unheaded_column(stack, column)
        }
        rows = [*stack.region.common, *table.above, *stack.region.aside]
        rows += [
            row for why in (NOTE, TOTAL, REFERENCE) for row in stack.rows.left_out.get(why, [])
        ]
        rows += [row for row in table.body if row.number in stack.settings.used_rows]
        rows += [
            Row(row.number, [cell if at in free else "" for at, cell in enumerate(row.cells)])
            for row in (*table.header, *table.body)
            if row.number in self.parts or row in table.header
        ]
        return [row for _, row in sorted({row.number: row for row in rows}.items()) if row.filled()]

    def _name_conditions(
        self, rows: Sequence[Row], numbers: Sequence[LabelledNumber], tally: _Tally
    ) -> None:
        compared = (each for each in numbers if not self._was_read(each))
        labels = {each.heading for each in compared if not self._is_harmless(each)}
        labels |= {each.nearest for each in numbers}
        results_above = any(row < self.first_part for own in tally.agreed.values() for row in own)
        for row in rows:
            is_input = row.number < self.first_part and not results_above
            if doubt := unapplied_condition(self.stack, row, labels, is_input):
                text = ", ".join(row.text(column) for column in row.filled())
                self.findings.caveat(f"{_named(row.number, text)} {doubt}")
                tally.unexplained.pop(row.number, None)

    def _was_read(self, shown: LabelledNumber) -> bool:
        if shown.row in self.applied:
            return True
        for setting in self.settings.get(shown.row, ()):
            label, value = setting.label.partition(" (")[0], cell_text(setting.cell)
            own = (
                not shown.words
                or label in shown.nearest
                or label in shown.heading
                or (shown.label and shown.label in value)
            )
            if own and setting.label not in _FOUND_IN_TEXT:
                return True
        # A target and its tolerance are joined into one setting, and a limit may be repeated.
        above = shown.row < self.first_part and shown.row in self.stack.settings.used_rows
        return above and self.stack.settings.is_label(shown.heading or shown.label)

    def _is_harmless(self, shown: LabelledNumber) -> bool:
        label = set(words.words_of(shown.words))
        named = [shown.nearest.partition(":")[0], shown.heading]
        if any(text and words.meaning("harmless", heading(text).stem) for text in named):
            bounded = words.mentions_gap(shown.label) and _BOUNDED.search(f"{shown.label} 0")
            return not bounded or shown.number.value in self.limits
        if label & keys("word.unchecked") and words.DEMANDS.isdisjoint(label):
            return True
        if label and label <= keys("word.sigma") | {"level", "n", "k"} and shown.number.value == 3:
            return True
        if shown.row not in self.totals:
            return False
        role = next((r for r, column in self.table.roles.items() if column == shown.column), None)
        filled = any(
            re.search(r"\d", term.row.text(shown.column)) for term in self.stack.terms[:20]
        )
        other = role not in (*VALUES, "name", None) or is_harmless(
            self.table.headings[shown.column]
        )
        inner = shown.row < self.last_part or words.is_subtotal(shown.label)
        return inner or "%" in shown.heading or (other and filled and words.is_total(shown.label))

    def _compare(self, shown: LabelledNumber, row: list[LabelledNumber], tally: _Tally) -> None:
        result = shown.row in self.totals or words.mentions_result(shown.label or shown.heading)
        asked = words.is_demand(shown.words)
        reference = shown.row in self.references
        comparable = result or asked or reference or not shown.label
        if comparable and (kind := self.results.find(shown, row)):
            tally.agreed.setdefault(kind, set()).add(shown.row)
        elif (result or words.mentions_result(shown.heading)) and self._is_of_another(shown, row):
            return
        elif result and not asked and self._names_figure(shown):
            tally.differing[shown] = self.results.expected(shown, row)
        elif not (reference and has_any(self.table, *FACTORS)):
            tally.unexplained.setdefault(shown.row, shown.label or shown.heading)

    def _is_of_another(self, shown: LabelledNumber, row: list[LabelledNumber]) -> bool:
        """Return whether the number is a result of another stack, as in a summary of them all."""
        name = set(words.words_of(self.stack.region.name or "")) - words.GAP
        if name and name <= set(words.words_of(shown.words)):
            return self.results.find(shown, row) is not None
        directly_below = shown.row == self.last_part + 1
        return not directly_below and any(each.find(shown, row) for each in self.others)

    def _names_figure(self, shown: LabelledNumber) -> bool:
        """Tell a label such as "Max gap" from one such as "Max temperature" or "Cpk"."""
        label = set(words.words_of(shown.words))
        if label & (keys("word.margin") | {"sigma"}) and not label & words.METHODS:
            return False
        sure = label & (words.METHODS | keys("word.total") | keys("word.gap"))
        return bool(sure) or shown.row in self.totals or words.is_summary(shown.words)

    def _prose_matters(self, number: int, text: str, is_label: bool) -> bool:
        own = self.settings.get(number, ())
        for setting in (each for each in own if each.label not in _FOUND_IN_TEXT):
            value = cell_text(setting.cell)
            if value in text or text in (setting.label, *value.split()):
                return False
        if number in self.applied:
            return bool(_EXCEPTION.search(text))
        # A limit may stand in a sentence under any label, such as "Purpose".
        harmless = words.meaning("harmless", text.partition(":")[0]) and not words.mentions_gap(
            text
        )
        if words.is_summary(text) or harmless:
            return False
        title = any(setting.label == "title" for setting in own) or text == self.stack.region.name
        lengths = lengths_in(text, decimals=not title or bool(_BOUNDED.search(text)))
        if any(not self._is_figure(value, text, is_label) for value in lengths):
            return True
        # A label's unit belongs to its own number, which has been compared.
        return has_warning(
            heading(text).key if is_label and heading(text).unit else text, self.stack.unit
        )

    def _is_figure(self, value: float, text: str, is_label: bool) -> bool:
        """Return whether a number in a sentence is a result, a limit or a factor on the RSS."""
        if words.mentions_gap(text) and value in self.limits:
            return True
        own, middle = self.results, self.results.sums.middle
        figures = (own.sums.nominal, own.worst, middle - own.worst, middle + own.worst)
        result = words.mentions_result(text) and words.DEMANDS.isdisjoint(words.words_of(text))
        factor = re.search(rf"{value:g} ?[x×*]? ?RSS|RSS ?[x×*] ?{value:g}", text)
        return bool(factor and is_label) or (
            result and any(abs(value - each) < 1e-9 for each in figures)
        )

    def _report(self, tally: _Tally) -> None:
        findings, unexplained = self.findings, tally.unexplained
        wrong = {shown.row for shown in tally.differing} | unexplained.keys()
        for kind in (NOMINAL, WORST_CASE, RSS):
            if rows := sorted(tally.agreed.get(kind, set()) - wrong):
                findings.notices.append(
                    f"{row_list(rows)}: the sheet's own {kind} agrees with the stack as read"
                )
        firsts = {expected: shown for shown, expected in reversed(tally.differing.items())}
        for expected, shown in reversed(firsts.items()):
            value = shown.number.value
            findings.caveat(f"{_named(shown.row, shown.words)} shows {value:g}, but {expected}")
        aside = {row.number for row in self.stack.region.aside}
        if table := sorted(aside & unexplained.keys()):
            findings.caveat(f"a second table, with numbers in {row_list(table)}, was left out")
        others = sorted(unexplained.keys() - aside)
        for number in others[:_MOST_NAMED]:
            where = "the note beside " * (number in self.parts) + _named(
                number, unexplained[number]
            )
            findings.caveat(f"{where} may change the stack, but was not read")
        if more := others[_MOST_NAMED:]:
            findings.caveat(f"more text or numbers in {row_list(more)} were not read")


def _named(number: int, label: str) -> str:
    return f"row {number}" + (f" ({quoted(label)})" if label else "")


def _take_as_limits(results: StackResults, differing: Sequence[LabelledNumber]) -> set[int]:
    """Take a "Min gap" that is none of the stack's results as its limit, and return its row.

    That is done only if the stack has no other limits, and no other result that differs.
    """
    stack: ParsedStack = results.stack
    sides = [stack.settings.side_of(shown.words) or "" for shown in differing]
    stated = stack.requirement.keys() & {"min", "max", "band", "plus_minus"}
    named = all(words.mentions_gap(shown.words) for shown in differing)
    if not sides or not all(sides) or len(set(sides)) < len(sides) or stated or not named:
        return set()
    limits = {
        side: converted(
            each.number.value, each.number.unit or heading(each.label).unit, results.unit
        )
        for side, each in zip(sides, differing, strict=True)
    }
    reach = _FARTHEST_LIMIT * results.worst
    near = all(abs(value - results.sums.middle) <= reach for value in limits.values())
    if not near or (len(limits) == 2 and limits["min"] >= limits["max"]):
        return set()
    stack.requirement.update(limits)
    for side, shown in zip(sides, differing, strict=True):
        stack.context.findings.caveat(
            f"{_named(shown.row, shown.words)} was taken as the "
            f"{'lower' if side == 'min' else 'upper'} limit, since it is not the stack's result"
        )
    return {shown.row for shown in differing}
