"""The public class `Feature`, and the parsing of its keys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tolopt import checks
from tolopt.errors import InputError
from tolopt.geometry.domains import Tilt
from tolopt.geometry.torsor import INVARIANT, Frame
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.problem.argument_types import FeatureType
from tolopt.problem.entry import Argument, Entry, Record, given_keys, parse_named, parsed_by
from tolopt.records import record

_TYPES = {"plane": "planar", "axis": "cylindrical", "sphere": "spherical"}
_TYPES |= {invariance: invariance for invariance in INVARIANT}
_EXTENTS = {"planar": ("size", "diameter", "outline"), "cylindrical": ("length",)}
MAX_CORNERS = 200


@record()
class ParsedFeature(Record):
    """The geometry that a feature's keys describe."""

    geometry: FeatureGeometry


class Feature(Entry[ParsedFeature]):
    """A face or an axis of a part, to which geometric tolerances and requirements refer.

    Lengths are in the problem's units, and all features are placed in one frame. Every argument
    can be read back as an attribute, which is None if it was not given.

    Parameters
    ----------
    name : str
        The name of the feature.
    type : str
        "plane", "axis" or "sphere", or the name of an invariance class such as "helical".
    at : sequence of float, optional
        The centre of the feature, as x, y and z. The default is the origin.
    direction : sequence of float, optional
        The normal of a plane, or the direction of an axis. The default is z.
    x_direction : sequence of float, optional
        The direction of the first side of `size`, or of the first coordinate of `outline`.
    size : sequence of float, optional
        The two sides of a rectangular face.
    diameter : float, optional
        The diameter of a round face.
    outline : sequence of pairs, optional
        The corners of any other face, in its own plane and measured from `at`.
    length : float, optional
        The length of an axis.
    pitch : float, optional
        The pitch of a helical feature.
    mates : str, optional
        The name of a feature that this one is in contact with, without play.

    Examples
    --------
    >>> import tolopt
    >>> bore = tolopt.Feature("bore", "axis", at=[0, 0, 20], length=40)
    >>> bore.type, bore.at
    ('axis', [0, 0, 20])
    """

    type = Argument[FeatureType]()
    at = Argument[Sequence[float]]()
    direction = Argument[Sequence[float]]()
    x_direction = Argument[Sequence[float]]()
    size = Argument[Sequence[float]]()
    diameter = Argument[float]()
    outline = Argument[Sequence[Sequence[float]]]()
    length = Argument[float]()
    pitch = Argument[float]()
    mates = Argument[str]()

    @parsed_by(lambda keys: parse_feature(given_keys(keys)))
    def __init__(
        self,
        name: str,
        type: FeatureType,
        *,
        at: Sequence[float] | None = None,
        direction: Sequence[float] | None = None,
        x_direction: Sequence[float] | None = None,
        size: Sequence[float] | None = None,
        diameter: float | None = None,
        outline: Sequence[Sequence[float]] | None = None,
        length: float | None = None,
        pitch: float | None = None,
        mates: str | None = None,
    ) -> None:
        """Validate the arguments, which the class's own docstring describes."""


def parse_feature(keys: dict[str, Any]) -> ParsedFeature:
    """Validate the keys of a feature."""
    return parse_named("feature", keys, _parse, "type")


def _parse(keys: dict[str, Any]) -> ParsedFeature:
    invariance = _TYPES[checks.word("type", keys["type"], _TYPES)]
    z = checks.direction("direction", keys.get("direction", (0, 0, 1)))
    x = checks.direction("x_direction", keys["x_direction"]) if "x_direction" in keys else None
    if x is not None and abs(np.dot(x, z)) > 0.999:
        raise InputError("x_direction lies along direction; give one that is perpendicular to it")
    extent = checks.at_most_one(keys, ("size", "diameter", "outline", "length"))
    if extent and extent not in _EXTENTS.get(invariance, ()):
        raise InputError(
            f"{extent} does not go with this type; a plane takes size, diameter or outline, "
            "and an axis its length"
        )
    if ("pitch" in keys) != (invariance == "helical"):
        raise InputError("a helical feature needs its pitch, and other types cannot have one")
    geometry = FeatureGeometry(
        str(keys["name"]),
        invariance,
        Frame.about(checks.vector("at", keys.get("at", (0, 0, 0)), 3), z, x),
        _tilt(extent, keys[extent]) if extent else None,
        checks.number("pitch", keys.get("pitch", 0)),
        keys.get("mates"),
    )
    return ParsedFeature(keys, geometry)


def _tilt(key: str, value: object) -> Tilt:
    if key in ("diameter", "length"):
        return Tilt(checks.positive(key, value))
    if key == "size":
        a, b = (checks.positive(key, side) / 2 for side in checks.vector(key, value, 2))
        return Tilt(outline=((a, b), (-a, b), (-a, -b), (a, -b)))
    corners = tuple(checks.vector("corner", corner, 2) for corner in checks.listed(key, value))
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"outline has {len(corners)} corners; give from 3 to {MAX_CORNERS}")
    tilt = Tilt(outline=corners)
    tilt.gauge(np.zeros((2, 1)))  # An outline without area fails here, where it can be named.
    return tilt
