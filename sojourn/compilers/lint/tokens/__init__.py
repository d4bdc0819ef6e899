"""Warnings where it matters which token is which, and the model does not say. Each shows what to write."""

from __future__ import annotations

from collections.abc import Iterator

from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.lint.tokens import attributes, joins, plain_tokens, processes
from sojourn.compilers.lint.tokens.structure import Structure
from sojourn.errors import Diagnostic
from sojourn.formalisms.gsmp import Gsmp
from sojourn.formalisms.petri_net import PetriNet

_MOST_TRANSITIONS = 2000  # As declared. The searches are quadratic, and a longer net was written by a program.


def token_warnings(definition: Gsmp | PetriNet, checked: CheckedModel) -> Iterator[Diagnostic]:
    yield from attributes.never_set(definition)
    if isinstance(definition, Gsmp):
        yield from processes.warnings(definition, checked)
    elif len(definition.transitions) <= _MOST_TRANSITIONS:
        net = Structure(definition, checked)
        yield from attributes.dropped(net)
        yield from plain_tokens.interrupted(net)
        yield from plain_tokens.timeouts(net)
        mispaired = dict(joins.mispaired(net))
        yield from plain_tokens.overtaking(net, {arc.place.name for join in mispaired for arc in net.inputs[join]})
        yield from mispaired.values()
