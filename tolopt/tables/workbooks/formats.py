"""This module applies a cell's number format, which can add a sign, a unit or a per cent sign."""

from __future__ import annotations

import functools
import math
import re
from typing import NamedTuple

from tolopt.tables.cells import Cell, FixedPoint, Formatted, Unreadable
from tolopt.tables.measures import spelled_unit
from tolopt.tables.other_units import other_unit

ERROR = "is a spreadsheet error; correct the formula or type the number"
DATE = (
    "is a date or a time, into which a spreadsheet may turn an entry such as 1.5; retype it as a "
    "number"
)
NO_VALUE = (
    "is a formula with no saved value; open the workbook in Excel or LibreOffice and save it "
    "again, or type the number"
)

_LITERAL = re.compile(r'\\(.)|"([^"]*)"')


class NumberFormat(NamedTuple):
    """What a format shows round its number. Only a % outside quotation marks multiplies by 100."""

    before: str = ""
    after: str = ""
    scale: float = 1
    decimals: int | None = None
    is_date: bool = False


@functools.lru_cache(maxsize=256)
def number_format(code: str) -> NumberFormat:
    """Parse the first section of an Excel format code, which is the one for positive numbers."""
    section = re.sub(r"\[[^\]]*\]|[_*].", "", code[:255].split(";")[0])
    active = re.sub("(?i)General", "", _LITERAL.sub("", section))
    if re.search("(?i)[dmyhs]", active) and not re.search("[0#]", active.partition(".")[0]):
        return NumberFormat(is_date=True)
    shown = re.sub(rf"{_LITERAL.pattern}|(?i:General)|[0#?.,]", _literal_text, section)
    zeros = re.search(r"\.(0+)(?![0#?Ee])", active)
    decimals = len(zeros[1]) if zeros else None
    return with_marks(shown, decimals)._replace(scale=100 if "%" in active else 1)


def _literal_text(match: re.Match[str]) -> str:
    return match[1] or match[2] or ""


def with_marks(shown: str, decimals: int | None) -> NumberFormat:
    """Return the format that shows this text beside the digits."""
    word = shown.replace("+/-", "").strip(" ±+-−Ø⌀")
    after = word if word == "%" or spelled_unit(word) or other_unit(word, frozenset("NVAW")) else ""
    before = "±" if "±" in shown or "+/-" in shown else "+" * shown.lstrip().startswith("+")
    return NumberFormat(before, after, 1, decimals)


def formatted(value: float, style: NumberFormat) -> Cell:
    """Return the cell that a number is under its format."""
    if style.is_date:
        return Unreadable(_date_text(value), DATE)
    if style.scale != 1:
        value = float(f"{value * style.scale:.15g}")
    if style.decimals is not None:
        value = FixedPoint(value, style.decimals)
    before = "" if style.before == "+" and value <= 0 else style.before
    return Formatted(value, before, style.after) if before or style.after else value


def _date_text(serial: float) -> str:
    from openpyxl.utils.datetime import from_excel

    if math.isfinite(serial) and 0 <= serial < 2_900_000:  # Excel's dates end in the year 9999.
        return str(from_excel(serial)).removesuffix(" 00:00:00")
    return repr(serial)
