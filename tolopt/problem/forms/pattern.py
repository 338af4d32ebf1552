"""The `pattern` of a requirement: pins or bolts through holes, written as contacts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.errors import InputError, about
from tolopt.geometry.cones import stacked
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.model.functions.contact_set import ContactSet
from tolopt.model.functions.contact_terms import AffineTerms
from tolopt.model.functions.fit import Facets
from tolopt.model.functions.pattern import Pattern
from tolopt.model.variable import Variable
from tolopt.problem.entry import Keys
from tolopt.problem.forms.base import BoundFunction, Form, Scope
from tolopt.problem.forms.fit_keys import refuse_linearize, remarks_on_target, zones_of
from tolopt.problem.forms.motions import axis_offsets
from tolopt.problem.zones import check_is_size

MAX_POINTS = 100

_EXAMPLE = '{ at = [[0, 0], [80, 0]], holes = ["hole"], pin = "stud" }'


class PatternKeys(NamedTuple):
    """The points, the names of one or two holes and of the pin, and whether the parts are held."""

    at: Floats
    holes: list[str]
    pin: str
    is_held: bool


def parse_pattern(given: object) -> PatternKeys:
    """Validate the table of a pattern."""
    with about("pattern"):
        keys = checks.table("it", given, ("at", "holes", "pin", "held"))
        holes = keys.get("holes", [])
        holes = [holes] if isinstance(holes, str) else checks.listed("holes", holes)
        for key, value in (("holes", holes), ("pin", keys.get("pin"))):
            if value is None or value == []:
                raise InputError(f"{key} is missing, so it has no size; write it like {_EXAMPLE}")
        if len(holes) > 2:
            raise InputError(
                f"holes names {len(holes)} sizes; name one for fixed fasteners, or one in each "
                "part for floating ones, since the hole at every point varies independently"
            )
        for name in (*holes, keys["pin"]):
            if not isinstance(name, str):
                raise InputError(
                    f"{checks.shown(name)} is not the name of a size; name a dimension"
                )
        if keys["pin"] in holes:
            raise InputError(f'"{keys["pin"]}" is both the hole and the pin; name two dimensions')
        points = checks.listed("at", keys.get("at", []))
        if not 1 <= len(points) <= MAX_POINTS:
            raise InputError(f"at has {len(points)} points; give from 1 to {MAX_POINTS}, as [x, y]")
        at = [checks.vector("point", point, 2) for point in points]
        for point in at:
            if at.count(point) > 1:
                raise InputError(f"point {list(point)} is listed twice; correct or remove one")
        return PatternKeys(
            np.array(at), holes, keys["pin"], checks.flag("held", keys.get("held", False))
        )


def _check(keys: dict[str, Any]) -> None:
    refuse_linearize(keys)
    parse_pattern(keys["pattern"])


def _bind(keys: Keys, scope: Scope) -> BoundFunction:
    given = parse_pattern(keys["pattern"])
    with about("pattern"):
        sizes = [_size(name, "internal", scope) for name in given.holes]
        sizes.append(_size(given.pin, "external", scope))
        zones = [_zone(size, scope) for size in sizes[:2]]
        offsets = _offsets(zones, is_floating=len(sizes) == 3)
        if given.is_held and (zone := zones[0]) and zone is zones[1]:
            _refuse_shared_shift(zone)
    count = len(given.at)
    variables = [*sizes, *filter(None, zones)]
    # One point's terms: the sizes, and at each station the offset between the two axes.
    relative = np.concatenate([offsets[0], -offsets[1]], axis=2)
    vectors = np.pad(relative, [(0, 0), (0, 0), (len(sizes), 0)])
    unit = np.eye(vectors.shape[2])
    if len(sizes) == 2:
        radius, lever, alone = unit[0] - unit[1], 2.0, unit[:0]
    else:
        radius, lever, alone = (unit[0] + unit[1]) / 2 - unit[2], 1.0, unit[:2] - unit[2]
    own = np.concatenate([np.broadcast_to(radius, vectors[:, :1].shape), lever * vectors], axis=1)
    by_part = stacked([_each(rows, count) for rows in (*own, *alone[:, None])])
    by_gap = np.zeros((*by_part.shape[:2], 0 if given.is_held else 2 + (count > 1)))
    motions = lever * _motions(given.at)[..., : by_gap.shape[2]]
    by_gap[1:, : len(own) * count] = np.tile(motions, (1, len(own), 1))
    gains = [(v.given_limits, scope.to_working_unit(v.unit)) for v in variables]
    widths = [1] * len(sizes) + [part.shape[2] for part in offsets if part.shape[2]]
    middle, bands = np.repeat([[x.middle * g, x.band * g] for x, g in gains], widths, axis=0).T
    terms = AffineTerms(by_gap, by_part, np.zeros(by_part.shape[:2]))
    moving = np.asarray(by_gap.any(axis=(0, 2)))
    contacts = ContactSet.about(terms, np.tile(middle, count), np.tile(bands, count), moving)
    least, greatest = _extremes(by_part, given, len(own))
    return BoundFunction(
        Pattern(
            contacts, at=given.at, stations=len(own), lever=lever, least=least, greatest=greatest
        ),
        [variable.name for variable in variables] * count,
        is_angle=False,
        takes_zones=True,
        notices=(*_remarks(given, sizes, zones, scope), *remarks_on_target(keys, is_range=False)),
        round_zones=frozenset(zone.name for zone in zones if zone and zone.site is None),
    )


def _size(name: str, kind: str, scope: Scope) -> Variable:
    size = scope.variable(name)
    check_is_size(size)
    if size.feature_of_size not in (None, kind):
        role = "a hole" if kind == "internal" else "the pin"
        raise InputError(f'"{name}" is {size.feature_of_size}, so it is not {role}; swap them')
    return size


def _zone(size: Variable, scope: Scope) -> Variable | None:
    zones = zones_of(size.name, scope)
    if len(zones) > 1:
        names = ", ".join(zone.name for zone in zones)
        raise InputError(
            f'{names} all locate "{size.name}"; give size only to the one that governs'
        )
    for zone in zones:
        if not zone.callout.is_round or (zone.site and zone.site.invariance != "cylindrical"):
            raise InputError(f'"{zone.name}" is not a round zone about an axis; use a position')
    return zones[0] if zones else None


def _refuse_shared_shift(zone: Variable) -> None:
    """Refuse one datum shift for both parts, since it would cancel."""
    if zone.callout.datum_modifier != "RMB":
        raise InputError(
            f'"{zone.name}" has a datum shift and locates the holes of both parts, each of which '
            "shifts on its own; give each part its own hole and position tolerance"
        )


def _offsets(zones: Sequence[Variable | None], is_floating: bool) -> list[Floats]:
    """Return each axis's offset, by station, by x and y, and by its zone's coordinates."""
    sites = [zone.site for zone in zones if zone and zone.site]
    if sites and is_floating:
        raise InputError(
            "a floating bolt is taken to pass straight through, so its holes' zones can have no "
            "feature; remove feature and datum from them"
        )
    heights = _engaged(sites) if sites else np.zeros(1)
    found: list[Floats] = []
    for zone in zones:
        if zone is None or zone.site is None:
            found.append(np.tile(np.eye(2)[:, : 2 if zone else 0], (len(heights), 1, 1)))
            continue
        reference, frame = sites[0].frame, zone.site.frame
        along = heights + (reference.origin - frame.origin) @ reference.axes[2]
        found.append(axis_offsets(zone, along * (reference.axes[2] @ frame.axes[2])))
    return found


def _engaged(sites: Sequence[FeatureGeometry]) -> Floats:
    """Return the ends of the length over which two axes meet, from the middle of the first.

    A pin whose own length stops short of the hole is taken to run straight on through it.
    """
    origin, axis = sites[0].frame.origin, sites[0].frame.axes[2]
    if abs(abs(sites[-1].frame.axes[2] @ axis) - 1) > 1e-3:
        raise InputError(f'"{sites[0].name}" and "{sites[-1].name}" are not parallel; correct them')
    ends = [
        (site.frame.origin - origin) @ axis + np.array([-0.5, 0.5]) * site.tilt.extent
        for site in sites
        if site.tilt
    ]
    low, high = max(own[0] for own in ends), min(own[1] for own in ends)
    return np.array([low, high]) if high - low > 1e-6 * np.ptp(ends[0]) else np.asarray(ends[0])


def _each(rows: Floats, count: int) -> Floats:
    """Return a cone for each point, from the rows of one on its own coordinates."""
    return np.array([np.kron(np.eye(count), row) for row in rows])


def _motions(at: Floats) -> Floats:
    """Return how each point moves along x and y for two slides and a small turn."""
    x, y = (at - at.mean(axis=0)).T
    one, reach = np.ones(len(at)), float(np.hypot(x, y).max()) or 1.0
    return np.array([[one, 0 * x, -y / reach], [0 * x, one, x / reach]]).swapaxes(1, 2)


def _extremes(by_part: Floats, given: PatternKeys, stations: int) -> tuple[Facets, Facets]:
    """Return the facets of the least and of the greatest clearance. All the points are alike."""
    count = len(given.at)
    line = given.at[-1] - given.at[0] if count > 1 else np.array([1.0, 0.0])
    toward = np.append(1, line / np.linalg.norm(line))
    firsts = count * np.arange(stations)
    least = np.einsum("d,dmk->mk", toward, by_part[:, firsts])
    if not given.is_held:  # A second contact, pushed the other way, leaves no placement that helps.
        opposed = by_part[:, firsts + count - 1 if count > 1 else firsts[::-1]]
        least = (least + np.einsum("d,dmk->mk", toward * [1, -1, -1], opposed)) / 2
    least = np.vstack([least, by_part[0, stations * count :: count]])
    greatest = by_part[0, ::count][stations - 1 :]
    return Facets(least, np.zeros(len(least))), Facets(greatest, np.zeros(len(greatest)), True)


def _remarks(
    given: PatternKeys, sizes: Sequence[Variable], zones: Sequence[Variable | None], scope: Scope
) -> list[str]:
    remarks = [
        f'no position tolerance has size = "{size.name}", so it is taken to be on its true position'
        for size, zone in zip(sizes, zones, strict=False)
        if zone is None
    ]
    if len(sizes) == 3:
        remarks += [
            f'the bolts float, so "{z.name}" has no effect' for z in zones_of(given.pin, scope)
        ]
    for zone in (zone for zone in zones if zone and zone.callout.datum_modifier != "RMB"):
        effect = (
            "and counts against the fit; the play of the datum features themselves is not counted"
            if given.is_held
            else "which does not matter to parts that are free to slide"
        )
        remarks.append(f'the datum shift of "{zone.name}" moves the pattern as a whole, {effect}')
    if any(size.expansion for size in sizes):
        remarks.append(
            "heat changes its sizes but does not move its points; if the parts grow unequally, "
            "write the pattern as contacts, with the pitch of each part as a dimension"
        )
    return list(dict.fromkeys(remarks))


PATTERN = Form(("pattern",), _check, _bind)
