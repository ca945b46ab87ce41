import inspect
import os
import re
import warnings

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from _gpucomm_networkx import get_info
from gpucomm._interop.networkx_backend import Backend
from tests.support import python, random_edges, to_networkx

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")

_ONE_SEED = "expects the very partition, in its order, that NetworkX's random order gives for one seed"
EXPECTED_FAILURES = {
    "test_karate_club_partition": _ONE_SEED,
    "test_undirected_selfloops": _ONE_SEED,
    "test_directed_partition": _ONE_SEED,
    "test_none_weight_param": _ONE_SEED,
    "test_multigraph": "expects one partition of two graphs that differ in a weight; each of ours is better on its own",
}


@pytest.mark.parametrize("name", get_info()["functions"])
def test_signatures_are_networkxs(name):
    def shape(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    ours, theirs = shape(getattr(Backend, name)), shape(getattr(nx.community, name).orig_func)
    if name.startswith("leiden"):  # options became keyword-only in 3.7, which also added two
        assert set(ours) == set(theirs) if "theta" in dict(theirs) else ours[:-2] == theirs
    else:
        assert ours == theirs


@pytest.mark.thorough
def test_networkxs_own_tests(tmp_path):
    names = ("louvain", "leiden", "modularity_max", "quality")
    modules = [f"networkx.algorithms.community.tests.test_{name}" for name in names]
    environment = os.environ | {"NETWORKX_TEST_BACKEND": "gpucomm", "NETWORKX_FALLBACK_TO_NX": "True"}
    output = python(
        "-m", "pytest", "-q", "--tb=no", "-p", "no:cacheprovider", "--pyargs", *modules, cwd=tmp_path, env=environment
    ).stdout
    assert set(re.findall(r"(?m)^(?:FAILED|ERROR) \S*?::(\w+)", output)) == set(EXPECTED_FAILURES), output
    assert int(re.search(r"(\d+) passed", output)[1]) >= 25


@given(st.integers(0, 50), st.integers(1, 20), st.none() | st.integers(0, 10))
def test_greedy_equals_networkx_with_any_limits(seed, cutoff, slack):
    graph = to_networkx(gc.Graph.from_edgelist(random_edges(30, 28, seed, weighted=True), vertices=range(30)))
    options = {"weight": "weight", "cutoff": cutoff, "best_n": None if slack is None else cutoff + slack}
    ours, theirs = (
        nx.community.greedy_modularity_communities(graph, backend=name, **options) for name in ("gpucomm", "networkx")
    )
    assert list(map(len, ours)) == list(map(len, theirs))
    if len(ours) >= nx.number_connected_components(graph):  # or else components of equal size are tied
        assert set(ours) == set(theirs)


@pytest.mark.parametrize("weight", ["weight", None])
def test_modularity_of_a_multigraph(weight):
    graph = nx.MultiGraph([(0, 1), (0, 1, {"weight": 3}), (1, (2, 3)), ("x", (2, 3)), ("x", "x")])
    parts = [{0, 1}, {(2, 3), "x"}]
    assert nx.community.modularity(graph, parts, weight, backend="gpucomm") == pytest.approx(
        nx.community.modularity(graph, parts, weight)
    )


def test_directed_graphs_keep_their_direction():
    graph = nx.MultiDiGraph(nx.gnm_random_graph(30, 120, seed=0, directed=True))
    graph.add_edges_from([(0, 0), *list(graph.edges())[:9]])
    found = nx.community.louvain_communities(graph, seed=0, backend="gpucomm")
    expected = nx.community.modularity(graph, found)
    assert nx.community.modularity(graph, found, backend="gpucomm") == pytest.approx(expected, abs=1e-12)
    assert expected > nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0)) - 0.01
    with pytest.raises(NotImplementedError):
        nx.community.greedy_modularity_communities(graph, backend="gpucomm")


def test_leiden_with_the_options_of_3_7():
    graph = Backend.convert_from_nx(nx.barbell_graph(3, 4))
    assert len(Backend.leiden_communities(graph, metric="cpm", resolution=0.4, seed=0)) == 4
    halves = Backend.leiden_communities(graph, metric="modularity", resolution=0.4, seed=0)
    assert list(map(len, halves)) == [5, 5]  # which score 0.709; the cliques and the path score 0.684
    with pytest.raises(nx.NetworkXError, match="metric"):
        Backend.leiden_communities(graph, metric="barber_modularity")
    with pytest.raises(NotImplementedError, match="theta"):
        Backend.leiden_partitions(graph, theta=0.5)


def test_it_declines_what_it_would_answer_differently():
    graph = nx.Graph([(0, 1, {"weight": -1}), (1, 2, {"weight": 3})])
    with pytest.raises(NotImplementedError):
        nx.community.modularity(graph, [{0, 1}, {2}], backend="gpucomm")
    expected = nx.community.modularity(graph, [{0, 1}, {2}])
    with nx.config.backend_priority(algos=["gpucomm"]):
        assert nx.community.modularity(graph, [{0, 1}, {2}]) == expected


def test_the_seed_counts():
    graph = nx.gnm_random_graph(400, 1200, seed=0)
    first, again, other = (nx.community.louvain_communities(graph, seed=seed, backend="gpucomm") for seed in (1, 1, 2))
    assert first == again != other


def test_importing_networkx_loads_nothing_heavy():
    code = "import networkx as nx, sys; "
    code += "print('gpucomm' in nx.config.backends, {'gpucomm', 'numba', 'numpy'} & set(sys.modules))"
    assert python("-c", code).stdout == "True set()\n"


@pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
def test_a_view_follows_its_parent():
    parent = nx.barbell_graph(3, 0)
    view, halves = parent.subgraph(range(6)), [{0, 1, 2}, {3, 4, 5}]
    for _ in range(2):
        assert nx.community.modularity(view, halves, backend="gpucomm") == pytest.approx(
            nx.community.modularity(view, halves)
        )
        parent.add_edge(0, 5, weight=40)


def test_weights_that_are_changed_in_place_count_and_nothing_warns():
    graph, halves = nx.karate_club_graph(), [set(range(17)), set(range(17, 34))]
    with warnings.catch_warnings(action="error"):
        for weight in (1, 50, 900):
            graph[0][1]["weight"] = weight
            ours = nx.community.modularity(graph, halves, backend="gpucomm")
            assert ours == pytest.approx(nx.community.modularity(graph, halves, backend="networkx"))
