"""In a real Jupyter kernel."""

import json
import os
import shutil
from pathlib import Path

import pytest

import sojourn
from sojourn.cli import main

KernelManager = pytest.importorskip("jupyter_client").KernelManager
ROOT = Path(__file__).parents[1]
QUEUE = """param mu = 2
state n = 0
event arrive rate 1 { n += 1 }
event depart when n > 0 rate mu { n -= 1 }
measure length = average(n)
"""
ENDLESS = "precision=1e-9, jobs=1, seed=1"


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if name != "SOJOURN_DEBUG"}
    manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
    manager.start_kernel(cwd=folder, env=environment | {"IPYTHONDIR": str(folder / "ipython")})
    client = manager.client()
    client.start_channels()
    client.wait_for_ready(120)

    def run(code, stop_at=None):
        """The cell's messages, by type. The stop button is pressed when a display says `stop_at`."""
        found = {}

        def note(message):
            nonlocal stop_at
            found.setdefault(message["msg_type"], []).append(message["content"])
            if stop_at and stop_at in message["content"].get("data", {}).get("text/plain", ""):
                stop_at = None
                manager.interrupt_kernel()

        client.execute_interactive(code, output_hook=note, timeout=300, stop_on_error=False)
        return found

    assert "error" not in run(f"%load_ext sojourn\nimport sojourn\nqueue = sojourn.parse({QUEUE!r})")
    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def shown(messages, form="text/plain"):
    assert "error" not in messages, messages["error"]
    return messages["execute_result"][0]["data"][form]


def test_a_cell_takes_options_and_keeps_its_result_and_model(kernel):
    options = "--set mu=3 --measure 'busy = average(n > 0)' --until 50 --replications 20 --seed 4"
    assert "<td" in shown(kernel(f"%%sojourn -o result {options} -m mine\n{QUEUE}"), "text/html")
    model = sojourn.parse(QUEUE, params={"mu": 3}, measures="busy = average(n > 0)")
    here = sojourn.simulate(model, until=50, replications=20, seed=4)
    assert shown(kernel("result['busy'].estimate, mine.params")) == repr((here["busy"].estimate, {"mu": 3}))
    kernel("%sojourn solve mine --set mu=5 -o exact")
    assert float(shown(kernel("float(exact.to_frame().estimate[0])"))) == pytest.approx(0.25)


def test_other_commands_show_pictures_and_warnings(kernel):
    assert "<svg" in shown(kernel(f"%%sojourn draw\n{QUEUE}"), "image/svg+xml")
    plotted = kernel(f"%%sojourn trace --plot path.png\n{QUEUE}")
    assert shown(plotted, "image/png") and "arrive" in str(plotted["display_data"])
    warned = kernel("%%sojourn --until 9 --replications 2\nevent e after exp(2) { }")
    assert "warning: &lt;cell&gt;:2:" in shown(warned, "text/html") and "warning" not in str(warned.get("stream"))


def test_an_error_is_what_the_command_prints(kernel, tmp_path, capsys):
    (path := tmp_path / "bad.pn").write_text("place P\ntransition t rate 1 { Q -> }\n")
    main(["run", str(path)])
    printed = capsys.readouterr().err.splitlines()
    assert len(printed) == 3
    assert kernel(f"sojourn.load({str(path)!r})")["error"][0]["traceback"] == printed
    in_cell = [printed[0].replace(f"{path}:2", "<cell>:3"), *printed[1:]]
    assert kernel(f"%%sojourn\n{path.read_text()}")["error"][0]["traceback"] == in_cell


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--sed 1", "--seed"),
        ("slove", "did you mean 'solve'"),
        ("draw -o net.svg", "use --output"),
        ("--measure 'a", "not closed"),
        ("--dialect prom", "other tools"),
    ],
)
def test_a_wrong_option_is_one_line(kernel, line, words):
    (message,) = kernel(f"%%sojourn {line}\n{QUEUE}")["error"][0]["traceback"]
    assert message.startswith("error: ") and words in message


@pytest.mark.parametrize(
    "code", [f"cut = sojourn.simulate(queue, {ENDLESS})", "%sojourn run queue --precision 1e-9 --jobs 1 -o cut"]
)
def test_a_long_study_shows_progress_and_can_be_stopped(kernel, code):
    messages = kernel(code, stop_at=" events")
    assert "<progress" in messages["display_data"][0]["data"]["text/html"]
    assert messages["update_display_data"][-1]["data"]["text/plain"] == ""
    assert shown(kernel("cut.interrupted")) == "True"


def test_progress_can_be_turned_off(kernel):
    assert kernel(f"_ = sojourn.compare(queue, {ENDLESS}, executor='event', budget=1.2, progress=False)").keys() == {
        "status",
        "execute_input",
    }


def test_the_example_notebook_runs(kernel):
    cells = json.loads((ROOT / "examples" / "clinic.ipynb").read_text("utf-8"))["cells"]
    for cell in cells:
        assert cell["cell_type"] == "markdown" or "error" not in kernel("".join(cell["source"]))
    assert shown(kernel("abs(sojourn.solve(clinic)['busy'].estimate - 0.75) < 1e-6")) == "True"
