"""NumPy's .npy and .npz files, and SciPy's sparse matrices in them. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._core.types import MAX_VERTICES, Array
from gpucomm._io.formats.tabular import as_damage
from gpucomm._io.tables.columns import listing
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sparse import matrix_rows
from gpucomm._io.tables.table import table_rows
from gpucomm._io.text.source import Bytes, check_declared_vertices, check_unpacked_size

MAGIC = b"\x93NUMPY"
_SPARSE_PARTS = ("format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets")
_GRAPH_KEYS = ("edge_index", "edges", "edge_list", "adj", "adjacency", "A")


def _array(file: IO[bytes], packed: int) -> Array:
    version = np.lib.format.read_magic(file)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )(file)
    if dtype.hasobject:
        raise InputError("the array holds pickled objects, which are refused; save it as numbers or text")
    check_unpacked_size(math.prod(shape) * dtype.itemsize, packed)
    file.seek(0)
    return np.lib.format.read_array(file)


def read(data: Bytes, options: Options) -> EdgeRows:
    with as_damage("NumPy"):
        found = _array(io.BytesIO(data), len(data)) if data.startswith(MAGIC) else _from_archive(data)
    if not isinstance(found, np.ndarray | dict):
        return matrix_rows(found, options)
    if isinstance(found, np.ndarray) and found.dtype.names:
        found = {name: found[name] for name in found.dtype.names}
    if any(array.ndim != 1 for array in found.values()) if isinstance(found, dict) else found.ndim != 2:
        raise InputError("the file holds no table of edges and no matrix")
    return table_rows(found, options)


def _from_archive(data: Bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(data))
        names = [name.removesuffix(".npy") for name in archive.namelist()]

        def get(name: str) -> Array:
            with archive.open(f"{name}.npy") as file:
                return _array(file, len(data))

        for prefix in ("", "adj_", "adj_matrix."):  # the others are from collections for machine learning
            if f"{prefix}shape" in names and f"{prefix}data" in names:
                parts = {
                    name[len(prefix) :]: get(name)
                    for name in names
                    if name.startswith(prefix) and name[len(prefix) :] in _SPARSE_PARTS
                }
                check_declared_vertices(min(int(parts["shape"].max()), MAX_VERTICES + 1), data, 1)
                return _sparse(parts)
        chosen = names if len(names) == 1 else [name for name in _GRAPH_KEYS if name in names]
        if not chosen:
            table = {name: get(name) for name in names}
            if any(array.ndim != 1 for array in table.values()):
                raise InputError(f"cannot tell which array is the graph among {listing(names)}")
            return table
        edges = get(chosen[0])
        if "edge_weight" in names and edges.ndim == 2 and len(edges) == 2:
            return {"source": edges[0], "target": edges[1], "weight": get("edge_weight")}
        return edges


def _sparse(parts: dict[str, Array]) -> Any:
    from scipy import sparse

    layout, shape = parts["format"].astype(str).item() if "format" in parts else "csr", tuple(parts["shape"].tolist())
    if layout == "coo":
        return sparse.coo_array(
            (parts["data"], tuple(parts["coords"]) if "coords" in parts else (parts["row"], parts["col"])), shape
        )
    if layout == "dia":
        return sparse.dia_array((parts["data"], parts["offsets"]), shape)
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[layout]
    matrix = build((parts["data"], parts["indices"], parts["indptr"]), shape)
    matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices
    return matrix
