"""The limits in a specification as a drawing writes it, such as "25 ±0.02" or "0.05 max"."""

from __future__ import annotations

import re
from typing import NamedTuple

from tolopt.errors import InputError
from tolopt.inspection.readings import tidy
from tolopt.inspection.table_words import names_magnitude, without_magnitude
from tolopt.standards.drawing import parse_size, parse_tolerance
from tolopt.tables.cells import quoted
from tolopt.units import FINE_UNITS

_AT_MOST = re.compile(r"(?i)(?<![a-z])max(?:imum)?\b\.?|^(?:≤|<=?)")
_AT_LEAST = re.compile(r"(?i)(?<![a-z])min(?:imum)?\b\.?|^(?:≥|>=?)")
_COUNT = re.compile(r"^\d+ ?[xX×] +(?=\D|\d+[.,])|^\d+[xX×](?=[Øø⌀R])")  # This is "4X" in "4X Ø6".
_DATUMS = re.compile(r"(?:[ |]+[A-Z](?:-[A-Z])?)*[ |]*$")


class StatedSize(NamedTuple):
    """What a specification states. `is_zone` says that it names a geometric deviation."""

    nominal: float | None = None
    limits: tuple[float | None, float | None] | None = None
    is_zone: bool = False

    def scaled(self, factor: float) -> StatedSize:
        """Return the callout in another unit."""
        ends = (self.nominal, *(self.limits or (None, None)))
        nominal, low, high = (None if end is None else tidy(end * factor) for end in ends)
        return StatedSize(nominal, self.limits and (low, high), self.is_zone)


def read_callout(text: str, unit: str | None) -> tuple[StatedSize, str | None]:
    """Return what the text states and in which unit, which is `unit` unless it has its own."""
    text = _COUNT.sub("", text[:200])
    if is_zone := names_magnitude(text):
        text = _DATUMS.sub("", without_magnitude(text)).strip("|: ")
    text, at_most = _AT_MOST.subn("", text)
    text, at_least = _AT_LEAST.subn("", text)
    size = parse_size(text.strip())
    is_fine = size.unit in FINE_UNITS and size.unit != unit
    if is_fine and re.match(r"\D*[\d.]+ ?(?:[±+]|0/)", text):
        raise InputError(f"{quoted(text)} has no unit on its nominal; write one after it")
    unit = size.unit or unit
    if size.tolerance:
        zone = parse_tolerance(size.tolerance, size.nominal, unit or "mm")
        return StatedSize(
            size.nominal, (size.nominal + zone.lower, size.nominal + zone.upper)
        ), unit
    if at_least:
        return StatedSize(limits=(size.nominal, None)), unit
    if at_most or is_zone:
        return StatedSize(limits=(None, size.nominal), is_zone=is_zone), unit
    return StatedSize(size.nominal), unit
