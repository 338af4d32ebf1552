import itertools
import json
import pickle

import numpy as np
import pytest

import tolopt
from tests.studies.cases import pair, pair_cost, quotes, with_processes
from tests.support import example
from tolopt.studies import runs
from tolopt.studies.sweep import sweep


def costs(result):
    return result.to_frame()["cost"].to_numpy()


@pytest.mark.parametrize(
    ("parameter", "values", "expected"),
    [
        ("gap.cpk", [1, 2], pair_cost([0.4, 0.2])),
        ("cp", [0.5, 4], pair_cost([0.8, 0.1])),
        ("band", [0.1, 0.5], pair_cost([0.1, 0.5])),
        ("gap.plus_minus", [0.1, 0.5], pair_cost([0.2, 1])),
        ("gap.min", [0.7, 0.9], pair_cost([0.4, 0.2])),
        ("max", [1.05], pair_cost([0.1])),
        ("gap.max_ppm", [2699.796063], pair_cost([0.4])),
        ("min_yield", [1 - 6.334248e-5], pair_cost([0.3])),  # ±4 σ
        ("a.nominal", [9.9, 10, 10.15], pair_cost([0.2, 0.4, 0.1])),
        ("a.cost.coefficient", [8, 27], [pair_cost(0.4, 8), pair_cost(0.4, 27)]),
        ("b.cost.fixed", [3], pair_cost([0.4]) + 3),
        ("a.cp", [2], [pair_cost(0.4, 0.5)]),
        ("a.max_band", [0.1], [10 + 8 / np.sqrt(0.15)]),
    ],
)
def test_each_parameter_follows_the_closed_form(parameter, values, expected):
    np.testing.assert_allclose(costs(sweep(pair(), parameter, values)), expected, rtol=1e-4)


def test_a_width_keeps_the_limits_centred_where_they_are():
    # The limits' middle is 1.05 and the mean is 1, so the nearer limit is half less 0.05 away.
    result = sweep(pair(min=0.8, max=1.3), "band", [0.3, 0.7])
    np.testing.assert_allclose(costs(result), pair_cost([0.2, 0.6]), rtol=1e-6)
    assert (result.parameter, result.unit, result.initial_value) == ("gap.band", "mm", 0.5)


def test_centred_limits_stay_put_when_a_nominal_moves():
    result = sweep(pair(band=0.4), "a.nominal", [10.1])
    np.testing.assert_allclose(costs(result), pair_cost([0.2]), rtol=1e-6)


def test_a_locked_band_can_be_swept():
    result = sweep(pair(first={"locked": True}), "a.plus_minus", [0.12])
    np.testing.assert_allclose(costs(result), 1 / 0.24 + 8 / 0.32, rtol=1e-6)


def test_a_fitted_curve_keeps_the_range_of_its_data():
    result = sweep(pair(costs=(quotes(1, 0.01), 8), band=5), "a.cost.coefficient", [1e4])
    assert result.points[0].bands["a"] == pytest.approx(0.4)


def test_the_reference_optimum_lies_on_the_curve():
    result = sweep(example("inclined_plane"), "cp", np.array([1, 1.33, 2]))
    assert costs(result)[1] == pytest.approx(411.16, abs=0.01)
    assert (np.diff(costs(result)) > 0).all()


def test_infeasible_points_and_changes_of_process_keep_their_rows():
    seen = []
    values = [0.2, 0.01, 0.05, 0.5]
    result = sweep(with_processes(), "band", values, progress=lambda *done: seen.append(done))
    frame = result.to_frame()
    assert frame["value"].tolist() == values
    assert frame["status"].tolist() == ["optimal", "infeasible", "optimal", "optimal"]
    np.testing.assert_allclose(frame["cost"], [5, np.nan, 40, 2], rtol=1e-6)
    np.testing.assert_allclose(frame["pin.band"], [0.2, np.nan, 0.05, 0.5], rtol=1e-6)
    assert frame["pin.process"].tolist() == ["rough", "", "fine", "rough"]
    assert frame["process_change"].tolist() == ["pin: fine to rough", "", "", ""]
    assert '"fit" cannot be met' in frame["conflict"][1]
    assert seen == [(1, 4), (2, 4), (3, 4), (4, 4)]
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["points"][1]["conflicts"][0]["dimensions"] == ["pin"]
    assert [(c["previous_value"], c["value"]) for c in data["changes"]] == [(0.05, 0.2)]
    assert "cannot be met" in repr(result) and "rough" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_costs_of_a_process_can_be_swept():
    dearer = sweep(with_processes(), "pin.rough.cost.coefficient", [1.5, 3])
    np.testing.assert_allclose(costs(dearer), [7.5, 10], rtol=1e-6)
    set_up = sweep(with_processes(), "setup_cost.rough", [1, 6])
    np.testing.assert_allclose(costs(set_up), [6, 10], rtol=1e-6)


