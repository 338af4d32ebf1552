"""How far an allocation moves under the uncertainty of its fitted cost curves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tolopt import checks
from tolopt.allocation.design_space import Forbidden, Restrictions, design_space
from tolopt.allocation.options import SolverName
from tolopt.allocation.result import ProcessPlan, details_of, plan_of
from tolopt.analysis import tables
from tolopt.cost.curves import Cost
from tolopt.cost.regression import PARAMETERS
from tolopt.cost.shared_exponent import perturbed_together
from tolopt.errors import InputError
from tolopt.model.model import Model
from tolopt.parallel import AnyExecutor, Progress
from tolopt.problem.dimension import Dimension
from tolopt.problem.problem import Problem, model_of, model_with_requirements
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

COVERAGE = 0.9  # This share of the draws lies between `low` and `high`.
_FEW_SPARE = 5  # With fewer degrees of freedom than this, a curve's scatter is poorly known.


@dataclass(frozen=True)
class Spread:
    """A figure under the curves as fitted, and over the draws."""

    nominal: float
    mean: float
    sigma: float
    low: float
    high: float

    @classmethod
    def of(cls, nominal: float, values: Sequence[float]) -> Spread:
        moves = np.array(values) - nominal  # What never moves then has a σ of exactly zero.
        low, high = np.quantile(values, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).tolist()
        return cls(nominal, nominal + float(moves.mean()), float(moves.std(ddof=1)), low, high)


@dataclass(frozen=True)
class Draw(ProcessPlan):
    """The optimum under one set of curves that the data might as well have given."""

    regret: float  # The nominal allocation costs this much more under these curves.
    proven: bool


@dataclass(frozen=True, repr=False)
class CostUncertainty(Result):
    """The result of `cost_uncertainty`.

    Each spread below has `nominal`, `mean`, `sigma`, and `low` and `high`, between which lie 90% of
    the draws.

    Attributes
    ----------
    problem : Problem
        The problem as given.
    seed : int
        The seed of the draws.
    nominal : object
        The optimum under the curves as fitted, with `cost`, `processes` and `bands`.
    draws : tuple
        The optimum under each draw of the curves, with `regret` and `proven` as well.
    cost, regret : object
        The spread of the least cost, and of what it costs extra to keep the nominal optimum.
    bands : mapping
        The spread of each dimension's band.
    processes : mapping
        By dimension, the share of the draws that choose each process.
    indicative : bool
        Whether the costs are relative ones from the shipped library.
    notices : tuple of str
        What was assumed, and what could mislead.

    Examples
    --------
    >>> import tolopt
    >>> quotes = {"points": [[0.02, 9], [0.05, 5], [0.1, 4], [0.4, 2]]}
    >>> problem = tolopt.load("examples/gearbox.toml")
    >>> problem = problem.update(dimensions={"housing": {"cost": quotes}})
    >>> study = tolopt.cost_uncertainty(problem, draws=20)
    >>> study.cost.low < study.cost.nominal < study.cost.high
    True
    """

    problem: Problem
    seed: int
    nominal: ProcessPlan
    draws: tuple[Draw, ...]
    indicative: bool
    notices: tuple[str, ...]

    @cached_property
    def cost(self) -> Spread:
        """The spread of the least cost."""
        return Spread.of(self.nominal.cost, [draw.cost for draw in self.draws])

    @cached_property
    def regret(self) -> Spread:
        """The spread of what it costs extra to keep the nominal optimum."""
        return Spread.of(0.0, [draw.regret for draw in self.draws])

    @cached_property
    def bands(self) -> Mapping[str, Spread]:
        """The spread of each dimension's band."""
        return Frozen(
            (name, Spread.of(band, [draw.bands[name] for draw in self.draws]))
            for name, band in self.nominal.bands.items()
        )

    @cached_property
    def processes(self) -> Mapping[str, Mapping[str, float]]:
        """The share of the draws that choose each process, for each dimension."""

        def shares(name: str) -> Mapping[str, float]:
            counts = Counter(draw.processes[name] for draw in self.draws).most_common()
            return Frozen((process, count / len(self.draws)) for process, count in counts)

        return Frozen((name, shares(name)) for name in self.nominal.processes)

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for part in self.problem.dimensions:
            process = self.nominal.processes.get(part.name)
            share = self.processes[part.name].get(process, 0.0) if process else None
            bands = {f"band_{key}": value for key, value in vars(self.bands[part.name]).items()}
            made = {"process": process, "process_share": share}
            rows.append({"name": part.name, "unit": part.unit, **bands, **made})
        return rows

    def _data(self) -> dict[str, Any]:
        return {
            "draws": len(self.draws),
            "seed": self.seed,
            "coverage": COVERAGE,
            "indicative": self.indicative,
            "cost": vars(self.cost),
            "regret": vars(self.regret),
            "dimensions": [
                {**row, "processes": self.processes.get(row["name"], {})} for row in self._rows()
            ],
            "notices": self.notices,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the spreads of the bands as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each dimension.
        """
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("name")

    def _blocks(self) -> list[Block]:
        currency, money = tables.currency(self.problem, self.indicative), numbers.money
        cost, regret = self.cost, self.regret
        share = f" ({regret.mean / abs(cost.mean):.2%})" if cost.mean else ""
        moving = [
            part
            for part in self.problem.dimensions
            if not part.locked or part.name in self.processes
        ]
        headers = ["Dimension", "Unit", "Band", f"In {COVERAGE:.0%} of draws", "Chosen"]
        headers = headers[: 5 if self.processes else 4]
        rows = [self._cells(part)[: len(headers)] for part in moving]
        moved = [
            f"{name} = {nominal_text(value, self.nominal.bands)}"
            for name, value in self.nominal.nominals.items()
        ]
        at = [Line(f"These bands hold at the nominals {', '.join(moved)}.")] if moved else []
        return [
            Line(
                f"Least cost: {money(cost.nominal, currency)}; "
                f"{numbers.span(money(cost.low), money(cost.high))} in {COVERAGE:.0%} of draws."
            ),
            Line(
                f"Extra cost of keeping this allocation (regret): {money(regret.mean)}{share} on "
                f"average; at most {money(regret.high)} in {(1 + COVERAGE) / 2:.0%} of draws."
            ),
            Table("Least-cost bands, as full widths", headers, rows, "llrrl"[: len(headers)]),
            *at,
            Line(f"{len(self.draws):,} draws of the fitted curves, seed {self.seed}", "note"),
        ]

    def _cells(self, part: Dimension) -> list[str]:
        band, shares = self.bands[part.name], self.processes.get(part.name, {})
        nominal, low, high = (numbers.figure(x, 3) for x in (band.nominal, band.low, band.high))
        chosen = ", ".join(f"{process} {share:.1%}" for process, share in shares.items())
        return [part.name, part.unit, nominal, numbers.span(low, high), chosen]


@refusing_unknown_options
def cost_uncertainty(
    problem: Problem,
    *,
    draws: int = 200,
    seed: int = 0,
    executor: AnyExecutor | None = None,
    progress: Progress | None = None,
    solver: SolverName = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    force: Mapping[str, str] | None = None,
    forbid: Forbidden = (),
    step: float | None = None,
    grades: Literal["iso"] | None = None,
) -> CostUncertainty:
    """Find how far the allocation moves under the uncertainty of its fitted cost curves.

    This is a parametric bootstrap. Each draw refits every fitted curve to data that scatter as its
    own do, and allocates again. Dimensions that have the same curve share its draw, and curves
    with a shared exponent share the draw of that.

    Parameters
    ----------
    problem : Problem
        A problem in which some cost curves are fitted to data.
    draws : int, default 200
        The number of draws.
    seed : int, default 0
        The seed of the draws. It gives the same result on any executor.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the allocations run. By default they run here, one after another.
    progress : callable, optional
        A function that is called with the number of allocations done, and their total.
    solver, gap, time_limit, force, forbid, step, grades
        These are passed to each allocation; see `allocate`.

    Returns
    -------
    CostUncertainty
        The spread of the cost, the bands and the processes.

    Raises
    ------
    InfeasibleError
        If the problem cannot be met.

    Examples
    --------
    >>> import tolopt
    >>> quotes = {"points": [[0.02, 9], [0.05, 5], [0.1, 4], [0.4, 2]]}
    >>> problem = tolopt.load("examples/gearbox.toml")
    >>> problem = problem.update(dimensions={"housing": {"cost": quotes}})
    >>> study = tolopt.cost_uncertainty(problem, draws=20)
    >>> study.cost.low < study.cost.nominal < study.cost.high
    True
    """
    model = model_with_requirements(problem)
    settings = RunSettings(Restrictions(force or {}, forbid, step, grades), solver, gap, time_limit)
    count, seed = checks.whole("draws", draws, 2, MAX_RUNS), checks.whole("seed", seed, 0)
    curves, remarks = _uncertain_curves(design_space(model).model)
    found = settings.allocate(problem, model)
    nominal = plan_of(details_of(found).candidate)
    work = partial(_draw, problem, curves, nominal, seed, settings)
    results = run_each(work, range(count), executor, progress)
    if found.reason:
        remarks.append(f"the allocation is not proven optimal: {found.reason}")
    if unproven := sum(not draw.proven for draw in results):
        remarks.append(
            f"{unproven:,} draws are not proven optimal, so the extra cost (regret) may be larger"
        )
    notices = (*found.notices, *remarks)
    return CostUncertainty(problem, seed, nominal, tuple(results), found.indicative, notices)


def _uncertain_curves(model: Model) -> tuple[list[Cost], list[str]]:
    """Return the distinct curves whose data show a scatter, and what must be said of the others."""
    curves: dict[Cost, None] = {}
    exact, thin = [], []
    for part in model.variables:
        for option in (option for option in part.options if option.cost):
            label = f"{part.name} ({option.name})" if option.name else part.name
            evidence = option.cost and option.cost.evidence
            if option.cost and evidence and evidence.scatter > 0:
                curves[option.cost] = None
                spare = len(evidence.points) - len(PARAMETERS[evidence.model])
                spare = evidence.shared.degrees_of_freedom if evidence.shared else spare
                thin += [label] if spare < _FEW_SPARE else []
            else:
                exact.append(label)
    if not curves:
        raise InputError(
            "no cost curve is fitted to data that scatter about it, so none has a known "
            "uncertainty; give a cost as points or a table, with more points than parameters"
        )
    remarks = {
        "the costs of {} have no known uncertainty, and are taken as exact": exact,
        "the curves of {} are fitted to few points, so the true uncertainty may be larger": thin,
    }
    return list(curves), [text.format(tables.listing(of)) for text, of in remarks.items() if of]


def _draw(
    problem: Problem,
    curves: list[Cost],
    nominal: ProcessPlan,
    seed: int,
    settings: RunSettings,
    number: int,
) -> Draw:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    drawn: dict[Cost | None, Cost] = dict(zip(curves, perturbed_together(curves, rng), strict=True))
    model, kept = model_of(problem), nominal.cost
    for part in model.variables:
        band, process = nominal.bands[part.name], nominal.processes.get(part.name)
        for option in part.moved(
            nominal.nominals.get(part.name, part.given_limits.nominal)
        ).options:
            if option.cost and option.cost in drawn and option.name == process:
                kept += replace(option, cost=drawn[option.cost]).price(band) - option.price(band)
    found = settings.allocate(
        problem, model.with_costs(lambda option: drawn.get(option.cost, option.cost))
    )
    best = plan_of(details_of(found).candidate)
    if kept <= best.cost:  # Within the solver's gap, the nominal allocation may be the better.
        best = replace(nominal, cost=kept)
    return Draw(
        best.cost,
        best.processes,
        best.bands,
        kept - best.cost,
        found.reason is None,
        nominals=best.nominals,
    )
