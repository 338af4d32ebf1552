"""This module holds the options and the output that the commands share."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol

from tolopt.errors import InputError, Interrupted
from tolopt.views.blocks import WIDTH, Block, printable, show

if TYPE_CHECKING:
    from tolopt.parallel import Progress
    from tolopt.views.result import Result


class OptionGroup(Protocol):
    """A parser or a group of its options, for which argparse has no public type."""

    def add_argument(self, *flags: str, **settings: Any) -> argparse.Action: ...


def add_report(group: OptionGroup) -> None:
    group.add_argument(
        "--report", metavar="FILE.html", help="write an HTML report for a design review"
    )


def add_seed(group: OptionGroup) -> None:
    group.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the seed of the random numbers (default: 0)",
    )


def add_standard_bands(group: OptionGroup) -> None:
    group.add_argument(
        "--step",
        type=float,
        help="make the band (full width) of each unlocked tolerance a multiple of this step",
    )
    group.add_argument(
        "--grades", choices=["iso"], help="make each unlocked tolerance an IT grade of ISO 286"
    )


def add_text_format(group: OptionGroup) -> None:
    group.add_argument("--encoding", help="the character encoding of a text file, such as cp1250")
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, which is a point or a comma",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a table")
    group.add_argument("--sheet", help="the name of the sheet to read from a workbook")
    group.add_argument(
        "--columns",
        action="append",
        metavar="ROLE=HEADING,...",
        help="say what each column holds; name it by its heading or its letter, as in "
        "nominal=Size,band=D",
    )
    add_text_format(group)


def pairs(flag: str, texts: Iterable[str], form: str) -> list[tuple[str, str]]:
    """Split each KEY=VALUE of a flag. `form` shows the user what to write instead of a bad one."""
    found = []
    for text in texts:
        key, sign, value = text.partition("=")
        if not sign or not key.strip():
            raise InputError(f'{flag} "{text}" is not understood; write {form}')
        found.append((key.strip(), value.strip()))
    return found


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of `add_table_options` as the keyword arguments of a reader."""
    texts: list[str] = []
    for piece in (piece for given in args.columns or () for piece in given.split(",")):
        if texts and "=" not in piece:  # A heading may hold a comma.
            texts[-1] += f",{piece}"
        else:
            texts.append(piece)
    columns = dict(pairs("--columns", texts, "ROLE=HEADING")) or None
    return {
        "sheet": args.sheet,
        "columns": columns,
        "encoding": args.encoding,
        "decimal": args.decimal,
    }


def say(kind: str, text: str) -> None:
    """Print one line on standard error, in one write so that threads cannot split it."""
    sys.stderr.write(f"{kind}: {printable(text)}\n")


def tell(notices: Iterable[str], args: argparse.Namespace) -> None:
    """Print the notices that this run has not printed yet."""
    told = vars(args).setdefault("told", set())
    for notice in notices:
        if notice not in told:
            told.add(notice)
            say("note", notice)


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_blocks(blocks: Iterable[Block]) -> None:
    from rich.console import Console

    show(blocks, Console(width=None if sys.stdout.isatty() else WIDTH, highlight=False))


def emit(result: Result, args: argparse.Namespace, notices: Iterable[str] = ()) -> None:
    """Print the notices on standard error, and the result as tables or as JSON."""
    from tolopt.views.result import blocks_of

    tell(notices, args)
    if args.json:
        print_json(result.to_dict())
    else:
        print_blocks(blocks_of(result))


@contextmanager
def best_if_interrupted(result: Result) -> Iterator[None]:
    """Have this result printed if Ctrl-C stops the work inside the block."""
    try:
        yield
    except KeyboardInterrupt:
        raise Interrupted(result) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Progress | None]:
    """Show a bar while the block runs, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
