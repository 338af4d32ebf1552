"""The keys of a requirement, validated and parsed into its form, its limits and its target."""

from __future__ import annotations

from typing import Any

from tolopt import checks
from tolopt.criteria.registry import METHODS, STATISTICAL_TARGETS, criterion_type
from tolopt.errors import InputError
from tolopt.model.elastic import Deflection
from tolopt.model.response import Target
from tolopt.problem.elastic import parse_deflections
from tolopt.problem.entry import Keys, Record, parse_named
from tolopt.problem.forms.base import Form
from tolopt.problem.forms.registry import form_of
from tolopt.records import record
from tolopt.units import unit_label

WIDTHS = ("band", "plus_minus")

_METHODS = {method: method for method in (*METHODS, "statistical")}
_METHODS |= {"worst-case": "worst_case", "rss": "statistical"}
_DEFAULT_TARGET = Target("cpk", 1.0)  # For normal parts, this is the classic RSS rule.


@record()
class ParsedRequirement(Record):
    """What a requirement's keys say. `band` is the width of limits that are centred."""

    form: Form
    unit: str | None
    min: float | None
    max: float | None
    band: float | None
    method: str
    target: Target
    linearize: bool
    loss: float
    scrap_cost: float
    deflections: tuple[Deflection, ...]
    notices: tuple[str, ...]

    @property
    def label(self) -> str:
        """The requirement as a message names it."""
        return f"requirement {checks.shown(self.name)}"

    def changed_keys(self, changes: Keys) -> dict[str, Any]:
        """Return the keys with these changes, and without the keys that the changes replace."""
        named = {key for key, value in changes.items() if value is not None}
        dropped: tuple[str, ...] = ()
        if named & set(WIDTHS):
            dropped += ("min", "max", *WIDTHS)
        if named & {"min", "max"}:
            dropped += WIDTHS
        if named & set(STATISTICAL_TARGETS):
            dropped += ("method", *STATISTICAL_TARGETS)
        if _METHODS.get(str(changes.get("method"))) in METHODS:
            dropped += STATISTICAL_TARGETS
        return {**{key: value for key, value in self.keys.items() if key not in dropped}, **changes}


def parse_requirement(keys: dict[str, Any]) -> ParsedRequirement:
    """Check what can be checked of a requirement before it belongs to a problem."""
    return parse_named("requirement", keys, _parse)


def _parse(keys: dict[str, Any]) -> ParsedRequirement:
    form = form_of(keys)
    form.check(keys)
    low, high, band = _limits(keys)
    loss = checks.non_negative("loss", keys.get("loss", 0))
    if loss and band is None and (low is None or high is None):
        raise InputError("loss is measured from the middle of two limits; give both")
    method = _METHODS[checks.word("method", keys.get("method", "statistical"), _METHODS)]
    key = checks.at_most_one(keys, STATISTICAL_TARGETS)
    target = Target(key, checks.positive(key, keys[key])) if key else _DEFAULT_TARGET
    scrap_cost = checks.non_negative("scrap_cost", keys.get("scrap_cost", 0))
    if "scrap_cost" in keys and (low, high, band) == (None, None, None):
        raise InputError(
            "scrap_cost is the cost of an assembly outside the limits; give min or max"
        )
    if "scrap_cost" in keys and not key:
        target = Target("scrap_cost", scrap_cost)
    notices: tuple[str, ...] = ()
    if method != "statistical":
        target = Target(method)
        notices = (f"{key} is not used, as its method is {method}",) if key else ()
    criterion_type(target.kind).check(target.value, is_one_sided=(low is None) != (high is None))
    return ParsedRequirement(
        keys,
        form,
        unit_label(keys["unit"]) if "unit" in keys else None,
        low,
        high,
        band,
        method,
        target,
        checks.flag("linearize", keys.get("linearize", False)),
        loss,
        scrap_cost,
        parse_deflections(keys.get("elastic", [])),
        notices,
    )


def _limits(keys: Keys) -> tuple[float | None, float | None, float | None]:
    low, high = (checks.number(key, keys[key]) if key in keys else None for key in ("min", "max"))
    for limit in ("min", "max"):
        checks.at_most_one(keys, (limit, *WIDTHS))
    if low is not None and high is not None:
        checks.ordered("min", low, "max", high)
        if low == high:
            raise InputError(f"min and max are both {low:g}; leave some room between them")
    width = checks.at_most_one(keys, WIDTHS)
    band = checks.positive(width, keys[width]) * (1 if width == "band" else 2) if width else None
    return low, high, band
