"""The keys of a dimension, validated and parsed into a variable."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tolopt import checks
from tolopt.cost.curves import ExponentialCost, PowerCost
from tolopt.errors import InputError, about, suggestion
from tolopt.model.callout import FORM, PLAIN, Callout
from tolopt.model.distributions import Normal, Triangular, Uniform
from tolopt.model.limits import Limits
from tolopt.model.variable import ANCHOR_RATES, ProcessOption, Variable
from tolopt.problem.callout import parse_callout, play_limits, zone_limits
from tolopt.problem.distribution import parse_distribution
from tolopt.problem.document import label_text
from tolopt.problem.entry import (
    Keys,
    Record,
    entry_of,
    given_keys,
    keys_of_table,
    parse_named,
    parsed,
)
from tolopt.problem.limits import LIMIT_KEYS, limit_keys, parse_limits
from tolopt.problem.measured import MEASURED_KEYS, following, is_measured, replacing, with_observed
from tolopt.problem.nominals import NOMINAL_KEYS, with_nominal_keys
from tolopt.problem.process import (
    ParsedProcess,
    Process,
    parse_process,
    process_option,
    with_files_read,
)
from tolopt.records import record, replaced
from tolopt.units import is_label, is_length, unit_label

if TYPE_CHECKING:
    from tolopt.cost.library import Library

_PLAIN_KEYS = frozenset(
    {"name", "nominal", "band", "plus_minus", "min_band", "max_band", "cost", "locked"}
    | {"min_nominal", "max_nominal"}
)
_NUMBERS = frozenset({int, float, np.float64})
_NORMAL = parse_distribution({})


class Context(NamedTuple):
    """What a dimension learns from its problem. `units` is None until it joins one."""

    units: str | None = None
    library: Library | None = None


NO_CONTEXT, _MILLIMETRES = Context(), Context("mm")


@record()
class ParsedDimension(Record):
    """A dimension's variable, with what is needed to save it or to change it.

    `read_keys` are the keys with cost tables, samples and library processes copied in.
    """

    read_keys: dict[str, Any]
    variable: Variable
    notices: tuple[str, ...]
    context: Context

    @property
    def saved_keys(self) -> Keys:
        return self.read_keys

    def in_context(self, context: Context) -> ParsedDimension:
        """Return the dimension as a problem with these units and this library reads it."""
        if self.context == context:
            return self
        takes_units = "unit" not in self.keys and context.units != self.variable.unit
        if "process" in self.keys or takes_units:
            return parse_dimension(self.keys, context)
        return replaced(self, context=context)

    def as_given(self, band: float) -> float:
        """Return a band as the dimension's keys give one, which is a share if it is relative."""
        unit = self.variable.band_unit
        return band if unit == 1 else float(f"{band / unit:.14g}")

    def moved(self, nominal: float) -> ParsedDimension:
        """Return the dimension with this nominal, and what any table of sizes gives for it."""
        if nominal == self.variable.drawn_nominal:
            return self
        keys = self.changed_keys({"nominal": nominal})
        given = self.keys.get("process", ())
        if isinstance(given, str) or any(isinstance(entry, str) for entry in given):
            keys["process"] = given
        return parse_dimension(keys, self.context)

    def changed_keys(self, changes: Keys) -> dict[str, Any]:
        """Return the keys with these changes. A new nominal carries the limits along."""
        keys, limits = dict(self.read_keys), self.variable.given_limits
        if len(changes) == 1 and "nominal" in changes and _PLAIN_KEYS.issuperset(keys):
            return {**keys, **changes}
        if changes.keys() & LIMIT_KEYS or ("nominal" in changes and "min" in keys):
            kept = {} if changes.keys() & LIMIT_KEYS else limit_keys(limits)
            if changes.keys() & {"min", "max"}:
                kept = {"min": limits.min, "max": limits.max}
            keys = {**_without_limits(keys), "nominal": self.variable.drawn_nominal, **kept}
        keys |= {**replacing(self.variable, keys, changes), **changes}
        if is_measured(self.keys) and changes.keys() & {"nominal", *LIMIT_KEYS}:
            keys |= self._following(keys, changes)
        return keys

    def _following(self, keys: Keys, changes: Keys) -> dict[str, Any]:
        """Return the keys of a measured process, for the limits that these keys give."""
        own = {key: keys[key] for key in MEASURED_KEYS if keys.get(key) is not None}
        drawing = {key: item for key, item in keys.items() if key not in own and item is not None}
        old, new = self.variable, parse_dimension(drawing, self.context).variable
        is_held = old.locked and not changes.keys().isdisjoint(LIMIT_KEYS)
        held_at = new.drawn_nominal - old.drawn_nominal if is_held else None
        kept = {key: item for key, item in own.items() if key not in changes}
        return following(kept, old.given_limits, new.given_limits, held_at)

    def resized(self, band: float, process: str | None = None) -> ParsedDimension:
        """Return the dimension with this band about its anchor, made by this process."""
        old, keys, read = self.variable, self.keys, self.read_keys
        new = old.resized(band)
        changes: dict[str, Any] = {} if process is None else {"chosen": process}
        if new is not old:
            if old.callout.characteristic:
                changes["band"] = band
            elif old.is_relative:
                changes["band"] = band / old.band_unit
            else:
                changes |= {"nominal": old.drawn_nominal, **limit_keys(new.given_limits)}
            if old.given_limits.iso_class:  # Its defaults would go with the name of the class.
                changes |= {"locked": old.locked, "feature_of_size": old.feature_of_size}
            keys, read = _without_limits(keys), _without_limits(read)
        elif not changes:
            return self
        changes = {key: value for key, value in changes.items() if value is not None}
        # Measured sizes must keep the limits that they were made to.
        kept: Keys = {key: read[key] for key in ("distribution", "process") if key in read}
        variable = new if process is None else replace(new, chosen=process)
        variable = variable if new is old else replace(variable, takes_band=False)
        keys, read = {**keys, **kept, **changes}, {**read, **changes}
        if is_measured(read) and new is not old:
            read |= following(read, old.given_limits, new.given_limits, 0.0 if old.locked else None)
            return parse_dimension(given_keys(read), self.context)
        return ParsedDimension(keys, read, variable, self.notices, self.context)


