"""Sheets on which something outside the table changes the answer."""

import pytest

import tolopt
from tests.sheets.helpers import stack_up, stack_ups, warned
from tolopt.errors import InputError

TOP = "Part,Nominal,Tol,Dir"
# The worst case is 0.5 ±0.23, and the RSS is 0.5 ±0.1375.
TABLE = f"{TOP} | Housing,50,0.1,+ | Bearing,15,0.05,- | Spacer,34.5,0.08,-"
LEFTWARD = TABLE.replace(",+", ",left").replace(",-", ",right")
CLEARANCE = f"{TOP} | Bore,25,0.01,+ | Shaft,25.05,0.01,-"
INTERFERENCE = f"{TOP} | Bore,25,0.01,- | Shaft,25.05,0.01,+"


def above(text):
    return f"{text} | Min gap,0.3 | {TABLE}"


def below(text):
    return f"Min gap,0.3 | {TABLE} |  | {text}"


def two_stacks(top="", second="", foot=""):
    rows = [top, "Stack 1 | Min,0.3", TABLE, " | Stack 2", second, "Min,0.1", INTERFERENCE, foot]
    return " | ".join(filter(None, rows))


def limits(sheet):
    [requirement] = sheet.data["requirement"]
    return requirement.get("min"), requirement.get("max")


def each(sheet, key):
    return [requirement.get(key) for requirement in sheet.data["requirement"]]


@pytest.mark.parametrize(
    "text",
    [
        above("Analysis type,Worst case"),
        above("Calculation method,Worst-case (arithmetic)"),
        above("Stack type: worst case"),
        above("Analysis,WC"),
        above("Berechnungsart,arithmetisch"),
        above("计算方法,极值法"),
        above("Gearbox end play - worst case analysis"),
        above("Method,Worst case,,RSS is for information"),
        below("Method,Worst case"),
        below("Method,Worst case | Min,0.27 | Max,0.73"),
        f"Min gap,Analysis | 0.3,Worst case | {TABLE}",
    ],
)
def test_a_request_for_the_worst_case_is_read(read, text):
    sheet = read(text)
    assert each(sheet, "method") == ["worst_case"] and limits(sheet) == (0.3, None)
    assert not sheet.caveats


def test_such_a_sheet_is_not_met(tolopt_cli, tmp_path):
    path = tmp_path / "stack.csv"
    for text, status in (("Analysis type,Worst case", 1), ("Analysis type,RSS", 0)):
        path.write_text(above(text).replace(" | ", "\n"))
        assert tolopt_cli("analyze", str(path), "--strict").status == status


@pytest.mark.parametrize(
    ("text", "caveat"),
    [
        (above("Worst case,X | RSS,"), "may set the method"),
        (above("Title,Worst case end play"), "may set the method"),
        (above("Method,Min/Max"), "may set the method"),
        (above("Method,Worst case and RSS"), "may set the method"),
        (above("Approach: modified RSS"), "may set the method"),
        (below("Notes: | 1. Worst case analysis applies."), "may set the method"),
        (below("Worst case,Method"), "may set the method"),
        (below("Must pass worst case"), "may set the method"),
        (above("Acceptance criterion,6 sigma"), "may set a target"),
        (above("Customer requires Cpk 2"), "may set a target"),
        (above("Reject rate,10 ppm"), "may set a target"),
        (above("Target Cpk,1.33 | Max scrap,0.001%"), "may set a target"),
        (below("Min yield,99.99%"), "may set a target"),
        (below("Max ppm,10"), "may set a target"),
        (above("Operating temperature: -40 to 125 C"), "temperature"),
        (below("Gap at 250°F"), "temperature"),
        (above("Positive = interference"), "may reverse the signs"),
        (below("Signs are reversed"), "may reverse the signs"),
        (above("Purpose: verify gap is at least 0.4"), "Purpose"),
        (above("There are 2 spacers"), "2 spacers"),
        (above("Distribution,Triangular"), "Triangular"),
        (f"Max gap,0.9 | Must never bind | {TABLE}", "may set a lower limit"),
        (f"Press fit | Max,0.08 | {CLEARANCE}", "signs may be reversed"),
        (f"Max gap,0.4 | {LEFTWARD}", "signs may be reversed"),
        (f"We start at the cover and count left as positive | {LEFTWARD}", "which way"),
        (f"Min squeeze (%),15 | {CLEARANCE}", "Min squeeze"),
        (f"Max preload,500 | {CLEARANCE}", "negative of the sum"),
        (f"Max interference,-0.08 | {CLEARANCE}", "negative of the sum"),
        (f"Max overlap,0.08 | {TOP} | a,25,0.01,+ | b,25.05,0.01,-", "negative of the sum"),
        (two_stacks(foot=" | Method,WC"), 'only to "Stack 2"'),
        (two_stacks(foot=" | Target Cpk,2"), 'only to "Stack 2"'),
        ("Part,Nominal (F),Tol | a,12,0.5 | b,-5,0.2", "taken for a symbol"),
        ("Part,Size,Upper,Lower | a,50,0.1,0.05 | b,15,0,-0.1 | c,9,0.08,0.04", "lack its minus"),
        ("Part,Size,Tol,Growth | a,50,0.1,0.05 | b,15,0.1,0.015 | c,9,0.1,0.009", "Growth"),
    ],
)
def test_a_condition_that_is_not_applied_is_named(read, text, caveat):
    assert caveat in warned(read(text))


