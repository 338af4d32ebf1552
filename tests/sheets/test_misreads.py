"""Sheets that would give a wrong number if one of their parts were overlooked."""

import openpyxl
import pytest

from tests.sheets.helpers import END_PLAY, EXAMPLES, said, stack_up, warned, workbook
from tolopt.errors import InputError
from tolopt.sheets.read import read_problem
from tolopt.sheets.write import to_csv

TOP = "Part,Nominal,Tol,Dir"
PLAIN = f"{TOP} | a,50,0.1,+ | b,19.9,0.1,-"
MICRONS = f"{TOP} | a,50,100,+ | b,19.9,100,-"
WIDTHS = f"{TOP} | a,50,0.2,+ | b,19.9,0.2,-"
SIGNED = "Part,Nominal,Tol | a,50,0.1 | b,-19.9,0.1"


@pytest.mark.parametrize(
    "text",
    [
        f"Tolerances in µm | {MICRONS}",
        f"Dimensions in mm; tolerances in microns | {MICRONS}",
        f"Tolerance values are given in µm | {MICRONS}",
        f"Tolerances (µm) | {MICRONS}",
        f"Tolerances in 0.001 mm | {MICRONS}",
        f"Tolerances m class | {PLAIN}",
        f"Angular tolerances in degrees | {PLAIN}",
        f"Tolerances in degrees | {PLAIN}",
        f"Flatness tolerances are total | {PLAIN}",
        f"Requirement,End play at 2.5 kN | {PLAIN}",
        f"Requirement,SRS 4.2 | {PLAIN}",
        f"Tolerance unit,µm | {MICRONS}",
        f"Tolerances in µm and dimensions in mm | {MICRONS}",
        f"{MICRONS} | Note: all tolerances in µm.",
        f"{TOP},, | a,50,100,+,,Tolerances in µm | b,19.9,100,-",
        "Maße in mm, Abmaße in µm;; | Teil;Nennmaß;oberes Abmaß;unteres Abmaß;Richtung"
        " | a;50;+100;-100;+ | b;20;0;-200;-",
        "Tolerances in µm | Part,Nominal,Upper,Lower,Dir | a,50,50.1,49.9,+ | b,20,20,19.8,-",
        "Tolerances in µm | Part,Nominal,Min,Max,Dir | a,50,-100,100,+ | b,20,-200,0,-",
        "Tolerances in µm | Part,Nominal,Tol (mm) | a,50,0.1 | b,-19.9,0.1",
        f"Tolerances are total (not ±) | {WIDTHS}",
        f"Tolerances are not +/- | {WIDTHS}",
        f"Tolerance: full width | {WIDTHS}",
        f"{WIDTHS} | All values are total tolerances",
        f"Tolerances are total in µm | {TOP} | a,50,200,+ | b,19.9,200,-",
        f"Tolerances are ± (not total) | {PLAIN}",
        f"Tolerances are half widths | {PLAIN}",
        f"Tolerance stack-up (mm) | {PLAIN}",
        f"Tolerance band study | {PLAIN}",
        f"Tolerances in the housing are provisional | {PLAIN}",
        f"Total tolerance,0.4 | {PLAIN}",
        "Pièce;Cote nominale;Écart sup.;Écart inf.;Sens | a;50;0,1;-0,1;+ | b;20;0;-0,2;-",
        "Désignation;Cote;IT;Sens | a;50;0,2;+ | b;19,9;0,2;-",
        "Pezzo;Quota;Scostamento superiore;Scostamento inferiore;Verso"
        " | a;50;0,1;-0,1;+ | b;20;0;-0,2;-",
        "Pieza;Cota máxima;Cota mínima;Sentido | a;50,1;49,9;+ | b;20;19,8;-",
        f"{SIGNED} | Axial float,30.1,0.2",
        f"{SIGNED} | Y,30.1,0.141",
        f"{SIGNED} | Gap to cover,30.1,0.2",
        f"{SIGNED} | Overall length,30.1,0.14",
        f"{SIGNED} | Closing dimension,30.1,0.5",
        f"{TOP},Signed nominal | a,50,0.1,+,50 | b,19.9,0.1,-,-19.9",
        "Part,Thickness,Upper,Lower,Dir | a,50,0.1,-0.1,+ | b,20,0,-0.2,-",
        "Part,Dimension,Tol,Mean,Dir | a,49.9,+0.2/0,50,+ | b,20,0/-0.2,19.9,-",
        "Dimension,Mean,Tol | 101,50,0.1 | 102,-19.9,0.1",
        "Part,Nominal,+tol,-tol | a,10,0.1,0 | Result cam,20,0.2,0.1",
        "Part,Nominal,Plus,Minus | a,10.1,0.2,0 | Closing lever,20,0,0.2",
        "Dim. description,Lower,Upper | a,49.9,50.1 | b,-20,-19.8",
        f"{TOP},Notes | a,50,0.1,+,mm | b,19.9,0.1,-,5 µm coating in bore",
        f"{TOP},Notes | a,50,100 µm,+,tolerance in µm | b,19.9,0.1,-,",
        f"{SIGNED} | Y,30.1,0.2 | Z,30.1,0.1414",
        f"Stack,{TOP} | A,a,50,0.1,+ | A,b,19.9,0.1,-",
        f"{TOP} | a,25,.05,+ | b,25,.05,+ | Total,50,.1, | c,19.9,.1,-",
        f"{TOP} | a,60,.05,+ | b,10,.05,- | Total,50,.1, | c,19.9,.1,- | Total,30.1,.2,",
        "Description,+ Dims,- Dims,Tol,Share | a,50,,± 0.1,50% | b,,19.9,± 0.1,50%"
        " | Dimension Totals,50,19.9,, | Nominal Distance,30.1,,, | ,Nom,Tol,Min,Max"
        " | Arithmetic Stack,30.1,0.2,29.9,30.3 | Adjusted: 1.5*RSS,30.1,0.21,29.89,30.31",
    ],
)
def test_sheets_of_one_stack(read, text):
    assert stack_up(read(text).data)[:2] == pytest.approx((29.9, 30.3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Tolerances of turned parts in µm | {MICRONS}", "row 1.*may give the unit"),
        (f"Tolerances in µm | {MICRONS} | Tolerances in mm", "row 1.*row 5.*disagree"),
        (f"Tolerances in 0.01 mm | {MICRONS}", "row 1.*may give the unit"),
        (f"Tolerances in µm | {TOP} | a,5,0.05,+", "too fine"),
        (f"Tolerances in µm | General tolerance,100 | {TOP} | a,5,,+", "write its unit"),
        ("Tolerances in µm | Part,Size | a,50 ±10", "row 3.*write the unit"),
        ("Tolerances are total | Part,Nominal,Tol ± | a,5,0.1", "row 1.*contradicts.*band.: .C"),
        ("ISO 2768-m | Part,Nominal,Toleranz T | a,50,0.02", 'C "Toleranz T".*plus_minus.: .C'),
        ("ISO 2768-m | Part,Nominal,Op,Ned | a,50,0.02,-0.01", "upper.: .C., .lower.: .D"),
        ("Part,Nominal,Marge | a,50,±1", 'C "Marge"'),
        ("Part,Nominal,IT | a,50,7 | b,20,6", "IT grades"),
        (f"{SIGNED} | Spacer,30.1,0.2", "row 4.*may be their result"),
        ("Part,Nominal,Tol | a,10,.1 | b,-10,.1 | Total runout,0,.05", "row 4.*total or a dim"),
        (f"{SIGNED} | C,30.1,0.2", "row 4.*may be their result"),
        (f"{SIGNED} | Overall length,30.1,0.05", "row 4.*total or a dimension"),
        (f"{PLAIN} | Spacer,30.1,0.05,", "row 4.*is empty"),
        (f"{TOP},Notes | a,50,0.1,+, | b,1,0.005,-,inches", "row 3.*Notes.*row's unit"),
        (f"{TOP},Comment | a,50,20,+,Tol. in µm", "row 2.*row's unit"),
        ("Part,Maat,Upper,Lower | a,50,0.1,-0.1 | b,20,0.2,0", "deviations from.*nominal.: .B"),
        ("Part,Thickness,Min,Max | a,50,-0.1,0.1", "deviations from.*nominal.: .B"),
        ("Part,Width,Height,Upper,Lower | a,5,6,0.1,-0.1", "could each be the nominal"),
        (f"{PLAIN} | Gap,30.1,0.3,-", "row 4.*exactly 0"),
        (f"{PLAIN} | Y,30.1,0.2,+", "row 4.*worst case of the rows above"),
        (f"Requirement,about 0.4 or so | {PLAIN}", "row 1.*cannot be read as limits"),
        (f"Requirement,gap not 0.3 to 0.7 | {PLAIN}", "row 1.*cannot be read as limits"),
        (f"Spec,0.5,0.2 | {PLAIN}", "row 1.*may be limits"),
        (f"Nominal gap,0.5 | Upper tol,0.1 | {PLAIN}", "upper and a lower"),
        (f"Min gap when cold,0.1 | {PLAIN}", "row 1.*may set the requirement"),
        (f"Target yield,99.9% | {PLAIN}", "row 1.*may set the requirement"),
    ],
)
def test_stops(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (f"{TOP} | a,20,.05,+ | b,30,.05,+ | Housing,50,.1,-", 3),
        (f"{TOP} | a,20,.03,+ | b,30,.04,+ | End cap,50,.05,-", 3),
        ("Part,Nominal,Tol | a,10,.1 | b,10,.1 | c,20,.1", 3),
        ("Part,Nominal,Tol | a,10,.1 | b,-10,.1 | Flatness,0,.2", 3),
        (f"{PLAIN} | Clearance,0.05,0.02,-", 3),
        ("ISO 2768-m | No,Part,Nominal,Rev,Weight (kg),Ra (µm) | 1,a,50,2,0.2,1.6", 1),
        ("Part,Nominal,Tol | a,10,.1 | b,10,.1 | Spacer 2,20,.2", 3),
        (f"{TOP} | a,10,.1,+ | b,10,.1,+ | Bore depth,20,.2,+", 3),
        ("Part,Nominal,Tol | a,10,.2 | b,50,.02 | Air gap shim,60,.3", 3),
        ("Part,Nominal,Tol | a,10,.1 | b,10,.1 | Gap pad,20,.1 | c,-5,.1", 4),
        ("Part,Nominal,Tol | a,0,.1 | b,0,.1 | Total runout,0,.2", 2),
        (f"{SIGNED} | End play shaft,30.1,0.15", 2),
        (f"{TOP},Unit | a,2,.005,+,in | b,1.5,.002,-,in | Gap,0.5,,,", 2),
        ("Part,Dim (in),Tol | a,1,.01 | b,2,.01", 2),
        ("Part,Size | a,25 x6 | b,25 X7", 2),
        (f"Requirement,REQ-12 gap 2 | Max allowed temperature,80 | {PLAIN}", 2),
    ],
)
def test_ordinary_sheets_still_read(read, text, count):
    assert len(read(text).data["dimension"]) == count


