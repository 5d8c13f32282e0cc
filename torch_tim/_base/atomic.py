"""Writes that either finish or leave the old file whole."""

import contextlib
import errno
import os
import re
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PARTIAL_SUFFIX = ".partial"


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        failure = type(error)(f"cannot write {path}: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from error


def _replaced(target: Path) -> os.stat_result | None:
    """The file that is there, if any. A rename would replace even one that is read-only."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        raise OSError("it is not a regular file")
    if not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")
    return old


def _copy_permissions(old: os.stat_result, partial: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if partial.stat().st_gid != old.st_gid:
        try:
            os.chown(partial, -1, old.st_gid)
        except OSError:  # another group must not get the rights of the old one
            mode &= ~stat.S_IRWXG
    partial.chmod(mode)


def remove_partial_files(folder: Path) -> None:
    """Those that `atomic_write` left there when its process was killed."""
    for path in folder.glob(f".*{PARTIAL_SUFFIX}"):
        if re.fullmatch(r"\.[0-9a-f]+", path.stem):
            with contextlib.suppress(OSError):
                path.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now what `atomic_write` would refuse after the work is done."""
    target = Path(os.path.realpath(path))
    with _naming(path):
        if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise OSError(f"{target.parent} is not a writable folder")
        _replaced(target)


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a neighbour of `path`, and move it there once it is complete and on disk."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        with _naming(path):
            old = _replaced(target)
            mode = 0o666 if old is None else 0o600  # until it gets the old file's own
            with open(
                partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)
            ) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if old is not None:
                _copy_permissions(old, partial)
            os.replace(partial, target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
