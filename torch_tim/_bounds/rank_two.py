"""The exact test of rank 2, in linear time. `serves_at_rank_two` gives the argument."""

import numpy as np
import scipy

from .._requests.parts import Part


def parallel_sets(part: Part) -> np.ndarray | None:
    """A number for each user, equal where precoders must be parallel; None if not all can fit."""
    transmitters, receivers = part.edges
    first_heard = transmitters[part.hears.indptr[receivers]]
    merges = (np.ones(len(receivers), bool), (first_heard, transmitters))
    merged = scipy.sparse.csgraph.connected_components(
        scipy.sparse.coo_array(merges, (part.users,) * 2)
    )[1]
    return None if (merged[transmitters] == merged[receivers]).any() else merged.astype(np.int64)
