"""An allocation at a glance: the verdict and the saving, the tolerances, then the check."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from tolopt.analysis import measured_tables, tables
from tolopt.analysis.shims import shim_tables
from tolopt.analysis.verification import summary
from tolopt.interface import is_command_line, option, option_of
from tolopt.model.drawing_form import callout_form
from tolopt.model.variable import Variable
from tolopt.problem.problem import model_of
from tolopt.views import numbers
from tolopt.views.blocks import Block, Line, Table

if TYPE_CHECKING:
    from tolopt.allocation.result import (
        AllocatedDimension,
        AllocatedRequirement,
        Allocation,
        AllocationDetails,
        RunnerUp,
    )

_NEGLIGIBLE = 5e-4  # A change of this share of the cost would print as 0.0%.
_MOST_LOCKED = 6  # Beyond this many, locked dimensions are named in a line and not given rows.


def allocation_blocks(allocation: Allocation, details: AllocationDetails) -> list[Block]:
    """Return everything that an allocation prints."""
    blocks: list[Block] = [
        *headline(allocation, details),
        *tolerances(allocation),
        *rounding(allocation, details),
        requirements(allocation),
    ]
    analysis = details.analysis
    blocks += measured_tables.interval_lines(analysis.cpk_intervals, analysis.requirements)
    blocks += tables.joint_yield(allocation.problem, allocation.joint_yield)
    blocks += shim_tables(details.candidate.model)
    blocks += [*tables.fit_lines(details.candidate.model), *decision(allocation)]
    return blocks + (summary(allocation.verification) if allocation.verification else [])


def headline(allocation: Allocation, details: AllocationDetails) -> list[Block]:
    """Return the verdict, the cost and its bound."""
    return [
        _verdict(allocation, details),
        _cost(allocation),
        *_advice(allocation),
        *_spending(allocation),
        *_parts_of_cost(allocation, details),
        *_grid(allocation),
        *_bound(allocation, details),
    ]


def money(allocation: Allocation, value: float | None) -> str:
    """Return a cost with the allocation's currency. A relative cost has none."""
    return numbers.money(
        value, "" if allocation.indicative else allocation.initial_problem.currency
    )


def _with_share(allocation: Allocation, change: float, whole: float) -> str:
    """Return the size of a change of cost, and its share of the whole."""
    return money(allocation, abs(change)) + (f" ({abs(change / whole):.1%})" if whole else "")


def _cost(allocation: Allocation) -> Line:
    cost, initial = allocation.cost, allocation.initial_cost
    line = (
        f"Cost: {numbers.money(cost, tables.currency(allocation.problem, allocation.indicative))}"
    )
    if not initial:
        return Line(line)
    change = numbers.difference(cost, initial)
    size = f"{numbers.money(abs(change))} ({abs(change / initial):.1%})"
    words = "no change" if not change else f"saves {size}" if change < 0 else f"{size} more"
    return Line(f"{line}, was {numbers.money(initial)}: {words}")


def _advice(allocation: Allocation) -> list[Block]:
    if (advice := allocation.advice) is None:
        return []
    sign, saving = (
        numbers.unit_sign(advice.unit),
        _with_share(allocation, advice.saving, allocation.cost),
    )
    remedy = "give it min_nominal and max_nominal"
    if is_command_line():
        remedy = f"use {option('free', advice.dimension)}"
    move = f"{'+' * (advice.move > 0)}{numbers.exact(advice.move)}{sign}"
    return [
        Line(
            f"The mean of {advice.requirement} is off centre. Moving the nominal of "
            f"{advice.dimension} by {move}, to {numbers.exact(advice.nominal)}{sign}, would save "
            f"{saving} and meet every requirement. To let it move, {remedy}."
        )
    ]


def _parts_of_cost(allocation: Allocation, details: AllocationDetails) -> list[Block]:
    costs = details.costs
    extras = {"set-up": costs.setup, "tooling": costs.tooling, "scrap": costs.scrap}
    extras |= {"quality loss": costs.loss}
    named = [f"{name} {money(allocation, value)}" for name, value in extras.items() if value]
    if costs.tooling or costs.scrap:
        volume = (
            f" at a volume of {allocation.initial_problem.volume:,.10g}" if costs.tooling else ""
        )
        making = money(allocation, allocation.making_cost)
        return [Line(f"The cost{volume} is made up of manufacturing {making}, {', '.join(named)}.")]
    return [Line(f"That includes {' and '.join(named)}.")] if named else []


