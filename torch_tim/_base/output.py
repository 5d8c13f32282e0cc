"""Standard output, kept clear of what compiled libraries print."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def stray_output_to_stderr() -> Iterator[None]:
    """For the command line alone: a descriptor belongs to the whole process."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # C's buffer would otherwise be written at the exit
        os.dup2(kept, 1)
        os.close(kept)
