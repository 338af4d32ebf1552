"""Which cells of a table are the readings of which characteristic."""

import pytest

import tolopt

OD, LENGTH = [25.01, 25.03, 24.99], [12.0, 12.05, 11.98]
ROW_1, ROW_2 = "25.01,25.03,24.99", "12.0,12.05,11.98"
COLUMNS = "1,25.01,12.0 | 2,25.03,12.05 | 3,24.99,11.98"
BODY = f"OD,25,0.05,-0.02,{ROW_1} | L,12,0.1,-0.1,{ROW_2}"
HEADER = "Feature,Nominal,+Tol,-Tol,Part 1,Part 2,Part 3"
# The ranges of these subgroups are 0.04, 0.02 and 0.03, and d₂ is 1.69257 for three readings.
SUBGROUPS = ["25.01,25.03,24.99", "25.00,24.98,24.99", "25.02,24.99,25.01"]
WITHIN = 0.03 / 1.69257


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER},Mean+3s,6 Sigma | OD,25,0.05,-0.02,{ROW_1},25.07,0.12 | "
        f"L,12,0.1,-0.1,{ROW_2},12.1,0.2",
        "Feature,LSL,USL,A1,Dev 1,A2,Dev 2,B7,Dev 3,6s | "
        "OD,24.98,25.05,25.01,0.01,25.03,0.03,24.99,-0.01,0.12 | "
        "L,11.9,12.1,12.0,0,12.05,0.05,11.98,-0.02,0.2",
        f"Feature,Nominal,+Tol,-Tol,Actual,Actual 2,Actual 3 | {BODY}",
        f"Dim,Nominal,Tolerance,,Readings,, | ,,+,-,1,2,3 | {BODY}",
        f"Dim,Nominal,Tolerance,,P1,P2,P3 | ,,Upper,Lower,,, | {BODY}",
        f"{HEADER} | ,-,-,-,-,-,- | {BODY}",
        f"{HEADER} | ,mm,µm,µm,mm,mm,mm | OD,25,50,-20,{ROW_1} | L,12,100,-100,{ROW_2}",
        f"{HEADER} | {BODY} | Total,37,0.15,-0.12,37.01,37.08,36.97",
        f"{HEADER} | Thread,,,,OK,NOK,OK | {BODY}",
        f"{HEADER} | Burrs,,,,none,none,some | Thread,M6,,,OK,OK,OK | {BODY}",
        f"Part,OD,L | Target,25.01,12 | Print dim,25,12 | OT,0.05,0.1 | UT,-0.02,-0.1 | {COLUMNS}",
        f"Part,OD,L | LSL,24.98,11.9 | USL,25.05,12.1 | {COLUMNS}".replace(
            "| 3,", "| Part,OD,L | LSL,24.980,11.9 | 3,"
        ),
    ],
)
def test_the_same_two_characteristics(study, text):
    found = study(text)
    read = {own.name: (own.values.tolist(), own.min, own.max) for own in found.characteristics}
    assert read == {"OD": (OD, 24.98, 25.05), "L": (LENGTH, 11.9, 12.1)}
    assert not found.caveats


def test_a_measured_total_is_a_characteristic(study):
    assert "Total" in list(study(f"{HEADER} | {BODY} | Total,37,0.15,-0.12,37.02,37.07,36.97"))


def test_a_check_by_gauge_is_listed_as_not_read(study):
    found = study(f"{HEADER} | Thread,,,,OK,NOK,OK | {BODY}")
    assert found.unread == ('Thread: has no readings, only words such as "OK"',)


def test_a_number_names_the_characteristic_where_nothing_else_does(study):
    found = study(f"Char No,Nominal,Tol,1,2,3 | 4,25,0.05,{ROW_1} | 5,12,0.1,{ROW_2}")
    assert list(found) == ["4", "5"] and found["5"].values.tolist() == LENGTH


def long_table(heading):
    rows = (
        f"{part},{label},Dia,25,0.1,{25 + 0.05 * label + 0.001 * part:.3f}"
        for part in range(1, 6)
        for label in (1, 2)
    )
    return f"Part,{heading},Feature,Nominal,Tol,Actual | " + " | ".join(rows)


