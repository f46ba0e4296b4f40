"""A program compiled to machine code by llvmlite, with no compiler on the user's machine."""

import ctypes
import functools
import platform
import threading
from ctypes import c_int32, c_int64, c_void_p
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from ..recorder import Recorder
from ..schedule import Schedule
from ..tracing.tick import Tick
from .base import Kernel
from .llvm_ir import module_text
from .program import Segment

KEPT_KERNELS = 64

_CALLBACK = ctypes.CFUNCTYPE(c_int32, c_int32)
_RUN = ctypes.CFUNCTYPE(
    c_int32,
    *(c_void_p, c_int64, c_void_p, c_void_p, c_void_p, _CALLBACK),
    *(c_void_p, c_int64, c_void_p, c_int64, c_int64, c_void_p, c_int64),
)
_ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
_COMPILING = threading.Lock()


@functools.lru_cache(maxsize=KEPT_KERNELS)
def compiled(segments: tuple[Segment, ...], flush_subnormals: bool) -> tuple[Any, Any]:
    """Return the function `run`, and the LLVM engine that owns its code."""
    with _COMPILING:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system
            features = ""
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=1, jit=True)
        # The graph has no repeated or dead work left, so LLVM's optimiser would only cost time.
        module = llvm.parse_assembly(module_text(segments, flush_subnormals))
        module.triple = llvm.get_process_triple()
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return _RUN(engine.get_function_address("run")), engine


class NativeKernel(Kernel):
    """Runs a program as machine code."""

    name = "native"

    def __init__(self, schedule: Schedule, recorder: Recorder, tick: Tick) -> None:
        super().__init__(schedule, recorder, tick)
        # Decaying states end as subnormal numbers, which are slow on x86. Python code that the
        # kernel calls must keep the usual arithmetic, though.
        flush = _ON_X86 and not self._program.spans
        self._run, self._owner = compiled(self._program.segments, flush)
        self._constants = np.array(self._program.constants, dtype=float)
        self._addresses = np.array([table.ctypes.data for table in self._tables], dtype=np.uintp)
        self._spare_row = np.empty(recorder.rows.shape[1])

    def _advance(self, first: int, stop: int) -> int:
        schedule, rows, at = self._schedule, self._recorder.rows, c_int64(first)
        status = self._run(
            schedule.memory.ctypes.data,
            schedule.size,
            self._constants.ctypes.data,
            self._addresses.ctypes.data,
            self._scratch.ctypes.data,
            _CALLBACK(self._call_back),
            rows.ctypes.data,
            rows.shape[1],
            self._spare_row.ctypes.data,
            min(self._recorder.decimate, schedule.grid.steps + 1),
            schedule.grid.steps,
            ctypes.addressof(at),
            stop,
        )
        self.tick = at.value
        return status
