"""A linear stack as signed terms, whose sums are its nominal and its worst case."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tolopt.analysis import tables
from tolopt.evaluation.linearization import worst_case_terms
from tolopt.model.averaged import Averaged
from tolopt.model.drawing_form import callout_form
from tolopt.model.functions.base import Linear
from tolopt.model.functions.shim import Shimmed
from tolopt.problem.entry import parsed
from tolopt.report.subject import DRAWN, GIVEN, Subject
from tolopt.views import numbers
from tolopt.views.blocks import Table

_MOST_ROWS = 30


@dataclass(frozen=True)
class SignedTerm:
    """What one dimension adds to a stack, in the stack's unit.

    Attributes
    ----------
    name, index
        The name of the term, and the index of its dimension, or None if it is not one dimension.
    factor
        The sensitivity, as text.
    nominal
        What it adds to the stack's nominal.
    lower, upper
        What it adds beyond that to each end of the worst case.
    share
        Its share of the variance or of the worst case.
    """

    name: str
    index: int | None
    factor: str
    nominal: float
    lower: float
    upper: float
    share: float


def signed_terms(subject: Subject, index: int) -> list[SignedTerm]:
    """Return the terms of a response in their order, or none if it is not a plain sum."""
    model, response, figures = subject.model, subject.response(index), subject.figures(index)
    keys = parsed(subject.problem.requirement(response.name)).keys
    function = response.true_function
    inner = function.inner if isinstance(function, Shimmed) else None
    if not (function.is_linear or isinstance(inner, Linear)) or keys.keys() & {
        "chain",
        "loop",
        "feature",
    }:
        return []
    slopes, rise, fall = worst_case_terms(model, response, response.gradient)
    count, bands = len(response.dimensions), model.design.bands[response.dimensions]
    nominals = np.bincount(response.owners, response.gradient * response.nominals, count)
    offsets = np.bincount(response.owners, response.gradient * response.middle, count) - nominals
    lower, upper = offsets - fall * bands, offsets + rise * bands
    terms = []
    for position, own in enumerate(response.dimensions.tolist()):
        name, quantity = model.variables[own].name, model.variables[own].quantity
        # A zone on a feature has several coordinates, and no slope of its own.
        factor = numbers.signed(slopes[position], 6) if slopes[position] else numbers.NONE
        if isinstance(model.distributions[own], Averaged):
            factor = f"{quantity:,} × {numbers.signed(slopes[position] / quantity, 6)}"
        ends = float(lower[position]), float(upper[position])
        share = figures.contributions[name]
        terms.append(SignedTerm(name, own, factor, float(nominals[position]), *ends, share))
    noise = 100 * response.rounding_error + 1e-9 * float((upper - lower).sum())
    constant = figures.nominal - math.fsum(nominals)
    low = figures.worst_min - figures.nominal - math.fsum(lower)
    high = figures.worst_max - figures.nominal - math.fsum(upper)
    if isinstance(inner, Linear):  # Picking a size takes back most of the other parts' deviations.
        name = "(choice of shim, and deflection)" if response.deflections else "(choice of shim)"
        own = 0.0 if response.deflections else inner.constant
        terms += [SignedTerm("(constant)", None, "", own, 0, 0, 0)] * (abs(own) > noise)
        picked = constant - own
        return [*terms, SignedTerm(name, None, "", picked * (abs(picked) > noise), low, high, 0)]
    if abs(constant) > noise:
        name = "(deflection)" if response.deflections else "(constant)"
        terms.append(SignedTerm(name, None, "", constant, 0, 0, 0))
    return terms if math.hypot(low, high) <= noise else []


def merged(terms: Sequence[SignedTerm], name: str) -> SignedTerm:
    """Return the sum of several terms."""
    keys = ("nominal", "lower", "upper", "share")
    nominal, lower, upper, share = (math.fsum(getattr(t, key) for t in terms) for key in keys)
    return SignedTerm(name, None, "", nominal, lower, upper, share)


def largest(terms: Sequence[SignedTerm], sizes: Sequence[float], most: int) -> list[SignedTerm]:
    """Return the terms of the greatest sizes in their order, and then the sum of the rest."""
    if len(terms) <= most:
        return list(terms)
    ranked = np.argsort(-np.array(sizes), kind="stable").tolist()
    rest = [terms[position] for position in ranked[most - 1 :]]
    kept = [terms[position] for position in sorted(ranked[: most - 1])]
    return [*kept, merged(rest, f"{len(rest):,} more")]


def signed_table(subject: Subject, index: int, terms: Sequence[SignedTerm]) -> Table:
    """Return the terms with their callouts. The last row is the nominal and the worst case."""
    figures, model, parts = subject.figures(index), subject.model, subject.problem.dimensions
    total = merged(terms, "Sum")
    shown = [*largest(terms, [abs(term.share) for term in terms], _MOST_ROWS), total]
    values = [(term.nominal, term.lower, term.upper) for term in shown]
    decimals = _decimals(np.ravel(values).tolist(), total.upper - total.lower)
    # A band that is not rounded must not look like a callout.
    has_callouts = subject.last.label in (GIVEN, DRAWN)
    rows = []
    for term, own in zip(shown, values, strict=True):
        number = callout = ""
        if term.index is not None:
            number = parts[term.index].part_number or ""
            callout = callout_form(model.drawn(term.index), model.units) * has_callouts
        sums = [f"{value:+z.{decimals}f}".replace("-", "−") for value in own]
        share = f"{term.share:z.1%}" if term.index is not None or term.share else ""
        rows.append([term.name, number, callout, term.factor, *sums, share])
    headers = ["Dimension", "Part number", "Callout", "Factor"]
    headers += ["Nominal", "Lower dev.", "Upper dev.", "Share"]
    unit = f", in {numbers.unit_word(figures.unit)}" if figures.unit else ""
    title = f"The stack ({subject.last.label}){unit}, with shares of {tables.whole(figures)}"
    return Table(title, headers, rows, "lll").without_empty("Part number").without_empty("Callout")


def _decimals(values: Sequence[float], spread: float) -> int:
    """Return the fewest decimals that show every value, up to five digits of the spread."""
    most = numbers.decimals_for(spread, 5)
    return max(len(numbers.trimmed(value, most).partition(".")[2]) for value in values)
