"""This module settles the role of each column of a table whose header has been found."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from tolopt.errors import InputError
from tolopt.interface import named_option
from tolopt.sheets.columns.contents import ContentRoles, rough_number
from tolopt.sheets.columns.headings import STANDS_FOR
from tolopt.sheets.columns.qualifiers import qualifiers
from tolopt.sheets.roles import BOUNDS, FACTORS, LIMITS, SIZES, TOLERANCES, VALUES, ZONE, has_any
from tolopt.sheets.words import (
    PLACEHOLDERS,
    direction_of,
    flag,
    is_demand,
    is_remark,
    is_summary,
    meaning,
)
from tolopt.tables.cells import Row, cell_text, column_letter
from tolopt.tables.grid import NoTableError
from tolopt.tables.headers import assignment, describe, heading
from tolopt.tables.measures import scaled_unit
from tolopt.tables.numbers import is_number
from tolopt.tables.other_units import unit_in_heading
from tolopt.tables.table import DataTable, has_scale
from tolopt.tables.vocabulary import keys

_SAMPLE_ROWS = 200
_SIZE_LIST = re.compile(r"(?!.*\d ?[xX×] ?\d)['\[({]?[-−]?[.,]?\d")
_EXTENT = re.compile(
    "|".join(word if len(word) > 3 else f"^{word}$" for word in keys("heading.extent")) + "|nom"
)


def assign_roles(table: DataTable, chosen: set[str]) -> DataTable:
    """Return the table with each column under the role that it really plays.

    `chosen` holds the roles that the user named or left out, which are not changed.
    """
    found = dict(table.roles)
    if "nominal" in found and has_any(table, *FACTORS):
        # Beside both of these, a column headed "Signed nominal" is their product.
        for role in {"signed_size", "signed_nominal"} - chosen:
            found.pop(role, None)
    table = replace(table, roles={STANDS_FOR.get(role, role): at for role, at in found.items()})
    _RoleResolver(table, chosen).resolve()
    ContentRoles(table, _sample(table), chosen).assign()
    if not has_any(table, "nominal", "added", "min", "lower"):
        _check_tolerances_alone(table, chosen)
    if not any(re.search(r"\d", cell_text(cell)) for cell in table.cells(VALUES)):
        raise NoTableError("has no dimensions under its headings; fill some in")
    _check_pairs(table, chosen)
    roles = dict(sorted(table.roles.items(), key=lambda item: item[1]))
    return _with_scales(replace(table, roles=roles))


def _sample(table: DataTable) -> list[Row]:
    """Return the first rows that look like dimensions."""
    columns = [table.roles[role] for role in VALUES if role in table.roles]
    rows = [
        row
        for row in table.body[:_SAMPLE_ROWS]
        if any(re.search(r"\d", row.text(column)) for column in columns)
        if not any(_is_other(row.text(column)) for column in row.filled()[:2])
    ]
    directed = [row for row in rows if any(table.text(row, role) for role in FACTORS[:1])]
    widest = max((len(row.filled()) for row in rows), default=0)
    return directed or [row for row in rows if len(row.filled()) > 2 or widest <= 3]


def _is_other(label: str) -> bool:
    return is_summary(label) or is_demand(label) or is_remark(label)


def _check_tolerances_alone(table: DataTable, chosen: set[str]) -> None:
    """Refuse a table of tolerances alone if a column with an unknown heading may hold sizes."""
    first = min((table.roles[role] for role in TOLERANCES if role in table.roles), default=None)
    rows = _sample(table)
    sizes = [
        column
        for column in table.unused()
        if first is not None and column < first and "nominal" not in chosen
        if not meaning("harmless", table.headings[column].stem)
        if rows and all(is_number(row.cell(column)) for row in rows)
        if [row.text(column) for row in rows] != [str(n + 1) for n in range(len(rows))]
    ]
    if first is None or sizes:
        raise NoTableError(
            f"has no column of nominal sizes; add one, or name it with {named_option('columns')}, "
            f"as in {assignment('nominal', column_letter(sizes[-1]) if sizes else 'B')}"
        )


def _with_scales(table: DataTable) -> DataTable:
    """Apply each heading's scale, and refuse one that its column cannot have."""
    headings = list(table.headings)
    for role, column in table.roles.items():
        title, marks = headings[column], qualifiers(headings[column].text)
        unit = marks.unit or heading(marks.rest).unit or (title.unit if marks.scale == 1 else None)
        unit = unit or ("deg" if role == "nominal" and title.key == "angle" else None)
        width = role in (*TOLERANCES, "lower", "upper", "sigma", *BOUNDS) or role.startswith(ZONE)
        scaled = marks.scale != 1 and not (width or (role in (*SIZES, *LIMITS) and unit))
        percent = marks.percent and role not in TOLERANCES
        numeric = role not in ("name", "cost", "stack", "part_number", "status", "kind")
        if numeric and (scaled or percent or has_scale(marks.rest)):
            raise InputError(
                f"{table.column_name(role)} is in per cent or has a scale that cannot be applied; "
                'give the values themselves, write the scale like "(0.001 mm)", or leave the '
                f"column out with {named_option('columns')} ({assignment(role.partition(' ')[0])})"
            )
        if numeric and unit:
            headings[column] = replace(title, unit=scaled_unit(marks.scale, unit))
        elif numeric:
            headings[column] = replace(title, unit=None, scale=marks.scale)
    return replace(table, headings=headings)


