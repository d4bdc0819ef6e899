import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sojourn.formalisms.declarations import (
    MEMORY_POLICIES,
    Attribute,
    Clauses,
    Formula,
    Measure,
    Order,
    Param,
    Schedule,
)
from sojourn.formalisms.expressions import (
    AttributeOf,
    Binary,
    Call,
    Comparison,
    Conditional,
    Keyword,
    ListOf,
    Literal,
    Logical,
    Loop,
    Multiplicity,
    Name,
    Reduction,
    Text,
    TokenLoop,
    Unary,
)
from sojourn.formalisms.gsmp import Event, Flow, Gsmp, Queue, Series, TokenPlace, Variable
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Transition
from sojourn.formalisms.statements import Assign, Branch, Choose, Do, For, If, Let, Restart
from sojourn.grammar import parse_expression, parse_model, print_expression, print_model

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))


def node(kind, *parts, **named):
    # Unlike st.builds, this leaves the other fields at their defaults.
    return st.tuples(st.tuples(*parts), st.fixed_dictionaries(named)).map(lambda a: kind(*a[0], **a[1]))


def some(items, least=0, most=2):
    return st.lists(items, min_size=least, max_size=most).map(tuple)


def maybe(values):
    return st.none() | values


def loops(values):
    return node(Loop, names, some(values, 1, 3), maybe(values))


def any_loops(values):
    return loops(values) | node(TokenLoop, names, node(Name, names, some(values)), maybe(values))


def calls(values):
    return node(Call, names, some(values), some(node(Keyword, names, values)))


def operations(values):
    links = some(st.tuples(st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), values), 1)
    return st.one_of(
        node(Unary, st.sampled_from(["-", "+", "not"]), values),
        node(Binary, st.sampled_from(["+", "-", "*", "/", "//", "%", "**"]), values, values),
        node(lambda x, rest: Comparison(tuple(o for o, _ in rest), (x, *(y for _, y in rest))), values, links),
        node(Logical, st.sampled_from(["and", "or"]), some(values, 2, 3)),
        node(Conditional, values, values, values),
        node(Name, names, some(values, 1)),
        node(ListOf, some(values)),
        node(Reduction, names, values, some(any_loops(values), 1)),
        node(AttributeOf, node(Name, names) | calls(values), names),
        calls(values),
    )


def compounds(statements):
    blocks = some(statements)
    return st.one_of(
        node(If, small, blocks, blocks),
        node(For, any_loops(small), blocks),
        node(Choose, some(node(Branch, small, blocks), 1), maybe(blocks)),
    )


def clauses(count):
    timing = st.one_of(st.fixed_dictionaries({word: small}) for word in ("after", "rate", "times")) | st.just(
        {"immediate": True}
    )
    others = {"when": small, "clocks": count, "speed": small, "priority": small, "weight": small}
    rest = st.fixed_dictionaries({"memory": st.sampled_from(MEMORY_POLICIES)}, optional=others)
    return node(lambda a, b: Clauses(**a, **b), timing, rest)


