"""The entry point: run a command, and turn bad input into one line and exit status 2."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence

from .._base.errors import KernelsDisabled
from .parser import build_parser

_INTERRUPTED = 130


def _commands() -> Callable[..., int]:
    """Imports make many objects and no garbage, so the collector would only slow them down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        from .commands import run
    finally:
        if was_enabled:
            gc.enable()
    return run


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels may be in any script
    logger, handler = logging.getLogger("torch_tim"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("torch-tim: %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        run = _commands()

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning(f"warning: {message}")
            status = run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError, KernelsDisabled) as error:
        message = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        logger.error(" ".join(message.split()))
        return 2
    except KeyboardInterrupt:
        logger.error("interrupted")
        return _INTERRUPTED
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def program() -> None:
    """After Ctrl-C it leaves at once, where Python would wait for a solver that cannot stop."""
    status = main()
    if status != _INTERRUPTED:
        gc.freeze()  # which spares the exit a walk over all that was imported
        sys.exit(status)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
