"""Threads that wait in machine code for the caller's next kernel.

A thread that Python starts on a kernel must be woken, take the GIL, unpack the arguments, and take the GIL again to
say that it is done. That costs more than many a sweep, and threads can only do it in turn. So a short kernel begins
with ``if team_up(team): return``. That posts its own call in a mailbox, where they take it up at once.
A kernel that leads runs on one thread, and calls subroutines that begin so.
"""

from __future__ import annotations

import collections
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import (
    Lowering,
    atomic_add,
    atomic_load,
    cgutils,
    compare_and_swap,
    ir,
    raw,
    types,
)
from gpucomm._backends.cpu.runtime.jit import Kernel, kernel
from gpucomm._backends.cpu.runtime.source import OnDemand, helper, intrinsic, subroutine
from gpucomm._backends.cpu.runtime.team import MAILBOX, SPINS, YIELDS, idle, renew
from gpucomm._core.types import Array

# The mailbox's first cache line holds the call. Each further one is a worker's slot.
_ENTRY, _ARGUMENTS, _THREADS, _FAILURES, _RELEASED, _LINE = 0, 1, 2, 3, 4, 16
_EMPTY, _OFFERED, _TAKEN = range(3)
_SPIN_YIELDS, _NAPS = 400, 20  # together a few milliseconds, which is longer than Python takes between kernels
_PATIENCE_SECONDS = 1.0

callconv = OnDemand("numba.core.callconv")


def _entry_type() -> Any:
    return ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)


def _this_call(context: Any, builder: Any, team_type: Any) -> list[Any]:
    """The addresses of ``entry(arguments, worker)``, which calls the kernel being compiled, and of its arguments."""
    function, convention = builder.function, context.call_conv
    given = cgutils.make_anonymous_struct(builder, convention.get_arguments(function))
    packed = cgutils.alloca_once_value(builder, given)

    entry = ir.Function(builder.module, _entry_type(), builder.module.get_unique_name(f"{function.name}.entry"))
    entry.linkage = "internal"
    inner = ir.IRBuilder(entry.append_basic_block())
    arguments = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(entry.args[0], packed.type)))
    arguments[len(context.get_arg_packer([team_type]).argument_types)] = entry.args[1]
    outcomes = [inner.alloca(kind.pointee) for kind in function.ftype.args[: -len(arguments)]]
    code = inner.call(function, [*outcomes, *arguments])
    differs = [inner.icmp_signed("!=", code, fine) for fine in (callconv.RETCODE_OK, callconv.RETCODE_NONE)]
    inner.ret(inner.zext(inner.and_(*differs), ir.IntType(64)))
    return [builder.ptrtoint(pointer, ir.IntType(64)) for pointer in (entry, packed)]


@intrinsic
def _call(_typing: Any, _entry: Any, _arguments: Any, _worker: Any) -> Lowering:
    """1 if the kernel raised."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], _entry_type().as_pointer()), args[1:])

    return types.int64(types.int64, types.int64, types.int64), lower


@intrinsic
def _words_at(_typing: Any, _address: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.IntType(64).as_pointer())

    return types.CPointer(types.int64)(types.int64), lower


@subroutine
def _lead(team: Array, entry: int, arguments: int) -> bool:
    """Offer the call to the workers, do the first worker's part, and wait for those who took it up."""
    if not team[MAILBOX]:
        return False
    mailbox = _words_at(team[MAILBOX])
    mailbox[_ENTRY], mailbox[_ARGUMENTS], team[MAILBOX] = entry, arguments, 0
    for worker in range(1, mailbox[_THREADS]):
        atomic_add(mailbox, _LINE * worker, _OFFERED)
    atomic_add(mailbox, _FAILURES, _call(entry, arguments, 0))
    for worker in range(1, mailbox[_THREADS]):
        spins = 0
        compare_and_swap(mailbox, _LINE * worker, _OFFERED, _EMPTY)
        while atomic_load(mailbox, _LINE * worker) != _EMPTY:
            spins = idle(spins, YIELDS)
    return True


