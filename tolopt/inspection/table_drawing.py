"""The nominal and the limits that a table of measurements gives a characteristic."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tolopt.errors import InputError, about
from tolopt.inspection.readings import Readings, tidy
from tolopt.inspection.table_callout import StatedSize, read_callout
from tolopt.inspection.table_words import DEVIATIONS, SIZES, is_reading, names_magnitude, says_whole
from tolopt.standards.drawing import parse_tolerance
from tolopt.tables.cells import Cell, cell_text, decimals_shown, quoted
from tolopt.tables.headers import heading
from tolopt.tables.measures import base_unit, scale, spelled_unit
from tolopt.tables.numbers import Numbers, plain_signs
from tolopt.tables.table import has_scale
from tolopt.units import FINE_UNITS, is_angle
from tolopt.views.numbers import unit_word

Limits = tuple[float | None, float | None]


class DrawingCell(NamedTuple):
    """A cell, with its heading or label, and whether it comes after the readings."""

    cell: Cell
    label: str
    follows_readings: bool

    @property
    def has_sign(self) -> bool:
        return plain_signs(cell_text(self.cell)).removeprefix("'").startswith(("+", "-"))

    @property
    def unit(self) -> str | None:
        """The unit that follows the cell's number, or else that of its heading."""
        written = re.fullmatch(r"[^\w°]*[\d.,]+ ?(\D+)", cell_text(self.cell)[:100])
        return (spelled_unit(written[1]) if written else None) or heading(self.label).unit


@dataclass(frozen=True)
class Conventions:
    """How a table writes its drawing data, judged from all its characteristics.

    Attributes
    ----------
    numbers
        The reader of its numbers.
    unit
        The unit in the heading of its nominals or limits.
    signed, unsigned
        Whether any lower deviation has a sign, and whether any plainly lacks its minus sign.
    """

    numbers: Numbers
    unit: str | None
    signed: bool
    unsigned: bool

    @classmethod
    def of(cls, drawings: Sequence[Mapping[str, DrawingCell]], numbers: Numbers) -> Conventions:
        labels = (own[role].label for role in SIZES for own in drawings if role in own)
        unit = next(filter(None, (heading(label).unit for label in labels)), None)
        signed = unsigned = False
        for own in drawings:
            with suppress(InputError, KeyError):
                lower, upper = (numbers.quantity(own[role].cell).value for role in DEVIATIONS[:2])
                unsigned |= lower > 0 and lower >= upper
                signed |= own["lower"].has_sign and lower != 0 and lower < upper
        return cls(numbers, unit, signed, unsigned)


def with_drawing(
    found: Readings, cells: Mapping[str, DrawingCell], conventions: Conventions, kind: str
) -> Readings:
    """Return the readings with the limits that these cells give, by their roles.

    `kind` is any word for the characteristic that the table has besides its name.
    """
    for role, entry in cells.items():
        if has_scale(entry.label.replace("%", "") if role in DEVIATIONS else entry.label):
            raise InputError(f"{quoted(entry.label)} has a scale; give the values themselves")
    reader = _DrawingReader(found, dict(cells), conventions)
    reader.settle_unit()
    is_geometric = names_magnitude(f"{found.name} {kind}")
    callout = reader.callout(is_geometric)
    nominal = reader.number("nominal")
    nominal = callout.nominal if nominal is None else nominal
    nominal = reader.number("target") if nominal is None and not callout.limits else nominal
    is_zone = not nominal and (callout.is_zone or is_geometric)
    low, high = reader.limits(nominal, is_zone, callout)
    is_magnitude = is_zone and not low and high is not None
    return replace(
        reader.found,
        nominal=nominal,
        min=None if is_magnitude else low,
        max=high,
        is_magnitude=is_magnitude,
        notices=(*found.notices, *reader.notices),
        caveats=(*found.caveats, *reader.caveats),
    )


