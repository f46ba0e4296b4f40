"""Excel and OpenDocument workbooks, whose sheets are read like tables of text."""

import contextlib
import datetime
import itertools
import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from interturn.blocks.core.spelling import suggest

from ..raw_log import LogMistake, RawLog, library, quoted
from .text.table import table_of

# The library holds every cell between a sheet's corners in memory, even the empty ones.
MOST_CELLS = 50_000_000
BLOCK_CELLS = 400_000
_CORNER = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')


@contextlib.contextmanager
def open_workbook(path: Path, stated_names: Collection[str], name: str | None) -> Iterator[RawLog]:
    """Open the sheet of a name, or else the largest."""
    _check_corners(path)
    calamine = library("python_calamine", "python-calamine")
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        names = [
            each.name
            for each in book.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if name is not None and name not in names:
            raise LogMistake(f"There is no sheet {quoted(name)}. {suggest(name, names)}")
        sheets = map(book.get_sheet_by_name, names if name is None else [name])
        sheet = max(sheets, key=lambda each: each.height * each.width)
        if not sheet.height:
            raise LogMistake(f"The sheet {quoted(sheet.name)} is empty.")
        source = table_of(_blocks(sheet), stated_names)
        if name is None and len(names) > 1:
            source.notes.append(
                f"Of {len(names)} sheets the largest was read, {quoted(sheet.name)}. "
                "Choose another with --sheet."
            )
        yield source


def _check_corners(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = _CORNER.search(member.read(4096))
            if corner:
                columns = sum(26**k * (code - 64) for k, code in enumerate(reversed(corner[1])))
                if columns * int(corner[2]) > MOST_CELLS:
                    raise LogMistake(
                        f"A sheet passes the limit of {MOST_CELLS:,} cells. Save the table as CSV."
                    )


def _blocks(sheet: Any) -> Iterator[bytes]:
    rows = sheet.iter_rows()
    while block := list(itertools.islice(rows, BLOCK_CELLS // sheet.width + 100)):
        yield "".join("\t".join(map(_text, row)) + "\n" for row in block).encode()


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()!r} sec"
    return " ".join(str(cell).replace('"', "'").split())
