"""Seeded random diagrams with feedback, vectors, several rates, delays and subsystems."""

import control as ct
import numpy as np

from interturn import Diagram, blocks as b

DT = 0.01


def _source(rng):
    level = rng.normal(size=2) if rng.random() < 0.4 else rng.normal()
    return [
        b.Constant(level),
        b.Step(DT * rng.integers(20), after=level),
        b.Ramp(level),
        b.Sine(level, rng.uniform(0.5, 3)),
        b.Pulse(DT * rng.integers(5), 3 * DT, level, period=7 * DT),
        b.Noise(0.3, mean=level, period=DT * rng.integers(1, 4)),
        b.Table([0, 0.07, 0.2], rng.normal(size=3), hold=bool(rng.integers(2))),
    ][rng.integers(7)]


def _memory(rng):
    """A block with no feedthrough, which may therefore close a loop."""
    period = DT * rng.integers(1, 5)
    return [
        b.Integrator(rng.normal()),
        b.Filter(rng.uniform(1, 20), rng.normal()),
        b.LTI(ct.tf([1, 2], [1, rng.uniform(1, 4), 9])),
        b.LTI(ct.tf(0.4, [1, -0.5], period)),
        b.UnitDelay(period, rng.normal()),
        b.Delay(DT * rng.uniform(1, 6), rng.normal()),
        b.ODE(lambda t, x, u: np.sin(u + t) - x**3, rng.normal()),
    ][rng.integers(7)]


def _direct(rng):
    inner = {"pi": b.PI(0.5, 1.0), "soft": b.Function(np.tanh)}
    return [
        b.Gain(rng.normal()),
        b.Sum("+-"),
        b.Sum("-++"),
        b.Product("**"),
        b.Saturation(-0.7, 0.9),
        b.PI(0.7, 2.0, -1.1, 1.2, anti_windup="track"),
        b.FilteredDerivative(2.0),
        b.SampleHold(DT * rng.integers(1, 5)),
        b.Function(lambda p, q: np.arctan(p) * np.cos(q)),
        b.Function(lambda u: np.sqrt(1 + np.sum(u * u))),
        Diagram(inner, ["pi -> soft"], {"u": "pi"}, {"y": "soft"}),
    ][rng.integers(11)]


def random_diagram(seed, size=8):
    rng = np.random.default_rng(seed)
    blocks = {f"source{k}": _source(rng) for k in range(3)}
    memories = {f"memory{k}": _memory(rng) for k in range(size // 2)}
    blocks |= memories
    wires = []
    for k in range(size):
        block = _direct(rng)
        wires += [f"{rng.choice(list(blocks))} -> direct{k}.{port}" for port in block.inputs]
        blocks[f"direct{k}"] = block
    wires += [f"direct{rng.integers(size)} -> {name}" for name in memories]
    return Diagram(blocks, wires)


def shuffled(diagram, seed):
    rng = np.random.default_rng(seed)
    names = map(str, rng.permutation(list(diagram.blocks)))
    return Diagram(
        {name: diagram[name] for name in names}, map(str, rng.permutation(diagram.wires))
    )
