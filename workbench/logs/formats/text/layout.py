"""Where a text log's header, units and numbers are, found from its first lines."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from ...naming import names, units
from ...raw_log import Heading, LogMistake
from . import cells

DELIMITERS = ("\t", ";", "|", ",", cells.SPACES)
TYPICAL_ROWS = 40
RUN = 3
# LabVIEW and Rigol end a header with names that the rows have no cells for.
UNFILLED = ("", "comment", "start", "increment")


class Layout(NamedTuple):
    """`skipped` lines come before the first row of numbers, and a row has `width` cells."""

    headings: list[Heading]
    delimiter: str
    decimals: list[str]
    width: int
    skipped: int


def find_layout(lines: list[str], stated_names: Collection[str]) -> Layout:
    """Work out a table's layout. The last of the lines show what a row looks like."""
    filled = [line for line in lines if line.strip(' \t,;|"\xa0')]
    if not filled:
        raise LogMistake("The file is empty.")
    delimiter, typical = _delimiter(filled[-TYPICAL_ROWS:])
    width = len(typical[0])
    numeric = [
        k
        for k in range(width)
        if 2 * sum(cells.is_number(row[k]) for row in typical) > len(typical)
    ] or [0]
    unlabelled = not any(row[0] for row in typical)

    def is_data(row: list[str]) -> bool:
        found = [k for k in numeric if k < len(row) and cells.is_number(row[k])]
        if 2 * len(found) <= len(numeric) or (unlabelled and row[0]):
            return False
        return numeric[0] in found or not row[numeric[0]]

    above: list[tuple[int, list[str]]] = []
    run = 0
    for index, line in enumerate(lines):
        row = cells.split(line, delimiter)
        if any(row):
            above.append((index, row))
            run = run + 1 if is_data(row) else 0
            if run == RUN:
                break
    text = [
        (index, _uncommented(lines[index], delimiter)) for index, row in above if not is_data(row)
    ]
    header_at, header = _header(text, numeric, {names.tidy(name) for name in stated_names})
    below = [(index, row) for index, row in above if index > header_at]
    first = next((index for index, row in below if is_data(row) or _is_spoilt(row, numeric)), None)
    if first is None:
        raise LogMistake("There are no rows of numbers below the header.")
    unit_rows = [
        row for index, row in text if index < first and index != header_at and _is_units(row)
    ]
    headings = _headings(header, unit_rows[-1] if unit_rows else [], typical, header_at)
    sample = typical + [cells.split(line, delimiter) for line in lines[first:][:TYPICAL_ROWS]]
    # A spreadsheet may convert some columns to decimal commas and leave others as text.
    usual = cells.decimal_mark([cell for row in sample for cell in row])
    decimals = [
        cells.decimal_mark([row[k] for row in sample if k < len(row)], usual) for k in range(width)
    ]
    return Layout(headings, delimiter, decimals, width, first)


def _delimiter(lines: list[str]) -> tuple[str, list[list[str]]]:
    """Return the first delimiter that cuts the lines into numbers, and the rows that it makes."""
    for least in (3, 2):
        for delimiter in DELIMITERS:
            rows = [cells.split(line, delimiter) for line in lines]
            rows = [row for row in rows if sum(map(cells.is_number, row)) >= least]
            if rows and len(rows) >= len(lines) // 4:
                width = Counter(map(len, rows)).most_common(1)[0][0]
                return delimiter, [row for row in rows if len(row) == width]
    raise LogMistake(
        "There are no rows of numbers. A log is a table with a column for each signal, in CSV, "
        "TSV, MAT, NPZ, Parquet, TDMS or MDF format."
    )


def _is_spoilt(row: list[str], numeric: list[int]) -> bool:
    """Whether a line is a row with a bad cell. A row of settings repeats a few values instead."""
    found = {k: row[k] for k in numeric if k < len(row) and cells.is_number(row[k])}
    if cells.is_comment(row) or (numeric[0] > 0 and row[0] and 0 not in found):
        return False
    return 0 in found or len(set(found.values())) > max(len(numeric) / 2, 3)


def _uncommented(line: str, delimiter: str) -> list[str]:
    for mark in cells.COMMENT_MARKS:
        if line.lstrip().startswith(mark):
            return cells.split(line.lstrip().removeprefix(mark).lstrip(" "), delimiter)
    return cells.split(line, delimiter)


def _is_units(row: list[str]) -> bool:
    filled = [cell for cell in row if units.bare(cell)]
    known = sum(map(units.is_unit, filled))
    return known >= 3 or (known > 0 and 2 * known >= len(filled) and len(row) > 2)


def _header(
    rows: list[tuple[int, list[str]]], numeric: list[int], stated: set[str]
) -> tuple[int, list[str]]:
    """Return the line with the most names of signals, or else the last that names every column."""

    def merit(row: list[str]) -> tuple[int, bool]:
        plain = [names.split_unit(cell)[0] for cell in row]
        known = sum(
            bool(stated & {names.tidy(cell), names.tidy(name)})
            or names.meaning(names.split_element(name)[0]) is not None
            for cell, name in zip(row, plain, strict=True)
        )
        distinct = len({row[k] for k in numeric if k < len(row) and row[k]})
        return known if known > 1 else 0, distinct >= len(numeric) - 1 and not _is_units(row)

    best = max(rows, key=lambda each: (merit(each[1]), each[0]), default=(-1, []))
    return best if any(merit(best[1])) else (rows[-1][0] if rows else -1, [])


def _headings(
    header: list[str], unit_row: list[str], typical: list[list[str]], line: int
) -> list[Heading]:
    width = len(typical[0])
    used = max(k + 1 for row in typical for k, cell in enumerate(row) if cell)
    surplus = [name for name in header[width:] if name.lower() not in UNFILLED]
    if header and (len(header) < used or surplus):
        raise LogMistake(
            f"Line {line + 1} names {len(header)} columns, but the rows have {used}. Give each "
            "column one name; with decimal commas, separate the columns by semicolons."
        )
    header, unit_row = (row + [""] * width for row in (header, unit_row))
    return [Heading(header[k] or str(k + 1), unit_row[k]) for k in range(width)]
