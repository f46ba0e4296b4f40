"""The rows of a table of text, as numbers."""

import functools
import io
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from interturn.blocks.display.markup import counted

from ... import limits
from ...raw_log import Column, LogMistake, RawLog, Values, quoted
from ..settings import TimeBase
from . import cells
from .layout import Layout, find_layout
from .stream import decoded

HEAD_LINES = 2000
# Below this size, parsing in Python takes less time than importing pandas.
PANDAS_BYTES = 1_000_000
# A table with more spoilt cells or lines than both of these is being misread.
FEW, FEW_SHARE = 20, 0.02
ROWS_ALIKE = 40


def table_of(blocks: Iterator[bytes], stated_names: Collection[str]) -> RawLog:
    """Open a table, given as blocks of whole lines. Only the last may lack its line feed."""
    first = next(blocks, b"")
    head = [decoded(line) for line in first.split(b"\n", HEAD_LINES)[:-1] or [first]]
    limits.check_size(line=max(map(len, head)))
    layout = find_layout(head, stated_names)
    table = _Table(layout, itertools.chain([first.split(b"\n", layout.skipped)[-1]], blocks))
    return RawLog(layout.headings, table.load, table.notes, table.where)


@dataclass
class _Tally:
    """How often something was wrong, and how the first time."""

    count: int = 0
    first: str = ""

    def add(self, what: str) -> None:
        self.count, self.first = self.count + 1, self.first or what

    def exceeds_few(self, rows: int) -> bool:
        return self.count > min(max(FEW, FEW_SHARE * rows), rows / 2)

    def said(self, thing: str, outcome: str) -> str:
        others = f" The same goes for {counted(self.count - 1, f'more {thing}')}."
        return f"{self.first}{outcome}.{others * (self.count > 1)}"


