"""This module accounts for a whole sheet, and words the notices on how it was read."""

from __future__ import annotations

from collections.abc import Sequence

from tolopt.errors import InputError
from tolopt.sheets import words
from tolopt.sheets.account.columns import account_for_columns
from tolopt.sheets.account.outside import OutsideAccount
from tolopt.sheets.account.plausibility import check_plausibility
from tolopt.sheets.account.qualifiers import account_for_qualifiers
from tolopt.sheets.account.remarks import account_for_remarks
from tolopt.sheets.account.results import StackResults
from tolopt.sheets.findings import Findings
from tolopt.sheets.roles import FACTORS, has_any
from tolopt.sheets.rows.classify import NOTE
from tolopt.sheets.rows.stack import ParsedStack
from tolopt.sheets.settings.labels import labelled_cells
from tolopt.sheets.settings.limits import rank
from tolopt.sheets.settings.title_block import TitleBlock
from tolopt.tables.cells import Grid, quoted, row_list
from tolopt.tables.notes import size_unit, tolerance_notes
from tolopt.tables.table import HEADER_SEARCH_ROWS


def account_for_sheet(
    stacks: Sequence[ParsedStack], names: Sequence[str], others: Sequence[Grid], findings: Findings
) -> None:
    """Add the notices and the caveats. `others` are the workbook's sheets that were not read."""
    earlier, findings.notices = findings.notices, []
    if len(stacks) > 1:
        spans = [f"{quoted(name)} ({_rows_of(s)})" for s, name in zip(stacks, names, strict=True)]
        more = ", ..." * (len(spans) > 6)
        findings.notices.append(f"read {len(spans)} stacks: {', '.join(spans[:6])}{more}")
    for stack in stacks:
        findings.notices.append(stack.context.table.reading(stack.context.meanings))
        _tell_directions(stack, findings)
    findings.notices += earlier
    applied = {row for stack in stacks for row in (*stack.note_rows, *stack.settings.used_rows)}
    results = [StackResults(stack) for stack in stacks]
    for stack, own in zip(stacks, results, strict=True):
        if stack.context.descriptive:
            findings.notices.append(
                f"{row_list(stack.context.descriptive)}: the process is taken as a remark, as the "
                "row has its own cost or the process library has no such name"
            )
        findings.notices += stack.settings.notices(stack.requirement)
        if not stack.context.ours:
            account_for_qualifiers(stack)
            account_for_remarks(stack, account_for_columns(stack))
            check_plausibility(stack)
            _list_rows_left_out(stack, applied, OutsideAccount(own, results).run(), findings)
    _account_for_foot(stacks, names, findings)
    for grid in others:
        _account_for_other_sheet(grid, findings)


def _account_for_foot(
    stacks: Sequence[ParsedStack], names: Sequence[str], findings: Findings
) -> None:
    """Name a method or a target at the foot of the sheet, which may be meant for every stack."""
    if all(stack.settings.criteria() for stack in stacks):
        return
    for setting in stacks[-1].settings.criteria():
        if setting.row > stacks[-1].terms[-1].row.number:
            findings.caveat(
                f"row {setting.row} ({quoted(setting.label)}) was applied only to "
                f"{quoted(names[-1])}; move it above the first title, or under its stack's title"
            )


def _rows_of(stack: ParsedStack) -> str:
    return row_list(list(dict.fromkeys(term.row.number for term in stack.terms)))


def _list_rows_left_out(
    stack: ParsedStack, applied: set[int], limits: set[int], findings: Findings
) -> None:
    region, left_out = stack.region, stack.rows.left_out
    notes = [*region.common, *region.table.above, *left_out.get(NOTE, []), *region.aside]
    left_out[NOTE] = [row for row in notes if row.number not in applied]
    for reason, rows in list(left_out.items()):
        left_out[reason] = [row for row in rows if row.number not in limits]
        if not left_out[reason]:
            del left_out[reason]
    findings.notices += stack.rows.notices()


def _tell_directions(stack: ParsedStack, findings: Findings) -> None:
    if has_any(stack.context.table, *FACTORS, "added"):
        return
    if any((term.factor or 0) < 0 for term in stack.terms):
        findings.notices.append(
            "there is no direction column, so negative sizes subtract and the others add"
        )
    else:
        findings.notices.append(
            "there is no direction column and no negative size, so every dimension adds"
        )


def _account_for_other_sheet(grid: Grid, findings: Findings) -> None:
    """Name a sheet that states limits, or says how the numbers are to be read."""
    rows = grid.rows[:HEADER_SEARCH_ROWS]
    limits = any(
        rank(cell) and not words.DEMANDS.isdisjoint(words.words_of(label))
        for row in rows
        for label, cell in labelled_cells(row)
    )
    try:
        noted = tolerance_notes(rows).rows() or TitleBlock.of(rows).rules
    except InputError:
        noted = {0}
    units = (size_unit(row.text(column)[:300]) for row in rows for column in row.filled())
    if limits or noted or any(unit and unit.lower() != "mm" for unit in units):
        what = "limits" if limits else "notes on units or tolerances"
        findings.caveat(f'sheet "{grid.sheet}" has {what} that were not read')
