"""Programs written against a release keep working, and files stored with it open whole.

Each folder here was written by `interface.py` under that release, and is never written again.
"""

import json
import pickle
from pathlib import Path

import pytest

import sojourn
from tests.release import interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture(scope="module")
def released(folder):
    return json.loads((folder / "interface.json").read_text())


@pytest.fixture(scope="module")
def stored(folder):
    return pickle.loads((folder / "results.pickle").read_bytes())


def holds(new, old):
    """Whether a document has all that an older one had."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_functions_keep_their_keywords_and_defaults(released):
    assert set(released["names"]) <= set(sojourn.__all__)
    for name, old in released["functions"].items():
        new = interface.functions()[name]
        positional = [key for key, (kind, _) in old.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert holds(new, old) and list(new)[: len(positional)] == positional, name
        assert all(default is not None for key, (_, default) in new.items() if key not in old), name


def test_commands_keep_their_flags(released):
    flags = interface.flags()
    assert {name: set(old) - set(flags[name]) for name, old in released["flags"].items()} == dict.fromkeys(
        released["flags"], set()
    )


def test_results_keep_their_attributes_keys_and_columns(released):
    for name, result in interface.results().items():
        new, old = interface.offered(result), released["results"][name]
        assert [word for part in old for word in old[part] if word not in new[part]] == [], name


def test_pickled_results_open_whole(released, stored):
    for name, old in released["documents"].items():
        assert holds(json.loads(json.dumps(stored[name].to_dict())), old), name
        assert str(stored[name]) and stored[name]._repr_html_()
        assert all(hasattr(stored[name], word) for word in released["results"][name]["attributes"])
        assert pickle.loads(pickle.dumps(stored[name])).to_dict() == stored[name].to_dict()


def test_pickled_models_run_as_their_text_does(stored):
    fresh = {"net": sojourn.parse(interface.NET), "process": sojourn.parse(interface.PROCESS, params={"rate": 2.5})}
    for name, model in fresh.items():
        old, new = (sojourn.simulate(each, until=20, replications=5, seed=1) for each in (stored[name], model))
        assert old.measures == new.measures


@pytest.mark.parametrize("suffix", ["pn", "gsmp", "pnml", "pnpro"])
def test_converted_files_give_the_same_answers(folder, released, suffix):
    model = sojourn.load(folder / f"net.{suffix}")
    solution = sojourn.solve(model)
    for name, old in released["documents"]["solve"]["measures"].items():
        assert solution[name].estimate == pytest.approx(old["estimate"], rel=1e-9)
    assert suffix in ("gsmp", "pnpro") or "The server" in sojourn.draw(model).dot
