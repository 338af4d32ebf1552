"""What goes on the page, and in which order."""

from __future__ import annotations

from collections.abc import Sequence

from tolopt.allocation import view
from tolopt.allocation.result import Allocation, details_of
from tolopt.analysis import tables
from tolopt.analysis.shims import shim_tables
from tolopt.analysis.statements import worst_case_statements
from tolopt.analysis.verification import Verification, summary
from tolopt.cost.curves import INDICATIVE
from tolopt.metrology.combine import CombinedZone
from tolopt.problem.problem import Problem
from tolopt.procedures.compare import Comparison
from tolopt.procedures.outcome import Outcome
from tolopt.report import assumptions, costs, listings, loads, procedures, stack
from tolopt.report.domains import MOST_DOTS, MOST_LINKS
from tolopt.report.kinds import KINDS, MOST_PANELS
from tolopt.report.markup import Beside, Page, Part, Picture, Section, Totalled
from tolopt.report.measured import measured_section
from tolopt.report.picture import picture_uri
from tolopt.report.plots import plots_of
from tolopt.report.subject import DRAWN, GIVEN, Infeasible, Subject
from tolopt.views import numbers
from tolopt.views.blocks import Block, Line
from tolopt.views.result import Result, blocks_of

MOST_DETAILED = 8  # This many requirements get a section of their own.
_LONG_TABLE = 20  # A table of more dimensions than this comes after the requirements' sections.
_MOST_FORMULAS = 60

_TITLES = {
    "Allocation": "Tolerance allocation",
    "Infeasible": "Tolerance allocation",
    "Comparison": "Comparison of methods",
    "CostFit": "Cost curve",
    "ProcessFits": "Cost curves",
    "PartFits": "Cost curves",
    "Capability": "Process capability",
    "CombinedZone": "Zone",
}
_CAPTIONS = {
    "costs": "Curves are drawn only over the bands allowed, so a point beyond the end of one is a "
    "band outside its bounds.",
    "frontier": (
        "The line is the least cost for each T if locked dimensions stay as they are, every band "
        "stays between its min_band and max_band, and no other requirement applies. A path can "
        "lie below the line only by breaking one of those conditions. An optimum for a "
        "statistical target may lie above it, as it does not aim at T. Costs leave out quality "
        "loss."
    ),
    "pattern": "Each dot is the offset of a hole from its mate, with the parts held by their "
    "datums or else in their best placement. It is drawn far larger than the distances between "
    "the points. A hole fouls outside its own clearance, which varies with its sizes. Zones are "
    "drawn without any bonus.",
    "domains": "Each link's deviation domain, carried to the measured feature, and their Minkowski "
    f"sum, from support functions. At most the {MOST_LINKS} largest links are drawn; the sum has "
    "all. The worst case is met if the sum lies inside the functional domain. Where there are "
    "several views they are projections, and the verdict comes from the whole domain.",
    "samples": f"The shares are of all the samples; at most {MOST_DOTS:,} are drawn. In a "
    "projection, a rejected sample may lie inside the outline.",
    "zone": "The deformed feature in the narrowest zone of its method, in the frame of its "
    "substitute element. Deviations are drawn far larger than lengths.",
}


def problem_page(subject: Subject) -> Page:
    """Return the page of a result that is about a problem."""
    problem, detailed = subject.problem, _detailed(subject)
    picture = picture_uri(problem.picture) if problem.picture else ""
    listed = [*_tolerances(subject), *shim_tables(subject.model)]
    tolerances = [Section("Tolerances", listed), *_processes(subject)]
    details = [Section(f"Requirement: {name}", _requirement(subject, name)) for name in detailed]
    is_long = len(problem.dimensions) > _LONG_TABLE
    sections = [
        *_opening(subject),
        Section("Requirements", _requirements(subject, len(detailed))),
        *([*details, *tolerances] if is_long else [*tolerances, *details]),
        measured_section(subject),
        Section("Assumptions and methods", assumptions.assumptions(subject)),
        Section("Notices", assumptions.notices(subject)),
        Section("Changes and cost curves", _cost_curves(subject), is_printed=False),
    ]
    subtitle = _TITLES.get(type(subject.result).__name__, "Tolerance analysis")
    title = problem.name or subtitle
    return Page(title, subtitle, _headline(subject), sections, _title_block(problem), picture)


