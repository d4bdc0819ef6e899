"""Individual tokens in the commands other than `run`."""

import csv
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"

# Job 1 runs from 0 to 1, waits for job 2, and finishes at 5.
INTERRUPTED = """
attribute work = 3.0
place Jobs = 1 order by work
place Later = 1
place Done
transition come after 1 { Later -> Jobs(work = 2) }
transition serve servers 1 memory age after c.work { Jobs(c) -> Done(c, work = 0) }
"""
# M/M/1 in which half of the services must be repeated: a stay is one of two visits on average.
REWORK_NET = """
attribute tries = 0
place Line order lifo
transition arrive rate 0.25 { -> Line }
series served
transition done servers 1 after exponential(rate = 0.5) { Line(c) ->; observe(served, now - c.started) }
transition again servers 1 rate 0.5 { Line(c) -> Line(c, tries = c.tries + 1) }
measure present = average(Line)
measure stay = mean(wait(Line))
measure tried = average(sum(t.tries for t in Line))
"""
REWORK_PROCESS = """
attribute tries = 0
tokens line
event arrive rate 0.25 { put(line) }
event serve for c in line clocks 1 rate 1 { c.tries += 1; if bernoulli(p = 0.5) { move(c, line) } else { remove(c) } }
measure present = average(len(line))
measure stay = mean(wait(line))
measure tried = average(sum(t.tries for t in line))
"""
PAIRS = """
place A = 3
place B
transition pair servers infinite rate 1 { A(a) + A(b) -> B(a) + B(b) }
transition back servers infinite rate 2 { B(c) -> A(c) }
measure m = average(B)
"""


