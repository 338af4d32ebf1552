"""This module turns limits on an interference into limits on the stack's sum.

A sheet may sum to the interference (shaft minus bore) or to the clearance (bore minus shaft), which
is its negative. The sign of the sum cannot tell which, since a wrong design has the wrong sign.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tolopt.errors import InputError
from tolopt.sheets.findings import Findings
from tolopt.sheets.rows.terms import RunningSums, StackTerm
from tolopt.sheets.settings.labels import INTERFERENCES, SheetSettings
from tolopt.sheets.words import names_interference, words_of
from tolopt.tables.cells import quoted
from tolopt.tables.vocabulary import meanings

_OPPOSITE = {"min": "max", "max": "min"}
_REMEDY = 'give the limits of the sum itself as "Min" and "Max"'


def with_limits_on_sum(
    keys: dict[str, Any], settings: SheetSettings, terms: Sequence[StackTerm], findings: Findings
) -> dict[str, Any]:
    """Return the requirement's keys, with "min" and "max" for any limits on an interference."""
    limits = {side: keys[key] for side, key in INTERFERENCES.items() if key in keys}
    if not limits:
        return keys
    keys = {key: value for key, value in keys.items() if key not in INTERFERENCES.values()}
    found, unit = settings.found, keys["unit"]
    own_rows = {side: found.pop(key) for side, key in INTERFERENCES.items() if key in found}
    first = next(iter(own_rows.values())) if own_rows else found["requirement"]
    where = f"row {first.row} ({quoted(first.label)})"
    by_names = _sums_to_clearance(terms)
    is_clearance = RunningSums.of(terms, unit).middle < 0 if by_names is None else by_names
    if not is_clearance and keys.keys() & {"min", "max"}:
        raise InputError(f"{where} limits an interference, and another row a gap; {_REMEDY}")
    for side, value in limits.items():
        own = _OPPOSITE[side] if is_clearance else side
        if own in keys:
            raise InputError(f"{where} and another row both give the {own} of the sum; remove one")
        keys[own] = 0.0 - value if is_clearance else value
        if side in own_rows:
            found[own] = own_rows[side]
    if keys.get("min", -float("inf")) > keys.get("max", float("inf")):
        raise InputError(f"{where}: the lower limit is above the upper limit; {_REMEDY}")
    if is_clearance and names_interference(keys["name"]):
        keys["name"] = "clearance"
    reading = f"{where} was taken to limit {'the negative of ' * is_clearance}the sum"
    # A negative limit may already have the sum's sign, and a large one may be a force or per cent.
    largest = max(abs(term.nominal * term.weight(unit)) for term in terms)
    if by_names is None or not all(0 <= value < largest for value in limits.values()):
        findings.caveat(f"{reading}; to be sure, {_REMEDY}")
    else:
        findings.notices.append(f"{reading}, as the parts' names and directions show")
    return keys


def _sums_to_clearance(terms: Sequence[StackTerm]) -> bool | None:
    """Return whether bores add and shafts subtract, or None if the names leave a doubt."""
    known = meanings("feature")
    signs: set[tuple[str, bool]] = set()
    for term in terms:
        # The last word decides, as in "Bearing bore".
        kinds = [known[word] for word in words_of(term.name) if word in known]
        if kinds and term.nominal and term.factor:
            signs.add((kinds[-1], term.nominal * term.factor > 0))
    for adds in (True, False):
        if signs == {("internal", adds), ("external", not adds)}:
            return adds
    return None
