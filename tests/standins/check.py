"""Holds the stand-ins, and our own calls, to the real RAPIDS wheels. It needs no driver: ``make check-rapids``."""

import importlib
import inspect
import operator
import typing

import numpy as np
import pytest

from tests import softgpu

softgpu.install()

import cudf  # noqa: E402
import cugraph  # noqa: E402
import cupy  # noqa: E402
import pylibcudf  # noqa: E402

import gpucomm as gc  # noqa: E402
from gpucomm._backends.cuda.runtime import memory  # noqa: E402
from gpucomm._distributed import connect  # noqa: E402
from gpucomm._io.tables import devices  # noqa: E402
from tests.standins import cudf as our_cudf  # noqa: E402
from tests.standins import cugraph as our_cugraph  # noqa: E402


def offered(ours, real):
    """Each public name, with our object and the real owner of that name."""
    for name, value in vars(ours).items():
        if name.startswith("_") or getattr(value, "__module__", None) != ours.__name__:
            continue
        yield pytest.param(value, real, name, id=f"{real.__name__}.{name}")
        for member in dir(value) if inspect.isclass(value) else ():
            if not member.startswith("_") or (member.endswith("__") and inspect.isfunction(getattr(value, member))):
                yield pytest.param(getattr(value, member), getattr(real, name), member, id=f"{name}.{member}")


def twin_of(owner, name):
    """A cuGraph graph hands unknown names to its implementation."""
    if owner is cugraph.Graph and not hasattr(owner, name):
        owner = cugraph.structure.graph_implementation.simpleGraphImpl
    return inspect.getattr_static(owner, name)


@pytest.mark.parametrize(("ours", "owner", "name"), [*offered(our_cudf, cudf), *offered(our_cugraph, cugraph)])
def test_the_real_library_has_it_and_takes_the_same_calls(ours, owner, name):
    real = twin_of(owner, name)
    if real is None:  # as cuDF refuses to iterate
        assert name == "__iter__"
    elif isinstance(ours, property):
        assert not callable(real)
    elif inspect.isclass(ours):
        assert inspect.isclass(real)
    elif name not in ("__getitem__", "__iter__"):  # whose parameters have no names in a call
        known = inspect.signature(real).parameters
        for place, parameter in enumerate(inspect.signature(ours).parameters.values()):
            assert known[parameter.name].default == parameter.default, parameter.name
            assert parameter.kind == parameter.KEYWORD_ONLY or list(known)[place] == parameter.name
        needed = {key for key, p in known.items() if p.default is p.empty and "VAR" not in p.kind.name}
        assert needed <= set(inspect.signature(ours).parameters)


def test_what_the_stand_ins_return_in_passing():
    assert not hasattr(cudf.Index, "null_count")
    assert hasattr(cudf.core.accessors.CategoricalAccessor, "categories")
    assert "tuple[plc.Column, dict]" in str(inspect.signature(cudf.Series.to_pylibcudf))
    assert callable(pylibcudf.Column.data)
    assert "ptr" in {*dir(pylibcudf.span.Span), *typing.get_type_hints(pylibcudf.span.Span)}
    assert cudf.Decimal128Dtype(9, 2).name == "decimal128"
    assert cugraph.Graph()._Impl is None


def test_importing_cudf_hands_cupys_allocations_to_rmm():
    allocator = cupy.cuda.get_allocator()
    assert allocator.__module__ == our_cudf._rmm_allocator.__module__
    with memory.recycling(cupy.cuda):
        assert cupy.cuda.get_allocator() != allocator


def test_a_range_index_as_a_column():
    with cupy.cuda.using_allocator(cupy.get_default_memory_pool().malloc):  # RMM's own calls need a driver
        graph = gc.Graph.from_edgelist({"source": cudf.RangeIndex(5), "target": cudf.RangeIndex(1, 6)})
        assert (graph.device, gc.louvain(graph)) == ("cuda", gc.louvain(np.column_stack([range(5), range(1, 6)])))


def test_the_proxies_of_cudf_pandas():
    accelerator = importlib.import_module("cudf.pandas")
    assert (accelerator.LOADED, callable(accelerator.as_proxy_object)) == (False, True)
    proxy = importlib.import_module("cudf.pandas._wrappers.pandas").DataFrame
    assert hasattr(proxy, "as_gpu_object")
    assert not devices.is_cudf(proxy)


def test_dask_cuda_takes_our_options():
    known = inspect.signature(importlib.import_module("dask_cuda").LocalCUDACluster).parameters
    assert {"n_workers", "threads_per_worker", "memory_limit", "kwargs"} <= set(known)
    assert set(connect.CLUSTER_OPTIONS) <= set(inspect.signature(connect.distributed.LocalCluster).parameters)


@pytest.mark.parametrize(
    "path",
    [
        *gc.compat.cugraph.__all__,
        *(f"Graph.{name}" for name in vars(gc.compat.cugraph.Graph) if not name.startswith("_")),
    ],
)
def test_the_drop_in_has_cugraphs_signature(path):
    def parameters(function):
        listed = inspect.signature(function).parameters.values()
        return [(p.name, getattr(p.default, "__name__", p.default)) for p in listed]

    *owner, name = path.split(".")
    real = twin_of(cugraph.Graph, name) if owner else getattr(cugraph, name)
    assert parameters(operator.attrgetter(path)(gc.compat.cugraph)) == parameters(real)
