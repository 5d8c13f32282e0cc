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
    bands: int | None = None,
    levels_db: Any = None,
    confidence: float | None = None,
) -> list[Row]:
    """Run every combination of networks, ranks and methods, and write a table of the results.

    Work is saved as it goes, and a second call with the same settings resumes. `ranks`, `sources`,
    `users`, `links` and `methods` each take one value or a list.

    Args:
        output: the folder, which gets `results.csv`.
        ranks: the numbers of channel uses.
        sources: "random", "d2d", "link", "cellular", "wyner", a file's path, or a topology. A file
            gives all the networks that it holds.
        users: the size of generated networks.
        links: the number of links in "random" networks.
        methods: methods of `admit`, with any options, as in "paper:check=residual,lam=0.1"; or the
            command of another problem, such as "min-rank", which needs no `ranks`.
        trials: how many networks are generated for each setting.
        seed: fixes the networks and the searches.
        chunk_size: how many networks are run, and saved, together.
        cluster: a Dask client, or its scheduler's address. By default all runs in this process.
        progress: whether to draw a bar on standard error.
        snr_db: makes the sources channels, with this full power over the noise in dB. The methods
            are then "auto", "slots", "shortest-frame", "max-rate" and "max-min".
        target_db: the SINR target in dB, for the methods on a channel that need one.
        outage: the chance of missing the target that each user may have. Without `fading`, a file's
            repeated measurements are then its samples.
        fading: "rayleigh" takes the gains for the means of Rayleigh fading.
        bands: gives each channel so many bands, all with its gains.
        levels_db: the powers that the radios can set, in dB, for the methods that take them.
        confidence: with which the outage is to be proved from samples, for the methods with one.

    Returns:
        The table's rows as dictionaries, one for each network and setting.

    Example:
        >>> import tempfile
        >>> import torch_tim as tim
        >>> rows = tim.sweep(tempfile.mkdtemp(), ranks=[2, 3], trials=5)
        >>> len(rows), rows[0]["verified"]
        (10, True)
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
        bands=bands,
        shared={
            "target_db": target_db,
            "outage": outage,
            "levels_db": levels_db,
            "confidence": confidence,
        },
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
