"""`sweep`: a grid of admissions that survives being killed."""

import contextlib
import os
from typing import Any

from .._base.naming import public
from .._base.progress import Progress
from .chunks import Row, run_chunk
from .cluster import run_on_cluster
from .folder import SweepFolder
from .grid import plan


@public
def sweep(
    output: str | os.PathLike[str],
    *,
    ranks: Any = None,
    sources: Any = "random",
    users: Any = 8,
    links: Any = 45,
    methods: Any = "auto",
    trials: int = 100,
    seed: int = 0,
    chunk_size: int = 100,
    cluster: Any = None,
    progress: bool = False,
    snr_db: float | None = None,
    target_db: float | None = None,
    outage: float | None = None,
    fading: str | None = None,
) -> list[Row]:
    """Run every combination, write `results.csv` in `output`, and return its rows as dicts.

    A second call with the same settings resumes. The first five keywords take a value or a list.

    Args:
        sources: "random", "d2d", "link", "cellular", "wyner", a file's path, or a topology.
        users, links, trials: for generators; `links` for "random" alone. Files give all they hold.
        methods: names for `admit`, with any options, as in "paper:check=residual,lam=0.1"; or
            the command of another problem, such as "min-rank", which needs no `ranks`.
        chunk_size: networks that are run, and saved, together.
        cluster: a Dask client or its scheduler's address. By default all runs in this process.
        snr_db, target_db: with `snr_db` the sources are channels at that power. The methods are
            then "auto" and "slots" of `admit_at_sinr`, and "max-rate".
        outage, fading: as for `admit_at_sinr` and `Channel`. With an outage and no fading, a file's
            repeated measurements are its samples.
    """
    settings, columns, chunks = plan(
        sources,
        users=users,
        links=links,
        ranks=ranks,
        methods=methods,
        trials=trials,
        seed=seed,
        chunk_size=chunk_size,
        snr_db=snr_db,
        fading=fading,
        shared={"target_db": target_db, "outage": outage},
    )
    folder = SweepFolder(output, settings, columns)
    done = {index: rows for index in range(len(chunks)) if (rows := folder.read(index))}
    missing = {index: chunk for index, chunk in enumerate(chunks) if index not in done}
    if cluster is None or not missing:
        finishing = ((index, run_chunk(chunk)) for index, chunk in missing.items())
    else:
        finishing = run_on_cluster(missing, cluster)
    with Progress(progress, "sweeping", len(missing)) as bar, contextlib.closing(finishing):
        for index, rows in finishing:
            folder.write(index, rows)
            done[index] = rows
            bar.advance(1)
    return folder.write_table([row for index in sorted(done) for row in done[index]])
