"""The formats that are not XML, as people save them and when they are damaged."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.errors import ModelError
from sojourn.grammar import print_model
from sojourn.interchange import read_net, write_pnml
from tests.interchange.support import TEXTS

DOCK, DEPOT, DEF = ((TEXTS / name).read_text("utf-8") for name in ("dock.net", "depot.net", "depot.def"))
SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines first": lambda text: f"\n \t\n{text}".encode(),
    "no-break spaces": lambda text: text.replace(" 0", "\xa00").replace("tr ", "tr\xa0").encode(),
    "end-of-file mark": lambda text: f"{text.rstrip()}\x1a".encode(),
}
_ODD = [
    *"|{}[]w*!#>\\\n",
    "",
    "-1",
    "0",
    "-510",
    "127",
    "20000",
    "-7134",
    "1e999",
    "nan",
    "0,5",
    "->",
    "?-",
    "tr",
    "é²",
]


def read(data, definitions, **options):
    return read_net(data, "n.net", beside=lambda _: ("n.def", definitions), **options)


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", [DOCK, DEPOT], ids=["tina", "greatspn"])
def test_any_way_of_saving_gives_the_same_net(text, how):
    assert print_model(read(SAVED[how](text), SAVED[how](DEF))) == print_model(read(text.encode(), DEF.encode()))


@st.composite
def mutants(draw, text):
    words = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(words)))
        words[start : start + draw(st.sampled_from([0, 1, 1, 1, 9, 999]))] = [draw(st.sampled_from(_ODD + words))]
    return "".join(words).encode()


@settings(derandomize=True, deadline=None, max_examples=500)
@given(mutants(DOCK) | mutants(DEPOT), mutants(DEF), st.sampled_from([None, 2]))
def test_mutated_words_give_a_net_or_an_error_with_its_place(data, definitions, rate):
    try:
        net = read(data, definitions, default_rate=rate)
    except ModelError as error:
        places = [diagnostic.at for diagnostic in error.diagnostics]
    else:
        places = [place.at for place in net.places]
        print_model(net)
        write_pnml(net)
    assert all(at.line for at in places)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from([DOCK, DEPOT]), st.integers(0, 700), st.integers(0, 9), st.binary(max_size=6))
def test_mutated_bytes_give_a_net_or_a_model_error(text, start, length, insert):
    data = text.encode()
    with suppress(ModelError):
        print_model(read(data[:start] + insert + data[start + length :], DEF.encode()))