def test_a_trace_shows_each_token_and_its_clock(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    path = sojourn.trace(sojourn.parse(INTERRUPTED), seed=1)
    assert path.times.tolist() == [0, 1, 3, 5]
    assert re.search(r"#2 to Jobs \(work = 2\) +serve #2 at 3, serve #1 suspended \(1 done, 2 left\)", str(path))
    step = path.to_dict()["steps"][1]
    assert step["tokens"] == {
        "Jobs": [{"id": 2, "born": 1, "entered": 1, "work": 2}, {"id": 1, "born": 0, "entered": 0, "work": 3}]
    }
    assert step["event_list"] == [
        {"event": "serve", "phase": "running", "due": 3, "rate": None, "token": 2},
        {"event": "serve", "phase": "suspended", "due": None, "rate": None, "done": 1, "left": 2, "token": 1},
    ]


def test_stays_by_hand():
    path = sojourn.trace(sojourn.parse(INTERRUPTED), seed=1)
    assert [tuple(row.values()) for row in path.stays] == [
        (1, "Jobs", 0, 5, "serve", 3),
        (2, "Jobs", 1, 3, "serve", 2),
        (2, "Done", 3, None, None, 0),
        (1, "Done", 5, None, None, 0),
    ]
    assert pickle.loads(pickle.dumps(path)).stays == path.stays


@pytest.mark.parametrize(
    ("example", "place"), [("call_centre.pn", "Line"), ("urgent.pn", "Jobs"), ("mg1.pn", "Queue"), (None, "line")]
)
def test_the_stays_are_those_that_wait_measures(example, place):
    text = (EXAMPLES / example).read_text("utf-8") if example else REWORK_PROCESS
    model = sojourn.parse(text, measures={"squared": f"mean(wait({place}) ** 2)"})
    rows = [row for row in sojourn.trace(model, until=100, seed=1).stays if row["place"] == place and row["by"]]
    first_run = next(iter(sojourn.simulate(model, until=100, replications=2, seed=1, jobs=1).run_records()))
    assert len(rows) > 20
    assert np.mean([(row["left"] - row["entered"]) ** 2 for row in rows]) == pytest.approx(first_run["squared"])


def test_the_command_writes_the_stays(tmp_path):
    (tmp_path / "m.pn").write_text(INTERRUPTED.replace("work", "left"))
    assert main(["trace", str(tmp_path / "m.pn"), "--stays", str(tmp_path / "stays.csv")]) == 0
    rows = list(csv.reader((tmp_path / "stays.csv").read_text().splitlines()))
    assert rows[:2] == [
        ["token", "place", "entered", "left", "by", "attribute.left"],
        ["1", "Jobs", "0.0", "5.0", "serve", "3.0"],
    ]
    assert main(["trace", str(tmp_path / "m.pn"), "--stays", str(tmp_path / "m.pn")]) == 2


@pytest.mark.parametrize("text", [REWORK_NET, REWORK_PROCESS])
def test_solve_ignores_names_that_steer_nothing(text):
    solution = sojourn.solve(sojourn.parse(text))
    assert (solution["present"].estimate, solution["stay"].estimate) == pytest.approx((1, 2))
    assert solution["tried"].estimate is None and "tokens" in solution["tried"].reason


LOSS = """
tokens line capacity 2
event come when len(line) < 2 rate 1 { put(line) }
event go when len(line) > 0 rate 2 { remove(first(line)) }
measure m = average(len(line))
"""


def test_solve_takes_the_first_token_without_a_name():
    assert sojourn.solve(sojourn.parse(LOSS))["m"].estimate == pytest.approx(4 / 7)


def test_solve_does_not_pass_the_capacity_of_a_process():
    with pytest.raises(sojourn.RunError, match="2:8: line can come to hold more"):
        sojourn.solve(sojourn.parse(LOSS.replace("when len(line) < 2", "")))


def test_two_names_on_one_place_are_solved_as_they_are_run():
    model = sojourn.parse(PAIRS)
    found = sojourn.simulate(model, confidence=0.9999, precision=0.01, seed=1, jobs=1)["m"]
    assert found.low < sojourn.solve(model)["m"].estimate < found.high
    assert sojourn.analyze(model).live


@pytest.mark.parametrize(
    ("example", "words"),
    [("impatient.pn", "`after patience` of 'hang_up'"), ("emergency_ward.pn", "'discharge' depends on `b.id`")],
)
def test_solve_and_check_say_what_stands_in_the_way(example, words):
    model = sojourn.load(EXAMPLES / example)
    assert words in sojourn.check(model).solvers["solve"]
    with pytest.raises(sojourn.NotApplicableError, match=words):
        sojourn.solve(model)


def test_analyze_names_what_steers():
    with pytest.raises(sojourn.NotApplicableError, match="'discharge' depends on `b.id`"):
        sojourn.analyze(sojourn.load(EXAMPLES / "emergency_ward.pn"))


@pytest.mark.parametrize("suffix", [".pn", ".gsmp"])
@pytest.mark.parametrize("example", ["call_centre.pn", "emergency_ward.pn", "urgent.pn"])
def test_a_converted_text_runs_as_the_original(example, suffix, tmp_path):
    model, output = sojourn.load(EXAMPLES / example), tmp_path / f"out{suffix}"
    sojourn.convert(model, output)
    paths = [sojourn.trace(each, events=100, seed=1) for each in (model, sojourn.load(output))]
    assert paths[0].times.tolist() == paths[1].times.tolist() and paths[0].stays == paths[1].stays


@pytest.mark.parametrize("suffix", [".pnml", ".pnpro"])
def test_another_tools_file_does_not_pass_for_the_model(suffix, tmp_path):
    lost = " ".join(sojourn.convert(sojourn.load(EXAMPLES / "impatient.pn"), tmp_path / f"out{suffix}"))
    assert "only plain tokens" in lost and "untimed: 'hang_up'" in lost and "wait_of_served" in lost
    with pytest.raises(sojourn.ModelError, match="hang_up"):
        sojourn.simulate(sojourn.load(tmp_path / f"out{suffix}"))


def test_a_family_is_unfolded_without_its_tokens(tmp_path):
    sojourn.convert(sojourn.load(EXAMPLES / "urgent.pn"), tmp_path / "out.pnml")
    assert sojourn.check(sojourn.load(tmp_path / "out.pnml")).size["events"] == 3


def test_an_event_graph_tells_starting_from_affecting():
    assert "may affect" not in sojourn.draw(sojourn.parse(REWORK_PROCESS)).svg


def test_a_drawing_shows_names_and_orders():
    svg = sojourn.draw(sojourn.load(EXAMPLES / "shortest_first.pn")).svg
    assert "order by work" in svg and ">c<" in svg and "work = exponential" in svg


def test_the_game_lists_the_tokens_of_its_run(tmp_path):
    sojourn.draw(sojourn.parse(INTERRUPTED), tmp_path / "game.html", seed=1)
    record = json.loads(re.search(r'id="record">(.*?)</script>', (tmp_path / "game.html").read_text("utf-8"))[1])
    assert record["run"][1]["tokens"] == ["Jobs: #2 (work = 2)", "Jobs: #1 (work = 3)"]
    assert record["views"][record["start"]]["moves"]
