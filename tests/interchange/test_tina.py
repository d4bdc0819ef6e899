"""TINA's time Petri nets."""

import random
from collections import Counter
from pathlib import Path

import pytest

import sojourn
from sojourn.errors import ModelError
from sojourn.interchange import read_net
from tests.interchange.support import TEXTS, assert_estimates, behaviour, firings, loaded, noted, same, timed


def read(text, **options):
    return read_net(text.encode(), "n.net", **options)


def test_repeated_declarations_merge():
    net = read((TEXTS / "dock.net").read_text("utf-8"))
    same(
        net,
        """place quay = 1000
        place crane = 1
        place ship
        place storm
        transition load after uniform(low = 2, high = 3) { 3 * quay -> ; read 2 * crane; -> 2 * ship }
        transition sail_away after 2 { ship -> ; inhibit 1000 * storm }
        transition fill after 2 priority 2 { -> quay; inhibit 7 * quay }""",
    )
    assert net.transitions[1].label == "sail {away}"
    assert noted(net, "bounds and no laws", "uniform", "'load'")


def test_the_example_has_the_answer_of_its_renewal_cycle():
    """Half of the attempts take 2 on average and are followed by 2; the others take 3."""
    model = sojourn.load(Path(__file__).parents[2] / "examples" / "retransmit.net")
    assert_estimates(model, x=("throughput(timeout)", 1 / 7))


def test_an_interval_without_an_end_needs_a_rate(tmp_path):
    text = "tr t [2,w[ p -> p\npl p (1)"
    with pytest.raises(ModelError, match="no end to that of 't'; with --default-rate"):
        sojourn.simulate(loaded(tmp_path, "n.net", text))
    assert_estimates(loaded(tmp_path, "n.net", text, default_rate=0.5), x=("throughput(t)", 1 / 4))


def plain_run(transitions, marking, until):
    """Fixed delays, earlier transitions first. A clock survives if it is enabled while the inputs are gone."""

    def enabled(tokens):
        return {
            n
            for n, (_, taken, _, tested, barred) in enumerate(transitions)
            if taken | tested <= tokens and all(tokens[place] < most for place, most in barred.items())
        }

    due, counts = {n: transitions[n][0] for n in enabled(marking)}, [0] * len(transitions)
    while due and (first := min((time, n) for n, time in due.items()))[0] <= until:
        now, fired = first
        counts[fired] += 1
        between = marking - transitions[fired][1]
        kept, marking = enabled(between) - {fired}, between + transitions[fired][2]
        due = {n: due[n] if n in kept and n in due else now + transitions[n][0] for n in enabled(marking)}
    return counts


@pytest.mark.parametrize("seed", range(12))
def test_clocks_and_priorities_agree_with_a_plain_interpreter(tmp_path, seed):
    rng = random.Random(seed)

    def some(*sizes):
        return Counter(rng.choices("abc", k=rng.choice(sizes)))

    transitions = [(rng.randint(1, 4), some(1, 1, 2), some(1, 2), some(0, 1), some(0, 0, 3)) for _ in range(5)]
    marking = Counter("abc") + some(1, 2)
    lines = [f"pl {place} ({tokens})" for place, tokens in marking.items()]
    for n, (delay, *arcs) in enumerate(transitions):
        taken, given, tested, barred = (
            " ".join(f"{place}{mark}{weight}" for place, weight in side.items())
            for mark, side in zip(("*", "*", "?", "?-"), arcs, strict=True)
        )
        lines += [f"tr t{n} [{delay},{delay}] {taken} {tested} {barred} -> {given}", f"pr t{n - 1} > t{n}" * (n > 0)]
    model = loaded(tmp_path, "n.net", "\n".join(lines))
    assert firings(model, 40, [f"t{n}" for n in range(5)]) == plain_run(transitions, marking, 40)


def test_priorities_are_transitive_and_hold_without_time():
    net = read("tr a p -> x\ntr b q -> y\ntr c p -> z\npl p (1)\npr a > b\npr c < b")
    assert list(behaviour(net)[1, 0, 0, 0, 0]) == ["a"]


def test_a_rival_that_is_always_ready_keeps_the_lower_from_firing(tmp_path):
    model = loaded(tmp_path, "n.net", "tr a [0,2] p -> p\ntr b [0,3] p -> p\npl p (1)\npr a > b")
    assert firings(model, 100, ["b"]) == [0]


def test_a_priority_that_depends_on_clocks_is_refused_by_name():
    with pytest.raises(ModelError, match="priority of 'a' over 'b'"):
        timed(read("tr a [1,3] p ->\ntr b [0,2] p ->\npr a > b"))


def test_a_stopwatch_arc_freezes_the_clock(tmp_path):
    """The switch is on for 1 in every 3."""
    text = "tr work [2,2] p on!1 -> p\ntr stop [1,1] on -> off\ntr start [2,2] off -> on\npl p (1)\npl on (1)"
    assert firings(loaded(tmp_path, "n.net", text), 60, ["work"]) == [10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tr t [3,2] p ->", "n.net:1:6: .*empty"),
        ("tr t [0,1]\ntr t ]1,2]", "n.net:2:6: .*empty"),
        ("tr t p q", "expected '->'"),
        ("tr t -> p?1", "must lead from a place"),
        ("pl {p (1)", "not closed"),
        ("pl p (99999999999999999999M)", "too large"),
        ("pr a > b\npr b > a", "circle"),
        ("rt t p -> q", "n.net:1:1: .*expected a declaration"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        loaded(tmp_path, "n.net", text)


def test_priorities_that_would_take_too_many_terms():
    higher, lower = (" ".join(f"{stem}{n}" for n in range(1001)) for stem in "ab")
    with pytest.raises(ModelError, match="limit of 1,000,000 terms"):
        read(f"pr {higher} > {lower}")


def test_the_content_decides_and_not_the_suffix(tmp_path):
    assert loaded(tmp_path, "n.txt", "# a net\ntr t p -> q").kind == "pn"
    assert loaded(tmp_path, "n.net", "place net = 1\ntransition tr rate 1 { net -> }").warnings == []
    with pytest.raises(ModelError, match="LoLA"):
        loaded(tmp_path, "n.net", "PLACE a;\nMARKING a: 1;")
