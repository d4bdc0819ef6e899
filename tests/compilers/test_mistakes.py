"""Mistakes that are valid syntax: each gets one message, at the right place, that says how to mend it."""

import pytest

from sojourn.api.models import parse
from sojourn.errors import ModelError

PROCESS = "param mu = [1, 2]\nstate n = 0\nstate x[2] = 0\nstate on = false\nqueue q\nevent tick rate 1 {}\n"
NET = "place Queue\nplace Desk[2]\ntransition serve rate 1 { Queue -> }\n"

# § marks the caret, and ` | ` a line end.
IN_A_PROCESS = [
    ("measure m = §average(n = 0)", "to compare, write n == 0"),
    ("param c = 1 // §servers", "a comment starts with '#'"),
    ("event e clocks §infinite rate 1 {}", "as in `clocks n`"),
    ("event e after §inf {}", "`when` holds an event back"),
    ("event e rate §exponential(rate = 2) {}", "`rate R` is already exponential"),
    ("event e after §exponential(2) {}", "write exponential(rate = 2) or exponential(mean = 2)"),
    ("event e after §exponential(lambda = 2) {}", "did you mean 'rate'?"),
    ("event e after §Exponential(mean = 2) {}", "did you mean 'exponential'?"),
    ("event e after §exponential {}", "a draw takes arguments"),
    ("event e after §exp(rate = 2) {}", "a random delay is exponential(rate = …)"),
    ("event e after §poisson(rate = 2) {}", "for a Poisson process of events, write `rate R`"),
    ("event e after §geometric(mean = 2) {}", "whose mean is 1 / p"),
    ("event e after §uniform(min = 1, max = 2) {}", "did you mean 'low'?"),
    ("event e after §uniform(1, high = 2) {}", "name every argument"),
    ("event e after §uniform(low = 3, high = 2) {}", "needs low <= high, but low is 3 and high is 2"),
    ("event e[i in range(2)] after §gamma(mean = 1, sd = i) {}", "needs sd > 0, but sd is 0 (in event e[0])"),
    ("event e after erlang(k = §2.5, mean = 2) {}", "must be an int"),
    ("event e after §deterministic(2) {}", "as in `after 2`"),
    ("event e after §discrete(values = [1, 2], probs = [50, 50]) {}", "each is a fraction"),
    ("event e after §discrete(values = mu, probs = [1]) {}", "1 probs for 2 values"),
    ("event §e { n += 1 }", "needs exactly one of `after DELAY`, `rate RATE`, `times LIST` and `immediate`"),
    ("event e rate 1 { §n += 0.5 }", "write 0.0 as its initial value"),
    ("event e rate 1 { §n = n / 2 }", "round with floor(…) or //"),
    ("event e rate 1 { §on = 1 }", "assign true or false"),
    ("event e rate 1 { §total += 1 }", "`state total = 0`"),
    ("event e rate 1 { §mu[0] = 2 }", "is a parameter, which never changes; declare it with `state`"),
    ("event e rate 1 { §x = 1 }", "as in x[0]"),
    ("event e rate 1 { §choose { 0.3: {} } }", "`else` takes the rest"),
    ("event e rate 1 { if §random() < 0.5 {} }", "uniform(low = 0, high = 1)"),
    ("event e rate 1 { n = §round(now) }", "floor(x + 0.5)"),
    ("event e rate 1 { n = §pow(2, n) }", "x ** y"),
    ("event e rate 1 { §tick() }", "set a variable that its `when` reads"),
    ("event e rate 1 { §q += 1 }", "push(q, …)"),
    ("event e rate 1 { push(§now, q) }", "a queue as its first argument"),
    ("event e rate 1 { n = §q[0] }", "pop(q) takes the oldest"),
    ("event e rate 1 { observe(§stay, 1) }", "`series stay`"),
    ("event e when §q > 0 rate 1 {}", "len(q)"),
    ("event e when §now > 5 rate 1 {}", "use a schedule"),
    ("event e when §bernoulli(p = 0.5) rate 1 {}", "branch with `choose`"),
    ("event e when §count(tick) < 5 rate 1 {}", "count in a variable"),
    ("event e rate 1 + sin(§t) {}", "did you mean 'now'?"),
    ("event e rate §mu {}", "pick an item with [0]"),
    ("event e rate mu[§2] {}", "its indices run from 0 to 1"),
    ("event e rate §mu(1) {}", "square brackets"),
    ("event e rate mu[§i] {}", "`NAME[i in range(N)]`"),
    ("event e rate §Mu[0] {}", "did you mean 'mu'?"),
    ("event e after 1 priority §n {}", "`weight` and `when` can"),
    ("event e[i in range(§n)] rate 1 {}", "pick among them with `when`"),
    ("let d = §exponential(mean = 1) | event e rate d {}", "(used at <model>:8:14)"),
    ("state y[4 §/ 2] = 0", "`//` and floor(…) an int"),
    ("state y[3] = §[1, 2]", "one value for all elements, or one for each"),
    ("state §n = 1", "already declared on line 2"),
    ("param §a = 2 * b | param b = a", "a -> b -> a"),
    ("param a = §uniform(low = 0, high = 1)", "a `state` can start from a draw"),
    ("flow §n drift 1", "`state n = 0.0`"),
    ("stop at §n", "write `stop when`"),
    ("stop when §now > 10", "or `stop at`"),
    ("stop when §tick > 10", "count(tick)"),
    ("measure m = §n", "average(n), final(n) or maximum(n)"),
    ("measure m = §mean(q)", "average(len(q)) for its mean over time, or mean(wait(q))"),
    ("measure m = average(§x)", "sum(x) is its total"),
    ("measure m = §max(n)", "maximum(x) for the largest value over time"),
    ("measure m = §P(n > 0)", "average(CONDITION)"),
    ("measure m = §average(wait(n))", "a series has a mean(…)"),
    ("measure m = quantile(wait(n), §95)", "such as 0.95"),
    ("measure m = throughput(§tock)", "did you mean 'tick'?"),
    ("measure m = count(tick) / §now", "final(now)"),
    ("measure m = average(§m)", "defined in terms of itself"),
    ("measure m[i in range(3)] = average(n) * mu[§i]", "(in measure m[2])"),
    ("measure m[i in range(2)] = average(n + i) | measure b = §m[2]", "its indices run from 0 to 1"),
]
IN_A_NET = [
    ("measure m = §mean(Queue)", "average(Queue) for its mean over time, or mean(wait(Queue))"),
    ("measure m = average(§len(Queue))", "a place is its own count"),
    ("transition t rate 1 { -> §queue }", "did you mean 'Queue'?"),
    ("transition t rate 1 { -> §Done }", "`place Done`"),
    ("transition t rate 1 { -> §serve }", "put a place between the two"),
    ("transition t rate 1 { §Desk -> }", "as in Desk[0]"),
    ("transition t rate 1 { -> §0.5 * Queue }", "a multiplicity must be an int"),
    ("transition t rate 1 servers §infinite { -> Queue }", "no input arc"),
    ("transition t rate 1 servers §inf { Queue -> }", "write `servers infinite`"),
    ("place P capacity §infinite", "with no `capacity` is unlimited"),
    ("place P = §5 capacity 3", "cannot start with 5 tokens when its capacity is 3"),
    ("place P[2, 2] capacity §[1, 2, 3, 4] | transition t rate 1 { -> P[0, 1] }", "a list for each row"),
    ("place P capacity §[1] | transition t rate 1 { -> P }", "one capacity"),
    ("place P = [[0], [0]] capacity §[1, 2] | transition t rate 1 { -> P[0, 0] }", "a list for each row"),
]
WARNINGS = [
    ("event e after §exp(2) {}", "a fixed delay"),
    ("event e after §poisson(mean = 2) {}", "write `rate R`"),
    ("event e after §normal(mean = 3, sd = 1) {}", "add `low = 0`"),
    ("event e after §exponential(rate = 1 + n) {}", "use `rate`"),
    ("event e after §exponential(rate = 1 + now) {}", "write `rate 1 + now`"),
    ("event e after §exponential(mean = 1 + now) memory resample {}", "write `rate 1 / (1 + now)`"),
    ("event e after §pareto(shape = 2, scale = 1) {}", "infinite variance"),
    ("event e rate 1 weight §3 {}", "scale the rate"),
    ("event e rate 1 priority §2 {}", "never ties"),
    ("event e when n immediate speed §2 {}", "no effect"),
    ("event e rate 1 { let §n = 2 }", "drop `let`"),
    ("event e[i in range(1, 3)] rate mu[§i] {}", "(in event e[2])"),
    ("event e rate 1 { n =§+ 1 }", "did you mean `+=`?"),
    ("event e rate 1 { n =§- 2 * n }", "did you mean `-=`?"),
    ("series §s", "no event has observe(s, …)"),
    ("stop when §100", "write `stop at 100`"),
]