def parse_dimension(keys: dict[str, Any], context: Context) -> ParsedDimension:
    """Validate the keys of a dimension."""
    plain = _plain(keys, context) if _PLAIN_KEYS.issuperset(keys) else None
    return plain or parse_named("dimension", keys, partial(_parse, context=context))


def _plain(keys: dict[str, Any], context: Context) -> ParsedDimension | None:
    """Do as `_parse` for the commonest keys, several times as fast, or return None.

    None means that something is unusual or wrong, and is left to `_parse` and its messages.
    """
    name, cost, locked = keys.get("name"), keys.get("cost"), keys.get("locked", False)
    if not (type(name) is str and name.isascii() and name.strip() and type(locked) is bool):
        return None
    if cost is not None and (type(cost) not in (PowerCost, ExponentialCost) or cost.evidence):
        return None
    width, nominal = keys.get("band" if "band" in keys else "plus_minus"), keys.get("nominal")
    low, high = keys.get("min_band", 0.0), keys.get("max_band", 1.0)
    if not _NUMBERS.issuperset((type(width), type(nominal), type(low), type(high))):
        return None
    assert width is not None and nominal is not None
    largest = checks.LARGEST
    if not (0 <= width < largest and abs(nominal) < largest and 0 < high < largest):
        return None
    high = high if "max_band" in keys else math.inf
    if not 0 <= low <= min(high, largest / 2) or ("band" in keys and "plus_minus" in keys):
        return None
    half, nominal = float(width) / (2 if "band" in keys else 1), float(nominal)
    # Most problems are in millimetres, and can then take the record as it is.
    context = context if context.units else _MILLIMETRES
    option = ProcessOption(None, float(low), float(high), cost, _NORMAL)
    limits, unit = Limits(nominal, 0.0 - half, half), context.units or "mm"
    variable = Variable(
        name, unit, locked, "middle", 1.0, 0.0, None, nominal, limits, None, PLAIN, (option,)
    )
    if "min_nominal" in keys or "max_nominal" in keys:
        with about(variable.label):
            variable = with_nominal_keys(variable, keys)
    return ParsedDimension(keys, keys, variable, (), context)


