"""A diagram compiled into one kernel that runs whole ticks."""

from ..methods import Method
from ..recorder import Recorder
from ..schedule import Schedule
from ..tracing.tick import Tick
from .base import Kernel
from .python import PythonKernel


def compile_kernel(
    schedule: Schedule, recorder: Recorder, method: Method, engine: str
) -> tuple[Kernel, list[str]]:
    """Return a kernel, and a message for each part of it that is not native code."""
    tick = Tick(schedule, recorder.columns, method)
    fallbacks = [
        f"{schedule.model.parts[path]} falls back to the interpreter, which is slow, "
        f"because {reason}."
        for path, reason in tick.tracer.fallbacks.items()
    ]
    if engine == "native":
        try:
            from .native import NativeKernel
        except (ImportError, OSError) as error:
            fallbacks.append(
                f"The diagram runs in Python, which is slow: llvmlite did not load ({error})."
            )
        else:
            return NativeKernel(schedule, recorder, tick), fallbacks
    return PythonKernel(schedule, recorder, tick), fallbacks