def prepared(setting, marked):
    text = setting + marked.replace(" | ", "\n")
    lines = text[: text.index("§")].split("\n")
    return text.replace("§", ""), f"<model>:{len(lines)}:{len(lines[-1]) + 1}: "


@pytest.mark.parametrize(
    ("setting", "marked", "advice"),
    [pytest.param(s, m, a, id=m) for s, cases in ((PROCESS, IN_A_PROCESS), (NET, IN_A_NET)) for m, a in cases],
)
def test_a_mistake(setting, marked, advice):
    text, place = prepared(setting, marked)
    with pytest.raises(ModelError) as caught:
        parse(text)
    (found,) = caught.value.diagnostics
    assert found.headline().startswith(place) and advice in found.message


@pytest.mark.parametrize(("marked", "advice"), WARNINGS)
def test_a_warning(marked, advice):
    text, place = prepared(PROCESS, marked)
    (warning,) = parse(text).warnings
    assert warning.startswith(place) and advice in warning


@pytest.mark.parametrize(
    "text",
    [
        "param servers = 0 | event e when servers > 0 rate 1 / servers {}",
        "param k = 0 | event e[i in range(k)] rate mu[5] {}",
        "event e[i in range(3)] when i < 2 rate mu[i] {}",
        "event e[i in range(3)] rate 1 { if i > 0 { x[i - 1] += 1 } }",
        "event e clocks n rate 1 / n {}",
        "event e rate 1 { n=-1; n = -n; n += -1 }",
        "param p = 0 | event e rate p { n = 1 // p }",
        "param p = 0 | event e rate 1 { choose { p: { n = 1 // p } else: {} } }",
        "event e after normal(mean = 100, sd = 1) {}",
        "event e after exponential(rate = 1 + n) memory resample {}",
        "param rate = 1 | param count = 2 | param min = 3 | event n rate min(rate, min) {} | measure n = count(n)",
        "measure m[i in range(3)] = average(n) * mu[i] if i < 2 else 0",
    ],
)
def test_what_is_sound_gets_no_message(text):
    assert parse(PROCESS + text.replace(" | ", "\n")).warnings == []


