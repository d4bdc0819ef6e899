"""Files as people save them, and files that are damaged."""

import codecs
import re
from contextlib import suppress
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.errors import ModelError
from sojourn.grammar import print_model
from sojourn.interchange import is_xml, read_net, write_pnml, write_pnpro
from tests.interchange.support import FIXTURES, fixture, net_of, pnml

NAMES = sorted(path.name for path in FIXTURES.iterdir())
SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "declared utf-16": lambda text: text.replace("UTF-8", "UTF-16").encode(),
    "declared latin-1": lambda text: text.replace("UTF-8", "ISO-8859-1").encode(),
    "declared nonsense": lambda text: text.replace("UTF-8", "base64").encode("cp1252"),
    "mac roman": lambda text: text.replace("UTF-8", "macintosh").encode("mac_roman"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines first": lambda text: f"\n \t\n{text}".encode(),
    "no-break spaces": lambda text: re.sub(" (?!shelf|down|loop|claim)", "\xa0", text).encode(),
    "end-of-file mark": lambda text: f"{text.rstrip()}\x1a".encode(),
    "doctype": lambda text: re.sub("<(pnml|project)", r'<!DOCTYPE \1 SYSTEM "absent.dtd">\g<0>', text).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_any_way_of_saving_gives_the_same_net(how):
    for name in NAMES:
        data = SAVED[how](fixture(name).decode())
        assert is_xml(data)
        assert read_net(data, name) == read_net(fixture(name), name)


def test_blank_lines_before_the_declaration_count():
    assert read_net(b"\n\n" + fixture("standard.pnml"), "n").places[0].at.line == 13


@pytest.mark.parametrize("text", ["", "place P", "# <pnml>\nplace P", "\n\nstate x = 1 < 2"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_models_are_not_xml(text, encoding):
    assert not is_xml(text.encode(encoding))


@pytest.mark.parametrize(
    "declarations",
    [
        '<!ENTITY e "text">',
        '<!ENTITY e SYSTEM "FILE">',
        '<!ENTITY % e SYSTEM "FILE">%e;',
        '<!ATTLIST place a CDATA "b">',
    ],
)
def test_entities_are_never_expanded(declarations, tmp_path):
    (tmp_path / "other").write_text("elsewhere")
    doctype = f"<!DOCTYPE pnml [{declarations}]>".replace("FILE", (tmp_path / "other").as_uri())
    data = fixture("standard.pnml", ("<pnml", f"{doctype}<pnml"), ("Dough", "&e;"))
    with pytest.raises(ModelError, match="never expanded"):
        read_net(data, "n.pnml")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (fixture("standard.pnml")[:400], "cut short"),
        (b"", "cut short"),
        (fixture("standard.pnml", ("Dough", "R & D")), r"n:12:\d+: .*&amp;"),
        (fixture("standard.pnml", ("Dough", "&nbsp;")), "undefined entity"),
        (fixture("standard.pnml", ("</place>", "")), "mismatched tag"),
        (fixture("standard.pnml", ("grammar/pnml", "x" * 5000)), "namespace is too long"),
    ],
    ids=range(6),
)
def test_damaged_xml(data, message):
    with pytest.raises(ModelError, match=message):
        read_net(data, "n")


def test_nesting():
    assert pnml("<page>" * 1900 + '<place id="P"/>' + "</page>" * 1900).places
    with pytest.raises(ModelError, match="nested more than"):
        pnml("<page>" * 100_000)


_OWN = net_of("""param n = 2
    place A = n capacity 4 label "a b"
    transition t after erlang(k = n, mean = 1) memory age when A > 0 { n * A -> ; inhibit 3 * A; read A }
    measure m = average(A)""")
_SEEDS = [fixture(name).decode() for name in NAMES] + [write_pnml(_OWN)[0], write_pnpro(_OWN)[0]]
_ODD = [
    "",
    "-1",
    "0",
    "1e308",
    "1e999",
    "nan",
    "9" * 30,
    "0,5",
    ",",
    "Default,",
    "(",
    "#",
    "1/0",
    "2.5",
    "é²",
    "I[]",
]


@st.composite
def mutants(draw):
    """Well-formed, so that the damage gets past the XML parser."""
    root = ElementTree.fromstring(draw(st.sampled_from(_SEEDS)).encode())
    elements = list(root.iter())
    words = sorted({word for e in elements for word in (*e.attrib.values(), (e.text or "").strip())})
    some, word = st.sampled_from(elements), st.sampled_from(_ODD) | st.sampled_from(words)
    for _ in range(draw(st.integers(1, 3))):
        element, other, change = draw(some), draw(some), draw(st.integers(0, 5))
        if change == 0:
            element.tag = other.tag
        elif change == 1:
            element.append(ElementTree.fromstring(ElementTree.tostring(other)))
        elif change == 2 and len(element):
            del element[draw(st.integers(0, len(element) - 1))]
        elif change < 5 and element.attrib:
            element.set(draw(st.sampled_from(sorted(element.attrib))), draw(word))
        else:
            element.text = draw(word)
    return ElementTree.tostring(root)


def survives(data, dialect):
    with suppress(ModelError):
        net = read_net(data, "n", dialect=None if re.search(b"<(gspn|project|tpn-)", data) else dialect)
        names = [item.name for item in (*net.places, *net.transitions, *net.params, *net.formulas)]
        assert len(set(names)) == len(names)
        print_model(net)
        if not net.formulas:
            write_pnml(net)


@settings(derandomize=True, deadline=None, max_examples=600)
@given(mutants(), st.sampled_from([None, "prom", "pm4py", "pipe5"]))
def test_mutated_elements_give_a_net_or_a_model_error(data, dialect):
    survives(data, dialect)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(_SEEDS), st.integers(0, 1500), st.integers(0, 9), st.binary(max_size=6))
def test_mutated_bytes_give_a_net_or_a_model_error(seed, start, length, insert):
    data = seed.encode()
    survives(data[:start] + insert + data[start + length :], None)
