"""Limits as the user's parameters and variables, and what the exports refuse or approximate."""

import cvxpy as cp
import pyomo.environ as pyo
import pytest

import tolopt
from tests.export.cases import by_cvxpy, by_scip
from tests.support import example, part, problem_of

EXPORTS = [tolopt.to_cvxpy, tolopt.to_pyomo]
PAIR = part("a"), part("b", cost=tolopt.PowerCost(4, -1))
FREE = {"min_nominal": 9, "max_nominal": 40}


@pytest.mark.parametrize(
    "target", [{"method": "worst_case"}, {"method": "spotts"}, {"cp": 1.5}, {"cpk": 1.33}]
)
def test_parameters_give_the_optimum_of_the_updated_problem(target):
    anchored = part("c", anchor="lower", expansion=2e-5)
    top = {"cases": [{"name": "cold", "temperature": -40}, {"name": "hot", "temperature": 90}]}
    problem = problem_of(*PAIR, anchored, top=top, min=29.8, max=30.2, **target)
    low, high = cp.Parameter(), cp.Parameter()
    model = tolopt.to_cvxpy(problem, limits={"y": {"min": low, "max": high}})
    assert cp.Problem(cp.Minimize(model.cost), model.constraints).is_dpp()
    for low.value, high.value in [(29.9, 30.5), (29.4, 30.1)]:
        updated = problem.update(requirements={"y": {"min": low.value, "max": high.value}})
        assert by_cvxpy(model) == pytest.approx(tolopt.allocate(updated).cost, rel=1e-6)
        assert tolopt.analyze(model.to_problem()).met


def test_a_variable_width_is_traded_against_its_price():
    # The bands cost (1 + 2)²/w, so at 100 for a unit of width the best w is 0.3, and costs 60.
    problem = problem_of(*PAIR, band=0.1, method="worst_case")
    width = cp.Variable()
    model = tolopt.to_cvxpy(problem, limits={"y": {"band": width}})
    assert by_cvxpy(model, objective=cp.Minimize(model.cost + 100 * width)) == pytest.approx(60)
    assert model.to_problem().requirement("y").max == pytest.approx(20.15, abs=1e-4)


def test_a_variable_width_with_processes_that_have_no_max_band():
    ground = {"name": "ground", "cost": {"coefficient": 1, "exponent": -1}}
    turned = {"name": "turned", "cost": {"coefficient": 0.01, "exponent": -1, "fixed": 30}}
    problem = problem_of(
        part("a", process=[ground, turned]), PAIR[1], band=0.1, method="worst_case"
    )
    model = pyo.ConcreteModel()
    model.half = pyo.Var(bounds=(0, 1))
    model.block = tolopt.to_pyomo(problem, limits={"y": {"plus_minus": model.half}})
    found = by_scip(model.block, model, model.block.cost + 200 * model.half)
    assert found == pytest.approx(60, rel=1e-4)
    assert model.block.uses["a", "ground"].value == pytest.approx(1)


def test_a_ppm_target_takes_a_width_about_its_mean_but_not_one_limit():
    problem = problem_of(*PAIR, band=0.2, max_ppm=100)
    wider = tolopt.allocate(problem.update(requirements={"y": {"band": 0.5}}))
    model = tolopt.to_cvxpy(problem, limits={"y": {"band": 0.5}})
    assert by_cvxpy(model) == pytest.approx(wider.cost, rel=1e-6)
    with pytest.raises(tolopt.InputError, match=r'"y".* not linear in its limits'):
        tolopt.to_cvxpy(problem, limits={"y": {"max": cp.Variable()}})


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"z": {"max": 1}}, '"z" is not a requirement'),
        ({"y": 20.1}, "say which limit"),
        ({"y": {"maximum": 1}}, 'did you mean "max"'),
        ({"y": {"min": 1}}, "give it a min"),
        ({"y": {"max": 1, "band": 1}}, "both given"),
        ({"y": {"max": "wide"}}, "not one value"),
        ({"y": {"max": cp.Variable(2)}}, "not one value"),
        ({"y": {"max": float("nan")}}, "not a finite number"),
    ],
)
def test_bad_limits(export, limits, message):
    with pytest.raises(tolopt.InputError, match=message):
        export(problem_of(*PAIR, max=20.2), limits=limits)


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (problem_of(*PAIR, band=0.2, top={"min_yield": 0.99}), "min_yield"),
        (problem_of(*PAIR, band=0.2, scrap_cost=50), '"y": scrap_cost'),
        (problem_of(part("a", band=0.01, relative=True, **FREE), band=0.2), '"a": its band is rel'),
        (
            problem_of(tolopt.Dimension("a", 10, band=0.1, **FREE), band=0.2),
            '"a": .* table by size',
        ),
        (problem_of(*PAIR, part("s", 1, shim_sizes=[0.9, 1, 1.1]), band=0.2), '"y": .* shim'),
    ],
)
def test_what_has_no_first_order_model_is_always_refused(export, problem, message):
    with pytest.raises(tolopt.InputError, match=message):
        export(problem, linearize=True)


