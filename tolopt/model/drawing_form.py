"""A dimension as it is written on a drawing.

`callout_form` follows the drawing's standard. Inches are written as in ASME Y14.5: there is no zero
before the point, and the size and both deviations have the same number of decimals. In other units
the two deviations have the same number of decimals, and a zero stands alone. `drawing_form` is the
plain text of the JSON's `drawing`, which is the same in every unit.
"""

from __future__ import annotations

import re
from decimal import Decimal

from tolopt.model.callout import Callout
from tolopt.model.limits import Limits
from tolopt.model.variable import Variable
from tolopt.standards.drawing import is_fit
from tolopt.views.numbers import decimals_for, exact, toward, unit_sign

_SHORT = {"parallelism": "par.", "perpendicularity": "perp.", "position": "pos."}
_MOST_DIGITS = 6  # A deviation that was converted from another unit is cut to this many digits.
_LEADING_ZERO = re.compile(r"(?<![\w.])0(?=\.\d)")


def tolerance_form(variable: Variable) -> str:
    """Return the tolerance alone, such as ±0.09, 0/-0.12, ⌀0.1 MMC or 0.4 Ⓤ 0.3."""
    limits, callout = variable.given_limits, variable.callout
    if callout.characteristic and not callout.is_play:
        on_axis = variable.site and variable.site.invariance == "cylindrical"
        # A position that is on no feature has two coordinates only as the round zone of a hole.
        if callout.characteristic == "position" and not variable.site:
            on_axis = variable.coordinates == 2
        modifier = "" if callout.modifier == "RFS" else f" {callout.modifier}"
        unequal = "" if callout.outside == 0.5 else f" Ⓤ {exact(limits.upper)}"
        return f"{'⌀' if on_axis else ''}{exact(limits.band)}{unequal}{modifier}"
    if limits.iso_class:
        return limits.iso_class
    if limits.lower == -limits.upper:
        return f"±{exact(limits.upper)}"
    upper, lower = (("+" if x > 0 else "") + exact(x) for x in (limits.upper, limits.lower))
    return f"{upper}/{lower}"


def drawing_form(variable: Variable, units: str) -> str:
    """Return the whole dimension, such as 40 ±0.09, with its unit if that is not the problem's."""
    sign = "" if variable.unit == units else unit_sign(variable.unit)
    kind = variable.callout.characteristic
    if variable.callout.is_play and variable.callout.sizes:
        return "play"
    if kind and not is_fit(variable.given_limits.iso_class or ""):
        zone = f"{_SHORT.get(kind, kind)} {tolerance_form(variable)}{sign}"
        return zone + _after_zone(variable.callout, unit_sign(units) if sign else "")
    nominal = exact(variable.drawn_nominal) + ("°" if sign == "°" else "")
    return f"{nominal} {tolerance_form(variable)}{sign}"


def _after_zone(callout: Callout, sign: str) -> str:
    """Return the height of a projected zone, and a datum that applies at a material boundary."""
    height = f" Ⓟ {exact(callout.projected)}{sign}" if callout.projected else ""
    if callout.datum_modifier == "RMB":
        return height
    return f"{height} to {callout.datum_size} {callout.datum_modifier}"


def callout_form(variable: Variable, units: str) -> str:
    """Return the dimension as its standard writes it, such as 25 H6 or .4375 +.0000/−.0050."""
    kind, limits = variable.callout.characteristic, variable.given_limits
    sign = "" if variable.unit == units else unit_sign(variable.unit)
    if kind or limits.iso_class:
        text = drawing_form(variable, units)
        if kind:
            text = text.replace(_SHORT.get(kind, kind), kind.replace("_", " "), 1)
        return _LEADING_ZERO.sub("", text) if variable.unit == "in" else text
    if variable.is_relative:
        share = toward(
            percent := 50 * limits.band / variable.band_unit * (1 + 1e-12),
            decimals_for(percent or 1, _MOST_DIGITS),
            -1,
        )
        return f"{exact(variable.drawn_nominal)}{sign} ±{exact(share)}%".replace("-", "−")
    if variable.unit == "in":
        nominal, tolerance = _in_inches(variable.drawn_nominal, *_deviations(limits))
    else:
        nominal, tolerance = exact(variable.drawn_nominal), _tolerance(*_deviations(limits))
    return f"{nominal}{'°' * (sign == '°')} {tolerance}".replace("-", "−") + sign


def plus_minus_form(band: float) -> str:
    """Return the callout of an even tolerance that is not in inches, such as ±0.05."""
    return f"±{exact(band and toward(band / 2, decimals_for(band / 2, _MOST_DIGITS), -1))}"


def _deviations(limits: Limits) -> tuple[Decimal, Decimal]:
    """Return the lower and the upper deviation. Digits beyond any drawing's are cut inward."""
    if not limits.band:
        return Decimal(exact(limits.lower)), Decimal(exact(limits.upper))
    decimals = decimals_for(limits.band / 2, _MOST_DIGITS)
    lower, upper = toward(limits.lower, decimals, 1), toward(limits.upper, decimals, -1)
    return Decimal(exact(lower)), Decimal(exact(upper))


def _decimals(*values: Decimal) -> int:
    return max(len(f"{value:f}".partition(".")[2]) for value in values)


def _tolerance(lower: Decimal, upper: Decimal) -> str:
    if lower == -upper:
        return f"±{upper:f}"
    decimals = _decimals(lower, upper)
    return "/".join(f"{value:+.{decimals}f}" if value else "0" for value in (upper, lower))


def _in_inches(size: float, lower: Decimal, upper: Decimal) -> tuple[str, str]:
    nominal = Decimal(exact(size))
    decimals = max(_decimals(nominal, lower, upper), 2)

    def digits(value: Decimal) -> str:
        return f"{abs(value):.{decimals}f}".removeprefix("0")

    tolerance = f"±{digits(upper)}"
    if lower != -upper:
        tolerance = f"{'-' if upper < 0 else '+'}{digits(upper)}/"
        tolerance += f"{'+' if lower > 0 else '-'}{digits(lower)}"
    return "-" * (nominal < 0) + digits(nominal), tolerance
