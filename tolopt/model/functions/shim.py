"""A function with a shim whose size is picked for each assembly.

The other parts are measured first, and the size is the one whose nominal brings the adjusted
requirement nearest to the middle of its limits. The shim's own deviation is then added to that
size. The value is a sawtooth in the other parts while the set lasts, and follows them beyond its
ends.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.model.functions.base import Linear, ResponseFunction, padded

_BLEND = 0.04  # A smoothed change of size takes this share of a step to grow e-fold.
_ALL_EDGES, _EDGES = 7, 512  # With more parts than the first, so many edges are tried at random.
_BISECTIONS = 32


@dataclass(frozen=True, eq=False)
class Selection:
    """The rule by which a size is picked.

    Attributes
    ----------
    function, rows
        The adjusted requirement without loads, and the coordinates that it takes.
    row, nominal, sizes
        The shim's coordinate, the nominal that its deviation is measured from, and its sizes in
        rising order.
    requirement, aim
        The name of the adjusted requirement, and the middle of its limits.
    """

    function: ResponseFunction
    rows: Ints
    row: int
    nominal: float
    sizes: Floats
    requirement: str
    aim: float

    def picks(self, points: Floats) -> Ints:
        """Return the index of the size that each assembly gets."""
        own, position = points[self.rows], self.rows.tolist().index(self.row)
        if isinstance(self.function, Linear):
            own[position] = 0
            ideal = (self.aim - self.function(own)) / self.function.weights[position]
            return np.asarray(np.searchsorted((self.sizes[1:] + self.sizes[:-1]) / 2, ideal))
        least, picks = np.full(points.shape[1], np.inf), np.zeros(points.shape[1], int)
        for index, size in enumerate(self.sizes):
            own[position] = size
            misses = np.abs(self.function(own) - self.aim)
            picks[misses < least], least = index, np.fmin(misses, least)
        return picks

    def tangent(self, middle: Floats, bands: Floats) -> Linear:
        """Return the adjusted requirement to first order about the middle."""
        if isinstance(self.function, Linear):
            return self.function
        own = middle[self.rows]
        slopes = np.nan_to_num(self.function.gradient(own, bands[self.rows]))
        return Linear(slopes, float(self.function(own[:, None])[0] - slopes @ own))

    def changes_on_edges(self, middle: Floats, bands: Floats) -> Floats:
        """Return parts on the edges of the tolerance box, just either side of a change of size.

        Between changes the value is nearly linear, so its extremes are corners or such points.
        """
        rows = np.array([row for row in self.rows.tolist() if row != self.row and bands[row]], int)
        if not len(rows):
            return np.zeros((len(middle), 0))
        if len(rows) <= _ALL_EDGES:
            corners = np.arange(2 ** len(rows)) >> np.arange(len(rows))[:, None] & 1
            along, numbers = np.nonzero(corners == 0)
            corners = corners[:, numbers]
        else:
            rng = np.random.default_rng(0)
            corners = rng.integers(2, size=(len(rows), _EDGES))
            along = rng.integers(len(rows), size=_EDGES)
        starts, edges = np.zeros((2, len(middle), len(along)))
        starts[rows], edges[rows[along], np.arange(len(along))] = corners - 0.5, 1
        starts[edges > 0] = -0.5
        ends = (
            self.picks(middle[:, None] + bands[:, None] * own) for own in (starts, starts + edges)
        )
        first, last = ends
        # One bisection for each pair of neighbouring sizes that an edge passes between.
        lower = np.arange(len(self.sizes) - 1)[:, None]
        pair, edge = np.nonzero(
            (np.minimum(first, last) <= lower) & (lower < np.maximum(first, last))
        )
        near, far, is_rising = np.zeros(len(edge)), np.ones(len(edge)), (first < last)[edge]
        starts, edges = starts[:, edge], edges[:, edge]
        for _ in range(_BISECTIONS if len(edge) else 0):
            points = middle[:, None] + bands[:, None] * (
                starts + edges * (half := (near + far) / 2)
            )
            below, above = (self._miss(points, self.sizes[pair + step]) for step in (0, 1))
            has_changed = (above < below) == is_rising
            near, far = np.where(has_changed, near, half), np.where(has_changed, half, far)
        return np.hstack([starts + edges * near, starts + edges * far])

    def _miss(self, points: Floats, sizes: Floats) -> Floats:
        """Return how far from its aim each assembly's value is, with these sizes."""
        own = points[self.rows]
        own[self.rows.tolist().index(self.row)] = sizes
        return np.asarray(np.abs(self.function(own) - self.aim))

    def blend(self, points: Floats) -> Floats:
        """Return a size for each assembly that passes smoothly from one pick to the next."""
        own, position, misses = points[self.rows], self.rows.tolist().index(self.row), []
        for size in self.sizes:
            own[position] = size
            misses.append(np.nan_to_num(np.abs(self.function(own) - self.aim), nan=1e300))
        width = (
            _BLEND * np.median(np.abs(np.diff(misses, axis=0)), axis=0) if len(misses) > 1 else 1.0
        )
        weights = np.exp((np.min(misses, axis=0) - misses) / (width + 1e-300))
        return np.asarray(self.sizes @ weights / weights.sum(axis=0))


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
        changes = plain.weights[position] * (selection.sizes[1:] + selection.sizes[:-1]) / 2
        shares = (selection.aim - plain(own[:, None]) - changes) / reach
        shares = np.concatenate([shares - 1e-10, shares + 1e-10])
        parts = corner[:, None] * shares[np.abs(shares) <= 1]
        outward = side * np.sign(self.gradient(middle, bands)) / 2
        if not self.is_adjusted:
            parts = np.hstack([parts, selection.changes_on_edges(middle, bands)])
        is_idle = ~np.isin(np.arange(len(middle)), selection.rows)
        is_idle[selection.row] = True  # These parts play no part in the choice of size.
        parts[is_idle] = outward[is_idle, None]
        return np.asarray(parts)

    def centred_at(self, middle: Floats) -> ResponseFunction:
        inner = self.inner.centred_at(self._fitted(middle[:, None])[:, 0])
        return self if inner is self.inner else replace(self, inner=inner)
