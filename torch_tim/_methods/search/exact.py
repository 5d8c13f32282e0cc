"""The exact search: propose a heavier set that no cut rules out, then solve it or refute it.

A solved set is the new best, and a refuted one gives a cut. Once the integer program has nothing to
propose, the best is optimal. Work is counted in rough nanoseconds, never read from a clock.
"""

import numpy as np

from ..._base.budget import Budget
from ..._bounds.cores import MOST_USERS, find_core
from ..._bounds.cuts import not_all_of, with_each_link
from ..._bounds.linear import violated_cuts
from ..._bounds.neighbourhoods import WORD
from ..._bounds.programs import integer_bound, tolerance
from ..._runtime.adjacency import adjacency
from .alignment import Aligner, product_cost
from .incumbent import Incumbent
from .kernels.proposals import propose
from .random_streams import PartStream

_SWAPS_A_USER = 40  # before the integer program is asked, which costs as much as thousands
_MOST_NODES = 20_000  # of one program, which Ctrl-C cannot stop
_MOST_TIES = 32  # sets as heavy as the best, up to HiGHS's tolerance, that are ruled out one by one
_STARTS = 2  # before a proposal is taken not to fit; this and the next rise with each failure
_SUBSET_STARTS = 3  # the same, for a subset of it
_SUBSET_STEPS = 40
_SWEEPS = 10  # of a proof on `_SWEPT_USERS`, and half as many for each user more
_SWEPT_USERS = 12
_MOST_SWEEPS = 640

_WORK = 4e8  # at effort 1: several times what the other stages take
_PROPOSAL_COST = 1e6
_PROGRAM_COST = 3e7
_NODE_COST_AN_ENTRY = 200
_TIE_COST_A_PAIR = 1e4  # of users: a program that only ties has run all of HiGHS's cuts in vain
_PROOF_STEP_COST = 0.5
# Work that settles nothing counts so many times, which leaves hopeless parts to the other stages.
_UNREFUTED_PENALTY = 2
_TOO_LARGE_PENALTY = 16


