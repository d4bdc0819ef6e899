"""`solve` with phases and general delays."""

import json
import math
from pathlib import Path

import pytest

import sojourn
from sojourn.analysis.markov import solving
from tests.analysis.exact import exactly, example, solved
from tests.analysis.generated_clocks import gaps, generated

FOLDER = Path(__file__).parent / "general"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.fixture(autouse=True)
def short_probe(monkeypatch):
    monkeypatch.setattr(solving, "_PROBE", 5_000)


@pytest.mark.parametrize("name", EXPECTED)
def test_models_with_known_answers(name):
    known = EXPECTED[name].get("mild", EXPECTED[name])
    solution = sojourn.solve(sojourn.load(FOLDER / name, {"jobs": 5} if known["args"] else None))
    assert {name: solution[name].estimate for name in solution} == exactly(known["measures"], 2e-9)
    assert not solution.warnings


def test_a_ring_too_large_to_eliminate_depends_only_on_the_mean_delay():
    text = (FOLDER / "inspected_ring.gsmp").read_text().replace("jobs = 52", "jobs = 22")
    solution = sojourn.solve(sojourn.parse(text))
    assert solution.method == "embedded chain, Gauss-Seidel"
    assert {name: solution[name].estimate for name in solution} == exactly(
        solved(text.replace("after 2", "rate 0.5")), 1e-8
    )


def test_pollaczek_and_khinchine_through_a_truncation():
    solution = sojourn.solve(example("mg1.pn"))
    assert solution.truncation
    assert [solution["waiting"].estimate, solution["line"].estimate] == exactly([2.5, 2], 1e-8)


@pytest.mark.parametrize(
    ("law", "mean", "square"),
    [
        ("1", 1, 1),
        ("uniform(low = 0, high = 2)", 1, 4 / 3),
        ("3 - triangular(low = 0, mode = 2, high = 3)", 4 / 3, 13 / 6),
        ("normal(mean = 10, sd = 1)", 10, 101),
        ("normal(mean = 0, sd = 1, low = 0)", math.sqrt(2 / math.pi), 1),
        ("gamma(shape = 0.3, scale = 2)", 0.6, 1.56),
        ("weibull(shape = 0.5, scale = 1)", 2, 24),
        ("pareto(shape = 8, scale = 1)", 8 / 7, 8 / 6),
        ("beta(a = 0.3, b = 0.5)", 0.375, 0.39 / 1.44),
        ("geometric(p = 0.2)", 5, 45),
        ("poisson(mean = 2)", 2, 6),
        ("empirical(values = [0, 1, 2, 9])", 3, 21.5),
        ("erlang(k = 1000, mean = 1)", 1, 1.001),
        ("coxian2(mean = 1, scv = 3)", 1, 4),
        ("1 + exponential(mean = 1)", 2, 5),
    ],
)
def test_every_law_has_its_first_two_moments(law, mean, square):
    rate = 0.3 / mean
    text = f"""
        state n = 0
        event arrive when n < 400 rate {rate!r} {{ n += 1 }}
        event depart when n > 0 after {law} {{ n -= 1 }}
        measure customers = average(n)
    """
    assert solved(text)["customers"] == exactly(0.3 + rate**2 * square / 1.4, 1e-8)


def test_a_heavy_tail_keeps_its_mean():
    text = "state on = false\nevent up when not on rate 1 { on = true }\nmeasure share = average(on)\n"
    text += "event down when on after pareto(shape = 1.01, scale = 1) { on = false }"
    assert solved(text)["share"] == exactly(101 / 102, 1e-9)


def test_fixed_arrivals_at_a_cut():
    text = (
        "state n = 0\nevent a after 1 { n += 1 }\nevent d when n > 0 rate 1.25 { n -= 1 }\nmeasure n_mean = average(n)"
    )
    root = 0.5
    for _ in range(300):
        root = math.exp(-1.25 * (1 - root))
    assert solved(text)["n_mean"] == exactly(0.8 / (1 - root), 1e-8)


@pytest.mark.parametrize(("rate", "wait"), [(1, 3), (1, 100), (1e4, 1e-3)])
def test_a_timer_that_is_restarted_waits_for_a_gap(rate, wait):
    text = f"""
        state over = false
        event beat rate {rate} {{ restart timer }}
        event timer after {wait} {{ over = true }}
        stop when over
        measure time = final(now)
    """
    assert solved(text)["time"] == exactly(math.expm1(rate * wait) / rate, 1e-8)


def test_a_long_interval_beside_a_fast_switch():
    text = """
        state up = true
        state blink = false
        event flip rate 1e4 { blink = not blink }
        event fail when up rate 1e-3 { up = false }
        event inspect after 1000 { up = true }
        measure working = average(up)
    """
    assert solved(text)["working"] == exactly(1 - math.exp(-1), 1e-8)


