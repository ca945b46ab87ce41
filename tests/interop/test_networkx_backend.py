import inspect
import os
import re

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
    "test_none_weight_param": _ONE_SEED,
    "test_multigraph": "expects one partition of two graphs that differ in a weight; each of ours is better on its own",
}


@pytest.mark.parametrize("name", get_info()["functions"])
def test_signatures_are_networkxs(name):
    def shape(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert shape(getattr(Backend, name)) == shape(getattr(nx.community, name).orig_func)


def test_networkxs_own_tests(tmp_path):
    modules = [f"networkx.algorithms.community.tests.test_{name}" for name in ("louvain", "modularity_max", "quality")]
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


@pytest.mark.parametrize(
    "graph", [nx.DiGraph([(0, 1), (1, 2)]), nx.Graph([(0, 1, {"weight": -1}), (1, 2, {"weight": 3})])]
)
def test_it_declines_what_it_would_answer_differently(graph):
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
