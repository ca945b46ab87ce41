"""From a kernel's source to machine code, by Numba. Only this module and ``entry`` import it."""

from __future__ import annotations

import operator
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import extending
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from gpucomm._backends.cpu.runtime import loader, processor, signatures
from gpucomm._backends.cpu.runtime.entry import Entry
from gpucomm._backends.cpu.runtime.source import Marked, is_ours, names_in
from gpucomm._core.garbage import without_collecting

# Kernels allocate nothing, so reference counting is off: it costs two atomics an array a call.
# There is no fastmath, because the CUDA kernels must reproduce every rounding.
_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False}
_OPTIONS |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_SCALARS = {"None": types.none, "bool": types.boolean, "int": types.int64, "float": types.float64}
_made: dict[tuple[Any, str], Any] = {}


class RecordPointer(types.CPointer):
    """Numba's own pointer type cannot index records, whose value is their address."""


extending.register_model(RecordPointer)(extending.models.PointerModel)


@extending.lower_builtin(operator.getitem, RecordPointer, types.Integer)
def _record_at(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]])


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile a helper once more for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def _for_numba(given: Any, kind: str) -> Any:
    """The function, with Numba's objects in place of the functions that it names."""
    if (given, kind) not in _made:
        scope, options = {"__name__": given.__module__}, _OPTIONS | {"forceinline": kind == "helper"}
        function = FunctionType(given.__code__, scope, given.__name__, given.__defaults__, given.__closure__)
        made = extending.intrinsic(function) if kind == "intrinsic" else _Dispatcher(function, targetoptions=options)
        _made[given, kind] = made  # first, as the names may lead back here
        scope |= _translated(given.__globals__, names_in(given.__code__), kind)
    return _made[given, kind]


def _translated(scope: dict[str, Any], names: list[str], kind: str) -> dict[str, Any]:
    found = {name: scope[name] for name in names if name in scope}
    for name, value in found.items():
        if isinstance(value, Marked):
            found[name] = _for_numba(value.function, value.kind)
        elif isinstance(value, FunctionType) and kind != "intrinsic":
            found[name] = _for_numba(value, "helper")
        elif is_ours(value):
            found[name] = ModuleType(value.__name__)
            vars(found[name]).update(_translated({k: v for k, v in vars(value).items() if not is_ours(v)}, names, kind))
    return found


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, signatures.ArrayType):
        return types.Array(numba.from_dtype(kind.dtype), kind.ndim, "C" if kind.is_contiguous else "A")
    if isinstance(kind, signatures.TupleType):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.items)), kind.kind)
    return _SCALARS[kind]


def machine_code(function: Any, signature: str, name: str) -> bytes:
    """For ``processor.host``, as ``loader`` reads it."""
    kinds = signatures.parse(signature)
    typed, dispatcher = tuple(map(_numba_type, kinds)), _for_numba(function, "subroutine")
    loader.engine()  # Numba links the code too, and needs its symbols
    with global_compiler_lock, without_collecting():  # which would take a fifth of the time
        # NUMBA_DISABLE_JIT is for debugging a user's own functions. It would also turn off those that Numba
        # compiles into ours, which cannot run as plain Python.
        is_disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            dispatcher.compile(typed)
            compiled = dispatcher.overloads[typed]
            # Not as text, in which an older LLVM confuses the long names that tuples give its blocks.
            module = llvm.parse_bitcode(compiled.library._final_module.as_bitcode())
            module.link_in(llvm.parse_assembly(str(Entry(name, compiled, kinds).module)))
        finally:
            config.DISABLE_JIT = is_disabled
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"the kernel {function.__name__} holds an address of this process")
        needed = []
        for value in (*module.functions, *module.global_variables):
            if value.name in ("numba_frexp", "numba_ldexp"):  # which only pass the call on to the system's
                value.name = value.name.removeprefix("numba_")
            if value.is_declaration:
                needed += [value.name] * (not value.name.startswith("llvm."))
            elif value.name != name:
                value.linkage = "internal"  # so that no kernel is linked to another's helper
        return f"{name} {' '.join(needed)}\n".encode() + processor.host().machine().emit_object(module)
