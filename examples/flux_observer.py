r"""A sensorless flux observer with a PLL.

The stator flux $x$ follows $\dot{x} = v - R_s i$, and the magnet's part of it, $m = x - L i$, has
the known length $\varphi$. The observer integrates the first fact and pulls its estimate onto the
second. A phase-locked loop then takes the angle and the speed from $\hat{m}$. Both start 2 rad off.
"""

import numpy as np

from interturn import Diagram, attach, drive, preset, simulate
from interturn.blocks import ODE, PI, Function, Integrator, InversePark, Table

motor, _ = preset("paper")
R, L, FLUX = motor.R_s, motor.L_d, motor.flux
PULL, WRONG_START = 200.0, 2.0  # 1/s, rad


def flux(x, i, v):
    m = x - L * i
    return v - R * i + PULL * m * (1 - m @ m / FLUX**2)


def phase_error(x, i, angle):
    m = (x - L * i) / FLUX
    return m[1] * np.cos(angle) - m[0] * np.sin(angle)


sensorless = Diagram(
    blocks={
        "flux": ODE(flux, initial=FLUX * np.array([np.cos(WRONG_START), np.sin(WRONG_START)])),
        "error": Function(phase_error),
        "speed": PI(kp=800, ki=160_000, unit="rad/s"),
        "angle": Integrator(WRONG_START),
    },
    wires=["flux -> error.x", "error -> speed -> angle -> error.angle"],
    inputs={"i": ["flux.i", "error.i"], "v": "flux.v"},
    outputs={"omega": "speed", "theta": "angle"},
    input_types={"i": 2, "v": 2},
)

# The true angle only turns the drive's dq signals into what stands at the motor's terminals.
plant = drive(motor, speed=Table([0, 0.05, 0.15, 0.2], [0, 300, 300, 500]), load=2)
bench = attach(plant, {}).add(
    {"i": InversePark(), "v": InversePark(), "estimate": sensorless},
    [
        "drive.i_dq -> i.dq",
        "drive.v_dq -> v.dq",
        "drive.theta -> i.theta",
        "drive.theta -> v.theta",
        "i -> estimate.i",
        "v -> estimate.v",
    ],
)
bench = bench.add(
    {"angle_error": Function(lambda a, b: np.arctan2(np.sin(a - b), np.cos(a - b)), unit="rad")},
    ["estimate.theta -> angle_error.a", "drive.theta -> angle_error.b"],
)
result = simulate(bench, t_end=0.3, dt=2e-5)

sensorless.draw(
    "out/flux_observer.svg", labels={"error": "phase error", "error.angle": r"$\theta$"}
)
result.plot(["drive.omega", "estimate.omega"], "angle_error", path="out/flux_observer.png")
print(f"From 0.1 s the angle is within {abs(result['angle_error'][result.t > 0.1]).max():.3f} rad.")
