import csv
from pathlib import Path

LINE = "optimize inventory.gsmp --vary s=19..21 --vary S=40..70:15 --minimize cost --seed 1 --jobs 1 --budget 600"


def test_the_table_json_and_files_agree(cli):
    table = " ".join(cli(LINE, "--csv", "designs.csv", "--runs", "runs.csv", "--plot", "cost.svg").out.split())
    found = cli(LINE, "--json").json
    assert found["best"]["params"]["S"] == 55
    assert f"s = {found['best']['params']['s']}, S = 55 gives the least cost." in table
    assert found["guarantee"] in table
    rows = list(csv.DictReader(Path("designs.csv").read_text("utf-8").splitlines()))
    assert len(rows) == found["evaluated"] == 9
    assert [float(row["objective"]) for row in rows if row["status"] == "best"] == [
        found["best"]["objective"]["estimate"]
    ]
    assert Path("runs.csv").read_text("utf-8").startswith("run,cost")
    assert "<svg" in Path("cost.svg").read_text("utf-8")


def test_an_objective_that_names_nothing_is_wrong_usage(cli):
    assert "did you mean 'cost'" in cli("optimize inventory.gsmp --vary s=1..3 --minimize cots", status=2).err


def test_runs_with_no_winner(cli):
    outcome = cli(LINE, "--subject-to", "cost < 1", "--runs", "runs.csv", "--plot", "cost.svg")
    assert "no design is feasible" in outcome.err
    assert Path("cost.svg").exists()
