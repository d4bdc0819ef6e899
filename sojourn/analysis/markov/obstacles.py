"""What keeps a model from an exact answer, as far as can be told without exploring."""

from sojourn.analysis.states.laws import is_affine
from sojourn.analysis.states.non_discrete import NonDiscrete, place_of
from sojourn.analysis.states.phases import delay_clause
from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous, own_clock
from sojourn.compilers.ir.nodes import TIME
from sojourn.errors import NotApplicableError
from sojourn.formalisms.petri_net import PetriNet

USE_RUN = "`sojourn run` can simulate it"


def obstacle(model: CompiledModel) -> str | None:
    if isinstance(model.definition, PetriNet) and model.definition.untimed:
        return model.definition.untimed
    try:
        counted = anonymous(model)
    except NotApplicableError as error:
        return f"{error}; {USE_RUN}"
    clock, model = own_clock(model, counted), counted
    if model.timetable.varying_events or model.timetable.listed_events:
        return f"the model depends on the time, and not by schedules alone: {model.timetable.reason}; {USE_RUN}"
    if model.checked.flows:
        found: str | None = f"the `flow`{place_of(model.checked.flows[0].at)} changes the state continuously"
    else:
        non_discrete = NonDiscrete(model)
        found = clock or non_discrete.obstacle(stops=True) or _unknown_delay(model, non_discrete)
    return found and f"the model is not Markovian: {found}; {USE_RUN}"


def _unknown_delay(model: CompiledModel, non_discrete: NonDiscrete) -> str | None:
    for event in model.checked.events:
        if not event.delay or not event.block.count:
            continue
        if event.delay.flags & TIME:
            return f"{delay_clause(event)} reads `now`"
        if read := non_discrete.read_by(event.delay):
            return f"{delay_clause(event)} reads {read}"
        if not is_affine(event.delay):
            return f"{delay_clause(event)} does more to a draw than scale and shift it, so its law is not known"
        if cause := non_discrete.restarts.get(event.block.name):
            return f"`restart {event.block.name}` depends on {cause}"
    return None