def test_a_race_decides_the_closed_class():
    text = """
        state side = 0
        state on = false
        event timeout when side == 0 after 2 { side = 1 }
        event answer when side == 0 rate 1 { side = 2 }
        event flip when side > 0 after (side if on else 1) { on = not on }
        measure share = average(on)
    """
    assert solved(text)["share"] == exactly(math.exp(-2) / 2 + (1 - math.exp(-2)) * 2 / 3, 1e-9)


def test_fixed_delays_alone():
    text = """
        place A = 1
        place B
        transition go after 2 { A -> B }
        transition back after 3 { B -> A }
        measure stay = mean(wait(B))
        measure laps = throughput(go)
    """
    assert solved(text) == exactly({"stay": 3, "laps": 0.2})


def test_the_youngest_clock_is_the_one_suspended():
    """The older job of two keeps the one server that is left, and ends as if alone."""
    text = """
        state servers = 2
        state done = 0
        event cut when servers == 2 rate 3 { servers = 1 }
        event work clocks min(servers, 2 - done) after erlang(k = 2, rate = 1) memory age { done += 1 }
        stop when done == 2
        measure busy = integral(min(servers, 2 - done))
    """
    assert solved(text)["busy"] == exactly(4)


@pytest.mark.parametrize("seed", range(6))
def test_the_embedded_chain_agrees_with_phases(seed, monkeypatch):
    model = generated(seed, ("erlang(k = 5, mean = 0.8)", "erlang(k = 4, rate = 2 + a)"))
    by_phases = sojourn.solve(model)
    monkeypatch.setattr(solving, "_FEW_STAGES", 3)
    embedded = sojourn.solve(model)
    assert "embedded" in embedded.method and "embedded" not in by_phases.method
    assert [embedded[name].estimate for name in embedded] == exactly(
        [by_phases[name].estimate for name in embedded], 1e-8
    )


@pytest.mark.parametrize("seed", range(5))
def test_generated_models_agree_with_long_runs(seed):
    found = gaps(generated(seed), seed)
    assert len(found) >= 5 and max(map(abs, found.values())) < 4.5


@pytest.mark.parametrize(
    ("events", "options", "words"),
    [
        ("event a after 1 {}\nevent b when on after 2 {}", {}, "run at once, 'a' and 'b', in the state on = true"),
        ("event a clocks 2 after 1 {}", {}, "two of 'a'"),
        ("event a when on after 1 memory age {}", {}, "suspended under `memory age`"),
        ("event a when on after erlang(k = 2, mean = 1) memory repeat {}", {}, "suspended under `memory repeat`"),
        ("event a after 1 speed on {}", {}, "frozen at `speed 0`"),
        ("event a after 1 {}", {"until": 5}, "`after 1` of 'a' .* not with a horizon"),
        ("event a after 1 {}", {"per": 1, "cycle": 2}, "not with --per"),
        ("event a after 1 {}\nschedule s = [1, 2] every 1 repeat", {}, "beside the schedule 's'"),
        ("event a after now + 1 {}", {}, "reads `now`"),
        ("event a after min(1, exponential(mean = 1)) {}", {}, "law is not known"),
        ("event a after uniform(low = 0, high = 1) + uniform(low = 0, high = 1) {}", {}, "sum of several draws"),
        ("event a after normal(mean = 3, sd = 1) {}", {}, "negative with probability 0.001"),
        ("event a after pareto(shape = 1, scale = 1) {}", {}, "infinite mean"),
        ("event a after 1 {}\nevent b rate 1 { if now > 3 { restart a } }", {}, "`restart a` depends on `now`"),
        ("event a times [1, 2] {}", {}, "listed `times`"),
    ],
)
def test_refusals(events, options, words):
    model = sojourn.parse(f"state on = false\nevent flip rate 1 {{ on = not on }}\n{events}")
    with pytest.raises(sojourn.NotApplicableError, match=f"{words}.*`sojourn run`") as caught:
        sojourn.solve(model, **options)
    if not options:
        assert sojourn.check(model).solvers["solve"] == str(caught.value)


def test_check_says_how():
    hows = [sojourn.check(sojourn.load(FOLDER / name)).solved_by for name in ("md1k.pn", "phase_servers.pn")]
    assert hows == ["by the chain embedded at the general delays of 'serve'", "as a Markov chain, with phases"]


def test_a_long_erlang_law_has_phases_where_it_must():
    text = "state n = 0\nevent a when n == 0 after erlang(k = 60, rate = 60) { n = 1 }\nmeasure over = final(n)"
    fewer = sum(math.exp(-60) * 60**k / math.factorial(k) for k in range(60))
    assert solved(text, until=1)["over"] == exactly(1 - fewer, 1e-10)
