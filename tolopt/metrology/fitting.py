"""Fitting the substitute element of each shape, by each method.

With dᵢ the signed deviation of point i from the element, the methods are:

    least_squares   Gaussian fit: minimise Σ dᵢ².
    minimum_zone    Chebyshev fit: minimise max dᵢ − min dᵢ.
    enveloping      Minimum circumscribed element: the least radius with every dᵢ ≤ 0.
    inscribed       Maximum inscribed element: the greatest radius with every dᵢ ≥ 0.

For a plane or a line, the last two are the outer and the inner wall of the minimum zone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tolopt.arrays import Floats
from tolopt.errors import InputError
from tolopt.interface import option
from tolopt.metrology import least_squares
from tolopt.metrology.arguments import FitMethod
from tolopt.metrology.element import (
    Element,
    Kind,
    about_axis,
    angular_span,
    canonical_direction,
    extents,
    frame_of,
    principal_axes,
    rounding,
    vector_text,
)
from tolopt.metrology.minimax import minimax
from tolopt.metrology.minimum_width import minimum_width_direction

_MAX_RELATIVE_SCATTER = 0.2  # Beyond this share of the radius, the points are no cylinder.
MIN_POINTS = {"line": 2, "axis": 2, "plane": 3, "circle": 3, "cylinder": 5}
_MIN_RANK = {"line": 1, "axis": 1, "plane": 2, "circle": 2, "cylinder": 3}
_FAULT_BY_RANK = (
    "all lie at one place; select the whole feature",
    "lie on one straight line; add points off that line, or use straightness",
    "lie in one plane; add a second section, or use circularity",
)


def require_determined(kind: Kind, points: Floats) -> None:
    """Refuse points that do not determine an element of this kind."""
    name = f"an {kind}" if kind == "axis" else f"a {kind}"
    if len(points) < MIN_POINTS[kind]:
        raise InputError(
            f"{name} needs at least {MIN_POINTS[kind]} points, not {len(points)}; add or "
            "select more"
        )
    sizes = extents(points)
    # Coordinates written to six or seven figures leave a line this far from straight.
    rank = int((sizes > max(2e-6 * sizes[0], rounding(points))).sum())
    if rank < _MIN_RANK[kind]:
        raise InputError(
            f"the {len(points)} points do not define {name}: they {_FAULT_BY_RANK[rank]}"
        )


def fit_plane(
    points: Floats, method: FitMethod, notices: list[str], outward: Floats | None = None
) -> Element:
    """Fit a plane, with its normal on the side of `outward` if that is given."""
    require_determined("plane", points)
    normal = _narrow_direction(points, principal_axes(points), method, notices)
    if outward is not None and normal @ outward < 0:
        normal = -normal
    return position_element(Element("plane", points.mean(axis=0), frame_of(normal)), points, method)


def fit_line(points: Floats, view: Floats, method: FitMethod, notices: list[str]) -> Element:
    """Fit a line to the points as seen along `view`."""
    projected = project(points, view)
    require_determined("line", projected)
    along = principal_axes(projected)[0]
    normal = _narrow_direction(points, np.array([along, np.cross(view, along)]), method, notices)
    along = canonical_direction(np.cross(view, normal))
    frame = np.array([along, np.cross(normal, along), normal])
    return position_element(Element("line", points.mean(axis=0), frame), points, method)


def fit_axis(points: Floats, method: FitMethod) -> Element:
    """Fit a line in space: that of least squares, or the axis of the thinnest tube."""
    require_determined("axis", points)
    start = about_axis("axis", points.mean(axis=0), principal_axes(points)[0], points)
    return _fit_tube(start, points, method)


def fit_tube(points: Floats, direction: Floats, method: FitMethod) -> Element:
    """Fit a line in space whose direction is fixed."""
    start = about_axis("point", points.mean(axis=0), direction, points)
    return replace(_fit_tube(start, points, method), kind="axis")


def fit_circle(points: Floats, axis: Floats, method: FitMethod) -> Element:
    """Fit a circle to the points as seen along `axis`."""
    require_determined("circle", project(points, axis))
    return _fit_round(least_squares.fit_round("circle", points, axis), points, method)


def fit_cylinder(points: Floats, method: FitMethod, axis: Floats | None = None) -> Element:
    """Fit a cylinder. `axis` need only be roughly right; without it every direction is tried."""
    require_determined("cylinder", points)
    if axis is None:
        start, *alternatives = least_squares.candidate_cylinders(points)
        first = least_squares.refine(start, points)
    else:
        first, alternatives = least_squares.fit_round("cylinder", points, axis), []
    scatter = least_squares.rms_deviation(first, points)
    if scatter > _MAX_RELATIVE_SCATTER * first.radius:
        raise InputError(
            f"the points scatter by {scatter:.3g} about the nearest cylinder, of radius "
            f"{first.radius:.3g}, so they do not lie on one cylinder; select only the points of "
            "its surface"
        )
    if len(tied := least_squares.tied_cylinders([first, *alternatives], points)) > 1:
        directions = " and ".join(vector_text(each.direction, 2) for each in tied[:3])
        raise InputError(
            f"cylinders along {directions} fit the points about equally well; add points, or give "
            f"{option('axis')}"
        )

    best = _fit_round(first, points, method)
    for alternative in alternatives if method == "minimum_zone" else ():
        # No zone is narrower than twice the scatter of its least-squares fit.
        if 2 * least_squares.rms_deviation(alternative, points) < _width(best, points):
            other = _fit_round(least_squares.refine(alternative, points), points, method)
            best = min(best, other, key=lambda element: _width(element, points))
    return best


def position_element(element: Element, points: Floats, method: FitMethod) -> Element:
    """Offset the element to the middle, the mean or one side of the points' deviations."""
    deviations = element.deviations(points)
    low, high = deviations.min(), deviations.max()
    distances = {
        "minimum_zone": (low + high) / 2,
        "least_squares": deviations.mean(),
        "enveloping": high,
        "inscribed": low,
    }
    return element.moved(float(distances[method]))


def project(points: Floats, view: Floats) -> Floats:
    """Project the points along `view` into the plane through their centroid."""
    return points - np.outer((points - points.mean(axis=0)) @ view, view)


def _width(element: Element, points: Floats) -> float:
    return float(np.ptp(element.deviations(points)))


def _narrow_direction(
    points: Floats, axes: Floats, method: FitMethod, notices: list[str]
) -> Floats:
    return canonical_direction(
        axes[-1] if method == "least_squares" else minimum_width_direction(points, axes, notices)
    )


def _fit_tube(start: Element, points: Floats, method: FitMethod) -> Element:
    if method == "inscribed":
        raise InputError(
            'method "inscribed" does not apply to the points of an axis; use minimum_zone, '
            "enveloping or least_squares"
        )
    return start if method == "least_squares" else minimax(start, points, "enveloping")


def _fit_round(start: Element, points: Floats, method: FitMethod) -> Element:
    if method == "least_squares":
        return start
    if method != "minimum_zone":
        _require_surrounded(start, points, method)
    element = minimax(start, points, method)
    if method == "inscribed":
        _require_surrounded(element, points, method)
    return position_element(element, points, method)


def _require_surrounded(element: Element, points: Floats, method: FitMethod) -> None:
    span = angular_span(element, points)
    if span < 181:
        raise InputError(
            f"the points reach {span:.0f}° round the centre, which is too little to define an "
            f"{method} {element.kind}; measure more than half of it, or use minimum_zone or "
            "least_squares"
        )
