"""A text file as blocks of whole lines in UTF-8, however it was packed and encoded."""

import codecs
import gzip
import re
from collections.abc import Iterator
from pathlib import Path

from ... import limits

BLOCK_BYTES = 8_000_000
ODD_PACKING = 10  # measured numbers shrink to about a third
GZIP_MARK = b"\x1f\x8b"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def blocks(path: Path, encoding: str | None) -> Iterator[bytes]:
    """Yield a file's lines, many at a time, each ended by one line feed if it has an ending."""
    rest = b""
    for chunk in _transcoded(_chunks(path), encoding):
        data = rest + chunk
        # A carriage return at the very end may be the first half of a line's ending.
        whole = len(data.rstrip(b"\r")) if data.endswith(b"\r") else len(data)
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, whole) + 1
        rest = data[end:]
        limits.check_size(line=len(rest))
        if end:
            yield _with_line_feeds(data[:end])
    if rest := rest.rstrip(b"\x1a\0"):
        yield _with_line_feeds(rest)


def decoded(line: bytes) -> str:
    """Return a line's text. Numbers are alike in all code pages, so only a name can be wrong."""
    try:
        return line.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    if data.count(b"\r") == data.count(b"\r\n"):
        return data.replace(b"\r", b"")
    return re.sub(rb"\r{1,2}\n|\r", b"\n", data)


def _transcoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    decoder = None
    for count, chunk in enumerate(chunks):
        if count == 0 and (encoding := _marked_encoding(chunk) or encoding):
            decoder = codecs.getincrementaldecoder(encoding)("replace")
        yield decoder.decode(chunk).encode() if decoder else chunk


def _marked_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + len(start[:2000]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _chunks(path: Path, may_measure: bool = True) -> Iterator[bytes]:
    """Yield unpacked bytes. A file that seems bound to pass a limit is measured before parsing."""
    total, size, rows = path.stat().st_size, 0, 0
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP_MARK) else raw
        while chunk := file.read(BLOCK_BYTES):
            size, rows = size + len(chunk), rows + chunk.count(b"\n")
            limits.check_size(rows=rows, size=size)
            used = max(rows / limits.MOST_ROWS, size / limits.MOST_BYTES)
            if may_measure and (used > raw.tell() / total or size > ODD_PACKING * raw.tell()):
                for _ in _chunks(path, may_measure=False):
                    pass
                may_measure = False
            yield chunk
