"""What first-time modellers write. A ‸ marks where the message must point."""

import re

import pytest

from sojourn.errors import ModelError
from sojourn.grammar import parse_expression, parse_measure, parse_model

IN_PROCESSES = [
    ("schedule s = [1, 2]‸", "add 'every 60'"),
    ("schedule s = [1, 2] from [0, 5] ‸repeat", "needs the period"),
    ("tokens line order ‸fifi", "did you mean 'fifo'"),
    ("tokens line = 2 with (‸3)", "by name"),
    ("state n = 5 ‸in range(10)", "a variable has no range"),
    ("state n ‸in range(10) = 5", "a variable has no range"),
    ("state n = 0 ‸capacity 5", "a variable has no range"),
    ("param n = 5 ‸in range(10)", "--vary"),
    ("event e when 5 ‸in range(n) rate 1 { }", "'0 <= x < N'"),
    ("queue line ‸= [-30, -12]", "push(line, …)"),
    ("queue line[2] ‸= 0", "a queue starts empty"),
    ("param p = 0‸,5", "with a point, not a comma: 0.5"),
    ("param p = 1‸,000", "thousands have no comma either: 1000"),
    ("param p = [0,‸05, 1]", "not a comma: 0.05"),
    ("event e after exponential(rate = 0,‸5) { }", "not a comma: 0.5"),
    ("event e after uniform(low = 1,‸5, high = 2) { }", "not a comma: 1.5"),
    ("event e after uniform(low = 1, ‸5) { }", "needs a name"),
    ("event e rate 0‸,5 { }", "not a comma: 0.5"),
    ("event e rate 1 { choose { 0‸,5: { } else: { } } }", "not a comma: 0.5"),
    ("param p = 1.000‸,5", "as in 1000.5"),
    ("param p = 10 ‸000", "no spaces; write 10000"),
    ("param a = 1‸, b = 2", "a line of its own"),
    ("state n‸: int = 0", "the value gives the type"),
    ("event e rate 1 { line‸.push(now) }", "write push(line, …)"),
    ("param p = 5‸%", "as a fraction"),
    ("param p = 2 ‸^ 3", "'**' for a power"),
    ("param p = x‸²", "'** 2'"),
    ("param p = 2 ‸– 3", "dash, not a minus"),
    ("param p = ‸（1)", "type '('"),
    ("param p = ‸$1", "'$' has no meaning"),
    ("param p = ‸\x07", "U+0007"),
    ("param p = 1 + ‸\\\n 2", "inside brackets"),
    ("param p = 1 +‸\n 2", "in brackets"),
    ("param p = 1\n  ‸+ 2", "in brackets"),
    ("param p = a ‸? 1 : 2", "'a if condition else b'"),
    ("param p = 1 if a‸", "'a if condition else b'"),
    ("param p = ‸'fast'", "without quotes"),
    ("param p = 2‸x", "'2 * x'"),
    ("param p = 2‸(1 + x)", "'2 * (…)'"),
    ("param p = 5 ‸mod 2", "'%'"),
    ("param p = ‸9223372036854775808", "64-bit"),
    ("param p = ‸" + "9" * 5000, "64-bit"),
    ("param p = ‸1e309", "too large"),
    ("param p =‸", "expected a value after '='"),
    ("param p ‸5", "expected '='"),
    ("param p ‸:= 5", "assign with '='"),
    ("param arrival ‸rate = 1", "'arrival_rate'"),
    ("param arrival‸-rate = 1", "'arrival_rate'"),
    ("param ‸2nd = 1", "cannot start with a digit"),
    ("param ‸if = 1", "reserved word"),
    ("state ‸int n = 1", "leave out 'int'"),
    ("state n‸", "needs a first value"),
    ("state a‸, b = 0", "a line of its own"),
    ("state up = ‸True", "'true'"),
    ("state x = [0 ‸for i in range(3)]", "cannot stand in square brackets"),
    ("‸n = 0", "'param n = …' for a constant, or 'state n = …'"),
    ("‸var n = 0", "'state n = 0'"),
    ("‸const n = 0", "'param mu = 1'"),
    ("‸evnt e rate 1 {\n  n = 1\n}", "did you mean 'event'?"),
    ("‸Event e rate 1 { }", "did you mean 'event'?"),
    ("‸mesure m = 1", "did you mean 'measure'?"),
    ("‸1;2;3", "expected a declaration"),
    ("‸```gsmp\nstate n = 0", "Markdown"),
    ("‸// a queue\nstate n = 0", "comments start with '#'"),
    ("‸/* a queue */\nstate n = 0", "comments start with '#'"),
    ("‸% a queue\nstate n = 0", "comments start with '#'"),
    ("state n = 0 ‸// number in line", "comments start with '#'"),
    ("event e rate 1 { } ‸// arrivals", "comments start with '#'"),
    ("event e when a ‸&& b rate 1 { }", "'and'"),
    ("event e when a ‸|| b rate 1 { }", "'or'"),
    ("event e when a ‸AND b rate 1 { }", "'and', in lower case"),
    ("event e when ‸!a rate 1 { }", "'not'"),
    ("event e when n ‸= 0 rate 1 { }", "to compare, write '=='"),
    ("event e when n ‸=> 1 rate 1 { }", "'>='"),
    ("event e when n ‸=< 1 rate 1 { }", "'<='"),
    ("event e when n ‸<> 1 rate 1 { }", "'!='"),
    ("event e when n > 0‸, rate 1 { }", "not commas"),
    ("event e ‸if n > 0 rate 1 { }", "did you mean 'when'?"),
    ("event e rate 1 ‸if n > 0 { }", "did you mean 'when'?"),
    ("event e ‸delay 1 { }", "did you mean 'after'?"),
    ("event e ‸imediate { }", "did you mean 'immediate'?"),
    ("event e rate 2 ‸wieght 3 { }", "did you mean 'weight'?"),
    ("event e rate ‸= 2 { }", "without '='"),
    ("event e rate ‸{ }", "expected a value after 'rate'"),
    ("event e after 5 ‸minutes { }", "no units"),
    ("event ‸rate 1 { }", "needs a name"),
    ("event e‸(i) rate 1 { }", "e[i in range(N)]"),
    ("event e[i in ‸3] rate 1 { }", "range(N)"),
    ("event e[i in ‸range(1, 2, 3, 4)] rate 1 { }", "not 4 values"),
    ("event e rate 1 ‸rate 2 { }", "'rate' is given twice"),
    ("event e when a ‸when b rate 2 { }", "with 'and'"),
    ("event e rate 1 ‸after 2 { }", "both 'rate' and 'after'"),
    ("event e after 1 memory ‸aeg { }", "did you mean 'age'?"),
    ("event e rate 1 ‸servers 2 { }", "'clocks K'"),
    ("event e rate 1‸\nevent f rate 1 { }", "has no body"),
    ("event e rate 1‸", "has no body"),
    ("event e rate‸\nstate n = 0", "ends too soon"),
    ("event e rate 1‸:\n    n += 1\n    m = 2", "braces"),
    ("event e rate 1\n    ‸n += 1\n}", "expected '{'"),
    ("event e { ‸rate 1 }", "between the name and the '{'"),
    ("event e { } ‸rate 1", "between the name and the '{'"),
    ("event e rate 1 { n‸++ }", "'n += 1'"),
    ("event e rate 1 { ‸--n }", "'n -= 1'"),
    ("event e rate 1 { n ‸== 1 }", "to assign, write '='"),
    ("event e rate 1 { n ‸%= 2 }", "'x = x % y'"),
    ("event e rate 1 { n = 1‸, m = 2 }", "';' or a new line"),
    ("event e rate 1 { if n ‸= 1 { } }", "'=='"),
    ("event e rate 1 { if a { } ‸elif b { } }", "'else if'"),
    ("event e rate 1 {\n if a { }\n ‸elif (b) { }\n}", "'else if'"),
    ("event e rate 1 {\n if a‸:\n  n = 1\n}", "braces"),
    ("event e rate 1 { if a ‸then n = 1 }", "no 'then'"),
    ("event e rate 1 { ‸while n > 0 { } }", "no 'while'"),
    ("event e rate 1 { ‸chose { 1: { } } }", "did you mean 'choose'?"),
    ("event e rate 1 { choose { ‸else: { } 1: { } } }", "last branch"),
    ("state line‸.size = 1", "in a number, or after a token"),
    ("event e rate 1 { A ‸-> B }", "transitions of a .pn"),
    ("event e rate 1 {\n    ‸state x = 1\n    n = x\n}", "'let x = …'"),
    ("event e rate 1 ‸{ n += 1\nevent f rate 1 { }", "never closed"),
    ("event e rate 1 ‸{\n  n += 1\n", "never closed"),
    ("event e rate 1 {\n  if a ‸{\n    n += 1\n}\nstate n = 0", "never closed"),
    ("event e rate 1 { n += 1 }\n‸}", "closes nothing"),
    ("event e after exponential‸(rate = 1 { }", "add the missing ')'"),
    ("event e rate 1 {\n  n = min‸(1, 2\n  m = 3\n}", "add the missing ')'"),
    ("param a = ‸(1 + 2\nparam b = 3", "add the missing ')'"),
    ("param a = ‸[1, 2)", "it needs ']'"),
    ("event e rate 1 ‸} {\n  let x = 1\n  observe(s, x)\n}", "closes nothing"),
    ("param a = 1 + 2‸)", "closes nothing"),
    ("param a = [1 ‸2]", "expected an operator, ',' or ']'"),
    ("stop ‸100", "expected 'at' or 'when'"),
    ("stop at 1\n‸stop at 2", "twice, first on line 1"),
    ("stop when a\n‸stop when b", "with 'or'"),
    ("measure average‸(n)", "'='"),
    ("flow x drift 1\n  ‸noise 2", "on the line of its declaration"),
    ("‸place P\ntransition t rate 1 { P -> }", "extension .pn"),
    ("state n = 0\n‸place P", "'place' belongs in a .pn file"),
]
IN_NETS = [
    ("transition t rate 1 { 2 ‸* A(c) -> }", "takes no multiplicity"),
    ("transition t rate 1 { A(a, ‸b) -> }", "'A(a) + A(b)'"),
    ("transition t rate 1 { A(‸2) -> }", "a multiplicity '2 * A'"),
    ("transition t rate 1 { A(‸kind = 1) -> }", "when c.kind == "),
    ("transition t rate 1 { inhibit ‸A(c) }", "names no token"),
    ("transition t rate 1 { ‸A(c) }", "needs an arrow"),
    ("transition t ‸for c in A rate 1 { }", "on its arc"),
    ("transition t rate 1 { A(c) -> B(c); c.work ‸= 1 }", "on an output arc"),
    ("transition t rate 2 * ‸#Up { Up -> }", "just its name: Up"),
    ("transition t rate ‸#(Up) { Up -> }\nplace Up", "just its name: Up"),
    ("measure m = average(‸#Up)\n", "just its name: Up"),
    ("transition t rate 1 ‸inhibit B { A -> }", "belongs in the braces"),
    ("transition t rate 1 { A ‸–> B }", "type the arrow as '->'"),
    ("transition t rate 1 { A -> ‸∅ }", "leave that side"),
    ("place A ‸tokens 3", "'place A = 1'"),
    ("‸transiton t rate 1 { A -> B }", "did you mean 'transition'?"),
    ("‸P = 1", "'place P = …'"),
    ("place A‸, B", "a line of its own"),
    ("place P ‸capcity 5", "did you mean 'capacity'?"),
    ("place P capacity 5 ‸capacity 6", "twice"),
    ('place P label ‸"open', "not closed"),
    ('place P label ‸"C:\\data"', "backslash"),
    ("‸A -> B", "in the braces of a transition"),
    ("transition t rate 1 { 2 ‸A -> B }", "'2 * A'"),
    ("transition t rate 1 { A -> 2‸B }", "'2 * B'"),
    ("transition t rate 1 { A * ‸2 -> B }", "multiplicity comes first"),
    ("transition t rate 1 { A ‸=> B }", "'->'"),
    ("transition t rate 1 { A ‸--> B }", "'->'"),
    ("transition t rate 1 { A‸, B -> C }", "joined with '+'"),
    ("transition t rate 1 { A -> ‸0 }", "empty"),
    ("transition t rate 1 { A + B ‸}", "needs an arrow"),
    ("transition t rate 1 { A -> B ‸-> C }", "one arrow"),
    ("transition t rate 1 { A + ‸-> C }", "expected a place"),
    ("transition t rate 1 { A ‸+= 1 }", "only arcs"),
    ("transition t rate 1 { ‸inhibitor A }", "did you mean 'inhibit'?"),
    ("transition t rate 1 ‸A -> B", "expected '{'"),
    ("transition t rate 1 ‸clocks 2 { }", "'servers K'"),
    ("‸state n = 0\nevent e rate 1 { n += 1 }", "extension .gsmp"),
]
WHOLE_FILES = [
    ("", "is empty"),
    ("\ufeff \r\n\t\n", "is empty"),
    ("# to do\n", "only comments"),
    ("net buffer\ntr t0 [0,2] p0 -> p1\npl p0 (1)\n", "TINA"),
    ("p 100.0 50.0 p0 1 n\nt 200.0 50.0 t0 0 w n\n", "TINA"),
    ("// a queue\nctmc\nmodule q\n  n : [0..5];\n  [] n<5 -> 1 : (n'=n+1);\nendmodule\n", "PRISM"),
    ('<?xml version="1.0"?>\n<pnml><net/></pnml>', "extension .pnml"),
    ('<?xml version="1.0"?>\n<!-- saved --><project name="a"/>', "extension .pnpro"),
    ("<model/>", "XML"),
    ("<!DOCTYPE html><html></html>", "web page"),
    ('{"jani-version": 1}', "JSON"),
    ("{\\rtf1\\ansi place P}", "plain text"),
    ("|0|\n|\nf 0 2 0 2 0 0 0\n", "GreatSPN"),
    ("PLACE a, b;\nMARKING a: 1;\n", "LoLA"),
    ("import simpy\n\nenv = simpy.Environment()\n", "Python"),
]