def test_balloons_of_one_name_are_kept_apart(study):
    means = {own.name: own.mean for own in study(long_table("Balloon")).characteristics}
    assert means == pytest.approx({"Dia (Balloon 1)": 25.053, "Dia (Balloon 2)": 25.103})


def test_cavities_that_differ_get_a_caveat_under_any_limits(study):
    [caveat] = study(long_table("Cavity"), min=24.9, max=25.2).caveats
    assert '"Cavity", whose means differ' in caveat and '{"by": "B"}' in caveat
    found = study(long_table("Cavity"), columns="by=B")
    assert found["Dia (Cavity 2)"].mean == pytest.approx(25.103) and not found.caveats


def test_a_row_with_an_unknown_label_is_left_out_with_a_caveat(study):
    found = study(f"Part,OD,L | Master,25.000,12.000 | {COLUMNS}")
    assert found["OD"].values.tolist() == OD and '"Master"' in found.caveats[0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("Part,OD,L | USL,25.01,12.1", 'row 7 gives a new "USL"'),
        ("Part,ID,L", "row 6 starts a block with other headings"),
    ],
)
def test_a_second_block_that_differs_is_refused(study, second, message):
    with pytest.raises(tolopt.InputError, match=message):
        study(f"Part,OD,L | USL,25.05,12.1 | {COLUMNS} | {second} | {COLUMNS}")


def test_a_subgroup_may_be_labelled_on_its_first_row_only(study):
    rows = " | ".join(f"{n},{own.replace(',', ' | ,')}" for n, own in enumerate(SUBGROUPS, 1))
    assert study(f"Subgroup,OD | {rows}")["OD"].sigma_within == pytest.approx(WITHIN, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "row", "is_certain"),
    [
        ("LSL,24.9 | USL,25.1 | Subgroup,X1,X2,X3", "{n},{readings}", True),
        ("LSL,24.9,USL,25.1 | Date,X1,X2,X3,Xbar,R", "2026-01-0{n},{readings},25.0,0.03", True),
        ("Spec,25 ±0.1 | Lot,Sample 1,Sample 2,Sample 3", "B{n},{readings}", True),
        ("LSL,24.9 | USL,25.1 | X1,X2,X3", "{readings}", False),
    ],
)
def test_a_subgroup_in_each_row(study, header, row, is_certain):
    rows = " | ".join(row.format(n=n, readings=own) for n, own in enumerate(SUBGROUPS, 1))
    [found] = study(f"{header} | {rows}").characteristics
    assert (found.n, found.min, found.max, not found.caveats) == (9, 24.9, 25.1, is_certain)
    assert found.sigma_within == pytest.approx(WITHIN, rel=1e-4)
    assert study(f"{header} | {rows}", columns="name=").characteristics[0].n == 3


@pytest.mark.parametrize(
    "text",
    [
        f"Subgroup,X1,X2 | {COLUMNS}",
        "Part,X1,X2 | 1,25.01,25.03 | 2,25.0,24.98 | 3,25.02,24.99",
        "No,1,2 | USL,25.1,25.2 | 1,25.01,25.03 | 2,25.0,24.98 | 3,25.02,24.99",
    ],
)
def test_numbered_characteristics_are_no_subgroups(study, text):
    assert [own.n for own in study(text).characteristics] == [3, 3]


def test_a_name_or_a_nominal_may_be_typed_in_several_ways(study):
    found = study(
        "Name,Nominal,Actual | Bore D,25,25.01 | BORE D.,25.0,25.03 | Bore d,25,25.2 | "
        "bore  D,25,24.99"
    )
    assert list(found) == ["Bore D", "Bore d"] and found["Bore D"].values.tolist() == OD


def test_a_mistyped_limit_is_named_under_its_own_heading(study):
    with pytest.raises(tolopt.InputError, match='"OD": "LSL": "tbd" is not a number'):
        study(f"Part,OD,L | LSL,tbd, | {COLUMNS}")
