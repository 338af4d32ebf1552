"""The keys of a whole problem, validated, compiled, and changed by name."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from tolopt import checks
from tolopt.criteria.registry import STATISTICAL_TARGETS
from tolopt.errors import InputError, about
from tolopt.interface import is_command_line
from tolopt.model.callout import PLAY
from tolopt.model.model import Model
from tolopt.model.response import Response
from tolopt.problem.dimension import Dimension
from tolopt.problem.dimension_parser import Context, ParsedDimension, parse_dimension
from tolopt.problem.document import with_document_keys
from tolopt.problem.entry import (
    Entry,
    Keys,
    Record,
    copied,
    entry_of,
    keys_of_table,
    kind_of,
    parsed,
    with_record,
)
from tolopt.problem.feature import Feature, parse_feature
from tolopt.problem.incremental import Compiled, compile_incrementally
from tolopt.problem.limits import LIMIT_KEYS
from tolopt.problem.reading import Reading
from tolopt.problem.requirement import Requirement
from tolopt.problem.requirement_parser import WIDTHS, ParsedRequirement, parse_requirement
from tolopt.records import record, replaced
from tolopt.standards.iso2768 import general_class
from tolopt.units import is_angle, unit_name
from tolopt.views.notices import merged as merged_notices

if TYPE_CHECKING:
    from tolopt.cost.library import Library

FORMAT = 1
MAX_ENTRIES = 100_000

# A file lists each of these as [[singular]].
FILE_KEYS = {
    "features": "feature",
    "dimensions": "dimension",
    "correlations": "correlation",
    "cases": "case",
    "requirements": "requirement",
}

_TARGET_KEYS = frozenset({"method", *STATISTICAL_TARGETS, "loss", "scrap_cost", "linearize"})

R = TypeVar("R", bound=Record)


@record()
class ParsedProblem(Record):
    """A problem's model, and what is needed to save the problem or to change it.

    In `keys`, the dimensions, requirements and features are tuples of the public classes.
    """

    model: Model
    library: Library | None
    notices: tuple[str, ...]
    reading: Reading

    @property
    def saved_keys(self) -> Keys:
        """The keys, less those whose effect has been copied into the dimensions."""
        return {k: v for k, v in self.keys.items() if k not in ("library", "general_tolerance")}

    @property
    def dimensions(self) -> list[ParsedDimension]:
        """The records of the dimensions."""
        return list(map(parsed, self.keys["dimensions"]))

    @property
    def requirements(self) -> list[ParsedRequirement]:
        """The records of the requirements."""
        return list(map(parsed, self.keys["requirements"]))

    def updated(
        self,
        dimensions: Mapping[str, Keys],
        bands: Mapping[str, object],
        requirements: Mapping[str, Keys],
        keys: Keys,
    ) -> ParsedProblem:
        """Return the problem with these keys changed by name, and then with these bands."""
        parts = self.dimensions
        for name, changes in dimensions.items():
            index = checks.index_of(name, self.model.index)
            parts[index] = _changed_dimension(parts[index], changes)
        for name, band in bands.items():
            index = checks.index_of(name, self.model.index)
            parts[index] = _with_band(parts[index], band)
        return self.with_dimensions(parts, requirements, keys)

    def with_dimensions(
        self, dimensions: Sequence[ParsedDimension], changes: Mapping[str, Keys], keys: Keys
    ) -> ParsedProblem:
        """Return the problem with other dimensions. Centred limits stay where they are."""
        last = Compiled(self.keys, self.dimensions, self.requirements, self.model, self.notices)
        responses = {response.name: response for response in self.model.responses}
        for name in changes:
            if name not in responses:
                checks.index_of(name, dict.fromkeys(responses, 0), "requirement")
        moved = {
            index
            for index, (new, old) in enumerate(zip(dimensions, last.dimensions, strict=True))
            if new is not old and _has_moved(new, old)
        }
        merged = {key: value for key, value in {**self.keys, **keys}.items() if value is not None}
        pinned = {
            own.name
            for own in last.requirements
            if own.band is not None
            and (
                changes.get(own.name, {}).keys() & {"min", "max"}
                or not moved.isdisjoint(responses[own.name].dimensions.tolist())
            )
        }

        def compiled() -> ParsedProblem:
            requirements = []
            for own in last.requirements:
                response, new = responses[own.name], changes.get(own.name)
                if own.name in pinned:
                    own = _with_limits(own, response.lower, response.upper)
                requirements.append(_changed_requirement(own, new) if new else own)
            return _compiled(merged, dimensions, requirements, self.library, self.reading, last)

        # A value at mid-band also moves by other means, such as a quantity or a tied band.
        found = compiled()
        drifted = {
            own.name
            for own in found.model.responses
            if own.name in responses
            and _TARGET_KEYS.issuperset(changes.get(own.name, ()))
            and _has_other_limits(own, responses[own.name])
        }
        pinned |= drifted
        return compiled() if drifted else found


def parse_problem(keys: dict[str, Any]) -> ParsedProblem:
    """Validate and compile the arguments of `Problem`."""
    keys = {key: value for key, value in keys.items() if value is not None}
    _check_format(keys.pop("format", FORMAT))
    if isinstance(keys.get("dimensions"), str | os.PathLike):
        shown = checks.shown(keys["dimensions"])
        remedy = (
            "write a [[dimension]] table for each"
            if is_command_line()
            else "open a file with tolopt.load"
        )
        raise InputError(f"{shown} is not a list of dimensions; {remedy}")
    for plural, singular in FILE_KEYS.items():
        if isinstance(keys.get(plural), Mapping):
            raise InputError(f"{singular} is one table, not a list; in TOML, write [[{singular}]]")
        keys[plural] = checks.listed(plural, keys.get(plural, ()))
    library = _library(keys.get("library"))
    keys = copied(keys)
    context = Context(_units(keys), library)
    given = _with_general_tolerance(keys["dimensions"], keys.get("general_tolerance"))
    dimensions = _records(Dimension, given, lambda own: parse_dimension(own, context))
    dimensions = [dimension.in_context(context) for dimension in dimensions]
    if not dimensions:
        raise InputError(
            "there are no dimensions; add a dimension for each size that has a tolerance"
        )
    features = _records(Feature, keys["features"], parse_feature)
    keys["features"] = tuple(entry_of(Feature, feature) for feature in features)
    requirements = _records(Requirement, keys["requirements"], parse_requirement)
    return _compiled(keys, dimensions, requirements, library, Reading())


def _compiled(
    keys: dict[str, Any],
    dimensions: Sequence[ParsedDimension],
    requirements: Sequence[ParsedRequirement],
    library: Library | None,
    reading: Reading,
    last: Compiled | None = None,
) -> ParsedProblem:
    keys = with_document_keys(keys)
    for key in ("name", "currency"):
        if keys.get(key, "") != "":
            checks.text(key, keys[key])
    features = {feature.name: parsed(feature).geometry for feature in keys["features"]}
    model, remarks = compile_incrementally(
        keys, _units(keys), dimensions, requirements, features, last
    )
    notices = [
        *(library.notices if library else ()),
        *merged_notices(
            "dimension", ((d.name, notice) for d in dimensions for notice in d.notices)
        ),
        *(f"{r.label}: {notice}" for r in requirements for notice in r.notices),
        *remarks,
    ]
    # Compiling gives a joint its play and a zone its geometry, which its dimension then reports.
    dimensions = [
        dimension if dimension.variable is variable else replace(dimension, variable=variable)
        for dimension, variable in zip(dimensions, model.variables, strict=True)
    ]
    entries = {
        "dimensions": _entries(Dimension, dimensions, keys["dimensions"]),
        "requirements": _entries(Requirement, requirements, keys["requirements"]),
    }
    return ParsedProblem(keys | entries, model, library, tuple(dict.fromkeys(notices)), reading)


def _entries(
    cls: type[Entry[R]], records: Sequence[R], given: Sequence[Any]
) -> tuple[Entry[R], ...]:
    """Return an entry for each record: like the given one, or new if that is a table."""
    pairs = zip(given, records, strict=True)
    return tuple(
        [
            with_record(old, own) if isinstance(old, cls) else entry_of(cls, own)
            for old, own in pairs
        ]
    )


def _check_format(version: object) -> None:
    if version != FORMAT or version is True:
        is_later = isinstance(version, int) and version > FORMAT
        remedy = "upgrade tolopt" if is_later else f"write format = {FORMAT}"
        raise InputError(
            f"format {checks.shown(version)} is not one that this version reads; {remedy}"
        )


def _units(keys: Keys) -> str:
    units = unit_name(keys.get("units", "mm"))
    if is_angle(units):
        raise InputError(f'units "{units}" is not a length; use mm or in')
    return units


def _library(path: object) -> Library | None:
    if path is None:
        return None
    from tolopt.cost.library import load_library

    return load_library(checks.path("library", path))


def _with_general_tolerance(dimensions: Sequence[object], grade: object) -> Sequence[object]:
    if grade is None:
        return dimensions
    with about("general_tolerance"):
        general = {"tolerance": f"ISO 2768-{general_class(str(grade))}"}
    own = {*LIMIT_KEYS, "characteristic", "same_band_as", PLAY}
    return [
        {**keys, **general} if isinstance(keys, dict) and not keys.keys() & own else keys
        for keys in dimensions
    ]


def _records(
    cls: type[Entry[R]], given: Sequence[object], parse: Callable[[dict[str, Any]], R]
) -> list[R]:
    """Return the records of entries that are given as objects or as tables of keys."""
    kind = kind_of(cls)
    if len(given) > MAX_ENTRIES:
        raise InputError(f"there are over {MAX_ENTRIES:,} {kind}s; split the problem")
    records = [parsed(x) if isinstance(x, cls) else parse(keys_of_table(cls, x)) for x in given]
    if len({record.keys["name"] for record in records}) < len(records):
        [(name, count)] = Counter(record.name for record in records).most_common(1)
        raise InputError(f'{kind} "{name}" is given {count} times; give each its own name')
    return records


def _changed_dimension(dimension: ParsedDimension, changes: Keys) -> ParsedDimension:
    keys = keys_of_table(Dimension, dimension.changed_keys(changes))
    return parse_dimension(keys, dimension.context)


def _with_band(dimension: ParsedDimension, given: object) -> ParsedDimension:
    variable = dimension.variable
    with about(variable.label):
        band = checks.non_negative("band", given) * variable.band_unit
        if band != variable.given_limits.band and (variable.clearance or variable.callout.is_play):
            raise InputError("its band follows from its fit; change the fit instead")
    # A machine's scatter is worked out from the band, so such a zone is parsed afresh.
    if any(option.angular_sigma for option in variable.options):
        return _changed_dimension(dimension, {"band": band})
    return dimension.resized(band)


def _changed_requirement(requirement: ParsedRequirement, changes: Keys) -> ParsedRequirement:
    new = parse_requirement(keys_of_table(Requirement, requirement.changed_keys(changes)))
    # The old deflections hold the result files that they have already read.
    return new if "elastic" in changes else replace(new, deflections=requirement.deflections)


def _with_limits(requirement: ParsedRequirement, lower: float, upper: float) -> ParsedRequirement:
    """Return the requirement with these two limits in place of its width."""
    limits = {"min": lower, "max": upper}
    if not -checks.LARGEST < lower < upper < checks.LARGEST:
        return _changed_requirement(requirement, limits)
    keys = {key: value for key, value in requirement.keys.items() if key not in WIDTHS}
    return replaced(requirement, keys=keys | limits, min=lower, max=upper, band=None)


def _has_other_limits(new: Response, old: Response) -> bool:
    if new.lower == old.lower or new.unit != old.unit:
        return False
    return abs(new.lower - old.lower) > 1e-12 * (old.upper - old.lower) + 4 * old.rounding_error


def _has_moved(new: ParsedDimension, old: ParsedDimension) -> bool:
    before, after = old.variable.given_limits, new.variable.given_limits
    has_new_unit = new.variable.unit != old.variable.unit
    return has_new_unit or abs(after.middle - before.middle) > 1e-12 * before.band