@pytest.mark.parametrize("export", EXPORTS)
def test_a_loss_holds_its_limits(export):
    with pytest.raises(tolopt.InputError, match='"y": its loss is measured by its limits'):
        export(problem_of(*PAIR, band=0.2, loss=5), limits={"y": {"max": 21}})


def test_cvxpy_names_every_discrete_choice():
    stock, stepped = part("a", stock_sizes=[10, 11]), part("b", nominal_step=1, **FREE)
    with pytest.raises(tolopt.InputError, match=r'"a": stock_sizes.*\n.*"b": nominal_step'):
        tolopt.to_cvxpy(problem_of(stock, stepped, band=0.2))
    with pytest.raises(tolopt.InputError, match='"shaft" has a choice of processes'):
        tolopt.to_cvxpy(example("shaft_processes"))


@pytest.mark.parametrize(("export", "solve"), list(zip(EXPORTS, [by_cvxpy, by_scip], strict=True)))
def test_a_nonlinear_function_is_linearized_only_on_request(export, solve):
    problem = example("inclined_plane")
    with pytest.raises(tolopt.InputError, match=r'"C" .* not linear; pass linearize=True'):
        export(problem)
    model = export(problem, linearize=["C"])
    first_order = tolopt.allocate(problem.update(requirements={"C": {"linearize": True}}))
    assert solve(model) == pytest.approx(first_order.cost, rel=1e-5)
    assert '"C" is approximated' in model.notices[-1]
    with pytest.raises(tolopt.InputError, match='linearize: "D" is not a requirement'):
        export(problem, linearize="D")


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("limit", [{"min": 19.95}, {"max": 20.3}, {"band": 30}])
def test_a_limit_that_plays_no_part_in_the_scrap_yet_is_not_dropped(export, limit):
    problem = problem_of(*PAIR, min=19, max=20.2, max_ppm=100)
    with pytest.raises(tolopt.InputError, match=r'"y" .* not linear in its limits'):
        export(problem, limits={"y": limit})


def test_a_band_that_only_some_ways_bound_is_refused():
    parts = part("a", **FREE), part("b", 10.05, anchor="upper"), part("c", 20.4)
    problem = problem_of(
        *parts, expression="c - 2*max(a, b)", min=0.1, max=0.5, method="worst_case"
    )
    with pytest.raises(tolopt.InputError, match=r"does not bound b.*give a max_band"):
        tolopt.to_pyomo(problem)


def test_a_band_that_must_widen_to_move_the_mean_is_held_where_allocate_holds_it():
    problem = problem_of(part("a", anchor="lower", cp=2), part("b", 10.05), min=20.2)
    model = tolopt.to_cvxpy(problem)
    assert by_cvxpy(model) == pytest.approx(tolopt.allocate(problem).cost, rel=1e-6)
    assert tolopt.analyze(model.to_problem()).met and "its anchor" in model.notices[0]


def test_a_solution_for_other_limits_is_not_read_back():
    width = cp.Parameter(value=0.2)
    model = tolopt.to_cvxpy(problem_of(*PAIR, band=0.1), limits={"y": {"band": width}})
    by_cvxpy(model)
    width.value = 0.03
    with pytest.raises(tolopt.InputError, match="solve it again"):
        model.to_problem()


@pytest.mark.parametrize("upper", [20.05, 20.5])
def test_the_approximation_of_a_scrap_target_with_a_moving_limit_is_safe(upper):
    problem = problem_of(*PAIR, min=19.9, max=20.1, max_ppm=10)
    model = tolopt.to_cvxpy(problem, limits={"y": {"max": upper}}, linearize=True)
    by_cvxpy(model)
    assert tolopt.analyze(model.to_problem()).requirements[0].ppm == pytest.approx(5, rel=1e-3)
