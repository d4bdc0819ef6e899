"""What a release offers to programs. `python -m tests.release.interface FOLDER` records it, with stored files."""

import inspect
import json
import pickle
import sys
from pathlib import Path

import typer

import sojourn
from sojourn.cli.app import application

NET = """
param lambda = 0.5
param sizes = [1, 2]
let total = sum(Line[i] for i in range(2))
place Line[2] capacity 3
place Idle label "The server" at (10, 20) = 1
place Busy
transition arrive[i in range(2)] rate lambda / sizes[i] { -> Line[i] }
transition start[i in range(2)] immediate priority 2 - i when total >= 0 { Line[i] + Idle -> Busy; inhibit 2 * Busy }
transition depart servers 1 after exponential(mean = 0.8) { Busy -> Idle }
measure busy = average(Busy)
measure output = throughput(depart)
"""
PROCESS = """
param rate = 2
state n = 0
state sizes[2] = 0.0
queue line
series stay
event arrive rate 1 when n < 5 { n += 1; push(line, now) }
event depart when n > 0 after gamma(shape = 2, rate = 2 * rate) memory age {
    n -= 1
    let spent = now - pop(line)
    for i in range(2) { if i == 0 { sizes[i] = spent } else { sizes[i] += 1 } }
    choose { 0.5: { observe(stay, spent) } else: { observe(stay, -spent if false else spent) } }
}
stop at 20
measure mean_stay = mean(stay)
measure full[k in range(2)] = average(n > k and not n < 0)
"""
_NAMED_BY_USERS = ("measures", "difference", "params", "state", "bounds", "weights", "skipped", "deadlock_state")


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return {p.name: [p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found}


def functions():
    members = {name: getattr(sojourn, name) for name in sojourn.__all__}
    return {name: parameters(member) for name, member in members.items() if inspect.isfunction(member)}


def flags():
    commands = typer.main.get_command(application()).commands
    return {
        name: sorted(o for p in command.params for o in p.opts if o[0] == "-") for name, command in commands.items()
    }


def results():
    net, process = sojourn.parse(NET, "pn"), sojourn.parse(PROCESS, "gsmp", {"rate": "1 + 1.5"})
    short = {"replications": 40, "seed": 1, "jobs": 1}
    return {
        "net": net,
        "process": process,
        "simulate": sojourn.simulate(process, **short),
        "sweep": sojourn.sweep(process, {"rate": [2, 3]}, **short),
        "exact sweep": sojourn.sweep(net, {"lambda": [0.2, 0.3]}, exact=True),
        "compare": sojourn.compare(net, until=10, executor=["event", "standard-clock"], budget=300, **short),
        "solve": sojourn.solve(net),
        "trace": sojourn.trace(process, events=5, seed=1),
        "check": sojourn.check(net),
        "analyze": sojourn.analyze(net),
    }


def keys(document, path="", are_names=False):
    """Every path to a key, with `*` for the names that a model chooses."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, path, are_names)}
    if not isinstance(document, dict):
        return set()
    paths = {key: f"{path}/{'*' if are_names else key}" for key in document}
    below = (keys(v, paths[k], k in (*_NAMED_BY_USERS, "transition_invariants")) for k, v in document.items())
    return set(paths.values()).union(*below)


def offered(result):
    return {
        "attributes": sorted(name for name in dir(result) if not name.startswith("_")),
        "keys": sorted(keys(result.to_dict())) if hasattr(result, "to_dict") else [],
        "columns": list(result.to_records()[0]) if hasattr(result, "to_records") else [],
    }


def record(folder):
    made = results()
    documents = {name: result.to_dict() for name, result in made.items() if hasattr(result, "to_dict")}
    interface = {"names": sojourn.__all__, "functions": functions(), "flags": flags(), "documents": documents}
    interface["results"] = {name: offered(result) for name, result in made.items()}
    (folder / "interface.json").write_text(json.dumps(interface, separators=(",", ":")) + "\n")
    (folder / "results.pickle").write_bytes(pickle.dumps(made))
    for suffix in ("pn", "gsmp", "pnml", "pnpro"):
        sojourn.convert(made["net"], folder / f"net.{suffix}")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
