"""The detector that finds a short in the switching ripple."""

import numpy as np

from interturn.blocks import Motor, Recording
from interturn.blocks.detection.ripple.alarm import NO_RIPPLE, ClearestFinding
from interturn.blocks.detection.ripple.band import (
    DeadTimeVoltage,
    InductorEquation,
    RippleBand,
    RipplePresence,
)
from interturn.blocks.detection.ripple.healthy import HealthyFit, RippleRegressor
from interturn.blocks.detection.ripple.short import RippleShort, StandingShort

from ..core.diagram import Diagram
from ..notation import in_notation

# In s: one window for speed, and one for the faint ripple of a standing motor.
FAST, SLOW = 4.5e-4, 5e-3
# In s. Rows further apart cannot follow even a slow inverter.
LONGEST_PERIOD = 1e-4
# Within a stretch of this many seconds, switched voltages vary by more than this share of their
# size, and a controller's voltages do so only in the rare stretch that holds a step.
STRETCH, VARIATION, RARE = 1e-3, 0.15, 0.1
SYMBOLS = {
    "current": "$i$",
    "corner": r"$\omega_b$",
    "flux": r"$\psi$",
    "dead_flux": r"$\psi_d$",
    **dict.fromkeys(["slope", "push", "light", "asymmetry", "fast", "slow", "standing"], ""),
}


def ripple(motor: Motor) -> Diagram:
    """Learn the healthy machine's admittance at the switching frequency, and watch it change.

    There a healthy machine is an inductance, and a short adds an admittance along its own phase.
    The inputs must be oversampled, and `v_dq` must be the mean until the next step.

    Args:
        motor: The motor, whose parameters may be rough.

    Outputs:
        fault_current: The same as `amplitude`.
        amplitude: That of the short's ripple current, in A. The fundamental may be far larger.
        threshold: The most that a healthy drive would show, in A.
        phase: 0, 1 or 2 for a, b or c, and −1 until a short is found.
        judged: 1, or 0 for "cannot tell".
    """
    windows = ("fast", "slow")
    readers = {
        "band.flux": ("presence", "regressor", *windows),
        "band.corner": ("presence", "healthy", *windows, "clearest"),
        "presence.age": ("healthy", *windows, "clearest"),
        "band.current": ("healthy", *windows),
        "healthy.residual": windows,
        "healthy.doubt": windows,
        "healthy.power": ("standing", "clearest"),
        "clearest.hold": ("healthy", *windows),
    }
    diagram = Diagram(
        blocks={
            "equation": InductorEquation(motor),
            "dead_time": DeadTimeVoltage(),
            "band": RippleBand(),
            "presence": RipplePresence(),
            "regressor": RippleRegressor(motor),
            "healthy": HealthyFit(),
            "fast": RippleShort(FAST),
            "slow": RippleShort(SLOW, margin=3.5),
            "standing": StandingShort(),
            "clearest": ClearestFinding(),
        },
        wires=[
            "equation.slope -> band.slope",
            "equation.push -> band.push",
            "dead_time -> band.dead_time",
            "band.dead_flux -> regressor.dead_flux",
            "regressor.nominal -> healthy.nominal",
            "regressor.Psi -> healthy.Psi",
            "regressor.light -> healthy.light",
            "presence.novelty -> healthy.novelty",
            "healthy.asymmetry -> standing.asymmetry",
            "fast -> clearest.fast",
            "slow -> clearest.slow",
            "standing -> clearest.standing",
            # Each of these goes to its readers' inputs of the same name.
            *(
                f"{source} -> {name}.{source.partition('.')[2]}"
                for source, names in readers.items()
                for name in names
            ),
        ],
        inputs={
            "i_dq": ["equation.i_dq", "dead_time.i_dq", "regressor.i_dq"],
            "v_dq": ["equation.v_dq", "dead_time.v_dq", "presence.v_dq"],
            "omega": ["equation.omega", "standing.omega"],
            "theta": [f"{name}.theta" for name in ("equation", "dead_time", "regressor", *windows)],
        },
        outputs={
            "fault_current": "clearest.amplitude",
            "amplitude": "clearest.amplitude",
            "threshold": "clearest.threshold",
            "phase": "clearest.phase",
            "judged": "clearest.judged",
        },
    )
    labels = {
        f"{name}.{port}": SYMBOLS[port]
        for name, block in diagram.blocks.items()
        for port in (*block.inputs, *block.outputs)
        if port in SYMBOLS
    }
    tagged = [
        "clearest.hold",
        "band.corner",
        "presence.age",
        "healthy.doubt",
        "-> clearest.power",
        "band.current",
    ]
    kept = ["-> fast.residual", "-> slow.residual", "-> regressor.flux"]
    return in_notation(
        diagram,
        labels=labels
        | {"band.dead_time": "", "clearest.judged": "", "fault_current": "fault ripple"},
        tags=dict.fromkeys(tagged, True) | dict.fromkeys(kept, False),
    )


def why_no_ripple(recording: Recording) -> str | None:
    """Say why `ripple` cannot judge a log, or return None if it may."""
    rows = max(round(STRETCH / recording.period), 1)
    count = len(recording.angles) // rows
    if recording.period < LONGEST_PERIOD and recording.has_voltages and count:
        stretches = np.reshape(recording.voltages[: count * rows], (count, rows, 2))
        variance = np.var(stretches, axis=1).sum(axis=1)
        mean_square = variance + np.sum(np.mean(stretches, axis=1) ** 2, axis=1)
        if np.mean(variance > VARIATION**2 * mean_square) > RARE:
            return None
    return f"The log holds no switching ripple. {NO_RIPPLE}"
