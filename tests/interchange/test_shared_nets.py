"""Files that other tools wrote, against the figures that their manifest gives."""

import csv
import re
from pathlib import Path

import pytest

from sojourn.compilers import compile_model
from sojourn.errors import ModelError
from sojourn.interchange import read_net, write_pnml, write_pnpro
from tests.interchange.support import behaviour, timed

NETS = Path(__file__).parents[3] / "shared" / "nets"
if not NETS.is_dir():
    pytest.skip("the folder of nets from other tools, ../shared/nets, is absent", allow_module_level=True)

with (NETS / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
    ROWS = {row["file"]: row for row in csv.DictReader(manifest, delimiter="\t") if row["places"].isdigit()}
COLOURED = ["pipe/ColouredReaderWriter.xml", "greatspn/Multiprocessor.PNPRO"]
FIGURES = {
    name: tuple(map(int, found.groups()))
    for name, row in ROWS.items()
    if (found := re.search(r"COMPUTED.*?states=(\d+).*?edges=(\d+) dead=(\d+)", row["known answers"]))
}
SMALL = [name for name, (states, _, _) in FIGURES.items() if states < 2000]


def load(name, **options):
    return read_net((NETS / name).read_bytes(), name, **options)


@pytest.mark.parametrize("name", [name for name in ROWS if name not in COLOURED])
def test_numbers_of_places_and_transitions(name):
    net, subprocesses = load(name), 2 * name.startswith("woped")
    assert len(net.places) == int(ROWS[name]["places"])
    assert len(net.transitions) == int(ROWS[name]["transitions"]) - subprocesses


@pytest.mark.parametrize("name", [name for name in ROWS if name not in COLOURED])
def test_every_net_compiles(name):
    net = load(name, dialect=name.split("/")[0] if name.startswith(("prom", "pm4py")) else None)
    assert compile_model(net, {p.name: 5 for p in net.params if p.value is None}).warnings == ()


@pytest.mark.parametrize("name", COLOURED)
def test_coloured_nets_are_refused(name):
    with pytest.raises(ModelError, match="coloured net"):
        load(name)


@pytest.mark.parametrize("name", SMALL)
def test_state_spaces_before_and_after_a_round_trip(name):
    net = load(name)
    graph = behaviour(net, K=5)
    dead = sum(not firings for firings in graph.values())
    assert (len(graph), sum(map(len, graph.values())), dead) == FIGURES[name]
    for write in (write_pnml, write_pnpro):
        if not net.formulas:
            assert behaviour(read_net(write(net)[0].encode(), name), K=5) == graph


def test_each_net_of_a_project():
    name = "greatspn/TestFiringTimes.PNPRO"
    assert [len(load(name, net=f"GSPN {n}").places) for n in (1, 2, 3, 4, 5, 7)] == [3, 4, 4, 1, 1, 4]
    with pytest.raises(ModelError, match=r"R\[1,lambda\]"):
        timed(load(name, net="GSPN 6"))
