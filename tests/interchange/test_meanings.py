"""Nets that mean in Sojourn what they mean in their own tool, and the other way round."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import sojourn
from sojourn.errors import ModelError
from sojourn.interchange import read_net, write_pnml, write_pnpro
from tests.interchange.support import behaviour, firings, loaded, net_of

FILES = Path(__file__).with_name("faults")


def exact(model, measure):
    return sojourn.solve(model, measures={"x": measure})["x"].estimate


@pytest.mark.parametrize(
    ("name", "measure", "value"),
    [
        ("rate_expression.pnpro", "average(Down)", 0.8),
        ("rate_integer_constant.pnpro", "average(Down)", 0.8),
        ("pipe_flush.xml", "throughput(flush)", 0.5),
        ("pipe_flush_immediate.xml", "throughput(flush)", 1),
        ("pipe_rate_overflow.xml", "average(P0)", 1 / 3e9),
        ("pipe_untimed.xml", "throughput(T0)", 1),
    ],
)
def test_answers(name, measure, value):
    assert exact(sojourn.load(FILES / name, default_rate=2), measure) == pytest.approx(value, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("name", "states", "edges"), [("pipe_fraction.xml", 1, 0), ("pipe_bad_rate.xml", 2, 2), ("tapaal_dots.tapn", 3, 4)]
)
def test_state_spaces(name, states, edges):
    graph = behaviour(read_net((FILES / name).read_bytes(), name))
    assert (len(graph), sum(map(len, graph.values()))) == (states, edges)


@pytest.mark.parametrize(
    ("name", "dialect", "message"),
    [
        ("snakes_coloured.pnml", None, "coloured net"),
        ("pipe_untimed.xml", None, "--default-rate"),
        ("pipe_bad_rate.xml", None, "no constant called 'lambda'"),
        ("woped_times.pnml", None, "WoPeD's times are not read"),
        ("pipe_large_rate.xml", "pnml", "--dialect pnml set the file's timing aside"),
        ("blank_id.pnml", None, "'id' attribute of <transition> is blank"),
        ("timenet.xml", None, "TimeNET.*PNML"),
        ("marcie.andl", None, "ANDL.*PNML"),
        ("greatspn.def", None, r"\.def half of a GreatSPN net.*\.net"),
    ],
)
def test_messages(name, dialect, message):
    with pytest.raises(ModelError, match=message):
        sojourn.solve(sojourn.load(FILES / name, dialect=dialect))


def test_black_tokens_of_snakes():
    tokens = "<multiset><item><value><token/></value><multiplicity>3</multiplicity></item></multiset>"
    text = f"""<pnml><net id="n"><place id="P"><initialMarking>{tokens}</initialMarking></place><transition id="t"/>
        <arc id="a" source="P" target="t"><inscription><value><token/></value></inscription></arc></net></pnml>"""
    assert set(behaviour(read_net(text.encode(), "n"))) == {(0,), (1,), (2,), (3,)}


def as_the_solvers_get_it(text):
    """GreatSPN's editor puts 1 for whatever is not a number, or where it allows one, the name of a whole constant."""
    root = ElementTree.fromstring(text)
    names = {element.get("name") for element in root.iter("constant") if element.get("consttype") == "INTEGER"}
    for element in root.iter():
        element.attrib = {key: value for key, value in element.attrib.items() if not key.startswith("sojourn")}
        for key in element.attrib.keys() & {"value", "nservers", "priority", "marking", "mult"}:
            is_name = key in ("marking", "mult") and element.get(key) in names
            if not is_name and not re.fullmatch(r"-?[\d.e+-]+|Infinite", element.get(key)):
                element.set(key, "1")
    return read_net(ElementTree.tostring(root), "n")


@pytest.mark.parametrize(
    "text",
    [
        *((FILES / f"export_{name}.pn").read_text("utf-8") for name in ("derived", "servers", "priority")),
        """param n = 2
        param m = n + 1
        place A = 2 * m
        place B = n
        transition t rate 1 / m servers n + 1 { (m - 1) * A -> n * B; inhibit (3 * n) * B }""",
    ],
    ids=range(4),
)
def test_greatspn_solves_the_net_that_was_written(text):
    net = net_of(text)
    written = write_pnpro(net)[0]
    assert behaviour(as_the_solvers_get_it(written)) == behaviour(net)
    changed = {net.params[0].name: 1}
    assert behaviour(read_net(written.encode(), "n"), **changed) == behaviour(net, **changed)


def test_a_frozen_param_is_named():
    lost = write_pnpro(net_of((FILES / "export_derived.pn").read_text("utf-8")))[1]
    assert any("frozen" in line and "'mu'" in line for line in lost)


@pytest.mark.parametrize(
    ("rate", "written"),
    [
        ("2147483647", "2147483647"),
        ("2147483648", "2147483648.0"),
        ("100000 * 100000", "100000.0 * 100000"),
        ("2000000000 * P", "2000000000.0 * #P"),
        ("10 ** 10", "Pow[10.0, 10]"),
    ],
)
def test_large_numbers_do_not_overflow_greatspn(rate, written):
    assert f'delay="{written}"' in write_pnpro(net_of(f"place P = 2\ntransition t rate {rate} {{ P -> }}"))[0]


def test_pnml_has_no_attribute_or_arc_that_other_tools_refuse():
    net = net_of((FILES / "export_label.pn").read_text("utf-8"))
    own = ElementTree.fromstring(write_pnml(net)[0]).findall(".//{*}toolspecific")
    assert {tuple(element.attrib) for element in own} == {("tool", "version")}
    assert not [arc for element in own for arc in element.findall(".//{*}arc")]


@pytest.mark.parametrize("suffix", [".pnml", ".pnpro"])
def test_restarts_of_families_are_unfolded(tmp_path, suffix):
    text = """place Turn = 1
        transition slow[i in range(3)] after 2.5 { }
        transition touch after 1 { if Turn > 0 { restart slow[Turn] } }
        transition sweep after 8 { restart slow }"""
    sojourn.convert(loaded(tmp_path, "n.pn", text), tmp_path / f"n{suffix}")
    assert firings(sojourn.load(tmp_path / f"n{suffix}"), 10.2, ["slow_0", "slow_1", "slow_2"]) == [3, 0, 3]
