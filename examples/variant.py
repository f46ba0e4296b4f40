"""Run and draw the detector that variant.toml describes in ten lines.

The same from a shell:

    interturn run examples/variant.toml
    interturn draw examples/variant.toml --against gpebo
"""

from pathlib import Path

from interturn import Diagram, detector, experiment, preset, simulate

motor, _ = preset("paper")
variant = Diagram.load(Path(__file__).with_suffix(".toml"))
variant.draw("out/variant.svg", against=detector("gpebo", motor))

bench = experiment().remove("open-loop", "gpebo-printed")
bench = bench.add(
    {"variant": variant}, [f"drive.{port} -> variant.{port}" for port in variant.inputs]
)
signals = ["drive.fault_current", "gpebo.fault_current", "variant.fault_current"]
result = simulate(bench, t_end=0.2, dt=1e-5, record=signals)
result.plot(signals, path="out/variant.png")

for name in signals:
    print(f"{name} peaks at {result[name][result.t > 0.1].max():.4f} A after the onset")
print("Wrote out/variant.svg and out/variant.png")
