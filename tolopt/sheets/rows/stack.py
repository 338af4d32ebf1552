"""This module reads one stack: its settings, its rows, and the unit of its limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tolopt.errors import InputError
from tolopt.sheets.find.region import StackRegion
from tolopt.sheets.findings import Findings
from tolopt.sheets.roles import FACTORS, LIMITS, NUMERIC, TOLERANCES, ZONE, has_any, numbered
from tolopt.sheets.rows import notes, other_units
from tolopt.sheets.rows.annotations import without_marks
from tolopt.sheets.rows.classify import NOTE, ClassifiedRows, classify_rows
from tolopt.sheets.rows.context import StackContext
from tolopt.sheets.rows.conventions import with_convention
from tolopt.sheets.rows.defaults import GeneralTolerances, with_defaults
from tolopt.sheets.rows.dimensions import read_terms
from tolopt.sheets.rows.geometric import check_zones
from tolopt.sheets.rows.interference import with_limits_on_sum
from tolopt.sheets.rows.nominals import with_shared_bands
from tolopt.sheets.rows.scatter import with_scatter
from tolopt.sheets.rows.sizes import option_unit, sheet_unit, stated_unit, written_size
from tolopt.sheets.rows.terms import StackTerm
from tolopt.sheets.rows.units import Sizes, with_trailing_units
from tolopt.sheets.settings.document import is_document_row
from tolopt.sheets.settings.labels import SheetSettings
from tolopt.sheets.settings.title_block import TitleBlock
from tolopt.tables.cells import Row
from tolopt.tables.headers import Columns
from tolopt.tables.measures import base_unit, is_other, same_quantity
from tolopt.tables.notes import ToleranceNotes, tolerance_notes
from tolopt.tables.numbers import Numbers
from tolopt.tables.other_units import LETTERS
from tolopt.units import is_angle
from tolopt.views.numbers import unit_word


@dataclass(frozen=True)
class StackOptions:
    """The user's options. `ours` says that tolopt wrote the sheet, so each row is a dimension."""

    columns: Columns
    decimal: str | None = None
    units: str | None = None
    general_tolerance: str | None = None
    ours: bool = False


@dataclass(frozen=True)
class ParsedStack:
    """One stack as it was read.

    Attributes
    ----------
    unit
        The unit of sizes that state none.
    requirement
        The keys of the `[[requirement]]`, except for its stack. They always include its unit.
    note_rows
        The rows whose notes on tolerances or signs were applied.
    """

    region: StackRegion
    context: StackContext
    settings: SheetSettings
    rows: ClassifiedRows
    terms: list[StackTerm]
    unit: str
    requirement: dict[str, Any]
    note_rows: set[int]


def read_stacks(
    regions: Sequence[StackRegion], options: StackOptions, findings: Findings
) -> list[ParsedStack]:
    """Read every stack. Notes at the top and at the foot of the sheet apply to all of them."""
    readers = [_StackReader(region, options, findings) for region in regions]
    first, last = readers[0], readers[-1]
    foot = [row for row in last.outside() if row.number > last.rows.entries[-1].row.number]
    shared = [*first.region.common, *first.region.table.above, *foot] if len(readers) > 1 else []
    for reader in readers[1:]:
        reader.settings.inherit(first.settings, limits=False)
    if shared:
        footer = SheetSettings()
        footer.read_aside([row for row in foot if len(row.filled()) == 1])
        for reader in readers:
            reader.settings.inherit(footer, limits=False)
    return [reader.read(shared) for reader in readers]