class ExactSearch:
    """Where all must be served or none, the only proposal is the whole part."""

    def __init__(self, part: Incumbent) -> None:
        self.part, self.everyone, self.cuts = part, part.all_or_none, part.cuts
        if part.rank == 1:
            self.cuts = with_each_link(self.cuts, part.edges, part.users)
        self.on, self.scheme = np.zeros(part.users, bool), np.zeros_like(part.scheme)
        self.ties = np.zeros((0, part.users), bool)
        self.credit, self.failures = 0.0, 0
        self.largest_core = WORD if part.rank == 2 else MOST_USERS

    def _by_swaps(self, aligner: Aligner) -> bool:
        part, (sets, capacity) = self.part, self.cuts
        cuts = np.repeat(np.arange(len(capacity)), np.diff(sets.indptr))
        rows_of = adjacency(sets.others.astype(np.int64), cuts, part.users)
        goal = part.weights, part.weight + part.slack, self.on, _SWAPS_A_USER * part.users
        return propose(sets, rows_of, capacity, *goal, aligner.state, aligner.budget.stop)

    def _by_program(self, budget: Budget) -> bool:
        part, node_cost = self.part, _NODE_COST_AN_ENTRY * (len(self.cuts.sets.others) + 1)
        if not (part.step or (self.ties == part.admitted).all(1).any()):
            self.ties = part.admitted[None]
        while len(self.ties) < _MOST_TIES and self.credit > 0 and not budget.spent:
            nodes = int(min(1 + max(self.credit, 0) / node_cost, _MOST_NODES))
            least = part.weight + part.step
            bound, on, nodes = integer_bound(
                self.cuts, part.weights, least, self.ties, nodes, budget
            )
            self.credit -= _PROGRAM_COST + nodes * node_cost
            part.lower_bound_to(max(bound, part.weight))
            if on is None or part.proved:
                break
            if part.weights[on].sum() <= part.weight + tolerance(part.weights):
                self.credit -= _TIE_COST_A_PAIR * part.users**2
            if part.weights[on].sum() > part.weight + part.slack:
                self.on = on
                return True
            self.ties = np.vstack([self.ties, on])
        return False

    def _strain(
        self, on: np.ndarray, scheme: np.ndarray, starts: int, steps: int, aligner: Aligner
    ) -> np.ndarray | None:
        """Each user's share of the least loss found; None if `scheme` now serves them all."""
        found = []
        for start in range(starts):
            fresh = on & (bool(start) | ~scheme[0].any(1))
            scheme[:, fresh] = aligner.rng.standard_normal(scheme[:, fresh].shape)
            aligner.move(on, scheme, aligner.exploring._replace(steps=steps))
            strain, gain = aligner.move(on, scheme, aligner.finishing)
            if gain >= self.part.min_gain:
                return None
            found.append(strain)
        return min(found, key=np.sum)

    def _suspects(self, strain: np.ndarray, aligner: Aligner) -> np.ndarray:
        """Let the least strained users go, for as long as the rest still fail to fit."""
        on, needed, share = self.on.copy(), np.zeros_like(self.on), 0.5
        scheme, starts = self.scheme.copy(), _SUBSET_STARTS + self.failures // 2
        while len(free := np.flatnonzero(on & ~needed)) and not aligner.budget.spent:
            count = max(1, int(share * (len(free) - self.part.rank)))
            leaving = free[np.argsort(strain[free])[:count]]
            on[leaving] = False
            if (found := self._strain(on, scheme, starts, _SUBSET_STEPS, aligner)) is None:
                on[leaving], needed[leaving], share = True, count == 1, share / 2
            else:
                strain = found
            if needed.sum() > self.largest_core:
                break
        return np.flatnonzero(on)

    def _refute(self, suspects: np.ndarray, budget: Budget) -> bool:
        part, size, sweeps = self.part, len(suspects), 1
        if part.rank > 2:
            doublings = _SWEPT_USERS - size + min(self.failures // 2, 8)
            sweeps = int(min(_SWEEPS * 2.0**doublings, _MOST_SWEEPS))
            self.credit -= _PROOF_STEP_COST * sweeps * (size**2 << size)
        core = find_core(part.hears, suspects, part.rank, sweeps, budget.stop) if sweeps else 0
        if core:
            members = np.zeros((1, part.users), bool)
            members[0, suspects] = core >> np.arange(size) & 1
            self.cuts = self.cuts.plus(not_all_of(members))
        return bool(core)

    def _settle(self, aligner: Aligner) -> float:
        """Solve or refute the proposal. Return how many times its work is to count."""
        part, on = self.part, self.on
        if part.rank == 1:
            has_link = on[np.stack(part.edges)].all(0).any()
            part.offer(np.stack([1.0 * on[:, None]] * 2) * (not has_link))
            return 1
        more = violated_cuts(part, 1.0 * on, aligner.state, aligner.budget)
        if len(more.capacity):
            self.cuts = self.cuts.plus(more)
            return 1
        starts, steps = _STARTS + self.failures, aligner.exploring.steps
        if (strain := self._strain(on, self.scheme, starts, steps, aligner)) is None:
            part.offer(self.scheme * on[:, None])
        else:
            if part.rank >= self.largest_core:  # so few users always fit, and are not worth seeking
                return _TOO_LARGE_PENALTY
            suspects = self._suspects(strain, aligner)
            if len(suspects) > self.largest_core:
                return _TOO_LARGE_PENALTY
            if not self._refute(suspects, aligner.budget):
                self.failures += 1
                return _UNREFUTED_PENALTY
        self.failures = 0
        return 1

    def run(self, work: float, rng: np.random.Generator, budget: Budget) -> None:
        """Carry on for about this much work, less what earlier runs overspent."""
        part, aligner = self.part, Aligner(self.part, rng, budget)
        self.credit, self.on = min(self.credit, 0) + work, part.admitted | self.everyone
        while self.credit > 0 and not (part.proved or budget.spent):
            if self.everyone and len(self.cuts.capacity):
                part.lower_bound_to(part.users - 1)
                return
            proposed = self.everyone or (part.rank > 1 and self._by_swaps(aligner))
            if not (proposed or self._by_program(budget)):
                return
            credit, aligner.work = self.credit, 0
            times = self._settle(aligner)
            spent = credit - self.credit + _PROPOSAL_COST + aligner.work * product_cost(part)
            self.credit = credit - times * spent


def search(part: Incumbent, budget: Budget, spent_effort: float = 0.0) -> None:
    work = _WORK * (budget.effort - spent_effort)
    part.kept(ExactSearch).run(work, part.stream(PartStream.EXACT), budget)
