"""What keeps a model from being a Markov chain."""

from sojourn.analysis.states.non_discrete import NonDiscrete, place_of
from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous, own_clock
from sojourn.compilers.checking.draws import exponential_mean
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.ir.nodes import STATE
from sojourn.errors import NotApplicableError
from sojourn.formalisms.expressions import Binary, Literal
from sojourn.formalisms.petri_net import PetriNet
from sojourn.grammar import print_expression
from sojourn.runtime.layout import DELAY

USE_RUN = "`sojourn run` can simulate it"


def obstacle(model: CompiledModel) -> str | None:
    """Why `solve` does not apply, as far as can be told without exploring."""
    if isinstance(model.definition, PetriNet) and model.definition.untimed:
        return model.definition.untimed
    try:
        clock, model = own_clock(model), anonymous(model)
    except NotApplicableError as error:
        return f"{error}; {USE_RUN}"
    if clock:
        return f"the model is not Markovian: {clock}; {USE_RUN}"
    if model.checked.flows:
        found: str | None = f"the `flow`{place_of(model.checked.flows[0].at)} changes the state continuously"
    elif model.timetable:
        return f"the model depends on the time: {model.timetable.reason}; {USE_RUN}"
    elif general := next((event for event in model.checked.events if event.kind == DELAY and event.block.count), None):
        found = _delay(general)
    else:
        found = NonDiscrete(model).obstacle(stops=True)
    return found and f"the model is not Markovian: {found}; {USE_RUN}"


def _delay(event: CheckedEvent) -> str:
    clauses = event.source.clauses
    assert clauses.after and event.delay
    text = print_expression(clauses.after)
    clause = f"`after {text if len(text) < 80 else text[:78] + '…'}` of '{event.block.name}'"
    clause += place_of(clauses.after.at if clauses.after.at and clauses.after.at.line else None)
    mean = exponential_mean(event.delay.operands[0]) if event.delay.operands else None
    if mean and clauses.memory == "repeat":
        return f"with `memory repeat`, {clause} remembers its draw"
    if mean and mean.flags & STATE:
        return f"{clause} remembers the state in which its clock started, unlike a `rate`"
    if clauses.after == Literal(0):
        return f"{clause} is a delay, unlike `immediate`"
    if isinstance(clauses.after, Binary) and clauses.after.operator in ("*", "/") and "exponential(" in text:
        return f"{clause} counts as a general delay; a constant factor can go inside exponential(…)"
    return f"{clause} is not memoryless"
