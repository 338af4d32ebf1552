"""A program written against release 0d00722 keeps working, and gets the same results."""

import json
import pickle
import re

import pytest
from pytest import approx

import tolopt
from tests.compatibility import record
from tests.support import example

# The wording of messages may change.
WORDED = {"notices", "message", "reason"}

# The figures of these examples rest on sampling or on a local search, so they need agree only
# within its error. How they were found may change. Their lower bounds in the release did not allow
# for the model's error, and their Sobol shares took the place of a rougher measure.
SAMPLED = re.compile(
    "clutch_loop|form_deviation|inclined_plane|machines|spatial_chain|spindle|three_uniform"
)
OF_THE_METHOD = {"lower_bound", "gap", "bound_model", "evaluations", "ppm_error", "ppm_method"}
OF_THE_METHOD |= {"solver"}

# The release booked most of a joint's play to its hole and its pin. It is now the joint's own.
PLAY_SHARES = re.compile(r"/json/requirements/\d/contributions/(play|socket_size|spigot_size):")


def snapshot(name):
    return json.loads((record.FOLDER / f"{name}.json").read_text("utf-8"))


def assert_accepts_the_same_calls(old, new):
    positional = [entry for entry in old if entry[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [e for e in old if e not in new and e[1] != "VAR_KEYWORD"] == []
    assert [e for e in new if e not in old and e[2] is None and not e[1].startswith("VAR")] == []


@pytest.mark.parametrize("name", snapshot("exports"))
def test_exports(name):
    old, new = snapshot("exports")[name], record.exports()[name]
    assert_accepts_the_same_calls(old["parameters"], new["parameters"])
    for member, parameters in old["members"].items():
        assert member in new["members"]
        if parameters:
            assert_accepts_the_same_calls(parameters, new["members"][member])


def test_the_studies_take_the_options_that_they_passed_on():
    options = {"solver": "auto", "gap": 1e-3, "time_limit": 60, "step": None, "grades": None}
    options |= {"force": {}, "forbid": ()}
    checked = {"verify": True, "samples": 1000, "seed": 1}
    problem = example("gearbox")
    swept = tolopt.sweep(problem, "end_play.cpk", [1.0], **options, **checked)
    assert swept.points[0].verification.samples == 1000
    fitted = {"housing": {"cost": {"points": [[0.02, 9], [0.05, 5], [0.1, 4], [0.4, 2]]}}}
    study = tolopt.cost_uncertainty(problem.update(dimensions=fitted), draws=2, **options)
    assert len(study.draws) == 2


@pytest.mark.parametrize("command", record.COMMANDS)
def test_flags(command):
    old, new = snapshot("flags")[command], json.loads(json.dumps(record.flags(command)))
    for flag, entry in old.items():
        assert (new[flag]["nargs"], new[flag]["default"]) == (entry["nargs"], entry["default"])
        assert set(entry["choices"] or ()) <= set(new[flag]["choices"] or entry["choices"] or ())


def closeness(path, is_sampled):
    if not is_sampled:
        return {"rel": 1e-5, "abs": 1e-9}
    if "ppm" in path:
        return {"rel": 0.06, "abs": 1e-4}
    return {"rel": 6e-3, "abs": 2e-3 if "contributions" in path else 1e-6}


def differences(old, new, path, is_sampled):
    """Yield each place where the new JSON lacks something of the old, or has another value."""
    key = path.rpartition("/")[2]
    if key in WORDED or (is_sampled and key in {*OF_THE_METHOD, "drawing"}):
        if type(old) is not type(new):
            yield f"{path}: {old!r} became {new!r}"
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name in new:
                yield from differences(old[name], new[name], f"{path}/{name}", is_sampled)
            else:
                yield f"{path}/{name} is missing"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{index}", is_sampled)
    elif new != (approx(old, **closeness(path, is_sampled)) if isinstance(old, float) else old):
        yield f"{path}: {old!r} became {new!r}"


@pytest.mark.parametrize("line", snapshot("commands"))
def test_json(line, folder):
    old, is_sampled = snapshot("commands")[line], bool(SAMPLED.search(line))
    found = differences(old, record.run(line), "", is_sampled)
    assert [text for text in found if not ("spindle" in line and PLAY_SHARES.match(text))] == []


def test_a_users_subclass_keeps_its_type_and_its_attributes():
    class Part(tolopt.Dimension):
        pass

    part = Part("a", 30, band=0.1, cost=tolopt.PowerCost(1, -1))
    object.__setattr__(part, "supplier", "in house")
    problem = tolopt.Problem([part], [tolopt.Requirement("y", stack={"a": 1}, band=0.2)])
    for own in (problem, problem.update(nominals={"a": 30.01}), tolopt.allocate(problem).problem):
        assert type(own.dimension("a")) is Part and own.dimension("a").supplier == "in house"
    assert own.dimension("a").band == pytest.approx(0.2) and part.band == 0.1


def test_new_columns_of_an_analysis_come_after_the_released_ones():
    released = (
        "case unit min max target target_value nominal mean worst_min worst_max sigma cp cpk ppm "
        "ppm_error met load modified_rss spotts"
    )
    problem = tolopt.Problem(
        [tolopt.Dimension("a", 1, band=0.1)], [{"name": "y", "stack": {"a": 1}}]
    )
    assert " ".join(tolopt.analyze(problem).to_frame().columns).startswith(released)


def test_a_subclass_with_arguments_of_its_own_keeps_every_key():
    class Gap(tolopt.Requirement):
        def __init__(self, name, width):
            super().__init__(name, stack={"a": 1}, band=width, method="worst_case")

    expected = {"name": "y", "stack": {"a": 1}, "band": 0.2, "method": "worst_case"}
    problem = tolopt.Problem([tolopt.Dimension("a", 1, band=0.1)], [Gap("y", 0.2)])
    assert problem.to_dict()["requirement"] == [expected]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_problem_is_pickled_under_any_protocol(protocol):
    problem = tolopt.Problem(
        [tolopt.Dimension("a", 1, band=0.1)], [{"name": "y", "stack": {"a": 1}}]
    )
    copy = pickle.loads(pickle.dumps(problem, protocol))
    assert copy == problem and tolopt.analyze(copy).requirements[0].worst_max == pytest.approx(1.05)
