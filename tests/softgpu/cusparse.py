"""In place of CuPy's binding to cuSPARSE: enough to make sparse matrices and to list their entries."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tests.softgpu.precompiled import DTYPES, view

CUSPARSE_INDEX_BASE_ZERO, CUSPARSE_ACTION_NUMERIC, CUSPARSE_CSR2CSC_ALG1 = 0, 1, 1


def create() -> int:
    return 1


def destroy(handle: int) -> None:
    pass


def get_build_version() -> int:
    return 12600


def is_cuda_python_build() -> bool:
    return False


def xcsr2coo(handle: int, indptr: int, entries: int, rows: int, out: int, base: int) -> None:
    int32 = DTYPES.index("i4")
    view(out, int32, entries)[...] = np.repeat(np.arange(rows), np.diff(view(indptr, int32, rows + 1)))


def csr2cscEx2_bufferSize(*_: int) -> int:  # noqa: N802
    return 1


def csr2cscEx2(handle: int, rows: int, columns: int, entries: int, *rest: int) -> None:  # noqa: N802
    kinds = [DTYPES.index(name) for name in ({0: "f4", 1: "f8"}[rest[6]], "i4", "i4")] * 2
    sizes = entries, rows + 1, entries, entries, columns + 1, entries
    data, indptr, indices, *out = map(view, rest, kinds, sizes)
    turned = sparse.csr_array((data, indices, indptr), (rows, columns)).tocsc()
    out[0][...], out[1][...], out[2][...] = turned.data, turned.indptr, turned.indices


createMatDescr, destroyMatDescr = create, destroy  # noqa: N816
