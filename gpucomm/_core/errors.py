"""The package's own errors and warnings, and the checks on options that every method shares."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any

from gpucomm._core.types import BIPARTITE, DIRECTED, SIGNED, UNDIRECTED


class InputError(ValueError):
    """A file, table or partition cannot be used as it is. The message names the place.

    Examples
    --------
    >>> gc.louvain([(0, 1, -2.0)])
    Traceback (most recent call last):
    gpucomm.InputError: row 0: the weight -2 is negative; ...
    """


class InputWarning(UserWarning):
    """The input may well mean something else. The message names the other reading and its option.

    Stating either option silences it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=gc.InputWarning):
    ...     gc.louvain(pd.DataFrame({"user": [1, 1, 2], "film": [1, 2, 2]}))
    Traceback (most recent call last):
    gpucomm.InputWarning: 'user' and 'film' seem to number different things ...
    """


class DeviceError(RuntimeError):
    """The GPU was asked for and cannot do the work. The message names the cause and the cure.

    Examples
    --------
    >>> try:
    ...     result = gc.louvain([(0, 1)], device="cuda")
    ... except gc.DeviceError:
    ...     result = gc.louvain([(0, 1)], device="cpu")
    """


class ClusterError(RuntimeError):
    """A cluster lost a worker or cannot be reached.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> gc.louvain(dd.from_pandas(pd.DataFrame({"source": [0], "target": [1]}), 1))
    Traceback (most recent call last):
    gpucomm.ClusterError: a Dask dataframe needs a cluster; ...
    """


class ConvergenceWarning(RuntimeWarning):
    """An iteration stopped before it reached its tolerance.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=gc.ConvergenceWarning):
    ...     gc.eigenvector_centrality([(v, v + 1) for v in range(99)], max_iter=5)
    Traceback (most recent call last):
    gpucomm.ConvergenceWarning: the power iteration stopped after 5 products ...
    """


def advice(**options: Any) -> str:
    """Options as a caller would write them. The command turns this form into its flags."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def warn_of_input(doubt: str) -> None:
    warn_caller(doubt, InputWarning)


def warn_caller(message: str, category: type[Warning]) -> None:
    """At the caller's own line, however deep the package is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gpucomm"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_number(name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from ``low`` (or strictly ``above`` it) to ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        limit = "" if high == math.inf else f" and at most {high:g}"
        raise ValueError(
            f"{name} must be a finite number {'above' if above else 'of at least'} {low:g}{limit}, not {value}"
        )
    return number


def check_count(name: str, value: Any, low: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    return int(value)


def check_seed(seed: Any) -> int:
    return check_count("seed", seed, 0)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def check_kind(directed: Any, bipartite: Any, signed: Any) -> str:
    """The kind of graph that the three options ask for."""
    options = {DIRECTED: directed, BIPARTITE: bipartite, SIGNED: signed}
    for name, value in options.items():
        if value not in (None, False, True):
            raise TypeError(f"{name} must be True or False, not {value!r}")
    chosen = [name for name, value in options.items() if value]
    if len(chosen) > 1:
        cause = (
            "gpucomm has no modularity for both at once"
            if signed
            else "its edges already run from one side to the other"
        )
        raise ValueError(f"a graph cannot be both {chosen[0]} and {chosen[1]}: {cause}; choose one")
    return chosen[0] if chosen else UNDIRECTED