@dataclass
class _DrawingReader:
    """Reads the drawing of one characteristic in the unit of its readings."""

    found: Readings
    cells: dict[str, DrawingCell]
    conventions: Conventions
    notices: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def stated_unit(self, roles: Sequence[str]) -> str | None:
        units = (self.cells[role].unit for role in roles if role in self.cells)
        return next(filter(None, units), None)

    def settle_unit(self) -> None:
        """Give bare readings the unit of their nominal or their limits."""
        unit = self.found.unit or self.stated_unit(SIZES) or self.conventions.unit
        if not unit and (unit := self.stated_unit(DEVIATIONS)) and unit in FINE_UNITS:
            # A tolerance in µm usually belongs to a size in mm, but a coating is in µm throughout.
            sizes = (self.cells[role].cell for role in SIZES if role in self.cells)
            if any(re.search("[1-9]", cell_text(cell)) for cell in sizes):
                unit = "deg" if is_angle(unit) else "in" if base_unit(unit) == "in" else "mm"
            self.caveats.append(
                f"only its tolerance has a unit, and its readings were taken to be in "
                f"{unit_word(unit)}; put their unit in a heading"
            )
        self.found = replace(self.found, unit=unit)

    def unit_of(self, role: str) -> str | None:
        """Return the unit of a cell's bare numbers. A deviation has that of its nominal."""
        inherited = self.stated_unit(SIZES[:3]) if role in DEVIATIONS else None
        return self.cells[role].unit or inherited or self.found.unit

    def number(self, role: str, nominal: float | None = None) -> float | None:
        """Return a cell's number. A deviation may be a percentage of the nominal."""
        if role not in self.cells:
            return None
        cell, label, _ = self.cells[role]
        numbers = self.conventions.numbers
        with about(quoted(label)):
            if role in DEVIATIONS and self.is_percentage(role):
                if not nominal:
                    raise InputError("is in per cent, which needs a nominal other than 0; add one")
                share = Numbers().quantity(numbers.with_points(cell).rstrip("% "))
                return tidy(share.value * abs(nominal) / 100)
            return tidy(numbers.quantity(cell).value * scale(self.unit_of(role), self.found.unit))

    def is_percentage(self, role: str) -> bool:
        return "%" in self.cells[role].label + cell_text(self.cells[role].cell)

    def callout(self, is_geometric: bool) -> StatedSize:
        """Return what a specification says, which may also stand in place of the nominal."""
        nominal = self.cells.get("nominal")
        if nominal and not is_reading(nominal.cell):
            role = "nominal"
        elif "callout" in self.cells:
            role = "callout"
        else:
            return StatedSize()
        unit, has_limits = self.unit_of(role), self.cells.keys() & {"min", "max", *DEVIATIONS}
        cell, label, _ = self.cells[role]
        try:
            text = self.conventions.numbers.with_points(cell)
            callout, unit = read_callout(text, unit)
        except InputError as error:
            if role == "nominal":
                raise InputError(f"{quoted(label)}: {error}") from None
            if not has_limits:
                self.caveats.append(f"{quoted(label)} gives it no limits: {error}")
            return StatedSize()
        del self.cells[role]
        self.found = replace(self.found, unit=self.found.unit or unit)
        callout = callout.scaled(scale(unit, self.found.unit))
        # A bare number for a position may be a zone, or the coordinate that the readings lie about.
        is_bare = role == "callout" and not callout.limits and not has_limits
        if is_geometric and is_bare and self.found.values.min() < (callout.nominal or 0) / 2:
            return StatedSize(limits=(None, callout.nominal))
        return callout

    def limits(self, nominal: float | None, is_zone: bool, callout: StatedSize) -> Limits:
        """Return the limits from the most explicit of the cells that give any."""
        roles = self.cells.keys()
        if roles & {"min", "max"}:
            return self.number("min"), self.number("max")
        if callout.limits:
            return callout.limits
        if roles & {"lower", "upper"}:
            return self.from_deviations(nominal)
        if "tolerance" in roles:
            return self.from_tolerance(nominal, is_zone)
        return self.from_extremes()

    def from_tolerance(self, nominal: float | None, is_zone: bool) -> Limits:
        cell, label, _ = self.cells["tolerance"]
        is_bare = is_reading(cell_text(cell).rstrip("% "))
        has_plus_minus = "±" in plain_signs(cell_text(cell))
        if is_zone and is_bare and not has_plus_minus:
            return None, self.number("tolerance")
        if nominal is None:
            self.notices.append("it has a tolerance but no nominal, and so no limits")
            return None, None
        if is_bare:
            is_whole = says_whole(label) and not has_plus_minus
            upper = abs(self.number("tolerance", nominal) or 0) / (2 if is_whole else 1)
            lower = -upper
            meaning = "the full width about the nominal" if is_whole else "±"
            share = ", in per cent of the nominal" if self.is_percentage("tolerance") else ""
            self.notices.append(f"{quoted(label)} was read as {meaning}{share}")
        else:
            unit = self.unit_of("tolerance")
            factor, text = scale(unit, self.found.unit), self.conventions.numbers.with_points(cell)
            zone = parse_tolerance(text, tidy(nominal / factor), unit or "mm")
            lower, upper = zone.lower * factor, zone.upper * factor
        return tidy(nominal + lower), tidy(nominal + upper)

    def from_deviations(self, nominal: float | None) -> Limits:
        """Such columns hold signed deviations, unsigned ones, or the limits themselves."""
        for side in {"lower", "upper"} - self.cells.keys():
            if other := self.cells.get("tolerance"):
                if says_whole(other.label) or not is_reading(other.cell):
                    raise InputError(
                        f"has both {quoted(other.label)} and one deviation; give +Tol and -Tol"
                    )
                self.cells[side] = other
                self.notices.append(f"{quoted(other.label)} was read as its {side} deviation")
        lower, upper = self.number("lower", nominal), self.number("upper", nominal)
        ends = [end for end in (lower, upper) if end is not None]
        if nominal is None:
            if len(ends) == 1 or lower != upper:
                median = np.array([np.median(self.found.values)])
                drawn = replace(self.found, values=median, min=lower, max=upper)
                if not drawn.implausible()[0] and sorted(ends) == ends:
                    return lower, upper
            self.notices.append("it has deviations but no nominal, and so no limits")
            return None, None
        if nominal and all(abs(end - nominal) < abs(end) / 2 for end in ends):
            return lower, upper
        if lower is not None and lower > 0 and self.lacks_minus(lower, upper):
            lower = -lower
        low, high = (None if end is None else tidy(nominal + end) for end in (lower, upper))
        return low, high

    def lacks_minus(self, lower: float, upper: float | None) -> bool:
        """Return whether a positive lower deviation lies below the nominal.

        The readings have no say in this, or a bad batch would move its own limit.
        """
        entry, table = self.cells["lower"], self.conventions
        if upper is not None and lower >= upper:
            return True
        if entry.has_sign:
            return False
        says_minus = bool(re.search("-|minus|neg", heading(entry.label).key))
        is_below = table.unsigned or not table.signed
        text = (
            f"its {quoted(entry.label)} of {quoted(entry.cell)} has no sign, and was read as "
            f"{'below' if is_below else 'above'} the nominal"
        )
        # The heading and the other rows must point one way, and one way only.
        if table.signed == (says_minus or table.unsigned):
            self.caveats.append(f"{text}; write its + or -, or give the limits as LSL and USL")
        elif not says_minus:
            self.notices.append(f"{text}, as the table's other signs suggest")
        return is_below

    def from_extremes(self) -> Limits:
        """Return Min and Max, unless they only sum up the readings."""
        values, ends = self.found.values, (self.number("least"), self.number("greatest"))
        stated = [
            (self.cells[role], abs(end - own))
            for role, end, own in zip(SIZES[-2:], ends, (values.min(), values.max()), strict=True)
            if end is not None
        ]
        if not stated or not stated[0][0].follows_readings:
            return ends
        if all(miss <= 0.05 * np.ptp(values) for _, miss in stated):
            self.notices.append("its min and max are those of its readings, and so not limits")
            return None, None
        decimals = max(decimals_shown(entry.cell) for entry, _ in stated)
        if all(miss <= 0.5 * 10**-decimals for _, miss in stated):
            self.caveats.append(
                "its min and max were taken for limits, but may be its extreme readings rounded; "
                "label them LSL and USL, or delete them"
            )
        return ends
