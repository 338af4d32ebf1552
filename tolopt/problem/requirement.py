"""The public class `Requirement`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from tolopt.criteria.registry import Method
from tolopt.problem.argument_types import ElasticArgument, OffsetDirection
from tolopt.problem.entry import Argument, Entry, given_keys, parsed_by
from tolopt.problem.requirement_parser import ParsedRequirement, parse_requirement


class Requirement(Entry[ParsedRequirement]):
    """A closing dimension: a function of dimensions, its limits, and how surely they must hold.

    Give the function in exactly one way: as `stack`, `chain`, `expression`, `function`, `feature`,
    `pattern` or `contacts`. Every argument can be read back as an attribute. Those listed under
    Attributes hold what the arguments work out to, and the others are None if they were not given.

    Parameters
    ----------
    name : str
        The name of the requirement.
    stack : dict, optional
        The factor of each dimension in a linear sum, such as ``{"housing": 1, "shaft": -1}``.
    boundaries : dict, optional
        The factors of features of size that count with their position tolerances. It may go with
        `stack`.
    offset_direction : {"any", "either", "one"}, optional
        How those position tolerances count: as in a round fit, as for a key in a slot, or as in a
        wall. The default is "any" on the diameter and "one" on the radius.
    pattern : dict, optional
        Pins or bolts through holes: the points `at`, the sizes `holes` and `pin`, and `held` if
        the parts cannot slide and turn. The value is the least diametral clearance.
    gaps : sequence of str, optional
        The names of the free motions of an assembly with play.
    contacts : sequence of str, optional
        Inequalities that are convex in the gaps. The value is the margin by which they can all
        hold or, with an `expression`, its range over every placement that they allow.
    chain : sequence of dict, optional
        Vectors laid end to end, each with a `length`, an `angle` and an `elevation`.
    expression : str, optional
        Arithmetic on the dimensions' names. Lengths enter in the problem's units, and angles in
        radians.
    unknowns : dict, optional
        The starting values of the quantities that a closed loop settles.
    loop : sequence of dict, optional
        The links of a loop of vectors that must close.
    equations : sequence of str, optional
        Equations that the unknowns must satisfy.
    function : callable, optional
        A function of NumPy arrays, whose parameters are matched to dimensions by name.
    inputs : sequence of str, optional
        The dimensions that `function` takes by position.
    feature, datum : str, optional
        The feature that is measured in space, and the feature that it is measured from.
    measure : str or dict, optional
        What is measured of a chain's end, such as "x", or of a feature, such as
        ``{"zone": "position"}``.
    unit : str, optional
        The unit of the limits and the results. The default is the problem's units, or radians.
    min, max : float, optional
        The limits. A requirement without any is analysed, but not judged.
    band, plus_minus : float, optional
        The full or the half width of limits that are centred on the value at mid-band.
    method : {"statistical", "worst_case", "spotts"}, optional
        How the tolerances combine. The default is "statistical". Spotts's rule takes the mean of
        the worst case and the root sum of squares, from the bands alone.
    cp, cpk, max_ppm : float, optional
        The statistical target: the least Cp, the least Cpk, or the most scrap in parts per
        million. The default is a Cpk of 1, which is the classic RSS rule for normal parts.
    linearize : bool, optional
        Whether the first-order expansion replaces the function everywhere. The default is False.
    loss : float, optional
        The cost of one assembly at a limit, for Taguchi's quadratic quality loss.
    scrap_cost : float, optional
        The cost of one assembly outside the limits. The requirement then has no target unless it
        states one.
    elastic : float, dict or sequence, optional
        What a load adds to the value: a number, or a feature of a finite-element result.

    Attributes
    ----------
    unit, min, max, linearize, loss
        The arguments of the same names, checked and converted.
    band : float or None
        The full width of centred limits, whether it was given as `band` or as `plus_minus`.
    method : str
        The method, in its standard spelling.
    cp, cpk, max_ppm : float or None
        The value of the target that applies, and None for the other two.

    Examples
    --------
    >>> import tolopt
    >>> gap = tolopt.Requirement("gap", stack={"housing": 1, "shaft": -1}, min=0.2, cpk=1.33)
    >>> gap.stack["shaft"], gap.method, gap.cpk
    (-1, 'statistical', 1.33)
    """

    stack = Argument[Mapping[str, float]]()
    boundaries = Argument[Mapping[str, float]]()
    offset_direction = Argument[OffsetDirection]()
    pattern = Argument[Mapping[str, Any]]()
    gaps = Argument[Sequence[str]]()
    contacts = Argument[Sequence[str]]()
    chain = Argument[Sequence[Mapping[str, Any]]]()
    expression = Argument[str]()
    unknowns = Argument[Mapping[str, Any]]()
    loop = Argument[Sequence[Mapping[str, Any]]]()
    equations = Argument[Sequence[str]]()
    function = Argument[Callable[..., ArrayLike]]()
    inputs = Argument[Sequence[str]]()
    feature = Argument[str]()
    datum = Argument[str]()
    measure = Argument[str | Mapping[str, Any]]()
    plus_minus = Argument[float]()
    scrap_cost = Argument[float]()
    elastic = Argument[ElasticArgument]()

    @parsed_by(lambda keys: parse_requirement(given_keys(keys)))
    def __init__(
        self,
        name: str,
        *,
        stack: Mapping[str, float] | None = None,
        boundaries: Mapping[str, float] | None = None,
        offset_direction: OffsetDirection | None = None,
        pattern: Mapping[str, Any] | None = None,
        gaps: Sequence[str] | None = None,
        contacts: Sequence[str] | None = None,
        chain: Sequence[Mapping[str, Any]] | None = None,
        expression: str | None = None,
        unknowns: Mapping[str, Any] | None = None,
        loop: Sequence[Mapping[str, Any]] | None = None,
        equations: Sequence[str] | None = None,
        function: Callable[..., ArrayLike] | None = None,
        inputs: Sequence[str] | None = None,
        feature: str | None = None,
        datum: str | None = None,
        measure: str | Mapping[str, Any] | None = None,
        unit: str | None = None,
        min: float | None = None,
        max: float | None = None,
        band: float | None = None,
        plus_minus: float | None = None,
        method: Method | None = None,
        cp: float | None = None,
        cpk: float | None = None,
        max_ppm: float | None = None,
        linearize: bool | None = None,
        loss: float | None = None,
        scrap_cost: float | None = None,
        elastic: ElasticArgument | None = None,
    ) -> None:
        """Validate the arguments, which the class's own docstring describes."""

    def _target_value(self, kind: str) -> float | None:
        target = self._record.target
        return target.value if target.kind == kind else None

    @property
    def unit(self) -> str | None:
        """The unit of the limits and the results, if one was given."""
        return self._record.unit

    @property
    def min(self) -> float | None:
        """The lower limit, if one was given."""
        return self._record.min

    @property
    def max(self) -> float | None:
        """The upper limit, if one was given."""
        return self._record.max

    @property
    def band(self) -> float | None:
        """The full width of limits that are centred on the value at mid-band."""
        return self._record.band

    @property
    def method(self) -> str:
        """The method, in its standard spelling."""
        return self._record.method

    @property
    def cp(self) -> float | None:
        """The least Cp, if that is the target."""
        return self._target_value("cp")

    @property
    def cpk(self) -> float | None:
        """The least Cpk, if that is the target."""
        return self._target_value("cpk")

    @property
    def max_ppm(self) -> float | None:
        """The most scrap in parts per million, if that is the target."""
        return self._target_value("max_ppm")

    @property
    def linearize(self) -> bool:
        """Whether the first-order expansion replaces the function."""
        return self._record.linearize

    @property
    def loss(self) -> float:
        """The cost of one assembly at a limit."""
        return self._record.loss