class _RoleResolver:
    """Moves the columns whose heading has two meanings, unless the user has chosen their role."""

    def __init__(self, table: DataTable, chosen: set[str]) -> None:
        self.table, self.roles, self.chosen = table, table.roles, chosen
        self.rows = [
            row
            for row in table.body[:_SAMPLE_ROWS]
            if any(map(is_number, row.cells)) or len(row.filled()) > 1
            if not any(is_summary(row.text(column)) for column in row.filled()[:2])
        ]

    def resolve(self) -> None:
        self._material_limits()
        self._dimension()
        self._signs()
        self._extent()
        if not has_any(self.table, *SIZES, "min"):  # The angles themselves are the sizes.
            self._move("angle", "nominal")
        self._others()
        self._choices()

    def _texts(self, column: int | None) -> list[str]:
        return [text for row in self.rows if (text := row.text(column))]

    def _key(self, role: str) -> str:
        return self.table.heading(role).key if role in self.roles else ""

    def _move(self, source: str, target: str) -> None:
        taken = target in self.roles or {source, target} & self.chosen
        if source in self.roles and not taken:
            self.roles[target] = self.roles.pop(source)

    def _material_limits(self) -> None:
        """Read the MMC and LMC sizes as limits if nothing else gives a tolerance."""
        both = "mmc" in self.roles and "lmc" in self.roles
        if both and (not has_any(self.table, *TOLERANCES, *LIMITS) or "mmc" in self.chosen):
            self.roles.update(min=self.roles["mmc"], max=self.roles["lmc"])
        for role in ("mmc", "lmc"):
            self.roles.pop(role, None)

    def _dimension(self) -> None:
        """Decide whether a column headed "Dimension" holds names or sizes."""
        texts = self._texts(self.roles.get("dimension"))
        sizes = sum(bool(re.match(r"[-+−ØøR⌀Φφ(\[ ]*[.,]?\d", text)) for text in texts)
        counts = len(texts) > 1 and texts == [str(n + 1) for n in range(len(texts))]
        counts = counts and not self.table.heading("dimension").unit
        if sizes > len(texts) / 2 and not counts:
            if self._key("nominal").startswith("mean") and self._is_near_mean():
                # Beside the drawing's size, a mean is the middle of its band.
                del self.roles["nominal"]
            self._move("dimension", "nominal")
        elif texts and "name" not in self.chosen:
            named = self._key("name")
            if "name" not in named and not (counts and named):
                self.roles["name"] = self.roles["dimension"]
        self.roles.pop("dimension", None)

    def _is_near_mean(self) -> bool:
        """Return whether "Dimension" holds the sizes behind "Mean", and not serial numbers."""
        if "nominal" in self.chosen:
            return False
        for row in self.rows:
            found = [rough_number(self.table.text(row, role)) for role in ("dimension", "nominal")]
            values = [value for value in found if value is not None]
            if len(values) == 2 and not math.isclose(*values, rel_tol=0.25, abs_tol=0.5):
                return False
        return True

    def _signs(self) -> None:
        texts = self._texts(self.roles.get("plus_minus"))
        if texts and all(map(direction_of, texts)) and not all(t == "1" for t in texts):
            self._move("plus_minus", "direction")
        pair = [self.roles.get("lower"), self.roles.get("upper")]
        one_each = not any(all(row.text(c) not in PLACEHOLDERS for c in pair) for row in self.rows)
        if "nominal" not in self.roles and one_each:
            self._move("upper", "added")
            self._move("lower", "subtracted")
        unpriced = self.roles.keys().isdisjoint(("exponent", "rate"))
        if unpriced and self._key("coefficient") in ("coefficient", "coef", "coeff"):
            self._move("coefficient", "sensitivity")

    def _extent(self) -> None:
        """Take a column such as "Thickness" for the sizes if there are no others."""
        sized = not self.roles.keys().isdisjoint((*SIZES, "min")) or "nominal" in self.chosen
        if sized or not has_any(self.table, "lower", *TOLERANCES):
            return
        headings = self.table.headings
        first = min(self.roles[role] for role in ("lower", *TOLERANCES) if role in self.roles)
        # A heading such as "Force (N)" names the sizes too, if it stands before their tolerances.
        measured = [
            column
            for column, title in enumerate(headings[:first])
            if column not in self.roles.values() and unit_in_heading(title.text).unit
            if not meaning("harmless", title.stem) and any(map(is_number, self._texts(column)))
        ]
        found = [
            column
            for column, title in enumerate(headings)
            if column not in self.roles.values() and _EXTENT.search(title.stem)
            if any(re.match(r"[-+−Øø⌀ ]*[.,]?\d", text) for text in self._texts(column))
        ] or measured
        if len(found) > 1:
            both = " and ".join(describe(headings, column) for column in found[:2])
            raise InputError(
                f"columns {both} could each be the nominal; pick one with "
                f"{named_option('columns')}, as in {assignment('nominal', column_letter(found[0]))}"
            )
        if found:
            self.roles["nominal"] = found[0]

    def _others(self) -> None:
        if self.roles.keys().isdisjoint((*TOLERANCES, "lower", "upper")):
            sizes = self._texts(self.roles.get("nominal"))
            if "min" not in self.roles and all(map(is_number, sizes)):
                self._move("min_tolerance", "lower")
                self._move("max_tolerance", "upper")
        if self._key("fixed") == "fixed":
            texts = self._texts(self.roles["fixed"])
            flags = all(flag(text) is not None for text in texts)
            if flags and ("coefficient" not in self.roles or not any(map(is_number, texts))):
                self._move("fixed", "locked")
        self._basis()
        if "coefficient" not in self.roles and "basis" not in self.chosen:
            self.roles.pop("basis", None)  # With no cost curve, it is the basis of something else.
        if re.fullmatch("weight(k?g|lbs?|oz)", self._key("weight")):
            del self.roles["weight"]

    def _choices(self) -> None:
        """Leave out the columns of nominals, shims and tooling that hold something else."""
        texts = {
            role: [text for text in self._texts(column) if text not in PLACEHOLDERS]
            for role, column in self.roles.items()
            if role in ("relative", "tooling", "stock_sizes") and role not in self.chosen
        }
        is_kept = {
            "relative": any(flag(text) is not None for text in texts.get("relative", ["yes"]))
            and not any(re.search(r"[.,]\d|[2-9]", text) for text in texts.get("relative", ())),
            "tooling": any(map(is_number, texts.get("tooling", ["0"]))),
            "stock_sizes": any(map(_SIZE_LIST.match, texts.get("stock_sizes", ["0"]))),
            "adjusts": "shim_sizes" in self.roles or "adjusts" in self.chosen,
        }
        for role in (role for role, kept in is_kept.items() if not kept):
            self.roles.pop(role, None)

    def _basis(self) -> None:
        """Follow a qualifier that says whether bare numbers are full widths or half widths."""
        if "tolerance" in self.roles:
            marks = qualifiers(self.table.heading("tolerance").text)
            basis = marks.basis or ("plus_minus" if marks.sigmas_each_way else None)
            if basis or marks.sigmas == 6:
                self._move("tolerance", basis or "band")
        elif "band" in self.roles and "±" in qualifiers(self.table.heading("band").text).rest:
            self._move("band", "plus_minus")


