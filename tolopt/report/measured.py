"""The section of the page on measured parts."""

from __future__ import annotations

from tolopt.analysis import measured_tables
from tolopt.analysis.measured import studies
from tolopt.report import canvas
from tolopt.report.histograms import histograms
from tolopt.report.markup import Part, Picture, Section
from tolopt.report.subject import Subject


def measured_section(subject: Subject) -> Section:
    """Return the parts as they were measured, and what they mean for the last bands shown."""
    given, last = subject.states[0], subject.last.analysis
    parts: list[Part] = [*measured_tables.parts_table(given.analysis.measured)]
    if with_readings := list(studies(given.model).values()):
        parts.append(Picture("histogram", canvas.drawn(histograms, with_readings)))
    parts += measured_tables.interval_lines(last.cpk_intervals, last.requirements)
    parts += measured_tables.improvements_table(last.improvements, subject.model)
    return Section("Measured parts", parts)
