"""Each command from its options to its output."""

import csv
import io
import os
import signal
import sys
from pathlib import Path

import pytest

import sojourn
from sojourn.cli import main
from sojourn.views import progress


def test_run_gives_what_the_function_gives(cli):
    options = "--set lambda=0.5 --measure long=average(n>3) --stop-when n>9 --until 50 --warmup 5 --seed 4"
    document = cli(f"run mm1.gsmp {options} --replications 1e2 --confidence 90% --executor standard-clock --json").json
    model = sojourn.load("mm1.gsmp", {"lambda": 0.5}, measures={"long": "average(n > 3)"}, stop_when="n > 9")
    result = sojourn.simulate(
        model, until=50, warmup=5, seed=4, replications=100, confidence=0.9, executor="standard-clock"
    )
    assert {"executor", "method", "seed", "confidence", "events", "seconds", "warnings"} <= document.keys()
    for name, own in result.measures.items():
        assert [document["measures"][name][key] for key in ("estimate", "low")] == [own.estimate, own.low]


def test_results_and_warnings_keep_to_their_streams(cli):
    outcome = cli("run repair.gsmp --replications 100 --seed 1 --tick 0.01 --csv out.csv")
    assert outcome.out.splitlines()[-1].startswith("tick 0.01, 100 replications, seed 1, ")
    assert "warning: " in outcome.err and "warning" not in outcome.out
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert row["measure"] == "time_to_crash"
    assert float(row["low"]) < float(row["estimate"]) < float(row["high"])


def test_ctrl_c_prints_what_is_known(cli, monkeypatch):
    def follow(_, report):
        if report.events > 100_000:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(progress.Status, "follow", follow)
    document = cli("run repair.gsmp --precision 1e-9 --seed 1 --json", status=130).json
    assert document["interrupted"]
    assert document["measures"]["time_to_crash"]["estimate"] > 0


def test_a_terminal_without_unicode_gets_stand_ins(cli, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["run", "repair.gsmp", "--replications", "1000", "--seed", "1", "--measure", "λ=final(now)"]) == 0
    assert b"+/- 0.0" in terminal.buffer.getvalue()
    assert rb"\u03bb" in terminal.buffer.getvalue()


def test_sweep(cli):
    line = "sweep repair.gsmp --vary spares=0..1 --vary needed=1,2"
    points = cli(f"{line} --replications 50 --seed 1 --json").json["points"]
    assert [tuple(point["params"].values()) for point in points] == [(0, 1), (0, 2), (1, 1), (1, 2)]
    assert set(points[1]["difference"]["time_to_crash"]) == {"estimate", "low", "high"}
    assert [row.split() for row in cli(f"{line} --exact").out.splitlines()[:5]] == [
        ["measure", "spares", "needed", "exact", "difference"],
        ["time_to_crash", "0", "1", "1"],
        ["0", "2", "0.5", "-0.5"],
        ["1", "1", "4", "3"],
        ["1", "2", "1.5", "0.5"],
    ]
    assert "3 states" in cli("sweep kanban.pn --vary cards=1,2 --exact --max-states 3", status=1).err


def test_solve(cli):
    assert "output    0.092584635" in cli("solve kanban.pn --set cards=1").out
    assert cli("solve kanban.pn --set cards=1 --json").json["states"] == 160
    assert "not with a horizon" in cli("solve mg1.pn --until 5", status=1).err
    assert "only with --at or --per" in cli("solve mm1.gsmp --plot flat.png", status=2).err


def test_compare(cli):
    outcome = cli("compare repair.gsmp --executor event --tick 0.05,0.01 --replications 200 --seed 1 --budget 99")
    names = [line.removeprefix("time_to_crash").split()[:2] for line in outcome.out.splitlines()[1:5]]
    assert [name[0] for name in names] == ["exact", "event", "tick", "tick"]
    assert [name[1] for name in names[2:]] == ["0.05", "0.01"]
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_a_trace_is_shown_before_its_fault(cli):
    Path("bad.gsmp").write_text("state n = 2\nstate x = 0.0\nevent go after 1 { n -= 1; x = 1 / n }")
    outcome = cli("trace bad.gsmp --csv -", status=1)
    assert outcome.out == "time,event,n,x\n0.0,,2,0.0\n1.0,go,1,1.0\n"
    assert "division by zero" in outcome.err


def test_check_says_what_applies_and_why_not(cli):
    document = cli("check kanban.pn --set cards=1 --json").json
    assert document["size"] == {"variables": 16, "events": 16, "flows": 0, "measures": 5}
    refused = {name for name, verdict in document["executors"].items() if not verdict["applies"]}
    assert (refused, document["solvers"]["solve"]["applies"]) == ({"recursion"}, True)
    assert "choice" in document["executors"]["recursion"]["reason"]
    text = " ".join(cli("check option.gsmp").out.split())
    assert "event no the model has flows" in text and "tick yes" in text and "batch-means no" in text


def test_check_lists_every_error_as_json(cli):
    Path("bad.gsmp").write_text("state n = 0\nevent a rate 1 { m += 1 }\nevent b rate k { }\n")
    document = cli("check bad.gsmp --json", status=1).json
    assert not document["ok"]
    assert [(error["file"], error["line"], error["column"]) for error in document["errors"]] == [
        ("bad.gsmp", 2, 18),
        ("bad.gsmp", 3, 14),
    ]


def test_an_untimed_net_can_be_checked_but_needs_a_rate_to_run(cli):
    Path("plain.pnml").write_text(
        '<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="g">'
        '<place id="p"><name><text>=SUM(A1)</text></name></place><transition id="t"/>'
        '<arc id="a" source="t" target="p"/></page></net></pnml>'
    )
    assert "--default-rate" in cli("check plain.pnml --json").json["executors"]["event"]["reason"]
    assert "--default-rate" in cli("run plain.pnml", status=1).err
    rows = csv.reader(cli("run plain.pnml --default-rate 2 --until 1 --replications 9 --csv -").out.splitlines())
    assert not any(cell.startswith("=") for row in rows for cell in row)


def test_analyze(cli):
    document = cli("analyze kanban.pn --set cards=1 --json").json
    assert (document["states"], document["edges"], document["live"]) == (160, 616, True)
    text = " ".join(cli("analyze mg1.pn").out.split())
    assert "states infinitely many" in text and "Idle + Busy = 1" in text
    Path("ends.pn").write_text("place A = 2\nplace B\ntransition t rate 1 { A -> B }")
    assert "dead states 1 the nearest B = 2 reached by t, t" in " ".join(cli("analyze ends.pn").out.split())
    assert "states unknown" in " ".join(cli("analyze kanban.pn --max-states 10").out.split())


def test_draw_and_convert(cli):
    assert cli("draw mg1.pn").out == "Wrote mg1.svg.\n"
    assert "<svg" in Path("mg1.svg").read_text()
    cli("convert kanban.pn --set cards=1 -o kanban.pnml")
    assert cli("analyze kanban.pnml --json").json["states"] == 160


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_path_that_is_not_text(cli):
    name = os.fsdecode(b"caf\xe9.gsmp")
    os.rename("repair.gsmp", name)
    assert cli("check", name).out.startswith(r"caf\udce9.gsmp: no errors")
    cli("trace --plot", f"{name}.svg", name)
    assert Path(f"{name}.svg").exists()
