"""How often each size of a shim is used, and what would mend a set that is not enough."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tolopt.analysis.tables import listing
from tolopt.arrays import Floats
from tolopt.criteria.base import Criterion
from tolopt.criteria.registry import criteria_of, criterion_of, joint_yield_of
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.sampling import Sampler, capped_count, sobol_normals
from tolopt.model.functions.base import ResponseFunction
from tolopt.model.functions.shim import Shimmed
from tolopt.model.functions.shim_selection import Selection
from tolopt.model.model import Model
from tolopt.views import numbers
from tolopt.views.blocks import Block, Table

_MOST_ADDED = 60
_FINE_SET = 201
_REACHES = (0, 0.5, 0.75, 1, 1.3, 1.6, 2.2)  # A set is tried over these shares of the range needed.


@dataclass(frozen=True)
class ShimUse:
    """The share of assemblies that gets each of a shim's sizes, in the order given."""

    name: str
    unit: str
    sizes: tuple[float, ...]
    shares: tuple[float, ...]


def _selections(model: Model) -> Iterator[tuple[int, int, Selection]]:
    """Yield each shim's index, a response of the requirement that it adjusts, and its rule."""
    for index, shim in enumerate(model.variables):
        for number, response in enumerate(model.responses if shim.shim_sizes else ()):
            function = response.function
            if not isinstance(function, Shimmed) or function.selection.requirement != response.name:
                continue
            if response.dimensions[response.owners[function.selection.row]] == index:
                yield index, number, function.selection
                break


def shim_uses(model: Model) -> list[ShimUse]:
    """Return the use of each shim's sizes, with no mean shifts."""
    uses = []
    for index, number, selection in _selections(model):
        shim, response = model.variables[index], model.responses[number]
        sampler = Sampler(model, [response])
        parts = sampler.from_normal(
            sobol_normals(sampler.size, capped_count(2**16, sampler.size), 0)
        )
        picks = selection.picks(sampler.points(response, parts))
        shares = np.bincount(picks, minlength=len(selection.sizes)) / len(picks)
        own = shares[np.searchsorted(selection.sizes, shim.shim_sizes)]
        uses.append(ShimUse(shim.name, shim.unit, shim.shim_sizes, tuple(own.tolist())))
    return uses


def shim_tables(model: Model) -> list[Block]:
    """Return one table of sizes and shares for each shim."""
    return [
        Table(
            f"How often each size of {use.name} is picked",
            [f"Size ({use.unit})" if use.unit else "Size", "Assemblies"],
            [
                [numbers.exact(size), f"{share:.1%}"]
                for size, share in sorted(zip(use.sizes, use.shares, strict=True))
            ],
            "rr",
        )
        for use in shim_uses(model)
    ]


def shim_advice(design: DesignEvaluator) -> dict[str, str]:
    """Return what would mend each shim's set, by the name of the requirement that it adjusts.

    A set is at fault if that requirement misses its own target, or costs the problem its
    `min_yield`.
    """
    advice = {}
    for index, number, selection in _selections(design.model):
        if found := _advice(design, design.model.variables[index].name, number, selection):
            advice[selection.requirement] = found
    return advice


def _yield_targets(design: DesignEvaluator, indices: tuple[int, ...]) -> dict[str, Criterion]:
    """Return the missed yield that better shims in these responses might reach, by its words."""
    joint = joint_yield_of(design.model)
    if joint is None or joint.is_met(design):
        return {}
    rest = tuple(index for index in joint.indices if index not in indices)
    if not rest or replace(joint, indices=rest).is_met(design):
        return {"min_yield": joint}
    alone = replace(joint, indices=indices)
    return {} if alone.is_met(design) else {"min_yield but for the other requirements": alone}


def _advice(design: DesignEvaluator, shim: str, number: int, selection: Selection) -> str | None:
    model, name = design.model, selection.requirement
    indices = tuple(i for i, r in enumerate(model.responses) if r.name == name)
    own = [criterion_of(model, i) for i in indices if model.responses[i].is_judged]
    missed = [] if all(criterion.is_met(design) for criterion in own) else [f'"{name}"']
    yields = _yield_targets(design, indices)
    if not (missed or yields):
        return None
    # The words for what a set would meet, and the criteria. The second goal gives up the yield.
    goals = {" and ".join([*missed, *yields]): [*own, *yields.values()]}
    goals |= {words: [*own] for words in missed}
    least = 0.0 if selection.sizes[0] >= 0 else -math.inf  # No shim is thinner than none.
    sets = _larger_sets(design, number, selection, least)
    for words, criteria in goals.items():
        for fault, sizes in sets:
            changed = _changed(model, name, sizes)
            if all(criterion.is_met(changed) for criterion in criteria):
                added = list(map(numbers.exact, np.setdiff1d(sizes, selection.sizes).tolist()))
                broken = [
                    criterion.label(model)
                    for criterion in criteria_of(model)
                    if criterion.is_met(design) and not criterion.is_met(changed)
                ]
                but = f", but {listing(broken)} would then not be met" if broken else ""
                return (
                    f'the set for "{shim}" is {fault}; adding {listing(added, _MOST_ADDED)} would '
                    f"meet {words}{but}"
                )
    # If a fine set about the sizes that are needed would do, the shim's tolerance is not at fault.
    ideal, reach = _sizes_needed(design, number, selection)
    for half in (share * reach for share in _REACHES if share >= 1):
        changed = _changed(model, name, np.linspace(ideal - half, ideal + half, _FINE_SET))
        if all(criterion.is_met(changed) for criterion in criteria):
            if ideal - half >= least and selection.sizes[0] <= ideal <= selection.sizes[-1]:
                return (
                    f'the set for "{shim}" would need over {_MOST_ADDED} more sizes to meet '
                    f"{words}; tighten the other parts, or widen the limits"
                )
            move = max(float(selection.sizes[[0, -1]].mean()), least + half) - ideal
            low, high = (
                numbers.trimmed(ideal + own, numbers.decimals_for(half, 2)) for own in (-half, half)
            )
            lack = "no shim is thinner than zero" if ideal - half < least else "the set is far off"
            return (
                f'"{name}" needs sizes of "{shim}" from about {low} to {high}, and {lack}, so a '
                f"nominal must move; {_move(design, number, selection, move)}, and check the set "
                "again"
            )
    return (
        f'no set of sizes for "{shim}" was found that meets {words}; tighten the shim\'s own '
        "tolerance, or widen the limits"
    )


