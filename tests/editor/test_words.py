"""Colours, completion and definitions, without a server. A ‸ marks the cursor."""

import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pygments.token import Token

from sojourn.editor import vocabulary
from sojourn.editor.completion import proposals
from sojourn.editor.documents import Document
from sojourn.editor.lexer import SojournLexer
from sojourn.formalisms.declarations import MEMORY_POLICIES, TOKEN_FIELDS
from sojourn.formalisms.distributions import LAWS
from sojourn.grammar.outline import keywords

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted([*ROOT.glob("examples/*.pn"), *ROOT.glob("examples/*.gsmp")])
NET = "param mu = 2\nattribute work = 0.0\nplace Line\ntransition serve rate mu { Line -> }\n"


def at_cursor(text):
    before = text[: text.index("‸")].split("\n")
    return Document(text.replace("‸", "")), len(before), len(before[-1]) + 1


def offered(text, kind="pn"):
    return [proposal.word for proposal in proposals(*at_cursor(text), kind)]


def colours(text):
    return [(word, kind) for kind, word in SojournLexer().get_tokens(text) if word.strip()]


def test_every_word_of_the_language_is_explained():
    words = [*keywords(), *vocabulary.FUNCTIONS, *MEMORY_POLICIES, *TOKEN_FIELDS]
    assert {"transition", "schedule", "erlang", "throughput"} < set(words)
    assert [word for word in words if not vocabulary.explanation(word)] == []


def test_the_entry_point_names_the_lexer():
    points = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pygments.lexers"]
    assert resolve_name(points["sojourn"]) is SojournLexer


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_is_coloured_whole_and_its_names_are_found(path):
    text = path.read_text("utf-8")
    tokens = list(SojournLexer().get_tokens(text))
    assert "".join(word for _, word in tokens) == text
    assert Token.Error not in dict(tokens)
    document = Document(text)
    names = [index for index, token in enumerate(document.tokens) if document.is_name(index)]
    lost = {document[i].text for i in names if document.role(i) == "name" and document.definition(i) is None}
    assert lost <= {"index", *TOKEN_FIELDS}


def test_a_word_is_a_keyword_only_where_the_parser_takes_it_for_one():
    found = colours("event queue rate rate after gamma(rate = count) { } # rate")
    kinds = [kind for word, kind in found if word.isalpha() or word[0] == "#"]
    assert kinds == [
        *(Token.Keyword, Token.Name.Function, Token.Keyword, Token.Name, Token.Keyword),
        *(Token.Name.Builtin, Token.Name.Attribute, Token.Name, Token.Comment.Single),
    ]


PIECES = [*keywords(), *'()[]{},.=;#"\n\r\t→−\u200b\xa0😀', "->", "x", "e\u0301", "µ", "1.5", " ", " ", "\n", "mean("]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=14), st.sampled_from(["", " "]))
def test_any_text_comes_back_whole_and_can_be_asked_about(pieces, glue):
    text = glue.join(pieces)
    assert "".join(word for _, _, word in SojournLexer().get_tokens_unprocessed(text)) == text
    document = Document(text)
    for index, token in enumerate(document.tokens[:-1]):
        assert all(proposal.word for proposal in proposals(document, token.line, token.column, None))
        assert (found := document.definition(index)) is None or document[found].text == token.text


@pytest.mark.parametrize(
    ("text", "wanted", "unwanted"),
    [
        ("‸", "place transition measure", "state event mu when"),
        ("tr‸", "transition", "mu"),
        ("transition t ‸", "when after rate servers", "clocks mu place"),
        ("transition t after ‸\nplace Later", "mu Line Later lognormal", "serve when log1p"),
        ("transition t[k in range(2)] rate m‸ { }", "k mu", "work"),
        ("transition t rate 1 { read ‸", "Line", "place"),
        ("transition t rate 1 {\n  Line(c) -> Line(c, ‸", "work", "serve"),
        ("transition t after c.‸", "work born", "mu"),
        ("place Q order ‸", "fifo by", "mu"),
        ("measure m = throughput(‸", "serve", "mu"),
        ("measure m = average(‸)", "Line", "serve"),
        ('param x = column("a.csv", "b", ‸', "unit sheet", "rate"),
        ("place ? ?\nmeasure m = ‸", "mu", "place"),
    ],
)
def test_completion_fits_the_place(text, wanted, unwanted):
    words = set(offered(NET + text))
    assert set(wanted.split()) <= words and not words & set(unwanted.split())


@pytest.mark.parametrize("text", ["place ‸", "place Qu‸", "# the ‸", "param x = 1 # ‸", 'place P label "a ‸b"'])
def test_nothing_is_offered_in_new_names_comments_and_text(text):
    assert offered(NET + text) == []


def test_a_law_offers_the_arguments_that_fit_those_given():
    assert offered(NET + "transition t after gamma(‸") == ["shape", "rate", "scale", "mean", "sd"]
    assert offered(NET + "transition t after gamma(shape = max(1, 2),\n  ‸) { }") == ["rate", "scale"]
    assert offered(NET + "transition t after 1 memory ‸") == list(MEMORY_POLICIES)
    assert set(LAWS) < set(offered("event e after ‸", "gsmp"))


@pytest.mark.parametrize(
    "text",
    [
        "measure m = average(‸n)\nevent n rate 1 { }\nstate ⁁n = 0",
        "measure m = count(‸n)\nevent ⁁n rate 1 { }\nstate n = 0",
        "state n = 0\nevent ⁁n rate 1 { restart n‸ }",
        "measure ⁁a = 1\nmeasure b = 2 * ‸a",
        "param i = 1\nevent e[⁁i in range(2)] rate ‸i { }",
        "param x = sum(i for i in range(2)) + sum(‸i for ⁁i in range(3))",
        "param ⁁x = 1\nevent e rate 1 { if true { let x = 2 }\n n = ‸x }",
        "param x = 1\nevent e rate 1 { let ⁁x = 2\n if true { n = ‸x } }",
        "param x = 1\nlet f(⁁x) = 2 * ‸x",
        "place P\ntransition t after ‸c.work { P(⁁c) -> P(c) }",
        "param work = 1\nattribute ⁁work = 0\ntransition t after c.‸work { P(c) -> }",
        "param ⁁rate = 1\nevent e rate ‸rate {",
        "param rate = 1\nevent e ‸rate rate { }",
        "param rate = 1\nevent e after exponential(‸rate = rate) { }",
        "state count = 0\nmeasure m = ‸count(e)",
    ],
)
def test_a_name_leads_to_its_declaration(text):
    """Which ⁁ marks, if there is one."""
    document, *cursor = at_cursor(text.replace("⁁", ""))
    found = document.definition(document.word_at(*cursor))
    wanted = at_cursor(text.replace("‸", "").replace("⁁", "‸"))[1:] if "⁁" in text else None
    assert (found and (document[found].line, document[found].column)) == wanted
