"""Dimensional analysis of the terms of a requirement that has a label among its units.

A term's unit is the product of its dimensions' units. Terms that are added or compared must have
one unit, and the result must have the requirement's. A constant may be a conversion or may carry a
unit of its own, so a term with constants is never refused: it gets a notice if it needs a
conversion that is not among them, or if an evident conversion among them is not needed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tolopt.errors import InputError
from tolopt.model.functions.expression import Expression
from tolopt.units import (
    add_as_decibels,
    are_same,
    as_force,
    in_base_units,
    is_angle,
    is_label,
    is_level,
    is_understood,
    turns_in,
    units_within,
)
from tolopt.views.numbers import figure, unit_word

_ADDING = ("+", "-", "min", "max", "hypot", "atan2")
_CONVERSIONS = {"degrees": 180 / math.pi, "radians": math.pi / 180}
_DEGREES_IN_RADIAN = math.log(180 / math.pi)
# A constant of one of these sizes, or its reciprocal, is hardly ever anything but a conversion.
_EVIDENT = (*(math.log(size) for size in (1e3, 1e6, 1e9, 1e12, 25.4)), _DEGREES_IN_RADIAN)
_PRECISION = 1e-3  # Constants are typed to about four figures, as 9550 is for 30,000/π.
_MOST_CONSTANTS = 10
_LONGEST_TEXT = 80


def named(unit: str) -> str:
    """Return a unit as it reads after the word "in", even if it is empty."""
    return unit_word(unit) or "no unit"


@dataclass(frozen=True)
class Term:
    """The unit of a part of a function.

    Attributes
    ----------
    name, unit
        The first dimension in the term, and the term's unit as text. A constant has no name.
    powers, log_size
        The powers of the base units, and the logarithm of the unit's size in them.
    constants
        The logarithms of its constant factors, other than ±1. NaN stands for an unknown factor.
    revolutions, hertz, radians
        The powers of these in the unit. They are pure numbers, but a turn is 2π radians.
    has_label
        Whether some unit in it is neither a length nor an angle.
    is_derived
        Whether its unit was worked out, and is not simply that of a dimension.
    """

    name: str = ""
    unit: str = ""
    powers: Mapping[str, float] = field(default_factory=dict)
    log_size: float = 0.0
    constants: tuple[float, ...] = ()
    has_label: bool = False
    is_derived: bool = False
    revolutions: float = 0.0
    hertz: float = 0.0
    radians: float = 0.0

    @classmethod
    def in_unit(cls, name: str, unit: str, units: str) -> Term:
        """Return a value in this unit, or in the problem's units or radians if it is converted."""
        unit = unit if is_label(unit) else "rad" if is_angle(unit) else units
        powers, size = in_base_units(unit)
        # A radian is a pure number, so that an arc is a radius times an angle.
        own = {base: float(power) for base, power in powers if base != "rad"}
        term = cls(name, unit, own, math.log(size), has_label=is_label(unit))
        revolutions, hertz = turns_in(unit)
        return replace(
            term, revolutions=revolutions, hertz=hertz, radians=dict(powers).get("rad", 0)
        )

    @classmethod
    def constant(cls, value: float) -> Term:
        """Return a constant, which counts as a factor unless it is ±1."""
        size = math.log(abs(value)) if value else math.nan
        return cls(constants=(size,) if size else ())

    def times(self, other: Term, exponent: float) -> Term:
        """Return the product of this term and a power of another."""
        powers = dict(self.powers)
        for base, power in other.powers.items():
            powers[base] = round(powers.get(base, 0) + exponent * power, 9)
        unit, text = self.unit, f"({other.unit})" if set(other.unit) & set(" /") else other.unit
        if text and len(unit + text) < _LONGEST_TEXT:
            text += "" if abs(exponent) == 1 else f"^{abs(exponent):g}"
            unit = f"{unit or 1} / {text}" if exponent < 0 else f"{unit} × {text}".lstrip(" ×")
        is_product = bool(other.name) and (bool(self.name) or exponent != 1)
        return Term(
            self.name or other.name,
            other.unit if other.name and not is_product else unit,
            {base: power for base, power in powers.items() if power},
            self.log_size + exponent * other.log_size,
            (*self.constants, *(exponent * own for own in other.constants))[:_MOST_CONSTANTS],
            self.has_label or other.has_label,
            self.is_derived or other.is_derived or is_product,
            self.revolutions + exponent * other.revolutions,
            self.hertz + exponent * other.hertz,
            self.radians + exponent * other.radians,
        )

    @property
    def known_powers(self) -> dict[str, float]:
        """The powers without those of unknown words, which may be counts, such as "coils"."""
        return {base: power for base, power in self.powers.items() if not base.endswith("?")}

    @property
    def is_in_degrees(self) -> bool:
        """Whether the term is an angle that its constants turn from radians into degrees."""
        return not self.powers and any(
            abs(size - _DEGREES_IN_RADIAN) < _PRECISION for size in _products(self.constants)
        )

    def __str__(self) -> str:
        return f'{"the term with " * self.is_derived}"{self.name}", in {named(self.unit)}'


