import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn import limits

EXAMPLES = Path(__file__).parents[2] / "examples"
SHOP = """
state n = 0
event arrive after 2 { n += 1 }
event depart when n > 0 after 3 { n -= 1 }
"""


def log(trace):
    return [(step["time"], step["event"], *step["state"].values()) for step in trace.to_dict()["steps"]]


def test_table_has_the_state_and_event_list_after_each_firing():
    assert str(sojourn.trace(sojourn.parse(SHOP), events=3, seed=7)).splitlines() == [
        "time  event    n  event list",
        "   0  (start)  0  arrive at 2",
        "   2  arrive   1  arrive at 4, depart at 5",
        "   4  arrive   2  depart at 5, arrive at 6",
        "   5  depart   1  arrive at 6, depart at 8",
        "",
        "There is more: use --events or --until to go on.",
        "event executor, seed 7, 3 events",
    ]


def test_twenty_events_unless_a_length_is_given():
    model = sojourn.parse(SHOP)
    assert len(sojourn.trace(model).times) == 21
    assert sojourn.trace(model, until=100).to_dict()["events"] == 50 + 32
    assert log(sojourn.trace(model, events=0)) == [(0, None, 0)]


def test_events_at_the_horizon_fire_and_time_runs_on_to_it():
    assert log(sojourn.trace(sojourn.parse(SHOP), until=4))[-1] == (4, "arrive", 2)
    assert log(sojourn.trace(sojourn.parse(SHOP + "stop at 4.5")))[-2:] == [(4, "arrive", 2), (4.5, None, 2)]


@pytest.mark.parametrize(
    ("text", "ending", "events"),
    [
        (SHOP + "stop when n == 2", "stopped", 2),
        (SHOP + "stop when n == 0", "stopped", 0),
        (SHOP + "stop at 0", "horizon", 0),
        ("state n = 2\nevent go when n > 0 after 1 { n -= 1 }", "dead", 2),
        ("state n = 2\nevent go when n > 0 after 1 { n -= 1 }\nstop at 9", "horizon", 2),
    ],
)
def test_says_why_it_ended(text, ending, events):
    document = sojourn.trace(sojourn.parse(text)).to_dict()
    assert (document["ending"], document["events"]) == (ending, events)


def test_a_fault_keeps_the_steps_that_led_to_it():
    with pytest.raises(sojourn.RunError, match="division by zero") as caught:
        sojourn.trace(sojourn.parse("state n = 2\nstate x = 0.0\nevent go after 1 { n -= 1; x = 1 / n }"))
    assert log(caught.value.trace) == [(0, None, 2, 0), (1, "go", 1, 1)]


def test_a_suspended_clock_stays_on_the_event_list():
    text = "state up = true\nevent work when up after 5 memory age { }\nevent flip after 2 { up = not up }"
    steps = sojourn.trace(sojourn.parse(text), events=2).to_dict()["steps"]
    lists = [[(item["event"], item["phase"], item["due"]) for item in step["event_list"]] for step in steps]
    assert lists[1:] == [
        [("flip", "running", 4), ("work", "suspended", None)],
        [("flip", "running", 6), ("work", "running", 7)],
    ]


@pytest.mark.parametrize(
    ("clauses", "phase", "done"),
    [("when up memory age", "suspended", 4), ("when up memory repeat", "suspended", 0), ("speed 2 * up", "frozen", 8)],
)
def test_a_stopped_clock_shows_what_is_left(clauses, phase, done):
    text = f"state up = true\nevent work after 10 {clauses} {{ }}\nevent flip after 4 {{ up = not up }}"
    path = sojourn.trace(sojourn.parse(text), events=1)
    _, stopped = path.to_dict()["steps"][1]["event_list"]
    assert (stopped["done"], stopped["left"]) == (done, 10 - done)
    assert f"work {phase} ({done} done, {10 - done} left)" in str(path)


