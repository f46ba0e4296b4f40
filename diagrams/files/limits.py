"""The format's version, and the limits that keep a small file from causing endless work."""

from dataclasses import dataclass

from interturn.blocks.estimation.drem import ExtendedLS
from interturn.blocks.estimation.least_squares import FCTLS
from interturn.blocks.estimation.tracking import TrackingLS
from interturn.blocks.general.routing import Demux, Mux

from .places import Place

FORMAT = 1
MOST_BYTES = 8_000_000
MOST_FILES = 500
MOST_BLOCKS = 10_000
MOST_LEVELS = 32
# A subsystem takes two levels of TOML, and its blocks' parameters a few more.
MOST_TOML_LEVELS = 100
MOST_WIDTH = 10_000

_WIDTHS = {
    (Mux, "count"),
    (Demux, "count"),
    (FCTLS, "size"),
    (TrackingLS, "size"),
    (ExtendedLS, "size"),
}


def check_parameter(kind: type, name: str, value: object, place: Place) -> None:
    """Refuse a value that would take a block without end to look at."""
    if (kind, name) in _WIDTHS and isinstance(value, int | float) and value > MOST_WIDTH:
        raise place.error(f"{value} passes the limit of {MOST_WIDTH:,}.")


@dataclass
class Budget:
    """What one load has used. A file counts each time that it is named."""

    files: int = 0
    bytes: int = 0
    blocks: int = 0

    def spend(self, place: Place, *, files: int = 0, bytes: int = 0, blocks: int = 0) -> None:
        """Count some work, and refuse it if that passes a limit."""
        self.files += files
        self.bytes += bytes
        self.blocks += blocks
        for used, most, what in (
            (self.files, MOST_FILES, "files"),
            (self.bytes, MOST_BYTES, "bytes"),
            (self.blocks, MOST_BLOCKS, "blocks"),
        ):
            if used > most:
                raise place.error(
                    f"With all that it includes, the diagram passes the limit of {most:,} {what}. "
                    "Build one so large in Python."
                )
