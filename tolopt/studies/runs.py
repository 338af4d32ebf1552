"""What the studies share: the settings of their allocations, and the running of them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from tolopt.allocation.allocate import allocate_model
from tolopt.allocation.design_space import Restrictions
from tolopt.allocation.options import SolverOptions
from tolopt.allocation.result import Allocation
from tolopt.errors import InputError, suggestion
from tolopt.model.model import Model
from tolopt.parallel import AnyExecutor, Progress, in_order
from tolopt.problem.problem import Problem
from tolopt.views import numbers

T = TypeVar("T")
P = ParamSpec("P")

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class RunSettings:
    """The arguments of `allocate` that every run of a study shares."""

    restrictions: Restrictions
    solver: str
    gap: float
    time_limit: float | None

    def allocate(self, problem: Problem, model: Model) -> Allocation:
        """Allocate a model of the problem, with a time limit of its own."""
        options = SolverOptions.of(self.solver, self.gap, self.time_limit)
        return allocate_model(problem, model, self.restrictions, options)


def nominal_text(nominal: float | None, bands: Mapping[str, float]) -> str:
    """Format a chosen nominal to a finer place than any of the bands that are printed with it."""
    if nominal is None:
        return numbers.NONE
    finest = min((band for band in bands.values() if band > 0), default=0.0)
    return numbers.trimmed(nominal, numbers.decimals_for(finest, 4))


def refusing_unknown_options(study: Callable[P, T]) -> Callable[P, T]:
    """Make a study raise InputError, with the nearest name, for an option that it does not take."""
    known = inspect.signature(study).parameters

    @wraps(study)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        for key in options.keys() - known.keys():
            raise InputError(f'option "{key}" does not apply; {suggestion(key, list(known)[1:])}')
        return study(*arguments, **options)

    return checked


def run_each(
    work: Callable[[Any], T],
    items: Sequence[Any],
    executor: AnyExecutor | None,
    progress: Progress | None,
) -> list[T]:
    """Do the work for each item.

    Without an executor it runs in turn, as allocation holds the GIL.
    """
    tasks = [(item,) for item in items]
    results = []
    for result in map(work, items) if executor is None else in_order(work, tasks, executor):
        results.append(result)
        if progress:
            progress(len(results), len(items))
    return results
