"""The least cost against a swept value."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tolopt.arrays import Floats
from tolopt.problem.problem import model_of
from tolopt.report import canvas
from tolopt.report.subject import cost_label
from tolopt.studies.sweep import ProcessChange, Sweep, changes_by_value
from tolopt.views import numbers

_MOST_CHANGES = 12  # The legend spells out this many changes of process.
_UNSOLVED = {"infeasible": ("x", canvas.RED), "failed": ("+", canvas.INK)}


def sweep(result: Sweep) -> Figure:
    points = sorted(result.points, key=lambda point: point.value)
    changes = changes_by_value(result)
    figure, (axes,) = canvas.panels(1, 1, height=3.8 + 0.2 * min(len(changes), _MOST_CHANGES))
    axes.margins(y=0.1)
    values = [point.value for point in points]
    costs = [math.nan if point.cost is None else point.cost for point in points]
    entries: list[tuple[str, Any]] = []
    is_of_volume = result.parameter == "volume"
    if any(point.cost is not None for point in points):
        size = 4 if len(points) < 100 else 1.5
        (line,) = axes.plot(values, costs, "o-", color=canvas.BLUE, markersize=size, lw=1.4)
        if is_of_volume:  # The cost is known between the points, and is far from straight.
            line.set_linestyle("none")
            axes.plot(*_by_volume(result), color=canvas.BLUE, lw=1.4)
        entries.append(("least cost", line))
    else:
        axes.set_yticks([])
    doubtful = {
        "not proven optimal": [p for p in points if p.status == "feasible"],
        "NOT MET in simulation": [p for p in points if p.verification and not p.verification.met],
    }
    for (label, own), marker in zip(doubtful.items(), "s^", strict=True):
        if own:
            where = [p.value for p in own], [p.cost or 0 for p in own]
            (mark,) = axes.plot(*where, marker, color=canvas.RED, markersize=9, fillstyle="none")
            entries.append((label, mark))
    for status, (marker, shade) in _UNSOLVED.items():
        if lost := [point.value for point in points if point.status == status]:
            on_axis: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": shade}
            entries.append((status, axes.plot(lost, [0.03] * len(lost), marker, **on_axis)[0]))
    if result.initial_value is not None and values[0] <= result.initial_value <= values[-1]:
        given = axes.axvline(result.initial_value, color=canvas.GREY, linestyle=":")
        entries.append(("as given", given))
    entries += _break_evens(axes, result) or _changes(
        axes, changes, dict(zip(values, costs, strict=True))
    )
    middle = values[0] if is_of_volume else values[len(values) // 2]
    if values[0] > 0 and middle < values[-1] / 8:
        canvas.logarithmic(axes)
    title = canvas.short(result.problem.name or "Least cost", 70)
    y = cost_label(result.problem, result.indicative)
    canvas.describe(axes, title, canvas.short(result.label, 70), canvas.short(y))
    canvas.legend(figure, entries)
    return figure


def _changes_at(result: Sweep) -> dict[float, list[ProcessChange]]:
    """Return the changes of process by their break-even volume."""
    found: dict[float, list[ProcessChange]] = {}
    for change in result.changes:
        if change.break_even is not None:
            found.setdefault(change.break_even, []).append(change)
    return found


def _by_volume(result: Sweep) -> tuple[Floats, Floats]:
    """Return many volumes, and the least cost at each, from the plans that the sweep found."""
    variables = model_of(result.problem).variables
    toolings = {(v.name, option.name): option.tooling for v in variables for option in v.options}
    solved = sorted((p for p in result.points if p.cost is not None), key=lambda p: p.value)
    tooling = sum(toolings[pair] for pair in solved[0].processes.items())
    plans = [((solved[0].cost or 0) - tooling / solved[0].value, tooling)]
    changes = _changes_at(result)
    for volume in sorted(changes):
        added = sum(
            toolings[own.dimension, own.after] - toolings[own.dimension, own.before]
            for own in changes[volume]
        )
        plans.append((plans[-1][0] - added / volume, plans[-1][1] + added))
    volumes = np.union1d(np.geomspace(solved[0].value, solved[-1].value, 200), list(changes))
    return volumes, np.min([each + tooling / volumes for each, tooling in plans], axis=0)


def _break_evens(axes: Axes, result: Sweep) -> list[tuple[str, Any]]:
    """Mark each volume at which two sets of processes cost the same."""
    entries = []
    top: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    for number, (volume, own) in enumerate(list(_changes_at(result).items())[:_MOST_CHANGES], 1):
        line = axes.axvline(volume, color=canvas.ORANGE, lw=1.2)
        depth = -12 - 11 * ((number - 1) % 3)  # Neighbouring labels take turns on three levels.
        axes.annotate(str(number), (volume, 1), (4, depth), fontsize=canvas.SMALL, **top)
        text = canvas.short("; ".join(map(str, own)), 90)
        entries.append((f"{number}: at {volume:,.0f}, {text}", line))
    return entries


def _changes(
    axes: Axes, changes: dict[float, str], costs: dict[float, float]
) -> list[tuple[str, Any]]:
    """Mark the first value at which each new set of processes is the cheapest."""
    if not changes:
        return []
    where = list(changes), [costs[value] for value in changes]
    (mark,) = axes.plot(*where, "D", color=canvas.ORANGE, markersize=8, zorder=1.5)
    if len(changes) > _MOST_CHANGES:
        return [("a process changes", mark)]
    entries = []
    for number, (value, text) in enumerate(changes.items(), 1):
        at = value, costs[value]
        axes.annotate(str(number), at, (5, 7), textcoords="offset points", fontsize=canvas.SMALL)
        entries.append((f"{number}: by {numbers.figure(value)}, {canvas.short(text, 90)}", mark))
    return entries
