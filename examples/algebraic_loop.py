r"""An algebraic loop: a resistor and a diode.

The diode's voltage is $v = u - R i$, and its current is $i = I_s (e^{v / V_T} - 1)$. Each needs the
other at the same instant, and the `LoopSolver` finds the $v$ that fits both.
"""

from interturn import Diagram, simulate
from interturn.blocks import Expression, Gain, LoopSolver, Sine, Sum

clipper = Diagram(
    blocks={
        "u": Sine(amplitude=2, frequency=50),
        "rest": Sum("+-"),
        "v": LoopSolver(),
        "i": Expression("1e-12 * (exp(v / 0.026) - 1)"),
        "R": Gain(100),
    },
    wires=["u -> rest.in1", "rest -> v -> i -> R -> rest.in2"],
)
result = simulate(clipper, t_end=0.04, dt=1e-4)

clipper.draw("out/algebraic_loop.svg")
result.plot(["u", "v"], path="out/algebraic_loop.png")
print(f"The diode clips at {result['v'].max():.6f} V.")
