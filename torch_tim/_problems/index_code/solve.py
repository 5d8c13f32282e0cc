"""`index_code`: check the arguments, search a code, and hand it to verification."""

import math
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._base.tensors import as_tensor, float64_array
from ..._methods.search.codes import bounds, lifting
from ..._methods.search.codes.heaviest import heaviest_code, on_the_topology
from ..._methods.search.codes.shortest import shortest_code
from ..._methods.search.runner import search
from ..._requests.code_request import CodeRequest
from ..._results.index_code import FIELDS, IndexCode, check_size
from ..._results.verdict import Sense
from ..min_rank.solve import lowest_ranks


def _in_order_of(wants: Any, name: str, values: Any) -> Any:
    """Two DataFrames are matched by their labels."""
    if not (hasattr(wants, "reindex_like") and hasattr(values, "reindex_like")):
        return values
    for ours, theirs in zip(wants.axes, values.axes, strict=False):
        if set(ours) != set(theirs) or not (ours.equals(theirs) or theirs.is_unique):
            raise ValueError(f"{name} must have the labels of wants, each once")
    return values.reindex_like(wants)


def _flags(name: str, values: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    flags = as_tensor(name, values)
    if shape is None:
        check_size(tuple(flags.shape))
    elif flags.shape != shape:
        raise ValueError(f"{name} has shape {tuple(flags.shape)}, and wants {shape}")
    if flags.dtype != torch.bool and (is_other := (flags != 0) & (flags != 1)).any():
        raise ValueError(f"{name} may hold only 0 and 1, got {flags[is_other][0].item()}")
    return (flags != 0).contiguous().numpy(force=True)


def _weights(weights: Any, wants: np.ndarray, length: int | None) -> np.ndarray | None:
    if weights is None:
        return None
    if length is None:
        raise ValueError("weights say which wants to serve in a given length, so pass length too")
    values = float64_array(as_tensor("weights", weights))
    if values.shape not in ((), wants.shape):
        raise ValueError(f"weights has shape {values.shape}, and wants {wants.shape}")
    values = np.where(wants, values, 0)
    if (is_wrong := np.isnan(values) | (values > 1e290)).any():  # sums must stay finite
        raise ValueError(f"weights must be finite and below 1e290, got {values[is_wrong][0]}")
    return values


def _over_the_reals(
    request: CodeRequest, length: int | None, budget: Budget
) -> tuple[np.ndarray, float]:
    if length is None:
        found = lowest_ranks(request.topology, bounds.MIN_GAIN, request.seed, budget)
        decoders, precoders = found.scheme[:, 0, :, : found.ranks[0]]
        bound, messages = (
            max(found.lower[0], bounds.by_receivers_in_turn(request)),
            request.wants.shape[1],
        )
        if found.ranks[0] > messages:  # a hurried colouring may part the wants of one message
            return np.eye(messages), bound
    else:
        scheme = search(on_the_topology(request, length), budget)
        decoders, precoders = (
            np.reshape(x, (-1, length)) for x in (scheme.decoders, scheme.precoders)
        )
        bound = scheme.upper_bound[0]
    return lifting.over_the_reals(precoders, decoders, request), bound


def _solved(
    request: CodeRequest, field: str, length: int | None, budget: Budget
) -> tuple[np.ndarray, float]:
    """A code for the request's messages, and the bound."""
    messages, total = request.wants.shape[1], request.worth.sum()
    if not messages or length == 0:
        return np.zeros((length or 0, messages)), 0
    if length is not None and length >= messages:
        return np.eye(length, messages), total
    if field == "real":
        return _over_the_reals(request, length, budget)
    return (
        shortest_code(request, budget) if length is None else heaviest_code(request, length, budget)
    )


@public
def index_code(
    wants: Any,
    knows: Any,
    length: int | None = None,
    weights: Any = None,
    *,
    field: str = "bytes",
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> IndexCode:
    """Find a short broadcast for receivers that already know some of the messages.

    That is index coding (Birk and Kol, 1998). Each packet of the code is a linear combination of
    messages. On bytes, ties go to a code of plain XORs. `index_encode` and
    `index_decode` run it on data.

    Args:
        wants: `(R, M)`, true where one of R receivers wants one of M messages. Several may want one
            message, and one several. What a receiver already knows, it does not want.
        knows: `(R, M)`, true where it already has the message.
        length: the number of packets. The code then serves the most wants that it can. By default
            it serves every want, in as few packets as are found.
        weights: with `length`, `(R, M)` what each want is worth; 1 by default. No effort goes to a
            want whose weight is not positive.
        field: "bytes" is GF(256), on `uint8`. "real" is for float64 over the air.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        time_limit: in seconds. The search then goes on until about that time, or until a proof.
        seed: without a time limit, the same seed gives the same answer.
        progress: whether to draw a bar on standard error.

    Returns:
        An `IndexCode`, with its `matrix`, the wants that are `served`, and a proved bound.

    Example:
        Each of three receivers has the message that the next one wants. Two packets serve them all:

        >>> import torch
        >>> import torch_tim as tim
        >>> code = tim.index_code(wants=torch.eye(3), knows=torch.eye(3).roll(1, 1))
        >>> int(code.length), bool(code.optimal)
        (2, True)
    """
    field, seed = arguments.one_of("field", field, FIELDS), arguments.integer("seed", seed)
    length = None if length is None else within_limit("rank", arguments.integer("length", length))
    knows, weights = _in_order_of(wants, "knows", knows), _in_order_of(wants, "weights", weights)
    wants = _flags("wants", wants)
    knows = _flags("knows", knows, wants.shape)
    wants &= ~knows
    within_limit("wants in an index code", int(wants.sum()))
    weights = _weights(weights, wants, length)
    asked = wants if weights is None else weights > 0
    part = np.ix_(asked.any(1), asked.any(0))
    request = CodeRequest(
        asked[part], knows[part], None if weights is None else weights[asked], seed
    )
    within_limit("entries in the precoders", (length or len(part[1].T)) * wants.shape[1])
    found: list[tuple[np.ndarray, float]] = []
    with Budget.open(effort, time_limit, 1, "coding" if progress else None) as budget:
        # On a thread of its own, so that Ctrl-C is seen while a kernel runs.
        budget.together(lambda _: found.append(_solved(request, field, length, budget)), most=1)
    ((code, bound),) = found
    matrix = np.zeros((len(code), wants.shape[1]), np.uint8 if field == "bytes" else float)
    matrix[:, asked.any(0)] = code
    limit = np.array(math.floor(bound + 1e-6) if weights is None else float(bound))
    sense = Sense.MINIMIZE if length is None else Sense.MAXIMIZE
    tensors: Any = [
        None if x is None else torch.from_numpy(x) for x in (matrix, wants, knows, weights, limit)
    ]
    return IndexCode(sense, *tensors)
