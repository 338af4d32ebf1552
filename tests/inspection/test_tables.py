"""Tables of measurements, whichever way round they lie, and the command."""

import pandas as pd
import pytest

import tolopt

A, B = [10.01, 9.98, 10.03], [20.1, 20.0, 19.95]
WIDE = "1,10.01,20.1 | 2,9.98,20.0 | 3,10.03,19.95"
LONG = [
    (name, value) for pair in zip(A, B, strict=True) for name, value in zip("ab", pair, strict=True)
]
DRAWN = {"a": "10,0.1,-0.1", "b": "20,0.2,0"}


def values(found):
    return {own.name: pytest.approx(own.values.tolist()) for own in found.characteristics}


@pytest.mark.parametrize(
    "text",
    [
        "a,b | 10.01,20.1 | 9.98,20.0 | 10.03,19.95",
        f"Part,a,b | {WIDE}",
        f",a (mm),b [mm] | {WIDE} | Mean,10.007,20.017 | Min,9.98,19.95 | Max,10.03,20.1",
        f"Inspection report | Lot,4711 |  | No,a,b | ,mm,mm | {WIDE} | Measured on Monday",
        f"Part,a,b | {WIDE}".replace(",", ";").replace(".", ","),
        "Serial,Date,a,b | X1,2024-01-02,10.01,20.1 | X2,2024-01-02,9.98,20 | "
        "Y7,2024-01-03,10.03,19.95",
        "Characteristic,1,2,3 | a,10.01,9.98,10.03 | b,20.1,20.0,19.95",
        "Name,Part 1,Part 2,Part 3,Mean,Weight | a,10.01,9.98,10.03,10,4 | b,20.1,20,19.95,20,7",
        "a,10.01,9.98,10.03 | b,20.1,20.0,19.95",
        "Feature,Actual | " + " | ".join(f"{name},{value}" for name, value in LONG),
        "Part,Size | " + " | ".join(f"{name},{value}" for name, value in LONG),
    ],
)
def test_layouts_without_limits(study, text):
    found = study(text)
    assert values(found) == {"a": A, "b": B}
    assert {(own.min, own.max) for own in found.characteristics} == {(None, None)}


@pytest.mark.parametrize(
    "text",
    [
        f"Part,a,b | LSL,9.9,20 | USL,10.1,20.2 | {WIDE}",
        f"Characteristic,a,b | Nominal,10,20 | +Tol,0.1,0.2 | -Tol,0.1,0 | {WIDE}",
        "a,b,Part | 9.9,20,LSL | 10.1,20.2,USL | 10.01,20.1,1 | 9.98,20,2 | 10.03,19.95,3",
        f"Min,9.9,20 | Max,10.1,20.2 | Part,a,b | {WIDE}",
        f"Part,a,b | {WIDE} | Min,9.9,20 | Max,10.1,20.2",
        "Name,LSL,USL,S1,S2,S3,Min | a,9.9,10.1,10.01,9.98,10.03,9.98 | "
        "b,20,20.2,20.1,20,19.95,19.95",
        "Dim,Nominal,Tol,1,2,3 | a,10,0.1,10.01,9.98,10.03 | b,20,+0.2/0,20.1,20,19.95",
        "Part,Feature,Nominal,Upper tol,Lower tol,Actual,Dev | "
        + " | ".join(f"{n // 2},{k},{DRAWN[k]},{v},0.01" for n, (k, v) in enumerate(LONG)),
    ],
)
def test_layouts_with_limits(study, text):
    found = study(text)
    assert values(found) == {"a": A, "b": B}
    limits = [(own.min, own.max, own.outside) for own in found.characteristics]
    assert limits == [(9.9, 10.1, 0), (20, 20.2, 1)]


def test_holes_that_vary_together_stay_columns(study):
    found = study("Part,H1,H2 | P1,4.001,4.002 | P2,4.301,4.3 | P3,4.1,4.101")
    assert list(found) == ["H1", "H2"]


def test_a_column_of_sample_numbers_gives_the_subgroups(study):
    found = study("diameter,sample | 1.0,1 | 1.2,1 | 2.0,2 | 2.4,2 | 1.5,3 | 1.8,3", min=0.5, max=3)
    assert found["diameter"].sigma_within == pytest.approx(0.3 / 1.12838, rel=1e-5)
    assert len(found) == 1


def test_a_bad_cell_is_named_unless_its_column_is_not_wanted(study):
    text = "a,b | 10.01,20.1 | 9.98,2O.0 | ,20.2 | 10.03,19.95"
    with pytest.raises(tolopt.InputError, match=r'row 3, column B "b": "2O\.0" is not a number'):
        study(text)
    found = study(text, columns="a")
    assert values(found) == {"a": A} and len(found.unread) == 2
    with pytest.raises(tolopt.InputError, match="row 4"):
        study("size | 10.0 | 10.1 | oops | 10.2 | 10.0 | 10.1")


def test_units_in_cells_and_frames(study):
    assert values(study("a (mm) | 10.01 | 9980 um | 10.03")) == {"a": A}
    assert values(tolopt.capability(pd.DataFrame({"a": A, "b": B}))) == {"a": A, "b": B}
    assert values(tolopt.capability(pd.Series(A, name="a"))) == {"a": A}


def test_the_command(tolopt_cli, folder):
    (folder / "parts.csv").write_text(f"Part,<i>$a$,b | {WIDE}".replace(" | ", "\n"))
    words = ("capability", "parts.csv", "--columns", "<i>$a$", "--min", "9.9", "--max", "10.02")
    run = tolopt_cli(*words, "--json", "--report", "page.html", "--plot", "parts.png")
    [found] = run.data["characteristics"]
    keys = "name n unit min max mean sigma sigma_within cp cpk pp ppk outside"
    assert {*keys.split(), *(f"{key}_interval" for key in ("cp", "cpk", "pp", "ppk"))} <= set(found)
    assert (run.status, found["n"], found["outside"]) == (0, 3, 1)
    page = (folder / "page.html").read_text("utf-8")
    assert 'data-kind="histogram"' in page and "<i>" not in page and "OUTSIDE" in page
    assert (folder / "parts.png").stat().st_size
    text = tolopt_cli(*words).out
    assert "from the overall σ" in text and "from the within σ (moving ranges)" in text
    run = tolopt_cli("capability", "examples/gearbox.toml")
    assert run.status == 2 and len(run.err.splitlines()) == 1


def test_a_summary_under_columns_of_limits_is_no_reading(study):
    rows = " | ".join(f"P{n},{value},9.9,10.1" for n, value in enumerate(A))
    found = study(f"Name,Value,LSL,USL | {rows} | Mean,10.007,,")
    assert values(found) == {"Value": A} and found["Value"].max == 10.1


def test_pooling_over_a_label_is_said_and_can_be_undone(study):
    text = "Cavity,bore | L,10.01 | R,10.02 | L,9.99 | R,10.0 | L,10.0 | R,10.03"
    assert '{"by": "A"}' in " ".join(study(text).notices)
    assert list(study(text, columns="by=A")) == ["bore (Cavity L)", "bore (Cavity R)"]
    assert values(study(text, columns="name=A")) == {
        "L": [10.01, 9.99, 10],
        "R": [10.02, 10, 10.03],
    }
