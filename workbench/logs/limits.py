"""How large a log may be. Ten minutes at 10 kHz are 6 million rows, and 0.5 GB of text."""

from .raw_log import LogMistake

MOST_ROWS = 30_000_000
MOST_BYTES = 4_000_000_000
MOST_LINE_BYTES = 1_000_000
MOST_COLUMNS = 20_000


def check_size(*, rows: float = 0, size: float = 0, columns: int = 0, line: int = 0) -> None:
    """Refuse a log with too many rows, columns, bytes once it is unpacked, or bytes in a line."""
    if line > MOST_LINE_BYTES:
        raise LogMistake(
            f"A line passes the limit of {MOST_LINE_BYTES:,} bytes. "
            "A log has one row for each time."
        )
    if rows > MOST_ROWS:
        raise LogMistake(f"The log passes the limit of {MOST_ROWS:,} rows. Split it.")
    if columns > MOST_COLUMNS:
        raise LogMistake(f"The log passes the limit of {MOST_COLUMNS:,} columns.")
    if size > MOST_BYTES:
        raise LogMistake(f"The log passes the limit of {MOST_BYTES:,} bytes, unpacked. Split it.")
