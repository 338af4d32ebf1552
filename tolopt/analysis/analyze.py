"""Worst case, statistics and contributors for the bands as given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tolopt.analysis import measured_tables, tables
from tolopt.analysis.improvements import Improvement, improvements
from tolopt.analysis.measured import (
    CpkInterval,
    MeasuredPart,
    caveats_of,
    cpk_intervals,
    measured_parts,
)
from tolopt.analysis.results import RequirementResult, requirement_result
from tolopt.analysis.shims import ShimUse, shim_advice, shim_tables, shim_uses
from tolopt.cost.curves import INDICATIVE
from tolopt.criteria.registry import joint_yield_of
from tolopt.evaluation.cost import total_cost
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.model.distributions import Empirical
from tolopt.model.model import Model
from tolopt.problem.problem import Problem, model_of, model_with_requirements, reading_of
from tolopt.views import numbers
from tolopt.views.blocks import Block, Line
from tolopt.views.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    """The result of `analyze`.

    Attributes
    ----------
    problem : Problem
        The problem that was analysed.
    cost : float or None
        The cost of its bands, or None if they have none.
    indicative : bool
        Whether the costs are relative ones from the shipped library.
    requirements : tuple
        One entry for each requirement and load case, with `name`, `case`, `unit`, `min`, `max`,
        `target`, `target_value`, `met`, `nominal`, `middle`, `mean`, `sigma`, `worst_min`,
        `worst_max`, `cp`, `cpk`, `ppm`, `ppm_error`, `load`, `modified_rss`, `spotts`,
        `sensitivities`, `contributions` and `methods`.
    joint_yield : float or None
        The share of assemblies that meet all the limits. It is worked out only with `min_yield`.
    yield_met : bool or None
        Whether that share reaches `min_yield`.
    notices : tuple of str
        What was assumed, and what could mislead.
    met : bool
        Whether nothing misses its target.
    fits : list of dict
        The least and the greatest clearance of each ISO fit.
    shims : list
        One entry for each shim, with `name`, `unit`, `sizes`, and the `shares` of assemblies.
    caveats : tuple of str
        What puts the verdict in doubt: a sheet that was not understood, or parts out of tolerance.
    measured : tuple
        One entry for each dimension with readings, a `mean` or a `sigma`. It has `name`, `unit`,
        `min`, `max`, `n`, `outside`, `mean`, `sigma`, `cp`, `cpk`, `pp`, `ppk`, `ppk_interval`,
        `ppm` and `supported_band`.
    cpk_intervals : tuple
        For each requirement that rests on readings: the `requirement`, its `cpk`, and the 95%
        `interval` that so few readings leave.
    improvements : tuple
        What to fix first. Each has a `dimension`, an `action` ("centre" or "halve_sigma"), the
        `move` of its mean, the `ppm` that is left and the `ppm_removed`.

    Examples
    --------
    >>> import tolopt
    >>> analysis = tolopt.analyze(tolopt.load("examples/motor_gap.toml"))
    >>> analysis.met, round(analysis.requirements[0].worst_min, 3)
    (False, -0.034)
    """

    problem: Problem
    cost: float | None
    indicative: bool
    requirements: tuple[RequirementResult, ...]
    joint_yield: float | None
    notices: tuple[str, ...]
    yield_met: bool | None = None

    @property
    def met(self) -> bool:
        """Whether nothing misses its target."""
        return False not in [self.yield_met, *(figures.met for figures in self.requirements)]

    @property
    def fits(self) -> list[dict[str, Any]]:
        """The least and the greatest clearance of each ISO fit."""
        return tables.fits(model_of(self.problem))

    @cached_property
    def shims(self) -> list[ShimUse]:
        """The share of assemblies that gets each size of each shim."""
        return shim_uses(model_of(self.problem))

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons to doubt the verdict."""
        return caveats_of(self.problem)

    @cached_property
    def measured(self) -> tuple[MeasuredPart, ...]:
        """The capability of each dimension that has readings, a mean or a σ."""
        return measured_parts(model_of(self.problem))

    @cached_property
    def cpk_intervals(self) -> tuple[CpkInterval, ...]:
        """The confidence interval of each requirement's Cpk, given the number of parts measured."""
        return cpk_intervals(model_of(self.problem), self.requirements)

    @cached_property
    def improvements(self) -> tuple[Improvement, ...]:
        """The changes to measured processes, in order of the scrap that they remove."""
        return improvements(model_of(self.problem))

    def _data(self) -> dict[str, Any]:
        return {
            "cost": self.cost,
            "indicative": self.indicative,
            "met": self.met,
            "yield": self.joint_yield,
            "requirements": [figures.to_dict() for figures in self.requirements],
            "fits": self.fits,
            "shims": [vars(use) for use in self.shims],
            **{
                key: [vars(entry) for entry in getattr(self, key)]
                for key in ("measured", "cpk_intervals", "improvements")
            },
            "caveats": self.caveats,
            "notices": self.notices,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the requirements as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each requirement and load case.
        """
        return tables.frame(self.requirements)

    def _blocks(self) -> list[Block]:
        model = model_of(self.problem)
        blocks: list[Block] = [tables.verdict(self.requirements, self.yield_met, self.caveats)]
        if self.cost is not None:
            currency = tables.currency(self.problem, self.indicative)
            blocks.append(Line(f"Cost as given: {numbers.money(self.cost, currency)}"))
        blocks += tables.joint_yield(self.problem, self.joint_yield)
        blocks += reading_of(self.problem).blocks
        for figures in self.requirements:
            blocks += tables.detail(figures, model)
        blocks += measured_tables.parts_table(self.measured)
        blocks += measured_tables.interval_lines(self.cpk_intervals, self.requirements)
        blocks += measured_tables.improvements_table(self.improvements, model)
        return blocks + shim_tables(model) + tables.fit_lines(model)


def analyze(problem: Problem) -> Analysis:
    """Work out every requirement on its true function, for the bands as they are.

    Parameters
    ----------
    problem : Problem
        The dimensions and their requirements.

    Returns
    -------
    Analysis
        The worst case, the statistics, the contributors and the verdict of each requirement.

    Raises
    ------
    InputError
        If the problem has no requirement.

    Examples
    --------
    >>> import tolopt
    >>> parts = [tolopt.Dimension("a", 10, band=0.3), tolopt.Dimension("b", 9, band=0.4)]
    >>> gap = tolopt.Requirement("gap", stack={"a": 1, "b": -1}, min=0.7)
    >>> result = tolopt.analyze(tolopt.Problem(parts, [gap])).requirements[0]
    >>> round(result.worst_min, 6), round(result.cpk, 6), result.met
    (0.65, 1.2, True)
    """
    model = model_with_requirements(problem)
    design, joint = DesignEvaluator(model), joint_yield_of(model)
    costs = total_cost(model, design)
    found = tuple(requirement_result(design, index) for index in range(len(model.responses)))
    notices = [*problem.notices, *_remarks(model, found), *shim_advice(design).values()]
    unpriced = [v.name for v in model.variables if not v.locked and not v.has_cost]
    if unpriced and costs.total is not None:
        notices.append(f"the cost leaves out {tables.listing(unpriced)}, which have no cost")
    if costs.indicative:
        notices.append(INDICATIVE)
    share, is_met = (
        (1 - design.scrap(*joint.indices).worst.share, joint.is_met(design))
        if joint
        else (None, None)
    )
    return Analysis(problem, costs.total, costs.indicative, found, share, tuple(notices), is_met)


def _remarks(model: Model, found: Sequence[RequirementResult]) -> list[str]:
    remarks = [
        f'requirement "{figures.label}" has no value for some parts within tolerance: '
        "they would not assemble"
        for figures in found
        if figures.worst_max - figures.worst_min == math.inf
    ]
    for variable, option, band in zip(
        model.variables, model.options, model.design.bands, strict=True
    ):
        if isinstance(option.distribution, Empirical):
            remarks.append(
                f"{variable.label}: its {len(option.distribution.values)} samples give no "
                "information on parts beyond the smallest and the largest sample"
            )
        if option.name is not None and not option.holds(band):
            remarks.append(
                f'{variable.label}: process "{option.name}" does not hold its band of '
                f"{band:g}, so the bands as given have no cost"
            )
    return remarks
