"""This module defines the curves that give the cost of a part as a function of its band."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from tolopt import checks
from tolopt.arrays import Floats
from tolopt.cost.regression import PARAMETERS, Matrix, estimate
from tolopt.errors import InputError

Basis = Literal["band", "plus_minus"]
BAND_PER_T: dict[str, float] = {"band": 1.0, "plus_minus": 2.0}

INDICATIVE = (
    "costs are relative and indicative: they come from a rule of thumb, not from measured shop "
    "costs, and are in no currency; give your own quotes before deciding on them"
)

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SharedExponent:
    """An exponent that is fitted to the quotes of several parts, and holds for all their bands.

    `scatter` is the standard deviation of the logarithms of the quotes about their curves. If the
    fit has no degree of freedom, the scatter is unknown, and both it and the standard error are 0.
    """

    exponent: float
    band_range: tuple[float, float]
    standard_error: float = 0.0
    scatter: float = 0.0
    degrees_of_freedom: int = 0

    def draw(self, rng: np.random.Generator) -> float:
        """Return a random negative exponent, drawn within the uncertainty of the fitted one."""
        draws = rng.normal(self.exponent, self.standard_error, 100)
        return next((float(draw) for draw in draws if draw < 0), self.exponent)


@dataclass(frozen=True)
class Evidence:
    """The data behind a fitted curve. Its `points` are pairs (t, cost), in the curve's basis."""

    points: Points
    model: str
    space: str
    scatter: float = field(compare=False)
    covariance: Matrix | None = field(compare=False)
    notices: tuple[str, ...] = field(default=(), compare=False)
    shared: SharedExponent | None = None