@pytest.mark.parametrize(
    ("text", "caveat"),
    [
        (f"{SIGNED} | Y,30.1,0.5", 'Row 4 ("Y") equals the sum'),
        (f"{PLAIN} | Y,30.1,0.2,-", 'Row 4 ("Y") closes the loop'),
        (f"{TOP},Notes | a,50,0.1,+,supplier draws in inches", "wording in row 2"),
        (f"{TOP},,Min,0.4 | a,5,0.1,+", 'Row 1 ("Min") shows 0.4'),
    ],
)
def test_doubts_that_get_a_caveat(read, text, caveat):
    assert caveat in warned(read(text))


def test_an_unused_column_is_settled_by_the_option(read):
    text = "ISO 2768-m | Part,Nominal,Spanne | a,50,0.02"
    assert read(text, columns={"band": "C"}).data["dimension"][0]["band"] == 0.02
    assert read(text, columns={"tolerance": ""}).data["dimension"] == [{"name": "a", "nominal": 50}]


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("Requirement,gap >= 0.4", {"min": 0.4}),
        ("Requirement: 0.4 min", {"min": 0.4}),
        ("Requirement,≥,0.4", {"min": 0.4}),
        ("gap ≥ 400 µm", {"min": 0.4}),
        ("Gap must be at least 0.4 mm", {"min": 0.4}),
        ("End play must not exceed 0.6", {"max": 0.6}),
        ("Requirement,gap 0.4 to 0.6", None),
        ("Requirement,gap 2: 0.4 to 0.6", None),
        ("Requirement,0.4 <= gap <= 0.6", None),
        ("Spec,min 0.4 max 0.6", None),
        ("Spec,between 400 and 600 µm", None),
        ("Gap 0.4 to 0.6", None),
        ("End play,0.4 to 0.6", None),
        ("Clearance,0.5,±0.1", None),
        ("Gap min 0.4", {"min": 0.4}),
        ("Target,2025-03-01 | Min,0.4", {"min": 0.4}),
        ("Spec,0.4,to,0.6", None),
        ("Requirement,End play | Spec,0.4 to 0.6", None),
        ("Target,0.5,±0.1", None),
        ("Target,0.45,+0.15,-0.05", None),
        ("Target,0.5 | Tolerance (µm),100", None),
        ("Nominal gap,0.5 | Upper tol,0.1 | Lower tol,-0.1", None),
        ("Nominal gap,0.45 | +tol,0.15 | -tol,0.05", None),
        ("Nominal gap,Upper tol,Lower tol | 0.6,0,-0.2", None),
        ("Min,0.4 | Target sigma level,6", {"min": 0.4, "cpk": 2}),
    ],
)
def test_limits(read, above, expected):
    [requirement] = read(f"{above} | {PLAIN}").data["requirement"]
    del requirement["name"], requirement["stack"]
    assert requirement == (expected or {"min": 0.4, "max": 0.6})


