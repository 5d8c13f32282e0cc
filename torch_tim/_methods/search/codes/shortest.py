"""The shortest code for every want. `STAGES`, at the end, says what runs when."""

import numpy as np

from ...._base.budget import Budget
from ...._base.limits import LIMITS
from ...._base.stages import Step, run_stages
from ...._requests import sizes
from ...._requests.code_request import CodeRequest
from ..full_coloring import first_slots, lower_slots
from ..plans import Plan, without
from ..runner import search
from ..stages import STAGES as WHOLE_SEARCH
from ..stages import Kind
from . import bounds, field, lifting
from .cycles import with_cycles
from .kernels.xor_search import LONGEST
from .projection import projections
from .xor_search import XorSearch

CLOSED_FORMS = without(WHOLE_SEARCH, Kind.NUMERICAL)
_MENDING_EFFORT = 0.1
_MOST_LINKS = 50_000  # above this the closed forms take seconds for each length


def _by_holders(request: CodeRequest) -> np.ndarray:
    """Colours for the wants, as in the delivery of Maddah-Ali and Niesen.

    Take a want's receiver with all who know its message. Wants of different receivers with the same
    such group share a packet.
    """
    groups = request.knows.T[request.messages]
    groups[np.arange(len(groups)), request.receivers] = True
    turns: dict[tuple[bytes, int], int] = {}
    colors: dict[tuple[bytes, int], int] = {}
    found = []
    for group, receiver in zip(map(bytes, np.packbits(groups, 1)), request.receivers, strict=True):
        turns[group, receiver] = turns.get((group, receiver), 0) + 1
        found.append(colors.setdefault((group, turns[group, receiver]), len(colors)))
    return np.array(found)


class CodeSearch:
    """The shortest code so far, the shortest of XORs, and a lower bound."""

    def __init__(self, request: CodeRequest, enough: int = 0) -> None:
        self.request, self.enough = request, enough
        self.code = self.xor = np.eye(request.wants.shape[1], dtype=np.uint8)
        self.lower = bounds.by_receivers_in_turn(request)
        self.rng = np.random.default_rng(request.seed)
        self.users = len(request.messages)

    @property
    def goal(self) -> int:
        return max(self.lower, self.enough)

    @property
    def is_proved(self) -> bool:
        """Nothing shorter is needed, and XORs have it."""
        return len(self.xor) <= self.goal

    def offer(self, code: np.ndarray | None) -> bool:
        """It must serve every want. On a tie, XORs stay or take over."""
        if code is not None:
            code = field.independent_rows(code)
            self.xor = min(self.xor, code, key=len) if field.is_xor(code) else self.xor
            self.code = min(self.xor, self.code, code, key=len)
        return code is not None

    def color(self, budget: Budget) -> None:
        self.offer(lifting.by_colors(_by_holders(self.request), self.request))
        if not self.is_proved:
            self.colors = first_slots(self.request.topology)[0]
            self.offer(lifting.by_colors(self.colors, self.request))

    def join_in_cycles(self, budget: Budget) -> None:
        """The packets of the colouring, and those of the plain messages."""
        for colors in (self.colors, self.request.messages):
            self.offer(with_cycles(colors, self.request, budget))

    def general_position(self, budget: Budget) -> None:
        """As many packets as any receiver lacks messages will do, if they are an MDS code."""
        lacked, messages = int((~self.request.knows).sum(1).max()), self.request.wants.shape[1]
        if lacked < len(self.code):
            code = field.general_position(lacked, messages)
            self.offer(code if field.decodable(code, self.request).all() else None)

    def bound(self, budget: Budget) -> None:
        self.lower = bounds.by_the_topology(self.request, self.lower, len(self.code), budget)

    def color_by_tabu_search(self, budget: Budget) -> None:
        state = self.rng.integers(2**63, size=1, dtype=np.uint64)
        lower_slots(self.request.topology[0], self.colors, self.goal, state, budget)
        self.offer(lifting.by_colors(self.colors, self.request))

    def lift(self, budget: Budget, plan: Plan = CLOSED_FORMS) -> None:
        """Take off a packet at a time by the search on the topology, or let it rule that out."""
        while self.goal < len(self.code) <= LIMITS["rank"] and not budget.spent:
            found = search(bounds.for_everyone(self.request, len(self.code) - 1), budget, plan)
            if found.upper_bound[0] < self.users - 0.5:
                self.lower = len(self.code)
            vectors = [np.reshape(x, (self.users, -1)) for x in (found.precoders, found.decoders)]
            if not vectors[0].any(1).all():
                return
            if not self.offer(self._lifted(vectors[0], vectors[1], budget)):
                return

    def _lifted(
        self, precoders: np.ndarray, decoders: np.ndarray, budget: Budget
    ) -> np.ndarray | None:
        """The few wants with vectors of no closed form, such as those served last, are searched."""
        most, start = -1, None
        for code in lifting.over_bytes(precoders, decoders, self.request):
            if (served := field.decodable(code, self.request)).all():
                return code
            if field.is_xor(code) and served.sum() > most and len(code) <= LONGEST:
                most, start = served.sum(), code
        if start is None:
            return None
        return XorSearch(self.request).shortened(start, len(start), budget.scaled(_MENDING_EFFORT))

    def lift_any_scheme(self, budget: Budget) -> None:
        self.lift(budget, WHOLE_SEARCH)

    def search_xors(self, budget: Budget) -> None:
        searcher = XorSearch(self.request)
        while not self.is_proved and self.offer(
            searcher.shortened(self.xor, len(self.xor) - 1, budget)
        ):
            pass
        if len(self.xor) == self.goal + 2:  # a code at the bound is now and then easier to find
            self.offer(searcher.shortened(self.xor, self.goal, budget))

    def project(self, budget: Budget) -> None:
        for code in projections(self.code, self.request, self.rng, budget):
            self.offer(code)
            if len(self.code) <= self.goal:
                return


def _has_many_wants(search: CodeSearch, budget: Budget) -> bool:
    return search.users > sizes.SMALL


def _has_few_links(search: CodeSearch, budget: Budget) -> bool:
    return _has_many_wants(search, budget) and int(search.request.topology.links) <= _MOST_LINKS


STAGES = (
    Step("colourings", CodeSearch.color),
    Step("general position", CodeSearch.general_position),
    Step("bounds", CodeSearch.bound, time=0.15, bar=0.1),
    Step(
        "any scheme", CodeSearch.lift_any_scheme, lambda x, y: not _has_many_wants(x, y), time=0.3
    ),
    Step("tabu search", CodeSearch.color_by_tabu_search, _has_many_wants, time=0.25, bar=0.2),
    Step("cycles", CodeSearch.join_in_cycles, time=0.3),
    Step("closed forms", CodeSearch.lift, _has_few_links, time=0.2, bar=0.2),
    Step(
        "search for XORs",
        CodeSearch.search_xors,
        lambda x, _: len(x.xor) <= LONGEST,
        time=0.9,
        bar=0.4,
    ),
    Step("projection", CodeSearch.project, lambda x, _: len(x.code) > x.goal, bar=0.1),
)


def shortest_code(request: CodeRequest, budget: Budget, enough: int = 0) -> tuple[np.ndarray, int]:
    """And a lower bound. It stops at a code of XORs whose length is `enough`."""
    found = CodeSearch(request, enough)
    run_stages(STAGES, found, budget)
    return found.code, found.lower
