"""Limits that are numbers, parameters or variables of the user's own model.

A row's margin is taken to be affine in the limits, at the rates that give the shadow prices. That
is tried on each criterion by writing its rows again with a limit moved far out, and far in.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tolopt import checks
from tolopt.allocation.formulation import Formulation
from tolopt.arrays import Floats
from tolopt.criteria.base import Criterion
from tolopt.criteria.constraint import Constraint
from tolopt.errors import InputError, about
from tolopt.evaluation.linearization import ColumnTable
from tolopt.model.model import Model

LimitArgument = Mapping[str, Mapping[str, Any]]

# The lower and the upper limit move outward by this much for each unit that a key grows.
_OUTWARD = {"min": (-1.0, 0.0), "max": (0.0, 1.0), "band": (0.5, 0.5), "plus_minus": (1.0, 1.0)}


@dataclass(frozen=True, eq=False)
class UserLimit:
    """One key of a requirement, which the user's `value` sets in place of the problem's `given`."""

    requirement: str
    responses: tuple[int, ...]
    key: str
    given: float
    value: Any

    @property
    def label(self) -> str:
        """The limit as a message names it."""
        return f'limits: the {self.key} of "{self.requirement}"'

    @property
    def outward(self) -> tuple[float, float]:
        """The outward move of the lower and of the upper limit, per unit of the value."""
        return _OUTWARD[self.key]

    def rate(self, row: Constraint) -> float:
        """Return what a row's margin gains for each unit that the value grows."""
        own = (entry for entry in row.limit_rates if entry.response in self.responses)
        return sum(entry.rate * self.outward[entry.side > 0] for entry in own)

    def is_affine_in(self, criterion: Criterion, formulation: Formulation) -> bool:
        """Return whether moving the limit changes the criterion's margins alone, at their rates."""
        first = formulation.model.responses[self.responses[0]]
        if first.function.has_jumps:
            return False
        distances = {side: side * (limit - first.centre) for side, limit in first.sides}
        reach = max(map(abs, distances.values())) or 1.0
        moves = [0.37 * reach, 1e3 * reach]
        # A limit that is far from the mean may play no part until it is the nearer one.
        if (nearest := min(distances.values())) > 0:
            rates = {side: self.outward[side > 0] for side in distances}
            moves.append(max((nearest / 2 - distances[s]) / rates[s] for s in rates if rates[s]))
        return all(self._is_affine_over(move, reach, criterion, formulation) for move in moves)

    def _is_affine_over(
        self, move: float, reach: float, criterion: Criterion, formulation: Formulation
    ) -> bool:
        model, (down, up) = formulation.model, self.outward
        moved = {
            index: own.with_limits(own.lower - move * down, own.upper + move * up)
            for index in self.responses
            for own in [model.responses[index]]
        }
        table = ColumnTable(model.with_responses(moved), formulation.space.alternatives)
        before, after = criterion.exact_choices(formulation.table), criterion.exact_choices(table)
        if before is None or after is None or list(map(len, after)) != list(map(len, before)):
            return False
        pairs = (pair for own in zip(before, after, strict=True) for pair in zip(*own, strict=True))
        error = 1e-9 * max(reach, move) + 10 * model.responses[self.responses[0]].rounding_error
        return all(
            abs(new.margin - old.margin - move * self.rate(old)) <= error
            and np.allclose(new.linear, old.linear, 1e-9, 0)
            and np.allclose(new.variance, old.variance, 1e-9, 0)
            for old, new in pairs
        )


def user_limits(model: Model, given: LimitArgument | None) -> list[UserLimit]:
    """Check the argument `limits` against the requirements of a model."""
    names = {response.name: 0 for response in model.responses}
    found = []
    with about("limits"):
        for name, entry in checks.table("it", {} if given is None else given).items():
            checks.index_of(name, names, "requirement")
            with about(f'"{name}"'):
                if not isinstance(entry, Mapping):
                    raise InputError('say which limit it is, as in {"max": value}')
                keys = checks.table("it", entry, _OUTWARD)
                for side in ("min", "max"):
                    checks.at_most_one(keys, (side, "band", "plus_minus"))
                found += [_user_limit(model, name, key, value) for key, value in keys.items()]
    return found


def _user_limit(model: Model, name: str, key: str, value: object) -> UserLimit:
    responses = tuple(index for index, own in enumerate(model.responses) if own.name == name)
    lower, upper = model.responses[responses[0]].lower, model.responses[responses[0]].upper
    width = upper - lower
    given = {"min": lower, "max": upper, "band": width, "plus_minus": width / 2}[key]
    if not math.isfinite(given):
        wanted = f"a {key}" if key in ("min", "max") else "two limits"
        raise InputError(
            f"the problem gives it no such limit that can be passed; give it {wanted} there, "
            "of a typical value"
        )
    return UserLimit(name, responses, key, given, value)


def limit_keys(
    model: Model, limits: Sequence[UserLimit], values: Floats
) -> dict[str, dict[str, float]]:
    """Return, by requirement, the `min` and `max` that these values of the limits stand for."""
    keys: dict[str, dict[str, float]] = {}
    for limit, value in zip(limits, values.tolist(), strict=True):
        own, response = keys.setdefault(limit.requirement, {}), model.responses[limit.responses[0]]
        if limit.key in ("min", "max"):
            own[limit.key] = value
        else:
            move = (value - limit.given) * limit.outward[0]
            own.update(min=response.lower - move, max=response.upper + move)
    return keys