@intrinsic
def team_up(typing: Any, team: Any) -> Lowering:
    """Have the caller's spinning workers run this kernel, if it has any. True if that is done."""
    lead = typing.resolve_value_type(_lead)
    leading = lead.get_call_type(typing, (team, types.int64, types.int64), {})

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.get_function(lead, leading)(builder, [args[0], *_this_call(context, builder, team)])

    return types.boolean(team), lower


@helper
def regroup(team: Array, mailbox: int, threads: int) -> None:
    """For a kernel that leads: ready the team for its next step. ``mailbox`` is what ``team[MAILBOX]`` was at first."""
    team[MAILBOX] = mailbox if threads > 1 else 0
    if team[MAILBOX]:
        _words_at(mailbox)[_THREADS] = threads
    renew(team, threads)


@kernel
def _spin(posted: Array, worker: int) -> None:
    mailbox, slot, spins = raw(posted), _LINE * worker, 0
    while spins < SPINS + _SPIN_YIELDS + _NAPS and not atomic_load(mailbox, _RELEASED):
        spins = idle(spins, _SPIN_YIELDS)
        if atomic_load(mailbox, slot) == _OFFERED and compare_and_swap(mailbox, slot, _OFFERED, _TAKEN):
            if _call(mailbox[_ENTRY], mailbox[_ARGUMENTS], worker):
                atomic_add(mailbox, _FAILURES, 1)
            atomic_add(mailbox, slot, -_TAKEN)
            spins = 0


class SpinningWorkers:
    """The further threads of one calling thread. ``start`` runs a function on a thread of its own.

    A worker holds a lock while it is present. The caller only looks at that, so an interrupt cannot mislead it.
    """

    def __init__(self, start: Callable[[Callable[[], None]], bool]) -> None:
        self._start, self._posted = start, (np.zeros(_LINE, np.int64), 0)
        self._present: dict[int, threading.Lock] = collections.defaultdict(threading.Lock)
        self._expected: dict[int, float] = {}  # until when a worker that was asked for counts as on its way
        self._wanted = 0, 0.0  # threads, and until when

    def run(self, kernel: Kernel, team: Array, threads: int, args: tuple[Any, ...]) -> None:
        if not kernel.loaded:  # nobody should wait for the compiler
            kernel.load((team, 0, *args))
        if len(self._posted[0]) < _LINE * threads:
            self._make_slots(threads)
        (mailbox, team[MAILBOX]), now = self._posted, time.monotonic()
        try:
            mailbox[_THREADS], mailbox[_RELEASED], mailbox[_FAILURES] = threads, 0, 0
            self._wanted = threads, now + _PATIENCE_SECONDS
            for worker in range(1, threads):
                if not self._present[worker].locked() and self._expected.get(worker, 0.0) < now:
                    self._expected[worker] = now + _PATIENCE_SECONDS
                    self._start(partial(self._serve, worker))
            kernel.call(team, 0, *args)
        finally:
            self._wanted = 0, 0.0
        if mailbox[_FAILURES]:
            raise RuntimeError(f"the kernel {kernel.function.__name__} failed")

    def release(self, *, wait: bool = False) -> None:
        """Let the workers go back to the pool."""
        self._posted[0][_RELEASED], self._wanted = 1, (0, 0.0)
        for present in list(self._present.values()) if wait else ():
            if present.acquire(timeout=_PATIENCE_SECONDS):
                present.release()

    def _make_slots(self, threads: int) -> None:
        self.release()
        _spin.load((self._posted[0], 0))  # here, where Ctrl-C is heard
        mailbox = np.zeros(_LINE * threads, np.int64)
        self._posted = mailbox, mailbox.ctypes.data

    def _serve(self, worker: int) -> None:
        while self._present[worker].acquire(blocking=False):
            try:
                _spin(self._posted[0], worker)
            finally:
                self._expected.pop(worker, None)
                self._present[worker].release()
            threads, until = self._wanted
            if worker >= threads or time.monotonic() > until:  # else a kernel began just as this thread gave up
                return
