"""Run Sojourn and its peers side by side, check every answer against theory, and print Markdown."""

import argparse
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from benchmarks.report import Report, machine

USUAL = (
    "queues",
    "individuals",
    "waiting_tokens",
    "logs",
    "markov",
    "scaling",
    "replications",
    "cores",
    "startup",
    "loading",
    "memory",
    "pairing",
    "controls",
    "timetables",
)
SLOW = ("sizes", "solver", "general", "drift", "curves", "fitting", "rare")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="The exit status is 1 if an answer was wrong. A missed target does not change it.",
    )
    choices = f"{', '.join(USUAL)} (the default is these); {', '.join(SLOW)} (slow); or all"
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=choices)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that everything works")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in (*USUAL, *SLOW, "all")]:
        parser.error(f"there is no section {unknown[0]!r}; choose among {choices}")

    report, began = Report(options.quick), time.perf_counter()
    report.say("# Benchmarks" + " (quick: small sizes, rough figures)" * options.quick)
    report.table(("Machine", ""), machine())
    report.say("An answer is shown as its estimate against theory ± the tolerance, for the sharpest of its checks.")
    for name in USUAL + SLOW if "all" in options.sections else dict.fromkeys(options.sections or USUAL):
        section = import_module(f"benchmarks.sections.{name}")
        report.say(f"## {section.__doc__.strip()}")
        section.run(report)
    status = report.conclude()
    report.say(f"This took {time.perf_counter() - began:.0f} s.")
    return status


if __name__ == "__main__":
    sys.exit(main())
