"""The .net and .def files of GreatSPN's solvers."""

import pytest

import sojourn
from sojourn.errors import ModelError
from sojourn.interchange import read_net
from tests.interchange.support import TEXTS, behaviour, loaded, same, timed

NET, DEF = ((TEXTS / name).read_text("utf-8") for name in ("depot.net", "depot.def"))


def read(old="", new="", definitions=DEF):
    assert old in NET
    beside = "depot.def", None if definitions is None else definitions.encode()
    return read_net(NET.replace(old, new, 1).encode(), "depot.net", beside=lambda _: beside)


def test_every_field():
    net = read()
    same(
        net,
        """param vans = 3
        param pair = 2
        param leave = 0.5
        place Yard = vans
        place Road
        place Gate
        transition go rate leave servers 2 { Yard -> Road; inhibit pair * Road }
        transition back rate 2 * Road { Road -> Gate }
        transition pass immediate weight 3.0 { Gate -> Yard }
        transition again when Road == 1 and Yard > 5 immediate priority 3 { Gate -> Road }""",
    )
    assert (net.places[0].point, net.transitions[0].arcs[0].bends) == ((90, 90), ((108, 45), (162, 45)))


def test_the_answer_of_the_birth_and_death_chain():
    """Vans leave at rate 1 and 1, and come back at 2 and 4."""
    result = sojourn.solve(sojourn.load(TEXTS / "depot.net"), measures={"n": "average(Road)"})
    assert result["n"].estimate == pytest.approx((1 / 2 + 2 / 8) / (1 + 1 / 2 + 1 / 8))


@pytest.mark.parametrize(
    ("line", "rates"),
    [
        ("go 1.0 0 0 1 1 2.0 1.0 2.1 0.9 2.1 1.3 0", (3, 2)),
        ("go 1.0 1 0 1 1 2.0 1.0 2.1 0.9 2.1 1.3 0", (1, 1)),
        ("go 1.0 -3 0 1 1 2.0 1.0 2.1 0.9 2.1 1.3 0\n5.0\n7.0", (7, 5)),
        ("go 1.0 -2 0 1 1 2.0 1.0 2.1 0.9 2.1 1.3 0\n5.0", (5, 5)),
    ],
)
def test_servers_and_rates_by_load(line, rates):
    graph = behaviour(read("go -1 2 0 1 1 2.0 1.0 2.1 0.9 2.1 1.3 0", line))
    assert (graph[3, 0, 0]["go"][1], graph[2, 1, 0]["go"][1]) == rates


def test_the_number_of_a_general_transition_is_a_delay():
    assert read("go -1 2 0", "go 4.0 0 127").transitions[0].clauses.after.value == 4
    net = read("back -510 0 0", "back -510 0 127", "|2\nUniform[1, 2]\n|256\n%\n|")
    assert net.transitions[1].clauses.after.function == "uniform"


def test_a_param_that_is_left_open(tmp_path):
    with pytest.raises(ModelError, match="--set vans="):
        loaded(tmp_path, "n.net", NET.replace("vans 3", "vans -7134"))


def test_without_its_def_a_net_that_needs_it_can_only_be_analysed(tmp_path):
    model = loaded(tmp_path, "n.net", NET)
    assert any("n.def, and there is no such file" in warning for warning in model.warnings)
    with pytest.raises(ModelError, match="n.def"):
        sojourn.solve(model)
    (tmp_path / "n.DEF").write_text(DEF)
    assert not sojourn.load(tmp_path / "n.net").warnings


@pytest.mark.parametrize(
    ("old", "new", "definitions", "message"),
    [
        ("3.1 1.3 0", "3.1 1.3 0 3.0 1.0 Colours", DEF, r"depot.net:8:1: this is a coloured net .*'Colours'"),
        ("", "", DEF + "(C c 1.0 1.0 (@c\nu C1\n))", r"depot.def:\d.*coloured net"),
        ("   1 3 0 0", "   1 4 0 0", DEF, "depot.net:24:.*place 4, and the net has 3"),
        ("f 2 3 1 4", "f 2 3 1 5", DEF, "cut short"),
        ("f 2 3 1 4", "f 2 3 1 3", DEF, "a count further up"),
        ("f 2 3", "f 2 999999999999", DEF, "cut short"),
        ("go -1", "go -2", DEF, "rate parameter, and the net has 1"),
        ("Road 0", "Road x", DEF, "depot.net:8:6: .*must be a number"),
        ("", "", "|2\nFN:mine\n|256\n%\n|", "depot.def:1:.*FN:mine"),
        ("", "", "|2\n2 * #Ro", "cut short"),
    ],
)
def test_refusals(old, new, definitions, message):
    with pytest.raises(ModelError, match=message):
        timed(read(old, new, definitions))
