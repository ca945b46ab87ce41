"""Machine code: the wheel's, the cache's and the compiler's, in fresh processes over a copy of the package."""

import collections
import shutil
import subprocess
import sys

import numpy as np
import pytest

import gpucomm as gc
from gpucomm._algorithms.louvain import multilevel, tuning
from gpucomm._backends.cpu.graph import labels
from gpucomm._backends.cpu.louvain import aggregate, choice, moves, rows, settling, stack
from gpucomm._backends.cpu.runtime import cache as code_cache
from gpucomm._backends.cpu.runtime import fingerprint, jit, processor, signatures, source, spinning, team
from tests.support import ROOT, python

# One cheap kernel, with nothing listed beside it. It prints its result, and whether it compiled.
ALONE = """
import sys, numpy as np
from gpucomm._backends.cpu.graph import labels
from gpucomm._backends.cpu.runtime import build, processor, signatures
own = [one for group in signatures.listed() for one in group if one.kernel.endswith("labels._relabel")]
signatures.listed = lambda: [own]
"""
RELABEL = (
    ALONE
    + """
vertices = np.arange(50_000)
print(labels.relabel(vertices // 7 + 1, vertices)[-1], "gpucomm._backends.cpu.runtime.compiler" in sys.modules)
"""
)
COMPILED, LOADED = "7143 True\n", "7143 False\n"
VARIANTS = [variant for group in signatures.listed() for variant in group]
LOUVAIN = """
import gpucomm as gc
print(gc.louvain(gc.generators.power_law(30_000).graph).labels.tolist())
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy without any code, in the working folder, which Python prefers to the installed one."""
    monkeypatch.chdir(tmp_path)
    ignored = shutil.ignore_patterns("__pycache__", "_machine_code")
    return shutil.copytree(ROOT / "gpucomm", tmp_path / "gpucomm", ignore=ignored)


@pytest.fixture
def all_code():
    """By name, as this process finds it."""
    jit.compile_missing(VARIANTS)
    stems = [signatures.named(kernel).stem(signature) for kernel, signature in VARIANTS]
    return {stem: code_cache.find(stem) for stem in stems}


@pytest.fixture
def cache(package, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "gpucomm"


@pytest.fixture
def full_cache(all_code, cache):
    for stem, code in all_code.items():
        code_cache.write(cache / code_cache.file_name(stem, processor.host()), code)
    return cache


def output(*args):
    done = python(*args)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.thorough
def test_a_changed_constant_in_a_helper_over_a_warm_cache(full_cache, package):
    expected = f"{gc.louvain(gc.generators.power_law(30_000).graph).labels.tolist()}\n"
    assert output("-c", LOUVAIN) == expected
    before, helpers = set(full_cache.iterdir()), package / "_backends/cpu/louvain/rows.py"
    # Stale code would stage 192 links in room for 4.
    helpers.write_text(helpers.read_text().replace("STAGED_LINKS = 192", "STAGED_LINKS = 4"))
    done = python("-c", LOUVAIN)
    assert (done.stdout, done.stderr.count("compiling"), done.returncode) == (expected, 1, 0)
    compiled = {path.name.partition("-")[0] for path in set(full_cache.iterdir()) - before}
    assert compiled == {"multilevel._whole_cycle"}


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (rows, "_LEAST_BITS", 8),
        (team, "_STOP", 35),
        (spinning, "_OFFERED", 3),
        (choice, "GAIN_UNIT", 2.0**-43),
        (choice, "select", moves.prefetch),
        (rows, "Scratch", moves.State),
        (choice, "table_shift", source.helper(lambda most_keys: 20)),
        (settling, "verdict", lambda *_: (True, True)),
        (stack, "merge_rows", aggregate.deal_members),
        (tuning, "_is_dense", tuning._is_large),
        (fingerprint, "_COMPILER", "another"),
        (fingerprint, "_PYTHON", "another"),
    ],
)
def test_the_key_follows_every_kind_of_dependency(monkeypatch, module, name, value):
    before = multilevel._whole_cycle.stem("int")
    assert multilevel._whole_cycle.stem("int") == before != multilevel._whole_cycle.stem("float")
    monkeypatch.setattr(module, name, value)
    assert multilevel._whole_cycle.stem("int") != before


def test_the_key_knows_the_order_of_fields(monkeypatch):
    stems = set()
    for fields in ("starts ends", "ends starts"):
        monkeypatch.setattr(rows, "Rows", collections.namedtuple("Rows", fields))
        stems.add(labels._relabel.stem("_backends.cpu.louvain.rows.Rows(int int)"))
    assert len(stems) == 2


