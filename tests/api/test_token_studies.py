"""Studies of models with individual tokens, against theory. The examples hold three more."""

import math
import pickle

import pytest

import sojourn
from sojourn.errors import NotApplicableError, RunError

CAFE = """
place Till
place Waiting
series visit
transition arrive rate 0.5 { -> Till }
transition pay servers 1 rate 1 { Till(c) -> Waiting(c) }
transition drink servers infinite after uniform(low = 1, high = 5) { Waiting(c) -> ; observe(visit, now - c.born) }
measure typical = mean(visit)
measure slow = mean(visit > 10)
measure p95 = quantile(visit, 0.95)
measure drink_p90 = quantile(wait(Waiting), 0.9)
"""
TWO_CHECKS = """
place New
place Credit
place Identity
place CreditDone
place IdentityDone
series lead_time
transition apply rate 2 { -> New }
transition split immediate { New(c) -> Credit(c) + Identity(c) }
transition check_credit servers infinite rate 0.5 { Credit(c) -> CreditDone(c) }
transition check_identity servers infinite after uniform(low = 0, high = 4) { Identity(c) -> IdentityDone(c) }
transition grant when a.id == b.id immediate { CreditDone(a) + IdentityDone(b) -> ; observe(lead_time, now - a.born) }
measure lead = mean(lead_time)
measure quick = mean(lead_time <= 2)
"""
REWORK = """
attribute tries = 0
tokens line
series stay
series scrapped
event arrive rate 0.5 { put(line) }
event inspect for c in line clocks 1 rate 1 {
    c.tries += 1
    let failed = bernoulli(p = 0.3)
    if failed and c.tries < 3 { move(c, line) } else {
        observe(stay, now - c.born); observe(scrapped, failed); remove(c)
    }
}
measure response = mean(stay)
measure scrap = mean(scrapped)
measure on_retry = average(sum(t.tries > 0 for t in line))
"""
SHARED_LINK = """
param load = 0.6
attribute size = 0.0
tokens active
series slowdown
event request rate load { put(active, size = lognormal(mean = 1, sd = 1)) }
event finish for d in active speed 1 / len(active) after d.size {
    observe(slowdown, (now - d.born) / d.size); remove(d)
}
measure response = mean(wait(active))
measure stretch = mean(slowdown)
"""
# Two classes of an infinite-server queue, each leaving at its own rate.
OWN_RATES = """
attribute k = 0
tokens p
series stay[2]
event come rate 1 { put(p, k = bernoulli(p = 0.5)) }
event go for c in p rate 1 + 3 * c.k { observe(stay[c.k], now - c.born); remove(c) }
measure slow = mean(stay[0])
measure quick = mean(stay[1] > 0.25)
"""
THEORY = {
    "cafe": (CAFE, {"typical": 5, "slow": 0.035488001, "p95": 9.31434327, "drink_p90": 4.6}),
    "two checks": (TWO_CHECKS, {"lead": 2.86466472, "quick": 0.316060279}),
    "rework": (REWORK, {"response": 4.55737705, "scrap": 0.027, "on_retry": 0.639344262}),
    "shared link": (SHARED_LINK, {"response": 2.5, "stretch": 2.5}),
    "own rates": (OWN_RATES, {"slow": 1, "quick": math.exp(-1)}),
}


def study(text, **options):
    return sojourn.simulate(sojourn.parse(text), seed=1, jobs=1, **options)


def assert_agrees(result, theory, bias=0.0):
    for name, value in theory.items():
        found = result.measures[name]
        assert abs(found.estimate - value) <= 2 * found.half_width + bias * value, name


@pytest.mark.parametrize("executor", ["event", "standard-clock"])
@pytest.mark.parametrize("name", THEORY)
def test_exact_answers(name, executor):
    text, theory = THEORY[name]
    assert_agrees(study(text, executor=executor, method="batch-means", events=1_500_000), theory)


@pytest.mark.parametrize("name", THEORY)
def test_a_short_tick_comes_close(name):
    """A tick makes each delay half a tick longer, which at these loads adds under 4%."""
    text, theory = THEORY[name]
    assert_agrees(study(text, executor="tick", tick=0.005, until=2000, warmup=100, replications=20), theory, 0.04)


@pytest.mark.parametrize("name", ["rework", "shared link"])
def test_the_regenerative_method(name):
    text, theory = THEORY[name]
    assert_agrees(study(text, method="regenerative", events=1_000_000), theory)


def test_tokens_that_carry_the_past_are_named():
    text = (
        "attribute wear = 0.0\nplace P = 1\n"
        "transition t servers 1 rate 1 { P(c) -> P(c, wear = c.wear / 2 + uniform(low = 0, high = 1)) }\n"
        "measure m = average(first(P).wear)"
    )
    with pytest.raises(NotApplicableError, match="the past is carried by the tokens in P"):
        study(text, method="regenerative")


