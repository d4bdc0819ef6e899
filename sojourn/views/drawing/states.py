"""A reachability graph as a figure."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from sojourn.analysis.states import StateSpace
from sojourn.analysis.states.non_discrete import NonDiscrete
from sojourn.compilers import CompiledModel
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime.automaton import Names
from sojourn.views.drawing.figures import Edge, Figure, Vertex
from sojourn.views.drawing.wording import caption_of, rounded, title_of

_MOST_NAMED, _FEW_VARIABLES, _MOST_TERMS = 6, 6, 40
_INITIAL = Vertex("", "box", "initial", is_bold=True)
_VANISHING = Vertex("", "box", "vanishing", stroke="dashed")
_DEAD = Vertex("", "box", "dead", fill="#d5d8dc")
_STOPPED = Vertex("", "box", "stopped", fill="#cfe8d5")
_FRONTIER = Vertex("", "box", "leads further", stroke="dotted")


class Titles:
    """Slots and events by the names that a picture gives them: an imported node's label, if it has one."""

    def __init__(self, model: CompiledModel) -> None:
        net, self._automaton = model.definition, model.automaton
        self._is_net, self._slots = isinstance(net, PetriNet), model.automaton.slot_names()
        self._storage = {(v.block.name, v.block.first): v for v in model.automaton.variables}
        self._places = _labels({p.name: p.label for p in net.places} if isinstance(net, PetriNet) else {})
        self._events = _labels({t.name: t.label for t in net.transitions} if isinstance(net, PetriNet) else {})

    def event(self, number: int) -> str:
        return _title(self._automaton.event_names, self._events, number)

    def state(self, state: np.ndarray, hidden: np.ndarray | None = None) -> str:
        """A marking is a sum of places. In a process with many variables, those at 0 are left out."""
        is_shown = state != 0 if self._is_net or len(state) > _FEW_VARIABLES else np.ones(len(state), bool)
        terms = list(self._terms(state, is_shown if hidden is None else is_shown & ~hidden))
        terms[_MOST_TERMS:] = ["…"] * (len(terms) > _MOST_TERMS)
        return (" + " if self._is_net else ", ").join(terms) or ("empty" if self._is_net else "all 0")

    def _terms(self, state: np.ndarray, is_shown: np.ndarray) -> Iterator[str]:
        for slot in np.flatnonzero(is_shown)[: _MOST_TERMS + 1].tolist():
            title, block = _title(self._slots, self._places, slot), self._slots.block(slot)
            variable = self._storage[block.name, block.first]
            if not self._is_net:
                value = rounded(variable.values(state)[slot - block.first].item())
                yield f"len({title}) = {value}" if variable.type == "queue" else f"{title} = {value}"
            elif variable.type != "counter":
                yield title if state[slot] == 1 else f"{state[slot]}·{title}"


def _labels(labels: dict[str, str | None]) -> dict[str, str]:
    """A label that two nodes share would not tell them apart, and one that is a number would read as a count."""
    uses = Counter(label or name for name, label in labels.items())
    return {name: label for name, label in labels.items() if label and uses[label] == 1 and not label.isdigit()}


def _title(names: Names, labels: dict[str, str], number: int) -> str:
    name = names.block(number).name
    return labels.get(name, name) + names[number][len(name) :]


def state_figure(model: CompiledModel, space: StateSpace) -> Figure:
    titles, states, hidden = Titles(model), space.states(), NonDiscrete(model).slots
    caption = caption_of(model)
    constant = (states == states[0]).all(axis=0) & (states[0] != 0)
    if len(space) > 1 and np.count_nonzero(constant) > 2 * _FEW_VARIABLES:
        hidden, caption = hidden | constant, (*caption, "what is the same in every state is left out")
    is_initial = np.isin(np.arange(len(space)), space.initial)
    vertices = tuple(
        Vertex(
            f"s{number}",
            "box",
            titles.state(state, hidden),
            fill=_DEAD.fill if space.dead[number] else _STOPPED.fill if space.stopped[number] else None,
            stroke="dotted" if number >= space.expanded else "dashed" if space.vanishing[number] else "solid",
            is_bold=bool(is_initial[number]),
        )
        for number, state in enumerate(states)
    )
    fired = defaultdict(list)
    for source, event, target in space.edges().tolist():
        fired[source, target].append(event)
    edges = tuple(
        Edge(*ends, ", ".join([*map(titles.event, events[:_MOST_NAMED]), *["…"] * (len(events) > _MOST_NAMED)]))
        for ends, events in fired.items()
    )
    kinds = {_INITIAL: True, _VANISHING: space.vanishing.any(), _DEAD: space.dead.any(), _STOPPED: space.stopped.any()}
    key = tuple(sample for sample, occurs in (*kinds.items(), (_FRONTIER, not space.is_complete)) if occurs)
    return Figure(f"States of {title_of(model)}", vertices, edges, key, caption)
