"""This module holds the results of fitting cost curves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tolopt.arrays import Floats
from tolopt.cost.curves import Curve
from tolopt.cost.regression import PARAMETERS
from tolopt.views.blocks import WIDTH, Block, Line, Table
from tolopt.views.notices import merged
from tolopt.views.numbers import unit_word
from tolopt.views.result import Result, data_of
from tolopt.views.toml import toml_value

if TYPE_CHECKING:
    import pandas as pd

SCATTERED = (
    "the points do not lie on one curve; if they are quotes for several parts, name the parts in a "
    "column and fit by that"
)

_ROWS_SHOWN = 30


@dataclass(frozen=True)
class TriedModel:
    """A model that "auto" tried. `excluded` gives the reason if it could not be picked."""

    model: str
    r_squared: float = math.nan
    scatter: float = math.nan
    excluded: str | None = None


@dataclass(frozen=True, repr=False)
class CostFit(Result):
    """A fitted cost curve, and how well it fits.

    Attributes
    ----------
    curve : PowerCost or ExponentialCost
        The curve.
    model, space : str
        The form of the curve, and where its squared errors were summed.
    parameters, standard_errors : dict
        The fitted parameters and their standard errors, which are NaN if the points cannot tell.
    r_squared : float
        The coefficient of determination, in `space`.
    residuals : numpy.ndarray
        The cost of each point minus that of the curve, in the order of the points.
    band_range : tuple of float
        The range of the bands in the data.
    unit : str or None
        The unit of the bands, if their table states it.
    reason : str or None
        Why "auto" picked this model.
    candidates : tuple
        The models that "auto" tried.
    notices, table_notices : tuple of str
        All the warnings and remarks, and those among them that concern the reading of the table.

    Examples
    --------
    >>> import tolopt
    >>> round(tolopt.fit_cost([0.01, 0.04, 0.16], [40, 20, 10]).r_squared, 6)
    1.0
    """

    curve: Curve
    model: str
    space: str
    r_squared: float
    reason: str | None = None
    candidates: tuple[TriedModel, ...] = ()
    unit: str | None = None
    table_notices: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        """The fitted parameters, which with `model` are the keys of a `cost` in a problem file."""
        values = {name: getattr(self.curve, name) for name in PARAMETERS[self.model]}
        return values if self.curve.basis == "band" else {**values, "basis": self.curve.basis}

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard errors of the parameters, which are NaN if the points cannot tell."""
        names, covariance = PARAMETERS[self.model], self.curve.covariance
        if covariance is None:
            return dict.fromkeys(names, math.nan)
        return dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True))

    @property
    def residuals(self) -> Floats:
        """The cost of each point minus that of the curve, in the order of the points."""
        bands, costs = np.transpose(self.curve.points)
        return np.asarray(costs - self.curve(bands))

    @property
    def band_range(self) -> tuple[float, float]:
        return self.curve.band_range or (0.0, math.inf)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.table_notices + self.curve.notices

    def to_frame(self) -> pd.DataFrame:
        """Return the points as a table.

        Returns
        -------
        pandas.DataFrame
            The band, cost, fitted cost and residual of each point.
        """
        import pandas as pd

        frame = pd.DataFrame(list(self.curve.points), columns=["band", "cost"])
        return frame.assign(fitted=frame["cost"] - self.residuals, residual=self.residuals)

    def to_toml(self) -> str:
        """Return the curve as text for a problem file.

        Returns
        -------
        str
            The lines for a dimension or a process.
        """
        # A formula's terms can nearly cancel, so more digits are kept than a person would read.
        pairs = [
            f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {_toml(value, 8)}"
            for key, value in {"model": self.curve.model, **self.parameters}.items()
        ]
        if self.curve.evidence and self.curve.evidence.shared:  # A formula would lose the errors.
            spec = self.curve.to_spec()
            pairs = [f"points = {toml_value(spec['points'])}"]
            pairs += [
                f"shared_exponent.{key} = "
                + (_toml(value, 8) if isinstance(value, float) else toml_value(value))
                for key, value in spec["shared_exponent"].items()
            ]
        cost = f"cost = {{ {', '.join(pairs)} }}"
        if len(cost) > WIDTH:  # a terminal would fold it, and TOML allows no break in braces
            cost = "\n".join(f"cost.{pair}" for pair in pairs)
        low, high = (_toml(band, 12) for band in self.band_range)
        unit = f"# for a dimension in {unit_word(self.unit)}\n" if self.unit else ""
        return f"{unit}min_band = {low}\nmax_band = {high}\n{cost}"

    def _data(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "parameters": self.parameters,
            "standard_errors": self.standard_errors,
            "r_squared": self.r_squared,
            "space": self.space,
            "unit": self.unit,
            "band_range": self.band_range,
            "points": self.curve.points,
            "residuals": self.residuals,
            "usable": is_usable(self),
            "reason": self.reason,
            "candidates": [vars(candidate) for candidate in self.candidates],
            "notices": self.notices,
        }

    def _blocks(self) -> list[Block]:
        low, high = self.band_range
        t = "the band" if self.curve.basis == "band" else "the ± value, half the band"
        unit = f" {self.unit}" if self.unit else ""
        errors = self.standard_errors
        rows = [(key, f"{self.parameters[key]:.6g}", _shown(errors[key], ".3g")) for key in errors]
        return [
            Line(f"Fitted cost: {self.curve.formula()}", "good" if is_usable(self) else "bad"),
            Line(f"t is {t}. The curve holds for bands from {low:g} to {high:g}{unit}."),
            Line(
                f"R² {self.r_squared:.4f} in {self.space} space, "
                f"from {len(self.curve.points)} points."
            ),
            *self._choice_blocks(),
            Table("Parameters", ("", "Value", "Standard error"), rows),
            self._points_table(),
            *self._offer(),
        ]

    def _offer(self) -> list[Block]:
        if is_scattered(self):
            return [Line(f"NOT TO BE USED: {SCATTERED}.", "bad")]
        lines = self.to_toml().split("\n")
        return [Line("For a [[dimension]] of a problem file:", "note"), *map(Line, lines)]

    def _choice_blocks(self) -> list[Block]:
        if self.reason is None:
            return []
        rows = [
            (
                each.model,
                _shown(each.r_squared, ".4f"),
                _shown(each.scatter, ".1%" if self.space == "log" else ".3g"),
                "picked" if each.model == self.model else each.excluded or "",
            )
            for each in self.candidates
        ]
        return [Line(self.reason), Table("Models", ("Model", "R²", "Scatter", ""), rows, "lrrl")]

    def _points_table(self) -> Table:
        points, residuals = self.curve.points, self.residuals
        misses = np.abs(residuals) / [cost for _, cost in points]
        rows = []
        for index in sorted(np.argsort(-misses)[:_ROWS_SHOWN]):
            (band, cost), residual = points[index], residuals[index]
            fitted = f"{cost - residual:.5g}"
            miss = f"{residual / cost:+z.1%}"
            rows.append((f"{band:g}", f"±{band / 2:g}", f"{cost:g}", fitted, miss))
        title = (
            "Points"
            if len(rows) == len(points)
            else f"The {len(rows)} points furthest from the curve"
        )
        return Table(title, ("Band", "Drawing", "Cost", "Fitted", "Residual"), rows, "r")


