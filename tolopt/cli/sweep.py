"""This module holds the command `tolopt sweep`."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

from tolopt.cli import common
from tolopt.cli.problems import add_problem, add_solver, count, load_problem
from tolopt.cli.verify import add_scheduler, executor_of
from tolopt.errors import InputError

if TYPE_CHECKING:
    from tolopt.problem.problem import Problem
    from tolopt.studies.parameters import Parameter
    from tolopt.studies.sweep import Sweep
    from tolopt.studies.uncertainty import CostUncertainty
    from tolopt.views.result import Result

HELP = "show how the least cost changes with a limit, a target or another parameter"

_COUNT = 11
_SWEEPING = ("parameter", "range", "values", "count", "log")
_DRAWING = ("draws", "seed")


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the parameter to vary (default: the target of the requirement)"
    )
    group.add_argument(
        "--parameter",
        metavar="NAME",
        help="the parameter, such as cpk, band, end_play.min, D1.nominal, D1.cost.coefficient or "
        "min_yield",
    )
    values = group.add_mutually_exclusive_group()
    values.add_argument(
        "--range", nargs=2, type=float, metavar=("FROM", "TO"), help="the first and the last value"
    )
    values.add_argument("--values", nargs="+", metavar="VALUE", help="the values to try")
    group.add_argument(
        "--count", type=count, metavar="N", help=f"the number of values to try (default: {_COUNT})"
    )
    group.add_argument(
        "--log",
        action="store_true",
        default=None,
        help="space the values in --range logarithmically",
    )
    group = parser.add_argument_group(
        "studying the uncertainty of fitted cost curves instead of a parameter"
    )
    group.add_argument(
        "--uncertainty",
        action="store_true",
        help="show how far this uncertainty moves the least cost and the tolerances",
    )
    group.add_argument(
        "--draws",
        type=count,
        metavar="N",
        help="the number of random sets of cost curves to try (default: 200)",
    )
    group.add_argument(
        "--seed", type=int, metavar="N", help="the seed of the random numbers (default: 0)"
    )
    add_problem(parser)
    add_solver(parser)
    common.add_standard_bands(parser)
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop each allocation after this time, and use the best result found",
    )
    parser.add_argument("--output", metavar="FILE", help="write the table as CSV")
    parser.add_argument("--plot", metavar="FILE", help="draw the sweep as PNG, SVG or PDF")
    add_scheduler(parser)
    common.add_json(parser)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    problem = load_problem(args)
    options = {key: getattr(args, key) for key in ("solver", "step", "grades", "time_limit")}
    result = (_uncertainty if args.uncertainty else _sweep)(problem, args, options)
    common.emit(result, args, result.notices)
    if args.output is not None:
        _write_csv(result, args.output)
    if args.plot is not None:
        from tolopt.report.plots import save_plot

        save_plot(result, args.plot)
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    from tolopt.report import paths

    for key in (*_SWEEPING, "plot") if args.uncertainty else _DRAWING:
        if getattr(args, key) is not None:
            remedy = (
                "remove one of them"
                if args.uncertainty
                else f"add --uncertainty, or remove --{key}"
            )
            fits = "cannot be used" if args.uncertainty else "works only"
            raise InputError(f"--{key} {fits} with --uncertainty; {remedy}")
    if args.values and args.count is not None:
        raise InputError("--count cannot be used with --values; remove it, or give --range")
    if args.log and not (args.range and (min(args.range) > 0 or max(args.range) < 0)):
        raise InputError("--log needs a --range that does not reach zero; give one")
    if args.plot is not None:
        paths.check_plot_path(args.plot)
    if args.output is not None:
        paths.check_path(args.output, "a table", ("csv",))
        if os.path.realpath(args.output) == os.path.realpath(args.problem):
            raise InputError(f"{args.output}: this is the problem itself; choose another name")


def _sweep(problem: Problem, args: argparse.Namespace, options: dict[str, Any]) -> Sweep:
    from tolopt.problem.problem import model_with_requirements
    from tolopt.studies.sweep import sweep

    model_with_requirements(problem)
    parameter = _parameter(problem, args)
    values = _values(problem, parameter, args)
    with executor_of(args) as executor, common.progress_bar("Sweeping") as progress:
        name = f"{parameter.kind}:{parameter.name}"
        return sweep(problem, name, values, executor=executor, progress=progress, **options)


def _uncertainty(
    problem: Problem, args: argparse.Namespace, options: dict[str, Any]
) -> CostUncertainty:
    from tolopt.studies.uncertainty import cost_uncertainty

    given = {key: getattr(args, key) for key in _DRAWING if getattr(args, key) is not None}
    with executor_of(args) as executor, common.progress_bar("Sampling cost curves") as progress:
        return cost_uncertainty(problem, executor=executor, progress=progress, **given, **options)


def _parameter(problem: Problem, args: argparse.Namespace) -> Parameter:
    from tolopt.problem.problem import model_of
    from tolopt.studies.parameters import find_parameter, usual_parameter

    if args.parameter is not None:
        return find_parameter(problem, args.parameter, args.requirement)
    responses = model_of(problem).responses
    names = (r.name for r in responses if r.sides and args.requirement in (None, r.name))
    limited = list(dict.fromkeys(names))
    if not limited:
        raise InputError(
            "no requirement has limits, and allocation needs them; give --min, --max or --band"
        )
    parameter = usual_parameter(problem.requirement(limited[0]))
    if len(limited) > 1:
        remedy = "pick another with --requirement or --parameter"
        common.tell([f"of several requirements, {limited[0]} is swept; {remedy}"], args)
    return parameter


def _values(problem: Problem, parameter: Parameter, args: argparse.Namespace) -> list[float]:
    import numpy as np

    from tolopt import checks
    from tolopt.studies.parameters import tidied
    from tolopt.studies.runs import MAX_RUNS

    if args.values:
        return [_number(text) for given in args.values for text in given.split(",") if text.strip()]
    number = checks.whole("--count", _COUNT if args.count is None else args.count, 2, MAX_RUNS)
    if args.range is None:
        return parameter.usual_values(problem, number)
    first, last = (checks.number("--range", end) for end in args.range)
    values = np.geomspace(first, last, number) if args.log else np.linspace(first, last, number)
    return tidied(values)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'--values "{text}" is not a number; write them like 1 1.33 2') from None


def _write_csv(result: Result, path: str) -> None:
    from tolopt.files import write_atomically
    from tolopt.sheets.words import guarded

    def cell(value: Any) -> Any:
        return guarded(value) if isinstance(value, str) and value else value

    frame = result.to_frame()
    frame = frame.reset_index() if frame.index.name else frame
    text = frame.map(cell).rename(columns=cell).to_csv(index=False, lineterminator="\r\n")
    write_atomically(path, text.encode("utf-8-sig"))  # without the mark, Excel garbles ± and µ
