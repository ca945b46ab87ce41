"""Threads that wait in machine code for the caller's next kernel.

A thread that Python starts on a kernel must be woken, take the GIL, unpack the arguments, and take the GIL again to
say that it is done. That costs more than many a sweep, and threads can only do it in turn. So a short kernel begins
with ``if team_up(team): return``. That posts its own call on a board, where the crew takes it up at once.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from gpucomm._backends.cpu.runtime.intrinsics import (
    Lowering,
    atomic_add,
    atomic_load,
    compare_and_swap,
    raw,
)
from gpucomm._backends.cpu.runtime.jit import kernel, subroutine
from gpucomm._backends.cpu.runtime.team import BOARD, SPINS, YIELDS, cancelled_team, idle
from gpucomm._core.types import Array

# The board's first cache line holds the call. Each further one is a worker's seat.
_ENTRY, _ARGUMENTS, _THREADS, _FAILURES, _DISMISSED, _LINE = 0, 1, 2, 3, 4, 16
_EMPTY, _OFFERED, _TAKEN = range(3)
_STANDING_YIELDS, _NAPS = 400, 20  # together a few milliseconds, which is longer than Python takes between kernels
_EXIT_SECONDS = 2.0

_WORD = ir.IntType(64)
_ENTRY_TYPE = ir.FunctionType(_WORD, [_WORD, _WORD])


def _this_call(context: Any, builder: Any, team_type: Any) -> list[Any]:
    """The addresses of ``entry(arguments, worker)``, which calls the kernel being compiled, and of its arguments."""
    function, convention = builder.function, context.call_conv
    given = cgutils.make_anonymous_struct(builder, convention.get_arguments(function))
    packed = cgutils.alloca_once_value(builder, given)

    entry = ir.Function(builder.module, _ENTRY_TYPE, builder.module.get_unique_name(f"{function.name}.entry"))
    entry.linkage = "internal"
    inner = ir.IRBuilder(entry.append_basic_block())
    arguments = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(entry.args[0], packed.type)))
    arguments[len(context.get_arg_packer([team_type]).argument_types)] = entry.args[1]
    outcomes = [inner.alloca(kind.pointee) for kind in function.ftype.args[: -len(arguments)]]
    status = convention._get_return_status(
        inner, inner.call(function, [*outcomes, *arguments]), inner.load(outcomes[1])
    )
    inner.ret(inner.zext(status.is_error, _WORD))
    return [builder.ptrtoint(pointer, _WORD) for pointer in (entry, packed)]


@intrinsic
def _call(_typing: Any, _entry: Any, _arguments: Any, _worker: Any) -> Lowering:
    """1 if the kernel raised."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], _ENTRY_TYPE.as_pointer()), args[1:])

    return types.int64(types.int64, types.int64, types.int64), lower


@intrinsic
def _words_at(_typing: Any, _address: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], _WORD.as_pointer())

    return types.CPointer(types.int64)(types.int64), lower


@subroutine
def _lead(team: Array, entry: int, arguments: int) -> bool:
    """Offer the call to the crew, do the first worker's part, and wait for those who took it up."""
    if not team[BOARD]:
        return False
    board = _words_at(team[BOARD])
    board[_ENTRY], board[_ARGUMENTS], team[BOARD] = entry, arguments, 0
    for worker in range(1, board[_THREADS]):
        atomic_add(board, _LINE * worker, _OFFERED)
    atomic_add(board, _FAILURES, _call(entry, arguments, 0))
    for worker in range(1, board[_THREADS]):
        spins = 0
        compare_and_swap(board, _LINE * worker, _OFFERED, _EMPTY)
        while atomic_load(board, _LINE * worker) != _EMPTY:
            spins = idle(spins, YIELDS)
    return True


@intrinsic
def team_up(typing: Any, team: Any) -> Lowering:
    """Have the caller's crew run this kernel, if there is one. True if that is done."""
    lead = typing.resolve_value_type(_lead)
    leading = lead.get_call_type(typing, (team, types.int64, types.int64), {})

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.get_function(lead, leading)(builder, [args[0], *_this_call(context, builder, team)])

    return types.boolean(team), lower


@kernel
def _stand_by(posted: Array, worker: int) -> None:
    board, seat, spins = raw(posted), _LINE * worker, 0
    while spins < SPINS + _STANDING_YIELDS + _NAPS and not atomic_load(board, _DISMISSED):
        spins = idle(spins, _STANDING_YIELDS)
        if atomic_load(board, seat) == _OFFERED and compare_and_swap(board, seat, _OFFERED, _TAKEN):
            if _call(board[_ENTRY], board[_ARGUMENTS], worker):
                atomic_add(board, _FAILURES, 1)
            atomic_add(board, seat, -_TAKEN)
            spins = 0


class Crew:
    """The helpers of one calling thread. ``start`` runs a function on a thread of its own."""

    def __init__(self, start: Callable[[Callable[[], None]], None]) -> None:
        self._start, self._lock = start, threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._board = np.zeros(_LINE, np.int64)
        self._address = 0
        self._present: set[int] = set()
        self._wanted = 0  # threads, while a kernel runs

    def run(self, compiled: Any, team: Array, threads: int, args: tuple[Any, ...]) -> None:
        if not compiled.overloads:  # nobody should wait for the compiler
            compiled(cancelled_team(), 0, *args)
        if len(self._board) < _LINE * threads:
            self._make_seats(threads)
        board = self._board
        try:
            with self._lock:
                board[_THREADS], board[_DISMISSED], self._wanted = threads, 0, threads
                for worker in range(1, threads):
                    if worker not in self._present:
                        self._start(partial(self._help, worker))
                        self._present.add(worker)
            team[BOARD] = self._address
            compiled(team, 0, *args)
        finally:
            self._wanted = 0
        if board[_FAILURES]:
            board[_FAILURES] = 0
            raise RuntimeError(f"the kernel {compiled.__name__} failed")

    def dismiss(self, *, wait: bool = False) -> None:
        self._board[_DISMISSED] = 1
        if wait:
            with self._lock:
                self._changed.wait_for(lambda: not self._present, _EXIT_SECONDS)

    def _make_seats(self, threads: int) -> None:
        self.dismiss()
        _stand_by.compiled(self._board, 0)  # loads it here, where Ctrl-C is heard
        self._board = np.zeros(_LINE * threads, np.int64)
        self._address = self._board.ctypes.data

    def _help(self, worker: int) -> None:
        while True:
            _stand_by.compiled(self._board, worker)
            with self._lock:
                if worker >= self._wanted:  # else a kernel began just as this thread gave up
                    self._present.remove(worker)
                    self._changed.notify_all()
                    return