@pytest.mark.parametrize("gap", [",", ",,"])
def test_limits_beside_the_header(read, gap):
    data = read(f"{TOP}{gap}Spec min,0.4 | a,5,0.1,+{gap}Spec max,0.6").data
    assert data["requirement"] == [{"name": "stack", "min": 0.4, "max": 0.6, "stack": {"a": 1}}]


def test_limits_round_zero_are_settled_by_the_option(read):
    text = "Part,Maat,Min,Max | a,50,-0.1,0.1"
    assert stack_up(read(text, columns={"nominal": "B"}).data)[:2] == pytest.approx((49.9, 50.1))
    assert stack_up(read(text, columns={"nominal": ""}).data)[:2] == pytest.approx((-0.1, 0.1))


def test_a_price_is_no_cost_curve(read):
    text = "Part,Nominal,Tol,Price | a,5,0.1,12"
    assert "cost" not in read(text).data["dimension"][0]
    assert "not a cost curve" in said(read(text))
    assert read(text, columns={"cost": "D"}).data["dimension"][0]["cost"] == 12
    mixed = read("Part,Nominal,Tol,Price,CofK,ExpK | a,5,0.1,12,, | b,4,0.1,,2,-1")
    assert mixed.data["dimension"][0]["cost"] == 12


def test_our_own_csv_keeps_constant_costs_and_a_closed_loop(tmp_path):
    sizes = {"a": 5, "b": 4, "gap": 1}
    data = {
        "format": 1,
        "name": "Tolerances in µm",
        "units": "mm",
        "dimension": [{"name": k, "nominal": v, "band": 0.1, "cost": 3} for k, v in sizes.items()],
        "requirement": [{"name": "r", "stack": {"a": 1, "b": -1, "gap": -1}}],
    }
    (tmp_path / "a.csv").write_bytes(to_csv(data))
    assert read_problem(tmp_path / "a.csv").data == data


