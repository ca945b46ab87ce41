import itertools

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import gpucomm as gc

from .support import GRAPH_T, as_sets, data_path, graphs, karate, random_edges, real, to_networkx

OPTIMA = {
    "karate": 0.420, "dolphins": 0.529, "lesmis": 0.560, "p53": 0.535, "polbooks": 0.527, "football": 0.605,
    "USAir97": 0.368, "netscience-main": 0.849, "s838": 0.819,
}  # fmt: skip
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


def test_ring_of_cliques_as_in_the_paper():
    graph, cliques = gc.generators.ring_of_cliques(30, 5)
    levels = gc.louvain(graph, refine=False).levels
    assert levels[0] == cliques
    assert set(levels[-1].sizes) <= {5, 10, 15}
    assert levels[-1].n_communities <= 18


@pytest.mark.parametrize(("outside", "published"), [(6, 0.98), (7, 0.92), (8, 0.67)])
def test_four_groups_as_in_the_paper(outside, published):
    def placed_correctly(seed):
        graph, groups = gc.generators.planted_partition(inside=16 - outside, outside=outside, seed=seed)
        table = pd.crosstab(gc.louvain(graph).labels, groups.labels).to_numpy()
        return table[linear_sum_assignment(table, maximize=True)].sum() / 128

    assert np.mean([placed_correctly(seed) for seed in range(50)]) >= published - 0.005


@pytest.mark.parametrize("k3", [10, 25, 35])
def test_two_level_benchmark_as_in_the_paper(k3):
    planted = [gc.generators.two_level(k3=k3, seed=seed) for seed in range(5)]
    assert np.mean([gc.nmi(gc.louvain(graph), groups) for graph, groups in planted]) > 0.97


def test_web_graph_as_in_the_paper():
    assert gc.louvain(real("web-NotreDame"), refine=False).modularity >= 0.935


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


def test_proven_optima_are_reached_and_never_passed():
    found = {name: round(gc.leiden(real(name), iterations=-1, restarts=200).modularity, 3) for name in OPTIMA}
    assert all(found[name] <= OPTIMA[name] for name in OPTIMA)
    assert sum(found[name] == OPTIMA[name] for name in OPTIMA) >= 8, found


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
