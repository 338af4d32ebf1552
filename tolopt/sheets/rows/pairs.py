"""This module tells whether two columns hold limits, signed deviations or unsigned ones."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NoReturn

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.words import meaning
from tolopt.tables.cells import Row, column_letter, quoted
from tolopt.tables.headers import assignment, describe
from tolopt.tables.numbers import is_number, plain_signs

PairMeaning = Literal["limits", "signed", "magnitude"]

_MEANINGS = {
    "limits": ("the lower limit", "the upper limit"),
    "signed": ("the lower deviation (signed)", "the upper deviation"),
    "magnitude": ("the amount below nominal", "the upper deviation"),
}
# Headings that do not say whether they are over limits or deviations.
BARE_LOWER = ("lower", "low", "untere")
_NEAR = 0.25  # Limits lie within this share of the nominal from it, and deviations as near to zero.


@dataclass(frozen=True)
class ValuePair:
    row: Row
    nominal: float | None
    low: float
    high: float


def meaning_of(
    stack: StackContext, roles: tuple[str, str], pairs: Sequence[ValuePair]
) -> PairMeaning:
    """Return the one reading that the headings and all the rows support."""
    kind = _chosen(stack, roles) or (
        "limits" if _are_limits(stack, roles, pairs) else _sign_rule(stack, roles, pairs)
    )
    stack.meanings.update(zip(roles, _MEANINGS[kind], strict=True))
    return kind


def _chosen(stack: StackContext, roles: tuple[str, str]) -> PairMeaning | None:
    if roles[0] == "min":
        title = stack.table.heading("min")
        absolute = "absolute" in title.key or meaning("role", title.stem) == "mmc"
        return "limits" if absolute or "min" in stack.chosen else None
    if "lower_magnitude" in stack.chosen:
        return "magnitude"
    return "signed" if "lower_deviation" in stack.chosen else None


def _are_limits(stack: StackContext, roles: tuple[str, str], pairs: Sequence[ValuePair]) -> bool:
    key = stack.table.heading(roles[0]).key
    deviations = roles[0] == "lower" and key not in BARE_LOWER
    if all(pair.nominal is None for pair in pairs):
        _check_no_nominal(stack, roles, pairs)
        return not deviations or not pairs
    sized = [(pair, abs(pair.nominal)) for pair in pairs if pair.nominal]
    near_nominal = [
        pair
        for pair, size in sized
        if max(abs(abs(pair.low) - size), abs(abs(pair.high) - size)) <= _NEAR * size
        and pair.low * pair.high > 0
        and not (deviations and pair.low == pair.high)
    ]
    near_zero = [p for p, size in sized if max(abs(p.low), abs(p.high)) <= _NEAR * size]
    if near_nominal and near_zero:
        odd, usual = sorted([near_nominal, near_zero], key=len)
        what = ("limits", "deviations") if odd is near_nominal else ("deviations", "limits")
        cause = f"looks like {what[0]}, but row {usual[0].row.number} like {what[1]}"
        _stop(stack, roles, odd[0], cause)
    if near_nominal or near_zero:
        return bool(near_nominal)
    around = [pair for pair, size in sized if _spans(pair, size) or _spans(pair, -size)]
    if around and roles[0] == "lower" and not deviations:
        _stop(stack, roles, around[0], "may be limits or deviations")
    if roles[0] == "min" and sized and not around:
        _stop(stack, roles, sized[0][0], "is neither near its nominal nor near zero")
    return roles[0] == "min"


def _check_no_nominal(
    stack: StackContext, roles: tuple[str, str], pairs: Sequence[ValuePair]
) -> None:
    """Refuse limits around zero if they may be deviations from a column of unknown meaning."""
    table = stack.table
    if "nominal" in stack.omitted or 2 * sum(_spans(pair, 0) for pair in pairs) <= len(pairs):
        return
    for column in range(len(table.headings)):
        texts = [pair.row.text(column) for pair in pairs]
        counts = texts == [str(n + 1) for n in range(len(texts))]
        if column not in table.roles.values() and all(map(is_number, texts)) and not counts:
            raise InputError(
                f"{table.column_name(roles[0])} may hold deviations from column "
                f"{describe(table.headings, column)}; say so with {named_option('columns')} "
                f"({assignment('nominal', column_letter(column))}), or that it holds limits "
                f"({assignment('nominal')})"
            )


def _spans(pair: ValuePair, value: float) -> bool:
    return min(pair.low, pair.high) <= value <= max(pair.low, pair.high)


def _sign_rule(
    stack: StackContext, roles: tuple[str, str], pairs: Sequence[ValuePair]
) -> PairMeaning:
    positive = [pair for pair in pairs if pair.low > 0]
    if not positive:
        return "signed"
    unsigned = [p for p in positive if not _has_plus(stack, p.row, roles[0])]
    not_signed = [pair for pair in positive if pair.low >= pair.high]
    negative = [pair for pair in pairs if pair.low < 0]
    says_minus = bool(re.search("-|minus|负|負|マイナス", stack.table.heading(roles[0]).key))
    if negative or len(unsigned) < len(positive):
        signed = next(p for p in pairs if p.low < 0 or (p.low > 0 and p not in unsigned))
        cause = f"may lack its minus, as row {signed.row.number} is written with a sign"
        # Under "-tol", a number without a sign is as likely to be an amount below the nominal.
        if doubtful := (not_signed or (unsigned if says_minus else [])):
            if any(-pair.low >= pair.high for pair in negative):  # These cannot be amounts below.
                with stack.table.at(doubtful[0].row, roles[0]):
                    raise InputError(
                        f"{quoted(stack.table.cell(doubtful[0].row, roles[0]))} {cause}; write the "
                        "sign of each deviation, or if it lies above the nominal, use "
                        f"{named_option('columns')} ({_as_signed(stack, roles)})"
                    )
            _stop(stack, roles, doubtful[0], cause)
        # Few sizes lie wholly above their nominal, so it is odd if most of them do.
        if 2 * len(unsigned) > len(pairs):
            stack.findings.caveat(
                f"row {unsigned[0].row.number}, {stack.table.column_name(roles[0])} {cause}; "
                "write the sign of each deviation"
            )
        return "signed"
    if not not_signed and not says_minus:
        _stop(stack, roles, positive[0], "may lie above the nominal or below it")
    return "magnitude"


def _has_plus(stack: StackContext, row: Row, role: str) -> bool:
    return plain_signs(stack.table.text(row, role)).lstrip("'").startswith("+")


def _as_signed(stack: StackContext, roles: tuple[str, str]) -> str:
    low, high = (column_letter(stack.table.roles[role]) for role in roles)
    return assignment("lower_deviation", low, **({"upper": high} if roles[0] == "min" else {}))


def _stop(stack: StackContext, roles: tuple[str, str], pair: ValuePair, cause: str) -> NoReturn:
    table = stack.table
    low, high = (column_letter(table.roles[role]) for role in roles)
    upper = {"upper": high} if roles[0] == "min" else {}
    with table.at(pair.row, roles[0]):
        raise InputError(
            f"{quoted(table.cell(pair.row, roles[0]))} {cause}; correct it, or say what the "
            f"column holds with {named_option('columns')}: "
            f"{_as_signed(stack, roles)} (signed), "
            f"{assignment('lower_magnitude', low, **upper)} (below nominal) or "
            f"{assignment('min', low, max=high)} (limits)"
        )