def test_the_standard_clock_lists_rates_and_the_recursion_nothing():
    first = sojourn.trace(sojourn.load(EXAMPLES / "mm1.gsmp"), executor="standard-clock").to_dict()["steps"][0]
    assert first["event_list"] == [{"event": "arrive", "phase": "running", "due": None, "rate": 0.9}]
    net = sojourn.load(EXAMPLES / "mg1.pn")
    reduced, plain = (sojourn.trace(net, executor=name, seed=3) for name in ("recursion", "event"))
    assert reduced.times == pytest.approx(plain.times)
    assert reduced.to_dict()["steps"][1]["event_list"] is None


def test_a_large_model_shows_only_what_changed():
    text = "state a[500] = 0\nevent go[i in range(500)] after i + 1.5 { a[i] += 1 }"
    lines = str(sojourn.trace(sojourn.parse(text), events=2)).splitlines()
    assert " ".join(lines[2].split()) == "1.5 go[0] a[0] = 1 go[1] at 2.5, go[0] at 3.0, +498 more"


@pytest.mark.parametrize("until", [None, 3, 70])
def test_sampling_a_flow_leaves_its_path_alone(until):
    trace = sojourn.trace(sojourn.parse("state x = 1.0\nflow x drift -x"), until=until, tick=0.01)
    assert trace.times[-1] == pytest.approx(until or 10)
    assert 300 <= len(trace.times) <= 2002
    assert np.ptp(np.diff(trace.times)[:-1]) < 1e-9
    assert trace["x"] == pytest.approx(0.99 ** np.round(trace.times / 0.01), rel=1e-9)
    assert len(str(trace).splitlines()) < 28


def test_flows_and_firings_come_in_order_of_time():
    model = sojourn.parse("state x = 0.0\nflow x drift 1\nevent empty when x > 0.995 immediate { x = 0 }")
    trace = sojourn.trace(model, events=3, tick=0.01)
    assert [row["time"] for row in trace.to_records() if row["event"]] == pytest.approx([1, 2, 3])
    assert (np.diff(trace.times) >= 0).all()
    assert trace["x"].max() == pytest.approx(0.99)


def test_a_loop_in_which_time_stands_still_meets_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "TRACE_VALUES", 2000)
    trace = sojourn.trace(sojourn.parse("state n = 0\nevent spin immediate { n += 1 }"), until=1)
    assert trace.ending == "limit"
    assert "cut short" in trace.warnings[-1]


def test_a_drawn_seed_repeats_the_path():
    model = sojourn.load(EXAMPLES / "two_stations.gsmp")
    first = sojourn.trace(model)
    assert sojourn.trace(model, seed=first.seed).to_dict() == first.to_dict()


def test_the_path_is_that_of_the_first_replication():
    model = sojourn.load(EXAMPLES / "repair.gsmp")
    alone = sojourn.simulate(model, replications=1, seed=5)["time_to_crash"].estimate
    assert sojourn.trace(model, until=1e6, seed=5).times[-1] == pytest.approx(alone, rel=1e-11)


def test_variables_named_like_columns_and_endless_values():
    trace = sojourn.trace(sojourn.parse("state time = 1e308\nevent go after 1 { time = time * 10 }"), events=1)
    assert trace.to_records()[0] == {"time": 0, "event": None, "state.time": 1e308}
    json.dumps(trace.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "keywords",
    [{"events": -1}, {"events": 2.5}, {"until": math.nan}, {"until": "9"}, {"executor": "evnt"}, {"tick": 0}],
)
def test_wrong_keywords(keywords):
    with pytest.raises(sojourn.UsageError):
        sojourn.trace(sojourn.parse(SHOP), **keywords)


def test_a_trace_and_its_error_can_be_sent_to_another_process():
    with pytest.raises(sojourn.RunError) as caught:
        sojourn.trace(sojourn.parse("state n = 2\nevent go rate 1 / n { n -= 1 }"), seed=1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value)
    assert (copy.trace.to_dict(), str(copy.trace)) == (caught.value.trace.to_dict(), str(caught.value.trace))
    assert copy.trace["n"][:2].tolist() == [2, 1]
