"""Writing a motor file."""

import os

from interturn.blocks.machine.motor import Motor
from interturn.diagrams.core.output_files import file_format, replacing


def motor_text(motor: Motor, notes: dict[str, str] | None = None) -> str:
    """Return a motor as TOML, with a comment beside some of its keys."""
    lines = []
    for name, value in motor.parameters.items():
        if value is not None:
            note = (notes or {}).get(name)
            lines.append(f"{name} = {value:.6g}{f'  # {note}' if note else ''}\n")
    return "".join(lines)


def write_motor_file(path: str | os.PathLike[str], text: str) -> None:
    """Write the file whole or not at all. Its ending keeps a slip from overwriting a log."""
    file_format("A motor file", path, ["toml"])
    with replacing(path) as file:
        file.write(text.encode())
