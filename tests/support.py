"""Graphs, strategies and small checks that the tests share."""

import functools
import io
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._backends.cpu.louvain import stack
from gpucomm._backends.cpu.louvain.level import CpuMoves
from gpucomm._backends.sweeping import Sweeper
from tests import softgpu

ROOT = Path(__file__).parent.parent
HOSTILE = "</script><img src=x onerror=alert(1)>"
# The graph on which cuGraph's own tests record their values.
GRAPH_T = [(0, 1, 0.1), (1, 3, 2.1), (1, 4, 1.1), (2, 0, 5.1), (2, 1, 3.1), (2, 3, 4.1), (3, 5, 7.2), (4, 5, 3.2)]
TWO_TRIANGLES = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]


def need(present, reason):
    """Skip without something, except in CI, where nothing may go untested."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def data_path(name):
    folder = os.environ.get("GPUCOMM_DATA")
    if not folder:  # also in CI, since the files are other people's and a clone may not have them
        pytest.skip("needs the folder of real graphs that GPUCOMM_DATA names")
    need(Path(folder, name).exists(), f"needs {name} in the folder that GPUCOMM_DATA names")
    return Path(folder, name)


@functools.cache
def real(name, *, plain=True):
    """A real graph, by default without weights and self-loops, as in the published figures."""
    graph = gc.read_graph(data_path(f"graphs/{name}.txt.gz"), weight=None if plain else "auto")
    if plain and graph.n_self_loops:
        return gc.Graph.from_edgelist(graph.to_frame().query("source != target"), vertices=graph.vertices)
    return graph


def truth(name):
    return pd.read_csv(data_path(f"graphs/{name}.labels.txt.gz"), sep=" ", names=["vertex", "community"])


def karate():
    return gc.Graph.from_object(nx.karate_club_graph(), weight=None)


def to_networkx(graph):
    converted = nx.Graph()
    converted.add_nodes_from(graph.vertices.tolist())
    converted.add_weighted_edges_from((u, v, w) for (u, v), w in edges_of(graph).items())
    return converted


def edges_of(graph):
    frame = graph.to_device("cpu").to_frame()
    weights = frame["weight"].tolist() if "weight" in frame else [1.0] * len(frame)
    return dict(zip(zip(frame["source"].tolist(), frame["target"].tolist(), strict=True), weights, strict=True))


def same_graph(a, b):
    return a.to_device("cpu").vertices.tolist() == b.to_device("cpu").vertices.tolist() and edges_of(a) == edges_of(b)


def as_sets(communities):
    return set(map(frozenset, communities))


def read_text(content, **options):
    return gc.read_graph(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def random_edges(n, m, seed, *, weighted=False):
    """With repeats and self-loops."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"source": rng.integers(0, n, m), "target": rng.integers(0, n, m)})
    return frame.assign(weight=rng.lognormal(0, 1, m)) if weighted else frame


def with_hubs(*, weighted):
    """A graph with vertices on both sides of every bound between degree classes."""
    rng = np.random.default_rng(1)
    degrees = [16, 17, 24, 25, 32, 33, 48, 49, 64, 65, 96, 97, 128, 129, 1024, 1025, 4096, 4097]
    hubs = {
        "source": np.repeat(4200 + np.arange(len(degrees)), degrees),
        "target": np.concatenate([rng.choice(4200, d, replace=False) for d in degrees]),
    }
    frame = pd.concat(
        [gc.generators.planted_partition(105, 40, inside=3, outside=0.5).graph.to_frame(), pd.DataFrame(hubs)]
    )
    return gc.Graph.from_edgelist(frame.assign(weight=rng.lognormal(0, 1, len(frame))) if weighted else frame)


WEIGHTS = {"none": None, "tied": st.sampled_from([1.0, 2.0, 3.0]), "any": st.floats(0.01, 100)}


@st.composite
def edge_rows(draw, most=14, weights=tuple(WEIGHTS), *, loops=True):
    vertex = st.integers(0, draw(st.integers(1, most - 1)))
    weight = WEIGHTS[draw(st.sampled_from(weights))]
    row = st.tuples(vertex, vertex) if weight is None else st.tuples(vertex, vertex, weight)
    return draw(st.lists(row.filter(lambda row: loops or row[0] != row[1]), min_size=1, max_size=3 * most))


def graphs(*args, **options):
    def build(rows):
        columns = dict(zip(("source", "target", "weight"), map(list, zip(*rows, strict=True)), strict=False))
        return gc.Graph.from_edgelist(columns, vertices=range(max(columns["source"])))

    return edge_rows(*args, **options).map(build)


def python(*args, **options):
    return subprocess.run([sys.executable, *map(str, args)], capture_output=True, text=True, check=False, **options)


KINDS = ("undirected", "directed", "bipartite", "signed")


def of_kind(kind):
    return {} if kind == "undirected" else {kind: True}


def kind_edges(kind, frame):
    """For a signed graph, a third of the rows become negative, in such a way that some cancel."""
    if kind != "signed":
        return frame
    signs = np.where(np.arange(len(frame)) % 3 == 1, -1.0, 1.0)
    return frame.assign(weight=frame.get("weight", 1.0) * signs)


def with_software_gpu(**variables):
    """The environment for another process that has one."""
    need(softgpu.obstacle() is None, softgpu.obstacle())
    path = os.pathsep.join([str(softgpu.SITE), *filter(None, [os.environ.get("PYTHONPATH")])])
    return os.environ | {"PYTHONPATH": path} | {name: str(value) for name, value in variables.items()}


def cli_runner():
    """With standard error apart, which Click does by itself only from 8.2."""
    runner = CliRunner()
    runner.mix_stderr = False
    return runner


def step_by_step(monkeypatch):
    """Have Python run the CPU's cycles and sweeps, as it runs a cluster's."""
    monkeypatch.setattr(stack, "takes", lambda _: False)
    monkeypatch.setattr(CpuMoves, "settle", Sweeper.settle)
