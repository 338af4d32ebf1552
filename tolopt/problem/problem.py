"""The public class `Problem`, and the ways between it and its compiled model."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tolopt import checks
from tolopt.errors import InputError, about
from tolopt.files import FilePath
from tolopt.model.model import Model
from tolopt.problem.dimension import Dimension
from tolopt.problem.document import DOCUMENT_KEYS
from tolopt.problem.entry import Argument, Entry, Keys, copied, entry_of, parsed, parsed_by
from tolopt.problem.feature import Feature
from tolopt.problem.problem_parser import FILE_KEYS, FORMAT, ParsedProblem, parse_problem
from tolopt.problem.reading import Reading
from tolopt.problem.requirement import Requirement


class Problem(Entry[ParsedProblem]):
    """Dimensions, the requirements on them, and the conditions that they work under.

    A problem is validated when it is made, and never changes; `update` returns a changed copy.
    Every argument can be read back as an attribute.

    Parameters
    ----------
    dimensions : iterable of Dimension or dict
        The dimensions. A dict holds the arguments of `Dimension`.
    requirements : iterable of Requirement or dict, optional
        The requirements on them.
    name : str, optional
        A title for reports.
    units : str, optional
        The unit of length in which functions are evaluated, and the default unit of every
        dimension. The default is "mm".
    currency : str, optional
        A label for costs.
    general_tolerance : str, optional
        An ISO 2768 class, such as "m", for the dimensions that are given as dicts without a
        tolerance.
    library : str or path, optional
        A table of processes of your own, in which process names are looked up.
    setup_cost : dict, optional
        By the name of a process, a cost that is paid once if any dimension uses it.
    min_yield : float, optional
        The share of assemblies that must meet all the limits at once, such as 0.999.
    volume : float, optional
        The number of assemblies in the production run, over which tooling is spread.
    features : iterable of Feature or dict, optional
        The faces and axes that geometric tolerances refer to.
    correlations : iterable of dict, optional
        Groups of parts that vary together, each with `dimensions` and a `coefficient`.
    cases : iterable of dict, optional
        Load cases, each with a `name` and perhaps a `temperature` or `temperatures`.
    author, revision, drawing_number : str, optional
        Entries of the report's title block.
    date : str or datetime.date, optional
        The date in the title block, which is left blank without one.
    picture : str or path, optional
        A local PNG or JPEG file of at most 5 MB, which the report shows.
    format : int, optional
        The version of the file format, which is 1.

    Attributes
    ----------
    dimensions, requirements, features : tuple
        The entries, as objects.
    name, units, currency : str
        The arguments of the same names, with their defaults filled in.
    notices : tuple of str
        What was assumed in reading the problem, and what could mislead in its results.

    Raises
    ------
    InputError
        If an entry is not valid, or refers to something that is not in the problem.

    Examples
    --------
    >>> import tolopt
    >>> problem = tolopt.Problem(
    ...     [tolopt.Dimension("housing", 40, band=0.2), tolopt.Dimension("shaft", 39.7, band=0.1)],
    ...     [tolopt.Requirement("gap", stack={"housing": 1, "shaft": -1}, min=0.1)],
    ... )
    >>> problem.dimension("shaft").max
    39.75
    """

    general_tolerance = Argument[str]()
    library = Argument[str]()
    setup_cost = Argument[Mapping[str, float]]()
    volume = Argument[float]()
    correlations = Argument[Sequence[Keys]]()
    cases = Argument[Sequence[Keys]]()
    author = Argument[str]()
    revision = Argument[str]()
    drawing_number = Argument[str]()
    date = Argument[str]()
    picture = Argument[str]()

    @parsed_by(parse_problem)
    def __init__(
        self,
        dimensions: Iterable[Dimension | Keys],
        requirements: Iterable[Requirement | Keys] = (),
        *,
        name: str | None = None,
        units: str | None = None,
        currency: str | None = None,
        general_tolerance: str | None = None,
        library: FilePath | None = None,
        setup_cost: Mapping[str, float] | None = None,
        min_yield: float | None = None,
        volume: float | None = None,
        features: Iterable[Feature | Keys] = (),
        correlations: Iterable[Keys] = (),
        cases: Iterable[Keys] = (),
        author: str | None = None,
        revision: str | None = None,
        drawing_number: str | None = None,
        date: str | datetime.date | None = None,
        picture: FilePath | None = None,
        format: int = FORMAT,
    ) -> None:
        """Validate the arguments, which the class's own docstring describes."""

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """The dimensions, in the order given."""
        return tuple(self._record.keys["dimensions"])

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        """The requirements, in the order given."""
        return tuple(self._record.keys["requirements"])

    @property
    def features(self) -> tuple[Feature, ...]:
        """The features, in the order given."""
        return tuple(self._record.keys["features"])

    @property
    def units(self) -> str:
        """The unit of length in which functions are evaluated."""
        return self._record.model.units

    @property
    def currency(self) -> str:
        """The label for costs, which is empty if none was given."""
        return self._record.model.currency

    @property
    def min_yield(self) -> float | None:
        """The share of assemblies that must meet all the limits at once, if one was given."""
        return self._record.model.min_yield

    @property
    def format(self) -> int:
        """The version of the file format."""
        return FORMAT

    @property
    def notices(self) -> tuple[str, ...]:
        """The assumptions made in reading the problem, and warnings about its results."""
        return (*self._record.reading.notices, *self._record.notices)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the problem file.

        Returns
        -------
        dict
            Plain values that need no other file, but for finite-element results.

        Examples
        --------
        >>> import tolopt
        >>> tolopt.Problem([tolopt.Dimension("a", 10, band=0.1)]).to_dict()
        {'format': 1, 'dimension': [{'name': 'a', 'nominal': 10, 'band': 0.1}]}
        """
        keys = super().to_dict()
        lists = {singular: keys.pop(plural) for plural, singular in FILE_KEYS.items()}
        return {"format": FORMAT, **keys, **{key: rows for key, rows in lists.items() if rows}}

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.dimensions)} dimensions, "
            f"{len(self.requirements)} requirements>"
        )

    def dimension(self, name: str) -> Dimension:
        """Return a dimension by its name.

        Parameters
        ----------
        name : str
            The name of the dimension.

        Returns
        -------
        Dimension
            The dimension, as this problem reads it.
        """
        return self.dimensions[checks.index_of(name, self._record.model.index)]

    def requirement(self, name: str) -> Requirement:
        """Return a requirement by its name.

        Parameters
        ----------
        name : str
            The name of the requirement.

        Returns
        -------
        Requirement
            The requirement.
        """
        names = {requirement.name: index for index, requirement in enumerate(self.requirements)}
        return self.requirements[checks.index_of(name, names, "requirement")]

    def update(
        self,
        *,
        nominals: Mapping[str, float] | None = None,
        bands: Mapping[str, float] | None = None,
        dimensions: Mapping[str, Keys] | None = None,
        requirements: Mapping[str, Keys] | None = None,
        **keys: Any,
    ) -> Problem:
        """Return a copy of the problem with some values changed.

        A key that is set to None is removed. Limits that were centred on the value at mid-band
        stay where they are, unless they are given anew.

        Parameters
        ----------
        nominals : dict, optional
            New nominals by the dimensions' names. The tolerances move with them.
        bands : dict, optional
            New bands by the dimensions' names, each about its anchor. A relative one is a share.
        dimensions, requirements : dict, optional
            By the name of an entry, the keys to change in it.
        **keys
            New values of the problem's `name`, `currency`, `setup_cost`, `volume` or `min_yield`.
            The keys of its title block and its `picture` can be changed too.

        Returns
        -------
        Problem
            The changed copy.

        Examples
        --------
        >>> import tolopt
        >>> problem = tolopt.Problem([tolopt.Dimension("a", 10, band=0.1)])
        >>> problem.update(nominals={"a": 12}, bands={"a": 0.4}).dimension("a").max
        12.2
        """
        checks.table(
            "keys", keys, ("name", "currency", "setup_cost", "min_yield", "volume", *DOCUMENT_KEYS)
        )
        changes = _by_name("dimensions", dimensions)
        for name, nominal in checks.table("nominals", {} if nominals is None else nominals).items():
            changes.setdefault(name, {})["nominal"] = nominal
        record = self._record.updated(
            changes,
            checks.table("bands", {} if bands is None else bands),
            _by_name("requirements", requirements),
            copied(keys),
        )
        return entry_of(type(self), record)


def _by_name(key: str, given: object) -> dict[str, dict[str, Any]]:
    with about(key):
        changes = checks.table("it", {} if given is None else given)
        return {name: checks.table(f'for "{name}",', keys) for name, keys in changes.items()}


def model_of(problem: Problem) -> Model:
    """Return the compiled model of a problem, at the design as given."""
    if not isinstance(problem, Problem):
        remedy = (
            "pass its .problem" if hasattr(problem, "problem") else "make one, or use tolopt.load"
        )
        kind = type(problem).__name__
        raise InputError(f"the first argument is of type {kind}, not Problem; {remedy}")
    return parsed(problem).model


def model_with_requirements(problem: Problem) -> Model:
    """Return the compiled model of a problem, refusing one that has no requirement."""
    model = model_of(problem)
    if not model.responses:
        raise InputError("there are no requirements; add a requirement with a stack")
    return model


def with_design_of(problem: Problem, model: Model) -> Problem:
    """Return the problem with the bands, nominals and processes that a model of it is at."""
    record = parsed(problem)
    dimensions = record.dimensions
    for index in np.flatnonzero(model.design.nominals != record.model.design.nominals).tolist():
        dimensions[index] = dimensions[index].moved(float(model.design.nominals[index]))
    triples = zip(dimensions, model.design.bands.tolist(), model.options, strict=True)
    dimensions = [dimension.resized(band, option.name) for dimension, band, option in triples]
    return entry_of(type(problem), record.with_dimensions(dimensions, {}, {}))


def reading_of(problem: Problem) -> Reading:
    """Return how the problem's file was read."""
    return parsed(problem).reading


def with_reading(problem: Problem, reading: Reading) -> Problem:
    """Return the problem with an account of how its file was read."""
    return entry_of(type(problem), replace(parsed(problem), reading=reading))
