"""What the public input classes share: they take a file's keys, validate them once, never change.

Each public class is a thin, documented shell around a record of what its keys were parsed into.
The records have ordinary attributes, and the rest of the package reaches them through `parsed`.
That keeps them out of the public interface, which can never be taken back.
"""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError
from decimal import Decimal
from fractions import Fraction
from functools import cache, wraps
from typing import Any, Generic, Self, TypeVar, cast, overload

import numpy as np

from tolopt import checks
from tolopt.cost.curves import ExponentialCost, PowerCost
from tolopt.errors import InputError, about
from tolopt.problem.key_advice import advice_for
from tolopt.records import record
from tolopt.views.result import Frozen

Keys = Mapping[str, Any]
_PYTHON_ONLY = ("function", "inputs")

_IMMUTABLE = frozenset({str, float, int, bool, np.float64, PowerCost, ExponentialCost})


@record()
class Record:
    """The keys of an entry as they were given. A subclass adds what they were parsed into."""

    keys: dict[str, Any]

    @property
    def name(self) -> str:
        """The name of the entry."""
        return str(self.keys.get("name", ""))

    @property
    def saved_keys(self) -> Keys:
        """The keys that a saved file holds."""
        return self.keys


R = TypeVar("R", bound=Record)
T = TypeVar("T")
E = TypeVar("E", bound="Entry[Any]")
Constructor = TypeVar("Constructor", bound=Callable[..., None])


class Argument(Generic[T]):
    """An attribute that gives back a constructor argument, or None if it was not given."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, entry: None, owner: type) -> Self: ...
    @overload
    def __get__(self, entry: Entry[Any], owner: type) -> T | None: ...
    def __get__(self, entry: Entry[Any] | None, owner: type) -> Any:
        return self if entry is None else read_only(parsed(entry).keys.get(self._name))


class Entry(Generic[R]):
    """The base of `Problem`, `Dimension`, `Requirement`, `Process` and `Feature`."""

    _record: R

    @property
    def name(self) -> str:
        """The name, as given."""
        return self._record.name

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that a problem file would hold for this entry.

        Returns
        -------
        dict
            Plain values that need no other file, but for finite-element results.
        """
        keys = self._record.saved_keys
        return {key: _plain(keys[key]) for key in argument_names(type(self)) if key in keys}

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a {kind_of(type(self))} cannot be changed; see Problem.update")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((kind_of(type(self)), self.name))

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self.to_dict().items())
        return f"{type(self).__name__}({keys})"


def parsed_by(parse: Callable[[dict[str, Any]], Record]) -> Callable[[Constructor], Constructor]:
    """Return a decorator that turns the signature of an entry's `__init__` into its constructor.

    The constructor hands `parse` the arguments that were given, by name. It never visits the
    others, which for a dimension would take longer than the parsing.
    """

    def decorate(signature: Constructor) -> Constructor:
        parameters = list(inspect.signature(signature).parameters.values())[1:]
        known = frozenset(own.name for own in parameters)
        positional = [own.name for own in parameters if own.kind is not own.KEYWORD_ONLY]
        required = sum(own.default is own.empty for own in parameters)

        @wraps(signature)
        def construct(self: Entry[Any], /, *arguments: Any, **keys: Any) -> None:
            # A mistyped keyword gets the message that it would get in a file.
            if not known.issuperset(keys):
                with about(kind := kind_of(type(self))):
                    checks.table("keys", keys, _parameters(signature), advice_for(kind))
            given = dict(zip(positional, arguments), **keys)  # noqa: B905
            if len(given) != len(arguments) + len(keys) or len(arguments) < required:
                signature(self, *arguments, **keys)  # Python raises its TypeError if one is due.
            object.__setattr__(self, "_record", parse(given))

        return cast(Constructor, construct)

    return decorate


def parsed(entry: Entry[R]) -> R:
    """Return what an entry's keys were parsed into."""
    return entry._record  # noqa: SLF001


def entry_of(cls: type[E], record: Record) -> E:
    """Return the public entry around a record that is already valid."""
    entry = object.__new__(cls)
    object.__setattr__(entry, "_record", record)
    return entry


def with_record(entry: E, record: Record) -> E:
    """Return the entry around this record. A user's subclass keeps its type and its attributes."""
    if parsed(entry) is record:
        return entry
    kind = type(entry)
    changed = object.__new__(kind) if kind is _public_base(kind) else copy.copy(entry)
    object.__setattr__(changed, "_record", record)
    return changed


def kind_of(cls: type) -> str:
    """Return the word that messages use for this class of entry, also for a user's subclass."""
    return _public_base(cls).__name__.lower()


def _public_base(cls: type) -> type[Entry[Any]]:
    return next(base for base in cls.__mro__ if Entry in base.__bases__)


def argument_names(cls: type[Entry[Any]]) -> tuple[str, ...]:
    """Return the names of the constructor's arguments, which are the keys of the file."""
    return _parameters(_public_base(cls).__init__)


@cache
def _parameters(constructor: Callable[..., None]) -> tuple[str, ...]:
    return tuple(inspect.signature(constructor).parameters)[1:]


@cache
def _known_keys(constructor: Callable[..., None]) -> frozenset[str]:
    return frozenset(_parameters(constructor))


def given_keys(arguments: Keys) -> dict[str, Any]:
    """Return a copy of the arguments that are not None."""
    if _IMMUTABLE.issuperset(map(type, arguments.values())):
        return dict(arguments)
    return {key: copied(value) for key, value in arguments.items() if value is not None}


def keys_of_table(cls: type[Entry[Any]], given: object) -> dict[str, Any]:
    """Return the keys of an entry that is given as a table, refusing any that are unknown."""
    if type(given) is dict and given.get("name") and _known_keys(cls.__init__).issuperset(given):
        return given_keys(given)
    name, kind = given.get("name") if isinstance(given, Mapping) else None, kind_of(cls)
    with about(kind if name is None else f"{kind} {checks.shown(name)}"):
        # No file can hold a Python function, so those keys are not offered for a table.
        own = given if isinstance(given, Mapping) else argument_names(cls)
        known = [key for key in argument_names(cls) if key not in _PYTHON_ONLY or key in own]
        keys = checks.table("entry", given, known, advice_for(kind))
        if name is None:
            raise InputError(f"{checks.shown(keys)} has no name; add one")
    return given_keys(keys)


def parse_named(
    kind: str, keys: dict[str, Any], parse: Callable[[dict[str, Any]], R], *required: str
) -> R:
    """Check the name and the required keys, then parse, with the entry named in any error."""
    with about(kind):
        name = checks.text("name", keys.get("name", ""))
    with about(f"{kind} {checks.shown(name)}"):
        for key in required:
            if key not in keys:
                raise InputError(f"{key} is missing; add it")
        return parse(keys)


def copied(value: Any) -> Any:
    """Return a copy in plain types, so that the caller's later changes do not reach the entry."""
    if type(value) is dict and _IMMUTABLE.issuperset(map(type, value.values())):
        return dict(value)
    if type(value) in _IMMUTABLE or isinstance(value, (Entry, str, float, int)):
        return value
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (tuple if isinstance(value, tuple) else list)(map(copied, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def read_only(value: Any) -> Any:
    """Return a value that equals this one, and through which it cannot be changed."""
    if isinstance(value, dict):
        return Frozen({key: read_only(item) for key, item in value.items()})
    return type(value)(map(read_only, value)) if isinstance(value, list | tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Entry):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.to_spec() if hasattr(value, "to_spec") else value
