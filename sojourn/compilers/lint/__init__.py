"""Warnings about a whole model that is legal, but answers another question than it seems to ask.

Each says what the model does and shows the line to write. An imported net gets none: it has no such lines.
"""

from sojourn import limits
from sojourn.compilers.ir.nodes import FALSE
from sojourn.compilers.lint.clocks import falling_servers
from sojourn.compilers.lint.net import Net
from sojourn.compilers.lint.populations import populations
from sojourn.compilers.lint.structure import blocked_arrivals, even_choices, shared_self_loops
from sojourn.compilers.lint.tokens import token_warnings
from sojourn.compilers.models import CompiledModel
from sojourn.errors import Diagnostic
from sojourn.formalisms.petri_net import PetriNet


def lint(model: CompiledModel) -> list[Diagnostic]:
    if _is_imported(model):
        return []
    with limits.deep_recursion(), model.checked.build.reached(FALSE):
        found = [*falling_servers(model), *token_warnings(model.definition, model.checked)]
        if isinstance(model.definition, PetriNet):
            net = Net(model)
            found += [*shared_self_loops(net), *populations(net), *blocked_arrivals(net)]
    return found


def assumptions(model: CompiledModel) -> list[Diagnostic]:
    """Defaults that are often meant, so that only `check` mentions them."""
    return list(even_choices(Net(model))) if isinstance(model.definition, PetriNet) and not _is_imported(model) else []


def _is_imported(model: CompiledModel) -> bool:
    net = model.definition
    return isinstance(net, PetriNet) and not any(t.at and t.at.source.text for t in net.transitions)
