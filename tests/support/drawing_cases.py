"""Diagrams to draw: the built-in ones, and seeded random ones."""

import random

from interturn import Imperfections, axis_estimator, blocks, drem_estimator, monitor
from interturn.diagrams import Diagram, detector, drive, experiment
from interturn.diagrams.detectors import METHODS
from interturn.diagrams.drives.paper import FAULT, MOTOR
from interturn.diagrams.drives.realistic import realistic_drive


def plain_drive():
    return drive(MOTOR, FAULT, speed=300.0, load=10.0)


def drive_with_detector():
    wires = [
        "motor.i_dq -> gpebo.i_dq",
        "current_pi -> gpebo.v_dq",
        "mechanics.omega -> gpebo.omega",
        "mechanics.theta -> gpebo.theta",
    ]
    watched = plain_drive().add({"gpebo": detector("gpebo", MOTOR)}, wires)
    return watched.rewire(outputs={"estimate": "gpebo.fault_current"})


FLAWS = Imperfections(
    sensor_bandwidth=3e4,
    connection=(0, 0.2, 0),
    current_drift=(0.1, 0, 0),
    encoder_ripple=0.01,
    dc_ripple=0.02,
    iron_loss=0.02,
)
BUILT_IN = {
    "drive": plain_drive,
    "drive-with-detector": drive_with_detector,
    "experiment": experiment,
    "realistic-drive": lambda: realistic_drive(MOTOR, FAULT, speed=300.0, load=1.0),
    "flawed-drive": lambda: realistic_drive(
        MOTOR, FAULT, speed=300.0, load=1.0, imperfections=FLAWS, sampling="mean"
    ),
    "switching-drive": lambda: realistic_drive(
        MOTOR, FAULT, speed=300.0, load=1.0, switching=True, oversampling=20
    ),
    "printed-drive": lambda: experiment("printed")["drive"],
    **{name: lambda name=name: detector(name, MOTOR) for name in [*METHODS, "gpebo+sequence"]},
    "monitor": lambda: monitor("conductance", MOTOR),
    "monitor-gpebo": lambda: monitor("gpebo", MOTOR),
    "monitor-ripple": lambda: monitor("ripple", MOTOR),
    "axis-estimator": lambda: axis_estimator(MOTOR),
    "drem-estimator": lambda: drem_estimator(MOTOR),
}

MAKERS = [
    lambda chance: blocks.Gain(chance.choice([2, -0.125, 3e-7, [1, 2]])),
    lambda chance: blocks.Sum("".join(chance.choices("+-", k=chance.randint(1, 4)))),
    lambda chance: blocks.Sum("+-"),
    lambda chance: blocks.Integrator(),
    lambda chance: blocks.Filter(chance.choice([1, 250])),
    lambda chance: blocks.Step(),
    lambda chance: blocks.Constant([1, 2]),
    lambda chance: blocks.Mux(chance.randint(2, 3)),
    lambda chance: blocks.Demux(2),
    lambda chance: blocks.Product("*/"),
    lambda chance: blocks.Switch(),
    lambda chance: blocks.Saturation(-1, 1),
    lambda chance: blocks.PMSM(MOTOR),
]


def random_diagram(seed, size, depth=0):
    """Mostly forward wires, with feedback, picked elements, open inputs and double drivers."""
    chance = random.Random(seed)
    parts = {}
    for k in range(size):
        name = chance.choice(["b", "block_", "a rather long name "]) + str(k)
        nested = depth and chance.random() < 0.3
        inner = nested and random_diagram(chance.random(), 3, depth - 1)
        parts[name] = inner or chance.choice(MAKERS)(chance)
    names, wires, inputs = list(parts), [], {"u": [], "r": []}

    def source(near):
        index = (
            near - chance.randint(1, 4) if chance.random() < 0.8 else near + chance.randint(0, 5)
        )
        name = names[min(max(index, 0), size - 1)]
        element = "[0]" * (chance.random() < 0.08)
        return f"{name}.{chance.choice(list(parts[name].outputs))}{element}"

    for k, name in enumerate(names):
        for port in parts[name].inputs:
            luck = chance.random()
            if luck < 0.1 and k < 10:
                inputs[chance.choice("ur")].append(f"{name}.{port}")
            elif luck < 0.92:
                wires.append(f"{source(k)} -> {name}.{port}")
            elif luck < 0.96:
                wires += [f"{source(k)} -> {name}.{port}[{chance.randint(0, 1)}]" for _ in "ab"]
    return Diagram(parts, wires, inputs, {"y": source(size), "z": source(size // 2)})


LABELS = ["$x$", "a few words", r"$\dfrac{\hat\Theta^2}{\sum_k g_k}$", r"gain $\dot\xi_{1}$"]


def random_choices(seed, diagram):
    """Labels of all heights, tags, flips, and pins or a frame, on the blocks of the top level."""
    chance, names = random.Random(seed), list(diagram.blocks)

    def some(options, share=0.25):
        return [each for each in options if chance.random() < share]

    ports = [
        f"{name}.{port}"
        for name, block in diagram.blocks.items()
        for port in (*block.inputs, *block.outputs)
    ]
    choices = {
        "labels": {path: chance.choice(LABELS) for path in some([*names, *ports, *diagram.wires])},
        "names": {name: chance.choice(["", *LABELS]) for name in some(names)},
        "tags": some(diagram.wires),
        "flip": some(names, 0.15),
    }
    if seed % 2:
        places = chance.sample([(row, column) for row in range(4) for column in range(5)], 20)
        return choices | {"pins": dict(zip(some(names, 0.6), places, strict=False))}
    return choices | {"frames": {"A group": members} if (members := some(names, 0.4)) else {}}
