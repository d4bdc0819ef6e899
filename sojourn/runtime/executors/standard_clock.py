"""The standard clock: one exponential at the total rate gives the next instant, and a weighted draw gives the event.

The draw is composition-rejection (Slepoy, Thompson and Plimpton). Events are grouped by the binary exponent of
their rate. A trial picks a group by its envelope, and one of its cells evenly, and is accepted with the chance of the
chosen event's rate over the group's ceiling: about half of the time at worst. The total rate is made of sums of integer
mantissas, so it is exact after any number of updates. Events with general delays keep their clocks on the calendar.
"""

from math import inf

from sojourn.runtime.executors.engines import TRIALS, Group, RateTable, Trial
from sojourn.runtime.kernels import firing
from sojourn.runtime.kernels.calendar import first_time
from sojourn.runtime.kernels.instants import pass_time, reach_clock, reach_end
from sojourn.runtime.kernels.prefetching import prefetch_calendar, prefetch_event
from sojourn.runtime.kernels.regeneration import cycles_done
from sojourn.runtime.kernels.routines import fail
from sojourn.runtime.layout import CYCLES_UP, NONE, OUT_OF_MEMORY, Frame
from sojourn.runtime.native.intrinsics import (
    address_of,
    bits_of,
    prefetch,
    real_of,
    resized,
    shifted,
    struct_at,
)
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import unit, unit_exponential

_rates_at = struct_at(RateTable)
_HALF = 26
_LOW_BITS = 2**_HALF - 1
_HIGH_UNIT = 2.0 ** (_HALF - 52)
_FEW_GROUPS = 8


@inlined
def reset(run: Frame) -> None:
    rates = _rates_at(run.engine)
    for position in range(rates.listed_count):
        group = rates.groups[rates.listed[position]]
        group.count = group.cells = group.high = group.low = group.listed = 0
    rates.listed_count = 0
    rates.total = 0.0
    rates.drawn = 0
    for position in range(TRIALS if run.is_large else 0):
        trial = rates.trials[position]
        trial.fraction = unit(run.executor_stream)
        trial.version = NONE


@inlined
def _account(group: Group, rate: float, sign: int) -> None:
    exponent = bits_of(rate) >> 52
    mantissa = bits_of(rate) & (2**52 - 1) | (exponent > 0) << 52
    group.high += sign * (mantissa >> _HALF)
    group.low += sign * (mantissa & _LOW_BITS)
    group.total = (group.high * _HIGH_UNIT + group.low * 2.0**-52) * real_of(max(exponent, 1) << 52)


@inlined
def _resize(rates: RateTable, group: Group) -> None:
    """A few empty cells let members come and go while the trials that have been drawn stay good."""
    group.cells = group.count + (group.count >> 6)
    group.envelope = group.cells * group.ceiling
    rates.version += 1


@kernel
def _open_group(run: Frame, rates: RateTable, exponent: int) -> bool:
    """List the group, and make room in it for one more member."""
    group = rates.groups[exponent]
    if group.count == group.room:
        members = resized(group.members, 2 * group.room + 16)
        if not address_of(members):
            fail(run, OUT_OF_MEMORY, NONE)
            return False
        group.members = members
        group.room = 2 * group.room + 16
    if not group.listed:
        group.listed = 1
        position = rates.listed_count
        while position > 0 and rates.listed[position - 1] < exponent:
            rates.listed[position] = rates.listed[position - 1]
            position -= 1
        rates.listed[position] = exponent
        rates.listed_count += 1
    return True


@inlined
def set_rate(run: Frame, number: int, rate: float) -> None:
    rates = _rates_at(run.engine)
    rates.total = -1.0
    event = run.events[number]
    if event.level > 0:
        group = rates.groups[bits_of(event.level) >> 52]
        _account(group, event.level, -1)
        group.count -= 1
        last = group.members[group.count]
        group.members[event.position] = last
        run.events[last].position = event.position
        event.level = 0.0
        if group.cells > group.count + (group.count >> 5):
            _resize(rates, group)
    if rate > 0:
        group = rates.groups[bits_of(rate) >> 52]
        if (group.listed and group.count < group.room) or _open_group(run, rates, bits_of(rate) >> 52):
            _account(group, rate, 1)
            group.members[group.count] = number
            event.position = group.count
            event.level = rate
            group.count += 1
            if group.count > group.cells or rate > group.ceiling:
                group.ceiling = max(group.ceiling, rate) if group.cells else rate
                _resize(rates, group)


