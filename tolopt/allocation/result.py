"""The answer to an allocation. What takes time to work out is worked out when first asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tolopt.allocation import sensitivity
from tolopt.allocation.callouts import DrawnDesign, callouts_of, drawn_design
from tolopt.allocation.design_space import DesignSpace, Restrictions, with_costs
from tolopt.allocation.dimension_table import AllocatedDimension as AllocatedDimension
from tolopt.allocation.dimension_table import DimensionTable
from tolopt.allocation.fixed_budget import FixedBudget
from tolopt.allocation.formulation import Candidate
from tolopt.allocation.held_nominals import NominalAdvice, advice_on, with_round_nominals
from tolopt.allocation.view import allocation_blocks
from tolopt.analysis.analyze import Analysis, analyze
from tolopt.analysis.measured import caveats_of
from tolopt.analysis.results import RequirementResult
from tolopt.analysis.verification import Verification
from tolopt.arrays import Floats
from tolopt.evaluation.cost import CostBreakdown, total_cost
from tolopt.model.limits import Limits
from tolopt.model.model import Model
from tolopt.problem.problem import Problem, with_design_of
from tolopt.views.blocks import Block
from tolopt.views.numbers import difference
from tolopt.views.result import Frozen, Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class AllocatedRequirement(RequirementResult):
    """The analysis of a requirement at the answer, and its effect on the cost.

    Attributes
    ----------
    binding
        Whether the answer lies on its limit.
    shadow_price
        The cost saved per unit of added width between the limits, or per unit that one moves. It is
        None if it cannot be trusted, and a notice then says why.
    """

    binding: bool
    shadow_price: float | None


@dataclass(frozen=True)
class RunnerUp:
    """The best design that makes one dimension another way.

    If there is none, its fields are None.
    """

    dimension: str
    process: str | None
    cost: float | None
    extra_cost: float | None
    proven: bool


@dataclass(frozen=True)
class ProcessPlan:
    """One combination of processes, with its best bands, its free nominals and their cost."""

    cost: float
    processes: Mapping[str, str]
    bands: Mapping[str, float]
    nominals: Mapping[str, float] = field(default_factory=Frozen, kw_only=True)


@dataclass(frozen=True, eq=False)
class AllocationDetails:
    """What lies behind an allocation, for the package's own views."""

    initial_problem: Problem
    initial_model: Model
    candidate: Candidate
    restrictions: Restrictions
    is_cut_short: bool = False  # The time limit or Ctrl-C ended the search.
    # The best design in each range of sizes that was solved, and all the designs that it allows.
    size_ranges: tuple[tuple[Candidate, DesignSpace], ...] = ()

    @cached_property
    def problem(self) -> Problem:
        """The user's problem with the new bands."""
        return with_design_of(self.initial_problem, self.candidate.model)

    @cached_property
    def analysis(self) -> Analysis:
        """The analysis of the new bands."""
        return analyze(self.problem)

    @cached_property
    def drawn(self) -> DrawnDesign:
        """The design as it goes on the drawing."""
        model, held = self.candidate.model, self.held
        if held is None:
            return DrawnDesign(model, {}, (), 0.0, None)
        drawn = drawn_design(held, *self.callouts)
        return replace(
            drawn, extra_cost=drawn.extra_cost + difference(held.cost, self.candidate.cost)
        )

    @cached_property
    def callouts(self) -> tuple[Model, Mapping[int, Limits]]:
        """The model at the bands of the callouts, and the ISO classes among them."""
        return (self.candidate.model, {}) if self.held is None else callouts_of(self.held)

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """The answer for each dimension, as a list for each field."""
        return DimensionTable(
            self.initial_model,
            self.candidate,
            self.held,
            *self.callouts,
            bool(self.restrictions.grades),
        ).columns()

    @cached_property
    def held(self) -> Candidate | None:
        """The design at round nominals that are no longer free, or None if none will do."""
        is_skipped = self.is_cut_short and len(self.candidate.formulation.nominals.dimensions)
        return None if is_skipped else with_round_nominals(self.candidate)

    @cached_property
    def advice(self) -> NominalAdvice | None:
        """The move of a fixed nominal that would save most."""
        if self.candidate.strictness or self.is_cut_short:
            return None
        return advice_on(self.candidate, self.initial_problem, self.restrictions)

    @cached_property
    def drawn_problem(self) -> Problem:
        """The user's problem with the callouts in place of the new bands."""
        problem, variables = self.initial_problem, self.drawn.model.variables
        classes = {
            variables[i].name: {"tolerance": x.iso_class} for i, x in self.drawn.classes.items()
        }
        return with_design_of(problem, self.drawn.model).update(dimensions=classes)

    @cached_property
    def costs(self) -> CostBreakdown:
        """The parts of the cost."""
        return total_cost(self.candidate.model)


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Result):
    """The result of `allocate`.

    Attributes
    ----------
    status : {"optimal", "feasible"}
        "optimal" if no design is cheaper by more than `gap`, which is at most 0.5% where the model
        is not exact. "feasible" if the design meets the requirements, but that is not proven.
    reason : str or None
        Why the design is not proven optimal.
    cost, initial_cost : float
        The cost of the answer, and that of the bands as given, which is None if they have none.
    lower_bound, gap : float
        A cost below which no design lies, and the distance to it as a share of `cost`. After a
        local search it is only the cost with every band at its widest.
    bound_model : str
        What the bound was worked out on: "the problem", or "the last convex model" of it.
    solver : str
        The family of the solver that gave the answer.
    solver_stages : tuple of str
        The methods that really ran, in order.
    indicative : bool
        Whether the costs are relative ones from the shipped library.
    initial_problem, problem : Problem
        The problem as given, and the same problem with the new bands and processes.
    bands : pandas.Series
        The new bands, by the dimensions' names.
    nominals : pandas.Series
        The nominals, of which only the free ones have moved.
    advice : object or None
        If centring a mean would save over 2%, the fixed nominal to move: `dimension`, `unit`,
        `requirement`, `nominal`, `move`, `cost` and `saving`. It is worked out when first asked
        for.
    processes : dict
        The chosen process of each dimension that has any.
    dimensions : tuple
        One entry for each dimension, with `name`, `band`, `min`, `max`, `cost`, `locked`,
        `process`, `unit`, `initial_band`, `drawing`, `drawing_band`, `bound`, `grade`, `callout`,
        `callout_band`, `nominal`, `initial_nominal`, `drawing_nominal`, `relative_band` and
        `shim_shares`.
    requirements : tuple
        The entries of `Analysis.requirements` at the answer, with `binding` and `shadow_price`.
    met : bool
        False only if a budget buys too little, or if the simulation misses a target.
    joint_yield : float or None
        The share of assemblies that meet all the limits. It is worked out only with `min_yield`.
    making_cost, setup_cost, tooling_cost, scrap_cost, quality_loss : float
        The parts of `cost`.
    nominal_gradient : pandas.Series
        The derivative of the least cost by each nominal, with the limits held. It is zero for a
        free nominal or a shim. Like `limit_gradient`, it is NaN where it cannot be trusted.
    limit_gradient : pandas.DataFrame
        The derivative of the least cost by each requirement's `min` and `max`.
    verification : Verification or None
        The Monte Carlo check, if one was asked for.
    runners_up, plans : tuple
        The next best processes and the cheapest combinations of them, if they were asked for.
    rounding_cost : float
        What the rounded tolerances of the callouts cost over `cost`.
    continuous_cost : float or None
        The least cost without the grid, if there is one.
    spending, budget : object or None
        With a budget, its sum as `budget`, its `requirement` and the `measure` that it improves.
    notices : tuple of str
        What was assumed, and what could mislead.
    caveats : tuple of str
        What puts the verdict in doubt: a sheet that was not understood, or parts out of tolerance.

    Examples
    --------
    >>> import tolopt
    >>> allocation = tolopt.allocate(tolopt.load("examples/gearbox.toml"))
    >>> allocation.status, round(allocation.cost, 4)
    ('optimal', 45.3243)
    >>> all(requirement.binding for requirement in allocation.requirements)
    True
    """

    status: Literal["optimal", "feasible"]
    reason: str | None
    cost: float
    lower_bound: float
    bound_model: str
    solver: str
    solver_stages: tuple[str, ...]
    indicative: bool
    initial_problem: Problem
    notices: tuple[str, ...]
    _details: AllocationDetails = field(repr=False)
    verification: Verification | None = None
    runners_up: tuple[RunnerUp, ...] = ()
    plans: tuple[ProcessPlan, ...] = ()
    continuous_cost: float | None = None
    spending: FixedBudget | None = None

    @property
    def gap(self) -> float:
        """The greatest fraction of the cost by which it may exceed the least possible cost."""
        return (self.cost - self.lower_bound) / abs(self.cost) if self.cost else 0.0

    @property
    def bands(self) -> pd.Series[float]:
        """The new bands, by the dimensions' names."""
        return self._by_dimension(self._details.candidate.model.design.bands, "band")

    @property
    def nominals(self) -> pd.Series[float]:
        """The nominals, by the dimensions' names."""
        variables = self._details.candidate.model.variables
        return self._by_dimension(np.array([v.drawn_nominal for v in variables]), "nominal")

    @property
    def advice(self) -> NominalAdvice | None:
        """The move of a fixed nominal that would save over 2%, if there is one."""
        return self._details.advice

    @property
    def processes(self) -> dict[str, str]:
        """The chosen process of each dimension that has any."""
        return dict(plan_of(self._details.candidate).processes)

    @property
    def problem(self) -> Problem:
        """The same problem with the new bands."""
        return self._details.problem

    @cached_property
    def initial_cost(self) -> float | None:
        """The cost of the bands as given, or None if they have none."""
        return total_cost(with_costs(self._details.initial_model)[0]).total

    @property
    def making_cost(self) -> float:
        """The part of the cost that is making the parts."""
        costs = self._details.costs
        return self.cost - costs.setup - costs.tooling - costs.scrap - costs.loss

    @property
    def tooling_cost(self) -> float:
        """The part of the cost that is one assembly's share of the tooling."""
        return self._details.costs.tooling

    @property
    def scrap_cost(self) -> float:
        """The part of the cost that is scrap."""
        return self._details.costs.scrap

    @property
    def setup_cost(self) -> float:
        """The part of the cost that is set-ups."""
        return self._details.costs.setup

    @property
    def quality_loss(self) -> float:
        """The part of the cost that is quality loss."""
        return self._details.costs.loss

    @property
    def rounding_cost(self) -> float:
        """The cost that rounding the tolerances for the drawing adds to the optimum."""
        return self._details.drawn.extra_cost

    @property
    def budget(self) -> FixedBudget | None:
        """The budget that was spent, which `spending` also gives."""
        return self.spending

    @property
    def joint_yield(self) -> float | None:
        """The share of assemblies that meet all the limits, if the problem has `min_yield`."""
        return self._details.analysis.joint_yield

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons to doubt the verdict."""
        return caveats_of(self.initial_problem)

    @property
    def met(self) -> bool:
        """False only if a budget buys too little, or if the simulation misses a target."""
        return self._details.analysis.met and (self.verification is None or self.verification.met)

    @cached_property
    def dimensions(self) -> tuple[AllocatedDimension, ...]:
        """The answer for each dimension."""
        return tuple(map(AllocatedDimension, *self._details.columns.values()))

    @cached_property
    def requirements(self) -> tuple[AllocatedRequirement, ...]:
        """The analysis of each requirement at the answer, and its effect on the cost."""
        candidate = self._details.candidate
        binding, saved = sensitivity.binding(candidate), sensitivity.savings(candidate)
        return tuple(
            AllocatedRequirement(
                **figures.to_dict(),
                binding=index in binding,
                shadow_price=None
                if candidate.no_prices
                else float(saved[index].sum())
                / (2 if None not in (figures.min, figures.max) else 1),
            )
            for index, figures in enumerate(self._details.analysis.requirements)
        )

    @property
    def nominal_gradient(self) -> pd.Series[float]:
        """The derivative of the least cost by each nominal, with the limits held."""
        slopes = sensitivity.by_nominal(self._details.candidate)
        return self._by_dimension(slopes, "nominal_gradient")

    @property
    def limit_gradient(self) -> pd.DataFrame:
        """The derivative of the least cost by each requirement's `min` and `max`."""
        import pandas as pd

        candidate = self._details.candidate
        names = pd.Index([response.name for response in candidate.model.responses], name="name")
        slopes = pd.DataFrame(sensitivity.by_limit(candidate), names, ["min", "max"])
        return slopes.groupby(level=0, sort=False).sum(min_count=1)

    def _by_dimension(self, values: Floats, name: str) -> pd.Series[float]:
        import pandas as pd

        names = _index_of(tuple(self._details.candidate.formulation.model.index)).view()
        return pd.Series(np.array(values, float), names, name=name, copy=False)

    def _data(self) -> dict[str, Any]:
        keys = (
            "status reason met cost initial_cost lower_bound bound_model gap solver solver_stages "
            "indicative continuous_cost rounding_cost making_cost setup_cost tooling_cost "
            "scrap_cost quality_loss"
        )
        return {
            **{key: getattr(self, key) for key in keys.split()},
            "budget": self.spending and vars(self.spending),
            "advice": self.advice and vars(self.advice),
            "yield": self.joint_yield,
            **{
                key: [vars(entry) for entry in getattr(self, key)]
                for key in ("dimensions", "requirements", "runners_up", "plans")
            },
            "verification": self.verification and self.verification.to_dict(),
            "cpk_intervals": [vars(own) for own in self._details.analysis.cpk_intervals],
            "caveats": self.caveats,
            "notices": self.notices,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the dimensions as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each dimension.
        """
        import pandas as pd

        # Pandas is slow to find the type of a list.
        floats = {own.name for own in fields(AllocatedDimension) if own.type == "float"}
        columns = {
            key: np.fromiter(values, float, len(values)) if key in floats else values
            for key, values in self._details.columns.items()
        }
        names = pd.Index(columns.pop("name"), name="name")
        return pd.DataFrame(columns, names, copy=False)

    def _blocks(self) -> list[Block]:
        return allocation_blocks(self, self._details)


@lru_cache(maxsize=4)
def _index_of(names: tuple[str, ...]) -> Any:
    """Return the names as a pandas index, which a design loop would make again at every step."""
    import pandas as pd

    return pd.Index(list(names), name="name")


def details_of(allocation: Allocation) -> AllocationDetails:
    """Return what lies behind an allocation."""
    return allocation._details  # noqa: SLF001


def plan_of(candidate: Candidate) -> ProcessPlan:
    """Return a candidate's processes and bands by name, with its cost."""
    names = list(candidate.formulation.model.index)
    processes = zip(names, candidate.processes, strict=True)
    design = candidate.model.design
    bands = zip(names, design.bands.tolist(), strict=True)
    named = ((name, process) for name, process in processes if process)
    free = (index for index, v in enumerate(candidate.model.variables) if v.has_free_nominal)
    nominals = ((names[index], float(design.nominals[index])) for index in free)
    return ProcessPlan(candidate.cost, Frozen(named), Frozen(bands), nominals=Frozen(nominals))
