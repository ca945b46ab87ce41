"""detect, significance, subdivide and overlapping, beside planted truths and naive twins."""

import io
import json
import math
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

import gpucomm as gc
from benchmarks.accuracy import LABELLED, best_match_f1, planted_kinds, random_graphs
from gpucomm._algorithms.inference.chance import copies
from gpucomm._backends.cpu.inference.planted import log
from gpucomm._backends.cpu.runtime.threads import limited
from gpucomm._backends.planted import Planted, counted
from gpucomm._cli.main import cli
from gpucomm._core.subgraphs import edge_arrays
from tests.support import ROOT, as_sets, cli_runner, data_path, edge_rows, karate, real, truth

PLAIN = {"source": 0, "target": 1, "bipartite": False}
KINDS = [{}, {"directed": True}, {"bipartite": True}]
TWO_LEVEL = gc.generators.two_level().graph


def naive_length(graph, labels):
    """For an unweighted graph without self-loops or isolated vertices."""
    matrix = graph.to_scipy().toarray()
    if graph.is_bipartite:
        matrix[graph._csr.sides] = 0
    elif not graph.is_directed:
        matrix /= 2
    sides = graph._csr.sides
    pairs = len(matrix) * (len(matrix) - 1) / (2 - graph.is_directed) if sides is None else sides.sum() * (~sides).sum()
    matrix /= max(0.05, 1 - graph.n_edges / pairs)
    m, n, groups = matrix.sum(), len(labels), [labels == label for label in set(labels)]
    rates = [(matrix[np.ix_(g, g)].sum(), matrix[g].sum() * matrix[:, g].sum() / m) for g in groups]
    rates = [(edges, expected) for edges, expected in rates if edges > expected + 1e-7]
    rates.append((m - sum(rate[0] for rate in rates), m - sum(rate[1] for rate in rates)))
    fit = sum(math.log(e + 1) / 2 - e * math.log(e / x) for e, x in rates if e > 1e-9)
    ways = math.factorial(n) // math.prod(math.factorial(g.sum()) for g in groups) * math.comb(n - 1, len(groups) - 1)
    return fit + math.log(ways) if len(groups) > 1 else 0


@pytest.mark.parametrize("kind", KINDS)
@given(edge_rows(loops=False), st.integers(0, 99))
def test_the_length_is_a_naive_twins_and_polishing_shortens_it(kind, rows, seed):
    pairs = [row[:2] for row in rows if row[0] != row[1]] or [(0, 1)]
    graph = gc.Graph.from_edgelist(pairs, **PLAIN | kind)
    model, labels = Planted(counted(graph._csr)), np.random.default_rng(seed).integers(3, size=graph.n_vertices)
    labels %= graph.n_vertices
    assert model.length(labels) == pytest.approx(naive_length(graph, labels), abs=1e-6)
    polished = model.polished(labels, 2)
    assert polished.length == pytest.approx(naive_length(graph, polished.labels), abs=1e-6)
    assert len(set(labels)) == 1 or polished.length <= model.length(labels) + 1e-9


def test_logarithms():
    values = np.geomspace(1e-300, 1e300, 999)
    assert log(values) == pytest.approx(np.log(values), abs=1e-12)


@pytest.mark.parametrize("kind", [*KINDS, {"signed": True}])
@given(edge_rows(), st.integers(0, 99))
def test_copies_keep_degrees_directions_sides_and_signs(kind, rows, seed):
    sign = -1 if "signed" in kind else 1
    frame = [(u, v, [*w, 1][0] * (sign if (u + v) % 3 else 1)) for u, v, *w in rows] or [(0, 1, 1.0)]
    csr = gc.Graph.from_edgelist(frame, **PLAIN | kind)._csr

    def kept(csr):
        sources, targets, weights = edge_arrays(csr)
        weights, arrives = np.ones(len(sources)) if weights is None else weights, "signed" not in kind and bool(kind)
        ends = [*((v, w > 0, False) for v, w in zip(sources, weights, strict=True))]
        return Counter(ends + [(v, w > 0, arrives) for v, w in zip(targets, weights, strict=True)]), sorted(weights)

    assert [kept(copy) for copy in copies(csr, seed, 2)] == [kept(csr)] * 2


