"""Orientation and position tolerances, whose zones a datum or a true position constrains.

For parallelism and perpendicularity, the datum fixes the direction of the zone, wholly or up to a
turn about its own direction. The value is the least width over the freedom that remains. For
position the zone cannot move, and the value is 2·max |dᵢ| over the deviations from the true
element.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tolopt.arrays import Floats
from tolopt.errors import InputError
from tolopt.interface import option
from tolopt.metrology import fitting, shapes
from tolopt.metrology.arguments import FeatureKind
from tolopt.metrology.datums import Datum, move_with_datum, substitute
from tolopt.metrology.element import (
    Element,
    about_axis,
    angle_between,
    canonical_direction,
    frame_of,
    normalised,
    rounding,
)
from tolopt.metrology.nodes import Nodes
from tolopt.metrology.recognition import (
    MAX_MISALIGNMENT,
    fit_recognised_feature,
    with_article,
    with_axis_hint,
)
from tolopt.metrology.zone_fit import FitOptions, ZoneFit

_ROUNDING_ANGLE = 0.01  # Rounded coordinates may turn a mesh's feature by this many degrees.


def orientation(nodes: Nodes, options: FitOptions, datum: Datum, *, parallel: bool) -> ZoneFit:
    """Fit the zone of parallelism, or else of perpendicularity."""

    def evaluate(feature: FeatureKind, options: FitOptions) -> ZoneFit:
        if feature == "cylinder":
            aligned = datum.is_plane is None or datum.is_plane != parallel
            options = with_axis_hint(nodes, options, datum.direction, aligned=aligned)
        return _orientation(nodes, feature, options, datum, parallel)

    return fit_recognised_feature(nodes, options, evaluate, circles=False)


def position(
    nodes: Nodes,
    options: FitOptions,
    datum: Datum | None,
    true_point: Floats | None,
    distance: float | None,
) -> ZoneFit:
    """Fit the zone about the true position, which moves with the datum."""

    def evaluate(feature: FeatureKind, options: FitOptions) -> ZoneFit:
        if feature == "cylinder":
            direction = None if datum is None else datum.direction
            across = distance is not None and datum is not None and datum.is_plane
            options = with_axis_hint(nodes, options, direction, aligned=not across)
        return _position(nodes, feature, options, datum, true_point, distance)

    return fit_recognised_feature(nodes, options, evaluate, circles=True)


def _orientation(
    nodes: Nodes, feature: FeatureKind, options: FitOptions, datum: Datum, parallel: bool
) -> ZoneFit:
    if feature in ("circle", "point"):
        raise InputError(f"a {feature} has no orientation; select a plane, an axis or a cylinder")
    fit = _toleranced(nodes, feature, options)
    aligned = _should_align(fit, datum, parallel, options.notices)
    points, method, direction = fit.points, options.method, datum.direction
    if feature == "cylinder" and method != "least_squares":
        method = "minimum_zone"  # The method chose the cylinder, and its axis has no side.

    if feature == "plane" and not aligned:  # The zone may turn about the datum's direction.
        element = replace(
            fitting.fit_line(points, direction, method, options.notices), kind="plane"
        )
    elif feature != "plane" and aligned and not nodes.planar:
        element = fitting.fit_tube(points, direction, method)
    else:
        across = _perpendicular(direction) if nodes.planar and aligned else direction
        element = fitting.position_element(
            _flat_element(points.mean(axis=0), across, nodes, options), points, method
        )
    return replace(fit, element=element)


def _position(
    nodes: Nodes,
    feature: FeatureKind,
    options: FitOptions,
    datum: Datum | None,
    true_point: Floats | None,
    distance: float | None,
) -> ZoneFit:
    fit = _toleranced(nodes, feature, options)
    if distance is not None:
        true = _at_distance(fit, options, datum, distance)
    elif true_point is not None or nodes.displacements is not None:
        true = move_with_datum(_nominal_element(nodes, feature, options, datum, true_point), datum)
    else:
        raise InputError(
            f"position needs to know where the feature should be; give {option('true_position')}, "
            f"or {option('distance')} from a datum fitted to points"
        )
    if true.kind == "plane":
        true = _flat_element(true.origin, true.direction, nodes, options)
        mean_deviation = true.deviations(fit.points).mean()
        true = replace(true, origin=fit.points.mean(axis=0) - mean_deviation * true.frame[2])
    else:
        kind = "point" if feature in ("circle", "point") else true.kind
        true = about_axis(kind, true.origin, true.direction, fit.points)
    return replace(fit, element=true, is_symmetric=True)


def _toleranced(nodes: Nodes, feature: FeatureKind, options: FitOptions) -> ZoneFit:
    """Return the points that must lie in the zone, with the feature's own element."""
    points = nodes.points
    if feature == "point":
        return ZoneFit(about_axis("point", points[0], shapes.Z, points), points, nodes.ids)
    if feature in ("plane", "axis"):
        element = substitute(nodes, feature, replace(options, method="least_squares"))
        return ZoneFit(element, points, nodes.ids)
    surface = substitute(nodes, feature, options)
    derived = shapes.axis_ends(surface, points) if feature == "cylinder" else surface.origin[None]
    return ZoneFit(surface, derived, None, surface)


