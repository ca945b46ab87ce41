"""The marks on functions that only kernels call. Numba is not imported until one of them is compiled."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal


class Marked:
    def __init__(self, kind: Literal["helper", "subroutine", "intrinsic"], function: Any) -> None:
        self.kind, self.function = kind, function


def helper(function: Callable[..., Any]) -> Any:
    """A function that is inlined into kernels. So is a plain one that they call, which Python can then call too."""
    return Marked("helper", function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A helper that is too large to inline."""
    return Marked("subroutine", function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """As Numba's ``intrinsic``."""
    return Marked("intrinsic", function)


def rebound(function: Any, **names: Any) -> Any:
    """The same source, in which some global names mean something else."""
    return FunctionType(function.__code__, function.__globals__ | names, function.__name__)


class OnDemand:
    """A module that is imported when it is first looked into."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self._name), name)

    def __repr__(self) -> str:
        return self._name


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that some code uses."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return list(dict.fromkeys([*code.co_names, *(name for nested in inner for name in names_in(nested))]))


def is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("gpucomm.")
