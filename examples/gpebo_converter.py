r"""A GPEBO for a boost converter.

The converter is $\dot{x} = A(d) x + b$, with the duty $d$, and only its voltage $x_2$ is measured.
A copy $\xi$ of it has the error $x - \xi = \Phi \Theta$, where $\dot\Phi = A(d) \Phi$. The measured
row of that equation is a regression for $\Theta$. So the GPEBO has the inductor's current almost at
once, while the copy alone still rings.
"""

from interturn import Diagram, simulate
from interturn.blocks import FCTLS, Expression, Integrator, Sine, Sum, TransitionMatrix

L, C, R, SUPPLY = 1e-3, 470e-6, 20.0, 12.0  # H, F, ohm, V
A = Expression(f"[[0, (d - 1) / {L}], [(1 - d) / {C}, {-1 / (R * C)}]]")


def converter(initial):
    return Diagram(
        blocks={"rate": Expression(f"A @ x + [{SUPPLY / L}, 0]"), "x": Integrator(initial)},
        wires=["rate -> x -> rate.x"],
        inputs={"A": "rate.A"},
        outputs={"x": "x"},
    )


gpebo = Diagram(
    blocks={
        "A": A,
        "copy": converter(initial=[0, 20]),
        "Phi": TransitionMatrix(),
        "error": Sum("+-"),
        "Theta": FCTLS(2, threshold=0.3),
        "state": Expression("xi + Phi @ Theta"),
    },
    wires=[
        "A -> copy",
        "A -> Phi",
        "copy[1] -> error.in2",
        "error -> Theta.y",
        "Phi[1] -> Theta.Psi",
        "copy -> state.xi",
        "Phi -> state.Phi",
        "Theta.Theta_fct -> state.Theta",
    ],
    inputs={"duty": "A", "voltage": "error.in1"},
    outputs={"x": "state"},
)
bench = Diagram(
    blocks={
        "duty": Sine(0.03, frequency=50, offset=0.5),
        "A": A,
        "converter": converter(initial=[2.4, 24]),
        "gpebo": gpebo,
    },
    wires=["duty -> A -> converter", "duty -> gpebo.duty", "converter[1] -> gpebo.voltage"],
)
result = simulate(bench, t_end=0.04, dt=1e-5)

gpebo.draw("out/gpebo_converter.svg")
result.plot(["converter[0]", "gpebo.copy[0]", "gpebo.x[0]"], path="out/gpebo_converter.png")
for name in ("gpebo.copy", "gpebo.x"):
    error = abs(result[name] - result["converter"])[result.t > 0.002, 0].max()
    print(f"{name}: from 2 ms, the current is within {error:.1e} A")
