"""Directed, bipartite and signed modularity, and the constant Potts model."""

import pickle

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sknetwork
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpucomm as gc
from gpucomm._algorithms.louvain.steps import rule_of
from gpucomm._backends.weights import first_level
from gpucomm._core.objective import Objective
from gpucomm._core.schedule import GAIN_UNIT, Mode, batch_count
from tests import naive
from tests.support import KINDS, TWO_TRIANGLES, edge_rows, karate, kind_edges, of_kind, random_edges

each_kind = pytest.mark.parametrize("kind", KINDS)
each_objective = pytest.mark.parametrize("objective", ["modularity", "cpm"])
each_method = pytest.mark.parametrize("method", [gc.louvain, gc.leiden])


def built(kind, rows):
    """The graph, and a twin that scores labels from the rows alone."""
    frame = kind_edges(kind, pd.DataFrame(rows, columns=["source", "target", "weight"][: len(rows[0])]))
    graph = gc.Graph.from_edgelist(frame, duplicates="sum", **of_kind(kind))
    table = gc.louvain(graph, max_level=1).to_frame()
    sides = [table[table["side"] == side] if kind == "bipartite" else table for side in ("source", "target")]
    index = [dict(zip(side["vertex"], side.index, strict=True)) for side in sides]
    return graph, lambda labels, *options: naive.score(kind, frame, index, labels, *options)


def sizes_for(graph, objective):
    return None if objective == "modularity" else np.arange(graph.n_vertices) % 4 * 0.7


@each_kind
@each_objective
@given(edge_rows(), st.sampled_from([0.0, 0.3, 1.0, 2.0]), st.sampled_from([gc.louvain, gc.leiden]))
def test_scores_equal_a_dense_twins(kind, objective, rows, resolution, method):
    graph, twin = built(kind, rows)
    sizes = sizes_for(graph, objective)
    result = method(graph, objective=objective, resolution=resolution, vertex_weights=sizes)
    positive = graph.to_scipy() > 0
    for level in result.levels:
        assert level.score == pytest.approx(twin(level.labels, resolution, sizes), abs=1e-9)
        assert level.modularity == pytest.approx(twin(level.labels, resolution if sizes is None else 1), abs=1e-9)
        inside = positive.multiply(np.equal.outer(level.labels, level.labels)).toarray()
        assert sparse.csgraph.connected_components(inside, directed=False)[0] == level.n_communities
    assert pickle.loads(pickle.dumps(result)).score == result.score


@each_kind
@each_objective
@given(edge_rows(), st.sampled_from([0.3, 1.0, 2.0]), st.integers(0, 2**32))
def test_each_foreseen_gain_is_the_true_change(kind, objective, rows, resolution, seed):
    graph, twin = built(kind, rows)
    sizes = sizes_for(graph, objective)
    if not len(graph._csr.indices):
        return
    level = first_level(graph._csr, Objective(objective, resolution, sizes))
    moves = level.start_moves(np.random.default_rng(seed).integers(0, min(3, level.n), level.n, np.int32))
    unit = 1 if sizes is None else abs(graph.to_scipy() - sparse.diags_array(graph.to_scipy().diagonal())).sum()
    unit /= 1 if sizes is None or graph.is_directed else 2
    moves.assign_batches(rule_of(level, Mode.MOVE, resolution, salt=seed >> 1))
    for batch in range(batch_count(level.n)):
        movers, targets, foreseen = moves.decide(batch)
        changes = []
        for vertex, target in zip(movers, targets, strict=True):
            labels = moves.labels.copy()
            labels[vertex] = target
            changes.append((twin(labels, resolution, sizes) - twin(moves.labels, resolution, sizes)) / unit)
        # A gain is counted up to 1, and vertex weights of 0 are rounded up.
        assert foreseen * GAIN_UNIT == pytest.approx(np.minimum(changes, 1).sum(), abs=1e-8)
        moves.apply(movers, targets)


