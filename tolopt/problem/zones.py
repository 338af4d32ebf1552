"""Geometric tolerances linked to the features and the sizes that they name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tolopt.checks import index_of
from tolopt.errors import InputError, about, suggestion
from tolopt.geometry.domains import Domain, Tilt
from tolopt.model.callout import LOCATION, ORIENTATION, PLAY, RUNOUT, ZONES
from tolopt.model.distributions import Triangular, ZoneDistribution, stated
from tolopt.model.engagement import engaged
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.model.limits import Limits, add
from tolopt.model.variable import Bonus, ProcessOption, Variable
from tolopt.units import factor, is_length


def feature_named(name: object, features: Mapping[str, FeatureGeometry]) -> FeatureGeometry:
    """Return the feature of this name, or refuse the name."""
    if not isinstance(name, str) or name not in features:
        raise InputError(f'"{name}" is not a feature; {suggestion(name, features)}')
    return features[name]


def link_zones(
    variables: Sequence[Variable],
    index: Mapping[str, int],
    features: Mapping[str, FeatureGeometry],
    units: str,
) -> tuple[list[Variable], dict[int, tuple[Bonus, ...]]]:
    """Return the variables with their zones' domains and their play, and the bonuses by zone."""
    linked, bonuses = list(variables), {}
    for position, variable in enumerate(variables):
        callout = variable.callout
        if not callout.is_zone:
            continue
        with about(variable.label):
            sizes = [variables[index_of(name, index)] for name in callout.sizes]
            may_bind = False
            if callout.characteristic == PLAY and sizes:
                variable, may_bind = _with_play(variable, *sizes)
            if sizes and callout.modifier != "RFS" and not may_bind:
                bonuses[position] = tuple(
                    Bonus(index[size.name], end, factor(size.unit, variable.unit))
                    for size, end in zip(sizes, _ends(variable, sizes), strict=True)
                )
            if shift := _datum_shift(variable, variables, index):
                bonuses[position] = (*bonuses.get(position, ()), *shift)
            site = _site(variable, features)
            options = tuple(_on_site(option, variable, site, units) for option in variable.options)
            if position in bonuses:
                check_bonus_scatter(options, "with a bonus")
            given, band = variable.given_option, variable.given_limits.band
            if given.angular_sigma and not given.holds(band):
                raise InputError(
                    f"its machine does not make a band of {band:g}; give one that does"
                )
            linked[position] = replace(variable, options=options, site=site)
    return linked, bonuses


def check_bonus_scatter(options: Sequence[ProcessOption], cause: str) -> None:
    """Refuse processes whose scatter could not follow a zone that other dimensions widen."""
    if len({option.distribution for option in options}) > 1 or options[0].angular_sigma:
        raise InputError(
            f"{cause}, scatter follows the zone; give its processes one distribution "
            "and no angular_sigma, or use RFS"
        )


def check_is_size(size: Variable) -> None:
    """Refuse a dimension that is not a diameter or a width."""
    if size.callout.characteristic or size.clearance or not is_length(size.unit):
        raise InputError(f'"{size.name}" is not a size; name the diameter or the width')


def domain_of(variable: Variable) -> Domain | None:
    """Return the deviation domain of a zone on a feature, or None for any other dimension."""
    return variable.site.domain(str(variable.callout.characteristic)) if variable.site else None


def refinements(variables: Sequence[Variable]) -> dict[int, int]:
    """Return, by the index of a location on a feature, that of the orientation which refines it."""
    groups: dict[object, tuple[list[int], list[int]]] = {}
    for index, variable in enumerate(variables):
        callout = variable.callout
        if variable.site and not callout.is_play and not variable.options[0].angular_sigma:
            kinds = groups.setdefault((callout.feature, callout.datum, callout.projected), ([], []))
            kinds[isinstance(domain_of(variable), Tilt)].append(index)
    return {outer[0]: inner[0] for outer, inner in groups.values() if len(outer) == len(inner) == 1}


def _ends(zone: Variable, sizes: Sequence[Variable]) -> list[int]:
    """Return the limit of each size at which it gives no bonus."""
    return [-1, 1] if zone.callout.is_play else [_end(sizes[0], zone.callout.modifier)]


def _end(size: Variable, modifier: str) -> int:
    """Return the limit that a modifier names.

    Most material is a hole's lower limit and a shaft's upper (ASME Y14.5).
    """
    check_is_size(size)
    if size.feature_of_size is None:
        raise InputError(
            f'{modifier} needs to know which way "{size.name}" gains material; '
            'give that dimension feature_of_size = "internal" or "external"'
        )
    most = -1 if size.feature_of_size == "internal" else 1
    return most if modifier in ("MMC", "MMB") else -most


def _datum_shift(
    zone: Variable, variables: Sequence[Variable], index: Mapping[str, int]
) -> list[Bonus]:
    """Return what lies between a datum feature and its boundary.

    That is its departure in size, and any tolerance of its own that the boundary leaves room for.
    """
    name, modifier = zone.callout.datum_size, zone.callout.datum_modifier
    if name is None:
        return []
    check_is_size(size := variables[index_of(name, index)])
    if modifier == "RMB":
        return []
    ratio = factor(size.unit, zone.unit)
    shift = [Bonus(index[name], _end(size, modifier), ratio, is_shift=True)]
    if own := _tolerance_of(name, variables):
        shift.append(Bonus.whole(index[own.name], factor(own.unit, zone.unit), is_shift=True))
        if own.callout.modifier not in ("RFS", modifier[:2] + "C"):  # It is a resultant condition.
            shift.append(Bonus.whole(index[name], ratio, is_shift=True))
    return shift


