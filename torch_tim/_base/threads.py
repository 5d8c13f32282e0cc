"""Kernels on threads that start with each call, so that forks and callers share no state."""

import threading
from collections.abc import Callable

import torch

_THREAD_START = 1.5e-3  # seconds; less work than this is done by the caller
_CHUNK_SECONDS = 0.05  # longer chunks cost fewer calls, and report and stop later
_CHUNKS_A_THREAD = 4  # more even out chunks of unequal cost, for more calls


def available() -> int:
    return torch.get_num_threads()


def in_parallel(task: Callable[[int], None], count: int, halt: Callable[[], None]) -> None:
    """Run `task(0)` to `task(count - 1)` on `torch.get_num_threads()` threads.

    The caller only waits, so that it sees Ctrl-C. That, or an error in a task, calls `halt`.
    """
    pending, lock = iter(range(count)), threading.Lock()
    errors: list[BaseException] = []
    ended = threading.Semaphore(0)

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
                halt()

    def work_and_tell() -> None:
        try:
            work()
        finally:
            ended.release()

    # They are no daemons: one that came back from HiGHS as Python shuts down would abort it.
    threads = [threading.Thread(target=work_and_tell) for _ in range(min(count, available()))]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            # Ctrl-C in `join` would mark a thread as ended, and the exit would not wait for it.
            while not ended.acquire(timeout=0.1):
                pass
    except BaseException as error:
        errors.append(error)
        halt()
        raise
    if errors:
        raise errors[0]


def in_chunks(
    task: Callable[[int, int], None], count: int, seconds_each: float, halt: Callable[[], None]
) -> None:
    """Run `task(first, last)` over `range(count)`, given a rough cost for each item."""
    if count * seconds_each < _THREAD_START:
        if count:
            task(0, count)
        return
    share = -(-count // (_CHUNKS_A_THREAD * available()))
    size = max(1, min(share, int(_CHUNK_SECONDS / seconds_each)))
    in_parallel(lambda i: task(i * size, min(count, (i + 1) * size)), -(-count // size), halt)
