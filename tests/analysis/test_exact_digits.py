"""`solve` says which digits are in doubt, and why it gives no answer."""

import pytest

import sojourn
from sojourn.analysis.markov import solving, truncation
from tests.analysis.exact import exactly, example

TANDEM = """
    state a = 0
    state b = 0
    event arrive rate 0.25 { a += 1 }
    event first when a > 0 rate 1 { a -= 1; b += 1 }
    event second when b > 0 rate 1 { b -= 1 }
    event alarm when a >= 150 rate 1 {}
"""


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(solving, "_PROBE", 5_000)
    monkeypatch.setattr(truncation, "_PATIENCE_IN_A_LINE", 10_000)
    monkeypatch.setattr(truncation, "_FAR_STATES", 100)
    monkeypatch.setattr(truncation, "_FOR_UNSEEN", 60_000)


@pytest.mark.parametrize(("term", "level"), [("average(a >= 60)", 60), ("throughput(alarm)", 150)])
def test_the_truncation_grows_until_a_term_is_seen(term, level):
    assert sojourn.solve(sojourn.parse(f"{TANDEM}measure far = {term}"))["far"].estimate == exactly(0.25**level, 1e-7)


def test_so_it_does_up_to_a_horizon():
    solution = sojourn.solve(example("mm1.gsmp", **{"lambda": 0.5}), until=1e4, measures={"far": "final(n >= 50)"})
    assert solution["far"].estimate == exactly(2.0**-50, 1e-7)


def test_a_term_that_is_never_seen_is_no_exact_zero():
    solution = sojourn.solve(sojourn.parse(f"{TANDEM}measure far = average(a >= 1e9)\nmeasure near = average(a)"))
    assert solution["far"].estimate == 0 < solution["far"].error < 1e-9 and solution["near"].error is None
    assert any("a term of far is 0 in every state of the truncation" in warning for warning in solution.warnings)


def test_cancelled_digits():
    text = """
        state down = 0
        event fail when down < 3 rate (3 - down) * 1e-6 { down += 1 }
        event repair when down > 0 rate down { down -= 1 }
        measure lost = 1 - average(down < 3)
        measure few = 1 - average(down < 2)
        measure enough = 1 - average(down < 1)
        measure direct = average(down == 3)
    """
    solution, q = sojourn.solve(sojourn.parse(text)), 1e-6 / (1 + 1e-6)
    for name, truth in (("lost", q**3), ("few", 3 * q**2 - 2 * q**3)):
        assert abs(solution[name].estimate - truth) <= solution[name].error < 1e-14
    assert solution["enough"].error is solution["direct"].error is None
    assert "the formula of lost, few cancels" in solution.warnings[0] and " 3e-12 " in str(solution)


def test_slow_blocks_are_aggregated():
    text = """
        state rush = 0
        state n[3] = 0
        event begin when rush == 0 rate 1e-9 { rush = 1 }
        event end when rush == 1 rate 3e-9 { rush = 0 }
        event arrive[i in range(3)] when n[i] < 30 rate 500 if rush == 0 else 900 { n[i] += 1 }
        event depart[i in range(3)] when n[i] > 0 rate 1000 { n[i] -= 1 }
        measure customers = average(n[0])
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solving, "_PROBE", 100_000)
        solution = sojourn.solve(sojourn.parse(text))
    means = [load / (1 - load) - 31 * load**31 / (1 - load**31) for load in (0.5, 0.9)]
    assert solution.method == "aggregation"
    assert solution["customers"].estimate == exactly(0.75 * means[0] + 0.25 * means[1], 1e-8)


@pytest.mark.parametrize("options", [{}, {"until": 5}])
@pytest.mark.parametrize("guard", ["", "read Open"])
def test_a_timeless_trap_that_grows(guard, options):
    text = f"""
        place Queue
        place Open
        transition open rate 1 {{ -> Open; inhibit Open }}
        transition feed immediate {{ -> Queue; {guard} }}
        transition serve rate 1 {{ Queue -> }}
    """
    with pytest.raises(sojourn.RunError, match="time never passes in the loop of feed"):
        sojourn.solve(sojourn.parse(text), **options)


def test_each_dead_end_has_its_chance():
    text = "state end = 0\nevent play[k in range(1, 4)] when end == 0 rate k { end = k }\nstop when end == 3"
    warning = sojourn.solve(sojourn.parse(text)).warnings[0]
    assert "2 states" in warning and "(end = 2 with probability 0.333333; end = 1 with probability 0.166667)" in warning


def test_a_budget_that_ends_is_named():
    with pytest.raises(sojourn.NotApplicableError, match="--budget of 1e-09 s; raise it"):
        sojourn.solve(example("kanban.pn"), budget=1e-9)
