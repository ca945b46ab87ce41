"""What the kernels ask of a GPU, which only the software device and the emulator can count."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import gpucomm as gc
from benchmarks import gpu_counts
from gpucomm._backends.cuda.runtime import gpu, launch, thresholds
from gpucomm._backends.weights import first_level
from gpucomm._cli.main import cli
from gpucomm._cli.tune import choose
from tests.emulator import EmulationError
from tests.support import karate, real, with_hubs


def test_a_sweep_is_34_kernels_and_one_wait(soft, limits):
    limits.one_kernel_entries = 0
    counts = gpu_counts.of_louvain(with_hubs(weighted=False))
    assert (counts["kernels a sweep"], counts["synchronisations a sweep"]) == (34, 1)
    assert (counts["host calls a replayed sweep"], counts["kernels for all sweeps of a small level"]) == (4, 1)


def test_little_happens_between_kernels(soft):
    counts = gpu_counts.of_louvain(real("as-22july06"))
    assert (counts["launches"] <= 110, counts["synchronisations"] <= 40) == (True, True), counts


def test_a_level_of_a_few_thousand_vertices_takes_one_block(cupy):
    level = first_level(gc.generators.power_law(20_000, mean_degree=10).graph.to_device("cuda")._csr)
    assert (level.n > 3000, level.start_moves(None).settling_threads) == (True, launch.BLOCK)


def test_lanes_are_busy_and_tables_are_spared(emulated):
    graph = gc.generators.power_law(40_000, mean_degree=16).graph
    counts = gpu_counts.of_steps(emulated, graph, gc.louvain(graph))
    assert counts["lanes busy"] > 0.6  # a class has about a warp of vertices in a batch here
    assert counts["table operations for those"] == 0 < counts["entries that cannot gain"]
    assert counts["aggregation's visits an entry, in rounds"] == counts["aggregation's visits an entry"] == 2


def test_a_hub_is_shared_among_blocks(soft, limits):
    star = gc.Graph.from_edgelist({"source": np.zeros(20_000, int), "target": np.arange(1, 20_001)})
    limits.one_kernel_entries = 0
    counts = gpu_counts.of_louvain(star)
    assert 0 < counts["serial hub steps"] < counts["with a block a hub"] / 10


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("for (i64 e = indptr[v] + lane;", "for (u32 e = indptr[v] + lane;"),
        ("    i64 start;\n    int degree, own, parent;", "    int start;\n    int degree, own, parent;"),
        ("visit((int)row, e);", "visit((int)row, (int)e);"),
    ],
)
def test_an_entry_in_32_bits_is_caught(emulated, monkeypatch, right, wrong):
    source = launch.source
    monkeypatch.setattr(
        launch,
        "source",
        lambda unit: source(unit).replace(right, wrong).replace("{indptr[v], w", "{(decltype(Row::start))indptr[v], w"),
    )
    gpu.forget()
    with pytest.raises(EmulationError, match="out of bounds"):
        gc.louvain(karate(), device="cuda")


@pytest.mark.thorough
@pytest.mark.parametrize("missing", ["__threadfence();", "wait_for(queue.tickets + 1, queue.pieces());"])
def test_blocks_that_do_not_wait_for_each_other_are_caught(emulated, monkeypatch, missing):
    source = launch.source
    monkeypatch.setattr(launch, "source", lambda unit: source(unit).replace(missing, ""))
    gpu.forget()
    with pytest.raises(EmulationError, match="race in global"):
        gc.louvain(with_hubs(weighted=False), device="cuda")


def test_tune_saves_thresholds_and_writes_its_report(soft, cudf, monkeypatch, tmp_path, request):
    request.addfinalizer(thresholds.current.cache_clear)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setattr("gpucomm._cli.doctor._CHECKS", {})
    (tmp_path / "secret.csv").write_text("ann,bo\nbo,cy\n")
    line = f"tune {tmp_path}/secret.csv --most-edges 2000 --repeats 1 -o {tmp_path}/report.json"
    assert CliRunner().invoke(cli, line.split(), catch_exceptions=False).exit_code == 0
    text = (tmp_path / "report.json").read_text()
    report = json.loads(text)
    assert ("softgpu" in report["device"], "secret" in text, report["sizes"][0]["same labels"]) == (True, False, True)
    assert [(row["method"], row["modularity"] >= row["cugraph modularity"] - 0.01) for row in report["cugraph"]] == [
        ("louvain", True), ("leiden", True)
    ] * 2  # fmt: skip
    assert vars(thresholds.current()) == report["thresholds"] != vars(thresholds.Thresholds())

    thresholds.path().write_text('{"gpu_entries": 5, "one_kernel_entries": 7}')  # as earlier releases wrote it
    thresholds.current.cache_clear()
    assert thresholds.current() == thresholds.Thresholds(5, 7)
    thresholds.path().write_text("{")
    thresholds.current.cache_clear()
    with pytest.warns(RuntimeWarning, match="gpucomm tune again"):
        assert thresholds.current() == thresholds.Thresholds()


def test_thresholds_lie_where_the_faster_way_changes():
    times = {10**5: (1, 2, 3), 10**6: (4, 6, 5), 10**7: (30, 20, 9)}
    rows = [
        dict(zip(("entries", "cpu s", "one kernel s", "cuda graph s"), (n, *row), strict=True))
        for n, row in times.items()
    ]
    gc.set_threads(1)
    assert choose(rows) == thresholds.Thresholds(
        gpu_entries=2 * 10**6, one_kernel_entries=10**5, thread_entries=333_333
    )
