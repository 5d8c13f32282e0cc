"""The code of a given length that serves the most weight."""

import numpy as np

from ...._base.budget import Budget
from ...._requests import sizes
from ...._requests.code_request import CodeRequest
from ...._requests.request import Request
from ..plans import PLANS
from ..runner import search
from . import bounds, field, lifting
from .kernels.xor_search import LONGEST
from .shortest import CLOSED_FORMS, shortest_code
from .xor_search import XorSearch

_ROUNDING = 1 - 1e-12
_HOPELESS_EFFORT = 0.05  # for a code of all wants that cannot fit, and only lends its packets


def on_the_topology(request: CodeRequest, length: int) -> Request:
    weights = None if request.weights is None else request.weights[None]
    return Request(
        request.topology, bounds.MIN_GAIN, rank=length, given_weights=weights, seed=request.seed
    )


def _padded(code: np.ndarray, length: int) -> np.ndarray:
    return np.pad(code, ((0, length - len(code)), (0, 0)))


def _best_packets(code: np.ndarray, length: int, request: CodeRequest) -> np.ndarray:
    """Of a code for every want. Each time, the packet with the least weight at stake goes."""
    needs, is_kept = field.packets_needed(code, request), np.ones(len(code), bool)
    worth = request.worth.copy()
    at_stake = worth @ needs
    for _ in range(len(code) - length):
        packet = np.where(is_kept, at_stake, np.inf).argmin()
        lost, is_kept[packet] = needs[:, packet], False
        at_stake -= worth[lost] @ needs[lost]
        worth[lost] = 0
    return code[is_kept]


def heaviest_code(request: CodeRequest, length: int, budget: Budget) -> tuple[np.ndarray, float]:
    """And an upper bound on the weight. On a tie, XORs win."""
    users, total = len(request.messages), float(request.worth.sum())
    effort = 1 if bounds.by_receivers_in_turn(request) <= length else _HOPELESS_EFFORT
    with budget.share(time=0.4, progress=0.4) as share:
        whole = shortest_code(request, share.scaled(effort), enough=length)[0]
    if len(whole) <= length:
        return _padded(whole, length), total

    merits: dict[bytes, float] = {}

    def merit(code: np.ndarray) -> float:
        """Each is worked out once, since that takes an elimination at every receiver."""
        if (key := code.tobytes()) not in merits:
            weight = request.worth[field.decodable(code, request)].sum()
            merits[key] = weight / _ROUNDING ** field.is_xor(code)
        return merits[key]

    posed = on_the_topology(request, length)
    plan = PLANS["auto"] if users <= sizes.SMALL else CLOSED_FORMS
    with budget.share(time=0.35, progress=0.25) as share:
        found = search(posed, share, plan)
    bound = float(found.upper_bound[0])
    vectors = [np.reshape(x, (users, length)) for x in (found.precoders, found.decoders)]
    plain = np.eye(whole.shape[1], dtype=np.uint8)
    generic = field.general_position(length, whole.shape[1])
    codes = [_best_packets(plain, length, request), _best_packets(whole, length, request), generic]
    codes += lifting.over_bytes(vectors[0], vectors[1], request) if vectors[0].any() else []
    best = max(codes, key=merit)
    if merit(best) < bound * _ROUNDING or not field.is_xor(best):
        with budget.share(time=0.25, progress=0.1) as share:
            slots = np.reshape(search(posed, share, PLANS["coloring"]).precoders, (users, length))
        colored = lifting.by_colors(np.where(slots.any(1), abs(slots).argmax(1), -1), request)
        xor = max([_padded(colored, length), *filter(field.is_xor, codes)], key=merit)
        if length <= LONGEST:
            xor = XorSearch(request).heavier(xor, bound * _ROUNDING, budget)
        best = max(xor, best, key=merit)
    return best, bound
