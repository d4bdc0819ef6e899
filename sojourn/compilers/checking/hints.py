"""What a modeller probably meant by a name that the model does not know."""

from collections.abc import Collection
from itertools import islice

from sojourn.errors import Position, suggestion
from sojourn.formalisms.distributions import LAWS

_INFINITY = frozenset({"inf", "infinite", "infinity", "unlimited", "never", "forever"})
_INFINITY_AFTER = {
    "clocks": "give the number of clocks, as in `clocks n`; only a transition takes `servers infinite`",
    "servers": "write `servers infinite`",
    "capacity": "a place with no `capacity` is unlimited",
    "at": "a model with no `stop at` has no horizon",
    "rate": "an event that takes no time is `immediate`",
}
_MOST_LISTED = 12
_NAMES = {"time": "now", "t": "now", "clock": "now"}
_FUNCTIONS = {
    name: advice
    for names, advice in {
        "int trunc": "floor(x) and ceil(x) give an int",
        "round": "write floor(x + 0.5)",
        "float": "an int is converted wherever a real is needed",
        "ln": "log(x) is the natural logarithm",
        "log2 log10": "write log(x) / log(base)",
        "pow power": "write x ** y",
        "mod": "write x % y",
        "length size": "write len(…)",
        "append enqueue add": "write push(queue, value), or observe(series, value)",
        "dequeue get": "write pop(queue)",
        "record tally": "write observe(series, value)",
        "schedule cancel timeout hold": "an event's clock runs by itself while its `when` holds; set a variable for it",
        "print": "`sojourn trace` shows the state after each firing",
        "random rand": "write uniform(low = 0, high = 1), or branch with `choose`",
        "randint": "write uniform_int(low = …, high = …)",
        "choice": "write empirical(values = […]) or discrete(values = […], probs = […])",
        "gauss gaussian": "write normal(mean = …, sd = …)",
        "expo expon expovariate": "write exponential(rate = …) or exponential(mean = …)",
        "deterministic det constant const fixed": "a fixed delay is just a number, as in `after 2`",
        "avg e expectation": "write average(x) for the mean over time, or mean(s) for a series",
        "p prob probability": "the probability of a condition is average(CONDITION)",
        "utilization utilisation": "the share of time that a server is busy is an average, such as average(n > 0)",
        "rate": "an event's firings per unit of time are throughput(EVENT)",
        "minimum": "the least value over time is -maximum(-x)",
        "median percentile": "write quantile(s, 0.5), with the level between 0 and 1",
        "variance var std sd": "a variance is average(x ** 2) - average(x) ** 2, or the same with mean for a series",
    }.items()
    for name in names.split()
}


def for_name(
    name: str, known: Collection[str], at: Position | None, declaration: str | None, declared: Collection[str]
) -> str:
    """A clause to append to "unknown name". `declaration` is how to declare it, where its use shows what it is."""
    before = _text_before(at)
    if before.endswith("//"):
        return f"{suggestion(name, known)}; `//` divides, and a comment starts with '#'".replace("?;", "? Or else:")
    if name.lower() in _INFINITY:
        usual = "there is no infinite number; `when` holds an event back"
        return "; " + _INFINITY_AFTER.get(before.rpartition(" ")[2], usual)
    if name in LAWS:
        return f"; a draw takes arguments: {LAWS[name][0].spelling()}"
    if name in _NAMES and not declaration:
        return f"; did you mean '{_NAMES[name]}'?"
    if name in ("i", "j", "k") and not declaration:
        return f"; an index is declared by a family, `NAME[{name} in range(N)]`, or by `for`; a constant by `param`"
    if at and at.source.name.startswith("--"):  # Nothing can be declared in an option.
        return suggestion(name, known) or among(declared)
    return suggestion(name, known) or f"; declare it with {declaration or '`param`, or as a variable or place'}"


def among(names: Collection[str]) -> str:
    """A clause that lists what there is, for one who may never have seen an imported net's names."""
    shown = ", ".join(islice(names, _MOST_LISTED))
    return f"; the model has {shown}{', …' * (len(names) > _MOST_LISTED)}" if names else ""


def for_function(name: str, known: Collection[str]) -> str:
    """A clause to append to "unknown function"."""
    advice = _FUNCTIONS.get(name.lower())
    return f"; {advice}" if advice else suggestion(name, known) or f"; a formula is declared as `let {name}(x) = …`"


def _text_before(at: Position | None) -> str:
    lines = at.source.text.split("\n", at.line) if at else []
    return lines[at.line - 1][: at.column - 1].rstrip() if at and 0 < at.line <= len(lines) else ""
