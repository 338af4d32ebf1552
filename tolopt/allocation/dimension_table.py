"""The answer for each dimension, as columns.

Most sizes have an even ± in the problem's units. Their columns are worked out together on arrays,
and each number is written as text once. Any other dimension is worked out on its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from tolopt.allocation.design_space import grades_of
from tolopt.allocation.formulation import Candidate
from tolopt.allocation.rounding import rounded_bands
from tolopt.analysis.shims import shim_uses
from tolopt.arrays import Floats
from tolopt.evaluation.cost import dimension_cost
from tolopt.model.drawing_form import callout_form, drawing_form, plus_minus_form
from tolopt.model.limits import Limits, spans
from tolopt.model.model import Model
from tolopt.views.numbers import exact


@dataclass(frozen=True)
class AllocatedDimension:
    """The answer for one dimension, in its own unit.

    Attributes
    ----------
    name, unit, locked, initial_band
        The dimension as it was given.
    band, min, max, cost, process
        Its new band and limits, their cost, and the process that makes it.
    drawing, drawing_band
        The new size as plain text, and its band, rounded towards the safe side to three digits.
    callout, callout_band
        The text as the drawing's standard writes it, and its band. It has two digits where the
        requirements allow that, or is an ISO class if the size was given as one.
    bound
        "min_band" or "max_band" if the band lies on that bound, and otherwise None.
    grade
        The ISO 286 grade, if grades were asked for.
    nominal, initial_nominal, drawing_nominal
        The new nominal, the one as given, and the round one of `drawing` and `callout`.
    relative_band
        The band as a share of the nominal, if it is relative, and otherwise None.
    shim_shares
        For a shim, the share of assemblies that gets each of its sizes, and otherwise None.
    """

    name: str
    band: float
    min: float
    max: float
    cost: float | None
    locked: bool
    process: str | None
    unit: str
    initial_band: float
    drawing: str
    drawing_band: float
    bound: str | None
    grade: str | None
    callout: str
    callout_band: float
    nominal: float
    initial_nominal: float
    drawing_nominal: float
    relative_band: float | None
    shim_shares: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class DimensionTable:
    """What the columns are worked out from.

    Attributes
    ----------
    given, candidate, held
        The model as given, the answer, and the answer at round nominals or None.
    drawn, classes
        The model at the bands of the callouts, and the ISO classes that take the place of some.
    is_graded
        Whether ISO grades were asked for.
    """

    given: Model
    candidate: Candidate
    held: Candidate | None
    drawn: Model
    classes: Mapping[int, Limits]
    is_graded: bool

    def columns(self) -> dict[str, list[Any]]:
        """Return a list for each field of `AllocatedDimension`, in the order of the fields."""
        model, options = self.candidate.model, self.candidate.options
        variables, bands = model.variables, model.design.bands
        rounded = bands if self.held is None else rounded_bands(self.held)[: len(bands)]
        shims = {use.name: use.shares for use in shim_uses(model)}
        nominals = [variable.drawn_nominal for variable in variables]
        drawn_nominals = [variable.drawn_nominal for variable in self.drawn.variables]
        low, high = spans(nominals, (bands / 2).tolist())
        sizes = _texts(np.array(drawn_nominals), exact)
        drawings = zip(sizes, _texts(rounded / 2, exact), strict=True)
        callouts = zip(sizes, _texts(self.drawn.design.bands, plus_minus_form), strict=True)
        columns: dict[str, list[Any]] = {
            "name": list(model.index),
            "band": bands.tolist(),
            "min": low,
            "max": high,
            "cost": self._costs(),
            "locked": [variable.locked for variable in variables],
            "process": [option.name for option in options],
            "unit": [variable.unit for variable in variables],
            "initial_band": self.given.design.bands.tolist(),
            "drawing": [f"{size} ±{half}" for size, half in drawings],
            "drawing_band": rounded.tolist(),
            "bound": [
                None
                if option.min_band == option.max_band or not band
                else "min_band"
                if band == option.min_band
                else "max_band"
                if band == option.max_band
                else None
                for option, band in zip(
                    options, self.candidate.solution.bands.tolist(), strict=False
                )
            ],
            "grade": [self._grade(at) if self.is_graded else None for at in range(len(bands))],
            "callout": [f"{size.replace('-', '−')} {half}" for size, half in callouts],
            "callout_band": self.drawn.design.bands.tolist(),
            "nominal": nominals,
            "initial_nominal": [variable.drawn_nominal for variable in self.given.variables],
            "drawing_nominal": drawn_nominals,
            "relative_band": [None] * len(bands),
            "shim_shares": list(map(shims.get, model.index)),
        }
        is_even = model.even_sizes & [unit == model.units != "in" for unit in columns["unit"]]
        for index in np.flatnonzero(~is_even).tolist():
            for key, value in self._own_figures(index, float(rounded[index])).items():
                columns[key][index] = value
        return {field.name: columns[field.name] for field in fields(AllocatedDimension)}

    def _costs(self) -> list[float | None]:
        candidate = self.candidate
        curves = candidate.formulation.curves.take(candidate.plan.columns)
        pairs = zip(candidate.options, curves(candidate.solution.bands).tolist(), strict=False)
        return [
            cost if option.cost and not option.name else dimension_cost(candidate.model, index)
            for index, (option, cost) in enumerate(pairs)
        ]

    def _grade(self, index: int) -> str | None:
        model = self.candidate.model
        grades = grades_of(model.variables[index]).items()
        return next((grade for grade, width in grades if width == model.design.bands[index]), None)

    def _own_figures(self, index: int, rounded: float) -> dict[str, Any]:
        """Return the figures of any dimension that depend on how its tolerance is written."""
        model = self.candidate.model
        variable, band = model.variables[index], float(model.design.bands[index])
        limits, drawn = (
            variable.given_limits.resized(band, variable.anchor),
            self.drawn.drawn(index),
        )
        if index in self.classes:
            drawn = replace(drawn, given_limits=self.classes[index])
        held = (self.held or self.candidate).model.variables[index]
        return {
            "min": limits.min,
            "max": limits.max,
            "drawing": drawing_form(held.resized(rounded), model.units),
            "callout": callout_form(drawn, model.units),
            "callout_band": drawn.given_limits.band,
            "relative_band": band / variable.band_unit if variable.is_relative else None,
        }


def _texts(values: Floats, write: Callable[[float], str]) -> list[str]:
    distinct, positions = np.unique(values, return_inverse=True)
    texts = list(map(write, distinct.tolist()))
    return [texts[position] for position in positions.tolist()]
