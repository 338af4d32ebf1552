"""Every attribute, key and flag that the manual's tables promise exists."""

import inspect
import re
from functools import cache

import pytest

import tolopt
from tests.studies.cases import pair, quotes, with_processes
from tests.support import EXAMPLES, ROOT, example
from tolopt.cli.main import main

# Words in backticks that are values or other names, and not what their table lists.
VALUES = {"null", "optimal", "feasible", "infeasible", "min_yield", "_interval"}


@cache
def tables(page):
    """Return the page's tables, each as rows of cells with the headings first."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    return [
        [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in rows.splitlines()]
        for rows in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)
    ]


def rows(page, heading, has=""):
    """Return the rows of the table that has this first heading and names `has` in that column."""
    for table in tables(page):
        if table[0][0] == heading and (not has or any(has in names(row[0]) for row in table)):
            return table[2:]
    raise LookupError(f'{page} has no table headed "{heading}"; update this test')


def names(cell):
    """Return the identifiers in backticks, without an index, a value or the name of a dimension."""
    return re.findall(r"`(?:\[\[|D1\.)?([A-Za-z_]\w*)(?:\]\]|\[name\]|\.\w+| ?=[^`]*)?`", cell)


def first_column(page, heading, has=""):
    found = [name for row in rows(page, heading, has) for name in names(row[0])]
    assert found
    return found


@cache
def result(command):
    gearbox = example("gearbox").update(min_yield=0.9)
    if command == "when infeasible":
        with pytest.raises(tolopt.InfeasibleError) as error:
            tolopt.allocate(example("gearbox_infeasible"))
        return error.value
    if command == "compare":
        return tolopt.compare(pair(), samples=2000)
    if command == "verify":
        return tolopt.verify(gearbox, 2000)
    return getattr(tolopt, command)(gearbox)


def promised_keys():
    """Yield a command, the list in its result (or None for the result itself), and a key."""
    lists, of_analyze = {"when infeasible": "conflicts", "compare": "methods"}, []
    for title, cell in rows("commands.md", "Result"):
        keys = [name for name in names(cell) if name not in VALUES]
        if "each with its `_interval`" in cell:
            keys += [f"{name}_interval" for name in names(cell.partition("each with")[0])]
        if title.startswith("its "):
            part = names(title)[0]
        else:
            command, part = title, lists.get(title)
        if (command, part) == ("analyze", "requirements"):
            of_analyze = keys
        for key in keys + of_analyze * ("Those of analyze" in cell):
            yield command, None if key == part else part, key
    text = (ROOT / "docs" / "commands.md").read_text("utf-8")
    for key in names(re.search(r"Each entry of `requirements` has([^.]*)", text)[1]):
        if key not in VALUES:
            yield from (
                (command, "requirements", key) for command in ("analyze", "verify", "allocate")
            )


def test_json_keys(tolopt_cli):
    infeasible = tolopt_cli("allocate", "examples/gearbox_infeasible.toml", "--json").data
    data = {name: result(name).to_dict() for name in ("analyze", "verify", "allocate", "compare")}
    data["when infeasible"] = infeasible
    missing = [
        (command, part, key)
        for command, part, key in promised_keys()
        if key not in (data[command][part][0] if part else data[command])
    ]
    assert missing == []


@pytest.mark.parametrize(("command", "part", "key"), list(promised_keys()))
def test_keys_are_attributes_too(command, part, key):
    owner = getattr(result(command), part)[0] if part else result(command)
    assert hasattr(owner, "joint_yield" if key == "yield" else key)


def lacking(owner, attributes):
    return [name for name in attributes if not hasattr(owner, name)]


def test_attributes_of_a_zone():
    found = tolopt.zone(EXAMPLES / "bracket.frd", "flatness", node_set="TOP", load_case=1)
    assert lacking(found, first_column("zones.md", "Attribute")) == []
    (of_element,) = (text for key, text in rows("zones.md", "Attribute") if key == "`element`")
    assert lacking(found.element, names(of_element)) == []


def test_attributes_of_the_studies():
    gradients = first_column("design-loops.md", "Attribute of an allocation")
    assert lacking(tolopt.allocate(pair()), gradients) == []
    batch = tolopt.allocate_arrays([1, 1], [1, 8], -1, 0.4)
    assert lacking(batch, first_column("design-loops.md", "Field")) == []
    study = tolopt.cost_uncertainty(pair(costs=(quotes(1, 0.05), 8)), draws=10)
    assert lacking(study, first_column("design-loops.md", "Attribute")) == []
    meanings = {names(key)[0]: names(text) for key, text in rows("design-loops.md", "Attribute")}
    assert lacking(study.cost, meanings["cost"]) == []
    assert lacking(study.draws[0], meanings["draws"]) == []


def test_columns_of_a_sweep():
    problem = with_processes().update(dimensions={"pin": {"max_nominal": 6}})
    frame = tolopt.sweep(problem, "band", [0.05, 0.2], verify=True, samples=500).to_frame()
    columns = {column.removeprefix("pin.") for column in frame.reset_index().columns}
    assert set(first_column("design-loops.md", "Column")) - columns == set()


@pytest.mark.parametrize(
    ("page", "heading", "has", "taker"),
    [
        ("file-format.md", "Key", "currency", "Problem"),
        ("file-format.md", "Key", "nominal", "Dimension"),
        ("file-format.md", "Key", "stack", "Requirement"),
        ("file-format.md", "Key", "linearize", "Requirement"),
        ("geometric.md", "Key of `[[feature]]`", "", "Feature"),
        ("processes.md", "Key of a process", "", "Process"),
        ("yield.md", "Key", "mean_shift", "Dimension"),
        ("zones.md", "Option", "", "zone"),
    ],
)
def test_keys_of_the_input_are_arguments(page, heading, has, taker):
    arguments = inspect.signature(getattr(tolopt, taker)).parameters
    # Python names a list of [[case]] tables in the plural.
    assert [k for k in first_column(page, heading, has) if not {k, k + "s"} & set(arguments)] == []


def test_public_names():
    listed = [name for table in tables("api.md") for row in table for name in names(" ".join(row))]
    assert set(listed) == set(tolopt.__all__) - {"__version__"}
    listed += [
        word for row in rows("commands.md", "Command") for word in re.findall(r"`(\w+)", row[1])
    ]
    assert set(listed) - {"tolopt"} <= set(tolopt.__all__)


def test_flags(capsys):
    commands = {row[0].split()[1] for row in rows("commands.md", "Command")}
    for command in commands:
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
    known = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    for page in sorted((ROOT / "docs").glob("*.md")):
        cells = " ".join(cell for table in tables(page.name) for row in table for cell in row)
        assert set(re.findall(r"(?<=`)--[a-z][a-z-]+", cells)) - known == set(), page.name
