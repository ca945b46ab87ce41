"""The options that choose an objective."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._core.errors import InputError, advice, check_choice, check_number
from gpucomm._core.objective import OBJECTIVES, Objective
from gpucomm._graph.graph import Graph
from gpucomm._results import attributes
from gpucomm._results.vertex_tables import NUMBERS

_MOST_VERTEX_WEIGHT = 1e100  # the squares of their sums must stay finite


def check_objective(name: str, resolution: float, vertex_weights: Any) -> Objective:
    """The vertex weights are still as the user gave them, since a cluster learns its vertices late."""
    if check_choice("objective", name, OBJECTIVES) == "modularity" and vertex_weights is not None:
        raise ValueError(f"vertex_weights have no meaning for modularity; set {advice(objective='cpm')}")
    return Objective(name, check_number("resolution", resolution), vertex_weights)


def fitted(settings: Settings, graph: Graph) -> Settings:
    """With the vertex weights in the graph's order."""
    if settings.objective.name == "bipartite_cpm" and not graph.is_bipartite:
        raise InputError(f"bipartite_cpm needs a graph with two sides; make it with {advice(bipartite=True)}")
    given = settings.objective.vertex_weights
    if given is None:
        return settings
    values = attributes.aligned(graph, given, "vertex_weights", NUMBERS)[1]
    try:
        weights = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError("vertex_weights must be numbers") from None
    wrong = ~((weights >= 0) & (weights <= _MOST_VERTEX_WEIGHT))
    if wrong.any():
        vertex, value = graph._keys.item(wrong.argmax()), weights[wrong.argmax()]
        cause = "has none" if value != value else f"has {value:g}, but they must be from 0 to {_MOST_VERTEX_WEIGHT:g}"
        raise InputError(f"vertex_weights: vertex {vertex!r} {cause}")
    return dataclasses.replace(settings, objective=settings.objective._replace(vertex_weights=weights))
