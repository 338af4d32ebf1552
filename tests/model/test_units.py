"""Units that are no length or angle."""

import pytest
from pytest import approx

import tolopt
from tests.support import example, figures, part, problem_of
from tolopt import InputError


def resistor(name, nominal, unit):
    return part(name, nominal, band=0.02, relative=True, unit=unit)


@pytest.mark.parametrize("unit", ["kohm", "kΩ", "kOhm"])
def test_a_stack_converts_two_units_of_one_quantity(unit):
    found = figures(problem_of(resistor("a", 470, "ohm"), resistor("b", 1, unit)))
    assert (found.unit, found.mean, found.worst_max) == ("ohm", approx(1470), approx(1484.7))


@pytest.mark.parametrize(
    ("first", "second"), [("Ω", "kΩ"), ("N", "lbf"), ("N/mm", "N/m"), ("MPa", "bar"), ("°C", "°F")]
)
def test_a_function_refuses_two_units_of_one_quantity(first, second):
    with pytest.raises(InputError, match=r'"a" is in .* and "b" is in .*same unit'):
        problem_of(resistor("a", 470, first), resistor("b", 1, second), expression="a / (a + b)")


def test_a_pressure_and_a_force_per_area_are_one_quantity():
    parts = part("a", unit="kPa"), part("b", unit="N/mm2")
    assert figures(problem_of(*parts, unit="kPa")).mean == pytest.approx(10 + 10_000)


def test_a_stack_of_different_quantities_needs_its_unit():
    parts = part("force", unit="N"), part("length")
    with pytest.raises(InputError, match='adds "force", in N, to "length", in mm'):
        problem_of(*parts)
    assert figures(problem_of(*parts, stack={"force": 1, "length": 3}, unit="N")).mean == 40


def pair(first, second, **requirement):
    """A problem of a = 10 and b = 2, in these units."""
    return problem_of(part("a", unit=first), part("b", 2, unit=second), **requirement)


@pytest.mark.parametrize(
    ("first", "second", "size"),
    [
        ("Nm", "N-mm", 1e-3),
        ("Nm", "lbf-in", 0.112984829),
        ("Hz", "rpm", 1 / 60),
        ("Hz", "1/s", 1),
        ("rad/s", "Hz", 6.283185307),
        ("rpm", "deg/s", 1 / 6),
        ("rpm", "r/min", 1),
        ("Wh", "kJ", 1 / 3.6),
        ("mm⁴", "cm^4", 1e4),
        ("W/(m*K)", "W/mm-K", 1e3),
        ("uf", "nf", 1e-3),
        ("KOHM", "OHM", 1e-3),
        ("kpa", "bar", 100),
        ("°C", "degC", 1),
        ("deg C", "℃", 1),
        ("W", "V*mA", 1e-3),
        ("mm", "µ", 1e-3),
        ("mm", "microm", 1e-3),
    ],
)
def test_a_stack_converts_the_common_spellings(first, second, size):
    assert figures(pair(first, second, unit=first)).mean == approx(10 + 2 * size)