def test_copies_forget_the_graph():
    (copy,) = copies(TWO_LEVEL._csr, 0, 1)
    sources, targets, _ = edge_arrays(copy)
    assert (sources // 32 == targets // 32).mean() == pytest.approx(1 / 16, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
@given(edge_rows())
def test_any_graph_gives_connected_nested_levels_and_a_cover(kind, rows):
    graph = gc.Graph.from_edgelist(rows, **PLAIN | kind)
    found = gc.detect(graph)
    whole = nx.from_scipy_sparse_array(graph.to_scipy())
    assert all(nx.is_connected(whole.subgraph(np.flatnonzero(found.labels == c))) for c in range(found.n_communities))
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    assert gc.subdivide(found) == found == pickle.loads(pickle.dumps(found))
    cover = gc.overlapping(found).communities()
    assert all(any(members <= wider for wider in cover) for members in found.communities())
    assert gc.significance(found, samples=2).score == found.modularity


@pytest.mark.parametrize("case", list(planted_kinds(1500)), ids=lambda case: case[0])
def test_other_kinds_are_found_as_well_as_by_leiden(case):
    _, graph, planted = case
    assert gc.ami(gc.detect(graph), planted) >= max(0.9, gc.ami(gc.leiden(graph), planted))


def test_neither_the_unit_nor_the_threads_matter():
    edges = next(planted_kinds(3000))[1].to_frame()
    with limited(1):
        found = gc.detect(edges)
    for unit in (1, 1e-9, 1 / 3, 1e12):
        assert gc.detect(edges.assign(weight=edges["weight"] * unit)) == found


def test_weights_alone_can_show_groups():
    groups = np.arange(40) // 10
    noise = np.triu(
        np.random.default_rng(0).uniform(0, 0.2, (40, 40)) + np.where(groups[:, None] == groups, 0.6, 0.3), 1
    )
    assert gc.ami(gc.detect(gc.Graph.from_adjacency(noise)), groups) == 1


@pytest.mark.parametrize("case", [*planted_kinds(300), ("karate", karate())], ids=lambda case: case[0])
def test_the_gpu_gives_the_cpus_answers(cupy, case):
    graph = case[1]
    found, there = gc.detect(graph), gc.detect(graph.to_device("cuda"))
    assert found == there == gc.detect(graph, device="cuda")
    assert np.array_equal(found.confidence, there.confidence.get())
    assert gc.significance(there, samples=2, device="cuda") == gc.significance(found, samples=2)
    assert gc.overlapping(there).communities() == gc.overlapping(found).communities()
    assert gc.subdivide(there, depth=1).levels == gc.subdivide(found, depth=1).levels


def test_labelled_graphs():
    found = {name: gc.detect(real(name)) for name in LABELLED}
    assert np.mean([gc.ami(result, truth(name)) for name, result in found.items()]) >= 0.67
    assert all(gc.significance(result).is_significant for result in found.values())


@pytest.mark.parametrize("sizes", [(24, 600), pytest.param((90, 3000), marks=pytest.mark.thorough)])
def test_random_graphs_are_neither_divided_nor_significant(sizes):
    faults = 0
    for graph in random_graphs(*sizes):
        components = nx.number_connected_components(nx.from_scipy_sparse_array(graph.to_scipy()))
        plain, halves = gc.leiden(graph), gc.leiden(graph, n_communities=components + 1)
        called = [gc.significance(result).is_significant for result in (plain, halves)]
        faults += any([*called, gc.detect(graph).n_communities > components, len(gc.subdivide(plain).levels) > 1])
    assert faults <= sizes[0] // 45


def test_labels_by_chance_are_not_significant_on_a_real_graph():
    shuffled = gc.leiden(karate(), fixed={vertex: vertex % 4 for vertex in karate().vertices.tolist()})
    assert not gc.significance(shuffled).is_significant


@pytest.mark.parametrize("degrees", [{}, {"k1": 24, "k2": 6, "k3": 4}])
def test_both_levels_of_the_lfk_papers_graph(degrees):
    found = gc.detect(gc.generators.two_level(**degrees).graph)
    by_size = sorted(found.levels, key=lambda level: level.n_communities)
    assert [level.n_communities for level in by_size] == [4, 16]
    assert all(gc.ami(level, np.arange(512) // size) > 0.98 for level, size in zip(by_size, (128, 32), strict=True))
    assert gc.subdivide(by_size[1]).levels == [by_size[1]]


def test_inside_the_largest_community_of_an_email_network():
    found, departments = gc.leiden(real("email-Eu-core")), truth("email-Eu-core")
    assert found.subcommunities(0).sizes[0] <= 0.9 * found.sizes[0]
    inside = gc.subdivide(found).subcommunities(0)
    assert gc.nmi(inside, departments["community"].to_numpy()[found.labels == 0]) >= 0.5
    scan = gc.resolution_scan(real("email-Eu-core"))
    assert gc.ami(scan.best, departments) > 0.6
    assert scan.to_frame().query("best")["n_communities"].tolist() == [scan.best.n_communities]


@pytest.mark.thorough
def test_planted_overlap():
    folder, scores = data_path("graphs/karate.txt.gz").parents[1] / "accuracy", []
    for name in "abcd":
        graph, planted = (
            gc.read_graph(folder / f"overlap-{name}.txt.gz"),
            np.loadtxt(folder / f"overlap-{name}.labels.txt.gz", int),
        )
        scores.append(best_match_f1(gc.overlapping(gc.detect(graph)), planted))
    assert np.mean(scores) >= 0.93
    assert best_match_f1(gc.lfk_scan(graph).covers[0], planted) >= 0.85


def test_a_covers_fitness_is_that_of_its_members():
    cover, club = gc.overlapping(gc.leiden(karate())), nx.karate_club_graph()
    groups = [{karate().vertices.tolist().index(v) for v in group} for group in as_sets(cover.communities())]
    fitness = [1 - nx.cut_size(club, group) / nx.volume(club, group) for group in groups]
    assert cover.mean_fitness == pytest.approx(np.mean(fitness))


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3)), min_size=1, max_size=40))
def test_ami_and_ari_are_scikit_learns(pairs):
    a, b = map(list, zip(*pairs, strict=True))
    assert gc.ari(a, b) == pytest.approx(metrics.adjusted_rand_score(a, b), abs=1e-12)
    if gc.nmi(a, b) < 1:
        assert gc.ami(a, b) == pytest.approx(metrics.adjusted_mutual_info_score(a, b), abs=1e-9)


