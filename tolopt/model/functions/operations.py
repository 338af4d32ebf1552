"""The arithmetic that an expression may use, each with its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """A function, and its derivative by each argument as `slope(result, *arguments)`."""

    value: Callable[..., Any]
    slopes: tuple[Callable[..., Any], ...]

    @property
    def arity(self) -> int:
        """The number of arguments."""
        return len(self.slopes)


def _operation(value: Callable[..., Any], *slopes: Callable[..., Any]) -> Operation:
    return Operation(value, slopes)


def _picked(result: Any, a: Any, b: Any) -> Any:
    """Return the derivative of a min or a max by its first argument. A tie is shared equally."""
    return np.where(a == b, 0.5, a == result)


def _radial(result: Any, a: Any) -> Any:
    return a / np.where(result == 0, 1, result)


def _by_base(result: Any, base: Any, exponent: Any) -> Any:
    slope = exponent * result / base  # A division is several times as fast as a second power.
    is_sound = np.all(result != 0) and np.isfinite(slope).all()
    return slope if is_sound else exponent * base ** (exponent - 1)


OPERATORS = {
    "+": _operation(np.add, lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "-": _operation(np.subtract, lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "*": _operation(np.multiply, lambda y, a, b: b, lambda y, a, b: a),
    "/": _operation(np.divide, lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "**": _operation(np.power, _by_base, lambda y, a, b: y * np.log(np.where(a > 0, a, 1))),
    "negative": _operation(np.negative, lambda y, a: -1.0),
}

FUNCTIONS = {
    "sqrt": _operation(np.sqrt, lambda y, a: 0.5 / y),
    "abs": _operation(np.abs, lambda y, a: np.sign(a)),
    "min": _operation(np.minimum, _picked, lambda y, a, b: 1 - _picked(y, a, b)),
    "max": _operation(np.maximum, _picked, lambda y, a, b: 1 - _picked(y, a, b)),
    "hypot": _operation(np.hypot, lambda y, a, b: _radial(y, a), lambda y, a, b: _radial(y, b)),
    "exp": _operation(np.exp, lambda y, a: y),
    "log": _operation(np.log, lambda y, a: 1 / a),
    "log10": _operation(np.log10, lambda y, a: 1 / (a * np.log(10))),
    "sin": _operation(np.sin, lambda y, a: np.cos(a)),
    "cos": _operation(np.cos, lambda y, a: -np.sin(a)),
    "tan": _operation(np.tan, lambda y, a: 1 + y**2),
    "asin": _operation(np.arcsin, lambda y, a: 1 / np.sqrt(1 - a**2)),
    "acos": _operation(np.arccos, lambda y, a: -1 / np.sqrt(1 - a**2)),
    "atan": _operation(np.arctan, lambda y, a: 1 / (1 + a**2)),
    "atan2": _operation(
        np.arctan2, lambda y, a, b: b / (a**2 + b**2), lambda y, a, b: -a / (a**2 + b**2)
    ),
    "sinh": _operation(np.sinh, lambda y, a: np.cosh(a)),
    "cosh": _operation(np.cosh, lambda y, a: np.sinh(a)),
    "tanh": _operation(np.tanh, lambda y, a: 1 - y**2),
    "radians": _operation(np.radians, lambda y, a: np.pi / 180),
    "degrees": _operation(np.degrees, lambda y, a: 180 / np.pi),
}
FUNCTIONS |= {f"arc{name[1:]}": FUNCTIONS[name] for name in ("asin", "acos", "atan", "atan2")}

OPERATIONS = OPERATORS | FUNCTIONS
FOLDING = ("min", "max", "hypot")  # These take two arguments or more.
