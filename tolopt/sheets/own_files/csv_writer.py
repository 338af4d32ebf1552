"""This module writes one linear stack as an ordinary stack-up sheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterator
from typing import Any, NoReturn

from tolopt.errors import InputError
from tolopt.sheets.own_files.book_layout import HEADINGS
from tolopt.sheets.roles import SIZE_LISTS
from tolopt.sheets.words import NOT_IN_STACK, guarded
from tolopt.tables.cells import Grid
from tolopt.tables.measures import UNITLESS, base_unit, spelled_unit
from tolopt.tables.numbers import is_number, plain_signs

Record = dict[str, Any]


def _headings(keys: str, **own: str) -> dict[str, str]:
    """Return the headings of these keys in order: the workbook's, unless `own` has another."""
    return {key: own.get(key) or HEADINGS[key] for key in keys.split()}


_TOP = _headings(
    "name units currency general_tolerance volume drawing_number revision date author picture",
    name="Title",
    general_tolerance="General tolerance",
)
_REQUIREMENT = _headings(
    "name unit min max band plus_minus method cp cpk max_ppm loss scrap_cost",
    name="Requirement name",
    unit="Requirement unit",
    min="Lower limit",
    max="Upper limit",
    band="Required band",
    plus_minus="Required ±",
    cp="Target Cp",
    cpk="Target Cpk",
    loss="Quality loss",
)
_SIZE = _headings(
    "name part_number nominal unit tolerance plus_minus band min max",
    tolerance="Tolerance",
    plus_minus="Tolerance ±",
    min="Min (absolute)",
    max="Max (absolute)",
)
_MAKING = _headings(
    "quantity relative same_band_as min_nominal max_nominal nominal_step stock_sizes shim_sizes "
    "adjusts locked min_band max_band anchor distribution cp mean sigma measured mean_shift "
    "sigma_shift feature_of_size weight process chosen tooling cost",
    measured="Reading list",
    mean_shift="Mean shift",
    sigma_shift="Sigma shift",
    feature_of_size="Feature of size",
    process="Processes",
    chosen="Chosen process",
)
_CURVE = {
    "coefficient": "CofK",
    "exponent": "ExpK",
    "rate": "Cost rate",
    "fixed": "Fixed cost",
    "basis": "Cost basis",
}


def refuse(what: str) -> NoReturn:
    raise InputError(f"CSV cannot hold {what}; write XLSX, TOML or JSON instead")


def csv_bytes(data: Record) -> bytes:
    requirements = data.get("requirement", [])
    if len(requirements) != 1:
        refuse(f"{len(requirements)} requirements, only one")
    [requirement] = requirements
    owner = f'requirement "{requirement.get("name")}"'
    _allow(data, {*_TOP, "format", "dimension", "requirement"}, "the problem")
    _allow(requirement, {*_REQUIREMENT, "stack"}, owner)
    if not isinstance(requirement.get("stack"), dict):
        refuse(f"{owner}, which is not a linear stack")
    rows = [*_settings(data, _TOP), *_settings(requirement, _REQUIREMENT), []]
    rows += _table(data.get("dimension", []), requirement["stack"])
    width = max(map(len, rows))
    text = io.StringIO(newline="")
    csv.writer(text).writerows(row + [""] * (width - len(row)) for row in rows)
    try:
        # Without the byte-order mark, Excel garbles ± and µ.
        return text.getvalue().encode("utf-8-sig")
    except UnicodeError:
        refuse("text that is not valid Unicode")


def has_our_layout(grid: Grid) -> bool:
    """Return whether the grid has only tolopt's labels and headings, in tolopt's order."""
    labels = [*_TOP.values(), *_REQUIREMENT.values()]
    texts = ([row.text(column) for column in row.filled()] for row in grid.rows)
    settings: list[str] = []
    for cells in texts:
        if len(cells) > 2 or cells[:1] == [_SIZE["name"]]:
            factor = "Multiplier" if "Multiplier" in cells else "Sensitivity"
            headings = [*_SIZE.values(), factor, *_MAKING.values(), *_CURVE.values()]
            marked = _REQUIREMENT["name"] in settings and factor in cells
            return marked and _in_order(settings, labels) and _in_order(cells, headings)
        settings += cells[:1]
    return False


