"""The cells of a line of text, and the numbers in them."""

import csv
import re
import unicodedata

from ...raw_log import quoted

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,' ]*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d days?)[T _]+)?"
    r"(?:(\d{1,4}):|(?=\d\d:\d\d[.,]\d))(\d\d):(\d\d)(?:[.,](\d{1,30}))?"  # Excel drops the hour
    r" ?([AP]M)? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?"
)
_DURATION = re.compile(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?) sec")  # as MATLAB writes a timetable's
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "nat"}
DAY = 86_400
_ACCOUNTING = re.compile(r"\((\d*[.,]\d+|\d+)\)|(\d*[.,]\d+|\d+)-")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes and surrounding spaces."""
    if delimiter == SPACES:  # a unit in brackets belongs to the name before it
        found = re.findall(r'"[^"]*"|\S+(?:\s+(?:\([^)]{0,60}\)|\[[^\]]{0,60}\]))?', line)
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
    return bool(_NUMBER.fullmatch(cell)) or is_stamp(cell)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time of day, or a duration with its unit."""
    return bool(_CLOCK.fullmatch(cell) or _DURATION.fullmatch(cell[:60]))


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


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
    """Reads stamps like 2025-03-01 12:00:00.25 or 12:00:00.25 as seconds since the first.

    No log spans days, so a new date is the next day, in whichever order its parts stand.
    """

    def __init__(self) -> None:
        self.origin: float | None = None  # the first stamp's time of day
        self._first = (0, 0.0)
        self._days: dict[str | None, int] = {}
        self._latest = 0

    def seconds(self, cell: str) -> float | None:
        """Return None for a cell that is no such stamp."""
        found = _CLOCK.fullmatch(cell) or _CLOCK.fullmatch(_plain(cell))
        if found is None:
            duration = _DURATION.fullmatch(_plain(cell)[:60])
            return float(duration[1]) if duration else None
        date, hours, minutes, seconds, digits, half, zone, zone_minutes = found.groups()
        hour = int(hours or 0) % 12 + 12 * (half == "PM") if half else int(hours or 0)
        whole = 3600 * hour + 60 * int(minutes) + int(seconds)
        if zone:
            whole -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
        whole += DAY * self._days.setdefault(date, len(self._days))
        if date is None and whole < self._latest - DAY / 2:  # past midnight
            whole += DAY
        self._latest = max(self._latest, whole)
        part = float(f"0.{digits or 0}")
        if self.origin is None:
            self.origin, self._first = whole + part, (whole, part)
        return (whole - self._first[0]) + (part - self._first[1])
