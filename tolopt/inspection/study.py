"""The public function `capability`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from tolopt import checks
from tolopt.errors import InputError, about
from tolopt.inspection.characteristic import capability_of
from tolopt.inspection.read import read_inspection
from tolopt.inspection.readings import Inspection, Readings
from tolopt.inspection.result import Capability
from tolopt.inspection.table_words import names_magnitude
from tolopt.interface import named_option, option
from tolopt.views.notices import merged

if TYPE_CHECKING:
    from tolopt.tables.grid import Source


def capability(
    source: Source | ArrayLike | Mapping[str, ArrayLike],
    *,
    min: float | None = None,
    max: float | None = None,
    columns: str | Iterable[str] | Mapping[str, str] | None = None,
    subgroup: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Capability:
    """Work out how capable a process is, from measured parts.

    Parameters
    ----------
    source : str, path, pandas.DataFrame, array_like or dict
        A table, a QIF results file or a Q-DAS file; or the readings themselves, alone or by name.
    min, max : float, optional
        The limits, in the unit of the readings. They replace those of the file.
    columns : str, list of str or dict, optional
        The characteristics to study, by name. An entry such as ``"subgroup=Batch"``, or a dict of
        such pairs, gives a table's column its role.
    subgroup : int, optional
        So many consecutive readings make a subgroup. By default the subgroups are the file's, and
        without any the within σ comes from moving ranges.
    sheet : str or int, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, if it cannot be detected.
    decimal : {".", ","}, optional
        A table's decimal mark, if it cannot be detected.

    Returns
    -------
    Capability
        For each characteristic: Cp and Cpk from the within σ, and Pp and Ppk from the overall σ,
        with their intervals; the readings outside the limits; and a test of normality.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no readings.

    Examples
    --------
    >>> import tolopt
    >>> [bore] = tolopt.capability([10.01, 9.99, 10.0], min=9.94, max=10.03).characteristics
    >>> round(bore.sigma, 6), round(bore.pp, 3), round(bore.ppk, 3)
    (0.01, 1.5, 1.0)
    """
    low = None if min is None else checks.number("min", min)
    high = None if max is None else checks.number("max", max)
    size = None if subgroup is None else checks.whole("subgroup", subgroup, 1)
    names, roles = _names_and_roles(columns)
    wanted = [*names, *(piece.strip() for name in names for piece in name.split(","))]
    inspection = read_inspection(
        source, wanted=wanted, roles=roles, sheet=sheet, encoding=encoding, decimal=decimal
    )
    with about(os.fspath(source)) if isinstance(source, str | os.PathLike) else nullcontext():
        chosen = [_with_limits(own, low, high) for own in _selected(inspection, names)]
    found = tuple(capability_of(own, size) for own in chosen)
    notices = list(inspection.notices)
    if len(found) > 1 and (low is not None or high is not None):
        notices.append(
            f"{option('min')} and {option('max')} apply to all {len(found)} characteristics; "
            f"select fewer with {named_option('columns')}"
        )
    notices += merged("characteristic", ((own.name, text) for own in found for text in own.notices))
    return Capability(found, inspection.unread, tuple(notices))


def _names_and_roles(columns: object) -> tuple[list[str], dict[str, str]]:
    if columns is None or isinstance(columns, Mapping):
        return [], dict(columns or {})
    given = [columns] if isinstance(columns, str) else checks.listed("columns", columns)
    names, roles = [], {}
    for text in (checks.text("columns", each) for each in given):
        for piece in text.split(",") if "=" in text else [text]:
            role, sign, title = piece.partition("=")
            if sign:
                roles[role.strip()] = title.strip()
            else:
                names.append(piece.strip())
    return names, roles


def _selected(inspection: Inspection, names: Sequence[str]) -> list[Readings]:
    """Return the named characteristics, or all of them if none is named.

    An entry of `names` is one name, which may hold a comma, or else several names separated by
    commas.
    """
    known = {own.name for own in inspection.characteristics}
    pieces = [p.strip() for name in names for p in ([name] if name in known else name.split(","))]
    found = (own for piece in pieces for own in inspection.select(piece))
    return list(dict.fromkeys(found) or inspection.characteristics)


def _with_limits(readings: Readings, low: float | None, high: float | None) -> Readings:
    if low is not None and high is not None:  # What was said of the file's limits no longer holds.
        notices, caveats = (
            tuple(text for text in texts if text in readings.lasting)
            for texts in (readings.notices, readings.caveats)
        )
        readings = replace(readings, notices=notices, caveats=caveats, nominal=None)
    low, high = readings.min if low is None else low, readings.max if high is None else high
    is_zone = not readings.nominal and names_magnitude(readings.name) and high is not None
    is_magnitude = not low and (readings.is_magnitude or is_zone)
    if low is not None and high is not None and low >= high:
        raise InputError(
            f"{checks.shown(readings.name)}: min {low:.10g} is not below max {high:.10g}; correct "
            f"them, or give {option('min')} and {option('max')}"
        )
    return replace(readings, min=None if is_magnitude else low, max=high, is_magnitude=is_magnitude)
