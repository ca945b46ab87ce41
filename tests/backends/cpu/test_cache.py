"""The cache of machine code, in fresh processes over a copy of the package."""

import collections
import importlib
import os
import shutil
import subprocess
import sys

import pytest

import gpucomm as gc
from gpucomm._backends.cpu.louvain import aggregate, choice, moves, rows
from gpucomm._backends.cpu.runtime import fingerprint, jit, spinning, team
from gpucomm._backends.cpu.runtime.cache import KernelCache
from tests.support import ROOT, python

# One cheap kernel, on too much work to be interpreted. It prints its result, and whether it compiled.
RELABEL = """
import numpy as np
from gpucomm._backends.cpu.graph import labels
vertices = np.arange(50_000)
print(labels.relabel(vertices // 7 + 1, vertices)[-1], len(labels._relabel.compiled.stats.cache_misses))
"""
COMPILED, LOADED = "7143 1\n", "7143 0\n"
LOUVAIN = """
import gpucomm as gc
print(gc.louvain(gc.generators.power_law(30_000).graph).labels.tolist())
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "gpucomm"


@pytest.fixture
def package(cache, tmp_path):
    """A copy in the working folder, which Python prefers to the installed one."""
    return shutil.copytree(ROOT / "gpucomm", tmp_path / "gpucomm", ignore=shutil.ignore_patterns("__pycache__"))


def output(*args):
    done = python(*args)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.thorough
def test_a_changed_constant_in_a_helper_over_a_warm_cache(cache, package):
    expected = f"{gc.louvain(gc.generators.power_law(30_000).graph).labels.tolist()}\n"
    for folder in KernelCache.used:
        shutil.copytree(folder, cache, dirs_exist_ok=True)
    assert output("-c", LOUVAIN) == expected
    before, helpers = set(cache.iterdir()), package / "_backends/cpu/louvain/rows.py"
    # Stale code would stage 192 links in room for 4.
    helpers.write_text(helpers.read_text().replace("STAGED_LINKS = 192", "STAGED_LINKS = 4"))
    assert output("-c", LOUVAIN) == expected
    assert {path.name.partition("-")[0] for path in set(cache.iterdir()) - before} == {
        "moves.run_phases",
        "aggregate.merge_rows",
    }


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (rows, "_LEAST_BITS", 8),
        (team, "_STOP", 34),
        (spinning, "_OFFERED", 3),
        (choice, "GAIN_UNIT", 2.0**-43),
        (choice, "select", moves.prefetch),
        (rows, "Scratch", moves.State),
        (choice, "table_shift", jit.helper(lambda most_keys: 20)),
        (fingerprint.numba, "__version__", "0"),
        (fingerprint.numba.config, "BOUNDSCHECK", 1),
    ],
)
def test_the_key_follows_every_kind_of_dependency(monkeypatch, module, name, value):
    before = fingerprint.of_code(moves.run_phases.compiled)
    assert (
        fingerprint.of_code(moves.run_phases.compiled) == before != fingerprint.of_code(aggregate.merge_rows.compiled)
    )
    monkeypatch.setattr(module, name, value)
    assert fingerprint.of_code(moves.run_phases.compiled) != before


def test_the_key_knows_the_order_of_fields():
    pairs = (collections.namedtuple("Rows", fields)(1, 2) for fields in ("starts ends", "ends starts"))
    assert len({fingerprint.of_signature([fingerprint.numba.typeof(pair)]) for pair in pairs}) == 2


@pytest.mark.thorough
def test_damaged_files_are_compiled_again_and_mended(cache):
    assert output("-c", RELABEL) == COMPILED
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    middle = len(whole) // 4
    for damaged in (b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert output("-c", RELABEL) == COMPILED
    assert output("-c", RELABEL) == LOADED


def test_concurrent_first_runs(cache):
    runs = [subprocess.Popen([sys.executable, "-c", RELABEL], stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert {run.communicate()[0] for run in runs} <= {COMPILED, LOADED}
    assert (output("-c", RELABEL), len(list(cache.iterdir()))) == (LOADED, 1)


def test_a_full_disk(cache):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert output("-B", "-c", full + RELABEL) == COMPILED
    assert list(cache.iterdir()) == []


def test_each_folder_in_turn_and_then_none(package, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (package / "__pycache__").touch()  # a file in a folder's place stops even root from writing there
    assert [output("-c", RELABEL) for _ in range(2)] == [COMPILED, LOADED]
    shutil.rmtree(tmp_path / "home")
    (tmp_path / "home").touch()
    assert output("-c", RELABEL) == COMPILED


@pytest.mark.parametrize("method", ["louvain", "leiden"])
def test_a_small_graph_compiles_nothing(cache, method):
    done = python("-m", "gpucomm", method, ROOT / "examples/calls.csv")
    assert ("0.7760" in done.stderr, "compiling" in done.stderr, cache.exists()) == (True, False, False)


def test_compile_says_when_it_cannot_keep_the_code(cache, tmp_path):
    (tmp_path / "cache").touch()
    code = "from gpucomm._cli import compile, main; compile._steps = lambda _: {'one': lambda: exec(%r)}; main.main()"
    done = python("-c", code % RELABEL, "compile")
    assert (done.returncode, "compiling" in done.stderr, "NUMBA_CACHE_DIR" in done.stderr) == (1, True, True)


# Compiling it all again would take minutes, so this copies just the files that the command reads from the usual cache.
COPY_WHAT_COMPILE_READS = """
import os, shutil, sys
from gpucomm._cli.main import cli
read = set()
sys.addaudithook(lambda event, args: event == "open" and str(args[0]).endswith(".bin") and read.add(str(args[0])))
cli(["compile"], standalone_mode=False)
for path in filter(os.path.exists, list(read)):
    shutil.copy(path, sys.argv[1])
