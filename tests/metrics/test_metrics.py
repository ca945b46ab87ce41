import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score

import gpucomm as gc
from tests import naive
from tests.support import graphs, karate, real, to_networkx, truth


def split(graph, random):
    return list(nx.utils.groups({v: random.randrange(4) for v in graph.vertices.tolist()}).values())


@given(graphs(), st.randoms(), st.floats(0, 4))
def test_modularity_equals_networkxs(graph, random, resolution):
    communities = split(graph, random)
    expected = nx.community.modularity(to_networkx(graph), communities, resolution=resolution)
    assert gc.modularity(graph, communities, resolution=resolution) == pytest.approx(expected, abs=1e-12)


@given(graphs(loops=False), st.randoms())
def test_quality_equals_counting_all_pairs(graph, random):
    communities = split(graph, random)
    assert gc.quality(graph, communities) == pytest.approx(naive.quality(to_networkx(graph), communities))


def test_a_partition_in_every_form():
    result = gc.louvain(karate())
    frame = result.to_frame().sample(frac=1, random_state=0)
    series = frame.set_index("vertex")["partition"]
    forms = [
        result,
        result.labels,
        [f"c{c}" for c in result.labels],
        frame,
        series,
        series.to_dict(),
        iter(result.communities()),
    ]
    assert [gc.modularity(karate(), form) for form in forms] == [result.modularity] * len(forms)


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ([0, 1], "2 labels for 3"),
        ([{0, 1}], "2 has no community"),
        ([{0, 1}, {1, 2}], "1 is in several"),
        ([{0, 1, 2, 9}], "9.*not in the graph"),
    ],
)
def test_what_is_no_partition(partition, message):
    with pytest.raises(gc.InputError, match=message):
        gc.modularity([(0, 1), (1, 2)], partition)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=40))
def test_nmi_equals_scikit_learns(rows):
    a, b = np.array(rows).T
    assert gc.nmi(a, b) == pytest.approx(normalized_mutual_info_score(a, b), abs=1e-9)


def test_nmi_aligns_by_vertex():
    a = pd.DataFrame({"vertex": list("abcd"), "partition": [0, 0, 1, 1]})
    assert gc.nmi(a, a.iloc[[0, 2, 1, 3]]) == 1


covers = st.lists(st.sets(st.integers(0, 30), min_size=1, max_size=28), min_size=1, max_size=5)


@given(covers, covers)
def test_overlapping_nmi_equals_the_papers_formulas(a, b):
    assert gc.overlapping_nmi(a, b, n_vertices=31) == pytest.approx(naive.overlapping_nmi(a, b, 31), abs=1e-9)


def test_overlapping_nmi_on_thousands_of_communities():
    known = truth("com-dblp")
    assert known["community"].nunique() == 13_477
    assert gc.overlapping_nmi(known, known) == pytest.approx(1)
    assert 0 < gc.overlapping_nmi(gc.lfk(real("com-dblp")), known) < 0.9
