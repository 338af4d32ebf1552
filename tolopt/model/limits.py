"""The limits of a dimension, kept as they would be written on a drawing."""

from __future__ import annotations

from dataclasses import replace
from decimal import Context, Decimal
from typing import Literal

from tolopt.records import record

Anchor = Literal["middle", "lower", "upper"]

_EXACT = Context(prec=60)


def add(first: float, second: float) -> float:
    """Return the sum of two numbers as they are written, so that 0.1 + 0.2 is 0.3."""
    return float(_EXACT.add(Decimal(repr(first)), Decimal(repr(second))))


def spans(middles: list[float], halves: list[float]) -> tuple[list[float], list[float]]:
    """Return each middle less and plus its half band, as `add` gives them."""
    written = {middle: Decimal(repr(middle)) for middle in set(middles)}
    first, second = list(map(written.__getitem__, middles)), list(map(Decimal, map(repr, halves)))
    low, high = map(_EXACT.subtract, first, second), map(_EXACT.add, first, second)
    return list(map(float, low)), list(map(float, high))


@record(eq=True)
class Limits:
    """A nominal and the signed deviations from it.

    The nominal of a fit is zero, its deviations are its clearance, and `fit_bands` holds the bands
    of its hole and its shaft. An unequal profile keeps the share `outside` of its band above zero.
    """

    nominal: float
    lower: float
    upper: float
    iso_class: str | None = None
    fit_bands: tuple[float, float] | None = None
    outside: float | None = None

    @classmethod
    def unequal(cls, band: float, outside: float) -> Limits:
        """Return limits with this share of the band above zero."""
        upper = band if outside == 1 else float(f"{outside * band:.12g}")
        return cls(0.0, add(upper, -band), upper, outside=outside)

    @classmethod
    def about_zero(cls, band: float) -> Limits:
        """Return limits that lie evenly about zero."""
        return cls(0.0, 0.0 - band / 2, band / 2)

    @property
    def band(self) -> float:
        """The full width of the tolerance."""
        return 2 * self.upper if self.lower == -self.upper else add(self.upper, -self.lower)

    @property
    def middle(self) -> float:
        """The size at the middle of the band."""
        if self.lower == -self.upper:
            return self.nominal
        return add(self.nominal, add(self.lower, self.upper) / 2)

    @property
    def min(self) -> float:
        """The least size."""
        return add(self.nominal, self.lower)

    @property
    def max(self) -> float:
        """The greatest size."""
        return add(self.nominal, self.upper)

    def resized(self, band: float, anchor: Anchor) -> Limits:
        """Return the limits with another band, leaving the anchor where it is."""
        nominal, lower, upper = self.nominal, self.lower, self.upper
        if band == self.band:
            return self
        if self.outside is not None:
            return Limits.unequal(band, self.outside)
        if anchor == "lower":
            return Limits(nominal, lower, add(lower, band))
        if anchor == "upper":
            return Limits(nominal, add(upper, -band), upper)
        if lower == -upper:
            return replace(Limits.about_zero(band), nominal=nominal)
        offset = add(lower, upper) / 2
        return Limits(nominal, add(offset, -band / 2), add(offset, band / 2))