def _grid(allocation: Allocation) -> list[Block]:
    if (smooth := allocation.continuous_cost) is None:
        return []
    change = numbers.difference(allocation.cost, smooth)
    extra = _with_share(allocation, change, smooth) if change else "nothing"
    return [
        Line(
            f"Keeping to steps or IT grades adds {extra} to the least cost of "
            f"{numbers.money(smooth)}."
        )
    ]


def has_bound(allocation: Allocation, details: AllocationDetails) -> bool:
    """Return whether the lower bound is worth showing. That of a local search is not."""
    return not (details.candidate.is_approximate and allocation.reason)


def _bound(allocation: Allocation, details: AllocationDetails) -> list[Block]:
    lines: list[Block] = []
    if has_bound(allocation, details):
        label = "Lower bound"
        if details.candidate.is_approximate:
            label += " (with a margin for the error of the approximation)"
        claim = f"this cost is within {numbers.within(allocation.gap)} of it"
        if not numbers.difference(allocation.cost, allocation.lower_bound):
            claim = "no design costs less"
        lines.append(
            Line(f"{label}: {money(allocation, allocation.lower_bound)}; {claim}.", "note")
        )
    return lines + (
        [Line(f"Not proven optimal: {allocation.reason}.")] if allocation.reason else []
    )


def rounding(allocation: Allocation, details: AllocationDetails) -> list[Block]:
    """Return what rounding for the drawing costs, and how to get the best grid instead."""
    drawn, lines = details.drawn, list[Block]()
    if 0 < abs(drawn.extra_cost) < _NEGLIGIBLE * abs(allocation.cost):
        lines.append(Line(f"Rounding changes the cost by less than {_NEGLIGIBLE:.2%}.", "note"))
    elif drawn.extra_cost:
        change = _with_share(allocation, drawn.extra_cost, allocation.cost)
        total = money(allocation, allocation.cost + drawn.extra_cost)
        verb = "adds" if drawn.extra_cost > 0 else "saves"
        text = f"Rounding {verb} {change}, for {total} as drawn."
        if allocation.spending and allocation.cost + drawn.extra_cost > allocation.spending.budget:
            text += " That is over the budget."
        if allocation.continuous_cost is None:
            flags = [option_of("allocate", "step", drawn.step)] if drawn.step else []
            flags += [option_of("allocate", "grades", "iso")] if drawn.classes else []
            text += f" For the cheapest bands on a grid, use {' or '.join(flags)}." * bool(flags)
        lines.append(Line(text, "note"))
    shifted = [
        drawn.model.variables[index].name
        for index, limits in drawn.classes.items()
        if abs(limits.middle - drawn.model.middles[index]) > limits.band / 100
    ]
    if shifted:
        text = (
            f"The ISO class of {tables.listing(shifted)} meets the requirements, but has another "
            "middle than the allocated band. The results below, the JSON and a saved problem are "
            "for the band; the report is for the class."
        )
        lines.append(Line(text, "note"))
    if names := [drawn.model.variables[index].name for index in drawn.lost_classes]:
        text = (
            f"No ISO class of the same letter meets the requirements for {tables.listing(names)}, "
            "so deviations are given. To keep a class, use "
            f'{option_of("allocate", "grades", "iso")}, and give anchor = "lower" for holes A '
            'to H and shafts k to zc, or "upper" for shafts a to h.'
        )
        lines.append(Line(text, "note"))
    return lines


def _verdict(allocation: Allocation, details: AllocationDetails) -> Line:
    for check, where in ((details.analysis, ""), (allocation.verification, " in simulation")):
        if check is not None and not check.met:
            line = Line(tables.verdict(check.requirements, check.yield_met, ()).text + where, "bad")
            return tables.with_caveats(line, allocation.caveats)
    status = allocation.status.upper()
    line = Line(
        f"{status}: {'met as read' if allocation.caveats else 'all requirements are met.'}", "good"
    )
    if all(figures.met is None for figures in allocation.requirements):
        is_priced = details.candidate.model.scrap_groups
        line = Line(
            f"{status}: there is no quality target, and the cost includes scrap."
            if is_priced
            else f"{status}, but no requirement has limits."
        )
    return tables.with_caveats(line, allocation.caveats)


def _spending(allocation: Allocation) -> list[Block]:
    if (spending := allocation.spending) is None:
        return []
    own = [figures for figures in allocation.requirements if figures.name == spending.requirement]
    if spending.measure == "worst_case":
        width = max(figures.worst_max - figures.worst_min for figures in own)
        best = f"a worst case {numbers.figure(width)}{numbers.unit_sign(own[0].unit)} wide"
    else:
        index = min(getattr(figures, spending.measure) for figures in own)
        best = f"{spending.measure.capitalize()} {numbers.index(index)}"
    budget = money(allocation, spending.budget)
    return [Line(f"A budget of {budget} buys {best} on {spending.requirement}.")]