"""
USUAL_ENVIRONMENT = dict(os.environ)


@pytest.mark.thorough
def test_after_compile_no_command_compiles(cache, tmp_path):
    cache.mkdir(parents=True)
    done = python("-c", COPY_WHAT_COMPILE_READS, cache, env=USUAL_ENVIRONMENT)
    assert done.returncode == 0, done.stderr
    kept = {path.name.partition("-")[0] for path in cache.iterdir()}
    sources = [path for path in (ROOT / "gpucomm").rglob("*.py") if "\n@kernel\n" in path.read_text()]
    modules = [importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)) for path in sources]
    kernels = {
        value.compiled.py_func for module in modules for value in vars(module).values() if isinstance(value, jit.Kernel)
    }
    assert kept == {f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}" for kernel in kernels}

    edges = gc.generators.power_law(120_000).graph.to_frame()
    edges.to_csv("numbers.csv.gz", index=False)
    edges.astype("int32").to_parquet("numbers.parquet")
    ("v" + edges[:20_000].astype(str)).assign(weight=edges["source"] % 7 + 0.5).to_csv("names.csv", index=False)
    lines = ["louvain numbers.csv.gz", "leiden numbers.parquet", "cc names.csv", "cnm names.csv --dendrogram joins.csv"]
    lines += ["lfk names.csv --alphas 1.2,1.4 -o cover.csv"]
    for line in [*(f"{line} --report page.html" for line in lines), "score names.csv cover.csv"]:
        done = python("-m", "gpucomm", *line.split())
        assert (done.returncode, "compiling" in done.stderr) == (0, False), (line, done.stderr)


def test_kernels_compile_although_numbas_jit_is_disabled(cache, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = RELABEL + "print(labels.renumber(vertices // 2)[1], labels.count_labels(vertices // 5, 10_000).max())\n"
    done = python("-c", code + "import numba; print(numba.config.DISABLE_JIT)")
    assert done.stdout == COMPILED + "25000 5\n1\n", done.stderr


@pytest.mark.thorough
def test_a_whole_run_with_numbas_jit_disabled(cache, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    done = python("-c", LOUVAIN.replace("30_000", "100_000"))
    assert done.stdout == f"{gc.louvain(gc.generators.power_law(100_000).graph).labels.tolist()}\n", done.stderr


@pytest.mark.parametrize(
    ("damage", "outcome"),
    [
        ("del numba.core.compiler.CompileResult._rebuild", COMPILED),
        ("del numba.core.compiler.CompileResult._reduce", COMPILED),
        ("del numba.core.codegen.CPUCodegen.magic_tuple", COMPILED),
        ("del numba.core.callconv.RETCODE_NONE", "ImportError: gpucomm does not work with Numba"),
    ],
)
def test_a_numba_that_lacks_a_private_part(cache, damage, outcome):
    for _ in range(2):  # the second time, there may be code in the cache
        done = python("-c", f"import numba.core.callconv, numba.core.codegen; {damage}\n{RELABEL}")
        assert outcome in done.stdout + done.stderr, done.stderr
