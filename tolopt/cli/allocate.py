"""This module holds the command `tolopt allocate`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tolopt.cli import common
from tolopt.cli.problems import add_problem, add_simulation, add_solver, check_output, load_problem
from tolopt.errors import InfeasibleError, InputError
from tolopt.report.paths import check_report_path
from tolopt.views.blocks import Line

if TYPE_CHECKING:
    from tolopt.problem.problem import Problem

HELP = "find the least-cost tolerances, and check them by Monte Carlo simulation"


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    add_simulation(parser, optional=True)
    add_solver(parser)
    parser.add_argument(
        "--output", metavar="FILE", help="write the problem with its new tolerances to this file"
    )
    common.add_report(parser)
    parser.add_argument(
        "--budget",
        type=float,
        metavar="COST",
        help="find the best quality that this cost allows, instead of the least cost",
    )
    group = parser.add_argument_group("choice of processes and of standard tolerances")
    group.add_argument(
        "--force",
        action="append",
        default=[],
        metavar="DIMENSION=PROCESS",
        help="make this dimension by this process; may be repeated",
    )
    group.add_argument(
        "--forbid",
        action="append",
        default=[],
        metavar="[DIMENSION=]PROCESS",
        help="do not use this process, for one dimension or for all; may be repeated",
    )
    group.add_argument(
        "--plans",
        type=int,
        default=1,
        metavar="K",
        help="list the K cheapest combinations of processes",
    )
    group.add_argument(
        "--no-runners-up",
        action="store_true",
        help="do not search for the second-best process of each dimension",
    )
    common.add_standard_bands(group)
    group.add_argument(
        "--gap",
        type=float,
        default=1e-4,
        help="stop when the cost is proven to be within this fraction of the least possible cost "
        "(default: 1e-4)",
    )
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop the search after this time, and give the best result found",
    )
    common.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tolopt.allocation.allocate import allocate
    from tolopt.analysis.verify import verify
    from tolopt.io.save import save
    from tolopt.problem.problem import model_of
    from tolopt.report.page import write_report
    from tolopt.report.subject import Infeasible

    if args.report is not None:
        check_report_path(args.report)
    if args.output is not None:
        check_output(args)
    problem = load_problem(args)
    if args.budget is None and not any(response.sides for response in model_of(problem).responses):
        raise InputError(
            "no requirement has limits, and allocation needs them; give --min, --max or --band"
        )
    try:
        with common.progress_bar("Allocating"):
            allocation = allocate(problem, **_options(args, problem))
    except InfeasibleError as error:
        _explain(error, problem, args)
        if args.report is not None:
            write_report(
                Infeasible(problem, error.conflicts),
                args.report,
                samples=args.samples,
                seed=args.seed,
            )
        return 1
    common.tell(allocation.notices, args)
    if not args.no_verify:
        rare = problem.min_yield is not None or any(r.max_ppm for r in problem.requirements)
        with common.best_if_interrupted(allocation), common.progress_bar("Simulating") as progress:
            check = verify(
                allocation.problem, args.samples, args.seed, rare=rare, progress=progress
            )
        common.tell(check.notices, args)
        allocation = replace(allocation, verification=check)
    common.emit(allocation, args)
    if args.output is not None:
        save(allocation, args.output)
    if args.report is not None:
        write_report(allocation, args.report, samples=args.samples, seed=args.seed)
    return 0 if allocation.met else 1


def _options(args: argparse.Namespace, problem: Problem) -> dict[str, Any]:
    from tolopt.allocation.design_space import forbidden_pairs
    from tolopt.problem.problem import model_of

    named = [text for text in args.forbid if "=" in text]
    barred = forbidden_pairs(model_of(problem), [text for text in args.forbid if "=" not in text])
    forbid: dict[str, list[str]] = {}
    for dimension, process in [*barred, *common.pairs("--forbid", named, "DIMENSION=PROCESS")]:
        forbid.setdefault(dimension, []).append(process)
    keys = ("solver", "gap", "time_limit", "plans", "step", "grades", "budget", "requirement")
    return {
        **{key: getattr(args, key) for key in keys},
        "force": dict(common.pairs("--force", args.force, "DIMENSION=PROCESS")),
        "forbid": forbid,
        "runners_up": not args.no_runners_up,
    }


def _explain(error: InfeasibleError, problem: Problem, args: argparse.Namespace) -> None:
    from tolopt.analysis.measured import caveats_of
    from tolopt.analysis.tables import infeasible

    caveats = caveats_of(problem)
    if args.json:
        empty = dict.fromkeys(("cost", "initial_cost", "lower_bound", "solver", "verification"))
        conflicts = [conflict.to_dict() for conflict in error.conflicts]
        lists = {"dimensions": [], "requirements": [], "conflicts": conflicts, "caveats": caveats}
        common.print_json({"status": "infeasible", "met": False, **empty, **lists})
    else:
        verdict = infeasible(caveats)
        reasons = [
            line for conflict in error.conflicts for line in (Line(""), Line(conflict.message))
        ]
        common.print_blocks([verdict, *reasons])
