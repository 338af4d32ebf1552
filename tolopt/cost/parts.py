"""This module recognises a table of quotes for several parts, and holds the fits of those parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tolopt import checks
from tolopt.cost.curves import SharedExponent
from tolopt.cost.results import CostFit, is_usable
from tolopt.errors import InputError, suggestion
from tolopt.views import numbers
from tolopt.views.blocks import Block, Line, Table, printable
from tolopt.views.notices import merged, some_of
from tolopt.views.numbers import unit_word
from tolopt.views.result import Result, data_of

if TYPE_CHECKING:
    import pandas as pd

    from tolopt.tables.quotes import Quotes, QuoteTable


def label_of(quotes: Quotes) -> str:
    """Return the name of a series of quotes: its part, its process, or both."""
    return " / ".join(filter(None, (quotes.part, quotes.process)))


def pooled(table: QuoteTable) -> QuoteTable:
    """Return the table with one series for each process, whatever its parts."""
    joined: dict[str | None, list[Quotes]] = {}
    for own in table.series:
        joined.setdefault(own.process, []).append(own)
    series = (
        replace(
            alike[0],
            bands=tuple(band for own in alike for band in own.bands),
            costs=tuple(cost for own in alike for cost in own.costs),
            part=None,
        )
        for alike in joined.values()
    )
    return replace(table, series=tuple(series), labels={})


def mixing_column(table: QuoteTable) -> tuple[str, list[str]] | None:
    """Return the column that shows that a table mixes several parts, and their names, or None.

    A column that is headed as the part shows this, unless it only numbers quotes that lie on one
    curve. Any other column shows it if a single curve fits badly and a curve for each of its labels
    fits well.
    """
    series = table.series
    x = np.log([band for own in series for band in own.bands])
    y = np.log(np.maximum([cost for own in series for cost in own.costs], 1e-30))
    processes = [own.process or "" for own in series for _ in own.bands]
    unexplained = _unexplained(x, y, processes)
    total = float(np.sum((y - y.mean()) ** 2))
    is_poor = unexplained > 0.1 * total and unexplained > 0.01 * len(y)
    parts = list(dict.fromkeys(own.part or "" for own in series))
    if table.part_column and len(parts) > 1 and (len(parts) < len(y) or is_poor):
        return table.part_column, parts
    for title, labels in table.labels.items() if is_poor else ():
        groups = [f"{process}\n{label}" for process, label in zip(processes, labels, strict=True)]
        if len(set(groups)) < len(y) - 1 and _unexplained(x, y, groups) < 0.1 * unexplained:
            return title, list(dict.fromkeys(labels))
    return None


def _unexplained(x: np.ndarray, y: np.ndarray, labels: Sequence[str]) -> float:
    """Return the squared error of parallel lines, one for each label."""
    group = np.unique(labels, return_inverse=True)[1]
    x, y = (own - (np.bincount(group, own) / np.bincount(group))[group] for own in (x, y))
    return float(y @ y - (x @ y) ** 2 / (x @ x or 1))


def refuse_mixed(table: QuoteTable, remedy: str) -> None:
    """Refuse a table that clearly mixes parts. `remedy` may hold {column} and {part}."""
    if found := mixing_column(table):
        column, parts = found
        raise InputError(
            f'column "{column}" shows that the quotes are for {len(parts)} different things '
            f"({some_of(parts)}), which one cost curve cannot describe; "
            + remedy.format(column=column, part=parts[0])
        )


@dataclass(frozen=True, repr=False)
class PartFits(Result):
    """One fit for each part of a table. Indexing it by a part's name gives its `CostFit`.

    Attributes
    ----------
    parts : tuple
        Pairs of a part's name and its fit. If the table names processes too, the name is as in
        "shaft / turning".
    shared_exponent : object or None
        The exponent of all the curves if they share one, with `exponent`, `standard_error`,
        `scatter`, `degrees_of_freedom` and `band_range`.
    notices, table_notices : tuple of str
        All the warnings and remarks, and those among them that concern the table as a whole.

    Examples
    --------
    >>> import pandas as pd
    >>> import tolopt
    >>> quotes = {"part": ["pin", "pin", "bush"], "band": [0.01, 0.04, 0.04], "cost": [8, 4, 10]}
    >>> fits = tolopt.fit_table(pd.DataFrame(quotes), by="part", shared_exponent=True)
    >>> fits["bush"].curve.formula()
    '2·t^-0.5'
    """

    parts: tuple[tuple[str, CostFit], ...]
    shared_exponent: SharedExponent | None = None
    table_notices: tuple[str, ...] = ()

    def __getitem__(self, part: str) -> CostFit:
        fits = dict(self.parts)
        if part not in fits:
            raise InputError(f"{checks.shown(part)} has no quotes; {suggestion(part, fits)}")
        return fits[part]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def notices(self) -> tuple[str, ...]:
        own = ((name, notice) for name, fit in self.parts for notice in fit.notices)
        return (*self.table_notices, *merged("part", own))

    def to_frame(self) -> pd.DataFrame:
        """Return the fits as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each part, with its parameters and their standard errors.
        """
        import pandas as pd

        rows = [
            {
                "part": name,
                "quotes": len(fit.curve.points),
                **dict(zip(("min_band", "max_band"), fit.band_range, strict=True)),
                "model": fit.model,
                **fit.parameters,
                **{f"{key}_error": error for key, error in fit.standard_errors.items()},
                "r_squared": fit.r_squared,
            }
            for name, fit in self.parts
        ]
        return pd.DataFrame(rows).set_index("part")

    def to_toml(self) -> str:
        """Return the curves as text for a problem file.

        Returns
        -------
        str
            For each part, a comment with its name and the lines for its dimension.
        """
        return "\n\n".join(f"# {printable(name)}\n{fit.to_toml()}" for name, fit in self.parts)

    def _data(self) -> dict[str, Any]:
        shared = self.shared_exponent and dict(vars(self.shared_exponent))
        if shared and not shared["degrees_of_freedom"]:
            shared |= {"standard_error": None, "scatter": None}
        parts = [{"name": name, **data_of(fit)} for name, fit in self.parts]
        return {"parts": parts, "shared_exponent": shared, "notices": self.notices}

    def _blocks(self) -> list[Block]:
        first, shared = self.parts[0][1], self.shared_exponent
        unsound = [name for name, fit in self.parts if not is_usable(fit)]
        kind = "with a shared exponent" if shared else f"fitted in {first.space} space"
        lines = [Line(f"One curve for each part, {kind}.", "plain" if unsound else "good")]
        if unsound:
            lines.append(Line(f"NOT TO BE USED: {some_of(unsound)}; see the notices.", "bad"))
        if shared:
            error = "with too few quotes for a standard error"
            if shared.degrees_of_freedom:
                error = (
                    f"standard error {shared.standard_error:.2g}; the quotes scatter by "
                    f"{shared.scatter:.1%}"
                )
            lines.append(Line(f"Exponent (ExpK): {shared.exponent:.4g}, {error}."))
        rows = [
            [
                name,
                str(len(fit.curve.points)),
                fit.curve.formula(),
                "{:g} to {:g}".format(*fit.band_range),
                numbers.figure(fit.standard_errors["coefficient"], 2),
                *[numbers.figure(list(fit.standard_errors.values())[1], 2)] * (not shared),
            ]
            for name, fit in self.parts
        ]
        headers = ["Part", "Quotes", "Cost", "Bands", "SE of CofK", *["SE of ExpK"] * (not shared)]
        unit = f", in {unit_word(first.unit)}" if first.unit else ""
        blocks: list[Block] = [
            *lines,
            Table(f"Curves (t is the band{unit})", headers, rows, "lrll"),
        ]
        blocks += [Line(f'Part "{name}". {fit.reason}') for name, fit in self.parts if fit.reason]
        if sound := replace(self, parts=tuple(p for p in self.parts if p[0] not in unsound)):
            blocks.append(Line("For the [[dimension]] of each part in a problem file:", "note"))
            blocks += map(Line, sound.to_toml().split("\n"))
        return blocks
