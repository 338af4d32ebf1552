"""The least cost against one number of the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any, Literal

from tolopt import checks
from tolopt.allocation.allocate import with_verification
from tolopt.allocation.design_space import Forbidden, Restrictions
from tolopt.allocation.options import SolverName
from tolopt.allocation.result import details_of, plan_of
from tolopt.analysis import tables
from tolopt.analysis.verification import Verification
from tolopt.criteria.registry import STATISTICAL_TARGETS
from tolopt.errors import Conflict, InfeasibleError, InputError, SolverError, about
from tolopt.interface import is_command_line
from tolopt.parallel import AnyExecutor, Progress
from tolopt.problem.problem import Problem, model_with_requirements
from tolopt.studies.break_even import PlanCost, break_evens
from tolopt.studies.parameters import Parameter, find_parameter
from tolopt.studies.runs import (
    MAX_RUNS,
    RunSettings,
    nominal_text,
    refusing_unknown_options,
    run_each,
)
from tolopt.views import numbers
from tolopt.views.blocks import Block, Line, Table
from tolopt.views.result import Frozen, Result

if TYPE_CHECKING:
    import pandas as pd

_MOST_BANDS = 5  # This many columns fit beside the cost in a terminal.


@dataclass(frozen=True)
class SweepPoint:
    """The allocation at one value. `reason` says why it is not proven optimal, or why it failed."""

    value: float
    status: Literal["optimal", "feasible", "infeasible", "failed"]
    cost: float | None = None
    lower_bound: float | None = None
    bands: Mapping[str, float] = field(default_factory=Frozen)
    processes: Mapping[str, str] = field(default_factory=Frozen)
    conflicts: tuple[Conflict, ...] = ()
    reason: str | None = None
    verification: Verification | None = None
    indicative: bool = False
    notices: tuple[str, ...] = ()
    nominals: Mapping[str, float] = field(default_factory=Frozen)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name."""
        keys = (
            "value",
            "status",
            "reason",
            "cost",
            "lower_bound",
            "bands",
            "nominals",
            "processes",
        )
        return {
            **{key: getattr(self, key) for key in keys},
            "conflicts": [conflict.to_dict() for conflict in self.conflicts],
            "verification": self.verification and self.verification.to_dict(),
        }