def plain_page(result: object) -> Page:
    """Return the page of a result that is not about one problem: its plots, then its tables."""
    pictures = [Picture(kind, draw()) for kind, draw in plots_of(result).items()]
    assert isinstance(result, Result)
    sources = (result.zone, result.combination) if isinstance(result, CombinedZone) else (result,)
    notices = [Line(text) for source in sources for text in getattr(source, "notices", ())]
    blocks, name = blocks_of(result), type(result).__name__
    title = _TITLES.get(name, name)
    headline = blocks.pop(0) if isinstance(blocks[0], Line) else Line(title)
    sections = [Section("Result", [*pictures, *blocks]), Section("Notices", notices)]
    return Page(title, "Report", [headline], sections)


def _pictures(subject: Subject, kinds: str, indices: Sequence[int] | None = None) -> list[Picture]:
    return [
        Picture(name, KINDS[name].figure(subject, indices), _CAPTIONS.get(name, ""))
        for name in kinds.split()
        if KINDS[name].applies(subject, indices)
    ]


def _title_block(problem: Problem) -> list[tuple[str, str]]:
    units = dict.fromkeys(dimension.unit for dimension in problem.dimensions)
    entries = {
        "Drawing number": problem.drawing_number,
        "Revision": problem.revision,
        "Date": problem.date,
        "Units": tables.listing([numbers.unit_word(unit) for unit in units if unit], 4) or "none",
        "Author": problem.author,
        "Checked by": None,
        "Approved by": None,
    }
    return [(label, value or "") for label, value in entries.items()]


def _headline(subject: Subject) -> list[Block]:
    """Return the verdict and the cost, and whatever qualifies them."""
    lines = _verdict(subject)
    if not isinstance(subject.result, Infeasible):
        lines += worst_case_statements(subject.last.analysis.requirements)
    if subject.indicative:
        lines.append(Line(f"{INDICATIVE[0].upper()}{INDICATIVE[1:]}.", "note"))
    if count := len(assumptions.notices(subject)):
        notices = "notice" if count == 1 else f"{count:,} notices"
        lines.append(
            Line(
                f"Read this result together with the {notices} that follow the assumptions.", "note"
            )
        )
    return lines


def _verdict(subject: Subject) -> list[Block]:
    result, analysis = subject.result, subject.last.analysis
    verdict = tables.verdict(analysis.requirements, analysis.yield_met, analysis.caveats)
    if isinstance(result, Allocation):
        lines = view.headline(result, details_of(result))
        if result.met and not analysis.met:
            lines.insert(0, Line(f"As drawn, {verdict.text}", "bad"))
        return lines + view.rounding(result, details_of(result))
    if isinstance(result, Comparison):
        about = "The worst cases and the requirements on this page are those of the optimum."
        return [blocks_of(result)[0], *[Line(about, "note")] * (subject.last.label != GIVEN)]
    if isinstance(result, Outcome):
        return [verdict, blocks_of(result)[0]]
    if isinstance(result, Infeasible):
        return [
            tables.infeasible(analysis.caveats),
            *(Line(conflict.message) for conflict in result.conflicts[:3]),
            Line("The rest of this page analyses the bands as given.", "note"),
        ]
    if analysis.cost is None:
        return [verdict]
    currency = tables.currency(subject.problem, subject.indicative)
    return [verdict, Line(f"Cost as given: {numbers.money(analysis.cost, currency)}")]