def _parse(keys: dict[str, Any], context: Context) -> ParsedDimension:
    if "part_number" in keys:
        keys = keys | {"part_number": label_text("part_number", keys["part_number"])}
    unit = unit_label(keys.get("unit", context.units or "mm"))
    callout = parse_callout(keys)
    takes_band = "same_band_as" in keys and not keys.keys() & LIMIT_KEYS
    limits, clearance = _limits_and_clearance(
        {**keys, "band": 0} if takes_band else keys, callout, unit
    )
    anchor = checks.word("anchor", keys.get("anchor", "middle"), ANCHOR_RATES)
    nominal = float(keys.get("nominal", limits.nominal))
    weight = checks.positive("weight", keys.get("weight", 1))
    expansion = checks.number("expansion", keys.get("expansion", 0))
    feature_of_size = _feature_of_size(keys, limits)
    options, read, notices = _options(keys, context, callout, limits, nominal, unit)
    variable = Variable(
        name=str(keys["name"]),
        unit=unit,
        locked=_is_locked(keys, bool(clearance) or callout.is_play, limits, options),
        anchor="lower" if callout.characteristic in FORM else anchor,
        weight=weight,
        expansion=expansion,
        feature_of_size=feature_of_size,
        drawn_nominal=nominal,
        given_limits=limits,
        clearance=clearance,
        callout=callout,
        options=tuple(options),
        chosen=keys.get("chosen"),
        takes_band=takes_band,
    )
    if not keys.keys().isdisjoint(NOMINAL_KEYS):
        variable = with_nominal_keys(variable, keys)
    if is_measured(keys):
        variable, read, remarks = with_observed(variable, read)
        notices += remarks
    return ParsedDimension(keys, read, variable, tuple(notices), context)


def _limits_and_clearance(keys: Keys, callout: Callout, unit: str) -> tuple[Limits, Limits | None]:
    if callout.characteristic and (not is_length(unit) or "anchor" in keys):
        raise InputError(
            "a geometric tolerance must be a length, and cannot have an anchor; remove unit or "
            "anchor"
        )
    if callout.characteristic and "expansion" in keys:
        raise InputError(
            "a geometric tolerance has no thermal expansion; give the expansion to the basic "
            "size, as a locked dimension with band = 0"
        )
    if callout.characteristic and (not callout.is_play or callout.sizes):
        return zone_limits(keys, callout), None
    limits = parse_limits(keys, unit)
    return play_limits(limits) if callout.is_play else limits, limits if limits.fit_bands else None


def _feature_of_size(keys: Keys, limits: Limits) -> str | None:
    if "feature_of_size" in keys:
        return checks.word("feature_of_size", keys["feature_of_size"], ("internal", "external"))
    if limits.iso_class and "/" not in limits.iso_class:
        return "internal" if limits.iso_class[0].isupper() else "external"
    return None


