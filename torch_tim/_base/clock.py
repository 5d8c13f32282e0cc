"""The clock of time limits. It stands still while kernels compile or load."""

import contextlib
import time
from collections.abc import Iterator

# Seconds spent in finished pauses, and when the current one began. Replaced whole, never edited,
# so that readers need no lock.
_pauses: tuple[float, float | None] = (0.0, None)


def now() -> float:
    total, since = _pauses
    return (time.monotonic() if since is None else since) - total


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Callers must take turns. One may nest its own pauses."""
    global _pauses
    total, since = _pauses
    if since is not None:
        yield
        return
    since = time.monotonic()
    _pauses = (total, since)
    try:
        yield
    finally:
        _pauses = (total + time.monotonic() - since, None)
