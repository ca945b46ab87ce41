import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.patches import Circle

import gpucomm as gc
from gpucomm import plot
from tests.support import karate, real

NASTY = "$a_{b$"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn_texts(ax):
    ax.figure.canvas.draw()
    legend = ax.get_legend()
    return [text.get_text() for text in (*ax.texts, *ax.get_yticklabels(), *(legend.get_texts() if legend else ()))]


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (plot.community_map, "karate"),
        (plot.community_map, "football"),
        (plot.community_map, "com-dblp"),
        (plot.graph, "karate"),
        (plot.graph, "football"),
    ],
)
def test_no_labels_overlap(draw, name):
    result = gc.louvain(real(name))
    ax = draw(result)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == (len(result.labels) if draw is plot.graph else min(50, result.n_communities))
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_circles_show_sizes_and_stay_apart():
    result, own_axes = gc.louvain(gc.generators.power_law(20_000).graph), plt.subplots()[1]
    assert plot.community_map(result, ax=own_axes) is own_axes
    circles = [patch for patch in own_axes.patches if isinstance(patch, Circle)]
    assert [circle.radius**2 for circle in circles] == pytest.approx(result.sizes[:50])
    assert all(
        np.hypot(*np.subtract(a.center, b.center)) > a.radius + b.radius for a, b in itertools.combinations(circles, 2)
    )


def test_names_stay_text():
    graph = nx.relabel_nodes(nx.karate_club_graph(), {0: NASTY})
    result = gc.cnm(graph)
    assert NASTY in drawn_texts(plot.graph(result))
    assert NASTY in drawn_texts(plot.dendrogram(result))
    for value in (NASTY, r"$\frac$", "_hidden"):
        assert value in drawn_texts(plot.community_map(result, dict.fromkeys(graph, value)))


def test_shared_and_central_vertices_are_ringed():
    cover, clustered = gc.lfk(karate(), alpha=0.8), gc.centrality_clustering(karate())
    for result, count, word in (
        (cover, len(cover.shared_vertices), "shared"),
        (clustered, clustered.central.sum(), "central"),
    ):
        ax = plot.graph(result)
        assert len(ax.lines[-1].get_xdata()) == count > 0
        assert word in drawn_texts(ax)


def test_charts_show_the_results_figures():
    result, scan = gc.cnm(karate()), gc.lfk_scan(karate(), alphas=[0.8, 1.0, 1.2])
    assert plot.size_distribution(result).lines[0].get_xydata().tolist() == [[8, 3], [9, 2], [17, 1]]
    assert plot.modularity_curve(result).lines[1].get_xydata()[0] == pytest.approx([3, 0.380671], abs=1e-6)
    assert sorted(map(int, drawn_texts(plot.dendrogram(result)))) == list(range(34))
    assert len(plot.dendrogram(result, leaves=6).get_yticks()) == 6
    assert plot.fitness_histogram(scan).patches[0].get_data().values.sum() == pytest.approx(1)
    assert np.array_equal(plot.overlap_by_alpha(scan).lines[0].get_xydata(), scan.overlap_by_alpha())


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(1), nx.empty_graph(3), nx.Graph([(0, 1), (2, 3)])])
@pytest.mark.parametrize(
    "draw", [plot.community_map, plot.graph, plot.size_distribution, plot.modularity_curve, plot.dendrogram]
)
def test_tiny_graphs_draw(draw, graph):
    ax = draw(gc.cnm(graph))
    ax.figure.canvas.draw()
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_the_wrong_kind_of_result_is_explained():
    with pytest.raises(ValueError, match="cnm"):
        plot.dendrogram(gc.louvain(karate()))
    with pytest.raises(ValueError, match="community_map"):
        plot.graph(gc.louvain(nx.path_graph(2000)))


def test_flows_of_results_of_a_scan_and_of_levels():
    ring = gc.generators.ring_of_cliques(12, 5).graph
    coarse, fine = gc.leiden(ring, n_communities=3), gc.detect(ring)
    ax = plot.flows([coarse, fine], labels=[NASTY, "b"], top=10)
    assert {"#0 (20)", "#9 (5)", "smaller ones (10)"} <= set(drawn_texts(ax))
    assert [label.get_text() for label in ax.get_xticklabels()] == [NASTY, "b"]
    heights = np.array([patch.get_height() for patch in ax.patches])
    assert heights[:3] / heights[3] == pytest.approx(coarse.sizes / 5)
    assert len(plot.flows(gc.resolution_scan(ring, resolutions=[0.2, 1, 3])).get_xticks()) == 3
    assert len(plot.flows(gc.subdivide(coarse)).get_xticks()) == 2
    for wrong, message in (
        ({"results": [fine]}, "at least two"),
        ({"results": [fine] * 2, "labels": ["a"]}, "1 labels"),
    ):
        with pytest.raises(ValueError, match=message):
            plot.flows(**wrong)


def test_a_covers_circles_share_as_much_area_as_members():
    cover = gc.lfk(karate(), alpha=0.8)
    first, second = (patch for patch in plot.community_map(cover).patches if isinstance(patch, Circle))
    points = np.random.default_rng(0).uniform(-1, 1, (40_000, 2)) * second.radius + second.center
    inside = [np.hypot(*(points - circle.center).T) < circle.radius for circle in (first, second)]
    shared = len(cover.shared_vertices) / cover.sizes[1]
    assert inside[0][inside[1]].mean() == pytest.approx(shared, abs=0.03)