def test_what_has_no_meaning_is_refused():
    signed = gc.Graph.from_edgelist([(0, 1, 1), (1, 2, -1)], signed=True)
    for method, given_to in (
        (gc.detect, signed),
        (gc.subdivide, gc.leiden(signed)),
        (gc.overlapping, gc.leiden(signed)),
    ):
        with pytest.raises(gc.InputError, match="signed graph"):
            method(given_to)
    with pytest.raises(gc.InputError, match="cluster"):
        gc.detect(pytest.importorskip("dask.dataframe").from_pandas(karate().to_frame(), 1))
    with pytest.raises(TypeError, match="takes a Partition"):
        gc.significance(karate())


def test_the_commands(tmp_path):
    def run(*args):
        done = cli_runner().invoke(cli, list(map(str, args)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    edges, saved, levels = (tmp_path / name for name in ("edges.csv", "saved.csv", "levels.csv"))
    TWO_LEVEL.to_frame().to_csv(edges, index=False)
    assert "better than chance" in run("detect", edges, "-o", saved, "--significance", "--progress").stderr
    assert gc.nmi(gc.detect(TWO_LEVEL), saved) == 1
    finest = pd.read_csv(io.StringIO(run("subdivide", edges, saved, "--levels", levels).stdout))
    assert (finest["partition"].nunique(), pd.read_csv(levels).nunique().tolist()) == (16, [512, 4, 16])
    assert run("overlapping", edges, saved).stdout == run("detect", edges, "--overlapping").stdout
    figures = json.loads(run("score", edges, saved, "--truth", saved, "--significance", "--json").stdout)
    assert (figures["ami"], figures["ari"], figures["is_significant"]) == (1, 1, True)
    run("detect", ROOT / "examples/calls.csv", "--report", tmp_path / "page.html")


def test_bare_labels_follow_a_bipartite_graphs_order():
    found = gc.louvain(gc.Graph.from_edgelist([(v, v) for v in range(4)], bipartite=True))
    assert gc.nmi(found, found.labels) == gc.ari(found.labels.tolist(), found) == 1


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("name", ["cover.csv", "cover.graphml"])
def test_covers_of_other_kinds_are_written_and_read(kind, name, tmp_path):
    cover = gc.overlapping(gc.leiden(gc.Graph.from_edgelist(karate().to_frame(), **kind)))
    gc.write_result(cover, tmp_path / name)
    gc.write_report(cover, tmp_path / "page.html")
    assert gc.overlapping_nmi(cover, tmp_path / name) == pytest.approx(1)
    assert cover.summary()["size"].tolist() == cover.sizes.tolist()
