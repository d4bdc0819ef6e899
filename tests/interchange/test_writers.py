"""Writing, and reading back what was written."""

import re
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.errors import ModelError, NotApplicableError
from sojourn.formalisms.declarations import Clauses
from sojourn.interchange import read_net, write_pnml, write_pnpro
from tests.interchange.support import behaviour, net_of, noted, read, timed

EVERYTHING = net_of("""
    param n = 3
    param λ = 1 / n
    place A = n + 1 capacity 2 * n label "first place" at (10, 20.5)
    place B
    transition t when B < 9 rate λ * A servers infinite { 2 * A -> (n - 1) * B; read A; inhibit n * B }
    transition u after lognormal(mean = 1, sd = λ) servers 2 speed 1 + B memory age priority 3 { B -> A }
    transition v immediate weight B { (B // 2) * B -> (n - 3) * A }
    stop at 100
    stop when count(t) > 10
    measure busy = average(B > 0)
""")
PLACES = "param n = 2\nparam r = 0.5\nplace A = 3\nplace B\n"


def back(write, net):
    return read_net(write(net)[0].encode(), net.name)


def as_greatspn_sees(net):
    return read_net(re.sub(r' sojourn-[a-z]+="[^"]*"', "", write_pnpro(net)[0]).encode(), net.name)


def in_any_order(net):
    transitions = (replace(t, arcs=tuple(sorted(t.arcs, key=repr))) for t in net.transitions)
    return replace(net, transitions=tuple(transitions), notes=())


def test_pnml_holds_everything():
    assert in_any_order(back(write_pnml, EVERYTHING)) == in_any_order(EVERYTHING)


def test_pnml_names_what_other_tools_will_not_see():
    said = "\n".join(write_pnml(EVERYTHING)[1])
    for word in (
        "params",
        "measures",
        "capacities",
        "guards",
        "timing",
        "read arcs",
        "inhibitor",
        "multiplicities",
    ):
        assert word in said
    assert write_pnml(read("standard.pnml"))[1] == []


def test_pnml_is_standard_outside_toolspecific():
    root = ElementTree.fromstring(write_pnml(EVERYTHING)[0])
    for element in root.iter():
        element[:] = [child for child in element if not child.tag.endswith("toolspecific")]
    tags = {element.tag.removeprefix("{http://www.pnml.org/version-2009/grammar/pnml}") for element in root.iter()}
    assert tags == {
        *("pnml", "net", "page", "place", "transition", "arc", "name", "text"),
        *("graphics", "position", "initialMarking", "inscription"),
    }
    assert root[0].get("type") == "http://www.pnml.org/version-2009/grammar/ptnet"
    plain = read_net(ElementTree.tostring(root), "n")
    assert plain.places[0].initial.value == 4
    assert [arc.multiplicity.value for arc in plain.transitions[0].arcs] == [2, 2]