@dataclass(frozen=True, repr=False)
class ProcessFits(Result):
    """One fit for each process of a table. Indexing it by a process's name gives its `CostFit`.

    Attributes
    ----------
    processes : tuple
        Pairs of a process's name and its fit.
    notices, table_notices : tuple of str
        All the warnings and remarks, and those among them that concern the reading of the table.

    Examples
    --------
    >>> import pandas as pd
    >>> import tolopt
    >>> processes = ["turning", "turning", "grinding", "grinding"]
    >>> quotes = {"process": processes, "band": [0.1, 0.4, 0.01, 0.04], "cost": [4, 2, 12, 6]}
    >>> list(tolopt.fit_table(pd.DataFrame(quotes)))
    ['turning', 'grinding']
    """

    processes: tuple[tuple[str, CostFit], ...]
    table_notices: tuple[str, ...] = ()

    def __getitem__(self, process: str) -> CostFit:
        return dict(self.processes)[process]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.processes)

    def __len__(self) -> int:
        return len(self.processes)

    @property
    def notices(self) -> tuple[str, ...]:
        own = ((name, notice) for name, fit in self.processes for notice in fit.notices)
        return (*self.table_notices, *merged("process", own))

    def to_frame(self) -> pd.DataFrame:
        """Return the fits as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each process.
        """
        import pandas as pd

        rows = [
            {
                "process": name,
                "min_band": fit.band_range[0],
                "max_band": fit.band_range[1],
                "model": fit.model,
                **fit.parameters,
                "r_squared": fit.r_squared,
            }
            for name, fit in self.processes
        ]
        return pd.DataFrame(rows).set_index("process")

    def to_toml(self) -> str:
        """Return the processes as text for a problem file.

        Returns
        -------
        str
            One `[[dimension.process]]` entry for each process.
        """
        return "\n\n".join(
            f"[[dimension.process]]\nname = {toml_value(name)}\n{fit.to_toml()}"
            for name, fit in self.processes
        )

    def _data(self) -> dict[str, Any]:
        processes = [{"name": name, **data_of(fit)} for name, fit in self.processes]
        return {"processes": processes, "notices": self.notices}

    def _blocks(self) -> list[Block]:
        first = self.processes[0][1]
        unit = f", in {unit_word(first.unit)}" if first.unit else ""
        rows = [
            (
                name,
                fit.curve.formula(),
                "{:g} to {:g}".format(*fit.band_range),
                f"{fit.r_squared:.4f}",
            )
            for name, fit in self.processes
        ]
        return [
            Line(f"One curve for each process, fitted in {first.space} space.", "good"),
            Table(
                f"Curves (t is the band{unit})", ("Process", "Cost", "Bands", "R²"), rows, "lllr"
            ),
            *(
                Line(f'Process "{name}". {fit.reason}')
                for name, fit in self.processes
                if fit.reason
            ),
            Line("To go under a [[dimension]] of a problem file:", "note"),
            *map(Line, self.to_toml().split("\n")),
        ]


def is_usable(fit: CostFit) -> bool:
    """Return whether allocation accepts the curve, and the points do lie on it."""
    return not fit.curve.flaw() and not is_scattered(fit)


def is_scattered(fit: CostFit) -> bool:
    """Return whether the curve explains less than half of costs that differ widely."""
    costs = np.array([cost for _, cost in fit.curve.points])
    return bool(fit.r_squared < 0.5 and (np.abs(fit.residuals) > 0.25 * costs).any())


def _toml(value: float, digits: int) -> str:
    return repr(float(f"{value:.{digits}g}"))


def _shown(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
