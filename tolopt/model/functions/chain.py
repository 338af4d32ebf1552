"""Chains of vectors in the plane and in space.

A link of length r, angle θ and elevation φ adds r·(cos φ·cos θ, cos φ·sin θ, sin φ) to the end
point. The value is measured along some direction u, so its derivative by any term is that of the
link, projected on u.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.model.functions.base import ResponseFunction, Scaled

AXES = ("x", "y", "z")

Term = str | float  # This is a dimension's name, a length, or an angle in radians.
Link = tuple[Term, Term, Term]


@dataclass(frozen=True, eq=False)
class Chain(ResponseFunction):
    """A chain, and what is measured of its end: "length", "x", "y", "z" or the distance to a
    "line".
    """

    links: tuple[Link, ...]
    measure: str
    line_angle: Term = 0.0
    through: tuple[Term, ...] = (0.0, 0.0)

    @cached_property
    def lengths(self) -> tuple[str, ...]:
        """The dimensions that are used as lengths."""
        return _names([*(link[0] for link in self.links), *self.through])

    @cached_property
    def angles(self) -> tuple[str, ...]:
        """The dimensions that are used as angles."""
        return _names([*(term for link in self.links for term in link[1:]), self.line_angle])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The dimensions, in the order of the coordinates."""
        return _names([*self.lengths, *self.angles])

    @property
    def is_affine(self) -> bool:
        """Whether the value is a linear function of the dimensions."""
        return self.measure != "length" and not self.angles

    def corners(self, points: Floats, bearings: Iterable[Any] = ()) -> list[tuple[Any, Any, Any]]:
        """Return where each link ends, starting from the origin.

        `bearings` may be known already.
        """
        known = self._terms(points)
        path: list[tuple[Any, Any, Any]] = [(0.0, 0.0, 0.0)]
        for link, (cos, sin) in zip(self.links, bearings or self._bearings(known), strict=True):
            length, _, elevation = (known.get(term, term) for term in link)
            flat, (x, y, z) = length, path[-1]
            if link[2]:
                flat, z = length * np.cos(elevation), z + length * np.sin(elevation)
            path.append((x + flat * cos, y + flat * sin, z))
        return path

    def _bearings(self, known: dict[Term, Any]) -> Iterable[tuple[Any, Any]]:
        """Return the cosine and the sine of each link's angle."""
        angles = (known.get(link[1], link[1]) for link in self.links)
        return ((np.cos(angle), np.sin(angle)) for angle in angles)

    def _terms(self, rows: Iterable[Any]) -> dict[Term, Any]:
        return dict(zip(self.names, rows, strict=False))

    def __call__(self, points: Floats) -> Floats:
        known = self._terms(points)
        if self.measure == "length":
            x, y, z = self.corners(points)[-1]
            value = np.sqrt(x * x + y * y + z * z)
        elif self.measure == "line":  # One sine for each link is as few as it can take.
            line, x0, y0 = (known.get(term, term) for term in (self.line_angle, *self.through))
            value = y0 * np.cos(line) - x0 * np.sin(line) if any(self.through) else 0.0
            for link in self.links:
                length, angle, elevation = (known.get(term, term) for term in link)
                flat = length * np.cos(elevation) if link[2] else length
                value = value + flat * np.sin(line - angle)
        else:
            value = self.corners(points)[-1][AXES.index(self.measure)]
        return np.asarray(value + np.zeros(points.shape[1:]))

    def jacobian(self, points: Floats, bands: Floats) -> Floats:
        known, slopes = self._terms(points), np.zeros(points.shape)
        rows, bearings = self._terms(slopes), list(self._bearings(known))

        def add(term: Term, slope: Any) -> None:
            if isinstance(term, str):
                rows[term] += slope

        ux, uy, uz = (float(self.measure == axis) for axis in AXES)
        if self.measure == "length":
            end = self.corners(points, bearings)[-1]
            size = np.sqrt(sum(part * part for part in end))
            ux, uy, uz = (part / np.where(size > 0, size, 1.0) for part in end)
        elif self.measure == "line":
            angle, x0, y0 = (known.get(term, term) for term in (self.line_angle, *self.through))
            ux, uy = np.sin(angle), -np.cos(angle)
            add(self.line_angle, x0 * uy - y0 * ux)
            add(self.through[0], -ux)
            add(self.through[1], -uy)
        for link, (cos, sin) in zip(self.links, bearings, strict=True):
            length, _, elevation = (known.get(term, term) for term in link)
            along, across = ux * cos + uy * sin, length * (uy * cos - ux * sin)
            if link[2]:
                flat, up = np.cos(elevation), np.sin(elevation)
                add(link[2], length * (uz * flat - up * along))
                along, across = flat * along + uz * up, flat * across
            add(link[0], along)
            add(link[1], across)
            if self.measure == "line":  # Turning the line is turning every link the other way.
                add(self.line_angle, -across)
        return slopes

    def scaled(self, gain: Floats, scale: float, offset: float) -> ResponseFunction:
        return ScaledChain(self, gain, scale, offset)

    def change(self, middle: Floats, deviations: Floats | Sequence[Floats]) -> Floats:
        """Work in deviations throughout, so that single precision keeps its digits."""
        centres, moves = self._terms(middle), self._terms(deviations)

        def varying(term: Term) -> _Deviation:
            return _Deviation(float(centres.get(term, term)), moves.get(term, 0.0))

        quarter, zero = _Deviation(math.pi / 2), _Deviation(0.0)
        links = [tuple(map(varying, link)) for link in self.links]

        def toward(bearing: _Deviation) -> _Deviation:
            return sum((r * up.cos() * (turn - bearing).cos() for r, turn, up in links), zero)

        if self.measure == "line":
            normal = varying(self.line_angle) - quarter
            x0, y0 = map(varying, self.through)
            total = toward(normal) - x0 * normal.cos() - y0 * (normal - quarter).cos()
        elif self.measure in ("x", "y"):
            total = toward(zero if self.measure == "x" else quarter)
        else:
            total = sum((r * (up - quarter).cos() for r, _, up in links), zero)
            if self.measure == "length":
                total = _norm([toward(zero), toward(quarter), total])
        return np.asarray(total.move + np.zeros_like(deviations[0]))


