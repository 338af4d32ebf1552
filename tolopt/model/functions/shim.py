"""A function with a shim whose size is picked for each assembly.

The other parts are measured first, and the size is the one whose nominal brings the adjusted
requirement nearest to the middle of its limits. The shim's own deviation is then added to that
size. The value is a sawtooth in the other parts while the set lasts, and follows them beyond its
ends.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tolopt.arrays import Floats
from tolopt.model.functions.base import Linear, ResponseFunction, padded
from tolopt.model.functions.shim_selection import Selection


@dataclass(frozen=True, eq=False)
class _Blended(ResponseFunction):
    """A shimmed function whose changes of size are smoothed over."""

    whole: Shimmed

    def __call__(self, points: Floats) -> Floats:
        selection, fitted = self.whole.selection, np.array(points[: self.whole.count], dtype=float)
        fitted[selection.row] += selection.blend(points) - selection.nominal
        return self.whole.inner.smoothed()(fitted)


@dataclass(frozen=True, eq=False)
class Shimmed(ResponseFunction):
    """The function `inner` of the first `count` coordinates, with the picked size in the shim's.

    `is_adjusted` says whether `inner` is the very function that the size is picked by.
    """

    has_jumps = True

    inner: ResponseFunction
    count: int
    selection: Selection
    is_adjusted: bool = False

    def _fitted(self, points: Floats) -> Floats:
        selection, fitted = self.selection, np.array(points[: self.count], dtype=float)
        fitted[selection.row] += selection.sizes[selection.picks(points)] - selection.nominal
        return fitted

    def __call__(self, points: Floats) -> Floats:
        return self.inner(self._fitted(points))

    def jacobian(self, points: Floats, bands: Floats) -> Floats:
        slopes = self.inner.jacobian(self._fitted(points), bands[: self.count])
        return padded(slopes.T, len(points)).T

    def smoothed(self) -> ResponseFunction:
        return _Blended(self)

    def serves_another(self, requirement: str) -> bool:
        """Return whether any of its shims is picked for another requirement than this one."""
        is_nested = isinstance(self.inner, Shimmed)  # A requirement picks one shim at most.
        return is_nested or self.selection.requirement != requirement

    def with_size(self, size: float) -> Linear:
        """Return a linear `inner` as it is when every assembly gets this size."""
        assert isinstance(self.inner, Linear)
        added = self.inner.weights[self.selection.row] * (size - self.selection.nominal)
        return Linear(self.inner.weights, self.inner.constant + float(added))

    def branches(self, side: int) -> list[ResponseFunction]:
        # The value never goes beyond what the last size gives, which is how most scrap is made.
        if not (self.is_adjusted and isinstance(self.inner, Linear)):
            return [self]
        is_rising = side * self.inner.weights[self.selection.row] > 0
        return [
            replace(self, is_adjusted=False),
            self.with_size(self.selection.sizes[0 if is_rising else -1]),
        ]

    def likely_extremes(self, middle: Floats, bands: Floats, side: int) -> Floats:
        selection = self.selection
        plain = selection.tangent(middle, bands)
        # These lie on the diagonal of the other parts, just either side of each change of size.
        position, own = selection.rows.tolist().index(selection.row), middle[selection.rows]
        corner = np.zeros(len(middle))
        corner[selection.rows], own[position] = np.sign(plain.weights) / 2, 0
        corner[selection.row] = 0
        reach = float(plain.weights @ (corner * bands)[selection.rows]) or 1.0
        changes = plain.weights[position] * selection.changes
        shares = (selection.aim - plain(own[:, None]) - changes) / reach
        shares = np.concatenate([shares - 1e-10, shares + 1e-10])
        parts = corner[:, None] * shares[np.abs(shares) <= 1]
        gains = side * self.gradient(middle, bands)
        if not self.is_adjusted:
            parts = np.hstack([parts, selection.changes_on_edges(middle, bands, gains)])
        is_idle = ~np.isin(np.arange(len(middle)), selection.rows)
        is_idle[selection.row] = True  # These parts play no part in the choice of size.
        parts[is_idle] = np.sign(gains[is_idle, None]) / 2
        return np.asarray(parts)

    def centred_at(self, middle: Floats) -> ResponseFunction:
        inner = self.inner.centred_at(self._fitted(middle[:, None])[:, 0])
        return self if inner is self.inner else replace(self, inner=inner)
