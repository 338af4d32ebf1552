"""The rule by which the size of a shim is picked for each assembly, and where that size changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.model.functions.base import Linear, ResponseFunction

_BLEND = 0.04  # A smoothed change of size takes this share of a step to grow e-fold.
_ALL_EDGES = 7  # With more parts, only the edges that are best to first order are tried.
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

    @property
    def changes(self) -> Floats:
        """The ideal sizes at which a linear stack's pick passes from one size to the next."""
        return (self.sizes[1:] + self.sizes[:-1]) / 2

    def picks(self, points: Floats) -> Ints:
        """Return the index of the size that each assembly gets."""
        if isinstance(self.function, Linear):
            return np.asarray(np.searchsorted(self.changes, self._ideal(points)))
        least, picks = np.full(points.shape[1], np.inf), np.zeros(points.shape[1], int)
        for index, size in enumerate(self.sizes):
            misses = self._miss(points, size)
            picks[misses < least], least = index, np.fmin(misses, least)
        return picks

    def _ideal(self, points: Floats) -> Floats:
        """Return the size that would bring each assembly of a linear stack exactly to its aim."""
        assert isinstance(self.function, Linear)
        own, position = points[self.rows], self.rows.tolist().index(self.row)
        own[position] = 0
        return np.asarray((self.aim - self.function(own)) / self.function.weights[position])

    def tangent(self, middle: Floats, bands: Floats) -> Linear:
        """Return the adjusted requirement to first order about the middle."""
        if isinstance(self.function, Linear):
            return self.function
        own = middle[self.rows]
        slopes = np.nan_to_num(self.function.gradient(own, bands[self.rows]))
        return Linear(slopes, float(self.function(own[:, None])[0] - slopes @ own))

    def changes_on_edges(self, middle: Floats, bands: Floats, gains: Floats) -> Floats:
        """Return parts on the edges of the tolerance box, just either side of a change of size.

        Between changes the value is nearly linear, so its extremes are corners or such points.
        `gains` is the gradient of what is to be greatest.
        """
        rows = np.array([row for row in self.rows.tolist() if row != self.row and bands[row]], int)
        if not len(rows):
            return np.zeros((len(middle), 0))
        corners: Ints
        along: Ints
        if len(rows) <= _ALL_EDGES:
            corners = np.arange(2 ** len(rows)) >> np.arange(len(rows))[:, None] & 1
            along, numbers = np.nonzero(corners == 0)
            corners = corners[:, numbers]
        else:
            slopes = np.zeros(len(middle))
            slopes[self.rows] = self.tangent(middle, bands).weights
            corners, along = _greedy_edges(gains[rows], slopes[rows])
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

    def _miss(self, points: Floats, sizes: Floats | float) -> Floats:
        """Return how far from its aim each assembly's value is, with these sizes."""
        own = points[self.rows]
        own[self.rows.tolist().index(self.row)] = sizes
        return np.asarray(np.abs(self.function(own) - self.aim))

    def blend(self, points: Floats) -> Floats:
        """Return a size for each assembly that passes smoothly from one pick to the next."""
        if len(self.sizes) == 1:
            return np.full(points.shape[1], self.sizes[0])
        if isinstance(self.function, Linear):
            misses = np.abs(self._ideal(points) - self.sizes[:, None])
            width = _BLEND * np.median(np.diff(self.sizes))
        else:
            misses = np.nan_to_num([self._miss(points, size) for size in self.sizes], nan=1e300)
            width = _BLEND * np.median(np.abs(np.diff(misses, axis=0)), axis=0)
        weights = np.exp(np.maximum((misses.min(axis=0) - misses) / (width + 1e-300), -50))
        return np.asarray(self.sizes @ weights / weights.sum(axis=0))


def _greedy_edges(gains: Floats, slopes: Floats) -> tuple[Ints, Ints]:
    """Return the edges of a box on which gains·x is greatest for its value of slopes·x.

    Each is a corner of zeros and ones, with the coordinate that it runs along. As in the continuous
    knapsack problem, they form the path that turns the coordinates in order of gain per slope.
    """
    moving = np.flatnonzero(slopes)
    along = moving[np.argsort(-gains[moving] / slopes[moving], kind="stable")]
    corners = np.repeat(np.where(slopes != 0, slopes < 0, gains > 0)[:, None], len(along), axis=1)
    corners[along] ^= np.triu(np.ones((len(along), len(along)), bool), 1)
    return corners.astype(int), along
