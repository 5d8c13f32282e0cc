"""A file's bytes, gzipped or not, and its text in blocks. Neither is held whole unless needed."""

import codecs
import contextlib
import gzip
import io
import itertools
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .._base.limits import LIMITS, within_limit

_HEAD = 2**16  # bytes from which the format and the layout are decided
_HEAD_LINES = 100  # the head grows until it has so many that are not comments
_BLOCK = 2**23
_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = [chr(code) for code in (*range(9), *range(14, 32), 127)]
_CONTENT = re.compile(r"^[ \t]*(?!c\s)[^\s#%/]", re.MULTILINE)
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8
_UNICODE = re.compile("[^\0-\x7f\udc80-\udcff]")
_WHOLE = "bytes of text other than an edge list"


def _counted(stream: Any) -> Iterator[bytes]:
    size = 0
    while block := stream.read(_BLOCK):
        size = within_limit("bytes in a file", size + len(block))
        yield block


class Source:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._held, self._gzipped, self._expanded = path, None, False, 0
        if path != "-" and os.path.isfile(path):
            self._stored = within_limit("bytes in a file", os.stat(path).st_size)
        else:  # a pipe can be read only once
            with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else self.open() as stream:
                (held := io.BytesIO()).writelines(_counted(stream))
            self._held, self._stored = held.getvalue(), held.tell()
        self._gzipped = self._read(2) == b"\x1f\x8b"
        self.start = self._read(2**16)
        self.suffix = Path(
            os.fspath(path).lower().removesuffix(".gz" if self._gzipped else "")
        ).suffix

    def size(self) -> int:
        """A gzip must expand once for this, so readers look at its header first."""
        if self._gzipped and not self._expanded:
            with self.open() as stream:
                self._expanded = sum(map(len, _counted(stream)))
        return self._expanded if self._gzipped else self._stored

    @contextlib.contextmanager
    def open(self) -> Iterator[Any]:
        with Path(self.path).open("rb") if self._held is None else io.BytesIO(self._held) as file:
            try:
                yield gzip.GzipFile(fileobj=file) if self._gzipped else file
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise ValueError(f"cannot be read as gzip: {error}") from error

    @contextlib.contextmanager
    def seekable(self) -> Iterator[Any]:
        with self.open() as stream, tempfile.SpooledTemporaryFile(_BLOCK) as expanded:
            if self._gzipped and self.size():
                shutil.copyfileobj(stream, expanded)
                expanded.seek(0)
            yield expanded if self._gzipped else stream

    def _read(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def _marked_encoding(start: bytes) -> str | None:
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and not start.startswith(tuple(_MARKS)):
            return encoding
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def _blocks(source: Source, encoding: str | None) -> Iterator[str]:
    """Whole lines with plain line ends. The first block is the head."""
    with source.open() as stream:
        errors = None if encoding else "surrogateescape"
        text = io.TextIOWrapper(stream, encoding or "utf-8", errors)
        size, head = _HEAD, ""
        while block := text.read(size) + text.readline(LIMITS[_WHOLE]):
            within_limit(_WHOLE, len(block := head + block))
            lines = itertools.islice(_CONTENT.finditer(block), _HEAD_LINES)
            if size < _BLOCK and len(list(lines)) < _HEAD_LINES:
                size, head = min(2 * size, _BLOCK - 1), block
                if not any(mark in block.rstrip("\x1a") for mark in _CONTROL):
                    continue
            size, head = _BLOCK, ""
            yield block
        if head:
            yield head


def _decoded(source: Source, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """Without an encoding, the text is all UTF-8 or all Windows-1252."""
    encoding = encoding or _marked_encoding(source.start[:2000])
    has_unicode = has_strays = False
    try:
        for block in _blocks(source, encoding):
            block = block.rstrip("\x1a")
            if any(mark in block for mark in _CONTROL):
                raise ValueError("it is binary, and in none of the formats that can be read")
            if not block.isascii() and not encoding:
                has_unicode = has_unicode or bool(_UNICODE.search(block))
                has_strays = has_strays or bool(_STRAY.search(block))
                if has_strays and has_unicode:
                    raise UnicodeError
                if has_strays:
                    block = block.encode(errors="surrogateescape").decode("cp1252")
            if encoding not in (None, "utf-8") or has_strays:
                notes.append(f"{encoding or 'cp1252'} text")
            block = block.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
            yield re.sub(r"(?m)^```\w*$", "", block) if "```" in block else block  # a code fence
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise ValueError(
            f"it is binary, cut short, or not all in {encoding or 'UTF-8 or all in cp1252'}; "
            "for other text pass encoding= (--encoding)"
        ) from None


class Text(NamedTuple):
    head: str
    rest: Iterator[str] | None  # the blocks that follow, if there are any
    source: Source
    notes: list[str]  # on the encoding, which a later block may be the first to show

    def edited(self, change: Callable[[str], str]) -> "Text":
        return self._replace(head=change(self.head), rest=self.rest and map(change, self.rest))

    def check_size(self) -> None:
        """For a parser that will hold all of it."""
        within_limit(_WHOLE, self.source.size())

    def whole(self) -> str:
        self.check_size()
        return "".join([self.head, *(self.rest or ())])


def open_text(source: Source, encoding: str | None) -> Text:
    notes: list[str] = []
    blocks = _decoded(source, encoding, notes)
    head, second = next(blocks, ""), next(blocks, None)

    def rest(second: str) -> Iterator[str]:
        source.size()  # refuses a gzip past the limit before its body is kept
        yield from itertools.chain([second], blocks)

    return Text(head, None if second is None else rest(second), source, notes)
