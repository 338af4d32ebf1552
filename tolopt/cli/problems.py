"""This module holds the options of the commands that take a problem."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from tolopt.cli.common import add_seed, add_table_options, say, table_options, tell
from tolopt.errors import InputError, about

if TYPE_CHECKING:
    from tolopt.problem.problem import Problem

_OVERRIDES = ("method", "cp", "cpk", "max_ppm", "min", "max", "band")


def add_problem(parser: argparse.ArgumentParser, metavar: str = "PROBLEM") -> None:
    parser.add_argument(
        "problem",
        metavar=metavar,
        help="a TOML, JSON, CSV, XLSX, XLS, ODS or Markdown file, or - for standard input",
    )
    group = parser.add_argument_group(
        "setting or replacing the limits and the target of a requirement"
    )
    group.add_argument(
        "--requirement",
        metavar="NAME",
        help="the requirement that these options apply to, if there are several",
    )
    group.add_argument(
        "--method", help="how the tolerances add up: statistical, worst_case or spotts"
    )
    target = group.add_mutually_exclusive_group()
    target.add_argument("--cp", type=float, help="the lowest acceptable Cp")
    target.add_argument("--cpk", type=float, help="the lowest acceptable Cpk")
    target.add_argument(
        "--max-ppm",
        type=float,
        metavar="PPM",
        help="the highest acceptable scrap rate, in parts per million",
    )
    group.add_argument("--min", type=float, help="the lower limit")
    group.add_argument("--max", type=float, help="the upper limit")
    group.add_argument(
        "--band",
        type=float,
        help="the full width between two limits that are centred on the requirement's value",
    )
    group.add_argument(
        "--min-yield",
        type=float,
        metavar="SHARE",
        help="the fraction of assemblies that must meet all requirements at once, such as 0.999",
    )
    parser.add_argument(
        "--general-tolerance",
        metavar="CLASS",
        help="the ISO 2768 class (f, m, c or v) for dimensions that have no tolerance",
    )
    parser.add_argument(
        "--volume",
        type=float,
        metavar="N",
        help="the number of assemblies in the production run, over which tooling costs are spread",
    )
    parser.add_argument(
        "--free",
        action="append",
        default=[],
        metavar="NAME[=LOW:HIGH]",
        help="let allocation move the nominal of this dimension between LOW and HIGH (default: by "
        "up to half its size); may be repeated",
    )
    add_table_options(parser)
    sheet = parser.add_argument_group("reading a stack-up sheet")
    sheet.add_argument(
        "--units", help='the unit, if the sheet does not state it, such as "in" or "N"'
    )
    sheet.add_argument("--rows", help="read only these rows, such as 2-14 or 2-5,9-")
    sheet.add_argument(
        "--ignore",
        action="append",
        metavar="COLUMN",
        help="do not read this column; give its heading, its letter or a range such as F-I; may be "
        "repeated",
    )
    sheet.add_argument(
        "--strict",
        action="store_true",
        help="stop with an error if the sheet holds anything that tolopt cannot explain",
    )


def count(text: str) -> int:
    """Parse a whole number, which may be written like 1e6."""
    value = float(text)
    if not value.is_integer():
        raise ValueError(text)
    return int(value)


def add_simulation(parser: argparse.ArgumentParser, *, optional: bool) -> None:
    group = parser.add_argument_group("simulation")
    group.add_argument(
        "--samples",
        type=count,
        metavar="N",
        help="the number of assemblies to simulate (default: 1,000,000)",
    )
    add_seed(group)
    if optional:
        group.add_argument("--no-verify", action="store_true", help="skip the Monte Carlo check")


def add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        default="auto",
        metavar="NAME",
        help="the solver to use: auto (the default), dual, cvxpy or pyomo",
    )


def check_output(args: argparse.Namespace) -> None:
    """Refuse to write over the user's own sheet, which holds much that would not be kept."""
    from tolopt.io.save import FORMATS
    from tolopt.report.paths import check_path
    from tolopt.sheets.read import was_written_by_tolopt

    is_sheet = check_path(args.output, "a problem", FORMATS) in ("csv", "xlsx")
    in_place = os.path.exists(args.output) and os.path.exists(args.problem)
    in_place = in_place and os.path.samefile(args.output, args.problem)
    if is_sheet and in_place and not was_written_by_tolopt(args.output):
        raise InputError(
            f"{args.output}: writing over this sheet would destroy its layout and formulas; write "
            "to a new name"
        )


def _load(args: argparse.Namespace) -> Problem:
    from tolopt.io.load import load
    from tolopt.tables.grid import NoSheetError

    try:
        return load(
            args.problem,
            units=args.units,
            general_tolerance=args.general_tolerance,
            rows=args.rows,
            ignore=args.ignore,
            strict=args.strict,
            volume=args.volume,
            **table_options(args),
        )
    except NoSheetError as error:  # Each sheet of the workbook gets a line of its own.
        for cause in error.causes[:-1]:
            say("error", cause)
        raise InputError(error.causes[-1]) from None


def _freed(problem: Problem, text: str) -> tuple[str, dict[str, float]]:
    """Return the name of the dimension that `--free` names, and the keys that free it."""
    from tolopt.problem.entry import parsed
    from tolopt.problem.nominals import RANGE_KEYS, usual_range

    name, sign, ends = text.rpartition("=")
    if not sign or any(dimension.name == text for dimension in problem.dimensions):
        with about("--free"):
            variable = parsed(problem.dimension(text)).variable
        usual = dict(zip(RANGE_KEYS, usual_range(variable.given_limits), strict=True))
        return text, {} if variable.nominals else usual
    try:
        return name, dict(zip(RANGE_KEYS, map(float, ends.split(":")), strict=True))
    except ValueError:
        raise InputError(f'--free "{text}" is not a range; write it like {name}=1.6:1.63') from None


def load_problem(args: argparse.Namespace) -> Problem:
    """Load the problem, and apply the flags that change it.

    `--method` alone applies to every requirement. The other flags change one requirement, which
    `--requirement` must name if there are several.
    """
    from tolopt.analysis.measured import caveats_of

    problem = _load(args)
    changes = {key: getattr(args, key) for key in _OVERRIDES if getattr(args, key) is not None}
    names = [requirement.name for requirement in problem.requirements]
    if args.requirement is not None:
        names = [problem.requirement(args.requirement).name]
    elif len(names) > 1 and changes.keys() - {"method"}:
        raise InputError(
            f"there are several requirements ({', '.join(names[:12])}); "
            "say which one to change with --requirement"
        )
    if changes:
        problem = problem.update(requirements=dict.fromkeys(names, changes))
    if args.min_yield is not None:
        problem = problem.update(min_yield=args.min_yield)
    if args.free:
        problem = problem.update(dimensions=dict(_freed(problem, text) for text in args.free))
    tell(problem.notices, args)
    # Not every command has a verdict to carry these, and the JSON may go to a file.
    for caveat in caveats_of(problem):
        say("caveat", caveat)
    return problem
