"""Every executor, on every example that it applies to, against the exact answers."""

import json
import shlex
from pathlib import Path

import pytest

import sojourn
from sojourn.analysis.executors import EXECUTORS
from sojourn.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
EXPECTED = json.loads((EXAMPLES / "expected.json").read_text("utf-8"))
RARE = "disk_array.gsmp"
ORDINARY = [name for name in EXPECTED if name != RARE]
WITHOUT_CHOICE = {"mg1.pn", "first_customers.pn", "line.pn"}


def applies(name, executor):
    if name == "option.gsmp":
        return executor == "tick"
    return executor != "recursion" or name in WITHOUT_CHOICE


def test_every_example_has_its_answers():
    assert {path.name for path in EXAMPLES.iterdir() if path.suffix in (".gsmp", ".pn")} == set(EXPECTED)


@pytest.mark.parametrize("name", [*EXPECTED, "retransmit.net"])
def test_an_example_is_listed_with_what_it_shows_and_its_command_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == main(["examples", name]) == 0
    shows, command = (line.split(": ", 1)[1] for line in Path(name).read_text("utf-8").splitlines()[-2:])
    assert any(row.startswith(name) and shows in row for row in capsys.readouterr().out.splitlines())
    assert main(shlex.split(command)[1:]) == 0


def test_the_rare_example_is_found_with_no_method():
    model = sojourn.load(EXAMPLES / RARE)
    result = sojourn.simulate(model, confidence=0.9999, precision=0.02, budget=600, seed=1, jobs=1)
    assert result.warnings == ["data_loss: too rare for plain runs within the budget, so estimated by splitting"]
    for measure, exact in EXPECTED[RARE]["measures"].items():
        assert result[measure].reached
        assert result[measure].low <= exact <= result[measure].high


@pytest.mark.parametrize("executor", [name for name in EXECUTORS if name != "tick"])
@pytest.mark.parametrize("name", ORDINARY)
def test_an_exact_executor_finds_the_answer(name, executor):
    model = sojourn.load(EXAMPLES / name)
    if not applies(name, executor):
        with pytest.raises(sojourn.NotApplicableError):
            sojourn.simulate(model, executor=executor)
        return
    # At 99.99% no right interval among these should miss, yet each is narrower than a bias of 2%.
    result = sojourn.simulate(model, executor=executor, confidence=0.9999, precision=0.015, budget=600, seed=1, jobs=1)
    for measure, exact in EXPECTED[name]["measures"].items():
        assert result[measure].reached
        assert result[measure].low <= exact <= result[measure].high


@pytest.mark.parametrize("name", ORDINARY)
def test_the_tick_executor_finds_the_answer_up_to_its_step(name):
    # Each step is at most a hundredth of the model's shortest time scale, so the bias is of the order of 1%.
    step = {"car_park.pn": 0.001, "repair.gsmp": 0.002, "emergency_ward.pn": 0.05, "call_centre.pn": 0.002}.get(
        name, 0.01
    )
    model = sojourn.load(EXAMPLES / name)
    result = sojourn.simulate(model, tick=step, confidence=0.9999, precision=0.1, budget=600, seed=1, jobs=1)
    assert any("discretisation" in warning for warning in result.warnings)
    for measure, exact in EXPECTED[name]["measures"].items():
        assert abs(result[measure].estimate - exact) <= result[measure].half_width + 0.015 * exact