def kind_of(variable: Variable) -> list[str]:
    """Return the words that a table adds to a dimension, such as "locked" and "2 parts"."""
    words = ["locked"] * variable.locked + ["shim set"] * bool(variable.shim_sizes)
    return words + [f"{variable.quantity:,} parts"] * (variable.quantity > 1)


def _note(part: AllocatedDimension, variable: Variable) -> str:
    notes = [
        *kind_of(variable),
        "moved" if part.nominal != part.initial_nominal else None,
        part.process,
        part.grade,
        part.bound and f"at {part.bound}",
    ]
    return ", ".join(filter(None, notes))


def tolerances(allocation: Allocation) -> list[Block]:
    """Return the table of the old and the new tolerances. Many locked ones are only named."""
    table = tolerance_table(allocation)
    locked = [row[0] for row in table.rows if row[-1] == "locked"]
    if len(locked) <= _MOST_LOCKED:
        return [table]
    folded = set(locked)
    return [
        replace(table, rows=[row for row in table.rows if row[0] not in folded]),
        Line(f"Locked, and unchanged: {tables.listing(locked, 16)}"),
    ]


def tolerance_table(allocation: Allocation) -> Table:
    """Return the old and the new callout of every dimension, in the problem's order."""
    problem = allocation.initial_problem
    rows = [
        [
            part.name,
            callout_form(old, problem.units),
            part.callout,
            numbers.narrowed(part.callout_band, 6),
            numbers.money(part.cost),
            _note(part, old),
        ]
        for old, part in zip(model_of(problem).variables, allocation.dimensions, strict=True)
    ]
    notes = "Process" if allocation.processes else ""
    title = f"Tolerances {tables.in_units(problem)}, rounded toward the safe side"
    if problem.currency and not allocation.indicative:
        title += f"; costs in {problem.currency}"
    return Table(title, ["Dimension", "Old", "New", "Band (full)", "Cost", notes], rows, "lllrrl")


def price(allocation: Allocation, figures: AllocatedRequirement) -> str:
    """Return a requirement's shadow price with its unit, such as "45.94 EUR/mm"."""
    if not figures.binding and not figures.shadow_price:
        return "none"
    if figures.shadow_price is None:
        return "unknown"
    currency = "" if allocation.indicative else allocation.initial_problem.currency
    unit = {"um": "µm", "": "unit"}.get(figures.unit, figures.unit)
    return f"{numbers.figure(figures.shadow_price)} {currency + '/' if currency else 'per '}{unit}"


def requirements(allocation: Allocation) -> Table:
    """Return the table of the requirements at the answer."""
    rows = [
        [
            figures.label,
            tables.limits(figures),
            tables.target(figures) if figures.ppm is not None else "",
            tables.achieved(figures),
            price(allocation, figures),
        ]
        for figures in allocation.requirements
    ]
    headers = ["Requirement", "Limits", "Target", "Result", "Saving"]
    return Table(
        "Requirements, and the saving in cost per unit by which the limits are widened",
        headers,
        rows,
        "llllr",
    )


def _extra_cost(allocation: Allocation, other: RunnerUp) -> str:
    if other.extra_cost is None:
        return numbers.NONE
    extra = numbers.difference(allocation.cost + other.extra_cost, allocation.cost)
    return money(allocation, extra) + ("" if other.proven else " or less")


def decision(allocation: Allocation) -> list[Block]:
    """Return the tables of the runners-up and the cheapest plans."""
    blocks: list[Block] = []
    if allocation.runners_up:
        chosen = allocation.processes
        rows = [
            [
                other.dimension,
                chosen[other.dimension],
                other.process or "no other is feasible",
                _extra_cost(allocation, other),
            ]
            for other in allocation.runners_up
        ]
        headers = ["Dimension", "Process", "Runner-up", "Extra cost"]
        blocks.append(
            Table(
                "What another process would cost, with all tolerances allocated again",
                headers,
                rows,
                "lllr",
            )
        )
    if len(allocation.plans) > 1:
        first = allocation.plans[0].processes
        rows = [
            [
                str(rank),
                money(allocation, plan.cost),
                ", ".join(f"{d}: {p}" for d, p in plan.processes.items() if p != first[d])
                or "as above",
            ]
            for rank, plan in enumerate(allocation.plans, 1)
        ]
        blocks.append(
            Table(
                "The cheapest combinations of processes",
                ["Rank", "Cost", "Differences from the cheapest"],
                rows,
                "rrl",
            )
        )
    return blocks