WORDS = "rate read let choose infinite at in event label range restart times order by with every from repeat tokens"
names = st.sampled_from(["x", "λ", *WORDS.split()])
reals = st.floats(allow_nan=False, allow_infinity=False)
leaves = node(Name, names) | node(Literal, st.booleans() | st.integers(0, 2**63 - 1) | reals.map(abs))
texts = node(Text, st.text('an "\\#é'))
expressions = st.recursive(leaves | texts, operations, max_leaves=12)
small = leaves | operations(leaves)
references = node(Name, names, some(leaves))
family = some(loops(leaves))
simple = st.one_of(
    node(Restart, references),
    node(
        Assign,
        references | node(AttributeOf, node(Name, names), names),
        st.sampled_from(["=", "+=", "-=", "*=", "/="]),
        small,
    ),
    node(Let, names, small),
    node(Do, calls(leaves)),
)
values = some(node(Keyword, names, leaves))
holding = {
    "order": maybe(node(Order, st.sampled_from(["fifo", "lifo", "random"])) | node(Order, st.just("by"), small)),
    "values": values,
}
schedules = st.one_of(
    node(Schedule, names, leaves, every=leaves, repeats=st.booleans()),
    node(Schedule, names, leaves, starts=leaves),
    node(Schedule, names, leaves, starts=leaves, repeats=st.just(True), period=leaves),
)
shared = {
    "attributes": some(node(Attribute, names, leaves)),
    "schedules": some(schedules),
    "series": some(node(Series, names, some(leaves))),
    "params": some(node(Param, names, maybe(small)), 1),
    "formulas": some(node(Formula, names, some(names), small)),
    "measures": some(node(Measure, names, small, family)),
    "stop_at": maybe(small),
    "stop_when": maybe(small),
}
processes = node(
    Gsmp,
    variables=some(node(Variable, names, small, some(leaves))),
    queues=some(node(Queue, names, some(leaves))),
    token_places=some(node(TokenPlace, names, leaves, some(leaves), maybe(leaves), **holding)),
    events=some(
        node(
            Event,
            names,
            clauses(small),
            some(st.recursive(simple, compounds, max_leaves=4)),
            family,
            some(node(TokenLoop, names, references)),
        )
    ),
    flows=some(node(Flow, names, small, maybe(small), some(leaves)) | node(Flow, names, small, family=family)),
    **shared,
)
drawing = {
    "label": maybe(st.text() | st.text('"\\#\r\n\u200b\ufe0f\x1a=\u0338\xa0')),
    "point": maybe(st.tuples(reals, reals)),
}
arc = st.one_of(
    node(Arc, st.sampled_from(ArcKind), references, st.just(Literal(1)) | small),
    node(Arc, st.sampled_from([ArcKind.INPUT, ArcKind.READ]), references, token=names),
    node(Arc, st.just(ArcKind.OUTPUT), references, token=maybe(names), values=values),
)
arcs = some(arc, most=5)
beside = some(
    node(Let, names, leaves) | node(Restart, references) | node(Do, node(Call, st.just("observe"), some(leaves)))
)
nets = node(
    PetriNet,
    places=some(node(Place, names, small, some(leaves), maybe(small), **holding, **drawing)),
    transitions=some(
        node(Transition, names, clauses(small | st.just(Literal(math.inf))), arcs, family, statements=beside, **drawing)
    ),
    **shared,
)


@settings(SEEDED, max_examples=200)
@given(expressions)
def test_expressions_parse_back(expression):
    # By repr, because 1, 1.0 and true are equal.
    assert repr(parse_expression(print_expression(expression))) == repr(expression)


@settings(SEEDED, max_examples=120)
@given(processes | nets)
def test_models_parse_back(model):
    assert repr(parse_model(print_model(model), "gsmp" if isinstance(model, Gsmp) else "pn")) == repr(model)


@pytest.mark.parametrize(
    "text",
    [
        "a - b - (c - d) * e",
        "(a ** b) ** -c ** d",
        "(-a) ** 2 + -a ** 2",
        "not a < b and (c or d)",
        "(a < b) == c",
        "a if b else c if d else e",
    ],
)
def test_only_needed_brackets_are_printed(text):
    assert print_expression(parse_expression(f"(({text}))")) == text


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (Binary("**", Literal(-2), Literal(-0.5)), "(-2) ** -0.5"),
        (
            Binary("*", Literal(-(2**63)), Literal(0.1 + 0.2)),
            "(-9223372036854775807 - 1) * 0.30000000000000004",
        ),
        (
            Binary("*", Multiplicity(Binary("+", Name("a"), Name("b"))), Multiplicity(Name("c"))),
            "(a + b) * c",
        ),
    ],
)
def test_nodes_that_only_programs_make_keep_their_value(expression, text):
    assert print_expression(expression) == text


def test_a_place_of_a_lowered_net_is_plain_state():
    assert print_model(Gsmp(variables=(Variable("P", Literal(1), is_place=True),))) == "state P = 1\n"


def test_a_tidy_net_is_printed_as_it_was_written():
    text = """\
param n = 2

place Job = 1 capacity n label "job #1" at (10, -2.5)
place Done

transition work servers infinite after 2 memory age { n * Job -> Done; inhibit 2 * Done }
transition idle immediate { }

stop when Done == 1

measure completion = final(now)
"""
    assert print_model(parse_model(text, "pn")) == text