def test_a_pickled_model_gives_the_same_digits():
    model = sojourn.parse(TWO_CHECKS)
    first, second = (
        sojourn.simulate(m, seed=1, jobs=1, until=500, replications=2)
        for m in (model, pickle.loads(pickle.dumps(model)))
    )
    assert first.measures["lead"].estimate == second.measures["lead"].estimate


def test_tokens_draw_the_same_numbers_at_every_point_of_a_sweep():
    """With the same sizes in the same order, the fiftieth download's size does not depend on the load."""
    text = SHARED_LINK.replace(
        "measure response",
        "stop when count(request) == 50\n"
        "measure seen = final(max(t.size * (t.id == 50) for t in active))\nmeasure response",
    )
    sizes = [
        sojourn.simulate(sojourn.parse(text, params={"load": load}), seed=1, jobs=1, replications=10)
        .measures["seen"]
        .estimate
        for load in (0.3, 0.6)
    ]
    assert sizes[0] == sizes[1] > 0


UNSTABLE = "place P\ntransition a rate 2 { -> P }\ntransition s servers 1 rate 1 { P(c) -> }\nmeasure m = mean(wait(P))"


def test_passing_the_limit_in_the_long_run_means_no_steady_state():
    result = study(UNSTABLE, max_tokens=500)
    assert result.measures["m"].estimate is None
    assert result.warnings[0].startswith("no steady state: <model>:1:7: more than 500 tokens are alive")


def test_the_limit_can_be_raised():
    with pytest.raises(RunError, match="raise the limit with --max-tokens"):
        study(UNSTABLE, max_tokens=500, until=1000, replications=2)
    assert study(UNSTABLE, max_tokens=5000, until=1000, replications=2).measures["m"].estimate > 100


def test_tokens_in_a_sink_are_only_counted():
    text = "place P\nplace Done\ntransition a after 1 { -> P }\ntransition s servers 1 after 0.5 { P(c) -> Done(c) }"
    assert (
        study(f"{text}\nmeasure m = final(Done)", max_tokens=5, until=100, replications=2).measures["m"].estimate == 99
    )
    with pytest.raises(RunError, match="most of them in Done"):
        study(f"{text}\nmeasure m = final(sum(t.born for t in Done))", max_tokens=5, until=100, replications=2)


ONE_AT_A_TIME = """
attribute w = 0.0
place Free = 1
place P
transition come rate 1 { Free -> P(w = exponential(mean = 1)) }
transition go servers 1 rate 1 { P(c) -> Free }
"""


def test_what_a_rare_attribute_sets_off_is_not_called_exact():
    text = "transition odd when c.w > 30 servers 1 rate 1 { P(c) -> Free }\nmeasure odds = throughput(odd)"
    result = study(f"{ONE_AT_A_TIME}{text}\nmeasure big = average(any(t.w > 30 for t in P))", until=50, replications=5)
    assert result["odds"].high > 0 and result["big"].high > 0


def test_what_the_counts_rule_out_is_exact():
    result = study(f"{ONE_AT_A_TIME}measure both = average(P + Free > 1)", until=50, replications=5)
    assert result["both"].note == "exact: it cannot vary"


@pytest.mark.parametrize("clauses", ["after 1 + (c.born > 3000)", "when c.due > 3000 after 2", "after c.entered % 24"])
def test_the_times_that_tokens_carry_can_steer_a_model(clauses):
    text = f"""attribute due = 0.0
    place P
    transition come rate 1 {{ -> P(due = now + 5) }}
    transition go servers infinite {clauses} {{ P(c) -> }}
    transition late servers infinite after 30 {{ P(c) -> }}
    measure n = average(P)"""
    with pytest.raises(NotApplicableError, match="`now` steers the model on line 4"):
        study(text, method="regenerative")


def test_ages_and_deadlines_do_not_steer():
    text = """attribute due = 0.0
    place A order by due
    place B
    transition come rate 1 { -> A(due = now + 2) + B }
    transition go servers infinite when a.born == b.born after max(0, a.due - now) { A(a) + B(b) -> }
    measure n = average(A)"""
    found = study(text, method="regenerative", precision=0.03)["n"]
    assert found.estimate == pytest.approx(2, abs=found.high - found.low)


@pytest.mark.parametrize("clause, statement", [("", "restart come"), ("memory resample", "put(never)")])
def test_a_sweep_allows_for_a_rare_disturbance_of_the_arrivals(clause, statement):
    text = f"""param p = 0.0
    tokens line
    tokens never
    event come after uniform(low = 1, high = 2) {clause} {{ put(line) }}
    event go for c in line after 0.5 {{ remove(c); if bernoulli(p = p) {{ {statement} }} }}
    event rare for c in never after 0.1 {{ remove(c) }}
    stop at 100
    measure came = count(come)"""
    gap = sojourn.sweep(sojourn.parse(text), {"p": [0.0, 1e-7]}, replications=20, seed=1, jobs=1)[1].difference["came"]
    assert gap.low < gap.estimate == 0
