"""The first-order model of a response: what each band adds to its extremes, its mean and its σ.

With s the sensitivities and t the bands, the worst case reaches Σ|s|·t/2 from the value at
mid-band, and the variance is Σ(s·σ·t)², where σ is a part's standard deviation per unit of band.
Anchors, skewed parts, mean shifts, correlation, zones and bonuses each add a term.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from tolopt.arrays import Floats, Ints
from tolopt.evaluation.draws import bonus_rows, draws_of, shift_rows
from tolopt.model.averaged import Averaged
from tolopt.model.distributions import Distribution, ZoneDistribution
from tolopt.model.model import Model
from tolopt.model.response import Response
from tolopt.model.variable import ProcessOption
from tolopt.records import record


class ColumnTable:
    """A model with one column for each process option that each dimension may take.

    By default each dimension has only the option of the model's design.

    Attributes
    ----------
    model
        The model, at the design that responses are expanded about.
    options, dimension, sigma, mean, max_shift
        For each column: its option, the index of its dimension, and its distribution's figures.
    quantities
        For each column, how many parts a stack counts for it.
    starts, counts
        For each dimension: its first column, and its number of columns.
    """

    def __init__(
        self, model: Model, alternatives: Sequence[Sequence[ProcessOption]] | None = None
    ) -> None:
        self.model = model
        alternatives = alternatives or [(option,) for option in model.options]
        self.options = [option for group in alternatives for option in group]
        self.counts = np.array([len(group) for group in alternatives])
        self.starts = self.counts.cumsum() - self.counts
        self.dimension = np.arange(len(alternatives)).repeat(self.counts)
        distributions = [option.distribution for option in self.options]
        self.sigma = np.array([distribution.sigma for distribution in distributions])
        self.mean = np.array([distribution.mean for distribution in distributions])
        self.max_shift = np.array([distribution.max_shift for distribution in distributions])
        self.quantities = np.array([d.count if type(d) is Averaged else 1.0 for d in distributions])

    def columns_of(self, dimensions: Ints) -> tuple[Ints, Ints]:
        """Return the columns of these dimensions, and each column's position in `dimensions`."""
        if len(self.options) == len(self.counts):
            return dimensions, np.arange(len(dimensions))
        counts = self.counts[dimensions]
        positions = np.repeat(np.arange(len(dimensions)), counts)
        within = np.arange(len(positions)) - (np.cumsum(counts) - counts)[positions]
        return self.starts[dimensions][positions] + within, positions


@record()
class Linearization:
    """The effects of one unit of each column's band on a response.

    Attributes
    ----------
    columns
        The columns that the arrays below run over.
    base
        The value with every band at zero.
    slope
        The effect of one unit of each column's middle, and not of its band, on the value.
    anchor
        The effect on the value at mid-band, which an anchored band moves.
    rise, fall
        The effect on how far the worst case lies above and below the value at mid-band.
    bias
        The effect on how far the mean lies from the value at mid-band.
    shift
        The effect on how far the mean may shift either way.
    variance, coupled
        The variance is Σ variance·t² + ‖coupled·t‖², where `coupled` may be None.
    quantities, is_movable
        How many parts each column stands for, and whether any of their nominals is free.
    """

    columns: Ints
    base: float
    slope: Floats
    anchor: Floats
    rise: Floats
    fall: Floats
    bias: Floats
    shift: Floats
    variance: Floats
    coupled: Floats | None
    quantities: Floats | float = 1.0
    is_movable: bool = False

    @property
    def moves_mean(self) -> bool:
        """Whether a free nominal or any band moves the mean, or lets it shift."""
        return self.is_movable or bool(self.anchor.any() or self.bias.any() or self.shift.any())

    def mean(self, bands: Floats) -> float:
        """Return the mean, before any shift."""
        return self.base + float((self.anchor + self.bias) @ bands)

    def variance_slopes(self, bands: Floats) -> Floats:
        """Return half the derivative of the variance by each band."""
        slopes = self.variance * bands
        return slopes if self.coupled is None else slopes + (self.coupled @ bands) @ self.coupled

    def variance_parts(self, bands: Floats) -> Floats:
        """Return each column's part of the variance."""
        return bands * self.variance_slopes(bands)

    def sigma(self, bands: Floats) -> float:
        """Return the standard deviation."""
        return math.sqrt(max(self.variance_parts(bands).sum(), 0))


