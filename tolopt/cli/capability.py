"""This module holds the command `tolopt capability`."""

from __future__ import annotations

import argparse

from tolopt.cli.common import add_json, add_text_format, emit, say
from tolopt.report.paths import check_plot_path, check_report_path

HELP = "calculate Cp, Cpk, Pp and Ppk from measured parts"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table of readings, QIF results, or a Q-DAS file (.dfq, or .dfd with its .dfx)",
    )
    parser.add_argument(
        "--min", type=float, help="the lower specification limit (default: the one in the file)"
    )
    parser.add_argument(
        "--max", type=float, help="the upper specification limit (default: the one in the file)"
    )
    parser.add_argument(
        "--columns",
        action="append",
        metavar="NAME,...",
        help="the characteristics to study (default: all); ROLE=HEADING gives a table's column "
        "the role of name, value, subgroup, nominal, min, max, lower, upper, tolerance or unit",
    )
    parser.add_argument(
        "--subgroup",
        type=int,
        metavar="N",
        help="the number of consecutive readings in a subgroup (default: the subgroups in the "
        "file; without any, moving ranges are used)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw histograms, as PNG, SVG or PDF")
    parser.add_argument(
        "--report", metavar="FILE.html", help="write an HTML report with the histograms"
    )
    group = parser.add_argument_group("reading a table")
    group.add_argument("--sheet", help="the name of the sheet to read from a workbook")
    add_text_format(group)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tolopt.inspection.study import capability

    if args.plot is not None:
        check_plot_path(args.plot)
    if args.report is not None:
        check_report_path(args.report)
    keys = ("min", "max", "columns", "subgroup", "sheet", "encoding", "decimal")
    study = capability(args.file, **{key: getattr(args, key) for key in keys})
    for caveat in study.caveats if args.json else ():  # The JSON may go to a file.
        say("caveat", caveat)
    emit(study, args, study.notices)
    if args.plot is not None:
        from tolopt.report.plots import save_plot

        save_plot(study, args.plot)
    if args.report is not None:
        from tolopt.report.page import write_report

        write_report(study, args.report)
    return 0
