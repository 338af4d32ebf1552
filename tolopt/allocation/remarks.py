"""The notices on what an allocation did that its user might not expect."""

from __future__ import annotations

import numpy as np

from tolopt.allocation.formulation import Candidate
from tolopt.analysis.tables import listing
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.standards.iso286 import fixed_end

_OFF_CENTRE = 0.25  # A mean this share of the way from the middle to a limit is far off centre.


def _remarks_on_bands(best: Candidate) -> list[str]:
    formulation, variables = best.formulation, best.formulation.model.variables
    columns, bands = best.plan.columns[: len(variables)], best.solution.bands[: len(variables)]
    is_usual = not np.count_nonzero(best.kept) and np.count_nonzero(bands) == len(bands)
    if is_usual and all(v.locked or v.options[0].cost for v in variables):
        return []
    free = best.conic.lower[columns] < best.conic.upper[columns]
    kept = best.kept[columns] | [not v.locked and not v.has_cost for v in variables]
    given = np.maximum(formulation.model.design.bands, formulation.lower[columns])
    widened = kept & (bands > 1.9 * given)
    unbounded = "no requirement bounds {}, and there is no max_band, so the band is "
    groups = {
        unbounded + "kept": kept & ~widened,
        unbounded + "only doubled until its anchor has moved the mean far enough": widened,
        "the band of {} is zero, which no shop can hold; give a min_band": free & (bands == 0),
    }
    return [
        text.format(listing([variables[index].name for index in np.flatnonzero(which)]))
        for text, which in groups.items()
        if which.any()
    ]


def _remarks_on_classes(best: Candidate) -> list[str]:
    """Say which ISO classes were resized about their middles, though their letters fix one end."""
    ends: dict[str, list[str]] = {}
    for own in best.formulation.model.variables:
        iso_class = own.given_limits.iso_class
        if (
            iso_class
            and not own.locked
            and own.anchor == "middle"
            and (end := fixed_end(iso_class))
        ):
            ends.setdefault(end, []).append(own.name)
    return [
        f"the band of {listing(names)} changes about its middle, whereas an ISO class of the same "
        f'letter keeps its {end} limit; to find the cheapest such class, give anchor = "{end}"'
        for end, names in ends.items()
    ]


def _remarks_on_cp(best: Candidate) -> list[str]:
    """Say where free nominals have left a mean far off centre, which a Cp target allows."""
    given, remarks = best.formulation.model, []
    has_cp = any(response.target.kind == "cp" for response in given.responses)
    if not (has_cp and len(best.formulation.nominals.dimensions)):
        return []
    design = DesignEvaluator(best.model)
    for index, response in enumerate(best.model.responses):
        if response.target.kind == "cp" and given.movable[response.dimensions].any():
            half = (response.upper - response.lower) / 2
            share = abs(design[index].moments().mean - response.lower - half) / half
            if share > _OFF_CENTRE:
                remarks.append(
                    f'the mean of "{response.label}" lies {share:.0%} of the way from the middle '
                    "to a limit, which makes far more scrap than its Cp suggests; give cpk, so "
                    "that the free nominals centre it"
                )
    return remarks


def remarks_on(best: Candidate) -> list[str]:
    """Return the notices on a design."""
    formulation = best.formulation
    remarks = [
        *_remarks_on_bands(best),
        *_remarks_on_classes(best),
        *_remarks_on_cp(best),
        *filter(None, [best.no_prices]),
    ]
    if formulation.options.solver == "pyomo" and "pyomo" not in formulation.options.stages:
        remarks.append(
            "no Pyomo model was built, because there are no processes, steps or IT grades to "
            f"choose among; the {best.solution.solver} solver found the bands"
        )
    return remarks
