"""The compiled model of a problem, at one design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from tolopt.arrays import Flags, Floats
from tolopt.checks import LARGEST
from tolopt.cost.curves import Cost
from tolopt.model.callout import PLAIN
from tolopt.model.correlation import Correlation
from tolopt.model.design import Design
from tolopt.model.distributions import Distribution
from tolopt.model.load_case import LoadCase
from tolopt.model.nominal_range import NominalRange
from tolopt.model.response import Response
from tolopt.model.variable import Bonus, ProcessOption, Variable
from tolopt.records import record, replaced


@record(slots=False)
class Model:
    """What analysis, allocation and reports know of a problem.

    A model is compiled once, at the design that the user gave. `at` moves it to another design
    without parsing or validating anything.

    Attributes
    ----------
    variables, index
        The dimensions, and the index of each by its name.
    responses
        The requirements, each once for every load case that bears on it.
    bonuses
        By the index of a zone, the sizes that give it a bonus.
    correlation, load_cases
        The correlation between dimensions, and the working conditions.
    setup_cost, min_yield, volume, units, currency
        The problem's keys of the same names.
    design
        The present bands, nominals and process options.
    middles
        The middle of each band in that design.
    anchor_rates
        How far each middle moves for each unit that its band grows.
    movable, relative
        The dimensions whose nominals allocation may move, and those whose bands follow them.
    """

    variables: tuple[Variable, ...]
    index: Mapping[str, int]
    responses: tuple[Response, ...]
    bonuses: Mapping[int, tuple[Bonus, ...]]
    correlation: Correlation
    load_cases: tuple[LoadCase, ...]
    setup_cost: Mapping[str, float]
    min_yield: float | None
    volume: float | None
    units: str
    currency: str
    design: Design
    middles: Floats
    anchor_rates: Floats
    movable: Flags
    relative: Flags

    @cached_property
    def options(self) -> list[ProcessOption]:
        """The process option that makes each dimension in this design."""
        pairs = zip(self.variables, self.design.options.tolist(), strict=True)
        return [variable.options[option] for variable, option in pairs]

    @cached_property
    def distributions(self) -> list[Distribution]:
        """The distribution of each dimension in this design."""
        return [option.distribution for option in self.options]

    @cached_property
    def even_sizes(self) -> Flags:
        """The sizes that are written as a nominal and one ±, whatever their band."""
        is_even = [
            own.anchor == "middle"
            and own.callout is PLAIN
            and (limits := own.given_limits).lower == -limits.upper
            and not limits.iso_class
            for own in self.variables
        ]
        return np.asarray(~self.relative & is_even)

    @property
    def is_defined(self) -> bool:
        """Whether every function has a value at mid-band."""
        return all(r.true_function.is_linear or abs(r.centre) < LARGEST for r in self.responses)

    def at(self, design: Design) -> Model:
        """Return the model at another design. The requirements' limits stay where they are."""
        old = self.design
        middles = self.middles + (design.nominals - old.nominals)
        middles += self.anchor_rates * (design.bands - old.bands)
        changed = (design.bands != old.bands) | (design.nominals != old.nominals)
        responses = tuple(
            response.at(middles, design.bands, design.nominals)
            if np.count_nonzero(changed[response.dimensions])
            else response
            for response in self.responses
        )
        correlation, members = self.correlation, self.correlation.members
        if len(members) and not np.array_equal(design.options[members], old.options[members]):
            chosen = (self.variables[member].options[design.options[member]] for member in members)
            distributions = tuple(option.distribution for option in chosen)
            correlation = replace(correlation, distributions=distributions)
        return replaced(
            self, design=design, middles=middles, responses=responses, correlation=correlation
        )

    def with_bands(self, bands: Floats) -> Model:
        """Return the model with other bands about their anchors."""
        return self.at(self.design.with_bands(bands))

    def growth(self, nominals: Floats) -> Floats:
        """Return the factor by which each band follows these nominals.

        It is one unless relative.
        """
        return np.divide(
            nominals, self.design.nominals, np.ones(len(nominals)), where=self.relative
        )

    def at_nominals(self, nominals: Floats, bands: Floats | None = None) -> Model:
        """Return the model at other nominals. `bands` are as they would be at the present ones."""
        bands = (self.design.bands if bands is None else bands) * self.growth(nominals)
        return self.at(replace(self.design, bands=bands, nominals=nominals))

    def redrawn(self) -> Model:
        """Return the model with each dimension as if it had been given its present nominal."""
        pairs = zip(self.variables, self.design.nominals.tolist(), strict=True)
        return replace(
            self, variables=tuple(variable.moved(nominal) for variable, nominal in pairs)
        )

    def with_ranges(self, ranges: Mapping[int, NominalRange | None]) -> Model:
        """Return the model with these nominals freed in these ranges, or held for None."""
        variables, movable = list(self.variables), self.movable.copy()
        for index, own in ranges.items():
            variables[index], movable[index] = replace(variables[index], nominals=own), bool(own)
        return replace(self, variables=tuple(variables), movable=movable)

    @property
    def scrap_groups(self) -> list[tuple[int, ...]]:
        """For each requirement with a scrap cost, the indices of its responses."""
        groups: dict[str, list[int]] = {}
        for index, response in enumerate(self.responses):
            if response.scrap_cost:
                groups.setdefault(response.name, []).append(index)
        return list(map(tuple, groups.values()))

    def with_responses(self, changed: Mapping[int, Response]) -> Model:
        """Return the model with the responses at these indices replaced."""
        responses = (changed.get(index, old) for index, old in enumerate(self.responses))
        return replace(self, responses=tuple(responses))

    def with_costs(self, cost_of: Callable[[ProcessOption], Cost | None]) -> Model:
        """Return the model with the cost curve of every process option replaced."""
        variables = tuple(
            replace(v, options=tuple(replace(option, cost=cost_of(option)) for option in v.options))
            for v in self.variables
        )
        return replace(self, variables=variables)

    def drawn(self, index: int) -> Variable:
        """Return a dimension with the limits that this design gives it."""
        return self.variables[index].resized(float(self.design.bands[index]))