_UNKNOWN_FACTOR = Term(constants=(math.nan,))


def _products(constants: Sequence[float]) -> Iterator[float]:
    """Yield the logarithms of the constants, and of each pair, since 180/π is typed as two."""
    yield from constants
    yield from map(sum, itertools.combinations(constants, 2))


def _left_over(constants: Sequence[float], needed: Sequence[float]) -> Iterator[list[float]]:
    """Yield the other constants, for each choice of them that makes one of the needed factors."""
    for count in range(len(constants), -1, -1):
        for chosen in itertools.combinations(range(len(constants)), count):
            size = sum(constants[index] for index in chosen)
            if any(abs(size - own) < _PRECISION for own in needed):
                yield [own for index, own in enumerate(constants) if index not in chosen]


def _evident_conversion(constants: Sequence[float]) -> float | None:
    """Return the logarithm of a conversion that is among these constants, or None."""
    sizes = itertools.product(_products(constants), _EVIDENT)
    return next((evident for size, evident in sizes if abs(abs(size) - evident) < _PRECISION), None)


def _turn_factors(term: Term, wanted: Term) -> list[float]:
    """Return the logarithms of the factors that a term's turns may need, the likeliest first."""
    revolutions = term.revolutions - wanted.revolutions
    turns = revolutions + term.hertz - wanted.hertz
    in_radians = turns * math.log(math.tau)
    if turns * (term.radians - wanted.radians) < 0:  # Turns become an angle, or the reverse.
        return [in_radians]
    if revolutions and "m" in {*term.powers, *wanted.powers}:
        # A rotation acts through a radius, a torque or, with π alone, a diameter.
        return [in_radians, turns * math.log(math.pi)]
    return [0.0, in_radians]  # The turns may simply be counted, as in a period of 1/f.


