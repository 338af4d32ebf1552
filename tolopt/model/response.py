"""A requirement in one load case, with its first-order expansion at the model's design."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tolopt.arrays import Floats, Ints
from tolopt.model.elastic import Deflection
from tolopt.model.functions.base import Linear, ResponseFunction
from tolopt.model.functions.fit import FitFunction
from tolopt.model.functions.shim import Shimmed
from tolopt.records import record, replaced


class Target(NamedTuple):
    """How surely the limits must hold: the name of a criterion, and its value if it takes one."""

    kind: str
    value: float | None = None


@record(slots=False)
class Response:
    """A function of dimensions, each in its own unit, with limits and a target.

    Most dimensions have one coordinate, but a zone may have several, and a pattern draws each of
    its dimensions again for every point.

    Attributes
    ----------
    name, case, unit
        The requirement's name, the name of the load case or None, and the unit of the value.
    target
        How surely the limits must hold.
    lower, upper
        The limits, which are infinite where there is none.
    loss
        This case's share of the cost of one assembly at a limit.
    true_function, unloaded_function
        The function in this load case, and without loads if there are any.
    dimensions
        The indices of the dimensions that it takes, and then of sizes that only give a bonus.
    owners
        For each coordinate, the position of its dimension in `dimensions`.
    middle, bands, nominals
        For each coordinate, its value at mid-band, its dimension's band, and its nominal.
    deflections
        The deflections that act in this case.
    scrap_cost
        The cost of one assembly outside the limits.
    datum_shifts
        The coordinates that hold datum shifts, which are zero at mid-band.
    is_linearized
        Whether the user asked for the first-order expansion in place of the function.
    is_geometric
        Whether any dimension has several coordinates or a bonus.
    is_deviation
        Whether the value is a deviation from the nominal geometry, which no nominal moves.
    """

    name: str
    case: str | None
    unit: str
    target: Target
    lower: float
    upper: float
    loss: float
    true_function: ResponseFunction
    unloaded_function: ResponseFunction | None
    dimensions: Ints
    owners: Ints
    middle: Floats
    bands: Floats
    nominals: Floats
    deflections: tuple[Deflection, ...] = ()
    is_linearized: bool = False
    is_geometric: bool = False
    is_deviation: bool = False
    scrap_cost: float = 0.0
    datum_shifts: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        """The name, with the load case if there is one."""
        return self.name if self.case is None else f"{self.name} ({self.case})"

    @property
    def sides(self) -> list[tuple[int, float]]:
        """The limits that there are, each with its side: −1 for the lower and 1 for the upper."""
        return [pair for pair in ((-1, self.lower), (1, self.upper)) if math.isfinite(pair[1])]

    @property
    def is_judged(self) -> bool:
        """Whether there is a target to meet.

        There is none without limits, or if scrap is only priced.
        """
        return bool(self.sides) and self.target.kind != "scrap_cost"

    @property
    def is_linear(self) -> bool:
        """Whether `function` is linear."""
        return self.is_linearized or self.true_function.is_linear

    @cached_property
    def function(self) -> ResponseFunction:
        """The function that every figure is worked out on."""
        function = self.first_order().true_function if self.is_linearized else self.true_function
        if isinstance(function, FitFunction):  # Which end of a range counts depends on the limits.
            return function.within(self.lower, self.upper, self.centre)
        return function

    def first_order(self) -> Response:
        """Return the response with its first-order expansion in place of its function."""
        linear = Linear(self.gradient, self.centre - float(self.gradient @ self.middle))
        return replace(self, true_function=linear, is_linearized=False)

    @cached_property
    def centre(self) -> float:
        """The value at mid-band, which is NaN if the function has none there."""
        return float(self.true_function(self.middle[:, None])[0])

    @cached_property
    def gradient(self) -> Floats:
        """The sensitivities at mid-band, by coordinate."""
        return sensitivities(self.true_function, self.middle, self.bands, self.centre)

    @cached_property
    def nominal(self) -> float:
        """The value with every dimension at its nominal."""
        value = float(self.true_function(self.nominals[:, None])[0])
        return float(self.function(self.nominals[:, None])[0]) if math.isnan(value) else value

    @cached_property
    def load(self) -> float:
        """The amount that deflection and thermal growth add to the value at mid-band."""
        if self.unloaded_function is None:
            return 0.0
        unloaded = self.unloaded_function.centred_at(self.middle)
        return self.centre - float(unloaded(self.middle[:, None])[0])

    @cached_property
    def rounding_error(self) -> float:
        """The floating-point error that the value at mid-band may have."""
        return 4e-16 * (abs(self.centre) + float(np.abs(self.gradient) @ np.abs(self.middle)))

    def branches(self, side: int) -> list[Response]:
        """Return responses whose greatest (side 1) or least (side −1) is always this one."""
        found = [] if self.is_linear else self.true_function.branches(side)
        return [replace(self, true_function=f) for f in found] if len(found) > 1 else [self]

    def smoothed(self) -> Response:
        """Return the response with any jumps smoothed, since no derivative sees what they do."""
        if not self.function.has_jumps:
            return self
        return replace(self, true_function=self.function.smoothed())

    def with_limits(self, lower: float, upper: float) -> Response:
        """Return the response with other limits. A shim that adjusts it aims at their middle."""
        function = self.true_function
        if isinstance(function, Shimmed) and function.selection.requirement == self.name:
            function = replace(
                function, selection=replace(function.selection, aim=(lower + upper) / 2)
            )
        return replace(self, lower=lower, upper=upper, true_function=function)

    def with_moved_limit(self, side: int, move: float) -> Response:
        """Return the response with one limit moved outward."""
        return self.with_limits(self.lower - move * (side < 0), self.upper + move * (side > 0))

    def at(self, middles: Floats, bands: Floats, nominals: Floats) -> Response:
        """Return the response at another design, given by arrays over all the dimensions."""
        rows = self.dimensions[self.owners]
        middle, nominals = middles[rows], nominals[rows]
        if self.datum_shifts:
            middle[list(self.datum_shifts)] = 0
        if self.is_deviation:
            middle, nominals = middle - (nominals - self.nominals), self.nominals
        function = self.true_function
        if middle.tobytes() != self.middle.tobytes():
            function = function.centred_at(middle)
        return replaced(
            self, true_function=function, middle=middle, bands=bands[rows], nominals=nominals
        )


def sensitivities(
    function: ResponseFunction, middle: Floats, bands: Floats, centre: float
) -> Floats:
    """Return the gradient at mid-band, made finite and cleared of floating-point error."""
    gradient = function.gradient(middle, bands)
    if function.is_linear:
        return gradient
    if not np.isfinite(gradient).all():  # At a cusp, the slope across the band is used.
        steps = np.diag(bands / 2)
        with np.errstate(all="ignore"):
            across = (function(middle[:, None] + steps) - function(middle[:, None] - steps)) / bands
        across = np.nan_to_num(across, posinf=0, neginf=0)
        gradient = np.where(np.isfinite(gradient), gradient, across)
    # What cos 90° leaves behind is not a sensitivity.
    with np.errstate(over="ignore"):
        effects = np.abs(gradient) * np.maximum(np.abs(middle), bands)
    noise = 1e-14 * max(abs(centre), effects.max())
    return np.where((effects > 0) & (effects < noise), 0.0, gradient)
