"""This module recognises a column that is arithmetic on the dimensions as they were read.

Such a column, like a signed nominal or a share of the variance, adds nothing to the sheet. It is
compared with a catalogue of the usual formulas, to the digits that its cells show.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from tolopt.arrays import Floats
from tolopt.sheets.rows.terms import StackTerm

_UNIT_RATIOS = (1, 1000, 25.4, 1 / 25.4, 1e-3, 0.1, 1e6)
# A cell may be rounded, but a match must still be this close to mean anything.
_CLOSEST = 0.05


class UsualFormulas:
    """The columns that a sheet could calculate from these terms, which are one for each row."""

    def __init__(self, terms: Sequence[StackTerm]) -> None:
        self.terms = terms

    def explain(self, values: Floats, rounding: Floats, percent: bool, converted: bool) -> bool:
        """Return whether a formula gives these values. NaN stands for an empty cell.

        Only with `converted` may they be in another unit. Otherwise a thermal growth of a
        thousandth of each size would pass for the sizes in metres.
        """
        shown = ~np.isnan(values) & (values != 0)  # A column for one sign has 0 for the other.
        values, rounding = values[shown], rounding[shown]
        with np.errstate(all="ignore"):
            for formula, ratios in self._catalogue(percent, converted):
                for ratio in ratios:
                    if _equal(values, formula[shown] * ratio, rounding).all():
                        return True
            low, high = self._columns["low"][shown], self._columns["high"][shown]
            # The MMC of a hole is its lower limit, and that of a shaft is its upper limit.
            either = _equal(values, low, rounding) | _equal(values, high, rounding)
        return bool(either.all())

    @functools.cached_property
    def _columns(self) -> dict[str, Floats]:
        names = ("nominal", "middle", "low", "high", "band", "sigma", "count")
        columns = {name: np.array([getattr(t, name) for t in self.terms], float) for name in names}
        return columns | {"factor": np.array([term.factor or 0 for term in self.terms], float)}

    def _catalogue(
        self, percent: bool, converted: bool
    ) -> Iterator[tuple[Floats, Sequence[float]]]:
        own = self._columns
        factor, count, band, nominal = own["factor"], own["count"], own["band"], own["nominal"]
        for weight in (np.ones_like(factor), abs(factor)):
            for spread in (weight * band, weight * own["sigma"]):
                for part in (spread * count, spread**2 * count, spread, spread**2):
                    yield part / part.sum(), (1, 100)
                    yield np.cumsum(part) / part.sum(), (1, 100)
                yield spread / np.sqrt((spread**2).sum()), (1, 100)
        yield band / nominal, (0.5, 1, 50, 100)
        if percent:
            return
        yield band / own["sigma"], (1 / 6, 1 / 2)
        yield from ((each, (1,)) for each in (factor, abs(factor), np.sign(factor), factor**2))
        for weight in (
            np.ones_like(factor),
            factor,
            abs(factor),
            factor * count,
            abs(factor) * count,
        ):
            for length in self._lengths(weight):
                yield length, _UNIT_RATIOS if converted else (1,)
                yield np.cumsum(length), (1,)
            for width in (band, band / 2, own["sigma"]):
                square = (weight * width) ** 2
                yield from (
                    (each, (1, 1e6)) for each in (square, square * count, np.cumsum(square))
                )
                yield np.sqrt(np.cumsum(square)), (1,)

    def _lengths(self, weight: Floats) -> Iterator[Floats]:
        own = self._columns
        nominal, low, high, adds = own["nominal"], own["low"], own["high"], own["factor"] >= 0
        least, most = np.where(adds, low, high), np.where(adds, high, low)
        for size in (nominal, own["middle"], low, high, least, most):
            yield weight * size
            yield weight * (size - nominal)
            yield abs(weight * (size - nominal))
        for spread in (own["band"], own["band"] / 2, own["sigma"], 3 * own["sigma"]):
            yield weight * spread
        yield -abs(weight) * own["band"] / 2


def _equal(values: Floats, expected: Floats, rounding: Floats) -> np.ndarray:
    slack = np.minimum(rounding, _CLOSEST * abs(expected).max(initial=0)) + 1e-7 * abs(expected)
    return np.asarray(abs(values - expected) <= slack)