def test_pm4py_opens_the_pnml(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        pm4py = pytest.importorskip("pm4py")
        (tmp_path / "n.pnml").write_text(write_pnml(EVERYTHING)[0], "utf-8")
        net, marking, _ = pm4py.read_pnml(str(tmp_path / "n.pnml"), auto_guess_final_marking=True)
    assert {place.name: tokens for place, tokens in marking.items()} == {"A": 4}
    assert {(arc.source.name, arc.target.name, arc.weight) for arc in net.arcs} == {
        *(("A", "t", 2), ("t", "B", 2), ("B", "u", 1), ("u", "A", 1), ("B", "v", 1))
    }


def test_an_edit_in_another_tool_beats_the_expression():
    edited = read_net(write_pnml(EVERYTHING)[0].replace("<text>4<", "<text>5<").encode(), "n")
    assert edited.places[0].initial.value == 5
    assert noted(edited, "changed by another tool", "'A'")


@pytest.mark.parametrize("write", [write_pnml, write_pnpro])
class TestBothFormats:
    @pytest.mark.parametrize(
        "label",
        [
            "</script>",
            '"]; x [',
            "<b>",
            "=SUM(A1)",
            "]]>&amp;",
            " a\x00\x1b\r\n\t\\ ",
            "\ud800\uffff😀",
            "B",
            "",
        ],
        ids=ascii,
    )
    def test_labels_stay_text(self, write, label):
        net = replace(
            EVERYTHING,
            name=f"{label}.pn",
            places=(replace(EVERYTHING.places[0], label=label), EVERYTHING.places[1]),
        )
        tags = [[element.tag for element in ElementTree.fromstring(write(n)[0]).iter()] for n in (net, EVERYTHING)]
        assert tags[0] == tags[1]
        assert [(p.name, p.label) for p in back(write, net).places] == [("A", label), ("B", None)]

    def test_names_params_measures_and_stops_return(self, write):
        again = back(write, EVERYTHING)
        assert [param.name for param in again.params] == ["n", "λ"]
        assert (again.measures, again.stop_at, again.stop_when) == (
            EVERYTHING.measures,
            EVERYTHING.stop_at,
            EVERYTHING.stop_when,
        )
        assert again.transitions[1].clauses == replace(
            EVERYTHING.transitions[1].clauses, when=again.transitions[1].clauses.when
        )

    def test_coordinates_return(self, write):
        net = read("project.pnpro")
        again = back(write, net)
        assert [p.point for p in again.places] == [p.point for p in net.places]
        assert again.transitions[0].point == net.transitions[0].point
        assert again.transitions[0].arcs[0].bends == net.transitions[0].arcs[0].bends

    def test_a_name_that_hides_pi_returns(self, write):
        net = net_of("place pi = 2\nplace Q\ntransition t rate pi { pi -> pi * Q }\nmeasure m = average(pi)")
        again = back(write, net)
        assert again.places[0].name == "pi"
        assert behaviour(again) == behaviour(net)

    def test_a_net_that_is_not_flat_is_refused(self, write):
        with pytest.raises(NotApplicableError, match="unfolded"):
            write(net_of("place P[2]"))

    def test_an_open_param_stays_open(self, write):
        again = back(write, net_of("param K\nplace P = K\ntransition t rate 1 { P -> }"))
        assert again.params[0].value is None
        assert len(behaviour(again, K=4)) == 5

    def test_an_untimed_net_stays_untimed(self, write):
        again = back(write, read("standard.pnml"))
        assert again.untimed
        assert [t.clauses for t in again.transitions] == [Clauses(), Clauses()]

    def test_timing_that_was_not_read_is_named(self, write):
        assert any("--dialect" in line for line in write(read("mined.pnml"))[1])


def test_nodes_get_distinct_coordinates_in_a_project():
    net = back(write_pnpro, read("woped.pnml"))
    assert len({node.point for node in net.places + net.transitions}) == 5


@pytest.mark.parametrize(
    ("delay", "density"),
    [
        ("2", "I[2]"),
        ("1e-05 * n", "I[1.0e-05 * n]"),
        ("uniform(low = 1, high = n)", "Uniform[1, n]"),
        ("erlang(k = 4, mean = 2)", "Erlang[2.0, 4]"),
        ("erlang(rate = r, k = n)", "Erlang[r, n]"),
        ("triangular(low = 1, mode = 2, high = 3)", "Triangular[1, 3]"),
        ("pareto(shape = 3, scale = 2)", "Pareto[2, 3]"),
        ("min(5, exponential(mean = 2))", "TruncatedExp[0.5, 5]"),
        ("exponential(mean = 4) memory age", "0.25"),
    ],
)
def test_laws_that_greatspn_has(delay, density):
    text, lost = write_pnpro(net_of(f"{PLACES}transition t after {delay} {{ A -> B }}"))
    assert ElementTree.fromstring(text).find(".//transition").get("delay") == density
    assert lost == []


@pytest.mark.parametrize(
    ("clauses", "word"),
    [
        ("after weibull(shape = 2, scale = 1)", "weibull"),
        ("after triangular(low = 1, mode = 1, high = 3)", "triangular"),
        ("after 1 + uniform(low = 0, high = 1)", "uniform"),
        ("after 2 memory age", "memory age"),
        ("after exponential(rate = 1) memory repeat", "memory repeat"),
        ("after exponential(rate = A)", "depends on the marking"),
        ("after 2 servers 2", "servers"),
        ("after 2 speed A", "speed"),
        ("after A", "depends on the marking"),
        ("rate log(A)", "expression"),
    ],
)
def test_timing_that_greatspn_lacks_is_named_and_never_replaced(clauses, word):
    net = net_of(f"{PLACES}transition t {clauses} {{ A -> B }}")
    [lost] = write_pnpro(net)[1]
    assert word in lost
    assert "'t'" in lost
    assert back(write_pnpro, net).transitions[0].clauses == net.transitions[0].clauses
    with pytest.raises(ModelError, match="FN:"):
        timed(as_greatspn_sees(net))


def test_ties_of_timed_transitions_are_named():
    net = net_of(f"{PLACES}transition t after 2 priority 2 {{ A -> B }}")
    assert "priority" in write_pnpro(net)[1][0]
    assert back(write_pnpro, net).transitions[0].clauses == net.transitions[0].clauses


@pytest.mark.parametrize("text", ["place P = poisson(mean = 3)", "place P\ntransition t rate 1 when log(P) > 1 { }"])
def test_a_project_that_would_behave_differently_is_refused(text):
    with pytest.raises(NotApplicableError, match="cannot express"):
        write_pnpro(net_of(text))


def test_a_param_that_is_frozen_is_named():
    net = net_of(f"{PLACES}transition t rate log(n) {{ A -> B }}")
    assert "present values: 'n'" in write_pnpro(net)[1][0]
    assert behaviour(as_greatspn_sees(net)) == behaviour(net)


def test_greatspn_solvers_get_a_plain_rate_or_one_server():
    net = net_of("""param mu = 1
        place A = 3
        transition plain rate mu servers infinite { A -> }
        transition other rate 2 * mu servers 2 { A -> }""")
    root = ElementTree.fromstring(write_pnpro(net)[0])
    assert root.find(".//constant").get("consttype") == "REAL"
    assert [(t.get("delay"), t.get("nservers")) for t in root.iter("transition")] == [
        ("mu", "Infinite"),
        ("(2 * mu) * Min[#A, 2]", "1"),
    ]


_PLACE = st.sampled_from("AB")
_MANY = st.sampled_from(["1", "1", "2", "0", "n", "(n - 2)", "(A // 2)", "(B % 2)", "(A > 1)"])
_ARC = st.builds(
    str.format,
    st.sampled_from(["{} * {} ->", "-> {} * {}", "read {} * {}", "inhibit {} * {}"]),
    _MANY,
    _PLACE,
)
_AMOUNT = st.sampled_from(
    ["2", "r", "1 / n", "A / 2", "n ** -1", "min(A, B, 2) + r", "(1 if A else r)", "(A - 5) % 3", "2 - -A"]
)
_TIMING = st.one_of(
    st.builds(
        "rate {}{}".format,
        _AMOUNT,
        st.sampled_from(["", " servers 2", " servers n", " servers 1 + B", " speed B"]),
    ),
    st.builds("immediate weight {} priority {}".format, _AMOUNT, st.sampled_from(["0", "1", "n", "-1"])),
)
_GUARD = st.sampled_from(["", "", "when 0 < A <= n", "when not B or A / 2 > 1"])
_TRANSITION = st.builds("{} {} {{ {} }}".format, _TIMING, _GUARD, st.lists(_ARC, min_size=1, max_size=4).map("; ".join))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(_TRANSITION, min_size=1, max_size=3), st.sampled_from(["1", "3", "n"]))
def test_a_round_trip_keeps_every_marking_rate_and_chance(transitions, capacity):
    text = f"param n = 2\nparam r = 0.5\nplace A = n capacity 4\nplace B = 1 capacity {capacity}\n"
    text += "transition move rate r servers infinite { A -> B }\ntransition add rate 1 { -> A }\n"
    net = net_of(text + "\n".join(f"transition t{i} {rest}" for i, rest in enumerate(transitions)))
    assert behaviour(back(write_pnml, net)) == behaviour(net)
    assert behaviour(back(write_pnml, net), n=3) == behaviour(net, n=3)
    assert behaviour(as_greatspn_sees(net)) == behaviour(net)
    if not any("present values" in line for line in write_pnpro(net)[1]):
        assert behaviour(as_greatspn_sees(net), n=3) == behaviour(net, n=3)