@pytest.mark.parametrize(
    "text",
    [
        above("Tolerance analysis (worst case and RSS)"),
        above("Analysis,Gearbox end play | Checked by,WC"),
        above("Part no,CP-1002 | Material,Steel; yield 250 MPa"),
        above("Dimensions at 20 °C"),
        above("Purpose: verify gap is at least 0.3"),
        above("Left is positive"),
        above("Positive values mean no interference"),
        above("Worst case min,0.27 | Worst case max,0.73 | Yield,99.999%"),
        below("Worst case min,0.27 | PPM,6.4 | About 6 ppm out of spec"),
        below("Worst case,FAIL | RSS,PASS"),
        below("Worst case assumes all parts at their limits"),
        below("Method,Worst case,RSS | Min,0.27,0.3625"),
        below("Method,Worst case | Min,0.27 |  | Method,RSS | Min,0.3625"),
    ],
)
def test_results_and_remarks_set_no_condition(read, text):
    sheet = read(text)
    assert each(sheet, "method") == [None] and not sheet.caveats
    assert stack_up(sheet.data)[:2] == pytest.approx((0.27, 0.73))


def test_each_stack_gets_the_conditions_that_are_meant_for_it(read):
    assert each(read(two_stacks(top="Target Cpk,1.67")), "cpk") == [1.67, 1.67]
    sheet = read(two_stacks(second="Method,Worst case"))
    assert each(sheet, "method") == [None, "worst_case"] and each(sheet, "min") == [0.3, 0.1]
    first, second = stack_ups(read(two_stacks(second="Units,inch")).data)
    assert first[:2] == pytest.approx((0.27, 0.73))
    assert second[:2] == pytest.approx((0.03 * 25.4, 0.07 * 25.4))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Min interference,0.02 | Max interference,0.08 | {CLEARANCE}", (-0.08, -0.02)),
        (f"Min interference,0.02 | Max interference,0.08 | {INTERFERENCE}", (0.02, 0.08)),
        (f"Max overlap (µm),80 | {CLEARANCE}", (-0.08, None)),
        (f"Requirement,Preload 0.02 to 0.08 | {CLEARANCE}", (-0.08, -0.02)),
        (f"Interference must be at least 0.02 | {CLEARANCE}", (None, -0.02)),
        (f"Max interference,0.08 | Max clearance,0.01 | {CLEARANCE}", (-0.08, 0.01)),
        # This design has a clearance where it should have none.
        (f"Min interference,0.02 | {TOP} | Bore,25.05,0.01,+ | Pin,25,0.01,-", (None, -0.02)),
        (f"Min squeeze,0.3 | {TOP} | O-ring,2.62,0.08,+ | Groove depth,2.1,0.05,-", (0.3, None)),
    ],
)
def test_limits_on_an_interference(read, text, expected):
    sheet = read(text)
    assert limits(sheet) == pytest.approx(expected) and not sheet.caveats


@pytest.mark.parametrize(
    "text",
    [
        f"Left is positive | {LEFTWARD}",
        "Left is positive | " + LEFTWARD.replace("left", "ｌｅｆｔ"),
        f"Positive direction,Left | {LEFTWARD}",
        f"Right to left is positive | {LEFTWARD}",
        f"Sign convention: left (+) right (-) | {LEFTWARD}",
        f"{LEFTWARD} |  | 1. Rightwards is negative.",
        LEFTWARD.replace("Dir", "Dir (left = +)"),
        "Sign convention: down = + | " + LEFTWARD.replace("left", "down").replace("right", "up"),
        "Left to right is positive | " + TABLE.replace(",+", ",→").replace(",-", ",←"),
        "Tolerance type,Total | " + f"{TOP} | a,50,0.2,+ | b,15,0.1,- | c,34.5,0.16,-",
    ],
)
def test_a_stated_convention_is_applied(read, text):
    sheet = read(text)
    assert stack_up(sheet.data)[:2] == pytest.approx((0.27, 0.73)) and not sheet.caveats


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Left is positive | Right is positive | {LEFTWARD}", "row 2.*contradicts"),
        (f"Max interference,0.08 | Max gap,0.01 | {INTERFERENCE}", "another row a gap"),
        (f"Min interference,0.02 | Max gap,0.01 | {CLEARANCE}", "both give the max"),
        ("Part,Size,+Tol,-Tol | a,50,0.1,0.05 | b,15,0,-0.12", "row 2.*minus.*write the sign"),
    ],
)
def test_contradictions_stop_the_reading(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("target", ["", "Target Cpk,1\n"])
def test_a_scrap_cost_that_removes_the_default_target_gets_a_caveat(tmp_path, target):
    table = "Name,Nominal,Tol,Direction\nhousing,40,0.1,+\nshaft,39.7,0.05,-\n"
    (tmp_path / "stack.csv").write_text(f"Min,0.17\nScrap cost,12\n{target}{table}")
    caveats = tolopt.analyze(tolopt.load(tmp_path / "stack.csv")).caveats
    assert ["no quality target" in caveat for caveat in caveats] == [True] * (not target)
