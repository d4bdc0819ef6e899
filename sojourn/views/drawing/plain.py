"""Placing vertices where Graphviz is not to be had."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.layers import Layering

_SWEEPS = 12


@cache
def missing_graphviz() -> str | None:
    """A warning that says why, and what to install."""
    try:
        import pygraphviz  # noqa: F401
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "pygraphviz":
            why, remedy = "is not installed", "pip install pygraphviz, which has no wheel for Windows on ARM"
        elif sys.platform == "linux":
            why = f"does not load ({error})"
            remedy = "apt-get install libglib2.0-0 libexpat1 libx11-6 libxext6 libxrender1, or their like"
        else:
            why, remedy = f"does not load ({error})", "pip install --force-reinstall pygraphviz"
        return f"the layout is a plain one, since pygraphviz {why}; for Graphviz's: {remedy}"
    return None


def in_layers(layers: Layering, rooms: np.ndarray, gap: float) -> np.ndarray:
    """From left to right. Each sweep moves a vertex towards the mean height of its neighbours."""
    import networkx

    flow = networkx.empty_graph(len(rooms), networkx.DiGraph)
    flow.add_weighted_edges_from(edge for edge in layers.edges if edge[0] != edge[1])
    order, layer = list(networkx.topological_sort(flow)), np.zeros(len(rooms), int)
    for vertex in order:
        layer[vertex] = max((layer[u] + length for u, _, length in flow.in_edges(vertex, "weight")), default=0)
    for vertex in order:
        if flow.out_degree(vertex) and not flow.in_degree(vertex):
            layer[vertex] = min(layer[v] - length for _, v, length in flow.out_edges(vertex, "weight"))
    columns = [np.flatnonzero(layer == number) for number in np.unique(layer)]
    neighbours = [[*networkx.all_neighbors(flow, vertex)] or [vertex] for vertex in range(len(rooms))]
    x, y, left = np.zeros(len(rooms)), np.zeros(len(rooms)), 0.0
    for column in columns:
        half = rooms[column].real.max()
        x[column], left = left + half, left + 2 * half + gap
    for sweep in range(_SWEEPS):
        for column in columns[:: -1 if sweep % 2 else 1]:
            wanted = np.array([y[neighbours[vertex]].mean() for vertex in column])
            stack = column[np.argsort(wanted, kind="stable")]
            heights = 2 * rooms[stack].imag + gap / 4
            packed = np.cumsum(heights) - heights / 2
            y[stack] = packed + _rising(np.sort(wanted) - packed)
    return x + 1j * y


def _rising(values: np.ndarray) -> np.ndarray:
    """The nearest sequence that never falls: as offsets to a packed stack, it lets nothing overlap."""
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values).x)


def by_distances(figure: Figure) -> np.ndarray:
    """Kamada and Kawai's layout, with unconnected vertices a little further apart than any others."""
    import networkx

    graph = _graph(figure)
    lengths = dict(networkx.shortest_path_length(graph))
    far = 1 + max(max(row.values()) for row in lengths.values())
    distances = {u: {v: lengths[u].get(v, far) for v in graph} for u in graph}
    found = networkx.kamada_kawai_layout(graph, distances)
    return np.array([complex(*found[vertex]) for vertex in graph])


def among(figure: Figure, pinned: Mapping[int, complex]) -> np.ndarray:
    """Each of the other vertices at the mean of its neighbours. They may coincide."""
    graph = _graph(figure)
    centres = np.full(len(graph), np.mean(list(pinned.values())))
    centres[list(pinned)] = list(pinned.values())
    for _ in range(_SWEEPS):
        for vertex in graph:
            if vertex not in pinned and graph.degree(vertex):
                centres[vertex] = centres[list(graph[vertex])].mean()
    return centres


def _graph(figure: Figure) -> Any:
    import networkx

    graph = networkx.empty_graph(len(figure.vertices))
    graph.add_edges_from((edge.tail, edge.head) for edge in figure.edges)
    return graph