class _Table:
    """Reads each block with pandas if it is perfectly regular, and line by line if not."""

    def __init__(self, layout: Layout, stream: Iterator[bytes]) -> None:
        self.layout = layout
        self.stream = stream
        self.notes: list[str] = []
        self.lines: list[range | Values] = []
        self.stopwatches = {k: cells.Stopwatch() for k in layout.stamped}
        self.spoilt: dict[int, _Tally] = defaultdict(_Tally)
        self.ragged, self.wordy = _Tally(), _Tally()
        self.has_ended = False
        self.second_header = 0  # its line

    def where(self, row: int) -> str:
        for lines in self.lines:
            if row < len(lines):
                break
            row -= len(lines)
        return f"line {lines[row]}"

    def load(self, wanted: Collection[int]) -> dict[int, Column]:
        layout = self.layout
        counter = [] if layout.counter is None else [layout.counter]
        found = self._numbers(sorted({*wanted, *counter} - layout.textual) or [0])
        rows = sum(map(len, self.lines))
        if self.ragged.exceeds_few(rows):
            raise LogMistake(self.ragged.said("line", "") + " Mend or remove them.")
        for tally, outcome in (
            (self.ragged, ", so it is not used"),
            (self.wordy, " was passed over"),
        ):
            self.notes += [tally.said("line", outcome)] * bool(tally.count)
        is_joined = rows and 0 < self.second_header < max(x[-1] for x in self.lines if len(x))
        if is_joined and any(layout.headings[k].is_timed for k in wanted):
            self.notes.append(
                f"The header is repeated at line {self.second_header}. The rows have no times, so "
                "each segment was taken to follow the last at once. A pause may look like a fault."
            )
        origins = [each.origin for each in self.stopwatches.values() if each.origin is not None]

        @functools.cache
        def times(base: TimeBase) -> Values:
            return base.start + base.step * (found[counter[0]] if counter else np.arange(rows))

        def column(k: int) -> Column:
            heading, spoilt = layout.headings[k], self.spoilt[k]
            if k in layout.textual:
                return Column(np.empty(0), flaw=f"{quoted(heading.name)} holds text, not numbers.")
            if spoilt.exceeds_few(rows):
                return Column(np.empty(0), flaw=spoilt.said("cell", ""))
            self.notes += [spoilt.said("cell", "")] * bool(spoilt.count)
            if k in self.stopwatches and (origin := self.stopwatches[k].origin) is not None:
                return Column(found[k] + (origin - min(origins)), unit="s")
            return Column(found[k], times(layout.bases[k]) if heading.is_timed else None)

        return {k: column(k) for k in wanted}

    def _numbers(self, positions: list[int]) -> dict[int, Values]:
        parts: dict[int, list[Values]] = {k: [np.empty(0)] for k in positions}
        line, before = self.layout.skipped + 1, b""
        for block in self.stream:
            if block and not block.endswith(b"\n"):
                if self._is_cut(block, before):
                    self.notes.append(f"The last line, {line}, is cut short, so it is not used.")
                    break
                block += b"\n"
            count = block.count(b"\n")
            limits.check_size(rows=line + count)
            is_large = len(block) >= PANDAS_BYTES or (bool(self.lines) and count > ROWS_ALIKE)
            found = self._regular(block, count, positions) if is_large else None
            if found is None:
                found = self._line_by_line(block, line, positions)
            else:
                self.lines.append(range(line, line + count))
            for k, values in zip(positions, found, strict=True):
                parts[k].append(values)
            line, before = line + count, block[-20_000:]
            if self.has_ended:
                break
        return {k: np.concatenate(parts.pop(k)) for k in positions}

    def _is_cut(self, last: bytes, before: bytes) -> bool:
        """A line with no ending is cut if it lacks cells, or digits that all others have."""

        def shape(line: bytes) -> tuple[int, int]:
            row = cells.split(decoded(line), self.layout.delimiter) or [""]
            return len(row), len(row[-1].replace(",", ".").rpartition(".")[2])

        if not any(map(cells.is_number, cells.split(decoded(last), self.layout.delimiter))):
            return False
        others = before.split(b"\n")[1:-1][-ROWS_ALIKE:]
        shapes = {shape(line) for line in others}
        is_fixed = len(shapes) == 1 and len(others) == ROWS_ALIKE
        width, digits = shape(last)
        is_short = is_fixed and width == min(shapes)[0] and digits < min(shapes)[1]
        return width <= self.layout.numeric[-1] or is_short

    def _regular(self, block: bytes, count: int, positions: list[int]) -> list[Values] | None:
        import pandas as pd

        layout = self.layout
        decimal = min(layout.decimals[k] for k in positions)
        spaced = layout.delimiter == cells.SPACES
        # pandas reads a cell only as far as a NUL, and ignores the cells that it is not asked for.
        if b"\0" in block or layout.delimiter == decimal or self._has_labels(block):
            return None
        if not (spaced or self._is_rectangular(block)):
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if spaced else layout.delimiter,
                decimal=decimal,
                header=None,
                usecols=None if spaced else positions,
                dtype=dict.fromkeys(layout.stamped & set(positions), object),
                na_values=() if spaced else ("", "nan", "NaN"),
                keep_default_na=False,
                low_memory=False,
                encoding="latin-1",
            )
        except (ValueError, OverflowError):
            return None
        if frame.shape != (count, layout.width if spaced else len(positions)):
            return None
        numeric = [k for k in frame if k not in layout.stamped]
        if any(frame[k].dtype.kind not in "if" for k in numeric) or frame.isna().all(axis=1).any():
            return None
        if any(layout.decimals[k] != decimal and (frame[k] % 1).any() for k in numeric):
            return None
        stamps = {
            k: list(map(self.stopwatches[k].seconds, map(str, frame[k])))
            for k in positions
            if k in layout.stamped
        }
        if any(None in each for each in stamps.values()):
            return None
        return [np.array(stamps[k]) if k in stamps else frame[k].to_numpy(float) for k in positions]

    def _has_labels(self, block: bytes) -> bool:
        """Whether a header may be repeated. Its rows of settings could pass for numbers."""
        if self.layout.numeric[0] == 0:
            return False
        starts = np.flatnonzero(np.frombuffer(block, np.uint8)[:-1] == ord("\n")) + 1
        firsts = np.frombuffer(block, np.uint8)[np.append(0, starts)].tobytes()
        return any(label.encode()[:1] in firsts for label in self.layout.labels)

    def _is_rectangular(self, block: bytes) -> bool:
        others = bytes(set(range(256)) - {ord(self.layout.delimiter), ord("\n")})
        marks = block.translate(None, others)
        row = f"{self.layout.delimiter * (self.layout.width - 1)}\n".encode()
        return marks == row * (len(marks) // len(row))

    def _line_by_line(self, block: bytes, first: int, positions: list[int]) -> list[Values]:
        layout = self.layout
        delimiter = None if layout.delimiter == cells.SPACES else layout.delimiter
        with_commas = [k for k in positions if layout.decimals[k] == ","]
        rows, lines = [], []
        for line, data in enumerate(block.split(b"\n")[:-1], first):
            text = decoded(data)
            row = text.split(delimiter)
            try:
                if len(row) != layout.width or "_" in text or '"' in text or "#" in row[0]:
                    raise ValueError
                if row[0].strip() in layout.labels:
                    raise ValueError
                for k in with_commas:
                    if "." in row[k]:
                        raise ValueError
                    row[k] = row[k].replace(",", ".")
                values: list[float] | None = [float(row[k]) for k in positions]
            except ValueError:
                values = self._unusual_line(text, line, positions)
            if self.has_ended:
                break
            if values is not None:
                rows.append(values)
                lines.append(line)
        self.lines.append(np.array(lines, int))
        return [column.copy() for column in np.reshape(rows, (-1, len(positions))).T]

    def _unusual_line(self, text: str, line: int, positions: list[int]) -> list[float] | None:
        """Return a line's numbers, or None if it is blank, a comment, a header or a remark."""
        layout = self.layout
        row = cells.split(text, layout.delimiter)
        if not any(row) or cells.is_comment(row) or self._is_header(row, line):
            return None
        has_numbers = cells.is_number(row[0]) or sum(map(cells.is_number, row)) > 1
        if not has_numbers and not all(map(cells.is_missing, row)):
            self.wordy.add(f"Line {line}, {quoted(text)}, is not a row of numbers and")
            return None
        filled = max(k + 1 for k, cell in enumerate(row) if cell)
        if filled > layout.width or len(row) <= layout.numeric[-1]:
            self.ragged.add(f"Line {line} has {len(row)} cells where others have {layout.width}")
            return [math.nan] * len(positions)
        row += [""] * (layout.width - len(row))
        return [self._value(row[k], k, line) for k in positions]

    def _is_header(self, row: list[str], line: int) -> bool:
        """Whether a line repeats one above the table. If it has other names, a new table begins."""
        header = self.layout.header
        if row[0] not in self.layout.labels and not (any(header) and row[:2] == header[:2]):
            return False
        names = [[cell for cell in each if cell] for each in (row, header)]
        if header and row[0] == header[0] and names[0] != names[1] and len(names[0]) > 2:
            self.notes.append(f"Another table begins at line {line}, and is not read.")
            self.has_ended = True
        self.second_header = self.second_header or line
        return True

    def _value(self, cell: str, k: int, line: int) -> float:
        if cells.is_missing(cell):
            return math.nan
        try:
            if k not in self.stopwatches:
                return cells.number(cell, self.layout.decimals[k])
            if (seconds := self.stopwatches[k].seconds(cell)) is not None:
                return seconds
            raise ValueError(f"is {quoted(cell)}, which is not a time of day")
        except ValueError as error:
            self.spoilt[k].add(f"At line {line}, {quoted(self.layout.headings[k].name)} {error}")
            return math.nan
