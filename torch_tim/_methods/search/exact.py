"""The exact search: propose a heavier set that no row rules out, then solve it or refute it.

A solved set is the new best, and a refuted one gives a row. Once the integer program has nothing to
propose, the best is optimal. Work is counted in rough nanoseconds, never read from a clock.
"""

import numpy as np

from ..._base.budget import Budget
from ..._bounds.cores import MOST_USERS, find_core
from ..._bounds.linear import broken_rows
from ..._bounds.neighbourhoods import WORD
from ..._bounds.programs import integer_bound
from ..._bounds.rows import Rows, not_all_of, with_each_link
from ..._runtime.adjacency import adjacency
from .incumbent import Incumbent
from .kernels.proposals import propose
from .mover import Mover, product_cost

_SWAPS_A_USER = 40  # before the integer program is asked, which costs as much as thousands
_MOST_NODES = 20_000  # of one program, which Ctrl-C cannot stop
_MOST_TIES = 32  # sets as heavy as the best, up to HiGHS's tolerance, that are ruled out one by one
# Starts before a proposal is taken not to fit, and a subset of it. They rise with each failure.
_STARTS, _SUBSET_STARTS, _SUBSET_STEPS = 2, 3, 40
_SWEEPS, _SWEPT_USERS, _MOST_SWEEPS = 10, 12, 640  # a proof gets half as many for each user more
_PROPOSAL_COST, _PROGRAM_COST, _NODE_COST_AN_ENTRY, _PROOF_STEP_COST = 1e6, 3e7, 200, 0.5
# Work that settles nothing counts so many times, which leaves hopeless parts to the other stages.
_UNREFUTED_PENALTY, _TOO_LARGE_PENALTY = 2, 16


class ExactSearch:
    """With `everyone`, the only proposal is the whole part."""

    def __init__(self, part: Incumbent, rows: Rows, everyone: bool) -> None:
        self.part, self.everyone = part, everyone
        self.rows = with_each_link(rows, part.edges, part.users) if part.rank == 1 else rows
        self.on, self.scheme = np.zeros(part.users, bool), np.zeros_like(part.scheme)
        self.ties = np.zeros((0, part.users), bool)
        self.credit, self.failures = 0.0, 0
        self.largest_core = WORD if part.rank == 2 else MOST_USERS

    def _by_swaps(self, mover: Mover) -> bool:
        part, (sets, capacity) = self.part, self.rows
        rows = np.repeat(np.arange(len(capacity)), np.diff(sets.indptr))
        rows_of = adjacency(sets.others.astype(np.int64), rows, part.users)
        goal = part.weights, part.weight + part.slack, self.on, _SWAPS_A_USER * part.users
        return propose(sets, rows_of, capacity, *goal, mover.state, mover.budget.stop)

    def _by_program(self, budget: Budget) -> bool:
        part, node_cost = self.part, _NODE_COST_AN_ENTRY * (len(self.rows.sets.others) + 1)
        if not (part.step or (self.ties == part.admitted).all(1).any()):
            self.ties = part.admitted[None]
        while len(self.ties) < _MOST_TIES and not budget.spent:
            nodes = int(min(1 + max(self.credit, 0) / node_cost, _MOST_NODES))
            least = part.weight + part.step
            bound, on, nodes = integer_bound(
                self.rows, part.weights, least, self.ties, nodes, budget
            )
            self.credit -= _PROGRAM_COST + nodes * node_cost
            part.lower_bound_to(max(bound, part.weight))
            if on is None or part.proved:
                break
            if part.weights[on].sum() > part.weight + part.slack:
                self.on = on
                return True
            self.ties = np.vstack([self.ties, on])
        return False

    def _strain(
        self, on: np.ndarray, scheme: np.ndarray, starts: int, steps: int, mover: Mover
    ) -> np.ndarray | None:
        """Each user's share of the least loss found; None if `scheme` now serves them all."""
        found = []
        for start in range(starts):
            fresh = on & (bool(start) | ~scheme[0].any(1))
            scheme[:, fresh] = mover.rng.standard_normal(scheme[:, fresh].shape)
            mover.move(on, scheme, mover.exploring._replace(steps=steps))
            strain, gain = mover.move(on, scheme, mover.finishing)
            if gain >= self.part.min_gain:
                return None
            found.append(strain)
        return min(found, key=np.sum)

    def _suspects(self, strain: np.ndarray, mover: Mover) -> np.ndarray:
        """Let the least strained users go, for as long as the rest still fail to fit."""
        on, needed, share = self.on.copy(), np.zeros_like(self.on), 0.5
        scheme, starts = self.scheme.copy(), _SUBSET_STARTS + self.failures // 2
        while len(free := np.flatnonzero(on & ~needed)) and not mover.budget.spent:
            count = max(1, int(share * (len(free) - self.part.rank)))
            leaving = free[np.argsort(strain[free])[:count]]
            on[leaving] = False
            if (found := self._strain(on, scheme, starts, _SUBSET_STEPS, mover)) is None:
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
            self.rows = self.rows.plus(not_all_of(members))
        return bool(core)

    def _settle(self, mover: Mover) -> float:
        """Solve or refute the proposal. Return how many times its work is to count."""
        part, on = self.part, self.on
        if part.rank == 1:
            has_link = on[np.stack(part.edges)].all(0).any()
            part.offer(np.stack([1.0 * on[:, None]] * 2) * (not has_link))
            return 1
        more = broken_rows(part, 1.0 * on, mover.state, mover.budget)
        if len(more.capacity):
            self.rows = self.rows.plus(more)
            return 1
        starts, steps = _STARTS + self.failures, mover.exploring.steps
        if (strain := self._strain(on, self.scheme, starts, steps, mover)) is None:
            part.offer(self.scheme * on[:, None])
        elif len(suspects := self._suspects(strain, mover)) > self.largest_core:
            return _TOO_LARGE_PENALTY
        elif not self._refute(suspects, mover.budget):
            self.failures += 1
            return _UNREFUTED_PENALTY
        self.failures = 0
        return 1

    def run(self, work: float, rng: np.random.Generator, budget: Budget) -> None:
        """Carry on for about this much work, less what earlier runs overspent."""
        part, mover = self.part, Mover(self.part, rng, budget)
        self.credit, self.on = min(self.credit, 0) + work, part.admitted | self.everyone
        while self.credit > 0 and not (part.proved or budget.spent):
            if self.everyone and len(self.rows.capacity):
                part.lower_bound_to(part.users - 1)
                return
            proposed = self.everyone or (part.rank > 1 and self._by_swaps(mover))
            if not (proposed or self._by_program(budget)):
                return
            credit, mover.work = self.credit, 0
            times = self._settle(mover)
            spent = credit - self.credit + _PROPOSAL_COST + mover.work * product_cost(part)
            self.credit = credit - times * spent
