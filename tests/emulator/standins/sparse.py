"""``cupyx.scipy.sparse``, as far as handing a matrix over."""

from types import SimpleNamespace

from .array import only_device, wrap


class spmatrix:  # noqa: N801
    pass


class csr_matrix(spmatrix):  # noqa: N801
    def __init__(self, arg1):
        if arg1.dtype.kind not in "bf":
            raise ValueError("Only bool, float32, float64, complex64 and complex128 are supported")
        self._host, self.shape = arg1.tocsr(), arg1.shape
        self.data = wrap(self._host.data.copy())

    def get(self):
        return self._host.copy()

    def tocoo(self):
        only_device(self.data)
        entries = self._host.tocoo()
        return SimpleNamespace(**{name: wrap(getattr(entries, name).copy()) for name in ("row", "col", "data")})


def issparse(x):
    return isinstance(x, spmatrix)