@kernel
def _drop_empty_groups(rates: RateTable) -> None:
    kept = 0
    for position in range(rates.listed_count):
        group = rates.groups[rates.listed[position]]
        group.listed = group.count > 0
        rates.listed[kept] = rates.listed[position]
        rates.envelopes_before[kept] = rates.envelopes_before[position]
        kept += group.listed
    rates.listed_count = kept


@inlined
def _total_rate(rates: RateTable) -> float:
    if rates.total < 0:
        total, envelopes, empty = 0.0, 0.0, 0
        for position in range(rates.listed_count):
            group = rates.groups[rates.listed[position]]
            rates.envelopes_before[position] = envelopes
            total += group.total
            envelopes += group.envelope
            empty += group.count == 0
        rates.total, rates.envelopes = total, envelopes
        if empty > _FEW_GROUPS:
            _drop_empty_groups(rates)
    return rates.total


@inlined
def _mark(rates: RateTable, fraction: float) -> float:
    """It is below the sum of the envelopes, so it always lands in a group with members."""
    return min(fraction * rates.envelopes, real_of(bits_of(rates.envelopes) - 1))


@inlined
def _position_at(rates: RateTable, mark: float) -> int:
    position = 0
    for each in range(1, rates.listed_count):
        position += rates.envelopes_before[each] <= mark  # Counting, not stopping: where it falls cannot be predicted.
    return position


@inlined
def _threshold(group: Group, spot: float) -> float:
    """The whole part of a spot is a cell. The rest says how far up to the ceiling its event's rate must reach."""
    return (spot - int(spot)) * group.ceiling


@inlined
def _accepted(run: Frame, group: Group, cell: int, threshold: float) -> int:
    """NONE for a trial that is rejected."""
    if cell < group.count:
        number = group.members[cell]
        if threshold <= run.events[number].level:
            return number
    return NONE


@inlined
def _find_cell(rates: RateTable, trial: Trial) -> None:
    """One random number gives group and cell. That is less work than two, but slower for a trial that waits for it."""
    mark = _mark(rates, trial.fraction)
    position = _position_at(rates, mark)
    trial.exponent = rates.listed[position]
    group = rates.groups[trial.exponent]
    spot = (mark - rates.envelopes_before[position]) / group.ceiling
    trial.cell, trial.threshold = int(spot), _threshold(group, spot)
    trial.version = rates.version


@inlined
def _try_with_prefetching(run: Frame, rates: RateTable) -> int:
    """The random numbers are drawn some trials ahead, which shows whose memory will be wanted."""
    rates.drawn += 1
    trial = rates.trials[rates.drawn & (TRIALS - 1)]
    if trial.version != rates.version:
        _find_cell(rates, trial)
    number = _accepted(run, rates.groups[trial.exponent], trial.cell, trial.threshold)
    trial.fraction = unit(run.executor_stream)
    _find_cell(rates, trial)
    prefetch(address_of(shifted(rates.groups[trial.exponent].members, trial.cell)))
    sooner = rates.trials[(rates.drawn - TRIALS // 2) & (TRIALS - 1)]
    group = rates.groups[sooner.exponent]
    if group.count:  # A useless guess for an empty cell costs less than a jump that cannot be predicted.
        prefetch_event(run, group.members[min(sooner.cell, group.count - 1)])
    return number


@inlined
def _pick(run: Frame, rates: RateTable) -> int:
    number = NONE
    while number == NONE:
        if run.is_large:
            number = _try_with_prefetching(run, rates)
        else:
            group = rates.groups[rates.listed[_position_at(rates, _mark(rates, unit(run.executor_stream)))]]
            spot = unit(run.executor_stream) * group.cells
            number = _accepted(run, group, int(spot), _threshold(group, spot))
    return number


@inlined
def choose(run: Frame) -> int:
    if cycles_done(run):
        return CYCLES_UP
    rates = _rates_at(run.engine)
    total = _total_rate(rates)
    # A draw that is overtaken is dropped, which no memoryless clock can notice.
    time = run.now + unit_exponential(run.executor_stream) / total
    if first_time(run) <= time or time == inf:
        if run.is_large:
            prefetch_calendar(run)
        return reach_clock(run)
    if time > run.until:
        return reach_end(run, time)
    number = _pick(run, rates)
    pass_time(run, time)
    return number


EXPORTS = firing.exports(reset, set_rate, choose)
