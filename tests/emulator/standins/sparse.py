"""``cupyx.scipy.sparse``, as far as handing a matrix over."""

from types import SimpleNamespace

from .array import wrap


class csr_matrix:  # noqa: N801
    def __init__(self, arg1):
        if arg1.dtype.kind not in "bf":
            raise ValueError("Only bool, float32, float64, complex64 and complex128 are supported")
        self._host, self.shape = arg1.tocsr(), arg1.shape

    def tocoo(self):
        entries = self._host.tocoo()
        return SimpleNamespace(**{name: wrap(getattr(entries, name).copy()) for name in ("row", "col", "data")})


def issparse(x):
    return isinstance(x, csr_matrix)
