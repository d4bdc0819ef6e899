"""PIPE and Storm."""

import pytest

from sojourn.errors import ModelError
from sojourn.grammar import print_expression
from tests.interchange.support import behaviour, noted, read, same, timed

AS_VERSION_5 = (' id="Net-One" type="P/T net"', ""), (' enabled="true"', ""), (' enabled="false"', "")


def test_rates_weights_servers_capacities_and_definitions():
    same(
        read("pipe.xml"),
        """param wear = 0.25
        place Up = 3
        place Broken_down capacity 3
        place Tested
        let effort = 2 * wear * Broken_down
        transition fail rate wear servers infinite { Up -> Broken_down; inhibit 2 * Broken_down }
        transition mend rate effort { Broken_down -> Tested }
        transition pass immediate priority 2 weight 9.0 { Tested -> Up }
        transition reject immediate priority 2 { Tested -> Broken_down }""",
    )


def test_coordinates_are_centres_and_paths_lose_their_ends():
    net = read("pipe.xml")
    assert net.places[0].point == (42, 72)
    assert net.transitions[0].arcs[0].bends == ((90, 20),)


@pytest.mark.parametrize(
    ("changes", "dialect", "most", "other"),
    [
        ((), None, 2, "pipe5"),
        ((), "pipe5", 1, "pipe4"),
        (AS_VERSION_5, None, 1, "pipe4"),
        (AS_VERSION_5, "pipe", 1, "pipe4"),
        (AS_VERSION_5, "PIPE4", 2, "pipe5"),
    ],
)
def test_inhibitor_weights_follow_the_version(changes, dialect, most, other):
    net = read("pipe.xml", *changes, dialect=dialect)
    assert max(broken for _, broken, _ in behaviour(net)) == most
    assert noted(net, "inhibitor", f"--dialect {other}")


def test_an_infinite_server_without_input_has_one():
    net = read("pipe.xml", ('source="Up" target="fail"', 'source="Up" target="mend"'))
    assert net.transitions[0].clauses.clocks is None
    assert noted(net, "one server", "fail")


def test_a_parameter_stands_for_the_number_beside_it():
    change = (
        "<value>wear</value></rate>",
        "<value>0.25</value></rate><parameter><value>wear</value></parameter>",
    )
    assert print_expression(read("pipe.xml", change).transitions[0].clauses.rate) == "wear"


@pytest.mark.parametrize(
    ("weight", "expected"),
    [
        ("Default,#(Up,Default)", "Up"),
        ("Default,#(Up)/2,Spare,0", "floor(Up / 2)"),
        ("Default,ceil(#(Up)/2)", "ceil(Up / 2)"),
        ("cap(Broken down)-#(Broken down)", "3 - Broken_down"),
    ],
)
def test_weights_that_count_tokens(weight, expected):
    net = read("pipe.xml", ("Default,1<", f"{weight}<"))
    assert print_expression(net.transitions[0].arcs[0].multiplicity) == expected


def test_the_only_colour_may_have_any_name():
    changes = [('<token id="Default" enabled="true"', "<labels"), ("Default,3,Spare,0", "Spare,3")]
    assert read("pipe.xml", *changes).places[0].initial.value == 3


def test_only_transitions_without_timing_take_the_default_rate():
    change = "<rate><value>effort</value></rate>", ""
    assert "'mend'" in read("pipe.xml", change).untimed
    rates = [t.clauses.rate for t in read("pipe.xml", change, default_rate=7).transitions]
    assert [rate and print_expression(rate) for rate in rates] == ["wear", "7.0", None, None]
    assert noted(read("pipe.xml", default_rate=7), "--default-rate was not used")


def test_a_dialect_that_does_not_apply_is_noted():
    net = read("pipe.xml", dialect="prom")
    assert net.transitions == read("pipe.xml").transitions
    assert noted(net, "--dialect prom was not used")
    assert not noted(read("pipe.xml", dialect="pipe"), "not used")


def test_as_plain_pnml_the_timing_is_dropped_and_named():
    net = read("storm.pnml", dialect="pnml")
    assert net.untimed
    assert noted(net, "'rate'", "'timed'")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Spare,0", "Spare,1", "coloured net .*'Spare'"),
        ("#(Broken down)", "#(Up, Spare)", "coloured net .*'Spare'"),
        ("#(Broken down)", "#(Brokendown)", "no place called 'Brokendown'"),
        ("#(Broken down)", "Up", r"its tokens are #\(Up\)"),
        ('expression="0.25"', 'expression="effort"', "defined by itself"),
        ('expression="0.25"', 'expression="0,25"', "decimals with a point"),
        ('expression="0.25"', 'expression="1 +"', "ends too early"),
        ('expression="0.25"', 'expression="2^3"', r"did not expect '\^3'"),
        ('id="effort"', 'id="wear"', "defined twice"),
        ("9.0", "-9", "negative"),
        ("9.0", "1e999", "too large"),
        ("Default,3,Spare,0", "1,5", "like '2' or 'Default,2'"),
        ("<value>true</value></timed>", "<value>yes</value></timed>", "true or false"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(ModelError, match=message):
        timed(read("pipe.xml", (old, new)))


def test_storm():
    net = read("storm.pnml")
    same(
        net,
        """place held capacity 5
        transition fill rate 0.5 { -> held; inhibit 3 * held }
        transition flush immediate { 3 * held -> }""",
    )
    assert noted(net, "weight 0", "flush")