@dataclass(frozen=True)
class ProcessChange:
    """Somewhere between two neighbouring values, the cheapest way to make a dimension changes.

    In a sweep of the volume, `break_even` is the very volume at which it does.
    """

    dimension: str
    before: str
    after: str
    previous_value: float
    value: float
    break_even: float | None = None

    def __str__(self) -> str:
        return f"{self.dimension}: {self.before} to {self.after}"


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """The result of `sweep`.

    Attributes
    ----------
    problem : Problem
        The problem as given.
    parameter, unit, label : str
        The parameter's full name, the unit of its values, and the two together for an axis.
    initial_value : float or None
        Its value in the problem as given.
    points : tuple
        One entry for each value, with `value`, `status`, `reason`, `cost`, `lower_bound`, `bands`,
        the free `nominals`, `processes`, `conflicts` and `verification`.
    changes : tuple
        The changes of process between neighbouring values, each with `dimension`, `before`,
        `after`, `previous_value` and `value`. In a sweep of the volume they are all the changes
        there are in its range, and `break_even` is the volume at which each comes.
    indicative : bool
        Whether the costs are relative ones from the shipped library.
    notices : tuple of str
        What was assumed, and what could mislead.

    Examples
    --------
    >>> import tolopt
    >>> problem = tolopt.load("examples/gearbox.toml")
    >>> result = tolopt.sweep(problem, "end_play.cpk", [1.0, 1.33])
    >>> [point.status for point in result.points]
    ['optimal', 'optimal']
    """

    problem: Problem
    parameter: str
    unit: str
    initial_value: float | None
    points: tuple[SweepPoint, ...]
    notices: tuple[str, ...]
    _break_evens: tuple[ProcessChange, ...] | None = None

    @property
    def indicative(self) -> bool:
        """Whether the costs are relative ones from the shipped library."""
        return any(point.indicative for point in self.points)

    @property
    def label(self) -> str:
        """The parameter and its unit, for an axis or a heading."""
        return f"{self.parameter} ({self.unit})" if self.unit else self.parameter

    @cached_property
    def changes(self) -> tuple[ProcessChange, ...]:
        """The changes of process from each value that has an allocation to the next larger one."""
        if self._break_evens is not None:
            return self._break_evens
        solved = sorted((point for point in self.points if point.bands), key=lambda p: p.value)
        return tuple(
            ProcessChange(name, low.processes[name], process, low.value, high.value)
            for low, high in pairwise(solved)
            for name, process in high.processes.items()
            if process != low.processes[name]
        )

    def _data(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "unit": self.unit or None,
            "initial_value": self.initial_value,
            "indicative": self.indicative,
            "points": [point.to_dict() for point in self.points],
            "changes": [vars(change) for change in self.changes],
            "notices": self.notices,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the points as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each value, in the order given.
        """
        import pandas as pd

        points, changes, parts = self.points, changes_by_value(self), self.problem.dimensions
        figures = partial(pd.Series, dtype=float)
        columns: dict[str, Any] = {
            "parameter": [self.parameter] * len(points),
            "value": figures([point.value for point in points]),
            "status": [point.status for point in points],
            "cost": figures([point.cost for point in points]),
            "lower_bound": figures([point.lower_bound for point in points]),
        }
        if any(point.verification for point in points):
            simulated = [point.verification for point in points]
            columns["yield"] = figures([check and check.joint_yield for check in simulated])
            columns["met"] = [bool(check and check.met) for check in simulated]
        for part in parts:
            columns[f"{part.name}.band"] = figures([point.bands.get(part.name) for point in points])
        for name in dict.fromkeys(name for point in points for name in point.nominals):
            columns[f"{name}.nominal"] = figures([point.nominals.get(name) for point in points])
        for name in (part.name for part in parts if part.chosen):
            columns[f"{name}.process"] = [point.processes.get(name, "") for point in points]
        columns["process_change"] = [changes.get(point.value, "") for point in points]
        columns["conflict"] = [" ".join(c.message for c in point.conflicts) for point in points]
        columns["reason"] = [point.reason or "" for point in points]
        return pd.DataFrame(columns)

    def _blocks(self) -> list[Block]:
        costs = [point.cost for point in self.points if point.cost is not None]
        headline = Line(f"No value of {self.parameter} that was tried has an allocation.", "bad")
        if costs:
            currency = tables.currency(self.problem, self.indicative)
            span, least = numbers.money(max(costs), currency), numbers.money(min(costs))
            span = span if least == numbers.money(max(costs)) else numbers.span(least, span)
            count = f"{len(costs):,} of {len(self.points):,} values"
            headline = Line(f"{self.parameter}: {count} can be met, for {span}.")
        return [headline, self._table(), *self._change_table(), *self._explanations()]

    def _table(self) -> Table:
        parts, points = self.problem.dimensions, self.points
        free = [part for part in parts if not part.locked]
        moved = [part for part in parts if any(part.name in point.nominals for point in points)]
        what = "bands and nominals" if moved else "bands"
        lead = "Least cost, nominals" if moved else "Least cost"
        title = f"{lead}, and bands as full widths {tables.in_units(self.problem)}"
        # The bands hold only at the chosen nominals, so both are shown or neither is.
        if not (free or moved) or max(len(free), len(moved)) > _MOST_BANDS:
            where = "--json and --output give" if is_command_line() else "to_frame() gives"
            title, free, moved = f"Least cost; {where} the {what} too", [], []
        rows = [
            [
                _shown(point.value),
                numbers.money(point.cost),
                _status(point),
                *(numbers.narrowed(point.bands.get(part.name), 3) for part in free),
                *(nominal_text(point.nominals.get(part.name), point.bands) for part in moved),
            ]
            for point in points
        ]
        names = (
            part.name + key + ("" if part.unit in (self.problem.units, "") else f" ({part.unit})")
            for key, shown in (("", free), (" nominal", moved))
            for part in shown
        )
        return Table(title, [self.label, "Cost", "Status", *names], rows, "rrl")

    def _change_table(self) -> list[Block]:
        if self._break_evens:
            rows = [[f"{c.break_even:,.0f}", c.dimension, c.before, c.after] for c in self.changes]
            return [
                Table("Break-even volumes", ["Volume", "Dimension", "From", "To"], rows, "rlll")
            ]
        rows = [
            [f"{_shown(c.previous_value)} and {_shown(c.value)}", c.dimension, c.before, c.after]
            for c in self.changes
        ]
        headers = ["Between", "Dimension", "From", "To"]
        return [Table("Changes of process", headers, rows, "llll")] if rows else []

    def _explanations(self) -> list[Block]:
        """Give each reason once, and the conflicts of the values next to one that can be met."""
        ordered = sorted(self.points, key=lambda point: point.value)
        edges = [
            point
            for pair in pairwise(ordered)
            for point, other in (pair, pair[::-1])
            if point.conflicts and not other.conflicts
        ]
        said: dict[str, list[str]] = {}
        for point in edges or ordered[:1]:
            for conflict in point.conflicts:
                said[conflict.message] = [_shown(point.value)]
        for point in (point for point in ordered if point.reason):
            said.setdefault(f"{point.reason}.", []).append(_shown(point.value))
        return [Line(f"At {tables.listing(values)}: {text}") for text, values in said.items()]


def changes_by_value(result: Sweep) -> dict[float, str]:
    """Return the changes of process in words, by the value at which each has happened."""
    found: dict[float, list[str]] = {}
    for change in result.changes:
        found.setdefault(change.value, []).append(str(change))
    return {value: "; ".join(texts) for value, texts in found.items()}


def _shown(value: float) -> str:
    return numbers.figure(value, 9)


def _status(point: SweepPoint) -> str:
    missed = point.verification is not None and not point.verification.met
    return f"{point.status}, NOT MET in simulation" if missed else point.status


@refusing_unknown_options
def sweep(
    problem: Problem,
    parameter: str,
    values: Iterable[float],
    *,
    executor: AnyExecutor | None = None,
    progress: Progress | None = None,
    solver: SolverName = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    force: Mapping[str, str] | None = None,
    forbid: Forbidden = (),
    step: float | None = None,
    grades: Literal["iso"] | None = None,
    verify: bool = False,
    samples: int | None = None,
    seed: int = 0,
) -> Sweep:
    """Allocate at each value of one parameter of the problem.

    Parameters
    ----------
    problem : Problem
        The dimensions, their costs and their requirements.
    parameter : str
        What to vary, such as "gap.cpk", "gap.min", "D1.nominal", "D1.cost.exponent", "volume" or
        "min_yield".
    values : iterable of float
        The values to try. One that cannot be met keeps its row.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the allocations run. By default they run here, one after another.
    progress : callable, optional
        A function that is called with the number of allocations done, and their total.
    solver, gap, time_limit, force, forbid, step, grades
        These are passed to each allocation; see `allocate`.
    verify, samples, seed
        These ask for a Monte Carlo check of each allocation; see `allocate`.

    Returns
    -------
    Sweep
        The least cost, the bands and the processes at each value.

    Examples
    --------
    >>> import tolopt
    >>> problem = tolopt.load("examples/gearbox.toml")
    >>> result = tolopt.sweep(problem, "end_play.cpk", [1.0, 1.33])
    >>> [point.status for point in result.points]
    ['optimal', 'optimal']
    """
    model_with_requirements(problem)
    swept = find_parameter(problem, parameter)
    settings = RunSettings(Restrictions(force or {}, forbid, step, grades), solver, gap, time_limit)
    work = partial(_point, problem, swept, settings, (samples, seed) if verify else None)
    result = _swept(problem, swept, values, work, executor, progress)
    if swept.name == "volume":
        changes = _changes_by_volume(result, partial(_point, problem, swept, settings, None))
        return replace(result, _break_evens=tuple(changes))
    return result


def _changes_by_volume(
    result: Sweep, work: Callable[[float], SweepPoint]
) -> Iterator[ProcessChange]:
    variables = model_with_requirements(result.problem).variables
    toolings = {(v.name, option.name): option.tooling for v in variables for option in v.options}

    def plan(point: SweepPoint) -> PlanCost | None:
        tooling = sum(toolings[pair] for pair in point.processes.items())
        return (
            None
            if point.cost is None
            else PlanCost(point.processes, tooling, point.cost - tooling / point.value)
        )

    solved = [
        (p.value, own) for p in sorted(result.points, key=lambda p: p.value) if (own := plan(p))
    ]
    for (low, small), (high, large) in pairwise(solved):
        for volume, before, after in break_evens(small, large, lambda volume: plan(work(volume))):
            for name, process in after.processes.items():
                if process != before.processes[name]:
                    yield ProcessChange(name, before.processes[name], process, low, high, volume)


def _swept(
    problem: Problem,
    parameter: Parameter,
    values: Iterable[float],
    work: Callable[[float], SweepPoint],
    executor: AnyExecutor | None,
    progress: Progress | None,
) -> Sweep:
    tried = _values(values)
    for value in {min(tried), max(tried)}:  # A bad range is refused before any work is done.
        with about(f"{parameter.name} = {_shown(value)}"):
            changed, model = parameter.applied(problem, value)
    if not any(response.sides for response in model.responses):
        raise InputError(
            "no requirement has limits, and allocation needs them; give a requirement min, max or "
            "band"
        )
    points = run_each(work, tried, executor, progress)
    notices = [*changed.notices, *(notice for point in points for notice in point.notices)]
    is_target = parameter.kind == "requirement" and parameter.key in STATISTICAL_TARGETS
    if is_target and (own := parameter.response(problem).target.kind) != parameter.key:
        notices.append(f'requirement "{parameter.owner}": {parameter.key} takes the place of {own}')
    return Sweep(
        problem,
        parameter.name,
        parameter.unit(problem),
        parameter.current(problem),
        tuple(points),
        tuple(dict.fromkeys(notices)),
    )


def _values(values: Any) -> list[float]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    is_list = is_list and getattr(values, "ndim", 1) == 1
    if not is_list:
        raise InputError(f"values {checks.shown(values)} is not a list of numbers; give one")
    found = list(islice(values, MAX_RUNS + 1))
    if not 0 < len(found) <= MAX_RUNS:
        count = f"over {MAX_RUNS:,}" if found else "no"
        raise InputError(f"there are {count} values; give from 1 to {MAX_RUNS:,}")
    return [checks.number("value", value) for value in found]


def _point(
    problem: Problem,
    parameter: Parameter,
    settings: RunSettings,
    check: tuple[int | None, int] | None,
    value: float,
) -> SweepPoint:
    try:
        with about(f"{parameter.name} = {_shown(value)}"):
            found = settings.allocate(*parameter.applied(problem, value))
            found = with_verification(found, *check) if check else found
    except InfeasibleError as error:
        return SweepPoint(value, "infeasible", conflicts=error.conflicts)
    except SolverError as error:
        return SweepPoint(value, "failed", reason=str(error))
    plan = plan_of(details_of(found).candidate)
    return SweepPoint(
        value,
        found.status,
        found.cost,
        found.lower_bound,
        plan.bands,
        plan.processes,
        nominals=plan.nominals,
        reason=found.reason,
        verification=found.verification,
        indicative=found.indicative,
        notices=found.notices,
    )
