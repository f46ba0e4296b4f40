"""The cells of a line of text, and the numbers in them."""

import csv
import re
import unicodedata
from datetime import UTC, datetime

from ...raw_log import quoted

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,' ]*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|[-+][\d:]+)?")
_ACCOUNTING = re.compile(r"\((\d*[.,]\d+|\d+)\)|(\d*[.,]\d+|\d+)-")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes and surrounding spaces."""
    if delimiter == SPACES:  # a unit in brackets belongs to the name before it
        found = re.findall(r'"[^"]*"|\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))?', line)
        return [cell.strip('"') for cell in found]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
        cell = re.sub("[\u200b-\u200f\u2060\ufeff]", "", cell)
    cell = cell.removeprefix("=").strip("'\" ")
    negative = cell.endswith((")", "-")) and _ACCOUNTING.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number or a time of day, in any country's spelling."""
    cell = _plain(cell)
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell))


def is_comment(row: list[str]) -> bool:
    """Whether a line is a comment. A spreadsheet's #N/A or #### is a spoilt cell instead."""
    is_error = len(row) > 1 and re.fullmatch(r"#[A-Z/0!?#]+", row[0])
    return row[0].startswith(COMMENT_MARKS) and not is_error


def decimal_mark(cells: list[str], default: str = ".") -> str:
    """Return the mark that most cells use where it cannot be a thousands separator."""
    votes = {".": 0, ",": 0}
    for cell in filter(_NUMBER.fullmatch, map(_plain, cells)):
        marks = re.findall("[.,]", cell)
        if marks and (len(set(marks)) == 2 or not _GROUPED.fullmatch(cell)):
            votes[marks[-1]] += 1
    return default if votes[","] == votes["."] else max(votes, key=votes.__getitem__)


def number(cell: str, decimal: str) -> float:
    """Read a cell, or raise a ValueError that says what is wrong with it."""
    text = _plain(cell)
    if not text:
        raise ValueError("is empty")
    if _NUMBER.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if grouped and not (grouped[2] == decimal and text.count(decimal) == 1):
            if grouped[3] is None and grouped[2] in ".," and text.count(grouped[2]) == 1:
                raise ValueError(
                    f"is {quoted(cell)}, which is ambiguous where the decimal mark is '{decimal}'"
                )
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        try:
            return float(text.replace(",", ".").lower().replace("d", "e"))
        except ValueError:
            pass
    raise ValueError(f"is {quoted(cell)}, which is not a number")


class Stopwatch:
    """Reads stamps like 2025-03-01 12:00:00.25 or 12:00:00.25 as seconds since the first."""

    def __init__(self) -> None:
        self.origin: tuple[float, float] | None = None

    def seconds(self, cell: str) -> float | None:
        """Return None for a cell that is no such stamp."""
        found = _CLOCK.fullmatch(_plain(cell)) if ":" in cell else None
        if found is None:
            return None
        day = datetime.fromisoformat(f"{found[1] or '1970-01-01'}T00:00{found[5] or ''}")
        whole = day.replace(tzinfo=day.tzinfo or UTC).timestamp()
        whole += 3600 * int(found[2]) + 60 * int(found[3])
        part = float(found[4].replace(",", "."))
        self.origin = self.origin or (whole, part)
        return (whole - self.origin[0]) + (part - self.origin[1])
