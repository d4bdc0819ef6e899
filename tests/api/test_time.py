"""Models that depend on the time, in each command: they work, or are refused by name."""

import re

import pytest

import sojourn

DESK = """
schedule staff = [1, 0, 2] from [0, 2, 4] repeat 10
place Line
transition come times [1, 1, 7] { -> Line }
transition serve servers staff after 1 memory age { Line -> }
"""
MISTAKES = {
    "schedule s = 3 every 1": "needs a list of values",
    "schedule s = [1, 2] every 0": "must be a positive number, not 0",
    "schedule s = [1, 2] from [1, 2]": "the first step starts at 0",
    "schedule s = [1, 2] from [0]": "2 values but 1 times",
    "schedule s = [1, 2, 3] from [0, 2, 2]": "2 is followed by 2",
    "schedule s = [1, 2] from [0, 5] repeat 5": "the period must be longer",
    "schedule s = [1, n] every 1": "cannot depend on the state",
    "schedule s = [1] every 1\nevent a after 1 { s = 2 }": "'s' is a schedule",
    "event a when now > 3 after 1 {}": "use a schedule",
    "event a times 3 {}": "needs a constant list",
    "event a times [1, -2] {}": "index 1 is -2",
    "event a times [n] {}": "cannot depend on the state",
    "event a times [1] clocks 2 {}": "takes no `clocks`",
    "event a times [1] { restart a }": "no clock to restart",
    "event alarm after 1 { restart alarn }": "did you mean 'alarm'",
    "event a after 1 { restart a[0] }": "takes no index",
    "event a rate sum(1 for i in range(floor(now))) {}": "the range of a sum cannot read `now`",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items())
def test_a_mistake_is_explained(text, message):
    with pytest.raises(sojourn.ModelError, match=re.escape(message)):
        sojourn.parse(f"state n = 0\n{text}")


def test_a_trace_shows_changes_and_the_next_listed_time():
    trace = sojourn.trace(sojourn.parse(DESK), until=6)
    steps = [(step["time"], step["event"], step["state"]["staff"]) for step in trace.to_dict()["steps"]]
    assert steps == [
        *((0, None, 1), (1, "come", 1), (1, "come", 1), (2, None, 0)),
        *((2, "serve", 0), (4, None, 2), (5, "serve", 2), (6, None, 2)),
    ]
    assert "(schedule)" in str(trace) and "come at 7" in str(trace)


def test_a_trace_shows_the_rate_of_the_moment():
    steps = sojourn.trace(sojourn.parse("event a clocks 2 rate 1 + now {}"), events=3, seed=1).to_dict()["steps"]
    assert [step["event_list"][0]["rate"] for step in steps] == pytest.approx([2 + 2 * s["time"] for s in steps])


@pytest.mark.parametrize(
    "command",
    [
        lambda model, folder: sojourn.simulate(model, method="regenerative"),
        lambda model, folder: sojourn.simulate(model, executor="recursion"),
        lambda model, folder: sojourn.solve(model),
        lambda model, folder: sojourn.analyze(model),
        lambda model, folder: sojourn.draw(model, states=True),
        lambda model, folder: sojourn.convert(model, folder / "desk.pnml"),
    ],
)
def test_what_does_not_apply_names_the_cause(command, tmp_path):
    with pytest.raises(sojourn.NotApplicableError, match="'come'.*`times`"):
        command(sojourn.parse(DESK), tmp_path)


@pytest.mark.parametrize("suffix", [".pn", ".gsmp"])
def test_a_converted_model_takes_the_same_path(suffix, tmp_path):
    sojourn.convert(model := sojourn.parse(DESK), path := tmp_path / f"desk{suffix}")
    assert sojourn.trace(sojourn.load(path), seed=1).to_records() == sojourn.trace(model, seed=1).to_records()


def test_pictures_tell_of_times_and_schedules(tmp_path):
    drawing = sojourn.draw(sojourn.parse(DESK), tmp_path / "desk.html")
    assert "times [1, 1, 7]" in drawing.svg and "repeat 10" in drawing.svg
    assert "staff = 0" in (tmp_path / "desk.html").read_text("utf-8")


def test_only_staff_that_can_fall_is_warned_of():
    losing = DESK.replace(" memory age", "")
    assert "the schedule 'staff' changes" in sojourn.parse(losing).warnings[0]
    assert not sojourn.parse(DESK).warnings
    assert not sojourn.parse(losing.replace("[1, 0, 2]", "[0, 1, 2]").replace(" repeat 10", "")).warnings
