"""The bands that nothing bounds, which an exported model holds where `allocate` does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tolopt.allocation.formulation import Formulation
from tolopt.allocation.process_search import cheapest
from tolopt.allocation.rows import ConicRow
from tolopt.analysis.tables import listing
from tolopt.arrays import Flags
from tolopt.criteria.base import Criterion
from tolopt.errors import InputError
from tolopt.solvers.linalg import mapped
from tolopt.solvers.problem import ConicProblem


def with_bounded_bands(
    formulation: Formulation, conic: ConicProblem, rows: Sequence[ConicRow], ways: Sequence[int]
) -> tuple[ConicProblem, list[str]]:
    """Return the problem with each such band fixed, and the notices of that.

    `ways` says which way of meeting its criterion each row belongs to.
    """
    growth = conic.linear + mapped(np.sqrt, conic.square_coefficients) * (1 - 1e-12)
    rises, falls = (mapped(lambda own, s=s: (s * own > 0) * 1.0, growth) for s in (1, -1))
    is_capped = (conic.curves.quadratic > 0) | conic.penalised | np.isfinite(conic.upper)
    numbers, everywhere = np.array(ways, int), np.ones(len(ways))

    def bounded_by(which: Flags) -> Flags:
        own, leaders = is_capped | ((which * 1.0) @ rises > 0), formulation.leaders[0]
        tied = np.bincount(leaders[formulation.groups], own) > 0  # Equal bands bound each other.
        is_tied = np.bincount(leaders)[leaders[formulation.groups]] > 1
        return np.where(is_tied, tied[leaders[formulation.groups]], own)

    def names(columns: Flags) -> str:
        variables = formulation.model.variables
        return listing([variables[index].name for index in np.unique(formulation.groups[columns])])

    always = bounded_by(numbers < 0)
    choices: set[Criterion] = {
        row.criterion for row, way in zip(rows, ways, strict=True) if way > 0
    }
    for criterion in choices:
        own = np.array([row.criterion is criterion for row in rows])
        always |= np.all([bounded_by(own & (numbers == way)) for way in set(numbers[own])], axis=0)
    kept = ~bounded_by(everywhere > 0)
    if np.any(partly := ~always & ~kept):
        raise InputError(
            f"a requirement may be met in a way that does not bound {names(partly)}, whose cost "
            "would then fall without end; give a max_band"
        )
    if not kept.any():
        return conic, []
    widening, fate = np.ones(len(kept)), "kept"
    if np.any(kept & (everywhere @ falls > 0)) and formulation.is_exact:
        found, given = cheapest(formulation), formulation.values_at(formulation.model.design.bands)
        if found.is_feasible:
            ratios = np.divide(found.solution.bands, given, np.ones(len(given)), where=given > 0)
            widening = np.maximum(ratios, 1)[formulation.groups]
        if np.any(widening[kept] > 1.9):
            fate = "held at a width at which its anchor has moved the mean far enough"
    notice = f"no requirement bounds {names(kept)}, and there is no max_band, so the band is {fate}"
    return formulation.with_kept(conic, kept, widening), [notice]
