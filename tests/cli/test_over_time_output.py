"""Results over time as tables, JSON and files."""

import csv
from pathlib import Path

import pytest

STUDY = "mm1.gsmp --replications 20 --seed 1 --jobs 1"


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_json_and_csv_hold_the_same_curve_and_periods(cli):
    found = cli(f"run {STUDY} --at 0..10:5 --per 4 --json --csv out.csv").json
    assert [point["time"] for point in found["curve"]] == [0, 5, 10]
    assert [(period["start"], period["end"]) for period in found["periods"]] == [(0, 4), (4, 8), (8, 10)]
    values = [own["estimate"] for part in found["curve"] + found["periods"] for own in part["measures"].values()]
    assert [float(row["estimate"]) if row["estimate"] else None for row in rows("out.csv")] == values


@pytest.mark.parametrize(
    ("command", "lead"),
    [("run", []), ("sweep --vary mu=1,2", ["mu"]), ("compare --executor event,standard-clock", ["executor", "tick"])],
)
def test_each_command_writes_its_runs_a_table_and_a_plot(cli, command, lead):
    assert "from  to" in cli(f"{command} {STUDY} --per 5 --until 10 --runs runs.csv --plot plot.svg").out
    runs = rows("runs.csv")
    assert list(runs[0])[: len(lead) + 2] == [*lead, "run", "customers"] and len(runs) == (40 if lead else 20)
    for row in runs:
        halves = float(row["customers from 0 to 5"]) + float(row["customers from 5 to 10"])
        assert halves / 2 == pytest.approx(float(row["customers"]))
    assert "utilisation" in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [("--runs 100", "--replications 100"), ("--runs - --json", "both"), ("--runs a.csv --csv a.csv", "same file")],
)
def test_a_file_of_runs_is_checked_first(cli, options, words):
    assert words in cli(f"run mm1.gsmp {options}", status=2).err