def test_all_errors_come_at_once_in_order_with_carets():
    text = "event e when lenght > 0 rate 1 {\n    length += 0.5\n}\nstate length = 0\nmeasure m = lenght + length\n"
    with pytest.raises(ModelError) as caught:
        parse(text)
    assert [found.at[1:] for found in caught.value.diagnostics] == [(1, 14), (2, 5), (5, 13), (5, 22)]
    assert str(caught.value).startswith(
        "<model>:1:14: unknown name 'lenght'; did you mean 'length'?\n"
        "    event e when lenght > 0 rate 1 {\n"
        "                 ^\n"
    )


def test_an_error_does_not_spread_to_what_depends_on_it():
    text = (
        "param size = 2 * typo\nstate x[size] = 0\nlet total = sum(x[i] for i in range(size))\n"
        "event e[i in range(size)] after gamma(mean = size, sd = 1) clocks total { let k = x[i]; x[k] = size }\n"
        "stop when count(e[1]) > size\nstop at size\nmeasure m[i in range(size)] = average(total) / count(e[i])\n"
        "measure one = m[0] + throughput(e[0])"
    )
    with pytest.raises(ModelError) as caught:
        parse(text)
    assert [found.at.line for found in caught.value.diagnostics] == [1]


@pytest.mark.parametrize(("measure", "names"), [("average(P7)", "Queue, Desk"), ("throughput(T0)", "serve")])
def test_an_unknown_name_in_an_option_gets_the_names_that_there_are(measure, names):
    with pytest.raises(ModelError, match=f"the model has {names}\n"):
        parse(NET, measures={"m": measure})
