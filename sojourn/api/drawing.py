"""Seeing a model: pictures, the token game, and graphs for NetworkX."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn import limits, options
from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.states import StateSpace, explore
from sojourn.analysis.traces import SamplePath, follow
from sojourn.api.converting import output_suffix
from sojourn.api.models import Model, Params, compiled, variant
from sojourn.api.simulation import simulate
from sojourn.compilers import CompiledModel, compile_model
from sojourn.compilers.anonymous import anonymous
from sojourn.errors import NotApplicableError, RunError, UsageError
from sojourn.files import write_whole
from sojourn.formalisms.petri_net import PetriNet
from sojourn.views.drawing import printing
from sojourn.views.drawing.dot import to_dot
from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.heat import heated
from sojourn.views.drawing.layout import MOST_VERTICES, arrange, require_size
from sojourn.views.drawing.plain import missing_graphviz
from sojourn.views.drawing.previews import model_figure
from sojourn.views.drawing.scenes import Scene, compose
from sojourn.views.drawing.states import state_figure
from sojourn.views.drawing.svg import to_svg
from sojourn.views.game.page import to_html
from sojourn.views.game.record import Record

_WHOLE_STATES, _FIRST_STATES = 200, 25
_GAME_STATES, _GAME_FIRINGS, _MOST_PLAYED_UNFOLDED = 5000, 1000, 120
_GAME_VALUES, _MOST_VALUES = 500_000, 50_000_000  # States × (slots + events): by default, and at most.
_HEAT_SECONDS, _HEAT_PRECISION = 2.0, 0.02
# Most nets have a place whose count is constant whenever time passes, and a study waits for it to vary.
_HARMLESS = ("too rare to have come up", "before the study was complete")


class Drawing:
    """A picture of a model. A notebook shows it as SVG."""

    def __init__(self, figure: Figure, warnings: list[str]) -> None:
        self._figure = figure
        self.warnings = warnings

    @cached_property
    def _scene(self) -> Scene:
        return compose(self._figure, arrange(self._figure))

    @property
    def svg(self) -> str:
        return to_svg(self._scene)

    @property
    def dot(self) -> str:
        return to_dot(self._figure)

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Drawing {self._figure.title}: {len(self._figure.vertices)} nodes, {len(self._figure.edges)} arcs>"


def draw(
    model: Model,
    output: str | os.PathLike[str] | None = None,
    *,
    unfold: bool = False,
    states: bool = False,
    heat: bool = False,
    rearrange: bool = False,
    max_states: int | None = None,
    seed: int | None = None,
    params: Params | None = None,
    stop_when: str | None = None,
) -> Drawing:
    """A net, a process's event graph, or with `states` the reachability graph.

    `output` names a `.svg`, `.png`, `.pdf` or `.dot` file, or a `.html` one for the token game. `unfold` expands
    large families, `heat` shades by the results of a short simulation, and `rearrange` ignores given coordinates.
    """
    max_states, seed = options.count("--max-states", max_states), options.seed(seed)
    model = variant(model, params, stop_when=stop_when)
    suffix = None if output is None else output_suffix(model, output, (".svg", ".png", ".pdf", ".dot", ".html"))
    if states and (heat or suffix == ".html"):
        other = "--heat shades" if heat else "the token game is played on"
        raise UsageError(f"--states draws the reachability graph, but {other} the model itself; choose one")
    source, warnings = compiled(model), model.warnings
    # Tokens cannot be seen to move inside a folded place.
    unfold = unfold or (suffix == ".html" and model.kind == "pn" and _breadth(source) <= _MOST_PLAYED_UNFOLDED)
    with limits.deep_recursion():
        figure = _states(anonymous(source), max_states, suffix, warnings) if states else model_figure(source, unfold)
    if suffix != ".dot":
        require_size(len(figure.vertices), len(figure.edges))
    if rearrange:
        figure = replace(figure, vertices=tuple(replace(vertex, point=None) for vertex in figure.vertices))
    if heat:
        figure = _heated(figure, source, seed, warnings)
    if suffix != ".dot" and not all(vertex.point for vertex in figure.vertices) and (advice := missing_graphviz()):
        warnings.append(advice)
    drawing = Drawing(figure, warnings)
    if output is not None:
        write_whole(output, _game(drawing, source, max_states, seed) if suffix == ".html" else _file(drawing, suffix))
    return drawing


def to_networkx(model: Model, *, params: Params | None = None) -> Any:
    """A `MultiDiGraph`: a net's places, transitions and arcs with their attributes, or a process's event graph."""
    from sojourn.views.drawing.graphs import event_graph, net_graph

    source = compiled(variant(model, params))
    with limits.deep_recursion():
        return net_graph(source, source.definition) if isinstance(source.definition, PetriNet) else event_graph(source)


def _file(drawing: Drawing, suffix: str | None) -> str | bytes:
    if suffix in (".svg", ".dot"):
        return drawing.svg if suffix == ".svg" else drawing.dot
    content, notes = printing.to_bytes(drawing._scene, "png" if suffix == ".png" else "pdf")
    drawing.warnings += notes
    return content


def _explored(source: CompiledModel, most: int) -> StateSpace:
    """No more than can be held one row to a state."""
    return explore(source, max(1, min(most, _MOST_VALUES // _breadth(source))), partial=True)


def _breadth(source: CompiledModel) -> int:
    return 1 + len(source.automaton.initial) + len(source.automaton.events)


def _states(source: CompiledModel, max_states: int | None, suffix: str | None, warnings: list[str]) -> Figure:
    space = _explored(source, min(max_states or _WHOLE_STATES, 200_000 if suffix == ".dot" else MOST_VERTICES))
    if not space.is_complete:
        if max_states is None and (fewer := _explored(source, _FIRST_STATES)).expanded:
            space = fewer
        is_capped = max_states is not None and 2 * len(space) > MOST_VERTICES and len(space) < max_states
        advice = "" if is_capped else "; --max-states N draws more"
        warnings.append(f"there are more states than the {len(space):,} nearest to the start, which are drawn{advice}")
    return state_figure(source, space)


def _heated(figure: Figure, source: CompiledModel, seed: int, warnings: list[str]) -> Figure:
    source.require_timing()
    plain = Model(compile_model(replace(source.definition, measures=()), source.overrides))
    result = simulate(plain, precision=_HEAT_PRECISION, budget=_HEAT_SECONDS, seed=seed)
    remarks = [text for text in result.warnings if text not in warnings and not any(map(text.count, _HARMLESS))]
    if unknown := sum(estimate.estimate is None for estimate in result.measures.values()):
        remarks.append(f"{unknown:,} of {len(result.measures):,} values could not be estimated, and are not shaded")
    warnings += [f"heat: {remark}" for remark in remarks]

    def estimates(term: str, names: list[str]) -> np.ndarray:
        found = [result.measures.get(f"{term}({name})") for name in names]
        return np.array([estimate.estimate if estimate else None for estimate in found], float)

    automaton = source.automaton
    return heated(
        figure, estimates("average", automaton.slot_names().all()), estimates("throughput", automaton.event_names.all())
    )


def _game(drawing: Drawing, source: CompiledModel, max_states: int | None, seed: int) -> str:
    affordable, space, notes = max(20, _GAME_VALUES // _breadth(source)), None, []
    path = _path(source, seed, min(_GAME_FIRINGS, affordable))
    try:
        space = _explored(_playable(source), max_states or min(_GAME_STATES, affordable))
    except (NotApplicableError, RunError) as error:
        if path is None or not path.steps:
            raise
        drawing.warnings.append(f"the game holds only a run, and nothing can be fired by hand: {error}".split("\n")[0])
    if space is not None:
        part = "All" if space.is_complete else "Only the first"
        notes.append(f"{part} {len(space):,} reachable states are embedded. Firing by hand takes no account of delays.")
    if path is not None:
        notes.append(f"The run has seed {seed}.")
    elif isinstance(source.definition, PetriNet):
        notes.append(f"There is no simulated run: {source.definition.untimed}.")
    if any(vertex.is_folded for vertex in drawing._figure.vertices):
        notes.append("A folded place shows its members' total, and a folded family fires its first enabled member.")
    notes.append("Keys: Tab and Enter fire, ← undoes, R resets, → steps, P plays and pauses, Z zooms.")
    return to_html(drawing._scene, Record(source, drawing._figure).data(space, path), notes + drawing.warnings)


def _playable(source: CompiledModel) -> CompiledModel:
    """Firing by hand moves counts of tokens, which must stand where the simulated run has them."""
    counted = anonymous(source)
    if counted is not source and counted.automaton.slot_names().all() != source.automaton.slot_names().all():
        raise NotApplicableError("the tokens of this process are told apart")
    return counted


def _path(source: CompiledModel, seed: int, firings: int) -> SamplePath | None:
    if isinstance(source.definition, PetriNet) and source.definition.untimed:
        return None
    horizon = source.automaton.horizon
    return follow(make_executor(source, default_executor(source), None, horizon), seed, firings, horizon)
