"""Where a text log's names, units, settings and numbers are, found from its first lines.

The last of those lines show what a row looks like. The table begins at the first such row, and
everything above it is a name, a unit or a setting.
"""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ... import limits
from ...naming import names, units
from ...raw_log import Heading, LogMistake
from .. import settings
from . import cells

Row = list[str]

DELIMITERS = ("\t", ";", "|", ",", cells.SPACES)
TYPICAL_ROWS = 40
TYPICAL_BYTES = 200_000
RUN = 3
_NAMES_LABEL = re.compile(r"(?:trace|channel|signal)?[ _]?(?:names?|source)", re.IGNORECASE)
_UNITS_LABEL = re.compile("(?<!per)(?<!per[ _-])unit", re.IGNORECASE)


class Layout(NamedTuple):
    """What reading the rows needs to know. Columns are given by position."""

    headings: list[Heading]
    delimiter: str
    decimals: list[str]
    skipped: int  # lines before the first row
    width: int  # cells in a row
    numeric: list[int]
    header: Row
    labels: set[str]  # the first cells of the lines above the table
    stamped: set[int]  # columns with times of day
    textual: set[int]
    bases: list[settings.TimeBase]
    counter: int | None  # a column that counts the time base's steps


class _Sample(NamedTuple):
    """What some rows show of each column."""

    rows: list[Row]
    numeric: list[int]
    stamped: set[int]
    textual: set[int]
    decimal: str
    decimals: list[str]


def find_layout(lines: list[str], stated_names: Collection[str]) -> Layout:
    """Work out a table's layout."""
    delimiter, typical = _typical_rows(lines)
    late = _sample(typical, [])
    numeric, width = late.numeric, len(typical[0])
    rows, first = _rows_above(lines, delimiter, late)
    above = {k: _uncommented(lines[k], delimiter) for k in rows if k < first}
    header_at = _header(above, numeric, {names.tidy(name) for name in stated_names})
    first = _with_spoilt_rows({k: rows[k] for k in above if k > header_at}, numeric, first)
    above = {k: row for k, row in above.items() if k < first}
    early = [cells.split(line, delimiter) for line in lines[first:][: len(typical)]]
    sample = _sample(typical, [row for row in early if len(row) >= width])

    header = above.get(header_at, [""])
    # The lines above may begin with a label for which the rows have no cell.
    is_shifted = numeric[0] == 0 and _filled(header) > max(map(_filled, typical))
    shift = int(is_shifted and bool(_NAMES_LABEL.fullmatch(header[0])))
    stated = [*above.values(), *(row[: numeric[0]] for row in early if numeric[0] > 1)]
    bases = (settings.time_bases(stated, width + shift, sample.decimal) or [])[shift:]
    headings = _headings(above, header_at, sample, shift)
    headings, counter = _with_time(headings, sample, bases, settings.time_unit(stated))
    return Layout(
        headings=headings,
        delimiter=delimiter,
        decimals=sample.decimals,
        skipped=first,
        width=width,
        numeric=numeric,
        header=rows.get(header_at, []),
        labels={rows[k][0] for k in above if rows[k][0] and not cells.is_number(rows[k][0])},
        stamped=sample.stamped,
        textual=sample.textual,
        bases=bases,
        counter=counter,
    )


def _sample(typical: list[Row], others: list[Row]) -> _Sample:
    columns = list(zip(*typical, strict=True))
    counts = [sum(map(cells.is_number, column)) for column in columns]
    numeric = [k for k, count in enumerate(counts) if 2 * count > len(typical)] or [0]
    stamped = {k for k in numeric if 2 * sum(map(cells.is_stamp, columns[k])) > counts[k]}
    textual = {
        k
        for k, column in enumerate(columns)
        if not counts[k] and not all(map(cells.is_missing, column))
        if not any(cells.is_number(row[k]) for row in others)
    }
    # A spreadsheet may convert some columns to decimal commas and leave others as text.
    both = typical + others
    usual = cells.decimal_mark([cell for row in both for cell in row])
    decimals = [cells.decimal_mark([row[k] for row in both], usual) for k in range(len(columns))]
    return _Sample(typical, numeric, stamped, textual, usual, decimals)


