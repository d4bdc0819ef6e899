"""Reading GreatSPN projects."""

from xml.sax.saxutils import quoteattr

import pytest

from sojourn.errors import ModelError
from sojourn.grammar import parse_expression, print_expression
from tests.interchange.support import noted, project, read, same, timed


def transition(multiplicity="1", **attributes):
    given = " ".join(f"{key}={quoteattr(value)}" for key, value in attributes.items())
    nodes = '<place name="P"/><constant name="n" consttype="INTEGER" value="4"/>'
    nodes += f'<constant name="r" consttype="REAL" value="1.5"/><transition name="t" {given}/>'
    return project(nodes, f'<arc tail="P" head="t" kind="INPUT" mult="{multiplicity}"/>')


def clauses(**attributes):
    return transition(**attributes).transitions[0].clauses


def test_the_first_net_of_a_project():
    net = read("project.pnpro")
    same(
        net,
        """param N = 3
        param think = 2.0
        param half = N // 2
        place Idle = N
        place Waiting
        transition ask rate think servers infinite { Idle -> Waiting }
        transition answer rate 1 / 2 + 0.1 * Waiting { Waiting -> Idle }
        transition shed when Waiting > half + 1 and not Idle != 0 immediate priority 2 weight 4 {
            (max(1, Waiting)) * Waiting -> Waiting * Idle
        }""",
    )
    assert noted(net, "'closed loop', was read", "'timer'")
    assert noted(net, "last bound", "'N'")


def test_an_open_template():
    net = read("project.pnpro", net="timer")
    same(net, "param d\nplace Ticks\ntransition tick after d { -> Ticks; inhibit 5 * Ticks }")
    assert net.params[0].value is None


def test_coordinates_are_centres():
    net = read("project.pnpro")
    assert (net.places[0].point, net.transitions[0].point) == ((75, 75), (135, 75))
    assert net.transitions[0].arcs[0].bends == ((105, 30),)


@pytest.mark.parametrize(
    ("attributes", "servers"),
    [
        ({}, "inf"),
        ({"nservers": "Infinite"}, "inf"),
        ({"nservers": "1"}, None),
        ({"nservers": "n"}, "n"),
        ({"delay": "r"}, "inf"),
        ({"delay": "n"}, None),
        ({"delay": "2*r"}, None),
        ({"delay": "(r)", "nservers": "3"}, None),
        ({"delay": "r*#P"}, None),
        ({"delay": "r*#P", "nservers": "Infinite"}, None),
        ({"type": "IMM", "nservers": "3"}, None),
        ({"type": "GEN", "delay": "I[1]", "nservers": "3"}, None),
    ],
)
def test_servers(attributes, servers):
    found = clauses(**attributes).clocks
    assert (found and print_expression(found)) == servers


def test_the_server_of_a_rate_that_counts_tokens_is_noted():
    assert noted(transition(delay="#P"), "has one server")
    assert noted(transition(delay="#P", nservers="2"), "whatever 'nservers' says")


def test_a_source_has_one_server():
    assert project('<transition name="t" type="EXP"/>').transitions[0].clauses.clocks is None


@pytest.mark.parametrize(
    ("density", "delay"),
    [
        ("I[2*r]", "2 * r"),
        ("Uniform[2.1, 2.4]", "uniform(low = 2.1, high = 2.4)"),
        ("Erlang[1.75, 4.0]", "erlang(k = 4, rate = 1.75)"),
        ("Triangular[1, 3]", "triangular(low = 1, mode = (1 + 3) / 2, high = 3)"),
        ("Pareto[2, 3]", "pareto(shape = 3, scale = 2)"),
        ("TruncatedExp[0.75, 2]", "min(exponential(rate = 0.75), 2)"),
    ],
)
def test_general_delays(density, delay):
    assert print_expression(clauses(type="GEN", delay=density).after) == delay


@pytest.mark.parametrize(
    ("attribute", "text", "expected"),
    [
        ("delay", "1/n - 2 - r/3*4", "1 / n - 2 - r / 3 * 4"),
        ("delay", "If[#P > 2, Pow[r, 2], Sqrt[n]]", "r ** 2 if P > 2 else sqrt(n)"),
        ("delay", "when #P == 1: 2; when #P == 2: 3; ever 4;", "2 if P == 1 else 3 if P == 2 else 4"),
        ("delay", "Round[r] + Fract[n, 3] + 1.0E-2", "floor(r + 0.5) + n / 3 + 0.01"),
        ("guard", "#P/2 > 1 || #P/r < 1 && True", "P // 2 > 1 or P / r < 1 and true"),
        ("guard", "#P>1 -> Mod[#P,2]==0", "not P > 1 or P % 2 == 0"),
        ("guard", "#P>1 <-> n<-1", "(P > 1) == (n < -1)"),
    ],
)
def test_expressions(attribute, text, expected):
    found = clauses(**{attribute: text})
    assert (found.rate if attribute == "delay" else found.when) == parse_expression(expected)


@pytest.mark.parametrize(("text", "expected"), [("#P/2", "P // 2"), ("Ceil[#P/2]", "ceil(P / 2)")])
def test_division_where_a_whole_number_is_needed(text, expected):
    assert transition(text).transitions[0].arcs[0].multiplicity == parse_expression(expected)


def test_a_long_sum_is_read_and_an_endless_one_refused():
    assert clauses(delay=" + ".join(["#P"] * 1900)).rate.operator == "+"
    with pytest.raises(ModelError, match="nested more than"):
        timed(transition(delay="-" * 5000 + "#P"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<text-box", '<color-class name="C"/><text-box', "coloured net .*'C'"),
        ('name="Waiting"', 'name="Waiting" domain="C"', "coloured net"),
        ('name="Waiting"', 'name="Waiting" type="CONTINUOUS"', "'CONTINUOUS'"),
        ('type="EXP"', 'type="CONT"', "'CONT'"),
        ('kind="INPUT"', 'kind="RESET"', "'RESET'"),
        ('kind="INPUT"', 'kind="OUTPUT"', "cannot start at the place"),
        ('type="EXP" delay="think"', 'type="GEN" delay="R[1,x]"', r"'R\[1,x\]', which is not supported"),
        ('type="EXP" delay="think"', 'type="GEN" delay="2.0"', "not supported"),
        ('type="EXP" delay="think"', 'type="GEN" delay="FN:mine"', "not supported"),
        ('delay="think"', 'delay="Factorial[N]"', "'Factorial'"),
        ('delay="think"', 'delay="thinc"', "did you mean 'think'"),
        ('delay="think"', 'delay="Idle"', "its tokens are #Idle"),
        ('delay="think"', 'delay="Min[1]"', "takes 2"),
        ('delay="think"', 'delay="think" nservers="0"', "1 or more"),
        ('value="N/2"', 'value="half"', "defined by itself"),
        ('name="Waiting"', 'name="Idle"', "also used on line 8"),
        ('tail="Idle"', 'tail="N"', "not a place or transition"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(ModelError, match=message):
        timed(read("project.pnpro", (old, new)))
