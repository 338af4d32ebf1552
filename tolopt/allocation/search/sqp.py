"""Sequential quadratic programming on the logarithms of the bands and the free nominals, by SciPy's
SLSQP.

Power costs and root sums of squares are convex in log t. Each variable is scaled so that the
Lagrangian's curvature in it is about one, which is what the first quasi-Newton step assumes. A run
that ends just outside the constraints is projected onto them. If no feasible point is reached,
phase I minimises the greatest residual instead.
"""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Literal

import numpy as np

from tolopt.allocation.search.program import NonlinearProgram, Values
from tolopt.arrays import Floats

FEASIBLE = 1e-5  # An approximation counts as met within this, until calibration has the last word.

_ITERATIONS, _PATIENCE = 60, 15
_SAME_COST = 1e-5  # A design that costs this share more counts as costing the same.
_PENALTY = 30.0  # In choosing among points, a unit of violation counts as this much of the cost.
_INSIDE = 1e-8  # The search aims this far inside every row, as it ends only near them.
_EXACT_WEIGHT = 100.0  # In phase I, exact rows give way this much less than the others.
_LOCK = threading.RLock()  # Before SciPy 1.16, SLSQP keeps its state in static variables.

_Objective = Literal["cost", "distance", "violation", "move"]


class _StoppedError(Exception):
    """The deadline has passed, or the iteration has ceased to move."""


class _Monitor:
    """The best point of a run so far. SLSQP itself would repeat a failed line search to the end."""

    def __init__(self, program: NonlinearProgram, precision: float) -> None:
        self.options, self.precision = program.formulation.options, precision
        self.best: Floats = np.zeros(0)
        self._last: Floats = np.zeros(0)
        self._merit, self._violation, self._idle = np.inf, np.inf, 0

    def record(self, point: Floats, objective: float, violation: float) -> None:
        """Note an evaluation, and stop the run if it is late or has ceased to make progress."""
        merit, is_first = objective + _PENALTY * violation, not len(self.best)
        has_gained = merit < self._merit - self.precision or violation < 0.9 * self._violation
        self._idle = 0 if has_gained else self._idle + 1
        self.best = point if is_first or merit < self._merit else self.best
        self._merit, self._violation = min(merit, self._merit), min(violation, self._violation)
        step = np.inf if is_first else np.abs(point - self._last).max()
        self._last = point
        is_late = not is_first and self.options.time_left == 0
        if is_late or self._idle > _PATIENCE or step < 1e-3 * self.precision**0.5:
            raise _StoppedError


class _Variables:
    """SLSQP's variables, which are zero at the start. Bands that must be the same share one."""

    def __init__(
        self,
        program: NonlinearProgram,
        start: Floats,
        lower: Floats,
        upper: Floats,
        *,
        is_phase_one: bool,
    ) -> None:
        formulation, curves = program.formulation, program.conic.curves
        self._start, self._bounds, leaders = start, (lower, upper), formulation.leaders[0]
        self._free = free = ~np.isin(leaders, leaders[lower >= upper])
        self._is_band = (np.arange(len(start)) < len(formulation.model.variables))[free]
        self._owners = np.unique(leaders[free], return_inverse=True)[1]
        self.count = int(self._owners.max(initial=-1)) + 1
        with np.errstate(all="ignore"):
            savings = np.nan_to_num(start * curves.saving(start))[free]
            bends = np.nan_to_num(start**2 * curves.curvature(start))[free] + 2 * savings
        self.unit = float(savings.sum()) + program.other_costs(start) or 1.0
        scales = np.sqrt(
            np.clip(np.bincount(self._owners, bends) / self.unit, 0.01 / (self.count or 1), 10)
        )
        self._scales = (
            np.full(len(bends), 0.3 / np.sqrt(self.count or 1))
            if is_phase_one
            else scales[self._owners]
        )
        self._scales[~self._is_band] = (
            1 / formulation.nominal_scales[free[len(formulation.model.variables) :]]
        )
        with np.errstate(all="ignore"):
            self._ends = [
                self._scales
                * np.where(self._is_band, np.log(end[free] / start[free]), (end - start)[free])
                for end in (lower, upper)
            ]
        self.ends = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        np.maximum.at(self.ends[0], self._owners, np.minimum(self._ends[0], 0))
        np.minimum.at(self.ends[1], self._owners, np.maximum(self._ends[1], 0))

    def values(self, x: Floats) -> Floats:
        """Return the bands and the nominals. One that is on a bound is exactly so."""
        values, own, start = self._start.copy(), x[self._owners], self._start[self._free]
        steps = own / self._scales
        inner = np.where(self._is_band, start * np.exp(steps * self._is_band), start + steps)
        on_bounds = [own <= self._ends[0] + 1e-11, own >= self._ends[1] - 1e-11]
        values[self._free] = np.select(on_bounds, [end[self._free] for end in self._bounds], inner)
        return values

    def slopes(self, slopes: Floats, values: Floats) -> Floats:
        """Return derivatives by the bands and the nominals (last axis) as ones by the variables."""
        own = (
            slopes[..., self._free] * np.where(self._is_band, values[self._free], 1) / self._scales
        )
        if self.count == len(self._owners):
            return np.asarray(own[..., np.argsort(self._owners)])
        return np.asarray(own @ (self._owners[:, None] == np.arange(self.count)))


