"""Warnings about a whole model that is legal, but answers another question than it seems to ask.

Each says what the model does and shows the line to write. An imported net gets none: it has no such lines.
"""

from dataclasses import replace

from sojourn import limits
from sojourn.compilers.ir.nodes import FALSE
from sojourn.compilers.lint.clocks import falling_servers
from sojourn.compilers.lint.net import Net
from sojourn.compilers.lint.populations import populations
from sojourn.compilers.lint.structure import blocked_arrivals, even_choices, shared_self_loops
from sojourn.compilers.lint.tokens import token_warnings
from sojourn.compilers.models import CompiledModel
from sojourn.errors import Diagnostic
from sojourn.formalisms.expressions import Call, Located
from sojourn.formalisms.petri_net import PetriNet
from sojourn.interchange.trees import rewritten


def lint(model: CompiledModel) -> list[Diagnostic]:
    if _is_imported(model):
        return []
    with limits.deep_recursion(), model.checked.build.reached(FALSE):
        found = [*falling_servers(model), *token_warnings(model.definition, model.checked)]
        if isinstance(model.definition, PetriNet):
            net = Net(model)
            found += [*shared_self_loops(net), *populations(net), *blocked_arrivals(net)]
    return found


def lint_periods(model: CompiledModel) -> list[Diagnostic]:
    """Further warnings for measures by period, where a mean of stays depends on who left when, as a quantile does."""

    def as_quantile(node: Located) -> Located:
        return replace(node, function="quantile") if isinstance(node, Call) and node.function == "mean" else node

    if _is_imported(model):
        return []
    plain = model.definition
    with limits.deep_recursion(), model.checked.build.reached(FALSE):
        measures, formulas = rewritten(plain.measures, as_quantile), rewritten(plain.formulas, as_quantile)
        if (strict := replace(plain, measures=measures, formulas=formulas)) == plain:
            return []
        known = {warning.message for warning in token_warnings(plain, model.checked)}
        return [warning for warning in token_warnings(strict, model.checked) if warning.message not in known]


def assumptions(model: CompiledModel) -> list[Diagnostic]:
    """Defaults that are often meant, so that only `check` mentions them."""
    return list(even_choices(Net(model))) if isinstance(model.definition, PetriNet) and not _is_imported(model) else []


def _is_imported(model: CompiledModel) -> bool:
    net = model.definition
    return isinstance(net, PetriNet) and not any(t.at and t.at.source.text for t in net.transitions)