def worst_case_terms(
    model: Model, response: Response, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each dimension's slope, rise and fall, for weights on the coordinates (last axis).

    The order lets a side of 1 or −1 index the rise or the fall.
    """
    if not response.is_geometric:
        half = np.abs(weights) / 2
        return weights, half, half
    # Each draw's figures are kept in its first row, and are summed by dimension at the end.
    owners = response.dimensions[response.owners]
    slope, half = np.array(weights, dtype=float), np.abs(weights) / 2
    for index in response.dimensions.tolist():
        if isinstance(distribution := model.distributions[index], ZoneDistribution):
            rows = draws_of(model, owners, index)
            slope[..., rows] = half[..., rows] = 0
            half[..., rows[:, 0]] = distribution.domain.support(weights[..., rows])
            if model.variables[index].anchor_rate:
                slope[..., rows[:, 0]] = weights[..., rows].sum(axis=-1)
    # At one of its limits a size gives its zones all of the bonus, and at the other it gives none.
    gain, links = {end: np.zeros_like(slope) for end in (-1, 0, 1)}, bonus_rows(model, owners)
    for zone, size, bonus in links:
        earned = half[..., zone[:, 0]] * bonus.factor
        if bonus.end:
            gain[-bonus.end][..., size] += earned
        else:
            gain[0][..., size[0]] += earned.sum(axis=-1)
    slope[..., shift_rows(links)] = half[..., shift_rows(links)] = 0
    zonal = half - np.abs(slope) / 2 + gain[0] / 2
    rise, fall = (
        zonal + np.maximum(side * slope / 2 + gain[1], -side * slope / 2 + gain[-1])
        for side in (1, -1)
    )
    firsts = np.flatnonzero(np.diff(response.owners, prepend=-1))
    slope, rise, fall = (np.add.reduceat(own, firsts, axis=-1) for own in (slope, rise, fall))
    return slope, rise, fall


def linearize(
    table: ColumnTable, response: Response, facet: tuple[Floats, float] | None = None
) -> Linearization:
    """Expand a response about mid-band, or take the affine function with this facet's weights."""
    weights, centre = response.gradient, response.centre
    if facet is not None:
        weights, centre = facet[0], float(facet[0] @ response.middle + facet[1])
    model, dimensions = table.model, response.dimensions
    columns, positions = table.columns_of(dimensions)
    slope, rise, fall = worst_case_terms(model, response, weights)
    anchor = slope * model.anchor_rates[dimensions]
    base = centre - float(anchor @ model.design.bands[dimensions])
    slope = slope[positions]
    sigma = slope * table.sigma[columns]
    variance, coupled = sigma**2, []
    if response.is_geometric:
        coupled += _zone_variance(table, response, weights, variance)
    if len(model.correlation.members):
        linked, factor = model.correlation.among(dimensions)
        loadings = np.zeros((len(dimensions), len(linked)))
        loadings[linked] = factor
        coupled += list(loadings[positions].T * sigma)
        variance[np.isin(positions, linked)] = 0
    return Linearization(
        columns,
        base,
        slope,
        anchor[positions],
        rise[positions],
        fall[positions],
        slope * table.mean[columns],
        np.abs(slope) * table.max_shift[columns],
        variance,
        np.array(coupled) if coupled else None,
        table.quantities[columns],
        bool(np.count_nonzero(model.movable[dimensions])),
    )


def _zone_variance(
    table: ColumnTable, response: Response, weights: Floats, variance: Floats
) -> list[Floats]:
    """Write the zones' variances into `variance`, and return the rows of L that bonuses make.

    A zone of band t with a bonus of β·T adds v·E[(t + β·T)²] = v·(t + E β·T)² + v·Var β·T².
    """
    model, (columns, positions) = table.model, table.columns_of(response.dimensions)
    owners, of_rows = response.dimensions[positions], response.dimensions[response.owners]
    distributions = [table.options[column].distribution for column in columns]

    def unit_variance(distribution: Distribution, own: Floats) -> float:
        if isinstance(distribution, ZoneDistribution):
            return float(np.einsum("di,ij,dj->", own, distribution.covariance, own))
        return float(np.sum(own**2)) * distribution.sigma**2

    for entry in np.flatnonzero(np.bincount(response.owners)[positions] > 1).tolist():
        own = weights[draws_of(model, of_rows, owners[entry])]
        variance[entry] = unit_variance(distributions[entry], own)
    variance[np.isin(owners, list(model.bonuses))] = 0
    rows: dict[bytes, Floats] = {}
    for zone, _, bonus in bonus_rows(model, of_rows):
        index = of_rows[zone[0, 0]]  # Its processes share one distribution.
        scatter = unit_variance(model.distributions[index], weights[zone])
        root = math.sqrt(scatter)
        row = rows.setdefault(zone.tobytes(), root * (owners == index) * (not bonus.is_shift))
        for entry in np.flatnonzero(owners == bonus.size).tolist():
            share = _bonus_shares(distributions[entry], bonus.end) * bonus.factor
            row[entry] += root * share.mean()
            variance[entry] += scatter * share.var()
    for index in filter(model.bonuses.__contains__, response.dimensions.tolist()):
        if all(bonus.is_shift for bonus in model.bonuses[index]):  # Nothing widens its own draws.
            own = weights[draws_of(model, of_rows, index)[1:]]
            variance[owners == index] += unit_variance(model.distributions[index], own)
    return list(rows.values())


def bonus_share(sizes: Floats, end: int) -> Floats:
    """Return how much of its band each size lies from the limit at which the bonus is zero."""
    return np.asarray(np.clip(0.5 - end * sizes, 0, 1))


def _bonus_shares(distribution: Distribution, end: int) -> Floats:
    if not end:
        return np.full(1, 0.5)
    return bonus_share(distribution.from_normal(ndtri((np.arange(4096) + 0.5) / 4096)), end)
