"""Dataclasses for the internal types of which a large problem has tens of thousands.

A frozen dataclass sets each field through a function call, which makes it slow to create. A record
is frozen for the type checker alone. With slots it is also one object for the garbage collector,
where an instance with a dictionary is two.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, cast, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(*, eq: bool = False, slots: bool = True) -> Callable[[type[T]], type[T]]:
    """Return the decorator of a record. One that has cached properties needs `slots=False`."""

    def decorate(cls: type[T]) -> type[T]:
        made: Any = dataclass(eq=eq, unsafe_hash=eq, slots=slots)(cls)
        if slots:  # The oldest protocols of pickle refuse slots unless a class has this method.
            made.__getstate__ = lambda self: object.__getstate__(self)
        return cast(type[T], made)

    return decorate


def values_of(instance: Any) -> tuple[Any, ...]:
    """Return the values of a record's fields, in their order."""
    kind: Any = type(instance)
    return _getter(kind)(instance)


def replaced(instance: T, /, **changes: Any) -> T:
    """Do as `dataclasses.replace` for a record, without checking each field."""
    kind: Any = type(instance)
    copy: T = kind(*_getter(kind)(instance))
    for name, value in changes.items():
        setattr(copy, name, value)
    return copy


@cache
def _getter(kind: Any) -> Callable[[Any], tuple[Any, ...]]:
    return attrgetter(*(own.name for own in fields(kind)))