class Cost(ABC):
    """The base of the cost curves. A call takes the full band, whatever the curve's basis."""

    model: ClassVar[str]
    shape_parameter: ClassVar[str]  # This names the parameter that bends the curve.

    coefficient: float
    fixed: float
    basis: Basis
    evidence: Evidence | None
    indicative: bool

    def __post_init__(self) -> None:
        for name in ("coefficient", self.shape_parameter, "fixed"):
            if not (isinstance(value := getattr(self, name), float) and math.isfinite(value)):
                object.__setattr__(self, name, checks.number(name, value, math.inf))
            elif type(value) is not float:
                object.__setattr__(self, name, float(value))
        if self.basis != "band":
            object.__setattr__(self, "basis", checks.word("basis", self.basis, BAND_PER_T))
        if not isinstance(self.indicative, bool):
            raise InputError(f'indicative is "{self.indicative}"; give true or false')
        if self.model == "power" and abs(getattr(self, self.shape_parameter)) > 1000:
            raise InputError(
                f"exponent {getattr(self, self.shape_parameter):g} is too large to compute with; "
                "a cost curve's is usually between -3 and 0"
            )

    @abstractmethod
    def _varying(self) -> tuple[float, float, float]:
        """Return the coefficient, the exponent and the rate, in terms of the band."""

    @abstractmethod
    def formula(self) -> str:
        """Return the curve as text.

        Returns
        -------
        str
            The formula, in terms of t.
        """

    @property
    def is_constant(self) -> bool:
        """Whether the cost does not depend on the band."""
        return self.coefficient == 0 or getattr(self, self.shape_parameter) == 0

    def terms(self) -> tuple[float, float, float, float]:
        """Return the curve in the form fixed + c·band^exponent·exp(−rate·band).

        Returns
        -------
        tuple of float
            The values of fixed, c, exponent and rate.
        """
        coefficient, exponent, rate = self._varying()
        if not (self.coefficient and (exponent or rate)):
            return self.fixed + self.coefficient, 0.0, 0.0, 0.0
        return self.fixed, coefficient, exponent, rate

    @overload
    def __call__(self, band: float) -> float: ...
    @overload
    def __call__(self, band: ArrayLike) -> Floats: ...
    def __call__(self, band: ArrayLike) -> float | Floats:
        fixed, coefficient, exponent, rate = self.terms()
        if type(band) is float and 1e-30 < band < 1e30 and -10 < exponent <= 0 <= rate:
            return fixed + coefficient * (
                math.exp(-rate * band) if rate else math.pow(band, exponent)
            )
        bands = np.asarray(band, dtype=float)
        if np.any(bands < 0):
            raise InputError(f"band {bands.min():g} is negative; a band is a full width")
        with np.errstate(divide="ignore", over="ignore"):
            cost = fixed + coefficient * (np.exp(-rate * bands) if rate else bands**exponent)
        return float(cost) if bands.ndim == 0 else np.asarray(cost)

    def flaw(self) -> str | None:
        """Return the reason why allocation must refuse this curve.

        Returns
        -------
        str or None
            The reason and its remedy, or None if the curve is convex and does not rise.
        """
        _, coefficient, exponent, rate = self.terms()
        growth = exponent - rate  # positive if the varying part grows in size with the band
        if coefficient >= 0 and growth <= 0:
            return None
        if (coefficient > 0) == (growth > 0):
            fault = "rises as the band widens"
        elif 0 < exponent <= 1:
            fault = "falls without limit as the band widens"
        else:
            fault = "is not convex"
        wanted = "a negative exponent" if self.model == "power" else "a positive rate"
        remedy = f"give a positive coefficient and {wanted}"
        if self.evidence:
            remedy = "check the points or fit another model"
        return f"the cost curve {self.formula()} {fault}; {remedy}"

    @property
    def points(self) -> Points:
        """The data that the curve was fitted to, as (band, cost)."""
        data = self.evidence.points if self.evidence else ()
        return tuple((t * BAND_PER_T[self.basis], cost) for t, cost in data)

    @property
    def band_range(self) -> tuple[float, float] | None:
        """The narrowest and the widest band for which a fitted curve is valid."""
        if self.evidence and self.evidence.shared:
            return self.evidence.shared.band_range
        bands = [band for band, _ in self.points]
        return (min(bands), max(bands)) if bands else None

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings and remarks about the curve."""
        fitted = self.evidence.notices if self.evidence else ()
        return (*fitted, INDICATIVE) if self.indicative else fitted

    @property
    def covariance(self) -> Floats | None:
        """The covariance of the coefficient, the exponent or rate, and `fixed` if it was fitted."""
        if self.evidence is None or self.evidence.covariance is None:
            return None
        return np.array(self.evidence.covariance)

    def perturbed(self, rng: np.random.Generator) -> Cost:
        """Return a random curve that reflects the uncertainty of the fit.

        The method is the parametric bootstrap: the new curve is fitted to points that are scattered
        about this curve as the data are. Parameters drawn from the covariance would miss the data,
        because their likely values lie along a curved ridge. A curve that allocation would refuse
        is drawn again.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the scatter.

        Returns
        -------
        PowerCost or ExponentialCost
            The new curve, or this one if its uncertainty is unknown.
        """
        evidence = self.evidence
        if evidence is None or not evidence.scatter > 0:
            return self
        if evidence.shared:
            return perturbed_at(self, evidence.shared.draw(rng), rng)
        t = np.array([t for t, _ in evidence.points])
        centre = self(t * BAND_PER_T[self.basis])
        for _ in range(100):
            noise = rng.normal(0, evidence.scatter, len(t))
            costs = centre * np.exp(noise) if evidence.space == "log" else centre + noise
            costs = np.maximum(costs, 1e-3 * np.abs(centre))  # linear scatter can pass zero
            with suppress(InputError):
                drawn = fitted_curve(t, costs, evidence.model, evidence.space, self.basis)
                if drawn.flaw() is None:
                    return replace(drawn, indicative=self.indicative)
        return self

    def to_spec(self) -> dict[str, Any]:
        """Return the curve as a problem file holds it.

        Returns
        -------
        dict
            The keys of `cost`. A fitted curve is given by its data.
        """
        spec: dict[str, Any]
        if self.evidence:
            points = [list(point) for point in self.evidence.points]
            spec = {"model": self.evidence.model, "space": self.evidence.space, "points": points}
            if shared := self.evidence.shared:
                spec["shared_exponent"] = {**vars(shared), "band_range": list(shared.band_range)}
        else:
            spec = {
                name: getattr(self, name) for name in ("model", "coefficient", self.shape_parameter)
            }
            if self.fixed:
                spec["fixed"] = self.fixed
        if self.indicative:
            spec["indicative"] = True
        return spec if self.basis == "band" else {**spec, "basis": self.basis}

    def _with_fixed(self, varying: str) -> str:
        if not self.fixed:
            return f"{self.coefficient:.6g}·{varying}"
        sign = "-" if self.coefficient < 0 else "+"
        return f"{self.fixed:.6g} {sign} {abs(self.coefficient):.6g}·{varying}"


@dataclass(frozen=True)
class PowerCost(Cost):
    """The cost curve fixed + coefficient·t^exponent.

    Calling it with a band, or with an array of bands, gives the cost of one part.

    Parameters
    ----------
    coefficient : float
        The scale of the curve, which the papers call CofK. Allocation needs zero or more.
    exponent : float
        The power of t, which the papers call ExpK. Allocation needs zero or less.
    fixed : float, default 0
        The part of the cost that does not depend on the band.
    basis : {"band", "plus_minus"}, default "band"
        Whether t is the full band or its ± half. A call always takes the full band.
    evidence : object, optional
        The data behind a fitted curve. `fit_cost` sets it.
    indicative : bool, default False
        Whether the curve is a rule of thumb in relative units, which results then say.

    Attributes
    ----------
    points : tuple
        The data that the curve was fitted to, as pairs of a band and a cost.
    band_range : tuple of float or None
        The range of the bands in those data.
    covariance : numpy.ndarray or None
        The covariance of the fitted parameters.
    is_constant : bool
        Whether the cost does not depend on the band.
    notices : tuple of str
        The warnings and remarks about the curve.

    Examples
    --------
    >>> import tolopt
    >>> tolopt.PowerCost(3, -0.5, fixed=1)(0.25)
    7.0
    """

    model: ClassVar[str] = "power"
    shape_parameter: ClassVar[str] = "exponent"

    coefficient: float
    exponent: float
    fixed: float = 0.0
    basis: Basis = "band"
    evidence: Evidence | None = field(default=None, kw_only=True, repr=False)
    indicative: bool = field(default=False, kw_only=True, repr=False)

    def _varying(self) -> tuple[float, float, float]:
        return self.coefficient * BAND_PER_T[self.basis] ** -self.exponent, self.exponent, 0.0

    def formula(self) -> str:
        return self._with_fixed(f"t^{self.exponent:.6g}")


@dataclass(frozen=True)
class ExponentialCost(Cost):
    """The cost curve fixed + coefficient·exp(−rate·t).

    Calling it with a band, or with an array of bands, gives the cost of one part.

    Parameters
    ----------
    coefficient : float
        The scale of the curve, which the papers call CofK. Allocation needs zero or more.
    rate : float
        The rate of decay, per unit of t. Allocation needs zero or more.
    fixed : float, default 0
        The part of the cost that does not depend on the band.
    basis : {"band", "plus_minus"}, default "band"
        Whether t is the full band or its ± half. A call always takes the full band.
    evidence : object, optional
        The data behind a fitted curve. `fit_cost` sets it.
    indicative : bool, default False
        Whether the curve is a rule of thumb in relative units, which results then say.

    Attributes
    ----------
    points : tuple
        The data that the curve was fitted to, as pairs of a band and a cost.
    band_range : tuple of float or None
        The range of the bands in those data.
    covariance : numpy.ndarray or None
        The covariance of the fitted parameters.
    is_constant : bool
        Whether the cost does not depend on the band.
    notices : tuple of str
        The warnings and remarks about the curve.

    Examples
    --------
    >>> import tolopt
    >>> round(tolopt.ExponentialCost(10, 20)(0.05), 4)
    3.6788
    """

    model: ClassVar[str] = "exponential"
    shape_parameter: ClassVar[str] = "rate"

    coefficient: float
    rate: float
    fixed: float = 0.0
    basis: Basis = "band"
    evidence: Evidence | None = field(default=None, kw_only=True, repr=False)
    indicative: bool = field(default=False, kw_only=True, repr=False)

    def _varying(self) -> tuple[float, float, float]:
        return self.coefficient, 0.0, self.rate / BAND_PER_T[self.basis]

    def formula(self) -> str:
        return self._with_fixed(f"exp({0.0 - self.rate:.6g}·t)")


Curve = PowerCost | ExponentialCost


def make_curve(model: str, **keys: Any) -> Curve:
    """Return the curve of this model with these parameters."""
    return ExponentialCost(**keys) if model == "exponential" else PowerCost(**keys)


def fitted_curve(t: Floats, costs: Floats, model: str, space: str, basis: str) -> Curve:
    """Return the least-squares curve through points that are already checked."""
    found = estimate(t, costs, model, space)
    points = tuple(zip(t.tolist(), costs.tolist(), strict=True))
    evidence = Evidence(points, model, space, found.scatter, found.covariance)
    parameters = dict(zip(PARAMETERS[model], found.parameters, strict=True))
    return make_curve(model, basis=basis, evidence=evidence, **parameters)


def perturbed_at(curve: Cost, exponent: float, rng: np.random.Generator) -> Cost:
    """Return a random version of a curve with a shared exponent, given the drawn exponent.

    In log space the curve turns about the mean of its own quotes, and the cost at that mean is
    drawn as well.
    """
    assert curve.evidence is not None
    centre = math.exp(np.log([band for band, _ in curve.points]).mean())
    error = rng.normal(0, curve.evidence.scatter / math.sqrt(len(curve.points)))
    coefficient = curve(centre) * math.exp(error) / centre**exponent
    return PowerCost(coefficient, exponent, evidence=curve.evidence, indicative=curve.indicative)


def with_notices(curve: Curve, notices: tuple[str, ...]) -> Curve:
    """Return the fitted curve with these notices."""
    return replace(curve, evidence=curve.evidence and replace(curve.evidence, notices=notices))
