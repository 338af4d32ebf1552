"""This module holds the command `tolopt zone`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from tolopt.cli.common import add_json, add_report, add_table_options, emit, table_options
from tolopt.errors import InputError
from tolopt.report.paths import check_plot_path, check_report_path

if TYPE_CHECKING:
    from tolopt.views.result import Result

HELP = "evaluate form, orientation or position from measured points or FE results"

_DIRECTION: dict[str, Any] = {"nargs": "+", "metavar": "DIR"}
_IDS: dict[str, Any] = {"nargs": "+", "metavar": "ID"}
_REGION: dict[str, Any] = {"nargs": "+", "metavar": "KEY=VALUE"}
_NAME: dict[str, Any] = {"metavar": "NAME"}
_FILE: dict[str, Any] = {"metavar": "FILE"}
_NUMBER: dict[str, Any] = {"type": float, "metavar": "NUMBER"}

# Each option is the keyword argument of the same name: of `zone`, and then of `combine`.
_Options = dict[str, tuple[dict[str, Any], str]]
_ZONE: dict[str, _Options] = {
    "the feature (a DIR is x, y, z or three numbers)": {
        "method": (
            _NAME,
            "the fitting method: minimum_zone (default), least_squares, enveloping or inscribed",
        ),
        "feature": (
            _NAME,
            "the kind of feature: plane, axis, cylinder, circle or point (default: recognised "
            "from the shape of the points)",
        ),
        "axis": (
            _DIRECTION,
            "the axis of a circle or a cylinder, or the direction of the true axis for position",
        ),
        "normal": (_DIRECTION, "the outward normal of a plane, or of the plane that holds a line"),
        "node_set": (_NAME, "use the nodes of this node set"),
        "node_ids": (_IDS, "use the nodes with these numbers, as in 3 7 10-20"),
        "region": (_REGION, "use the nodes in this region, as in z=10 x=0:50, or axis=z radius=5"),
    },
    "the datum and the true position": {
        "datum": (_DIRECTION, "the datum plane's normal, or the datum axis"),
        "datum_set": (_NAME, "fit the datum to the nodes of this node set"),
        "datum_ids": (_IDS, "fit the datum to the nodes with these numbers"),
        "datum_region": (_REGION, "fit the datum to the nodes in this region"),
        "datum_points": (_FILE, "fit the datum to the points of another file"),
        "datum_feature": (_NAME, "the kind of datum feature: plane, axis, cylinder or circle"),
        "datum_method": (_NAME, "how the datum is fitted, as for --method"),
        "true_position": (_DIRECTION | {"metavar": "XYZ"}, "a point on the true axis or plane"),
        "distance": (_NUMBER, "the basic distance from the datum; 0 for a coaxial feature"),
    },
    "finite-element results": {
        "mesh": (_FILE, "the input deck of a .frd or .op2 result"),
        "load_case": (
            _NAME,
            "the step, subcase or field to read; it is needed if there are several",
        ),
        "units": (_NAME, 'the file\'s unit of length: "mm" (default), "um", "m" or "in"'),
    },
}
_COMBINE: _Options = {
    "manufacturing": (_NUMBER, "the manufacturing deviation, as a full width in the file's units"),
    "process": (_NAME, "look up the manufacturing deviation of this process, such as milling"),
    "size": (_NUMBER, "the length for which --process is looked up (default: that of the feature)"),
    "distribution": (
        _NAME,
        "the distribution of the manufacturing deviation: worst_case (default), normal, "
        "triangular or rectangular",
    ),
    "fraction_defective": (
        _NUMBER,
        "the fraction of parts that may lie outside on each side (default: 0.00135)",
    ),
    "elastic_varies": (
        {"action": "store_true", "default": None},
        "let the deflection vary with the same distribution, instead of being constant",
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table of points, or a .frd, .op2 or mesh file"
    )
    parser.add_argument(
        "--characteristic",
        required=True,
        metavar="NAME",
        help="what to evaluate: straightness, flatness, circularity, cylindricity, parallelism, "
        "perpendicularity or position",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the points in their zone, as PNG, SVG or PDF"
    )
    add_report(parser)
    add_json(parser)
    for title, options in (
        _ZONE | {"combining the deflection with the manufacturing deviation": _COMBINE}
    ).items():
        group = parser.add_argument_group(title)
        for key, (settings, text) in options.items():
            group.add_argument("--" + key.replace("_", "-"), help=text, **settings)
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    from tolopt.metrology.combine import CombinedZone, combine
    from tolopt.metrology.zone import zone

    if args.plot is not None:
        check_plot_path(args.plot)
    if args.report is not None:
        check_report_path(args.report)
    options = {key: value for group in _ZONE.values() for key, value in _given(args, group).items()}
    found = zone(args.file, args.characteristic, **options, **table_options(args))
    result: Result = found
    notices = found.notices
    if combining := _given(args, _COMBINE):
        combination = combine(found, **combining)
        result, notices = CombinedZone(found, combination), (*notices, *combination.notices)
    emit(result, args, notices)
    if args.plot is not None:
        from tolopt.report.plots import save_plot

        save_plot(result, args.plot)
    if args.report is not None:
        from tolopt.report.page import write_report

        write_report(result, args.report)
    return 0


def _given(args: argparse.Namespace, options: _Options) -> dict[str, Any]:
    """Return the options that were given, as the keyword arguments of the same names."""
    given = {}
    for key, (settings, _) in options.items():
        value = getattr(args, key)
        if value is None:
            continue
        if settings is _REGION:
            value = _region(key, value)
        elif "nargs" in settings and settings is not _IDS:
            value = _value(" ".join(value))
        given[key] = value
    return given


def _region(key: str, words: list[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE words of a region."""
    region = {}
    for word in " ".join(words).split():
        name, _, text = word.partition("=")
        if not text or "=" in text or name in region:
            raise InputError(
                f'--{key.replace("_", "-")}: "{word}" is not a new KEY=VALUE; separate them by '
                "spaces, as in z=10 x=0:50"
            )
        if name in ("x", "y", "z", "radius") and "," in text:  # The text 2,5 could mean 2.5.
            raise InputError(f'"{word}" has a comma; write a number as 2.5 and a range as 2:5')
        region[name] = _value(text.replace(":", " "))
    return region


def _value(text: str) -> Any:
    """Return a number or a list of numbers, or else the text for the library to judge."""
    try:
        numbers = [float(word) for word in text.strip("()[]").replace(",", " ").split()]
    except ValueError:
        return text
    return numbers[0] if len(numbers) == 1 else numbers
