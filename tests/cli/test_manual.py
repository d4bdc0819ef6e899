"""The manual names every option and JSON key."""

import re
from pathlib import Path

import pytest
import typer

from sojourn.cli.app import application

MANUAL = (Path(__file__).parents[2] / "docs" / "reference" / "commands.md").read_text("utf-8")
WORDS = {word for code in re.findall(r"`([^`\n]+)`|^\$ (.*)", MANUAL, re.M) for word in "".join(code).split()}
USERS_NAMES = ("measures", "difference", "params", "state", "bounds", "weights", "skipped", "deadlock_state")


def keys(document, are_names=False):
    if isinstance(document, list):
        return {key for item in document for key in keys(item, are_names)}
    if not isinstance(document, dict):
        return set()
    below = (keys(value, key in (*USERS_NAMES, "transition_invariants")) for key, value in document.items())
    return set().union(() if are_names else document, *below)


def test_every_option_is_in_the_manual():
    commands = typer.main.get_command(application()).commands.values()
    options = {name for command in commands for param in command.params for name in param.opts if name[0] == "-"}
    assert len(options) > 30
    assert options - WORDS == set()


@pytest.mark.parametrize(
    "line",
    [
        "compare repair.gsmp --replications 40 --executor event --seed 1",
        "sweep repair.gsmp --vary spares=1,2 --replications 5 --seed 1",
        "trace mm1.gsmp",
        "check repair.gsmp",
        "analyze mg1.pn",
    ],
)
def test_every_json_key_is_in_the_manual(cli, line):
    assert keys(cli(f"{line} --json").json) - WORDS == set()
