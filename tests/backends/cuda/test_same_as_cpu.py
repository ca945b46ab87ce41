"""The CUDA path against the CPU's, label for label: on the software device, in the emulator, or with --hardware."""

import importlib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._algorithms.louvain import tuning
from gpucomm._backends.cuda.runtime import gpu, launch
from gpucomm._cli.main import cli
from tests.emulator.compiler import kernels_of
from tests.support import (
    GRAPH_T,
    KINDS,
    edge_rows,
    graphs,
    karate,
    kind_edges,
    of_kind,
    python,
    random_edges,
    real,
    same_graph,
    with_hubs,
    with_software_gpu,
)

METHODS = {
    "louvain": gc.louvain,
    "plain": lambda graph, **options: gc.louvain(graph, refine=False, resolution=2, seed=7, **options),
    "leiden": lambda graph, **options: gc.leiden(graph, **options),
    "cc": gc.centrality_clustering,
    "cc recursive": lambda graph, **options: gc.centrality_clustering(
        graph, centrality="clustering", mean_weight=0.5, recursive=True, **options
    ),
}
GRAPHS = {
    "hubs": lambda: with_hubs(weighted=False),
    "weighted hubs": lambda: with_hubs(weighted=True),
    "netscience": lambda: real("netscience", plain=False),
    "pgp": lambda: real("pgp"),
}


def assert_same(found, expected):
    assert np.array_equal(found.labels.get(), expected.labels)
    assert found.modularity == expected.modularity
    assert found.levels == expected.levels


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
def test_labels_under_several_schedules(reschedule, limits, method, make):
    graph = make()
    expected = method(graph, device="cpu")
    for schedule in range(3 if method is gc.louvain else 2):
        reschedule(schedule)
        limits.one_kernel_entries = schedule % 2 * 10**9  # CUDA graphs, or one kernel
        assert_same(method(graph.to_device("cuda")), expected)


@pytest.mark.parametrize("one_kernel_entries", [0, 10**9])
def test_labels_in_the_emulator(emulated, limits, one_kernel_entries):
    """The thorough tests run every method there."""
    graph, limits.one_kernel_entries = with_hubs(weighted=False), one_kernel_entries
    assert_same(gc.louvain(graph.to_device("cuda")), gc.louvain(graph))


@pytest.mark.parametrize("options", [{"threshold": 1e-7}, {"threshold": 0.01}, {"threshold": 0.0, "max_level": 1}, {}])
@pytest.mark.parametrize("one_block", [0, 10**9])
def test_a_kernel_ends_its_sweeps_where_the_host_would(reschedule, monkeypatch, options, one_block):
    graph, sweeps = gc.generators.planted_partition(6, 50, inside=12, outside=6).graph, []
    monkeypatch.setattr("gpucomm._backends.cuda.louvain.moves._ONE_BLOCK", one_block)
    monkeypatch.setattr("gpucomm._backends.cuda.louvain.moves._STEP_ENTRIES", 40)
    monkeypatch.setattr("gpucomm._core.progress.Progress.step", lambda _bar, _note, count: sweeps.append(count))
    expected, half = gc.louvain(graph, **options), len(sweeps)
    assert_same(gc.louvain(graph.to_device("cuda"), **options), expected)
    assert sum(sweeps[:half]) == sum(sweeps[half:]) > 3


def test_the_rules_of_large_graphs(reschedule, monkeypatch):
    graph = gc.generators.planted_partition(210, 40, inside=3, outside=0.5).graph
    monkeypatch.setattr(tuning, "TUNING", tuning.Tuning(large_entries=20_000))
    expected = gc.leiden(graph, device="cpu")
    assert_same(gc.leiden(graph.to_device("cuda")), expected)
    monkeypatch.setattr(tuning, "TUNING", tuning.TUNING._replace(deals_runs=False))
    assert gc.leiden(graph, device="cpu") != expected


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@settings(max_examples=15)
@given(graph=graphs())
def test_labels_on_odd_small_graphs(reschedule, method, graph):
    assert_same(method(graph.to_device("cuda")), method(graph, device="cpu"))


@pytest.mark.parametrize("weighted", [False, True])
def test_centralities_to_the_bit(reschedule, weighted):
    graph = with_hubs(weighted=weighted)
    for measure in (gc.eigenvector_centrality, gc.clustering_coefficient):
        assert np.array_equal(measure(graph, device="cuda"), measure(graph, device="cpu"))