def _opening(subject: Subject) -> list[Section]:
    """Return the sections that only one kind of result has, and that it opens with."""
    result = subject.result
    if isinstance(result, Comparison):
        parts = [*blocks_of(result)[1:-1], *procedures.explanations(result.methods)]
        return [Section("Methods", [*parts, *_pictures(subject, "methods frontier")])]
    if isinstance(result, Outcome):
        explained = procedures.explanations([result])
        return [Section("Method", [*explained, *_pictures(subject, "frontier")])]
    if isinstance(result, Infeasible):
        return [Section("Further conflicts", [Line(each.message) for each in result.conflicts[3:]])]
    return []


def _tolerances(subject: Subject) -> list[Part]:
    result = subject.result
    if isinstance(result, Allocation):
        return [listings.old_and_new(result)]
    if isinstance(result, Outcome):
        return [blocks_of(result)[-1]]
    if isinstance(result, Comparison):
        return [blocks_of(result)[-1], listings.dimensions(subject)]
    return [listings.dimensions(subject)]


def _processes(subject: Subject) -> list[Section]:
    result = subject.result
    return [Section("Processes", view.decision(result))] if isinstance(result, Allocation) else []


def _detailed(subject: Subject) -> list[str]:
    """Return the requirements with the least slack, each judged by its tightest load case."""
    names = [requirement.name for requirement in subject.problem.requirements]
    ranked = dict.fromkeys(subject.response(at).name for at in subject.ranked(subject.indices()))
    kept = set(list(ranked)[:MOST_DETAILED])
    return [name for name in names if name in kept]


def _requirements(subject: Subject, detailed: int) -> list[Part]:
    result, problem = subject.result, subject.problem
    parts: list[Part] = [listings.requirements(subject)]
    parts += tables.joint_yield(problem, subject.last.analysis.joint_yield)
    parts += tables.fit_lines(subject.model)
    if isinstance(check := assumptions.verification(result), Verification):
        parts += listings.monte_carlo(summary(check), is_rounded=subject.last.label == DRAWN)
    if detailed < len(problem.requirements):
        text = (
            f"Of the {len(problem.requirements):,} requirements, the {detailed} that miss their "
            "targets or have the least margin are set out below."
        )
        parts += [listings.spreads(subject), Line(text, "note")]
    return parts


def _requirement(subject: Subject, name: str) -> list[Part]:
    indices = [at for at in subject.indices() if subject.response(at).name == name]
    (tightest,) = subject.tightest(indices, 1)
    parts: list[Part] = []
    if len(indices) > 1:
        most = f" The plots show {MOST_PANELS} at most." if len(indices) > MOST_PANELS else ""
        text = f"Of its {len(indices)} load cases, the tables show the one with the least margin."
        parts.append(Line(text + most, "note"))
    if terms := stack.signed_terms(subject, tightest):
        parts += _pictures(subject, "loop", [tightest])
        parts.append(Totalled(stack.signed_table(subject, tightest, terms)))
        parts.append(listings.figures_in_a_row(subject, tightest))
    else:
        parts.append(Beside(listings.detail(subject, tightest)))
    parts += _pictures(subject, "distribution", indices)
    parts += _pictures(subject, "contributors", [tightest])
    parts += _pictures(subject, "chain pattern domains samples", indices)
    if loads.is_loaded(subject, tightest):
        parts += [*_pictures(subject, "shares", indices), loads.share_table(subject, indices)]
        parts.append(Line(assumptions.of_shares(subject, tightest), "note"))
    return parts + _pictures(subject, "zone", indices)


def _cost_curves(subject: Subject) -> list[Part]:
    priced, drawn = costs.priced(subject), costs.most_expensive(subject)
    parts: list[Part] = [*_pictures(subject, "tolerances costs")]
    if len(drawn) < len(priced):
        text = (
            f"These are the {len(drawn)} most expensive of {len(priced):,} dimensions that have a "
            "cost."
        )
        parts.append(Line(text, "note"))
    listed = priced if len(priced) <= _MOST_FORMULAS else drawn
    return [*parts, listings.curves(subject, listed)] if priced else parts
