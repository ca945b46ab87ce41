"""``device="auto"`` never does worse than a machine without a GPU, and every ``device`` gives the CPU's result."""

import inspect
import io

import numpy as np
import pytest
from click.testing import CliRunner

import gpucomm as gc
from gpucomm._backends import dispatch
from gpucomm._backends.cuda.runtime import gpu, launch
from gpucomm._cli.main import cli
from gpucomm._core.arrays import to_host
from tests.support import karate, python, random_edges, with_software_gpu

EDGES = random_edges(150, 600, 0, weighted=True)
TEXT = EDGES[["source", "target"]].to_csv(index=False)
START = np.arange(150) // 10
STEERING = [
    {"initial": START},
    {"previous": gc.cnm},
    {"fixed": {0: 5, 1: 5, 2: 0}},
    {"n_communities": 3},
    {"min_size": 20},
    {"max_size": 12},
    {"objective": "cpm", "resolution": 0.1, "vertex_weights": 1 + START % 2},
    {"resolution": 2, "seed": 3},
]
CALLS = {
    "louvain": [{}, *STEERING, {"refine": False}, {"threshold": 1e-4}, {"max_level": 1}],
    "leiden": [{}, *STEERING, {"iterations": -1}, {"restarts": 2}],
    "detect": [{}, {"seed": 1}],
    "consensus": [{"runs": 3}, {"runs": 2, "min_weight": 0.1, "resolution": 2, "seed": 1}],
    "resolution_scan": [{"resolutions": [0.5, 2], "runs": 2}, {"resolutions": [0.2], "objective": "cpm", "seed": 1}],
    "centrality_clustering": [
        {},
        {"centrality": "clustering", "recursive": True},
        {"centrality": "betweenness", "samples": 20, "seed": 1},
        {"centrality": np.sin(np.arange(150)), "mean_weight": 0.5},
        {"mean_weight": 0.3, "max_iter": 5000},
    ],
    "eigenvector_centrality": [{}, {"tol": 1e-4, "max_iter": 5000}],
    "clustering_coefficient": [{}],
}
OF_RESULTS = {"significance": {"samples": 2, "seed": 1}, "subdivide": {"depth": 1, "seed": 1}}


def plain(result):
    if isinstance(result, gc.ResolutionScan):
        return {name: to_host(column).tolist() for name, column in result._columns().items()}
    if isinstance(result, gc.Partition):
        arrays = result.labels, result.confidence, result.central
        return result.score, result.levels, [None if array is None else to_host(array).tolist() for array in arrays]
    return to_host(result).tolist()


def test_every_function_and_option_that_takes_a_device_is_listed():
    functions = {name: getattr(gc, name) for name in gc.__all__ if inspect.isfunction(getattr(gc, name))}
    options = {name: set(inspect.signature(function).parameters) for name, function in functions.items()}
    assert {name for name in options if "device" in options[name]} == {*CALLS, *OF_RESULTS, "read_graph"}
    for name, calls in CALLS.items():
        assert options[name] - set().union(*calls) <= {"graph", "device", "progress", "client"}, name


@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param(
            name, options, id=f"{name} {' '.join(options)}", marks=[pytest.mark.thorough] * ("max_size" in options)
        )
        for name in CALLS
        for options in CALLS[name]
    ],
)
def test_each_gives_the_cpus_result(cudf, name, options):
    function, graph = getattr(gc, name), gc.Graph.from_edgelist(EDGES, vertices=range(150))
    options = options | ({"previous": gc.cnm(EDGES[5:])} if "previous" in options else {})
    expected = plain(function(graph, device="cpu", **options))
    assert plain(function(graph, device="cuda", **options)) == expected
    assert plain(function(graph.to_device("cuda"), **options)) == expected


@pytest.mark.parametrize("name", OF_RESULTS)
def test_each_function_of_a_result_gives_the_cpus(cupy, name):
    function, result = getattr(gc, name), gc.leiden(gc.generators.ring_of_cliques(8, 6).graph, n_communities=2)
    assert set(inspect.signature(function).parameters) == {"result", "device", "progress", *OF_RESULTS[name]}
    on_cpu, on_gpu = (function(result, device=device, **OF_RESULTS[name]) for device in ("cpu", "cuda"))
    assert getattr(on_cpu, "levels", on_cpu) == getattr(on_gpu, "levels", on_gpu)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("launches", [0, 3, 40])
def test_a_device_that_fails_at_any_moment(soft, eager, name, launches):
    function, options = getattr(gc, name), CALLS[name][0]
    soft.state("launches", launches)
    with pytest.warns(RuntimeWarning, match=r"(?s)LAUNCH_FAILED.*finishing on the CPU") as caught:
        found = function(EDGES, **options)
    assert (plain(found), caught[0].filename) == (plain(function(EDGES, device="cpu", **options)), __file__)
    with pytest.raises(gc.DeviceError, match=r"LAUNCH_FAILED.*doctor"):
        function(EDGES, device="cuda", **options)


