"""The paper's symbols, for the pictures of the built-in diagrams."""

from typing import Any

from interturn.blocks import Filter, FilteredDerivative

from .core.diagram import Diagram
from .core.style import source_key, target_key
from .core.wires import Pin

# By the name of a port. A name that spells its symbol, such as `Phi`, needs no entry.
SYMBOLS = {
    "Theta_fct": r"$\Theta_{\mathrm{FCT}}$",
    "conductance": "$g$",
    "fault_current": r"$\frac{2\eta}{3}|i_f|$",
    "load": r"$\tau_L$",
    "other_phase": "other phase",
    "per_unit": "per unit",
    "residual": "$r$",
    "rotor_angle": r"$\theta_r$",
    "speed_ref": r"$\omega^{*}$",
    "torque": r"$\tau$",
    "unbalance": "$U$",
    "values": r"$\hat p$",
    "weight": "$w$",
}
# What is written under a block, by its name.
NAMES = {
    **dict.fromkeys(["error", "magnitude", "residual", "terminals", "middle"], ""),
    "current_pi": "current PI",
    "dc_link": "DC link",
    "speed_pi": "speed PI",
    **{name: SYMBOLS[name] for name in ("load", "speed_ref")},
}
# The filters of a regression, by their names. They share one pole.
REGRESSION = ("y", "F", "pF")
FILTERS = {
    Filter: r"$\dfrac{\lambda}{s+\lambda}$",
    FilteredDerivative: r"$\dfrac{\lambda s}{s+\lambda}$",
}


def in_notation(diagram: Diagram, **choices: Any) -> Diagram:
    """Return a diagram with the usual symbols, spaces in its names, and then some more choices."""
    owners = {"": (diagram.inputs, diagram.outputs)}
    for name, block in diagram.blocks.items():
        if not isinstance(block, Diagram):  # a subsystem has its own
            owners[name] = block.outputs if len(block.outputs) > 1 else {}, block.inputs
    labels = {
        key(Pin(name, port)): SYMBOLS[port]
        for name, sides in owners.items()
        for key, ports in zip((source_key, target_key), sides, strict=True)
        for port in ports
        if port in SYMBOLS
    }
    names = {
        name: NAMES.get(name, name.replace("_", " "))
        for name in diagram.blocks
        if name in NAMES or "_" in name
    }
    for name in REGRESSION:
        if (kind := type(diagram.blocks.get(name))) in FILTERS:
            labels[name], names[name] = FILTERS[kind], ""
    usual = {"labels": labels, "names": names}
    kept = {option: {**usual[option], **diagram._style.get(option, {})} for option in usual}
    return diagram._restyled({**diagram._style, **kept}).styled(**choices)
