r"""Kreisselmeier's DREM, from formulas.

The regression $y = \phi^\top \theta$ is extended by filtering: $\Omega = F(p)[\phi \phi^\top]$ and
$Y = F(p)[\phi y]$. The adjugate of $\Omega$ then gives each parameter a scalar regression of its
own, with the regressor $\Delta = \det \Omega$, so no error ever grows. The estimator holds no code,
and the run uses it as it is loaded from a file.
"""

from interturn import Diagram, simulate
from interturn.blocks import Expression, Filter, Gain, Integrator

drem = Diagram(
    blocks={
        "square": Expression("outer(phi, phi)"),
        "product": Expression("phi * y"),
        "Omega": Filter(1),
        "Y": Filter(1),
        "Delta": Expression("det(Omega)"),
        "law": Expression("200 * Delta * (adj(Omega) @ Y - Delta * theta_hat)"),
        "theta_hat": Integrator(),
    },
    wires=[
        "square -> Omega -> Delta -> law.Delta",
        "Omega -> law.Omega",
        "product -> Y -> law.Y",
        "law -> theta_hat -> law.theta_hat",
    ],
    inputs={"phi": ["square", "product.phi"], "y": "product.y"},
    outputs={"theta_hat": "theta_hat"},
    input_types={"phi": 3, "y": ()},
)
drem.save("out/kreisselmeier_drem.toml")

bench = Diagram(
    blocks={
        "phi": Expression("[1, sin(2 * t), cos(3 * t)]"),
        "y": Gain([[2, -1, 0.5]]),
        "drem": Diagram.load("out/kreisselmeier_drem.toml"),
    },
    wires=["phi -> y -> drem.y", "phi -> drem.phi"],
)
result = simulate(bench, t_end=5, dt=1e-3)

drem.draw("out/kreisselmeier_drem.svg")
result.plot("drem.theta_hat", path="out/kreisselmeier_drem.png")
print("The estimate of [2, -1, 0.5]:", result["drem.theta_hat"][-1].round(4))