@dataclass(frozen=True, eq=False)
class ScaledChain(Scaled):
    """A scaled chain, which copies only those rows of a sample whose unit must change."""

    inner: Chain

    def change(self, middle: Floats, deviations: Floats) -> Floats:
        return self.change_of_rows(middle, deviations, np.arange(len(self.gain)))

    def change_of_rows(self, middle: Floats, deviations: Floats, rows: Ints) -> Floats:
        pairs = zip(self.gain.tolist(), rows.tolist(), strict=True)
        own = [deviations[row] if gain == 1 else gain * deviations[row] for gain, row in pairs]
        return self.scale * self.inner.change(self.gain * middle, own)


@dataclass(frozen=True)
class _Deviation:
    """A value at mid-band in double precision, and its small moves from that."""

    centre: float
    move: Any = 0.0

    @property
    def is_constant(self) -> bool:
        return isinstance(self.move, float)

    def __add__(self, other: _Deviation) -> _Deviation:
        move = (
            other.move
            if self.is_constant
            else self.move
            if other.is_constant
            else self.move + other.move
        )
        return _Deviation(self.centre + other.centre, move)

    def __sub__(self, other: _Deviation) -> _Deviation:
        return _Deviation(
            self.centre - other.centre, self.move if other.is_constant else self.move - other.move
        )

    def __mul__(self, other: _Deviation) -> _Deviation:
        centre = self.centre * other.centre
        if self.is_constant or other.is_constant:
            fixed, moving = (self, other) if self.is_constant else (other, self)
            if fixed.centre in (0, 1):
                return moving if fixed.centre else fixed
            return _Deviation(centre, fixed.centre * moving.move)
        move = other.centre + other.move
        move *= self.move
        move += self.centre * other.move
        return _Deviation(centre, move)

    def cos(self) -> _Deviation:
        if self.is_constant:
            return _Deviation(math.cos(self.centre))
        half = 0.5 * self.move
        turned = math.remainder(self.centre, 2 * math.pi) + half
        move = np.sin(turned, out=turned)
        move *= np.sin(half, out=half)
        move *= -2
        return _Deviation(math.cos(self.centre), move)


def _norm(parts: list[_Deviation]) -> _Deviation:
    length = math.hypot(*(part.centre for part in parts))
    growth = sum(part.move * (2 * part.centre + part.move) for part in parts)
    moved = np.sqrt(sum((part.centre + part.move) ** 2 for part in parts))
    return _Deviation(length, growth / (moved + length) if length else moved)


def _names(terms: list[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(term for term in terms if isinstance(term, str)))
