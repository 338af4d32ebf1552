"""Many small second-order cone programs at once, by a primal-dual interior-point method.

Each program is

    maximise c·y    subject to    s = h + G·y,    s₀ ≥ ‖s₁‖ for each cone,

and its dual is to minimise h·z subject to Gᵀz + c = 0, with z in the same cones. The method is
Mehrotra's predictor and corrector with Nesterov–Todd scaling, as in Vandenberghe, "The CVXOPT
linear and quadratic cone program solvers". The programs lie along the last axis of every array, so
each step of the method is one NumPy operation on them all. Every iterate is primal feasible.

Cones lie along the second axis, and their components along the first. A linear inequality is a cone
with no s₁, or with zeros there.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tolopt.arrays import Flags, Floats, Ints

_ITERATIONS = 60
_TO_BOUNDARY = 0.99  # A step goes this share of the way to the edge of the cones.
_CHUNK_CONES = 2**16  # So many cones stay in the cache.
_FEW_UNKNOWNS = 10  # With more, LAPACK is quicker than a Cholesky factor written out on arrays.

Solver = Callable[[Floats], Floats]


class ConeSolution(NamedTuple):
    """The unknowns y, the multipliers z, and the duality gap s·z for each unit of Σz₀."""

    unknowns: Floats
    multipliers: Floats
    gap: Floats


def maximise(
    matrix: Floats,
    constants: Floats,
    objective: Floats,
    start: Floats,
    tolerance: float,
    *,
    until_positive: bool = False,
) -> ConeSolution:
    """Solve the programs, which must be bounded, from points strictly inside their cones.

    `matrix` is G, by component, cone and unknown, with a last axis if it differs between programs.
    A program ends when its `gap` is within `tolerance`, or when rounding error stops it. With
    `until_positive` it also ends as soon as its objective is surely over half of a positive
    optimum.
    """
    count, cones = constants.shape[-1], constants.shape[1]
    objective = np.broadcast_to(objective.reshape(len(start), -1), start.shape)
    found = ConeSolution(np.array(start), np.zeros(constants.shape), np.zeros(count))
    is_shared = matrix.ndim == 3 and len(start) <= _FEW_UNKNOWNS
    shared = _SharedMatrix(matrix) if is_shared else None
    step = max(_CHUNK_CONES // cones // (1 if is_shared else 1 + len(start) // 8), 16)
    with np.errstate(all="ignore"):
        for first in range(0, count, step):
            own = slice(first, first + step)
            linear = shared or _OwnMatrices.of(matrix if matrix.ndim == 3 else matrix[..., own])
            views = ConeSolution(*(part[..., own] for part in found))
            _iterate(
                linear, constants[..., own], objective[:, own], views, tolerance, until_positive
            )
    return found


def _iterate(
    linear: _SharedMatrix | _OwnMatrices,
    constants: Floats,
    objective: Floats,
    found: ConeSolution,
    tolerance: float,
    until_positive: bool,
) -> None:
    """Move `found` to the solutions, setting each program aside as it ends."""
    y, places = np.array(found.unknowns), np.arange(constants.shape[-1])
    s: Floats = constants + linear.times(y)
    # z starts as a multiple of the inverse of s: what the objective can gain in Dikin's ellipsoid.
    det_s = _determinant(s)
    z: Floats = _reflected(s) / det_s
    root = np.sqrt(det_s)
    z *= np.sqrt(_dot(objective, linear.solver(_reflected(s) / root, root)(objective)))
    det_z, is_open = _determinant(z), np.ones(len(places), bool)

    def close(ended: Flags) -> None:
        if (own := np.flatnonzero(ended & is_open)).size:
            at = places[own]
            found.unknowns[:, at], found.multipliers[..., at] = y[:, own], z[..., own]
            found.gap[at] = np.where(weight[own] == 0, 0, gap[own] / weight[own])
            is_open[own] = False

    for iteration in range(_ITERATIONS + 1):
        gap, weight = np.einsum("dmn,dmn->n", s, z), z[0].sum(axis=0)
        if iteration:
            is_sure = until_positive and gap < _dot(objective, y)
            close((gap <= tolerance * weight) | is_sure | (iteration == _ITERATIONS))
        else:
            close(np.asarray(~objective.any(axis=0)))
        if not is_open.any():
            return
        if is_open.mean() < 0.8:
            kept = np.flatnonzero(is_open)
            linear = linear.take(kept)
            places, is_open = places[kept], is_open[kept]
            y, s, z, det_s, det_z, objective, gap, weight = (
                np.asarray(part.take(kept, axis=-1), dtype=float)
                for part in (y, s, z, det_s, det_z, objective, gap, weight)
            )
        dy, next_s, next_z = _step(linear, objective, s, z, det_s, det_z, gap / s.shape[1])
        det_s, det_z = _determinant(next_s), _determinant(next_z)
        close(~(np.minimum(det_s, det_z).min(axis=0) > 0))
        y, s, z = y + dy, next_s, next_z


def _step(
    linear: _SharedMatrix | _OwnMatrices,
    objective: Floats,
    s: Floats,
    z: Floats,
    det_s: Floats,
    det_z: Floats,
    mean_gap: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return the move of y, and the next s and z.

    The scaling W, for which W·z = W⁻¹·s = λ, has the inverse x ↦ boost(v, x)/η.
    """
    root_s, root_z = np.sqrt(det_s), np.sqrt(det_z)
    eta, det = np.sqrt(root_s / root_z), root_s * root_z
    v = z / root_z
    v[0] += s[0] / root_s
    v[1:] -= s[1:] / root_s
    v /= np.sqrt(2 + 2 * _dot(s, z) / det)
    unscaled = _boost(v, eta)
    scaled = unscaled(s)
    root = np.sqrt(det)
    relative = _boost(_reflected(scaled) / root, root)  # It carries λ to the cone's axis.
    solve = linear.solver(v, eta)

    ds = unscaled(linear.times(solve(objective)))
    moved = relative(ds)
    excess = np.sqrt(_dot(moved[1:], moved[1:])) + np.maximum(-moved[0], 1 + moved[0])
    centring = (1 - 1 / np.maximum(excess.max(axis=0), 1)) ** 3

    dz = -scaled - ds
    aim = -(ds[0] * dz + dz[0] * ds)
    aim[0] = centring * mean_gap - _dot(ds, dz)
    aim[0] = (scaled[0] * aim[0] - _dot(scaled[1:], aim[1:])) / det
    aim[1:] = (aim[1:] - aim[0] * scaled[1:]) / scaled[0]
    dy = solve(objective + linear.transposed(unscaled(aim)))
    ds = linear.times(dy)
    scaled_ds = unscaled(ds)
    dz = aim - scaled - scaled_ds
    excess = np.maximum(_outside(relative(scaled_ds)), _outside(relative(dz))).max(axis=0)
    length = 1 / np.maximum(excess / _TO_BOUNDARY, 1)
    return length * dy, s + length * ds, z + length * unscaled(dz)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("d...,d...->...", first, second))