def _move(design: DesignEvaluator, number: int, selection: Selection, thicker: float) -> str:
    """Return in words the change of a nominal after which the shims needed are so much thicker."""
    response, variables = design[number].response, design.model.variables
    slopes = response.gradient
    parts = [variables[index] for index in response.dimensions[response.owners]]
    unit = parts[selection.row].unit
    change, what = -thicker * slopes[selection.row], selection.requirement
    rows = [row for row, part in enumerate(parts) if slopes[row] and part.drawn_nominal]
    if rows := [row for row in rows if row != selection.row]:
        row = max(rows, key=lambda r: (parts[r].unit == unit, not parts[r].locked, abs(slopes[r])))
        change, what, unit = change / slopes[row], parts[row].name, parts[row].unit
    else:
        unit = response.unit
    amount = f"{numbers.figure(abs(float(change)), 3)} {unit}".rstrip()
    return f'{"raise" if change > 0 else "lower"} "{what}" by about {amount}'


def _changed(model: Model, adjusted: str, sizes: Floats) -> DesignEvaluator:
    """Return the design with other sizes for the shim that adjusts this requirement."""
    responses = {
        index: replace(r, true_function=_with_sizes(r.true_function, adjusted, sizes))
        for index, r in enumerate(model.responses)
        if isinstance(r.true_function, Shimmed)
    }
    return DesignEvaluator(model.with_responses(responses))


def _with_sizes(function: ResponseFunction, adjusted: str, sizes: Floats) -> ResponseFunction:
    """Return the function with other sizes for the shim that adjusts this requirement."""
    if not isinstance(function, Shimmed):
        return function
    if function.selection.requirement != adjusted:
        return replace(function, inner=_with_sizes(function.inner, adjusted, sizes))
    return replace(function, selection=replace(function.selection, sizes=sizes))


def _sizes_needed(
    design: DesignEvaluator, number: int, selection: Selection
) -> tuple[float, float]:
    """Return the size that mid-band parts need, and how far the need varies, to first order."""
    evaluator, function = design[number], design[number].response.function
    response, terms = evaluator.response, evaluator.linearization
    assert isinstance(function, Shimmed)
    slope = float(response.gradient[selection.row])
    unshimmed = function.inner(response.middle[: function.count, None])[0]
    ideal = float(response.middle[selection.row] + (selection.aim - unshimmed) / slope)
    reach = max(float(terms.rise @ evaluator.bands), 3 * terms.sigma(evaluator.bands))
    return ideal, reach / abs(slope)


def _larger_sets(
    design: DesignEvaluator, number: int, selection: Selection, least: float
) -> list[tuple[str, Floats]]:
    """Return longer and finer sets, each with the fault that it mends, the smallest first."""
    response, sizes = design[number].response, selection.sizes
    slope = abs(float(response.gradient[selection.row]))
    room = (response.upper - response.lower) / slope - response.bands[selection.row]
    step = (
        float(np.median(np.diff(sizes)))
        if len(sizes) > 1
        else float(f"{0.9 * abs(room):.1g}") or 1.0
    )
    ideal, reach = _sizes_needed(design, number, selection)
    found: dict[bytes, tuple[str, Floats]] = {}
    for parts, share in itertools.product((1, 2, 3, 4, 5, 10), _REACHES):
        fine = step / parts
        counts = np.ceil(np.diff(sizes) / fine - 1e-6).astype(int)
        inner = [
            np.linspace(a, b, count + 1)
            for a, b, count in zip(sizes, sizes[1:], counts, strict=False)
        ]
        below, above = (
            max(math.ceil(end / fine - 0.5), 0) if share else 0
            for end in (sizes[0] - ideal + share * reach, ideal + share * reach - sizes[-1])
        )
        if below + above + counts.sum() - len(counts) > _MOST_ADDED:
            continue
        outer = np.append(
            sizes[0] - fine * np.arange(1, below + 1), sizes[-1] + fine * np.arange(1, above + 1)
        )
        outer = outer[outer >= least - 1e-12]
        added = (
            np.concatenate([outer, *(own[1:-1] for own in inner)]).round(
                numbers.decimals_for(fine, 3)
            )
            + 0.0
        )
        faults = ["too short"] * bool(len(outer)) + ["too coarse"] * bool(
            counts.sum() > len(counts)
        )
        if faults:
            found.setdefault(
                (whole := np.union1d(sizes, added)).tobytes(), (" and ".join(faults), whole)
            )
    return sorted(found.values(), key=lambda own: len(own[1]))