def diagnostics(parse, *arguments):
    with pytest.raises(ModelError) as caught:
        parse(*arguments)
    return caught.value.diagnostics


@pytest.mark.parametrize(
    ("kind", "marked", "advice"),
    [("gsmp", *case) for case in IN_PROCESSES] + [("pn", *case) for case in IN_NETS],
    ids=lambda value: ascii(value[:50]),
)
def test_a_mistake_gets_one_message_with_its_place_and_fix(kind, marked, advice):
    (problem,) = diagnostics(parse_model, marked.replace("‸", ""), kind)
    before = marked[: marked.index("‸")].split("\n")
    assert advice in problem.message
    assert (problem.at.line, problem.at.column) == (len(before), len(before[-1]) + 1)
    assert not re.search(r"NUMBER|NEWLINE|STRAY|TEXT|\$END|'NAME'", problem.message)


@pytest.mark.parametrize("kind", ["gsmp", "pn"])
@pytest.mark.parametrize(("text", "advice"), WHOLE_FILES)
def test_a_file_that_is_no_model_is_named_for_what_it_is(kind, text, advice):
    (problem,) = diagnostics(parse_model, text, kind, "file")
    assert advice in problem.message
    assert str(problem.at) == "file"


def test_errors_in_separate_declarations_are_all_reported_and_nothing_else():
    text = """\
param a = 0,5
mu = 2
state n = 0
event e when n = 0
    rate 1
{
    let x = 1
    n += x
}
evnt f rate 1 { n = 1 }
let g = (1 +
event h rate 1 rate 2 memory old {
    n++
}
event i rate 1 rate 2 memory old { }
measure m = average(n) ^ 2
"""
    lines = [problem.at.line for problem in diagnostics(parse_model, text, "gsmp")]
    assert lines == [1, 2, 4, 10, 11, 12, 13, 15, 15, 16]


def test_a_flood_of_errors_is_cut_short():
    problems = diagnostics(parse_model, "param a = ^\n" * 5000, "gsmp")
    assert len(problems) == 201
    assert "too many errors" in problems[-1].message


@pytest.mark.parametrize(
    ("parse", "text", "advice"),
    [
        (parse_expression, "", "expected a value"),
        (parse_expression, "1 +", "expected a value after '+'"),
        (parse_expression, "0,5", "0.5"),
        (parse_expression, "n = 3", "'=='"),
        (parse_expression, "(1", "never closed"),
        (parse_expression, "1; 2", "found ';'"),
        (parse_expression, "1e999", "too large"),
        (parse_measure, "average(n)", "NAME=EXPRESSION"),
        (parse_measure, "quantile(s, p = 0.5)", "NAME=EXPRESSION"),
        (parse_measure, "m=", "expected a value"),
    ],
)
def test_a_mistake_in_an_option_names_the_option(parse, text, advice):
    (problem,) = diagnostics(parse, text, "--option")
    assert advice in problem.message
    assert problem.headline().startswith("--option:1:")