def test_small_grids_short_launches_aggregation_in_rounds_and_a_start(cupy, reschedule, monkeypatch):
    for name, value in {"MAX_BLOCKS": 3, "LAUNCH_STEPS": 5000, "SERIAL_STEPS": 2}.items():
        monkeypatch.setattr(launch, name, value)
    monkeypatch.setattr("gpucomm._backends.cuda.louvain.aggregate.TABLE_SLOTS", 3000)
    edges = with_hubs(weighted=True).to_frame()
    edges = pd.concat([edges, *(edges[:9].assign(weight=0.1 * k) for k in range(1, 8))])
    host, device = (
        gc.Graph.from_edgelist({name: xp.asarray(edges[name].to_numpy()) for name in edges}) for xp in (np, cupy)
    )
    assert same_graph(host, device)
    start = np.arange(host.n_vertices) // 3
    assert_same(gc.louvain(device, initial=cupy.asarray(start)), gc.louvain(host, initial=start))
    assert np.array_equal(gc.clustering_coefficient(device).get(), gc.clustering_coefficient(host))


def test_doctor_agrees_and_launches_every_kernel(reschedule, monkeypatch):
    launched, kernel = set(), launch.kernel
    with monkeypatch.context() as patch:
        patch.setattr(launch, "kernel", lambda unit, name: launched.add(name) or kernel(unit, name))
        done = CliRunner().invoke(cli, ["doctor", "--require-gpu"])
    assert (done.exit_code, done.output.count("same as CPU")) == (0, 13), done.output
    for_shards = {"apply_listed"}
    assert launched | for_shards == {name for unit in launch.units() for name in kernels_of(launch.source(unit))}


@pytest.mark.thorough
def test_doctor_with_two_devices_shuffled_threads_and_exact_bounds():
    code = "import cupy; cupy.cuda.set_allocator(None); cupy.cuda.Device(1).use(); "
    code += "from gpucomm._cli.main import main; main()"
    done = python("-c", code, "doctor", "--require-gpu", env=with_software_gpu(SOFTGPU_DEVICES=2, SOFTGPU_SEED=5))
    assert (done.returncode, done.stdout.count("same as CPU"), "softgpu" in done.stdout) == (0, 13, True), done.stderr


@pytest.mark.thorough
def test_doctor_notices_a_wrong_kernel(cupy, monkeypatch):
    source, right = launch.source, "other.rank < rank"
    wrong = {"louvain/moves SUM=int SUBDIVIDING=0 MASSES=1 SIGNED=0": "other.rank > rank && rank >= 0"}
    monkeypatch.setattr(launch, "source", lambda unit: source(unit).replace(right, wrong.get(unit, right)))
    monkeypatch.setattr(
        "gpucomm._cli.doctor._CHECKS", {"louvain": lambda graph, device: gc.louvain(graph, max_level=1, device=device)}
    )
    gpu.forget()
    done = CliRunner().invoke(cli, ["doctor"])
    gpu.forget()
    assert done.exit_code == 1
    assert "DIFFERENT" in done.output


@given(
    rows=edge_rows(6),
    rule=st.sampled_from(["auto", "sum", "max", "min", "mean"]),
    name=st.sampled_from([int, "v{}".format, lambda v: v * 2**55 - 9]),
)
def test_a_cudf_frame_gives_the_hosts_graph(cudf, rows, rule, name):
    frame = pd.DataFrame(
        [(name(u), name(v), *w) for u, v, *w in rows], columns=["src", "dst", "weight"][: len(rows[0])]
    )
    graph = gc.Graph.from_edgelist(cudf.from_pandas(frame), duplicates=rule, vertices=[name(9)])
    assert graph.device == "cuda"
    assert same_graph(graph, gc.Graph.from_edgelist(frame, duplicates=rule, vertices=[name(9)]))


@pytest.mark.parametrize(("column", "message"), [("source", "row 3: the id"), ("weight", "row 3: the weight")])
def test_a_null_in_a_cudf_frame_names_its_row(cudf, column, message):
    frame = pd.DataFrame(GRAPH_T, columns=["source", "target", "weight"]).convert_dtypes()
    frame.loc[3, column] = pd.NA
    with pytest.raises(gc.InputError, match=message):
        gc.louvain(cudf.from_pandas(frame))


@pytest.mark.parametrize("kind", ["csr_matrix", "csr_array", "csc_matrix", "csc_array", "coo_matrix", "coo_array"])
@pytest.mark.parametrize("edges", [GRAPH_T, random_edges(2000, 30_000, 0, weighted=True)], ids=["small", "large"])
def test_a_cupy_matrix(cupy, kind, edges):
    graph = gc.Graph.from_edgelist(edges)
    matrix = getattr(importlib.import_module("cupyx.scipy.sparse"), kind)(graph.to_scipy())
    assert same_graph(gc.Graph.from_adjacency(matrix), graph)
    assert isinstance(gc.louvain(matrix, max_level=1).labels, cupy.ndarray)


