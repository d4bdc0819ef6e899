"""Random models with delays that `solve` serves: `python -m tests.analysis.generated_clocks FIRST END [FIRINGS]`.

Each is held against a long simulation, by the gap in standard errors.
"""

import random
import sys

import sojourn

GENERAL = (
    "0.7",
    "0.3 + 0.4 * a",
    "uniform(low = 0.2, high = 1 + b)",
    "triangular(low = 0, mode = 0.2, high = 2)",
    "lognormal(mean = 0.8, sd = 1)",
    "weibull(shape = 0.7, scale = 0.5)",
    "gamma(shape = 2.5, scale = 0.3)",
    "normal(mean = 0.5, sd = 1, low = 0.1)",
    "2 * beta(a = 0.5, b = 2)",
    "pareto(shape = 3.5, scale = 0.5)",
    "0.2 + exponential(mean = 0.5)",
    "discrete(values = [0, 0.5, 2], probs = [0.2, 0.5, 0.3])",
    "0.3 * poisson(mean = 2)",
    "0.2 * geometric(p = 0.3)",
    "1 if bernoulli(p = 0.3) else erlang(k = 2, mean = 0.4)",
)
PHASED = (
    "erlang(k = 2, mean = 1)",
    "gamma(shape = 3, rate = 2 + a)",
    "hyperexponential(mean = 1, scv = 4)",
    "hyperexponential(probs = [0.3, 0.7], rates = [0.5, 3])",
    "coxian2(p = 0.4, rate1 = 3, rate2 = 0.7)",
    "exponential(mean = 0.5 + b)",
    "exponential(rate = 2) + 0.5 * exponential(rate = 1)",
    "0 if bernoulli(p = 0.3) else erlang(k = 2, rate = 2)",
)
_CHANGES = ("a = (a + 1) % 3", "b = (b + 1) % 3", "a = 0", "b = max(0, b - 1)", "mode = (mode + 1) % 3", "mode = 0")
_GUARDS = ("true", "true", "a > 0", "b < 2", "a != b")


def generated(seed, laws=GENERAL, scheduled=False):
    """`mode` lets one clock of these laws run at a time. Every state can be reached from every other."""
    pick = random.Random(seed).choice

    def effect():
        first, second, third = (pick(_CHANGES) for _ in range(3))
        more = pick(["", "", "restart timer0", "restart timer1", "if a == 1 { restart staged }"])
        return (
            "{\n"
            + pick([first, f"{first}; {second}", f"if bernoulli(p = 0.4) {{ {second} }} else {{ {third} }}"])
            + f"\n{more}\n}}"
        )

    lines = ["state a = 0", "state b = 0", "state mode = 0", "state alarm = false"]
    lines += [f"event turn_{name} rate 0.3 {{ {name} = ({name} + 1) % 3 }}" for name in ("a", "b", "mode")]
    lines += [f"event other{n} when {pick(_GUARDS)} rate {pick(['0.5', '1', '0.2 + b'])} {effect()}" for n in range(2)]
    lines += [f"event ring when {pick(_GUARDS)} rate 0.5 {{ alarm = true; {pick(_CHANGES)} }}"]
    lines += [
        f"event answer{n} when alarm immediate weight {n + 1} {{ alarm = false; {pick(_CHANGES)} }}" for n in (0, 1)
    ]
    for n in range(2):
        clause = pick(["", "", "", "speed 0.5 + a", "memory resample"])
        last = pick(["", "; alarm = true", "; mode = 1"])
        head = f"event timer{n} when mode == {n} and {pick(_GUARDS)} after {pick(laws)} {clause}"
        lines.append(f"{head} {{ {pick(_CHANGES)}{last} }}")
    clause = pick(["", "memory age", "memory age", "memory resample"]) + pick(["", " speed b"])
    clocks = pick(["1", "a", "2"] if not scheduled else ["staff"])
    lines.append(
        f"event staged when {pick(_GUARDS)} clocks {clocks} after {pick(PHASED)} {clause} {{ {pick(_CHANGES)} }}"
    )
    if scheduled:
        lines += [
            "schedule staff = [1, 2, 0] from [0, 0.5, 2] repeat 3",
            "schedule push = [0.1, 2.5] every 0.75 repeat",
        ]
        lines += ["event pushed rate push { b = 2 }", "event cleared when staff == 0 and a == 2 immediate { a = 0 }"]
        lines += ["measure clearing = throughput(cleared)", "measure short = average(b > staff)"]
    lines += [f"measure {name}_mean = average({name})" for name in ("a", "b", "mode")]
    lines += [f"measure {name}_rate = throughput({name})" for name in ("timer0", "timer1", "staged", "answer1")]
    return sojourn.parse("\n".join(lines))


def gaps(model, seed, firings=1_000_000, **options):
    """For each value that varies, the simulated less the exact, in standard errors."""
    exact = sojourn.solve(model, **options).every_value()
    size = {"replications": firings // 30} if "until" in options else {"until": firings / 5, "warmup": 30, "cycle": 3}
    simulated = sojourn.simulate(model, seed=seed, jobs=1, **size, **options).every_value()
    return {
        label: (own.estimate - exact[label].estimate) / ((own.high - own.low) / 4)
        for label, own in simulated.items()
        if exact[label].estimate and own.low is not None and own.high > own.low
    }


def studies(seed):
    yield generated(seed), {}
    if seed % 3 == 0:
        yield (
            generated(seed, PHASED, scheduled=True),
            ({"per": 1}, {"until": 4, "per": 0.5}, {"until": 4, "at": [0.5, 2, 2.2]})[seed // 3 % 3],
        )


if __name__ == "__main__":
    first, end, *size = map(int, sys.argv[1:])
    found = []
    for number in range(first, end):
        for subject, asked in studies(number):
            found += (own := gaps(subject, number, *size, **asked)).values()
            if far := {label: round(gap, 1) for label, gap in own.items() if abs(gap) > 4}:
                print(number, asked, far, flush=True)
    print(f"{len(found)} values, root mean square gap {(sum(gap**2 for gap in found) / len(found)) ** 0.5:.2f}")
