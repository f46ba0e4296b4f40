r"""DREM on a regression of your own.

A pendulum follows $\dot\omega = -a \sin\theta - b \omega + c u$. Filtering both sides by $F(p)$
gives a regression for $(a, b, c)$ with no derivative in it. One push excites it only for a while,
so least squares stops short of the true values, and DREM goes on to reach them.
"""

import numpy as np

from interturn import Diagram, simulate
from interturn.blocks import DREM, ODE, ExtendedLS, Filter, FilteredDerivative, Function, Pulse

A, B, C = 9.81, 1.5, 4.0

rig = Diagram(
    blocks={
        "push": Pulse(time=0.5, width=1.0, amplitude=1.5),
        "pendulum": ODE(lambda x, u: [x[1], -A * np.sin(x[0]) - B * x[1] + C * u], initial=[0, 0]),
        "terms": Function(lambda x, u: [-np.sin(x[0]), -x[1], u]),
        "y": FilteredDerivative(20),
        "Psi": Filter(20),
        "ls": ExtendedLS(3, gain=20),
        "drem": DREM(initial=[0, 0, 0], gain=10),
    },
    wires=[
        "push -> pendulum -> terms.x",
        "push -> terms.u",
        "pendulum[1] -> y -> ls.y",
        "terms -> Psi -> ls.Psi",
        "ls.Phi -> drem.Phi",
        "ls.Y -> drem.Y",
    ],
    outputs={"least_squares": "ls.Theta_hat", "estimate": "drem.mu"},
)
result = simulate(rig, t_end=6, dt=1e-3)

rig.draw(
    "out/drem_regression.svg",
    labels={"least_squares": r"$\hat{\Theta}$", "estimate": r"$\hat\mu$", "drem.mu": ""},
)
result.plot("ls.Theta_hat", "drem.mu", path="out/drem_regression.png")
print("True:         ", np.array([A, B, C]))
print("Least squares:", result["ls.Theta_hat"][-1].round(3))
print("DREM:         ", result["drem.mu"][-1].round(3))
