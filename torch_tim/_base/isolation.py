"""Running a parser that a damaged file could crash or hang, where that does no harm."""

import contextlib
import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def isolated(task: Callable[[], Result], seconds: int) -> Result:
    """In a fork that gets this much processor time. The task must not use torch's threads."""
    if not hasattr(os, "fork"):
        return task()
    import resource  # Windows has neither

    receiving, sending = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python's about threads, and in the child all others
        if not (child := os.fork()):
            try:
                faulthandler.disable()
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                signal.signal(signal.SIGPROF, signal.SIG_DFL)
                signal.setitimer(signal.ITIMER_PROF, seconds)
                try:
                    outcome: object = task()
                except Exception as error:
                    outcome = error
                with open(sending, "wb") as pipe:
                    pickle.dump(outcome, pipe, protocol=5)
            finally:
                os._exit(0)
    os.close(sending)
    try:
        with open(receiving, "rb") as answer:
            found = pickle.load(answer)  # written just above, never by the file
    except (EOFError, pickle.UnpicklingError):
        raise ValueError("it is damaged: its parser crashed or did not end") from None
    finally:
        with contextlib.suppress(OSError):  # a program that ignores SIGCHLD has none to wait for
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(found, Exception):
        raise found
    return found
