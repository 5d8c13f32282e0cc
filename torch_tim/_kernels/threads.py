"""Kernels on threads that start with each call, so that forks and callers share no state."""

import contextlib
import threading
from collections.abc import Callable, Iterator

import numpy as np
import torch


def new_flags(count: int = 1) -> np.ndarray:
    """Flags that tell kernels to return early."""
    return np.zeros(count, np.uint8)


@contextlib.contextmanager
def deadline(stop: np.ndarray, seconds: float | None) -> Iterator[None]:
    """Raise `stop` after `seconds`, unless the block has ended."""
    if seconds is None:
        yield
        return
    if seconds <= 0:
        stop.fill(1)
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop.fill, (1,))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def in_parallel(task: Callable[[int], None], count: int, stop: np.ndarray) -> None:
    """Run `task(0)` to `task(count - 1)` on `torch.get_num_threads()` threads.

    The caller only waits, so that it sees Ctrl-C. That, or an error in a task, raises `stop`.
    """
    pending, lock = iter(range(count)), threading.Lock()
    errors: list[BaseException] = []

    def work() -> None:
        while not errors:
            with lock:
                index = next(pending, None)
            if index is None:
                return
            try:
                task(index)
            except BaseException as error:
                errors.append(error)
                stop[...] = 1

    # Daemons, unlike an executor's threads, do not hold up the exit while they compile.
    size = min(count, torch.get_num_threads())
    threads = [threading.Thread(target=work, daemon=True) for _ in range(size)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)
    except BaseException as error:
        errors.append(error)
        stop[...] = 1
        raise
    if errors:
        raise errors[0]


def in_chunks(
    task: Callable[[int, int], None], count: int, seconds_each: float, stop: np.ndarray
) -> None:
    """Run `task(first, last)` over `range(count)`, given a rough cost for each item."""
    if count * seconds_each < 5e-4:  # quicker than starting a thread
        if count:
            task(0, count)
        return
    share = -(-count // (4 * torch.get_num_threads()))
    size = max(1, min(share, int(0.05 / seconds_each)))
    in_parallel(lambda i: task(i * size, min(count, (i + 1) * size)), -(-count // size), stop)
