"""A caveat reaches the user through every command that reads a sheet."""

import doctest

import pytest

import tolopt
from tolopt.io import load

CAVEAT = 'Column E "Wear" holds numbers that were not used.'
SHEET = "Min,0.3\nPart,Nominal,Tol,Dir,Wear\nCase,50,0.1,+,0.02\nHub,49.5,0.1,-,0.05\n"


@pytest.fixture
def worn(tmp_path):
    (tmp_path / "worn.csv").write_text(SHEET)
    return str(tmp_path / "worn.csv")


@pytest.mark.parametrize("command", ["analyze", "allocate", "verify", "compare"])
def test_the_verdict_and_the_json_name_it(tolopt_cli, worn, command):
    flags = [] if command == "analyze" else ["--samples", "2000"]
    run = tolopt_cli(command, worn, *flags)
    verdict = " ".join(run.out.split("\n\n")[0].split())
    assert run.status == 0 and CAVEAT in verdict and "All requirements are met" not in run.out
    assert tolopt_cli(command, worn, *flags, "--json").data["caveats"] == [CAVEAT]
    assert tolopt_cli(command, worn, *flags, "--ignore", "Wear", "--json").data["caveats"] == []
    assert tolopt_cli(command, worn, "--strict").status == 2


def test_the_page_names_it(worn, tmp_path):
    tolopt.write_report(tolopt.analyze(tolopt.load(worn)), tmp_path / "page.html")
    assert "holds numbers that were not used" in (tmp_path / "page.html").read_text("utf-8")


def test_a_command_with_no_verdict_names_it(tolopt_cli, worn, tmp_path):
    assert CAVEAT in tolopt_cli("convert", worn, str(tmp_path / "worn.toml")).err


def test_the_example_of_load_runs():
    outcome = doctest.testmod(load)
    assert outcome.attempted and not outcome.failed


def test_advice_on_columns_is_spelled_as_its_reader_types_it(tolopt_cli, tmp_path):
    path = tmp_path / "stack.csv"
    path.write_text("ISO 2768-m\nPart,Nominal,Op,Ned\na,50,0.02,-0.01\n")
    assert "upper=C,lower=D" in tolopt_cli("analyze", str(path)).err
    assert tolopt_cli("analyze", str(path), "--columns", "upper=C,lower=D").status == 0
    with pytest.raises(tolopt.InputError, match=r'{"upper": "C", "lower": "D"}'):
        tolopt.load(path)