def _in_order(found: list[str], known: list[str]) -> bool:
    return found == [text for text in known if text in found]


def _allow(record: Record, keys: Collection[str], owner: str, nested: str = "stack") -> None:
    for key, value in record.items():
        structured = isinstance(value, dict | list) and owner != "the problem" and key != nested
        if key not in keys or structured:
            refuse(f'the "{key}" of {owner}')


def _settings(record: Record, labels: dict[str, str]) -> Iterator[list[str]]:
    for key, label in labels.items():
        if key in record:
            text = _unit(record[key]) if key in ("unit", "units") else _text(record[key])
            yield [label, text.lstrip("'").replace("_", " ") if key == "method" else text]


def _table(dimensions: list[Record], stack: Record) -> list[list[str]]:
    records = [record for dimension in dimensions for record in _rows(dimension)]
    # Under "Sensitivity", a negative size would be taken for a direction.
    negative = any(record.get(key, 0) < 0 for record in records for key in ("nominal", "min"))
    labels = _SIZE | {"factor": "Multiplier" if negative else "Sensitivity"} | _MAKING | _CURVE
    for record in (record for record in records if "name" in record):
        record["factor"] = stack.get(record["name"], NOT_IN_STACK)
    used = [key for key in labels if any(key in record for record in records)]
    body = [[_cell(record, key) for key in used] for record in records]
    return [[labels[key] for key in used], *body]


def _rows(dimension: Record) -> Iterator[Record]:
    """Yield the row of a dimension, and one for each process that is given in full."""
    record, owner = dict(dimension), f'dimension "{dimension.get("name")}"'
    given = record.get("process")
    in_full = isinstance(given, list) and all(isinstance(entry, dict) for entry in given)
    processes = record.pop("process") if in_full else []
    yield _flat(record, owner)
    for process in map(dict, processes):
        yield _flat({"process": process.pop("name"), **process}, f"a process of {owner}")


def _flat(record: Record, owner: str) -> Record:
    for key in filter(record.__contains__, SIZE_LISTS):
        record[key] = " ".join(map(_text, record[key]))
    names = record.get("process")
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        record["process"] = "; ".join(names)
    if record.get("measured", {}).keys() == {"values"}:
        record["measured"] = " ".join(map(repr, record["measured"]["values"]))
    _allow(record, _SIZE | _MAKING, owner, nested="cost")
    if isinstance(record.get("cost"), dict):
        curve = record.pop("cost")
        if "points" in curve:
            refuse(f"the cost of {owner}, which is fitted to points")
        _allow(curve, {*_CURVE, "model"}, f"the cost of {owner}")
        record |= {key: value for key, value in curve.items() if key != "model"}
    return record


def _cell(record: Record, key: str) -> str:
    if key in ("measured", *SIZE_LISTS):
        return str(record.get(key, ""))
    if key == "unit" and key in record:
        return _unit(record[key])
    text = _text(record[key]) if key in record else ""
    # Without an apostrophe, the reader tidies signs and commas, and takes "±0.1" as a number.
    untidy = key == "tolerance" and ("," in text or text != plain_signs(text) or is_number(text))
    return f"'{text}" if untidy and not text.startswith("'") else text


def _unit(unit: str) -> str:
    if (known := spelled_unit(unit)) and base_unit(known) != known:
        refuse(f"the unit {unit}, which a sheet's reader converts to {base_unit(known)}")
    return _text(unit or UNITLESS)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return guarded(value) if isinstance(value, str) else repr(value).removesuffix(".0")