@pytest.mark.parametrize("name", [int, "v{:02}".format], ids=["integers", "strings"])
@pytest.mark.parametrize("method", [gc.louvain, gc.cnm, gc.centrality_clustering, gc.lfk])
def test_results_come_back_in_cudf(cudf, method, name, tmp_path):
    frame = karate().to_frame().map(name)
    graph = gc.Graph.from_edgelist(cudf.from_pandas(frame))
    found, expected = method(graph), method(frame)
    assert isinstance(found.to_frame(), cudf.DataFrame)
    assert found.to_frame().to_pandas().to_dict() == expected.to_frame().to_dict()
    assert found.summary().to_pandas()["conductance"].tolist() == expected.summary()["conductance"].tolist()
    assert (found.communities(), repr(found)) == (expected.communities(), repr(expected))
    for write in (gc.write_report, gc.write_result):
        write(found, tmp_path / "found")
        write(expected, tmp_path / "expected")
        assert (tmp_path / "found").read_text() == (tmp_path / "expected").read_text()
    if method is not gc.lfk:
        assert gc.quality(graph, found.to_frame()) == gc.quality(frame, expected)
        assert same_graph(found.community_graph(), expected.community_graph())
        assert found.subcommunities(0) == expected.subcommunities(0)


@pytest.mark.parametrize("method", [gc.louvain, gc.leiden, gc.centrality_clustering])
def test_a_device_graph_without_edges(cupy, method):
    for vertices in ([], [4, 5]):
        graph = gc.Graph.from_edgelist([], vertices=vertices).to_device("cuda")
        assert (method(graph).n_communities, method(graph).modularity) == (len(vertices), 0)


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40), st.sampled_from([1.0, 2.5])), max_size=200),
    st.booleans(),
)
def test_rows_are_built_in_the_pairs_memory_part_by_part(cupy, reschedule, monkeypatch, rows, weighted):
    monkeypatch.setattr("gpucomm._backends.cuda.graph.build._LEAST_PART", 7)
    table = np.array(rows).reshape(-1, 3)[:, : 2 + weighted]
    found, expected = (gc.Graph.from_edgelist(xp.asarray(table)).to_scipy() for xp in (cupy, np))
    assert all(np.array_equal(getattr(found, name), getattr(expected, name)) for name in ("indptr", "indices", "data"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_every_objective(reschedule, cudf, limits, kind, objective):
    frame = kind_edges(kind, with_hubs(weighted=objective == "cpm").to_frame().iloc[::-1])
    frame = pd.concat([frame, frame[::5].rename(columns={"source": "target", "target": "source"})])
    host, device = (gc.Graph.from_edgelist(edges, **of_kind(kind)) for edges in (frame, cudf.from_pandas(frame)))
    assert (device.device, same_graph(host, device)) == ("cuda", True)
    options = {"iterations": 1}
    if objective == "cpm":
        options |= {"objective": "cpm", "resolution": 0.01, "vertex_weights": 1 + np.arange(host.n_vertices) % 3}
    limits.one_kernel_entries = (objective == "cpm") * 10**9
    found, expected = gc.leiden(device, **options), gc.leiden(host, device="cpu", **options)
    assert_same(found, expected)
    assert found.score == expected.score
    assert found.to_frame().to_pandas().to_dict() == expected.to_frame().to_dict()
    assert gc.quality(device, found) == gc.quality(host, expected)


def test_the_two_mode_potts_model_names_and_updates_under_limits(cudf):
    edges = random_edges(60, 300, 0, weighted=True)
    sided, looped = gc.Graph.from_edgelist(edges, bipartite=True), gc.Graph.from_edgelist(edges)
    before = gc.louvain(edges[9:], n_communities=3)
    for graph, options in (
        (sided, {"objective": "bipartite_cpm", "resolution": 0.1}),
        (looped, {"objective": "cpm", "resolution": 0.2, "fixed": {3: "T cell"}}),
        (looped, {"previous": before, "n_communities": 4, "max_size": 40}),
        (looped, {"previous": before.to_frame(), "n_communities": 2}),
    ):
        found, expected = gc.louvain(graph.to_device("cuda"), **options), gc.louvain(graph, **options)
        assert_same(found, expected)
        assert (found.score, found.to_frame().attrs) == (expected.score, expected.to_frame().attrs)
        assert found.to_frame().to_pandas().to_dict() == expected.to_frame().to_dict()