def _filled(row: Row) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def _typical_rows(lines: list[str]) -> tuple[str, list[Row]]:
    """Return the first delimiter that cuts late lines into numbers, and the rows that it makes."""
    filled = [line for line in lines if line.strip(' \t,;|"\xa0')]
    if not filled:
        raise LogMistake("The file is empty.")
    longest = max(filled[-TYPICAL_ROWS:], key=len)
    limits.check_size(
        columns=min(filter(None, map(longest.count, "\t;|,")), default=len(longest.split()))
    )
    count = min(max(TYPICAL_BYTES // len(longest), RUN), TYPICAL_ROWS)
    # Earlier lines are tried in case the last ones are in a hole.
    for end in dict.fromkeys(len(filled) * share // 8 for share in (8, 6, 4, 2)):
        window = filled[max(end - count, 0) : end]
        for least in (3, 2):
            for delimiter in DELIMITERS:
                rows = [cells.split(line, delimiter) for line in window]
                rows = [row for row in rows if sum(map(cells.is_number, row)) >= least]
                if rows and len(rows) >= len(window) // 4:
                    width = Counter(map(len, rows)).most_common(1)[0][0]
                    limits.check_size(columns=width)
                    return delimiter, [row for row in rows if len(row) == width]
    raise LogMistake(
        "There are no rows of numbers. A log is a table with a column for each signal, as text "
        "or in Excel, MAT, NPZ, Parquet, TDMS, MDF or COMTRADE format."
    )


def _rows_above(lines: list[str], delimiter: str, sample: _Sample) -> tuple[dict[int, Row], int]:
    """Return the lines that are not blank up to the table's first rows, and the first of those."""
    numeric, unlabelled = sample.numeric, not any(row[0] for row in sample.rows)

    def has_numbers(row: Row) -> bool:
        found = [k for k in numeric if k < len(row) and cells.is_number(row[k])]
        return 2 * len(found) > len(numeric) and (numeric[0] in found or not row[numeric[0]])

    rows: dict[int, Row] = {}
    run: list[int] = []
    for index, line in enumerate(lines):
        if any(row := cells.split(line, delimiter)):
            rows[index] = row
            run = [*run, index] if has_numbers(row) and not (unlabelled and row[0]) else []
            if len(run) == RUN:
                break
    if not run:
        raise LogMistake("There are no rows of numbers below the header.")
    # A row with a label is a setting, unless it stands apart or its first number leads on.
    first, k = run[0], numeric[0]
    while has_numbers(row := rows.get(first - 1, [])):
        nearby = [rows[index][k] for index in range(first - 1, first + 2) if index in rows]
        if not ((k > 1 and not row[k - 1]) or _leads_on(nearby, sample.decimal)):
            break
        first -= 1
    return rows, first


def _steps(column: Collection[str], decimal: str) -> list[float]:
    try:
        with np.errstate(all="ignore"):
            return np.diff([cells.number(cell, decimal) for cell in column if cell]).tolist()
    except ValueError:
        return []


def _leads_on(column: list[str], decimal: str) -> bool:
    steps = _steps(column, decimal)
    return len(steps) == 2 and 0 < steps[0] < 2.5 * steps[1]


def _step(column: Collection[str], decimal: str) -> float:
    """Return how much a column rises in a row, if it never falls."""
    steps = _steps(column, decimal)
    return sorted(steps)[len(steps) // 2] if steps and min(steps) >= 0 else 0.0


def _with_spoilt_rows(rows: dict[int, Row], numeric: list[int], first: int) -> int:
    """Return the table's first line, given those between its names and its first sound row.

    A row with bad cells begins with a number. If not, it must adjoin the table and hold many
    values, where a row of settings repeats a few.
    """
    adjoins = True
    for index, row in reversed(rows.items()):
        if cells.is_comment(row):
            continue
        found = {k: row[k] for k in numeric if k < len(row) and cells.is_number(row[k])}
        is_varied = len(set(found.values())) > max(len(numeric) / 2, 3)
        is_setting = bool(row[0]) and (numeric[0] > 0 or settings.kind_of(row[0]) is not None)
        begins = 0 in found or (numeric[0] in found and not any(row[: numeric[0]]))
        adjoins = begins or (adjoins and is_varied and not is_setting)
        first = index if adjoins else first
    return first


def _uncommented(line: str, delimiter: str) -> Row:
    for mark in cells.COMMENT_MARKS:
        if line.lstrip().startswith(mark):
            line = line.lstrip().removeprefix(mark).lstrip(" ")
            break
    return cells.split(line, delimiter) or [""]


def _unit_cells(row: Row) -> Row:
    """Return a row of units without its label and without prefixes like CH1:, or else nothing."""
    if settings.kind_of(row[0]) == "unit":
        return []
    plain = ["" if _UNITS_LABEL.search(cell) else re.sub(r"^CH\d+:", "", cell) for cell in row]
    is_labelled = bool(_UNITS_LABEL.search(row[0]))
    while plain and (not plain[-1] or cells.is_number(plain[-1])):  # Rigol adds its time base
        plain.pop()
    filled = [cell for cell in plain if units.bare(cell)]
    known = sum(map(units.is_unit, filled))
    is_units = known >= 3 or (known and (is_labelled or (2 * known >= len(filled) and row[2:])))
    return plain if is_units or (is_labelled and len(filled) > 2) else []


def _header(rows: dict[int, Row], numeric: list[int], stated: set[str]) -> int:
    """Return the line with the most names of signals, or else the last that names every column."""

    def merit(row: Row) -> tuple[int, bool, bool, bool]:
        plain = [names.split_unit(cell)[0] for cell in row]
        distinct = {row[k] for k in numeric if k < len(row) and row[k]}
        is_worded = not all(map(cells.is_number, distinct))
        # A row of settings repeats itself, and may hold the numbers that the user gave as names.
        named = {names.tidy(each) for each in (*row, *plain)} & stated
        meanings = {names.meaning(names.split_element(name)[0]) for name in plain} - {None}
        known = len(meanings) + len(named) * (is_worded or len(distinct) > 5)
        names_all = len(distinct) >= max(len(numeric) - 1, 1) and not _unit_cells(row)
        is_labelled = bool(_NAMES_LABEL.fullmatch(row[0])) and _filled(row) >= numeric[-1] + 1
        return known if known > 1 else 0, is_labelled, names_all and is_worded, names_all

    merits = {index: merit(row) for index, row in rows.items()}
    best = max(rows, key=lambda index: (merits[index], index), default=-1)
    return best if best >= 0 and any(merits[best]) else -1


def _headings(above: dict[int, Row], header_at: int, sample: _Sample, shift: int) -> list[Heading]:
    numeric, width, used = sample.numeric, len(sample.rows[0]), max(map(_filled, sample.rows))
    header = above.get(header_at, [])[shift:]
    # LabVIEW and Rigol end a header with names that the rows have no cells for.
    surplus = [each for each in header[width:] if each.lower() not in ("", "comment")]
    if header and (
        len(header) < min(used, numeric[-1] + 1) or not all(map(settings.kind_of, surplus))
    ):
        raise LogMistake(
            f"Line {header_at + 1} names {len(header)} columns, but the rows have {used}. Give "
            "each column one name; with decimal commas, separate the columns by semicolons."
        )
    labels = [(header[k] if k < len(header) else "") or str(k + 1) for k in range(width)]
    stated = dict.fromkeys(range(width), "")
    first = numeric[0]
    for index, row in above.items():
        if index == header_at:
            continue
        stated |= {k: cell for k, cell in enumerate(_unit_cells(row)[shift:][:width]) if cell}
        # Siglent writes only the time's unit below the names, and Yokogawa only "Time".
        cell = row[first] if index > header_at >= 0 and len(row) > first and not shift else ""
        if units.is_time(cell) and settings.kind_of(row[0]) != "unit":
            stated[first] = cell
        elif cell.lower() == "time":
            labels[first] = cell
    # pandas gives an index no name. One that rises by fractions counts seconds and not rows.
    is_index = header and not header[0] and first == 0 and not stated[0]
    if is_index and 0 < _step([row[0] for row in sample.rows], sample.decimals[0]) < 0.01:
        stated[0] = "s"
    return [Heading(labels[k], "s" if k in sample.stamped else stated[k]) for k in range(width)]


def _with_time(
    headings: list[Heading], sample: _Sample, bases: list[settings.TimeBase], horizontal_unit: str
) -> tuple[list[Heading], int | None]:
    """Mark the columns that rise as the time base says. If none does, give all that time base."""
    found, numeric, clocks, counter = list(headings), sample.numeric, [], None
    for k in numeric:
        step = _step([row[k] for row in sample.rows], sample.decimals[k]) if bases else 0.0
        name, unit = names.split_unit(headings[k].name)
        meaning = names.meaning(name)
        is_named = meaning is not None and meaning.role == "t"
        unit = unit or headings[k].unit or (meaning.unit if meaning else "")
        fitting = [
            each
            for each in ("s", "ms", "us", "ns")
            if bases and abs(step * (units.factor("t", each) or 0) / bases[k].step - 1) < 0.2
        ]
        may_be_time = is_named or k == numeric[0] or name.isdecimal()
        if may_be_time and units.is_time(unit):
            clocks.append(k)
        elif k == numeric[0] and step == 1 and not is_named:
            counter = k
        elif is_named or (may_be_time and fitting and not units.is_unit(unit)):
            clocks.append(k)
            if fitting or not unit:
                found[k] = found[k]._replace(unit=[*fitting, horizontal_unit][0])
    # One time column cannot serve channels that begin at different times, or differ in rate.
    # The cells of a slower channel may have run out before the sample's rows.
    channels = {k for k in range(len(found)) if k in numeric or headings[k].unit} - set(clocks)
    differ = bases and len({bases[k] for k in channels}) > 1
    if bases and (not clocks or (differ and len(clocks) == 1)):
        found = [each._replace(is_timed=True) for each in found]
    return found, counter
