"""The best way to share a few users out among bands. A set of users is a bit mask."""

import numpy as np

from ..._runtime.compiler import allocating, kernel


@allocating
def split(values: np.ndarray, bands: int) -> tuple[np.ndarray, np.ndarray]:
    """The best total of each set, from each set's value on one band, which may be minus infinity.

    `values` has a row for each band, or one for all. Also returns, for each band and each set on
    the bands up to it, the part that this band takes.
    """
    sets = values.shape[1]
    total, taken = values[0].copy(), np.zeros((bands, sets), np.int64)
    for members in range(sets):
        taken[0, members] = members
    for band in range(1, bands):
        own = values[band % len(values)]
        for members in range(sets - 1, 0, -1):  # downward, so that subsets still lack this band
            part = members
            while part:
                if total[members ^ part] + own[part] > total[members]:
                    total[members], taken[band, members] = total[members ^ part] + own[part], part
                part = (part - 1) & members
    return total, taken


@kernel
def best_split(values: np.ndarray, bands: int) -> tuple[np.ndarray, np.ndarray]:
    return split(values, bands)
