"""A hint never leads to a key with another meaning, or to an option that its reader lacks."""

import argparse
import ast
import inspect
import re

import pytest

import tolopt
from tests.support import ROOT
from tolopt.cli.main import COMMANDS
from tolopt.errors import suggestion
from tolopt.interface import command_line
from tolopt.problem.key_advice import advice_for

ENTRIES = {
    "dimension": tolopt.Dimension,
    "requirement": tolopt.Requirement,
    "process": tolopt.Process,
    "feature": tolopt.Feature,
}
PROBLEM = """
{problem}
[[feature]]
name = "face"
type = "plane"
{feature}
[[dimension]]
name = "a"
nominal = 10
band = 0.1
{dimension}
[[dimension.process]]
name = "turning"
cost = {{ coefficient = 1, exponent = -1 {cost} }}
{process}
[[requirement]]
name = "r"
stack = {{ a = 1 }}
{requirement}
"""


def refusal(call, *arguments, **options):
    with pytest.raises(tolopt.InputError) as error:
        call(*arguments, **options)
    return str(error.value)


@pytest.fixture
def hint(tmp_path):
    def of(table, key):
        lines = dict.fromkeys([*ENTRIES, "problem", "cost"], "")
        lines[table] = f"{', ' * (table == 'cost')}{key} = 1"
        (tmp_path / "p.toml").write_text(PROBLEM.format(**lines))
        return refusal(tolopt.load, tmp_path / "p.toml").split(f'key "{key}" is unknown; ')[1]

    return of


@pytest.mark.parametrize(
    ("table", "key", "advised"),
    [
        ("dimension", "tol", "band for the full width"),
        ("dimension", "Cpk", "belongs to a requirement"),
        ("dimension", "qty", "quantity"),
        ("dimension", "minus", "both deviations"),
        ("dimension", "min_tolerance", "min_band"),
        ("dimension", "sigma_level", "give cp"),
        ("requirement", "tolerance", "min and max"),
        ("requirement", "sigma", "give cpk"),
        ("requirement", "yield", "max_ppm"),
        ("requirement", "min_yield", "above the first table"),
        ("requirement", "ppk", "Cpk is cpk"),
        ("requirement", "equation", "as expression"),
        ("requirement", "min_ppm", "use one of"),
        ("process", "sigma", "by cp"),
        ("process", "min", "full widths"),
        ("process", "setup_cost", "problem as a whole"),
        ("feature", "radius", "twice"),
        ("problem", "yield", "min_yield"),
        ("problem", "max_yield", "use one of"),
        ("problem", "tolerance", "ISO 2768"),
        ("cost", "ExpK", "key exponent"),
        ("cost", "exponential", "model ="),
    ],
)
def test_a_key_with_a_meaning_of_its_own_is_not_taken_for_a_misspelling(hint, table, key, advised):
    assert advised in hint(table, key) and "did you mean" not in hint(table, key)


@pytest.mark.parametrize(
    ("table", "key", "meant"),
    [
        ("dimension", "units", "unit"),
        ("dimension", "tollerence", "tolerance"),
        ("dimension", "MaxBand", "max_band"),
        ("dimension", "processes", "process"),
        ("requirement", "ckp", "cpk"),
        ("requirement", "linearise", "linearize"),
        ("feature", "dia", "diameter"),
        ("problem", "unit", "units"),
        ("problem", "requirements", "requirement"),
    ],
)
def test_a_misspelling_gets_its_key(hint, table, key, meant):
    assert hint(table, key) == f'did you mean "{meant}"?'


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("D7", "D1"),
        ("bearing_12", "bearing_1"),
        ("plate_b", "plate_a"),
        ("internal_diameter", "external_diameter"),
        ("drilling", "milling"),
        ("lognormal", "normal"),
        ("play.cpk", "play.cp"),
    ],
)
def test_a_similar_name_is_only_listed(typed, other):
    assert suggestion(typed, [other, "z"]) == f"use one of {other}, z"


