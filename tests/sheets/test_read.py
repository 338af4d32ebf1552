import csv
import io

import pandas as pd
import pytest

from tests.sheets.helpers import END_PLAY, FIXTURES, said, stack_up, warned, workbook
from tolopt.errors import InputError
from tolopt.sheets.read import SheetOptions, read_problem

STACKS = sorted(FIXTURES.glob("stack_*"))


@pytest.mark.parametrize("path", STACKS, ids=lambda path: path.name)
def test_fixtures_are_one_stack(path):
    assert stack_up(read_problem(path).data) == pytest.approx(END_PLAY, abs=1e-6)


@pytest.mark.parametrize("name", ["stack_magnitudes.csv", "stack_drawing_text.csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("delimiter", "mark"), [(",", ","), (";", ","), (";", "."), ("\t", ",")])
def test_saving_again_changes_nothing(tmp_path, name, encoding, delimiter, mark):
    minus = "-" if encoding == "cp1252" else "−"
    text = (FIXTURES / name).read_text("utf-8-sig").replace("−", "-").replace("-", minus)
    out = io.StringIO()
    rows = ([cell.replace(".", mark) for cell in row] for row in csv.reader(io.StringIO(text)))
    csv.writer(out, delimiter=delimiter).writerows(rows)
    (tmp_path / name).write_bytes(out.getvalue().encode(encoding))
    assert read_problem(tmp_path / name).data == read_problem(FIXTURES / name).data


@pytest.mark.parametrize(
    "frame",
    [
        lambda: pd.read_csv(FIXTURES / "stack_magnitudes.csv"),
        lambda: pd.read_csv(FIXTURES / "stack_magnitudes.csv", index_col=0),
        lambda: pd.read_csv(FIXTURES / "stack_magnitudes.csv", header=None),
        lambda: pd.read_csv(FIXTURES / "stack_drawing_text.csv").convert_dtypes(),
        lambda: pd.read_csv(FIXTURES / "stack_european.csv", sep=";", encoding="cp1252"),
        lambda: pd.read_excel(FIXTURES / "stack_limits.xlsx"),
    ],
)
def test_data_frames(frame):
    assert stack_up(read_problem(frame()).data) == pytest.approx(END_PLAY, abs=1e-6)


# Each is 50 ±0.1 less 20 0/-0.2.
LAYOUTS = [
    "NAME,NOM,UPPER TOL,LOWER TOL,SIGN | a,50,0.1,-0.1,+ | b,20,0,-0.2,-",
    "Part,Nominal,Tol (+),Tol (−),+/- | a,50,0.1,0.1,+ | b,20,0,0.2,−",
    "Part,Nominal,Plus,Minus,Sensitivity | a,50,0.1,0.1,1.0 | b,20,0,0.2,-1.0",
    "Part,Nominal,+Tol,-Tol,Dir | a,50,+0.1,-0.1,Add | b,20,0,-0.2,Subtract",
    "Part,Nominal,Upper,Lower,Dir | a,50,50.1,49.9,+1 | b,20,20,19.8,-1",
    "Part,Nominal,Upper,Lower,Dir | a,50,0.1,-0.1,+1 | b,20,0,-0.2,-1",
    "Part,Nominal,Min,Max,Dir | a,50,-0.1,0.1,+ | b,20,-0.2,0,-",
    "Part,Nominal,Min tol,Max tol,Dir | a,50,-0.1,0.1,+ | b,20,-0.2,0,-",
    "Part,Nominal,Upper tol,Lower tol,Dir | a,50,50.1,49.9,+ | b,20,20,19.8,-",
    "Part,LSL,USL,Dir | a,49.9,50.1,+ | b,19.8,20,-",
    "Part,Min,Max | a,49.9,50.1 | b,-19.8,-20",
    "Part,Nominal,Min,Max | a,50,49.9,50.1 | b,-20,-20,-19.8",
    "Part,Nominal,Min,Max,Dir | a,50,49.9,50.1,+ | b,20,-20,-19.8,-",
    "Part,Nominal,Tol | a,50,0.1 | b,-19.9,0.1",
    "Part,Nominal,Tolerance (total) | a,50,0.2 | b,-19.9,0.2",
    "Part,Nominal,Band,Coefficient | a,50,0.2,1 | b,39.8,0.4,-0.5",
    "Part,Nominal,Tol,Sensitivity,Direction | a,50,0.1,,+ | b,39.8,0.2,0.5,-",
    "Part,Nominal,Tol,Way | a,50,0.1,+ | b,19.9,0.1,-",
    "Part,Dimension,Dir | a,Ø50 ±0.1,+ | b,19.8/20,-",
    "Part,Dimension,Tolerance,Dir | a,50,+/-0.1,+ | b,20,0/-0.2,-",
    "Dimension,Description,Value,Tol,Dir | A,Case,50,0.1,+ | B,Pin,19.9,0.1,-",
    "Part,Nominal [mm],Tol [µm],Dir | a,50,100,+ | b,20,0/-200,-",
    "Part,nominal_mm,upper_um,lower_um,dir | a,50,100,-100,+ | b,20,0,-200,-",
    "Part,Nominal,Tol,Dir | a,50 mm,100 µm,+ | b,1.99 cm,0.1 mm,-",
    "Part,Size (mm),Dir | a,50 ±100 µm,+ | b,19.9 ±0.1,-",
    "Part,Nominal,Tol,Unit,Dir | a,50,0.1,mm,+ | b,19900,100,µm,-",
    "Part,Nominal,Tol,Dir | ,mm,µm, | a,50,100,+ | b,19.9,100,-",
    "Part,Nominal,Tolerance,,Dir | ,,+,-, | a,50,0.1,0.1,+ | b,20,0,0.2,-",
    "Part,Nominal,Tolerance,,Dir | ,,Upper,Lower, | a,50,0.1,-0.1,+ | b,20,0,-0.2,-",
    "Description,+ Dims,- Dims,Tol | a,50,,0.1 | b,,19.9,0.1 | Totals,50,19.9,0.2",
    "Description,+,-,± | a,50,,0.1 | b,,19.9,0.1",
    "Part,Nominal,+tol,-tol,Min,Max,Dir | a,50,.1,.1,49.9,50.1,+ | b,20,0,.2,19.8,20,-",
    "Part,Nominal,Tol,Band,Dir | a,50,0.1,0.2,+ | b,19.9,0.1,0.2,-",
    "Bauteil;Nennmaß;Oberes Abmaß;Unteres Abmaß;Richtung | a;50;0,1;-0,1;+ | b;20;0;-0,2;-",
    "Part,Nominal,Tol | a,50,0.1 | b,-19.9,0.1 | Gap,30.1,0.2",
    "Part,Nominal,Tol | a,50,0.1 | b,-19.9,0.1 | ,30.1,0.2",
    "Part,Nominal,Tol | a,50,0.1 | b,-19.9,0.1 | Worst case,30.1,0.2 | RSS,30.1,0.141",
    "Part,Nominal,Tol,Dir | a,50,0.1,+ | Subtotal,50,0.1, | Shaft | b,19.9,0.1,- | Y,30.1,0.2,",
    "Part,Nominal,Tol,Dir | a,50,0.1,+ | b,19.9,0.1,- | Total,30.1,0.2,+",
    "Part,Nominal,Tol,Dir | a,50,0.1,+ | b,19.9,0.1,- | Checked by,QA | Date,2024-01-31",
    "#,Part,Nominal,Tol,Dir | 1,a,50,0.1,+ | 2,b,19.9,0.1,- | 3,,,,+ | 4,,0,0,",
    "Part,Nominal,Tol,Dir,Include | a,50,0.1,+,y | b,19.9,0.1,-,y | old,3,0.1,-,n",
    ",,, | ,Nominal,Tol,Dir | a,50,0.1,+ | b,19.9,0.1,-",
    "Part,Nominal,Mean,Tol,Sens,Dir | a,50,50,0.1,-,+ | b,19.9,19.9,0.1,1,-",
    "Part,Nominal,Tol,Sens | a,50,0.1,1 | b,39.8,0.2,-0.5 | Total,89.8,0.3,0.5",
    "Part,Nominal,Tol,Dir | a,50,0.1,+ | b,19.9,0.1,- | Total,30.1,0.2, | Spread,29.9,30.3,",
    "Part,Nominal,Tol,Dir,Unit | a,50,0.1,+,mm | b,19.9,0.1,-,mm | ,,,+,mm",
    "Unit,Gearbox | Method,Monte Carlo | Part,Nominal,Tol | Unit,50,0.1 | b,-19.9,0.1",
    "General tolerance,±0.1 | Part,Nominal,Tol | a,50, | b,-19.9,",
    "Part,Nominal,Tol | a,-20,0.05 | b,-30,0.05 | Overall length,50,0 | End cap,30.1,0.1",
    "sep=; | Part;Nominal;Tol | a;50;0.1 | b;-19.9;0.1",
]


@pytest.mark.parametrize("text", LAYOUTS)
def test_layouts(read, text):
    assert stack_up(read(text).data)[:2] == pytest.approx((29.9, 30.3))


@pytest.mark.parametrize(
    ("text", "message", "columns", "expected"),
    [
        (
            "Part,Nominal,Upper deviation,Lower deviation | a,10,0.04,0.02",
            "row 2.*above the nominal or below.*lower_magnitude.: .D",
            {"lower_magnitude": "D"},
            (9.98, 10.04),
        ),
        (
            "Part,Nominal,+tol,-tol | a,10,0.1,-0.1 | b,5,0.1,0.1",
            "row 3.*may lack its minus",
            {"lower_deviation": "-tol"},
            (15, 15.2),
        ),
        (
            "Part,Nominal,Tol | a,-20,0/-0.2",
            "row 2.*signed_size.: .B",
            {"signed_size": "Nominal"},
            (-20, -19.8),
        ),
        (
            "Part,Nominal,Tol | a,-20,0/-0.2",
            "signed_nominal.: .B",
            {"signed_nominal": "B"},
            (-20.2, -20),
        ),
        (
            "Part,Nominal,Tol,Dir | a,-20,0.1,-",
            "row 2.*one minus or two",
            {"direction": ""},
            (-20.1, -19.9),
        ),
        (
            "Part,Nominal,Tol,Dir | a,-20,0.1,-",
            "multiplier.: .D",
            {"multiplier": "D"},
            (19.9, 20.1),
        ),
        (
            "Part,Nominal,Tol,Sens,Dir | a,20,0.1,-0.5,-",
            "one minus or two",
            {"direction": ""},
            (-10.05, -9.95),
        ),
        ("Part,Nominal,Tol,Qty | a,20,0.1,1.5", "not a count", {"multiplier": "D"}, (29.85, 30.15)),
        ("Part,Nominal,Tol,Band | a,20,0.1,0.1", "row 2.*band.: ", {"band": ""}, (19.9, 20.1)),
        (
            "Part,Nominal,Tol,Min,Max | a,20,0.1,20,20.2",
            "20 to 20.2.*min.: ",
            {"min": ""},
            (19.9, 20.1),
        ),
        (
            "Part,Nominal,Tolerance, | a,20,0.1,-0.05",
            "may span",
            {"upper": "C", "lower": "D"},
            (19.95, 20.1),
        ),
        ("Part,Size,Size,Tol | a,20,8,0.1", "could each be", {"nominal": "C"}, (7.9, 8.1)),
        ("Part,Length,Angle,Tol | a,20,30,0.1", "row 2.*at an angle", {"angle": ""}, (19.9, 20.1)),
        (
            "Part,Size,Tol,Dir | a,20,0.1,0.5",
            "sensitivity.: .D",
            {"sensitivity": "D"},
            (9.95, 10.05),
        ),
        (
            "Was,Wieviel,Spanne | a,20,0.2",
            "no row has headings",
            {"name": "Was", "nominal": "Wieviel", "band": "Spanne"},
            (19.9, 20.1),
        ),
        (
            "a,20,0.2 | b,10,0.2",
            "no row has headings",
            {"name": "A", "nominal": "B", "band": "C"},
            (29.8, 30.2),
        ),
    ],
)
def test_a_doubt_stops_the_reading_until_an_option_settles_it(
    read, text, message, columns, expected
):
    with pytest.raises(InputError, match=message):
        read(text)
    assert stack_up(read(text, columns=columns).data)[:2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,10,0.1,+ | b,TBD,0.1,-", 'row 3, column B "Nominal".*TBD'),
        ("a,10,0.1,+ | b,,0.1,-", "row 3: has no nominal"),
        ("a,10,0.1,+ | b,5,0.1, | c,1,0.1,-", "row 3.*is empty"),
        ("a,10,0.1,+ | b,5,0.1,- | Gap,0.3,0.1,", "row 4.*is empty"),
        ("a,10,0.1,sideways", "row 2.*not a direction"),
        ("a,10,-0.1,+", "row 2.*one deviation"),
        ("a,10,0.1/0.05,+", "row 2.*more than one way"),
        ("a,10 MAX,0.1,+", "row 2.*MAX"),
        ("a,10 ±0.2,0.1,+", "row 2.*band of 0.4.*band of 0.2"),
        ("a,1e999,0.1,+", "row 2.*1e999"),
        ("a,10,0,1,+", "row 2 has 5 cells"),
        ('"a,10,0.1,+ | b,5,0.1,-', "line 2.*never closed"),
        ("a,1 in,0.1,+ | b,5,0.1,-", "row 3: has no unit"),
        ("a,10,0.1,+ | b,5°,0.1,-", "row 3: an angle"),
        ("", "no dimensions"),
    ],
)
def test_refusals_name_the_row_and_the_cause(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"Part,Nominal,Tol,Dir | {rows}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Part,Nominal,Tol | a,9,.1 | b,4,.1 | Total,13,.2 | Spread,12.8,13.2", "row 5.*result"),
        ("Part,Nominal,Tol | a,9,.1 | b,-4,.1 | Requirement,5,.3", "row 4.*the requirement"),
        ("Part,Nominal,Tol,Dir | a,9,.1,+ | b,4,.1,- | Total,7,.2,+", "row 4.*total or a dim"),
        ("Part,Nominal,Type,Tol | a,9,Unilateral,.1", "row 2.*both deviations"),
        ("Part,Nominal (%),Tol | a,9,1", "per cent"),
        ("Part,Nominal,Tol (×1000) | a,9,1", "scale"),
        ("Min,1 | Lower limit,2 | Part,Nominal,Tol | a,9,1", "row 1.*row 2.*differ"),
    ],
)
def test_sheets_with_two_readings(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_limit_left_empty(read):
    [requirement] = read("Min goal,,Max goal,0.5 | Part,Nominal,Tol | a,1,.1").data["requirement"]
    assert requirement == {"name": "stack", "max": 0.5, "stack": {"a": 1}}


def test_limits_and_deviations_in_one_column_are_refused(read):
    with pytest.raises(InputError, match=r"row 4.*looks like limits"):
        read("Part,Nominal,Upper,Lower | a,9,0.1,-0.1 | b,8,0,-0.1 | c,7,7.1,6.9")


@pytest.mark.parametrize(
    "outside",
    [
        "Min gap,0.1 | Max gap,0.5 | {}",
        "Min,0.1,Max,0.5 | {}",
        "LSL,USL | 0.1,0.5 | {}",
        "Min,Nominal,Max | 0.1,0.3,0.5 | {}",
        "Lower limit: 0.1 mm | Upper limit = 500 µm | {}",
        "Minimum clearance (µm),100 | Maximum clearance,,500,µm | {}",
        "Requirement,0.3 ±0.2 | {}",
        "Target,0.3,Tolerance,0.2 | {}",
        "{} | Min goal,0.1,Max goal,0.5",
        "Required gap,0.1 to 0.5 | {}",
        "{} | Min,4.8 | Max,5.2 | Lower spec limit,0.1 | Upper spec limit,0.5",
    ],
)
def test_limits_outside_the_table(read, outside):
    data = read(outside.format("Part,Nominal,Tol,Dir | a,10,0.1,+ | b,5,0.1,-")).data
    assert data["requirement"] == [
        {"name": "stack", "min": 0.1, "max": 0.5, "stack": {"a": 1, "b": -1}}
    ]


def test_title_rows(read):
    sheet = read(
        "Pump | Tolerances to ISO 2768-mK; all dimensions in inches | Min temperature,-40 | "
        "Target Cpk,1.33 | Method,RSS | Part,Nominal,Tol | a,1, | b,2,0"
    )
    assert sheet.data == {
        "format": 1,
        "name": "Pump",
        "units": "in",
        "general_tolerance": "m",
        "dimension": [{"name": "a", "nominal": 1}, {"name": "b", "nominal": 2, "plus_minus": 0}],
        "requirement": [{"name": "stack", "cpk": 1.33, "method": "rss", "stack": {"a": 1, "b": 1}}],
    }
    assert 'row 3 ("Min temperature"): not read' in said(sheet)


def test_a_bare_tolerance_is_plus_minus_unless_told_otherwise(read):
    text = "Part,Nominal,Tolerance | a,10,0.1"
    assert "a bare number is ±" in said(read(text))
    assert read(text, columns={"band": "Tolerance"}).data["dimension"][0]["band"] == 0.1


def test_classes_and_fits_are_passed_on(read):
    data = read("Part,Size,Tol | a,Ø25 H7, | b,25e6, | c,25,H7/g6 | d,-25 g6,").data
    assert [each["tolerance"] for each in data["dimension"]] == ["H7", "e6", "H7/g6", "g6"]
    assert {each["nominal"] for each in data["dimension"]} == {25}
    assert data["requirement"][0]["stack"]["d"] == -1


def test_names_that_look_like_totals_or_each_other_are_kept(read):
    sheet = read("Part,Nominal,Tol | a,10,.1 | a,20,.1 | a (2),1,.1 | ,2,.1 | Total length,9,.1")
    names = [each["name"] for each in sheet.data["dimension"]]
    assert names == ["a", "a (3)", "a (2)", "row 5", "Total length"]
    assert "is not the sum" in warned(sheet)


def test_a_total_that_differs_is_reported(read):
    assert "as read sum to 13" in warned(read("Part,Nominal,Tol | a,9,.1 | b,4,.1 | Total,5,"))


def test_units(read):
    assert read("Part,Nominal,Tol | a,1,0.005", units="in").data["units"] == "in"
    assert read('Part,Nominal,Tol | a,1.5",0.005"').data["units"] == "in"
    data = read("Max,30 | Part,Nominal (µm),Tol | a,20,2").data
    assert data["dimension"] == [{"name": "a", "nominal": 20, "plus_minus": 2, "unit": "um"}]
    assert (data["requirement"][0]["max"], data["requirement"][0]["unit"]) == (30, "um")
    with pytest.raises(InputError, match="is in mm, not in"):
        read("Part,Nominal (mm),Tol | a,1,0.005", units="in")


def test_costs():
    dimensions = read_problem(FIXTURES / "with_costs.csv").data["dimension"]
    assert dimensions[4] == {
        "name": "D4",
        "nominal": 8.04,
        "band": 0.04,
        "locked": True,
        "cost": {"model": "power", "coefficient": 15, "exponent": -0.5},
    }


def test_making(read):
    data = read(
        "Part,Nominal,Tol,Fixed,Dist,Cp,Min tol,Max band,Process | "
        "a,10,0.1,no,Gaussian,1.33,0.01,0.3,turning / grinding"
    ).data
    assert data["dimension"] == [
        {"name": "a", "nominal": 10, "plus_minus": 0.1, "locked": False, "distribution": "normal"}
        | {"cp": 1.33, "min_band": 0.02, "max_band": 0.3, "process": ["turning", "grinding"]}
    ]


def test_alternative_processes(read):
    data = read(
        "Part,Nominal,Band,Process,Max band,CofK,ExpK,Cost | "
        "a,10,0.1,turn,0.3,2,-1, | ,,0.02,buy,,,,7"
    ).data
    curve = {"model": "power", "coefficient": 2, "exponent": -1}
    assert data["dimension"][0]["process"] == [
        {"name": "turn", "max_band": 0.3, "cost": curve},
        {"name": "buy", "band": 0.02, "cost": 7},
    ]


def test_several_sheets(tmp_path):
    one, two = ([["Part", "Nominal", "Tol"], ["a", size, 0.1]] for size in (1, 2))
    sheet = read_problem(workbook(tmp_path / "a.xlsx", Cover=[["Pump"]], Axial=one))
    assert 'read sheet "Axial" and left out "Cover"' in sheet.notices
    path = workbook(tmp_path / "b.xlsx", Axial=one, Radial=two)
    with pytest.raises(InputError, match=r'"Axial", "Radial".*sheet option'):
        read_problem(path)
    for choice in ("radial", 2):
        assert read_problem(path, SheetOptions(sheet=choice)).data["dimension"][0]["nominal"] == 2


def test_formulas_without_values_matter_only_where_they_are_needed(tmp_path):
    rows = [
        ["Part", "Nominal", "Tol", "Min", "Max"],
        ["a", 10, 0.1, "=B2-C2", "=B2+C2"],
        [None, None, None, "=B3-C3", "=B3+C3"],
        [None, "=SUM(B2:B2)", "=SUM(C2:C2)"],
    ]
    assert stack_up(read_problem(workbook(tmp_path / "a.xlsx", A=rows)).data)[0] == 9.9
    rows[1][1] = "=VLOOKUP(A2,Parts!A:B,2)"
    with pytest.raises(InputError, match=r"row 2, column B.*formula with no saved value"):
        read_problem(workbook(tmp_path / "a.xlsx", A=rows))
