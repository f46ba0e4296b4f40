"""How each class of block looks. To give a library block a look, add a line to a table."""

import math
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from interturn import blocks
from interturn.blocks.block import Block

from ..diagram import Diagram
from .formulas import DIGITS, number, quantity, ratio
from .scene import Point
from .text import Text, one_line, symbol

Form = Literal["box", "subsystem", "sum", "gain", "bar", "input", "output"]

# A class's name is broken between words to stay within this many characters a line.
LINE_LENGTH = 12


class Look(NamedTuple):
    """An outline, and the text or the curve inside it. A curve fits the square from −1 to 1."""

    form: Form = "box"
    lines: tuple[Text, ...] = ()
    curve: tuple[Point, ...] = ()
    signs: str = ""


def _written(*lines: str) -> Look:
    return Look(lines=tuple(map(symbol, lines)))


def _lti(block: blocks.LTI) -> Look:
    system, variable = block.system, "z" if block.sample_period else "s"
    if hasattr(system, "A"):
        return _written("$x^{+}=Ax+Bu$" if block.sample_period else r"$\dot{x}=Ax+Bu$", "$y=Cx+Du$")
    if (system.noutputs, system.ninputs) != (1, 1):
        return _written(f"$G({variable})$")
    return _written(ratio(list(system.num[0][0]), list(system.den[0][0]), variable))


def _function(block: blocks.Function) -> Look:
    name = getattr(block.function, "__name__", "")
    return Look(lines=(Text(name),)) if name.isidentifier() else _written(r"$f(\cdot)$")


def _delay(block: blocks.Delay) -> Look:
    time = np.format_float_positional(block.time, DIGITS, fractional=False, trim="-")
    return _written(f"$e^{{-{time}s}}$")


def _step(block: blocks.Step) -> Look:
    end = -0.8 if np.all(block.after < block.before) else 0.8
    return Look(curve=((-1, -end), (0, -end), (0, end), (1, end)))


def _curve(heights: list[float]) -> Look:
    last = len(heights) - 1
    return Look(curve=tuple((2 * k / last - 1, height) for k, height in enumerate(heights)))


FIXED: dict[str, Look | str] = {
    "Abs": "$|u|$",
    "Clarke": r"$abc\rightarrow\alpha\beta$",
    "Correction": r"$\hat{\imath}-\Phi\Theta$",
    "Demux": Look("bar"),
    "FCTLS": "FCT least squares",
    "FaultRegressor": "$-c_kv_k$",
    "GPEBORegressor": r"$\Psi$",
    "Integrator": r"$\dfrac{1}{s}$",
    "InverseClarke": r"$\alpha\beta\rightarrow abc$",
    "InversePark": r"$e^{\,j\theta}$",
    "LearningWindow": "$w(t)$",
    "MatMul": "$AB$",
    "Mechanics": r"$J\dot{\omega}=\Sigma\tau$",
    "Mux": Look("bar"),
    "Noise": _curve([0, 0.5, -0.6, 0.9, -0.2, 0.3, -0.9, 0.6, -0.4, 0.2, 0]),
    "Norm": r"$\Vert u\Vert$",
    "ODE": r"$\dot{x}=f(\cdot)$",
    "OpenLoopObserver": r"$Q\dot{\hat{\imath}}=A\hat{\imath}+b$",
    "PI": "PI",
    "Park": r"$e^{-j\theta}$",
    "PrintedMechanics": r"$J\dot{\omega}=\Sigma\tau$",
    "PrintedRegressor": r"$y,\ \Psi$",
    "Pulse": Look(
        curve=((-1, -0.8), (-0.4, -0.8), (-0.4, 0.8), (0.4, 0.8), (0.4, -0.8), (1, -0.8))
    ),
    "Ramp": Look(curve=((-1, -0.8), (-0.4, -0.8), (1, 0.9))),
    "SampleHold": "ZOH",
    "Saturation": Look(curve=((-1, -0.8), (-0.4, -0.8), (0.4, 0.8), (1, 0.8))),
    "Severity": r"$\eta(g)$",
    "Sine": _curve([0.9 * math.sin(k * math.pi / 12) for k in range(25)]),
    "Solve": "$a^{-1}b$",
    "Table": _curve([-0.8, 0.4, 0.1, 0.9, -0.2]),
    "Transition": r"$Q\dot{\Phi}=A\Phi$",
    "Transpose": r"$u^{\mathrm{T}}$",
    "UnitDelay": "$z^{-1}$",
}

BY_PARAMETERS: dict[str, Callable[[Any], Look]] = {
    "Constant": lambda block: Look(lines=(quantity(block.value, "c"),)),
    "Delay": _delay,
    "Filter": lambda block: _written(ratio([block.bandwidth], [1, block.bandwidth], "s")),
    "FilteredDerivative": lambda block: _written(
        ratio([block.bandwidth, 0], [1, block.bandwidth], "s")
    ),
    "Function": _function,
    "Gain": lambda block: Look("gain", (quantity(block.k, "K"),)),
    "LTI": _lti,
    "Label": lambda block: Look(lines=(Text(f"[{one_line(block.unit or block.frame or '')}]"),)),
    "PMSM": lambda block: _written("PMSM with fault" if block.fault else "PMSM"),
    "Product": lambda block: Look(
        lines=(symbol(r"$\Pi$"),), signs=block.operations.translate({42: "×", 47: "÷"})
    ),
    "Step": _step,
    "Sum": lambda block: Look("sum", (symbol(r"$\Sigma$"),), signs=block.signs.replace("-", "−")),
    "Switch": lambda block: _written(f"$>{number(block.threshold)}$"),
}


def look_of(block: Block) -> Look:
    """Return a block's own `symbol`, else its look in the library, else the name of its class."""
    kind = type(block)
    own = getattr(block, "symbol", None)
    if isinstance(own, str) and own.strip():
        return _written(*filter(str.strip, own.splitlines()))
    if isinstance(block, Diagram):
        return Look("subsystem")
    # A subclass may compute something else, so it does not inherit a formula.
    if kind.__module__.startswith(blocks.__name__):
        if kind.__name__ in BY_PARAMETERS:
            return BY_PARAMETERS[kind.__name__](block)
        if found := FIXED.get(kind.__name__):
            return _written(found) if isinstance(found, str) else found
    lines = [""]
    for word in re.split(r"(?<=[a-z])(?=[A-Z])", one_line(kind.__name__)):
        if lines[-1] and len(lines[-1] + word) > LINE_LENGTH:
            lines.append("")
        lines[-1] += word
    return Look(lines=tuple(map(Text, lines)))
