import json
import random

import pytest
from scipy.special import stdtrit

import sojourn
from tests.analysis.exact import example


def test_the_result():
    solution = sojourn.solve(example("repair.gsmp"), measures={"worst": "maximum(broken)"})
    document = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert document["states"] == 5
    assert document["measures"]["time_to_crash"]["estimate"] == pytest.approx(1.53125)
    assert document["measures"]["worst"]["estimate"] is None and "worst" in document["warnings"][0]
    assert {record["measure"] for record in solution.to_records()} == {"time_to_crash", "worst"}
    with pytest.raises(sojourn.UsageError, match="did you mean 'worst'"):
        solution["wurst"]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("event go when n < 5 rate 1 { n = poisson(mean = 2) }", "a draw from poisson"),
        ("state x = 0.0\nflow x drift 1", "`flow`"),
        ("event go rate 1 { n = floor(now) }\nstop when n > 3", "`stop when` reads 'n'"),
    ],
)
def test_the_clause_in_the_way_is_named(text, named):
    with pytest.raises(sojourn.NotApplicableError) as caught:
        sojourn.solve(sojourn.parse(f"state n = 0\n{text}"))
    assert named in str(caught.value) and "sojourn run" in str(caught.value)


@pytest.mark.parametrize("options", [{"until": -1}, {"until": float("inf")}, {"max_states": 0}, {"budget": 0}])
def test_wrong_options(options):
    with pytest.raises(sojourn.UsageError):
        sojourn.solve(example("repair.gsmp"), **options)


def test_the_budget_ends():
    with pytest.raises(sojourn.NotApplicableError, match="takes more than"):
        sojourn.solve(example("kanban.pn"), budget=1e-9)


def test_a_model_with_nothing_in_it():
    solution = sojourn.solve(sojourn.parse("measure two = average(2)"))
    assert (solution.states, solution["two"].estimate) == (1, 2)


def generated(seed):
    """Three counters from 0 to 3, with rates and weights that follow them, branches, and loops in zero time."""
    pick = random.Random(seed).choice

    def cell():
        return pick(["x[0]", "x[1]", "x[2]", "x[x[0] % 3]"])

    def change():
        values = [f"({cell()} + 1) % 4", "uniform_int(low = 0, high = 3)", f"binomial(n = {cell()}, p = 0.6)", "3"]
        return f"{cell()} = {pick(values)}"

    def body():
        forms = [
            "{0}",
            "{0}; {1}",
            "choose {{ 0.3: {{ {0} }} else: {{ {1} }} }}",
            "{0}; flag = true",
            "{0}; observe(s, {2})",
        ]
        return pick(forms).format(change(), change(), cell())

    clocks = ["rate 1 + {}", "clocks {} after exponential(mean = 2)", "rate 0.7 speed {}", "when {} < 2 rate 2"]
    lines = [
        "state x[3] = uniform_int(low = 0, high = 1)",
        "state flag = bernoulli(p = 0.5)",
        "series s",
        "event stir rate 0.5 { for i in range(3) { x[i] = uniform_int(low = 0, high = 3) }; flag = true }",
        f"event calm when flag immediate weight 1 + {cell()} {{ flag = false; observe(s, {cell()}) }}",
        f"event rush when flag immediate weight {cell()} {{ {body()} }}",
        f"event cut when flag and {cell()} == 3 immediate priority 2 {{ flag = bernoulli(p = 0.3); {change()} }}",
        *(f"event e{number} {pick(clocks).format(cell())} {{ {body()} }}" for number in range(3)),
    ]
    return "\n".join(lines)


LONG_RUN = {"a": "average(x[0] * x[1])", "b": "throughput(rush)", "c": "mean(s)", "d": "mean(wait(x[2]))"}
ONE_RUN = {
    "a": "integral(x[0] * x[1])",
    "b": "count(rush) - 2 * count(e0)",
    "c": "final(x[2] + flag)",
    "d": "final(now)",
}
STUDIES = [
    (LONG_RUN, {}, {"until": 2000, "warmup": 50, "replications": 40}),
    (ONE_RUN, {"until": 3}, {"replications": 20_000}),
    (ONE_RUN, {"stop_when": "x[1] == 3 and x[0] > 1"}, {"replications": 20_000}),
    (ONE_RUN, {"stop_when": "count(calm) == 3", "until": 4, "warmup": 0.5}, {"replications": 20_000}),
]


@pytest.mark.parametrize("seed", range(8))
def test_generated_models_agree_with_the_executors(seed):
    measures, study, effort = STUDIES[seed % 4]
    model = sojourn.parse(generated(seed), measures=measures)
    exact = sojourn.solve(model, **study)
    for executor in ("event", "standard-clock"):
        result = sojourn.simulate(model, executor=executor, seed=seed, jobs=1, **study, **effort)
        # One false alarm in 1,000 over the 64 comparisons.
        critical = stdtrit(effort["replications"] - 1, 1 - 0.0005 / 64)
        for name in measures:
            allowed = critical * (result[name].standard_error or 0) + 1e-9
            assert abs(result[name].estimate - exact[name].estimate) <= allowed, (executor, name)


@pytest.mark.parametrize(
    ("delay", "mean"),
    [
        ("0", 0),
        ("60 * exponential(mean = 2)", 120),
        ("exponential(mean = 3) memory repeat", 3),
        ("exponential(mean = n)", 5),
    ],
)
def test_a_delay_that_is_memoryless_in_another_spelling(delay, mean):
    text = f"state n = 5\nevent off after {delay} {{ n = 0 }}\nevent more rate 1 {{ n = 9 }}\nstop when n == 0"
    assert sojourn.solve(sojourn.parse(text), measures={"time": "final(now)"})["time"].estimate == pytest.approx(mean)