def _should_align(fit: ZoneFit, datum: Datum, parallel: bool, notices: list[str]) -> bool:
    """Say whether the feature's direction should lie along the datum's, rather than across it."""
    angle = angle_between(fit.element.direction, datum.direction)
    is_plane = fit.element.kind == "plane"
    if datum.is_plane is None:
        aligned = angle < 45
        meant = "the normal of a plane" if (aligned == parallel) == is_plane else "an axis"
        notices.append(
            f"the datum direction is taken as {meant}; if it is something else, give "
            f"{option('datum_feature')}"
        )
    else:
        aligned = (datum.is_plane == is_plane) == parallel
    misalignment = angle if aligned else 90 - angle
    if misalignment > MAX_MISALIGNMENT:
        relation = "parallel" if parallel else "perpendicular"
        notices.append(
            f"the feature is {misalignment:.3g}° from {relation} to the datum; check the datum and "
            "the characteristic"
        )
    return aligned


def _nominal_element(
    nodes: Nodes,
    feature: FeatureKind,
    options: FitOptions,
    datum: Datum | None,
    true_point: Floats | None,
) -> Element:
    """Return the true plane or axis of the undeformed part."""
    ideal = replace(options.without_notices(), method="least_squares")
    nominal = _toleranced(nodes.undeformed(), feature, ideal).element
    if true_point is None:
        true_point = nominal.origin
        if feature == "point" and len(nodes.ids) > 1:
            raise InputError(
                f'feature "point" has several nodes; select one, or give {option("true_position")}'
            )
        options.notices.append("the true position is that of the undeformed feature")
    direction = _true_direction(nominal, nodes, options, datum)
    if nominal.kind == "line":
        return Element("plane", true_point, frame_of(_perpendicular(direction)))
    return Element("plane" if feature == "plane" else "axis", true_point, frame_of(direction))


def _true_direction(
    nominal: Element, nodes: Nodes, options: FitOptions, datum: Datum | None
) -> Floats:
    key, stated = ("normal", options.normal) if nominal.kind == "plane" else ("axis", options.axis)
    if stated is not None:
        return stated
    if nodes.planar and nominal.kind != "line":
        return shapes.Z
    if datum is not None and nominal.kind == "point":
        return datum.direction
    angle = 0.0 if datum is None else angle_between(nominal.direction, datum.direction)
    if nodes.displacements is not None and nominal.kind != "point":
        if (
            datum is not None
            and datum.element is None
            and _ROUNDING_ANGLE < angle < MAX_MISALIGNMENT
        ):
            options.notices.append(
                f"the true direction is that of the undeformed feature, {angle:.3g}° from the "
                f"datum's; to use another direction, give {option(key)}"
            )
        return nominal.direction
    is_across = nominal.kind == "line" and angle > 45
    misalignment = 90 - angle if is_across else angle
    if datum is not None and misalignment < MAX_MISALIGNMENT:
        if misalignment > 1:
            options.notices.append(
                f"the feature is {misalignment:.3g}° from the true direction, which is taken from "
                f"the datum; if it is drawn at an angle, give {option(key)}"
            )
        return _perpendicular(datum.direction) if is_across else datum.direction
    if nominal.kind == "circle":
        return nominal.direction
    raise InputError(
        f"position needs the direction of the true feature; give {option(key)}, or a datum that "
        "has the same direction"
    )


def _at_distance(
    fit: ZoneFit, options: FitOptions, datum: Datum | None, distance: float
) -> Element:
    """Return the true plane at a basic distance from a datum plane, or the datum's own axis."""
    if datum is None or datum.element is None or datum.nodes is None:
        raise InputError(
            f"{option('distance')} needs a datum fitted to points; give {option('datum_set')}, "
            f"{option('datum_ids')}, {option('datum_region')} or {option('datum_points')}, or use "
            f"{option('true_position')}"
        )
    datum_element = datum.element
    if datum_element.kind not in ("plane", "line"):
        if distance != 0 or fit.element.kind in ("plane", "line"):
            raise InputError(
                f"distance {distance:g} from a datum axis does not locate this feature; use 0 for "
                f"a coaxial one, or give {option('true_position')}"
            )
        return Element("axis", datum_element.origin, datum_element.frame)
    element = fit.element
    is_round = element.kind in ("axis", "cylinder", "circle")
    if is_round and angle_between(element.direction, datum_element.frame[2]) < 45:
        raise InputError(
            f"distance {distance:g} from the datum plane does not locate "
            f"{with_article(element.kind)} that points at it; give {option('true_position')}"
        )
    form = np.ptp(datum_element.deviations(datum.nodes.points))
    if form > rounding(datum.nodes.points):
        options.notices.append(
            f"the distance is taken from the fitted datum, whose own points spread over {form:.3g}"
        )
    side = 1 if datum_element.deviations(fit.points).mean() >= 0 else -1
    return Element(
        "plane", datum_element.moved(side * distance).origin, frame_of(datum_element.frame[2])
    )


def _perpendicular(direction: Floats) -> Floats:
    """Return the perpendicular within the plane of 2D points."""
    return normalised(np.cross(shapes.Z, direction))


def _flat_element(origin: Floats, normal: Floats, nodes: Nodes, options: FitOptions) -> Element:
    """Return a plane, or for 2D points a line, that faces the way that the user called outward."""
    normal = canonical_direction(normal)
    if options.normal is not None and normal @ options.normal < 0:
        normal = -normal
    if nodes.planar:
        along = canonical_direction(_perpendicular(normal))
        return Element("line", origin, np.array([along, np.cross(normal, along), normal]))
    return Element("plane", origin, frame_of(normal))