def sqp_step(
    program: NonlinearProgram,
    start: Floats,
    lower: Floats,
    upper: Floats,
    *,
    may_be_infeasible: bool,
) -> Floats:
    """Return the cheapest bands within these bounds or, failing that, those that violate least.

    Phase I comes first if the problem may well be infeasible, since SLSQP is slow to give up.
    """
    precision = max([1e-9, *(own.precision for own in program.approximations)])

    def cheapest(bands: Floats) -> Floats:
        bands = _minimised(program, "cost", bands, lower, upper, precision)
        is_inner = (lower < bands) & (bands < upper)
        pinned = np.where(is_inner, lower, bands), np.where(is_inner, upper, bands)
        for low, high in (pinned, (lower, upper)):
            if 1e-9 < program(bands).violation < 0.1:  # What lies on a bound stays there if it can.
                bands = _minimised(program, "distance", bands, low, high, _INSIDE / 2)
        return bands

    bands = start if may_be_infeasible and program(start).violation > FEASIBLE else cheapest(start)
    if (violation := program(bands).violation) <= FEASIBLE:
        return bands
    bands = bands if violation < program(start).violation else start
    bands = _minimised(program, "violation", bands, lower, upper, precision)
    if program(bands).violation > 0:
        return bands
    return cheaper if program(cheaper := cheapest(bands)).violation <= FEASIBLE else bands


def least_move_step(
    program: NonlinearProgram, start: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return the design of the same cost whose free nominals lie nearest to the given ones."""
    cost = program(start).cost
    found = program(bands := _minimised(program, "move", start, lower, upper, 1e-8))
    is_same = found.cost <= cost + 10 * _SAME_COST * abs(cost) and found.violation <= 10 * FEASIBLE
    return (
        bands if is_same and _moves(program, bands)[0] < 0.98 * _moves(program, start)[0] else start
    )


def _moves(program: NonlinearProgram, values: Floats) -> tuple[float, Floats]:
    """Return half the sum of the squares of the nominals' scaled moves, and its gradient."""
    formulation = program.formulation
    count, scales = len(formulation.model.variables), formulation.nominal_scales
    moves = (values - formulation.values_at(values[:count]))[count:] / scales
    return float(moves @ moves) / 2, np.append(np.zeros(count), moves / scales)


def _minimised(
    program: NonlinearProgram,
    goal: _Objective,
    start: Floats,
    lower: Floats,
    upper: Floats,
    precision: float,
) -> Floats:
    from scipy.optimize import Bounds, minimize

    variables = _Variables(program, start, lower, upper, is_phase_one=goal == "violation")
    if not (count := variables.count):
        return start
    unit, ends = variables.unit, variables.ends
    monitor, ceiling = _Monitor(program, precision), program(start).cost + _SAME_COST * unit

    @lru_cache(maxsize=2)
    def evaluated(key: bytes) -> Values:
        bands = variables.values(point := np.frombuffer(key))
        found = program(bands)
        merit = found.cost / unit * (goal == "cost")
        if goal == "move":  # The cost becomes one more constraint.
            merit, excess = _moves(program, bands)[0], 100 * (found.cost - ceiling) / unit
            jacobian = np.vstack([found.jacobian, 100 * found.gradient / unit])
            found = found._replace(residuals=np.append(found.residuals, excess), jacobian=jacobian)
        monitor.record(point, merit, found.violation)
        gradient, jacobian = (
            variables.slopes(own, bands) for own in (found.gradient, found.jacobian)
        )
        return found._replace(gradient=gradient, jacobian=jacobian)

    def at(x: Floats) -> Values:
        return evaluated(x[:count].tobytes())

    def objective(x: Floats) -> tuple[float, Floats]:
        if goal == "cost":
            return at(x).cost / unit, at(x).gradient / unit
        if goal == "move":
            size, slopes = _moves(program, values := variables.values(x))
            return size, variables.slopes(slopes, values)
        return (float(x @ x) / 2, x) if goal == "distance" else (x[-1], np.eye(1, len(x), count)[0])

    x: Floats = np.zeros(count)
    rows, exact = len(at(x).residuals), len(program.conic.margin)
    inside, elastic = np.full(rows, _INSIDE), np.zeros((rows, 0))
    # A row that nothing moves cannot be moved inside, and may lie exactly on its limit.
    is_still = np.abs(at(x).jacobian).max(axis=1, initial=0) < 1e-12
    inside[is_still] = np.where(np.arange(rows) < exact, -1e-9, -FEASIBLE / 10)[is_still]
    bounds = Bounds(*ends)
    if goal == "violation":  # One more variable bounds all the residuals.
        elastic = np.where(np.arange(rows) < exact, 1 / _EXACT_WEIGHT, 1.0)[:, None]
        x = np.append(x, (at(x).residuals / elastic[:, 0]).max())
        bounds = Bounds(np.append(ends[0], -1e-3), np.append(ends[1], np.inf))
    constraints = {
        "type": "ineq",
        "fun": lambda x: elastic @ x[count:] - at(x).residuals - inside,
        "jac": lambda x: np.hstack([-at(x).jacobian, elastic]),
    }

    settings = {"maxiter": _ITERATIONS, "ftol": precision}
    try:
        with _LOCK, np.errstate(all="ignore"):
            x = minimize(
                objective,
                x,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints if rows else (),
                options=settings,
            ).x
    except _StoppedError:
        x = monitor.best
    return variables.values(x[:count]) if np.isfinite(x).all() else start
