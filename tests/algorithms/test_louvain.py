import itertools

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from benchmarks import families
from tests.support import GRAPH_T, as_sets, data_path, graphs, karate, random_edges, real, to_networkx

VARIANTS = {
    "louvain": gc.louvain,
    "plain": lambda graph, **options: gc.louvain(graph, refine=False, **options),
    "threshold": lambda graph, **options: gc.louvain(graph, threshold=1e-7, **options),
    "leiden": gc.leiden,
}
each_variant = pytest.mark.parametrize("method", VARIANTS.values(), ids=VARIANTS)


def check_result(graph, result, resolution=1.0):
    reference = to_networkx(graph)
    for level in result.levels:
        communities = level.communities()
        assert all(nx.is_connected(reference.subgraph(community)) for community in communities)
        assert communities == sorted(communities, key=lambda community: (-len(community), min(community)))
        expected = nx.community.modularity(reference, communities, resolution=resolution)
        assert level.modularity == pytest.approx(expected, abs=1e-12)
    for finer, coarser in itertools.pairwise(result.levels):
        assert len(set(zip(finer.labels, coarser.labels, strict=True))) == finer.n_communities > coarser.n_communities
    assert result.levels[-1] == result


@each_variant
@given(graphs(30), st.sampled_from([0.0, 0.5, 1.0, 3.0]), st.integers(0, 2**32))
def test_results_are_connected_nested_ordered_and_scored(method, graph, resolution, seed):
    check_result(graph, method(graph, resolution=resolution, seed=seed), resolution)


@each_variant
def test_a_graph_of_several_levels(method):
    graph = gc.Graph.from_edgelist(random_edges(6000, 9000, 0, weighted=True))
    result = method(graph)
    assert len(result.levels) > 2
    check_result(graph, result)


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden])
@given(graphs(), st.randoms())
def test_a_start_is_never_made_worse(method, graph, random):
    start = [random.randrange(3) for _ in range(graph.n_vertices)]
    assert method(graph, initial=start).modularity >= gc.modularity(graph, start) - 1e-12


def test_max_level_and_threshold_stop_early():
    graph = gc.Graph.from_object(nx.grid_2d_graph(40, 40))
    counts = [gc.louvain(graph, max_level=levels).n_communities for levels in (1, 2, None)]
    assert counts[0] > counts[1] > counts[2]
    assert len(gc.louvain(graph, max_level=2).levels) == 2
    assert gc.louvain(graph, threshold=0.9).n_communities > counts[2]


def test_seeds_differ_and_more_search_helps():
    graph = gc.Graph.from_edgelist(random_edges(300, 900, 0))
    assert gc.louvain(graph, seed=1) != gc.louvain(graph, seed=2)
    efforts = [{"iterations": 1}, {"iterations": 2}, {"iterations": -1}, {"iterations": -1, "restarts": 10}]
    scores = [gc.leiden(graph, **effort).modularity for effort in efforts]
    assert scores == sorted(scores)
    assert scores[-1] > scores[0]


@pytest.mark.parametrize(
    "options",
    [{"resolution": -1}, {"resolution": np.nan}, {"seed": -1}, {"max_level": 0}, {"threshold": -1}, {"device": "gpu"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gc.louvain(karate(), **options)


def test_cugraphs_recorded_values_are_reached():
    assert gc.louvain(karate()).modularity >= 0.39907956
    assert gc.louvain(karate(), resolution=0.8).modularity >= 0.48573306
    assert gc.leiden(karate()).modularity >= 0.41880345
    assert gc.louvain(GRAPH_T).modularity == pytest.approx(0.215969, abs=1e-6)
    assert as_sets(gc.louvain(GRAPH_T).communities()) == as_sets([{0, 1, 2}, {3, 4, 5}])
    assert gc.louvain([row[:2] for row in GRAPH_T]).modularity >= 0.125


def test_cugraphs_recorded_ensemble_values_are_reached():
    assert gc.louvain(real("dolphins")).modularity >= 0.496242
    assert gc.louvain(real("netscience", plain=False)).modularity >= 0.927955


@pytest.mark.parametrize(
    ("method", "peers"), [(gc.louvain, ["igraph_louvain", "networkit_plm_refined"]), (gc.leiden, ["igraph_leiden"])]
)
def test_modularity_matches_the_best_peer_everywhere_and_beats_it_on_average(method, peers):
    best = pd.read_csv(data_path("peer-modularity.tsv"), sep="\t", index_col=0)[peers].max(axis=1)
    lead = pd.Series({name: method(real(name)).modularity for name in best.index}) - best
    assert lead.min() >= -0.002, lead
    assert lead.mean() > 0


def test_a_graph_without_local_structure_is_not_left_in_small_pieces():
    graph = nx.barabasi_albert_graph(30_000, 4, seed=0)
    theirs = igraph.Graph.from_networkx(graph).community_leiden("modularity", n_iterations=1).modularity
    assert gc.louvain(graph).modularity > theirs


def test_recombining_passes_the_best_of_as_many_runs():
    graph = gc.Graph.from_edgelist(random_edges(300, 700, 0))
    assert gc.leiden(graph, restarts=12).modularity > max(gc.leiden(graph, seed=seed).modularity for seed in range(24))


def test_a_dense_graph_is_not_left_in_small_pieces():
    assert gc.louvain(real("wiki-squirrel")).modularity > 0.403  # igraph's Leiden has 0.404


def test_a_graph_without_local_structure_is_known_as_one_whatever_the_seed():
    graph = families.rmat(250_000)[0]
    plain = max(gc.louvain(graph, refine=False, seed=seed).modularity for seed in range(3))
    assert min(gc.louvain(graph, seed=seed).modularity for seed in range(6)) > plain


def test_faint_communities_are_not_cut_off_as_they_form():
    graph, truth = families.lfr(0.75, 500_000)
    assert gc.louvain(graph).modularity > 0.98 * gc.modularity(graph, truth)