def test_options_reach_allocate():
    result = sweep(with_processes(), "band", [0.2], forbid="rough", verify=True, samples=1000)
    assert costs(result) == pytest.approx([10])
    assert result.points[0].verification.samples == 1000
    assert result.to_frame()["met"].tolist() == [True]


def test_a_solver_failure_loses_only_its_own_point(monkeypatch):
    def failing(problem, *arguments):
        if problem.requirements[0].cpk == 2:
            raise tolopt.SolverError("no answer")
        return tolopt.allocate(problem)

    monkeypatch.setattr(runs, "allocate_model", failing)
    frame = sweep(pair(), "cpk", [1, 2]).to_frame()
    assert frame["status"].tolist() == ["optimal", "failed"]
    assert frame["reason"][1] == "no answer"


def test_names_may_hold_dots():
    problem = pair(names=("p.1", "p.1.cost"), requirement="gap.min")
    assert costs(sweep(problem, "gap.min.min", [0.9])) == pytest.approx(pair_cost([0.2]))
    assert costs(sweep(problem, "p.1.cost.cost.coefficient", [1])) == pytest.approx([2**1.5 / 0.4])


def test_a_name_that_a_dimension_and_a_requirement_share_is_not_guessed():
    problem = pair(requirement="a")
    with pytest.raises(tolopt.InputError, match=r'"requirement:a\.cp", "dimension:a\.cp"'):
        sweep(problem, "a.cp", [2])
    assert costs(sweep(problem, "requirement:a.cp", [2])) == pytest.approx(pair_cost([0.2]))


def test_a_change_of_target_is_noted():
    result = sweep(pair(band=0.4, method="worst_case"), "cpk", [1])
    assert result.notices == ('requirement "gap": cpk takes the place of worst_case',)


@pytest.mark.parametrize(
    ("problem", "parameter", "values", "message"),
    [
        (pair(), "gap.cpkk", [1], 'did you mean "gap.cpk"'),
        (pair(), "a.cost.coeficient", [1], 'did you mean "a.cost.coefficient"'),
        (pair(), "a.band", [1], "lock it"),
        (pair(min=0.8), "band", [1], "one limit"),
        (pair(cpk=1), "cpk", [1], "no limits"),
        (pair(cpk=1), "a.nominal", [1], "no requirement has limits"),
        (pair(), "cpk", [1, -1], "gap.cpk = -1: .*not positive"),
        (pair(), "band", [0], "not positive"),
        (pair(), "min", [0.9, 1.3], "gap.min = 1.3: .*above max"),
        (pair(), "a.cost.exponent", [1], "a.cost.exponent = 1: .*rises"),
        (pair(), "cpk", [], "no values"),
        (pair(), "cpk", 1.33, "not a list"),
        (pair(), "cpk", [np.nan], "not a finite number"),
        (pair(), "cpk", itertools.count(1), "over 1,000,000"),
        (example("gearbox"), "cpk", [1], '"end_play.cpk", "clamp.cpk"'),
    ],
)
def test_bad_input_is_explained(problem, parameter, values, message):
    with pytest.raises(tolopt.InputError, match=message):
        sweep(problem, parameter, values)


def test_an_unknown_option_is_explained():
    with pytest.raises(tolopt.InputError, match='did you mean "solver"'):
        sweep(pair(), "cpk", [1], solvr="dual")


def test_the_table_shows_the_nominals_that_its_bands_hold_at():
    """The gap is a − 9, and is cheapest in the middle of its limits."""
    parts = [
        tolopt.Dimension("a", 10, band=0.1, min_nominal=9, max_nominal=11, locked=True),
        tolopt.Dimension("b", 9, band=0.1, cost=tolopt.PowerCost(1, -1)),
    ]
    gap = tolopt.Requirement("gap", stack={"a": 1, "b": -1}, min=0.5, max=1.2, method="worst_case")
    text = str(sweep(tolopt.Problem(parts, [gap]), "min", [0.5, 0.75]))
    rows = [line.split() for line in text.splitlines() if " optimal " in line]
    assert "a nominal" in text
    assert [float(row[-1]) for row in rows] == pytest.approx([9.85, 9.975], abs=1e-4)