def _tolerance_of(size: str, variables: Sequence[Variable]) -> Variable | None:
    """Return the tolerance that sets a datum feature's boundary: its location, or else its tilt."""
    own = [v for v in variables if v.callout.sizes == (size,) and v.callout.characteristic in ZONES]
    return max(own, key=lambda zone: zone.callout.characteristic in LOCATION, default=None)


def _with_play(joint: Variable, hole: Variable, pin: Variable) -> tuple[Variable, bool]:
    """Return the play as a zone, and whether the pin may bind at some design.

    If it cannot, the zone is as wide as the least clearance, and has a bonus from both parts.
    Otherwise it is as wide as the greatest, and functions scale it to each assembly's own.
    """
    for part in (hole, pin):
        check_is_size(part)
        if part.nominals or part.shim_sizes:
            raise InputError(
                "its clearance is calculated at the nominals as given; keep the nominal of "
                f'"{part.name}" fixed'
            )
    bore, shaft = (
        np.array([part.given_limits.min, part.given_limits.max]) * factor(part.unit, joint.unit)
        for part in (hole, pin)
    )
    least, greatest = map(add, bore.tolist(), (-shaft[::-1]).tolist())
    is_anchored = (hole.locked or hole.anchor == "lower") and (pin.locked or pin.anchor == "upper")
    may_bind = least < -1e-12 or not is_anchored
    width = max(greatest if may_bind else least, 0.0)
    return replace(joint, given_limits=Limits.about_zero(width)), may_bind


def remarks_on_zones(variables: Sequence[Variable]) -> list[str]:
    """Return what was assumed of projected zones, datum boundaries and refinements."""
    remarks = []
    for zone in (variable for variable in variables if variable.callout.is_zone):
        callout = zone.callout
        if callout.projected and not zone.site:
            remarks.append(
                f"{zone.label}: its zone is projected into the mating part, where the offset of a "
                "zone without a feature is taken anyway; only with a feature does its height count"
            )
        is_shifted = callout.datum_size and callout.datum_modifier != "RMB"
        if is_shifted and (own := _tolerance_of(str(callout.datum_size), variables)):
            remarks.append(
                f'{zone.label}: the {callout.datum_modifier} of "{callout.datum_size}" is taken to '
                f'leave room for "{own.name}", which adds to the datum shift'
            )
    for outer, inner in ((variables[a], variables[b]) for a, b in refinements(variables).items()):
        if inner.given_limits.band * factor(inner.unit, outer.unit) > outer.given_limits.band:
            remarks.append(
                f'{inner.label}: it is wider than "{outer.name}", so it refines nothing and the '
                "tilt is overstated; narrow it or remove it"
            )
        elif _outgrows(inner, outer, variables):
            remarks.append(
                f'{inner.label}: its bonus can make it wider than "{outer.name}", and the '
                "tilt is then overstated; give both the same modifier"
            )
    return remarks


def _outgrows(inner: Variable, outer: Variable, variables: Sequence[Variable]) -> bool:
    """Return whether a bonus can widen an orientation beyond the location that it refines."""
    if inner.callout.modifier in ("RFS", outer.callout.modifier):
        return False
    parts = [inner, *(own for own in variables if own.name in inner.callout.sizes)]
    widest = sum(own.given_limits.band * factor(own.unit, outer.unit) for own in parts)
    return widest > outer.given_limits.band


def _site(variable: Variable, features: Mapping[str, FeatureGeometry]) -> FeatureGeometry | None:
    """Return the geometry that the zone lies about."""
    callout = variable.callout
    if callout.feature is None:
        return None
    feature, datum = (feature_named(name, features) for name in (callout.feature, callout.datum))
    _check_attitude(str(callout.characteristic), feature, datum)
    if callout.outside != 0.5 and feature.invariance != "planar":
        raise InputError(f'outside moves a face, and "{feature.name}" is not one; remove it')
    if callout.projected:
        return feature.projected(callout.projected)
    return engaged(feature, datum) if callout.characteristic == PLAY else feature


def _on_site(
    option: ProcessOption, variable: Variable, site: FeatureGeometry | None, units: str
) -> ProcessOption:
    characteristic = str(variable.callout.characteristic)
    base = stated(option.distribution)
    if option.angular_sigma and (characteristic not in ORIENTATION or site is None):
        raise InputError("angular_sigma needs an orientation tolerance with a feature and a datum")
    if site is None:
        return replace(option, distribution=base)
    if isinstance(base, Triangular) or (option.angular_sigma and not base.is_normal):
        raise InputError("a feature scatters normally or uniformly in its zone, a machine normally")
    tilt = option.angular_sigma and option.angular_sigma / (
        option.min_band * factor(variable.unit, units)
    )
    return replace(option, distribution=ZoneDistribution(base, site.domain(characteristic), tilt))


def _check_attitude(characteristic: str, feature: FeatureGeometry, datum: FeatureGeometry) -> None:
    """Catch a direction that was mistyped or left out."""
    kinds = {feature.invariance, datum.invariance}
    is_turned = characteristic in (*RUNOUT, "concentricity")  # It is gauged about the datum's axis.
    if not kinds <= {"planar", "cylindrical"}:
        if characteristic == PLAY and len(kinds) > 1:
            raise InputError("play is between axes or planes; make each of them one or the other")
        return
    if characteristic in ("angularity", "position", "profile") or (
        is_turned and datum.invariance == "planar"
    ):
        return
    aligned = is_turned or (characteristic == "perpendicularity") == (len(kinds) == 2)
    if abs(abs(np.dot(feature.frame.axes[2], datum.frame.axes[2])) - aligned) > 1e-3:
        raise InputError(
            f'the directions of "{feature.name}" and "{datum.name}" do not fit {characteristic}; '
            "correct them (a plane's is its normal), or use angularity"
        )
