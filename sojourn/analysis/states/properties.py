"""What the components of a reachability graph say."""

import numpy as np

from sojourn.analysis.states.components import Components
from sojourn.analysis.states.native import GRAPH
from sojourn.analysis.states.space import StateSpace
from sojourn.runtime.automaton import Automaton

_MOST_NAMED = 10


def fired_events(space: StateSpace, event_count: int) -> np.ndarray:
    """For each event, whether it has an edge."""
    fired = np.zeros(event_count, bool)
    fired[space.events] = True
    return fired


def terminal_components(space: StateSpace, parts: Components) -> np.ndarray:
    """For each component, whether it is known never to be left."""
    closed = parts.closed.copy()
    closed[parts.labels[space.expanded :]] = False
    return closed


def live_events(space: StateSpace, parts: Components, event_count: int) -> np.ndarray:
    """For each event, whether it fires in every terminal component. In a complete space, that makes it live."""
    closed = terminal_components(space, parts)
    members = parts.members[closed[parts.labels[parts.members]]]
    if len(closed) == 1 and closed[0]:
        return fired_events(space, event_count)
    counts, last = np.zeros(event_count, np.int64), np.full(event_count, -1, np.int32)
    GRAPH("count_components", members, len(members), parts.labels, space.starts, space.events, last, counts)
    return counts == closed.sum()


def can_always_return(space: StateSpace, parts: Components) -> bool:
    """Whether every terminal component holds an initial state."""
    closed = terminal_components(space, parts)
    closed[parts.labels[space.initial]] = False
    return not closed.any()


def timeless_trap(space: StateSpace, parts: Components, automaton: Automaton) -> tuple[str, int] | None:
    """A description of the nearest set of vanishing states that is never left, and one of its events."""
    timeless = parts.closed.copy()
    timeless[parts.labels[~space.vanishing]] = False
    if not timeless.any():
        return None
    entry = int(np.argmax(timeless[parts.labels]))
    inside = np.repeat(parts.labels == parts.labels[entry], np.diff(space.starts))
    looping = np.unique(space.events[inside]).tolist()
    names = [automaton.event_names[event] for event in looping[:_MOST_NAMED]] + ["…"] * (len(looping) > _MOST_NAMED)
    state = automaton.describe(space.states(entry))
    return f"timeless trap: from the state {state}, time never passes in the loop of {', '.join(names)}", looping[0]
