"""A dimension as the compiled model holds it, with the processes that can make it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tolopt import checks
from tolopt.cost.curves import Cost
from tolopt.errors import InputError
from tolopt.model.callout import Callout
from tolopt.model.distributions import Distribution
from tolopt.model.feature_geometry import FeatureGeometry
from tolopt.model.limits import Anchor, Limits
from tolopt.model.nominal_range import NominalRange
from tolopt.records import record
from tolopt.units import factor

# The middle of a band moves by this much for each unit that the band grows.
ANCHOR_RATES: dict[Anchor, float] = {"middle": 0.0, "lower": 0.5, "upper": -0.5}


@record(eq=True)
class ProcessOption:
    """One way to make a dimension. A dimension without processes has one, with no name.

    The bands are in the dimension's unit. `cost_unit` is the band that one unit of the cost curve's
    t stands for, which is the nominal if the band is relative.
    """

    name: str | None
    min_band: float
    max_band: float
    cost: Cost | None
    distribution: Distribution
    angular_sigma: float | None = None
    tooling: float = 0.0
    quantity: int = 1
    cost_unit: float = 1.0

    @property
    def is_fixed(self) -> bool:
        """Whether the option has a single band."""
        return self.min_band == self.max_band

    def fixed_at(self, band: float) -> ProcessOption:
        """Return the option restricted to one band."""
        return replace(self, min_band=band, max_band=band)

    def scaled(self, factor: float) -> ProcessOption:
        """Return the option with every band this many times as wide, at the same cost."""
        low, high, unit = (
            float(f"{factor * own:.15g}") for own in (self.min_band, self.max_band, self.cost_unit)
        )
        return replace(self, min_band=low, max_band=high, cost_unit=unit)

    def price(self, band: float) -> float:
        """Return the cost of making all the dimension's parts to this band."""
        return self.quantity * self.cost(band / self.cost_unit) if self.cost else 0.0

    def holds(self, band: float) -> bool:
        """Return whether the process can hold this band."""
        return self.min_band * (1 - 1e-9) <= band <= self.max_band * (1 + 1e-9)


@dataclass(frozen=True)
class Bonus:
    """A size whose departure from one of its limits widens a zone.

    `size` is the index of that dimension, `end` is 1 for its upper limit and −1 for its lower, and
    `factor` converts from its unit to the zone's. An `end` of 0 gives half the band, whatever the
    part. If `is_shift`, the size is a datum's, and moves the zone instead of widening it.
    """

    size: int
    end: int
    factor: float
    is_shift: bool = False

    @classmethod
    def whole(cls, size: int, factor: float, *, is_shift: bool = False) -> Bonus:
        """Return the bonus of a dimension's whole band."""
        return cls(size, 0, 2 * factor, is_shift)


@record()
class Variable:
    """Everything about a dimension that a design does not change.

    Attributes
    ----------
    name, unit, locked, anchor, weight, expansion, feature_of_size
        The keys of the same names, with their defaults filled in.
    drawn_nominal
        The nominal on the drawing. It differs from that of `given_limits` only for a fit.
    given_limits
        The limits as the user gave them. The model's design holds the present band.
    clearance
        The clearance of a fit, or None.
    callout
        The geometric part of the dimension.
    options, chosen
        The processes that can make it, and the name of the one that the user chose, if any.
    site
        The geometry that a zone lies about, or None.
    nominals
        The nominals that allocation may choose among, or None if the nominal is fixed.
    has_free_nominal
        Whether the user freed the nominal. It stays true while a search holds the nominal.
    shim_sizes, adjusts, same_band_as, is_relative
        The keys of the same names.
    takes_band
        Whether the dimension has no tolerance of its own, and takes that of `same_band_as`.
    volume
        The problem's volume, if any of the processes has tooling to spread over it.
    """

    name: str
    unit: str
    locked: bool
    anchor: Anchor
    weight: float
    expansion: float
    feature_of_size: str | None
    drawn_nominal: float
    given_limits: Limits
    clearance: Limits | None
    callout: Callout
    options: tuple[ProcessOption, ...]
    chosen: str | None = None
    site: FeatureGeometry | None = None
    nominals: NominalRange | None = None
    shim_sizes: tuple[float, ...] = ()
    adjusts: str | None = None
    same_band_as: str | None = None
    has_free_nominal: bool = False
    takes_band: bool = False
    is_relative: bool = False
    volume: float | None = None

    @property
    def label(self) -> str:
        """The dimension as a message names it."""
        return f"dimension {checks.shown(self.name)}"

    @property
    def coordinates(self) -> int:
        """The number of coordinates that describe one part."""
        return self.options[0].distribution.coordinates

    @property
    def quantity(self) -> int:
        """The number of parts that the dimension stands for."""
        return self.options[0].quantity

    @property
    def band_unit(self) -> float:
        """The band that one unit of the dimension's keys stands for."""
        return abs(self.drawn_nominal) if self.is_relative else 1.0

    @property
    def may_move(self) -> bool:
        """Whether another nominal would leave the tolerance and the rest of the model alone."""
        is_size = not (self.callout.characteristic or self.callout.feature or self.shim_sizes)
        return is_size and not self.given_limits.iso_class and not self.clearance

    @property
    def anchor_rate(self) -> float:
        """The move of the middle of the band, per unit by which the band grows."""
        return ANCHOR_RATES[self.anchor] + (self.callout.outside - 0.5)

    @property
    def has_cost(self) -> bool:
        """Whether the dimension has a cost. If one of its options has, all of them have."""
        return self.options[0].cost is not None

    @property
    def given_option_index(self) -> int:
        """The index of the chosen option, or else of the cheapest that holds the given band."""
        if len(self.options) == 1:
            return 0
        names, band = [option.name for option in self.options], self.given_limits.band
        if self.chosen in names:
            return names.index(self.chosen)

        def rank(index: int) -> tuple[float, float]:
            option = self.options[index]
            miss = 0 if option.holds(band) else abs(band - (option.min_band + option.max_band) / 2)
            return miss, option.price(band) + (option.tooling / self.volume if self.volume else 0)

        return min(range(len(names)), key=rank)

    @property
    def given_option(self) -> ProcessOption:
        """The option that makes the dimension as given."""
        return self.options[self.given_option_index]

    def band_ratio(self, other: Variable) -> float:
        """Return the band for each unit of another dimension's, when the two are the same."""
        if self.is_relative != other.is_relative:
            raise InputError(
                "one of the two bands is relative and the other is not; make them alike"
            )
        return (
            self.band_unit / other.band_unit if self.is_relative else factor(other.unit, self.unit)
        )

    def moved(self, nominal: float) -> Variable:
        """Return the dimension as if it had been given this nominal, with the same deviations or
        share.
        """
        limits, options = self.given_limits, self.options
        if nominal == limits.nominal:
            return self
        if self.is_relative:
            growth = nominal / limits.nominal
            limits = Limits.about_zero(float(f"{limits.band * growth:.15g}"))
            options = tuple(option.scaled(growth) for option in options)
        limits = replace(limits, nominal=nominal)
        return replace(self, drawn_nominal=nominal, given_limits=limits, options=options)

    def resized(self, band: float) -> Variable:
        """Return the dimension as if it had been given this band about its anchor."""
        limits = self.given_limits.resized(band, self.anchor)
        return self if limits is self.given_limits else replace(self, given_limits=limits)
