"""This module reads what a sheet says outside its table: a title, limits, a target and units."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from tolopt.errors import InputError, about
from tolopt.sheets.findings import rows_without
from tolopt.sheets.settings.limits import (
    Setting,
    has_limits,
    rank,
    stated_limits,
    width_text,
    with_rest,
)
from tolopt.sheets.words import (
    DEMANDS,
    GAP,
    INTERFERENCE,
    PLACEHOLDERS,
    is_demand,
    is_gap,
    is_guarded,
    meaning,
    mentions_gap,
    method_named,
    methods_in,
    names_interference,
    unguarded,
    unit_named,
    words_of,
)
from tolopt.standards.iso2768 import general_class
from tolopt.tables import vocabulary
from tolopt.tables.cells import Cell, Row, cell_text, quoted
from tolopt.tables.headers import heading, key_of
from tolopt.tables.measures import converted, is_other, same_quantity, spelled_unit
from tolopt.tables.notes import size_unit
from tolopt.tables.numbers import (
    CellNumber,
    Numbers,
    is_number,
    is_number_with_other_unit,
    plain_signs,
)
from tolopt.tables.other_units import USUAL_LETTERS, other_unit, unit_in_heading, units_in_cell
from tolopt.views.numbers import unit_word

_LABELS = vocabulary.meanings("setting")
_SIDES = {side: vocabulary.keys(f"word.{side}") for side in ("min", "max")}
_BESIDE = GAP | DEMANDS | vocabulary.keys("word.beside_limit")
INTERFERENCES = {side: f"{side}_interference" for side in _SIDES}
_LENGTHS = ("min", "max", "band", "plus_minus", *INTERFERENCES.values())
_TARGETS = ("cp", "cpk", "max_ppm", "loss", "sigma_level", "scrap_cost")
_PIECES = ("nominal", "tolerance", "upper", "lower")
_NOT_BELOW = ("requirement", "name", *_PIECES)
_METHOD_LABEL = vocabulary.keys("word.beside_method")
_LIMIT_KEYS = (*_LENGTHS, "requirement", *_PIECES)
_SHEET_WIDE = ("units", "title_units", "general_tolerance", "currency", "volume")
_GENERAL = re.compile(r"2768(?:[-‐–] ?1)?[-‐–:, ]*(?:class )?([fmcv])(?:[HKL](?:-E)?)?\b", re.I)
_SENTENCE = re.compile(
    r"(?i)(.{1,40}?) ?(?:\b(must|shall|should)\b|[<>≤≥]|\bat (?:least|most)\b"
    r"|\b(?:min|max) [-.\d]|[.\d]+ ?(?:to|±))"
)
_OTHER_UNIT_IN_NOTE = re.compile(r"(?i)^(?:all )?(?:values|sizes|nominals)(?: are)? in (\S+?)\.?$")
_UNIT_IN_TITLE = re.compile(
    r"(?i)(?<!tolerances )(?<!deviations )[(\[](mm|in|inch|inches|µm|um)[)\]]"
)


@dataclass
class SheetSettings:
    """The labelled values round one stack. A label may contain the words of `stack_name`."""

    stack_name: str = ""
    found: dict[str, Setting] = field(default_factory=dict)
    used_rows: set[int] = field(default_factory=set)
    methods_below: dict[str, Setting] = field(default_factory=dict)

    def inherit(self, common: SheetSettings, limits: bool) -> None:
        """Take the units that this stack lacks, and with `limits` also the limits and target."""
        own_limits = not self.found.keys().isdisjoint(_LIMIT_KEYS)
        own_target = not self.found.keys().isdisjoint(_TARGETS)
        for key, setting in common.found.items():
            demand = (key in _LIMIT_KEYS and not own_limits) or (key in _TARGETS and not own_target)
            if key in _SHEET_WIDE or (limits and (demand or key in ("method", "unit"))):
                self.found.setdefault(key, setting)
        self.used_rows |= common.used_rows if limits else set()

    def read_aside(self, rows: Sequence[Row]) -> None:
        """Read the limits from another table, if their labels mark them as demands."""
        for row, below in zip(rows, [*rows[1:], None], strict=False):
            demands = all(is_demand(row.text(column)) for column in row.filled())
            if row.number not in self.used_rows and not (
                below and demands and self._read_across(row, below)
            ):
                self.read_row(row, demands_only=True)

    def is_label(self, text: str) -> bool:
        return self._key(text) is not None

    def criteria(self) -> list[Setting]:
        """Return the method and the targets."""
        return [setting for key, setting in self.found.items() if key in (*_TARGETS, "method")]

    def side_of(self, label: str) -> str | None:
        """Return "min" or "max" if the label could be that of a limit."""
        return key if (key := self._key(label)) in _SIDES else None

    def read_above(self, rows: Sequence[Row]) -> None:
        """Read the rows above the header. The first one that is only text is the title."""
        for row, below in zip(rows, [*rows[1:], None], strict=False):
            labels = row.filled()
            if row.number in self.used_rows:
                continue
            if below and len(labels) > 1 and self._read_across(row, below):
                continue
            self.read_row(row)
        for row in rows:
            texts = [row.text(column) for column in row.filled()]
            if row.number not in self.used_rows and len(texts) == 1:
                if not self.found.keys() & {"title", "stack"}:
                    self._add("title", Setting(row.number, "title", texts[0].lstrip("# ")))
                break

    def read_row(self, row: Row, demands_only: bool = False) -> None:
        """Read labels with their values. Beside results, a limit must be marked as a demand."""
        if self._read_sentence(row, demands_only):
            return
        taken: Cell = ""
        for label, cell in labelled_cells(row):
            key = None if cell_text(taken).startswith(label) else self._key(label, cell)
            if key and not self._is_value(key, label, cell):
                continue
            if key == "method" and sum(bool(method_named(str(c))) for c in row.cells) > 1:
                continue  # These are the headings of results.
            if key == "method" and demands_only:
                method = method_named(cell_text(cell)) or ""
                self.methods_below[method] = Setting(row.number, label, cell)
                self.used_rows.add(row.number)
            if key is None and is_gap(label) and not demands_only and _gives_limits(row, cell):
                key = "requirement"
            taken = cell if key else ""  # A value is not the next label.
            demand = not DEMANDS.isdisjoint(words_of(label)) and key not in _NOT_BELOW
            demand = demand or (key == "requirement" and self._adds_limits(label, cell))
            if key and (demand or not demands_only or key in ("units", "general_tolerance")):
                cell = with_rest(row, label, cell) if key in ("requirement", "nominal") else cell
                is_one = is_number(cell) or is_number_with_other_unit(cell)
                key = "requirement" if key == "nominal" and not is_one else key
                self._add(key, Setting(row.number, label, cell))
        if row.cells and row.number not in self.used_rows:
            self._read_notes(row)

    def _adds_limits(self, label: str, cell: Cell) -> bool:
        """Return whether a row such as "Spec, 0.1 to 0.5" clearly gives limits that are lacking."""
        stated = self.found.get("requirement")
        if self.found.keys() & set(_LENGTHS) or (stated and rank(stated.cell)):
            return False
        with suppress(InputError):
            text = plain_signs(cell_text(cell)).replace(",", ".")
            return is_demand(label) and rank(cell) == 2 and bool(stated_limits(text, "mm", "mm"))
        return False

    def _read_sentence(self, row: Row, demands_only: bool) -> bool:
        """Read a row that says no more than "Gap must be at least 0.4" or "gap >= 0.4"."""
        filled = row.filled()
        text = row.text(filled[0]) if len(filled) == 1 else ""
        said = _SENTENCE.match(text)
        if (
            not said
            or not is_gap(said[1])
            or not has_limits(text)
            or (demands_only and not said[2])
        ):
            return False
        self._add("requirement", Setting(row.number, said[1], text))
        return True

    def _is_value(self, key: str, label: str, cell: Cell) -> bool:
        """Return whether the cell holds a value for the label. In "Unit: gearbox" it does not."""
        text = cell_text(cell)
        if key == "method":
            return method_named(text) is not None
        if key in INTERFERENCES.values():  # A preload may be a force, and a squeeze a percentage.
            other = "%" in label or is_other(unit_in_heading(label).unit or "mm")
            return is_number(cell) and not other
        if key == "units":
            return bool(_unit(text)) or (key_of(label) == "units" and not is_number(cell))
        if key == "general_tolerance":
            return is_number(cell) or _general_class(text) is not None
        if key in ("nominal", "upper", "lower"):
            return is_number(cell) or is_number_with_other_unit(cell)
        if key in ("volume", "scrap_cost"):
            return is_number(cell)
        return key not in (*_LENGTHS, *_TARGETS, "tolerance") or not self._key(text)

    def _read_notes(self, row: Row) -> None:
        text = " ".join(row.text(column)[:300] for column in row.filled())
        if general := _GENERAL.search(text):
            self._add("general_tolerance", Setting(row.number, "ISO 2768", general[1].lower()))
        other = _OTHER_UNIT_IN_NOTE.match(text)
        if stated := size_unit(text) or (other and other_unit(other[1], USUAL_LETTERS)):
            self._add("units", Setting(row.number, "units", stated))
        elif unit := _UNIT_IN_TITLE.search(text):
            self.found.setdefault("title_units", Setting(row.number, "units", unit[1]))

    def _read_across(self, row: Row, below: Row) -> bool:
        """Read labels in one row with their values in the next."""
        labels = {
            column: self._key(row.text(column), below.cell(column)) for column in row.filled()
        }
        known = [column for column, key in labels.items() if key in (*_LENGTHS, *_TARGETS)]
        if "nominal" in labels.values():
            known += [column for column, key in labels.items() if key in _PIECES]
        if not known or any(map(is_number, row.cells)):
            return False
        if not all(is_number(below.cell(column)) for column in known):
            return False
        for column, key in labels.items():
            unknown = key == "method" and not method_named(below.text(column))
            if key and below.text(column) and not unknown:
                self._add(key, Setting(below.number, row.text(column), below.cell(column)))
        self.used_rows.add(row.number)
        return True

    def _key(self, label: str, cell: Cell = "") -> str | None:
        """Return what a label gives. "Analysis" gives a method or a name, as its `cell` shows."""
        if cell and _METHOD_LABEL.issuperset(words_of(label) or "?") and method_named(str(cell)):
            return "method"
        title = heading(label)
        if key := _LABELS.get(title.key) or _LABELS.get(title.stem) or meaning("setting", label):
            return key
        words = {word for word in words_of(unit_in_heading(label).rest) if not spelled_unit(word)}
        named = {w for key in ("title", "stack") for w in words_of(self.text(key) or "")}
        named.update(words_of(self.stack_name))
        for side, marks in _SIDES.items():
            if words & marks and names_interference(" ".join(words - (named - INTERFERENCE))):
                return INTERFERENCES[side]
            if words & marks and words <= marks | _BESIDE | named:
                return side
        return None

    def _add(self, key: str, setting: Setting) -> None:
        earlier = self.found.setdefault(key, setting)
        if earlier is not setting and key in ("title", "stack", "nominal"):
            return
        if earlier is not setting and key == "requirement":
            old, new = rank(earlier.cell), rank(setting.cell)
            if new > old:
                self._keep_name()
                earlier = self.found[key] = setting
            elif new < 2:
                return
        value = method_named if key == "method" else str
        if value(cell_text(earlier.cell)) != value(cell_text(setting.cell)):
            raise InputError(
                f"row {earlier.row} ({quoted(earlier.label)}) and row {setting.row} "
                f"({quoted(setting.label)}) both give the {key}, and differ; remove one"
            )
        self.used_rows.add(setting.row)

    def text(self, key: str) -> str | None:
        return unguarded(self.found[key].cell) if key in self.found else None

    def unit(self, key: str) -> str | None:
        if key not in self.found:
            return None
        setting = self.found[key]
        text = unguarded(setting.cell)
        with about(f"row {setting.row}"):
            if unit := _unit(text) or unit_named(text, any_label=key == "unit"):
                return unit
            raise InputError(f"{quoted(setting.cell)} is not a unit; use one such as mm, in or N")

    def volume(self, numbers: Numbers) -> float | None:
        """Return the number of assemblies in the production run."""
        if (setting := self.found.get("volume")) is None:
            return None
        with about(f"row {setting.row}, {quoted(setting.label)}"):
            value = numbers.quantity(setting.cell).value
        return int(value) if value.is_integer() else value

    def bare_limits(self) -> list[Setting]:
        """Return the limits that have no unit of their own."""
        limits = (setting for key, setting in self.found.items() if key in _LIMIT_KEYS)
        return [
            setting
            for setting in limits
            if has_limits(text := cell_text(setting.cell))
            if not (setting.unit or any(units_in_cell(text)))
        ]

    def general_tolerance(self) -> str | None:
        return _general_class(self.text("general_tolerance") or "")

    def default_plus_minus(self, numbers: Numbers) -> CellNumber | None:
        """Return a general tolerance that is given as a number."""
        setting = self.found.get("general_tolerance")
        if setting is None or not is_number(setting.cell):
            return None
        with about(f"row {setting.row}"):
            return numbers.quantity(setting.cell)

    def numeric_cells(self) -> list[Cell]:
        return [self.found[key].cell for key in (*_LENGTHS, *_TARGETS) if key in self.found]

    def notices(self, requirement: dict[str, Any]) -> list[str]:
        """Return what was taken from outside the table, other than names."""
        keys = [key for key in (*_LENGTHS, *_TARGETS, "method") if key in requirement]
        level = self.found.get("sigma_level")
        found = ({"cpk": level} if level else {}) | self.found
        rows = [(found.get(key) or found["requirement"]).row for key in keys]
        read = [f"{k} {requirement[k]} (row {row})" for k, row in zip(keys, rows, strict=True)]
        if level:
            read.append("the sigma level as 3 × Cpk, with no shift of the mean")
        if grade := self.general_tolerance():
            read.append(f"ISO 2768-{grade} for sizes without a tolerance")
        return [f"read outside the table: {', '.join(read)}"] if read else []

    def _join_target(self, numbers: Numbers, bare: str) -> None:
        """Join a target and a tolerance from separate cells into one size. Neither counts alone."""
        nominal, tolerance, *sides = (self.found.pop(key, None) for key in _PIECES)
        target = self.found.get("requirement")
        if target is None or not has_limits(cell_text(target.cell)):
            target = nominal
        pieces = [piece for piece in (nominal, tolerance, *sides) if piece]
        stated = self.found.keys() & {"min", "max"} and target is nominal
        if stated or not (target and numbers.reads(target.cell) and (tolerance or any(sides))):
            self.used_rows -= {piece.row for piece in pieces} - {s.row for s in self.found.values()}
            return
        own = target.unit or bare
        with about(f"row {target.row}, {quoted(target.label)}"):
            size = numbers.quantity(target.cell)
            width = width_text(tolerance, sides, numbers, size.unit or own, own)
        text = f"{converted(size.value, size.unit or own, own):.12f} {width}"
        self._keep_name()
        self.found["requirement"] = replace(target, cell=text, plain=True)

    def _settle_method(self) -> None:
        """Take the method from below the table, or else from a title that asks for worst case."""
        if len(self.methods_below) == 1:  # Several methods head blocks of results.
            self._add("method", *self.methods_below.values())
        title = self.found.get("title") or self.found.get("stack")
        if title and not self.criteria():
            text = cell_text(title.cell)
            for piece in re.split(r"[:,()–—]| - ", text):
                if methods_in(text) == {method_named(piece)} == {"worst_case"}:
                    self.found["method"] = replace(title, cell=piece)

    def _keep_name(self) -> None:
        """Make room for limits where the requirement's label had only its name."""
        earlier = self.found.pop("requirement", None)
        if earlier and "requirement" in key_of(earlier.label) and not rank(earlier.cell):
            self.found.setdefault("name", earlier)

    def check_unread(self, rows: Sequence[Row]) -> None:
        """Refuse a row above the table that plainly sets a limit or a target but was not read."""
        for row in rows:
            for label, cell in () if row.number in self.used_rows else labelled_cells(row):
                words = set(words_of(label))
                sided = any(words & marks for marks in _SIDES.values()) or words & DEMANDS
                limit = sided and mentions_gap(label) and not self._key(label)
                target = words & DEMANDS and words & {"yield", "ppm", "dpmo", "ppk", "cpk", "sigma"}
                result = words & {"worst", "wc", "rss", "calculated", "actual", "result", "nominal"}
                if (limit or target) and not result and re.match(r"\W*\d", cell_text(cell)):
                    raise InputError(
                        f"row {row.number}: {quoted(label)} may set the requirement; label it "
                        '"Min", "Max", "Target Cpk" or "Max ppm" if it does, or leave it out with '
                        f"{rows_without(row.number)}"
                    )

    def requirement(self, numbers: Numbers, unit: str, bare: str, ours: bool) -> dict[str, Any]:
        """Return the requirement but for its stack, in `unit`. Bare limits are in `bare`."""
        if not ours:
            self._settle_method()
        keys: dict[str, Any] = {"name": self.text("name") or self.text("stack") or "stack"}
        self._join_target(numbers, bare)
        for key, setting in self.found.items():
            with about(f"row {setting.row}, {quoted(setting.label)}"):
                own = setting.unit or bare
                if key in _LIMIT_KEYS and is_other(own) and not same_quantity(own, unit):
                    raise InputError(
                        f"is in {unit_word(own)}, but the stack is in {unit_word(unit)}; correct "
                        'it, or if sensitivities convert the sizes, give a "Requirement unit" '
                        "above the table"
                    )
                if key in _LENGTHS:
                    found = numbers.quantity(setting.cell)
                    if found.plus_minus and key != "plus_minus":
                        raise InputError(f"{quoted(setting.cell)} is a ±; give the {key} itself")
                    keys[key] = converted(found.value, found.unit or own, unit)
                elif key == "sigma_level":
                    keys["cpk"] = numbers.quantity(setting.cell).value / 3
                    if "cpk" in self.found:
                        raise InputError("sets the Cpk, as another row does; remove one of them")
                elif key in _TARGETS:
                    keys[key] = numbers.quantity(setting.cell, money=key == "scrap_cost").value
                elif key == "method":
                    keys[key] = method_named(cell_text(setting.cell))
                elif key == "requirement":
                    stated = _stated(setting, numbers, own, unit)
                    if any(map(names_interference, (setting.label, stated.get("name", "")))):
                        stated = {INTERFERENCES.get(k, k): value for k, value in stated.items()}
                    if stated.keys() & self.found.keys() & {*_SIDES, *INTERFERENCES.values()}:
                        raise InputError("gives limits, as other rows do; remove one of them")
                    if not stated:
                        self.used_rows.discard(setting.row)
                    keys |= stated | ({"name": keys["name"]} if "name" in self.found else {})
        if keys.get("min", -float("inf")) > keys.get("max", float("inf")):
            raise InputError(
                f"row {self.found.get('min', setting).row}: the lower limit {keys['min']:g} is "
                f"above the upper limit {keys['max']:g}; swap them"
            )
        return keys


