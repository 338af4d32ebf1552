"""Assemblies drawn from the parts' distributions, at random or from a Sobol sequence.

A sample of parts is kept in units of each band, so that the same parts can be tried under other
bands (common random numbers).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from tolopt.arrays import Floats, Ints
from tolopt.evaluation.draws import BonusRows, bonus_rows, shift_rows
from tolopt.evaluation.linearization import bonus_share
from tolopt.model.distributions import Distribution, ZoneDistribution, standard_normals
from tolopt.model.model import Model
from tolopt.model.response import Response

_SOBOL_COORDINATES = 48  # Any further coordinates are pseudo-random, which does as well for them.
_CHUNK_VALUES = 2**16  # So many values stay in the cache.


class Sampler:
    """A source of the parts that some responses depend on, with one row for each coordinate."""

    def __init__(self, model: Model, responses: Sequence[Response]) -> None:
        used = np.unique(np.concatenate([response.dimensions for response in responses]))
        linked, self._factor = model.correlation.among(used, normal=True)
        counts = np.ones(len(model.variables), int)  # A pattern draws its dimensions many times.
        for response in (response for response in responses if response.is_geometric):
            np.maximum.at(counts, response.dimensions, np.bincount(response.owners))
        # Correlated parts come first. Parts that are alike lie together, to be drawn at once.
        groups = [(model.distributions[i], [i]) for i in used[linked].tolist()]
        alike: dict[Distribution, list[int]] = defaultdict(list)
        for index in np.delete(used, linked).tolist():
            distribution = model.distributions[index]
            if distribution.coordinates == 1:
                alike[distribution] += [index] * counts[index]
            else:
                groups += [(distribution, [index])] * (counts[index] // distribution.coordinates)
        owners: list[int] = []
        self._groups = []
        for distribution, indices in [*groups, *alike.items()]:
            self._groups.append(
                (
                    distribution,
                    slice(len(owners), len(owners) + len(indices) * distribution.coordinates),
                )
            )
            owners += indices * distribution.coordinates
        self.owners = np.array(owners)
        self.size, self.linked = len(owners), len(linked)
        self._first = np.zeros(len(model.variables), int)
        self._first[self.owners[::-1]] = np.arange(self.size)[::-1]
        self._bands = model.design.bands[self.owners]
        self._model, self._links = model, dict[bytes, list[BonusRows]]()
        self._rows: dict[bytes, Ints] = {}

    def rows(self, response: Response) -> Ints:
        """Return the rows that hold a response's coordinates."""
        key = response.dimensions.tobytes()
        if key not in self._rows:
            owners = response.owners
            within = np.arange(len(owners)) - np.searchsorted(owners, owners)
            self._rows[key] = self._first[response.dimensions[owners]] + within
        return self._rows[key]

    def from_normal(self, normals: Floats) -> Floats:
        """Return the parts that these independent standard normal variates stand for."""
        parts = np.array(normals, dtype=float)
        linked = len(self._factor)
        parts[:linked] = self._factor @ parts[:linked]
        for distribution, rows in self._groups:
            parts[rows] = distribution.from_normal(parts[rows])
        return parts

    def loadings(self, effects: Floats) -> Floats:
        """Return the effects of unit variates behind the parts, given the parts' own (last axis).

        Their products give the covariances of linear functions.
        """
        loadings = np.array(effects)
        for part, rows in self._groups:
            if isinstance(part, ZoneDistribution):
                loadings[:, rows] = loadings[:, rows] @ np.linalg.cholesky(part.covariance)
            else:
                loadings[:, rows] *= part.sigma
        linked = len(self._factor)
        loadings[:, :linked] = loadings[:, :linked] @ self._factor
        return loadings

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return random parts, in single precision."""
        linked = len(self._factor)
        if len(self._groups) == 1 and self._groups[0][0].coordinates == 1:
            return self._groups[0][0].draw(rng, (self.size, count)).astype(np.float32, copy=False)
        parts = np.empty((self.size, count), np.float32)
        normals = np.einsum("ij,jn->in", self._factor, standard_normals(rng, (linked, count)))
        for distribution, rows in self._groups:
            if rows.start < linked:
                parts[rows] = distribution.from_normal(normals[rows])
            else:
                parts[rows] = distribution.draw(rng, (rows.stop - rows.start, count))
        return parts

    def draw_deviations(self, rng: np.random.Generator, count: int) -> Floats:
        """Return random parts' deviations from mid-band, at the bands of the sampler's model."""
        parts = self.draw(rng, count)
        bands = self._bands.astype(parts.dtype)
        if self._bonus_rows(self.owners):
            return self._deviations(parts, bands, self.owners)
        parts *= bands[:, None]  # This saves a pass through memory.
        return parts

    def _bonus_rows(self, owners: Ints) -> list[BonusRows]:
        if not self._model.bonuses:
            return []
        if (key := owners.tobytes()) not in self._links:
            self._links[key] = bonus_rows(self._model, owners)
        return self._links[key]

    def _deviations(self, parts: Floats, bands: Floats, owners: Ints) -> Floats:
        """Scale parts by their bands. A zone's band includes the bonus of each part's own size."""
        deviations, links = parts * bands[:, None], self._bonus_rows(owners)
        if links:
            deviations[shift_rows(links)] = 0
        for zone, size, bonus in links:
            earned = bonus.factor * bands[size, None] * bonus_share(parts[size], bonus.end)
            deviations[zone] += parts[zone] * earned[:, None]
        return np.asarray(deviations)

    def within_zones(self, parts: Floats) -> Floats:
        """Return the parts, with any that lie outside a zone's domain drawn in to its edge."""
        inside = np.array(parts)
        for distribution, rows in self._groups:
            if isinstance(distribution, ZoneDistribution):
                inside[rows] /= np.maximum(distribution.domain.gauge(parts[rows]), 1)
        return inside

    def points(self, response: Response, parts: Floats, shifts: Floats | None = None) -> Floats:
        """Return the coordinates of each assembly, at the response's own design.

        `shifts` says how many bands the mean of each of the response's dimensions is shifted by.
        """
        rows = self.rows(response)
        points = self._deviations(parts[rows], response.bands, self.owners[rows])
        moves = 0.0 if shifts is None else shifts[response.owners] * response.bands
        points += (response.middle + moves)[:, None]
        return points

    def values(self, response: Response, parts: Floats, shifts: Floats | None = None) -> Floats:
        """Return the response of each assembly, with NaN where it has none."""
        step = max(_CHUNK_VALUES // len(response.owners), 4096)
        chunks = (parts[:, start : start + step] for start in range(0, parts.shape[1], step))
        with np.errstate(all="ignore"):
            found = [response.function(self.points(response, chunk, shifts)) for chunk in chunks]
        values = np.concatenate(found)
        return np.where(np.isfinite(values), values, np.nan)

    def slopes(
        self, response: Response, parts: Floats, shifts: Floats | None, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Return the pathwise derivatives of weighted sums of values, one row for each sum.

        They are by the band of each of the response's dimensions, and then by its middle.
        """
        rows = self.rows(response)
        with np.errstate(all="ignore"):
            jacobian = response.function.jacobian(
                self.points(response, parts, shifts), response.bands
            )
        jacobian[~np.isfinite(jacobian)] = 0
        links = self._bonus_rows(self.owners[rows])
        by_middle = weights @ jacobian.T
        jacobian *= parts[rows]
        by_band = weights @ jacobian.T
        if links:
            by_band[:, shift_rows(links)] = by_middle[:, shift_rows(links)] = 0
        for zone, size, bonus in links:
            earned = bonus.factor * bonus_share(parts[rows[size]], bonus.end)
            by_band[:, size[0]] += weights @ (jacobian[zone].sum(axis=1) * earned).sum(axis=0)
        if shifts is not None:
            by_band += by_middle * shifts[response.owners]
        if len(response.owners) == len(response.dimensions):
            return by_band, by_middle
        firsts = np.flatnonzero(np.diff(response.owners, prepend=-1))
        return np.add.reduceat(by_band, firsts, 1), np.add.reduceat(by_middle, firsts, 1)


def sobol_normals(size: int, count: int, seed: int) -> Floats:
    """Return a new array of standard normal variates from 2^k scrambled Sobol points."""
    leading = min(size, _SOBOL_COORDINATES)
    normals = np.empty((size, count))
    normals[:leading] = (_cached_sobol if leading * count <= 2**18 else _sobol)(
        leading, count, seed
    )
    if size > leading:
        rng = np.random.Generator(np.random.SFC64([seed, size]))
        normals[leading:] = standard_normals(rng, (size - leading, count))
    return normals


def _sobol(size: int, count: int, seed: int) -> Floats:
    from scipy.stats import qmc

    points = qmc.Sobol(size, seed=np.random.default_rng(seed)).random(count)
    return np.ascontiguousarray(ndtri(points + 2.0**-31).T)


_cached_sobol = lru_cache(maxsize=48)(_sobol)


def mirrored_normals(size: int, count: int, seed: int) -> Floats:
    """Return Sobol normal variates in antithetic pairs, which lie side by side."""
    half = sobol_normals(size, count // 2, seed)
    return np.stack([half, -half], axis=2).reshape(size, count)


def capped_count(count: int, size: int, least: int = 2**12) -> int:
    """Halve `count` until a sample of that many assemblies is of a modest size."""
    while count * size > 2**22 and count > least:
        count //= 2
    return count