@pytest.mark.parametrize(
    "function",
    [
        {},
        {"stack": {"a": 1, "b": -1}},
        {"expression": "3 * (a - b)"},
        {"expression": "2 ** a + a + -1 * b"},
        {"expression": "max(a, 1, abs(b))"},
        {"expression": "hypot(a, b)"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("N", "mm"),
        ("N", "lb"),
        ("deg C", "deg F"),
        ("°C", "K"),
        ("mV", "mv"),
        ("gpm", "L/min"),
        ("sacks", "bushels"),
    ],
)
def test_units_that_do_not_convert_are_never_added(first, second, function):
    with pytest.raises(InputError) as error:
        pair(first, second, unit=first, **function)
    assert f"in {first}" in str(error.value) and f"in {second}" in str(error.value)


@pytest.mark.parametrize(
    ("first", "second"), [("uF", "nf"), ("Nm", "N-mm"), ("Nm", "in-lb"), ("MOHM", "mohm")]
)
def test_a_ratio_refuses_the_common_spellings(first, second):
    with pytest.raises(InputError, match="same unit"):
        pair(first, second, expression="a / b")


@pytest.mark.parametrize(
    ("first", "second", "unit", "typed", "converted", "expected"),
    [
        ("lbf/in", "in", "lbf", "a * b", "a * b / 25.4", 20),
        ("N", "N/m", "mm", "a / b", "1000 * a / b", 5000),
        ("Nm/deg", "deg", "Nm", "a * b", "a * degrees(b)", 20),
        ("kohm", "uF", "s", "a * b", "a * 1e3 * b * 1e-6", 0.02),
        ("mm", "mm", "%", "b / a", "100 * b / a", 20),
        ("V", "kohm", "A", "a / b", "a / b / 1000", 0.005),
    ],
)
def test_a_product_at_the_wrong_scale_needs_its_conversion(
    first, second, unit, typed, converted, expected
):
    with pytest.raises(InputError, match="differ by a factor of"):
        pair(first, second, expression=typed, unit=unit)
    assert "factor of" in pair(first, second, expression=f"3 * {typed}", unit=unit).notices[0]
    problem = pair(first, second, expression=converted, unit=unit)
    assert figures(problem).mean == approx(expected, rel=1e-3) and not problem.notices


def test_the_products_in_a_sum_are_checked():
    parts = part("supply", unit="V"), part("current", 2, unit="mA")
    keys = {"expression": "supply - current * load", "unit": "V"}
    assert figures(problem_of(*parts, part("load", 3, unit="kohm"), **keys)).mean == approx(4)
    with pytest.raises(InputError, match=r'"supply", in V, and .* in mA × ohm'):
        problem_of(*parts, part("load", 3, unit="ohm"), **keys)


def test_a_mean_temperature_is_not_taken_for_kelvins():
    with pytest.raises(InputError, match="same unit"):
        pair("°C", "°C", expression="(a + b) / 2", unit="K")


@pytest.mark.parametrize(
    "function", [{"expression": "a * b"}, {"function": lambda a, b: a * b, "unit": "lbf"}]
)
def test_a_label_on_another_length_gets_a_notice(function):
    notice = pair("lbf/in", "in", **function).notices[0]
    assert '"a" is in lbf/in, but the function works with lengths in mm' in notice
    in_inches = pair("lbf/in", "in", top={"units": "in"}, **function)
    assert figures(in_inches).mean == approx(20) and not in_inches.notices


def test_a_stack_says_which_length_its_factors_are_for():
    problem = pair("lbf", "in", stack={"a": 1, "b": 5}, unit="lbf")
    assert "factors must be for lengths in mm" in problem.notices[0]


@pytest.mark.parametrize(
    ("expression", "unit"),
    [
        ("a + 2*b", "mm"),
        ("hypot(a, b)", "mm"),
        ("a * cos(t)", "mm"),
        ("a * t", "mm"),
        ("sqrt(a*b)", "mm"),
        ("a / b", ""),
        ("a * b", ""),
        ("atan(a / b)", "rad"),
        ("t / 2", "rad"),
        ("a * f", ""),
        ("2 * f", "N"),
    ],
)
def test_only_a_length_is_labelled_as_one(expression, unit):
    parts = part("a"), part("b"), part("t", unit="deg"), part("f", unit="N")
    assert figures(problem_of(*parts, expression=expression)).unit == unit


def test_a_circuit_shows_no_length_anywhere():
    allocation = tolopt.allocate(example("divider"), verify=True, samples=2000)
    for result in (allocation, tolopt.analyze(allocation.problem), allocation.verification):
        assert " mm" not in str(result) and "(mm)" not in str(result)


def test_drawing_text_in_any_unit():
    supply = tolopt.Dimension("supply", 12, tolerance="±2%", unit="V")
    assert (supply.min, supply.max) == approx((11.76, 12.24))
    with pytest.raises(InputError, match="is for lengths"):
        tolopt.Dimension("supply", 12, tolerance="H7", unit="V")


@pytest.mark.parametrize(
    "unit",
    ["mn", "mmm", "inn", "inchs", "milimeter", "degs", "km", "thuo", "Inchs", "NM", "mm.", "pm"],
)
def test_a_misspelt_or_unknown_length_is_caught(unit):
    with pytest.raises(InputError, match=f'unit "{unit}" is unknown'):
        part("a", unit=unit)


@pytest.mark.parametrize(
    "unit",
    [
        "",
        "N",
        "Nm",
        "mA",
        "ms",
        "min",
        "kg",
        "Hz",
        "%",
        "pF",
        "mm²",
        "coils",
        "ml",
        "mN",
        "cc",
        "lm",
        "Ωm",
        "pt",
    ],
)
def test_any_other_label_is_kept(unit):
    assert part("a", unit=unit).unit == unit


def test_what_is_no_length_gets_no_grade_and_no_machining_cost():
    problem = problem_of(part("a", unit="N"), band=0.123, method="worst_case")
    for grid in ({"grades": "iso"}, {"step": 0.05}):
        allocation = tolopt.allocate(problem, **grid)
        assert (
            allocation.bands["a"] == approx(0.123) and "may take any value" in allocation.notices[0]
        )
    with pytest.raises(InputError, match="generic curve is for machining"):
        tolopt.allocate(problem.update(dimensions={"a": {"cost": None}}))
    with pytest.raises(InputError, match="holds only lengths"):
        problem_of(part("a", unit="N", process="turning"))


@pytest.mark.parametrize(("factor", "unit"), [(-1, "deg"), (-2, "mm")])
def test_a_plain_sum_of_angles_is_an_angle(factor, unit):
    parts = [tolopt.Dimension(name, 30, band=0.2, unit="deg") for name in "ab"]
    problem = tolopt.Problem(parts, [tolopt.Requirement("y", stack={"a": 1, "b": factor})])
    found = tolopt.analyze(problem).requirements[0]
    assert (found.unit, found.worst_max) == (unit, pytest.approx(30.1 + 29.9 * factor))