def _check_pairs(table: DataTable, chosen: set[str]) -> None:
    roles = table.roles
    for pair in (("lower", "upper"), ("min", "max"), ("added", "subtracted")):
        present = [role for role in pair if role in roles]
        if len(present) == 1:
            [absent] = set(pair) - set(present)
            if absent in chosen and present[0] not in chosen:
                del roles[present[0]]
                continue
            raise InputError(
                f"{table.column_name(present[0])} has no {absent} column to go with it; name that "
                f"with {named_option('columns')} ({assignment(absent, 'HEADING')}), or leave this "
                f"out ({assignment(present[0])})"
            )
    beside = roles.get("tolerance", len(table.headings)) + 1
    unheaded = beside < len(table.headings) and not table.headings[beside].text
    if unheaded and beside not in roles.values() and "tolerance" not in chosen:
        values = (row.text(beside) for row in table.body if table.text(row, "tolerance"))
        if sum(map(is_number, values)) > len(table.body) / 2:
            first = column_letter(beside - 1)
            raise InputError(
                f"{table.column_name('tolerance')} may span column "
                f"{describe(table.headings, beside)} too; give that a heading, or use "
                f"{named_option('columns')} "
                f"({assignment('upper', first, lower=column_letter(beside))}, or "
                f"{assignment('tolerance', first)})"
            )