@pytest.mark.parametrize("weighted", [False, True])
def test_scores_equal_other_libraries(weighted):
    frame = random_edges(40, 300, 0, weighted=weighted).drop_duplicates(["source", "target"])
    weights = frame.get("weight", pd.Series(np.ones(len(frame)))).tolist()
    ends = frame[["source", "target"]].to_numpy()
    theirs = igraph.Graph(40, ends, directed=True)
    assert (theirs.reciprocity() > 0, any(theirs.is_loop())) == (True, True)

    found = gc.leiden(gc.Graph.from_edgelist(frame, directed=True), resolution=1.3)
    arcs = nx.from_pandas_edgelist(frame, edge_attr=weighted or None, create_using=nx.DiGraph)
    assert found.score == pytest.approx(nx.community.modularity(arcs, found.communities(), resolution=1.3), abs=1e-9)
    assert found.score == pytest.approx(theirs.modularity(found.labels, weights, 1.3), abs=1e-9)

    found = gc.leiden(gc.Graph.from_edgelist(frame, bipartite=True))
    rows, columns = (side["partition"].to_numpy() for _, side in found.to_frame().groupby("side"))
    # scikit-network's own function symmetrises, so it gets the matrix of arcs from rows to columns.
    matrix = sparse.csr_matrix((weights, (ends[:, 0], 40 + ends[:, 1])), (80, 80))
    assert found.score == pytest.approx(sknetwork.clustering.get_modularity(matrix, np.append(rows, columns)), abs=1e-9)

    for directed in (False, True):
        graph = gc.Graph.from_edgelist(frame, directed=directed, duplicates="sum")
        sizes = (1 + np.arange(40) % 3).tolist()
        found = gc.leiden(graph, objective="cpm", resolution=0.05, vertex_weights=sizes)
        options = {"weights": weights, "node_sizes": sizes, "resolution_parameter": 0.05, "correct_self_loops": True}
        quality = leidenalg.CPMVertexPartition(
            igraph.Graph(40, ends, directed), found.labels.tolist(), **options
        ).quality()
        # leidenalg counts each edge from both ends, and adds a constant for each vertex with itself.
        loops = np.array(weights)[ends[:, 0] == ends[:, 1]].sum()
        own = (loops if directed else 2 * loops) - 0.05 * (np.square(sizes).sum() + (0 if directed else sum(sizes)))
        assert found.score == pytest.approx((quality - own) / (1 if directed else 2), abs=1e-9)


@each_kind
@each_objective
@each_method
def test_threads_and_row_order_change_nothing(kind, objective, method):
    frame = kind_edges(kind, random_edges(12_000, 70_000, 0, weighted=True))
    results = []
    for threads in (1, 3):
        gc.set_threads(threads)
        graph = gc.Graph.from_edgelist(frame.sample(frac=1, random_state=threads), **of_kind(kind))
        results.append(method(graph, objective=objective, resolution=0.02 if objective == "cpm" else 1))
    assert (results[0], results[0].score) == (results[1], results[1].score)


@each_method
def test_the_potts_model_has_no_resolution_limit(method):
    graph, cliques = gc.generators.ring_of_cliques(1000, 5)
    assert method(graph, objective="cpm", resolution=0.1) == cliques
    assert method(graph).n_communities < 500


@each_method
def test_groups_that_only_direction_shows(method):
    """As Leicht and Newman's: edges lie at random, but those between the groups all point one way."""
    rng = np.random.default_rng(0)
    ends = rng.permuted(np.column_stack(np.triu_indices(200, 1))[rng.random(19_900) < 0.5], axis=1)
    truth = np.arange(200) // 100
    between = truth[ends[:, 0]] != truth[ends[:, 1]]
    ends[between] = np.sort(ends[between])
    assert gc.nmi(method(gc.Graph.from_edgelist(ends, directed=True)), truth) > 0.9
    assert gc.nmi(method(gc.Graph.from_edgelist(ends)), truth) < 0.1


