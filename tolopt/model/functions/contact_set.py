"""The placements that contacts allow, for many assemblies at once.

Each contact is a cone, s₀ ≥ ‖s₁‖, whose terms s are linear in the gaps g. Its slack is s₀ − ‖s₁‖.
Two convex programs are solved on them:

    the margin:      maximise t     subject to    every slack ≥ t;
    a placement:     maximise c·g   subject to    every slack ≥ 0.

By the envelope theorem, the gradient of either by the parts is that of z·s at the optimum, where z
holds the contacts' multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tolopt.arrays import Flags, Floats
from tolopt.geometry.cones import slacks, split_space, stacked
from tolopt.model.functions.contact_terms import AffineTerms, Terms, placed
from tolopt.model.functions.fit import Facets, Region
from tolopt.solvers.cone_batch import maximise
from tolopt.solvers.dual_vertices import dual_vertices

FEW = 16  # So few assemblies are solved as finely as rounding error allows.

# These are shares of the contacts' usual variation.
_FINE, _COARSE, _TOUCHING, _UNSOLVED = 1e-10, 1e-6, 2e-6, 1e-3


def _precision(count: int) -> float:
    """Return the share of the variation to which so many assemblies are solved."""
    return _FINE if count <= FEW else _COARSE


class Placement(NamedTuple):
    """The optimum of each assembly (NaN if it has none), with its gaps and its multipliers."""

    value: Floats
    gaps: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class ContactSet:
    """Contacts, which of them the gaps enter, and about how much the parts vary their slacks."""

    terms: Terms
    is_moving: Flags
    variation: float

    @classmethod
    def about(cls, terms: Terms, middle: Floats, bands: Floats, is_moving: Flags) -> ContactSet:
        """Return the contacts of parts with these middles and bands."""
        by_gap, constants = terms.at(middle[:, None])
        gaps = _least_squares(by_gap, constants)
        spreads = (np.abs(terms.tangent(middle, gaps[:, 0]).by_part) @ bands).sum(axis=0)
        sizes = np.abs(placed(by_gap, constants, gaps)).sum(axis=0)
        usual = [float(np.median(own[own > 0])) for own in (spreads, sizes) if (own > 0).any()]
        return cls(terms, is_moving, max(usual[0], 1e-3 * usual[-1]) if usual else 1e-3)

    def mapped(self, matrix: Floats, scale: float = 1.0) -> ContactSet:
        """Return `scale` times the contacts, as functions of y where x = matrix·y."""
        return ContactSet(self.terms.mapped(matrix, scale), self.is_moving, scale * self.variation)

    @property
    def resolution(self) -> float:
        """The numerical error that the margin may have for parts that just touch."""
        return _TOUCHING * self.variation

    def _solved(
        self, matrix: Floats, constants: Floats, aim: Floats, start: Floats, rough: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the unknowns, which are NaN where the method fails, and the multipliers."""
        tolerance = _precision(start.shape[1]) * self.variation
        unknowns, multipliers, gap = maximise(
            matrix, constants, aim, start, tolerance, until_positive=rough
        )
        is_solved = (gap <= _UNSOLVED * self.variation) | (rough and unknowns[-1] > 0)
        return np.where(is_solved, unknowns, np.nan), multipliers

    def margin(self, points: Floats, *, rough: bool = False) -> Placement:
        """Return the placement with the greatest least slack or, if `rough`, over half of it."""
        by_gap, constants = self.terms.at(points)
        moving, count = self.is_moving, points.shape[1]
        gaps: Floats = np.zeros((by_gap.shape[2], count))
        value: Floats = np.full(count, np.inf)
        multipliers = np.zeros(constants.shape)
        if moving.any():
            matrix, own = by_gap[:, moving], constants[:, moving]
            gaps = _least_squares(matrix, own)
            slack = slacks(placed(matrix, own, gaps))
            depth = np.ptp(slack, axis=0) + self.variation / 20  # The start is so far inside.
            start = np.vstack([gaps, slack.min(axis=0) - depth])
            aim = np.eye(len(start))[-1]
            found, multipliers[:, moving] = self._solved(
                _with_margin(matrix), own, aim, start, rough
            )
            gaps = found[:-1]
            value = slacks(placed(matrix, own, gaps)).min(axis=0)
            # A contact without play leaves a margin of exactly zero, which the solver only nears.
            value[(value < 0) & (value > -_precision(count) * self.variation)] = 0
        if len(fixed := np.flatnonzero(~moving)):
            slack = slacks(constants[:, fixed])
            tighter = np.flatnonzero(slack.min(axis=0) < value)
            cones = fixed[slack.argmin(axis=0)[tighter]]
            vectors = constants[1:, cones, tighter]
            lengths = np.linalg.norm(vectors, axis=0)
            multipliers[..., tighter] = 0
            multipliers[0, cones, tighter] = 1
            multipliers[1:, cones, tighter] = -vectors / np.where(lengths > 0, lengths, 1)
            value = np.minimum(value, slack.min(axis=0))
        return Placement(value, gaps, multipliers)

    def furthest(self, points: Floats, inside: Floats, aim: Floats) -> Placement:
        """Return the placement with the greatest aim·g, starting from the gaps of the margin.

        Parts that do not assemble have their contacts eased until they just do.
        """
        by_gap, constants = self.terms.at(points)
        multipliers, moving = np.zeros(constants.shape), self.is_moving
        if not moving.any():
            return Placement(np.zeros(points.shape[1]), inside, multipliers)
        matrix, own = by_gap[:, moving], constants[:, moving]
        own[0] += self._easing(placed(matrix, own, inside))
        gaps, multipliers[:, moving] = self._solved(matrix, own, aim, inside)
        return Placement(np.einsum("k...,k...->...", aim, gaps), gaps, multipliers)

    def _easing(self, cones: Floats) -> Floats:
        return np.asarray(np.maximum(self.resolution / 10 - slacks(cones).min(axis=0), 0))

    def furthest_over(
        self, region: Region, measure: Terms | None, directions: Floats, about: Floats
    ) -> tuple[Facets, Floats]:
        """Maximise over the parts and the gaps together, to first order about some coordinates.

        The objectives are each row of `directions` times the measure, or without one the margin.
        The results are a facet that bounds each, and the coordinates of each optimum.
        """
        point, middle = about[:, None], region.middle
        gaps = self.margin(point).gaps
        if measure is not None and not isinstance(measure, AffineTerms):
            aim = directions[0] @ measure.tangent(about, gaps[:, 0]).by_gap[0]
            gaps = self.furthest(point, gaps, aim).gaps
        elif measure is not None and not isinstance(self.terms, AffineTerms):
            gaps = self.furthest(point, gaps, directions[0] @ measure.by_gap[0]).gaps
        terms = self.terms.tangent(about, gaps[:, 0])
        inside = ContactSet(terms, self.is_moving, self.variation).margin(middle[:, None])
        by_gap, constants, start = terms.by_gap, terms.at(middle[:, None])[1], inside.gaps[:, 0]
        if measure is None:
            by_gap, start = _with_margin(by_gap), np.append(start, inside.value - self.variation)
            aims, by_part = np.eye(len(start))[-1:], np.zeros((1, len(middle)))
            offsets = np.zeros(1)
        else:
            constants[0] += self._easing(placed(by_gap, constants, inside.gaps))
            own = measure.tangent(about, gaps[:, 0])
            aims, by_part = directions @ own.by_gap[0], directions @ own.by_part[0]
            offsets = by_part @ middle + directions @ own.constants[0]
        matrix, limits, scales = region.cones
        matrix = stacked(
            [
                np.concatenate([by_gap, terms.by_part * scales], axis=2),
                self.variation * np.pad(matrix, [(0, 0), (0, 0), (len(start), 0)]),
            ]
        )
        limits = stacked([constants, self.variation * limits[..., None]]).repeat(len(aims), axis=2)
        aims = np.hstack([aims, by_part * scales]).T
        starts = np.zeros(aims.shape)
        starts[: len(start)] = start[:, None]
        found, multipliers, _ = maximise(matrix, limits, aims, starts, 1e-11 * self.variation)
        components, cones = terms.constants.shape
        weights = by_part + terms.slopes(point, gaps, multipliers[:components, :cones]).T
        values = np.einsum("kn,kn->n", aims, found) + offsets
        facets = Facets(weights, values - region.reach(weights), is_local=True)
        return facets, middle[:, None] + scales[:, None] * found[len(start) :]

    # Linear contacts

    @cached_property
    def margin_facets(self) -> Facets | None:
        """The affine functions whose least is the margin, if they are few enough to list."""
        terms = self.terms
        if not isinstance(terms, AffineTerms):
            return None
        return self._facets(_with_margin(terms.by_gap), np.eye(terms.by_gap.shape[2] + 1)[-1])

    def furthest_facets(self, aim: Floats) -> Facets | None:
        """Return the affine functions whose least is the greatest aim·g, if they are few enough."""
        if isinstance(self.terms, AffineTerms) and aim.tobytes() not in self._known:
            self._known[aim.tobytes()] = self._facets(self.terms.by_gap, aim)
        return self._known.get(aim.tobytes())

    @cached_property
    def _known(self) -> dict[bytes, Facets | None]:
        return {}

    def _facets(self, matrix: Floats, aim: Floats) -> Facets | None:
        assert isinstance(self.terms, AffineTerms)
        vertices = dual_vertices(matrix[0], aim) if len(matrix) == 1 else None
        if vertices is None:
            return None
        by_part = self.terms.by_part[0]
        weights = vertices @ by_part
        weights[np.abs(weights) < 1e-13 * (vertices @ np.abs(by_part))] = 0  # These terms cancel.
        rows = np.column_stack([weights, vertices @ self.terms.constants[0]])
        sizes = np.abs(rows).max(axis=0) + 1e-300
        rows = rows[
            np.sort(np.unique((rows / sizes).round(12) + 0.0, axis=0, return_index=True)[1])
        ]
        return Facets(rows[:, :-1], rows[:, -1])


