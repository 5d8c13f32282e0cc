"""A survey whose gains differ by band: each band is read as a survey of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.limits import within_limit
from .as_channel import Survey
from .parsed import EdgeList, Samples


def _rows_of_band(edges: EdgeList, band: int) -> EdgeList:
    assert edges.bands is not None and edges.values is not None
    rows, samples = np.flatnonzero(np.isin(edges.bands, (band, -1))), None
    if edges.samples is not None:
        numbers, listed = edges.samples.numbers, np.arange(len(edges.bands))[edges.samples.rows]
        bands, owner = edges.bands[listed], np.full(numbers.max(initial=0) + 1, -1)
        owner[numbers[bands >= 0]] = bands[bands >= 0]
        # Where samples span the bands, one in which a band was not heard still counts on it.
        is_own = (owner == band) | ((owner[numbers] != bands) & (bands >= 0)).any()
        is_kept = is_own[numbers] & np.isin(bands, (band, -1))
        places = np.searchsorted(rows, listed[is_kept])
        samples = Samples((is_own.cumsum() - 1)[numbers[is_kept]], places, int(is_own.sum()))
    return replace(edges, ends=edges.ends[:, rows], values=edges.values[rows], samples=samples)


def gains_by_band(survey: Survey, read: Callable[[Survey], np.ndarray | None]) -> np.ndarray | None:
    """What `read` finds, with an axis of bands before the last two."""
    edges, options = survey.parsed, survey.options
    if not isinstance(edges, EdgeList) or edges.bands is None:
        axes = 3 + bool(options.samples)
        if isinstance(options.bands, str) or survey.fixed().ndim < axes:
            raise ValueError(
                f"it has no column of bands, and is no stack of {axes} axes; for bands that are "
                "alike, pass their number"
            )
        survey.notes.append("the stack's last batch axis counts the bands")
        return read(survey)
    count, parts = edges.bands.max() + 1, []
    for band in range(count):
        part = read(Survey(_rows_of_band(edges, band), survey.flows, options, survey.notes))
        if part is None:
            return None
        within_limit("sampled gains", count * part.size)
        parts.append(part)
    if parts[0].ndim > 2 and len(lengths := {len(part) for part in parts}) > 1:
        survey.notes.append(
            f"bands have up to {max(lengths):,} samples; the first {min(lengths):,} count"
        )
        parts = [part[: min(lengths)] for part in parts]
    return np.stack(parts, -3)
