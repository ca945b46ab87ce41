"""The Potts models at any scale, and their two-mode form."""

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from tests.support import as_sets, edge_rows, random_edges, real

each_method = pytest.mark.parametrize("method", [gc.louvain, gc.leiden])
BARBELL = [(u, v, 1.0) for u, v in nx.barbell_graph(3, 0).edges]
TRIANGLES = as_sets([{0, 1, 2}, {3, 4, 5}])


def cpm(method, rows, resolution=0.5, **options):
    graph = gc.Graph.from_edgelist(rows, source=0, target=1, weight=2, duplicates="sum", **options.pop("kind", {}))
    return method(graph, objective="cpm", resolution=resolution, **options)


@each_method
@pytest.mark.parametrize("extra", [(6, 7, 1e13), (6, 7, 1e14), (0, 0, 1e15), (0, 0, 1e300), (0, 0, 1e-300)])
def test_a_heavy_edge_or_loop_does_not_join_the_triangles(method, extra):
    result = cpm(method, [*BARBELL, extra])
    assert as_sets(result.communities()) - as_sets([{6, 7}]) == TRIANGLES
    assert result.score == 3 + (extra[2] - 0.5) * (extra[0] != extra[1])


@each_method
@given(
    edge_rows(weights=["tied", "any"]), st.sampled_from([1e-300, 1e-200, 3e-7, 1e200]), st.sampled_from([0.1, 0.5, 2])
)
def test_scale_does_not_matter(method, rows, scale, resolution):
    usual, scaled = (
        cpm(method, rows, resolution),
        cpm(method, [(u, v, w * scale) for u, v, w in rows], resolution * scale),
    )
    assert (scaled, scaled.score / scale) == (usual, pytest.approx(usual.score))


@each_method
@given(
    edge_rows(weights=["tied", "any"], loops=False),
    st.sampled_from([1e-30, 7.0, 1e15, 1e200]),
    st.sampled_from([{}, {"directed": True}, {"signed": True}]),
)
def test_loops_do_not_matter(method, rows, weight, kind):
    usual, looped = cpm(method, rows, kind=kind), cpm(method, [*rows, (rows[0][0], rows[0][0], weight)], kind=kind)
    assert (looped, looped.score) == (usual, usual.score)


def test_a_heavy_edge_does_not_cut_the_search_short():
    edges = real("pgp").to_frame().assign(weight=1.0)
    usual = gc.louvain(edges, objective="cpm", resolution=0.02).score
    edges.loc[len(edges)] = -1, -2, 1e9
    assert gc.louvain(edges, objective="cpm", resolution=0.02).score - 1e9 > 0.997 * usual


def test_a_heavy_vertex_does_not_blur_the_others():
    result = cpm(gc.leiden, [*BARBELL, (6, 6, 1.0)], vertex_weights=[1] * 6 + [1e13])
    assert as_sets(result.communities()) > TRIANGLES


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ((6, 7, 1e30), {}, "edge weights run from 1 to 1e.30"),
        ((6, 7, 1.0), {"vertex_weights": [1] * 7 + [1e40]}, "vertex"),
    ],
)
def test_a_range_that_is_too_wide_is_named(extra, options, message):
    with pytest.warns(gc.InputWarning, match=f"{message}.*too wide"):
        cpm(gc.leiden, [*BARBELL, extra], **options)


def test_weights_that_vanish_beside_the_resolution_raise_no_doubt():
    assert as_sets(cpm(gc.leiden, [*BARBELL, (0, 5, 1e-60)]).communities()) == TRIANGLES


@each_method
@pytest.mark.parametrize("weighted", [False, True])
def test_the_two_mode_model_scores_as_its_formula_and_reaches_leidenalg(method, weighted):
    graph, rng = (
        gc.Graph.from_edgelist(random_edges(60, 300, 1, weighted=True), bipartite=True),
        np.random.default_rng(0),
    )
    weights = rng.integers(1, 4, graph.n_vertices) if weighted else np.ones(graph.n_vertices, int)
    result = method(graph, objective="bipartite_cpm", resolution=0.1, vertex_weights=weights if weighted else None)
    matrix, sides = graph.to_scipy().toarray(), (result.to_frame()["side"] == "target").to_numpy()

    def score(labels):
        terms = matrix - 0.1 * np.outer(weights, weights) * (sides[:, None] != sides)
        return terms[np.equal.outer(labels, labels)].sum() / 2

    assert result.score == pytest.approx(score(result.labels))
    if not weighted:
        twin, optimiser = igraph.Graph.Weighted_Adjacency(matrix, "undirected"), leidenalg.Optimiser()
        layers = leidenalg.CPMVertexPartition.Bipartite(twin, 0.1, types=sides.astype(int).tolist(), weights="weight")
        optimiser.set_rng_seed(0)
        optimiser.optimise_partition_multiplex(layers, [1, -1, -1])
        assert result.score > 0.98 * score(layers[0].membership)


def test_the_two_mode_model_keeps_a_star_whole_and_needs_two_sides():
    star = [("hub", f"leaf {i}") for i in range(20)]
    graph = gc.Graph.from_edgelist(star, bipartite=True)
    assert [gc.leiden(graph, objective=name, resolution=0.5).n_communities for name in ("bipartite_cpm", "cpm")] == [
        1,
        20,
    ]
    with pytest.raises(gc.InputError, match="bipartite=True"):
        gc.leiden(star, objective="bipartite_cpm")