def labelled_cells(row: Row) -> Iterator[tuple[str, Cell]]:
    """Yield each label with the cell after it, or with what follows it in its own cell."""
    filled = [row.cells[column] for column in row.filled()]
    for cell, after, last in zip(filled, [*filled[1:], ""], [*filled[2:], "", ""], strict=False):
        if not isinstance(cell, str) or is_number(cell) or is_guarded(cell):
            continue
        if inline := re.fullmatch(r"([^:=：]{1,60})[:=：]\s*(\S.*)", cell.strip()):
            yield inline[1].strip(), inline[2]
        elif cell_text(after) not in PLACEHOLDERS and not cell_text(after).endswith(":"):
            word = cell_text(last) if is_number(after) else ""
            unit = spelled_unit(word) or other_unit(word, USUAL_LETTERS)
            yield cell.strip() + (f" ({unit})" if unit else ""), after


def _gives_limits(row: Row, cell: Cell) -> bool:
    """Return whether the cell holds limits, or a nominal with a ± beside it."""
    beside = any(plain_signs(row.text(column)).startswith("±") for column in row.filled())
    return rank(cell) == 2 or (is_number(cell) and beside)


def _unit(text: str) -> str | None:
    system = {"metric": "mm", "imperial": "in"}.get(text.lower())
    return spelled_unit(text) or other_unit(text, USUAL_LETTERS) or system


def _general_class(text: str) -> str | None:
    if named := _GENERAL.search(text):
        return named[1].lower()
    with suppress(InputError):
        return general_class(text)
    return None


def _stated(setting: Setting, numbers: Numbers, own: str, unit: str) -> dict[str, Any]:
    """Return the name or the limits, such as "0.3 ±0.2", that a requirement's cell holds."""
    text = cell_text(setting.cell)
    if not has_limits(text):
        return {"name": unguarded(setting.cell)} if "requirement" in key_of(setting.label) else {}
    text, written = (text, None) if setting.plain else numbers.split(setting.cell)
    return stated_limits(text, written or own, unit)