class _StackReader:
    def __init__(self, region: StackRegion, options: StackOptions, findings: Findings) -> None:
        self.region, self.options = region, options
        table, marks = (region.table, {}) if options.ours else without_marks(region.table)
        self.settings = SheetSettings(region.name or "")
        if options.ours:
            # A name is only a name here, even if a later vocabulary gives it a meaning.
            for row in table.above:
                if is_document_row(row):
                    self.settings.used_rows.add(row.number)
                else:
                    self.settings.read_row(row)
        else:
            self.settings.read_above(table.above)
        self.rows = classify_rows(table, self.settings, marks, options.ours)
        if not self.rows.entries:
            raise InputError("has no dimensions under its headings; fill some in")
        self.settings.read_aside(region.aside)
        if region.common:
            common = SheetSettings()
            common.read_above(region.common)
            self.settings.inherit(common, limits=True)
        self.cells = table.cells((*NUMERIC, *numbered(table, ZONE))) + self.settings.numeric_cells()
        numbers = Numbers.of(self.cells, table.grid.delimiter, options.decimal)
        chosen = {role for role, text in options.columns.items() if text}
        omitted = options.columns.keys() - chosen
        self.context = StackContext(table, numbers, chosen, omitted, findings, marks, options.ours)

    def outside(self) -> list[Row]:
        """Return the rows and the cells round the table, where notes may stand."""
        table, region = self.context.table, self.region
        parts = {entry.row.number for entry in self.rows.entries}
        beside = [table.beside(row) for row in (*table.header, *table.body) if row.number in parts]
        notes = {row.number for row in self.rows.left_out.get(NOTE, [])} | self.settings.used_rows
        others = [row for row in table.body if row.number in notes - parts]
        header = map(table.beside, table.header)
        rows = [*region.common, *table.above, *header, *others, *region.aside, *beside]
        return [row for row in rows if row.filled()]

    def read(self, shared: Sequence[Row]) -> ParsedStack:
        stack, rows, settings, options = self.context, self.rows, self.settings, self.options
        parts = [entry.row for entry in rows.entries]
        stated = settings.unit("units") or option_unit(options.units)
        stack = other_units.with_other_units(stack, parts, stated)
        sizes = [(entry.row, written_size(stack, entry.row)) for entry in rows.entries]
        if options.columns.keys().isdisjoint((*TOLERANCES, *LIMITS)):
            notes.check_unused(stack, sizes)
        noted, title_block = self._notes(shared)
        stack = notes.with_notes(stack, noted, sizes)
        other_units.check_headings(stack.table)
        stack = notes.without_prices(notes.with_basis_of_limits(stack, sizes), rows)
        sizes = with_trailing_units(stack, sizes, stated_unit(stack, settings, options.units))
        unit = sheet_unit(stack, settings, self._of_parts(sizes), options.units)
        notes.check_drawn_units(stack, noted.unit, sizes, unit)
        stack, conventions = with_convention(stack, parts, [*shared, *self.outside()])
        terms = read_terms(stack, rows, [size for _, size in sizes], unit)
        general = GeneralTolerances(
            title_block,
            settings.default_plus_minus(stack.numbers),
            options.general_tolerance or settings.general_tolerance(),
            noted.unit,
        )
        terms = with_scatter(stack, with_shared_bands(with_defaults(stack, terms, general, unit)))
        if not stack.ours:
            check_zones(stack, terms)
        requirement = self._requirement(stack, terms, unit)
        stack.findings.notices += stack.numbers.notices(self.cells)
        applied = noted.rows() | title_block.rows | conventions
        return ParsedStack(self.region, stack, settings, rows, terms, unit, requirement, applied)

    def _notes(self, shared: Sequence[Row]) -> tuple[ToleranceNotes, TitleBlock]:
        if self.options.ours:
            return ToleranceNotes(), TitleBlock()
        outside = self.outside()
        own, block = tolerance_notes(outside), TitleBlock.of(outside)
        other = tolerance_notes(shared)
        noted = ToleranceNotes(own.unit or other.unit, own.basis or other.basis)
        return noted, block if block.rules else TitleBlock.of(shared)

    def _of_parts(self, sizes: Sizes) -> Sizes:
        """Leave out the rows that lack a direction. They are totals or errors, and need no unit."""
        table = self.context.table
        return [
            size
            for entry, size in zip(self.rows.entries, sizes, strict=True)
            if not (entry.doubtful and has_any(table, *FACTORS))
            or any(table.text(entry.row, role) for role in FACTORS)
        ] or sizes

    def _requirement(
        self, stack: StackContext, terms: Sequence[StackTerm], unit: str
    ) -> dict[str, Any]:
        stated = self.settings.unit("unit") or other_units.unit_of_factors(stack, terms)
        own, numbers = stated or unit, stack.numbers
        if is_other(own) or any(is_other(term.unit) for term in terms):
            own = other_units.unit_of_sum(stack, terms, unit, stated)
            numbers = replace(numbers, other_units=True)
            if not stack.ours:
                self._account_for_units(stack, terms, own)
        elif not stated and not stack.ours and all(is_angle(term.unit) for term in terms):
            # With other factors than ±1, the angles may act through levers on a length.
            summed = all(abs(term.factor or 0) == 1 for term in terms)
            own = (unit if is_angle(base_unit(unit)) else terms[0].unit) if summed else "mm"
            if not summed:
                stack.findings.notices.append("the factors are taken as mm for each unit of angle")
        elif not stated and is_angle(base_unit(unit)):
            own = next((term.unit for term in terms if not is_angle(term.unit)), unit)
        keys = self.settings.requirement(numbers, base_unit(own), own, stack.ours)
        self.settings.check_unread([*self.region.common, *stack.table.above])
        keys["unit"] = base_unit(own)
        has_target = keys.keys() & {"method", "cp", "cpk", "max_ppm"}
        if "scrap_cost" in keys and not (has_target or stack.ours):
            stack.findings.caveat(
                f"row {self.settings.found['scrap_cost'].row} prices scrap, so there is no quality "
                'target and the cheapest scrap rate may be high; to have one, add "Target Cpk"'
            )
        return with_limits_on_sum(keys, self.settings, terms, stack.findings)

    def _account_for_units(
        self, stack: StackContext, terms: Sequence[StackTerm], unit: str
    ) -> None:
        """Say what is in doubt where the sizes have several units, such as Ω and kΩ."""
        table, settings = stack.table, self.settings
        notes = [row for row in self.outside() if row.number not in settings.used_rows]
        for term in terms:
            remarks = Row(term.row.number, [term.row.cell(column) for column in table.unused()])
            other_units.account_for_units(stack, [remarks], term.unit)
        other_units.account_for_units(stack, notes, unit)
        bare = {limit.row for limit in settings.bare_limits()}
        limits = [row for row in self.outside() if row.number in bare]
        other_units.account_for_units(stack, limits, unit, LETTERS)
        if all(t.unit == unit or not same_quantity(t.unit, unit) for t in terms):
            return
        stack.findings.notices.append(
            f"the sizes were converted to {unit_word(unit)}, the unit of the limits"
        )
        said = settings.unit("unit") or stated_unit(stack, settings, self.options.units)
        for limit in () if said else settings.bare_limits():
            stack.findings.caveat(
                f"the limit in row {limit.row} has no unit, and was read in {unit_word(unit)}"
            )
