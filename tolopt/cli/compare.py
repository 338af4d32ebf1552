"""This module holds the command `tolopt compare`."""

from __future__ import annotations

import argparse

from tolopt.cli.common import add_json, add_report, emit, progress_bar
from tolopt.cli.problems import add_problem, add_simulation, add_solver, load_problem
from tolopt.report.paths import check_report_path

HELP = "compare the least-cost tolerances with those of published allocation procedures"


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    add_simulation(parser, optional=True)
    add_solver(parser)
    add_report(parser)
    group = parser.add_argument_group("the stepwise procedures")
    group.add_argument(
        "--delta-k",
        type=float,
        metavar="COST",
        help="the change of cost, ΔK, of each dimension in one step (default: 1.2)",
    )
    group.add_argument(
        "--start-factor",
        type=float,
        metavar="F",
        help="start from the given tolerances multiplied by this factor (default: 1.1)",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tolopt.procedures.compare import compare
    from tolopt.report.page import write_report

    if args.report is not None:
        check_report_path(args.report)
    problem = load_problem(args)
    keys = ("samples", "seed", "solver", "delta_k", "start_factor")
    options = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    with progress_bar("Comparing") as progress:
        comparison = compare(problem, verify=not args.no_verify, progress=progress, **options)
    emit(comparison, args, comparison.notices)
    if args.report is not None:
        write_report(comparison, args.report, samples=args.samples, seed=args.seed)
    return 0
