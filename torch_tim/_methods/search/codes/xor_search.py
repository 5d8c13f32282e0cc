"""Codes of XORs by local search: one packet shorter, or with more weight served."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...._base.budget import Budget
from ...._requests.code_request import CodeRequest
from .kernels.xor_search import Lacks, anneal_vectors, count_served

_WORK = 8e8  # for one length at effort 1, about a second
_WORK_A_CHOICE = 3000  # times the vectors and the square of the wants, which spares small problems
_TEMPERATURES = 0.3, 0.2, 0.45, 0.25  # of the runs in turn, in a want's mean weight
_MERGES = 32  # that are tried for a start


class XorSearch:
    def __init__(self, request: CodeRequest) -> None:
        self.request, self.rng = request, np.random.default_rng(request.seed)
        self.state = self.rng.integers(2**63, size=1, dtype=np.uint64)
        lacks, numbers = ~request.knows, np.full(request.wants.shape, -1)
        numbers[request.wants] = np.arange(len(request.messages))
        receivers, messages = lacks.nonzero()
        order = np.lexsort((request.wants[lacks], receivers))
        wants = numbers[lacks][order]
        first, first_lacking = (np.append(0, lacks.sum(axis).cumsum()) for axis in (1, 0))
        by_want = np.flatnonzero(wants >= 0), request.receivers.copy()
        self.lacks = Lacks(
            first, messages[order], wants, *by_want, first_lacking, lacks.T.nonzero()[1].copy()
        )

    def _merged(self, vectors: np.ndarray, length: int) -> np.ndarray:
        """With one packet fewer: of some ways to make two vectors equal, that which serves most."""
        pairs = self.rng.choice(np.append(vectors, 0), (2, _MERGES))
        along = (pairs[0] ^ pairs[1])[:, None]
        along[along == 0] = 1
        bit = along & -along
        trials = np.where(vectors & bit, vectors ^ along, vectors)
        trials = trials & bit - 1 | trials >> 1 & ~(bit - 1)
        return trials[count_served(self.lacks, trials, length - 1).argmax()].copy()

    def _runs(self, length: int, budget: Budget) -> Iterator[tuple[float, float]]:
        """Each one's temperature and work. Under a time limit they go on, and grow."""
        wants = len(self.request.messages)
        work = (
            budget.effort * min(_WORK, _WORK_A_CHOICE * wants**2 * 2.0**length) / len(_TEMPERATURES)
        )
        for number, temperature in enumerate(itertools.cycle(_TEMPERATURES)):
            if budget.spent or (number == len(_TEMPERATURES) and not budget.timed):
                return
            yield temperature, work * (1 + number // len(_TEMPERATURES))

    def shortened(self, code: np.ndarray, length: int, budget: Budget) -> np.ndarray | None:
        """A code of this length for every want, from a longer one or one that serves only some."""
        ones = np.ones(len(self.request.messages))
        for run in self._runs(length, budget):
            vectors = as_vectors(code)
            for longer in range(len(code), length, -1):
                vectors = self._merged(vectors, longer)
            terms = ones, ones.sum(), *run, self.state, budget.stop
            if anneal_vectors(self.lacks, vectors, length, *terms) == len(ones):
                return as_code(vectors, length)
        return None

    def heavier(self, code: np.ndarray, goal: float, budget: Budget) -> np.ndarray:
        """A code as long, which serves at least as much weight."""
        vectors, scale = as_vectors(code), self.request.worth.mean()
        for run in self._runs(len(code), budget):
            terms = self.request.worth / scale, goal / scale, *run, self.state, budget.stop
            if anneal_vectors(self.lacks, vectors, len(code), *terms) >= goal / scale:
                break
        return as_code(vectors, len(code))


def as_vectors(code: np.ndarray) -> np.ndarray:
    return (1 << np.arange(len(code))) @ code


def as_code(vectors: np.ndarray, length: int) -> np.ndarray:
    return (vectors >> np.arange(length)[:, None] & 1).astype(np.uint8)
