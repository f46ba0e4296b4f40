"""Which files are meant, what they are called in a table, and when each was logged."""

import itertools
import os
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from interturn.blocks import ParameterError

LOG_ENDINGS = (
    *("csv", "tsv", "txt", "lvm", "gz", "xlsx", "xlsm", "xls", "ods", "mat", "h5", "hdf5", "npz"),
    *("parquet", "tdms", "mf4", "mdf", "cfg", "cff"),
)
_NO_LOG = re.compile(r"[.~]|(report|.*-verdict)\.\w+$|(readme|licen[cs]e)\b", re.IGNORECASE)
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)"
    r"(?:[-_T ]?(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?)?(?!\d)"
)


def log_files(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the paths, with the logs in a folder in its place, and run2 before run10."""
    files = []
    for path in map(Path, paths):
        if not path.is_dir():
            files.append(path)
            continue
        logs = [
            each
            for each in path.iterdir()
            if each.suffix[1:].lower() in LOG_ENDINGS and not _NO_LOG.match(each.name)
        ]
        if not logs:
            raise ParameterError(f"The folder '{path}' holds no file with a log's ending.")
        files += sorted(logs, key=lambda each: re.sub(r"\d+", lambda n: n[0].zfill(20), each.name))
    return files


def names_of(files: list[Path]) -> list[str]:
    """Leave out the folders that all share."""
    levels = zip(*(each.parts[:-1] for each in files), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    return [Path(*each.parts[shared:]).as_posix() for each in files]


def printable(text: str) -> str:
    """Spell out what would act on a terminal, or could not be encoded."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def date_in(name: str) -> datetime | None:
    """Return the last date in a name, like 2025-03-01 or 20250301_1430. The year comes first."""
    for year, _, *rest in reversed(_DATE.findall(name)):
        month, day, hour, minute, second = (int(each or 0) for each in rest)
        if hour > 23 or minute > 59 or second > 59:  # a run's number, say
            hour = minute = second = 0
        try:
            return datetime(int(year), month, day, hour, minute, second)
        except ValueError:
            continue
    return None
