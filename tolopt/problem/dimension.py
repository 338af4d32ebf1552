"""The public class `Dimension`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tolopt.cost.curves import Cost
from tolopt.model.limits import Anchor
from tolopt.problem.argument_types import (
    Characteristic,
    CostArgument,
    DatumModifier,
    DistributionArgument,
    FeatureOfSize,
    Modifier,
)
from tolopt.problem.dimension_parser import NO_CONTEXT, ParsedDimension, parse_dimension
from tolopt.problem.entry import Argument, Entry, given_keys, parsed_by
from tolopt.problem.process import Process

ProcessArgument = Sequence[Process | Mapping[str, Any] | str] | str


class Dimension(Entry[ParsedDimension]):
    """Anything that varies and carries a tolerance: a length, an angle or a geometric zone.

    Give the tolerance in exactly one way: as `band`, `plus_minus`, `tolerance`, or `min` and
    `max`. Every argument can be read back as an attribute. Those listed under Attributes hold what
    the arguments work out to, and the others are None if they were not given.

    Parameters
    ----------
    name : str
        The name by which requirements refer to the dimension.
    nominal : float, optional
        The nominal size. With `min` and `max` it defaults to their middle.
    band : float, optional
        The full width of the tolerance, centred on the nominal. ±0.05 is a band of 0.1.
    plus_minus : float, optional
        Half the band.
    tolerance : str, optional
        Drawing text, such as "+0.1/-0.05", "H7" or the fit "H7/g6".
    min, max : float, optional
        The least and the greatest size.
    unit : str, optional
        The unit of the size, its band and its cost curve: a length, an angle, or any label such as
        "ohm" or "". The default is the problem's units.
    locked : bool, optional
        Whether allocation must keep the band. The default is True only for an ISO class, a fit or a
        measured part.
    min_band, max_band : float, optional
        The narrowest and the widest band that allocation may choose.
    relative : bool, optional
        Whether `band`, its bounds, its processes' bands and its cost curve's t are shares of the
        nominal, which they then follow. A band of 0.1 is ±5%. `min` and `max` stay sizes.
    min_nominal, max_nominal : float, optional
        The range in which allocation may move the nominal. Without either, it never moves.
    nominal_step : float, optional
        A free nominal goes in multiples of this.
    stock_sizes : sequence of float, optional
        The nominals from which allocation chooses one, for the whole production run.
    shim_sizes : sequence of float, optional
        The sizes from which one is picked for each assembly. The band applies about each size.
    adjusts : str, optional
        The requirement that a shim is picked for, if it is in several.
    quantity : int, optional
        How many parts are made to this tolerance. A stack counts each, and so does the cost.
    same_band_as : str, optional
        Another dimension whose band this one must equal. The tolerance may then be left out.
    anchor : {"middle", "lower", "upper"}, optional
        What stays where it is when the band changes. The default is the middle.
    distribution : str, dict or frozen SciPy distribution, optional
        How the parts scatter. The default is "normal".
    cp : float, optional
        The capability of the process. A normal part has σ = band / (6·cp). The default is 1.
    mean, sigma : float, optional
        The mean and the σ of the process as it runs, in the dimension's unit. Either may be given
        alone. The dimension is then locked by default; unlocked, both scale with the band.
    measured : dict, optional
        Readings that give the mean and σ, as ``{"file": ..., "column": ...}`` or
        ``{"values": [...]}``. The file may be anything that `capability` reads.
    mean_shift : float, optional
        The share of the ± tolerance, from 0 to 1, within which the mean may sit.
    sigma_shift : float, optional
        The number of σ by which the mean may shift either way, such as Six Sigma's 1.5.
    weight : float, optional
        The dimension's weight in the `weighted` procedure. The default is 1.
    expansion : float, optional
        The coefficient of thermal expansion, per kelvin.
    feature_of_size : {"internal", "external"}, optional
        Whether the size is a hole or a shaft, which a material condition needs to know.
    characteristic : str, optional
        The geometric characteristic, such as "position". `band` is then the size of its zone.
    size : str, optional
        The name of the feature of size that a geometric tolerance belongs to.
    modifier : {"RFS", "MMC", "LMC"}, optional
        The material condition at which the zone applies. The default is "RFS".
    outside : float, optional
        The share of a profile's zone that adds material, from 0 to 1. The default is 0.5.
    projected : float, optional
        The height of a projected zone, in the problem's units.
    datum_size : str, optional
        The name of the size of a datum feature, whose departure from its boundary is datum shift.
    datum_modifier : {"RMB", "MMB", "LMB"}, optional
        The boundary at which that datum applies. The default, "RMB", gives no shift.
    assembly_shift : bool or dict, optional
        The play of a joint: True for a fit, or the sizes as ``{"hole": ..., "pin": ...}``.
    feature, datum : str, optional
        The names of the features that the tolerance lies between, in a chain in space.
    along : sequence of float, optional
        The direction in which a size moves its feature, or the axis that an angle turns about.
    angular_sigma : float, optional
        A machine's angular scatter about each axis, in radians, for an orientation tolerance.
    cost : PowerCost, ExponentialCost, float or dict, optional
        The cost of one part as a function of its band. A dict may hold points or name a table.
    chosen : str, optional
        The name of the process that makes the dimension as given.
    process : sequence of Process, dict or str, optional
        The alternative processes, in place of `cost`. A name is looked up in the library.
    part_number : str, optional
        The number of the part that the dimension is on, which reports show beside its name.

    Attributes
    ----------
    nominal, band, min, max, middle : float
        The nominal, the full width, the two limits and their middle, however they were given.
    unit, anchor, locked, weight, expansion, feature_of_size
        The arguments of the same names, with their defaults filled in.
    min_band, max_band : float
        The bands that the process which makes the dimension can hold.
    cost : PowerCost, ExponentialCost or None
        The cost curve of the dimension, or of the process that makes it.
    chosen : str or None
        The process that makes it: the stated one, or the cheapest that holds its band.

    Examples
    --------
    >>> import tolopt
    >>> bearing = tolopt.Dimension("bearing", 39.7, tolerance="0/-0.12", locked=True)
    >>> bearing.band, bearing.min, bearing.max
    (0.12, 39.58, 39.7)
    """

    plus_minus = Argument[float]()
    tolerance = Argument[str]()
    relative = Argument[bool]()
    min_nominal = Argument[float]()
    max_nominal = Argument[float]()
    nominal_step = Argument[float]()
    stock_sizes = Argument[Sequence[float]]()
    shim_sizes = Argument[Sequence[float]]()
    adjusts = Argument[str]()
    quantity = Argument[int]()
    same_band_as = Argument[str]()
    distribution = Argument[DistributionArgument]()
    cp = Argument[float]()
    mean = Argument[float]()
    sigma = Argument[float]()
    measured = Argument[Mapping[str, Any]]()
    mean_shift = Argument[float]()
    sigma_shift = Argument[float]()
    characteristic = Argument[Characteristic]()
    size = Argument[str]()
    modifier = Argument[Modifier]()
    outside = Argument[float]()
    projected = Argument[float]()
    datum_size = Argument[str]()
    datum_modifier = Argument[DatumModifier]()
    assembly_shift = Argument[bool | Mapping[str, str]]()
    feature = Argument[str]()
    datum = Argument[str]()
    along = Argument[Sequence[float]]()
    angular_sigma = Argument[float]()
    process = Argument[ProcessArgument]()
    part_number = Argument[str]()

    @parsed_by(lambda keys: parse_dimension(given_keys(keys), NO_CONTEXT))
    def __init__(
        self,
        name: str,
        nominal: float | None = None,
        *,
        band: float | None = None,
        plus_minus: float | None = None,
        tolerance: str | None = None,
        min: float | None = None,
        max: float | None = None,
        unit: str | None = None,
        locked: bool | None = None,
        min_band: float | None = None,
        max_band: float | None = None,
        relative: bool | None = None,
        min_nominal: float | None = None,
        max_nominal: float | None = None,
        nominal_step: float | None = None,
        stock_sizes: Sequence[float] | None = None,
        shim_sizes: Sequence[float] | None = None,
        adjusts: str | None = None,
        quantity: int | None = None,
        same_band_as: str | None = None,
        anchor: Anchor | None = None,
        distribution: DistributionArgument | None = None,
        cp: float | None = None,
        mean: float | None = None,
        sigma: float | None = None,
        measured: Mapping[str, Any] | None = None,
        mean_shift: float | None = None,
        sigma_shift: float | None = None,
        weight: float | None = None,
        expansion: float | None = None,
        feature_of_size: FeatureOfSize | None = None,
        characteristic: Characteristic | None = None,
        size: str | None = None,
        modifier: Modifier | None = None,
        outside: float | None = None,
        projected: float | None = None,
        datum_size: str | None = None,
        datum_modifier: DatumModifier | None = None,
        assembly_shift: bool | Mapping[str, str] | None = None,
        feature: str | None = None,
        datum: str | None = None,
        along: Sequence[float] | None = None,
        angular_sigma: float | None = None,
        cost: CostArgument | None = None,
        chosen: str | None = None,
        process: ProcessArgument | None = None,
        part_number: str | None = None,
    ) -> None:
        """Validate the arguments, which the class's own docstring describes."""

    @property
    def nominal(self) -> float:
        """The nominal size."""
        return self._record.variable.drawn_nominal

    @property
    def band(self) -> float:
        """The full width of the tolerance, or its share of the nominal if it is relative."""
        return self._record.as_given(self._record.variable.given_limits.band)

    @property
    def min(self) -> float:
        """The least size."""
        return self._record.variable.given_limits.min

    @property
    def max(self) -> float:
        """The greatest size."""
        return self._record.variable.given_limits.max

    @property
    def middle(self) -> float:
        """The size at the middle of the band."""
        return self._record.variable.given_limits.middle

    @property
    def unit(self) -> str:
        """The unit of the size, its band and its cost curve."""
        return self._record.variable.unit

    @property
    def locked(self) -> bool:
        """Whether allocation keeps the band."""
        return self._record.variable.locked

    @property
    def anchor(self) -> Anchor:
        """The point of the tolerance that stays where it is when the band changes."""
        return self._record.variable.anchor

    @property
    def weight(self) -> float:
        """The weight in the `weighted` procedure."""
        return self._record.variable.weight

    @property
    def expansion(self) -> float:
        """The coefficient of thermal expansion, per kelvin."""
        return self._record.variable.expansion

    @property
    def feature_of_size(self) -> str | None:
        """The kind of size: "internal" for a hole, "external" for a shaft, or None."""
        return self._record.variable.feature_of_size

    @property
    def min_band(self) -> float:
        """The narrowest band that its process can hold."""
        return self._record.as_given(self._record.variable.given_option.min_band)

    @property
    def max_band(self) -> float:
        """The widest band that its process can hold."""
        return self._record.as_given(self._record.variable.given_option.max_band)

    @property
    def cost(self) -> Cost | None:
        """The cost curve of the dimension, or of the process that makes it."""
        return self._record.variable.given_option.cost

    @property
    def chosen(self) -> str | None:
        """The process that makes it: the stated one, or the cheapest that holds its band."""
        return self._record.variable.given_option.name