def _options(
    keys: Keys, context: Context, callout: Callout, limits: Limits, nominal: float, unit: str
) -> tuple[list[ProcessOption], dict[str, Any], list[str]]:
    """Return the process options, the keys with every file read, and the notices of that."""
    checks.at_most_one(keys, ("cost", "process"))
    ends, band = (limits.min, limits.max), limits.band
    read, notices = with_files_read(keys, ends, unit)
    shared = read
    if callout.is_play and "angular_sigma" not in keys:
        shared = {"distribution": "uniform", **read}
    given = keys.get("process", [])
    entries = [given] if isinstance(given, str | dict) else checks.listed("process", given)
    options, saved = [], []
    for process in _processes(entries, context, nominal, unit):
        label = f"process {checks.shown(process.name)}"
        with about(label):
            own, remarks = with_files_read(process.keys, ends, unit)
            options.append(process_option(process.name, own, shared, band))
        notices += [f"{label}: {remark}" for remark in (*process.notices, *remarks)]
        saved.append(entry_of(Process, ParsedProcess(own, process.notices)))
    # Names in the shipped library mean the same wherever the file is opened, so they are kept.
    if saved and not (context.library is None and all(isinstance(e, str) for e in entries)):
        read["process"] = saved
    options = _usable(options, keys.get("chosen")) or [process_option(None, shared, shared, band)]
    if limits.fit_bands and not {"distribution", "cp"} & keys.keys():
        # A fit's clearance is the difference of two parts, each of which fills its own band.
        clearance = Normal(math.hypot(*limits.fit_bands) / band / 6)
        options = [replace(options[0], distribution=clearance)]
    if callout.is_zone:
        _check_zone_scatter(options)
    elif any(option.angular_sigma for option in options):
        raise InputError("angular_sigma belongs to an orientation tolerance; remove it")
    return options, read, notices


def _processes(
    entries: list[Any], context: Context, nominal: float, unit: str
) -> list[ParsedProcess]:
    if context.units is None and any(isinstance(entry, str) for entry in entries):
        return []  # Only the problem knows which library the names are in.

    def process(entry: object) -> ParsedProcess:
        if isinstance(entry, Process):
            return parsed(entry)
        if not isinstance(entry, str):
            return parse_process(keys_of_table(Process, entry))
        if is_label(unit):
            raise InputError(
                f'process "{entry}": the process library holds only lengths; give the process its '
                "own cost"
            )
        from tolopt.cost.library import load_library

        found = (context.library or load_library()).process(entry, nominal, unit)
        looked_up = Process(
            found.name, min_band=found.min_band, max_band=found.max_band, cost=found.cost
        )
        return replace(parsed(looked_up), notices=found.notices)

    return list(map(process, entries))


def _usable(options: list[ProcessOption], chosen: object) -> list[ProcessOption]:
    """Return the processes that the dimension's own bounds leave."""
    names = [str(option.name) for option in options]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f'process "{name}" is listed twice; rename or remove one')
    usable = [option for option in options if option.min_band <= option.max_band]
    if options and not usable:
        raise InputError("min_band and max_band exclude all of its processes; widen or remove them")
    names = [str(option.name) for option in usable]
    if options and chosen is not None and chosen not in names:
        raise InputError(f"chosen {checks.shown(chosen)} is unknown; {suggestion(chosen, names)}")
    return usable


def _check_zone_scatter(options: list[ProcessOption]) -> None:
    if not all(isinstance(o.distribution, Normal | Uniform | Triangular) for o in options):
        raise InputError(
            "a feature scatters symmetrically about the middle of its zone; use a normal, uniform "
            "or triangular distribution without a shift"
        )


def _is_locked(keys: Keys, is_fit: bool, limits: Limits, options: list[ProcessOption]) -> bool:
    has_processes = options[0].name is not None
    always = is_fit or ("angular_sigma" in keys and not has_processes)
    by_default = always or bool(limits.iso_class) or is_measured(keys)
    locked = checks.flag("locked", keys.get("locked", by_default))
    if always and not locked:
        raise InputError(
            "a fit, an assembly shift or a machine's scatter is always locked; "
            "remove locked = false, or give each part as a dimension of its own"
        )
    if locked and has_processes and not any(option.holds(limits.band) for option in options):
        raise InputError(
            f"none of its processes holds its locked band of {limits.band:g}; "
            "add one that does, or set locked = false"
        )
    return locked


def _without_limits(keys: Keys) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in LIMIT_KEYS}
