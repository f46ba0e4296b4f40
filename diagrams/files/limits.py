"""The format's version, and the limits that keep a small file from causing endless work."""

from dataclasses import dataclass

from interturn.blocks.core.size import PORTS, excess, or_raise_limits

from .places import Place

FORMAT = 1
MOST_BYTES = 8_000_000
MOST_FILES = 500
MOST_BLOCKS = 10_000
MOST_LEVELS = 32
# A subsystem takes two levels of TOML, and its blocks' parameters a few more.
MOST_TOML_LEVELS = 100


@dataclass
class Budget:
    """What one load has used. A file counts each time that it is named."""

    files: int = 0
    bytes: int = 0
    blocks: int = 0
    size: int = 0

    def grow(self, place: Place, size: int) -> None:
        """Count a block as soon as it is made, since making many may itself take long."""
        self.size += size
        if over := excess(self.size, PORTS):
            remedy = or_raise_limits("Use fewer or smaller blocks")
            raise place.error(f"With all that it includes, the diagram counts as {over}. {remedy}")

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
