"""What is known not to fit, as the rows of a linear program."""

from typing import NamedTuple

import numpy as np
import scipy

from .._runtime.adjacency import Adjacency


class Cuts(NamedTuple):
    """At most `capacity[i]` users of set i fit together."""

    sets: Adjacency = Adjacency(np.zeros(1, np.int64), np.zeros(0, np.uint32))
    capacity: np.ndarray = np.zeros(0, np.int64)

    def plus(self, other: "Cuts") -> "Cuts":
        indptr = np.append(self.sets.indptr, self.sets.indptr[-1] + other.sets.indptr[1:])
        sets = Adjacency(indptr, np.append(self.sets.others, other.sets.others))
        return Cuts(sets, np.append(self.capacity, other.capacity))

    def only(self, kept: np.ndarray) -> "Cuts":
        """The cuts for which `kept` is true."""
        sizes = np.diff(self.sets.indptr)
        sets = Adjacency(np.append(0, sizes[kept].cumsum()), self.sets.others[kept.repeat(sizes)])
        return Cuts(sets, self.capacity[kept])

    def distinct(self) -> "Cuts":
        """The first of each set. They are told apart by a hash, as losing a cut is safe."""
        if not len(self.capacity):
            return self
        keys = np.random.default_rng(0).integers(2**63, size=self.sets.others.max() + 1)
        hashes = np.add.reduceat(keys[self.sets.others], self.sets.indptr[:-1])
        kept = np.zeros(len(hashes), bool)
        kept[np.unique(hashes, return_index=True)[1]] = True
        return self.only(kept)

    def matrix(self, users: int) -> "scipy.sparse.csr_array":
        # Some releases of SciPy's HiGHS take only 32-bit indices.
        indices = (x.astype(np.int32) for x in self.sets[::-1])
        ones = np.ones(len(self.sets.others))
        return scipy.sparse.csr_array((ones, *indices), (len(self.capacity), users))


def not_all_of(sets: np.ndarray) -> Cuts:
    """A cut for each row of this boolean matrix, whose users do not all fit."""
    sizes = sets.sum(1)
    members = sets.nonzero()[1].astype(np.uint32)
    return Cuts(Adjacency(np.append(0, sizes.cumsum()), members), sizes - 1)


def with_each_link(cuts: Cuts, edges: tuple[np.ndarray, np.ndarray], users: int) -> Cuts:
    """Complete the cuts of rank 1, by one for each link that none of them holds."""
    matrix = cuts.matrix(users)
    is_new = (matrix.T @ matrix).toarray()[edges] == 0
    members = np.stack(edges, 1)[is_new].astype(np.uint32).ravel()
    sets = Adjacency(np.arange(0, len(members) + 1, 2), members)
    return cuts.plus(Cuts(sets, np.ones(is_new.sum(), np.int64)).distinct())