def merged(tmp_path, rows, ranges, top=TOP):
    path = workbook(tmp_path / "a.xlsx", A=[top.split(","), *rows])
    book = openpyxl.load_workbook(path)
    for cells in ranges.split():
        book.active.merge_cells(cells)
    book.save(path)
    return read_problem(path).data


@pytest.mark.parametrize(
    ("rows", "ranges"),
    [
        ([["a", 50, 0.1, "+"], ["b", 10, 0.05, "-"], ["c", 9.9]], "C3:C4 D3:D4"),
        (
            [["a", 50, 0.1, "+"], [None, None, -0.1], ["b", 20, 0, "-"], [None, None, -0.2]],
            "A2:A3 B2:B3 D2:D3 A4:A5 B4:B5 D4:D5",
        ),
    ],
)
def test_merged_cells(tmp_path, rows, ranges):
    assert stack_up(merged(tmp_path, rows, ranges))[:2] == pytest.approx((29.9, 30.3))


def test_merged_cells_with_two_readings(tmp_path):
    with pytest.raises(InputError, match="row 3: has cells merged with row 2"):
        merged(tmp_path, [["a", 50, 0.1, "+"], [None, None, 0.05]], "A2:A3 B2:B3 D2:D3")
    with pytest.raises(InputError, match=r"row 2.*one merged cell"):
        merged(tmp_path, [["a", 50, 0.1]], "C2:D2", "Part,Nominal,+tol,-tol")


def test_inches_are_named_in_full(read):
    with pytest.raises(InputError, match="is in inches, not mm"):
        read(f"All dimensions in inches | {PLAIN}", units="mm")


def test_the_example_locks_what_is_not_made_in_house():
    data = read_problem(EXAMPLES / "stack.csv").data
    assert stack_up(data) == pytest.approx(END_PLAY, abs=1e-6)
    assert [each["name"] for each in data["dimension"] if not each["locked"]] == [
        "Housing",
        "Spacer",
    ]
