"""A detector from a file.

`variant.toml` changes the GPEBO in ten lines. `interturn run examples/variant.toml` runs it from a
shell.
"""

from pathlib import Path

from interturn import Diagram, attach, detector, experiment, preset, simulate

motor, _ = preset("paper")
variant = Diagram.load(Path(__file__).with_suffix(".toml"))
original = detector("gpebo", motor)
variant.draw("out/variant.svg", against=original)

bench = attach(experiment()["drive"], {"gpebo": original, "variant": variant})
signals = ["drive.fault_current", "gpebo.fault_current", "variant.fault_current"]
result = simulate(bench, t_end=0.2, dt=1e-5, record=signals)
result.plot(signals, path="out/variant.png")

for name in signals:
    print(f"{name} peaks at {result[name][result.t > 0.1].max():.4f} A after the onset")
