"""The JSON Schema accepts every scenario that the project ships, and catches slips."""

import json
import re
import tomllib

import jsonschema
import pytest
from other_solvers import EXAMPLES, ROOT

SCHEMA = json.loads((ROOT / "scenario.schema.json").read_text())
SIR = (EXAMPLES / "sir-lockdown/scenario.toml").read_text()


def faults(text):
    # Editors give TOML's dates to a schema as text.
    document = json.loads(json.dumps(tomllib.loads(text), default=str))
    errors = list(jsonschema.Draft7Validator(SCHEMA).iter_errors(document))
    causes = [cause for error in errors for cause in error.context or [error]]
    return [f"{cause.json_path}: {cause.message}" for cause in causes]


def test_the_schema_is_one():
    jsonschema.Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/scenario.toml")), ids=lambda path: path.parent.name)
def test_every_example_is_valid(path):
    assert faults(path.read_text()) == []


def test_every_scenario_in_the_manual_is_valid():
    pages = [path.read_text() for path in ROOT.glob("docs/*.md")]
    blocks = [block for page in pages for block in re.findall(r"```toml(.*)\n((?s:.*?))```", page)]
    assert len(blocks) > 10
    for tags, text in blocks:
        assert faults(('extends = "other"\n' if "extends=" in tags else "") + text) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("max_changes", "max_change"),
        ('"rk4"', '"rk5"'),
        ("[flows]", "[flow]"),
        ("format = 1", ""),
        ("max_changes", "max_step"),
        ("infection = true", 'infection = "yes"'),
    ],
)
def test_a_slip_is_caught(right, wrong):
    assert faults(SIR.replace(right, wrong))