@pytest.mark.parametrize("table", ENTRIES)
def test_the_list_of_keys_is_whole(hint, table):
    keys = list(inspect.signature(ENTRIES[table]).parameters)
    assert refusal(ENTRIES[table], "x", zzz=1).endswith("use one of " + ", ".join(keys))
    in_files = [key for key in keys if key not in ("function", "inputs")]
    assert hint(table, "zzz") == "use one of " + ", ".join(in_files)


def test_a_long_list_of_names_says_how_many_it_leaves_out():
    assert suggestion("x", map(str, range(1, 101))).endswith("59, 60 and 40 more")


def test_advice_is_about_wrong_keys_and_names_real_ones():
    classes = ENTRIES | {"problem": tolopt.Problem}
    keys = {table: set(inspect.signature(cls).parameters) for table, cls in classes.items()}
    for table, own in keys.items():
        assert not own & advice_for(table).keys()
        named = re.findall(r"[a-z]+_[a-z_]+", " ".join(advice_for(table).values()))
        assert set(named) <= set().union(*keys.values())


def test_the_library_names_only_flags_that_exist():
    parser = argparse.ArgumentParser(conflict_handler="resolve")
    for command in COMMANDS:
        command.configure(parser)
    flags = set(re.findall(r"--[a-z-]+", parser.format_help()))
    named = set()
    for path in (ROOT / "tolopt").rglob("*.py"):
        if "interface import" in (source := path.read_text("utf-8")):
            code = ast.unparse(ast.parse(source))
            calls = re.findall(r"""\b(?:named_option|option)\(['"](\w+)""", code)
            named |= {"--" + name.replace("_", "-") for name in calls}
    assert len(named) > 20 and named <= flags


def test_results_recommend_options_as_their_reader_types_them(tolopt_cli):
    printed = " ".join(tolopt_cli("allocate", "examples/gearbox.toml", "--no-verify").out.split())
    assert "--free spacer" in printed and "use --step 0.002" in printed
    shown = " ".join(str(tolopt.allocate(tolopt.load("examples/gearbox.toml"))).split())
    assert "min_nominal" in shown and "allocate with step=0.002" in shown and "--" not in shown


def test_an_option_of_another_command_is_named_with_that_command(tolopt_cli, folder):
    requirement = {"name": "r", "stack": {"a": 1}, "band": 0.4, "max_ppm": 1}
    problem = tolopt.Problem([tolopt.Dimension("a", 10, band=0.1)], [requirement])
    tolopt.save(problem, folder / "p.toml")
    assert "or use --rare" in tolopt_cli("verify", "p.toml", "--samples", 100).err
    assert "verify with rare=True" in tolopt.verify(problem, 100).notices[-1]
    with command_line(["samples"]):
        assert "tolopt verify --rare" in tolopt.verify(problem, 100).notices[-1]


def test_an_error_names_flags_to_a_command_and_arguments_to_python(tolopt_cli):
    words = ("examples/bracket.frd", "--characteristic", "flatness")
    assert "give --load-case" in tolopt_cli("zone", *words).err
    assert "give load_case" in refusal(tolopt.zone, words[0], words[2])


def test_a_table_that_a_problem_names_is_offered_only_its_own_keys(tolopt_cli, folder):
    (folder / "t.csv").write_text("a,b,c\n0.1,9,4\n0.2,5,3\n")
    (folder / "parts.csv").write_text("cavity,bore\n" + "A,10.01\nB,10.02\nA,9.99\nB,9.98\n" * 4)
    dimension = '[[dimension]]\nname = "bore"\nnominal = 10\nband = 0.1\n'
    requirement = '\n[[requirement]]\nname = "r"\nstack = { bore = 1 }'

    def errors(text):
        (folder / "p.toml").write_text(text + requirement)
        return tolopt_cli("analyze", "p.toml").err

    assert "the --columns option" in tolopt_cli("fit", "t.csv").err
    assert "the columns key" in errors(dimension + 'cost = { table = "t.csv" }')
    library = errors(f'library = "t.csv"\n{dimension}process = "turning"')
    assert library.strip().endswith("add or rename the headings")
    assert "--columns option by=A" in tolopt_cli("capability", "parts.csv").err
    assert "pooled" in (measured := errors(dimension + 'measured = { file = "parts.csv" }'))
    assert "columns" not in measured
