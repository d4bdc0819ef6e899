"""What other machines lack or do otherwise. Windows is played by stand-ins that fail as it does."""

import builtins
import ctypes
import errno
import io
import os
import sys
import tomllib
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import sojourn
from sojourn.analysis.states.resources import memory_limit
from sojourn.cli import console
from sojourn.files import write_whole
from sojourn.runtime.native import library, versions
from sojourn.views.drawing import plain
from sojourn.views.drawing.layout import arrange

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_package_and_its_metadata_agree():
    assert sojourn.__version__ == PROJECT["version"]
    assert {versions.requirement(name) for name in versions.BOUNDS} < set(PROJECT["dependencies"])


@pytest.mark.parametrize(
    ("system", "machine", "is_needed"), [("win32", "ARM64", False), ("win32", "AMD64", True), ("darwin", "arm64", True)]
)
def test_pygraphviz_is_asked_for_only_where_it_has_a_wheel(system, machine, is_needed):
    (marker,) = (each.marker for each in map(Requirement, PROJECT["dependencies"]) if each.name == "pygraphviz")
    assert marker.evaluate({"sys_platform": system, "platform_machine": machine}) == is_needed


@pytest.fixture
def no_graphviz(tmp_path, monkeypatch):
    (tmp_path / "pygraphviz.py").write_text("raise ImportError('libglib-2.0.so.0: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pygraphviz", raising=False)
    plain.missing_graphviz.cache_clear()
    yield
    plain.missing_graphviz.cache_clear()


def test_without_graphviz_a_drawing_says_what_to_install(cli, no_graphviz):
    warning = cli("draw mg1.pn").err
    assert "libglib-2.0.so.0" in warning and "install" in warning
    assert "Queue" in Path("mg1.svg").read_text("utf-8")
    assert cli("draw mg1.pn -o net.dot").err == ""


@pytest.mark.parametrize(
    "text",
    [
        (ROOT / "examples" / "emergency_ward.pn").read_text("utf-8"),
        (ROOT / "examples" / "repair.gsmp").read_text("utf-8"),
        "place A at (0, 0)\nplace B at (90, 0)\ntransition t rate 1 { A -> B }\ntransition u rate 1 { A -> B }",
        "place Alone",
    ],
    ids=["net", "process", "half placed", "one node"],
)
def test_a_plain_layout_keeps_nodes_and_arcs_apart(no_graphviz, text):
    layout = arrange(sojourn.draw(sojourn.parse(text))._figure)
    assert layout.blocked == 0
    assert all(abs(one.centre - other.centre) > 30 for one, other in combinations(layout.outlines, 2))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("__version__ = '0.99.0'", "does not work with numba 0.99.0"),
        ("raise ImportError('Numba needs NumPy 2.5 or less.')", r"numba does not load \(Numba needs NumPy"),
    ],
)
def test_a_numba_that_does_not_serve_is_named(source, words, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SOJOURN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(library, "_loaded", {})
    with pytest.raises(sojourn.SojournError, match=f'^[^\n]*{words}.*pip install "numba>=[^\n]*$'):
        library.load("sojourn.runtime.samplers.exports", "the samplers")


@pytest.mark.parametrize("version", ["0.44.0", "0.99.0rc1", "1.0"])
def test_an_llvmlite_that_does_not_serve_is_named(version, monkeypatch):
    monkeypatch.setattr("llvmlite.__version__", version)
    with pytest.raises(sojourn.SojournError, match=f"does not work with llvmlite {version}"):
        versions.require("llvmlite")


def test_windows_is_asked_for_its_memory(monkeypatch):
    class Status(ctypes.Structure):
        _fields_ = [("length", ctypes.c_uint32), ("load", ctypes.c_uint32), ("sizes", ctypes.c_uint64 * 7)]

    def fill(address):
        status = ctypes.cast(address, ctypes.POINTER(Status)).contents
        status.load, status.sizes[0], status.sizes[1] = 40, 2**20, 2**10
        return status.length == ctypes.sizeof(Status)

    with monkeypatch.context() as windows:
        windows.setattr(ctypes, "windll", SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill)), False)
        windows.setattr(sys, "platform", "win32")
        limit = memory_limit.__wrapped__()
    assert limit == 2**19


def test_a_closed_pipe_is_no_fault_on_windows_either(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patched:
        patched.setattr(sys, "stdout", Closed())
        patched.setattr(sys, "platform", "win32")
        console.say("rows")
        patched.setattr(sys, "platform", "linux")
        with pytest.raises(sojourn.SojournError, match="standard output"):
            console.say("rows")


def denied(*_):
    raise PermissionError(errno.EACCES, "Permission denied")


@pytest.mark.parametrize(("line", "status"), [("run mg1.pn --csv calls.csv", 2), ("fit calls.csv", 1)])
def test_a_file_that_is_held_open_is_named_before_the_work(cli, monkeypatch, line, status):
    real = open
    monkeypatch.setattr(
        builtins, "open", lambda path, *a, **k: (denied if path == "calls.csv" else real)(path, *a, **k)
    )
    outcome = cli(line, status=status)
    assert "calls.csv" in outcome.err and "spreadsheet" in outcome.err and not outcome.out


def test_output_for_a_file_opened_meanwhile_is_kept_beside_it(tmp_path, monkeypatch):
    for name in ("out.csv", "out-1.csv"):
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "replace", denied)
    with pytest.raises(sojourn.SojournError, match=r"spreadsheet.*out-2\.csv"):
        write_whole(tmp_path / "out.csv", "new")
    with pytest.raises(sojourn.SojournError):
        write_whole(tmp_path / "out.csv", "new", is_cache=True)
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert found == {"out.csv": "old", "out-1.csv": "old", "out-2.csv": "new"}


def test_one_file_that_is_held_open_does_not_cost_the_next(cli, monkeypatch):
    Path("out.csv").write_text("old")
    real = os.replace
    monkeypatch.setattr(os, "replace", lambda draft, path: (denied if path.name == "out.csv" else real)(draft, path))
    assert "out-1.csv" in cli("run repair.gsmp --replications 3 --csv out.csv --runs runs.csv", status=1).err
    assert len(Path("runs.csv").read_text().splitlines()) == 4
