"""Two cores against one

The time is the wall time of the whole call of `simulate`, summed over the turns. The best turn would mislead here:
where a core's speed varies with other machines' load, one core has a quiet spell far more often than two have at once.
As the limit, two processes that share nothing each make the study on one core. A study also has some work that does
not grow with it and that only one core can do, so each is made at a tenth of its size too, with no target.
"Stolen" is the share of the cores' working time that the host of a virtual machine gave to others meanwhile.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from benchmarks import ours
from benchmarks.answers import expected
from benchmarks.races import Lap, mean_speed, take_turns
from benchmarks.report import Report, figure
from sojourn.analysis.output.scheduling.workers import cores

_TURNS = 12
_model = cache(ours.example)


def run(report: Report) -> None:
    if cores() < 2:
        report.say("Skipped: there is only one core.")
        report.at_least("two cores against one", None, 1.8)
        return
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for shrink in (10,) if report.quick else (10, 1):
            studies = {
                "repair.gsmp": {"replications": 8_000_000 // shrink},
                "mm1.gsmp": {"replications": 200, "warmup": 2000, "until": 250_000 // shrink},
            }
            for name, options in studies.items():
                before = _ticks()
                seconds, threads, processes = _gains(report, pool, name, options)
                working, stolen = (now - then for now, then in zip(_ticks(), before, strict=True))
                title = f"{options['replications']:,} runs of {name}"
                rows.append(
                    (title, figure(seconds), figure(threads), figure(processes), f"{stolen / (working or 1):.1%}")
                )
                if shrink == 1:
                    report.at_least(f"two cores against one, {title}", threads, 1.8)
    report.table(("Study", "Seconds on one core", "Two cores ÷ one", "Two processes ÷ one", "Stolen"), rows)


def _ticks() -> tuple[int, int]:
    """How long the cores have had work, and how much of that was stolen. Only Linux tells."""
    if not (path := Path("/proc/stat")).exists():
        return 0, 0
    user, nice, system, _, _, hard, soft, stolen = map(int, path.read_text().split()[1:9])
    return user + nice + system + hard + soft + stolen, stolen


def _gains(report: Report, pool: ProcessPoolExecutor, name: str, options: dict[str, int]) -> tuple[float, float, float]:
    def apart(seed: int) -> Lap:
        first, second = pool.map(partial(_alone, name, options), (seed, seed))
        return Lap(first.work + second.work, (first.seconds + second.seconds) / 2, {})

    ours.specialise(_model(name), **options)
    apart(0)
    study = partial(ours.study, report, _model(name), expected(name), **options)
    laps = take_turns({"one": partial(study, jobs=1), "two": partial(study, jobs=2), "apart": apart}, _TURNS)
    one, two, both = map(mean_speed, laps.values())
    return laps["one"][0].work / one, two / one, both / one


def _alone(name: str, options: dict[str, int], seed: int) -> Lap:
    """The same seed's answer has been checked by the other sides."""
    return ours.study(Report(), _model(name), expected(name), seed, jobs=1, **options)