def unbounded_direction(by_gap: Floats) -> Floats | None:
    """Return a motion of the gaps, each scaled by its effect, that no contact ever stops."""
    if not by_gap.shape[2]:
        return None
    matrix = by_gap / (np.linalg.norm(by_gap, axis=(0, 1)) + 1e-300)
    unseen = split_space(matrix.reshape(-1, matrix.shape[2]))[1]
    if unseen.size:
        return np.asarray(unseen[:, 0])
    # Along any other such motion the sum of the s₀ grows without end. Here it is capped.
    aim, cap = matrix[0].sum(axis=0), 1e7
    constants = np.zeros((len(matrix), matrix.shape[1] + 1, 1))
    constants[0], constants[0, -1] = 1, cap
    matrix = stacked([matrix, -aim[None, None]])
    found = maximise(matrix, constants, aim, np.zeros((len(aim), 1)), 1e-3).unknowns[:, 0]
    return found if aim @ found > cap / 2 else None


def _with_margin(matrix: Floats) -> Floats:
    """Return G with one more unknown, which takes from the slack of every contact."""
    column = np.zeros((*matrix.shape[:2], 1, *matrix.shape[3:]))
    column[0] = -1
    return np.concatenate([matrix, column], axis=2)


def _least_squares(matrix: Floats, constants: Floats) -> Floats:
    """Return gaps that make the terms small, from which a search for the margin starts."""
    usual = matrix if matrix.ndim == 3 else np.nan_to_num(matrix).mean(axis=3)
    rows = usual.shape[0] * usual.shape[1]
    inverse = np.linalg.pinv(usual.reshape(rows, -1), 1e-12)
    return np.asarray(-np.einsum("kr,rn->kn", inverse, constants.reshape(rows, -1)))
