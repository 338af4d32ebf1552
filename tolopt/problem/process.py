"""The public class `Process`, and the parsing of a process into an option for its dimension."""

from __future__ import annotations

import math
from typing import Any

from tolopt import checks
from tolopt.cost.curves import INDICATIVE, Cost
from tolopt.cost.spec import parse_cost
from tolopt.errors import InputError
from tolopt.model.variable import ProcessOption
from tolopt.problem.argument_types import CostArgument, DistributionArgument
from tolopt.problem.distribution import SCATTER_KEYS, parse_distribution, self_contained
from tolopt.problem.entry import Argument, Entry, Keys, Record, given_keys, parse_named, parsed_by
from tolopt.records import record
from tolopt.units import is_label


@record()
class ParsedProcess(Record):
    """The keys of a process, and the notices of the library that it was looked up in."""

    notices: tuple[str, ...] = ()


class Process(Entry[ParsedProcess]):
    """One of the alternative ways to make a dimension, such as turning or grinding.

    Every argument can be read back as an attribute, which is None if it was not given.

    Parameters
    ----------
    name : str
        The name of the process. Set-up costs, `force` and `forbid` refer to it.
    band : float, optional
        The one band of a catalogue option, as a full width.
    min_band, max_band : float, optional
        The narrowest and the widest band that the process can hold. By default they are the range
        of a fitted curve's data, and otherwise there is no bound.
    cost : PowerCost, ExponentialCost, float or dict
        The cost of one part as a function of its band. It is required.
    tooling : float, optional
        A cost that is paid once for the production run, and so is divided by the problem's
        `volume`.
    distribution : str, dict or frozen SciPy distribution, optional
        How the parts of this process scatter. By default it is the dimension's distribution.
    cp, mean_shift, sigma_shift, angular_sigma : float, optional
        These mean what they do for a `Dimension`, and replace its values for this process.

    Examples
    --------
    >>> import tolopt
    >>> turning = tolopt.Process("turning", min_band=0.05, cost=tolopt.PowerCost(2, -0.5))
    >>> turning.min_band, turning.cost(0.25)
    (0.05, 4.0)
    """

    band = Argument[float]()
    min_band = Argument[float]()
    max_band = Argument[float]()
    cost = Argument[CostArgument]()
    tooling = Argument[float]()
    distribution = Argument[DistributionArgument]()
    cp = Argument[float]()
    mean_shift = Argument[float]()
    sigma_shift = Argument[float]()
    angular_sigma = Argument[float]()

    @parsed_by(lambda keys: parse_process(given_keys(keys)))
    def __init__(
        self,
        name: str,
        *,
        band: float | None = None,
        min_band: float | None = None,
        max_band: float | None = None,
        cost: CostArgument | None = None,
        tooling: float | None = None,
        distribution: DistributionArgument | None = None,
        cp: float | None = None,
        mean_shift: float | None = None,
        sigma_shift: float | None = None,
        angular_sigma: float | None = None,
    ) -> None:
        """Validate the arguments, which the class's own docstring describes."""


def parse_process(keys: dict[str, Any]) -> ParsedProcess:
    """Check what can be checked of a process before it belongs to a dimension."""

    def parse(keys: dict[str, Any]) -> ParsedProcess:
        for bound in ("min_band", "max_band"):
            checks.at_most_one(keys, ("band", bound))
        band_range(keys, None)
        checks.non_negative("tooling", keys.get("tooling", 0))
        return ParsedProcess(keys)

    return parse_named("process", keys, parse, "cost")


def band_range(keys: Keys, cost: Cost | None) -> tuple[float, float]:
    """Return the bands that can be held: the stated bounds, or else the range of the cost data."""
    data = (cost and cost.band_range) or (0.0, math.inf)
    low = checks.non_negative("min_band", keys["min_band"]) if "min_band" in keys else data[0]
    high = checks.positive("max_band", keys["max_band"]) if "max_band" in keys else data[1]
    checks.ordered(
        "min_band" if "min_band" in keys else "the cost data's narrowest band",
        low,
        "max_band" if "max_band" in keys else "the cost data's widest band",
        high,
    )
    return low, high


def with_files_read(
    keys: Keys, limits: tuple[float, float], unit: str
) -> tuple[dict[str, Any], list[str]]:
    """Return the keys with a cost and a distribution that need no other file, and any notices."""
    found, notices = dict(keys), []
    if "cost" in keys:
        found["cost"] = cost = parse_cost(
            keys["cost"], name=keys.get("name"), unit="mm" if is_label(unit) else unit
        )
        notices += [note for note in cost.notices if note != INDICATIVE]  # Results say that once.
        if cost.band_range:
            (low, high), (first, last) = band_range(keys, cost), cost.band_range
            if low < first or high > last:
                notices.append(f"its cost curve is used beyond its data, {first:g} to {last:g}")
    if "distribution" in keys:
        found["distribution"], read = self_contained(
            keys["distribution"], limits, unit, keys.get("name")
        )
        notices += read
    return found, notices


def process_option(name: str | None, keys: Keys, dimension: Keys, band: float) -> ProcessOption:
    """Return the option that a process's keys give on top of its dimension's keys and band."""
    inherited = {key: dimension[key] for key in SCATTER_KEYS if key in dimension}
    if "distribution" in keys and keys["distribution"] != inherited.get("distribution", "normal"):
        inherited.pop("cp", None)
    if "mean_shift" in keys or "sigma_shift" in keys:
        inherited.pop("mean_shift", None)
        inherited.pop("sigma_shift", None)
    scatter = {**inherited, **keys}
    tilt = scatter.get("angular_sigma")
    if name is not None and "band" in keys:
        low = high = checks.non_negative("band", keys["band"])
    elif tilt is not None:
        low = high = band  # A machine's scatter does not follow the drawing.
    else:
        low, high = band_range(keys, keys.get("cost"))
    if tilt is not None and not checks.positive("angular_sigma", tilt) * low > 0:
        raise InputError("angular_sigma needs a band above zero; give the drawing's tolerance")
    least, most = band_range(dimension, None)
    distribution = parse_distribution(scatter)
    return ProcessOption(
        name,
        max(low, least),
        min(high, most),
        keys.get("cost"),
        distribution,
        tilt,
        float(keys.get("tooling", 0)),
    )
