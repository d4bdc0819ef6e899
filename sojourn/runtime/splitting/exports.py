"""The entry points of the splitting library."""

from sojourn.runtime.native.structs import u64
from sojourn.runtime.splitting import copies, steps, survey, trials
from sojourn.runtime.splitting.layout import Splitting


def snapshot(job: Splitting) -> int:
    number = copies.new_copy(job)
    copies.save(job, job.main, number)
    return number


def key(job: Splitting, copy: int) -> u64:
    copies.load(job, job.main, copy)
    return steps.key_of(job, job.main.run, job.tables[0])


def reading(job: Splitting, number: int) -> float:
    return steps.reading(job, job.main.run, job.tables[0].features[number])


EXPORTS = {
    "run_trials": trials.run_trials,
    "survey": survey.survey,
    "mean_delay": survey.mean_delay,
    "restart": steps.restart,
    "step": steps.step,
    "appraise": steps.appraise,
    "discard": copies.discard,
    "empty": copies.empty,
    "load": copies.load,
    "snapshot": snapshot,
    "key": key,
    "reading": reading,
}
