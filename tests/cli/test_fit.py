"""`fit`, and the example that reads a file."""

import csv
import datetime
from pathlib import Path

import pytest

import sojourn


def logged():
    with open("calls.csv") as file:
        for arrived, talk in list(csv.reader(file))[1:]:
            hours, minutes, seconds = map(int, talk.split(":"))
            elapsed = datetime.datetime.fromisoformat(arrived) - datetime.datetime(2026, 3, 2)
            yield elapsed.total_seconds(), 3600 * hours + 60 * minutes + seconds


def test_what_fit_prints_can_be_pasted_into_a_model(cli):
    out = cli("fit calls.csv --unit minutes --csv fits.csv --plot fit.svg --column", "talk time").out
    pasted = [line.partition(":")[2] for line in out.splitlines() if line.lstrip().startswith(("Best", "Two", "As"))]
    assert len(pasted) == 3
    sojourn.parse("".join(f"state x{n} = {text}\n" for n, text in enumerate(pasted)))
    assert Path("fits.csv").read_text().splitlines()[1].startswith("lognormal,")
    assert "Quantiles" in Path("fit.svg").read_text()


def test_a_log_gives_a_schedule(cli):
    found = cli("fit calls.csv --column 1 --unit minutes --per 60 --cycle 1440 --json --plot rates.png").json
    hours = [arrived // 3600 % 24 for arrived, _ in logged()]
    assert found["rates"] == pytest.approx([hours.count(hour) / 300 for hour in range(24)])
    assert (found["origin"], found["cycles"], found["warnings"]) == ("2026-03-02 00:00", 5, [])


def test_the_cure_is_spelled_as_an_option(cli):
    Path("d.csv").write_text('x,open\n"1,234",0\n,0\n"2,500",yes\n"3,125",0\n"1,750",0\n')
    assert "choose one with --column" in cli("fit d.csv", status=1).err
    assert "cell A3" in cli("fit d.csv --column x", status=1).err
    assert '--decimal ","' in cli("fit d.csv --column x --missing skip", status=1).err
    found = cli("fit d.csv --column x --missing skip --decimal , --censored open --json").json
    assert (found["count"], found["censored"]) == (4, 1)


def test_no_output_replaces_the_data(cli):
    before = Path("calls.csv").read_bytes()
    for line in ("fit calls.csv --column 1 --csv calls.csv", "run call_log.pn --csv calls.csv"):
        assert "reads" in cli(line, status=2).err
    assert Path("calls.csv").read_bytes() == before


def test_the_example_comes_with_its_log(cli):
    Path("copy").mkdir()
    cli("examples call_log -o copy")
    assert sojourn.load("copy/call_log.pn").params["talk"] == [talk / 60 for _, talk in logged()]
    Path("copy/call_log.pn").unlink()
    Path("copy/calls.csv").write_text("mine")
    assert "left as it is" in cli("examples call_log -o copy", status=2).err
    assert not Path("copy/call_log.pn").exists()


def test_a_replay_gives_the_waits_of_lindleys_recursion(cli):
    Path("replay.pn").write_text("""
param talk = column("calls.csv", "talk time", unit = "minutes")
attribute work = 0.0
place Line
place Idle = 1
place Busy
transition ring times column("calls.csv", "arrived", unit = "minutes") { -> Line(work = talk[index]) }
transition answer immediate { Line(c) + Idle -> Busy(c) }
transition finish servers 1 after c.work { Busy(c) -> Idle }
stop when count(finish) == len(talk)
measure waiting = mean(wait(Line))
""")
    free, waits = 0, []
    for arrived, talk in logged():
        waits.append(max(0, free - arrived))
        free = arrived + waits[-1] + talk
    found = cli("run replay.pn --replications 2 --jobs 1 --json").json
    assert found["measures"]["waiting"]["estimate"] == pytest.approx(sum(waits) / len(waits) / 60)
