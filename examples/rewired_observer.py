"""Rewire the open-loop observer to filter its residual, and compare the two under sensor noise."""

import numpy as np

from interturn import Diagram, detector, experiment, simulate
from interturn.blocks import Filter, Noise, Sum

drive = experiment()["drive"]
plain = detector("open-loop", drive["motor"].motor)
filtered = plain.add({"F": Filter(4000)}, ["residual -> F -> magnitude"])

detectors = {"plain": plain, "filtered": filtered}
bench = Diagram(
    blocks={"drive": drive, "noise": Noise(0.2, shape=2), "sensor": Sum("++"), **detectors},
    wires=[
        "drive.i_dq -> sensor.in1",
        "noise -> sensor.in2",
        *(f"sensor -> {name}.i_dq" for name in detectors),
        *(
            f"drive.{port} -> {name}.{port}"
            for name in detectors
            for port in ("v_dq", "omega", "theta")
        ),
    ],
)
result = simulate(bench, t_end=0.15, dt=1e-5)
signals = [f"{name}.fault_current" for name in (*detectors, "drive")]
result.plot(signals, path="out/rewired_observer.png")

for name in detectors:
    error = result[f"{name}.fault_current"] - result["drive.fault_current"]
    print(f"{name}: RMS error {np.sqrt(np.mean(error**2)):.3f} A")
