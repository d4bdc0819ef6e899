"""The picture that a notebook shows for a model."""

from sojourn import limits
from sojourn.compilers import CompiledModel
from sojourn.errors import ModelError, NotApplicableError
from sojourn.formalisms.petri_net import PetriNet
from sojourn.views.drawing.events import event_figure
from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.layout import arrange, require_size
from sojourn.views.drawing.nets import net_figure
from sojourn.views.drawing.scenes import compose
from sojourn.views.drawing.svg import to_svg

_MOST_NODES = 300


def model_figure(model: CompiledModel, unfold: bool) -> Figure:
    with limits.deep_recursion():
        return (net_figure if isinstance(model.definition, PetriNet) else event_figure)(model, unfold)


def preview(model: CompiledModel) -> str | None:
    """As SVG, unless it would be slow to make and too large to read."""
    if len(model.checked.variables) * isinstance(model.definition, PetriNet) + len(model.checked.events) > _MOST_NODES:
        return None
    try:
        figure = model_figure(model, unfold=False)
        require_size(len(figure.vertices), len(figure.edges))
    except (NotApplicableError, ModelError):
        return None
    return to_svg(compose(figure, arrange(figure))) if len(figure.vertices) <= _MOST_NODES else None