@dataclass
class TermCheck:
    """A check of one requirement.

    Attributes
    ----------
    units
        The problem's unit of length.
    faults, notices
        What is surely wrong, and what may be.
    unmatched
        The number of steps whose terms are of different quantities, or of unknown ones.
    """

    units: str
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    unmatched: int = 0

    def raise_fault(self) -> None:
        """Raise InputError for the first fault, if there is one."""
        if self.faults:
            raise InputError(self.faults[0])

    def result_of(self, expression: Expression, unit_of: Mapping[str, str]) -> Term | None:
        """Check each step of an expression, and return its unit, or None if that is not known."""
        found: list[Term | None] = []
        for step in expression.steps:
            if isinstance(step, str):
                found.append(Term.in_unit(step, unit_of[step], self.units))
            elif not isinstance(step, tuple):
                found.append(Term.constant(step))
            else:
                operation = step[0].replace("arc", "a")
                terms = [term for index in step[1] if (term := found[index])]
                last = expression.steps[step[1][-1]]
                exponent = 0.5 if operation == "sqrt" else last if isinstance(last, float) else None
                # One known term is enough to give the unit of a sum.
                is_known = len(terms) == len(step[1]) or (
                    operation in _ADDING and any(term.name for term in terms)
                )
                found.append(self._step(operation, terms, exponent) if is_known else None)
        self.unmatched += found.count(None)
        result = found[expression.result]
        return result if result and result.name else None

    def _step(self, operation: str, terms: list[Term], exponent: float | None) -> Term | None:
        first, last = terms[0], terms[-1]
        if operation in ("negative", "abs"):
            return first
        if operation in ("*", "/"):
            return first.times(last, 1 if operation == "*" else -1)
        if operation in ("**", "sqrt") and exponent is not None:
            return Term().times(first, exponent)
        if operation in _CONVERSIONS:
            return first.times(Term.constant(_CONVERSIONS[operation]), 1)
        number = Term(
            first.name or last.name, has_label=first.has_label or last.has_label, is_derived=True
        )
        if operation in _ADDING:
            total = self.add(first, last)
            return number if operation == "atan2" else total
        if operation == "**" and first.powers:
            return None
        # An empirical formula may take the logarithm or the power of a value in any unit.
        is_empirical = operation in ("**", "log", "log10")
        for term in terms:
            if term.powers:
                self.unmatched += 1
                number = number.times(_UNKNOWN_FACTOR, 1) if is_empirical else number
            elif term.has_label:
                fault = f"{operation} needs a pure number, but gets {term}"
                self._has_scale(term, Term(), fault, is_sure=not is_empirical)
        return number

    def add(self, first: Term, second: Term) -> Term:
        """Check two terms that are added or compared, and return the one with the surer unit."""
        surer = min(first, second, key=lambda t: (not t.name, len(t.constants), t.is_derived))
        if not (first.name and second.name):
            # A constant that is added to a level may change its reference, as from dBm to dBW.
            return surer.times(_UNKNOWN_FACTOR, 1) if is_level(surer.unit) else surer
        if add_as_decibels(first.unit, second.unit):
            return next((term for term in (first, second) if is_level(term.unit)), surer)
        if first.has_label or second.has_label:
            fault = f"it adds or compares {first}, and {second}"
            is_plain = not (first.constants or second.constants)
            # A word that is not known may be a count, which a plain number can be added to.
            is_count = not (first.unit and second.unit) and not is_understood(
                first.unit + second.unit
            )
            if is_plain and not (first.is_derived or second.is_derived or is_count):
                if not are_same(first.unit, second.unit):
                    self._refuse_unlike(fault)
            elif self._compare(first, second, fault) is None and is_plain:
                self._doubt(f"{fault}; check the units of these dimensions")
        return surer

    def give(self, result: Term, unit: str) -> bool:
        """Check a result against the requirement's unit, and return whether it is surely in it."""
        wanted = Term.in_unit("", unit, self.units)
        if not (result.has_label or wanted.has_label):
            return False
        if add_as_decibels(result.unit, unit):
            return True
        fault = f"it takes {result}, as a value in {named(wanted.unit)}"
        if (is_right := self._compare(result, wanted, fault)) is not None:
            return is_right
        if result.constants or not (unit and result.unit):
            return False
        if not (result.is_derived or (is_understood(result.unit) and is_understood(unit))):
            # An unknown spelling may be the same quantity at another scale.
            self._refuse_unlike(f"{fault}, to which it cannot be converted")
        elif (result.has_label or not result.is_derived) and as_force(result.unit) != as_force(
            unit
        ):
            self._doubt(f"{fault}; check the units")
        return False

    def _compare(self, term: Term, wanted: Term, fault: str) -> bool | None:
        """Return whether a term has another's scale, or None if their quantities may differ."""
        if term.powers == wanted.powers:
            return self._has_scale(term, wanted, fault)
        self.unmatched += 1
        if term.known_powers and term.known_powers == wanted.known_powers:
            # The rest agrees, so the unknown words are probably counts.
            self._has_scale(term, wanted, fault, is_sure=False)
        return None

    def _has_scale(self, term: Term, wanted: Term, fault: str, *, is_sure: bool = True) -> bool:
        """Return whether a term is at the scale of another of its quantity, or is brought to it."""
        ratio = term.log_size - wanted.log_size
        turns = _turn_factors(term, wanted)
        needed = [ratio + own for own in turns]
        if not abs(needed[0]) < 700:  # The size is not known, or no float holds it.
            self.unmatched += 1
            return False
        constants = (*term.constants, *(-own for own in wanted.constants))[:_MOST_CONSTANTS]
        spare = None
        for others in _left_over(constants, needed):
            if (spare := _evident_conversion(others)) is None:
                return True
        note = ""
        if units_within(f"{term.unit} {wanted.unit}"):
            note = f" (a function works with lengths in {named(self.units)} and angles in rad)"
        if spare is not None:
            self._doubt(
                f"{fault}, and these units need no further factor of {figure(math.exp(spare), 6)}; "
                f"check that it does not convert them twice{note}"
            )
            return False
        fault += f", and these units differ by a factor of {figure(math.exp(abs(needed[0])), 6)}"
        if turns[0]:
            fault += " if a turn is 2π rad"
        # Without the 2π the term is still right if it only counts the turns.
        if constants or not is_sure or abs(ratio) < _PRECISION:
            remedy = "its constants convert them" if constants else "it needs no conversion"
            self._doubt(f"{fault}; check that {remedy}{note}")
        else:
            self.faults.append(f"{fault}; change a unit, or write the conversion{note}")
        return False

    def _refuse_unlike(self, fault: str) -> None:
        self.unmatched += 1
        self.faults.append(
            f"{fault}; give them the same unit, or write the factor that converts one"
        )

    def _doubt(self, notice: str) -> None:
        if not self.notices:  # One wrong unit would otherwise be reported at every later step.
            self.notices.append(notice)
