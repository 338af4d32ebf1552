"""The `gaps` and `contacts` of a requirement: an assembly with play, written out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.errors import InputError, about
from tolopt.model.functions.contact_set import ContactSet, unbounded_direction
from tolopt.model.functions.contact_terms import FormulaTerms, Terms
from tolopt.model.functions.contacts import ContactMargin, ContactRange
from tolopt.model.functions.expression import Expression
from tolopt.problem.contact_parser import degrees_in, inequalities, parse_contact
from tolopt.problem.entry import Keys
from tolopt.problem.expression_parser import parse
from tolopt.problem.forms.base import BoundFunction, Form, Scope
from tolopt.problem.forms.fit_keys import NO_ASSEMBLY, refuse_linearize, remarks_on_target
from tolopt.problem.forms.round_fit import refuse_offset_direction

MAX_GAPS, MAX_CONTACTS = 50, 500


def _check(keys: dict[str, Any]) -> None:
    refuse_linearize(keys)
    refuse_offset_direction(keys)
    if "unknowns" in keys:
        raise InputError(
            "unknowns and contacts are both given; list the free motions in gaps instead of "
            "unknowns"
        )
    gaps = [checks.text("gap", name) for name in checks.listed("gaps", keys.get("gaps", []))]
    contacts = checks.listed("contacts", keys.get("contacts", []))
    if not contacts:
        named = f'nothing bounds gap "{gaps[0]}"' if gaps else "contacts is empty"
        raise InputError(f'{named}; give contacts, such as ["abs(y) <= (slot - key) / 2"]')
    if len(gaps) > MAX_GAPS or len(contacts) > MAX_CONTACTS:
        raise InputError(
            f"it has more than {MAX_GAPS} free motions (gaps) or {MAX_CONTACTS} contacts; split it"
        )
    for name in gaps:
        if gaps.count(name) > 1:
            raise InputError(f'"{name}" in gaps is listed twice; rename or remove one')
    for contact in contacts:
        with about(f"contact {checks.shown(contact)}"):
            for pair in inequalities(contact):
                list(map(parse, pair))
    keys.update({"contacts": contacts} | ({"gaps": gaps} if "gaps" in keys else {}))


def _bind(keys: Keys, scope: Scope) -> BoundFunction:
    gaps = {name: row for row, name in enumerate(keys.get("gaps", []))}
    for name in gaps.keys() & scope.index.keys():
        raise InputError(f'"{name}" in gaps is also a dimension; rename one of them')
    axes = _zone_axes(scope, gaps)
    gains = {v.name: scope.to_working_unit(v.unit) for v in scope.variables}
    middles = {v.name: v.given_limits.middle * gains[v.name] for v in scope.variables}
    middles |= dict.fromkeys(axes, 0.0)
    cones = []
    for contact in keys["contacts"]:
        with about(f"contact {checks.shown(contact)}"):
            cones += (own := parse_contact(contact, gaps, middles))
            for term in (term for cone in own for term in cone):
                value, slopes = term.with_gradient([middles.get(n, 0.0) for n in term.names])
                if not np.isfinite(
                    [value, *(s for s, n in zip(slopes, term.names, strict=True) if n in gaps)]
                ).all():
                    raise InputError("has no value at mid-band; check the nominals")
    if len(cones) > 2 * MAX_CONTACTS:
        raise InputError(f"its contacts split into over {2 * MAX_CONTACTS} inequalities; split it")
    measure = [[_measure(keys["expression"], middles, gaps)]] if "expression" in keys else []
    used = dict.fromkeys(n for cone in cones + measure for term in cone for n in term.names)
    names = list(dict.fromkeys(axes.get(n, (n,))[0] for n in used if n not in gaps))
    if not names:
        raise InputError("it depends on no dimension; name at least one")
    round_zones = frozenset(axes[name][0] for name in used if name in axes)
    owners = [name for name in names for _ in range(1 + (name in round_zones))]
    parts = {name: owners.index(name) for name in names}
    parts |= {name: parts[axes[name][0]] + axes[name][1] for name in used if name in axes}
    middle = np.array([middles[name] for name in owners])
    bands = np.array([scope.variable(name).given_limits.band * gains[name] for name in owners])
    terms = partial(_terms, parts=parts, gaps=gaps, coordinates=len(owners))
    is_moving = np.array([any(n in gaps for term in cone for n in term.names) for cone in cones])
    contacts = ContactSet.about(terms(cones), middle, bands, is_moving)
    _check_bounded(contacts.terms.tangent(middle, np.zeros(len(gaps))).by_gap, list(gaps))
    notices = remarks_on_target(keys, is_range=bool(measure)) + _remarks(cones, scope)
    bound = partial(BoundFunction, names=names, round_zones=round_zones, notices=notices)
    if not measure:
        return bound(ContactMargin(contacts))
    no_value = NO_ASSEMBLY.format("expression")
    return bound(ContactRange(contacts, terms(measure)), no_value=no_value)


def _zone_axes(scope: Scope, gaps: Mapping[str, int]) -> dict[str, tuple[str, int]]:
    """Return the names of the two offsets of each round zone, with the zone and the axis."""
    return {
        name: (variable.name, axis)
        for variable in scope.variables
        if variable.callout.is_round and variable.site is None
        for axis, name in enumerate((f"{variable.name}_x", f"{variable.name}_y"))
        if name not in scope.index and name not in gaps
    }


def _remarks(cones: Sequence[Sequence[Expression]], scope: Scope) -> tuple[str, ...]:
    in_vectors = dict.fromkeys(name for cone in cones for term in cone[1:] for name in term.names)
    return tuple(
        f'"{name}" by itself is an offset in one direction; its two offsets in a round zone are '
        f"{name}_x and {name}_y"
        for name in in_vectors
        if name in scope.index and scope.variable(name).callout.is_round
    )


def _measure(source: object, middles: Mapping[str, float], gaps: Mapping[str, int]) -> Expression:
    expression = parse(source, dict.fromkeys([*middles, *gaps]))
    if degrees_in(expression, gaps)[expression.result] > 1:
        raise InputError(
            f"expression {checks.shown(source)} is not linear in the free motions (gaps); give "
            "each direction a requirement of its own, with min and max in place of abs"
        )
    return expression


def _terms(
    cones: Sequence[Sequence[Expression]],
    parts: Mapping[str, int],
    gaps: Mapping[str, int],
    coordinates: int,
) -> Terms:
    found = {(d, m): term for m, cone in enumerate(cones) for d, term in enumerate(cone)}
    shape = max(map(len, cones)), len(cones)
    terms = FormulaTerms(shape, found, parts, gaps, np.eye(coordinates))
    is_affine = all(term.is_linear for term in found.values())
    return terms.tangent(np.zeros(coordinates), np.zeros(len(gaps))) if is_affine else terms


def _check_bounded(by_gap: Floats, gaps: Sequence[str]) -> None:
    direction = unbounded_direction(by_gap)
    if direction is None:
        return
    moves = np.abs(direction) > 1e-3 * np.abs(direction).max()
    names = [f'"{name}"' for name, own in zip(gaps, moves, strict=True) if own]
    what = f"gap {names[0]}" if len(names) == 1 else f"gaps {' and '.join(names)} moving together"
    raise InputError(
        f"nothing bounds {what}; add contacts that stop that motion both ways, or remove it from "
        "gaps if it does not matter"
    )


CONTACTS = Form(("contacts", "gaps"), _check, _bind)