def test_every_kernel_is_listed_once():
    marked = sum(path.read_text().count("\n@kernel\n") for path in (ROOT / "gpucomm").rglob("*.py"))
    assert (len(jit.kernels()), len(set(VARIANTS))) == (marked, len(VARIANTS))


def test_the_code_needs_only_python_and_the_c_library(all_code):
    needed = {symbol for code in all_code.values() for symbol in code.partition(b"\n")[0].decode().split()[1:]}
    foreign = {symbol for symbol in needed if not symbol.startswith(("Py", "gpucomm_"))}
    assert foreign <= {"exp", "frexp", "ldexp", "log", "log1p", "pow", "sqrt"}


def test_shipped_code_runs_without_numba_and_only_on_a_processor_that_can(cache, package):
    output("-c", ALONE + "build.ship('gpucomm/_machine_code')")
    assert output("-c", "import sys; sys.modules['numba'] = None\n" + RELABEL) == LOADED
    assert not cache.exists()
    if processor.baseline().name != "generic":
        old = "from gpucomm._backends.cpu.runtime import processor; processor._features = lambda: '+sse2,-popcnt'\n"
        assert output("-c", old + RELABEL) == COMPILED


def scaled(values, factor, more):
    for i in range(len(values)):
        values[i] = values[i] * factor + more[0]
    return values[0] > 10


def test_each_type_of_argument_reaches_its_own_code(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    kernel = jit.kernel(scaled)
    for _ in range(2):
        for dtype, step, factor in ((np.int64, 1, 3), (np.int32, 1, np.int8(3)), (np.int64, 2, 3), (float, 1, 0.5)):
            values = np.arange(4, 10).astype(dtype)[::step]
            expected = values * factor + 1
            assert kernel(values, factor, (1, None)) is bool(expected[0] > 10)
            assert values.tolist() == expected.tolist()
    assert len(kernel.loaded) == 4
    with pytest.raises(OverflowError):
        kernel(np.arange(3), 1 << 63, (1, None))
    for wrong in (np.arange(3).astype(np.dtype(np.int64).newbyteorder()), np.zeros(3, object), [1, 2]):
        with pytest.raises(TypeError, match="a kernel cannot take"):
            kernel(wrong, 3, (1, None))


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


def test_other_processes_compile_a_kernels_whole_group(cache):
    done = python("-c", RELABEL.replace('endswith("labels._relabel")', 'endswith(("labels._relabel", "._ascends"))'))
    assert (done.stdout, done.stderr.count("compiling"), len(list(cache.iterdir()))) == (LOADED, 1, 2)


def test_concurrent_first_runs(cache):
    runs = [subprocess.Popen([sys.executable, "-c", RELABEL], stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert {run.communicate()[0] for run in runs} <= {COMPILED, LOADED}
    assert (output("-c", RELABEL), len(list(cache.iterdir()))) == (LOADED, 1)


def test_a_full_disk(cache):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert output("-B", "-c", full + RELABEL) == COMPILED
    assert list(cache.iterdir()) == []


def test_each_folder_in_turn_and_then_none(package, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (package / "__pycache__").touch()  # a file in a folder's place stops even root from writing there
    assert [output("-c", RELABEL) for _ in range(2)] == [COMPILED, LOADED]
    shutil.rmtree(tmp_path / "home")
    (tmp_path / "home").touch()
    assert output("-c", RELABEL) == COMPILED


def test_compile_says_when_it_cannot_keep_the_code(cache, tmp_path):
    (tmp_path / "cache").touch()
    done = python("-c", ALONE + "from gpucomm._cli import main; main.main()", "compile")
    assert (done.returncode, "NUMBA_CACHE_DIR" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    "obstacle", ["sys.executable = ''", "sys.executable = '/no/such/python'", "build._SERVE = '1/0'"]
)
def test_without_further_processes_it_compiles_in_its_own(cache, obstacle):
    assert output("-c", RELABEL.replace("[own]", f"[own * 2]; {obstacle}")) == COMPILED


@pytest.mark.thorough
def test_with_the_listed_code_no_command_compiles(full_cache):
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
    expected = f"{gc.louvain(gc.generators.power_law(30_000).graph).labels.tolist()}\n"
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert output("-c", LOUVAIN) == expected


@pytest.mark.parametrize("damage", ["compiler_lock.global_compiler_lock", "registry.CPUDispatcher"])
def test_a_numba_that_lacks_a_private_part(cache, damage):
    done = python("-c", f"import numba.core.registry; del numba.core.{damage}\n{RELABEL}")
    assert "RuntimeError: gpucomm does not work with Numba" in done.stderr
