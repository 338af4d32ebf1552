"""An arithmetic expression as a list of steps, with reverse-mode automatic differentiation.

One pass forward gives every step's value. One pass back applies the chain rule, and gives the exact
derivative by every name.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tolopt.model.functions.operations import OPERATIONS

# A step is a constant, a variable's name, or an operation on the results of earlier steps.
Step = float | str | tuple[str, tuple[int, ...]]


def degree_of(operation: str, degrees: Sequence[int]) -> int:
    """Return 0 for a constant step, 1 for a linear one and 2 for any other, from its arguments'."""
    scales = (operation == "*" and not all(degrees)) or (operation == "/" and not degrees[1])
    return max(degrees) if scales or operation in ("+", "-", "negative") else 2 * any(degrees)


@dataclass(frozen=True)
class Expression:
    """The steps of an expression, the index of its result, and the names that it uses."""

    steps: tuple[Step, ...]
    result: int
    names: tuple[str, ...]
    is_linear: bool

    @property
    def angles(self) -> list[str]:
        """The names that are themselves the argument of a sine, cosine or tangent."""
        calls = (s for s in self.steps if isinstance(s, tuple) and s[0] in ("sin", "cos", "tan"))
        return [name for _, (argument,) in calls if isinstance(name := self.steps[argument], str)]

    @cached_property
    def _leaves(self) -> list[int]:
        """The step that holds each name."""
        indices = {step: index for index, step in enumerate(self.steps) if isinstance(step, str)}
        return [indices[name] for name in self.names]

    def _run(self, values: Sequence[Any]) -> list[Any]:
        known = dict(zip(self.names, values, strict=True))
        results: list[Any] = []
        for step in self.steps:
            if isinstance(step, tuple):
                results.append(OPERATIONS[step[0]].value(*[results[own] for own in step[1]]))
            else:
                results.append(known[step] if isinstance(step, str) else np.float64(step))
        return results

    def __call__(self, values: Sequence[Any]) -> Any:
        """Evaluate at one value, or array of values, for each name. What has no value is NaN."""
        with np.errstate(all="ignore"):
            return self._run(values)[self.result]

    def with_gradient(self, values: Sequence[Any]) -> tuple[Any, list[Any]]:
        """Return the value and its derivative by each name."""
        with np.errstate(all="ignore"):
            results = self._run(values)
            slopes: dict[int, Any] = {self.result: 1.0}
            for index in range(self.result, -1, -1):
                if isinstance(step := self.steps[index], tuple) and index in slopes:
                    outer, arguments = slopes.pop(index), [results[own] for own in step[1]]
                    for own, slope in zip(step[1], OPERATIONS[step[0]].slopes, strict=True):
                        if not isinstance(self.steps[own], float):  # Constants need none.
                            part = outer * slope(results[index], *arguments)
                            slopes[own] = slopes[own] + part if own in slopes else part
        return results[self.result], [slopes.get(index, 0.0) for index in self._leaves]
