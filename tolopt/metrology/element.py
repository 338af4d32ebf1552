"""Substitute elements: the ideal plane, line, circle or cylinder that stands in for points.

An element has an origin o and an orthonormal frame R. A point p has the local coordinates
(x, y, z) = R·(p − o). Its deviation is z from a plane or a line, and √(x² + y²) − radius from the
other kinds. The principal axes of a set of points are the right singular vectors of their centred
coordinates, which also give the total least-squares line and plane.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tolopt.arrays import Floats

Kind = Literal["plane", "line", "circle", "cylinder", "axis", "point"]
FLAT_KINDS = ("plane", "line")


@dataclass(frozen=True, eq=False)
class Element:
    """An ideal shape and its own frame, whose x, y and z are the rows of `frame`.

    A plane is z = 0. A line runs along x and is seen along y. Both measure deviations along z.
    The others lie about z and measure deviations radially: a circle and a cylinder from their
    radius, an axis and a point (seen along z) from themselves.
    """

    kind: Kind
    origin: Floats
    frame: Floats
    radius: float = 0.0

    @property
    def direction(self) -> Floats:
        """The direction of a line or an axis, or the normal of a plane or a circle."""
        direction: Floats = self.frame[0 if self.kind == "line" else 2]
        return direction

    def local(self, points: Floats) -> Floats:
        """Return the coordinates of the points in the element's own frame."""
        return (points - self.origin) @ self.frame.T

    def deviations(self, points: Floats) -> Floats:
        """Return the points' signed distances from the element, positive along z or outwards."""
        local = self.local(points)
        if self.kind in FLAT_KINDS:
            return local[:, 2]
        distances: Floats = np.hypot(local[:, 0], local[:, 1]) - self.radius
        return distances

    def moved(self, distance: float) -> Element:
        """Return the element from which every deviation is smaller by `distance`."""
        if self.kind in FLAT_KINDS:
            return replace(self, origin=self.origin + distance * self.frame[2])
        return replace(self, radius=self.radius + distance)

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "origin": self.origin.tolist(),
            "direction": self.direction.tolist(),
            "radius": self.radius if self.kind in ("circle", "cylinder") else None,
            "frame": self.frame.tolist(),
        }


def about_axis(kind: Kind, through: Floats, direction: Floats, points: Floats) -> Element:
    """Return a round element of no radius, with its origin level with the points' centroid."""
    frame = frame_of(canonical_direction(direction))
    height = (points.mean(axis=0) - through) @ frame[2]
    return Element(kind, through + height * frame[2], frame)


def normalised(vector: Floats) -> Floats:
    result: Floats = vector / np.linalg.norm(vector)
    return result


def canonical_direction(direction: Floats) -> Floats:
    """Return the unit direction whose largest component is positive, so that signs repeat."""
    return normalised(direction if direction[np.abs(direction).argmax()] > 0 else -direction)


def frame_of(z: Floats) -> Floats:
    """Return a right-handed frame about the unit vector `z`, with x near a coordinate axis."""
    x = np.eye(3)[np.argmax(np.abs(z) < 0.7)]
    x = normalised(x - (x @ z) * z)
    return np.array([x, np.cross(z, x), z])


def principal_axes(points: Floats) -> Floats:
    """Return the principal axes as rows, from the widest spread to the narrowest."""
    # QR keeps the narrow directions, which the covariance matrix would lose to rounding.
    axes: Floats = np.linalg.svd(np.linalg.qr(points - points.mean(axis=0), mode="r"))[2]
    return axes


def extents(points: Floats) -> Floats:
    """Return the points' length, breadth and thickness along their principal axes."""
    sizes: Floats = np.ptp((points - points.mean(axis=0)) @ principal_axes(points).T, axis=0)
    return sizes


def rounding(points: Floats) -> float:
    """Return the distance below which floating point cannot tell points from an ideal shape."""
    return 1e-14 * float(np.abs(points).max())


def angular_span(element: Element, points: Floats) -> float:
    """Return the angle that the points span about the element's axis, in degrees."""
    local = element.local(points)
    angles = np.sort(np.degrees(np.arctan2(local[:, 1], local[:, 0])))
    return 360 - float(np.diff(angles, append=angles[0] + 360).max())


def angle_between(first: Floats, second: Floats) -> float:
    """Return the acute angle between two unit directions, in degrees."""
    sine = np.linalg.norm(np.cross(first, second))
    return float(np.degrees(np.arctan2(sine, abs(first @ second))))


def vector_text(vector: Floats, decimals: int = 6) -> str:
    rounded = (round(float(v), decimals) + 0.0 for v in vector)  # Adding zero turns -0 into 0.
    return "(" + ", ".join(np.format_float_positional(v, trim="-") for v in rounded) + ")"
