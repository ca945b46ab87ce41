"""A kernel's entry from Python, in LLVM's language: check the types, unpack, and run without the GIL.

Numba's own entry would tie the code to one release of Numba, and takes longer than a sweep of a small level.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from gpucomm._backends.cpu.runtime.loader import ArrayFields, DtypeFields
from gpucomm._backends.cpu.runtime.signatures import ArrayType, TupleType

_BYTE, _INT, _WORD, _DOUBLE, _VOID = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType(), ir.VoidType()
_OBJECT = _BYTE.as_pointer()
_TYPE_AT, _LENGTH_AT, _ITEMS_AT = object.__basicsize__ - 8, object.__basicsize__, tuple.__basicsize__
_CONTIGUOUS = 1
_CLASSES = {"int": ("int", "np_integer"), "float": ("float", "float"), "bool": ("bool", "np_bool")}  # usual, and base


class Entry:
    """``PyObject *entry(PyObject *fallback, PyObject **args, Py_ssize_t count)``, in ``module``."""

    def __init__(self, name: str, compiled: Any, kinds: list[Any]) -> None:
        self.context, described = compiled.target_context, compiled.fndesc
        self.module = self.context.create_module(name)
        function = ir.Function(self.module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT, _WORD]), name)
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.mismatch = function.append_basic_block()
        with builder.goto_block(self.mismatch):
            builder.ret(self.call("PyObject_Vectorcall", _OBJECT, *function.args, _OBJECT(None)))

        self.require(function.args[2], "==", len(kinds))
        values = self.items(function.args[1], 0, kinds, described.argtypes)
        with builder.if_then(cgutils.is_not_null(builder, self.call("PyErr_Occurred", _OBJECT))):
            builder.ret(_OBJECT(None))  # an integer was too large
        thread = self.call("PyEval_SaveThread", _OBJECT)
        kernel = self.context.declare_function(self.module, described)
        status, result = self.context.call_conv.call_function(
            builder, kernel, described.restype, described.argtypes, values
        )
        self.call("PyEval_RestoreThread", _VOID, thread)
        with builder.if_then(status.is_error):
            message = self.context.insert_const_string(self.module, f"the kernel {described.qualname} failed")
            self.call("PyErr_SetString", _VOID, self.known("RuntimeError"), message)
            builder.ret(_OBJECT(None))
        builder.ret(self.box(result, types.unliteral(described.restype)))

    def call(self, name: str, result: Any, *args: Any) -> Any:
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.module, prototype, name), args)

    def known(self, name: str) -> Any:
        """An object that ``loader`` names."""
        return self.module.globals.get(f"gpucomm_{name}") or ir.GlobalVariable(self.module, _BYTE, f"gpucomm_{name}")

    def field(self, base: Any, offset: int, kind: Any = _OBJECT) -> Any:
        return self.builder.load(self.builder.bitcast(self.builder.gep(base, [_WORD(offset)]), kind.as_pointer()))

    def require(self, value: Any, relation: str, other: Any) -> None:
        holds = self.builder.icmp_signed(relation, value, value.type(other) if isinstance(other, int) else other)
        onward = self.builder.append_basic_block()
        self.builder.cbranch(holds, onward, self.mismatch)
        self.builder.position_at_end(onward)

    def require_class(self, value: Any, usual: str, base: str) -> None:
        own = self.field(value, _TYPE_AT)
        with self.builder.if_then(self.builder.icmp_signed("!=", own, self.known(usual))):
            self.require(self.call("PyType_IsSubtype", _INT, own, self.known(base)), "!=", 0)

    def items(self, base: Any, offset: int, kinds: list[Any], typed: Any) -> list[Any]:
        pairs = enumerate(zip(kinds, typed, strict=True))
        return [self.unbox(self.field(base, offset + 8 * place), *pair) for place, pair in pairs]

    def unbox(self, value: Any, kind: Any, typed: Any) -> Any:
        if isinstance(kind, ArrayType):
            return self.unbox_array(value, kind, typed)
        if isinstance(kind, TupleType):
            self.require_class(value, "tuple", "tuple")
            self.require(self.field(value, _LENGTH_AT, _WORD), "==", len(kind.items))
            return self.context.make_tuple(self.builder, typed, self.items(value, _ITEMS_AT, kind.items, typed))
        if kind == "None":
            self.require(value, "==", self.known("None"))
            return self.context.get_dummy_value()
        self.require_class(value, *_CLASSES[kind])
        if kind == "bool":
            return cgutils.is_not_null(self.builder, self.call("PyObject_IsTrue", _INT, value))
        return self.call(*(("PyLong_AsLongLong", _WORD) if kind == "int" else ("PyFloat_AsDouble", _DOUBLE)), value)

    def unbox_array(self, value: Any, kind: ArrayType, typed: Any) -> Any:
        self.require_class(value, "ndarray", "ndarray")
        dtype = self.field(value, ArrayFields.dtype.offset)
        self.require(self.field(dtype, DtypeFields.kind.offset, _BYTE), "==", ord(kind.dtype.kind))
        self.require(self.field(dtype, DtypeFields.itemsize.offset, _WORD), "==", kind.dtype.itemsize)
        foreign_order = ord(kind.dtype.base.newbyteorder().byteorder if kind.dtype.byteorder == "=" else "?")
        self.require(self.field(dtype, DtypeFields.byte_order.offset, _BYTE), "!=", foreign_order)
        self.require(self.field(value, ArrayFields.ndim.offset, _INT), "==", kind.ndim)
        flags = self.field(value, ArrayFields.flags.offset, _INT)
        self.require(self.builder.and_(flags, _INT(_CONTIGUOUS)), "==", int(kind.is_contiguous))
        shape, strides = (
            [self.field(self.field(value, part.offset), 8 * axis, _WORD) for axis in range(kind.ndim)]
            for part in (ArrayFields.shape, ArrayFields.strides)
        )
        array = self.context.make_array(typed)(self.context, self.builder)
        data = self.field(value, ArrayFields.data.offset, array.data.type)
        self.context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=kind.dtype.itemsize, meminfo=None
        )
        return array._getvalue()

    def box(self, result: Any, typed: Any) -> Any:
        if typed == types.none:
            self.call("Py_IncRef", _VOID, self.known("None"))
            return self.known("None")
        if isinstance(typed, types.Float):
            return self.call(
                "PyFloat_FromDouble", _OBJECT, self.context.cast(self.builder, result, typed, types.float64)
            )
        word = self.context.cast(self.builder, result, typed, types.int64)
        if typed == types.boolean:
            return self.call("PyBool_FromLong", _OBJECT, word)
        return self.call("PyLong_FromLongLong", _OBJECT, word)
