"""CSV, TSV and other tables of text."""

import contextlib
import io
import itertools
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from ... import limits
from ...raw_log import Column, LogMistake, RawLog, Values, quoted
from . import cells
from .layout import Layout, find_layout
from .stream import blocks, decoded

HEAD_LINES = 2000
# Below this size, parsing in Python takes less time than importing pandas.
PANDAS_BYTES = 1_000_000


@contextlib.contextmanager
def open_text(path: Path, stated_names: Collection[str], encoding: str | None) -> Iterator[RawLog]:
    """Open a table of text."""
    stream = blocks(path, encoding)
    first = next(stream, b"")
    head = [decoded(line) for line in first.split(b"\n", HEAD_LINES)[:-1]]
    if any(len(line) > limits.MOST_LINE_BYTES for line in head):
        raise LogMistake(f"A line passes the limit of {limits.MOST_LINE_BYTES:,} bytes.")
    layout = find_layout(head, stated_names)
    table = _Table(layout, itertools.chain([first.split(b"\n", layout.skipped)[-1]], stream))
    del first
    yield RawLog(layout.headings, table.load, table.where)


class _Table:
    """Reads each block with pandas if it is perfectly regular, and line by line if not."""

    def __init__(self, layout: Layout, stream: Iterator[bytes]) -> None:
        self.layout = layout
        self.stream = stream
        self.lines: list[range | Values] = []
        self.stopwatch = cells.Stopwatch()
        self.footer: LogMistake | None = None

    def where(self, row: int) -> str:
        for lines in self.lines:
            if row < len(lines):
                break
            row -= len(lines)
        return f"line {lines[row]}"

    def load(self, wanted: Mapping[str, int]) -> dict[str, Column]:
        parts: dict[str, list[Values]] = {role: [] for role in wanted}
        line = self.layout.skipped + 1
        for block in self.stream:
            count = block.count(b"\n")
            limits.check_size(rows=line + count)
            is_large = len(block) >= PANDAS_BYTES or bool(self.lines)
            found = self._regular(block, count, wanted) if is_large and not self.footer else None
            if found is None:
                found = self._line_by_line(block, line, wanted)
            else:
                self.lines.append(range(line, line + count))
            for role, values in zip(wanted, found, strict=True):
                parts[role].append(values)
            line += count
        unit = {"t": "s"} if self.stopwatch.origin else {}
        return {
            role: Column(np.concatenate(parts.pop(role)), unit=unit.get(role, ""))
            for role in wanted
        }

    def _regular(self, block: bytes, count: int, wanted: Mapping[str, int]) -> list[Values] | None:
        import pandas as pd

        _, delimiter, decimals, width, _ = self.layout
        decimal = min(decimals[k] for k in wanted.values())  # a mixture fails below
        spaced = delimiter == cells.SPACES
        # pandas reads a cell only as far as a NUL, and ignores the cells that it is not asked for.
        if b"\0" in block or delimiter == decimal or not (spaced or self._is_rectangular(block)):
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if spaced else delimiter,
                decimal=decimal,
                header=None,
                usecols=None if spaced else list(wanted.values()),
                na_filter=False,
                low_memory=False,
                encoding="latin-1",
            )
        except ValueError:
            return None
        if frame.shape != (count, width if spaced else len(wanted)):
            return None
        if any(kind.kind not in "if" for kind in frame.dtypes):
            return None
        return [frame[position].to_numpy(float) for position in wanted.values()]

    def _is_rectangular(self, block: bytes) -> bool:
        others = bytes(set(range(256)) - {ord(self.layout.delimiter), ord("\n")})
        marks = block.translate(None, others)
        row = f"{self.layout.delimiter * (self.layout.width - 1)}\n".encode()
        return marks == row * (len(marks) // len(row))

    def _line_by_line(self, block: bytes, first: int, wanted: Mapping[str, int]) -> list[Values]:
        _, delimiter, decimals, width, _ = self.layout
        positions = list(wanted.values())
        with_commas = [k for k in positions if decimals[k] == ","]
        rows, lines = [], []
        for line, data in enumerate(block.split(b"\n"), first):
            text = decoded(data)
            row = text.split(None if delimiter == cells.SPACES else delimiter)
            try:
                if len(row) != width or "_" in text or '"' in text or "#" in row[0]:
                    raise ValueError
                for k in with_commas:
                    if "." in row[k]:
                        raise ValueError
                    row[k] = row[k].replace(",", ".")
                values: list[float] | None = [float(row[k]) for k in positions]
            except ValueError:
                values = self._unusual_line(text, line, wanted)
            if values is not None:
                if self.footer:
                    raise self.footer
                rows.append(values)
                lines.append(line)
        self.lines.append(np.array(lines))
        return [column.copy() for column in np.reshape(rows, (-1, len(positions))).T]

    def _unusual_line(self, text: str, line: int, wanted: Mapping[str, int]) -> list[float] | None:
        """Return a line's numbers, or None if it is blank, a comment, a header or a footer."""
        headings, delimiter, decimals, width, _ = self.layout
        row = cells.split(text, delimiter)
        if not any(row) or cells.is_comment(row):
            return None
        if all(k < len(row) and row[k] == headings[k].name for k in wanted.values()):
            return None
        if not cells.is_number(row[0]) and sum(map(cells.is_number, row)) < 2:
            self.footer = self.footer or LogMistake(
                f"Line {line} is not a row of numbers: {quoted(text)}. Remove it, or split the "
                "log there."
            )
            return None
        filled = max(k + 1 for k, cell in enumerate(row) if cell)
        if filled > width or len(row) <= max(wanted.values()) or len(row) < width - 1:
            raise LogMistake(
                f"Line {line} has {len(row)} cells, where other rows have {width}. "
                "Mend or remove it."
            )
        values = []
        for role, position in wanted.items():
            try:
                cell, decimal = row[position], decimals[position]
                seconds = self.stopwatch.seconds(cell) if role == "t" else None
                values.append(cells.number(cell, decimal) if seconds is None else seconds)
            except ValueError as error:
                raise LogMistake(
                    f"At line {line}, {quoted(headings[position].name)} {error}. Mend that value, "
                    "or split the log there."
                ) from None
        return values
