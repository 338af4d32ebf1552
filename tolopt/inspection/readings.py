"""What a measurement file holds, whatever its format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tolopt import checks
from tolopt.arrays import Flags, Floats
from tolopt.errors import InputError, suggestion
from tolopt.tables.headers import heading

MAX_CHARACTERISTICS = 10_000

# A reading this many bands from the middle of its limits, or this many zones, is of something else.
FAR_BANDS, _FAR_ZONES = 3, 10
_FAR_SHARE = 0.25  # of the nominal


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings of one characteristic, in the order in which they were taken.

    Attributes
    ----------
    name, values, unit
        The characteristic, its readings, and their unit if the file states one.
    nominal, min, max
        The drawing, as far as the file gives it.
    is_magnitude
        Whether the characteristic cannot be negative, as a flatness cannot. It then has no `min`.
    subgroups
        The label of each reading's subgroup, if the file gives them.
    column
        The letter of its column, in a table that has a column for each characteristic.
    notices, caveats
        What was assumed in reading it, and what puts its figures in doubt.
    lasting
        Those notices and caveats that concern the readings, and so hold under any other limits.
    """

    name: str
    values: Floats
    unit: str | None = None
    nominal: float | None = None
    min: float | None = None
    max: float | None = None
    is_magnitude: bool = False
    subgroups: Sequence[str] | None = None
    column: str | None = None
    notices: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    lasting: frozenset[str] = frozenset()

    def outside(self) -> Flags:
        """Return which readings lie outside the limits. One that is on a limit is inside."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        rounding = 1e-12 * max(abs(self.min or 0), abs(self.max or 0))
        return np.asarray((self.values < low - rounding) | (self.values > high + rounding))

    def implausible(self) -> Flags:
        """Return which readings are too far from the drawing to be of this characteristic."""
        values, low, high, nominal = self.values, self.min, self.max, self.nominal
        if self.is_magnitude:
            return np.asarray((values < 0) | (values > _FAR_ZONES * (high or np.inf)))
        if low is None or high is None:
            if not nominal or low is not None or high is not None:
                return np.zeros(len(values), bool)
            return np.asarray(np.abs(values - nominal) > _FAR_SHARE * abs(nominal))
        middle, band = (low + high) / 2, high - low
        # Where the limits are wide beside the size itself, a share of the size says nothing.
        reach = min(FAR_BANDS * band, max(_FAR_SHARE * abs(middle), band))
        reach = reach if abs(middle) > 4 * band else FAR_BANDS * band
        return np.asarray(np.abs(values - middle) > reach)


@dataclass(frozen=True)
class Inspection:
    """The characteristics of a file, what was assumed about it, and what was not read."""

    characteristics: tuple[Readings, ...]
    notices: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()

    def find(self, name: str) -> Readings | None:
        """Return the one characteristic with this name, however it is spaced or capitalised."""
        key = heading(name).key
        for matches in (
            lambda own: own.name == name,
            lambda own: key and heading(own.name).key == key,
        ):
            found = list(filter(matches, self.characteristics))
            if len(found) == 1:
                return found[0]
        return None

    def select(self, name: str) -> list[Readings]:
        """Return the characteristic of this name or column letter, or all the features of one."""
        if found := self.find(name):
            return [found]
        stem = f"{name.casefold()} ("
        family = [own for own in self.characteristics if own.name.casefold().startswith(stem)]
        family = family or [own for own in self.characteristics if own.column == name]
        if not family:
            names = [own.name for own in self.characteristics]
            raise InputError(f"has no readings of {checks.shown(name)}; {suggestion(name, names)}")
        return family


def check_count(characteristics: int) -> None:
    """Refuse a file with too many characteristics."""
    if characteristics > MAX_CHARACTERISTICS:
        raise InputError(
            f"has more than the limit of {MAX_CHARACTERISTICS:,} characteristics; split it"
        )


def distinct(names: Sequence[str]) -> list[str]:
    """Return the names, with a number after each that is used more than once."""
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    found = list(names)
    for name, own in positions.items():
        for number, position in enumerate(own if len(own) > 1 else (), 1):
            found[position] = f"{name} (#{number})"
    return found


def tidy(value: float) -> float:
    """Return a limit without the error that adding or converting it leaves behind."""
    return float(f"{value:.14g}")
