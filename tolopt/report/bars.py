"""Plots with a row for each dimension or method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tolopt.allocation.result import Allocation
from tolopt.analysis import tables
from tolopt.procedures.compare import Comparison
from tolopt.procedures.outcome import Outcome
from tolopt.report import canvas
from tolopt.report.subject import Subject
from tolopt.views import numbers

_MOST_CONTRIBUTORS = 10
_MOST_CHANGES = 24


def contributors(subject: Subject, indices: Sequence[int]) -> Figure:
    most = max(len(subject.figures(index).contributions) for index in indices)
    figure, panels = canvas.panels(len(indices), height=2.5 if most < 8 else 3.0)
    for axes, index in zip(panels, indices, strict=True):
        entries = _contributors(axes, subject, index)
    canvas.legend(figure, entries if len(entries) > 1 else [])
    return figure


def _contributors(axes: Axes, subject: Subject, index: int) -> list[tuple[str, Any]]:
    figures = subject.figures(index)
    every = [state.analysis.requirements[index].contributions for state in subject.states]
    ranked = sorted(every[-1], key=lambda name: -max(abs(shares[name]) for shares in every))
    cut = _MOST_CONTRIBUTORS + (len(ranked) == _MOST_CONTRIBUTORS + 1)
    shown, rest = sorted(ranked[:cut], key=lambda name: -abs(every[-1][name])), ranked[cut:]
    thickness, entries = 0.76 / len(subject.states), []
    for number, (state, shares) in enumerate(zip(subject.states, every, strict=True)):
        rows = np.arange(len(shown)) - 0.38 + (number + 0.5) * thickness
        shade = canvas.BLUE if state is subject.last else canvas.GREY
        bars = axes.barh(rows, [shares[name] for name in shown], thickness, color=shade)
        entries.append((state.label, bars))
    for row, name in enumerate(shown):
        end = max(0, every[-1][name]), row + 0.38 - thickness / 2
        style: dict[str, Any] = {"va": "center", "fontsize": canvas.SMALL - 1, "color": canvas.BLUE}
        label = f"{figures.contributions[name]:z.1%}"
        axes.annotate(label, end, (2, -1.5), textcoords="offset points", **style)
    canvas.name_rows(axes, [canvas.short(name, 22) for name in shown])
    axes.set_ylim(max(len(shown), 3) - 0.4, -0.6)
    axes.margins(x=0.16)
    axes.xaxis.set_major_formatter(FuncFormatter(_percent))
    label = f"Share of {tables.whole(figures)}"
    if rest:
        label += f"; {len(rest)} more make {sum(figures.contributions[n] for n in rest):.1%}"
    canvas.describe(axes, f"Contributors to {canvas.short(figures.label, 22)}", label)
    return entries


def _percent(share: float, _: int) -> str:
    return f"{100 * share:zg}%"


def _new_bands(subject: Subject) -> list[float]:
    """Return the bands as they go on a drawing, so that no label is wider than is safe."""
    if isinstance(subject.result, Allocation):
        return [part.callout_band for part in subject.result.dimensions]
    bands = subject.model.design.bands.tolist()
    return [numbers.toward(band, numbers.decimals_for(band, 3), -1) for band in bands]


def changes(subject: Subject, indices: Sequence[int] | None = None) -> list[tuple[int, float]]:
    """Return the dimensions whose bands change, each with the new band over the old."""
    old, new = (state.model.design.bands.tolist() for state in (subject.states[0], subject.last))
    return [
        (at, new[at] / old[at])
        for at in subject.dimensions(indices)
        if old[at] > 0 and 0 < new[at] != old[at]
    ]


def tolerances(subject: Subject, indices: Sequence[int] | None) -> Figure:
    found = changes(subject, indices)
    shown = sorted(sorted(found, key=lambda pair: -abs(math.log(pair[1])))[:_MOST_CHANGES])
    figure, (axes,) = canvas.panels(1, 1, height=1.0 + 0.24 * len(shown))
    draw_changes(axes, subject, shown)
    if len(shown) < len(found):
        title = f"The {len(shown)} largest changes, of {len(found):,}"
        canvas.describe(axes, title, axes.get_xlabel())
    return figure


def draw_changes(axes: Axes, subject: Subject, shown: Sequence[tuple[int, float]]) -> None:
    old, new = subject.states[0].model.design.bands, subject.problem.dimensions
    ratios, drawn = np.array([ratio for _, ratio in shown]), _new_bands(subject)
    shades = [canvas.BLUE if ratio > 1 else canvas.ORANGE for ratio in ratios]
    axes.barh(range(len(shown)), ratios - 1, 0.62, left=1, color=shades)
    axes.axvline(1, color=canvas.INK, linewidth=0.8)
    for row, (at, ratio) in enumerate(shown):
        bands = numbers.figure(old[at], 6), numbers.narrowed(drawn[at], 6)
        axes.annotate(
            " → ".join(bands) + numbers.unit_sign(new[at].unit),
            (1, row),
            (-5 if ratio > 1 else 5, 0),  # The bar leaves this side free.
            textcoords="offset points",
            ha="right" if ratio > 1 else "left",
            va="center",
            fontsize=canvas.SMALL,
        )
    widest = max(float(np.abs(np.log(ratios)).max()), 0.05) * 1.08
    axes.set_xlim(math.exp(-widest), math.exp(widest))
    canvas.logarithmic(axes)
    canvas.name_rows(axes, [canvas.short(new[at].name) for at, _ in shown])
    canvas.describe(
        axes, "Bands (full width), old → new", "New band ÷ old band (below 1 is tighter)"
    )


def costed(subject: Subject) -> list[Outcome]:
    """Return the methods of a comparison that came to a cost."""
    found = subject.result.methods if isinstance(subject.result, Comparison) else ()
    return [method for method in found if method.cost is not None]


def methods(subject: Subject, indices: Sequence[int] | None) -> Figure:
    ran = costed(subject)
    figure, (axes,) = canvas.panels(1, 1, height=0.9 + 0.3 * len(ran))
    shades, labels = [], []
    for method in ran:
        faults = ["NOT MET"] * (not method.met) + ["breaks locks"] * (not method.keeps_locks)
        labels.append(", ".join([numbers.money(method.cost), *faults]))
        sound = canvas.BLUE if method.name == "optimal" else canvas.SKY
        shades.append(canvas.GREY if faults else sound)
    bars = axes.barh(range(len(ran)), [method.cost or 0 for method in ran], 0.66, color=shades)
    axes.bar_label(bars, labels, padding=3, fontsize=canvas.SMALL)
    axes.margins(x=0.32)
    canvas.name_rows(axes, [method.name for method in ran])
    canvas.describe(axes, "What each method's bands cost", canvas.short(subject.cost_label))
    return figure
