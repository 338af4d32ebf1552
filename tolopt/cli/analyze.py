"""This module holds the command `tolopt analyze`."""

from __future__ import annotations

import argparse

from tolopt.cli.common import add_json, add_report, add_seed, emit
from tolopt.cli.problems import add_problem, count, load_problem
from tolopt.report.paths import check_report_path

HELP = "calculate the worst case, statistics and contributors of the given tolerances"


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    group = parser.add_argument_group("the report")
    add_report(group)
    group.add_argument(
        "--samples",
        type=count,
        metavar="N",
        help="simulate this many assemblies for the report's plots (default: 100,000)",
    )
    add_seed(group)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tolopt.analysis.analyze import analyze
    from tolopt.report.page import write_report

    if args.report is not None:
        check_report_path(args.report)
    analysis = analyze(load_problem(args))
    emit(analysis, args, analysis.notices)
    if args.report is not None:
        write_report(analysis, args.report, samples=args.samples, seed=args.seed)
    return 0 if analysis.met else 1
