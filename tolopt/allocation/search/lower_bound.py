"""A lower bound on the cost, where the first-order model is close enough to the truth to give one.

Let δ be the most by which a criterion's first-order rows overstate its true residual. Every design
that truly holds then meets those rows widened by δ, so their optimum bounds the cost from below. δ
is measured at designs scattered about the answer, and the rows are also tried where one band alone
is too wide for them. A criterion that its rows do not follow is left out, which can only lower the
bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tolopt.allocation.formulation import Candidate, Formulation
from tolopt.allocation.loss import first_order_loss
from tolopt.allocation.search.local_search import LocalSearch
from tolopt.allocation.search.starts import branch_dimensions
from tolopt.analysis.tables import listing
from tolopt.approximation.base import Approximation
from tolopt.approximation.chance import ChanceConstraint
from tolopt.approximation.moments import QualityLoss
from tolopt.arrays import Floats
from tolopt.criteria.base import Criterion, has_fixed_slopes
from tolopt.criteria.constraint import Constraint
from tolopt.criteria.scrap import has_normal_parts
from tolopt.errors import SolverError
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.linearization import ColumnTable

OPTIMALITY_GAP = 5e-3  # An answer is optimal if no design is cheaper by more than this share.

_MOST_ERROR = 0.015  # A model that is out by more than this share of the distance is not used.
_MOST_FAR_PROBES, _FAR = 16, 0.5  # So many bands are widened until the rows fail by this share.
_PROBES, _PROBE_STEP = 4, 0.2  # So many pairs of designs lie this far from the answer, in log t.


def with_lower_bound(answer: Candidate, search: LocalSearch, whole: Formulation) -> Candidate:
    """Return the answer with a bound on every design of the whole formulation, and its status."""
    program, model = search.program, answer.model
    kept = np.append(search.kept[: len(model.variables)], np.ones(len(whole.nominals.ranges), bool))
    design, table = DesignEvaluator(model), ColumnTable(model, whole.space.alternatives)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(search.bands)))
    steps = _PROBE_STEP * np.vstack([0 * signs[:1], signs, -signs]) * (search.lower < search.upper)
    steps[:, len(model.variables) :] = 0
    probes = [program.model_at(search.bands * np.exp(step)) for step in steps]
    rows, losses, unmodelled = [], list(whole.losses), []

    def is_smooth(own: Approximation) -> bool:
        # Rows that were measured at one set of nominals say nothing of the rest of their ranges.
        responses = [design[index].response for index in own.indices]
        if any(
            whole.model.movable[r.dimensions].any() and not has_fixed_slopes(whole.model, r)
            for r in responses
        ):
            return False
        return all(
            (response := design[index].response).function.envelope
            or (
                design[index].curvature <= 5e-3 * design[index].scale
                and (response.is_linear or not branch_dimensions(response, response.bands))
                and (has_normal_parts(table, response) or not isinstance(own, ChanceConstraint))
            )
            for index in own.indices
        )

    def widening(criterion: Criterion) -> float | None:
        own = [approximation for c, approximation in program.constraints if c is criterion]
        first_order = criterion.constraints(design.table)
        if not first_order or not is_smooth(own[0]) or any(other.gauges for other in own):
            return None
        modelled = [
            max(row.residual(probe.design.bands) for row in first_order) for probe in probes
        ]
        true = np.array([own[0].values(probe).max() for probe in probes]) * own[0].scale
        errors = (modelled - true) / own[0].scale
        is_close = np.abs(errors).max() <= _MOST_ERROR and not _levels_off(
            search, own[0], first_order
        )
        return float(errors.max() + 2 * own[0].uncertainty) * own[0].scale if is_close else None

    for criterion in whole.inexact:
        if (added := widening(criterion)) is None:
            unmodelled.append(criterion.label(model))
        else:
            own_rows = whole.rows_of(criterion, criterion.constraints(table), model)
            rows += [replace(row, margin=row.margin + added) for row in own_rows]
    unmodelled += ["the cost of scrap"] * bool(model.scrap_groups)
    for own in (own for own in program.losses if isinstance(own, QualityLoss)):
        near, loss = (
            first_order_loss(t, model.responses[own.index]) for t in (design.table, table)
        )
        excess = max(near(probe.design.bands) - own.evaluate(probe).values[0] for probe in probes)
        losses += [replace(loss, constant=loss.constant - excess)] if is_smooth(own) else []
        unmodelled += (
            [] if is_smooth(own) else [f'the loss of "{model.responses[own.index].label}"']
        )
    bound = -np.inf
    binding = {"the cost of scrap", *(row.criterion.label(model) for row, _ in answer.active_rows)}
    if binding.isdisjoint(unmodelled) and whole.options.time_left != 0:
        try:
            found = [whole.solve([*exact, *rows], losses) for exact in whole.choices]
            # A band that only a criterion which was left out bounds would be kept, and prove
            # nothing.
            if not any((own.kept & ~kept[whole.groups]).any() for own in found):
                bound = min(own.solution.lower_bound for own in found)
        except SolverError:
            pass
    if answer.cost - bound <= OPTIMALITY_GAP * abs(answer.cost):
        return answer.with_solution(status="optimal", lower_bound=min(bound, answer.cost))
    if whole.options.time_left == 0:
        reason = "the time limit was reached"
    else:
        labels = (
            unmodelled or [criterion.label(model) for criterion in whole.inexact] or ["the loss"]
        )
        named = listing(list(dict.fromkeys(labels)))
        reason = f"no convex model is close enough to {named}, so a local search was used"
    return replace(answer, reason=reason).with_solution(
        lower_bound=min(whole.least_cost, answer.cost)
    )


def _levels_off(search: LocalSearch, truth: Approximation, rows: Sequence[Constraint]) -> bool:
    """Return whether the rows far overstate the harm of one very wide band, as at a stop."""
    program, count = search.program, len(search.formulation.model.variables)
    model = program.model_at(search.bands)
    if all(model.responses[index].is_linear for index in truth.indices):
        return False
    free = np.flatnonzero((search.bands < search.upper)[:count])
    savings = (search.bands * program.conic.curves.saving(search.bands))[free]

    def modelled(bands: Floats) -> float:
        actual = bands[:count] * model.growth(model.design.nominals)
        return max(row.residual(actual) for row in rows) / truth.scale

    for index in free[np.argsort(-savings)[:_MOST_FAR_PROBES]].tolist():
        bands = search.bands.copy()
        for _ in range(40):
            if bands[index] >= search.upper[index] or modelled(bands) > _FAR:
                break
            bands[index] = min(2 * bands[index], search.upper[index])
        far = modelled(bands)
        if far > _FAR / 5 and truth.values(program.model_at(bands)).max() < far / 2:
            return True
    return False