@pytest.mark.parametrize("unit", ["graph/components", "graph/text", "graph/build", "louvain/aggregate"])
def test_a_kernel_that_does_not_compile(cupy, eager, monkeypatch, request, unit):
    request.addfinalizer(gpu.forget)
    source = launch.source
    monkeypatch.setattr(launch, "source", lambda name: "no CUDA" if name.startswith(unit) else source(name))
    gpu.forget()
    with pytest.warns(RuntimeWarning, match=r"(?s)error.*finishing on the CPU"):
        assert gc.louvain(gc.read_graph(io.StringIO(TEXT), device="auto")) == gc.louvain(
            EDGES[["source", "target"]], device="cpu"
        )


def test_a_fault_in_our_own_host_code(cupy, eager, monkeypatch):
    monkeypatch.delattr("gpucomm._backends.cuda.louvain.level.CudaLevel.aggregate")
    with pytest.warns(RuntimeWarning, match=r"AttributeError.*finishing on the CPU"):
        assert gc.louvain(karate()) == gc.louvain(karate(), device="cpu")


def test_bad_input_is_not_blamed_on_the_gpu(cupy):
    edges = cupy.asarray(EDGES.to_numpy())
    with pytest.raises(gc.InputError, match="negative"):
        gc.louvain(edges * cupy.asarray([1.0, 1.0, -1.0]))
    with pytest.raises(TypeError):
        gc.Graph.from_edgelist(edges, vertices=5)


def test_the_command_finishes_on_a_failing_device(tmp_path):
    (tmp_path / "gpucomm").mkdir()
    (tmp_path / "gpucomm/thresholds.json").write_text('{"gpu_entries": 0, "thread_entries": 0}')
    (tmp_path / "edges.csv").write_text(TEXT)
    line = ["louvain", str(tmp_path / "edges.csv"), "--report", str(tmp_path / "page.html")]
    done = python("-m", "gpucomm", *line, env=with_software_gpu(XDG_CONFIG_HOME=tmp_path, SOFTGPU_LAUNCHES=45))
    assert (done.returncode, done.stdout) == (0, CliRunner().invoke(cli, [*line, "--device", "cpu"]).stdout)
    assert done.stderr.count("finishing on the CPU") == 1


@pytest.mark.parametrize(
    ("started", "compiled", "threads", "least_edges"),
    [(True, True, 2, 2e6), (False, True, 2, 18.8e6), (False, False, 2, 69.3e6), (False, True, 16, 82e6)],
)
def test_a_host_graph_must_repay_starting_and_compiling(cupy, monkeypatch, started, compiled, threads, least_edges):
    monkeypatch.setattr(gpu, "is_started", lambda: started)
    monkeypatch.setattr(launch, "is_compiled", lambda: compiled)
    gc.set_threads(threads)
    assert [dispatch.chooses_gpu("auto", int(2 * least_edges * share)) for share in (0.99, 1.01)] == [False, True]


def test_deciding_against_the_gpu_does_not_start_it():
    code = "import sys; from gpucomm._backends.dispatch import chooses_gpu; "
    code += "print(chooses_gpu('auto', 10**7), 'cupy' in sys.modules)"
    assert python("-c", code, env=with_software_gpu()).stdout == "False False\n"


COUNT_COMPILING = """
import sys
from cupy.cuda.compiler import _NVRTCProgram as Program
from gpucomm._backends.cuda.runtime import launch
from gpucomm._cli.main import cli
compile_program, sources = Program.compile, []
Program.compile = lambda self, *args, **options: sources.append(self.src) or compile_program(self, *args, **options)
print(launch.is_compiled())
for method in ("louvain", "leiden", "cc"):
    cli([method, sys.argv[1], "--device", "cuda", "-q", "-o", sys.argv[1] + ".csv"], standalone_mode=False)
print([source[-300:] for source in sources if source])
"""


@pytest.mark.thorough
def test_after_compile_a_gpu_run_compiles_nothing(tmp_path):
    environment = with_software_gpu(CUPY_CACHE_DIR=tmp_path / "cache")
    done = python("-m", "gpucomm", "compile", env=environment)
    assert (done.returncode, "the GPU's kernels" in done.stderr) == (0, True), done.stderr
    (tmp_path / "edges").write_text(TEXT)
    done = python("-c", COUNT_COMPILING, tmp_path / "edges", env=environment)
    assert done.stdout == "True\n[]\n", done.stderr
