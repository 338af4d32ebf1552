"""A plus sign that only a cell's number format shows."""

import openpyxl
from pytest import approx

import tolopt


def test_a_lower_deviation_shown_with_a_plus_lies_above_the_nominal(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Characteristic", "Nominal", "+Tol", "-Tol", "Part 1", "Part 2", "Part 3"])
    book.active.append(["shaft", 25, 0.021, 0.008, 25.012, 25.015, 25.013])
    book.active["D2"].number_format = "+0.000;-0.000"
    book.save(tmp_path / "parts.xlsx")
    [found] = tolopt.capability(tmp_path / "parts.xlsx").characteristics
    assert (found.min, found.max) == approx((25.008, 25.021))
