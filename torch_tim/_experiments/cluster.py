"""Chunks on a Dask cluster. Rows come back to the caller, so workers need no shared disk."""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from importlib import import_module
from pathlib import Path
from typing import Any

from .._base.extras import require
from .chunks import Chunk, Row, run_chunk

_PATIENCE = 15  # seconds for a scheduler to answer


def _checked_runner() -> Callable[[bytes], list[Row]]:
    """A task that runs a pickled call, but only beside this very code.

    Nested functions travel by value, so a worker can refuse whatever version it has, or none.
    """

    def installed() -> str:
        try:
            package = import_module("torch_tim")
        except ImportError:
            return "no torch_tim"
        files = sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix)
        sources = "".join(file.read_text("utf-8") for file in files)
        return (
            f"torch_tim {package.__version__} ({hashlib.sha256(sources.encode()).hexdigest():.8})"
        )

    expected = installed()

    def run(call: bytes) -> list[Row]:
        if (found := installed()) != expected:
            raise ValueError(
                f"a worker has {found}, not {expected}; install the same version on every machine"
            )
        function, chunk = pickle.loads(call)
        return function(chunk)

    return run


@contextlib.contextmanager
def _own_client(address: Any) -> Iterator[Any]:
    # What such a client logs on losing its scheduler is a traceback of what is raised in one line.
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

    def silent(_: logging.LogRecord) -> bool:
        return False

    with contextlib.ExitStack() as stack:
        for logger in loggers:
            logger.addFilter(silent)
            stack.callback(logger.removeFilter, silent)
        try:
            client = require("distributed").Client(address, timeout=_PATIENCE, set_as_default=False)
        except OSError as error:
            raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):
                client.close()


def run_on_cluster(
    chunks: dict[int, Chunk], cluster: Any
) -> Generator[tuple[int, list[Row]], None, None]:
    """Yield chunks as they finish. Dask runs those of a lost worker again elsewhere."""
    distributed = require("distributed")
    is_client = isinstance(cluster, distributed.Client)
    with contextlib.nullcontext(cluster) if is_client else _own_client(cluster) as client:
        calls = [pickle.dumps((run_chunk, chunk)) for chunk in chunks.values()]
        futures = client.map(_checked_runner(), calls, pure=False)
        pending = dict(zip(futures, chunks, strict=True))
        finished = distributed.as_completed(futures, loop=client.loop)
        del futures  # the cluster frees a chunk's rows once nothing refers to them
        try:
            for future in finished:
                rows = future.result()
                yield pending.pop(future), rows
        except Exception as error:
            if isinstance(error, distributed.KilledWorker):
                raise OSError(f"chunk {pending[future]} keeps killing its workers") from error
            lost = CancelledError | distributed.comm.CommClosedError
            if isinstance(error, lost) or client.status != "running":
                raise OSError(
                    "lost the Dask scheduler; finished chunks are kept, so run again to resume"
                ) from error
            raise
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.cancel(list(pending))
