"""This module reads the numbers in cells. The decimal mark is decided once for a whole table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tolopt.errors import InputError
from tolopt.interface import named_option, offer
from tolopt.tables.cells import Cell, Formatted, Unreadable, cell_text, quoted
from tolopt.tables.measures import spelled_unit
from tolopt.tables.other_units import LETTERS, other_unit, units_in_cell, without_units

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict(zip("＋．，０１２３４５６７８９", "+.,0123456789", strict=True))
)
_PLUS_MINUS = re.compile(r"\+ ?/? ?-|- ?/ ?\+")
_TOKEN = re.compile(r"[.,]?\d+(?:[.,]\d+)*")
# A number such as 1.234 may be a thousand times more.
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d+)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
_OTHER = {".": ",", ",": "."}
_SPACED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[ '’]\d{3})+(?!\d)")
# Three capitals are a currency code, unless they are one of a drawing's abbreviations.
_CODE = r"(?!MAX|MIN|REF|BSC|TIR|FIM|TYP|NOM|MMC|LMC|RFS|TED)[A-Z]{3}"
_MONEY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺]|{_CODE}|lei|kr\.?|zł|Kč|元|円)"
_QUANTITY = re.compile(
    rf"(?P<sign>[-+±]?) ?(?P<money>{_MONEY})? ?"
    r"(?P<digits>(?:\d[\d.,]*|[.,]\d+))(?P<power>[eE][-+]?\d+)? ?(?P<rest>\D*)"
)
_LONGEST = 200


class CellNumber(NamedTuple):
    value: float
    unit: str | None = None
    plus_minus: bool = False
    currency: str | None = None


def plain_signs(text: str) -> str:
    """Return the text with every minus as "-", and "+/-" as "±"."""
    return _PLUS_MINUS.sub("±", text if text.isascii() else text.translate(_SIGNS))


def currency(text: str) -> str | None:
    return text if re.fullmatch(_MONEY, text) and not spelled_unit(text) else None


def is_number(cell: Cell) -> bool:
    """Return whether the cell is one number, under either decimal mark."""
    if isinstance(cell, str):
        return _match(cell) is not None
    return isinstance(cell, float | Formatted)


def is_number_with_other_unit(cell: Cell) -> bool:
    """Return whether the cell is one number with a unit that is no length or angle, as "12 V"."""
    text = cell_text(cell).replace(",", ".")
    return [bool(unit) for unit in units_in_cell(text)] == [True] and is_number(
        without_units(text)[0]
    )


def _match(cell: str) -> re.Match[str] | None:
    text = plain_signs(cell_text(cell)).removeprefix("'")
    if len(text) > _LONGEST:
        return None
    match = _QUANTITY.fullmatch(_SPACED.sub(lambda m: re.sub(r"\D", "", m[0]), text))
    rest = match["rest"] if match else ""
    return match if not rest or spelled_unit(rest) or currency(rest) else None


@dataclass(frozen=True)
class Numbers:
    """Reads one table's numbers.

    `mark` is its decimal mark, or None if the table does not show it. `groups` says that the other
    mark may be trusted to set thousands apart, and `given` that the user chose the mark. With
    `other_units`, a number may have a unit that is no length or angle.
    """

    mark: str | None = "."
    groups: bool = False
    given: bool = False
    other_units: bool = False

    @classmethod
    def of(cls, cells: Iterable[Cell], delimiter: str | None, decimal: str | None) -> Numbers:
        if decimal:
            return cls(decimal, groups=True, given=True)
        text = "\n".join(cell for cell in cells if isinstance(cell, str))
        shown = [mark for mark in ".," if _shows(text, mark)]
        usual = "," if delimiter == ";" else "."
        if len(shown) == 1:
            return cls(shown[0], groups=delimiter in (",", ";") and shown[0] == usual)
        return cls(None if shown else usual)

    def notices(self, cells: Iterable[Cell]) -> list[str]:
        """Return a notice if a number such as 1,250 is read as thousands."""
        if self.mark and self.groups and not self.given:
            other = _OTHER[self.mark]
            for cell in cells:
                tokens = _TOKEN.findall(cell) if isinstance(cell, str) and other in cell else ()
                for token in tokens:
                    if other in token and _EITHER.fullmatch(token):
                        reading = f'"{token}" was read as {token.replace(other, "")}'
                        return [f'the decimal mark is "{self.mark}", so {reading}']
        return []

    def with_points(self, cell: Cell) -> str:
        """Return drawing text with plain signs, decimal points and no thousands marks."""
        _check_readable(cell)
        if not isinstance(cell, str):
            return cell_text(cell)
        text = plain_signs(cell_text(cell)).removeprefix("'")
        return _TOKEN.sub(lambda match: self._token(match[0]), text)

    def reads(self, cell: Cell) -> bool:
        """Return whether the cell is one number, with any unit that this table may have."""
        return is_number(cell) or (self.other_units and is_number_with_other_unit(cell))

    def split(self, cell: Cell) -> tuple[str, str | None]:
        """Return drawing text without any unit that is no length or angle, and that unit."""
        text = self.with_points(cell)
        return without_units(text) if self.other_units else (text, None)

    def quantity(self, cell: Cell, money: bool = False) -> CellNumber:
        """Return one finite number, with the unit, ± or currency that is written beside it."""
        _check_readable(cell)
        if isinstance(cell, float):
            found = CellNumber(float(cell))
        elif isinstance(cell, Formatted) and cell.after != "%":
            other = other_unit(cell.after, LETTERS) if self.other_units else None
            found = CellNumber(
                float(cell.value), spelled_unit(cell.after) or other, cell.before == "±"
            )
        elif isinstance(cell, str) and self.other_units and any(units_in_cell(cell)):
            text, unit = without_units(self.with_points(cell))
            if not is_number(text):
                raise InputError(f"{quoted(cell)} is not a number; correct it")
            found = Numbers(".", given=True).quantity(text)._replace(unit=unit)
        elif isinstance(cell, str) and (match := _match(cell)):
            digits = self._token(match["digits"].removesuffix("."))
            value = float(match["sign"].strip("±") + digits + (match["power"] or ""))
            label = match["money"] or currency(match["rest"])
            if label and not money:
                raise InputError(f"{quoted(cell)} is not a plain number; correct it")
            found = CellNumber(value, spelled_unit(match["rest"]), match["sign"] == "±", label)
        elif not cell_text(cell):
            raise InputError("is empty; fill it in or delete the row")
        else:
            raise InputError(f"{quoted(cell)} is not a number; correct it")
        if not math.isfinite(found.value):
            raise InputError(f"{quoted(cell)} is not a finite number; correct it")
        return found

    def _token(self, token: str) -> str:
        if token.isdigit():
            return token
        if _EITHER.fullmatch(token):
            if self.mark and self.mark in token:
                return token.replace(",", ".")
            if self.groups:
                return re.sub("[.,]", "", token)
            remedy = offer("say which mark is the decimal one with", "decimal", ' ("." or ",")')
            raise InputError(
                f'"{token}" may be {token.replace(",", ".")} or {re.sub("[.,]", "", token)}; '
                f"{remedy or 'write it with more or fewer decimals'}"
            )
        mark = _mark_of(token)
        if mark is None:
            raise InputError(f'"{token}" is not a number; correct it')
        if self.given and mark != self.mark:
            raise InputError(
                f'"{token}" does not have the decimal mark "{self.mark}"; correct it or change '
                f"{named_option('decimal')}"
            )
        return token.replace(_OTHER[mark], "").replace(",", ".")


def _check_readable(cell: Cell) -> None:
    if isinstance(cell, Unreadable):
        raise InputError(f"{quoted(cell)} {cell.cause}")


def _mark_of(token: str) -> str | None:
    """Return the decimal mark that a number shows, taken alone."""
    if token.count(".") + token.count(",") == 1:
        if token.endswith(",") or _EITHER.fullmatch(token):
            return None
        return "." if "." in token else ","
    return next((mark for mark, form in _GROUPED.items() if form.fullmatch(token)), None)


def _shows(text: str, mark: str) -> bool:
    return mark in text and any(_mark_of(match[0]) == mark for match in _TOKEN.finditer(text))
