from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc

from tests.support import TWO_TRIANGLES, as_sets, edges_of, graphs, karate, to_networkx

CLUBS = dict(nx.karate_club_graph().nodes(data="club"))


@pytest.mark.parametrize("method", [gc.louvain, gc.lfk])
@given(graph=graphs(20, ["none", "tied"]), random=st.randoms())
def test_summary_equals_networkx(method, graph, random):
    result, whole = method(graph), to_networkx(graph)
    colours = {v: random.choice(["red", "blue", None]) for v in whole}
    for row, members in zip(result.summary(colours).itertuples(), result.communities(), strict=True):
        inner, cut = whole.subgraph(members).copy(), nx.cut_size(whole, members, weight="weight")
        assert (row.size, row.inside_weight, row.outside_weight) == (len(members), inner.size("weight"), cut)
        smaller = min(sum(d for _, d in whole.degree(side, "weight")) for side in (members, set(whole) - members))
        assert row.conductance == pytest.approx(cut / smaller if cut else 0)
        inner.remove_edges_from(list(nx.selfloop_edges(inner)))
        assert row.density == pytest.approx(nx.density(inner))
        assert row.top_members == sorted(members, key=lambda v: (-inner.degree(v, "weight"), v))[:3]
        known = Counter(sorted(colours[v] for v in members if colours[v]))
        if known:
            value, count = known.most_common(1)[0]
            assert (row.dominant, row.homogeneity) == (value, count / known.total())
        else:
            assert pd.isna([row.dominant, row.homogeneity]).all()


def test_an_attribute_in_every_form():
    result, series = gc.louvain(karate()), pd.Series(CLUBS).sample(frac=1, random_state=0)
    frame = series.rename_axis("vertex").reset_index(name="club")
    for form in (
        series,
        series.astype("category"),
        frame,
        frame[["club", "vertex"]],
        list(CLUBS.values()),
        CLUBS | {99: "x"},
    ):
        assert result.summary(form).equals(result.summary(CLUBS))
    for wrong, message in ((["a"], "1 values for 34"), ({"0": "a"}, "none of")):
        with pytest.raises(gc.InputError, match=message):
            result.summary(wrong)


@given(graphs())
def test_the_graph_of_communities_keeps_the_modularity(graph):
    result = gc.louvain(graph)
    assert gc.modularity(result.community_graph(), np.arange(result.n_communities)) == pytest.approx(
        result.modularity, abs=1e-12
    )


def test_the_graph_of_two_triangles():
    assert edges_of(gc.louvain(TWO_TRIANGLES).community_graph()) == {(0, 0): 3, (0, 1): 1, (1, 1): 3}


def test_subcommunities_are_the_level_below():
    graph, planted = gc.generators.two_level()
    members, parts = planted.communities()[1], planted.subcommunities(1)
    assert as_sets(parts.communities()) == as_sets(c for c in planted.levels[0].communities() if c <= members)
    inner = to_networkx(graph).subgraph(members)
    assert parts.modularity == pytest.approx(nx.community.modularity(inner, parts.communities()))
    assert parts.subcommunities(0).n_communities == 1
    with pytest.raises(ValueError, match="0 to 3"):
        planted.subcommunities(4)


def test_below_cnm_lies_its_last_join():
    result = gc.cnm(karate())
    halves = as_sets(result.subcommunities(1).communities())
    assert len(halves) == 2
    assert any(halves <= as_sets(result.dendrogram.cut(count).communities()) for count in range(4, 35))


def test_reprs():
    result = gc.louvain(karate())
    assert repr(result) == "<Partition: 4 communities of 34 vertices, modularity 0.4198, sizes [12, 11, 6, 5]>"
    assert "<td>12</td>" in result._repr_html_()
    assert "5 shared" in gc.lfk(karate(), alpha=0.8)._repr_html_()
    assert "stability" in gc.lfk_scan(karate(), alphas=[1.0])._repr_html_()
