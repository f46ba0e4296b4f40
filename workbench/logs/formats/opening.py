"""Which format a file is in."""

import contextlib
import gzip
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from .. import limits
from ..raw_log import LogMistake, RawLog, quoted
from .arrays import open_npz
from .comtrade import configuration_of, open_comtrade
from .extras import open_mdf, open_parquet, open_tdms
from .matlab import open_mat
from .text.stream import blocks
from .text.table import table_of
from .workbooks import open_workbook

Opener = Callable[[Path], contextlib.AbstractContextManager[RawLog]]

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11"
_OPENERS: dict[bytes, Opener] = {
    b"MATLAB 5": open_mat,
    b"MATLAB 7": open_mat,
    b"\x89HDF": open_mat,
    b"PAR1": open_parquet,
    b"TDSm": open_tdms,
    b"MDF     ": open_mdf,
    b"UnFinMF ": open_mdf,
}
# bzip2, xz, 7-Zip, zstd and a lone NumPy array.
_UNREAD = (b"BZh", b"\xfd7zXZ", b"7z\xbc", b"\x28\xb5\x2f\xfd", b"\x93NUMPY")


@contextlib.contextmanager
def open_log(
    path: Path, stated_names: Collection[str], encoding: str | None, sheet: str | None
) -> Iterator[RawLog]:
    """Open a file as what its first bytes say that it is. Only COMTRADE goes by its name."""
    limits.check_size(size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_UNREAD):
        raise LogMistake("This kind of file is not read. Unpack it, or save it as CSV.")
    opener = next((each for mark, each in _OPENERS.items() if start.startswith(mark)), None)
    if path.suffix.lower() == ".mat" and b"\0" in start:  # version 4 has no mark
        opener = opener or open_mat
    configuration = configuration_of(path)
    is_text = not (opener or configuration or start.startswith((ZIP, OLD_EXCEL)))
    # Each library has errors of its own for a bad file.
    damage = (EOFError, zlib.error, gzip.BadGzipFile) if is_text else (Exception,)
    try:
        if is_text:
            yield table_of(blocks(path, encoding), stated_names)
            return
        if opener:
            source = opener(path)
        elif configuration:
            source = open_comtrade(configuration, encoding)
        elif start.startswith(ZIP) and _holds_arrays(path):
            source = open_npz(path)
        else:
            source = open_workbook(path, stated_names, sheet)
        with source as opened:
            yield opened
    except (LogMistake, MemoryError):
        raise
    except damage as error:
        raise LogMistake(
            f"The file is damaged or cut short ({type(error).__name__}: {quoted(str(error))}). "
            "Export it again."
        ) from error


def _holds_arrays(path: Path) -> bool:
    """Check a ZIP archive's size, and say whether it is NumPy's and not a workbook."""
    with zipfile.ZipFile(path) as archive:
        limits.check_size(size=sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
    limits.check_size(columns=sum(name.endswith(".npy") for name in names))
    if any(name.endswith(".npy") for name in names):
        return True
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return False
    raise LogMistake("This is a ZIP archive. Unpack it.")
