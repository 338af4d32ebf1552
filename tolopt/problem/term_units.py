"""Dimensional analysis of the terms of a requirement that has a label among its units.

A term's unit is the product of its dimensions' units. Terms that are added or compared must have
one unit, and the result must have the requirement's. A constant may be a conversion or may carry a
unit of its own, so a term with constants is never refused: it gets a notice if it needs a
conversion that is not among them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tolopt.errors import InputError
from tolopt.model.functions.expression import Expression
from tolopt.model.variable import Variable
from tolopt.units import (
    are_same,
    as_force,
    in_base_units,
    is_angle,
    is_label,
    is_understood,
    units_within,
)
from tolopt.views.numbers import figure, unit_word

_ADDING = ("+", "-", "min", "max", "hypot", "atan2")
_OF_PURE_NUMBERS = ("exp", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_CONVERSIONS = {"degrees": 180 / math.pi, "radians": math.pi / 180}
_MOST_CONSTANTS = 8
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
        The logarithms of its constant factors, other than ±1.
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

    @classmethod
    def of(cls, variable: Variable, units: str) -> Term:
        """Return a dimension as a function receives it."""
        return cls.in_unit(variable.name, variable.unit, units)

    @classmethod
    def in_unit(cls, name: str, unit: str, units: str) -> Term:
        """Return a value in this unit, or in the problem's units or radians if it is converted."""
        unit = unit if is_label(unit) else "rad" if is_angle(unit) else units
        powers, size = in_base_units(unit)
        # A radian is a pure number, so that an arc is a radius times an angle.
        own = {base: float(power) for base, power in powers if base != "rad"}
        return cls(name, unit, own, math.log(size), has_label=is_label(unit))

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
        )

    def __str__(self) -> str:
        return f'{"the term with " * self.is_derived}"{self.name}", in {named(self.unit)}'


@dataclass
class TermCheck:
    """A check of one requirement, which raises InputError for a fault and collects its doubts."""

    units: str
    notices: list[str] = field(default_factory=list)

    def result_of(self, expression: Expression, variables: Sequence[Variable]) -> Term | None:
        """Check each step of an expression, and return its unit, or None if that is not known."""
        by_name = {variable.name: variable for variable in variables}
        found: list[Term | None] = []
        for step in expression.steps:
            if isinstance(step, str):
                found.append(Term.of(by_name[step], self.units))
            elif not isinstance(step, tuple):
                found.append(Term.constant(step))
            else:
                terms = [term for index in step[1] if (term := found[index])]
                last = expression.steps[step[1][-1]]
                exponent = 0.5 if step[0] == "sqrt" else last if isinstance(last, float) else None
                # One known term is enough to give the unit of a sum.
                is_known = len(terms) == len(step[1]) or (
                    step[0] in _ADDING and any(term.name for term in terms)
                )
                found.append(self._step(step[0], terms, exponent) if is_known else None)
        result = found[expression.result]
        return result if result and result.name else None

    def _step(self, operation: str, terms: list[Term], exponent: float | None) -> Term | None:
        first, last = terms[0], terms[-1]
        if operation in ("negative", "abs"):
            return first
        if operation in ("*", "/"):
            return first.times(last, 1 if operation == "*" else -1)
        if operation in ("**", "sqrt"):
            return None if exponent is None else Term().times(first, exponent)
        if operation in _CONVERSIONS:
            return first.times(Term.constant(_CONVERSIONS[operation]), 1)
        if operation in _ADDING:
            total = self.add(first, last)
            if operation != "atan2":
                return total
        elif operation not in _OF_PURE_NUMBERS:
            return None
        elif first.has_label and not first.powers:
            self._has_scale(first, Term(), f"{operation} needs a pure number, but gets {first}")
        return Term(first.name or last.name, is_derived=True)

    def add(self, first: Term, second: Term) -> Term:
        """Check two terms that are added or compared, and return the one with the surer unit."""
        if first.name and second.name and (first.has_label or second.has_label):
            fault = f"it adds or compares {first}, and {second}"
            is_plain = not (first.constants or second.constants)
            if is_plain and not (first.is_derived or second.is_derived):
                if not are_same(first.unit, second.unit):
                    raise InputError(
                        f"{fault}; give them the same unit, or write the factor that converts one"
                    )
            elif first.powers == second.powers:
                self._has_scale(first, second, fault)
            elif is_plain:
                self._doubt(f"{fault}; check the units of these dimensions")
        return min(first, second, key=lambda t: (not t.name, len(t.constants), t.is_derived))

    def give(self, result: Term, unit: str) -> bool:
        """Check a result against the requirement's unit, and return whether it is surely in it."""
        wanted = Term.in_unit("", unit, self.units)
        if not (result.has_label or wanted.has_label):
            return False
        fault = f"it takes {result}, as a value in {named(wanted.unit)}"
        if result.powers == wanted.powers:
            return self._has_scale(result, wanted, fault)
        if result.constants or not (unit and result.unit):
            return False
        if not (result.is_derived or (is_understood(result.unit) and is_understood(unit))):
            # An unknown spelling may be the same quantity at another scale.
            raise InputError(
                f"{fault}, to which it cannot be converted; give them the same unit, or write the "
                "factor that converts it"
            )
        if (result.has_label or not result.is_derived) and as_force(result.unit) != as_force(unit):
            self._doubt(f"{fault}; check the units")
        return False

    def _has_scale(self, term: Term, wanted: Term, fault: str) -> bool:
        """Return whether a term is at the scale of another of its quantity, or is brought to it."""
        needed = term.log_size - wanted.log_size
        if not abs(needed) < 700:  # The size is not known, or no float holds it.
            return False
        constants = (*term.constants, *(-own for own in wanted.constants))
        choices = (own for count in range(4) for own in itertools.combinations(constants, count))
        if any(abs(sum(own) - needed) < 1e-3 for own in choices):
            return True
        fault += f", and these units differ by a factor of {figure(math.exp(abs(needed)), 6)}"
        note = ""
        if units_within(f"{term.unit} {wanted.unit}"):
            note = f" (a function works with lengths in {named(self.units)} and angles in rad)"
        if not constants:
            raise InputError(f"{fault}; change a unit, or write the conversion{note}")
        self._doubt(f"{fault}; check that its constants convert them{note}")
        return False

    def _doubt(self, notice: str) -> None:
        if not self.notices:  # One wrong unit would otherwise be reported at every later step.
            self.notices.append(notice)
