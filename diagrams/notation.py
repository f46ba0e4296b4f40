"""The paper's symbols, for the pictures of the built-in diagrams."""

from typing import Any

from .core.diagram import Diagram
from .core.style import source_key, target_key
from .core.wires import Pin

# By the name of a port. A name that spells its symbol, such as `Phi`, needs no entry.
SYMBOLS = {
    "Theta_fct": r"$\Theta_{\mathrm{FCT}}$",
    "conductance": "$g$",
    "fault_current": r"$\frac{2\eta}{3}|i_f|$",
    "load": r"$\tau_L$",
    "speed_ref": r"$\omega^{*}$",
    "torque": r"$\tau$",
    "values": r"$\hat p$",
    "weight": "$w$",
}
# What is written under a block, by its name.
NAMES = {
    "F": r"$\mathcal{F}(p)$",
    "pF": r"$p\mathcal{F}(p)$",
    "current_pi": "current PI",
    "speed_pi": "speed PI",
    **{name: SYMBOLS[name] for name in ("load", "speed_ref")},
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
    usual = {"labels": labels, "names": names}
    kept = {option: {**usual[option], **diagram._style.get(option, {})} for option in usual}
    return diagram._restyled({**diagram._style, **kept}).styled(**choices)