@each_method
def test_groups_that_only_two_sides_show(method):
    """Users and films are both numbered from 0, in unrelated orders."""
    rng = np.random.default_rng(0)
    users, films = rng.permutation(400), rng.permutation(400)
    picks = rng.integers(0, 400, 3000)
    frame = pd.DataFrame({"source": users[picks], "target": films[picks // 40 * 40 + rng.integers(0, 40, 3000)]})
    truth = np.argsort(users) // 40
    table = method(gc.Graph.from_edgelist(frame, bipartite=True)).to_frame().query("side == 'source'")
    assert gc.nmi(table["partition"].to_numpy(), truth[table["vertex"]]) == 1
    assert gc.nmi(method(frame), truth) < 0.7


@each_method
def test_factions_that_only_signs_show(method):
    ends = np.random.default_rng(0).integers(0, 90, (1500, 2))
    truth = np.arange(90) // 30
    frame = pd.DataFrame(
        {"source": ends[:, 0], "target": ends[:, 1], "weight": np.where(np.ptp(truth[ends], 1), -1, 1)}
    )
    assert gc.nmi(method(gc.Graph.from_edgelist(frame, signed=True)), truth) == 1


def test_a_signed_graph_without_negative_edges_is_a_plain_one():
    assert gc.leiden(gc.Graph.from_edgelist(karate().to_frame(), signed=True)) == gc.leiden(karate())


@given(edge_rows(10, ("none", "tied")), st.sampled_from([0.6, 1.0, 1.5]))
def test_lfk_counts_the_arcs_that_come_in(rows, alpha):
    graph = built("directed", rows)[0]
    frame = graph.to_frame()
    twin = nx.DiGraph()
    twin.add_weighted_edges_from(frame.assign(weight=frame.get("weight", 1)).itertuples(index=False))
    for seed in twin:
        assert gc.natural_community(graph, seed, alpha=alpha) == naive.natural_community(twin, seed, alpha)
    cover = gc.lfk(graph, alpha=alpha)
    for vertex, community, fitness in cover.to_frame().itertuples(index=False):
        members = cover.communities()[community]
        assert fitness == pytest.approx(
            naive.fitness(twin, members, alpha) - naive.fitness(twin, members - {vertex}, alpha)
        )


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize(
    "method",
    [
        gc.cnm,
        gc.centrality_clustering,
        gc.eigenvector_centrality,
        gc.betweenness_centrality,
        gc.clustering_coefficient,
        gc.lfk,
        gc.lfk_scan,
    ],
)
def test_a_method_without_a_meaning_says_so(kind, method):
    graph = gc.Graph.from_edgelist(TWO_TRIANGLES, **of_kind(kind))
    if kind == "directed" and method in (gc.lfk, gc.lfk_scan):
        assert method(graph) is not None
    else:
        with pytest.raises(gc.InputError, match=f"{method.__name__} has no meaning for a {kind} graph"):
            method(graph)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "CPM"}, "objective must be one of"),
        ({"vertex_weights": [1] * 6}, "objective='cpm'"),
        ({"objective": "cpm", "vertex_weights": [1] * 5}, "5 values for 6"),
        ({"objective": "cpm", "vertex_weights": {0: 1}}, "vertex 1 has none"),
        ({"objective": "cpm", "vertex_weights": [1, 1, -2, 1, 1, 1]}, "vertex 2 has -2"),
        ({"objective": "cpm", "vertex_weights": list("abcdef")}, "must be numbers"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gc.leiden(TWO_TRIANGLES, **options)


@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_the_potts_model_scales_with_its_weights(factor):
    frame = random_edges(60, 200, 0, weighted=True)
    scaled = gc.leiden(frame.assign(weight=frame["weight"] * factor), objective="cpm", resolution=0.1 * factor)
    assert scaled.score / factor == pytest.approx(gc.leiden(frame, objective="cpm", resolution=0.1).score)