def _determinant(x: Floats) -> Floats:
    return np.asarray(x[0] * x[0] - _dot(x[1:], x[1:]))


def _outside(x: Floats) -> Floats:
    return np.asarray(np.sqrt(_dot(x[1:], x[1:])) - x[0])


def _reflected(x: Floats) -> Floats:
    flipped = -x
    flipped[0] = x[0]
    return flipped


def _boost(v: Floats, divisor: Floats) -> Solver:
    """Return the hyperbolic rotation that carries the cone's axis to v, over a divisor."""
    factor, bend = 1 / divisor, 1 / (1 + v[0])

    def boosted(x: Floats) -> Floats:
        along, out = _dot(v[1:], x[1:]), np.empty(x.shape)
        np.multiply(v[0], x[0], out=out[0])
        out[0] += along
        along *= bend
        along += x[0]
        np.multiply(v[1:], along, out=out[1:])
        out[1:] += x[1:]
        out *= factor
        return out

    return boosted


class _SharedMatrix:
    """One small G for all the programs. Sparse products keep BLAS, and its threads, out."""

    def __init__(self, matrix: Floats) -> None:
        self._shape, self._size = matrix.shape[:2], matrix.shape[2]
        flat = matrix.reshape(-1, self._size)
        self._forward, self._backward = csr_array(flat), csr_array(flat.T)
        used = [a for a in range(len(matrix)) if matrix[a].any()]
        self._pairs = [(a, b) for a in used for b in used if a <= b]
        rows, columns = np.tril_indices(self._size)
        products = [
            matrix[a][:, rows] * matrix[b][:, columns]
            + (a != b) * matrix[b][:, rows] * matrix[a][:, columns]
            for a, b in self._pairs
        ]
        self._products = csr_array(np.vstack(products).T)

    def take(self, kept: Ints) -> _SharedMatrix:
        return self

    def times(self, y: Floats) -> Floats:
        return np.asarray(self._forward @ y).reshape(*self._shape, -1)

    def transposed(self, z: Floats) -> Floats:
        return np.asarray(self._backward @ z.reshape(-1, z.shape[-1]))

    def solver(self, v: Floats, eta: Floats) -> Solver:
        """Return the solver of the normal equations Gᵀ·W⁻²·G, where W⁻² = (2·v·vᵀ − J)/η²."""
        weights, scale = np.empty((len(self._pairs), *v.shape[1:])), 2 / (eta * eta)
        for own, (a, b) in zip(weights, self._pairs, strict=True):
            np.multiply(v[a], v[b], out=own)
            if a == b:
                own += 0.5 if a else -0.5
        weights *= scale
        packed = self._products @ weights.reshape(-1, v.shape[-1])
        return _cholesky([packed[i * (i + 1) // 2 :][: i + 1] for i in range(self._size)])


def _cholesky(rows: list[Floats]) -> Solver:
    """Factor lower triangles in place. An unknown whose pivot is lost to rounding does not move."""
    inverses: list[Floats] = []
    for i, row in enumerate(rows):
        for j in range(i):
            if j:
                row[j] -= _dot(row[:j], rows[j][:j])
            row[j] *= inverses[j]
        pivot = row[i] - _dot(row[:i], row[:i])
        inverses.append(np.where(pivot > 1e-15 * row[i], 1 / np.sqrt(pivot), 0.0))

    def solve(right: Floats) -> Floats:
        x = np.array(right)
        for i, row in enumerate(rows):
            if i:
                x[i] -= _dot(row[:i], x[:i])
            x[i] *= inverses[i]
        for i in reversed(range(len(rows))):
            x[i] *= inverses[i]
            x[:i] -= rows[i][:i] * x[i]
        return x

    return solve


class _OwnMatrices:
    """A G for each program, or one that is large, held by component, cone, program and unknown."""

    def __init__(self, matrices: Floats) -> None:
        self._matrices = matrices

    @classmethod
    def of(cls, matrix: Floats) -> _OwnMatrices:
        return cls(matrix[:, :, None] if matrix.ndim == 3 else matrix.swapaxes(2, 3).copy())

    def take(self, kept: Ints) -> _OwnMatrices:
        is_one = self._matrices.shape[2] == 1
        return self if is_one else _OwnMatrices(self._matrices[:, :, kept])

    def times(self, y: Floats) -> Floats:
        return np.asarray(np.einsum("dm...k,...k->dm...", self._matrices, y.T))

    def transposed(self, z: Floats) -> Floats:
        return np.asarray(np.einsum("dm...k,dm...->...k", self._matrices, z).T)

    def solver(self, v: Floats, eta: Floats) -> Solver:
        """Return the solver of the normal equations, scaled to a unit diagonal."""
        size = self._matrices.shape[-1]
        whole = np.broadcast_to(self._matrices, (*v.shape, size))
        scaled = _boost(v[..., None], eta[..., None])(whole).reshape(-1, v.shape[-1], size)
        scaled = np.nan_to_num(np.ascontiguousarray(scaled.swapaxes(0, 1)), posinf=0, neginf=0)
        lengths = np.linalg.norm(scaled, axis=1) + 1e-300
        scaled /= lengths[:, None]
        normal = scaled.swapaxes(1, 2) @ scaled + 1e-14 * np.eye(size)

        def solve(right: Floats) -> Floats:
            own = np.linalg.solve(normal, np.nan_to_num(right.T / lengths)[..., None])
            return np.asarray(own[..., 0] / lengths).T

        return solve
