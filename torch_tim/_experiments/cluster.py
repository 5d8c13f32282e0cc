"""Chunks on a Dask cluster. Rows come back to the caller, so workers need no shared disk."""

import contextlib
from collections.abc import Generator
from typing import Any

from .._base.extras import require
from .grid import Chunk, Row, run_chunk


def run_on_cluster(
    chunks: dict[int, Chunk], cluster: Any
) -> Generator[tuple[int, list[Row]], None, None]:
    """Yield chunks as they finish. Dask runs those of a lost worker again elsewhere."""
    distributed = require("distributed")
    with contextlib.ExitStack() as stack:
        client = cluster
        if not isinstance(cluster, distributed.Client):
            try:
                client = distributed.Client(cluster, timeout=15, set_as_default=False)
            except OSError as error:
                raise OSError(f"cannot reach a Dask scheduler at {cluster}: {error}") from error
            stack.enter_context(client)
        futures = client.map(run_chunk, list(chunks.values()), pure=False)
        pending = dict(zip(futures, chunks, strict=True))
        finished = distributed.as_completed(futures, loop=client.loop)
        del futures  # the cluster frees a chunk's rows once nothing refers to them
        stack.callback(lambda: client.cancel(list(pending)))
        for future in finished:
            try:
                rows = future.result()
            except distributed.KilledWorker as error:
                raise OSError(f"chunk {pending[future]} keeps killing its workers") from error
            yield pending.pop(future), rows
